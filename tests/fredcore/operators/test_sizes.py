import pytest

from fredcore import FredholmError
from fredcore.expression import scope
from fredcore.limits import Limits
from tests.fredcore.operators.build import operator_of

LIMITS = Limits(expression_nodes=2000, expression_length=3000)
KERNEL = {"kind": "expression", "entries": "x*y", "domain": [0, 1]}


def joined(term, symbol="+", texts=8, terms=150):
    return [symbol.join(term.format(k=terms * j + k) for k in range(terms)) for j in range(texts)]


def named(texts):
    return {"definitions": {f"d{k}": text for k, text in enumerate(texts)}}


@pytest.mark.parametrize(
    ("kernel", "limit", "field"),
    [
        (named(joined("{k}*x")), "expression_nodes", "definitions.d4"),
        (named(joined("(x-{k})", "*")), "expression_nodes", "definitions.d4"),
        (named(joined("sin({k}/7*x)")), "expression_nodes", "definitions.d3"),
        (named(f"x+{k}*y" for k in range(900)), "expression_nodes", "definitions.d666"),
        (named([*(f"d{k + 1}+{k}*x" for k in range(900)), "x"]), "expression_nodes", "definitions.d0"),
        ({"entries": [joined("x^{k}", texts=3, terms=300)] * 3}, "expression_nodes", "entries[0][2]"),
        ({"breakpoints": list(range(2, 3000))}, "expression_nodes", "breakpoints[2000]"),
        (named(["1+" * 999 + "1"] * 11), "expression_nodes", "definitions.d10"),
        (named(["x"]) | {"domain": [0, "1+" * 1500 + "1"]}, "expression_length", "domain[1]"),
        (named(["x"]) | {"entries": [["x"] * 33] * 33}, "matrix_size", "entries"),
    ],
    ids=["sum", "product", "calls", "tiny", "chain", "matrix", "numbers", "reading", "length", "rows"],
)
def test_a_kernel_past_a_limit_is_refused_unparsed(monkeypatch, kernel, limit, field):
    monkeypatch.delattr(scope, "parse_open")
    with pytest.raises(FredholmError, match=f"limit {limit}") as refusal:
        operator_of(KERNEL | kernel, limits=LIMITS)
    assert (refusal.value.code, refusal.value.field) == ("limit_exceeded", f"kernel.{field}")


def test_long_text_that_repeats_itself_is_accepted():
    term = "(sin(x*y+1/3)*exp(-x^2/2)*(a+b*x))"
    kernel = named(f"{k}+" + "+".join([term] * 80) for k in range(6)) | {"entries": "d0*d5"}
    assert operator_of(KERNEL | kernel, limits=LIMITS).names == {"a", "b"}

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fredcore import FredholmError
from fredcore.expression import constant_value, evaluate, free_names, parse
from fredcore.expression.functions import FUNCTIONS
from fredcore.limits import Limits


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1+2*3", 7),
        ("8-3-2", 3),
        ("8/4/2", 1),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-2", 0.25),
        ("2^-1*3", 1.5),
        ("-2^-2^2", -1 / 16),
        ("2*-3", -6),
        ("--+2", 2),
        ("2.^3.*2./4", 4),
        ("2.**3", 8),
        ("1.5e3+.5+2.+1E-1", 1502.6),
        ("1 + 2j", 1 + 2j),
        ("1e2i*i", -100),
        ("2*π", 2 * math.pi),
        ("\N{MINUS SIGN}1", -1),
        ("-inf", -math.inf),
        ("Inf", math.inf),
        ("1+1<3", 1),
        ("3>2>1", 1),
        ("0<2<1", 0),
        ("(1<=1)+(1>=2)+(1==1)+(1!=1)+(1~=2)", 3),
        ("max(1,5,3)-min(4,2)", 3),
        ("where(1>2,0/0,4)", 4),
        ("exp(1000)/exp(999)", math.e),
        ("9^9^9", math.inf),
    ],
)
def test_constants(text, value):
    assert constant_value(text, "f") == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        ("2x", 2, "write 2*x"),
        ("2(x+1)", 2, "write 2*(...)"),
        ("(x+1)(x-1)", 6, "(...)*(...)"),
        ("2ix", 2, "2*ix"),
        ("x y", 3, "x*y"),
        ("x(1-x)", 1, "x*(...)"),
        ("a(1-x)", 1, "a*(...)"),
        ("Sech[x]", 5, "sech(...)"),
        ("Sech(x)", 1, "'sech'"),
        ("1+sehc(y)", 3, "'sech'"),
        ("arctanh(x)", 1, "'atanh'"),
        ("ln(x)", 1, "log(x)"),
        ("Ai(x)", 1, "airyai(x)"),
        ("sech^2(x)", 1, "sech(x)^2"),
        ("sin x", 1, "sin(x)"),
        ("besselj(x)", 1, "besselj(order, x)"),
        ("besselj(2i,x)", 1, "real"),
        ("exp(x,y)", 1, "1 argument, not 2"),
        ("exp()", 5, "missing before ')'"),
        ("|x|", 1, "abs(x)"),
        ("x>0 && y>0", 5, "(x>0)*(y>0)"),
        ("x>0 and y>0", 5, "a*b"),
        ("x=1", 2, "=="),
        ("1,5", 2, "point"),
        ("1+(x", 3, "never closed"),
        ("x)", 2, "no '('"),
        ("x+", 3, "at the end"),
        ("  ", 3, "empty"),
        ("NaN", 1, "finite"),
        ("1e999", 1, "too large"),
        ("v'(x)", 1, "profile"),
        ("x²", 2, "x^2"),
        ("(1).__class__", 4, "not part of the language"),
        ("\\lambda", 1, "LaTeX"),
    ],
)
def test_refusal_gives_place_and_remedy(text, column, remedy):
    with pytest.raises(FredholmError) as caught:
        parse(text, "kernel.M")
    error = caught.value
    assert (error.code, error.field) == ("invalid_spec", "kernel.M")
    assert error.detail.startswith(f"kernel.M, column {column} ")
    assert remedy in error.detail


@pytest.mark.parametrize(("text", "remedy"), [("2*Pi", "pi"), ("1+j", "imaginary"), ("0/0", "no value")])
def test_constant_refusals(text, remedy):
    with pytest.raises(FredholmError, match=remedy):
        constant_value(text, "f")


def test_equal_expressions_are_one_tree():
    assert parse("λ*x**2 + 1/2", "f") is parse("0.5+(x.^2)*lambda", "g")
    assert parse("x>y", "f") is parse("y<x", "f")
    assert parse("x-y", "f") is not parse("y-x", "f")


def test_gamma_is_a_function_only_before_a_bracket():
    node = parse("γ*gamma(5)", "f")
    assert free_names(node) == {"gamma"}
    assert evaluate([node], {"gamma": 2})[0] == 48


@pytest.mark.parametrize(
    ("text", "value"),
    [("+".join(f"{k}*x" for k in range(2000)), 1999000), ("-" * 5001 + "x", -1), ("^".join("x" * 3000), 1)],
    ids=["sum", "signs", "powers"],
)
def test_long_expressions_need_no_recursion(text, value):
    assert evaluate([parse(text, "f")], {"x": 1})[0] == value


@pytest.mark.parametrize(
    ("text", "limit"), [("(" * 5000 + "x", "expression_depth"), ("x+" * 20_000, "expression_length")], ids=len
)
def test_limits(text, limit):
    with pytest.raises(FredholmError, match=limit) as caught:
        parse(text, "f", Limits())
    assert caught.value.code == "limit_exceeded"


WORDS = [*FUNCTIONS, *"xyi()(),,+-*/^<>'. 019λ", "**", "<=", "==", "inf", "pi", "1e308", "2i", "1e"]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_is_parsed_or_cleanly_refused(text):
    try:
        outcome = constant_value(text, "f")
    except FredholmError as error:
        outcome = error.detail
    assert outcome.startswith("f, column") if isinstance(outcome, str) else not cmath.isnan(outcome)


def _calls(inner):
    def call(name, parts):
        return f"{name}({','.join(parts[: len(FUNCTIONS[name].arguments)])})"

    operators = st.sampled_from(["+", "-", "*", "/", "^", "<", "=="])
    return st.builds(call, st.sampled_from(list(FUNCTIONS)), st.tuples(inner, inner, inner)) | st.builds(
        "({}{}{})".format, inner, operators, inner
    )


LEAVES = st.sampled_from(["x", "x", "y", "a", "0", "1", "(-2)", "0.5", "i", "inf", "1e300", "800"])
EXPRESSIONS = st.recursive(LEAVES, _calls, max_leaves=8)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(EXPRESSIONS, st.sampled_from([0, -3, 1 + 2j]))
def test_any_tree_evaluates_without_a_warning(text, a):
    x = np.array([-1e300, -800, -1, 0, 1e-320, 2, 1e7, np.inf])
    try:
        node = parse(text, "f")
    except FredholmError as error:
        refusal = error.detail
    else:
        value = evaluate([node], {"x": x[:, None], "y": x[:3], "a": a})[0]
        assert np.broadcast_shapes(value.shape, (8, 3)) == (8, 3)
        assert value.dtype in (np.float64, np.complex128)
        return
    assert "must be real" in refusal or "must be a whole number" in refusal

"""The quick count of nodes, against the nodes that the parser really makes."""

import random
from contextlib import suppress

import numpy as np
import pytest

from fredcore import FredholmError
from fredcore.expression import walk
from fredcore.expression.census import require_few_nodes
from fredcore.expression.scope import Scope
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.profiles import Profile

HAT = np.array([0.0, 1.0, 2.0]), np.array([0.0, 1.0, 0.0])
PROFILES = {"u": Profile(*HAT), "v": Profile(*HAT)}
LEAVES = ["x", "x", "y", "λ", "lambda", "1", "1.0", "2", "2.", ".5", "5e-1", "0", "2i", "i", "pi", "1e308"]
SYMBOLS = ["+", "+", "-", "\N{MINUS SIGN}", "*", " .* ", "/", "^", "**", "<", ">", ">=", "==", "~="]
CALLS = [
    "sin(#)",
    "tanh (#)",
    "1-tanh(#)^2",
    "(1+erf(#))",
    "(tanh(#)-1)",
    "erfc(-#)",
    "sech(#)^2",
    "-#",
    "+#",
]
CALLS += [
    "(#)",
    "(#)",
    "u(#)",
    "v(#)",
    "u '(#)",
    "v\N{PRIME}(#)",
    "max(#,#,#)",
    "where(#,#,#)",
    "besselj(1,#)",
]


def random_text(rng, depth, names):
    if not depth or rng.random() < 0.2:
        return rng.choice([*LEAVES, *names])
    form = rng.choice(CALLS) if rng.random() < 0.4 else f"#{rng.choice(SYMBOLS)}#"
    first, *rest = form.split("#")
    return first + "".join(random_text(rng, depth - 1, names) + part for part in rest)


def true_count(definitions):
    scope = Scope(definitions, PROFILES, DEFAULT_LIMITS)
    return len(walk(scope.read(name, "field", {}) for name in definitions))


def is_refused(definitions, most):
    try:
        require_few_nodes(definitions, [], PROFILES, Limits(expression_nodes=most))
    except FredholmError:
        return True
    return False


@pytest.mark.parametrize("seed", range(8))
def test_it_never_counts_too_many_and_misses_few(seed):
    rng, names = random.Random(seed), [f"d{k}" for k in range(300)]
    texts = [(name, random_text(rng, rng.randint(0, 3), names[:k][:12])) for k, name in enumerate(names)]
    definitions = dict(rng.sample(texts, len(texts)))
    count = true_count(definitions)
    assert not is_refused(definitions, count)
    assert is_refused(definitions, int(0.9 * count))


@pytest.mark.parametrize(
    "texts",
    [
        ["x+y", "y+x", "(x)+(+y)"],
        ["2*3*x", "x*6", "k*3*x", "sqrt(36)*x", "x*(1/2+5.5)"],
        ["x<y", "y>x", "0<x<y<1", "(0<x)*(x<y)*(1>y)"],
        ["-x^2", "-(x**k)", "2^-x*y", "(2^(-x))*y", "x^y^2", "x^(y^2)"],
        ["1+tanh(x)", "2/(1+exp(2*-x))", "1-tanh(x)^k", "sech(x)^2", "erf(x)-1", "-erfc(x)"],
        ["u(x)", "v (x)", "u'(x)", "min(x,y,1)", "min(1,min(y,x))"],
    ],
)
def test_spellings_of_one_node_count_once(texts):
    definitions = {f"d{k}": text for k, text in enumerate(texts)} | {"k": 2}
    count = true_count(definitions)
    assert not is_refused(definitions, count)
    assert is_refused(definitions, count - 1)


def test_unsound_text_is_left_to_the_parser():
    rng, pieces = (
        random.Random(0),
        [*LEAVES, *SYMBOLS, "(", ")", ",", "'", "sin(", "f(", "max(", "$", "a", "b"],
    )
    unsound = 0
    for _ in range(2000):
        definitions = {name: "".join(rng.choices(pieces, k=rng.randint(0, 6))) for name in "ab"}
        assert not is_refused(definitions, 100)
        unsound += 1
        with suppress(FredholmError):
            true_count(definitions)
            unsound -= 1
    assert unsound > 1000

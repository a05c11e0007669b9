"""What the table says of each function is true of its values, and nothing that matters is left unsaid."""

import mpmath as mp
import numpy as np
import pytest

from fredcore.expression import evaluate, parse
from fredcore.expression.analyticity import denominator_of
from fredcore.expression.functions import FUNCTIONS
from fredcore.expression.traits import Trait
from tests.fredcore.expression.references import BESSEL, UNARY, reference, value_of

CIRCLE = np.exp(2j * np.pi * (np.arange(256) + 0.5) / 256)
for_each_function = pytest.mark.parametrize("name", [*UNARY, *BESSEL])


def at(name, x):
    return value_of(f"{name}({'0.5, ' * (name in BESSEL)}x)", x=np.asarray(x))


def is_analytic_in(name, centre, radius):
    """Then its values on the circle have no negative frequencies."""
    sizes = np.abs(np.fft.fft(at(name, centre + radius * CIRCLE)))
    return bool(sizes[-64:].max() < 1e-10 * sizes.max())


@for_each_function
def test_analyticity(name):
    assert FUNCTIONS[name].has(Trait.ENTIRE) == is_analytic_in(name, 0.1, 4)
    assert FUNCTIONS[name].has(Trait.NOT_ANALYTIC) != is_analytic_in(name, 2 + 2j, 1)
    if FUNCTIONS[name].has(Trait.ANALYTIC_IN_STRIP):
        assert all(is_analytic_in(name, centre, 0.85) for centre in np.arange(-4, 4, 0.5))


@for_each_function
def test_behaviour_along_the_real_axis(name):
    function = FUNCTIONS[name]
    assert function.has(Trait.GROWS) == (abs(at(name, 60.0)) > 1e20)
    if function.has(Trait.OSCILLATES):
        x = np.linspace(20, 60, 999)
        assert np.count_nonzero(np.diff(np.sign(np.diff(at(name, np.concatenate([-x, x])).real)))) > 10
    if function.has(Trait.NEVER_ZERO):
        assert (np.abs(at(name, np.arange(-5, 5, 1 / 64) + 1 / 128)) > 0).all()


@for_each_function
def test_algebraic_traits(name):
    function, a, b = FUNCTIONS[name], 0.7 + 0.2j, 0.4 + 0.5j
    assert function.has(Trait.HOMOGENEOUS) == np.isclose(at(name, 3 * a), 3 * at(name, a))
    assert function.has(Trait.REAL_LINEAR) == np.isclose(at(name, a - 2 * b), at(name, a) - 2 * at(name, b))
    if function.has(Trait.MULTIPLICATIVE):
        assert at(name, a * b) == pytest.approx(at(name, a) * at(name, b))
    if function.has(Trait.LINEAR_AT_ZERO):
        assert at(name, 1e-17 * a) == pytest.approx(1e-17 * a, rel=1e-15, abs=0)
    if function.has(Trait.INVERSE_AT_INFINITY):
        assert at(name, 1e17 * a) == pytest.approx(1e-17 / a, rel=1e-15, abs=0)
    if function.addition_rank:
        x = np.linspace(0, 2, 9)
        assert np.linalg.matrix_rank(at(name, x[:, None] + x)) == function.addition_rank


@pytest.mark.parametrize("name", UNARY)
def test_every_pole_and_rough_place_on_the_axes_is_listed(name):
    denominator = denominator_of(parse(f"{name}(x)", "f"))
    for place in (0, 1, -1, -2, np.pi / 2, np.pi, 0.5j * np.pi, 1j * np.pi):
        near = place + 1e-9 * (1 + 1j)
        vanishes = denominator is not None and abs(evaluate([denominator], {"x": near})[0]) < 1e-7
        assert vanishes == (abs(at(name, near)) > 1e7), place
    for place in (-1, 0, 1) if denominator is None else ():
        # A polynomial of degree 9 fits to rounding unless there is a kink, a jump or a branch point.
        t = np.linspace(-0.05, 0.05, 40)
        values = at(name, place + t)
        is_rough = np.abs(np.polynomial.Chebyshev.fit(t, values, 9)(t) - values).max() > 1e-9
        assert is_rough == (place in FUNCTIONS[name].rough_at), place


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_a_growing_wave_keeps_its_tail_where_the_envelope_has_underflowed(name):
    k, x = 1 + 0.99j, 715.0
    wanted = complex(reference(name)(mp.mpc(k) * x) * mp.sech(x))
    assert value_of(f"{name}(k*x)*sech(x)", k=k, x=x) == pytest.approx(wanted, rel=1e-12)

import mpmath as mp
import numpy as np
import pytest

from fredcore.expression import Formula, parse
from fredcore.expression.ball_arithmetic import Budget, Column, TooCostlyError, precise_values
from fredcore.expression.repair import repair_of
from fredcore.numerics.offset_points import OffsetPoints
from tests.fredcore.expression.references import BESSEL, UNARY, reference, value_of

OFF_THE_AXES = np.array([0.3 + 0.4j, -1.7 + 0.2j, -0.6 - 2.1j, 2.4 - 0.9j])
ON_THE_CUTS = np.array([0.4, -0.4, 2.5, -2.5, 0.4j, -0.4j, 2.5j, -2.5j])


def in_balls(text, x, budget=None):
    return precise_values([parse(text, "f")], {"x": Column.of(np.asarray(x))}, budget or Budget())[:, 0]


def mended(text, x):
    """The values in doubles, their rounding bounds, and the mended values."""
    formula, x = Formula([[parse(text, "f")]]), np.array(x, float)
    repair = repair_of(formula, shifts=True)
    with np.errstate(all="ignore"):
        values = formula({"x": x})
        better = repair.mended(values, {}, {"x": OffsetPoints.at(x)}, Budget())
        return values.ravel(), repair.bound({"x": x}).ravel(), better.ravel()


@pytest.mark.parametrize("name", UNARY)
def test_balls_give_each_function_its_values(name):
    exact = [complex(reference(name)(mp.mpc(x))) for x in OFF_THE_AXES]
    np.testing.assert_allclose(in_balls(f"{name}(x)", OFF_THE_AXES), exact, rtol=1e-14)


@pytest.mark.parametrize("name", BESSEL)
def test_balls_give_each_bessel_function_its_values(name):
    exact = [complex(reference(name)(mp.mpf(1.25), mp.mpc(x))) for x in OFF_THE_AXES]
    np.testing.assert_allclose(in_balls(f"{name}(1.25,x)", OFF_THE_AXES), exact, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x)" for name in UNARY),
        *(f"{name}(1.25,x)" for name in BESSEL),
        "x^0.3",
        "min(x,1)+2*max(x,-1)",
        "where(x<=0.4,x,3)+(x==2.5)+2*(x!=-2.5)+4*(x>-0.4)",
    ],
)
def test_balls_and_doubles_take_the_same_side_of_a_cut(text):
    np.testing.assert_allclose(in_balls(text, ON_THE_CUTS), value_of(text, x=ON_THE_CUTS), rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "x", "exact"),
    [
        ("cosh(x)-sinh(x)", [0.5, 20, 300], lambda x: mp.exp(-x)),
        ("(1e20+x)-1e20", [0.3, 7], lambda x: x),
        ("sin(2*atan(exp(x)))", [1, 30, 200], mp.sech),
        ("sqrt(x^2+x)-x", [3, 1e9, 1e30], lambda x: 1 / (mp.sqrt(1 + 1 / x) + 1)),
        ("(x-sin(x))/x^3", [1e-3, 1e-9], lambda x: mp.hyper([1], [2, 2.5], -(x**2) / 4) / 6),
    ],
)
def test_lost_digits_are_bounded_and_restored(text, x, exact):
    values, bounds, better = mended(text, x)
    expected = np.array([float(exact(mp.mpf(each))) for each in x])
    assert np.abs(values / expected - 1).max() > 1e-3
    assert (np.abs(values - expected) <= bounds + 2e-16 * expected).all()
    np.testing.assert_allclose(better, expected, rtol=2e-14)


def test_a_rounded_constant_leaves_no_residue_at_infinity():
    x = np.array([-100, -20, 20, 100])
    np.testing.assert_allclose(mended("2-(sqrt(2)*tanh(x))^2", x)[2], 2 / np.cosh(x) ** 2, rtol=1e-14)
    np.testing.assert_allclose(mended("0.3-(0.1+0.2)*tanh(x)^2", x)[2], 0.3 / np.cosh(x) ** 2, rtol=1e-14)


def test_each_value_of_a_parameter_has_its_own_residue_or_limit():
    formula, x, a = (
        Formula([[parse("a-(sqrt(2)*tanh(x))^2", "f")]]),
        np.array([20.0, 100]),
        np.array([[2], [2 + 1e-12]]),
    )
    better = repair_of(formula, shifts=True).mended(
        formula({"x": x, "a": a}), {"a": a}, {"x": OffsetPoints.at(x)}, Budget()
    )
    np.testing.assert_allclose(better[0].ravel(), 2 / np.cosh(x) ** 2, rtol=1e-14)
    np.testing.assert_allclose(better[1].ravel(), 1e-12, rtol=1e-3)


def test_a_limit_that_is_meant_stays():
    np.testing.assert_allclose(mended("2-(sqrt(2)*tanh(x))^2+1e-13", [100])[2], 1e-13, rtol=1e-2)


def test_a_removable_hole_takes_its_limit_and_a_pole_does_not():
    assert mended("(cosh(x-2)-1)/(x-2)^2", [2])[2] == pytest.approx(0.5, rel=1e-14)
    assert not np.isfinite(mended("(cosh(x-2)-1)/(x-2)^4", [2])[2]).any()


def test_a_formula_that_cannot_cancel_is_left_alone():
    assert repair_of(Formula([[parse("6*sech(2*x)^2*exp(3*x)", "f")]]), shifts=True) is None


def test_the_work_has_a_limit():
    with pytest.raises(TooCostlyError):
        in_balls("cosh(x)-sinh(x)", np.linspace(0, 1, 1000), Budget(5000))

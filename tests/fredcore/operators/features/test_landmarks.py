import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import jn_zeros

from fredcore import FredholmError
from tests.fredcore.expression.test_parser import EXPRESSIONS
from tests.fredcore.operators.build import from_callable, integral, potential

PI = np.pi


@pytest.mark.parametrize(
    ("text", "breakpoints"),
    [
        ("sech(x)^2/(1+x^2)*sqrt(2+x^2)", []),
        ("abs(x+i)*abs(x-3)^2*sech(x)", []),
        ("exp(-abs(3*x-a))", [2 / 3]),
        ("where(abs(x-4000)<1e-3,1,0)", [4000 - 1e-3, 4000, 4000 + 1e-3]),
        ("where(x^2<a,1,0)", [-(2**0.5), 2**0.5]),
        ("(1<x<a)", [1, 2]),
        ("max(0,1-abs(abs(x)-3))", [-4, -3, -2, 0, 2, 3, 4]),
        ("min(sech(x),0.5)", [-np.arccosh(2), np.arccosh(2)]),
        ("(exp(-(x-70)^2)>0.5)", [70 - np.log(2) ** 0.5, 70 + np.log(2) ** 0.5]),
        ("sign(x^2-100*x+2499.75)", [49.5, 50.5]),
        ("real(sqrt(1-x^2))", [-1, 1]),
        ("sqrt((x-3)^2)", [3]),
        ("sqrt(-1+i*(x-2))", [2]),
        ("log(-1+i*(x^3-8))", [2]),
        ("abs((1+i)*(x^2-4)+i*(x-2))", [2]),
        ("asin(x/4)", [-4, 4]),
        ("besselk(0,x-1)", [1]),
        ("sech(x)/(x-5)", [5]),
    ],
)
def test_breakpoints_to_full_precision(text, breakpoints):
    found = potential(text).landmarks({"a": 2}).breakpoints
    np.testing.assert_allclose(found, breakpoints, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "breakpoints"),
    [("sqrt(x^2-6*x+9)", [3]), ("abs(x^3-150*x^2+7499*x-124950)", [49, 50, 51]), ("sqrt(cosh(x)-1)", [0])],
)
def test_badly_conditioned_zeros(text, breakpoints):
    np.testing.assert_allclose(potential(text).landmarks({}).breakpoints, breakpoints, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "domain", "breakpoints"),
    [
        ("abs(sin(x))*y", [0, 100], PI * np.arange(1, 32)),
        ("x*sign(cos(200*y))", [0, 1], PI * np.arange(0.5, 63.6) / 200),
        ("abs(sin(x^2))", [0, 10], np.sqrt(PI * np.arange(1, 32))),
        ("abs(besselj(0,x))", [0, 31], jn_zeros(0, 10)),
        ("(x*y)^(-1/4)", [-1, 1], [0]),
        ("(x*y)^(-1/4)", [0, 1], []),
        ("abs(x-0.3)*abs(y-0.1*3)*abs(y-7)", [0, 1], [0.3]),
        ("where(max(x,y)<0.4,1,2)", [0, 1], [0.4]),
    ],
)
def test_breakpoints_of_a_kernel(text, domain, breakpoints):
    landmarks = integral(text, domain).landmarks({})
    np.testing.assert_allclose(landmarks.breakpoints, breakpoints, rtol=1e-14)
    assert landmarks.complete


def test_endless_breakpoints_are_followed_as_far_as_the_kernel_reaches():
    landmarks = potential("abs(sin(x))*sech(x-300)").landmarks({})
    turns = np.array(landmarks.breakpoints) / PI
    np.testing.assert_allclose(turns, np.rint(turns), atol=1e-13)
    assert set(range(84, 108)) <= set(np.rint(turns)) <= set(range(60, 140))
    assert landmarks.complete
    assert not potential("abs(sin(x))/(1+x^2)").landmarks({}).complete


@pytest.mark.parametrize("text", ["abs(sin(1e9*x))", "sign(sin(1/x))", "abs(tan(exp(x^2)))*abs(cos(1e4*y))"])
def test_a_search_with_no_end_says_so(text):
    assert not integral(text, [0, 30]).landmarks({}).complete


def test_given_breakpoints_join_those_found():
    operator = integral("abs(x-0.5)", [0, 1], breakpoints=["a/4", 9, 0.75])
    assert operator.landmarks({"a": 1}).breakpoints == (0.25, 0.5, 0.75)
    assert operator.landmarks({"a": 2}).breakpoints == (0.5, 0.75)


def assert_seen(features, centre, width):
    assert any(abs(c - centre) <= width and width / 4 <= w <= 4 * width for c, w in features), features


@pytest.mark.parametrize(
    ("text", "pulses"),
    [
        ("sech(x-4000)", [(4000, 1)]),
        ("sech((x+1e9)/1e4)", [(-1e9, 1e4)]),
        ("exp(-1e6*(x-3)^2)", [(3, 1e-3)]),
        ("exp(-1e40*x^2)", [(0, 1e-20)]),
        ("exp(-(x/1e7)^2)", [(0, 1e7)]),
        ("1/(1+(x-50)^2)", [(50, 1)]),
        ("(1e-8+(x-50)^2)^(-3/2)", [(50, 1e-4)]),
        ("1/(x^2-2000*x+1000001)", [(1000, 1)]),
        ("1/(x-7+0.01i)^2", [(7, 0.01)]),
        ("exp(-x^2+80*x-1600)", [(40, 1)]),
        ("exp(-x^2)*exp(8000*x-16e6)", [(4000, 1)]),
        ("x^200*exp(-abs(x))/gamma(200)", [(200, 16), (-200, 16)]),
        ("2^(-(x-90)^2)", [(90, 1)]),
        ("1/exp((x-90)^2)", [(90, 1)]),
        ("sech(x-900+3*sign(x-900))", [(900, 1)]),
        ("exp(-1e3*abs(x-37.3)-(x<37.3))", [(37.3, 1e-3)]),
        ("1/exp((x-90)^2+cos(x-90))", [(90, 1.4)]),
        ("exp(-(asinh(x)-100)^2)", [(0, 1), (np.sinh(100), np.sinh(100))]),
        ("exp(1e4*abs(x+31))^-1", [(-31, 1e-4)]),
        ("sech(x-9)^1e6", [(9, 1e-3)]),
        ("1/cosh(x-600)^2", [(600, 1)]),
        ("1/(exp(x-600)+exp(600-x))", [(600, 1)]),
        ("exp(x)/(1e100+exp(2*x))", [(115, 1)]),
        ("sech(x^2-2500)", [(-50, 0.01), (50, 0.01)]),
        ("1/(1+exp(x^2-2500))", [(-50, 0.01), (50, 0.01)]),
        ("exp(-1e3*((x-50)^2-1)^2)", [(49, 0.015), (51, 0.015)]),
        ("sech(x/100)+1e-6*sech(500*(x-31))", [(0, 100), (31, 0.002)]),
        ("sech(x/100)*(1+1e-6*exp(-1e4*(x-31)^2))", [(0, 100), (31, 0.01)]),
        ("tanh(x+700)-tanh(x-700)", [(-700, 1), (700, 1)]),
        ("exp(-(1+5i)*(x-12)^2)", [(12, 1)]),
        ("exp(-100*abs(x-5))", [(5, 0.01)]),
        ("sech(x)*exp(-1e6*sin(x-1)^2)", [(1 + k * PI, 1e-3) for k in range(-12, 12)]),
        ("+".join(f"sech(x-{50 * k})" for k in range(300)), [(50 * k, 1) for k in range(300)]),
    ],
    ids=lambda item: item[:40] if isinstance(item, str) else "",
)
def test_no_pulse_is_missed(text, pulses):
    features = potential(text).landmarks({}).features
    for centre, width in pulses:
        assert_seen(features, centre, width)
    assert len(features) <= 3 * len(pulses) + 1


def test_a_pulse_off_the_diagonal_is_seen_in_both_variables():
    features = integral("exp(-((x-50)^2+(y+70)^2)/2)", ["-inf", "inf"]).landmarks({}).features
    assert_seen(features, 50, 1)
    assert_seen(features, -70, 1)


def test_a_profile_shows_its_ends_and_bumps_through_its_argument():
    x = np.linspace(-20, 80, 4001)
    samples = {"u": {"x": x.tolist(), "values": (1 / np.cosh(x) + 1e-4 / np.cosh(5 * (x - 60))).tolist()}}
    landmarks = potential("u(2*x-100)", profiles=samples).landmarks({})
    assert landmarks.breakpoints == (40, 90)
    assert_seen(landmarks.features, 50, 0.5)
    assert_seen(landmarks.features, 80, 0.1)


def test_a_python_function_shows_its_peak():
    operator = from_callable(lambda x, y: np.exp(-((x - 30) ** 2) - (y - 30) ** 2), ["-inf", "inf"], [2])
    assert operator.landmarks({}).breakpoints == (2,)
    assert_seen(operator.landmarks({}).features, 30, 0.7)


@pytest.mark.parametrize(
    ("text", "on_diagonal", "elsewhere"),
    [
        ("sin(x-y)/(x-y)", False, False),
        ("where(x==y,1,sin(x-y)/(x-y))", False, False),
        ("exp(-abs(x-y)^2)*abs(x)*sqrt(1+(x-y)^2)", False, False),
        ("min(x,y)-x*y", True, False),
        ("(x>=y)", True, False),
        ("sqrt((x-y)^2)", True, False),
        ("abs(exp(x)-exp(y))^1.5", True, False),
        ("log(abs(2*sin((x-y)/2)))", True, False),
        ("abs(exp(i*x)-exp(i*y))", True, False),
        ("where(max(x,y)<0.4,1,2)", True, False),
        ("abs(x+y-0.3)", False, True),
        ("(abs(x-y)<1e-6)", True, True),
        ("abs(x-y-0.5)", False, True),
        ("(x^2+y^2<0.5)", False, True),
        ("abs(x^2-y^2)", True, True),
    ],
)
def test_kinks_along_curves(text, on_diagonal, elsewhere):
    landmarks = integral(text, [-1, 1]).landmarks({})
    assert (landmarks.diagonal_kink, landmarks.other_kinks) == (on_diagonal, elsewhere)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(EXPRESSIONS)
def test_any_kernel_has_tidy_landmarks(text):
    for start, stop in ((-np.inf, np.inf), (0, 3)):
        try:
            operator = integral(text, [start, stop])
        except FredholmError:
            return
        landmarks = operator.landmarks({"a": -1.5})
        assert np.all(np.diff([start, *landmarks.breakpoints, stop]) > 0)
        assert all(start <= centre <= stop and 0 < width < np.inf for centre, width in landmarks.features)


@pytest.mark.parametrize(
    ("text", "breakpoints", "centres"),
    [
        ("exp(-abs(3*x-a))", lambda a: [a / 3], lambda a: []),
        ("where(x^2<a,1,0)", lambda a: [-(a**0.5), a**0.5], lambda a: []),
        ("abs((x-a)^2-1e-4)*sech(x)", lambda a: [a - 0.01, a + 0.01], lambda a: [0]),
        ("abs(x^2-2*a*x+a^2-1e-4)", lambda a: [a - 0.01, a + 0.01], lambda a: []),
        ("abs(1-cosh(x-a))", lambda a: [a], lambda a: []),
        ("exp(-1e6*(x-300*a)^2)", lambda a: [], lambda a: [300 * a]),
        ("1/((x^2-a)^2+1e-6)", lambda a: [], lambda a: [-(a**0.5), a**0.5]),
        ("x^200*exp(-a*x^2)", lambda a: [], lambda a: [-10 / a**0.5, 10 / a**0.5]),
    ],
)
def test_each_value_of_a_scan_has_its_own_landmarks(text, breakpoints, centres):
    values = np.linspace(0.3, 4, 9)
    for value, found in zip(values, potential(text).landmarks_along({"a": values}, "a"), strict=True):
        np.testing.assert_allclose(found.breakpoints, breakpoints(value), rtol=1e-12)
        for centre in centres(value):
            assert any(abs(centre - place) <= width <= 2 for place, width in found.features)


@pytest.mark.parametrize("text", ["abs(cos(a*x))*sech(x)", "1/(x^2+a*i)", "exp(-(log(abs(x))-50*a)^2)"])
def test_an_uncommon_scan_is_left_to_be_searched_value_by_value(text):
    assert potential(text).landmarks_along({"a": np.linspace(1, 2, 5)}, "a") is None

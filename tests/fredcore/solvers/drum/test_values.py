import mpmath as mp
import numpy as np
import pytest

import fredcore
from benchmarks.calibration.drums import disc_determinant
from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from tests.drums import DISC, ELLIPSE, STADIUM, drum, polar


def assert_covers(result, exact):
    assert abs(result.value - complex(exact)) <= result.error.estimate


@pytest.mark.parametrize(
    ("k", "z"),
    [(1e-8, 1), (3, 1), (20 + 0.5j, 1), (3 - 2j, 1), (6j, 1), (-3 + 0.1j, 1), (3, -1), (2, 20 - 9j)],
)
def test_the_disc(k, z):
    for p in 1, 2:
        result = fredcore.determinant(DISC, {"k": k, "z": z}, p=p)
        assert result.converged
        assert_covers(result, disc_determinant(k, z) * mp.exp(-z * (p - 1)))


@pytest.mark.parametrize(
    ("kernel", "radius"),
    [
        (drum("sin(t)", "cos(t)"), 1),
        (drum("1e9 + cos(t)", "sin(t) - 1e7"), 1),
        (polar(1e-30), 1e-30),
        (drum("real(w)", "imag(w)", w="7*exp(i*t)"), 7),
        (drum("cos(s)", "sin(s)", s="t + 0.95*sin(t)"), 1),
        (drum("cos(s)", "sin(s)", s="t/2 + t^2/(4*pi)"), 1),
        (drum("cos(s)", "sin(s)", s="where(t < pi/2, 2*t, 2*(t + pi)/3)"), 1),
    ],
)
def test_the_value_belongs_to_the_shape_and_not_to_how_it_is_written(kernel, radius):
    result = fredcore.determinant(kernel, {"k": 3 / radius})
    assert result.converged
    assert_covers(result, disc_determinant(3))


def test_an_ellipse_at_rest_for_many_z():
    z = np.linspace(-4, 4, 9) + 0.5j
    found = fredcore.scan(drum("cos(t)", "sin(t)/5"), z, {"k": 0}, over="z")
    exact = [complex((1 + each) * mp.qp(each**2 * 4 / 9, mp.mpf(4) / 9)) for each in z]
    assert found.converged.all()
    assert found.values == pytest.approx(exact, rel=1e-10)


def test_a_scan_over_the_shape_goes_on_past_a_curve_that_is_none():
    found = fredcore.scan(polar("a"), [0.5, 0, 2], {"k": 1.5}, over="a")
    assert found.converged.tolist() == [True, False, True]
    assert found.values[[0, 2]] == pytest.approx([complex(disc_determinant(k)) for k in (0.75, 3)], rel=1e-10)


@pytest.mark.parametrize("name", ["k", "a"])
def test_derivatives(name):
    result = fredcore.determinant(polar("a"), {"k": 1, "a": 1}, derivative={name: 1}, rtol=1e-7)
    with mp.workdps(30):
        step = mp.mpf(10) ** -10
        exact = (disc_determinant(1 + step) - disc_determinant(1 - step)) / (2 * step)
    assert result.converged
    assert_covers(result, exact)


def test_a_bump_far_narrower_than_the_nodes_is_found():
    """A bump y = f(x) that is small and flat multiplies the value by exp(−½·tr K²) of a line with it."""
    slope, width = 1e-3, 1e-5
    result = fredcore.determinant(
        polar(f"1 + {slope * width}*exp(-((t - 3)/{width})^2)"), {"k": 0}, rtol=1e-9
    )
    x = np.linspace(-400, 400, 8001)[:, None]
    y = np.linspace(-7, 7, 141) + 0.05
    bump, lean = np.exp(-y * y), -2 * y * np.exp(-y * y)
    chord = (np.exp(-x * x) - bump) / (x - y)
    products = (lean - chord) * (chord + 2 * x * np.exp(-x * x)) / (np.pi * (x - y)) ** 2
    # Pairs with x outside the range of y stand for their mirror images too.
    square_trace = slope**2 * 0.01 * (products * np.where(np.abs(x) > 7.05, 2, 1)).sum()
    assert np.log(result.value.real / 2) == pytest.approx(-square_trace / 2, rel=0.01)


def test_the_estimate_of_a_stadium_covers_the_distance_to_another_way_of_writing_it():
    other = STADIUM | {"definitions": {"s": "(t + 0.3*sin(t))*(2 + pi)/pi"}}
    exact = fredcore.determinant(other, {"k": 2}, rtol=1e-11)
    for rtol in 1e-4, 1e-7:
        result = fredcore.determinant(STADIUM, {"k": 2}, rtol=rtol)
        assert result.converged
        assert_covers(result, exact.value)


@pytest.mark.parametrize(("count", "is_enough"), [(12, False), (64, True)])
def test_a_sampled_outline(count, is_enough):
    t = 2 * np.pi * np.arange(count) / count
    profiles = {"X": {"x": t, "values": np.cos(t)}, "Y": {"x": t, "values": np.sin(t)}}
    result = fredcore.determinant(drum("X(t)", "Y(t)") | {"profiles": profiles}, {"k": 3})
    assert result.converged == is_enough
    assert_covers(result, disc_determinant(3))


def test_a_value_that_rounding_has_ruined_does_not_pass_for_a_tiny_one():
    assert not fredcore.determinant(DISC, {"k": 3 - 30j}).converged


def test_the_limit_on_nodes():
    def run(kernel, k):
        request = {"type": "determinant", "kernel": kernel, "parameters": {"k": k}}
        return prepare_job(request, Limits(drum_nodes=96)).run().result

    result = run(DISC, 10)
    assert [warning.partition(":")[0] for warning in result.warnings] == ["unresolved"]
    assert_covers(result, disc_determinant(10))
    with pytest.raises(FredholmError, match=r"drum_nodes = 96 .* below 10.7"):
        run(ELLIPSE, 11)
    with pytest.raises(FredholmError, match="very thin part"):
        run(drum("cos(t)", "sin(t)/100"), 1)

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import jn_zeros, jv

import fredcore
from tests.drums import DISC, STADIUM, contour_job, drum, ellipse_frequencies, mapped_frequencies, zeros


def assert_frequencies(found, exact, slack=1e-13):
    listed = [zero for zero in found for _ in range(zero.multiplicity)]
    for zero, each in zip(listed, exact, strict=True):
        assert zero.resonance is False
        assert abs(zero.location - each) <= zero.error_estimate + slack * each


def between(values, low, high):
    values = np.sort(values, axis=None)
    return values[(low < values) & (values < high)]


@pytest.mark.parametrize(
    "ends", [(2, 5.3), *(pytest.param(ends, marks=pytest.mark.long) for ends in [(20.2, 20.5), (50, 50.1)])]
)
def test_the_disc_has_double_frequencies(ends):
    exact = [jn_zeros(abs(order), 17) for order in range(-50, 51)]
    assert_frequencies(zeros(DISC, ends, rtol=1e-8), between(exact, *ends))


@pytest.mark.parametrize(("b", "ends"), [(0.8, (2, 5)), pytest.param(0.1, (16, 18), marks=pytest.mark.long)])
def test_ellipses(b, ends):
    found = zeros(drum("cos(t)", f"{b}*sin(t)"), ends, rtol=1e-7)
    assert_frequencies(found, ellipse_frequencies(b, *ends), 1e-11)


@pytest.mark.long
@pytest.mark.parametrize(("size", "power"), [(0.35, 2), (0.15, 4)])
def test_shapes_that_are_not_convex(size, power):
    kernel = drum("real(w)", "imag(w)", w=f"exp(i*t) + {size}*exp({power}*i*t)")
    exact = mapped_frequencies(lambda w: 1 + size * power * w ** (power - 1), orders=39)
    assert_frequencies(zeros(kernel, (2, 5), rtol=1e-8), between(exact, 2, 5), 1e-11)


@pytest.mark.long
def test_the_stadium_against_particular_solutions():
    """Betcke and Trefethen's angle between Fourier–Bessel series and the functions that vanish on the rim."""
    share = (np.arange(200) + 0.5) / 200
    rim = np.append(share + 1j, 1 + np.exp(0.5j * np.pi * share))
    points, orders = np.append(rim, rim * np.random.default_rng(0).random(400))[:, None], 2 * np.arange(30)

    def angle(k):
        series = jv(orders, k * np.abs(points)) * np.cos(orders * np.angle(points))
        basis = np.linalg.qr(series / np.linalg.norm(series, axis=0))[0]
        return np.linalg.svd(basis[:400], compute_uv=False)[-1]

    lowest = minimize_scalar(angle, bounds=(1.7, 1.9), options={"xatol": 1e-8}).x
    assert_frequencies(zeros(STADIUM, (1.5, 2), rtol=1e-7), [lowest], 1e-5)


def test_a_resonance_of_the_disc_is_marked():
    result = fredcore.run(contour_job(DISC, (2, 2.6), (-1.1, 0.1)))
    frequency, resonance = result.zeros
    exact = mp.findroot(lambda k: mp.hankel1(2, k) - mp.hankel1(4, k), 2.4 - 1j)
    assert (frequency.resonance, resonance.resonance, resonance.multiplicity) == (False, True, 2)
    assert abs(resonance.location - complex(exact)) <= resonance.error_estimate
    assert [warning.partition(":")[0] for warning in result.warnings] == ["exterior_resonances"]


@pytest.mark.long
def test_a_track_follows_a_double_frequency_as_it_splits():
    track = {"parameter": "b", "values": [1, 0.95, 0.9]}
    job = contour_job(drum("cos(t)", "b*sin(t)"), (3.5, 4.5), type="track", track=track, rtol=1e-6)
    first, *rest = fredcore.run(job).steps
    assert_frequencies(first.zeros, [jn_zeros(1, 1)[0]] * 2)
    for step, b in zip(rest, track["values"][1:], strict=True):
        assert_frequencies(step.zeros[::-1], ellipse_frequencies(b, 3.5, 4.5), 1e-11)

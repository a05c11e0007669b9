"""Contours over a parameter that only multiplies an integral kernel."""

import numpy as np
import pytest
from scipy import special

from fredcore.errors import FredholmError
from fredcore.spectrum import contour_search
from tests.fredcore.jobs.requests import box, circle, contour_job

SQUARES = (np.pi * np.arange(1, 61)) ** 2


def integral(entries, domain=(0, 1)):
    return {"kind": "expression", "entries": entries, "domain": list(domain)}


BRIDGE = integral("min(x,y) - x*y")


@pytest.fixture
def _no_general_search(monkeypatch):
    monkeypatch.delattr(contour_search, "find_zeros")


def assert_zeros(result, exact):
    assert (result.winding_number, result.complete, result.warnings) == (len(exact), True, [])
    listed = [zero for zero in result.zeros for _ in range(zero.multiplicity)]
    for zero, want in zip(listed, sorted(exact, key=lambda value: -value.real), strict=True):
        assert abs(zero.location - want) <= zero.error_estimate + 4e-16 * abs(want)
        assert zero.error_estimate <= 1e-10 * max(abs(want), 1)


@pytest.mark.usefixtures("_no_general_search")
@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("count", [3, 60])
def test_the_zeros_and_the_samples_of_the_bridge(count, p):
    outcome = contour_job(BRIDGE, circle(0, SQUARES[count - 1] + 20), over="z", p=p).run()
    assert_zeros(outcome.result, -SQUARES[:count])
    rim, z = outcome.samples, outcome.samples.points
    assert len(rim) == outcome.result.boundary_count > 4 * count
    exact = np.sqrt(z) + np.log((1 - np.exp(-2 * np.sqrt(z))) / (2 * np.sqrt(z))) - (p - 1) * z / 6
    shares = rim.errors / np.abs(rim.mantissas)
    assert np.all(np.abs(np.expm1(exact - rim.log_abs - 1j * rim.phase)) <= shares + 1e-14)
    assert shares.max() < (1e-8 if count == 3 else 0.2)


@pytest.mark.usefixtures("_no_general_search")
@pytest.mark.parametrize(
    ("factor", "contour", "exact"),
    [
        ("a", box(-200, -25, -1, 1), -SQUARES[2:6] / 2),
        ("(3 - i*a)", circle(0, 30), -1j * (SQUARES[:2] / 2 + 3)),
        ("-1/a", box(0.01, 1, -1, 1), 2 / SQUARES[:4]),
        ("(a-1)/(a+1)", box(-0.9, 0, -1, 1), (2 - SQUARES[:1]) / (2 + SQUARES[:1])),
    ],
)
def test_a_factor_of_the_kernel(factor, contour, exact):
    kernel = integral(f"{factor}*(min(x,y) - x*y)")
    result = contour_job(kernel, contour, over="a", parameters={"z": 2}).run().result
    assert result.winding_number == len(exact)
    for want in exact:
        zero = min(result.zeros, key=lambda zero: abs(zero.location - want))
        assert abs(zero.location - want) <= zero.error_estimate <= 1e-10 * max(abs(want), 1)


@pytest.mark.usefixtures("_no_general_search")
def test_double_zeros():
    result = contour_job(integral("exp(3*cos(x-y))", [0, "2*pi"]), circle(0, 0.1), over="z").run().result
    assert_zeros(result, -1 / (2 * np.pi * special.iv([0, 1, 1, 2, 2], 3)))
    assert [zero.cluster_radius > 0 for zero in result.zeros] == [False, True, True]


@pytest.mark.usefixtures("_no_general_search")
def test_a_zero_on_the_contour_is_refused_and_one_beside_it_is_placed():
    with pytest.raises(FredholmError) as caught:
        contour_job(BRIDGE, circle(0, SQUARES[19]), over="z").run()
    assert (caught.value.code, caught.value.location) == ("zero_on_contour", pytest.approx(-SQUARES[19]))
    for side, count in (1 - 1e-8, 19), (1 + 1e-8, 20):
        assert_zeros(
            contour_job(BRIDGE, circle(0, side * SQUARES[19]), over="z").run().result, -SQUARES[:count]
        )


def test_the_general_search_has_the_last_word_if_an_eigenvalue_is_lost(monkeypatch):
    honest = contour_search.zeros_from_eigenvalues

    def forgetful(*given):
        known = honest(*given)
        return known._replace(inside=known.inside[1:])

    monkeypatch.setattr(contour_search, "zeros_from_eigenvalues", forgetful)
    assert_zeros(contour_job(BRIDGE, circle(0, 50), over="z").run().result, -SQUARES[:2])


def test_another_factor_is_left_to_the_general_search():
    result = contour_job(integral("-a^2*(min(x,y) - x*y)"), box(1, 7, -1, 1), over="a").run().result
    assert_zeros(result, np.pi * np.arange(1, 3))


@pytest.mark.parametrize(
    ("kernel", "over", "code"),
    [(integral("x*y/a"), "a", "not_analytic"), (integral("log(abs(x-y))"), "z", "non_finite_kernel")],
)
def test_a_determinant_that_does_not_exist_is_still_refused(kernel, over, code):
    with pytest.raises(FredholmError) as caught:
        contour_job(kernel, circle(0.1, 1), over=over).run()
    assert caught.value.code == code

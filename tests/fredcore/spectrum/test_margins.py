"""Zeros that a pole just outside the contour all but cancels."""

import numpy as np
import pytest

from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Circle
from tests.fredcore.jobs.requests import box, circle, contour_job, rank_one, result_of, well


def assert_finds(result, zero):
    assert (result.winding_number, result.complete) == (1, True)
    assert abs(result.zeros[0].location - zero) <= result.zeros[0].error_estimate + 1e-15 * abs(zero)


def weak_soliton(c, eta):
    """Its determinant is (λ − c − iη)/(λ − c + iη)."""
    pulse = f"2*{eta}*sech(2*{eta}*x)"
    return {
        "kind": "birman_schwinger",
        "A": [["-i*lambda", 0], [0, "i*lambda"]],
        "R": [[0, f"{pulse}*exp(-2i*({c})*x)"], [f"-{pulse}*exp(2i*({c})*x)", 0]],
    }


@pytest.mark.parametrize(("c", "eta"), [(0.13, 1e-4), (-0.7, 3e-3)])
def test_a_weak_soliton_beside_the_essential_spectrum(c, eta):
    reach = 2e3 * eta
    job = contour_job(weak_soliton(c, eta), box(c - reach / 3, c + reach, eta / 10, reach))
    assert_finds(result_of(job), c + 1j * eta)


def test_a_shallow_well():
    job = contour_job(well("2e-6*sech(1e-3*x)^2"), box(1e-8, 5, -2, 3))
    assert_finds(result_of(job), 1e-6)


@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_a_zero_beside_a_pole_of_the_formula(gap):
    kernel = rank_one(f"(lambda-0.37-{gap}i)/(lambda-0.37+{gap}i)")
    assert_finds(result_of(contour_job(kernel, box(-5, 5, 0, 5))), 0.37 + gap * 1j)


@pytest.mark.parametrize(
    ("entries", "domain", "z", "zero"),
    [
        ("exp(-k*(x+y))", [0, "inf"], -4e-3, 2e-3),
        ("exp(-k*(abs(x)+abs(y)))", ["-inf", "inf"], -2e-3, 2e-3),
    ],
)
def test_a_zero_beside_the_loss_of_decay(entries, domain, z, zero):
    kernel = {"kind": "expression", "entries": entries, "domain": domain}
    job = contour_job(kernel, circle(5, 5 - zero / 10), over="k", parameters={"z": z})
    assert_finds(result_of(job), zero)


def test_margins_follow_a_narrow_dip():
    path, pole = Circle(0j, 1.0), (1 + 1e-6) * np.exp(0.7j)
    positions = path.scatter(20)
    least = Margins.sampled(path, lambda points: np.abs(points - pole)).least(path, positions)
    assert 1e-6 <= least.min() < 2e-6
    assert np.median(least) > 0.5

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import eval_gegenbauer

from fredcore import FredholmError
from tests.fredcore.eigenfunctions.judging import assert_spans, basis_at, sech
from tests.fredcore.jobs.requests import catalog, well


def bound_state(depth, level):
    """Of the well depth·(depth + 1)·sech²x, for λ = (depth − level)²."""
    rate = depth - level
    return lambda x: np.exp(-rate * np.logaddexp(x, -x)) * eval_gegenbauer(level, rate + 0.5, np.tanh(x))


def pair(M):
    return {"kind": "second_order", "B": [[1, 0], [0, 1]], "N0": [[0, 0], [0, 0]], "M": M}


@pytest.mark.parametrize(("depth", "level"), [(2, 0), (2, 1), (20, 0), (20, 19), (1.0001, 1)])
def test_poschl_teller(depth, level):
    basis = basis_at(well(f"{depth}*({depth}+1)*sech(x)^2"), (depth - level) ** 2)
    exact = bound_state(depth, level)
    assert_spans(basis, exact)
    x, v = basis.x[0], basis.values[0][:, 0]
    assert np.abs(v[[0, -1]]).max() < 1e-7
    between = (x[:-1] + x[1:]) / 2
    assert (
        np.abs(exact(between) * v[len(x) // 3] / exact(x[len(x) // 3]) - np.interp(between, x, v)).max()
        < 2e-3
    )


def test_derivatives_follow_the_unknowns():
    basis = basis_at(well("2*sech(x)^2"), 1)
    assert (basis.names, basis.unknowns) == (("v", "v'"), 1)
    assert_spans(basis, lambda x: [sech(x), -sech(x) * np.tanh(x)])


def test_a_zero_in_z():
    basis = basis_at(well("sech(x)^2"), 6, over="z", parameters={"lambda": 1})
    assert_spans(basis, bound_state(2, 1))


def test_a_narrow_pulse_far_away():
    assert_spans(basis_at(well("2e6*sech(1000*(x-5))^2"), 1e6), lambda x: sech(1000 * (x - 5)))


def test_a_square_well():
    inner = brentq(lambda q: q * np.tan(q) - np.sqrt(30 - q * q), 3.2, 4.6)
    outer = np.sqrt(30 - inner**2)
    basis = basis_at(well("where(abs(x) < 1, 30, 0)"), outer**2)
    assert_spans(basis, lambda x: np.cos(inner * x.clip(-1, 1)) * np.exp(-outer * np.abs(x - x.clip(-1, 1))))


@pytest.mark.long
def test_an_integrable_singularity_away_from_the_origin():
    definitions = {
        "r": "abs(x - 1)",
        "slope": "1.5*r^0.5 - 2*r^2.5",
        "bend": "0.75/r^0.5 - 8*r^1.5 + 4*r^3.5",
        "g": "exp(-r^2)",
    }
    kernel = well("2*sech(r)^2 + g*(2*tanh(r)*slope - bend)/(1 + g*r^1.5)") | {"definitions": definitions}
    basis = basis_at(kernel, 1, error=1e-7)
    assert_spans(
        basis, lambda x: sech(x - 1) * (1 + np.abs(x - 1) ** 1.5 * np.exp(-((x - 1) ** 2))), accuracy=1e-6
    )


@pytest.mark.long
def test_a_zero_beside_the_essential_spectrum_gives_a_part_of_its_wave_train():
    rate = 1e-6 + 2j
    basis = basis_at(well("k*(k + 1)*sech(x)^2"), rate**2, error=1e-13, parameters={"k": rate})
    assert_spans(basis, lambda x: np.exp(-rate * np.logaddexp(x, -x)))
    assert np.diff(basis.x[0]).max() < 0.1 < 50 < basis.x[0][-1]


def test_an_algebraic_tail():
    basis = basis_at(well("1/(1+x^2)^1.5 + 1/(1+x^2)"), 1)
    assert_spans(basis, lambda x: np.exp(-np.sqrt(1 + x * x)))


def test_convection_gives_a_slow_tail_on_one_side():
    kernel = {"kind": "birman_schwinger", "A": [[0, 1], ["lambda", -1.9]], "R": [[0, 0], ["-2*sech(x)^2", 0]]}
    basis = basis_at(kernel, 1 - 0.95**2)
    assert_spans(basis, lambda x: np.exp(-0.95 * x) * sech(x) * np.array([x**0, -0.95 - np.tanh(x)]))


def test_the_fourfold_zero_of_nls_has_two_members():
    basis = basis_at(catalog("nls_sech"), 0, multiplicity=4)
    assert_spans(basis, lambda x: [sech(x) * np.tanh(x), 0 * x], lambda x: [0 * x, sech(x)])
    assert all(np.abs(values[:, :2]).max(axis=0).min() < 1e-9 for values in basis.values)


@pytest.mark.long
def test_translation_and_phase_are_separate_members():
    basis = basis_at(catalog("hocking_stewartson"), 0, multiplicity=2)
    centres = [np.abs(values[np.abs(x).argmin(), 0]) for x, values in zip(basis.x, basis.values, strict=True)]
    assert sorted(centres) == pytest.approx([0, 1], abs=0.1)


def test_a_jordan_block_has_one_member():
    basis = basis_at(pair([["2*sech(x)^2", "sech(x)^2"], [0, "2*sech(x)^2"]]), 1, multiplicity=2)
    assert_spans(basis, lambda x: [sech(x), 0 * x])


def test_distant_wells_have_a_member_each():
    basis = basis_at(well("2*sech(x-25)^2 + 2*sech(x+25)^2"), 1, multiplicity=2)
    assert_spans(basis, lambda x: sech(x + 25), lambda x: sech(x - 25))


def test_badly_scaled_components_keep_their_digits():
    basis = basis_at(pair([["4*sech(x)^2", "2e8*sech(x)^2"], ["2e-8*sech(x)^2", "4*sech(x)^2"]]), 4)
    assert_spans(basis, lambda x: [sech(x) ** 2, 1e-8 * sech(x) ** 2])
    assert np.abs(1e8 * basis.values[0][:, 1] - basis.values[0][:, 0]).max() < 1e-9


def test_a_rough_location_costs_no_digits():
    assert_spans(basis_at(well("6*sech(x)^2"), 1, error=1e-3), bound_state(2, 1), accuracy=1e-9)


@pytest.mark.long
def test_the_estimate_covers_a_coarse_profile():
    x = np.linspace(-20, 20, 101)
    kernel = well("6*u(x)^2") | {"profiles": {"u": {"x": x.tolist(), "values": sech(x).tolist()}}}
    assert_spans(basis_at(kernel, 4, error=1e-3), bound_state(2, 0), accuracy=1e-2)


def test_a_point_that_is_no_zero_gets_no_answer():
    with pytest.raises(FredholmError, match="no digit"):
        basis_at(well("6*sech(x)^2"), 2.5)

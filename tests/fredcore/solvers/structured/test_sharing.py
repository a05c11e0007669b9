"""Batches, steps and the values of a reshaping scan share their plans, and lose nothing by it."""

import numpy as np
import pytest
from scipy.special import loggamma

import fredcore
from fredcore.evaluation import Tolerance
from fredcore.jobs import prepare_job
from fredcore.operators.birman_schwinger import BirmanSchwingerOperator
from fredcore.operators.first_order_system import FirstOrderSystem
from fredcore.solvers.structured import examination
from tests.fredcore.solvers.structured.test_structured_solver import reflectionless, schrodinger

SPECTRAL = 1.3 + 0.7j
K = np.sqrt(SPECTRAL)


def ode(coefficient, **more):
    return {"kind": "ode", "unknowns": ["v"], "equations": [f"v'' + ({coefficient})*v = lambda*v"], **more}


def well(strength, rate, spectral=SPECTRAL):
    """The Jost function of strength·sech²(rate·x)."""
    k, depth = np.sqrt(spectral) / np.abs(rate), np.sqrt(0.25 + 0j + strength / rate**2) - 0.5
    return np.exp(loggamma(k) + loggamma(k + 1) - loggamma(k - depth) - loggamma(k + depth + 1))


def layers(*depths_and_lengths):
    """The Jost function of constant layers, by their transfer matrices."""
    value, slope = 1, K
    for depth, length in depths_and_lengths:
        q = np.sqrt(SPECTRAL - depth)
        c, s = (np.exp(-K * length) * part(q * length) for part in (np.cosh, np.sinh))
        value, slope = c * value + s / q * slope, q * s * value + c * slope
    return (value + slope / K) / 2


def scan(kernel, values, spectral=SPECTRAL, **more):
    return fredcore.scan(
        kernel, values, {"lambda": spectral}, over="a", method={"interpolate": False}, **more
    )


def assert_covered(result, exact, slack=2e-14):
    assert np.all(result.error_estimates <= 1e-12 + 1e-10 * np.abs(exact))
    assert np.all(np.abs(result.values - exact) <= result.error_estimates + slack * np.maximum(abs(exact), 1))


@pytest.fixture
def calls(monkeypatch):
    def counted(owner, name):
        made, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **more: made.append(args) or original(*args, **more))
        return made

    return counted


def function_of(kernel, **parameters):
    grid = {"shape": "points", "points": [1]}
    return prepare_job({"type": "grid", "kernel": kernel, "parameters": parameters, "grid": grid}).function()


def test_later_batches_read_no_sample_of_the_perturbation(calls):
    function = function_of(schrodinger("6*sech(x-0.123)^2"))
    function.evaluate(2.5 + 2 * np.exp(1j * np.arange(12)), Tolerance())
    read = calls(FirstOrderSystem, "_varying_values")
    for points in ([3.9, 4.1], [1.5 + 1j], [2, 3, 4 + 1j]):
        found = function.evaluate(np.array(points), Tolerance()).samples(Tolerance())
        assert_covered(found, reflectionless(np.array(points), 2))
    assert not read


def test_a_kept_plan_serves_no_batch_that_needs_more():
    function, loose = function_of(schrodinger("6*sech(x+0.321)^2")), Tolerance(1e-4, 1e-4)
    function.evaluate(np.array([2.0]), loose)
    for point in (2.5, 300 + 900j, 1e-3, -50 + 1j, 2.2):
        found = function.evaluate(np.array([point]), Tolerance()).samples(Tolerance())
        assert_covered(found, reflectionless(np.array([point + 0j]), 2))


def test_steps_share_the_samples_just_while_the_perturbation_stays(calls):
    function = function_of(schrodinger("s*sech(x)^2", N0="c"), c=0, s=6.5)
    points = np.array([3 + 1j, 2.0])
    function.evaluate(points, Tolerance())
    read = calls(FirstOrderSystem, "_varying_values")
    moved = function.with_parameter("c", 0.01).evaluate(points, Tolerance())
    assert not read
    assert_covered(moved.samples(Tolerance()), well(6.5, 1, points - 0.01))
    deeper = function.with_parameter("s", 6.501).evaluate(points, Tolerance())
    assert_covered(deeper.samples(Tolerance()), well(6.501, 1, points))


SHUFFLED = np.random.default_rng(0).permutation(np.linspace(0.5, 3, 60))


@pytest.mark.parametrize("kind", [schrodinger, ode])
@pytest.mark.parametrize(
    ("potential", "exact", "most_meshes"),
    [
        ("6*sech(a*x)^2", lambda a: well(6, a), 2),
        ("6*sech(x-4*a)^2", lambda a: well(6, 1 + 0 * a), 4),
        ("24/(exp(a*x)+exp(-a*x))^2", lambda a: well(6, a), 2),
        ("where(x^2<a,3,0)", lambda a: layers((3, 2 * np.sqrt(a))), 2),
        ("6*sech(x-700*(a-1))^2", lambda a: well(6, 1 + 0 * a), 1),
        ("3*(abs(x-50*a)<1)", lambda a: layers((3, 2 + 0 * a)), 1),
        ("3*(7<x<7+a)-2*(7+a<x<7+2*a)", lambda a: layers((3, a), (-2, a)), 2),
        ("3*(0<x<a)-2*(a<x<4)", lambda a: layers((3, a), (-2, 4 - a)), 6),
    ],
)
def test_a_reshaping_scan_lays_few_meshes(kind, potential, exact, most_meshes, calls):
    examined, split = calls(examination, "_examine"), calls(BirmanSchwingerOperator, "_with_limits")
    assert_covered(scan(kind(potential), SHUFFLED), exact(SHUFFLED))
    assert len(examined) <= most_meshes
    assert len(split) <= 8


def test_one_value_whose_pulse_is_elsewhere_and_narrow_is_not_lost_among_the_rest():
    values = np.arange(40.0)
    result = scan(
        schrodinger("6*r^2*sech(r*(x-c))^2", definitions={"r": "1+500*(16.5<a<17.5)", "c": "r/7"}), values
    )
    assert_covered(result, reflectionless(SPECTRAL, 2, 1 / (1 + 500 * (values == 17))))


def test_one_value_with_other_limits_is_settled_alone():
    """At a = 11 the well is flat, and so a constant potential, whose determinant is 1."""
    values = np.arange(1.0, 30)
    exact = np.where(values == 11, 1, well(6, np.where(values == 11, 1, (values - 11) / 10), 9 + 1j))
    assert_covered(scan(ode("6*sech((a-11)*x/10)^2"), values, 9 + 1j), exact)


@pytest.mark.parametrize("rate", ["a", "cos(6*a)+0.5"])
def test_a_front_that_turns_round_between_the_ends_of_a_scan(rate):
    """Rosen and Morse's: the Wronskian of the two hypergeometric solutions."""
    values = np.linspace(-1, 1.1, 24)
    r = np.abs(values if rate == "a" else np.cos(6 * values) + 0.5)
    p, q = np.sqrt(3 + 1j - 1), np.sqrt(3 + 1j + 1)
    shape = loggamma(1 + p / r) + loggamma(1 + q / r) - 2 * loggamma(1 + (p + q) / (2 * r))
    assert_covered(scan(ode(f"tanh(({rate})*x)"), values, 3 + 1j), -(p + q) * np.exp(shape), 2e-13)


def test_values_of_very_unlike_size_each_keep_their_tolerance():
    values = np.linspace(-20, 6, 64)
    assert_covered(scan(schrodinger("exp(a)*sech(x-a/100)^2"), values), well(np.exp(values), 1), 1e-13)


def test_a_cut_at_a_half_width_stays_where_it_is_as_the_pulse_moves():
    places = np.linspace(-30, 30, 41)
    result = fredcore.scan(
        schrodinger("3*(abs(x-a)<1)"),
        places,
        {"lambda": SPECTRAL},
        over="a",
        method={"half_width": 10.25, "interpolate": False},
    )
    inside = np.clip(11.25 - np.abs(places), 0, 2)
    np.testing.assert_allclose(result.values, layers((3, inside)), rtol=1e-9)


def test_an_aligned_scan_reports_an_interval_in_x():
    grid = {"shape": "line", "start": 500, "stop": 900, "count": 20}
    job = {"kernel": schrodinger("6*sech(x-a)^2"), "parameters": {"lambda": 2}, "over": "a", "grid": grid}
    prepared = prepare_job({"type": "grid", **job})
    start, stop = prepared.function().evaluate(np.linspace(500, 900, 20), Tolerance()).method["interval"]
    assert 470 < start < stop < 930


def test_a_second_try_cuts_shorter_than_a_kept_plan():
    function = function_of(schrodinger("6*sech(x-0.77)^2"))
    function.evaluate(np.array([1.1]), Tolerance())
    points, tolerance = np.array([1 + 1e-7]), Tolerance(1e-5, 1e-30)
    found = function.evaluate(points, tolerance).samples(tolerance)
    assert found.meets(tolerance).all()
    assert abs(found.values - reflectionless(points, 2)) <= found.error_estimates + 1e-16


def test_a_form_of_the_well_that_holds_only_at_the_ends_and_middle_of_a_scan_is_not_shared():
    """There the power is 2, for which the well is rewritten as a sech². Halfway between there is no well."""
    values = np.linspace(1, 3, 9)
    result = scan(ode("3 - 3*tanh(a*x)^(2*(abs(sin(pi*a)) < 0.9))"), values)
    assert_covered(result, np.where(values % 1 == 0.5, 1, well(3, values)))


def test_the_short_reach_of_a_wide_well_does_not_stop_the_continuation_of_narrow_ones():
    """At κ = −0.9 + i two solutions part at the rate 1.8, and sech²(a·x) decays at 2a."""
    kernel = {"kind": "ode", "unknowns": ["v"], "equations": ["v'' + 2*a^2*sech(a*x)^2*v = k^2*v"]}
    rates, kappa = np.linspace(0.5, 6, 60), -0.9 + 1j
    job = {
        "type": "grid",
        "kernel": kernel,
        "parameters": {"k": kappa},
        "continue_from": {"k": 1},
        "over": "a",
    }
    grid = {"shape": "line", "start": 0.5, "stop": 6, "count": 60}
    result = fredcore.run(job | {"grid": grid, "method": {"interpolate": False}})
    statuses, is_clear = np.array(result.statuses), rates > 2.1
    assert set(statuses[rates < 0.9]) == {"essential_spectrum"}
    assert set(statuses[is_clear]) == {"converged"}
    np.testing.assert_allclose(
        result.values[is_clear], ((kappa - rates) / (kappa + rates))[is_clear], rtol=1e-9
    )

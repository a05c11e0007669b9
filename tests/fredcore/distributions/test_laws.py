import math

import mpmath as mp
import numpy as np
import pytest
from scipy import linalg, special, stats

import fredcore
from benchmarks.calibration.distributions import HARD_EDGES, KnownDistribution, gue_cdf
from fredcore.jobs import prepare_job
from fredcore.limits import Limits

NAMES = ("cdf", "sf", "pdf")


def request(law, parameters, **asked):
    return {"type": "distribution", "law": law, "parameters": parameters, **asked}


def ask(law, parameters, **asked):
    result = fredcore.run(request(law, parameters, **asked))
    assert result.converged, result.warnings
    return result


def assert_covers(result, known):
    for position, point in enumerate(result.points):
        for name, want in zip(NAMES, known.exact(point), strict=True):
            got, estimate = getattr(result, name)[position], getattr(result.error_estimates, name)[position]
            assert abs(got - want) <= estimate <= 1.01e-10 * want, (name, point)


def assert_same_law(one, other, stretch=1):
    for name in ("cdf", "sf"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=2e-10)
    np.testing.assert_allclose(one.pdf, np.multiply(other.pdf, stretch), rtol=2e-10)


@pytest.mark.parametrize(("beta", "a"), [(1, -0.5), (1, 1), (2, 0), (2, 3), (4, 0), (4, 1)])
def test_the_hard_edge_has_its_closed_forms(beta, a):
    result = ask("hard_edge", {"beta": beta, "a": a}, points=[1e-7, 0.5, 20, 400])
    assert_covers(result, KnownDistribution({}, HARD_EDGES[beta, a], True, 0))


@pytest.mark.parametrize(("n", "k"), [(1, 1), (4, 2), (6, 6)])
def test_gue_agrees_with_its_gram_matrix(n, k):
    result = ask("gue", {"n": n, "k": k}, points=[-4, 0.3, 4])
    assert_covers(result, KnownDistribution({}, lambda s: gue_cdf(n, k, s), False, 0))


def test_one_eigenvalue_is_normal():
    tails = [1e-300, 1e-9, 0.3, 0, 1]
    result = ask("gue", {"n": 1}, probabilities=tails, tail="upper", moments=True)
    np.testing.assert_allclose(result.quantiles[:3], special.erfcinv(np.multiply(2, tails[:3])), rtol=1e-11)
    assert result.quantiles[3:] == [None, None]
    for (_, got), (_, error), want in zip(result.moments, result.moment_errors, (0, 0.5, 0, 0), strict=True):
        assert abs(got - want) <= error <= 1e-10


@pytest.mark.long
def test_a_symplectic_eigenvalue_is_every_second_orthogonal_one():
    """Forrester and Rains, MSRI Publications 40 (2001), 171–207. The two come from different formulas."""
    points = np.array([-9, -6, -2])
    one, other = (
        ask("tracy_widom", {"beta": 4, "k": 3}, points=points / 2**0.5),
        ask("tracy_widom", {"beta": 1, "k": 6}, points=points),
    )
    assert_same_law(one, other, 2**0.5)
    points = np.array([1e-3, 1, 3.5])
    assert_same_law(
        ask("spacing", {"beta": 4}, points=points), ask("spacing", {"beta": 1, "k": 2}, points=2 * points), 2
    )
    points = [2, 150]
    assert_same_law(
        ask("hard_edge", {"beta": 4, "a": 1.4}, points=points),
        ask("hard_edge", {"beta": 1, "a": -0.3, "k": 2}, points=points),
    )


@pytest.mark.parametrize(("beta", "k"), [(1, 1), (2, 3), (4, 2)])
def test_the_kth_neighbour_is_k_away_on_average(beta, k):
    result = ask("spacing", {"beta": beta, "k": k}, moments=True)
    assert abs(result.moments.mean - k) <= result.moment_errors.mean


def test_small_spacings_follow_their_series():
    """Mehta, Random Matrices (3rd ed.), section 7.4: π²s/6, π²s²/3 and 16π⁴s⁴/135."""
    s = 1e-7
    for beta, want in {
        1: math.pi**2 * s / 6,
        2: (math.pi * s) ** 2 / 3,
        4: 16 * (math.pi * s) ** 4 / 135,
    }.items():
        result = ask("spacing", {"beta": beta}, points=[-1, 0, s])
        assert result.pdf == [0, 0, pytest.approx(want, rel=1e-10, abs=0)]
        assert result.cdf == [0, 0, pytest.approx(want * s / (beta + 1), rel=1e-10, abs=0)]
        assert result.log_cdf[:2] == [None, None]


def test_the_density_at_the_hard_edge_is_its_limit():
    densities = [ask("hard_edge", {"beta": 2, "a": a}, points=[0]).pdf[0] for a in (-0.5, 0, 0.01)]
    assert densities == [None, pytest.approx(0.25, rel=1e-10), 0]


def test_a_tail_below_the_range_of_a_double_keeps_its_logarithm():
    """There 1 − F₂ is the Airy kernel's trace, which has a closed form."""
    result, s = ask("tracy_widom", {"beta": 2}, points=[200]), mp.mpf(200)
    with mp.workdps(50):
        ai, slope = mp.airyai(s), mp.airyai(s, 1)
        want = mp.log((2 * s**2 * ai**2 - 2 * s * slope**2 - ai * slope) / 3)
    assert (result.cdf, result.sf, result.precision) == ([1], [0], "extended")
    assert abs(result.log_sf[0] - want) <= result.error_estimates.log_sf[0]


def test_a_point_out_of_reach_says_so_and_spoils_no_other():
    asked = request("tracy_widom", {"beta": 2}, points=[-2, -18])
    result = prepare_job(asked, Limits(extended_work=1)).run().result
    assert not result.converged
    assert "extended_work" in result.warnings[0]
    assert result.cdf == [pytest.approx(0.41322414250512257, rel=1e-12), None]


@pytest.mark.long
def test_a_point_far_beyond_reach_is_still_0_in_doubles():
    result = fredcore.run(request("tracy_widom", {"beta": 2}, points=[-1000, 1e6]))
    assert (result.cdf, result.sf, result.pdf) == ([0, 1], [1, 0], [0, 0])
    assert (result.log_cdf[0], result.converged) == (None, False)


def test_many_points_integrate_to_their_cdf():
    points = np.linspace(-8, 4, 1001)
    result = ask("tracy_widom", {"beta": 2}, points=points[::-1])
    cdf, pdf = np.array(result.cdf[::-1]), np.array(result.pdf[::-1])
    simpson = (pdf[:-2:2] + 4 * pdf[1::2] + pdf[2::2]) * 0.012 / 3
    np.testing.assert_allclose(np.cumsum(simpson), cdf[2::2] - cdf[0], rtol=2e-5)
    assert result.curve is None


@pytest.mark.parametrize(("beta", "soft", "hard"), [(1, 2**0.5, 4), (2, 2**0.5, 4), (4, 2 ** (2 / 3), 8)])
def test_the_manuals_scalings_are_those_of_random_matrices(beta, soft, hard):
    """On the tridiagonal models of Dumitriu and Edelman, J. Math. Phys. 43 (2002), 5830–5847."""
    random, n, a = np.random.default_rng(beta), 400, 1.5

    def eigenvalue(diagonal, beside, index):
        return linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(index, index))[0]

    def largest():
        beside = np.sqrt(random.chisquare(beta * np.arange(n - 1, 0, -1)) / 2)
        return eigenvalue(random.standard_normal(n), beside, n - 1) / beta**0.5

    def smallest():
        own = random.chisquare(2 * (a + 1) + beta * np.arange(n - 1, -1, -1))
        beside = random.chisquare(beta * np.arange(n - 1, 0, -1))
        # This model has the weight exp(−x/2).
        return eigenvalue(own + np.r_[0, beside], np.sqrt(own[:-1] * beside), 0) / min(beta, 2)

    samples = {
        "tracy_widom": [soft * n ** (1 / 6) * (largest() - (2 * n) ** 0.5) for _ in range(300)],
        "hard_edge": [hard * n * smallest() for _ in range(300)],
    }
    for name, sample in samples.items():
        law = fredcore.distribution(
            name, {"beta": beta} | ({"a": a} if name == "hard_edge" else {}), rtol=1e-4
        )
        assert stats.kstest(sample, law.cdf).pvalue > 1e-3, name


def test_a_frozen_law_has_scipys_methods():
    ours, theirs = fredcore.distribution("hard_edge", {"beta": 2, "a": 0}), stats.expon(scale=4)
    x, q = np.array([[-1, 0, 0.1], [30, np.inf, np.nan]]), [0, 1e-12, 0.5, 1, 2]
    for name, argument in [
        *((name, x) for name in ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf")),
        ("ppf", q),
        ("isf", q[2:]),
    ]:
        np.testing.assert_allclose(getattr(ours, name)(argument), getattr(theirs, name)(argument), rtol=1e-10)
    for name, *arguments in [("stats", "mvsk"), ("median",), ("interval", 0.9), ("support",), ("moment", 2)]:
        np.testing.assert_allclose(
            getattr(ours, name)(*arguments), getattr(theirs, name)(*arguments), rtol=1e-9
        )
    sample = ours.rvs(size=(20, 30), random_state=1)
    np.testing.assert_allclose(
        sample, theirs.ppf(np.random.RandomState(1).uniform(size=(20, 30))), rtol=1e-10
    )


@pytest.mark.long
def test_a_frozen_law_has_expectations():
    ours, theirs = fredcore.distribution("gue", {"n": 1}), stats.norm(scale=0.5**0.5)
    found = ours.entropy(), ours.moment(6), ours.expect(np.cos)
    np.testing.assert_allclose(found, (theirs.entropy(), theirs.moment(6), math.exp(-0.25)), rtol=1e-8)


def test_a_frozen_law_warns_of_a_miss():
    with pytest.warns(RuntimeWarning, match="missed rtol"):
        fredcore.distribution("spacing", {"beta": 2}, rtol=1e-17).cdf(1)


@pytest.mark.parametrize(
    ("asked", "field", "cause"),
    [
        (request("tracy_widom", {"beta": 3}), "parameters.beta", "1 .real matrices"),
        (request("tracy_widom", {}), "parameters.beta", "needs a value"),
        (request("tracy_widom", {"beta": 1, "k": 1.5}), "parameters.k", "whole number"),
        (request("tracy_widom", {"beta": 1, "k": 101}), "parameters.k", "law_index"),
        (request("spacing", {"Beta": 1}), "parameters.Beta", 'Did you mean "beta"'),
        (request("hard_edge", {"beta": 2, "a": -1}), "parameters.a", "above -1"),
        (request("hard_edge", {"beta": 4, "a": -0.5}), "parameters.a", "from 0"),
        (request("gue", {"n": 3, "k": 4}), "parameters.k", "3 rows"),
        (request("gue", {"n": 10**6}), "parameters.n", "law_size"),
        (request("tracy", {"beta": 1}), "law", "tracy_widom"),
        (request(None, {}), "law", "either a law"),
        (request("gue", {"n": 1}, kernel={"kind": "catalog", "name": "airy"}), "law", "either a law"),
        (request("gue", {"n": 1}, points=[]), "points", "nothing is asked"),
        (request("gue", {"n": 1}, probabilities=[0.5, 95]), "probabilities[1]", "from 0 to 1"),
        (request("gue", {"n": 1}, support=[0, "inf"]), "support", "goes with a kernel"),
        (request("gue", {"n": 1}, method={"rule": "trapezoid", "nodes": 9}), "method", "its own rule"),
    ],
)
def test_an_unsound_request_is_refused(asked, field, cause):
    with pytest.raises(fredcore.FredholmError, match=cause) as refusal:
        prepare_job({"points": [1]} | asked)
    assert refusal.value.field == field

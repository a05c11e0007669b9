import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fredcore

long = pytest.mark.long


def request(entries, domain, z=-1, **asked):
    kernel = {"kind": "expression", "entries": entries, "domain": domain}
    return {"type": "distribution", "kernel": kernel, "parameters": {"z": z}, **asked}


def catalog(name, **parameters):
    return {"type": "distribution", "kernel": {"kind": "catalog", "name": name}, "parameters": parameters}


def assert_is(result, law):
    assert result.converged, result.warnings
    assert result.support == [end if np.isfinite(end) else None for end in law.support()]
    for name in ("cdf", "sf", "pdf"):
        got, want = np.array(getattr(result, name)), getattr(law, name)(result.points)
        np.testing.assert_allclose(got, want, rtol=1e-10)
        assert (np.abs(got - want) <= np.array(getattr(result.error_estimates, name)) + 1e-14 * want).all()
    np.testing.assert_allclose(result.quantiles, law.ppf(result.probabilities), rtol=1e-10)
    np.testing.assert_allclose(result.curve.pdf, law.pdf(result.curve.x), atol=0.01 * max(result.curve.pdf))
    if result.moments:
        np.testing.assert_allclose(
            [value for _, value in result.moments], law.stats("mvsk"), rtol=1e-9, atol=1e-10
        )


@pytest.mark.parametrize(
    ("asked", "law"),
    [
        pytest.param(
            request("exp(-(x+y)/2)", ["s", "inf"], support=[0, "inf"], points=[-1, 1, 40]),
            stats.expon(),
            id="a given support",
        ),
        pytest.param(
            request("1/2+3/2*x*y", ["s", 1], points=[-0.9, 0, 2]), stats.beta(4, 1, -1, 2), id="a flat zero"
        ),
        pytest.param(
            request("1/2", ["s", 1], points=[-1, 0.3, 1], moments=True), stats.uniform(-1, 2), id="a crossing"
        ),
        pytest.param(
            request("exp(-(x+y)/2)", [0, "s"], points=[1e-12, 30]), stats.expon(), id="a falling one"
        ),
        pytest.param(
            request("s/(1+s)", [0, 1], points=[-0.5, 3]), stats.lomax(1), id="a kernel that vanishes"
        ),
        pytest.param(
            request("1-exp(-exp(-s))", [0, 1], points=[-3, 20], moments=True),
            stats.gumbel_r(),
            id="a parameter",
            marks=long,
        ),
        pytest.param(
            request("exp(-(x^2+y^2)/2)/sqrt(pi)", ["(s-1000)*1024", "inf"], points=[1000.001]),
            stats.norm(1000, 0.5**0.5 / 1024),
            id="far and narrow",
            marks=long,
        ),
    ],
)
def test_a_kernel_with_a_known_law(asked, law):
    assert_is(fredcore.run(asked | {"probabilities": [0.3]}), law)


def test_a_support_that_was_cut_is_said():
    result = fredcore.run(request("exp(-x-y)", ["s", "inf"], points=[0]))
    assert result.support[0] == pytest.approx(-np.log(2) / 2, rel=1e-12)
    assert [line.partition(":")[0] for line in result.warnings] == ["support_cut"]


def test_a_python_function_keeps_the_digits_of_its_small_tail():
    law = fredcore.distribution(
        lambda x, y: np.exp(-(x * x + y * y) / 2) / np.sqrt(np.pi), {"z": -1}, domain=("s", "inf")
    )
    x = np.array([0.5, 9])
    np.testing.assert_allclose(law.sf(x), stats.norm(scale=0.5**0.5).sf(x), rtol=1e-10)


@long
def test_a_kinked_kernel():
    """Its determinant solves an equation of second order in s, with constant coefficients."""
    result = fredcore.run(request("exp(-abs(x-y))/4", [0, "s"], points=[1e-6, 3], rtol=1e-8))
    root = mp.sqrt(0.5)

    def sf(s):
        return mp.exp(-s) * (mp.cosh(root * s) + 0.75 / root * mp.sinh(root * s))

    assert result.converged
    with mp.workdps(40):
        np.testing.assert_allclose(result.cdf, [float(1 - sf(mp.mpf(s))) for s in result.points], rtol=1e-8)
        np.testing.assert_allclose(result.pdf, [float(-mp.diff(sf, s)) for s in result.points], rtol=1e-8)


@long
def test_the_airy_kernel_in_both_tails():
    """The values are from Painlevé II."""
    result = fredcore.run(catalog("airy") | {"points": [-10, 12]})
    assert result.converged
    assert result.log_cdf[0] == pytest.approx(-83.75764935512701, rel=1e-12)
    assert result.sf[1] == pytest.approx(3.9282154898035873e-28, rel=1e-10, abs=0)


@long
def test_a_heavy_tail_has_only_some_moments():
    result = fredcore.run(request("3/(x*y)^2", ["s", "inf"], support=[1, "inf"], moments=True))
    assert [value for _, value in result.moments] == [pytest.approx(1.5), pytest.approx(0.75), None, None]
    assert result.warnings[0].startswith("moments_missing")


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (catalog("sine", z=1), 'outside .0, 1., at s = 1.*"z": -1'),
        (catalog("airy", z="i"), "not real"),
        (catalog("airy", z=-2), "passes through 0 .* turns back"),
        (request("exp(-x-y)", ["s", "inf"], points=[-3]), "goes on to -200"),
        (request("exp(-x-y)", ["s", "inf"], support=[-1, "inf"]), "outside .0, 1."),
        (request("1/(2+exp(s))", [0, 1]), "tends to 0.5, not to 0"),
        (request("0.9*sin(s)^2", [0, 1]), "turns back near s = 1.[56]"),
        (request("(s<0)/2 + 1/(2+2*exp(s))", [0, 1]), "jumps at s = 0"),
        (request("s-s+1/2", [0, 1]), "does not move"),
        (request("1e-9/(1+exp(s))", [0, 1]), "stays near 1"),
    ],
)
def test_what_is_no_distribution_is_refused_with_the_reason(asked, reason):
    with pytest.raises(fredcore.FredholmError, match=reason) as refusal:
        fredcore.run({"points": [1]} | asked)
    assert refusal.value.code == "not_a_distribution"


@long
def test_a_weak_kink_in_the_parameter_is_covered():
    points = np.linspace(-0.2, 0.8, 21) + 0.003
    result = fredcore.run(request("1/(1+exp(s + 1e-8*abs(s-0.3)))", [0, 1], points=points, rtol=1e-7))
    inner, rate = points + 1e-8 * abs(points - 0.3), 1 + 1e-8 * np.sign(points - 0.3)
    assert (abs(result.cdf - stats.logistic.cdf(inner)) <= result.error_estimates.cdf).all()
    assert (abs(result.pdf - rate * stats.logistic.pdf(inner)) <= result.error_estimates.pdf).all()

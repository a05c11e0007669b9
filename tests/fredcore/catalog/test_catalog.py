from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigvals, null_space
from scipy.special import airy, expit, gamma, i0

import fredcore
from benchmarks.calibration.drums import disc_determinant
from fredcore import catalog
from fredcore.jobs import prepare_job
from tests.waves import fourier_spectrum, listed, nls_evans, stability

ENTRIES = catalog.entries()
EXAMPLES = [
    pytest.param(
        entry,
        example.job,
        id=f"{entry.name}-{position}",
        marks=[pytest.mark.long, *[pytest.mark.longest] * bool(position)]
        * bool(getattr(entry.kernel, "period", None)),
    )
    for entry in ENTRIES.values()
    for position, example in enumerate(entry.examples)
]


@pytest.mark.parametrize(("entry", "request_"), EXAMPLES)
def test_examples_run_and_converge(entry, request_):
    prepared = prepare_job(request_)
    job = prepared.job
    assert job.kernel.name == entry.name
    assert prepared.operator.names | {"z"} == entry.parameters.keys() | {"z"}
    result = fredcore.run(request_)
    if job.type in ("determinant", "grid"):
        assert np.all(result.converged)
    assert not result.warnings


def value(name, p=1, **parameters):
    result = fredcore.determinant(name, {key.rstrip("_"): item for key, item in parameters.items()}, p=p)
    assert result.converged
    return result.value


def close_to(want):
    return pytest.approx(want, rel=1e-10, abs=1e-12)


def zeros(kernel, re, im, **parameters):
    kernel = {"kind": "catalog", "name": kernel} if isinstance(kernel, str) else kernel
    contour = {"shape": "rectangle", "re": re, "im": im}
    found = fredcore.run({"type": "contour", "kernel": kernel, "parameters": parameters, "contour": contour})
    return np.sort_complex([zero.location for zero in found.zeros for _ in range(zero.multiplicity)])


def gauss(start, stop, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return start + (nodes + 1) * (stop - start) / 2, weights * (stop - start) / 2


def fourier(half_width, count):
    """Points, and the matrix that differentiates on them; the count is odd."""
    x = np.linspace(-half_width, half_width, count, endpoint=False)
    k = 2 * np.pi * np.fft.fftfreq(count, x[1] - x[0])
    return x, np.fft.ifft(1j * k[:, None] * np.fft.fft(np.eye(count), axis=0), axis=0).real


def chebyshev(start, stop, count):
    """Points from start to stop, and the matrix that differentiates on them."""
    t, series = np.polynomial.chebyshev.chebpts2(count), np.polynomial.chebyshev
    slopes = series.chebval(t, series.chebder(np.eye(count))).T
    half = (stop - start) / 2
    return start + (t + 1) * half, slopes @ np.linalg.inv(series.chebvander(t, count - 1)) / half


def verdict_on(name, **parameters):
    return stability({"kind": "catalog", "name": name}, parameters)


def test_nls_wave():
    assert value("nls_wave", lambda_=3 + 1j, omega=2) == close_to(nls_evans((3 + 1j) / 4))
    result = verdict_on("nls_wave", sigma=3)
    expected = fourier_spectrum(
        lambda d, p, q: (
            -d(q, 2) / 2 + (0.5 - (p**2 + q**2) ** 3) * q,
            d(p, 2) / 2 - (0.5 - (p**2 + q**2) ** 3) * p,
        ),
        result.wave,
        15,
        301,
    )
    assert result.growth_rate == pytest.approx(expected.real.max(), abs=1e-6)


def test_ginzburg_landau_wave():
    result = verdict_on("ginzburg_landau_wave", beta=0.1, epsilon=0.62)

    def rate(d, p, q):
        psi, power = p + 1j * q, p**2 + q**2
        gain = -0.1 - 1j * result.wave.frequency + (0.62 + 1j) * power - (0.1 + 0.1j) * power**2
        change = (0.1 + 0.5j) * (d(p, 2) + 1j * d(q, 2)) + gain * psi
        return change.real, change.imag

    expected = fourier_spectrum(rate, result.wave, 12, 241)
    assert result.verdict == "stable"
    assert np.sort(listed(result).imag) == pytest.approx(
        np.sort(expected[expected.real > -0.05].imag), abs=1e-6
    )


def test_lugiato_lefever_wave():
    result = verdict_on("lugiato_lefever_wave", a=7, F=4)

    def rate(d, p, q):
        return -p + (7 - p**2 - q**2) * q - d(q, 2) + 4, -q - (7 - p**2 - q**2) * p + d(p, 2)

    assert result.growth_rate == pytest.approx(
        fourier_spectrum(rate, result.wave, 16, 381).real.max(), abs=1e-6
    )


def test_gkdv_wave():
    (root,) = (root for root in np.roots([1, 0, -1, 2 + 1j]) if root.real < 0)
    assert value("gkdv_wave", lambda_=2 + 1j) == close_to(((root + 1) / (root - 1)) ** 2)


def test_boussinesq_wave():
    assert verdict_on("boussinesq_wave", s=0.3).growth_rate == pytest.approx(3**0.5 / 4 * (1 - 4 * 0.3**2))


def test_nagumo_wave():
    result = verdict_on("nagumo_wave", a=0.4)
    assert result.wave.speed == close_to(2**0.5 * 0.1)
    assert zeros("nagumo_wave", [-0.39, 1], [-1, 1], a=0.4) == pytest.approx([-0.36, 0], abs=1e-9)


def test_fitzhugh_nagumo_wave():
    """The speed is that of tests/cases/waves.json, which starts from samples."""
    result = verdict_on("fitzhugh_nagumo_wave")
    assert (result.verdict, result.wave.speed) == ("stable", pytest.approx(0.5298274464051496, abs=1e-9))


def test_gray_scott_wave():
    result = verdict_on("gray_scott_wave")
    expected = fourier_spectrum(
        lambda d, u, v: (d(u, 2) - u * v**2 + 10 * (1 - u), d(v, 2) + 10 * (u * v**2 - v)),
        result.wave,
        8,
        161,
    )
    assert result.growth_rate == pytest.approx(expected.real.max(), abs=1e-6)


@pytest.mark.parametrize(("share", "verdict"), [(0.3, "neutral"), (0.37, "unstable")])
def test_swift_hohenberg_wave(share, verdict):
    assert verdict_on("swift_hohenberg_wave", r=1e-3, k=(1 + (share * 1e-3) ** 0.5) ** 0.5).verdict == verdict


def test_phi4_wave():
    assert np.sort(listed(verdict_on("phi4_wave", s=0.6)).imag) == pytest.approx(
        0.8 * 3**0.5 * np.array([-1, 0, 0, 1]), abs=1e-9
    )


def test_nls_sech():
    assert value("nls_sech", lambda_=0.7 - 2j) == close_to(nls_evans(0.7 - 2j))
    assert zeros("nls_sech", [-0.2, 0.3], [-0.3, 0.3]) == pytest.approx([0] * 4, abs=1e-7)


def test_nls_power():
    assert value("nls_power", lambda_=3 + 1j, D=0.3, gamma=7, omega=2) == close_to(nls_evans((3 + 1j) / 4))
    x, slope = fourier(16, 401)
    well = np.diag(2 / np.cosh(3 * x / 1.3**0.5) ** 2)
    linear = 1.3 / 2 * slope @ slope - np.eye(len(x)) / 2
    rate = np.linalg.eigvals(-(linear + well) @ (linear + 7 * well)).real.max() ** 0.5
    assert zeros("nls_power", [0.05, 5], [-3, 3], sigma=3, D=1.3, gamma=2) == pytest.approx([rate], abs=1e-6)


def test_ginzburg_landau_is_the_linearisation_of_its_stated_equation():
    c = {
        "D": 0.8,
        "gamma": 1.1,
        "nu": -0.2,
        "delta": -0.5,
        "beta": 0.6,
        "epsilon": 1.2,
        "mu": -0.1,
        "alpha": -0.7,
    }
    x, slope = fourier(20, 241)

    def pulse(x):
        return 1.2 * np.cosh(x) ** (-1 + 0.3j)

    def rate(psi):
        power, curvature = abs(psi) ** 2, slope @ slope @ psi
        left = c["D"] / 2 * curvature + (c["alpha"] + c["gamma"] * power + c["nu"] * power**2) * psi
        right = c["beta"] * curvature + (c["delta"] + c["epsilon"] * power + c["mu"] * power**2) * psi
        return 1j * left + right

    nudges = 1e-5 * np.hstack([np.eye(len(x)), 1j * np.eye(len(x))])
    jacobian = (rate(pulse(x)[:, None] + nudges) - rate(pulse(x)[:, None] - nudges)) / 2e-5
    spectrum = np.linalg.eigvals(np.vstack([jacobian.real, jacobian.imag]))
    fine = np.linspace(-36, 36, 1441)
    profiles = {"u": {"x": fine.tolist(), "values": pulse(fine).tolist()}}
    found = zeros(
        {"kind": "catalog", "name": "ginzburg_landau", "profiles": profiles}, [-0.2, 9], [-5, 5], **c
    )
    want = spectrum[spectrum.real > -0.2]
    assert len(found) == len(want) > 0
    assert np.abs(found[:, None] - want).min(axis=0).max() < 1e-6


def test_the_ginzburg_landau_example_is_a_true_pulse():
    found = fredcore.run(ENTRIES["ginzburg_landau"].examples[0].job).zeros
    assert sum(zero.multiplicity for zero in found if abs(zero.location) < 1e-3) == 2


def test_hocking_stewartson():
    assert zeros("hocking_stewartson", [-1, 20], [-5, 5]) == pytest.approx([0, 0, 15], abs=1e-7)


def test_gkdv():
    m = min(np.roots([1, 0, -1, 1 + 2j]), key=np.real)
    assert value("gkdv", lambda_=1 + 2j) == close_to(((m + 1) / (m - 1)) ** 2)
    x, slope = fourier(20, 501)
    well = np.diag(21 * 1.2 / np.cosh(2.5 * 1.2**0.5 * x) ** 2)
    rate = np.linalg.eigvals(slope @ (1.2 * np.eye(len(x)) - slope @ slope - well)).real.max()
    assert zeros("gkdv", [0.05, 3], [-2, 2], n=5, c=1.2) == pytest.approx([rate], abs=1e-5)


def test_poschl_teller():
    k = np.sqrt(2 + 1j + 0.5)
    want = gamma(k) * gamma(k + 1) / (gamma(k - 2.3) * gamma(k + 3.3))
    assert value("poschl_teller", lambda_=2 + 1j, l=2.3, shift=0.5) == close_to(want)


def test_zakharov_shabat():
    w = 0.5 - 1j * (0.4 + 0.6j)
    want = gamma(w) ** 2 / (gamma(w + 1.3) * gamma(w - 1.3))
    assert value("zakharov_shabat", p=2, lambda_=0.4 + 0.6j, a=1.3) == close_to(want)


def test_nagumo():
    assert zeros("nagumo", [-0.41, 1], [-1, 1], a=0.57) == pytest.approx([-1.5 * 0.57 * 0.43, 0], abs=1e-9)


def test_burgers():
    [zero] = fredcore.run(ENTRIES["burgers"].examples[0].job | {"parameters": {"a": 3, "nu": 2}}).zeros
    assert (zero.location, zero.multiplicity) == (pytest.approx(0, abs=1e-9), 1)
    assert zeros("burgers", [0.01, 5], [-5, 5], a=3, nu=2).size == 0


def test_orr_sommerfeld():
    k, reynolds, (x, slope) = 1.3, 2000, chebyshev(-1, 1, 70)
    laplacian = slope @ slope - k**2 * np.eye(len(x))
    operator = laplacian @ laplacian / reynolds - 1j * k * (
        (1 - x**2)[:, None] * laplacian + 2 * np.eye(len(x))
    )
    clamped = null_space(np.vstack([np.eye(len(x))[[0, -1]], slope[[0, -1]]]))
    spectrum = eigvals(operator[2:-2] @ clamped, laplacian[2:-2] @ clamped)
    want = spectrum[(abs(spectrum.real) < 0.25) & (abs(spectrum.imag + 0.45) < 0.35)]
    found = zeros("orr_sommerfeld", [-0.25, 0.25], [-0.8, -0.1], k=k, Re=reynolds)
    assert len(want) > 1
    assert found == pytest.approx(np.sort_complex(want), abs=1e-7)


def test_the_critical_reynolds_number():
    [crossing] = fredcore.run(ENTRIES["orr_sommerfeld"].examples[1].job).crossings
    assert crossing.value == pytest.approx(5772.22, abs=0.01)


def test_yukawa():
    assert zeros("yukawa", [0.08, 2], [-1, 1], mu=0, l=1) == pytest.approx([1 / 9, 1 / 4], abs=1e-9)
    x, slope = chebyshev(0, 120, 120)
    r = x[1:-1]
    spectrum = np.linalg.eigvals((slope @ slope)[1:-1, 1:-1] + np.diag(2 * np.exp(-r / 20) / r - 2 / r**2))
    want = np.sort_complex(spectrum[spectrum.real > 0.02])
    assert len(want) == 2
    assert zeros("yukawa", [0.02, 2], [-1, 1], mu=0.05, l=1) == pytest.approx(want, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "published"),
    [("sine", 0.170217421379185), ("airy", 0.4132241425051226), ("goe", 0.8319080662029519)],
)
def test_published_probabilities(name, published):
    assert value(name) == pytest.approx(published, abs=1e-13)


def test_tracy_widom_mean_and_variance():
    s, weights = gauss(-10, 9, 100)
    distribution = fredcore.scan("airy", s, over="s", rtol=0, atol=1e-13).values.real
    mean = 9 - weights @ distribution
    variance = 81 - 2 * (weights * s) @ distribution - mean**2
    assert mean == pytest.approx(-1.771086807411, abs=1e-12)
    assert variance == pytest.approx(0.8131947928329, abs=2e-12)


def test_goe_factors_the_airy_determinant():
    assert value("goe", s=-1) * value("goe", s=-1, z=1) == close_to(value("airy", s=-1))


def test_bessel():
    assert value("bessel", s=5) == close_to(np.exp(-5 / 4))
    assert value("bessel", s=5, a=1) == close_to(np.exp(-5 / 4) * i0(5**0.5))


def test_finite_temperature_airy_against_its_defining_integral():
    (x, weights), (r, inner) = gauss(-1, 22, 90), gauss(-22, 12, 400)
    waves = airy(x[:, None] + r)[0]
    kernel = (waves * inner * expit(1.5 * r)) @ waves.T
    want = np.linalg.det(np.eye(len(x)) - kernel * weights)
    assert value("airy_finite_temperature", s=-1, c=1.5) == close_to(want)


def test_two_time_airy1_against_the_plain_extended_kernel():
    t, (first, weights), (second, _) = 0.7, gauss(-0.5, 11.5, 70), gauss(0.2, 12.2, 70)

    def block(x, y, tau):
        x = x[:, None]
        heat = np.exp(-((x - y) ** 2) / (4 * tau)) / np.sqrt(4 * np.pi * tau) if tau > 0 else 0
        return (airy(x + y + tau**2)[0] * np.exp(tau * (x + y) + 2 * tau**3 / 3) - heat) * weights

    matrix = np.block(
        [
            [block(first, first, 0), block(first, second, t)],
            [block(second, first, -t), block(second, second, 0)],
        ]
    )
    want = np.linalg.det(np.eye(140) - matrix)
    assert value("airy1_two_time", s1=-0.5, s2=0.2, t=t) == close_to(want)
    assert value("airy1_two_time", s1=0.2, s2=-0.5, t=t) == close_to(want)


def test_two_time_airy1_has_goe_marginals_and_decorrelates():
    assert value("airy1_two_time", s1=0, s2=6) == close_to(0.8319080662029519)
    assert value("airy1_two_time", t=3) == close_to(0.8319080662029519**2)


@pytest.mark.parametrize("t", [0.7, pytest.param(2.5, marks=pytest.mark.long)])
def test_two_time_airy2_against_the_plain_extended_kernel(t):
    (first, weights), (second, _) = gauss(-2, 14, 100), gauss(-1, 15, 100)

    def block(x, y, tau, end):
        r, inner = gauss(0, end, 700)
        return (airy(x[:, None] + r)[0] * inner * np.exp(-tau * r)) @ airy(y[:, None] + r)[0].T * weights

    matrix = np.block(
        [
            [block(first, first, 0, 20), block(first, second, t, 20)],
            [block(second, first, -t, -36 / t), block(second, second, 0, 20)],
        ]
    )
    assert value("airy2_two_time", s1=-2, s2=-1, t=t) == close_to(np.linalg.det(np.eye(200) - matrix))


@pytest.mark.long
def test_two_time_airy2_at_short_and_long_times():
    """The process is locally Brownian, and its covariance falls as 1/t² (Widom, J. Stat. Phys. 115, 2004)."""
    cdf, density, short, long = 0.41322414250512257, 0.4413818018617784, 0.04, 100
    near, far = (value("airy2_two_time", s1=-2, s2=-2, t=t) for t in (short, long))
    assert cdf - near == pytest.approx(density * np.sqrt(short / np.pi), rel=short)
    assert far - cdf**2 == pytest.approx((density / long) ** 2, rel=0.01)


def test_drum():
    assert value("drum", a=2, b=2, k=0.5) == close_to(complex(disc_determinant(1)))


def test_kdv_two_soliton():
    s, t = -0.4, 0.02
    first, second = 3 * np.exp(8 * t - 2 * s), 3 * np.exp(64 * t - 4 * s)
    assert value("kdv_two_soliton", s=s, t=t) == close_to(1 + first + second + first * second / 9)
    assert value("kdv_two_soliton", s=0.3) == close_to((1 + np.exp(-0.6)) ** 3)


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=list(ENTRIES))
def test_the_manual_says_what_the_catalog_says(entry):
    manual = " ".join((Path(__file__).parents[3] / "docs" / "catalog.md").read_text(encoding="utf-8").split())
    assert f"## {entry.name} {entry.description} {entry.convention}" in manual

import numpy as np
import pytest

from fredcore.profiles import Profile, alternatives
from tests.fredcore.operators.build import integral

EVEN = np.linspace(-8, 8, 321)
STRETCHED = 8 * np.sinh(np.linspace(-1.5, 1.5, 321)) / np.sinh(1.5)


def wave(x):
    return np.exp(-x * x / 2 + 1j * x)


@pytest.mark.parametrize("x", [EVEN, STRETCHED, EVEN[::-1]], ids=["even", "stretched", "descending"])
def test_values_and_derivatives_between_the_samples(x):
    profile, t = Profile(x, wave(x)), np.random.default_rng(0).uniform(-8, 8, (20, 30))
    np.testing.assert_allclose(profile(t), wave(t), rtol=0, atol=1e-13)
    np.testing.assert_allclose(profile(t, 1), (1j - t) * wave(t), rtol=0, atol=1e-12)
    np.testing.assert_allclose(profile(t, 2), ((1j - t) ** 2 - 1) * wave(t), rtol=0, atol=1e-10)


def test_a_sudden_change_of_step_does_not_magnify_noise():
    x = np.concatenate([np.arange(-8, -1.1, 0.2), np.arange(-1, 1, 0.002), np.arange(1, 8, 0.2)])
    noisy = wave(x) + 1e-7 * np.random.default_rng(0).normal(size=len(x))
    t = np.linspace(-7, 7, 999)
    assert np.abs(Profile(x, noisy)(t) - wave(t)).max() < 1e-4


@pytest.mark.parametrize("twin", [-8 + 1e-14, 1 + 1e-14, 8 - 1e-14])
def test_a_sample_repeated_but_for_rounding_does_no_harm(twin):
    x, t = np.sort(np.append(EVEN, twin)), np.linspace(-8, 8, 999)
    profile = Profile(x, wave(x))
    assert profile.ends == (-8, 8)
    np.testing.assert_allclose(profile(t), wave(t), rtol=0, atol=1e-13)


@pytest.mark.parametrize("count", [*range(2, 14), 30])
def test_few_samples_give_a_line_exactly_and_zero_outside(count):
    x = np.linspace(1, 2, count)
    profile = Profile(x, 3 * x + 0j)
    values = profile(np.array([-np.inf, 0.99, 1, 1.37, 2, 2.01]))
    np.testing.assert_allclose(values, np.array([0, 0, 3, 4.11, 6, 0]), strict=True)


@pytest.mark.parametrize("seed", range(60))
def test_any_samples_have_finite_alternatives(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 3, 4, 5, 8, 13, 40, 400]))
    x = np.cumsum(10 ** rng.uniform(-3 * (seed % 2), 0, count))
    values = (
        rng.normal(size=count)
        * (rng.random(count) < rng.choice([0.1, 0.5, 1]))
        * 10.0 ** rng.integers(-200, 200)
    )
    profile = Profile(x, values)
    assert all(width > 0 for _, width in profile.bumps)
    for other in alternatives(profile, "u"):
        assert other.factor > 0
        assert np.isfinite(other.function(np.linspace(-1, x[-1] + 1, 50), 1)).all()


def test_a_profile_takes_any_argument():
    samples = {"u": {"x": EVEN.tolist(), "values": wave(EVEN).tolist()}}
    operator = integral("u(x-y)*u'(2*a)+u(abs(u(x)))", profiles=samples)
    want = wave(-0.5) * (1j - 0.6) * wave(0.6) + wave(abs(wave(0.2)))
    assert operator.values(np.array(0.2), np.array(0.7), {"a": 0.3}).item() == pytest.approx(want, abs=1e-12)
    assert operator.non_analytic_names == {"a"}

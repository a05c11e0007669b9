"""Determinants that several families share. Arguments are mpmath numbers."""

import mpmath as mp


def sech_squared_well(depth, kappa):
    """The Jost function of u″ + depth·sech²(x)·u = κ²u. The operator's trace is −depth/κ."""
    level = (mp.sqrt(1 + 4 * depth) - 1) / 2
    return mp.gammaprod([1 + kappa, kappa], [1 + kappa + level, kappa - level])


def nls_soliton(spectral):
    """The Evans function of the sech pulse, and the operator's trace."""
    mu, nu = mp.sqrt(1 - 2j * spectral), mp.sqrt(1 + 2j * spectral)
    return 16 * spectral**4 / ((1 + mu) * (1 + nu)) ** 4, -4 * (1 / mu + 1 / nu)


def kdv_soliton(spectral, speed):
    """The Evans function, for Re λ > 0."""
    stable = min(mp.polyroots([spectral, -speed, 0, 1], maxsteps=500, extraprec=200, asc=True), key=mp.re)
    return ((stable + mp.sqrt(speed)) / (stable - mp.sqrt(speed))) ** 2


def sech_scattering(amplitude, spectral):
    """The Zakharov–Shabat coefficient a(λ) of amplitude·sech(x), for Im λ > 0."""
    shifted = 0.5 - 1j * spectral
    return mp.gammaprod([shifted, shifted], [shifted + amplitude, shifted - amplitude])


def stepped_well(steps, kappa):
    """The Jost function of a potential made of (width, depth) steps, and the operator's trace."""
    value, slope = mp.mpf(1), kappa
    for width, depth in steps:
        rate, damping = mp.sqrt(kappa**2 - depth), mp.exp(-kappa * width)
        even, odd = damping * mp.cosh(rate * width), damping * mp.sinh(rate * width)
        value, slope = even * value + odd / rate * slope, odd * rate * value + even * slope
    return (value + slope / kappa) / 2, -sum(width * depth for width, depth in steps) / (2 * kappa)


def geometric_spectrum(z, ratio):
    """The product of 1 + z·ratioⁿ over n ≥ 0."""
    count = int((mp.log(abs(z)) + 70) / -mp.log(abs(ratio))) + 1
    return mp.fprod(1 + z * ratio**power for power in range(count))


def bridge(z):
    """min(x, y) − xy on [0, 1], whose trace is 1/6."""
    return mp.sinh(mp.sqrt(z)) / mp.sqrt(z)


def exponential_covariance(z, rate, length):
    """exp(−rate·|x − y|) on an interval."""
    inner = mp.sqrt(rate**2 + 2 * rate * z)
    mixing = (rate**2 + inner**2) / (2 * rate * inner)
    return mp.exp(-rate * length) * (mp.cosh(inner * length) + mixing * mp.sinh(inner * length))

"""Determinants that several families share. Arguments are mpmath numbers."""

import mpmath as mp


def sech_squared_well(depth, kappa):
    """The Jost function of u″ + depth·sech²(x)·u = κ²u. The operator's trace is −depth/κ."""
    level = (mp.sqrt(1 + 4 * depth) - 1) / 2
    return mp.gammaprod([1 + kappa, kappa], [1 + kappa + level, kappa - level])


def sech_squared_monodromy(level, spectral, period):
    """det(I + (U₀ − μ)⁻¹(U − U₀)) for u_t = u_xx + level·(level + 1)·sech²(x)·u.

    Here μ = exp(spectral·period).
    Its logarithm is the trace of log(1 − U/μ) − log(1 − U₀/μ). Krein's formula gives that as a sum over the
    bound states, and an integral against the slope of the scattering phase, less half a state at k = 0
    unless the well is reflectionless.
    """

    def term(rate):
        return mp.log(1 - mp.exp((rate - spectral) * period))

    def density(k):
        psi = [mp.digamma(1j * k + shift) for shift in (1, 1 + level, -level)]
        return (2 * psi[0] - psi[1] - psi[2]).real / mp.pi

    with mp.workdps(20):
        last = mp.sqrt(max(-mp.re(spectral), 0) + 45 / period)
        # The integrand is steep near 0, and where the essential spectrum passes μ.
        places = [0, *(last / 2**power for power in range(12)), mp.sqrt(max(-mp.re(spectral), 0))]
        bound = mp.fsum(term((level - n) ** 2) for n in range(int(mp.ceil(level))))
        continuous = mp.quad(
            lambda k: density(k) * term(-(k**2)), sorted(set(places)), method="gauss-legendre"
        )
        return mp.exp(bound + continuous - bool(level % 1) * term(0) / 2)


def sech_squared_solution(depth, kappa, x):
    """The solution of that equation which is asymptotic to exp(−κx), and its slope; both times exp(κx)."""
    level, t = (mp.sqrt(1 + 4 * depth) - 1) / 2, 1 / (1 + mp.exp(2 * x))
    value = mp.hyp2f1(-level, level + 1, 1 + kappa, t)
    change = 2 * t * (1 - t) * depth / (1 + kappa) * mp.hyp2f1(1 - level, level + 2, 2 + kappa, t)
    return value, change - kappa * value


def rosen_morse(depth, left, right):
    """f′g − fg′ for the solutions f ~ exp(left·x) at −∞ and g ~ exp(−right·x) at +∞ of
    u″ + depth·sech²(x)·u = (left²·(1 − tanh x) + right²·(1 + tanh x))/2·u."""
    level, mean = (mp.sqrt(1 + 4 * depth) - 1) / 2, (left + right) / 2
    return 2 * mp.gammaprod([1 + left, 1 + right], [mean - level, mean + level + 1])


def airy_solution(gradient, level, start, x):
    """u(x) and u′(x) for u″ = (level + gradient·x)·u from `start` at 0, by the Taylor series."""
    reach = int(abs(x) * mp.sqrt(abs(level) + abs(gradient * x)))
    with mp.extradps(reach):
        terms = [0, start[0], start[1] * x]
        for n in range(2, 120 + 6 * reach):
            terms.append(x**2 * (level * terms[-2] + gradient * x * terms[-3]) / (n * (n - 1)))
        return mp.fsum(terms), mp.fsum(n * term for n, term in enumerate(terms[1:])) / x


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

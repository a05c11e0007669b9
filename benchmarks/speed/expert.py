"""What an expert would write instead, each tuned against its known answer. None gives an error estimate.

`evans` is the NLS Evans function for [0.05, 2] x [-2, 2], compiled, one lambda at a time. In w = u1 ± i·u2
the far field is diagonal. Two columns cross a fixed graded mesh by Strang splitting, with each cell cut into
1, ..., 6 parts, and the six results are extrapolated.
"""

import numpy as np
from numba import njit
from scipy.linalg import circulant
from scipy.special import airy

CELL = 0.3
# Doublings of CELL, and cells.
RUNS = np.array([(3, 3), (2, 3), (1, 4), (0, 5), (0, 5), (1, 4), (2, 3), (3, 3)])
PARTS = np.arange(1, 7)
WEIGHTS = np.array([np.prod([n * n / (n * n - m * m) for m in PARTS if m != n]) for n in PARTS])


def kicks(parts):
    steps = np.repeat(CELL * 2.0 ** RUNS[:, 0] / parts, RUNS[:, 1] * parts)
    return steps / np.cosh(np.cumsum(steps) - steps / 2 - steps.sum() / 2) ** 2


KICKS = np.concatenate([kicks(parts) for parts in PARTS])


@njit(fastmath=True, inline="always")
def times(y, factors):
    return y[0] * factors[0], y[1] * factors[1], y[2] * factors[2], y[3] * factors[3]


@njit(fastmath=True, inline="always")
def kick(y, a, b):
    first, second = y[0] + y[1], y[2] + y[3]
    f, g = a * (first + first + second), b * (first + second + second)
    return y[0] - f, y[1] + f, y[2] - g, y[3] + g


@njit(fastmath=True, inline="always")
def dot(u, v):
    return (
        u[0].conjugate() * v[0] + u[1].conjugate() * v[1] + u[2].conjugate() * v[2] + u[3].conjugate() * v[3]
    )


@njit(fastmath=True, error_model="numpy")
def evans(points):
    values = np.zeros(len(points), np.complex128)
    for i, lam in enumerate(points):
        mu, nu = np.sqrt(1 - 2j * lam), np.sqrt(1 + 2j * lam)
        a, b, node = 1 / mu, 1 / nu, 0
        for parts, weight in zip(PARTS, WEIGHTS):  # noqa: B905, as Numba's zip has no `strict`
            p, q = np.exp(-0.25 * CELL / parts * mu), np.exp(-0.25 * CELL / parts * nu)
            shortest = (q / p, p * p * p * q, p / q, q * q * q * p)  # half a step, less the mean growth
            u, v = (1 + 0j, 0j, 0j, 0j), (0j, 0j, 1 + 0j, 0j)
            for doublings, cells in RUNS:
                half = shortest
                for _ in range(doublings):
                    half = times(half, half)
                drift, whole = half, times(half, half)
                for _ in range(cells * parts):
                    s = KICKS[node]
                    sa, sb = complex(s * a.real, s * a.imag), complex(s * b.real, s * b.imag)
                    u, v = kick(times(u, drift), sa, sb), kick(times(v, drift), sa, sb)
                    drift, node = whole, node + 1
                u, v = times(u, half), times(v, half)
                overlap = dot(u, v) * (1 / dot(u, u).real)
                v = (
                    v[0] - overlap * u[0],
                    v[1] - overlap * u[1],
                    v[2] - overlap * u[2],
                    v[3] - overlap * u[3],
                )
            values[i] += weight * (u[0] * v[2] - u[2] * v[0])
    return values


def exact(lam):
    return 16 * lam**4 / ((1 + np.sqrt(1 - 2j * lam)) * (1 + np.sqrt(1 + 2j * lam))) ** 4


def second_derivative(n, half_width):
    x = half_width * ((2 * np.arange(n) + 1) / n - 1)
    k = np.pi / half_width * np.fft.fftfreq(n, 1 / n)
    return x, circulant(np.fft.ifft(-k * k).real)


def supercritical_nls():
    """The unstable eigenvalue at sigma = 3, to 1e-9, by Fourier collocation."""
    x, d2 = second_derivative(208, 10)
    well, free = np.diag(2 / np.cosh(3 * x) ** 2), (np.eye(len(x)) - d2) / 2
    return np.sqrt(-np.linalg.eigvals((free - well) @ (free - 7 * well)).real.min())


def ginzburg_landau(pulse, parameters):
    """Every eigenvalue of the pulse in examples/stability/, the point spectrum to 1e-9.

    `pulse` interpolates its samples.
    """
    x, d2 = second_derivative(192, 12.8)
    u, p = pulse(x), parameters
    power, cubic, quintic = abs(u) ** 2, p["epsilon"] + 1j * p["gamma"], p["mu"] + 1j * p["nu"]
    a = (p["beta"] + 0.5j * p["D"]) * d2 + np.diag(
        p["delta"] + 1j * p["alpha"] + (2 * cubic + 3 * quintic * power) * power
    )
    b = np.diag((cubic + 2 * quintic * power) * u * u)
    return np.linalg.eigvals(np.block([[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]]))


def tracy_widom(s):
    """F2(s) for s near -2, from 22 Gauss nodes."""
    t, w = np.polynomial.legendre.leggauss(22)
    x, w = s + (t + 1) * (8 - s) / 2, w * (8 - s) / 2
    a, b, _, _ = airy(x)
    kernel = (np.outer(a, b) - np.outer(b, a)) / (x[:, None] - x + np.eye(22))
    return np.linalg.det(np.eye(22) - (kernel + np.diag(b * b - x * a * a)) * w)


def gaussian_scan(rates):
    """det(I + K) for exp(-rate (x - y)^2) on [-1, 1], for rates up to 5."""
    x, w = np.polynomial.legendre.leggauss(19)
    return np.linalg.det(np.eye(19) + np.exp(-rates[:, None, None] * (x[:, None] - x) ** 2) * w)

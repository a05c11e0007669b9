"""Requests for waves with a period, and their multipliers by plain time stepping on a box."""

import numpy as np

import fredcore
from tests.waves import wave

WELL = wave("u_t = u_xx + 2*sech(x)^2*u", 0, period=1)
POINT, VALUE = 0.6 + 0.8j, 0.2331087635961303 + 1.2141835957068505j
"""The closed form of its determinant at one λ."""
MODULATED = wave("u_t = u_xx - u + (a + 2*cos(3*t))*sech(x)^2*u", 0, period="2*pi/3")
MODULATED_EXPONENT = 0.7184931167043926
"""At a = 3, by Hill's method."""
GINZBURG_LANDAU = "u_t = (0.08 + i/2)*u_xx - 0.1*u + (epsilon + i)*abs(u)^2*u + (-0.1 + i*nu)*abs(u)^4*u"


def rectangle(re, im):
    return {"shape": "rectangle", "re": re, "im": im}


def contour(kernel, re, im, parameters=None, **more):
    job = {"type": "contour", "kernel": kernel, "contour": rectangle(re, im), "parameters": parameters or {}}
    return fredcore.run(job | more)


def assert_exponents(zeros, expected, period, within):
    """Each is found once, up to 2πi/period, and within its estimate."""
    left = list(expected)
    assert sum(zero.multiplicity for zero in zeros) == len(left), (zeros, left)
    for zero in zeros:
        gaps = np.log(np.exp((np.array(left) - zero.location) * period + 0j)) / period
        nearest = np.argsort(np.abs(gaps))[: zero.multiplicity]
        assert abs(gaps[nearest].mean()) <= min(zero.error_estimate, within), (zero, left)
        assert abs(zero.multiplier / np.exp(zero.location * period) - 1) < 1e-12
        left = np.delete(left, nearest)


def on_box(found, half_width, count):
    """The places of a box, and the first unknown there at t = 0, by Whittaker's interpolation."""
    places, values = np.array(found.x), found.components[0].values
    x = (places[0] + places[-1]) / 2 + np.linspace(-half_width, half_width, count, endpoint=False)
    level = (values[0] + values[-1]) / 2
    return x, level + np.sinc((x[:, None] - places) / (places[1] - places[0])) @ (values - level)


def stepped(symbol, rest, states, period, steps):
    """u_t = symbol·u + rest(u, t) for rows of states, by the classical method with an integrating factor."""
    step = period / steps
    half = np.exp(symbol * step / 2)

    def force(modes, t):
        return step * np.fft.fft(rest(np.fft.ifft(modes), t))

    modes = np.fft.fft(states)
    for t in step * np.arange(steps):
        first = force(modes, t)
        second = force(half * (modes + first / 2), t + step / 2)
        third = force(half * modes + second / 2, t + step / 2)
        fourth = force(half * (half * modes + third), t + step)
        modes = half * (half * (modes + first / 6) + (second + third) / 3) + fourth / 6
    return np.fft.ifft(modes)


def box_multipliers(advance, state, blocks=8):
    """How far `advance` leaves a complex state from itself, and the leading eigenvalues of its Jacobian.

    They are the Ritz values of a block Krylov space, from finite differences.
    """
    nudge, count = 1e-7, len(state)
    block = (
        np.random.default_rng(0).normal(size=(2 * count, 12)) * np.tile(np.abs(state - state[0]), 2)[:, None]
    )
    basis = images = np.empty((2 * count, 0))
    for _ in range(blocks):
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (basis.T @ block)).Q
        end, *others = advance(np.vstack([state, state + nudge * (block[:count] + 1j * block[count:]).T]))
        changes = (np.array(others) - end).T / nudge
        basis, block = np.hstack([basis, block]), np.vstack([changes.real, changes.imag])
        images = np.hstack([images, block])
    values = np.linalg.eigvals(basis.T @ images)
    return np.abs(end - state).max(), values[np.argsort(-np.abs(values))]


def assert_as_on_box(result, advance, state, least, within, blocks=8):
    """The wave repeats, and its multipliers above `least` in modulus are those of the box."""
    gap, expected = box_multipliers(advance, state, blocks)
    found = np.array([zero.multiplier for zero in result.eigenvalues for _ in range(zero.multiplicity)])
    found, expected = (each[np.abs(each) > least] for each in (found, expected))
    assert gap < within
    assert len(found) == len(expected), (found, expected)
    assert np.abs(np.subtract.outer(found, expected)).min(axis=0).max() < within, (found, expected)

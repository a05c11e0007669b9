"""Requests for waves, and their spectra by Fourier collocation, which shares nothing with the product."""

import numpy as np
from scipy.interpolate import CubicSpline

import fredcore

NLS = "i*u_t + u_xx/2 + abs(u)^2*u = 0"
NAGUMO = "u_t = u_xx + u*(1-u)*(u-a)"
SHAPE = ["shape"]


def wave(equations, shape, **more):
    """A lone shape is that of u. `complex=True` makes the first unknown complex."""
    shape = shape if isinstance(shape, dict) else {"u": shape}
    if more.get("complex") is True:
        more["complex"] = [*shape][:1]
    return {"kind": "wave", "unknowns": [*shape], "equations": equations, "shape": shape, **more}


SOLITON = wave(NLS, "sech(x)", complex=True, frequency=0.5)
FRONT = wave(NAGUMO, "(1-tanh(x/2))/2", solve=["shape", "speed"])


def stability(kernel, parameters=None, **more):
    return fredcore.run({"type": "stability", "kernel": kernel, "parameters": parameters or {}, **more})


def wave_of(kernel, **parameters):
    return fredcore.determinant(kernel, {"lambda": 3 + 1j, **parameters}, rtol=1e-4).wave


def listed(result):
    return np.array([zero.location for zero in result.eigenvalues for _ in range(zero.multiplicity)])


def nls_evans(spectral):
    return 16 * spectral**4 / ((1 + np.sqrt(1 - 2j * spectral)) * (1 + np.sqrt(1 + 2j * spectral))) ** 4


def fourier_spectrum(rate, found, half_width, count):
    """The eigenvalues of U_t = rate(d, *components), where d(f, n) differentiates along the first axis.

    The wave that was `found` is only the start of Newton's method. A complex unknown is two components.
    A box of many wavelengths holds that many Bloch phases of a train.
    """
    x = np.linspace(-half_width, half_width, count, endpoint=False)
    k = 2 * np.pi * np.fft.fftfreq(count, 2 * half_width / count)[:, None]
    parts = [part for each in found.components for part in (each.re, each.im)[: 1 + any(each.im)]]
    places = (
        found.x[0] + (x - found.x[0]) % found.wavelength
        if found.wavelength
        else np.clip(x, found.x[0], found.x[-1])
    )
    state = np.concatenate([CubicSpline(found.x, part)(places) for part in parts])
    state = np.pad(state, (0, (rate.__code__.co_argcount - 1) * count - len(state)))[:, None]

    def rates(states):
        def d(values, order):
            return np.fft.ifft((1j * k) ** order * np.fft.fft(values, axis=0), axis=0).real

        return np.concatenate(rate(d, *states.reshape(-1, count, states.shape[1])))

    def jacobian():
        nudges = 1e-5 * np.eye(len(state))
        return (rates(state + nudges) - rates(state - nudges)) / 2e-5

    for _ in range(2):
        state = state - np.linalg.lstsq(jacobian(), rates(state), rcond=1e-9)[0]
    assert np.abs(rates(state)).max() < 1e-7
    return np.linalg.eigvals(jacobian())

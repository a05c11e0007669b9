"""Drums, and their frequencies by methods that use no integral equation."""

import numpy as np
from scipy import linalg, optimize, special

import fredcore


def drum(x, y, **definitions):
    return {"kind": "drum", "boundary": [x, y], "definitions": definitions}


def polar(radius):
    return drum("r*cos(t)", "r*sin(t)", r=radius)


DISC, ELLIPSE = polar(1), drum("cos(t)", "0.5*sin(t)")
STADIUM = drum(
    "where(s < 2, s - 1, where(s < 2 + pi, 1 + sin(s - 2), where(s < 4 + pi, 3 + pi - s, sin(s - 4) - 1)))",
    "where(s < 2, -1, where(s < 2 + pi, -cos(s - 2), where(s < 4 + pi, 1, -cos(s - 4))))",
    s="t*(2 + pi)/pi",
)


def contour_job(kernel, re, im=(-0.05, 0.05), **fields):
    contour = {"shape": "rectangle", "re": list(re), "im": list(im)}
    return {"type": "contour", "kernel": kernel, "over": "k", "contour": contour, **fields}


def zeros(*given, **fields):
    """From left to right."""
    return fredcore.run(contour_job(*given, **fields)).zeros[::-1]


def ellipse_frequencies(b, low, high):
    """For the semi-axes 1 and b: where a radial Mathieu function vanishes on the boundary."""
    focus, rim = np.sqrt(1 - b * b), np.arctanh(b)

    def radial(k, function, order):
        return function(order, (k * focus / 2) ** 2, rim)[0]

    k, found = np.linspace(low, high, 50), []
    for first, function in enumerate([special.mathieu_modcem1, special.mathieu_modsem1]):
        for order in range(first, int(high) + 1):
            for at in np.flatnonzero(np.diff(np.sign(radial(k, function, order)))):
                root = optimize.brentq(radial, k[at], k[at + 1], (function, order), xtol=1e-15)
                # For a large q, SciPy's functions also change their sign by jumps.
                found += [root] * bool(abs(radial(root, function, order)) < 1e-12)
    return np.sort(found)


def mapped_frequencies(slope, orders=24, degrees=24):
    """Of the image of the unit disc under a conformal map with this derivative: −Δu = k²·|slope|²·u.

    It is Galerkin's method on (1 − r²)·rᵐ·(a Jacobi polynomial in r²)·exp(imθ), which make −Δ diagonal.
    """
    nodes, weights = special.roots_legendre(2 * degrees + orders + 20)
    r, m, n = (nodes + 1) / 2, np.arange(-orders, orders + 1), np.arange(degrees)[:, None]
    density = np.abs(slope(r[:, None] * np.exp(2j * np.pi * np.arange(256) / 256))) ** 2
    coupling = np.fft.fft(density, norm="forward")[:, m[:, None] - m] * (weights * r / 2)[:, None, None]
    size = np.abs(m)[:, None, None]
    radial = (1 - r * r) * r**size * special.eval_jacobi(n, 1, size, 2 * r * r - 1)
    radial /= np.sqrt(2 * (n + 1) ** 2 / (2 * n + size + 2))
    mass = np.einsum("air,rab,bjr->aibj", radial, coupling, radial, optimize=True)
    return linalg.eigvalsh(mass.reshape(len(m) * degrees, -1))[::-1][:40] ** -0.5

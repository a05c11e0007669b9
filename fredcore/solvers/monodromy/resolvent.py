"""(U₀ − μ)⁻¹ on the whole line, between the places of a box: g(x) = ∫ (U₀(k) − μ)⁻¹·exp(ikx) dk·h/2π.

A box would sum over its own wavenumbers instead, and so turn the essential spectrum into false multipliers.
Here equal panels cover the band, each short enough that U₀(k) and exp(ikx) are polynomials on it. Near a pole
a panel is halved as often as need be, and the weights of the halves are carried back to its own nodes. The
sum over the panels is then a Fourier transform.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.numerics.legendre import gauss, legendre_transform

NODES = 32
_TURNS = 9.0
"""exp(ikx) turns by so many radians in half a panel at most. The nodes then interpolate it to 1e-14."""
_DEEPEST, _MOST_PANELS = 44, 40_000
_SINGULAR = 1e-3
"""μ is on the essential spectrum if the errors of U₀ could change the resolvent by this share."""


class OnSpectrumError(Exception):
    pass


def wavenumbers(count: int, width: float) -> FloatArray:
    """The nodes of the panels right of 0, for a box of so many places. A row for each panel."""
    panels = scipy.fft.next_fast_len(int(np.pi * count / _TURNS / 2) + 1)
    return np.asarray(
        (2 * np.arange(panels)[:, None] + 1 + gauss(NODES).nodes) * np.pi * count / width / (2 * panels)
    )


@cache
def _halving() -> FloatArray:
    """From the values at a panel's nodes to those at the nodes of its halves."""
    nodes = gauss(NODES).nodes
    halves = np.concatenate([nodes - 1, nodes + 1]) / 2
    return np.asarray(np.linalg.solve(*(legendre.legvander(each, NODES - 1).T for each in (nodes, halves))).T)


class Kernel(NamedTuple):
    symbol: ComplexArray
    """Of the circulant, twice as long as the box, that holds g. Shaped (modes, components, components)."""
    error: float
    """As a share of g."""


class Resolvent:
    def __init__(self, matrices: ComplexArray, errors: FloatArray, count: int) -> None:
        """U₀ at the `wavenumbers`, and its error in each panel. At −k it is the conjugate."""
        self._matrices = np.concatenate([matrices[::-1, ::-1].conj(), matrices])
        self._errors, self._count = np.concatenate([errors[::-1], errors]), count
        panels, self._lags = len(self._matrices), np.fft.ifftshift(np.arange(-count, count))
        offsets = (1 + gauss(NODES).nodes) / panels - 1
        self._phases = np.exp(1j * np.pi * np.outer(self._lags, offsets)) / 2

    def at(self, reciprocal: complex, tolerance: float) -> Kernel:
        """For μ = 1/`reciprocal`, which may be infinite. Raises OnSpectrumError."""
        panels, _, size, _ = self._matrices.shape
        weights, error = self._weights(self._matrices, self._errors, reciprocal, tolerance, 0)
        sums = scipy.fft.ifft(weights, axis=0)
        lagged = (self._phases[:, None] @ sums[self._lags % panels])[:, 0]
        return Kernel(scipy.fft.fft(lagged, axis=0).reshape(-1, size, size), error)

    def applied(self, reciprocal: complex, sources: ComplexArray, places: FloatArray) -> ComplexArray:
        """To functions shaped (places, components, functions), at even places, counted in its spacings."""
        panels, _, size, _ = self._matrices.shape
        weights = self._weights(self._matrices, self._errors, reciprocal, 1e-13, 0)[0].reshape(-1, size, size)
        angles = np.pi * ((2 * np.arange(panels)[:, None] + 1 + gauss(NODES).nodes).ravel() / panels - 1)
        flat, total = sources.reshape(self._count, -1), np.zeros((len(places), sources[0].size), complex)
        for part in np.array_split(np.arange(len(angles)), 1 + len(angles) * len(places) // 2**21):
            modes = _waves(-angles[part], np.arange(float(self._count))) @ flat
            solved = weights[part] @ modes.reshape(len(part), size, -1)
            total += _waves(angles[part], places).T @ solved.reshape(len(part), -1)
        return np.asarray(total.reshape(len(places), *sources.shape[1:]) / (2 * panels))

    def _weights(
        self, matrices: ComplexArray, errors: FloatArray, reciprocal: complex, tolerance: float, depth: int
    ) -> tuple[ComplexArray, float]:
        """Of the nodes of some panels, as if each were [−1, 1]; and their error."""
        panels, _, size, _ = matrices.shape
        values = _inverses(np.eye(size) - reciprocal * matrices).reshape(panels, NODES, -1)
        sizes, weights = np.abs(values).max(axis=(1, 2)), gauss(NODES).weights
        scales = 1 + abs(reciprocal) * np.abs(matrices).max(axis=(1, 2, 3))
        rounding, inherited = 8 * EPSILON * scales * sizes, abs(reciprocal) * errors * sizes
        if not (rounding < _SINGULAR).all() or depth > _DEEPEST or panels > _MOST_PANELS:
            raise OnSpectrumError
        tails = np.abs((legendre_transform(NODES)[-3:] * np.sqrt(weights)) @ values).max(axis=(1, 2))
        is_rough = tails > sizes * np.maximum(tolerance, 4 * rounding)
        found = -reciprocal * weights[:, None] * values
        error = float((rounding + inherited)[~is_rough].max(initial=0))
        if is_rough.any():
            halves = _halving() @ matrices[is_rough].reshape(-1, NODES, size * size)
            inner, inner_error = self._weights(
                halves.reshape(-1, NODES, size, size),
                np.repeat(errors[is_rough], 2),
                reciprocal,
                tolerance,
                depth + 1,
            )
            found[is_rough] = _halving().T @ inner.reshape(-1, 2 * NODES, size * size) / 2
            error = max(error, inner_error)
        return found, error


def _waves(angles: FloatArray, places: FloatArray) -> ComplexArray:
    """exp(i·angle·place) for even places, as the products of two short tables."""
    side, step = int(np.sqrt(len(places))) + 1, (places[-1] - places[0]) / (len(places) - 1)
    far, near = (np.exp(1j * np.outer(angles, each)) for each in (places[::side], step * np.arange(side)))
    return np.asarray((far[:, :, None] * near[:, None]).reshape(len(angles), -1)[:, : len(places)])


def _inverses(matrices: ComplexArray) -> ComplexArray:
    if matrices.shape[-1] == 1:
        return 1 / matrices
    try:
        return np.linalg.inv(matrices).astype(complex, copy=False)
    except np.linalg.LinAlgError:
        raise OnSpectrumError from None

"""∫f(u)·exp(iωu) du over u > 0 at any frequency, for f with a logarithm or a power at u = 0.

Beyond 1, f is sampled on panels of unit length. Below 1 it is sampled in log u, in which it is smooth, and
interpolated to panels that halve. Each panel's polynomial is integrated exactly, as in Filon's method, by
∫Pₙ(t)·exp(iωt) dt = 2iⁿjₙ(ω) over [−1, 1] (DLMF 18.17.19).
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.special import boxcox, spherical_jn

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.numerics.legendre import Rule, gauss, legendre_transform

ORDER = 20
_SHORT, _LONGEST = 2, 12
"""The lengths of the panels in log₂ u, where f has detail and where it is little more than a power."""


def octave_edges(octaves: int, detail: int = 0) -> tuple[int, ...]:
    """The edges of panels in −log₂ u, down to at most that depth. They are short down to the `detail`."""
    edges = [0, 1]
    while (edge := edges[-1] + min(_SHORT + max(edges[-1] - 1 - detail, 0) // 2, _LONGEST)) <= octaves:
        edges.append(edge)
    return (*edges, octaves) if octaves - edges[-1] > _SHORT else tuple(edges)


def graded_rule(edges: tuple[int, ...], length: int) -> Rule:
    """A rule from the last of the `edges` to `length`, in increasing order, for frequencies up to 25."""
    depths, shares = composite_gauss(np.array(edges), ORDER)
    inner, outer = 2.0 ** -depths[::-1], composite_gauss(np.arange(1.0, length + 1), ORDER)
    return Rule(np.r_[inner, outer.nodes], np.r_[np.log(2) * inner * shares[::-1], outer.weights])


def innermost_weights(edges: tuple[int, ...], power: float) -> FloatArray:
    """Weights on the first ORDER nodes of `graded_rule`, for what lies below them if f is a + b·u^power.

    With a power of 0 that is a + b·log u.
    """
    least = 2.0 ** -edges[-1]
    first, last = boxcox(graded_rule(edges, 1).nodes[[0, ORDER - 1]] / least, power)
    weights = np.zeros(ORDER)
    weights[-1] = (-1 / (1 + power) - first) / (last - first)
    weights[0] = 1 - weights[-1]
    return least * weights


def fourier_weights(frequencies: FloatArray, edges: tuple[int, ...], length: int) -> ComplexArray:
    """The weights on the nodes of `graded_rule`, with a row for each frequency, however high."""
    outer = (
        _turns(frequencies / 2, 2 * np.arange(1.0, length) + 1)[..., None] * _filon(frequencies / 2)[:, None]
    )
    inner = _inner_weights(tuple(frequencies.tolist()), edges)
    return np.hstack([inner, outer.reshape(len(frequencies), -1) / 2])


@lru_cache(maxsize=8)
def _inner_weights(frequencies: tuple[float, ...], edges: tuple[int, ...]) -> ComplexArray:
    blocks = []
    for first, last in pairwise(edges):
        halves = 2.0 ** -(np.arange(first, last) + 2)
        phases = np.outer(frequencies, halves)
        weights = _turns(phases, np.array([3])) * _filon(phases) * halves[:, None]
        depths = -np.log2(np.outer(halves, 3 + gauss(ORDER).nodes)).ravel()
        blocks.append(
            weights.reshape(len(phases), -1) @ interpolation(np.array([first, last]), ORDER, depths)
        )
    return np.asarray(np.hstack(blocks)[:, ::-1], complex)


def _turns(phases: FloatArray, multiples: FloatArray) -> ComplexArray:
    """exp(i·phase·multiple). The phase is reduced first, so that neighbouring panels' terms cancel."""
    return np.asarray(np.exp(1j * np.angle(np.exp(1j * phases))[..., None] * multiples))


def _filon(phases: FloatArray) -> ComplexArray:
    """The weights on Gauss's nodes for ∫f(t)·exp(i·phase·t) dt over [−1, 1]."""
    degrees = np.arange(ORDER)
    moments = 2 * 1j**degrees * np.sqrt(degrees + 0.5) * spherical_jn(degrees, phases[..., None])
    return np.asarray(moments @ legendre_transform(ORDER) * np.sqrt(gauss(ORDER).weights))


def composite_gauss(edges: FloatArray, order: int) -> Rule:
    """Gauss's rule on each of the panels between these edges."""
    nodes, weights = gauss(order)
    halves = np.diff(edges)[:, None] / 2
    return Rule((edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel())


def interpolation(edges: FloatArray, order: int, points: FloatArray) -> FloatArray:
    """The matrix from values at the nodes of `composite_gauss` to those at these points."""
    panels = (np.searchsorted(edges, points) - 1).clip(0, len(edges) - 2)
    local = 2 * (points - edges[panels]) / np.diff(edges)[panels] - 1
    basis = legendre.legvander(local, order - 1) * np.sqrt(np.arange(order) + 0.5) @ legendre_transform(order)
    matrix = np.zeros((len(points), len(edges) - 1, order))
    matrix[np.arange(len(points)), panels] = basis * np.sqrt(gauss(order).weights)
    return matrix.reshape(len(points), -1)

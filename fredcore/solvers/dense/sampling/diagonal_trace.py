"""The trace ∫tr K(x, x) dx of a kernel with a cusp, whose formula may have no value on the diagonal."""

from contextlib import suppress

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel, Values
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values
from fredcore.solvers.dense.sampling.stretched import Stretched
from fredcore.solvers.dense.sampling.symbol import Approach, stretched_values

_WORTH_MENDING = 1e-12
_MENDED_DISTANCES = 2.0 ** np.array([-30, -32])
"""In units of the largest coordinate, so that doubles hold them and their squares are below rounding."""


def diagonal_trace(
    kernel: Kernel, piece: Stretched, near: Approach, count: int, jumps: bool
) -> tuple[complex, float]:
    """∫tr K(x, x) dx over the piece by a grid of so many nodes, and the error of the limit at the diagonal.

    Where the kernel `jumps`, that is with K(x, x) as it is written.
    """
    tau = piece.grid(count)
    weights, points = piece.slopes(tau) * piece.period / count, piece.points(tau)

    def ladder(octaves: Array) -> Array:
        values = stretched_values(kernel, piece, tau[:, None, None], np.outer([1.0, -1.0], 2.0**-octaves))
        return np.asarray(np.einsum("n,nsdaa->d", weights / 2, values))

    limit, error = _limit_of_a_power(ladder(np.arange(2, near.clean_octaves + 1, 2)))
    if error > 64 * EPSILON * abs(limit):
        # Noise may keep u from 0. Most such kernels go as u²·log u, which Richardson's rule takes away twice.
        limits = np.convolve(ladder(np.arange(6, 20)), np.array([16, -8, 1]) / 9, "valid")
        gaps = np.abs(np.diff(limits))
        best = int((doubts := 2 * (gaps[1:] + gaps[:-1])).argmin())
        if doubts[best] < error and abs(limits[best + 1] - limit) < 2 * error:
            limit, error = complex(limits[best + 1]), float(doubts[best])
    if (
        error > _WORTH_MENDING
        and kernel.rounding
        and piece.is_bounded
        and np.isfinite(piece.stop - piece.start)
    ):
        with suppress(TooCostlyError):
            mended, doubt = _mended_limit(kernel.rounding.mended, piece, points.places, weights)
            if doubt < error:
                limit, error = mended, doubt
    written = complex(np.einsum("n,naa->", weights, finite_values(kernel, points, points)))
    if np.isfinite(kernel.sizes(points, points)[count // 2]) and (jumps or abs(written - limit) <= 4 * error):
        return written, 0.0
    return limit, error


def _limit_of_a_power(ladder: Array) -> tuple[complex, float]:
    """The limit and its error by Aitken's rule, since the leading power may be as slow as |x − y|^0.01."""
    changes = np.diff(ladder)
    ratios = np.nan_to_num(changes[1:] / changes[:-1], posinf=0, neginf=0)
    limits = ladder[2:] + np.where(np.abs(ratios) < 1, changes[1:] * ratios / (1 - ratios), 0)
    gaps = np.abs(np.diff(limits))
    rates = np.where(np.abs(changes[3:]) > 100 * gaps[1:], np.abs(ratios[2:]).clip(max=0.999), 0.0)
    doubts = 2 * (gaps[1:] + gaps[:-1]) / (1 - rates)
    # Before a narrow ridge has begun, its values agree too.
    doubts[: min(int(np.abs(changes).argmax()), len(doubts) - 1)] = np.inf
    return complex(limits[2 + doubts.argmin()]), float(doubts.min())


def _mended_limit(
    mended: Values, piece: Stretched, places: FloatArray, weights: FloatArray
) -> tuple[complex, float]:
    """The limit and its error from values that have all their digits."""
    distances = max(abs(piece.start), abs(piece.stop)) * _MENDED_DISTANCES
    x = places.clip(piece.start + 2 * distances[0], piece.stop - 2 * distances[0])[:, None, None]
    values = mended(OffsetPoints.at(x), OffsetPoints.at(x + np.outer([1.0, -1.0], distances)))
    farther, nearer = np.einsum("n,nsdaa->d", weights / 2, values)
    return complex(nearer), float(8 * abs(farther - nearer) + 64 * EPSILON * abs(nearer))

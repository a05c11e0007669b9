"""What to report of a space of functions: a plain basis, and places at which straight lines draw it well.

A chord of length h misses a curve by h²|f″|/8, so the places share ∫√|f″| dx equally: de Boor, A Practical
Guide to Splines (Springer 2001), chapter 3.
"""

import numpy as np
import scipy

from fredcore.arrays import Array, FloatArray, IntArray

_VISIBLE = 1e-7
"""A tail is reported until it has sunk below this share of the peak."""
_CHORD_ERROR = 3e-4
_EVEN_POINTS, _MOST_POINTS = 100, 10_000


def plain_basis(values: Array, unknowns: int) -> Array:
    """The basis in which each member vanishes where the others have their pivots, and has a peak of 1.

    So uncoupled components, and pulses that lie far apart, come out as separate members.
    """
    rows = values[:, :unknowns].reshape(-1, values.shape[-1])
    pivots = scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1][: rows.shape[1]]
    change = np.linalg.inv(rows[np.sort(pivots)])
    rows = rows @ change
    return np.asarray(values @ (change / rows[np.abs(rows).argmax(axis=0), np.arange(rows.shape[1])]))


def plotting_points(x: FloatArray, values: Array, is_infinite: Array) -> IntArray:
    """The positions to keep of unknowns shaped (x, unknowns). `is_infinite` is for the domain's two ends."""
    sizes = np.abs(values).max(axis=1)
    visible = np.flatnonzero(sizes >= _VISIBLE)[[0, -1]] + [-1, 1]
    first, last = np.where(is_infinite, visible.clip(0, len(x) - 1), [0, len(x) - 1])
    x, values = x[first : last + 1], values[first : last + 1]
    steps = np.diff(x)
    bends = np.abs(np.diff(np.diff(values, axis=0) / steps[:, None], axis=0)).max(axis=1)
    shares = np.sqrt(bends * np.minimum(steps[:-1], steps[1:]) / (8 * _CHORD_ERROR)).clip(max=1)
    # Half of the even points are even in position, since few samples may lie in most of a long tail.
    even = _EVEN_POINTS * ((x - x[0]) / (x[-1] - x[0]) + np.linspace(0, 1, len(x))) / 2
    progress = np.cumsum([0, *shares, 0]) + even
    progress *= min(1, (_MOST_POINTS - 3) / progress[-1])
    kept = first + np.unique(np.floor(progress), return_index=True)[1]
    return np.union1d(kept, [last, sizes.argmax()])

"""What to report of a space of functions: a plain basis, and places at which straight lines draw it well.

A chord of length h misses a curve by h²|f″|/8, so the places share ∫√|f″| dx equally: de Boor, A Practical
Guide to Splines (Springer 2001), chapter 3.
"""

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, FloatArray, IntArray

_VISIBLE = 1e-7
"""A tail is reported until it has sunk below this share of the peak."""
_APART = 0.8
"""Functions lie apart if their centres account for this share of their variance in x."""
_CHORD_ERROR = 3e-4
_EVEN_POINTS, _MOST_POINTS = 100, 10_000
_THINNEST = 4
"""A tail is cut short before it gets so many times fewer points than it should."""


def plain_basis(x: FloatArray, values: Array, unknowns: int) -> Array:
    """A basis of the span of values shaped (x, components, functions), whose members have a peak of 1."""
    if values.shape[-1] > 1:
        values = values @ _separating(x, values[:, :unknowns])
    rows = values[:, :unknowns].reshape(-1, values.shape[-1])
    peaks, members = np.abs(rows).argmax(axis=0), np.arange(rows.shape[1])
    # A little small, or rounding could make the trough of an odd function its largest value, and that −1.
    plain = values / rows[peaks, members] * (1 - 8 * EPSILON)
    plain[peaks // unknowns, peaks % unknowns, members] = 1
    return np.asarray(plain)


def _separating(x: FloatArray, values: Array) -> Array:
    """The orthogonal combinations that part distant pulses, or else even from odd; and uncoupled components.

    They are eigenvectors, within the span, of multiplication by x or x², plus a number for each component.
    """
    weights = np.convolve(np.diff(x), [0.5, 0.5])[:, None]

    def form(factor: Array | float) -> Array:
        return np.tensordot(values.conj() * (weights * factor)[..., None], values, ([0, 1], [0, 1]))

    def eigenpairs(factor: Array) -> tuple[FloatArray, Array]:
        return scipy.linalg.eigh(form(factor), form(1.0))

    places = x[:, None] - eigenpairs(x[:, None])[0].mean()
    places /= np.sqrt(eigenpairs(places**2)[0].mean())
    lie_apart = eigenpairs(places)[0].var() > _APART
    return eigenpairs((places if lie_apart else places**2) + np.pi * np.arange(values.shape[1]))[1]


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
    progress *= np.clip(_MOST_POINTS / progress[-1], 1 / _THINNEST, 1)
    # Rather than draw a long wave train badly, show the part of it about the peak.
    peak = sizes.argmax()
    far = np.abs(progress - progress[peak - first]) > _MOST_POINTS / 2
    shown = np.flatnonzero(~(far & np.where(x < x[peak - first], *is_infinite)))
    progress = progress[shown] * min(1, (_MOST_POINTS - 3) / np.ptp(progress[shown]))
    kept = first + shown[np.unique(np.floor(progress), return_index=True)[1]]
    return np.union1d(kept, [first + shown[-1], peak])

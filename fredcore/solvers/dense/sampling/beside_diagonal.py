"""K(x, y) where y − x is known to more digits than the two points hold."""

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel

_CLOSE = 1e-2
"""A distance below this share of a point's offset has lost two digits in the difference of the points."""
_HALF_THE_DIGITS = 1e-8
_LEAST_ULPS = 16


def values_apart(kernel: Kernel, x: OffsetPoints, y: OffsetPoints, distances: FloatArray) -> Array:
    """The `finite_values`, shaped (..., k, k), for y = x + `distances`."""
    return finite_values(kernel, *held_apart(x, y, distances))


def held_apart(x: OffsetPoints, y: OffsetPoints, distances: FloatArray) -> tuple[OffsetPoints, OffsetPoints]:
    """The same points, held so that their difference has the digits of `distances`.

    A close pair is anchored at x, so that the distance is its offset. That rounds x to a double, so beside an
    anchor, where the kernel may be singular too, it is done only if the distance would suffer more than x.
    """
    places, offsets = x.places, np.abs(x.offsets)
    shares = np.clip(offsets / np.maximum(np.abs(places), 1e-300), _HALF_THE_DIGITS, _CLOSE)
    close = np.abs(distances) < shares * offsets
    anchors, shape = places + np.zeros(close.shape), close.shape
    # Rounding must not put x on its anchor.
    inward = x.anchors + np.copysign(_LEAST_ULPS * np.spacing(x.anchors), x.offsets)
    anchors = np.where((offsets > 0) & (offsets < np.abs(inward - x.anchors)), inward, anchors)
    x, y = x.moved(np.zeros(shape)), y.moved(np.zeros(shape))
    return (
        OffsetPoints(np.where(close, anchors, x.anchors), np.where(close, 0.0, x.offsets)),
        OffsetPoints(np.where(close, anchors, y.anchors), np.where(close, distances, y.offsets)),
    )


def finite_values(kernel: Kernel, x: OffsetPoints, y: OffsetPoints) -> Array:
    """K(x, y), with 0 for what is not finite, and real if it can be."""
    values = kernel.values(x, y)
    values = np.where(np.isfinite(values), values, 0.0)
    # A power of x − y is complex on the side that `where` does not take.
    return values if values.imag.any() else values.real

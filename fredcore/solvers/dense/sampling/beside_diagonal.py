"""K(x, y) where y − x is known to more digits than the two points hold."""

from dataclasses import replace

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel

_CLOSE = 2e-3
"""A pair is close if its distance is below this share of an offset: well within offset arithmetic's range."""
_NEAR_ZERO, _ZERO_ANCHOR = 1e-2, 1e-300
"""An anchor of 0 marks an ordinary point, so the points near 0 get the second number for theirs."""
_HALF_THE_DIGITS = 1e-8
_LEAST_ULPS = 16
_TOKEN = 1e-20


def anchored_at_zero(kernel: Kernel) -> Kernel:
    """The kernel with points near 0 anchored there. Else cos x − cos y is 0 for all x and y below 1e-8."""
    if kernel.rounding is None or not kernel.anchored or not kernel.domain[0] <= 0 <= kernel.domain[1]:
        return kernel

    def anchored(points: OffsetPoints) -> OffsetPoints:
        is_near = (points.anchors == 0) & (points.offsets != 0) & (np.abs(points.offsets) < _NEAR_ZERO)
        return OffsetPoints(np.where(is_near, _ZERO_ANCHOR, points.anchors), points.offsets)

    return replace(kernel, values=lambda x, y: kernel.values(anchored(x), anchored(y)))


def held_apart(
    x: OffsetPoints, y: OffsetPoints, distances: FloatArray, *, bounded: bool = False
) -> tuple[OffsetPoints, OffsetPoints]:
    """The same points, held so that their difference has the digits of `distances`.

    A close pair is anchored at x, so that the distance is its offset. That rounds x to a double, so beside an
    anchor, where the kernel may be singular too, it is done only if the distance would suffer more than x;
    unless the kernel is known to be `bounded` there.
    """
    places, offsets = x.places, np.abs(x.offsets)
    shares = np.clip(
        offsets / np.maximum(np.abs(places), 1e-300), _CLOSE if bounded else _HALF_THE_DIGITS, _CLOSE
    )
    close = np.abs(distances) < shares * offsets
    # Nor is it done if y lies so near an anchor of its own that its offset would lose more digits than that.
    close &= np.abs(distances) < np.sqrt(offsets) * np.sqrt(np.abs(y.offsets))
    anchors, shape = places + np.zeros(close.shape), close.shape
    # Rounding must not put x on its anchor.
    inward = x.anchors + np.copysign(_LEAST_ULPS * np.spacing(x.anchors), x.offsets)
    anchors = np.where((offsets > 0) & (offsets < np.abs(inward - x.anchors)), inward, anchors)
    x, y = x.moved(np.zeros(shape)), y.moved(np.zeros(shape))
    # Offset arithmetic drops a base that is only rounding, as sin π is, if it has a change. So x gets one.
    return (
        OffsetPoints(np.where(close, anchors, x.anchors), np.where(close, _TOKEN * distances, x.offsets)),
        OffsetPoints(np.where(close, anchors, y.anchors), np.where(close, distances, y.offsets)),
    )


def finite_values(kernel: Kernel, x: OffsetPoints, y: OffsetPoints) -> Array:
    """K(x, y), shaped (..., k, k), with 0 for what is not finite, and real if it can be."""
    values = kernel.values(x, y)
    values = np.where(np.isfinite(values), values, 0.0)
    # A power of x − y is complex on the side that `where` does not take.
    return values if values.imag.any() else values.real

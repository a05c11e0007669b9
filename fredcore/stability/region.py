"""The region in which eigenvalues are counted: right of the essential spectrum, and into its gaps on the
axis.
"""

from collections.abc import Iterator

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.stability.essential import Essential
from fredcore.zeros.paths import Polygon

_NARROWEST_GAP = 8
"""In margins."""
_DEEPEST = 0.5
"""A bay reaches so many times its width to the left of the axis, if there is room."""


def region(left: float, radius: float, essential: Essential | None = None, notch: float = 0.0) -> Polygon:
    """The rectangle right of `left`. With the essential spectrum, `left` is the margin, and gaps get bays.

    A `notch` leaves out the square of that half-width about 0.
    """
    corners = [complex(left + radius, -radius), complex(left + radius, radius), complex(left, radius)]
    detours = [*_bays(essential, left, radius, notch)] if essential else []
    for low, high, side in sorted(detours + [(-notch, notch, notch)] * bool(notch), reverse=True):
        if high == radius:
            corners[-1] = complex(side, high)
        else:
            corners += [complex(left, high), complex(side, high)]
        corners += [complex(side, low)] + [complex(left, low)] * bool(low != -radius)
    if corners[-1].imag != -radius:
        corners.append(complex(left, -radius))
    return Polygon(np.array(corners))


def _bays(
    essential: Essential, margin: float, radius: float, notch: float
) -> Iterator[tuple[float, float, float]]:
    """The bottom, the top and the left side of each."""
    spans = np.vstack([essential.spans(2 * margin), *[[-notch, notch]] * bool(notch)]) + margin * np.array(
        [-1, 1]
    )
    spans = spans[np.argsort(spans[:, 0])]
    lows = np.maximum(np.append(-np.inf, np.maximum.accumulate(spans[:, 1])), -radius)
    highs = np.minimum(np.append(spans[:, 0], np.inf), radius)
    is_gap = highs - lows > _NARROWEST_GAP * margin
    for low, high in zip(lows[is_gap].tolist(), highs[is_gap].tolist(), strict=True):
        depth = _DEEPEST * (high - low)
        while depth > margin and _meets(essential.spans(2 * depth), low, high):
            depth /= 2
        yield low, high, -max(depth, margin)


def _meets(spans: FloatArray, low: float, high: float) -> bool:
    return bool(((spans[:, 0] < high) & (spans[:, 1] > low)).any())

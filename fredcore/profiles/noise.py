"""The noise in samples, read from high differences.

See Moré and Wild, SIAM J. Sci. Comput. 33 (2011), 1292–1314.
"""

from collections.abc import Sequence

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.profiles.spline import Profile

# The higher the order, the less of a smooth function is taken for noise; uneven steps would overflow it.
_DIFFERENCE_ORDERS, _UNEVEN_DIFFERENCE_ORDER = (32, 48, 96), 32
_LOCAL_SAMPLES, _LOCAL_ORDER = 48, 8


def local_noise(values: Array) -> float:
    """The largest noise among the first of these samples."""
    first = values[:_LOCAL_SAMPLES]
    if len(first) < 3:
        return 0.0
    return float(_divided_differences(None, first, [_LOCAL_ORDER]).max())


def last_digit(values: Array) -> float:
    """Half the unit to which samples were rounded, if that has made the first of them equal; else 0.

    No difference shows that error, which is the same all along the flat stretch.
    """
    moved = np.flatnonzero(values != values[0])
    if not len(moved) or moved[0] < 2:
        return 0.0
    step = float(abs(values[moved[0]] - values[0]))
    return step / 2 if step < np.abs(values - values[0]).max() / 20 else 0.0


def roughness(profile: Profile) -> FloatArray:
    """Noise, rounding and detail too fine for the samples: what a high divided difference leaves.

    Noise is as rough against the index as against x, so the smoother of the two views counts.
    """
    x, values = profile.knots, profile.continued(profile.values)
    rough = _divided_differences(None, values, _DIFFERENCE_ORDERS)
    if not profile.is_even:
        spread = (x - x[0]) / np.median(np.diff(x))
        rough = np.fmin(rough, _divided_differences(spread, values, [_UNEVEN_DIFFERENCE_ORDER]))
    margin = (len(x) - len(profile.x)) // 2
    low, middling, high = rough[:, margin : len(x) - margin]
    # The highest hears so narrow a band of the noise that it may by chance hear little. So the lowest counts
    # too, if the next leaves as much, which shows that it is noise.
    return np.asarray(np.maximum(low, high) if low.max() < 1.5 * middling.max() else high)


def _divided_differences(x: FloatArray | None, values: Array, orders: Sequence[int]) -> FloatArray:
    """A row for each order, or for the highest that the samples allow. Noise comes out at its own size.

    Without `x` they are taken against the index.
    """
    orders = [min(order, max(len(values) // 3, min(len(values) - 1, 2))) for order in orders]
    differences, weights, found = values, (-1.0) ** np.arange(len(values)), {}
    with np.errstate(all="ignore"):
        for order in range(1, max(orders) + 1):
            differences = differences[1:] - differences[:-1]
            if x is not None:
                span = (x[order:] - x[:-order]) / order
                differences, weights = differences / span, np.diff(weights) / span
            if order in orders:
                # This is the 1-norm of each stencil; noise answers to its 2-norm.
                norms = 2.0**order if x is None else weights
                rough = np.abs(differences / norms) * (np.pi * order) ** 0.25
                found[order] = np.pad(rough, (order // 2, order - order // 2), mode="edge")
    return np.array([found[order] for order in orders])

"""How far a determinant can be continued across the essential spectrum: while the overlap γ of the exponents
leaves R·exp(γ|x|) integrable.
"""

import numpy as np

from fredcore.arrays import FloatArray, Interval
from fredcore.solvers.structured.adjoint import AdjointSystem

_LADDER = 2.0 ** np.arange(-40, 60, 1 / 8)
_UNDERFLOWING, _LEAST = 1e-180, 1e-290
"""An R that is last seen below the first share of its peak does not end, but sinks below the second."""
_USABLE = 0.93
"""Of R's rate of decay. Closer to it, R underflows before the weighted tail is spent."""
_STEPS_PER_OCTAVE = 4


def decay_rates(system: AdjointSystem, centre: float, interval: Interval) -> list[float]:
    """For each side, the largest overlap that R's tail allows; infinite if R ends, or the domain does."""
    rates = []
    for side, end in zip((-1, 1), interval, strict=True):
        distances = _LADDER if np.isinf(end) else _LADDER[:0]
        sizes = np.abs(system.perturbation(centre + side * distances)).max(axis=(0, 2), initial=0)
        sizes = np.nan_to_num(sizes, posinf=0)
        seen = np.flatnonzero(sizes > _LEAST * max(1, sizes.max(initial=0)))
        share = sizes[seen[-1]] / sizes.max() if len(seen) else 1.0
        goes_on = len(seen) and (share < _UNDERFLOWING or seen[-1] == len(sizes) - 1)
        rates.append(_USABLE * -np.log(share) / distances[seen[-1]] if goes_on else np.inf)
    return rates


def rounded_up(overlaps: FloatArray, reach: float) -> float:
    """A rate between these overlaps and the reach, from a coarse ladder, so that groups can share it."""
    if (overlap := float(overlaps.max())) <= 0:
        return 0.0
    odds = overlap / (1 - overlap / reach)
    odds = 2 ** (np.ceil(_STEPS_PER_OCTAVE * np.log2(odds)) / _STEPS_PER_OCTAVE)
    return float(odds / (1 + odds / reach))

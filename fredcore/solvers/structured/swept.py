"""What a sweep gives: det(W·Y) at each level, and how errors along the way are amplified."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray


class Amplification(NamedTuple):
    """The change in each determinant, on the scale of its mantissa, per unit of an error along the way."""

    any_change: FloatArray
    frames: FloatArray
    swept_frames: FloatArray
    """The same as `frames`, or more if the sweep was in an eigenbasis."""
    drifts: FloatArray
    kicks: FloatArray


@dataclass(frozen=True)
class Swept:
    mantissas: ComplexArray
    """The determinants' mantissas, shaped (points, levels)."""
    exponents: IntArray
    """The one that a point's levels share, shaped (points, 1)."""
    log_amplifications: FloatArray
    """log₂ of the amplifications, shaped (points, kinds); with no kinds if no level was measured."""
    logs: ComplexArray
    """The logarithm of the factor still missing, from the tails and det₂'s trace: (points, levels).

    It is kept apart, as the exponential of a large trace's error would extrapolate badly.
    """
    trace_size: FloatArray
    """For each point, the size of the terms of that trace, entry by entry of R."""
    modal_trace_size: FloatArray
    """The size of that trace mode by mode, which is free of the cancellation that a skew basis brings."""

    def extended(self, chosen: BoolArray, finer: "Swept") -> "Swept":
        """Some of the points, with further levels, and with their amplifications if those were measured."""
        kept = np.flatnonzero(chosen)
        factors = np.exp2(np.minimum(self.exponents[kept, 0] - finer.exponents[:, 0], 500))
        mantissas = np.concatenate([self.mantissas.T.take(kept, axis=1) * factors, finer.mantissas.T]).T
        logs = np.concatenate([self.logs.T.take(kept, axis=1), finer.logs.T]).T
        gains = finer.log_amplifications if finer.log_amplifications.size else self.log_amplifications[kept]
        return replace(finer, mantissas=mantissas, log_amplifications=gains, logs=logs)

    def replaced(self, positions: IntArray, others: "Swept") -> "Swept":
        """With another sweep of the same levels at some of the points."""
        merged = {each.name: getattr(self, each.name).copy() for each in fields(self)}
        for name, column in merged.items():
            column[positions] = getattr(others, name)
        return Swept(**merged)

    @cached_property
    def amplification(self) -> Amplification:
        """The amplifications, on the scale of the last level's mantissas."""
        measured = np.exp2(self.log_amplifications - self.exponents)
        # A level that was measured at a smaller determinant than the last has missed as much of these.
        shortfall = np.fmax(np.abs(self.mantissas[:, -1]) / measured[:, 1], 1)
        return Amplification(*(measured.T * shortfall))

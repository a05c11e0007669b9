"""The sizes that a wave itself gives to x, its components and its equations, so that no unit matters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.operators.wave.steady import Steady

_FLAT = 1e-13
"""A component that varies by less than this share of its size is constant."""
_CORE = 0.1
"""Where a wave is further than this share of its swing from both its ends."""


def unknown_sizes(steady: Steady, sizes: FloatArray) -> FloatArray:
    """The sizes of the components, with both parts of a complex unknown at the larger one's."""
    shared = sizes.copy()
    for pair in steady.real.pairs:
        shared[[*pair]] = sizes[[*pair]].max()
    return shared


def swings_of(steady: Steady, values: FloatArray) -> FloatArray:
    """How far each component varies. `values` has a row for each."""
    swings, heights = (
        unknown_sizes(steady, each) for each in (np.ptp(values, axis=1), np.abs(values).max(axis=1))
    )
    return np.where(swings > _FLAT * heights, swings, 0.0)


@dataclass(frozen=True)
class Scales:
    length: float
    components: FloatArray
    jets: FloatArray
    equations: FloatArray
    """The sum of the sizes of each one's terms, in the core of the wave."""
    rates: FloatArray
    """The change in each rate that changes some equation by its size."""

    @classmethod
    def of(cls, steady: Steady, x: FloatArray, values: FloatArray, rates: FloatArray, length: float) -> Self:
        heights, swings = unknown_sizes(steady, np.abs(values).max(axis=1)), swings_of(steady, values)
        heights = np.where(heights > 0, heights, heights.max() or 1.0)
        swings = np.where(swings > 0, swings, heights)
        sizes = np.array([(swings if space else heights)[at] / length**space for at, space, _ in steady.jets])
        # In a tail, the derivative of a term such as √u·u′ has no bound, though the term itself vanishes.
        gaps = [np.abs(values - values[:, [end]]) / swings[:, None] for end in (0, -1)]
        if (is_core := np.minimum(*gaps).max(axis=0) > _CORE).any():
            x, values = x[is_core], values[:, is_core]
        typical = np.repeat(sizes[:, None] / 4, len(x), axis=1)
        typical[steady.levels] = values
        by_jet, by_rate = (
            np.nan_to_num(np.abs(each), posinf=0) for each in steady.jacobian(x, typical, rates)
        )
        equations = np.quantile(np.einsum("kip,k->ip", by_jet, sizes), 0.75, axis=1)
        equations = np.where(equations > 0, equations, 1.0)
        effects = (by_rate / equations[:, None]).max(axis=(1, 2))
        return cls(length, heights, sizes, equations, 1 / np.where(effects > 0, effects, 1.0))

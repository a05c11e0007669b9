"""Which points can share a mesh and a scaling: those whose exponents, z and R are of like size."""

import numpy as np

from fredcore.arrays import FloatArray, IntArray
from fredcore.solvers.structured.adjoint import Dichotomies

_MANY_POINTS = 1000
_LARGEST_GROUP = 4096
"""Points whose arrays stay within the processor's cache."""


def alike(parts: Dichotomies, *sizes: FloatArray) -> list[IntArray]:
    """Groups of positions with one unstable dimension, and with rates and `sizes` of one magnitude."""
    count = len(parts.dimension)
    if count <= 1:
        return [np.arange(1)] * count
    # A group has a fixed cost, which only many points repay with a mesh that fits them closely.
    bins_per_octave = 1.0 if count > _MANY_POINTS else 0.5
    spread = parts.spread
    keys = parts.dimension.astype(np.int64)
    for measure, bins in ((spread, bins_per_octave), *((size, 0.25) for size in sizes)):
        octaves = np.nan_to_num(np.log2(measure), nan=0, posinf=1100, neginf=-1100)
        keys = keys * 4096 + ((octaves.max() - octaves) * bins).astype(np.int64)
    # Neighbours in a group share the lanes of a vector; its arrays should stay within the cache.
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [part for group in groups for part in np.array_split(group, -(-len(group) // _LARGEST_GROUP))]

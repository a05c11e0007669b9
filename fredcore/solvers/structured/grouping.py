"""Which points can share a mesh and a scaling: those whose exponents, z and R are of like size."""

from collections.abc import Iterator

import numpy as np

from fredcore.arrays import FloatArray, IntArray
from fredcore.errors import FredholmError
from fredcore.operators import Landmarks
from fredcore.operators.features.landmarks import tidy_features
from fredcore.solvers.structured.adjoint import MOST_WITH_OWN_LANDMARKS, AdjointSystem, Dichotomies

_MANY_POINTS = 1000
_LARGEST_GROUP = 4096
"""Points whose arrays stay within the processor's cache."""
_MORE_FEATURES = 3
"""Points share a mesh only while it has no more than so many times the features of each."""


def alike(parts: Dichotomies, *sizes: FloatArray) -> list[IntArray]:
    """Groups of positions with one unstable dimension, and with rates and `sizes` of one magnitude."""
    count = len(parts.dimension)
    if count <= 1:
        return [np.arange(1)] * count
    # A group has a fixed cost, which only many points repay with a mesh that fits them closely.
    bins_per_octave = 1.0 if count > _MANY_POINTS else 0.5
    measures = [(parts.spread, bins_per_octave), *((size, 0.25) for size in sizes)]
    is_narrow = all(measure.max() < measure.min() * 2 ** (1 / bins) for measure, bins in measures)
    if is_narrow and count <= _LARGEST_GROUP and parts.dimension.min() == parts.dimension.max():
        return [np.arange(count)]
    keys = parts.dimension.astype(np.int64)
    for measure, bins in measures:
        octaves = np.nan_to_num(np.log2(measure), nan=0, posinf=1100, neginf=-1100)
        keys = keys * 4096 + ((octaves.max() - octaves) * bins).astype(np.int64)
    # Neighbours in a group share the lanes of a vector; its arrays should stay within the cache.
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [part for group in groups for part in np.array_split(group, -(-len(group) // _LARGEST_GROUP))]


def with_like_landmarks(system: AdjointSystem, positions: IntArray) -> Iterator[IntArray]:
    """Runs of those positions that have one domain and the same breakpoints, and features close together."""
    first, shared, features = 0, object(), Landmarks().features
    for last in range(len(positions)):
        point = system[positions[last : last + 1]]
        try:
            own = point.landmarks
            kind: object = point.domain, own.breakpoints, own.complete
        except FredholmError:
            # It is left alone, for the solver to fail.
            own, kind = Landmarks(), object()
        joined = tidy_features([*features, *own.features], (-np.inf, np.inf))
        fits = kind == shared and len(joined) <= _MORE_FEATURES * len(own.features)
        if last and not (fits and last - first < MOST_WITH_OWN_LANDMARKS):
            yield positions[first:last]
            first, joined = last, own.features
        shared, features = kind, joined
    yield positions[first:]

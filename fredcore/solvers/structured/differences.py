"""How R differs from each of its sampling variants: δR on a fine grid, found once for any λ and tolerance.

It ripples from one sample to the next, far faster than a sweep's nodes could follow. So it is not sampled at
those nodes, but integrated against the hat functions that interpolate between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import Array, BoolArray, FloatArray, Interval
from fredcore.solvers.structured.legendre_panels import (
    NODES,
    TO_COEFFICIENTS,
    WEIGHTS,
    LegendrePanels,
    Sample,
)

_RESOLVED = 0.1
"""The last terms of the panels' series may hold this share of a δR. Its integral is far better than that."""
_FAINT = 1e-13
"""They may also hold this share of R, as in its own panels. That is a little above their rounding."""
_STEEPEST = 32
"""A panel is at most so many times as long as the next, so that its nodes see a tail that starts there."""
MOST_VALUES = 2**21
"""Of R and each δR, over all entries and nodes. They then take 32 MB."""
_MOST_PANELS, _MOST_ROUNDS = 8000, 40
_SPENT = 1e-6
"""A δR has decayed if the outermost panel has less than this share of it."""
_SHARES = np.append(0, np.cumsum(WEIGHTS[:-1]) / 2)
"""Where the stretch begins that each node's weight stands for, as a share of its panel."""


@dataclass(frozen=True)
class Differences:
    """Each δR as a step function, with one step for each Gauss node."""

    edges: FloatArray
    values: Array
    """Shaped (steps, entries, variants)."""
    is_known: BoolArray
    """For each variant, whether its δR is finite, resolved, and decays. The values of the others are zero."""
    integrals: Array
    """∫R dx, for each entry."""

    @classmethod
    def between(
        cls, sample: Sample, variants: Sequence[Sample], panels: LegendrePanels, interval: Interval
    ) -> Self:
        """From the `panels` that hold R on that interval, halved until they also show each δR."""

        def read(left: FloatArray, right: FloatArray) -> Array:
            x = left[:, None] + (right - left)[:, None] / 2 * (NODES + 1)
            own = sample(x.ravel())[0]
            values = np.stack([*(variant(x.ravel())[0] - own for variant in variants), own], axis=2)
            return values.reshape(*x.shape, -1)

        left, right = _graded(panels.left, panels.right)
        values, shape = read(left, right), (-1, panels.masses.shape[1], len(variants) + 1)
        for rounds in range(_MOST_ROUNDS + 1):
            lengths = (right - left)[:, None]
            masses = (WEIGHTS @ np.abs(values) * lengths / 2).reshape(shape)
            defects = (np.abs(TO_COEFFICIENTS[-2:] @ values).max(axis=1) * lengths).reshape(shape)
            totals = masses.sum(axis=0)
            allowed = _RESOLVED * totals[:, :-1] + _FAINT * totals[:, -1:]
            shares = np.nan_to_num(defects[..., :-1] / allowed).max(axis=1)
            is_rough = shares.sum(axis=0) > 1
            halved = (shares[:, is_rough] > 0.25 * shares[:, is_rough].mean(axis=0)).any(axis=1)
            most = min(_MOST_PANELS, MOST_VALUES // values[0].size)
            if not halved.any() or len(left) + halved.sum() > most or rounds == _MOST_ROUNDS:
                break
            middle = (left + right)[halved] / 2
            halves = np.append(left[halved], middle), np.append(middle, right[halved])
            left, right = np.append(left[~halved], halves[0]), np.append(right[~halved], halves[1])
            order = np.argsort(left)
            left, right = left[order], right[order]
            values = np.vstack([values[~halved], read(*halves)])[order]
        outermost = masses[[0, -1]][np.isinf(interval)].sum(axis=0)
        is_known = (np.isfinite(totals) & (outermost <= _SPENT * totals)).all(axis=0)[:-1] & ~is_rough
        edges = np.append(left[:, None] + lengths * _SHARES, right[-1])
        values = values.reshape(shape)
        return cls(edges, np.where(is_known, values[..., :-1], 0), is_known, np.diff(edges) @ values[..., -1])

    @cached_property
    def masses(self) -> FloatArray:
        """∫|δR| dx over each step, shaped (steps, variants, entries)."""
        return np.asarray(np.abs(self.values).swapaxes(1, 2) * np.diff(self.edges)[:, None, None])

    def weights(self, places: FloatArray) -> Array:
        """∫δR·(the hat function of each place) dx, from the first place to the last. They do not decrease."""
        cuts = np.union1d(np.clip(self.edges, places[0], places[-1]), places)
        left, lengths = cuts[:-1], np.diff(cuts)
        steps = np.searchsorted(self.edges[1:-1], left, side="right")
        before = np.searchsorted(places, left, side="right") - 1
        later = lengths * (left - places[before] + lengths / 2) / (places[before + 1] - places[before])
        hats = scipy.sparse.coo_array(
            (np.append(lengths - later, later), (np.append(before, before + 1), np.append(steps, steps))),
            shape=(len(places), len(self.values)),
        )
        integrals = hats @ self.values.reshape(len(self.values), -1)
        return np.asarray(integrals).reshape(-1, *self.values.shape[1:])


def _graded(left: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    edges = np.append(left, right[-1])
    while len(edges) < _MOST_PANELS:
        lengths = np.diff(edges)
        beside = np.minimum(np.append(lengths[1:], np.inf), np.append(np.inf, lengths[:-1]))
        if not (halved := lengths > _STEEPEST * beside).any():
            break
        edges = np.sort(np.append(edges, (edges[:-1] + lengths / 2)[halved]))
    return edges[:-1], edges[1:]

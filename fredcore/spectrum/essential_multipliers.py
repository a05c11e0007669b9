"""The essential spectrum of a wave with a period: exp(λ·period) is an eigenvalue of some U₀(k)."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.solvers.monodromy import Level
from fredcore.solvers.monodromy.background import Background
from fredcore.zeros.paths import Path

_RESONANCES, _SCAN = 3, 4096
"""A drive is followed up to waves of so many times its frequency, at so many wavenumbers."""
_TOLERANCE = 1e-12
_ZOOMS, _ZOOM_POINTS, _PEAKS = 6, 9, 4
_SAFETY = 4
_BETWEEN = np.arange(6) / 6
_CELLS, _DEPTH = 240, 7
"""Curves are drawn on a grid of so many cells to a turn, until a period leaves exp(−7) of the edge."""


class Edge(NamedTuple):
    growth: float
    noise: float
    wavenumber: float


class EssentialMultipliers:
    def __init__(self, background: Background, level: Level) -> None:
        self._background, self._level, self._period = background, level, background.period

    def _exponents(self, matrices: ComplexArray, *, are_rates: bool) -> ComplexArray:
        values = np.linalg.eigvals(np.nan_to_num(matrices)).astype(complex)
        return values if are_rates else np.log(values + 1e-300) / self._period

    def _growth(self, matrices: ComplexArray, errors: FloatArray, *, are_rates: bool) -> FloatArray:
        """Rows of the largest real part, and of its error, which is large where two meet."""
        random = np.random.default_rng(0)
        shakes = np.exp(2j * np.pi * random.uniform(size=(2, *matrices.shape))) * errors.clip(max=1e30)
        own, *others = (
            self._exponents(matrices + shake, are_rates=are_rates).real.max(axis=1) for shake in (0, *shakes)
        )
        return np.array([own, _SAFETY * np.abs(others - own).max(axis=0)])

    def _of_mean(self, k: FloatArray) -> FloatArray:
        symbol = self._background.mean_symbol(k)
        return self._growth(symbol, 8 * EPSILON * np.abs(symbol), are_rates=True)

    def _growth_at(self, k: FloatArray) -> FloatArray:
        if self._background.is_steady:
            return self._of_mean(k)
        matrices, errors = self._background.at(k[:, None], np.full(len(k), _TOLERANCE))
        return self._growth(matrices[:, 0], errors[:, None, None], are_rates=False)

    @cached_property
    def edge(self) -> Edge:
        """Where the real part is largest for certain."""
        background, level = self._background, self._level
        scan = np.linspace(
            0, background.free_from(2 * np.pi * _RESONANCES / self._period) or level.plan.last, _SCAN
        )
        far = background.k[background.k > max(scan[-1], level.plan.last)]
        errors = np.repeat(level.background_errors, level.k.shape[1])[:, None, None]
        nodes = self._growth(np.concatenate([*level.background]), errors, are_rates=False)
        k, order = np.unique(np.concatenate([scan, level.k.ravel()]), return_index=True)
        table = np.hstack(
            [self._growth_at(scan), self._of_mean(level.k.ravel()) if background.is_steady else nodes]
        )
        sure = np.pad(np.subtract(*table[:, order]), 1, constant_values=-np.inf)
        peaks = np.flatnonzero((sure[1:-1] >= sure[:-2]) & (sure[1:-1] >= sure[2:]))
        peaks = peaks[np.argsort(-sure[1 + peaks], kind="stable")[:_PEAKS]]
        lows, highs = k[np.maximum(peaks - 1, 0)], k[np.minimum(peaks + 1, len(k) - 1)]
        for _ in range(_ZOOMS):
            places = np.linspace(lows, highs, _ZOOM_POINTS, axis=1)
            found = self._growth_at(places.ravel())
            best, rows = np.subtract(*found).reshape(places.shape).argmax(axis=1), np.arange(len(peaks))
            lows, highs = (places[rows, np.clip(best + side, 0, _ZOOM_POINTS - 1)] for side in (-1, 1))
        found, places = np.hstack([found, *[self._of_mean(far)] * bool(len(far))]), np.append(places, far)
        at = int(np.subtract(*found).argmax())
        return Edge(float(found[0, at]), float(found[1, at]), float(places[at]))

    @cached_property
    def _branches(self) -> ComplexArray:
        """A row for each, with the multipliers followed from one wavenumber to the next."""
        level = self._level
        first = self._background.at(np.zeros((1, 1)), np.full(1, _TOLERANCE))[0]
        values = np.linalg.eigvals(np.nan_to_num(np.concatenate([*first, *level.background]))).astype(complex)
        for before, after in pairwise(values) if values.shape[1] > 1 else ():
            after[:] = after[scipy.optimize.linear_sum_assignment(np.abs(before[:, None] - after))[1]]
        logarithms = np.log(values.T + 1e-300)
        branches = (logarithms.real + 1j * np.unwrap(logarithms.imag)) / self._period
        return np.concatenate([branches, branches.conj()])

    def met_by(self, path: Path) -> complex | None:
        """A point of it inside the path, if there is one."""
        branches, spacing = self._branches, 2 * np.pi / self._period
        points = (branches[:, :-1, None] + np.diff(branches)[..., None] * _BETWEEN).ravel()
        far = self._background.k[self._background.k > self._level.plan.last]
        rates = self._exponents(self._background.mean_symbol(far), are_rates=True)
        rates = np.hstack([rates, rates.conj()])
        rates = np.take_along_axis(rates, rates.imag.argsort(axis=1), axis=1)
        # Beyond the level's own wavenumbers a branch is straight from one of these to the next.
        heights = np.linspace(path.low.imag, min(path.high.imag, path.low.imag + spacing), _CELLS)
        lows, rises = rates[:-1].reshape(-1, 1), np.diff(rates, axis=0).reshape(-1, 1)
        climbs = (heights - lows.imag) * np.sign(rises.imag) % spacing
        points = np.concatenate(
            [points, rates.ravel(), (lows.real + 1j * heights)[climbs < np.abs(rises.imag)]]
        )
        points = points[(path.low.real <= points.real) & (points.real <= path.high.real)]
        points = points - 1j * spacing * np.floor((points.imag - path.low.imag) / spacing)
        while len(points := points[points.imag <= path.high.imag]):
            if len(inside := points[path.contains(points)]):
                return complex(inside[inside.real.argmax()])
            points = points + 1j * spacing
        return None

    @cached_property
    def curves(self) -> list[ComplexArray]:
        """Within |Im λ| ≤ π/period, without the turns that only retrace others."""
        cell, seen, curves = 2 * np.pi / self._period / _CELLS, set[complex](), []
        for piece in self._pieces(self._branches.real.max() - _DEPTH / self._period):
            cells = np.round(piece / cell)
            if not seen.issuperset(cells.tolist()):
                seen.update(cells.tolist())
                is_new = np.append(True, np.diff(cells) != 0)
                is_new[-1] = True
                curves.append(piece[is_new])
        return curves

    def _pieces(self, left: float) -> Iterator[ComplexArray]:
        spacing = 2 * np.pi / self._period
        for branch in self._branches:
            turns = np.round(branch.imag / spacing)
            labels = np.where(branch.real >= left, turns, np.nan)
            for part in np.split(np.arange(len(branch)), np.flatnonzero(np.diff(labels) != 0) + 1):
                if np.isfinite(turn := labels[part[0]]):
                    yield branch[part[0] : part[-1] + 2] - 1j * spacing * turn

    def curves_near(self, low: float, high: float) -> list[ComplexArray]:
        """With their copies between these imaginary parts, but not beyond a few of those."""
        spacing = 2 * np.pi / self._period
        turns = np.arange(np.round(low / spacing), np.round(high / spacing) + 1)
        turns = turns[np.argsort(np.abs(turns - turns.mean()))[: _CELLS // 10]]
        return [curve + 1j * spacing * turn for turn in np.sort(turns) for curve in self.curves]

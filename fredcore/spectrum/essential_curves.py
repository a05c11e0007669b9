"""The essential spectrum as curves: the roots λ of the dispersion relation det(A(λ) − ik) = 0, k real.

A may depend on λ in any analytic way. Each root is found by solving the eigenproblem for A's tangent again
and again, which takes one step where A is linear: the successive linear problems of Ruhe, SIAM J. Numer.
Anal. 10 (1973), 674–689. Roots are held in a table with a row for each k, padded with NaN.
"""

import cmath

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.spectrum.far_field import FarField, blocks

_SPACING = 0.04
"""The distance between the points of a curve, relative to the window's radius."""
_WAVENUMBERS = 12
_MOST_ROUNDS, _MOST_PIECES = 7, 4
_MOST_WAVENUMBERS = 1500
_MOST_EXTENSIONS = 16
_MOST_STEPS = 12
_ROOTS_PER_SEED = 4
_LATTICE = np.add.outer(np.linspace(-0.71, 0.67, 5), 1j * np.linspace(-0.68, 0.73, 5)).ravel()
"""Seeds across the window. They are irregular, so that none lies on an axis, where roots and poles often do.
"""
_BESIDE_POLE = np.outer([1e-2, 1e-4], [1, 1j, -1, -1j]).ravel()
_PROBES = np.array([0.1j, 0.63 + 0.31j, 1.26 + 0.52j])
_RIM = np.exp(2j * np.pi * (np.arange(32) + 0.3) / 32)
_LEVELS = np.linspace(0, 1, _WAVENUMBERS)
_SHIFT = 1e-3 * np.exp(1j)
_NEARBY = 4
"""Roots are followed up to so many radii of the window, since their curves may come back into it."""


class _Tracer:
    """Finds roots of the dispersion relation, in the variable that makes the window the unit disc."""

    def __init__(self, far_field: FarField, center: complex, radius: float) -> None:
        self._field, self._center, self._radius = far_field, center, radius
        self._step = 1e-6 * max(1, 1e-3 * abs(center) / radius)
        samples = self._far_field(_PROBES)
        self._size = samples.shape[1]
        bend = samples[0] - 2 * samples[1] + samples[2]
        self._line: tuple[ComplexArray, ComplexArray] | None = None
        """A at the centre and its slope, if A is linear."""
        if np.abs(bend).max() <= 1e-13 * np.abs(samples).max():
            slope = (samples[2] - samples[0]) / (_PROBES[2] - _PROBES[0])
            self._line = samples[0] - _PROBES[0] * slope, slope

    def _far_field(self, points: ComplexArray) -> ComplexArray:
        return self._field(self._center + self._radius * points)

    def _exponents(self, points: ComplexArray) -> ComplexArray:
        return self._field.classify(self._center + self._radius * points)[0]

    def wavenumbers(self, seeds: ComplexArray) -> FloatArray:
        """The k to start from. A root in the window has a k that the exponents reach on its rim."""
        exponents = self._exponents(np.append(_RIM, seeds))
        exponents = exponents[np.isfinite(exponents).all(axis=1)]
        if not len(exponents):
            return np.zeros(1)
        # Where exponents come in pairs ±μ, negative k would only draw each curve again.
        columns = np.ascontiguousarray(exponents.T)
        unpaired = np.abs(columns[:, None] + columns).min(axis=0).max(axis=0)
        is_even = (unpaired <= 1e-6 * np.abs(columns).max(axis=0)).all()
        reached = np.sort(np.abs(exponents.imag) if is_even else exponents.imag, axis=None)
        quantiles = 1.1 * np.interp(_LEVELS * (len(reached) - 1), np.arange(len(reached)), reached)
        low, high = min(quantiles[0], 0), max(quantiles[-1], 0)
        return np.array(sorted({0.0, *quantiles.tolist(), *(low + (high - low) * _LEVELS).tolist()}))

    def roots(self, wavenumbers: FloatArray, seeds: ComplexArray) -> ComplexArray:
        """For each wavenumber, the roots near the window that its row of seeds leads to."""
        if self._line:
            return _distinct(self._steps(wavenumbers, np.zeros(len(wavenumbers), np.complex128)))
        owners, starts = np.nonzero(np.isfinite(seeds))[0], seeds[np.isfinite(seeds)]
        steps = self._steps(wavenumbers[owners], starts)
        nearest = np.argsort(np.abs(steps), axis=1)[:, :_ROOTS_PER_SEED]
        points = starts[:, None] + np.take_along_axis(steps, nearest, axis=1)
        rows, columns = np.nonzero(np.abs(points) < _NEARBY)
        owners = owners[rows]
        converged = self._converge(wavenumbers[owners], points[rows, columns])
        return _stacked([_distinct(converged[None, owners == owner]) for owner in range(len(seeds))])

    def _converge(self, wavenumbers: FloatArray, points: ComplexArray) -> ComplexArray:
        converged, pending = np.full(len(points), np.nan, np.complex128), np.arange(len(points))
        for _ in range(_MOST_STEPS):
            steps = self._steps(wavenumbers[pending], points)
            step = steps[np.arange(len(steps)), np.nan_to_num(np.abs(steps), nan=np.inf).argmin(axis=1)]
            points, done = points + step, np.abs(step) < 1e-8
            # A pole also makes the steps small, but there the far field is far from having this exponent.
            misses = np.abs(self._exponents(points[done]) - 1j * wavenumbers[pending[done], None])
            true = misses.min(axis=1) < 1e-4 * (np.abs(wavenumbers[pending[done]]) + misses.max(axis=1) + 1)
            converged[pending[done][true]] = points[done][true]
            going = ~done & (np.abs(points) < _NEARBY)
            points, pending = points[going], pending[going]
        return converged

    def _steps(self, wavenumbers: FloatArray, points: ComplexArray) -> ComplexArray:
        """The steps from each point to the roots for A's tangent there; NaN for those at infinity."""
        parts = [
            self._tangent_roots(wavenumbers[block], points[block])
            for block in blocks(len(points), self._size)
        ]
        return np.concatenate(parts)

    def _tangent_roots(self, wavenumbers: FloatArray, points: ComplexArray) -> ComplexArray:
        if self._line:
            matrices, slopes = self._line[0], self._line[1][None]
        else:
            step, matrices = self._step, self._far_field(points)
            slopes = (self._far_field(points + step) - self._far_field(points - step)) / (2 * step)
        # Shifted, because the matrix is singular at a root.
        pencils = matrices + _SHIFT * slopes - 1j * wavenumbers[:, None, None] * np.eye(self._size)
        usable = np.isfinite(pencils).all(axis=(1, 2))
        usable[usable] = np.linalg.slogdet(pencils[usable]).sign != 0
        # A column that does not move adds only a root at infinity.
        moving = np.flatnonzero(slopes.any(axis=(0, 1)))
        ratios = np.linalg.solve(pencils[usable], (slopes if self._line else slopes[usable])[..., moving])
        ratios[~np.isfinite(ratios)] = 0
        inverses = np.zeros(pencils.shape[:2], np.complex128)
        inverses[usable, : len(moving)] = np.linalg.eigvals(ratios[:, moving])
        return np.where(np.abs(inverses) > 1e-3, _SHIFT - 1 / inverses, np.nan)


def _distinct(table: ComplexArray) -> ComplexArray:
    """Each row's nearby roots, once each and at its front."""
    order = np.arange(table.shape[1])
    is_repeat = ((np.abs(table[:, :, None] - table[:, None]) < 1e-7) & (order[:, None] > order)).any(axis=2)
    is_kept = (np.abs(table) < _NEARBY) & ~is_repeat
    counts = is_kept.sum(axis=1)
    distinct = np.full((len(table), counts.max(initial=1)), np.nan, np.complex128)
    distinct[np.arange(distinct.shape[1]) < counts[:, None]] = table[is_kept]
    return distinct


def _stacked(tables: list[ComplexArray]) -> ComplexArray:
    stack = np.full((sum(map(len, tables)), max(table.shape[1] for table in tables)), np.nan, np.complex128)
    start = 0
    for table in tables:
        stack[start : start + len(table), : table.shape[1]] = table
        start += len(table)
    return stack


def _strides(table: ComplexArray) -> FloatArray:
    """How far roots move from each row to the next: in spacings, or in their distance from the window."""
    distances = np.abs(table[:-1, :, None] - table[1:, None])
    allowed = np.maximum(np.abs(table) - 1, _SPACING)
    onward, back = (np.fmin.reduce(distances, axis=axis, initial=1) for axis in (2, 1))
    return np.asarray(np.fmax.reduce(np.fmax(onward / allowed[:-1], back / allowed[1:]), axis=1, initial=0))


def trace(far_field: FarField, center: complex, radius: float, poles: ComplexArray) -> list[ComplexArray]:
    """The curves within `radius` of `center`. Small closed ones are sought beside A's `poles`."""
    with np.errstate(all="ignore"):
        tracer = _Tracer(far_field, center, radius)
        seeds = np.append(_LATTICE, np.add.outer((poles - center) / radius, _BESIDE_POLE))
        wavenumbers = tracer.wavenumbers(seeds)
        table = tracer.roots(wavenumbers, np.tile(seeds, (len(wavenumbers), 1)))
        for end in (0, len(table) - 1):
            wavenumbers, table = _extended(tracer, wavenumbers, table, end)
        return [center + radius * curve for curve in _link(_filled_in(tracer, wavenumbers, table))]


def _extended(
    tracer: _Tracer, wavenumbers: FloatArray, table: ComplexArray, end: int
) -> tuple[FloatArray, ComplexArray]:
    """With the curves followed on that are still in the window at an end row: they run into poles."""
    for _ in range(_MOST_EXTENSIONS):
        if wavenumbers[end] == 0 or not (np.abs(table[end]) < 1).any():
            break
        wavenumbers = np.append(wavenumbers, 1.3 * wavenumbers[end])
        table, end = _stacked([table, tracer.roots(wavenumbers[-1:], table[None, end])]), -1
    return wavenumbers, table


def _filled_in(tracer: _Tracer, wavenumbers: FloatArray, table: ComplexArray) -> ComplexArray:
    """The table in the order of k, with rows put in wherever a root moves too far."""
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        order = np.argsort(wavenumbers)
        wavenumbers, table = wavenumbers[order], table[order]
        strides = _strides(table)
        pieces = np.where(strides > 1, np.minimum(np.ceil(1.2 * strides), _MOST_PIECES), 1).astype(np.int64)
        owners = np.repeat(np.arange(len(pieces)), pieces - 1)
        if not (rounds_left and 0 < len(owners) <= _MOST_WAVENUMBERS - len(table)):
            break
        shares = (np.arange(len(owners)) - np.searchsorted(owners, owners) + 1) / pieces[owners]
        added = wavenumbers[owners] + shares * (wavenumbers[owners + 1] - wavenumbers[owners])
        seeds = np.concatenate([table[owners], table[owners + 1]], axis=1)
        wavenumbers, table = np.append(wavenumbers, added), _stacked([table, tracer.roots(added, seeds)])
    return table


def _link(table: ComplexArray) -> list[ComplexArray]:
    """Join each root to the nearest one at the wavenumber before."""
    table = np.where(np.abs(table) < 1, table, np.nan)
    # The first row is compared with one that has no roots.
    before = np.concatenate([np.full_like(table[:1], np.nan), table[:-1]])
    costs = np.fmin(np.abs(table[:, :, None] - before[:, None]) / (4 * _SPACING), 1) ** 2
    curves: list[list[complex]] = []
    growing: dict[int, list[complex]] = {}
    for row, cost in zip(table.tolist(), costs, strict=True):
        partners, earlier, growing = scipy.optimize.linear_sum_assignment(cost)[1].tolist(), growing, {}
        for at, (root, partner) in enumerate(zip(row, partners, strict=True)):
            if cost[at, partner] < 1:
                growing[at] = earlier[partner]
                growing[at].append(root)
            elif not cmath.isnan(root):
                curves.append(growing.setdefault(at, [root]))
    return [np.array(curve) for curve in curves]

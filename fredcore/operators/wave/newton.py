"""From a rough wave to a solution: the method of Gauss and Newton, on meshes that adapt.

Steps are damped by the natural monotonicity test of Deuflhard, Newton Methods for Nonlinear Problems
(Springer 2004), sections 3.3 and 4.3, which no scaling of the equations can change.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fredcore.arrays import FloatArray, IntArray
from fredcore.operators.wave.collocation import Collocation, Setting
from fredcore.operators.wave.piecewise import Mesh, Piecewise
from fredcore.operators.wave.scales import Scales, swings_of
from fredcore.operators.wave.steady import FAR

TERMS, _MORE_TERMS = 14, 4
"""Of a panel's series. The answer has that many more than the wave that checks it."""

_RESIDUAL, _WORST_RESIDUAL = 2e-13, 1e-7
"""As shares of the equations' terms: what is sought, and what will do if finer panels gain no more."""
_CONSISTENT = 1e-9
"""A larger residual at the nodes of a mesh that resolves the wave shows that there is no solution."""
_TAIL, _OUTER_SHARE = 1e-13, 0.25
"""The wave must be so near its rest in this outer share of the way from its middle to an end."""
_CONVERGED, _NOISE = 1e-15, 1e-8
"""Sizes of a step. One below the second that no longer shrinks is rounding."""
_LEAST_DAMPING, _DAMPING = 1e-10, 1e-3
"""Levenberg's term: at least the first, and else the second times the residual."""
_SHORTEST_STEP, _LONGEST_STEP = 1e-3, 0.5
_MOST_DESCENTS, _LONGEST_DESCENT, _DESCENDED = 40, 0.3, 1e-3
_FAST = 0.03
"""While steps shrink by this factor, the last Jacobian is kept."""
_FLAT = 1e-4
"""A wave whose swing has fallen to this share of the guess's is on its way to the flat state."""
_MOST_MESHES, _MOST_STALLS = 40, 4
_CHECKS = np.array([-1 + 1e-9, 0.0, 1 - 1e-9])
"""Where the residual peaks between Gauss nodes. The edges are avoided, since a coefficient may jump there."""


class NotFoundError(Exception):
    """Its text says what became of the iteration, as the end of a sentence."""


@dataclass(frozen=True)
class Solved:
    wave: Piecewise
    check: Piecewise
    """The same from a shorter mesh with fewer terms. The difference covers the error of `wave`."""
    residual: float
    """The largest, as a share of the terms of its equation."""


class Solver:
    def __init__(self, setting: Setting, start: Piecewise, length: float, *, is_near: bool = False) -> None:
        """If the start `is_near`, it must converge at once, so that it cannot reach another wave."""
        self._setting, self._steady, self._start = setting, setting.steady, start
        self._length, self._is_near = length, is_near
        self._swings = swings_of(self._steady, start.samples[1])

    def run(self) -> Solved:
        """Raises NotFoundError."""
        wave, worst, stalls = self._start, np.inf, 0
        for _ in range(_MOST_MESHES):
            scales = self._scales(wave)
            wave, misfit = self._converged(wave, scales)
            residuals, tails = self._residuals(wave, scales), self._tails(wave, scales)
            is_coarse = residuals > max(_RESIDUAL, 10 * misfit, 1e-7 * residuals.max())
            # A ripple that its panels do not resolve runs on to the end, and would pass for a tail.
            is_short = tails > max(_TAIL, residuals.max() * is_coarse.any())
            # An exponential tail shows how much longer the mesh must be.
            shortfalls = is_short * np.clip(np.log(_TAIL) / np.log(np.clip(tails, _TAIL, 0.1)) - 0.8, 0.3, 2)
            measure = max(residuals.max(), tails.max())
            stalls, worst = (stalls + 1) * (measure > 0.8 * worst), min(worst, measure)
            if not (is_coarse.any() or shortfalls.any()) or stalls >= _MOST_STALLS:
                break
            wave = wave.on(
                self._refined(wave.mesh, np.flatnonzero(is_coarse), shortfalls, self._middle(wave))
            )
        if misfit > _CONSISTENT or measure > _WORST_RESIDUAL:
            raise NotFoundError(
                f"the residual stays at {measure:.1e} of the equation's terms, near x = "
                f"{wave.mesh.places(np.zeros(1))[np.argmax(residuals), 0]:.4g}"
            )
        reach = np.full(2, 0.0 if wave.rests is None else _OUTER_SHARE)
        longer = self._refined(wave.mesh, np.empty(0, int), reach, self._middle(wave))
        better, _ = self._converged(wave.on(replace(longer, terms=TERMS + _MORE_TERMS)), scales)
        residual = float(self._residuals(better, scales).max())
        return Solved(self._tidied(better, scales), self._tidied(wave, scales), residual)

    def descended(self) -> Piecewise:
        """A better start, by the method of Levenberg and Marquardt. Raises NotFoundError.

        Where the Jacobian is nearly singular, Newton's step runs far along that direction, to another wave
        or none. This moves there last.
        """
        wave, scales = self._start, self._scales(self._start)
        system = Collocation(self._setting, wave.mesh, scales, is_periodic=wave.rests is None)
        residuals = system.residuals(wave)
        first = restraint = float(np.linalg.norm(residuals))
        for _ in range(_MOST_DESCENTS):
            step = self._solver(system, wave, _LEAST_DAMPING, restraint)(residuals)
            found = system.residuals(trial := system.stepped(wave, step))
            if np.linalg.norm(found) < np.linalg.norm(residuals) and system.size(step) < _LONGEST_DESCENT:
                wave, residuals, restraint = trial, found, restraint / 3
                self._require_shape(wave)
                if np.linalg.norm(found) < _DESCENDED * first or system.size(step) < _DESCENDED:
                    break
            else:
                restraint *= 2
        return wave

    @staticmethod
    def _solver(system: Collocation, wave: Piecewise, *weights: float) -> Callable[[FloatArray], FloatArray]:
        try:
            return system.solver(wave, *weights)
        except (FloatingPointError, RuntimeError):
            raise NotFoundError("the equations or their derivatives have no finite value on it") from None

    def _scales(self, wave: Piecewise) -> Scales:
        return Scales.of(self._steady, *wave.samples, wave.rates, self._length)

    def _converged(self, wave: Piecewise, scales: Scales) -> tuple[Piecewise, float]:
        """The best wave on its mesh, and the largest residual that it leaves in the rows."""
        system = Collocation(self._setting, wave.mesh, scales, is_periodic=wave.rests is None)
        residuals, share, solve = system.residuals(wave), 1.0, None
        for _ in range(12 if self._is_near else 60):
            if solve is None:
                solve = self._solver(system, wave, max(_LEAST_DAMPING, _DAMPING * np.abs(residuals).max()))
                step, is_fresh = solve(residuals), True
            size = system.size(step)
            share = min(1.0, 4 * share, _LONGEST_STEP / max(size, _CONVERGED))
            while True:
                trial = system.stepped(wave, share * step)
                found = system.residuals(trial)
                following = solve(found)
                ratio = system.size(following) / max(size, _CONVERGED)
                if ratio <= 1 - share / 4 or size < _NOISE or not is_fresh:
                    break
                if (share := share / 2) < (0.5 if self._is_near else _SHORTEST_STEP):
                    return self._stuck(wave, residuals, size)
            if not (ratio <= 1 - share / 4 or size < _NOISE):
                solve = None
                continue
            wave, residuals = trial, found
            self._require_shape(wave)
            if share == 1 and (ratio * size < _CONVERGED or (size < _NOISE and ratio > 0.5)):
                return wave, float(np.abs(residuals).max())
            if ratio * size < 1e-4 * np.abs(residuals).max():
                # The mesh is too coarse for more.
                return wave, float(np.abs(residuals).max())
            step, solve, is_fresh = following, solve if ratio < _FAST else None, False
        return self._stuck(wave, residuals, size)

    def _stuck(self, wave: Piecewise, residuals: FloatArray, size: float) -> tuple[Piecewise, float]:
        """With small steps, it may be only the mesh that is at fault."""
        if not size < 1e-3:
            raise NotFoundError("Newton's method does not converge")
        return wave, float(np.abs(residuals).max())

    def _require_shape(self, wave: Piecewise) -> None:
        if self._swings.any() and (swings_of(self._steady, wave.samples[1]) <= _FLAT * self._swings).all():
            raise NotFoundError("Newton's method leads to a flat state")

    def _residuals(self, wave: Piecewise, scales: Scales) -> FloatArray:
        """The largest of each panel."""
        jets = wave.on_panels(self._steady.jets, _CHECKS)
        residuals = self._steady.residuals(wave.mesh.places(_CHECKS), jets, wave.rates)
        return np.asarray(np.abs(residuals / scales.equations[:, None, None]).max(axis=(0, 2)))

    def _middle(self, wave: Piecewise) -> float:
        x, values = wave.samples
        moves = np.abs(np.diff(values / self._setting.symmetries.sizes[:, None])).sum(axis=0).cumsum()
        return float(x[np.searchsorted(moves, moves[-1] / 2)])

    def _tails(self, wave: Piecewise, scales: Scales) -> FloatArray:
        """How far the wave is from rest in the outer part of each side."""
        if wave.rests is None:
            return np.zeros(2)
        (x, values), middle, tails = wave.samples, self._middle(wave), []
        for end in (0, -1):
            is_outer = (x - middle) / (wave.mesh.edges[end] - middle) > 1 - _OUTER_SHARE
            gaps = np.abs(values[:, is_outer] - wave.rests[:, [end]]) / scales.components[:, None]
            tails.append(gaps.max(initial=0))
        return np.array(tails)

    def _refined(self, mesh: Mesh, panels: IntArray, growth: FloatArray, middle: float) -> Mesh:
        parts = [mesh.edges, mesh.places(np.zeros(1))[panels, 0]]
        for edge, share in zip(mesh.edges[[0, -1]], growth, strict=True):
            factors = np.geomspace(1, 1 + share, 1 + int(np.ceil(2 * np.log1p(share))))[1:]
            parts.append(middle + (edge - middle) * factors)
        refined = replace(mesh, edges=np.unique(np.concatenate(parts)))
        self._steady.limits.require("wave_values", refined.count * refined.starts[-1], "kernel.shape")
        return refined

    def _tidied(self, wave: Piecewise, scales: Scales) -> Piecewise:
        """With zeros for what is only rounding: a speed, an imaginary part, a background."""
        rates = np.where(np.abs(wave.rates) > 10 * _TAIL * scales.rates, wave.rates, 0.0)
        numbers, rests = wave.numbers.copy(), wave.rests
        is_nothing = np.abs(wave.samples[1]).max(axis=1) < _TAIL * scales.components
        for component in np.flatnonzero(is_nothing).tolist():
            numbers[:, wave.mesh.columns(component)] = 0
        if rests is not None:
            rests = self._at_rest(rests, rates, scales)
            rests = np.where(np.abs(rests) > 10 * _TAIL * scales.components[:, None], rests, 0.0)
            rests = np.where(
                np.ptp(rests, axis=1)[:, None] > 10 * _TAIL * scales.components[:, None], rests, rests[:, :1]
            )
        return Piecewise(wave.mesh, numbers, rates, rests)

    def _at_rest(self, rests: FloatArray, rates: FloatArray, scales: Scales) -> FloatArray:
        """One more step of Newton's method for the rest states alone, which decide the essential spectrum."""
        steady, sizes = self._steady, scales.equations[:, None]
        jets = steady.at_rest(rests)
        slopes = (
            steady.jacobian(FAR, jets, rates)[0][steady.levels] * scales.components[:, None, None] / sizes
        )
        residuals = steady.residuals(FAR, jets, rates) / sizes
        steps = np.linalg.pinv(np.nan_to_num(slopes.T), 1e-6) @ residuals.T[..., None]
        return np.asarray(
            rests - np.clip(steps[..., 0].T, -_CONSISTENT, _CONSISTENT) * scales.components[:, None]
        )

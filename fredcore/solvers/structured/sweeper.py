"""det(W·Y) by the compiled sweep, for points that share an unstable dimension and a scale; and its rounding.

The generator is A − σ, with σ the mean unstable exponent, so that the volume of Y is constant where R = 0.
This is the usual rescaling of the Evans function: Humpherys and Zumbrun, Physica D 220 (2006), 116–126. For
det₂ the factor exp(−tr zK) is kept apart, as a logarithm.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, ComplexArray, FloatArray, IntArray, Interval
from fredcore.numerics.compiled.lanes import WIDTH, workspace
from fredcore.solvers.structured.adjoint import non_finite_error
from fredcore.solvers.structured.compiled import sweep
from fredcore.solvers.structured.compiled.amplification import KINDS
from fredcore.solvers.structured.compiled.block import Kicks
from fredcore.solvers.structured.compiled.planning import GROWTH_BETWEEN_STOPS
from fredcore.solvers.structured.coordinates import BalancedCoordinates
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.route import (
    Steps,
    is_eigenbasis_cheaper,
    pair_components,
    plan_route,
    separated,
)
from fredcore.solvers.structured.swept import Swept

_VALUES_AT_ONCE, _KEPT_SAMPLES = 2**20, 2**16
_FEWEST_STOPS = 8
"""Between walls the solutions may turn where R is zero, and only a stop measures what that amplifies."""
_WORTH_SEPARATING = 256
"""From so many multiplications a step, it pays to see whether R is one profile times a constant matrix."""
_EXCESS = 1.25
"""The eigenbasis counts as worse where it amplifies rounding by this much more."""
_SQUARE_SAFETY, _POWER_SPAN = 4, 10
"""For a Coulomb tail: a margin on its square, and the range of log x in which its power can be off."""


def _widest(rates: FloatArray) -> float:
    return float((rates.max(axis=1) - rates.min(axis=1)).max()) if rates.shape[1] > 1 else 0.0


class Sweeper:
    def __init__(self, boundary: Boundary, coordinates: BalancedCoordinates, *, mends: bool = False) -> None:
        """If it `mends`, values of R that lose digits are computed again, which may raise TooCostlyError."""
        self.system = replace(boundary.system, mends=True) if mends else boundary.system
        self.boundary, self.parts, self.coordinates = boundary, boundary.parts, coordinates
        self.entry_weights, self.z, ends = coordinates.entry_weights, self.system.z, self.system.ends
        count, n, m = len(self.system), len(coordinates.scales), int(self.parts.dimension[0])
        self.n, self.m = n, m

        unstable = [part.exponents[:, :m] for part in self.parts.each]
        means = [each.sum(axis=1) / max(m, 1) for each in unstable]
        matrices = coordinates.matrices()
        self._frames_from = len(matrices) * n * n
        self.systems = np.empty((self._frames_from + 2 * n * m + 1, count), np.complex128)
        self.systems[-1] = self.z
        for place, matrix in enumerate(matrices):
            own = self.systems[place * n * n : (place + 1) * n * n]
            own.reshape(n, n, count)[:] = matrix.transpose(1, 2, 0)
            if place < len(means):
                own[:: n + 1] -= means[place]
        largest = np.abs(self.systems[: len(means) * n * n]).max(axis=1).reshape(-1, n, n)
        self.norm = float(largest.sum(axis=2).max())
        self._pairs = pair_components(largest.any(axis=0), *self.system.entries)
        self._is_modal = np.full(count, coordinates.may_diagonalise and m > 0)
        self._junction = ends.junction if len(means) > 1 else None
        # From a wall the frame may start among solutions that decay, and would then lose its digits.
        parting = unstable if ends.far_fields else [self.parts.at(0).exponents]
        self.parting = max(_widest(each.real) for each in parting)

        frames = [boundary.frame(end, coordinates.scales) for end in (0, 1)]
        for end, frame in enumerate(frames):
            self.set_frame(end, frame.columns)
        self._frame_errors = frames[0].errors + frames[1].errors + boundary.lost_mass(coordinates.scales)
        self.log_factors = frames[0].logs + frames[1].logs
        self._factor_errors = frames[0].factor_errors + frames[1].factor_errors
        if not ends.is_pulse:
            left, right = boundary.origins
            middle = left if self._junction is None else self._junction
            growth = m * (means[0] * (middle - left) + means[-1] * (right - middle))
            self.multiply(growth + 1j * np.angle(ends.sign), 2 * EPSILON * np.abs(growth))

    def multiply(self, logs: ComplexArray, errors: FloatArray) -> None:
        """Multiply every later det(W·Y) by exp(logs), for a normalisation or for what is not swept."""
        self.log_factors += logs
        self._factor_errors += errors

    def set_frame(self, end: int, columns: ComplexArray) -> None:
        """Start (0) or close (1) every later sweep with this Y or Wᵀ, in the balanced coordinates."""
        columns, size = self.coordinates.frame(end, columns), self.n * self.m
        first = self._frames_from + end * size
        given = columns.T if end else columns.transpose(1, 2, 0)
        self.systems[first : first + size].reshape(given.shape)[:] = given

    def divide_by_powers(self, outermost: Interval) -> None:
        """If R is followed to these places, take out the power of x by which a Coulomb tail grows there.

        What the square of the tail would add further out is counted as an error.
        """
        for end, place in enumerate(outermost):
            if (tail := self.system.coulomb(end)) is None:
                continue
            part, (rows, columns), m = self.parts.at(end), self.system.entries, self.m
            modal = np.abs(self.z[:, None, None] * part.inverses[:, :, rows] * tail @ part.bases[:, columns])
            square = modal[:, :m, m:].sum(axis=(1, 2)) * modal[:, m:, :m].sum(axis=(1, 2))
            self._factor_errors += _SQUARE_SAFETY * square / (part.separation * abs(place))
            if self.system.p == 1:
                terms = self.trace_weights(np.arange(len(self.system)), end).sum(axis=2) * tail[:, 0]
                distance = np.log(abs(place))
                error = _POWER_SPAN * part.angle_error + 4 * EPSILON * abs(distance)
                self.multiply((1 - 2 * end) * terms.sum(axis=1) * distance, np.abs(terms).sum(axis=1) * error)

    def run(self, steps: Steps, chosen: IntArray, measured: int | None, *, exact: bool = False) -> Swept:
        rate = self.parting
        if any(self.system.ends.walls):
            rate += _FEWEST_STOPS * GROWTH_BETWEEN_STOPS / steps.gaps[: steps.starts[1]].sum()
        steps = steps.subdivided(rate, self.system.problem.limits)
        batch = len(chosen)
        if not self.coordinates.shares_kicks:
            batch = max(1, _VALUES_AT_ONCE // (WIDTH * len(steps.gaps) * self.n**2)) * WIDTH
            batch = batch if batch * len(steps.gaps) * self.n**2 <= 16 * _VALUES_AT_ONCE else 1
        parts = [
            self._run_batch(steps, chosen[first : first + batch], rate, measured, exact)
            for first in range(0, len(chosen), batch)
        ]
        return Swept(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))))

    def run_again(self, steps: Steps, swept: Swept, measured: int, is_limited: BoolArray) -> Swept | None:
        """After a run of all points: the same, with those that rounding limits in the given coordinates.

        None if the eigenbasis cost them nothing. Beside a zero it doubles the rounding.
        """
        gain = swept.amplification
        again = np.flatnonzero(is_limited & self._is_modal & (gain.swept_frames > _EXCESS * gain.frames))
        if not len(again):
            return None
        self._is_modal[again] = False
        return swept.replaced(again, self.run(steps, again, measured))

    def _run_batch(
        self, steps: Steps, chosen: IntArray, rate: float, measured: int | None, exact: bool
    ) -> tuple[Array, ...]:
        values = self._weighted_perturbation(steps, chosen)
        kicks, sizes = self.coordinates.kicks(values, steps.nodes, chosen, exact=exact)
        results = self._sweep(steps, chosen, kicks, sizes, rate, measured).T

        mantissas, exponents = results[:, KINDS:-1], results[:, -1:].real.astype(np.int64)
        logs = self.log_factors[None, chosen].repeat(mantissas.shape[1], axis=0).T
        trace_size = modal_trace_size = np.zeros(len(chosen))
        if self.system.p == 2:
            integrals = np.add.reduceat(values, steps.starts[:-1], axis=1)
            weights = self.trace_weights(chosen)
            terms = integrals * weights.sum(axis=2)[:, None]
            logs -= terms.sum(axis=2)
            trace_size = np.abs(terms).sum(axis=2).max(axis=1)
            modal_trace_size = np.abs((integrals[:, -1, :, None] * weights).sum(axis=1)).sum(axis=1)
        gains = results[:, :0] if measured is None else results[:, :KINDS]
        # A frame with no columns has nothing to amplify.
        gains = gains if self.m else np.zeros_like(gains)
        return mantissas, exponents, gains.real, logs, trace_size, modal_trace_size

    def _sweep(
        self,
        steps: Steps,
        chosen: IntArray,
        kicks: Kicks,
        sizes: FloatArray,
        rate: float,
        measured: int | None,
    ) -> ComplexArray:
        """In the eigenbasis if that is quicker, but for the points that it does not suit."""
        n, m, is_pulse = self.n, self.m, self.system.ends.is_pulse
        may_be_modal = self._is_modal[chosen].any()
        order = len(self._pairs) // 2 if may_be_modal else 0
        # Repeated exponents without an eigenbasis part by powers of x rather than exponentially.
        haste = 0.1 * self.norm if m > 1 and not order else 0.0
        is_diagonal = 0 < order == m and bool(self.system.ends.far_fields)
        route = plan_route(steps, sizes, rate + haste, measured, n, self._junction, is_diagonal=is_diagonal)
        if not order and may_be_modal and is_eigenbasis_cheaper(route, kicks, n, m):
            order = n
        systems = sweep.Systems(self.systems, n, m, self.norm, order, self._pairs, is_pulse, self._is_modal)
        results = np.empty((KINDS + len(route.levels) + 1, len(chosen)), np.complex128)
        is_long = 1 < order < n and len(chosen) * order**3 >= _WORTH_SEPARATING
        cheapest = separated(kicks) if is_long else kicks
        sweep.sweep(systems, chosen, route, cheapest, workspace(sweep.slots_needed(n, route)), results)
        if order and (left := ~self._is_modal[chosen]).any():
            own = kicks._replace(values=kicks.values[left]) if len(kicks.values) > 1 else kicks
            results[:, left] = self._sweep(steps, chosen[left], own, sizes, rate, measured)
        return results

    def _weighted_perturbation(self, steps: Steps, chosen: IntArray) -> Array:
        system, kicked = self.system, np.flatnonzero(steps.weights)
        key = (system.original, system.perturbation_values) if system.shares_perturbation else None
        if (values := steps.samples.get(key)) is None:
            sample, nodes, weights = system[chosen].perturbation, steps.nodes[kicked], steps.weights[kicked]
            values = sample(nodes)
            if steps.shifts is not None:
                nearby = nodes + 1e-4 * weights
                leverage = np.nan_to_num(steps.shifts[kicked] / (nearby - nodes), posinf=0, neginf=0)
                values = values + (sample(nearby) - values) * leverage[:, None]
            values = values * weights[:, None]
            if not np.isfinite(values).all():
                raise non_finite_error(nodes[np.argmin(np.isfinite(values).all(axis=(0, 2)))])
            if key and not steps.samples and values.size <= _KEPT_SAMPLES:
                steps.samples[key] = values
        everywhere = np.zeros((len(values), len(steps.nodes), values.shape[2]), values.dtype)
        everywhere[:, kicked] = values
        return everywhere

    def trace_weights(self, chosen: IntArray, end: int = 0) -> ComplexArray:
        """Tr(zK) is the sum of these, (points, entries, modes), times the integrals of the entries of R."""
        rows, columns = self.system.entries
        part = self.parts.at(end)
        bases, inverses = part.bases[chosen, :, : self.m], part.inverses[chosen, : self.m]
        return np.asarray(
            self.z[chosen, None, None] * bases[:, columns] * inverses[:, :, rows].swapaxes(1, 2)
        )

    def truncation_sensitivity(self, chosen: IntArray, swept: Swept) -> FloatArray:
        """For each point, C in |Δdet| ≤ C·∫|R| dx over the cut tails, R weighted by `entry_weights`."""
        change = self.m * swept.amplification.any_change
        if self.system.p == 1:
            return change
        # Near a branch point the trace feels that mass far more than det₁ does.
        weights = np.abs(self.trace_weights(chosen).sum(axis=2))
        in_trace = np.nan_to_num(weights / self.entry_weights).max(axis=1, initial=0)
        return np.asarray(change + np.abs(swept.mantissas[:, -1]) * in_trace)

    def rounding(
        self, chosen: IntArray, swept: Swept, ends: Interval, walk: float, noise: float
    ) -> FloatArray:
        """The rounding error of the last level of a sweep between these ends, or of its extrapolation.

        The steps add `walk` units of last place, and rounding in R leaves a weighted L¹ norm of `noise`
        uncertain. The constants are empirical, and benchmarks/calibration holds them.
        """
        parts, length = self.parts.each, ends[1] - ends[0]
        angle = reduce(np.maximum, (part.angle_error for part in parts))[chosen]
        exponent = reduce(np.maximum, (part.exponent_error for part in parts))[chosen]
        gain = swept.amplification
        along = 2 * angle * gain.frames + EPSILON * ((4 + walk) * gain.swept_frames + 2.5 * gain.drifts)
        along += self.m * noise * gain.kicks
        if not self.system.ends.is_pulse:
            # The last place of a wall or a junction counts too.
            places = np.abs([*self.boundary.origins, self.system.ends.junction])
            along += gain.any_change * (self._frame_errors[chosen] + EPSILON * self.norm * places.max())
            length = float(np.ptp([*self.boundary.origins, *ends]))
        if (distortion := self.coordinates.distortion) is not None:
            along += distortion[chosen] * self.m * (gain.any_change + noise / EPSILON * gain.kicks / 4)
        normalisation = self._factor_errors[chosen] + 4 * EPSILON
        drifted = 2 * self.m * length * exponent * self.coordinates.exponent_roundings
        relative = normalisation * (1 + swept.trace_size) + drifted
        if self.system.p == 2:
            # Near a branch point the trace goes as one over the gap between two exponents.
            relative += 10 * self.n * swept.modal_trace_size * exponent / parts[0][chosen].separation
        return np.asarray(along + np.abs(swept.mantissas[:, -1]) * relative)

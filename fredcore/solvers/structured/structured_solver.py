"""The rule `auto` by the sweep: group the points, resolve R once for each group, and extrapolate.

The value is the Evans function, normalised so that it is the Birman–Schwinger determinant det_p(I + zK).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.solvers.problem import Cut, Problem
from fredcore.solvers.structured.adjoint import AdjointSystem, Dichotomies
from fredcore.solvers.structured.coordinates import BalancedCoordinates, ModalCoordinates
from fredcore.solvers.structured.examination import Perturbation, perturbation_of, sample_sizes
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.grouping import Run, alike, with_like_landmarks
from fredcore.solvers.structured.levels import Levels
from fredcore.solvers.structured.plan import Planner
from fredcore.solvers.structured.reach import by_reach
from fredcore.solvers.structured.sweeper import Sweeper

_POINTS_AT_ONCE = 2**14
_MOST_DECAY_CHECKS = 512
"""For one call, on points that have no value in any case. Each takes some milliseconds."""
_LEAST_MASS = 1e-17
"""A tail whose L¹ norm is below this changes the determinant by less than rounding."""

_WARNINGS = {
    "truncation": (
        WarningCode.SLOW_DECAY,
        "the perturbation decays too slowly, or oscillates too far out, for its tails to be cut within "
        "the tolerance. Loosen rtol or atol.",
    ),
    "quadrature": (
        WarningCode.UNRESOLVED,
        "the mesh could not be refined enough for the tolerance: the perturbation is singular, noisy or very "
        "wide for this value of the parameters. Move a singular point to x = 0, or loosen rtol or atol.",
    ),
    "rounding": (
        WarningCode.ROUNDING_LIMIT,
        "rounding error exceeds the tolerance, as it does near a zero of the determinant or a branch point, "
        "or with a tolerance near 1e-14. Loosen rtol or atol.",
    ),
}
_NOT_TRACE_CLASS = (
    "R(x)² ≠ 0, so the kernel jumps on the diagonal and is not trace class; this det₁ takes the x ≥ y side "
    "there. Ask for p: 2, which needs no such convention and has the same zeros."
)
_ONLY_DET2 = "R decays only like 1/x, so the kernel has no trace. This is det₂, which has the same zeros."

_MOST_MASS, _ATOL_SHARE, _RTOL_SHARE = 1e-6, 2e-3, 1e-4
"""The L¹ norm left out at first: these shares of the tolerances, which covers most amplifications. Empirical.
"""
_MASS_BESIDE_A_ZERO, _FEW_POINTS = 1e-14, 32
"""With no atol, up to so many points leave out only so much, if that is cheap."""
_TRUNCATION_TO_BLAME, _TRUNCATION_GOAL = 0.2, 0.05
"""If truncation takes the first share of a tolerance that was missed, a second try aims at the second."""
_BLUR_TO_MEND = 10
"""R is mended for the sweep once its rounding is so many times the L¹ norm that may be left out."""


class StructuredSolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self.problem = problem
        self._interval = (-cut, cut) if isinstance(cut, int | float) else cut
        self._planner = Planner()

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        with np.errstate(all="ignore"):
            if len(points) <= _POINTS_AT_ONCE:
                evaluation = self._solve(AdjointSystem(self.problem, points), tolerance)
            else:
                evaluation = Evaluation.blank(points)
                for first in range(0, len(points), _POINTS_AT_ONCE):
                    positions = np.arange(first, min(first + _POINTS_AT_ONCE, len(points)))
                    system = AdjointSystem(self.problem, points[positions])
                    evaluation.put(positions, self._solve(system, tolerance))
            _explain(evaluation, tolerance)
        return evaluation

    def _solve(self, system: AdjointSystem, tolerance: Tolerance, *, widely: bool = True) -> Evaluation:
        """If `widely`, points may share a mesh that has much which each could do without."""
        evaluation = Evaluation.blank(system.points)
        positions, parts = system.split(evaluation)
        usable = system if len(positions) == len(system) else system[positions]
        for group, landmarks, is_wide, alignment in self._groups(usable, parts, widely=widely):
            members = positions[group]
            try:
                if landmarks or len(group) < len(system):
                    own = replace(system[members], found=landmarks, alignment=alignment)
                    boundary = Boundary.of(own, parts[group].stretched(alignment))
                else:
                    boundary = Boundary.of(system, parts)
                found = self._solve_group(boundary, tolerance)
                if alignment and found.method:
                    ends = alignment.places(np.array(found.method["interval"]))
                    found.method["interval"] = ends[0].tolist()
                if is_wide and len(missed := np.flatnonzero(~found.meets(tolerance))):
                    found.failures.clear()  # even those may be another point's doing
                    found.put(missed, self._solve(system[members[missed]], tolerance, widely=False))
                evaluation.put(members, found)
                if any(boundary.at_walls) and (is_lost := boundary.has_no_conditions).any():
                    where = np.isin(np.arange(len(system)), members[is_lost])
                    reason = "a condition is not finite. Multiply it by its denominator."
                    system.fail(evaluation, where, ProblemCode.NON_FINITE_KERNEL, reason, "kernel.conditions")
            except FredholmError as error:
                if len(members) == 1 or (
                    system.shares_perturbation and error.code != ProblemCode.LIMIT_EXCEEDED
                ):
                    evaluation.fail(members, error)
                else:
                    # Only some of them may be at fault.
                    for half in np.array_split(members, 2):
                        evaluation.put(half, self._solve(system[half], tolerance, widely=False))
        return evaluation

    def _groups(self, system: AdjointSystem, parts: Dichotomies, *, widely: bool) -> Iterator[Run]:
        if len(system) <= 1:
            yield from map(Run, np.arange(len(system))[:, None])
        elif system.moves_landmarks:
            # Any other determinant, and any cut, depends on where the origin lies.
            may_align = system.ends.is_plain and not (self._interval or self.problem.origin)
            for group in alike(parts):
                yield from with_like_landmarks(system, group, widely=widely, may_align=may_align)
        elif system.shares_perturbation:
            yield from map(Run, alike(parts, np.abs(system.z)))
        else:
            yield from map(Run, alike(parts, sample_sizes(system).max(axis=1, initial=0)))

    def _solve_group(self, boundary: Boundary, tolerance: Tolerance) -> Evaluation:
        system, interval = boundary.system, self._interval or boundary.interval
        perturbation = perturbation_of(system, interval)
        if not (system.problem.origin and system.ends.far_fields):
            return self._sweep(boundary, perturbation, tolerance)

        evaluation = Evaluation.blank(system.points)
        for positions, need in by_reach(boundary, perturbation.resolved):
            if isinstance(need, str):
                is_past = np.isin(np.arange(len(system)), positions)
                system.fail(evaluation, is_past, ProblemCode.ESSENTIAL_SPECTRUM, need, "continue_from")
            else:
                own = perturbation_of(system[positions], interval, need) if need else perturbation
                evaluation.put(positions, self._sweep(boundary[positions], own, tolerance))
        return evaluation

    def _sweep(self, boundary: Boundary, perturbation: Perturbation, tolerance: Tolerance) -> Evaluation:
        resolved = perturbation.resolved
        sizes = resolved.peaks_and_masses

        # Few points with no atol are mostly beside a zero, where a loose rtol still needs nearly all digits.
        wished = _MASS_BESIDE_A_ZERO if not tolerance.atol and len(boundary.system) <= _FEW_POINTS else np.inf

        def attempt(boundary: Boundary, allowed_mass: float) -> tuple[Evaluation, float]:
            """With the mass that its plan allowed, which may be less."""

            if resolved.envelope:
                coordinates: BalancedCoordinates = ModalCoordinates(boundary, *sizes, resolved.envelope)
            else:
                coordinates = BalancedCoordinates(boundary, *sizes)
            sweeper, blur = Sweeper(boundary, coordinates), 0.0
            plan = self._planner.plan(sweeper, resolved, allowed_mass, wished)
            if perturbation.blur is not None:
                swept = resolved.panels.meeting(plan.cut.ends)
                blur = float(perturbation.blur[swept].sum(axis=0) @ coordinates.entry_weights)
            if blur > _BLUR_TO_MEND * allowed_mass:
                with suppress(TooCostlyError):
                    mending = Sweeper(boundary, coordinates, mends=True)
                    return Levels(mending, plan).run(tolerance), plan.needs.allowed_mass
            return Levels(sweeper, plan, blur).run(tolerance), plan.needs.allowed_mass

        # Most determinants are not far below the scale on which their tails act; the rest get a second try.
        mass = min(max(_ATOL_SHARE * tolerance.atol, _RTOL_SHARE * tolerance.rtol, _LEAST_MASS), _MOST_MASS)
        evaluation, mass = attempt(boundary, mass)
        allowed = evaluation.allowed(tolerance)
        too_short = evaluation.truncation > np.maximum(_TRUNCATION_TO_BLAME * allowed, evaluation.rounding)
        if too_short.any() and mass > _LEAST_MASS:
            again = np.flatnonzero(too_short & ~evaluation.meets(tolerance))
            if len(again):
                shrink = (_TRUNCATION_GOAL * allowed / evaluation.truncation)[again].min()
                evaluation.put(again, attempt(boundary[again], max(mass * shrink, _LEAST_MASS))[0])
        if self.problem.p != boundary.system.p == 2:
            evaluation.warnings[WarningCode.NOT_TRACE_CLASS] = _ONLY_DET2
        elif perturbation.jumps and self.problem.p == 1:
            evaluation.warnings[WarningCode.NOT_TRACE_CLASS] = _NOT_TRACE_CLASS
        return evaluation


def is_symmetric_at(problem: Problem, points: ComplexArray) -> BoolArray:
    """Where the determinant at the conjugate point is the conjugate, as it is for a real operator."""
    symmetric, first = np.zeros(len(points), bool), AdjointSystem(problem, points[:1])
    walls = [wall for wall in first.ends.walls if wall]
    if not len(points) or problem.over in first.original.perturbation_names | problem.operator.landmark_names:
        return symmetric
    if np.imag([problem.parameters.get("z", 0), *problem.origin.values()]).any():
        return symmetric
    if any(wall.is_singular or "x" in wall.formula.names for wall in walls):
        return symmetric
    formulas = [part.limit for part in first.ends.parts] + [wall.formula.__call__ for wall in walls]
    with np.errstate(all="ignore"), suppress(FredholmError):
        if perturbation_of(first, first.domain).is_real:
            for start in range(0, len(points), _POINTS_AT_ONCE):
                block = slice(start, start + _POINTS_AT_ONCE)
                here, there = problem.bindings(points[block]), problem.bindings(points[block].conj())
                symmetric[block] = True
                for formula in formulas:
                    symmetric[block] &= (formula(here).conj() == formula(there)).all(axis=(-2, -1))
    return symmetric


def without_decay(problem: Problem, points: ComplexArray) -> Iterator[tuple[IntArray, FredholmError]]:
    """The positions at which R does not decay, with the error that says so."""
    system, pending = AdjointSystem(problem, points), [np.arange(len(points))]
    for _ in range(_MOST_DECAY_CHECKS):
        # The limits of equations were found before any solver saw them.
        if not pending or problem.operator.reduction:
            return
        part = system[positions := pending.pop()]
        try:
            with np.errstate(all="ignore"):
                perturbation_of(part, part.domain)
        except FredholmError as error:
            if not part.shares_perturbation:
                pending += np.array_split(positions, 2)[::-1]
            elif error.code == ProblemCode.NO_DECAY:
                yield positions, error


def _explain(evaluation: Evaluation, tolerance: Tolerance) -> None:
    """Warn of the largest part of the error, at each point that missed the tolerance."""
    missed = np.isfinite(evaluation.mantissas) & ~evaluation.meets(tolerance)
    if missed.any():
        parts = np.array([getattr(evaluation, name)[missed] for name in _WARNINGS])
        parts[-1] *= 2  # the other estimates feel rounding too
        messages = list(_WARNINGS.values())
        evaluation.warnings.update(messages[largest] for largest in np.unique(np.argmax(parts, axis=0)))

"""The rule `auto` by the sweep: group the points, resolve R once for each group, and extrapolate.

The value is the Evans function, normalised so that it is the Birman–Schwinger determinant det_p(I + zK).
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray, Interval
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators import Landmarks, Operator
from fredcore.solvers.problem import Cut, Problem
from fredcore.solvers.structured.adjoint import AdjointSystem
from fredcore.solvers.structured.grouping import alike
from fredcore.solvers.structured.levels import Levels
from fredcore.solvers.structured.lost_digits import blur_of, loses_digits
from fredcore.solvers.structured.mesh import cut_tails
from fredcore.solvers.structured.perturbation import ResolvedPerturbation, resolve_perturbation
from fredcore.solvers.structured.sweeper import Sweeper

_POINTS_AT_ONCE = 2**14
_MOST_VERSIONS = 8
_MOST_DECAY_CHECKS = 512
"""For one call, on points that have no value in any case. Each takes some milliseconds."""
_LEAST_MASS = 1e-17
"""A tail whose L¹ norm is below this changes the determinant by less than rounding."""
_PLACES_IN_A_FEATURE = np.array([-9.1, -2.9, -0.93, -0.31, 0.29, 1.1, 3.1, 8.9])
"""Where R is read to compare points, in widths from a feature's centre; uneven, to miss its symmetries."""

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

_MOST_MASS, _ATOL_SHARE, _RTOL_SHARE = 1e-6, 2e-3, 1e-4
"""The L¹ norm left out at first: these shares of the tolerances, which covers most amplifications. Empirical.
"""
_TRUNCATION_TO_BLAME, _TRUNCATION_GOAL = 0.2, 0.05
"""If truncation takes the first share of a tolerance that was missed, a second try aims at the second."""
_BLUR_TO_MEND = 10
"""R is mended for the sweep once its rounding is so many times the L¹ norm that may be left out."""
_NILPOTENT = 1e-12
"""R² is zero if it is below this share of |R|·|R|, which is what rounding could leave."""


class _Perturbation(NamedTuple):
    resolved: ResolvedPerturbation
    jumps: bool
    is_real: bool
    blur: FloatArray | None
    """If R's formula loses digits: for each panel and entry, the mass that doubles leave uncertain."""


class StructuredSolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self.problem = problem
        self._interval = (-cut, cut) if isinstance(cut, int | float) else cut

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        evaluation = Evaluation.blank(points)
        with np.errstate(all="ignore"):
            for first in range(0, len(points), _POINTS_AT_ONCE):
                positions = np.arange(first, min(first + _POINTS_AT_ONCE, len(points)))
                evaluation.put(
                    positions,
                    self._solve(AdjointSystem(self.problem, evaluation.points[positions]), tolerance),
                )
            _explain(evaluation, tolerance)
        return evaluation

    def _solve(self, system: AdjointSystem, tolerance: Tolerance) -> Evaluation:
        evaluation = Evaluation.blank(system.points)
        positions, dichotomy = system.split(evaluation)
        for group in _groups(system[positions], dichotomy):
            members = positions[group]
            try:
                evaluation.put(members, self._solve_group(system[members], dichotomy[group], tolerance))
            except FredholmError as error:
                if len(members) == 1 or (
                    system.shares_perturbation and error.code != ProblemCode.LIMIT_EXCEEDED
                ):
                    evaluation.fail(members, error)
                else:
                    # Only some of them may be at fault.
                    for half in np.array_split(members, 2):
                        evaluation.put(half, self._solve(system[half], tolerance))
        return evaluation

    def _solve_group(self, system: AdjointSystem, dichotomy: Dichotomy, tolerance: Tolerance) -> Evaluation:
        perturbation = _perturbation_of(system, self._interval)
        panels = perturbation.resolved.panels

        def attempt(system: AdjointSystem, dichotomy: Dichotomy, allowed_mass: float) -> Evaluation:
            resolved, sizes = (
                perturbation.resolved,
                (panels.sizes.max(axis=(0, 1)), panels.masses.sum(axis=0)),
            )
            sweeper = Sweeper(system, dichotomy, *sizes)
            blur = 0.0
            if perturbation.blur is not None:
                swept = panels.meeting(cut_tails(resolved, sweeper.entry_weights, allowed_mass).ends)
                blur = float(perturbation.blur[swept].sum(axis=0) @ sweeper.entry_weights)
            if blur > _BLUR_TO_MEND * allowed_mass:
                with suppress(TooCostlyError):
                    mended = Sweeper(replace(system, mends=True), dichotomy, *sizes)
                    return Levels(mended, resolved, allowed_mass).run(tolerance)
            return Levels(sweeper, resolved, allowed_mass, blur).run(tolerance)

        # Most determinants are not far below the scale on which their tails act; the rest get a second try.
        mass = float(
            np.clip(max(_ATOL_SHARE * tolerance.atol, _RTOL_SHARE * tolerance.rtol), _LEAST_MASS, _MOST_MASS)
        )
        evaluation = attempt(system, dichotomy, mass)
        allowed = evaluation.allowed(tolerance)
        too_short = evaluation.truncation > np.maximum(_TRUNCATION_TO_BLAME * allowed, evaluation.rounding)
        too_short &= ~evaluation.meets(tolerance)
        if too_short.any() and mass > _LEAST_MASS:
            again = np.flatnonzero(too_short)
            shrink = (_TRUNCATION_GOAL * allowed / evaluation.truncation)[again].min()
            evaluation.put(again, attempt(system[again], dichotomy[again], max(mass * shrink, _LEAST_MASS)))
        if perturbation.jumps and self.problem.p == 1:
            evaluation.warnings[WarningCode.NOT_TRACE_CLASS] = _NOT_TRACE_CLASS
        return evaluation


def is_symmetric_at(problem: Problem, points: ComplexArray) -> BoolArray:
    """Where the determinant at the conjugate point is the conjugate, as it is for a real operator."""
    symmetric, first = np.zeros(len(points), bool), AdjointSystem(problem, points[:1])
    varying = first.original.perturbation_names | problem.operator.landmark_names
    if not len(points) or problem.over in varying or complex(problem.parameters.get("z", 0)).imag:
        return symmetric
    with np.errstate(all="ignore"), suppress(FredholmError):
        if _perturbation_of(first, None).is_real:
            for start in range(0, len(points), _POINTS_AT_ONCE):
                block = slice(start, start + _POINTS_AT_ONCE)
                here, there = (
                    first.original.ends.far_field(problem.bindings(at), len(at))
                    for at in (points[block], points[block].conj())
                )
                symmetric[block] = (here.conj() == there).all(axis=(-2, -1))
    return symmetric


def without_decay(problem: Problem, points: ComplexArray) -> Iterator[tuple[IntArray, FredholmError]]:
    """The positions at which R does not decay, with the error that says so."""
    system, pending = AdjointSystem(problem, points), [np.arange(len(points))]
    for _ in range(_MOST_DECAY_CHECKS):
        if not pending:
            return
        part = system[positions := pending.pop()]
        try:
            with np.errstate(all="ignore"):
                _perturbation_of(part, None)
        except FredholmError as error:
            if not part.shares_perturbation:
                pending += np.array_split(positions, 2)[::-1]
            elif error.code == ProblemCode.NO_DECAY:
                yield positions, error


def _groups(system: AdjointSystem, dichotomy: Dichotomy) -> Iterator[IntArray]:
    if len(system) <= 1 or system.problem.over in system.problem.operator.landmark_names:
        yield from np.arange(len(system))[:, None]
    elif system.shares_perturbation:
        yield from alike(dichotomy, np.abs(system.z))
    else:
        yield from alike(dichotomy, _sample_sizes(system).max(axis=1, initial=0))


def _landmarks(system: AdjointSystem) -> Landmarks:
    return system.problem.operator.landmarks(system.problem.bindings(system.points[0]))


def _sample_sizes(system: AdjointSystem) -> FloatArray:
    """|R| at a few telling places, for each point."""
    features = (_landmarks(system).features or [(0.0, 1.0)])[:16]
    x = np.concatenate([centre + width * _PLACES_IN_A_FEATURE for centre, width in features])
    return np.nan_to_num(np.abs(system.perturbation(x))).reshape(len(system), -1)


def _perturbation_of(system: AdjointSystem, interval: Interval | None) -> _Perturbation:
    if system.shares_perturbation:
        values = {**system.problem.parameters, system.problem.over: system.points[0]}
        names = (system.original.perturbation_names | system.problem.operator.landmark_names) - {"z"}
        return _remembered_perturbation(
            system.problem.operator, tuple((name, values[name]) for name in sorted(names)), interval
        )
    # The points at which some part of R is largest stand for the rest.
    leaders, counts = np.unique(np.argmax(_sample_sizes(system), axis=0), return_counts=True)
    versions = np.union1d(
        leaders[np.argsort(-counts)[:_MOST_VERSIONS]], [0, len(system) // 2, len(system) - 1]
    )
    return _examine(system[versions], interval)


@lru_cache(maxsize=8)
def _remembered_perturbation(
    operator: Operator, values: tuple[tuple[str, complex], ...], interval: Interval | None
) -> _Perturbation:
    return _examine(AdjointSystem(Problem(operator, dict(values)), np.ones(1, np.complex128)), interval)


def _examine(system: AdjointSystem, interval: Interval | None) -> _Perturbation:
    landmarks = _landmarks(system)
    if not loses_digits(system, landmarks, interval):
        return _resolve(system, landmarks, interval)
    try:
        found = _resolve(replace(system, mends=True), landmarks, interval)
    except TooCostlyError:
        found = _resolve(system, landmarks, interval)
    return found._replace(blur=blur_of(system, found.resolved.panels))


def _resolve(system: AdjointSystem, landmarks: Landmarks, interval: Interval | None) -> _Perturbation:
    is_real = True

    def sample(x: FloatArray) -> Array:
        nonlocal is_real
        values = system.perturbation(x)
        is_real = is_real and not (np.iscomplexobj(values) and (np.abs(values.imag) > 0).any())
        return values

    found = resolve_perturbation(sample, landmarks, interval)
    return _Perturbation(found, _jumps(system, found), is_real, None)


def _jumps(system: AdjointSystem, found: ResolvedPerturbation) -> bool:
    """Whether R² ≠ 0, so that the kernel jumps on the diagonal."""
    pattern = system.original.pattern
    if not (pattern @ pattern).any():
        return False
    heaviest = np.argsort(found.panels.masses.sum(axis=1))[-8:]
    values = system.perturbation(found.panels[heaviest].nodes.ravel())
    matrices = np.zeros((*values.shape[:2], *pattern.shape), values.dtype)
    matrices[..., system.entries[0], system.entries[1]] = values
    return bool((np.abs(matrices @ matrices) > _NILPOTENT * np.abs(matrices) @ np.abs(matrices)).any())


def _explain(evaluation: Evaluation, tolerance: Tolerance) -> None:
    """Warn of the largest part of the error, at each point that missed the tolerance."""
    missed = np.isfinite(evaluation.mantissas) & ~evaluation.meets(tolerance)
    if missed.any():
        parts = np.array([getattr(evaluation, name)[missed] for name in _WARNINGS])
        parts[-1] *= 2  # the other estimates feel rounding too
        messages = list(_WARNINGS.values())
        evaluation.warnings.update(messages[largest] for largest in np.unique(np.argmax(parts, axis=0)))

"""A problem's system at some of its points, in the form that is swept: the adjoint Y′ = (−Aᵀ − zRᵀ)Y.

Where R² ≠ 0 the kernel jumps on the diagonal, and Gallo, Zweck and Latushkin (arXiv:2507.22875) take its
x ≥ y branch there. The sweep that matches this is the adjoint's, so all of this package sees A, R and z
through this one change.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, ComplexArray, FloatArray, IntArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators import FirstOrderSystem, Landmarks, Operator
from fredcore.operators.ends import ConstantPart, Ends, on_essential_spectrum
from fredcore.operators.ends.continuation import continued
from fredcore.operators.features.landmarks import tidy_breakpoints, tidy_features
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.alignment import Alignment

MOST_WITH_OWN_LANDMARKS = 16
"""So many points whose landmarks differ are searched one by one, to stand for any more."""
_FAILURES_NAMED_SINGLY = 100
_MOST_KEPT = 2**18
"""Entries of A, over all the points, whose dichotomy may be kept for one more use."""
_ON_SPECTRUM = (
    "the far-field matrix has an imaginary eigenvalue: this is the essential spectrum, "
    "where the determinant does not exist. Move off it; a small step is enough."
)
_NO_START = (
    "the continuation would start on the essential spectrum, or where the far field is not finite. "
    "Start from a point off it."
)
_BRANCH_POINT = (
    "the straight line from continue_from meets a branch point, where a growing and a decaying solution "
    "coincide, so the continuation is not defined. Move this point, or continue from another."
)


@dataclass(frozen=True)
class Dichotomies:
    """Those of the adjoint's constant parts, at some points. Between walls only the exponents count."""

    each: tuple[Dichotomy, ...]

    def __getitem__(self, chosen: IntArray) -> Self:
        return type(self)(tuple(part[chosen] for part in self.each))

    def stretched(self, alignment: Alignment | None) -> Self:
        return type(self)(tuple(map(alignment.stretched, self.each))) if alignment else self

    def at(self, end: int) -> Dichotomy:
        """That of the left end (0) or the right (1)."""
        return self.each[-end]

    @property
    def dimension(self) -> IntArray:
        """The columns of the frame."""
        return self.each[0].unstable_dimension

    @cached_property
    def spread(self) -> FloatArray:
        return reduce(np.maximum, (part.spread for part in self.each))


class Envelope(NamedTuple):
    """The weight exp(γ·|x − centre|), with a rate γ for each constant part."""

    centre: float
    rates: tuple[float, ...]

    def __call__(self, x: FloatArray) -> FloatArray:
        logs = np.where(x > self.centre, self.rates[-1], self.rates[0]) * np.abs(x - self.centre)
        return np.asarray(np.exp(np.minimum(logs, 700)))


@dataclass(frozen=True)
class AdjointSystem:
    problem: Problem
    points: ComplexArray
    mends: bool = False
    """Whether values of R that lose digits in doubles are computed again. That may raise TooCostlyError."""
    found: Landmarks | None = None
    """If the landmarks move, and those of all the points are known: all of them."""
    alignment: Alignment | None = None
    """If given, places and landmarks are in its variable, and so is R."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: IntArray | slice) -> Self:
        alignment = self.alignment and self.alignment[chosen]
        return type(self)(self.problem, self.points[chosen], self.mends, self.found, alignment)

    @cached_property
    def original(self) -> FirstOrderSystem:
        """The system of which this is the adjoint."""
        system = self.problem.operator.system
        assert system is not None, "the structured solver is chosen only for an operator with a system"
        return system.mended if self.mends else system

    @cached_property
    def ends(self) -> Ends:
        return self.original.ends

    @cached_property
    def p(self) -> int:
        """Only a pulse has a det₂, and one with a tail like 1/x has nothing else."""
        return self.problem.p if self.ends.is_plain else 1 + self.ends.is_pulse

    @property
    def domain(self) -> Interval:
        """At the first point. Those at which it differs are not swept together."""
        return self.problem.operator.domain(self.problem.bindings(self.points[0]))

    @property
    def moves_landmarks(self) -> bool:
        return self.problem.over in self.problem.operator.landmark_names

    @cached_property
    def landmarks(self) -> Landmarks:
        """If they move and were not `found`, with the features of the first few points."""
        if self.found:
            return self.found
        problem, points = self.problem, self.points[: MOST_WITH_OWN_LANDMARKS if self.moves_landmarks else 1]
        first, *others = (problem.operator.landmarks(problem.bindings(point)) for point in points)
        features = [feature for each in (first, *others) for feature in each.features]
        return replace(first, features=tidy_features(features, self.domain)) if others else first

    def landmarks_within(self, interval: Interval, kink: float | None) -> Landmarks:
        """With a feature, if they have none, and with one more breakpoint at exactly that place."""
        found, (start, stop) = self.landmarks, interval
        breakpoints = tidy_breakpoints(found.breakpoints, interval)
        if kink is not None and start < kink < stop:
            sides = (tidy_breakpoints(breakpoints, part) for part in ((start, kink), (kink, stop)))
            breakpoints = (*next(sides), kink, *next(sides))
        places = [*breakpoints, *filter(np.isfinite, interval)] or [0.0]
        feature = (min(places) + max(places)) / 2, (max(places) - min(places)) / 4 or 1.0
        return replace(found, breakpoints=breakpoints, features=found.features or (feature,))

    @property
    def shares_perturbation(self) -> bool:
        """Whether R is the same at every point."""
        return len(self) == 1 or self.problem.over not in self.original.perturbation_names

    @cached_property
    def perturbation_values(self) -> tuple[tuple[str, complex], ...]:
        """The parameters that fix R and its landmarks, if R is shared."""
        values = {**self.problem.parameters, self.problem.over: complex(self.points[0])}
        names = (self.original.perturbation_names | self.problem.operator.landmark_names) - {"z"}
        return tuple((name, values[name]) for name in sorted(names))

    @cached_property
    def entries(self) -> tuple[IntArray, IntArray]:
        """The rows and columns of the entries of Rᵀ that can be non-zero."""
        columns, rows = np.nonzero(self.original.pattern)
        return rows, columns

    @property
    def z(self) -> ComplexArray:
        if self.problem.over == "z":
            return -self.points
        return np.full(len(self), -complex(self.problem.parameters["z"]))

    def perturbation(self, x: FloatArray) -> Array:
        """Rᵀ at its `entries`, shaped (points, x, entries). The first axis has length one if R is shared."""
        if moved := self.alignment:
            values = self.original.perturbation_entries(moved.places(x), self._bindings)
            return values if moved.is_rigid else values * moved.stretches[:, None, None]
        values = self.original.perturbation_entries(x, self._bindings)
        if values.ndim == 3:
            return values
        return (
            values[None] if self.shares_perturbation else np.broadcast_to(values, (len(self), *values.shape))
        )

    def rounding(self, x: FloatArray) -> FloatArray | None:
        """A bound on its error in doubles at any of the points, shaped (x, entries); or None."""
        # No stretch is above 1.
        places = self.alignment.places(x) if self.alignment else x
        bound = self.original.rounding_of_entries(places, self._bindings)
        return bound if bound is None or bound.ndim == 2 else bound.max(axis=0)

    def coulomb(self, end: int) -> Array | None:
        """The entries of Cᵀ, if R is like C/x towards that end; shaped (points or 1, 1, entries)."""
        if (formula := self.ends.coulomb[end]) is None:
            return None
        values = formula(self._bindings)[..., self.original.pattern]
        return np.broadcast_to(values, (1 if self.shares_perturbation else len(self), 1, values.shape[-1]))

    @cached_property
    def _bindings(self) -> Bindings:
        return self.problem.bindings(self.points[0] if self.shares_perturbation else self.points[:, None])

    def split(self, evaluation: Evaluation) -> tuple[IntArray, Dichotomies]:
        """The positions at which the ends allow a value, and the dichotomies there. The others are failed."""
        ends, bindings, origin = self.ends, self.problem.bindings(self.points), self.problem.origin
        is_usable, parts = np.ones(len(self), bool), []

        def drop(where: BoolArray, code: str, reason: str, field: str | None = None) -> None:
            if (where := where & is_usable).any():
                self.fail(evaluation, where, code, reason, field)
                is_usable[where] = False

        for part in ends.parts:
            found = continued(part, bindings, origin, len(self)) if origin and ends.far_fields else None
            parts.append(dichotomy := found.dichotomy if found else self._dichotomy(part, bindings))
            matrix = "far-field matrix" if ends.far_fields else "matrix of the system"
            drop(
                ~dichotomy.is_finite,
                ProblemCode.NON_FINITE_KERNEL,
                f"the {matrix} is not finite. Avoid this point.",
            )
            if found:
                drop(found.starts_on_spectrum, ProblemCode.ESSENTIAL_SPECTRUM, _NO_START, "continue_from")
                drop(found.is_lost, ProblemCode.ESSENTIAL_SPECTRUM, _BRANCH_POINT, "continue_from")
            elif ends.far_fields:
                drop(on_essential_spectrum(dichotomy), ProblemCode.ESSENTIAL_SPECTRUM, _ON_SPECTRUM)
        if not ends.is_pulse:
            (left, right), n = ends.walls, self.original.size
            conditions = np.full(len(self), left.conditions) if left else parts[0].unstable_dimension
            solutions = np.full(len(self), n - right.conditions) if right else parts[-1].unstable_dimension
            while (unequal := is_usable & (conditions != solutions)).any():
                first = int(np.argmax(unequal))
                reason = _whole_region(n - conditions[first], solutions[first], n, is_continued=bool(origin))
                alike = (conditions == conditions[first]) & (solutions == solutions[first])
                drop(alike, ProblemCode.ESSENTIAL_SPECTRUM, reason, "continue_from" if origin else None)
            parts = parts if ends.far_fields else [_by_growth(parts[0], conditions)]
        dichotomies, usable = Dichotomies(tuple(parts)), np.flatnonzero(is_usable)
        return usable, dichotomies if len(usable) == len(self) else dichotomies[usable]

    def _dichotomy(self, part: ConstantPart, bindings: Bindings) -> Dichotomy:
        problem = self.problem
        if not problem.operator.sampling_variants() or len(self) * problem.operator.size**2 > _MOST_KEPT:
            return part.split(bindings, len(self))
        # The sampling error is found next, at the same points.
        points = np.asarray(self.points, np.complex128).tobytes()
        return _last_dichotomy(
            problem.operator, part, tuple(problem.parameters.items()), problem.over, points
        )

    def fail(
        self, evaluation: Evaluation, where: BoolArray, code: str, reason: str, field: str | None = None
    ) -> None:
        positions = np.flatnonzero(where)
        for count, position in enumerate(positions[:_FAILURES_NAMED_SINGLY], 1):
            values = {**self.problem.parameters, self.problem.over: complex(self.points[position])}
            names = sorted(self.ends.names & values.keys())
            place = ", ".join(f"{name} = {format_number(values[name])}" for name in names)
            detail = f"at {place}, {reason}" if place else reason
            error = FredholmError(code, detail, field=field, location=values[self.problem.over])
            evaluation.fail(positions[count - 1 :] if count == _FAILURES_NAMED_SINGLY else [position], error)


@lru_cache(maxsize=2)
def _last_dichotomy(
    operator: Operator,
    part: ConstantPart,
    parameters: tuple[tuple[str, complex], ...],
    over: str,
    points: bytes,
) -> Dichotomy:
    values = np.frombuffer(points, np.complex128)
    return part.split(Problem(operator, dict(parameters), over).bindings(values), len(values))


def _whole_region(left: int, right: int, order: int, *, is_continued: bool) -> str:
    where = "where the continuation starts, " if is_continued else ""
    return (
        f"{where}the left end admits {left} and the right end {right} of the solutions, where eigenvalues "
        f"need {order} in all. So this whole region, up to the curves that bound it, is essential spectrum."
    )


def _by_growth(dichotomy: Dichotomy, dimension: IntArray) -> Dichotomy:
    """For a finite interval: the exponents that a frame of so many columns follows come first."""
    exponents, none = -np.sort(-dichotomy.exponents, axis=1), np.zeros(len(dimension))
    return replace(
        dichotomy, exponents=exponents, unstable_dimension=dimension, exponent_error=none, angle_error=none
    )


def non_finite_error(place: float) -> FredholmError:
    detail = f"the perturbation is not finite, or has a pole, at x = {place:.9g}. It must be integrable."
    return FredholmError(ProblemCode.NON_FINITE_KERNEL, detail)

"""A problem's system at some of its points, in the form that is swept: the adjoint Y′ = (−Aᵀ − zRᵀ)Y.

Where R² ≠ 0 the kernel jumps on the diagonal, and Gallo, Zweck and Latushkin (arXiv:2507.22875) take its
x ≥ y branch there. The sweep that matches this is the adjoint's, so all of this package sees A, R and z
through this one change.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators import FirstOrderSystem
from fredcore.operators.ends import on_essential_spectrum
from fredcore.solvers.problem import Problem

_FAILURES_NAMED_SINGLY = 100


@dataclass(frozen=True)
class AdjointSystem:
    problem: Problem
    points: ComplexArray
    mends: bool = False
    """Whether values of R that lose digits in doubles are computed again. That may raise TooCostlyError."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: IntArray | slice) -> Self:
        return replace(self, points=self.points[chosen])

    @property
    def original(self) -> FirstOrderSystem:
        """The system of which this is the adjoint."""
        system = self.problem.operator.system
        assert system is not None, "the structured solver is chosen only for an operator with a system"
        return system.mended if self.mends else system

    @property
    def shares_perturbation(self) -> bool:
        """Whether R is the same at every point."""
        return len(self) == 1 or self.problem.over not in self.original.perturbation_names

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
        values = self.original.perturbation_entries(x, self._bindings)
        return np.broadcast_to(values, (1 if self.shares_perturbation else len(self), *values.shape[-2:]))

    def rounding(self, x: FloatArray) -> FloatArray | None:
        """A bound on its error in doubles at any of the points, shaped (x, entries); or None."""
        bound = self.original.rounding_of_entries(x, self._bindings)
        return bound if bound is None or bound.ndim == 2 else bound.max(axis=0)

    @property
    def _bindings(self) -> Bindings:
        return self.problem.bindings(self.points[0] if self.shares_perturbation else self.points[:, None])

    def split(self, evaluation: Evaluation) -> tuple[IntArray, Dichotomy]:
        """The positions that have a dichotomy, and that dichotomy. The others are failed in `evaluation`."""
        dichotomy = self.original.ends.split(self.problem.bindings(self.points), len(self))
        on_spectrum = on_essential_spectrum(dichotomy)
        usable = np.flatnonzero(dichotomy.is_finite & ~on_spectrum)
        if len(usable) == len(self):
            return usable, dichotomy
        reason = "the far-field matrix is not finite. Avoid this point."
        self.fail(evaluation, ~dichotomy.is_finite, ProblemCode.NON_FINITE_KERNEL, reason)
        reason = (
            "the far-field matrix has an imaginary eigenvalue: this is the essential spectrum, "
            "where the determinant does not exist. Move off it; a small step is enough."
        )
        self.fail(evaluation, on_spectrum, ProblemCode.ESSENTIAL_SPECTRUM, reason)
        return usable, dichotomy[usable]

    def fail(self, evaluation: Evaluation, where: BoolArray, code: str, reason: str) -> None:
        positions = np.flatnonzero(where)
        for count, position in enumerate(positions[:_FAILURES_NAMED_SINGLY], 1):
            values = {**self.problem.parameters, self.problem.over: complex(self.points[position])}
            names = sorted(self.original.ends.names & values.keys())
            place = ", ".join(f"{name} = {format_number(values[name])}" for name in names)
            detail = f"at {place}, {reason}" if place else reason
            error = FredholmError(code, detail, location=values[self.problem.over])
            evaluation.fail(positions[count - 1 :] if count == _FAILURES_NAMED_SINGLY else [position], error)


def non_finite_error(place: float) -> FredholmError:
    detail = f"the perturbation is not finite, or has a pole, at x = {place:.9g}. It must be integrable."
    return FredholmError(ProblemCode.NON_FINITE_KERNEL, detail)

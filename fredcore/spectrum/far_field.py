"""A far field A(λ) of a problem's ends, as a function of the scanned parameter λ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import Bindings, BoolArray, ComplexArray
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators.ends import ConstantPart, on_essential_spectrum
from fredcore.operators.ends.continuation import Continued, continued
from fredcore.solvers.problem import Problem

_BLOCK = 2**17
"""Entries of matrices that are worked on at once."""


@dataclass(frozen=True, eq=False)
class FarField:
    problem: Problem
    part: ConstantPart
    report: Callable[[], None]
    """Called at each use, so that a long search can be stopped."""

    def __call__(self, points: ComplexArray) -> ComplexArray:
        """A at a flat array of points, shaped (points, n, n)."""
        return self.part.matrices(self._bindings(points), len(points)).astype(np.complex128)

    @property
    def moves(self) -> bool:
        return self.problem.over in self.part.names

    def classify(self, points: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        """The exponents at each point, NaN where A is not finite; and whether it is essential spectrum."""
        size = self.problem.operator.size
        exponents, on_spectrum = np.empty((len(points), size), np.complex128), np.empty(len(points), bool)
        for block in blocks(len(points), size):
            adjoint = self.part.split(self._bindings(points[block]), len(points[block]))
            exponents[block] = np.where(adjoint.is_finite[:, None], -adjoint.exponents, np.nan)
            on_spectrum[block] = on_essential_spectrum(adjoint)
        return exponents, on_spectrum

    def split(self, points: ComplexArray) -> tuple[Dichotomy, BoolArray]:
        """The adjoint's dichotomy, continued if the problem asks for that; and where there is one."""
        bindings = self._bindings(points)
        if not self.problem.origin:
            dichotomy = self.part.split(bindings, len(points))
            return dichotomy, dichotomy.is_finite & ~on_essential_spectrum(dichotomy)
        found = continued(self.part, bindings, self.problem.origin, len(points))
        return found.dichotomy, found.dichotomy.is_finite & ~(found.starts_on_spectrum | found.is_lost)

    def carried(self, dichotomy: Dichotomy, starts: ComplexArray, points: ComplexArray) -> Continued:
        """The dichotomy that holds at each of `starts`, continued to each of `points`."""
        return continued(
            self.part, self._bindings(points), {self.problem.over: starts}, len(points), dichotomy
        )

    def _bindings(self, points: ComplexArray) -> Bindings:
        self.report()
        return {**self.problem.bindings(0), self.problem.over: points}


def blocks(count: int, size: int) -> list[slice]:
    """Runs of so many matrices of this size that each is brief and small; at least one."""
    length = 1 + _BLOCK // size**2
    return [slice(start, start + length) for start in range(0, max(count, 1), length)]

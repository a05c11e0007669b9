"""A basis of the null space at a zero, on a mesh that resolves it, and an estimate of its error.

The estimate is the distance to the same space as a lower order finds it, at a point that is moved by the
zero's own error. Where that error is what limits it, a simple zero is located again as a pole of the
matrix's inverse: Güttel and Tisseur, Acta Numerica 26 (2017), 1–94, section 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.eigenfunctions.collocation import Collocation
from fredcore.eigenfunctions.discretisation import MOST_WORK, Discretisation, Functions, Matrix, NullSpace
from fredcore.eigenfunctions.nystrom import NystromMesh
from fredcore.eigenfunctions.plotting_points import plain_basis, plotting_points
from fredcore.errors import FredholmError
from fredcore.solvers.problem import Problem
from fredcore.zeros.discs import Root

ACCURACY = 1e-7
"""What is promised, as a share of the peak."""

_DEFECT = 1e-9
"""What the lower order may miss on a panel. Its last coefficients overstate that."""
_GOOD_ENOUGH = ACCURACY / 4
_MOST_ROUNDS, _MOST_SECANT_STEPS = 40, 6
_NOISE, _STALLED_ROUNDS = 1e-6, 3
"""Defects below this are rounding if so many rounds in a row have not halved them."""
_SAFETY = 4
"""The gap between the two orders is a third of the error if that falls only as one over the order."""
_ROUNDING = 4096 * EPSILON
"""The least estimate. The rounding of x and of the coefficients is alike in both orders. Empirical."""
CLUSTER_RADII, VANISHING = 6, 3
"""A singular value belongs to a cluster if, so many radii from the mean, it is so many times larger."""
_LEEWAY = 16
"""A zero that is located again may move by so many of its error estimates."""


class Membrane(NamedTuple):
    """The mode of a drum, on a grid."""

    outline: ComplexArray
    x: FloatArray
    y: FloatArray
    values: FloatArray
    """Shaped (y, x), with a peak of 1; NaN outside the drum."""
    slope: float
    """The factor from the member's listed values to the outward derivative of these."""


class Basis(NamedTuple):
    """Each member's largest sample of an unknown is 1."""

    x: list[FloatArray]
    values: list[ComplexArray]
    """For each member, shaped (x, components)."""
    errors: list[float]
    """For each member: of the unknowns, and of any other component as a share of its peak if that is above 1.
    """
    names: tuple[str, ...]
    unknowns: int
    membranes: Sequence[Membrane] = ()
    """One for each member, if they are the modes of a drum."""


class _Solved(NamedTuple):
    matrix: Matrix
    null: NullSpace

    def functions(self) -> Functions:
        return self.matrix.functions(self.null.right)


class EigenfunctionFinder:
    """For the zeros of one problem. It keeps what they can share."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._nystrom: NystromMesh | None = None

    def basis(self, root: Root) -> Basis:
        """A cluster is taken as one multiple zero. Raises FredholmError where there is no answer."""
        bindings = self._problem.bindings(root.location)
        problem = replace(
            self._problem, operator=self._problem.operator.settled(bindings, self._problem.over)
        )
        with np.errstate(all="ignore"):
            found, errors = _Search(problem, root, self._first_mesh(problem, root.location)).run()
            is_infinite = np.isinf(problem.operator.domain(bindings))
            members = found.values.transpose(2, 0, 1)
            kept = [plotting_points(found.x, each[:, : found.unknowns], is_infinite) for each in members]
        values = [member[positions] for member, positions in zip(members, kept, strict=True)]
        return Basis([found.x[each] for each in kept], values, errors.tolist(), found.names, found.unknowns)

    def _first_mesh(self, problem: Problem, point: complex) -> Discretisation:
        if problem.operator.system:
            return Collocation.first(problem, point)
        self._nystrom = NystromMesh.first(problem, point, self._nystrom)
        return self._nystrom


@dataclass
class _Search:
    problem: Problem
    root: Root
    mesh: Discretisation

    def run(self) -> tuple[Functions, FloatArray]:
        point, (lower, higher) = self.root.location, self.mesh.orders
        check = self._refine(point + self._uncertainty)
        answer = self._solve(self.problem, point, higher, len(check.null.sizes))
        found, errors = _compare(answer, check)
        if errors.max() > _GOOD_ENOUGH and self.root.multiplicity == 1:
            answer, check = (self._located(self.problem, order) for order in (higher, lower))
            found, errors = _compare(answer, check)
        for variant in self.problem.operator.sampling_variants():
            other = self._located(replace(self.problem, operator=variant.operator), lower, len(errors))
            change = _distances(found, other.functions().values)
            # The zero's estimate is not finite either, unless a variant of infinite factor changes nothing.
            errors = errors + (variant.factor if np.isfinite(variant.factor) else 1) * 2 * change
        if not (errors < 1).all():
            raise FredholmError(ProblemCode.NUMERICAL_FAILURE, "no digit of them could be had.")
        usable = np.isfinite(found.values).all(axis=(1, 2))
        return found._replace(x=found.x[usable], values=found.values[usable]), errors

    @property
    def _uncertainty(self) -> float:
        return max(self.root.error, 4 * EPSILON * abs(self.root.location))

    def _solve(self, problem: Problem, point: complex, order: int, count: int) -> _Solved:
        matrix = self.mesh.matrix(problem, point, order)
        return _Solved(matrix, matrix.null_space(count))

    def _refine(self, point: complex) -> _Solved:
        """Split panels until the lower order resolves the null space. Gives that, on the last mesh."""
        history: list[float] = []
        work = self.mesh.work
        while True:
            solved = self._with_dimension(point)
            defects = np.nan_to_num(solved.matrix.defects(solved.null), nan=np.inf)
            history.append(defects.max())
            recent = history[-1 - _STALLED_ROUNDS :]
            has_stalled = len(recent) > _STALLED_ROUNDS and recent[0] / 2 < recent[-1] < _NOISE
            finer = self.mesh.split(defects > _DEFECT)
            if finer is None or has_stalled or len(history) == _MOST_ROUNDS or work + finer.work > MOST_WORK:
                return solved
            self.mesh, work = finer, work + finer.work

    def _with_dimension(self, point: complex) -> _Solved:
        """A vector for each singular value that vanishes at the zero: its geometric multiplicity."""
        most, order = min(self.root.multiplicity, self.mesh.largest_dimension), self.mesh.orders[0]
        matrix, null = self._solve(self.problem, point, order, most)
        if most > 1:
            away = point + CLUSTER_RADII * max(self.root.spread, self._uncertainty)
            vanishing = self._solve(self.problem, away, order, most).null.sizes > VANISHING * null.sizes
            null = null.first(int(np.flatnonzero(vanishing).max(initial=0)) + 1)
        return _Solved(matrix, null)

    def _located(self, problem: Problem, order: int, count: int = 1) -> _Solved:
        """At this matrix's own zero, by the secant method; or at the mean, for a cluster."""
        start = self.root.location
        best = first = self._solve(problem, start, order, count)

        def smallness(solved: _Solved) -> complex:
            return complex(1 / np.vdot(first.null.right, solved.matrix.solve(first.null.left)))

        if self.root.multiplicity > 1:
            return best
        points, values = [start, start + self._uncertainty], [smallness(first)]
        for _ in range(_MOST_SECANT_STEPS):
            solved = self._solve(problem, points[-1], order, count)
            values.append(smallness(solved))
            gain = best.null.sizes[0] / solved.null.sizes[0]
            best = solved if gain > 1 else best
            if values[-1] == values[-2] or (len(values) > 2 and gain < 2):
                break
            points.append(points[-1] - values[-1] * (points[-1] - points[-2]) / (values[-1] - values[-2]))
            if not 0 < abs(points[-1] - points[-2]) <= _LEEWAY * self._uncertainty:
                break
        return best


def _compare(answer: _Solved, check: _Solved) -> tuple[Functions, FloatArray]:
    """The functions to report, and the error of each."""
    null, count = answer.null, len(answer.null.sizes)
    both = answer.matrix.functions(np.hstack([null.right, *answer.matrix.shaken(null)]))
    values, *shaken = np.split(both.values, both.values.shape[-1] // count, axis=-1)
    # An edge is sampled from both of its panels. The one that is dropped must not be scaled to 1.
    usable = np.isfinite(values).all(axis=(1, 2)) & (np.diff(both.x, prepend=-np.inf) > 0)
    plain = np.full_like(values, np.nan)
    plain[usable] = plain_basis(both.x[usable], values[usable], both.unknowns)
    found = both._replace(values=plain)
    # Both orders would agree on a vector that is no null vector, but its residual gives it away.
    residual = null.sizes.max() * np.sqrt(answer.matrix.size)
    gaps = sum(_distances(found, other) for other in (check.functions().values, *shaken))
    return found, _SAFETY * (gaps + residual) + _ROUNDING


def _distances(found: Functions, span: Array) -> FloatArray:
    """How far each function is from the span of some others, in the largest norm."""
    if span.shape != found.values.shape:
        return np.full(found.values.shape[-1], np.inf)
    # Shaped (functions, components, x), which is quicker to reduce.
    usable = np.isfinite(found.values).all(axis=(1, 2))
    values, span = (each[usable].T.copy() for each in (found.values, span))
    ours, theirs = (each[:, : found.unknowns].reshape(len(each), -1) for each in (values, span))
    weights = np.linalg.lstsq(theirs.T, ours.T)[0]
    gaps = np.abs(values - np.tensordot(weights, span, (0, 0))).max(axis=2)
    return np.asarray((gaps / np.abs(values).max(axis=2).clip(1)).max(axis=1))

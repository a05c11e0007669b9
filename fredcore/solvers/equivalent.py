"""The rule `auto`, run on an easier operator that has the same determinant: S⁻¹KS, or K on a complex ray.

The two are found, and their sources given, in `operators/equivalents/`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fredcore.arrays import ComplexArray, IntArray
from fredcore.codes import WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import ERROR_PARTS, Evaluation, Tolerance, scale
from fredcore.expression import Node, evaluate
from fredcore.operators import Operator
from fredcore.operators.equivalents.balancing import SHAKE, Balanced, balance, has_fixed_basis
from fredcore.operators.equivalents.rotation import Rotation, find_rotation, may_rotate, rotated
from fredcore.solvers.problem import Cut, Problem, Solver

MakeSolver = Callable[[Problem, Cut], Solver]

_KEPT_SOLVERS = 16
_SAFETY = 4
"""Two random changes stand for the one that rounding made. Together they count so many times over."""
_HOPELESS = 20_000
"""No mesh that the dense solver may use resolves a kernel of so many radians."""
_ROUNDED_NUMBERS = (
    "the kernel is written in so ill-conditioned a basis that the rounding of its own numbers exceeds the "
    "tolerance. Write it in a better basis, or with whole numbers, or loosen rtol or atol."
)


def _solvers(problem: Problem, cut: Cut, make_solver: MakeSolver) -> Callable[[Operator], Solver]:
    """The solver of the problem for each operator that stands in for its own."""
    return lru_cache(_KEPT_SOLVERS)(lambda operator: make_solver(replace(problem, operator=operator), cut))


class BalancingSolver:
    """Solves each point in a basis that suits it."""

    def __init__(self, problem: Problem, cut: Cut, make_solver: MakeSolver) -> None:
        self._problem, self._solver_of = problem, _solvers(problem, cut, make_solver)
        self._by_size: dict[int, Balanced | None] = {}

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        if has_fixed_basis(self._problem.operator):
            return self._solve(None, points, tolerance)
        result = Evaluation.blank(points)
        for balanced, positions in self._groups(points):
            if len(positions) == len(points):
                return self._solve(balanced, points, tolerance)
            result.put(positions, self._solve(balanced, points[positions], tolerance))
        return result

    def _groups(self, points: ComplexArray) -> Iterable[tuple[Balanced | None, IntArray]]:
        """Each basis, with its positions. A run of a system's points shares one if its ends and middle do."""
        operator, over, sizes = self._problem.operator, self._problem.over, np.abs(points)
        if over not in operator.kernel_names:
            return [(self._for_size(complex(points[sizes.argmax()])), np.arange(len(points)))]
        if operator.system is None:
            return zip(map(self._for_point, points.tolist()), np.arange(len(points))[:, None], strict=True)
        choose = lru_cache(None)(self._for_point) if over in operator.system.varying.names else self._for_size
        groups: defaultdict[Balanced | None, list[IntArray]] = defaultdict(list)
        pending = [np.argsort(sizes)]
        while pending:
            positions = pending.pop()
            found, *others = map(choose, points[positions[[0, len(positions) // 2, -1]]].tolist())
            is_general = found is None or over not in found.fixed_names
            if len(positions) == 1 or (is_general and others == [found, found]):
                groups[found].append(positions)
            else:
                pending += np.array_split(positions, 2)
        return [(found, np.sort(np.concatenate(parts))) for found, parts in groups.items()]

    def _for_point(self, point: complex) -> Balanced | None:
        return balance(self._problem.operator, self._problem.bindings(point), ())

    def _for_size(self, point: complex) -> Balanced | None:
        """One basis for all points within a factor of 16, if they leave the kernel's entries as they are."""
        problem, size = self._problem, int(np.frexp(abs(point))[1]) // 4
        if size not in self._by_size:
            bindings = problem.bindings(point)
            self._by_size[size] = balance(problem.operator, bindings, [problem.over])
        return self._by_size[size]

    def _solve(self, balanced: Balanced | None, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        if balanced is None:
            return self._solver_of(self._problem.operator).evaluate(points, tolerance)
        if not balanced.shaken:
            return self._solver_of(balanced.operator).evaluate(points, tolerance)
        # The basis magnifies the rounding of a number such as 0.1, and the estimate is for what was written.
        half = Tolerance(tolerance.rtol / 2, tolerance.atol / 2)
        result = self._solver_of(balanced.operator).evaluate(points, half)
        changes = [result.distance(self._solver_of(each).evaluate(points, half)) for each in balanced.shaken]
        share = np.where(np.isfinite(result.mantissas), _SAFETY / SHAKE * np.mean(changes, axis=0), 0)
        result.rounding = result.rounding + share
        if (~result.meets(tolerance) & (share > result.allowed(half))).any():
            result.warnings[WarningCode.ROUNDING_LIMIT] = _ROUNDED_NUMBERS
        return result


class RotatingSolver:
    """Solves on a complex ray those points whose kernels oscillate for long on the real axis."""

    def __init__(self, problem: Problem, cut: Cut, make_solver: MakeSolver) -> None:
        self._problem, self._solver_of = problem, _solvers(problem, cut, make_solver)
        self._may_rotate = cut is None and may_rotate(problem.operator)
        self._shape, self._is_shared = problem.operator, problem.over not in problem.operator.names
        """The operator, less a factor that holds the scanned parameter; and whether all points share that."""
        may_split = self._may_rotate and not self._is_shared and problem.over not in self._shape.domain_names
        if may_split and (parts := self._shape.without_factor(problem.over)):
            self._shape, self._is_shared = parts[1], True

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        plain = self._solver_of(self._problem.operator)
        if not (self._may_rotate and any(rotations := self._rotations(points))):
            return plain.evaluate(points, tolerance)
        rays: defaultdict[tuple[Node, float], list[int]] = defaultdict(list)
        for position, rotation in enumerate(rotations):
            if rotation:
                rays[rotation.centre, rotation.angle].append(position)
        result = Evaluation.blank(points)
        hopeless = np.array([bool(rotation and rotation.radians > _HOPELESS) for rotation in rotations])
        settled = np.zeros(len(points), bool)
        for (centre, angle), positions in rays.items():
            part = self._on_ray(centre, angle, points[positions], tolerance)
            settled[positions] = part.meets(tolerance) | (hopeless[positions] & np.isfinite(part.errors))
            _take(result, np.array(positions), part, np.flatnonzero(np.isfinite(part.errors)))
        if len(rest := np.flatnonzero(~settled)):
            part = plain.evaluate(points[rest], tolerance)
            earlier = scale(result.errors[rest], result.exponents[rest] - part.exponents)
            if len(better := np.flatnonzero(part.errors <= earlier)) == len(points):
                return part
            _take(result, rest, part, better)
        return result

    def _rotations(self, points: ComplexArray) -> list[Rotation | None]:
        if self._is_shared:
            return [self._rotation(points[0])] * len(points)
        # A scan that moves only an end is too quick on the real axis for each of its points to be examined.
        ends = points[[points.real.argmin(), points.real.argmax()]]
        if self._problem.over not in self._shape.kernel_names and not any(map(self._rotation, ends)):
            return []
        return [self._rotation(point) for point in points]

    def _rotation(self, point: complex) -> Rotation | None:
        with suppress(FredholmError):
            return find_rotation(self._shape, self._problem.bindings(complex(point)))
        return None

    def _on_ray(self, centre: Node, angle: float, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        operator, bindings = self._problem.operator, self._problem.bindings(complex(points[0]))
        part = self._solver_of(rotated(operator, centre, angle)).evaluate(points, tolerance)
        if part.method:
            place = format_number(complex(evaluate([centre], bindings)[0]))
            turn = (
                f"with x and y turned by {np.degrees(angle):.3g} degrees about {place} into the complex plane"
            )
            # The ray stands for the whole domain, of which no part was cut.
            whole = list(operator.domain(bindings))
            part.method = {**part.method, "scheme": f"{part.method['scheme']}, {turn}", "interval": whole}
        return part


def _take(result: Evaluation, positions: IntArray, part: Evaluation, chosen: IntArray) -> None:
    """Take over some of the points of `part`, which is an evaluation of those at these positions."""
    if len(chosen):
        columns = (getattr(part, name)[chosen] for name in ("points", "mantissas", "exponents", *ERROR_PARTS))
        some = Evaluation(*columns)
        some.failures = {new: part.failures[old] for new, old in enumerate(chosen) if old in part.failures}
        some.warnings, some.method = part.warnings, part.method
        result.put(positions[chosen], some)

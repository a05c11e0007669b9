"""The determinant as a function of one parameter: the one way in to the solvers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import LARGEST_BATCH, Evaluation, Tolerance
from fredcore.operators import Operator
from fredcore.operators.settling import UnlikeCutsError
from fredcore.operators.splitting import GENERIC
from fredcore.solvers.fixed import FixedRuleSolver, NystromMatrix
from fredcore.solvers.problem import Cut, Problem, Solver
from fredcore.solvers.profile_error import ProfileErrorSolver
from fredcore.solvers.selection import choose_solver, require_solvable
from fredcore.spec import Method

_SECONDS_PER_BATCH = 0.5
_FIRST_ALONE, _FIRST_SHARED = 2, 64
"""Points that share their work pay for it again with each call, so a short scan should take only one."""
_FASTEST_GROWTH = 256
"""A batch is at most this many times the last, since a few points say little of the rest."""
_LEAST_SHARED = 16
"""A smaller batch would leave the sweep's vector lanes idle, or a factorisation unshared."""
_USUAL_NODES = 64
_REMEMBERED_SOLVERS = 256
_SECONDS_TO_MESH, _SECONDS_TO_SURVEY = 5e-3, 1.5e-3
"""For a value that needs its own mesh; and one whose landmarks move, which mostly shares one."""
_SECONDS_PER_STEP, _SECONDS_PER_SAMPLE = 5e-9, 2e-7
"""For each node of a sweep: for an entry of the system's matrix, and to read R if that varies."""
_SECONDS_PER_SHARED_ENTRY, _SECONDS_PER_OWN_ENTRY = 5e-10, 1e-7
"""For each entry of a dense matrix: if all points share it, and if each has its own."""


class DeterminantFunction:
    """λ ↦ det_p(I + zK(λ)). It keeps meshes and factorisations, so later calls are cheaper than the first."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self._given = problem
        self.method = method
        self._choice = choose_solver(problem.operator, method)
        self._solvers: dict[Operator, Solver] = {}

    @cached_property
    def problem(self) -> Problem:
        """The first use finds a wave and linearises about it, which may raise FredholmError."""
        return replace(self._given, operator=self._given.operator.about(self._given.parameters))

    def with_parameter(self, name: str, value: complex) -> Self:
        parameters = {**self._given.parameters, name: complex(value)}
        return type(self)(replace(self._given, parameters=parameters), self.method)

    def evaluate(self, points: Array, tolerance: Tolerance) -> Evaluation:
        """The values at these points. Trouble at one is recorded in `failures`, and the others stand."""
        points = np.ascontiguousarray(points, np.complex128).ravel() + 0j
        if not len(points):
            return Evaluation.blank(points)
        groups = list(self._groups(points, np.arange(len(points))))
        if len(groups) == 1:
            evaluation = self._solve(groups[0][1], points, tolerance)
        else:
            evaluation = Evaluation.blank(points)
            for positions, problem in groups:
                evaluation.put(positions, self._solve(problem, points[positions], tolerance))
        if evaluation.failures:
            self._check_decay(evaluation)
        evaluation.explain(tolerance)
        first = groups[0][1] if isinstance(groups[0][1], Problem) else self.problem
        evaluation.next_batch = self._next_batch(first.operator, evaluation)
        return evaluation

    def settled_at(self, point: complex) -> Problem:
        """The problem that is solved at this point. Raises FredholmError if its ends allow none."""
        _, problem = next(self._groups(np.array([point], np.complex128), np.arange(1)))
        return self._solvable(problem, point)

    def _solvable(self, problem: Problem | FredholmError, points: ComplexArray | complex) -> Problem:
        if isinstance(problem, FredholmError):
            raise problem.with_traceback(None)
        require_solvable(
            problem, self.method, points if problem.over == "z" else problem.parameters.get("z", 1)
        )
        return problem

    def _solve(
        self, problem: Problem | FredholmError, points: ComplexArray, tolerance: Tolerance
    ) -> Evaluation:
        try:
            # Solvers meet overflow and 0/0 by design, and judge for themselves what is finite.
            with np.errstate(all="ignore"):
                return self._solver_of(self._solvable(problem, points)).evaluate(points, tolerance)
        except FredholmError as error:
            # No other point would have a value either.
            if error.code == ProblemCode.NO_DETERMINANT and self._fixed is not None:
                raise
            evaluation = Evaluation.blank(points)
            evaluation.fail(np.arange(len(points)), error)
            return evaluation

    @property
    def first_batch(self) -> int:
        """How many points of a scan to ask for at first. Each evaluation then gives its `next_batch`."""
        moves_ends = self.problem.over in self.problem.operator.domain_names
        if self.problem.over in self.problem.operator.wave_names or self._choice.backend.name == "extended":
            return _FIRST_ALONE
        may_share = self._choice.backend.name != "dense" or self._shares_kernel or moves_ends
        return _FIRST_SHARED if may_share else _FIRST_ALONE

    def is_symmetric_at(self, points: ComplexArray) -> BoolArray:
        """Where the value is known to be the conjugate of that at the conjugate point."""
        is_known = len(points) and self._is_automatic and isinstance(self._fixed, Problem)
        if is_known and (test := self._choice.backend.load().is_symmetric_at):
            return test(cast(Problem, self._fixed), points)
        return np.zeros(len(points), bool)

    def without_decay(self, points: ComplexArray) -> list[tuple[IntArray, FredholmError]]:
        """Where a system's perturbation does not decay. Its far field then says nothing of the spectrum."""
        test = choose_solver(self.problem.operator, Method()).backend.load().without_decay
        if not (test and len(points)):
            return []
        return [
            (positions[some], self.problem.operator.explained(error))
            for positions, problem in self._groups(points, np.arange(len(points)))
            if isinstance(problem, Problem)
            for some, error in test(problem, points[positions])
        ]

    def _check_decay(self, evaluation: Evaluation) -> None:
        failures = evaluation.failures.items()
        met = np.array([at for at, error in failures if error.code == ProblemCode.ESSENTIAL_SPECTRUM], int)
        for positions, error in self.without_decay(evaluation.points[met]):
            evaluation.fail(met[positions], error)

    def nystrom_matrix(self) -> NystromMatrix:
        """The matrix that the method's fixed rule names. Its determinants have no error estimate."""
        return NystromMatrix(
            self._solvable(self._fixed or self.problem, 1), self.method, self._choice.backend
        )

    def _next_batch(self, operator: Operator, evaluation: Evaluation) -> int:
        """By a nominal cost, never by the clock: a value's last digits depend on the rest of its batch."""
        over = self.problem.over
        if over in self.problem.operator.wave_names:
            return _FIRST_ALONE
        if operator.has_period or self._choice.backend.name == "extended":
            return evaluation.next_batch
        nodes = max(evaluation.method.get("nodes", 0), _USUAL_NODES)
        scheme = evaluation.method.get("scheme", "")
        # A few ends are solved on one panel each, and more of them share a table.
        will_share = "one panel" in scheme and over not in operator.kernel_names
        if self._choice.backend.name == "structured" and operator.system:
            least, seconds = _LEAST_SHARED, _SECONDS_PER_STEP * nodes * operator.size**2
            seconds += _SECONDS_PER_SAMPLE * nodes * (over in operator.system.perturbation_names)
            seconds += _SECONDS_TO_SURVEY * (over in operator.landmark_names)
        elif self._shares_kernel or "shared" in scheme or will_share:
            least, seconds = _LEAST_SHARED, _SECONDS_PER_SHARED_ENTRY * (nodes * operator.size) ** 2
        else:
            least, seconds = 1, _SECONDS_TO_MESH + _SECONDS_PER_OWN_ENTRY * (nodes * operator.size) ** 2
        affordable = int(_SECONDS_PER_BATCH / seconds / (1 + len(operator.sampling_variants())))
        return max(least, min(affordable, _FASTEST_GROWTH * len(evaluation.points), LARGEST_BATCH))

    @cached_property
    def _shares_kernel(self) -> bool:
        operator, over = self.problem.operator, self.problem.over
        if over == "z" or self.method.rule != "auto" or over in operator.domain_names:
            return over == "z"
        return operator.without_factor(over) is not None

    @cached_property
    def _fixed(self) -> Problem | FredholmError | None:
        """The problem to solve, or why there is none, if that is the same at all points."""
        if self.problem.operator.has_cuts_in(self.problem.over):
            return None
        try:
            return self._settled(np.array(GENERIC))
        except UnlikeCutsError:
            return None

    def _settled(self, points: Array) -> Problem | FredholmError:
        problem = self.problem
        try:
            return replace(problem, operator=problem.operator.settled(problem.bindings(points), problem.over))
        except FredholmError as error:
            return error

    def _groups(
        self, points: ComplexArray, positions: IntArray
    ) -> Iterator[tuple[IntArray, Problem | FredholmError]]:
        """Each problem that is to be solved at some of those positions, with these."""
        groups: dict[object, tuple[list[IntArray], Problem | FredholmError]] = {}
        pending = [positions]
        while pending:
            some = pending.pop()
            try:
                found = self._fixed or self._settled(points[some])
            except UnlikeCutsError:
                pending += np.array_split(some[np.argsort(points[some], kind="stable")], 2)[::-1]
            else:
                key = found.operator if isinstance(found, Problem) else found
                groups.setdefault(key, ([], found))[0].append(some)
        for parts, found in groups.values():
            yield parts[0] if parts[0] is positions else np.sort(np.concatenate(parts)), found

    def _solver_of(self, problem: Problem) -> Solver:
        def automatic(cut: Cut) -> Solver:
            return ProfileErrorSolver(problem, self._choice.adaptive.load(), cut)

        if (solver := self._solvers.get(problem.operator)) is None:
            if len(self._solvers) >= _REMEMBERED_SOLVERS:
                self._solvers.clear()
            method, backend = self.method, self._choice.backend
            matrix = None if method.rule == "auto" else NystromMatrix(problem, method, backend)
            solver = self._solvers[problem.operator] = (
                automatic(None) if self._is_automatic else FixedRuleSolver(problem, method, matrix, automatic)
            )
        return solver

    @property
    def _is_automatic(self) -> bool:
        return self.method.rule == "auto" and self.method.half_width is None

"""The eigenvalues of a smooth kernel in extended precision: more nodes and more bits, until two levels agree.

The levels share neither nodes nor rounding, so the gap between them is the whole error of the poorer one.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import OutOfReachError, bits_for, require_affordable
from fredcore.solvers.extended.solver import MOST_DIGITS, Levels
from fredcore.solvers.problem import Problem
from fredcore.spectrum.eigenvalues.certain import certain_part
from fredcore.spectrum.eigenvalues.clusters import Cluster, partners
from fredcore.spectrum.eigenvalues.search import Goal

_FIRST_DIGITS, _GROWTH = 20, 1.35
_COST_OF_THE_QR_ALGORITHM = 12
"""In multiplications, for the cube of the matrix's side."""
_SAFETY = 2
_ABYSS = 1e-50
"""If nothing is left above this share of the last eigenvalue, the rank is finite for all purposes."""
_LEAST = 1e-290
"""The reply is in doubles, which lose digits not far below this."""


class Extended(NamedTuple):
    sure: list[Cluster]
    doubtful: float
    nodes: int
    rank: int | None
    """A bound on the operator's, where its formula shows one."""


def extended_eigenvalues(problem: Problem, goal: Goal) -> Extended:
    """Raises FredholmError if the kernel is not smooth, or no two levels can be afforded."""
    operator = problem.operator
    rank = operator.kernel(problem.bindings(1)).structure.rank
    count = min(goal.count, rank or goal.count)
    with np.errstate(all="ignore"):
        levels = Levels(problem, {name: value for name, value in problem.bindings(1).items() if name != "z"})
        digits, level, found = _FIRST_DIGITS, 0, None
        coarse = _eigenvalues(levels, problem, digits, level)
        first = coarse[0] or 1.0
        while digits < MOST_DIGITS:
            digits, level = min(int(_GROWTH * digits), MOST_DIGITS), level + 1
            try:
                fine = _eigenvalues(levels, problem, digits, level)
            except OutOfReachError:
                if found is None:
                    raise
                break
            found = Extended(*certain_part(_clusters(fine, coarse), _LEAST), len(fine) // operator.size, rank)
            good = np.cumprod(
                [each.error <= max(goal.allowed(each.location), _floor(each)) for each in found.sure]
            )
            if good @ np.array([each.multiplicity for each in found.sure]) >= count:
                break
            last = abs(found.sure[-1].location) if found.sure else abs(first)
            if good.all() and found.doubtful < _ABYSS * last:
                break
            coarse = fine
    assert found is not None, "there is room for a second level"
    return found


def _floor(cluster: Cluster) -> float:
    """No more bits would bring its error below this."""
    return 2 * cluster.rounding


def _eigenvalues(levels: Levels, problem: Problem, digits: int, level: int) -> ComplexArray:
    """By falling modulus."""
    with working_precision(bits := bits_for(digits)):
        matrix = levels.matrix(digits, level)
        require_affordable(_COST_OF_THE_QR_ALGORITHM * matrix.nrows() ** 3, bits, problem.limits)
        tick()
        values = np.array([complex(value) for value in matrix.mid().eig(algorithm="approx")])
    if not np.isfinite(values).all():
        detail = "the kernel is not finite at a node, or its eigenvalues pass the range of a double."
        raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field="kernel.entries")
    return np.asarray(values[np.argsort(-np.abs(values))])


def _clusters(fine: ComplexArray, coarse: ComplexArray) -> list[Cluster]:
    """Those whose errors overlap are one. Those without digits stay alone, or would swallow the others."""
    values = fine[np.abs(fine) > _LEAST]
    gaps, roundings = _SAFETY * np.abs(values - partners(values, coarse)), 2 * EPSILON * np.abs(values)
    errors = np.where(gaps < np.abs(values) / 10, gaps + roundings, -np.inf)
    overlaps = (np.abs(values[:, None] - values) <= errors[:, None] + errors) | np.eye(
        len(values), dtype=bool
    )
    labels, clusters = overlaps.argmax(axis=1) if len(values) else np.empty(0, int), []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        mean, rounding = complex(values[members].mean()), float(roundings[members].max())
        # The QR algorithm is complex, and leaves its rounding in a part that is 0.
        mean = complex(*(part * (abs(part) > rounding / 4) + 0.0 for part in (mean.real, mean.imag)))
        gap = float((np.abs(values[members] - mean) + gaps[members]).max())
        extent = float(np.abs(values[members]).max())
        clusters.append(Cluster(mean, members, rounding, 0.0, gap, gap + rounding, extent, np.empty(0)))
    return sorted(clusters, key=lambda each: -abs(each.location))

"""The determinant at many points in this process: filled in where it can be, and else solved in batches."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fredcore.arrays import ComplexArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.evaluation import STATUSES, Evaluation, Samples, Tolerance
from fredcore.filling import Filler
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec.grids import Grid

_NO_VALUE = "the computation gave no finite value, even in logarithms. Scale the kernel or z down."


class Tally(NamedTuple):
    """What became of the points that have been computed so far."""

    status_counts: Mapping[str, int]
    warnings: Mapping[str, str]
    reused: int = 0
    """How many came from a cache."""
    solved: int | None = None
    """How many determinants were solved for them, those on the edges of tiles included; if that is known."""


def evaluate_grid(
    function: DeterminantFunction, grid: Grid, tolerance: Tolerance, monitor: Monitor
) -> tuple[Samples, Tally]:
    points, filler = grid.locate(), Filler(function, grid, tolerance)
    counts = []

    def solve(nodes: ComplexArray, tolerance: Tolerance) -> tuple[Samples, dict[str, str]]:
        counts.append(len(nodes))
        return _in_batches(function, nodes, tolerance, lambda *_: monitor(0, len(points)))

    samples, is_filled, of_tiles = filler.fill(0, points, solve)
    rest = np.flatnonzero(~is_filled)

    def report(done: int, total: int) -> None:
        monitor(len(points) - len(rest) + done * len(rest) // max(total, 1), len(points))

    others, warnings, solved = _each_solved(function, points[rest], tolerance, report)
    samples.put(rest, others)
    return samples, Tally(count_statuses(samples), warnings | of_tiles, solved=sum(counts) + solved)


def _each_solved(
    function: DeterminantFunction, points: ComplexArray, tolerance: Tolerance, monitor: Monitor
) -> tuple[Samples, dict[str, str], int]:
    """But only once for a pair of mirror images. Also gives the warnings, and the number of solves."""
    images, originals = mirror_pairs(points, function)
    is_computed = np.ones(len(points), bool)
    is_computed[images] = False
    samples, warnings = _in_batches(function, points[is_computed], tolerance, monitor)
    if len(images):
        sources = np.cumsum(is_computed) - 1
        sources[images] = sources[originals]
        samples = samples[sources]
        samples.points[images] = points[images]
        samples.mantissas[images] = samples.mantissas[images].conj()
    return samples, warnings, len(points) - len(images)


def mirror_pairs(points: ComplexArray, function: DeterminantFunction) -> tuple[IntArray, IntArray]:
    """The positions of the points whose values are the conjugates of others', and of those others."""
    below, above = np.flatnonzero(points.imag < 0), np.flatnonzero(points.imag > 0)
    # Sorting real numbers is far quicker, and most often leaves nothing.
    below = below[np.isin(-points.imag[below], points.imag[above])]
    if not len(below):
        return below[:0], below[:0]
    _, lower, upper = np.intersect1d(points[below].conj(), points[above], return_indices=True)
    is_symmetric = function.is_symmetric_at(points[below[lower]])
    return below[lower[is_symmetric]], above[upper[is_symmetric]]


def _in_batches(
    function: DeterminantFunction, points: ComplexArray, tolerance: Tolerance, monitor: Monitor
) -> tuple[Samples, dict[str, str]]:
    parts: list[Samples] = []
    warnings: dict[str, str] = {}
    done, batch = 0, function.first_batch
    while done < len(points):
        monitor(done, len(points))
        evaluation = function.evaluate(points[done : done + batch], tolerance)
        parts.append(evaluation.samples(tolerance))
        warnings = grid_warnings(evaluation) | warnings
        done, batch = done + len(evaluation.points), evaluation.next_batch
    monitor(done, len(points))
    return Samples.concatenate(parts), warnings


def grid_warnings(evaluation: Evaluation) -> dict[str, str]:
    """The evaluation's warnings, and for each kind of failure the reason at one point."""
    reasons = {error.code: error.detail for error in evaluation.failures.values()}
    if np.count_nonzero(~np.isfinite(evaluation.mantissas)) > len(evaluation.failures):
        reasons.setdefault(ProblemCode.NUMERICAL_FAILURE, _NO_VALUE)
    return reasons | evaluation.warnings


def count_statuses(samples: Samples) -> Counter[str]:
    counts = np.bincount(samples.statuses)
    return Counter({STATUSES[status]: int(counts[status]) for status in np.flatnonzero(counts)})

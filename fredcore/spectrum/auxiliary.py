"""The zeros of a function that is far cheaper than the determinant, and says where that is singular."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance, split_exponential
from fredcore.zeros.evaluator import Evaluator, Function
from fredcore.zeros.finder import find_zeros
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path

Logarithm = Callable[[ComplexArray], tuple[ComplexArray, FloatArray]]
"""From points to the logarithms of a function, NaN where it has none, and its relative errors."""

_BUDGET = 20_000
_STEP = 1e-7
"""Of the contour's radius, for a difference quotient."""
_ASIDE, _DOUBT = np.array([1e-11, 1e-8, 1e-5]) * np.exp(1j), 10
"""A point with no value takes one from the first of these shares of the contour's radius that has one,
with this relative error. At a Jordan block the gap is as wide as the square root of the rounding.
"""


class Singularities(NamedTuple):
    zeros: ComplexArray
    """Those inside the path, each as often as its multiplicity."""
    positions: FloatArray
    """Samples of the path that resolve the function."""
    margins: Margins
    """About how near its zeros and branch points come."""


def beside_gaps(function: Function, path: Path, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
    """The function, with a rough value at isolated points where it has none.

    Just where two exponents meet there is no dichotomy. A search that converges on such a point lands on it.
    """
    evaluation = function(points, tolerance)
    for share in _ASIDE:
        if not len(gaps := np.flatnonzero(np.isnan(evaluation.mantissas))):
            break
        beside = function(points[gaps] + share * (path.radius + abs(path.center)), tolerance)
        beside.rounding = beside.rounding + _DOUBT * np.abs(beside.mantissas)
        beside.failures = {}
        evaluation.put(gaps, beside)
    return evaluation


def singularities(
    logarithm: Logarithm, path: Path, positions: FloatArray | None = None, *, may_be_singular: bool
) -> Singularities:
    """Raises what `find_zeros` does, and numerical_failure if some zero is not located."""

    def function(points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        evaluation, (logs, errors) = Evaluation.blank(points), logarithm(points)
        evaluation.mantissas, evaluation.exponents = split_exponential(logs)
        evaluation.rounding = np.nan_to_num(errors * np.abs(evaluation.mantissas))
        return evaluation

    def distance(points: ComplexArray) -> FloatArray:
        here, there = np.split(logarithm(np.append(points, points + _STEP * path.radius))[0], 2)
        return np.asarray(_STEP * path.radius / np.abs(np.expm1(there - here)))

    with np.errstate(all="ignore"):
        evaluator = Evaluator(partial(beside_gaps, function, path), Tolerance(1e-12, 0), _BUDGET)
        found = find_zeros(
            path, evaluator, may_be_singular=may_be_singular, positions=positions, deflate=False
        )
        if not found.complete:
            detail = "the poles of the determinant's normalisation could not be located. Divide the contour."
            raise FredholmError(ProblemCode.NUMERICAL_FAILURE, detail, field="contour")
        zeros = [root.location for root in found.roots for _ in range(root.multiplicity)]
        margins = Margins.sampled(path, distance)
    return Singularities(np.array(zeros, np.complex128), found.boundary.positions, margins)

"""All the zeros of an analytic function inside a path: count them, approximate them, then confirm each.

The count is by the argument principle, the approximation by Weierstrass's corrections, and the confirmation
by Rouché's theorem. The region is never divided, unlike in Delves and Lyness, Math. Comp. 21 (1967).
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import WarningCode
from fredcore.errors import FredholmError
from fredcore.zeros.boundary import COUNTING, FIRST_SAMPLES, SEARCHING, Boundary, sample_boundary
from fredcore.zeros.cauchy import require_analytic
from fredcore.zeros.discs import Root
from fredcore.zeros.evaluator import BudgetSpentError, Evaluator
from fredcore.zeros.locating import Locator
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path
from fredcore.zeros.scouting import Scout
from fredcore.zeros.weierstrass import Guess, approximate, read_off

MOST_ZEROS = 1000
"""Beyond this they are counted and not located: a round of the iteration costs the cube of their number."""
_PASSES = 4
"""The iteration starts from other nodes so many times before zeros are given up as missing."""


@dataclass(frozen=True)
class Findings:
    boundary: Boundary
    roots: list[Root]
    """The zeros and clusters, from right to left."""
    complete: bool
    """Whether the multiplicities add up to the winding number."""
    warnings: dict[str, str]

    @property
    def winding_number(self) -> int:
        return self.boundary.winding_number


def find_zeros(
    path: Path,
    evaluator: Evaluator,
    *,
    may_be_singular: bool = True,
    positions: FloatArray | None = None,
    margins: Sequence[Margins] = (),
    unit: float = 1.0,
    deflate: bool = True,
) -> Findings:
    """The zeros inside the path. Raises zero_on_contour or not_analytic rather than give an unsafe count.

    Unless the caller knows that there is no pole or cut, the contour is sampled finely enough to show a faint
    one. `positions` are those of the first samples, and `margins` say how near a pole outside may be.
    Without `deflate` the samples resolve f itself, and so crowd beside every zero that is near the contour.
    """
    locator = Locator(path, evaluator, unit)
    scout = Scout(path, evaluator, locator)
    sampled = partial(sample_boundary, path, evaluator, margins=margins, scout=scout if deflate else None)
    boundary = sampled(path.scatter(FIRST_SAMPLES) if positions is None else positions, COUNTING)
    if may_be_singular:
        boundary = sampled(boundary.positions, SEARCHING, divided=boundary.divided)
    require_analytic(boundary, boundary.divided)
    # Only those from the contour: beside a zero it is no news that a value misses a relative tolerance.
    warnings = dict(evaluator.warnings)
    obstacle = _locate(boundary, evaluator, locator, scout.foreseen)
    roots = _accounted_for(boundary, locator.roots)
    located, count = sum(root.multiplicity for root in roots), boundary.winding_number
    if located != count:
        shortfall = f"the winding number is {count}, but the multiplicities add up to {located}."
        warnings[WarningCode.ZEROS_MISSING] = f"{shortfall} {obstacle}"
    return Findings(boundary, from_right_to_left(roots), located == count, warnings)


def _locate(boundary: Boundary, evaluator: Evaluator, locator: Locator, foreseen: list[Guess] | None) -> str:
    """Locate the zeros, and give the sentence that says what to blame if some are still missing."""
    if boundary.winding_number > MOST_ZEROS:
        return f"No more than {MOST_ZEROS} are located in one contour: divide it."
    try:
        locator.resolve([root for root in locator.roots if root.multiplicity > 1])
        if evaluator.is_cheap and locator.count < boundary.winding_number:
            locator.confirm(foreseen or read_off(boundary, evaluator, locator.roots), attempts=1)
        for seed in range(_PASSES):
            if locator.count < boundary.winding_number:
                locator.confirm(approximate(boundary, evaluator, locator.roots, seed))
        locator.sharpen(boundary.points)
    except BudgetSpentError:
        return "The limit contour_evaluations was reached: raise it, or divide the contour."
    return "The determinant is too inaccurate, or not analytic, near the rest. Try other contours."


def _accounted_for(boundary: Boundary, roots: list[Root]) -> list[Root]:
    """The roots to report. A cluster that reaches over the contour stands only if the count adds up."""
    clearances = boundary.path.distance(np.array([root.location for root in roots], np.complex128))
    inside = [root for root, clearance in zip(roots, clearances, strict=True) if root.spread < clearance]
    if len(inside) < len(roots) and sum(root.multiplicity for root in roots) == boundary.winding_number:
        with suppress(FredholmError):
            require_analytic(boundary, roots)
            return roots
    if inside:
        require_analytic(boundary, inside)
    return inside


def from_right_to_left(roots: list[Root]) -> list[Root]:
    """The roots by falling real part. Where those agree within their errors, the lower zero comes first."""
    columns: list[list[Root]] = []
    for root in sorted(roots, key=lambda root: -root.location.real):
        last = columns[-1][-1] if columns else None
        if last is None or last.location.real - root.location.real > last.error + root.error:
            columns.append([])
        columns[-1].append(root)
    return [root for column in columns for root in sorted(column, key=lambda root: root.location.imag)]

"""All the zeros of a function inside a path."""

from dataclasses import dataclass

from fredcore.arrays import FloatArray
from fredcore.zeros.boundary import COUNTING, FIRST_SAMPLES, SEARCHING, Boundary, resolve
from fredcore.zeros.cauchy import require_analytic
from fredcore.zeros.discs import Root
from fredcore.zeros.iteration import approximate
from fredcore.zeros.locating import Locator
from fredcore.zeros.paths import Path
from fredcore.zeros.sampler import BudgetSpentError, Sampler

MOST_ZEROS = 1000
"""Beyond this they are counted and not located: a round of the iteration costs the cube of their number."""
_PASSES = 4


@dataclass(frozen=True)
class Findings:
    boundary: Boundary
    roots: list[Root]
    """From right to left."""
    obstacle: str | None
    """Why some zeros were not located, if some were not."""

    @property
    def winding_number(self) -> int:
        return self.boundary.winding_number


def find_zeros(
    path: Path, sampler: Sampler, *, may_be_singular: bool = True, positions: FloatArray | None = None
) -> Findings:
    """Raises `zero_on_contour` or `not_analytic` rather than give a count that is not safe.

    Unless the caller knows that there is no pole or cut, the contour is sampled finely enough to show a
    faint one. `positions` are those of the first samples.
    """
    boundary = resolve(
        path, sampler, path.scatter(FIRST_SAMPLES) if positions is None else positions, COUNTING
    )
    if may_be_singular:
        boundary = resolve(path, sampler, boundary.positions, SEARCHING)
    require_analytic(boundary, [])
    locator = Locator(path, sampler)
    obstacle = _locate(boundary, sampler, locator)
    if locator.roots:
        require_analytic(boundary, locator.roots)
    return Findings(boundary, _from_right_to_left(locator.roots), obstacle)


def _locate(boundary: Boundary, sampler: Sampler, locator: Locator) -> str | None:
    if boundary.winding_number > MOST_ZEROS:
        return f"No more than {MOST_ZEROS} are located in one contour: divide it."
    obstacle = "The determinant is too inaccurate, or not analytic, near the rest. Try smaller contours."
    try:
        for seed in range(_PASSES):
            if locator.count < boundary.winding_number:
                locator.confirm(approximate(boundary, sampler, locator.roots, seed))
        locator.sharpen()
    except BudgetSpentError:
        obstacle = "The limit contour_evaluations was reached: raise it, or divide the contour."
    return None if locator.count == boundary.winding_number else obstacle


def _from_right_to_left(roots: list[Root]) -> list[Root]:
    """Real parts that agree within their errors count as equal, and the lower zero comes first."""
    columns: list[list[Root]] = []
    for root in sorted(roots, key=lambda root: -root.location.real):
        last = columns[-1][-1] if columns else None
        if last is None or last.location.real - root.location.real > last.error + root.error:
            columns.append([])
        columns[-1].append(root)
    return [root for column in columns for root in sorted(column, key=lambda root: root.location.imag)]

"""The finite interval [a, b] on which a fixed rule is laid: the request's, or where the kernel lives."""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators import Operator
from fredcore.solvers.fixed.kernel_size import CellSizes, first_cells, measure_cells
from fredcore.spec import Method

_NEGLIGIBLE_TAIL = 1e-14
"""The share of the kernel's L¹ norm that may lie beyond each end: a little above rounding."""
_CORE_TAIL = 0.05
"""The core is what is left without this share on each side."""
_MOST_CORE_WIDTHS = 16
"""The window reaches no further past the core, or a fixed rule would have too few nodes in it."""
_FURTHEST = 1e100
"""Beyond this, products of weights would overflow."""


class Window(NamedTuple):
    interval: Interval
    complete: bool
    """Whether all of the kernel that matters lies inside."""


def window_of(operator: Operator, bindings: Bindings, method: Method) -> Window:
    domain = operator.domain(bindings)
    if (given := given_interval(domain, method)) is not None:
        return Window(given, given == domain)
    return natural_window(operator.settled(bindings), bindings, domain)


def given_interval(domain: Interval, method: Method) -> Interval | None:
    """The interval that the request fixes, if it does. One that does not fit the domain is refused."""
    start, stop = domain
    if max(map(abs, method.edges or [method.half_width or 0])) > _FURTHEST:
        detail = f"no rule can resolve an interval that reaches past {_FURTHEST:g}. Give a shorter one."
        raise FredholmError(
            ProblemCode.INVALID_SPEC, detail, field="method.edges" if method.edges else "method.half_width"
        )
    if method.edges is not None:
        first, last = method.edges[0], method.edges[-1]
        slack = 4 * EPSILON * max(abs(first), abs(last))
        if first < start - slack or last > stop + slack:
            detail = (
                f"they run from {first:.17g} to {last:.17g}, past the kernel's domain "
                f"[{start:.17g}, {stop:.17g}]. Keep them inside it."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method.edges")
        return start if first < start + slack else first, stop if last > stop - slack else last
    if np.isfinite(stop - start):
        return domain
    if method.half_width is None:
        return None
    cut = (-method.half_width if np.isinf(start) else start, method.half_width if np.isinf(stop) else stop)
    if cut[0] >= cut[1]:
        detail = (
            f"an infinite end is cut at ±{method.half_width:.9g}, which leaves nothing of the domain "
            f"[{start:.9g}, {stop:.9g}]. Raise it, or leave it out."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method.half_width")
    return cut


def natural_window(operator: Operator, bindings: Bindings, domain: Interval) -> Window:
    """The domain, with infinite ends cut where the kernel has died out.

    It depends on neither the tolerance nor the rule's size, so one request names one matrix. A slowly
    decaying kernel is cut early, since a fixed rule spread over all of it would not see its core.
    """
    cells = measure_cells(operator, bindings, first_cells(operator, bindings, domain))
    if not cells.sizes.any():
        middle = float(np.clip(0.0, *domain))
        return Window(_with_finite_ends((middle - 1, middle + 1), domain), complete=True)
    whole = _with_finite_ends(_holding(cells, _NEGLIGIBLE_TAIL), domain)
    cells = measure_cells(operator, bindings, first_cells(operator, bindings, whole))
    whole = _holding(cells, _NEGLIGIBLE_TAIL)
    start, stop = _with_finite_ends(_holding(cells, _CORE_TAIL), domain)
    reach = _MOST_CORE_WIDTHS * (stop - start)
    kept = max(whole[0], start - reach), min(whole[1], stop + reach)
    step = 2.0 ** np.floor(np.log2((kept[1] - kept[0]) / 64))
    tidy = float(np.floor(kept[0] / step) * step), float(np.ceil(kept[1] / step) * step)
    return Window(_with_finite_ends(tidy, domain), complete=kept == whole)


def _holding(cells: CellSizes, tail: float) -> Interval:
    """The least run of cells that leaves out no more than this share of the kernel on either side."""
    masses = cells.sizes / max(cells.sizes.max(), np.finfo(float).tiny) * cells.widths
    left = np.sum(np.cumsum(masses) < tail * masses.sum())
    right = np.sum(np.cumsum(masses[::-1]) < tail * masses.sum())
    return float(cells.edges[left]), float(cells.edges[-1 - right])


def _with_finite_ends(interval: Interval, domain: Interval) -> Interval:
    start, stop = (chosen if np.isinf(own) else own for chosen, own in zip(interval, domain, strict=True))
    return start, stop

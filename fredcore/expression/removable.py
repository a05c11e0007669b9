"""The limit of a formula at an isolated 0/0, such as sin(x)/x at 0."""

import numpy as np

from fredcore.arrays import Array, Bindings
from fredcore.expression.formula import Formula

_STEPS = 2.0 ** np.arange(20, -60, -1)
_EXTRAPOLATIONS = 5
_AGREEMENT = 1e-7
_MOST_ELEMENTS = 1 << 22


def with_limits(formula: Formula, name: str, bindings: Bindings) -> Array:
    """`formula(bindings)`, with each NaN replaced by the limit in that name if there is one."""
    values = formula(bindings)
    if name not in formula.names or not np.isnan(values).any():
        return values
    holes = np.isnan(values).any(axis=(-2, -1))
    if holes.sum() * len(_STEPS) * formula.size**2 > _MOST_ELEMENTS:
        return values
    at = {used: np.broadcast_to(bindings[used], holes.shape)[holes] for used in formula.names}
    sides = at[name] + np.multiply.outer([-1, 1], _STEPS)[..., None]
    with np.errstate(all="ignore"):
        limits = _limit(*formula({**at, name: sides}))
    values = values.astype(np.result_type(values, limits))
    values[holes] = np.where(np.isnan(values[holes]), limits, values[holes])
    return values


def _limit(left: Array, right: Array) -> Array:
    """Richardson's rule on the mean of both sides, at the step where it settles best.

    The scale of the function is unknown, and at the smallest steps rounding makes it constant
    again, as in (1 - cos x)/x^2. So a step counts only while the values still move smoothly.
    """
    means = (left + right) / 2
    table = means
    for level in range(1, _EXTRAPOLATIONS + 1):
        table = table[1:] + np.diff(table, axis=0) / (4**level - 1)
    size = (np.abs(left) + np.abs(right))[: -_EXTRAPOLATIONS - 2]
    change = np.abs(np.diff(table, axis=0))
    doubt = np.maximum(change[:-1], change[1:]) / size
    # Next to a pole the sides grow, though their mean may not; in a far tail they grow too.
    growing = (np.abs(left) + np.abs(right))[_EXTRAPOLATIONS + 2 :] > 8 * size
    doubt[growing | np.isnan(doubt)] = np.inf
    settled = doubt < _AGREEMENT
    since_start = np.cumsum(settled, axis=0) > 0
    first_run = settled & (np.cumsum(since_start & ~settled, axis=0) == 0)
    best = np.argmin(np.where(first_run, doubt, np.inf), axis=0)
    limit = np.take_along_axis(table[1:-1], best[None], axis=0)[0]
    return np.where(settled.any(axis=0), limit, np.nan)

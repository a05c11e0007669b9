"""Limits read from asymptotic series, or the reason why there is none."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fredcore.arrays import Bindings
from fredcore.expression.asymptotes.coefficients import tidy
from fredcore.expression.asymptotes.deviations import deviations
from fredcore.expression.asymptotes.expansion import Expansion, read_expansions
from fredcore.expression.asymptotes.monomials import COULOMB, INTEGRABLE, LEVEL
from fredcore.expression.asymptotes.series import Series
from fredcore.expression.rules import ZERO
from fredcore.expression.tree import Node, free_names, number

Reason = Literal["grows", "oscillates", "slow", "unknown"]


class Asymptote(NamedTuple):
    """One entry for each root."""

    limits: tuple[Node, ...]
    """Free of x. It is `number(0)` where it vanishes, or is only the rounding of its own terms."""
    deviations: tuple[Node, ...]
    """The root less its limit, on the whole line. Terms whose limits cancel have each lost theirs."""
    coulomb: tuple[Node, ...]
    """Free of x: c, such that the deviation less c/x is integrable."""
    decided_by: frozenset[str]
    """The names whose values were used. For other values of the other names, all this still holds."""


class NoLimitError(Exception):
    """The root at `position` has no limit, or is "slow": it nears it neither integrably nor like 1/x."""

    def __init__(self, position: int, side: int, reason: Reason, decided_by: frozenset[str]) -> None:
        super().__init__(position, side, reason, decided_by)
        self.position, self.side, self.reason, self.decided_by = position, side, reason, decided_by


def asymptote(roots: Sequence[Node], side: int, bindings: Bindings, generic: Collection[str]) -> Asymptote:
    """How the roots behave as x goes to `side` (-1 or 1) times infinity. Raises NoLimitError.

    `bindings` has a scalar for every other name. Those in `generic` stand for any value: theirs is used only
    if there is no limit without it, and they are then among `decided_by`.
    """
    free = free_names(roots) & frozenset(generic)
    read = partial(_found, roots)
    try:
        return read_expansions(read, side, bindings, free)
    except NoLimitError as error:
        if not (suspects := free & roots[error.position].names - error.decided_by):
            raise
        try:
            found = read_expansions(read, side, bindings, free - suspects)
        except NoLimitError:
            raise error from None
        return found._replace(decided_by=found.decided_by | suspects)


def _found(roots: Sequence[Node], attempts: Iterable[Expansion]) -> Asymptote:
    limits: dict[Node, Node] = {}
    coulomb, rests = dict.fromkeys(roots, ZERO), {root: root if "x" in root.names else ZERO for root in roots}
    for expansion in attempts:
        consulted, settled = expansion.context.consulted, []
        for position, root in enumerate(roots):
            if root in limits:
                continue
            series = expansion[root]
            if "x" not in root.names:
                limits[root] = ZERO if series and not series.terms else root
            elif series and not _fault(series, is_final=False):
                limits[root] = series.coefficient().node()
                coulomb[root] = tidy("mul", number(expansion.side), series.coefficient(COULOMB).node())
                settled.append(root)
            elif (reason := _fault(series, is_final=expansion.is_final) or "unknown") != "unknown":
                raise NoLimitError(position, expansion.side, reason, frozenset(consulted))
            elif expansion.is_final:
                raise NoLimitError(position, expansion.side, _seen(expansion, root), frozenset(consulted))
        rests |= zip(settled, deviations(expansion, settled), strict=True)
        if len(limits) == len(rests):
            break
    parts = [tuple(part[root] for root in roots) for part in (limits, rests, coulomb)]
    return Asymptote(parts[0], parts[1], parts[2], frozenset(consulted))


def _fault(series: Series | None, *, is_final: bool) -> Reason | None:
    """A remainder that is too large says nothing until no more terms are to come."""
    if series is None:
        return "unknown"
    for monomial, _ in series.terms:
        if monomial.size > LEVEL.size:
            return "grows"
        if monomial.size >= INTEGRABLE.size and monomial not in (LEVEL, COULOMB):
            return "oscillates" if monomial.size == LEVEL.size else "slow"
    if series.rest is None or series.rest.size < INTEGRABLE.size:
        return None
    return "slow" if is_final and series.rest.size < LEVEL.size else "unknown"


def _seen(expansion: Expansion, root: Node) -> Reason:
    """What far values show of a root that the rules could not follow."""
    values = expansion.far_values(root)
    with np.errstate(all="ignore"):
        sizes = np.quantile(np.minimum(np.abs(values), 1e300), 0.9, axis=1)
        swings = np.abs(np.diff(values)).mean(axis=1)
    if np.isnan(sizes[0]):
        return "unknown"
    if sizes[0] == 1e300 or (np.diff(sizes) > 0.05 * sizes[0]).all():
        return "grows"
    return "oscillates" if (swings > 0.02 * sizes).all() and sizes[-1] > sizes[0] / 4 else "unknown"

"""The power of t with which a tree vanishes or grows at a finite place, where x = place ± t."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from fredcore.arrays import Bindings
from fredcore.expression.asymptotes.expansion import Expansion, read_expansions
from fredcore.expression.asymptotes.monomials import LOG, Monomial
from fredcore.expression.asymptotes.series import Series
from fredcore.expression.build import apply, substitute
from fredcore.expression.tree import Node, number, variable


class Order(NamedTuple):
    power: float
    """Infinite if it falls faster than any power, minus infinity if it grows faster; NaN if unknown."""
    coefficient: Node | None
    """The limit of the tree over that power of t. None if there is none, as with a factor log t."""
    is_bounded: bool
    powers: tuple[float, ...] = ()
    """Those of the first terms of its series. NaN stands for a term that is no real power."""


def orders_at(
    roots: Sequence[Node], place: float, inwards: int, bindings: Bindings, generic: Collection[str]
) -> list[Order]:
    """As t = inwards·(x − place) falls to 0. `bindings` and `generic` are as for `asymptote`."""
    near = apply("add", number(place), apply("div", number(inwards), variable("x")))
    return read_expansions(partial(_read, substitute(roots, {"x": near})), 1, bindings, frozenset(generic))


def _read(roots: Sequence[Node], attempts: Iterable[Expansion]) -> list[Order]:
    found: dict[Node, Order] = {}
    # The shortest expansion would show too few of the powers.
    for expansion in islice(attempts, 1, None):
        for root in roots:
            series = None if root in found else expansion[root]
            if series and (series.terms or series.rest is None or expansion.is_final):
                found[root] = _order(series)
        if found.keys() >= set(roots):
            break
    unknown = Order(math.nan, None, is_bounded=False)
    # A constant that is not finite is a fault of another kind.
    return [found.get(root, unknown if "x" in root.names else Order(0, root, True)) for root in roots]


def _order(series: Series) -> Order:
    if (leading := series.order) is None:
        return Order(math.inf, None, is_bounded=True)
    powers = tuple(_power(monomial) if _is_power(monomial) else math.nan for monomial, _ in series.terms)
    is_alone = sum(monomial.size == leading.size for monomial, _ in series.terms) == 1
    coefficient = series.terms[0][1].node() if is_alone and _is_power(leading) else None
    return Order(_power(leading), coefficient, series.is_bounded, powers)


def _is_power(monomial: Monomial) -> bool:
    return monomial.rates.keys() <= {LOG} and not monomial.oscillates


def _power(monomial: Monomial) -> float:
    scale, rate = next(
        ((scale, rate.real) for scale, rate in monomial.rates.items() if rate.real), (LOG, 0.0)
    )
    return -math.copysign(math.inf, rate) if scale > LOG else -rate * (scale == LOG)

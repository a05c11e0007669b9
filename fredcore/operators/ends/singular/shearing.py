"""The powers Yᵢ = t^dᵢ·Zᵢ that turn Y′ = F·Y into t·dZ/dt = A(t)·Z, with A bounded at t = 0.

An entry of F of order tᵉ asks for dᵢ − dⱼ ≤ e + 1. Such constraints are solved by shortest paths, and have no
solution if some cycle is negative. On shearing see Wasow, Asymptotic Expansions for Ordinary Differential
Equations (Wiley, 1965), section 19.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from weakref import WeakKeyDictionary

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Formula, evaluate, number
from fredcore.expression.asymptotes import Order, orders_at

_SAME = 1e-9
_ROOTS = (1, 2, 3, 4, 5, 6, 8)
"""The q for which A may be a series in t^(1/q). The last also smooths logarithms and other powers best."""


@dataclass(frozen=True)
class Shear:
    matrix: Formula
    place: float
    inwards: int
    powers: FloatArray
    """The dᵢ, of which the first is 0."""
    chains: tuple[range, ...]
    """The components that are one unknown and its derivatives."""
    root: int
    """A is taken as a series in t^(1/root)."""
    leading: Formula
    """The limits of the entries of F over those powers of t that would reach A(0)."""

    @np.errstate(all="ignore")
    def residue(self, bindings: Bindings) -> Array:
        """A(0), shaped (1, n, n) unless it depends on the point."""
        limits = self.leading(bindings).reshape(-1, *self.matrix.pattern.shape)
        # A parameter often cancels in a limit without the tree showing it.
        is_fixed = (np.abs(limits - limits[0]) <= 4 * EPSILON * np.abs(limits[0])).all()
        return np.asarray(self.inwards * (limits[:1] if is_fixed else limits) - np.diag(self.powers))

    def sheared(self, x: FloatArray, bindings: Bindings) -> Array:
        """The entries of A + diag(d) in F's pattern, at these places: (entries, places, points or 1)."""
        rows, columns = np.nonzero(self.matrix.pattern)
        nodes = [self.matrix.entries[row][column] for row, column in zip(rows, columns, strict=True)]
        t, shifts = self.inwards * (x[:, None] - self.place), 1 + self.powers[columns] - self.powers[rows]
        values = evaluate(nodes, {**bindings, "x": x[:, None]})
        entries = [value * (self.inwards * t**shift) for value, shift in zip(values, shifts, strict=True)]
        return np.stack(np.broadcast_arrays(*entries))


@dataclass
class _Analysis:
    values: tuple[tuple[str, complex], ...]
    orders: list[Order]
    shears: list[Shear]


_known: WeakKeyDictionary[Formula, dict[tuple[float, int], _Analysis]] = WeakKeyDictionary()


def _analysis(
    matrix: Formula, place: float, inwards: int, bindings: Bindings, generic: Collection[str]
) -> _Analysis:
    names = sorted(matrix.names - {"x"})
    scalars = {name: complex(np.ravel(bindings[name])[0]) for name in names}
    free = {name for name in names if name in generic or np.ndim(bindings[name])}
    key = tuple((name, value) for name, value in scalars.items() if name not in free)
    known = _known.setdefault(matrix, {})
    if (last := known.get((place, inwards))) is None or last.values != key:
        last = known[place, inwards] = _Analysis(
            key, orders_at(matrix.nodes, place, inwards, scalars, free), []
        )
    return last


def is_singular(
    matrix: Formula, place: float, inwards: int, bindings: Bindings, generic: Collection[str] = ()
) -> bool:
    """Whether some entry is unbounded at the end. A removable 0/0 is not."""
    return not all(order.is_bounded for order in _analysis(matrix, place, inwards, bindings, generic).orders)


def is_integrable(
    matrix: Formula, place: float, inwards: int, bindings: Bindings, generic: Collection[str] = ()
) -> bool:
    """Whether all entries are so at the end, as 1/√t and log t are. Then every solution has a limit there."""
    return all(
        order.power > _SAME - 1 for order in _analysis(matrix, place, inwards, bindings, generic).orders
    )


def refusal(place: float, cause: str) -> FredholmError:
    detail = (
        f"the equations are singular at the end x = {format_number(place)}, {cause}. "
        "Move that end inwards a little, and give conditions there."
    )
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.domain")


def shears(
    matrix: Formula, place: float, inwards: int, bindings: Bindings, generic: Collection[str]
) -> list[Shear]:
    """The better first: it keeps parameters out of A(0) where it can. Refuses an irregular end."""
    known = _analysis(matrix, place, inwards, bindings, generic)
    if not known.shears:
        # With a copy, since what is kept for a formula must not keep that formula alive.
        known.shears = _shears(Formula(matrix.entries), place, inwards, known.orders)
    return known.shears


def _shears(matrix: Formula, place: float, inwards: int, orders: Sequence[Order]) -> list[Shear]:
    size = matrix.size
    bounds = np.array([order.power + 1 for order in orders]).reshape(size, size)
    if np.isnan(bounds).any():
        raise refusal(place, "where a coefficient is not finite, or follows no power of the distance")
    irregular = refusal(place, "and more strongly than at a regular singular point")
    if np.isneginf(bounds).any() or _has_negative_cycle(bounds):
        raise irregular
    for entry, order in zip(np.ndindex(size, size), orders, strict=True):
        if order.coefficient is None and order.power < math.inf:
            # With a logarithm the entry must vanish in A(0).
            spare = _spare(bounds, *entry)
            if spare < _SAME:
                raise irregular
            bounds[entry] -= min(1, spare / 2)
    narrower = bounds.copy()
    named = [at for at, order in enumerate(orders) if order.coefficient and order.coefficient.names]
    for at in sorted(named, key=lambda at: -orders[at].power):
        if _spare(narrower, *divmod(at, size)) > 1 - _SAME:
            narrower.flat[at] -= 1
    chains = _chains(bounds)
    first, second = _powers(narrower, chains), _powers(bounds, chains)
    choices = [first] if np.array_equal(first, second) else [first, second]
    return [_shear(matrix, place, inwards, orders, powers, chains) for powers in choices]


def _distances(bounds: FloatArray) -> FloatArray:
    """The bound on dᵢ − dⱼ that follows from all of them, by Floyd and Warshall's method."""
    distances = np.minimum(bounds, np.where(np.eye(len(bounds)), 0, np.inf))
    for k in range(len(bounds)):
        distances = np.minimum(distances, distances[:, k, None] + distances[k])
    return distances


def _has_negative_cycle(bounds: FloatArray) -> bool:
    return bool(_distances(bounds).diagonal().min() < -_SAME)


def _spare(bounds: FloatArray, row: int, column: int) -> float:
    """How much tighter one bound can be made."""
    return float(bounds[row, column] + _distances(bounds)[column, row])


def _chains(bounds: FloatArray) -> tuple[range, ...]:
    """A component is the derivative of the one before, if it is all that makes that one's slope large."""
    starts = [0]
    for row, own in enumerate(bounds[:-1]):
        if not (
            np.isfinite(own[row + 1]) and own[row] > 0 and np.isinf(np.delete(own, [row, row + 1])).all()
        ):
            starts.append(row + 1)
    return tuple(starmap(range, pairwise([*starts, len(bounds)])))


def _powers(bounds: FloatArray, chains: Sequence[range]) -> FloatArray:
    """Each unknown keeps the power 0 if it can, and each of its derivatives takes the least that it can."""
    wanted = np.zeros(len(bounds))
    for chain in chains:
        wanted[chain[1:]] = -np.cumsum(bounds[chain[:-1], chain[1:]])
    powers = (_distances(bounds) + wanted).min(axis=1)
    return np.asarray(powers - powers[0])


def _shear(
    matrix: Formula,
    place: float,
    inwards: int,
    orders: Sequence[Order],
    powers: FloatArray,
    chains: tuple[range, ...],
) -> Shear:
    shifts = (1 + powers - powers[:, None]).ravel().tolist()
    pairs = list(zip(orders, shifts, strict=True))
    found = np.array([power + shift for order, shift in pairs for power in order.powers])
    root = next((q for q in _ROOTS if (np.abs(q * found - np.rint(q * found)) < _SAME).all()), _ROOTS[-1])
    leading = [
        order.coefficient if order.coefficient and order.power + shift < _SAME else number(0)
        for order, shift in pairs
    ]
    return Shear(matrix, place, inwards, powers, chains, root, Formula.of_nodes(leading))

"""A term or an integrand: its values, and their weighted sums over nodes that all points share."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.expression.build import apply, substitute
from fredcore.expression.formula import Formula
from fredcore.expression.functions import OPERATIONS, POLYNOMIALS, having
from fredcore.expression.offset_arithmetic import values_at_offset_points
from fredcore.expression.program import Program, evaluate
from fredcore.expression.reductions.batches import Batch, Estimate, spend
from fredcore.expression.reductions.places import Places
from fredcore.expression.reductions.separation import Product, separated
from fredcore.expression.rounding import may_cancel, rounding_bounds
from fredcore.expression.rules import ZERO
from fredcore.expression.scaled_arithmetic import Scaled, scaled
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, X, walk
from fredcore.numerics.offset_points import OffsetPoints

CHUNK = 1 << 17
"""Values that are computed at once."""
_ROUNDING = 4 * EPSILON
_MODERATE = 1e30
"""Four factors below this neither overflow, nor bring back one that has underflowed."""
_PRODUCTS_TO_A_TERM = 100
"""A step of a matrix product is so many times cheaper than a term."""
_WAVY = having(Trait.OSCILLATES) | {"exp"}
_NOT_ANALYTIC = having(Trait.NOT_ANALYTIC)
_OSCILLATING = having(Trait.OSCILLATES) | POLYNOMIALS


class Term:
    """A tree in x and other names. If `careful`, its errors include the digits that its formula loses."""

    def __init__(self, body: Node, careful: bool) -> None:
        self.body, self.careful = body, careful
        self._noise = rounding_bounds([body])[body] if careful and may_cancel([body]) else None
        self._products: dict[tuple[frozenset[str], ...], list[Product] | None] = {}
        self._nodes = [node for node in walk([body]) if "x" in node.names]
        self.has_degree = any(node.op in POLYNOMIALS and "x" in node.args[0].names for node in self._nodes)
        """Whether x is the degree of a polynomial, which must be whole and is costly if high."""

    @cached_property
    def places(self) -> Places:
        return Places(self.body)

    @cached_property
    def may_have_unknown_kinks(self) -> bool:
        return self.body.sampled or (
            self.places.is_watched and any(node.op in _NOT_ANALYTIC for node in self._nodes)
        )

    @cached_property
    def mirrored(self) -> "Term":
        return term_of(substitute([self.body], {"x": apply("neg", X)})[0], self.careful)

    def may_oscillate(self, batch: Batch) -> bool:
        """False only if it surely does not, and so is also smooth between whole numbers."""
        if any(node.op in _OSCILLATING or isinstance(node.op, Reduction) for node in self._nodes):
            return True
        exponents = [node.args[0] for node in self._nodes if node.op == "exp"]
        bases = [node.args[0] for node in self._nodes if node.op == "pow" and "x" in node.args[1].names]
        powers = [node.args[1] for node in self._nodes if node.op == "pow" and "x" in node.args[1].names]
        values = evaluate(
            [*exponents, *powers, *(apply("log", base) for base in bases)], {**batch.values, "x": 37.3}
        )
        return any(map(np.iscomplexobj, values))

    def turns(self, bindings: Bindings, start: Array | float, stop: Array | float) -> FloatArray:
        """The most radians that one of its waves turns through between these places."""
        calls = [node for node in self._nodes if node.op in _WAVY]
        ends = (evaluate([call.args[-1] for call in calls], {**bindings, "x": x}) for x in (start, stop))
        phases = [OPERATIONS[call.op].phase for call in calls]
        changes = (np.abs(phase(b) - phase(a)) for phase, a, b in zip(phases, *ends, strict=True))
        return reduce(np.fmax, changes, np.zeros(()))

    def values(self, bindings: Bindings, x: OffsetPoints) -> Array:
        values = _values([self.body], bindings, x)[0]
        spend(values.size)
        return values

    def noise(self, bindings: Bindings, x: OffsetPoints) -> FloatArray | None:
        """A bound on the error of each value. It knows nothing of offset arithmetic, which loses little."""
        if self._noise is None:
            return None
        bound = np.abs(evaluate([self._noise], {**bindings, "x": x.places})[0])
        return np.where((x.anchors == 0) & np.isfinite(bound), bound, 0.0)

    def products(self, batch: Batch) -> list[Product] | None:
        """Its products, if the points are a grid on which it has them."""
        if (sides := batch.sides()) is None:
            return None
        if sides not in self._products:
            self._products[sides] = separated(self.body, *sides)
        return self._products[sides]

    def totals(self, batch: Batch, x: OffsetPoints, weights: FloatArray) -> tuple[Array, Estimate]:
        """The sum with each row of weights; and that with the first, with its rounding error."""
        products = self.products(batch)
        sums, mass, noise = (
            self._by_matrices(products, batch, x, weights)
            if products
            else self._one_by_one(batch, x, weights)
        )
        if (lost := np.isnan(mass)).any() and products:
            # The factors may be too far out of range even for their scales, where their product is not.
            again = self._one_by_one(batch.at(lost), x, weights)
            sums = sums.astype(np.result_type(sums, again[0]))
            sums[:, lost], mass[lost], noise[lost] = (
                again[0].reshape(len(weights), -1),
                *(part.ravel() for part in again[1:]),
            )
        return sums, Estimate(sums[0], _ROUNDING * mass + noise, mass)

    def _one_by_one(self, batch: Batch, x: OffsetPoints, weights: FloatArray) -> tuple[Array, Array, Array]:
        sums, mass, noise = (
            np.zeros((len(weights), *batch.shape)),
            np.zeros(batch.shape),
            np.zeros(batch.shape),
        )
        step = max(1, (16 if self.has_degree else 1) * CHUNK // batch.size)
        for start in range(0, weights.shape[1], step):
            own, nodes = (
                weights[:, start : start + step],
                x[(slice(start, start + step), *[None] * len(batch.shape))],
            )
            values = np.broadcast_to(self.values(batch.values, nodes), (own.shape[1], *batch.shape))
            sums = sums + np.tensordot(own, values, 1)
            mass += np.tensordot(np.abs(own[0]), np.abs(values), 1)
            if (bound := self.noise(batch.values, nodes)) is not None:
                noise += np.tensordot(np.abs(own[0]), bound, 1)
        return sums, mass, noise

    def _by_matrices(
        self, products: Sequence[Product], batch: Batch, x: OffsetPoints, weights: FloatArray
    ) -> tuple[Array, Array, Array]:
        sums, mass, noise = (
            np.zeros((len(weights), *batch.shape)),
            np.zeros(batch.shape),
            np.zeros(batch.shape),
        )
        step = max(1, 16 * CHUNK // max(each.size for each in batch.values.values()))
        for start in range(0, weights.shape[1], step):
            own, nodes = weights[:, start : start + step], x[start : start + step]
            for product in products:
                more, heavier = _contracted(product, batch, nodes, own)
                sums, mass = sums + more, mass + heavier
                if self._noise is not None:
                    plain = np.where(nodes.anchors == 0, own[:1], 0.0)
                    for bound in _bounds_of(product):
                        noise += np.nan_to_num(_contracted(bound, batch, nodes, plain)[1], posinf=0)
        return sums, mass, noise


@lru_cache(maxsize=128)
def _remembered_term(body: Node, careful: bool) -> Term:
    return Term(body, careful)


def term_of(body: Node, careful: bool) -> Term:
    """A profile may be huge, and must not be kept alive by the cache."""
    return Term(body, careful) if body.sampled else _remembered_term(body, careful)


def _bounds_of(product: Product) -> list[Product]:
    bounds = rounding_bounds(product)
    return [
        product._replace(**{role: bounds[part]})
        for role, part in product._asdict().items()
        if bounds[part] is not ZERO and may_cancel([part])
    ]


def _values(roots: Sequence[Node], bindings: Bindings, x: OffsetPoints) -> list[Array]:
    # One by one, or what overflows would be computed again at the shape of them all.
    plain = [evaluate([root], {**bindings, "x": x.places})[0] for root in roots]
    if not x.is_anchored:
        return plain
    careful = (values_at_offset_points(Formula([[root]]), bindings, x, x)[..., 0, 0] for root in roots)
    return [
        np.where(np.isfinite(new) & (x.anchors != 0), new, old)
        for old, new in zip(plain, careful, strict=True)
    ]


def _contracted(product: Product, batch: Batch, x: OffsetPoints, weights: FloatArray) -> tuple[Array, Array]:
    """The sums of one product, and its mass. That is NaN where underflow may have spoilt them."""
    count, depth = weights.shape[1], len(batch.shape)
    bindings = {name: each[..., None] if each.ndim else each for name, each in batch.values.items()}

    def table(values: Array) -> Array:
        return np.broadcast_to(values, (*(values.shape[:-1] if values.ndim > 1 else (1,) * depth), count))

    left, right, weight = map(table, _values(product[:3], bindings, x))
    outer, logs = evaluate([product.outer], batch.values)[0], None
    if not all(np.abs(part).max() < _MODERATE for part in (left, right, weight, outer)):
        unbounded = Program(product[:3]).scaled({**bindings, "x": x.places})
        tables = [
            Scaled(
                np.where(x.anchors == 0, own.mantissa, plain),
                table(np.where(x.anchors == 0, own.log, 0.0)) + np.zeros(plain.shape),
            )
            for own, plain in zip(unbounded, (left, right, weight), strict=True)
        ]
        (left, right, logs), weight = _balanced(*tables), np.ones(count)
    rows, columns = left.reshape(-1, count), right.reshape(-1, count).T
    spend((left.size + right.size) + rows.size * columns.shape[1] * len(weights) / _PRODUCTS_TO_A_TERM)
    shape = np.broadcast_shapes(left.shape[:-1], right.shape[:-1])
    order = [0, *(1 + axis + side * depth for axis in range(depth) for side in (0, 1))]

    def laid_out(matrices: Array) -> Array:
        return matrices.reshape(-1, *left.shape[:-1], *right.shape[:-1]).transpose(order).reshape(-1, *shape)

    own = weights * weight.ravel()
    sums = laid_out((own[:, None] * rows).reshape(-1, count) @ columns)
    mass = laid_out(np.abs(own[0] * rows) @ np.abs(columns))[0]
    if logs is None:
        return sums * outer, mass * np.abs(outer)
    factor = Program([product.outer]).scaled(batch.values)[0]
    logs = logs + factor.log
    mass = np.where((mass < 1e-250) & (logs > -100), np.nan, mass)
    return scaled(sums * factor.mantissa, logs).plain(), scaled(mass * np.abs(factor.mantissa), logs).plain()


def _balanced(left: Scaled, right: Scaled, weight: Scaled) -> tuple[Array, Array, FloatArray]:
    """Two tables with rows of size 1 that give the same products, and the logarithm of each product's scale.

    The weight is shared out so that typical rows of the two are alike, as those of a symmetric term are.
    """
    count = weight.log.shape[-1]
    typical = []
    for side in (left, right):
        sizes = np.sort(
            np.nan_to_num(side.log_abs(), nan=-np.inf, posinf=np.inf, neginf=-np.inf).reshape(-1, count),
            axis=0,
        )
        middle = (len(sizes) + np.isneginf(sizes).sum(axis=0) - 1) // 2
        typical.append(np.nan_to_num(np.rint(sizes[middle, np.arange(count)]), posinf=0, neginf=0))
    whole = np.nan_to_num(np.rint(np.log(np.abs(weight.mantissa))), posinf=0, neginf=0)
    share = np.rint((weight.log + whole + typical[1] - typical[0]) / 2)
    tables, scales = [], []
    for side in (
        Scaled(left.mantissa * weight.mantissa, left.log + (share - whole)),
        Scaled(right.mantissa, right.log + (weight.log + whole - share)),
    ):
        scale = np.rint(side.log_abs().max(axis=-1, keepdims=True))
        tables.append(Scaled(side.mantissa, side.log - np.where(scale > -math.inf, scale, 0.0)).plain())
        scales.append(scale[..., 0])
    return tables[0], tables[1], np.maximum(scales[0] + scales[1], -1e300)

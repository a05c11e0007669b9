"""From `sum(term, m, first, last)`, as it was parsed, to an operation on its ends and its free names."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.build import apply, opened, rebuilt, replace, substitute
from fredcore.expression.differentiation import differentiate
from fredcore.expression.elementary import real_if_possible
from fredcore.expression.enclosure import whole_power
from fredcore.expression.functions import OPERATORS, REDUCTIONS, having
from fredcore.expression.reductions import ranges
from fredcore.expression.reductions.balls import reduced_balls
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate, allowing
from fredcore.expression.reductions.leibniz import moving_jumps
from fredcore.expression.reductions.separation import summands
from fredcore.expression.reductions.term import Term
from fredcore.expression.rules import ZERO, simplified
from fredcore.expression.traits import Function, Trait
from fredcore.expression.tree import (
    COORDINATES,
    Node,
    Reduction,
    Role,
    X,
    number,
    operation,
    variable,
    varies,
    walk,
)
from fredcore.limits import DEFAULT_LIMITS

_BOUND = "(bound)"
_ENTIRE = having(Trait.ENTIRE)
_DEEPEST = 3
_CERTAIN = 1e-12
"""The relative error up to which a constant has a value."""
_MOST_REMEMBERED = 64


class _Closed(Reduction):
    most: int

    @classmethod
    def of(cls, kind: str, body: Node, count: int, role: Role, most: int) -> Self:
        # The limit can change the values, and at its default is no part of a key.
        limit = "" if most == DEFAULT_LIMITS.inner_evaluations else most
        label = hashlib.blake2b(f"{count} {role.name} {limit};".encode() + body.digest, digest_size=20)
        own = cls(f"{kind} {label.hexdigest()}")
        own.kind, own.body, own.role, own.most = kind, body, role, most
        own.names = tuple(f"({position})" for position in range(count))
        return own

    def changed(self, body: Node | None = None, role: Role | None = None) -> "_Closed":
        return self.of(self.kind, body or self.body, len(self.names), role or self.role, self.most)

    @cached_property
    def function(self) -> Function:
        arguments = (FIRST, LAST, *self.names)
        return Function(self._compute, (None,) * len(arguments), arguments=arguments)

    @cached_property
    def _term(self) -> Term:
        decimals = {node: number(node.value) for node in walk([self.body]) if node.digits}
        return Term(replace([self.body], decimals)[0], careful=self.role is not Role.VALUE)

    @cached_property
    def _constants(self) -> dict[tuple[complex, ...], Array]:
        return {}

    def _compute(self, *args: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, args))
        if 0 in shape:
            return np.zeros(shape)
        batch = Batch.of(dict(zip(self.function.arguments, args, strict=True)))
        if any(each.ndim for each in batch.values.values()):
            narrow = np.broadcast_shapes(*(each.shape for each in batch.values.values()))
            values = self._on(Batch(narrow, batch.values))
        elif (values := self._constants.get(key := tuple(map(complex, batch.values.values())))) is None:  # type: ignore[assignment]
            if len(self._constants) >= _MOST_REMEMBERED:
                self._constants.clear()
            values = self._constants[key] = self._on(Batch((1,), batch.values))[0]
        return np.broadcast_to(values, shape)[()]

    def _estimate(self, batch: Batch) -> Estimate:
        return (ranges.series if self.kind == "sum" else ranges.integral)(self._term, batch)

    def _on(self, batch: Batch) -> Array:
        with np.errstate(all="ignore"), allowing(self.most):
            found = self._estimate(batch)
            # What is lost in its own error is 0, so that the tail of a Fourier transform is seen to decay.
            is_lost = (np.abs(found.value) <= found.error) & np.isfinite(found.error)
            if self.role is Role.ERROR:
                return np.where(is_lost, 2 * found.error, found.error)
            found = found._replace(
                value=np.where(
                    is_lost,
                    0.0,
                    np.where(
                        np.isfinite(found.error + found.mass) | np.isinf(found.value), found.value, np.nan
                    ),
                )
            )
            if self.role is Role.CONSTANT:
                return real_if_possible(
                    np.where(found.error <= _CERTAIN * found.mass + 1e-200, found.value, np.nan)
                )
            return real_if_possible(found.value)

    def balls(self, *args: Array) -> Array:
        with np.errstate(all="ignore"), allowing(self.most):
            named = dict(zip(self.function.arguments, args, strict=True))
            return reduced_balls(self.kind, self.body, self._term, named, self._estimate)

    def partial(self, args: Sequence[Node], position: int, field: str) -> Node:
        named = dict(zip(self.function.arguments, args, strict=True))
        if position < 2:
            if self.kind == "sum":
                return ZERO
            height = substitute([self.body], {**named, "x": args[position]})[0]
            return height if position else simplified("neg", height)
        name = self.names[position - 2]
        body = differentiate([self.body], name, field)[0]
        inside = ZERO if body is ZERO else operation(self.changed(body), *args)
        if self.kind == "sum":
            return inside
        jumps = moving_jumps(self.body, name, variable(FIRST), variable(LAST), field)
        return simplified("add", inside, substitute([jumps], named)[0])


def _applied(kind: str, body: Node, bound: str, ends: Sequence[Node], most: int) -> Node:
    free = sorted(body.names - {bound})
    renamed = {bound: X} | {name: variable(f"({position})") for position, name in enumerate(free)}
    reduction = _Closed.of(kind, substitute([body], renamed)[0], len(free), Role.VALUE, most)
    return operation(reduction, *ends, *map(variable, free))


def _depth(root: Node) -> int:
    return max(
        (1 + _depth(node.op.body) for node in walk([root]) if isinstance(node.op, Reduction)), default=0
    )


def closed(root: Node, field: str, most: int, resolved: Callable[[Node], Node] = lambda body: body) -> Node:
    """The tree, with every sum and integral an operation that may cost `most` terms.

    `resolved` may rewrite each body first, or refuse it.
    """
    nodes = walk([root])
    if not any(node.op in REDUCTIONS for node in nodes):
        return root
    known: dict[Node, Node] = {}
    for node in nodes:
        args = tuple(known[arg] for arg in node.args)
        if node.op not in REDUCTIONS:
            known[node] = rebuilt(node, args)
        elif _depth(args[0]) < _DEEPEST:
            known[node] = _applied(node.op, resolved(args[0]), args[1].name, args[2:], most)
        else:
            detail = f"sums and integrals can be nested {_DEEPEST} deep. Do the innermost by hand."
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field=field)
    return known[root]


def with_certain_constants(root: Node) -> Node:
    """A sum that is free of x and y may stand where no error is carried, so it is right or has no value."""
    known: dict[Node, Node] = {}
    for node in walk([root], descend=lambda node: node.reduces):
        args = tuple(known.get(arg, arg) for arg in node.args)
        if isinstance(node.op, Reduction) and not varies(node):
            known[node] = operation(node.op.changed(role=Role.CONSTANT), *args)
        else:
            known[node] = rebuilt(node, args)
    return known[root]


def with_factors_inside(roots: Sequence[Node]) -> list[Node]:
    """Equal trees, in which the envelope of a sum or an integral is within it.

    Far out, the sum alone may overflow or be slow to converge, while the product is nothing.
    """
    known: dict[Node, Node] = {}
    for node in walk(roots, descend=lambda node: node.reduces):
        args = tuple(known.get(arg, arg) for arg in node.args)
        known[node] = rebuilt(node, args)
        if node.op not in ("mul", "div"):
            continue
        inner, factor = args[::-1] if node.op == "mul" and args[1].reduces else args
        if not (isinstance(op := inner.op, _Closed) and op.role is Role.VALUE):
            continue
        if _is_envelope(factor) and not (node.op == "div" and varies(factor)):
            body = apply(node.op, opened(inner, variable(_BOUND)), factor)
            known[node] = _applied(op.kind, body, _BOUND, inner.args[:2], op.most)
    return [known[root] for root in roots]


def _is_envelope(factor: Node) -> bool:
    """Whether it is an entire f(x)·g(y), and so has no ridge or singular end that a solver must see."""
    for node in walk([factor], descend=varies):
        is_entire = node.op in _ENTIRE or not node.args or not varies(node)
        is_entire |= (
            node.op in ("div", "pow")
            and not varies(node.args[1])
            and (node.op == "div" or bool(whole_power(node)))
        )
        is_ridge = node.op not in OPERATORS and node.names >= COORDINATES
        if not is_entire or (is_ridge and not (node.op == "exp" and _is_additive(node.args[0]))):
            return False
    return not factor.reduces


def _is_additive(exponent: Node) -> bool:
    return summands(exponent, frozenset("x"), frozenset("y")) is not None

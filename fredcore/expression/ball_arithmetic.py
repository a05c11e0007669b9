"""Trees at single points in ball arithmetic, with as many bits as it takes to give a correct double.

A ball is a midpoint and a radius that holds the true value: Johansson, IEEE Trans. Comput. 66 (2017),
1281–1292. Each step costs about a microsecond, so this is only for values that doubles have spoilt.
"""

import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, ctx

from fredcore.arrays import Array, ComplexArray, IntArray
from fredcore.expression.ball_functions import SPECIAL_RULES
from fredcore.expression.functions import FUNCTIONS, having
from fredcore.expression.program import as_values, computation
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, free_names, walk

_PRECISIONS = (192, 1152)
"""Bits. The second covers a cancellation down to the smallest double."""
_GOOD_BITS = 54
_STEPS_TO_START, _STEPS_OF_A_FUNCTION, _STEPS_OF_A_SPECIAL = 100, 6, 60
_SPECIAL = having(Trait.SILENT)
_RECIPROCALS = {
    "acot": "atan",
    "acoth": "atanh",
    "asec": "acos",
    "asech": "acosh",
    "acsc": "asin",
    "acsch": "asinh",
}
_precision = threading.Lock()
"""FLINT's precision is one setting for the whole process."""


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Balls have so many bits within this block, which may not be nested."""
    with _precision, ctx.workprec(bits):
        yield


def _ordered(relation: Callable[[Any, Any], bool]) -> Callable[[acb, acb], acb]:
    return lambda a, b: acb(int(relation((a - b).real.mid(), 0)))


def _of_reciprocal(function: Callable[[acb], acb]) -> Callable[[acb], acb]:
    return lambda z: function(1 / z)


Rules = Mapping[str, Callable[..., acb]]
BALL_RULES: Rules = {
    **{name: getattr(acb, name) for name in FUNCTIONS if callable(getattr(acb, name, None))},
    **{name: getattr(operator, name) for name in ("add", "sub", "neg", "mul", "pow")},
    **{name: _ordered(getattr(operator, name)) for name in ("lt", "le")},
    **{name: _of_reciprocal(getattr(acb, other)) for name, other in _RECIPROCALS.items()},
    "div": operator.truediv,
    "eq": lambda a, b: acb(int((a - b).contains(0))),
    "ne": lambda a, b: acb(int(not (a - b).contains(0))),
    "min": lambda a, b: a if (a - b).real.mid() <= 0 else b,
    "max": lambda a, b: b if (a - b).real.mid() <= 0 else a,
    "where": lambda condition, a, b: b if condition.contains(0) else a,
    "abs": lambda z: acb(abs(z)),
    "real": lambda z: acb(z.real),
    "imag": lambda z: acb(z.imag),
    "conj": acb.conjugate,
    "sign": acb.sgn,
    "sinc": acb.sinc_pi,
    "airyai": acb.airy_ai,
    "airybi": acb.airy_bi,
    "airyaiprime": lambda z: z.airy_ai(derivative=1),
    "airybiprime": lambda z: z.airy_bi(derivative=1),
    "besselj": lambda order, z: z.bessel_j(order),
    "bessely": lambda order, z: z.bessel_y(order),
    "besseli": lambda order, z: z.bessel_i(order),
    "besselk": lambda order, z: z.bessel_k(order),
    "hankel1": lambda order, z: z.bessel_j(order) + 1j * z.bessel_y(order),
    **SPECIAL_RULES,
}


@dataclass(frozen=True)
class Column:
    """A name's value at each point. Points often share their x, and what depends on it alone is done once."""

    parts: Array
    """The distinct values, each as a row of terms whose exact sum it is."""
    index: IntArray

    @classmethod
    def of(cls, *terms: Array) -> "Column":
        index = np.zeros(len(terms[0]), np.int64)
        for term in terms:
            values, inverse = np.unique(term, return_inverse=True)
            _, first, index = np.unique(index * len(values) + inverse, return_index=True, return_inverse=True)
        return cls(np.stack(terms, axis=1)[first], index)

    def __getitem__(self, chosen: Any) -> "Column":
        used, index = np.unique(self.index[chosen], return_inverse=True)
        return Column(self.parts[used], index)


class TooCostlyError(Exception):
    """More values have lost their digits than can be computed again."""


@dataclass
class Budget:
    """The work that may still be done, in sums of two balls. The default is some seconds."""

    steps: int = 10_000_000

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise TooCostlyError


def precise_values(roots: Sequence[Node], columns: Mapping[str, Column], budget: Budget) -> ComplexArray:
    """The values, shaped (points, roots). One that cannot be told from 0 is 0, and a 0/0 is NaN."""
    count = len(next(iter(columns.values())).index)
    values, pending = np.empty((count, len(roots)), complex), np.arange(count)
    for bits in _PRECISIONS:
        budget.spend(_steps(roots, columns, len(pending)) * (1 + bits // 512))
        with working_precision(bits):
            known = _column_balls(roots, columns)
        unsure = np.zeros(len(pending), bool)
        for position, (root, balls) in enumerate(zip(roots, known, strict=True)):
            midpoints = balls.astype(complex)
            rough = np.array([ball.rel_accuracy_bits() < _GOOD_BITS for ball in balls])
            midpoints[rough] = [_best_guess(ball) for ball in balls[rough]]
            values[pending, position] = _at_points(midpoints, root, columns)
            unsure |= _at_points(rough, root, columns)
        if not len(pending := pending[unsure]):
            break
        columns = {name: column[unsure] for name, column in columns.items()}
    return values


def _best_guess(ball: acb) -> complex:
    """Even with a few good bits, a ball is nearer the truth than the doubles that it replaces."""
    if not ball.is_finite():
        return np.nan
    return 0 if ball.contains(0) else complex(ball)


def _steps(roots: Sequence[Node], columns: Mapping[str, Column], count: int) -> int:
    steps = _STEPS_OF_A_FUNCTION * count * len(roots)
    for node in walk(roots):
        names = _varying(node, columns)
        each = (
            _STEPS_OF_A_SPECIAL
            if node.op in _SPECIAL
            else _STEPS_OF_A_FUNCTION
            if node.op in FUNCTIONS
            else 1
        )
        steps += _STEPS_TO_START + each * (
            len(columns[names[0]].parts) if len(names) == 1 else count * bool(names)
        )
    return steps


def _exactly(values: Array) -> Array:
    return np.asarray(np.frompyfunc(acb, 1, 1)(values))


def _varying(node: Node, columns: Mapping[str, Column]) -> list[str]:
    return [name for name in node.names if len(columns[name].parts) > 1]


def _at_points(values: Array, node: Node, columns: Mapping[str, Column]) -> Array:
    names = _varying(node, columns)
    return values[columns[names[0]].index] if len(names) == 1 else values


def _column_balls(roots: Sequence[Node], columns: Mapping[str, Column]) -> list[Array]:
    """Each root's balls: one, one for each value of its only varying name, or one for each point."""

    def aligned(values: Array, arg: Node, node: Node) -> Array:
        return _at_points(values, arg, columns) if len(_varying(node, columns)) > 1 else values

    named = {name: _exactly(columns[name].parts).sum(axis=1) for name in free_names(roots)}
    return [np.atleast_1d(balls) for balls in _balls(roots, named, aligned)]


def ball_values(
    roots: Sequence[Node], bindings: Mapping[str, Array | acb], rules: Rules = BALL_RULES
) -> list[Array]:
    """Each root's balls, as an array of objects at the broadcast shape of the names that it uses.

    Call it within `working_precision`. What depends on one name alone is computed once for each value.
    """
    return _balls(roots, bindings, lambda values, _arg, _node: values, rules)


def _balls(
    roots: Sequence[Node],
    named: Mapping[str, Array | acb],
    aligned: Callable[[Array, Node, Node], Array],
    rules: Rules = BALL_RULES,
) -> list[Array]:
    """`aligned` lays out the balls of an argument for the node that uses them."""
    nodes = walk(roots)
    last_use = {arg: node for node in nodes for arg in node.args}
    known: dict[Node, Array] = {}
    for node in nodes:
        args = [aligned(known[arg], arg, node) for arg in node.args]
        if not args:
            balls = named[node.name] if node.name else acb(node.digits or node.value)
        elif node.op in rules:
            balls = np.frompyfunc(rules[node.op], len(args), 1)(*args)
        elif isinstance(node.op, Reduction):
            balls = node.op.balls(*args)
        else:
            # A profile has no more digits than a double.
            balls = _exactly(computation(node)(*(as_values(arg.astype(complex)) for arg in args)))
        known[node] = np.asarray(balls, object)
        for arg in set(node.args).difference(roots):
            if last_use[arg] is node:
                del known[arg]
    return [known[root] for root in roots]

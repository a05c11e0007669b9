"""A formula at points anchor + offset, so near to a singular point that x itself cannot hold the distance.

(1 − x)^(−1/2) has 2e-8 of its integral between the last double below 1 and 1. So each value is carried as
f(a) + δf, its value at the anchor and a small change, by identities such as δ exp = exp(a)·expm1(δ). Where
the values at the anchor cancel, the change is left with all its digits. An operation that has no rule here is
computed in plain doubles. See Higham, Accuracy and Stability of Numerical Algorithms (2nd ed., SIAM 2002),
1.7 and 1.14.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ellipkm1

from fredcore.arrays import EPSILON, Array, Bindings
from fredcore.expression.formula import Formula
from fredcore.expression.functions import COMPARISONS, OPERATIONS
from fredcore.expression.program import evaluate
from fredcore.expression.tree import Node, walk
from fredcore.numerics.offset_points import OffsetPoints

_SMALL_CHANGE = 1e-2
"""A relative change above this is added to its base, which loses two digits of it at most."""
_NONE = np.zeros(())
_AS_ZERO = 1e-290
"""An anchor of 0 marks an ordinary point. So one that is anchored at 0 has an anchor below this."""
_BY_RATIOS = frozenset({"div", "pow", "sqrt", "log", "abs"})


class _Split(NamedTuple):
    base: Array
    change: Array

    @property
    def total(self) -> Array:
        return np.asarray(self.base + self.change)


def values_at_offset_points(formula: Formula, bindings: Bindings, x: OffsetPoints, y: OffsetPoints) -> Array:
    """The formula at these x and y, shaped (..., k, k). Not finite where a step overflows."""
    coordinates = {"x": _coordinate(x), "y": _coordinate(y)}
    nodes = walk(formula.nodes, descend=lambda node: not node.names.isdisjoint(coordinates))
    constants = [node for node in nodes if node.names.isdisjoint(coordinates)]
    known = {
        node: _Split(value, _NONE)
        for node, value in zip(constants, evaluate(constants, bindings), strict=True)
    }
    last_use = {arg: node for node in nodes for arg in node.args}
    for node in nodes:
        if node in known:
            continue
        known[node] = coordinates[node.name] if node.name else _step(node, [known[arg] for arg in node.args])
        for arg in set(node.args):
            if last_use[arg] is node and arg not in formula.nodes:
                del known[arg]
    entries = np.broadcast_arrays(x.offsets, y.offsets, *(known[entry].total for entry in formula.nodes))[2:]
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, formula.size, formula.size)


def _coordinate(points: OffsetPoints) -> _Split:
    return _tidied(_Split(np.where(np.abs(points.anchors) < _AS_ZERO, 0.0, points.anchors), points.offsets))


def _tidied(value: _Split) -> _Split:
    """`_folded`, but a small change to a base of 0 stays one, and so survives in 1 + sin(πx) near x = 1."""
    return _folded(value, np.where(value.base == 0, 1.0, value.base))


def _folded(value: _Split, scale: Array | None = None) -> _Split:
    """The same numbers, with any change that is not small beside the base or `scale` moved into it."""
    small = np.abs(value.change) <= _SMALL_CHANGE * np.abs(value.base if scale is None else scale)
    change = np.where(small, value.change, 0.0)
    return _Split(np.where(small, value.base, value.total), change if change.any() else _NONE)


def _step(node: Node, args: list[_Split]) -> _Split:
    if node.profile is not None:
        return _Split(node.profile(args[0].total.real, node.order), _NONE)
    compute = OPERATIONS[node.op].compute
    if any(arg.change is not _NONE for arg in args):
        if node.op in COMPARISONS:
            return _Split(compute(_subtract(*args).total, _NONE), _NONE)
        if node.op in _RULES:
            exact = _by_ratios(node.op, args) if node.op in _BY_RATIOS else _tidied(_RULES[node.op](*args))
            if np.isfinite(exact.base).all():
                return exact
            return _choose(
                np.isfinite(exact.base), exact, _Split(compute(*(arg.total for arg in args)), _NONE)
            )
    return _Split(compute(*(arg.total for arg in args)), _NONE)


def _by_ratios(op: str, args: list[_Split]) -> _Split:
    """A rule that divides by its bases. What it makes of a mere change is one too, if it is small."""
    result = _folded(_RULES[op](*map(_folded, args)))
    is_change = (args[0].base == 0) & (np.abs(result.total) <= _SMALL_CHANGE)
    return _choose(is_change, _Split(_NONE, result.total), result) if is_change.any() else result


def _cancelled(base: Array, size: Array, change: Array) -> _Split:
    """base + change, where a base that is only rounding is zero: sin(πx) is 0 at 1, though π is rounded."""
    return _Split(np.where((np.abs(base) <= 4 * EPSILON * size) & (change != 0), 0.0, base), change)


def _add(a: _Split, b: _Split) -> _Split:
    return _cancelled(a.base + b.base, np.abs(a.base), a.change + b.change)


def _negate(a: _Split) -> _Split:
    return _Split(-a.base, -a.change)


def _subtract(a: _Split, b: _Split) -> _Split:
    return _add(a, _negate(b))


def _multiply(a: _Split, b: _Split) -> _Split:
    return _Split(a.base * b.base, a.change * b.total + a.base * b.change)


def _divide(a: _Split, b: _Split) -> _Split:
    base = a.base / b.base
    return _Split(base, (a.change - base * b.change) / b.total)


def _log_ratio(a: _Split) -> Array:
    """log(total / base). NumPy's complex log1p loses the digits of a small argument."""
    ratio = a.change / np.where(a.base == 0, 1, a.base)
    return np.asarray(2 * np.arctanh(ratio / (2 + ratio)))


def _log(a: _Split) -> _Split:
    return _Split(OPERATIONS["log"].compute(a.base), _log_ratio(a))


def _log1p(a: _Split) -> _Split:
    shifted = _folded(_add(_Split(np.ones(()), _NONE), a))
    is_small = np.abs(a.base) < 0.5
    return _choose(is_small, _Split(OPERATIONS["log1p"].compute(a.total), _NONE), _log(shifted))


def _power(a: _Split, b: _Split) -> _Split:
    base, exponent = OPERATIONS["pow"].compute(a.base, b.base), b.total * _log_ratio(a)
    if b.change is not _NONE:
        exponent = exponent + b.change * _log(a).base
    return _Split(base, base * np.expm1(exponent))


def _exp(a: _Split) -> _Split:
    base = np.exp(a.base)
    return _Split(base, base * np.expm1(a.change))


def _sin(a: _Split) -> _Split:
    change = 2 * np.cos(a.base + a.change / 2) * np.sin(a.change / 2)
    return _cancelled(np.sin(a.base), np.abs(a.base), change)


def _cos(a: _Split) -> _Split:
    change = -2 * np.sin(a.base + a.change / 2) * np.sin(a.change / 2)
    return _cancelled(np.cos(a.base), np.abs(a.base), change)


def _abs(a: _Split) -> _Split:
    base = np.abs(a.base)
    return _Split(base, base * np.expm1(_log_ratio(a).real))


def _ellipk(a: _Split) -> _Split:
    """It has a logarithm at 1, and so needs the digits of 1 − m."""
    complement = _subtract(_Split(np.ones(()), _NONE), a).total
    if np.iscomplexobj(complement):
        return _Split(OPERATIONS["ellipk"].compute(a.total), _NONE)
    return _Split(ellipkm1(complement), _NONE)


def _choose(condition: Array, a: _Split, b: _Split) -> _Split:
    return _Split(np.where(condition, a.base, b.base), np.where(condition, a.change, b.change))


_RULES: dict[str, Callable[..., _Split]] = {
    "add": _add,
    "sub": _subtract,
    "neg": _negate,
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "sqrt": lambda a: _power(a, _Split(np.array(0.5), _NONE)),
    "exp": _exp,
    "expm1": lambda a: _Split(np.expm1(a.base), _exp(a).change),
    "log": _log,
    "log1p": _log1p,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda a: _divide(_folded(_sin(a)), _folded(_cos(a))),
    "cot": lambda a: _divide(_folded(_cos(a)), _folded(_sin(a))),
    "sec": lambda a: _divide(_Split(np.ones(()), _NONE), _folded(_cos(a))),
    "csc": lambda a: _divide(_Split(np.ones(()), _NONE), _folded(_sin(a))),
    "abs": _abs,
    "ellipk": _ellipk,
    "min": lambda a, b: _choose(_subtract(a, b).total.real < 0, a, b),
    "max": lambda a, b: _choose(_subtract(a, b).total.real < 0, b, a),
    "where": lambda condition, a, b: _choose(condition.total != 0, a, b),
}

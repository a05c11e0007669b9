"""Whether a formula branches on the diagonal, as a logarithm or a fractional power of t = |x − y| does.

Values alone cannot tell r⁴·log r from a smooth function, nor always a noisy 0/0 from a kink. So each node is
given a class: the f for which it is t^f times a function that is smooth on each side of the diagonal, counted
modulo 1, or NaN if there is none. How the distance is written does not matter, since the order to which an
argument vanishes is read from its values.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray
from fredcore.expression import Formula, Node, evaluate, walk
from fredcore.expression.functions import OPERATIONS
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES

_DISTANCES = np.array([[1e-3, -1e-3], [1e-4, -1e-4]])
"""Where orders are read, in units of the scales: near enough for a power, and too far for cancellation."""
_SAME_CLASS = 1e-12
_CARRIERS = frozenset({"neg", "abs", "real", "imag", "conj"})
_ROOTS = frozenset({"sqrt", "asin", "acos", "acosh"})
"""These go as a square root at the points where they are rough."""
_FIRST_KIND = frozenset({"besselj", "besseli"})
_SECOND_KIND = frozenset({"bessely", "besselk", "hankel1", "hankel2"})


@lru_cache(maxsize=64)
def is_meromorphic(formula: Formula) -> bool:
    """Whether nothing but a division, or a pole, can keep the formula from being smooth on the diagonal."""
    return all(_is_meromorphic(node) for node in walk(formula.nodes) if node.names >= COORDINATES)


def _is_meromorphic(node: Node) -> bool:
    if node.op == "pow":
        return node.args[1].op == "number" and _is_whole(node.args[1].value)
    function = OPERATIONS.get(node.op)
    if function is None or function.rough_at or function.has(Trait.NOT_ANALYTIC | Trait.CUT):
        return False
    return function.has(Trait.ENTIRE) or bool(function.poles)


def branches_on_diagonal(
    formula: Formula, bindings: Bindings, places: FloatArray, scales: FloatArray
) -> bool:
    """Whether it does so at these places of the diagonal, about which it varies on those scales."""
    if is_meromorphic(formula):
        return False
    known = {*bindings, *COORDINATES}
    nodes = [
        node for node in walk(formula.nodes, lambda node: node.names >= COORDINATES) if node.names <= known
    ]
    x = places[:, None, None]
    at = {**bindings, "x": x, "y": x + scales[:, None, None] * _DISTANCES}
    values = dict(zip(nodes, evaluate(nodes, at), strict=True))
    classes: dict[Node, complex] = {}
    for node in nodes:
        is_inner = node.names >= COORDINATES and all(arg in classes for arg in node.args)
        classes[node] = _class(node, [classes[arg] for arg in node.args], values) if is_inner else 0.0
    return not all(_is_whole(classes[entry]) for entry in formula.nodes)


def _is_whole(number: complex) -> bool:
    return bool(abs(number - np.rint(number.real)) < _SAME_CLASS)


def _class(node: Node, classes: list[complex], values: Mapping[Node, Array]) -> complex:
    if node.op in _CARRIERS:
        return classes[0]
    if node.op in ("mul", "div"):
        return classes[0] + classes[1] * (1 if node.op == "mul" else -1)
    if node.op in ("add", "sub", "min", "max", "where"):
        return classes[-1] if _is_whole(classes[-1] - classes[-2]) else np.nan
    function = OPERATIONS.get(node.op)
    if node.op == "sign" or (function and function.has(Trait.COMPARISON)):
        return 0.0
    if node.op == "pow":
        order, exponent = _order(values[node.args[0]], classes[0]), values[node.args[1]]
        if not _is_whole(classes[1]) or (order == 0 and not _is_whole(classes[0])):
            return np.nan
        return 0.0 if order == 0 else np.nan if exponent.ndim else order * complex(exponent)
    if node.op == "sqrt":
        return _order(values[node.args[0]], classes[0]) / 2
    if not all(map(_is_whole, classes)):
        return np.nan
    if node.op in _FIRST_KIND | _SECOND_KIND:
        order, degree = _order(values[node.args[1]], 0.0), values[node.args[0]]
        # Those of the second kind have two series, or a logarithm, unless the degree is half a whole number.
        if degree.ndim or (node.op in _SECOND_KIND and not _is_whole(complex(degree) + 0.5)):
            return np.nan if order else 0.0
        return order * complex(degree)
    for point in function.rough_at if function else ():
        if order := _order(values[node.args[-1]] - point, 0.0):
            return 0.0 if node.op in _ROOTS and _is_whole(order / 2) else np.nan
    return 0.0


def _order(values: Array, known: complex) -> complex:
    """The power of t with which these values vanish or grow, given that it is `known` modulo 1."""
    if values.ndim < 3 or values.shape[1:] != _DISTANCES.shape:
        return known
    farther, nearer = np.abs(values).max(axis=2).T
    readings = np.log10(farther / nearer)
    if not (readings := readings[np.isfinite(readings)]).size:
        return known
    return complex(known + np.rint(np.median(readings) - known.real))

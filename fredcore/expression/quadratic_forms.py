"""The parts of a tree that are quadratic in one function u(x) and one v(y), and their exact range on a box.

A Gaussian's exponent is one. Its terms cancel along a narrow cone, out to infinity, where no number of boxes
would show by plain enclosures that it is negative.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression.enclosure import whole_power
from fredcore.expression.tree import Node
from fredcore.numerics.affine_forms import AffineForm

_POWERS = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
_ROUNDING = 1e-14
_LARGEST = 1e100
"""A variable counts as no larger than this, so that its square shows its sign and does not overflow."""


class Quadratic(NamedTuple):
    variables: frozenset[Node]
    terms: Array
    """The coefficients of 1, u, v, u², uv and v²."""

    def real_range(self, u: AffineForm, v: AffineForm) -> tuple[FloatArray, FloatArray]:
        """From the corners, and the points of the sides and of the inside at which it is stationary."""
        _, a, b, aa, ab, bb = terms = self.terms.real
        points = [(x, y) for x in (u.low, u.high) for y in (v.low, v.high)]
        points += [(x, -(b + ab * x) / (2 * bb)) for x in (u.low, u.high)]
        points += [(-(a + ab * y) / (2 * aa), y) for y in (v.low, v.high)]
        determinant = 4 * aa * bb - ab**2
        points.append(((ab * b - 2 * bb * a) / determinant, (ab * a - 2 * aa * b) / determinant))
        x, y = (
            np.array([np.fmin(np.fmax(point[axis], side.low), side.high) for point in points])
            for axis, side in enumerate((u, v))
        )
        x, y = np.clip([x, y], -_LARGEST, _LARGEST)
        parts = np.array([term * x**i * y**j for term, (i, j) in zip(terms, _POWERS, strict=True)])
        values, slack = parts.sum(axis=0), _ROUNDING * np.abs(parts).sum(axis=0)
        return (values - slack).min(axis=0), (values + slack).max(axis=0)


def quadratics(nodes: Sequence[Node], leaves: Mapping[Node, complex | None]) -> dict[Node, Quadratic]:
    """The largest such parts. `leaves` has each constant's value, and None for a variable."""
    found: dict[Node, Quadratic] = {}
    unit = np.eye(len(_POWERS), dtype=complex)
    for node in nodes:
        if node in leaves:
            if (value := leaves[node]) is None:
                found[node] = Quadratic(frozenset([node]), unit[1 if "x" in node.names else 2])
            else:
                found[node] = Quadratic(frozenset(), value * unit[0])
        elif all(arg in found for arg in node.args):
            variables = frozenset[Node]().union(*(found[arg].variables for arg in node.args))
            terms = _combined(node, [found[arg].terms for arg in node.args])
            if terms is not None and len({"x" in leaf.names for leaf in variables}) == len(variables):
                found[node] = Quadratic(variables, terms)
    inner = {arg for node in found for arg in node.args}
    largest = {node: form for node, form in found.items() if node not in inner}
    return {node: form for node, form in largest.items() if len(form.variables) == 2 and form.terms[3:].any()}


def _combined(node: Node, args: Sequence[Array]) -> Array | None:
    first, last = args[0], args[-1]
    if node.op in ("add", "sub", "neg"):
        return np.asarray({"add": first + last, "sub": first - last, "neg": -first}[node.op])
    if node.op == "div":
        return None if last[1:].any() else first / last[0]
    if node.op != "mul" and whole_power(node) != 2:
        return None
    product = np.zeros(len(_POWERS), complex)
    other = last if node.op == "mul" else first
    for i in np.flatnonzero(first):
        for j in np.flatnonzero(other):
            if (power := tuple(np.add(_POWERS[i], _POWERS[j]).tolist())) not in _POWERS:
                return None
            product[_POWERS.index(power)] += first[i] * other[j]
    return product

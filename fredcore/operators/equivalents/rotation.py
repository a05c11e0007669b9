"""Complex scaling: K(x, y) → w·K(c + w(x − c), c + w(y − c)), which makes an oscillating tail short.

For w > 0 this is a change of variables, and leaves the determinant as it is. So does w = exp(iθ), if the
kernel is analytic in w and decays all through the sector: Aguilar and Combes, Commun. Math. Phys. 22 (1971),
269–279.

Both are proved from the tree. The plane is cut into cones, c + u·g + v·h with u, v ≥ 0, on each of which
|x − y| and its like are polynomials. There a node is a polynomial in (u, v), or is bounded by Σ|exp Eⱼ| times
powers, with polynomials Eⱼ. Each condition holds on one arc of angles, so it is enough to test it at a few.
"""

import cmath
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Bindings, BoolArray, FloatArray
from fredcore.expression import Formula, Node, apply, evaluate, number, replace, substitute, variable, walk
from fredcore.expression.tree import varies
from fredcore.operators.protocol import Operator

_Polynomial = dict[tuple[int, int], complex]
"""The coefficient of each uⁱvʲ, none of them zero."""
_Bound = list[_Polynomial]
"""The exponents Eⱼ."""
_Cone = tuple[tuple[int, int], tuple[int, int]]

_RATES: Mapping[str, tuple[complex, ...]] = {
    "exp": (1,),
    **dict.fromkeys(("sinh", "cosh"), (1, -1)),
    **dict.fromkeys(("sin", "cos"), (1j, -1j)),
}
_PIECEWISE = frozenset({"abs", "min", "max", "lt", "le"})
_KNOWN = {"name", "add", "sub", "neg", "mul", "div", "pow", "sqrt", "log", "where", *_RATES, *_PIECEWISE}
_POWERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
_MOST_TERMS, _MOST_POWER = 64, 16

_STEPS = 32
_ANGLES = np.pi / 2 * np.arange(-_STEPS, _STEPS + 1) / _STEPS
_TURNS = np.exp(1j * _ANGLES)
_U = np.linspace(0, 1, 5)[:, None, None]
"""Directions (u, 1 − u) in a cone, along which a term's length and height are measured."""
_WIDEST = 0.75 * np.pi
"""Terms whose phases lie within this angle cannot cancel, nor come near it."""
_LEAST_DECAY = 1e-13
"""A rate whose real part is a smaller share of it may owe its sign to rounding."""
_CANCELLED = 1e-3
"""A sum such as x² − 1 that keeps less of its terms at the centre has its digits only on the real axis."""
_DEPTH = 35
"""A term has ended once it has fallen by so many e-folds. That is also the length of one that only decays."""
_LONG, _LEAST_GAIN = 200, 3
"""A ray is used if the kernel is so many radians long on the real axis, and that many times shorter on it."""
_MOST_GROWTH = 3
"""The e-folds by which a term may stand higher on the ray. What it gains, it loses again by cancellation."""


class Rotation(NamedTuple):
    centre: Node
    angle: float
    radians: float
    """The length of the kernel on the real axis."""


class _UnprovedError(Exception):
    pass


@lru_cache(maxsize=64)
def may_rotate(operator: Operator) -> bool:
    """Whether it is an integral operator with only such functions of x and y as the proof knows."""
    if operator.system or all(
        end.op == "number" and cmath.isfinite(end.value) for end in operator.domain_ends
    ):
        return False
    ops = {node.op for node in _nodes(operator)[0]}
    return ops <= _KNOWN and not ops.isdisjoint({*_RATES, "pow"})


def find_rotation(operator: Operator, bindings: Bindings) -> Rotation | None:
    """The turn that shortens the kernel most, for one that `may_rotate`; None unless it is safe and pays."""
    fixed = _nodes(operator)[1]
    constants = dict(zip(fixed, map(complex, evaluate(fixed, bindings)), strict=True))
    # The terms of a real kernel come in conjugate pairs, and a turn that shortens one lets the other grow.
    if not any(value.imag for value in constants.values()):
        return None
    # A factor that has underflowed would hide its term from the proof.
    if any(not value and node.op in _RATES.keys() | {"pow"} for node, value in constants.items()):
        return None
    start, stop = operator.domain(bindings)
    if np.isfinite(stop - start):
        return None
    try:
        with np.errstate(all="ignore"):
            if np.isfinite(start) or np.isfinite(stop):
                side, end = (1, start) if np.isfinite(start) else (-1, stop)
                return _Proof(operator, constants, end, [side]).best(operator.domain_ends[side < 0])
            proof = _Proof(operator, constants, 0.0, [1, -1])
            if (found := proof.best(number(0))) or not (centre := proof.middle()):
                return found
            return _Proof(operator, constants, centre, [1, -1]).best(number(centre))
    except _UnprovedError:
        return None


@lru_cache(maxsize=2 * _STEPS)
def rotated(operator: Operator, centre: Node, angle: float) -> Operator:
    """The operator on the ray. Its x and y are c plus the distance along that, so its domain is the same."""
    turn = number(cmath.rect(1, angle))
    swaps: dict[Node, Node] = {}
    # A sum such as x − y or x − c is turned whole, or it would lose its digits where it is small.
    affine = [node for node in _affine(_nodes(operator)[0]) if node.op in ("name", "add", "sub")]
    for node, middle in zip(affine, substitute(affine, {"x": centre, "y": centre}), strict=True):
        if middle is number(0):
            swaps[node] = apply("mul", turn, node)
        elif centre is not number(0):
            swaps[node] = apply("add", middle, apply("mul", turn, apply("sub", node, middle)))
    # Which piece holds is decided before the turn, where the arguments are real.
    for node in _nodes(operator)[0]:
        if node.op in ("min", "max"):
            first, second = replace(node.args, swaps)[:: 1 if node.op == "min" else -1]
            swaps[node] = apply("where", apply("lt", *node.args), first, second)
        elif node.op in _PIECEWISE:
            swaps[node] = apply("mul", turn, node) if node.op == "abs" else node

    def turned(formula: Formula) -> Formula:
        rows = formula.replace(swaps).entries
        return Formula([[at if at is number(0) else apply("mul", turn, at) for at in row] for row in rows])

    return operator.rewritten(turned)


def _affine(nodes: Sequence[Node]) -> list[Node]:
    """Those of these varying nodes that are a constant plus multiples of x and y."""
    found: dict[Node, None] = {}
    for node in nodes:
        inner = [arg for arg in node.args if varies(arg)]
        is_scaled = len(inner) == 1 and (node.op == "mul" or (node.op == "div" and inner[0] is node.args[0]))
        if (is_scaled or node.op in ("name", "add", "sub", "neg")) and all(arg in found for arg in inner):
            found[node] = None
    return list(found)


@lru_cache(maxsize=64)
def _nodes(operator: Operator) -> tuple[list[Node], list[Node]]:
    """The nodes that vary with x or y, each after its arguments; and the largest sub-trees that do not."""
    nodes = walk(operator.nodes, descend=varies)
    return [node for node in nodes if varies(node)], [node for node in nodes if not varies(node)]


class _Proof:
    """The angles about one centre at which the kernel is analytic, and the exponents that bound it."""

    def __init__(
        self, operator: Operator, constants: Mapping[Node, complex], centre: float, sides: Sequence[int]
    ) -> None:
        nodes = _nodes(operator)[0]
        self._affine = set(_affine(nodes))
        self._analytic = np.ones(len(_ANGLES), bool)
        self._exponents: _Bound = []
        # The diagonal is a cone of its own where a comparison may give it other values.
        edges = [(1, 0), (0, 1), *([(0, 0)] if any(node.op in ("lt", "le") for node in nodes) else [])]
        cones: list[_Cone] = [((side, side), (side * x, side * y)) for side in sides for x, y in edges]
        if len(sides) > 1:
            cones += [((1, 0), (0, -1)), ((-1, 0), (0, 1))]
        for g, h in cones:
            self._values: dict[Node, _Polynomial | _Bound] = {}
            self._values |= {node: _tidy({(0, 0): value}) for node, value in constants.items()}
            for name, along_g, along_h in zip("xy", g, h, strict=True):
                self._values[variable(name)] = _tidy({(0, 0): centre, (1, 0): along_g, (0, 1): along_h})
            for node in nodes:
                if node.args:
                    self._values[node] = self._value(node)
            self._exponents += [each for node in operator.nodes for each in _bound(self._values[node])]

    def middle(self) -> float:
        """Where the first Gaussian on the diagonal is stationary; 0 if there is none."""
        first = next((each for each in self._exponents if (2, 0) in each), None)
        return 0.0 if first is None else float(f"{(-first.get((1, 0), 0) / (2 * first[2, 0])).real:.12g}")

    def best(self, centre: Node) -> Rotation | None:
        rows = [[each.get(powers, 0) for powers in _POWERS] for each in self._exponents]
        terms = np.array(rows, complex).reshape(-1, len(_POWERS)).T[..., None]
        constant, (u, v), (uu, uv, vv) = terms[0], terms[1:3] * _TURNS, terms[3:] * _TURNS**2
        # With neither power a term is constant that way, and its other factors decay alike at any angle.
        decays = uv.real <= 2 * (1 - _LEAST_DECAY) * np.sqrt(uu.real * vv.real) * (uu.real < 0)
        decays &= (uv == 0) | (uv.real < 0) | ((uu != 0) & (vv != 0))
        for leading in (np.where(uu != 0, uu, u), np.where(vv != 0, vv, v)):
            decays &= leading.real <= -_LEAST_DECAY * np.abs(leading)
        linear, square = u * _U + v * (1 - _U), uu * _U**2 + uv * _U * (1 - _U) + vv * (1 - _U) ** 2
        rise, bend = linear.real, np.abs(square.real)
        heights = constant.real + np.where(rise > 0, rise**2 / (4 * bend), 0).max(axis=0)
        reach = 2 * _DEPTH / (np.hypot(rise, 2 * np.sqrt(bend * _DEPTH)) - rise)
        lengths = np.nan_to_num(np.abs(linear) * reach + np.abs(square) * reach**2).max(
            axis=(0, 1), initial=0
        )
        heights = heights.max(axis=0, initial=-np.inf)
        usable = _from_the_axis(self._analytic & decays.all(axis=0)) & (
            heights <= heights[_STEPS] + _MOST_GROWTH
        )
        chosen = int(np.where(usable, lengths, np.inf).argmin())
        if not (usable[chosen] and lengths[_STEPS] > max(_LONG, _LEAST_GAIN * lengths[chosen])):
            return None
        return Rotation(centre, float(_ANGLES[chosen]), float(lengths[_STEPS]))

    def _value(self, node: Node) -> _Polynomial | _Bound:
        op, first, last = node.op, self._values[node.args[0]], self._values[node.args[-1]]
        if op in ("add", "sub", "neg"):
            if isinstance(first, dict) and isinstance(last, dict):
                total = _sum({} if op == "neg" else first, last, 1 if op == "add" else -1)
                cancels = abs(total.get((0, 0), 0)) < _CANCELLED * abs(last.get((0, 0), 0))
                if cancels and node not in self._affine:
                    raise _UnprovedError
                return total
            return _distinct(_bound(first) + _bound(last))
        if op in ("mul", "div"):
            return _product(first, last if op == "mul" else self._reciprocal(node.args[1]))
        if op in _RATES:
            return _exponentials(_polynomial(first), _RATES[op])
        if op == "where":
            return self._values[node.args[1 if _constant(first) else 2]]
        if op in _PIECEWISE:
            sign = _sign(
                _polynomial(first) if op == "abs" else _sum(_polynomial(first), _polynomial(last), -1)
            )
            if op in ("lt", "le"):
                return _tidy({(0, 0): sign < 0 if op == "lt" else sign <= 0})
            if op == "abs":
                return _sum({}, _polynomial(first), sign)
            return first if (sign < 0) == (op == "min") else last
        if op == "pow" and varies(node.args[1]):
            if not (base := _constant(first)):
                raise _UnprovedError
            return _exponentials(_polynomial(last), [cmath.log(base)])
        if op == "pow" and (power := _constant(last)) in range(-_MOST_POWER, _MOST_POWER + 1):
            factor = first if power.real > 0 else self._reciprocal(node.args[0])
            one: _Polynomial | _Bound = {(0, 0): 1}
            return reduce(_product, [factor] * abs(int(power.real)), one)
        self._keep_from_zero(_polynomial(first), cut=True)
        return [{}]

    def _reciprocal(self, node: Node) -> _Polynomial | _Bound:
        value = self._values[node]
        if not varies(node) and value:
            return {(0, 0): 1 / _constant(value)}
        if node.op == "exp":
            return [_sum({}, each, -1) for each in _bound(value)]
        if node.op == "mul":
            return _product(*map(self._reciprocal, node.args))
        if node.op == "sqrt" or (node.op == "pow" and not varies(node.args[1])):
            value = self._values[node.args[0]]
        self._keep_from_zero(_polynomial(value), cut=False)
        return [{}]

    def _keep_from_zero(self, polynomial: _Polynomial, *, cut: bool) -> None:
        """Allow only angles at which its terms cannot cancel, nor, with `cut`, reach the negative axis."""
        if not polynomial:
            return
        values = np.array(list(polynomial.values()), complex)
        phases: FloatArray = np.angle(values if cut else values / values[0])[:, None]
        phases = phases + np.outer([sum(powers) for powers in polynomial], _ANGLES)
        self._analytic &= np.ptp(phases, axis=0) <= _WIDEST
        if cut:
            self._analytic &= np.abs(phases).max(axis=0) < 0.95 * np.pi


def _from_the_axis(allowed: BoolArray) -> BoolArray:
    """The angles that can be reached from 0 through allowed ones."""
    below, above = (np.logical_and.accumulate(allowed[_STEPS::step]) for step in (-1, 1))
    return np.concatenate([below[:0:-1], above])


def _tidy(polynomial: _Polynomial) -> _Polynomial:
    if len(polynomial) > _MOST_TERMS or not all(map(cmath.isfinite, polynomial.values())):
        raise _UnprovedError
    return {powers: value for powers, value in polynomial.items() if value}


def _polynomial(value: _Polynomial | _Bound) -> _Polynomial:
    if not isinstance(value, dict):
        raise _UnprovedError
    return value


def _constant(value: _Polynomial | _Bound) -> complex:
    if _polynomial(value).keys() - {(0, 0)}:
        raise _UnprovedError
    return _polynomial(value).get((0, 0), 0)


def _sign(linear: _Polynomial) -> int:
    """The sign of a real multiple of u plus one of v, which must be the same all over the cone."""
    signs = {1 if value.real > 0 else -1 for value in linear.values()}
    if len(signs) > 1 or any(sum(powers) != 1 or value.imag for powers, value in linear.items()):
        raise _UnprovedError
    return sum(signs)


def _bound(value: _Polynomial | _Bound) -> _Bound:
    return value if isinstance(value, list) else [{}] if value else []


def _distinct(exponents: _Bound) -> _Bound:
    distinct = list({frozenset(each.items()): each for each in exponents}.values())
    if len(distinct) > _MOST_TERMS:
        raise _UnprovedError
    return distinct


def _exponentials(argument: _Polynomial, rates: Sequence[complex]) -> _Bound:
    if argument.keys() - _POWERS:
        raise _UnprovedError
    return [_sum({}, argument, rate) for rate in rates]


def _sum(left: _Polynomial, right: _Polynomial, factor: complex) -> _Polynomial:
    return _tidy(left | {powers: left.get(powers, 0) + factor * value for powers, value in right.items()})


def _product(left: _Polynomial | _Bound, right: _Polynomial | _Bound) -> _Polynomial | _Bound:
    if isinstance(left, list) or isinstance(right, list):
        return _distinct([_sum(first, second, 1) for first in _bound(left) for second in _bound(right)])
    total: _Polynomial = {}
    for (i, j), value in left.items():
        total = _sum(total, {(i + m, j + n): other for (m, n), other in right.items()}, value)
    return total

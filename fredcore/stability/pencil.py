"""The equations with their coefficients frozen: the matrix Σ C_{b,a}(x)·λᵇ·μᵃ, for solutions exp(λt + μx)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, ComplexArray, FloatArray
from fredcore.expression import Node, evaluate
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import walk
from fredcore.operators.symbol import Symbol

_HIGHEST_DEGREE = 12
_SINGULAR = 1e13
"""The condition of a leading matrix, with its rows and columns scaled, past which it counts as singular."""

Polynomial = tuple[Node, ...]
"""The coefficients of the powers of λ."""


class UndecidedError(Exception):
    """Its text says what could not be shown, as a sentence without its capital and its full stop."""


class _Ratio(NamedTuple):
    above: Polynomial
    below: Counter[Polynomial]


def _product(factors: Iterable[Polynomial]) -> Polynomial:
    def times(first: Polynomial, second: Polynomial) -> Polynomial:
        total = [ZERO] * (len(first) + len(second) - 1)
        if len(total) > _HIGHEST_DEGREE + 1:
            raise UndecidedError(f"the equations are of a degree above {_HIGHEST_DEGREE} in lambda")
        for i, j in np.ndindex(len(first), len(second)):
            total[i + j] = simplified("add", total[i + j], simplified("mul", first[i], second[j]))
        return tuple(total)

    return reduce(times, factors, (ONE,))


def _over(ratio: _Ratio, below: Counter[Polynomial]) -> Polynomial:
    return _product([ratio.above, *(below - ratio.below).elements()])


def _ratio(root: Node) -> _Ratio:
    known: dict[Node, _Ratio] = {}
    for node in walk([root], lambda node: "lambda" in node.names):
        if "lambda" not in node.names or node.name:
            known[node] = _Ratio((ZERO, ONE) if node.name == "lambda" else (node,), Counter())
        else:
            known[node] = _combined(node, known[node.args[0]], known[node.args[-1]])
    return known[root]


def _combined(node: Node, first: _Ratio, last: _Ratio) -> _Ratio:
    if node.op == "neg":
        return _Ratio(tuple(simplified("neg", term) for term in first.above), first.below)
    if node.op in ("add", "sub"):
        pairs = zip_longest(
            *(_over(each, first.below | last.below) for each in (first, last)), fillvalue=ZERO
        )
        return _Ratio(tuple(simplified(node.op, *pair) for pair in pairs), first.below | last.below)
    power = node.args[-1].value.real if node.op == "pow" and node.args[-1].op == "number" else 0.5
    if node.op == "mul":
        factors = [first, last]
    elif node.op == "div":
        factors = [first, _inverse(last)]
    elif power % 1 == 0 and abs(power) <= _HIGHEST_DEGREE:
        factors = [first if power > 0 else _inverse(first)] * int(abs(power))
    else:
        raise UndecidedError(
            "lambda stands inside a function, so the essential spectrum has no end of branches to follow; "
            "a contour job can still count the eigenvalues of a region"
        )
    return _Ratio(_product(each.above for each in factors), sum((each.below for each in factors), Counter()))


def _inverse(ratio: _Ratio) -> _Ratio:
    if len(ratio.above) == 1:
        return _Ratio(
            _product([(simplified("div", ONE, ratio.above[0]),), *ratio.below.elements()]), Counter()
        )
    return _Ratio(_product(ratio.below.elements()), Counter([ratio.above]))


class Pencil:
    """Each equation is multiplied by the denominators that hold λ. Their zeros are essential spectrum too."""

    def __init__(self, symbol: Symbol, bindings: Bindings) -> None:
        ratios, self._bindings = {place: _ratio(entry) for place, entry in symbol.items()}, bindings
        common: dict[int, Counter[Polynomial]] = {}
        for (_, row, _), ratio in ratios.items():
            common[row] = common.get(row, Counter()) | ratio.below
        self._entries = {
            (power, *place): entry
            for place, ratio in ratios.items()
            for power, entry in enumerate(_over(ratio, common[place[1]]))
            if entry is not ZERO
        }
        self.shape = tuple(np.max([*self._entries], axis=0) + 1)

    def __call__(self, x: FloatArray) -> Array:
        """The C, shaped (places, b, a, rows, columns). Real if they all are."""
        values = evaluate([*self._entries.values()], {**self._bindings, "x": x})
        size = max(self.shape[2:])
        matrices = np.zeros((len(x), *self.shape[:2], size, size), np.result_type(*values))
        for place, value in zip(self._entries, values, strict=True):
            matrices[(slice(None), *place)] = value
        return matrices


def growth_rates(frozen: Array, wavenumbers: FloatArray) -> ComplexArray:
    """The λ of each real k, along a last axis. `frozen` is one place's C, or has one for each k."""
    powers = (1j * wavenumbers[:, None]) ** np.arange(frozen.shape[-3])
    stack = np.broadcast_to(frozen, (len(wavenumbers), *frozen.shape[-4:]))
    return roots(np.einsum("ka,kbaij->kbij", powers, stack))


def by_frequency(rates: ComplexArray) -> ComplexArray:
    """Each row by rising imaginary part, which makes each column continuous in k."""
    return np.take_along_axis(rates, rates.imag.argsort(axis=1), axis=1)


def roots(coefficients: Array) -> ComplexArray:
    """Of matrix polynomials shaped (count, powers, n, n). NaN for one that has fewer than the others."""
    matrices, _ = companion(coefficients)
    found = np.full(matrices.shape[:2], np.nan, np.complex128)
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    found[is_finite] = np.linalg.eigvals(matrices[is_finite])
    return found


def companion(coefficients: Array) -> tuple[Array, Sequence[int]]:
    """Matrices whose eigenvalues are the roots, and the column of the polynomial that each row stands for.

    This is the controller form of a column-reduced polynomial: Kailath, Linear Systems (1980), section 6.4.
    """
    for matrices in (coefficients, coefficients.mT):
        count, powers, size = matrices.shape[:3]
        degrees = (matrices.any(axis=(0, 2)) * np.arange(powers)[:, None]).max(axis=0)
        leading = matrices[:, degrees, :, np.arange(size)].transpose(1, 2, 0)
        if (is_regular := _is_regular(leading)).any():
            break
    else:
        raise UndecidedError(
            "the highest derivatives in t cannot be solved for, so the equations have no dispersion "
            "relation; eliminate the constraint that ties them together"
        )
    states = [(column, power) for column in range(size) for power in range(degrees[column])]
    columns, lower = (np.array([state[at] for state in states], int) for at in (0, 1))
    highest = np.full((count, size, len(states)), np.nan, matrices.dtype)
    rows = np.abs(leading[is_regular]).max(axis=2, keepdims=True)
    lows = matrices[:, lower, :, columns].transpose(1, 2, 0)[is_regular]
    highest[is_regular] = -np.linalg.solve(leading[is_regular] / rows, lows / rows)
    is_top = lower == degrees[columns] - 1
    return np.where(is_top[:, None], highest[:, columns], np.eye(len(states), k=1)), columns.tolist()


def _is_regular(matrices: Array) -> BoolArray:
    sizes = np.abs(matrices)
    holds = np.asarray(sizes.any(axis=1) & sizes.any(axis=2))
    is_regular = np.asarray(np.isfinite(sizes).all(axis=(1, 2)) & holds.all(axis=1))
    if np.count_nonzero(sizes[is_regular]) > is_regular.sum() * matrices.shape[1]:
        scaled = matrices[is_regular]
        for axis in (2, 1) * 4:
            scaled = scaled / np.sqrt(np.abs(scaled).max(axis=axis, keepdims=True))
        scaled = scaled / np.abs(scaled).max(axis=2, keepdims=True)
        is_regular[is_regular] = (
            np.linalg.cond(scaled / np.abs(scaled).max(axis=1, keepdims=True)) < _SINGULAR
        )
    return np.asarray(is_regular)

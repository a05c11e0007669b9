"""A matrix of trees as Σ Cₘ·m, with rational matrices Cₘ, and its exact change of basis Σ (S⁻¹CₘS)·m.

Each m is a product of sub-trees. In doubles S⁻¹CS would have an error of cond(S)²·ε (Golub and Van Loan,
Matrix Computations, 4th ed., section 7.1.5); here it is rounded once, at the end.
"""

import cmath
import math
import random
from collections import Counter
from collections.abc import Mapping
from functools import reduce

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from fredcore.arrays import Array, ComplexArray, is_short
from fredcore.expression import Formula, Node, apply, evaluate, number, walk

Monomial = frozenset[tuple[Node, int]]
"""Sub-trees, each with its power."""
_Sum = dict[Monomial, fmpq_poly]
"""The coefficient of each monomial: a complex rational, held as a polynomial in i."""

MOST_TERMS = 20_000
"""The entries of a formula times its distinct monomials. A larger formula keeps its basis."""
_MOST_POWER = 8
_ONE: Monomial = frozenset()
_I_SQUARED_PLUS_ONE = fmpq_poly([1, 0, 1])


class TooManyTermsError(Exception):
    pass


class Terms:
    def __init__(
        self,
        formula: Formula,
        fixed: Mapping[str, complex],
        *,
        opened: bool,
        shake: tuple[int, float] = (0, 0),
    ) -> None:
        """The `fixed` parameters count as numbers. A sum that entries share stays whole, unless `opened`.

        `shake` is a seed, and the share of itself by which to move each number that has been rounded.
        """
        self._size, self._fixed, self._shake = formula.size, fixed, shake
        self.is_exact = True
        """Whether no coefficient holds a number that has been rounded."""
        uses = Counter(node for entry in formula.nodes for node in walk([entry]) if node.op in ("add", "sub"))
        # Taken apart, such a sum as 1 − tanh² would no longer cancel as exactly.
        self._whole = set() if opened else {node for node, count in uses.items() if count > 1}
        sums: dict[Node, _Sum] = {}
        for node in walk(formula.nodes, descend=self._is_expanded):
            sums[node] = self._expand(node, sums)
        self._entries = [sums[entry] for entry in formula.nodes]
        self._monomials = list(dict.fromkeys(monomial for entry in self._entries for monomial in entry))
        self._check(len(self._monomials))
        self.trees = [_tree(monomial) for monomial in self._monomials]

    def matrices(self) -> ComplexArray:
        """The Cₘ, in the order of `trees`."""
        return np.array([_rounded(self._matrix(each)) for each in self._monomials]).reshape(
            -1, self._size, self._size
        )

    def in_basis(self, basis: Array) -> Formula:
        exact = _embedded([_rational(value) for value in basis.ravel().tolist()], self._size)
        inverse = exact.inv()
        matrices = [_rounded(inverse * self._matrix(each) * exact) for each in self._monomials]

        def entry(i: int, j: int) -> Node:
            pairs = zip(matrices, self.trees, strict=True)
            terms = [apply("mul", number(matrix[i, j]), tree) for matrix, tree in pairs if matrix[i, j]]
            return reduce(lambda a, b: apply("add", a, b), terms or [number(0)])

        return Formula([[entry(i, j) for j in range(self._size)] for i in range(self._size)])

    def _matrix(self, monomial: Monomial) -> fmpq_mat:
        return _embedded([entry.get(monomial, fmpq_poly()) for entry in self._entries], self._size)

    def _check(self, monomials: int) -> None:
        if monomials * self._size**2 > MOST_TERMS:
            raise TooManyTermsError

    def _is_expanded(self, node: Node) -> bool:
        if node.op == "pow":
            return node.args[1].op == "number" and node.args[1].value in range(-_MOST_POWER, _MOST_POWER + 1)
        is_whole = node in self._whole and not node.names <= self._fixed.keys()
        return node.op in ("add", "sub", "neg", "mul", "div") and not is_whole

    def _expand(self, node: Node, sums: Mapping[Node, _Sum]) -> _Sum:
        if not self._is_expanded(node):
            return self._leaf(node)
        first, last = sums[node.args[0]], sums[node.args[-1]]
        if node.op == "mul":
            return self._product(first, last)
        if node.op == "div":
            return self._product(first, _reciprocal(node.args[1], last))
        if node.op == "pow":
            power = int(node.args[1].value.real)
            factor = first if power > 0 else _reciprocal(node.args[0], first)
            return reduce(self._product, [factor] * abs(power), {_ONE: fmpq_poly([1])})
        total = {} if node.op == "neg" else dict(first)
        for monomial, value in last.items():
            total[monomial] = total.get(monomial, fmpq_poly()) + (value if node.op == "add" else -value)
        return {monomial: value for monomial, value in total.items() if value}

    def _leaf(self, node: Node) -> _Sum:
        if not node.names <= self._fixed.keys():
            return _atom(node, 1)
        value = node.value if node.op == "number" else complex(evaluate([node], self._fixed)[0])
        if not (cmath.isfinite(value) and (value or not node.args)):
            return _atom(node, 1)
        exact = _rational(value)
        if node.op != "name" and not (is_short(value.real) and is_short(value.imag)):
            self.is_exact = False
            seed, share = self._shake
            angle = random.Random(node.digest + bytes([seed])).uniform(0, 2 * math.pi)
            exact += _rational(value * cmath.rect(share, angle))
        return {_ONE: exact} if exact else {}

    def _product(self, left: _Sum, right: _Sum) -> _Sum:
        self._check(len(left) * len(right))
        total: _Sum = {}
        for first, a in left.items():
            for second, b in right.items():
                powers = Counter(dict(first))
                powers.update(dict(second))
                monomial = frozenset(item for item in powers.items() if item[1])
                total[monomial] = total.get(monomial, fmpq_poly()) + a * b % _I_SQUARED_PLUS_ONE
        return total


def _atom(node: Node, power: int) -> _Sum:
    return {frozenset([(node, power)]): fmpq_poly([1])}


def _reciprocal(node: Node, expanded: _Sum) -> _Sum:
    if len(expanded) != 1 or not all(expanded.values()):
        return _atom(node, -1)
    ((monomial, value),) = expanded.items()
    inverse = fmpq_poly([value[0], -value[1]]) / (value[0] ** 2 + value[1] ** 2)
    return {frozenset((factor, -power) for factor, power in monomial): inverse}


def _tree(monomial: Monomial) -> Node:
    tree = number(1)
    for node, power in sorted(monomial, key=lambda item: (item[1] < 0, item[0].digest)):
        factor = node if abs(power) == 1 else apply("pow", node, number(abs(power)))
        tree = (
            factor if power > 0 and tree is number(1) else apply("mul" if power > 0 else "div", tree, factor)
        )
    return tree


def _rational(value: complex) -> fmpq_poly:
    return fmpq_poly([fmpq(*part.as_integer_ratio()) for part in (value.real, value.imag)])


def _embedded(entries: list[fmpq_poly], size: int) -> fmpq_mat:
    """A complex matrix X + iY as the real one [[X, −Y], [Y, X]]."""
    x, y = (np.array([entry[part] for entry in entries], object).reshape(size, size) for part in (0, 1))
    return fmpq_mat(np.block([[x, -y], [y, x]]).tolist())


def _rounded(embedded: fmpq_mat) -> ComplexArray:
    size = embedded.nrows() // 2
    parts = np.array([[int(value.p) / int(value.q) for value in row[:size]] for row in embedded.tolist()])
    return np.asarray(parts[:size] + 1j * parts[size:])

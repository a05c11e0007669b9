"""Arithmetic on the trees of coefficients, which cancels what it can and never multiplies sums out.

A tree is seen as a rational function of its atoms: names, calls and powers that are not whole. It is zero
if it vanishes, to its own rounding, where the atoms take unrelated values. That is the identity test of
Schwartz (J. ACM 27, 1980), in floating point, so that 0.1·3 − 0.3 is zero too.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

from fredcore.arrays import EPSILON
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, differentiate, number, walk
from fredcore.expression.rules import ZERO, simplified
from fredcore.limits import Limits
from fredcore.operators.ode.real_parts import for_real_x

Powers = dict[Node, int]
Monomial = tuple[complex, Powers]
Form = dict[Node, Node]
"""A linear form: the coefficient of each variable. None of them is zero."""

MINUS_ONE = number(-1)
_SUMS = ("add", "sub")
_HIGHEST_POWER = 64
_ROUNDING = 16 * EPSILON
_STEPS_FOR_EACH_NODE = 4
_DEEPEST_OPENING = 4


class Algebra:
    """Remembers what it has worked out, and holds the work of one reduction to the limits."""

    def __init__(self, limits: Limits, field: str) -> None:
        self.limits, self.field = limits, field
        self._steps = 0
        self._probes: dict[Node, tuple[complex, float]] = {}
        self._normal: dict[Node, Node] = {}
        self._sums: dict[frozenset[object], Node] = {}
        self._derivatives: dict[Node, Node] = {}
        self.differentiated: dict[Node, str] = {}
        """All that was differentiated, with the field at the time."""

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _STEPS_FOR_EACH_NODE * self.limits.expression_nodes:
            detail = (
                "reducing this to first order takes more work than the limit expression_nodes = "
                f"{self.limits.expression_nodes:,} allows. Lower the order of dx(...), or couple fewer of "
                "the highest derivatives."
            )
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field=self.field)

    def walk(self, node: Node, descend: Callable[[Node], bool] | None = None) -> list[Node]:
        nodes = walk([node], descend)
        self.spend(len(nodes))
        return nodes

    def combination(self, parts: Iterable[tuple[Node, Form]]) -> Form:
        """The sum of some forms, each with its factor."""
        sums: Form = {}
        for factor, form in parts:
            self.spend(len(form))
            for key, coefficient in form.items():
                sums[key] = added(sums.get(key, ZERO), simplified("mul", factor, coefficient))
        return {key: normal for key, total in sums.items() if (normal := self.normal(total)) is not ZERO}

    def quotient(self, above: Node, below: Node) -> Node:
        return self.normal(simplified("div", above, below))

    def derivative(self, node: Node) -> Node:
        """In x, piece by piece."""
        if node not in self._derivatives:
            self.walk(node, lambda part: "x" in part.names)
            (slope,) = differentiate([node], "x", self.field, limits=self.limits)
            self._derivatives[node] = self.normal(for_real_x(slope))
            self.differentiated[node] = self.field
        return self._derivatives[node]

    def normal(self, node: Node) -> Node:
        """An equal tree with like terms collected and like factors cancelled. Zero is the number 0."""
        if not node.args:
            return node
        if node not in self._normal:
            # Inner sums come first, so that no recursion grows with the tree.
            parts = self.walk(node, lambda part: is_rational(part) and part not in self._normal)
            products = [part for part in parts if is_rational(part) and part.op not in _SUMS]
            inner = {arg for part in products for arg in part.args if arg.op in _SUMS}
            for part in parts:
                if part not in self._normal and (part in inner or part is node):
                    normal = self._normal[part] = self._collect(part)
                    self._normal.setdefault(normal, normal)
        return self._normal[node]

    def factors(self, node: Node) -> Monomial:
        """The number and the powers of atoms and sums whose product is this tree."""
        scale: complex = 1.0
        powers: Powers = {}
        try:
            for part, power in self._leaves(node, _powers_in):
                leaf = self._normal.get(part, part) if part.op in _SUMS else part
                if leaf.op == "number":
                    scale *= leaf.value**power
                else:
                    is_product = leaf is not part and leaf.op not in _SUMS
                    factor, inner = self.factors(leaf) if is_product else (1.0, {leaf: 1})
                    scale *= factor**power
                    powers = _merged(powers, inner, power)
        except (ArithmeticError, ValueError):
            return 1.0, {node: 1}
        is_lost = not cmath.isfinite(scale) or (abs(scale) < 1e-290 and not self._is_zero(node))
        return (1.0, {node: 1}) if is_lost else (scale, powers)

    def product(self, scale: complex, powers: Powers) -> Node:
        """What is free of x comes first, so that it is multiplied out once and not at every x."""
        if scale == 0:
            return ZERO
        is_negative = scale.real < 0 or (scale.real == 0 and scale.imag < 0)
        total = number(-scale if is_negative else scale)
        for atom, power in sorted(powers.items(), key=lambda item: ("x" in item[0].names, item[1] < 0)):
            factor = simplified("pow", atom, number(abs(power)))
            total = simplified("mul" if power > 0 else "div", total, factor)
        return simplified("neg", total) if is_negative else total

    def separated(self, node: Node) -> Node:
        """An equal tree that is a part free of x plus the rest, as far as opening brackets shows one."""
        terms = self._collected(
            opened for term in self._terms(self.normal(node)) for opened in self._opened(term, 0)
        )
        steady = self._sum([term for term in terms if not _holds_x(term)])
        varying = [term for term in terms if _holds_x(term)]
        if len(varying) == 1:
            return _plus(steady, self._sum(varying))
        return simplified("add", steady, self._sum(varying))

    def _opened(self, term: Monomial, depth: int) -> list[Monomial]:
        """The term, with any summands of a bracket that it makes free of x as terms of their own."""
        scale, powers = term
        sums = [atom for atom, power in powers.items() if power == 1 and atom.op in _SUMS]
        sums = [atom for atom in sums if "x" in atom.names]
        if len(sums) != 1 or depth == _DEEPEST_OPENING:
            return [term]
        others = _merged(powers, {sums[0]: 1}, -1)
        freed: list[Monomial] = []
        kept: list[Monomial] = []
        for factor, inner in self._terms(sums[0]):
            opened = self._opened((scale * factor, _merged(others, inner)), depth + 1)
            if all(map(_holds_x, opened)):
                kept.append((factor, inner))
            else:
                freed += opened
        if not freed:
            return [term]
        factor, inner = self.factors(self._sum(kept))
        return [*freed, (scale * factor, _merged(others, inner))]

    def _collect(self, node: Node) -> Node:
        if self._is_zero(node):
            return ZERO
        terms = self._collected(self._terms(node))
        if len(terms) < 2:
            return self._sum(terms)
        # Sums that differ in order or in sign become one tree, so that they can cancel as factors.
        key, opposite = (
            frozenset[object]((sign * scale, frozenset(powers.items())) for scale, powers in terms)
            for sign in (1, -1)
        )
        if key not in self._sums and all(scale.real < 0 for scale, _ in terms):
            self._sums.setdefault(opposite, self._sum([(-scale, powers) for scale, powers in terms]))
        if opposite in self._sums:
            return simplified("neg", self._sums[opposite])
        return self._sums.setdefault(key, self._sum(terms))

    def summands(self, node: Node) -> list[tuple[Node, int]]:
        """Each with how often it is added."""
        return self._leaves(node, _weights_in)

    def _terms(self, node: Node) -> Iterator[Monomial]:
        summands = self.summands(node)
        for part, weight in summands:
            scale, powers = self.factors(part)
            bracket = next(iter(powers), ZERO)
            # Alone, a multiple of a sum keeps its bracket, which may yet cancel as a factor.
            if len(summands) > 1 and powers == {bracket: 1} and bracket.op in _SUMS and is_rational(bracket):
                for inner, count in self.summands(bracket):
                    factor, powers = self.factors(inner)
                    yield weight * scale * count * factor, powers
            else:
                yield weight * scale, powers

    def _collected(self, terms: Iterable[Monomial]) -> list[Monomial]:
        alike: dict[frozenset[tuple[Node, int]], list[Monomial]] = {}
        for term in terms:
            alike.setdefault(frozenset(term[1].items()), []).append(term)
        collected = []
        for group in alike.values():
            total = sum(scale for scale, _ in group)
            if not abs(total) <= _ROUNDING * max(abs(scale) for scale, _ in group):
                collected.append((total, group[0][1]))
        return collected

    def _sum(self, terms: list[Monomial]) -> Node:
        return reduce(_plus, (self.product(*term) for term in terms), ZERO)

    def _leaves(self, root: Node, shares: Callable[[Node], list[tuple[Node, int]]]) -> list[tuple[Node, int]]:
        """The ends of a chain of sums or of products, each with its weight or power, from left to right."""
        order = self.walk(root, lambda part: bool(shares(part)))
        weights = {root: 1}
        for part in reversed(order):
            for arg, share in shares(part) if part in weights else ():
                weights[arg] = weights.get(arg, 0) + share * weights[part]
        parts = dict.fromkeys([*order, *weights])
        return [(part, weights[part]) for part in parts if weights.get(part) and not shares(part)]

    def _is_zero(self, node: Node) -> bool:
        for part in self.walk(node, lambda part: is_rational(part) and part not in self._probes):
            if part not in self._probes:
                try:
                    self._probes[part] = self._probe(part)
                except ArithmeticError:
                    self._probes[part] = math.nan, math.nan
        value, size = self._probes[node]
        return abs(value) <= _ROUNDING * size < math.inf

    def _probe(self, node: Node) -> tuple[complex, float]:
        """Its value where the atoms are unrelated, and a bound on the rounding of that, in units of ε."""
        if node.op == "number":
            return node.value, abs(node.value)
        if not is_rational(node):
            return cmath.rect(1, int.from_bytes(node.digest[:6]) / 2**48 * math.tau), 1.0
        (a, size_a), (b, size_b) = self._probes[node.args[0]], self._probes[node.args[-1]]
        if node.op == "neg":
            return -a, size_a
        if node.op in _SUMS:
            return a + b if node.op == "add" else a - b, size_a + size_b
        if node.op == "mul":
            value, size = a * b, size_a * abs(b) + abs(a) * size_b
        elif node.op == "div":
            value, size = a / b, (size_a + abs(a / b) * size_b) / abs(b)
        else:
            value, size = a**b, abs(b * a ** (b - 1)) * size_a + abs(a**b)
        divisor_is_zero = node.op != "mul" and _is_lost(*((b, size_b) if node.op == "div" else (a, size_a)))
        if a and b and (abs(value) < 1e-290 or divisor_is_zero):
            raise ArithmeticError
        return value, size


def _is_lost(value: complex, size: float) -> bool:
    return abs(value) <= 1e6 * _ROUNDING * size


def is_rational(node: Node) -> bool:
    """Whether this operation is arithmetic. One on numbers alone is left only if it has no finite value."""
    if all(arg.op == "number" for arg in node.args) or (node.op == "div" and node.args[1] is ZERO):
        return False
    if node.op == "pow":
        power = node.args[1].value
        return not power.imag and power.real % 1 == 0 and 0 < abs(power) <= _HIGHEST_POWER
    return node.op in ("add", "sub", "neg", "mul", "div")


def _weights_in(node: Node) -> list[tuple[Node, int]]:
    signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(node.op, ())
    return list(zip(node.args, signs, strict=False))


def _powers_in(node: Node) -> list[tuple[Node, int]]:
    if node.op in _SUMS or not is_rational(node):
        return []
    first, last = node.args[0], node.args[-1]
    if node.op == "pow":
        return [(first, int(last.value.real))]
    return [(first, 1), (MINUS_ONE, 1) if node.op == "neg" else (last, 1 if node.op == "mul" else -1)]


def _merged(powers: Powers, others: Powers, times: int = 1) -> Powers:
    merged = powers | {atom: powers.get(atom, 0) + times * power for atom, power in others.items()}
    return {atom: power for atom, power in merged.items() if power}


def _holds_x(term: Monomial) -> bool:
    return any("x" in atom.names for atom in term[1])


def added(left: Node, right: Node) -> Node:
    """Their sum. Two numbers that cancel but for rounding give 0."""
    if left.op == right.op == "number" and abs(left.value + right.value) < _ROUNDING * abs(left.value):
        return ZERO
    return simplified("add", left, right)


def _plus(left: Node, right: Node) -> Node:
    if left is not ZERO and (right.op == "neg" or (right.value.real < 0 and not right.value.imag)):
        return simplified("sub", left, simplified("neg", right))
    return simplified("add", left, right)


def add_multiple(total: Node, factor: Node, term: Node) -> Node:
    """total + factor·term, with the sign where one would write it."""
    if factor.op == "neg" or factor.value.real < 0:
        return simplified("sub", total, simplified("mul", simplified("neg", factor), term))
    return simplified("add", total, simplified("mul", factor, term))

"""Coefficients with the scanned parameter taken out of their brackets in x: (a(x) + λ·b(x))·c(x) is opened.

The product peaks at another place for each λ, so that each point of a scan would need landmarks of its own.
Its terms a·c and b·c serve all points. A term that is zero in disguise drops out too, with its rounding.
"""

from collections.abc import Sequence

from fredcore.errors import FredholmError
from fredcore.expression import Node
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.limits import DEFAULT_LIMITS
from fredcore.operators.ode.algebra import MINUS_ONE, Algebra, Form, add_multiple, is_rational
from fredcore.operators.ode.descriptor import EQUATIONS

_MOST_TERMS = 16
_HIGHEST_POWER = 4


def opened(nodes: Sequence[Node], names: frozenset[str]) -> list[Node]:
    """Equal trees. One stays as it is if it has no such bracket, or holds a name as 1/(U(x) − c) does."""
    opener = _Opener(names)
    try:
        return [opener.opened(node) for node in nodes]
    except FredholmError:
        # Too much work for the algebra's limit; and the trees are right as they are.
        return list(nodes)


def terms_of(nodes: Sequence[Node], names: frozenset[str]) -> list[Form | None]:
    """Each tree as factors that hold the names but not x, with their coefficients; None if it has no such
    form.
    """
    opener = _Opener(names)
    try:
        return [opener.terms(node) for node in nodes]
    except FredholmError:
        return [None] * len(nodes)


class _Opener:
    """Here a form has factors that hold the names but not x, with coefficients that are free of the names."""

    def __init__(self, names: frozenset[str]) -> None:
        self._names, self._algebra = names, Algebra(DEFAULT_LIMITS, EQUATIONS)
        self._forms: dict[Node, Form | None] = {}

    def opened(self, root: Node) -> Node:
        parts = self._mixed_parts(root)
        if not any(map(self._multiplies_bracket, parts)):
            return root
        if (form := self._form_from(root, parts)) is None:
            return root
        total = ZERO
        for factor, coefficient in form.items():
            total = add_multiple(total, factor, coefficient)
        return total

    def terms(self, root: Node) -> Form | None:
        return self._form_from(root, self._mixed_parts(root))

    def _mixed_parts(self, root: Node) -> list[Node]:
        return [part for part in self._algebra.walk(root, self._is_mixed) if self._is_mixed(part)]

    def _form_from(self, root: Node, parts: Sequence[Node]) -> Form | None:
        for part in parts:
            if part not in self._forms:
                self._forms[part] = self._combined(part)
        return self._form(root)

    def _is_mixed(self, node: Node) -> bool:
        return "x" in node.names and not self._names.isdisjoint(node.names)

    def _multiplies_bracket(self, node: Node) -> bool:
        is_product = node.op == "pow" or (
            node.op in ("mul", "div") and all("x" in arg.names for arg in node.args)
        )
        factors = self._algebra.factors(node)[1] if is_product else {}
        return any(factor.op in ("add", "sub") and self._is_mixed(factor) for factor in factors)

    def _form(self, node: Node) -> Form | None:
        if self._is_mixed(node):
            return self._forms[node]
        return {ONE: node} if self._names.isdisjoint(node.names) else {node: ONE}

    def _combined(self, node: Node) -> Form | None:
        first, last = self._form(node.args[0]), self._form(node.args[-1])
        if first is None or last is None or not is_rational(node):
            return None
        if node.op in ("add", "sub", "neg"):
            parts = [(ONE, first), (ONE if node.op == "add" else MINUS_ONE, last)]
            return self._algebra.combination(parts[-len(node.args) :])
        if node.op == "mul":
            return self._product(first, last)
        if node.op == "div":
            divisor = node.args[1]
            inverse = None if self._is_mixed(divisor) else self._form(simplified("div", ONE, divisor))
            return self._product(first, inverse)
        exponent, power = int(node.args[1].value.real), first if node.args[1].value.real > 0 else None
        for _ in range(exponent - 1):
            power = self._product(power, first) if exponent <= _HIGHEST_POWER else None
        return power

    def _product(self, first: Form | None, second: Form | None) -> Form | None:
        if first is None or second is None or len(first) * len(second) > _MOST_TERMS:
            return None
        normal = self._algebra.normal
        return self._algebra.combination(
            (coefficient, {normal(simplified("mul", factor, other)): entry})
            for factor, coefficient in first.items()
            for other, entry in second.items()
        )

"""From a tree that is linear in some unknowns to its coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Collection

from fredcore.expression import Node, number, replace, substitute
from fredcore.expression.equations import DERIVATIVE, VALUE_AT
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.operators.ode.algebra import MINUS_ONE, Algebra, Form

_SUMS = ("add", "sub", "neg")


class RefusedTermError(Exception):
    """A part of a tree that cannot be reduced. Whoever read the tree from text can say where it stands."""

    def __init__(self, field: str, node: Node | None, problem: str) -> None:
        super().__init__(problem)
        self.field, self.node, self.problem = field, node, problem


class FormReader(ABC):
    """Reads linear trees. What an unknown, its derivative and its value at a place are is left open."""

    def __init__(self, unknowns: Collection[str], algebra: Algebra) -> None:
        self._unknowns, self._algebra = frozenset(unknowns), algebra
        self._forms: dict[Node, Form] = {}
        self._coefficients: dict[Node, Node] = {}

    @abstractmethod
    def _unknown(self, node: Node) -> Form: ...

    @abstractmethod
    def _derivative(self, form: Form, node: Node) -> Form: ...

    @abstractmethod
    def _value_at(self, form: Form, node: Node) -> Form: ...

    def _slope(self, coefficient: Node) -> Node:
        return self._algebra.derivative(coefficient)

    def holds_unknown(self, node: Node) -> bool:
        return not self._unknowns.isdisjoint(node.names)

    def refusal(self, node: Node | None, problem: str) -> RefusedTermError:
        return RefusedTermError(self._algebra.field, node, problem)

    def difference(self, left: Node, right: Node) -> Form:
        """The form of one side of an equation less the other."""
        return self._algebra.combination([(ONE, self._form(left)), (MINUS_ONE, self._form(right))])

    def coefficient(self, root: Node) -> Node:
        """A tree with no unknown, with its derivatives and its values at a place worked out."""
        done = self._coefficients
        for node in self._algebra.walk(root, lambda node: node not in done):
            if node in done:
                continue
            args = [done[arg] for arg in node.args]
            if node.op == DERIVATIVE:
                done[node] = self._slope(args[0])
            elif node.op == VALUE_AT:
                done[node] = self._coefficient_at(node, *args)
            else:
                done[node] = replace([node], dict(zip(node.args, args, strict=True)))[0]
        return done[root]

    def _coefficient_at(self, node: Node, function: Node, place: Node) -> Node:
        written = node.args[0]
        while written.op == DERIVATIVE:
            written = written.args[0]
        # U(1 − U) and a(1 − b) are far more likely products that lack their sign.
        is_product = "x" in place.names or ("x" not in written.names and place.op in ("add", "sub"))
        if is_product and written.profile is None:
            raise self.refusal(node, "a definition is taken at x or at one place. To multiply, write *(...).")
        for part in self._algebra.walk(function):
            if part.op == DERIVATIVE:
                raise self.refusal(
                    node, "the derivative of a coefficient that jumps has no value at a place."
                )
        return substitute([function], {"x": place})[0]

    def _form(self, root: Node) -> Form:
        forms = self._forms
        for node in self._algebra.walk(root, lambda node: self.holds_unknown(node) and node not in forms):
            if node not in forms and self.holds_unknown(node) and node.op not in _SUMS:
                forms[node] = self._apply(node) if node.args else self._unknown(node)
        return self._term(root)

    def _term(self, node: Node) -> Form:
        """The form of a tree whose parts have been read. A long sum is added up at once."""
        if self.holds_unknown(node):
            if node not in self._forms:
                parts = [(number(count), self._term(part)) for part, count in self._algebra.summands(node)]
                self._forms[node] = self._algebra.combination(parts)
            return self._forms[node]
        if self._algebra.normal(self.coefficient(node)) is ZERO:
            return {}
        problem = "this term holds no unknown, but equations and conditions must be homogeneous."
        raise self.refusal(node, problem + self._misspelling(node))

    def _misspelling(self, node: Node) -> str:
        for name in sorted(node.names):
            stem, _, subscript = name.rpartition("_")
            for unknown in sorted(self._unknowns):
                if stem == unknown and set(subscript) == {"t"}:
                    return f" For a solution like exp(lambda*t), write lambda*{unknown} for {unknown}_t."
                if name.lower() in (f"d{unknown}".lower(), f"d2{unknown}".lower()):
                    return f" Write a derivative as {unknown}_x, {unknown}_xx or dx({unknown}, n)."
                if stem == unknown and len(set(subscript)) == 1:
                    return f" '{name}' is no derivative: the variable is x, as in {unknown}_xx."
                if name.startswith(unknown) and set(name[len(unknown) :]) == {"x"}:
                    return f" Did you mean {unknown}_{name[len(unknown) :]}?"
                if name.endswith(unknown):
                    return f" Did you mean {name.removesuffix(unknown)}*{unknown}?"
                if stem != unknown and (stem or name).lower() == unknown.lower():
                    return f" Did you mean '{unknown}'? Case matters."
        return ""

    def _apply(self, node: Node) -> Form:
        first, last = node.args[0], node.args[-1]
        combination, holds = self._algebra.combination, self.holds_unknown
        if node.op == DERIVATIVE:
            return self._derivative(self._term(first), node)
        if node.op == "mul" and holds(first) != holds(last):
            factor, term = (last, first) if holds(first) else (first, last)
            return combination([(self.coefficient(factor), self._term(term))])
        if node.op == "div" and last is ZERO:
            raise self.refusal(node, "this divides by zero. Multiply the equation by that factor instead.")
        if node.op == "div" and not holds(last):
            return combination([(simplified("div", ONE, self.coefficient(last)), self._term(first))])
        if node.op == VALUE_AT and not holds(last):
            return self._value_at(self._term(first), node)
        if node.op == "pow" and last is ONE:
            return self._term(first)
        if node.op == "where" and not holds(first):
            test, branches = self.coefficient(first), [self._term(arg) for arg in node.args[1:]]
            return {
                key: simplified("where", test, *(branch.get(key, ZERO) for branch in branches))
                for key in branches[0] | branches[1]
            }
        names = ", ".join(sorted(node.names & self._unknowns))
        raise self.refusal(node, f"this term is not linear in {names}. {_remedy(node)}")


def _remedy(node: Node) -> str:
    if node.op == "eq":
        return "Write an equation with a single =."
    if node.op in ("conj", "real", "imag"):
        return "Make the real and imaginary parts, or the function and its conjugate, two unknowns."
    if node.op == "pow" and node.args[0].name and node.args[1].value.real > 2:
        return f"Linearise the equation; or, for a derivative, write dx({node.args[0].name}, n)."
    return "Linearise the equation about the solution whose spectrum you want."

"""The text of differential equations and their conditions, read to trees that hold the unknowns.

Such a tree has operations that no other has, and that cannot be evaluated: the derivative of its argument in
x or t, the value of its first argument at its second, and a chain of equal sides. An unknown is a name.
"""

from collections.abc import Collection, Mapping, Sequence

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.build import rebuilt, substitute
from fredcore.expression.differentiation import differentiate
from fredcore.expression.functions import FUNCTIONS
from fredcore.expression.parser import Bracket, Parser
from fredcore.expression.scope import Entry, Scope
from fredcore.expression.tokens import Token, error_at, spell_out
from fredcore.expression.tree import Node, SampledFunction, number, operation, profile_call, variable, walk
from fredcore.limits import Limits

DERIVATIVE, TIME_DERIVATIVE, VALUE_AT, EQUAL_SIDES = "dx", "dt", "at", "equal"
X = variable("x")

_PRIMES = {"'": 1, "\N{RIGHT SINGLE QUOTATION MARK}": 1, "\N{DOUBLE PRIME}": 2, "\N{TRIPLE PRIME}": 3}
_DEFINITIONS, _CONDITIONS = "kernel.definitions.", "kernel.conditions"
_WITH_SIDES = ("kernel.equations", _CONDITIONS)


class _EquationParser(Parser):
    def __init__(
        self,
        text: str,
        field: str,
        limits: Limits,
        profiles: Mapping[str, SampledFunction],
        unknowns: Collection[str],
        named: Collection[str],
        letters: str,
    ) -> None:
        """`named` holds the unknowns and the definitions, and `letters` the variables of derivatives."""
        super().__init__(text, field, limits, profiles, FUNCTIONS)
        self._unknowns, self._named, self._letters = unknowns, named, set(letters)
        self._derivatives = {f"d{letter}" for letter in letters}
        self._sides: list[Node] = []
        self._awaiting_place: dict[Token, Node] = {}
        """What is to be taken at the place in a bracket, by the token that opens that bracket."""

    def parse(self) -> Node:
        last = super().parse()
        return operation(EQUAL_SIDES, *self._sides, last) if self._sides else last

    def _skip(self) -> Token:
        """Take a token that other kinds of text do not allow."""
        self._next = self._next._replace(kind="symbol")
        return self._take()

    def _function_of_x(self, name: str) -> tuple[Node, str] | None:
        """The unknown, definition or profile that a name such as v_xx stands for, and its subscript."""
        stem, _, subscript = name.rpartition("_")
        if name in self._named or name in self._profiles or not self._is_subscript(subscript):
            subscript = ""
        else:
            name = stem
        if name in self._profiles:
            return profile_call(self._profiles[name], 0, X), subscript
        return (variable(name), subscript) if name in self._named else None

    def _is_subscript(self, text: str) -> bool:
        return bool(text) and self._letters.issuperset(text)

    def _is_call(self, name: Token) -> bool:
        if self._function_of_x(name.text) is None:
            return self._next.text in ("(", *_PRIMES)
        return self._next.text == "(" and name.text in FUNCTIONS and name.text not in self._unknowns

    def _name(self, token: Token) -> Node:
        if self._next.text == "[" or (found := self._function_of_x(token.text)) is None:
            return super()._name(token)
        return self._derivative(*found, token)

    def _derivative(self, node: Node, letters: str, token: Token) -> Node:
        if len(letters) > (most := self._limits.matrix_size):
            problem = f"the order of this derivative is past the limit matrix_size, {most}."
            raise self._error(token, problem, ProblemCode.LIMIT_EXCEEDED)
        for letter in letters:
            node = operation(f"d{letter}", node)
            self.columns.setdefault(node, token.column)
        return node

    def _read_operand(self) -> None:
        while True:
            super()._read_operand()
            name = self._tokens[self._position - 1]
            if name.kind != "name" or self._function_of_x(name.text) is None:
                return
            self._read_primes(name)
            if not self._opens_place(name):
                return

    def _read_primes(self, start: Token) -> None:
        """Primes or a subscript, which apply to the last operand."""
        letters = ""
        while self._next.text in _PRIMES:
            letters += "x" * _PRIMES[self._skip().text]
        if self._next.text == "_" and self._is_subscript(self._tokens[self._position + 1].text):
            self._skip()
            letters += self._take().text
        operands = self._brackets[-1].operands
        operands.append(self._derivative(operands.pop(), letters, start))

    def _opens_place(self, start: Token) -> bool:
        if self._next.text != "(":
            return False
        self._awaiting_place[self._next] = self._brackets[-1].operands.pop()
        self._open(Bracket(self._take(), start))
        return True

    def _open_call(self, function: Token) -> None:
        if self._next.text in _PRIMES:
            problem = f"'{function.text}' is no unknown, definition or profile, so it takes no prime."
            raise self._error(function, problem + " Name it under `unknowns`, or write dx(...).")
        if function.text in self._derivatives:
            self._open(Bracket(self._take(), function))
        elif function.text.lower() in ("d", "diff", "derivative", "dxx", "dy", "dz", "dr", "dt"):
            problem = f"unknown function '{function.text}'; write a derivative as dx(v) or dx(v, 2), "
            raise self._error(function, problem + f"and a product as {function.text}*(...).")
        else:
            super()._open_call(function)

    def _close(self, token: Token) -> None:
        start = self._brackets[-1].function or self._brackets[-1].opening or token
        super()._close(token)
        self._read_primes(start)
        closed = self._brackets[-1].operands[-1]
        takes_place = closed.op == DERIVATIVE or (
            self._field.startswith(_CONDITIONS) and not closed.names.isdisjoint(self._unknowns)
        )
        if takes_place and self._opens_place(start):
            self._read_operand()

    def _call(self, function: Token, bracket: Bracket) -> Node:
        first, *others = bracket.arguments
        if bracket.opening in self._awaiting_place:
            if others:
                raise self._error(function, "a function of x takes one argument, as in v(0).")
            subject = self._awaiting_place.pop(bracket.opening)
            return subject if first is X else operation(VALUE_AT, subject, first)
        if function.text not in self._derivatives:
            return super()._call(function, bracket)
        order = others[0] if others else number(1)
        if len(others) > 1 or order.op != "number" or order.value.imag or order.value.real % 1 != 0:
            raise self._error(function, "write dx(expression), or dx(expression, n) with a whole number n.")
        if order.value.real < 0:
            raise self._error(function, "the order of a derivative cannot be negative.")
        count = min(int(order.value.real), self._limits.matrix_size + 1)
        return self._derivative(first, function.text[1] * count, function)

    def _read_operator(self) -> None:
        has_sides = len(self._brackets) == 1 and self._field.startswith(_WITH_SIDES)
        if has_sides and self._next.text == "=":
            self._skip()
            self._brackets[0].end_argument()
            self._sides.append(self._brackets[0].arguments.pop())
        elif self._sides and has_sides and self._next.text in (",", ";", "and"):
            raise self._error(
                self._next, 'give each a text of its own in the list, as in ["a = 0", "b = 0"].'
            )
        else:
            super()._read_operator()

    def _take(self) -> Token:
        previous = self._tokens[self._position - 1].text
        if self._next.kind == "stray" and self._next.text == "=":
            problem = "'=' stands between the sides of an equation or a condition, outside all brackets; "
            raise self._error(self._next, problem + "a value at an end is v(0), and == compares.")
        if self._next.text == "{" and previous.endswith("_"):
            raise self._error(self._next, "a subscript takes no braces; write v_xx.")
        return super()._take()


class EquationScope(Scope):
    """A scope whose texts may hold unknowns, derivatives, values at a place, and equals signs."""

    _variables = frozenset({"x", "lambda"})

    def __init__(
        self,
        unknowns: Sequence[str],
        definitions: Mapping[str, Entry],
        profiles: Mapping[str, SampledFunction],
        limits: Limits,
        letters: str = "x",
    ) -> None:
        """`letters` are the variables in which derivatives can be taken."""
        self._letters = letters
        self.unknowns = tuple(map(spell_out, unknowns))
        self._named = {*self.unknowns, *map(spell_out, definitions)}
        self._columns: dict[str, dict[Node, int]] = {}
        super().__init__({}, {}, limits)
        for position, name in enumerate(unknowns):
            self._claim(name, f"kernel.unknowns[{position}]")
        self._define(definitions, profiles)

    def read_sides(self, text: str, field: str, forbidden: Mapping[str, str]) -> tuple[Node, ...]:
        """The two or more sides of an equation. One with no equals sign is equal to 0."""
        node = self.read(text, field, forbidden)
        return node.args if node.op == EQUAL_SIDES else (node, number(0))

    def refusal(self, field: str, node: Node | None, problem: str) -> FredholmError:
        """The error for a part of the tree that was read from `field`, at the column where it was written."""
        fields = [field, *(other for other in self._columns if other.startswith(_DEFINITIONS))]
        written = [(place, *item) for place in fields for item in self._columns.get(place, {}).items()]
        expanded = substitute([part for _, part, _ in written], self._expanded)
        # The parser rewrites some sums, such as 1 + tanh(v), so a node may never have been written.
        holders = {node}
        for part in () if node in expanded else walk(expanded):
            if not holders.isdisjoint(part.args):
                holders.add(part)
        found = [item for item, tree in zip(written, expanded, strict=True) if tree in holders]
        # A definition's name stands for the node too, but its own text shows more.
        for place, _, column in sorted(found, key=lambda item: item[1].name in self._expanded):
            if place == field:
                return error_at(self._texts[field], field, column, problem)
            within = error_at(self._texts[place], place, column, problem).detail
            return FredholmError(ProblemCode.INVALID_SPEC, f"{field}: in {within}", field=field)
        return FredholmError(ProblemCode.INVALID_SPEC, problem, field=field)

    def _resolved(self, body: Node, field: str) -> Node:
        if unknowns := sorted(body.names.intersection(self.unknowns)):
            problem = f"the unknown '{unknowns[0]}' cannot stand in a sum or an integral. Write an integral "
            problem += "as a further unknown, with its derivative as a further equation."
            raise FredholmError(ProblemCode.INVALID_SPEC, problem, field=field)
        known: dict[Node, Node] = {}
        for node in walk([body]):
            args = tuple(known[arg] for arg in node.args)
            if node.op == VALUE_AT:
                known[node] = substitute(args[:1], {"x": args[1]})[0]
            elif node.op in (DERIVATIVE, TIME_DERIVATIVE):
                known[node] = differentiate(args, node.op[1], field, limits=self._limits)[0]
            else:
                known[node] = rebuilt(node, args)
        return known[body]

    def _tree(self, text: str, field: str) -> Node:
        self._limits.require("expression_length", len(text), field)
        parser = _EquationParser(
            text, field, self._limits, self.profiles, self.unknowns, self._named, self._letters
        )
        self._columns[field] = parser.columns
        return parser.parse()

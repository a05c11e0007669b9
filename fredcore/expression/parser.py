"""Text to tree, by operator precedence. No stack of calls grows with the text."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import hints
from fredcore.expression.build import apply
from fredcore.expression.functions import FUNCTIONS, OPERATIONS, POLYNOMIALS, REDUCTIONS, RESERVED_FUNCTIONS
from fredcore.expression.polynomials import HIGHEST_DEGREE, is_degree
from fredcore.expression.tokens import Token, error_at, tokenize
from fredcore.expression.traits import Function
from fredcore.expression.tree import (
    Node,
    SampledFunction,
    decimal,
    imaginary,
    number,
    operation,
    profile_call,
    variable,
)
from fredcore.limits import DEFAULT_LIMITS, Limits

CONSTANTS: Mapping[str, complex] = {
    "pi": math.pi,
    "i": 1j,
    **dict.fromkeys(("inf", "Inf", "Infinity"), math.inf),
}
_EXACT_CONSTANTS = {"pi": operation("acos", decimal("-1")), "i": imaginary("1")}
RESERVED = frozenset({*CONSTANTS, *RESERVED_FUNCTIONS, "nan", "NaN"})
"""No parameter or definition has such a name. Any other name is a function only before a bracket."""

MOST_NAMES = 500
"""In one expression, and among a kernel's parameters: each node holds the set of those below it."""

HIGHEST_PROFILE_DERIVATIVE = 2
"""The error estimate for sampling is tested only up to this derivative."""
BINARY = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
PRECEDENCE = {**dict.fromkeys(COMPARISONS, 1), "+": 2, "-": 2, "*": 3, "/": 3, "neg": 4, "^": 5}


@dataclass
class Bracket:
    """An open bracket, or the whole text, and what has been read inside it."""

    opening: Token | None = None
    function: Token | None = None
    primes: int = 0
    arguments: list[Node] = field(default_factory=list)
    operands: list[Node] = field(default_factory=list)
    operators: list[str] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    """The column of each waiting operator."""
    columns: dict[Node, int] = field(default_factory=dict)
    """Where each node was first made. All the brackets of a text share it."""

    def reduce_above(self, precedence: int) -> None:
        """Apply the waiting operators that bind tighter than this."""
        while self.operators and PRECEDENCE[self.operators[-1]] > precedence:
            symbol, right = self.operators.pop(), self.operands.pop()
            if symbol == "neg":
                self.operands.append(apply("neg", right))
            else:
                self.operands.append(apply(BINARY[symbol], self.operands.pop(), right))
            self.columns.setdefault(self.operands[-1], self.places.pop())

    def push(self, symbol: str, column: int) -> None:
        """An operator. Powers group to the right; comparisons wait to form a chain."""
        if symbol != "neg":
            waits = symbol == "^" or symbol in COMPARISONS
            self.reduce_above(PRECEDENCE[symbol] - (0 if waits else 1))
        self.operators.append(symbol)
        self.places.append(column)

    def end_argument(self) -> None:
        """What is left is one operand or a chain: 0 < x < 1 is (0 < x)*(x < 1)."""
        self.reduce_above(PRECEDENCE["<"])
        if not self.operators:
            self.arguments.append(self.operands.pop())
            return
        links = [
            apply(COMPARISONS[symbol], *(reversed(pair) if ">" in symbol else pair))
            for symbol, pair in zip(self.operators, pairwise(self.operands), strict=True)
        ]
        self.arguments.append(_fold("mul", links))
        for link, column in zip(links, self.places, strict=True):
            self.columns.setdefault(link, column)
        self.operands, self.operators, self.places = [], [], []


def _fold(op: str, nodes: list[Node]) -> Node:
    return reduce(lambda left, right: apply(op, left, right), nodes)


class Parser:
    """Reads one text, once. Afterwards `columns` tells where each node of its tree was written."""

    def __init__(
        self,
        text: str,
        field: str,
        limits: Limits,
        profiles: Mapping[str, SampledFunction],
        functions: Mapping[str, Function],
        *,
        exact: bool = False,
    ) -> None:
        self._functions, self._exact = functions, exact
        self._text, self._field, self._limits, self._profiles = text, field, limits, profiles
        self._tokens = list(tokenize(text))
        self._position, self._next = 0, self._tokens[0]
        self._names: set[str] = set()
        self._scopes_of_i = _scopes_of_i(self._tokens) if "sum" in text or "integral" in text else []
        self._leaves: dict[str, Node] = {}
        self._brackets = [Bracket()]
        self.columns = self._brackets[0].columns

    def parse(self) -> Node:
        while True:
            self._read_operand()
            while self._next.text == ")":
                self._close(self._take())
            if self._next.kind == "end":
                break
            self._read_operator()
        bracket = self._brackets[-1]
        if bracket.opening is not None:
            raise self._error(bracket.opening, "this bracket is never closed; add ')'.")
        bracket.end_argument()
        return bracket.arguments[0]

    def _take(self) -> Token:
        token = self._next
        if token.kind == "stray":
            raise self._error(token, hints.for_stray(token.text))
        if token.kind != "end":
            self._position += 1
            self._next = self._tokens[self._position]
        return token

    def _error(self, token: Token, problem: str, code: str = ProblemCode.INVALID_SPEC) -> FredholmError:
        return error_at(self._text, self._field, token.column, problem, code)

    def _read_operand(self) -> None:
        """Signs and opening brackets, up to and including a number or a name."""
        while True:
            token, bracket = self._take(), self._brackets[-1]
            if token.text == "-":
                bracket.push("neg", token.column)
            elif token.text == "(":
                self._open(Bracket(token))
            elif token.kind == "name" and self._is_call(token):
                self._open_call(token)
            elif token.text == "i" and any(token.column in scope for scope in self._scopes_of_i):
                bracket.operands.append(variable("i"))
                return
            elif token.text != "+":
                if token.text not in self._leaves or self._next.text == "[":
                    self._leaves[token.text] = self._leaf(token)
                    self.columns.setdefault(self._leaves[token.text], token.column)
                bracket.operands.append(self._leaves[token.text])
                return

    def _is_call(self, name: Token) -> bool:
        return self._next.text in ("(", "'")

    def _leaf(self, token: Token) -> Node:
        if token.kind == "number":
            if cmath.isinf(value := literal(token.text)):
                raise self._error(token, "this number is too large for a double; use exp(...).")
            if self._exact:
                return imaginary(token.text[:-1]) if token.text[-1] in "ij" else decimal(token.text)
            return number(value)
        if token.kind == "name":
            return self._name(token)
        if len(self._tokens) == 1:
            raise self._error(token, "the expression is empty; write 0 for nothing.")
        place = "at the end" if token.kind == "end" else f"before '{token.text}'"
        raise self._error(token, f"a number, a name or '(' is missing {place}.")

    def _name(self, token: Token) -> Node:
        name = token.text
        if self._exact and name in _EXACT_CONSTANTS:
            return _EXACT_CONSTANTS[name]
        if name in CONSTANTS:
            return number(CONSTANTS[name])
        if self._next.text == "[":
            match = hints.nearest(name, [*FUNCTIONS, *self._profiles]) or name
            raise self._error(self._next, f"arguments go in round brackets; write {match}(...).")
        if name in self._profiles:
            raise self._error(token, f"the profile '{name}' needs an argument; write {name}(x).")
        if name in RESERVED and name in FUNCTIONS:
            call = hints.signature(name) + ("^2" if self._next.text == "^" else "")
            raise self._error(token, f"'{name}' is a function; write {call}.")
        if name in RESERVED:
            raise self._error(token, f"{name} is not a number; give a finite value.")
        self._names.add(name)
        if len(self._names) > MOST_NAMES:
            problem = f"an expression can use at most {MOST_NAMES} names; write numbers in place of some."
            raise self._error(token, problem, ProblemCode.LIMIT_EXCEEDED)
        return variable(name)

    def _open(self, bracket: Bracket) -> None:
        bracket.columns = self.columns
        self._brackets.append(bracket)
        limit = self._limits.expression_depth
        if len(self._brackets) - 1 > limit:
            problem = f"brackets nest deeper than the limit expression_depth, {limit}; simplify it."
            raise self._error(self._tokens[self._position - 1], problem, ProblemCode.LIMIT_EXCEEDED)

    def _open_call(self, function: Token) -> None:
        name, primes = function.text, 0
        while self._next.text == "'":
            self._take()
            primes += 1
        if primes and name not in self._profiles:
            problem = f"only a profile takes a prime, and '{name}' is not under `profiles`; "
            raise self._error(function, problem + "write the derivative out.")
        if primes > HIGHEST_PROFILE_DERIVATIVE:
            problem = f"{name}'' is the highest derivative; give samples of a higher one."
            raise self._error(function, problem)
        if name not in self._profiles and name not in self._functions and name not in REDUCTIONS:
            if name in CONSTANTS or name in ("x", "y", "z", "lambda"):
                raise self._error(function, f"'{name}' is no function; write {name}*(...).")
            raise self._error(function, hints.for_unknown_function(name, self._profiles))
        if self._next.text != "(":
            call = name + "'" * primes
            raise self._error(function, f"the profile needs an argument; write {call}(x).")
        self._open(Bracket(self._take(), function, primes))

    def _close(self, token: Token) -> None:
        bracket = self._brackets.pop()
        if bracket.opening is None:
            raise self._error(token, "this ')' has no '(' before it; remove it or add one.")
        bracket.end_argument()
        function = bracket.function
        node = bracket.arguments[0] if function is None else self._call(function, bracket)
        self.columns.setdefault(node, (function or bracket.opening).column)
        self._brackets[-1].operands.append(node)

    def _call(self, function: Token, bracket: Bracket) -> Node:
        name, arguments = function.text, bracket.arguments
        is_profile = name in self._profiles
        if name in ("min", "max") and len(arguments) > 2:
            return _fold(name, arguments)
        wanted = 1 if is_profile else len(REDUCTIONS.get(name) or self._functions[name].arguments)
        if len(arguments) != wanted:
            call = f"{name}(x)" if is_profile else hints.signature(name)
            count = f"{wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}"
            raise self._error(function, f"'{name}' takes {count}; write {call}.")
        if is_profile:
            return profile_call(self._profiles[name], bracket.primes, arguments[0])
        if name in REDUCTIONS:
            if not arguments[1].name:
                problem = f"the second argument of '{name}' is the name of its own variable"
                raise self._error(function, f"{problem}; write {hints.signature(name)}.")
            return operation(name, *arguments)
        if self._functions[name].arguments[0] == "order" and arguments[0].value.imag:
            raise self._error(function, f"the order of '{name}' must be real.")
        if name in POLYNOMIALS and arguments[0].op == "number" and not is_degree(arguments[0].value):
            problem = f"the degree of '{name}' must be a whole number from 0 to {HIGHEST_DEGREE:,}"
            raise self._error(function, f"{problem}; write {hints.signature(name)}.")
        if self._functions[name].is_reversed:
            arguments.reverse()
        if self._exact and not arguments[-1].exact and "pi" in str(self._functions[name].differentials):
            # The factor marks the call as exact, so that the π in its derivative is not rounded.
            arguments[-1] = operation("mul", decimal("1"), arguments[-1])
        return apply(name, *arguments)

    def _read_operator(self) -> None:
        previous = self._tokens[self._position - 1]
        token, bracket = self._take(), self._brackets[-1]
        if token.kind == "symbol" and token.text in PRECEDENCE:
            bracket.push(token.text, token.column)
        elif token.text == "," and bracket.function is not None:
            bracket.end_argument()
        else:
            raise self._error(token, _missing_operator(previous, token))


def _scopes_of_i(tokens: list[Token]) -> list[range]:
    """The columns in which i is the variable of a sum or an integral, and not the imaginary unit."""
    scopes: list[range] = []
    awaiting: list[Token | None] = []
    """For each open bracket, its sum or integral, until the first comma."""
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token.text == "(":
            awaiting.append(before if before.text in REDUCTIONS else None)
        elif token.text == ")" and awaiting:
            awaiting.pop()
        elif token.text == "," and awaiting and (call := awaiting[-1]):
            awaiting[-1] = None
            if after.text == "i":
                scopes.append(range(call.column, after.column + 1))
    return scopes


def literal(text: str) -> complex:
    """The value of a number's token."""
    return complex(0, float(text[:-1])) if text[-1] in "ij" else float(text)


def _missing_operator(previous: Token, token: Token) -> str:
    if token.text == ",":
        return "a comma only separates a function's arguments; write decimals with a point."
    if token.text == "'":
        return "a prime goes straight after the name of a profile, as in u'(x)."
    if token.text in ("and", "or", "if"):
        return "write a*b for 'a and b', max(a, b) for 'a or b', and where(c, a, b) for 'if'."
    left = "(...)" if previous.text == ")" else previous.text
    right = "(...)" if token.text == "(" else token.text
    return f"an operator is missing; write {left}*{right} to multiply."


def parse_open(
    text: str,
    field: str,
    limits: Limits,
    profiles: Mapping[str, SampledFunction],
    *,
    exact: bool = False,
) -> Node:
    """The tree as it is written, in which the name that a sum or an integral binds is still free.

    In an `exact` tree no constant is rounded or folded, so ball arithmetic gives it any number of digits.
    """
    limits.require("expression_length", len(text), field)
    return Parser(text, field, limits, profiles, FUNCTIONS, exact=exact).parse()


def parse_rule(text: str, *, exact: bool = False) -> Node:
    """The tree of a rule in the table of functions, which may also call the functions that users cannot."""
    return Parser(text, "rule", DEFAULT_LIMITS, {}, OPERATIONS, exact=exact).parse()


def column_of(name: str, text: str) -> int | None:
    """Where a text first uses a free name."""
    for token, following in pairwise(tokenize(text)):
        if token.kind == "name" and token.text == name and following.text != "(":
            return token.column
    return None

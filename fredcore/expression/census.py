"""How many nodes some texts make, found without making them, so that too many are refused quickly.

This is value numbering (Aho, Lam, Sethi and Ullman, Compilers, 2nd ed., 6.1.2), with a hash in place of each
node. It merges all that `build.py` merges, and a collision only lowers the count. So it never counts too many
in sound text. What it makes of unsound text does not matter, since the parser refuses that.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from operator import add, mul, sub, truediv
from typing import Any

from fredcore.expression.build import CANCELLING, apply
from fredcore.expression.functions import FUNCTIONS, REDUCTIONS
from fredcore.expression.parser import BINARY, COMPARISONS, CONSTANTS, PRECEDENCE, literal
from fredcore.expression.tokens import NAME, NUMBER, SAME_SYMBOL, SYMBOL, spell_out
from fredcore.expression.tree import COMMUTATIVE, Node, SampledFunction, number, operation, variable, walk
from fredcore.limits import Limits

Value = Any
"""A float or a complex for a constant, and an int, its hash, for any other node."""

_WORD = re.compile(rf"[-+/^(),]|\*\*?|{NAME}(?:[\s'\u2032]*+\()?|{NUMBER}|{SYMBOL}|\S")
"""The tokens, with a function's name, its primes and its bracket as one."""
_CHAIN, _BRACKET = 0.5, 0
_OPERATORS = {
    # For each: what it closes, how tightly it then binds, and its operation.
    **{symbol: (PRECEDENCE[symbol] + (op == "pow"), PRECEDENCE[symbol], op) for symbol, op in BINARY.items()},
    **{symbol: (PRECEDENCE[symbol] + 1, PRECEDENCE[symbol], symbol) for symbol in COMPARISONS},
    **{symbol: (_CHAIN, _BRACKET, symbol) for symbol in ",)"},
}
_OPERATORS |= {other: _OPERATORS[symbol] for other, symbol in SAME_SYMBOL.items() if symbol in _OPERATORS}
_ARITHMETIC = {"add": add, "sub": sub, "mul": mul, "div": truediv}
_MOST_COMPLEX = {"add": 2, "sub": 2, "mul": 1, "div": 0}
"""With no more complex arguments than these, Python's arithmetic surely rounds as NumPy's does."""
_ARGUMENT = variable("(argument)")


class _NotYetReadError(Exception):
    """A text uses a definition that has no value yet."""


def require_few_nodes(
    definitions: Mapping[str, complex | str],
    entries: Iterable[tuple[str, complex | str]],
    profiles: Mapping[str, SampledFunction],
    limits: Limits,
) -> None:
    """Refuse a kernel that is surely past `expression_nodes`. Each of its `entries` comes with its field."""
    census = _Census({spell_out(name): entry for name, entry in definitions.items()}, profiles)
    most, seen = limits.expression_nodes, census.seen

    def first_past() -> str | None:
        for name in definitions:
            census.define(spell_out(name), most)
            if len(seen) > most:
                return f"kernel.definitions.{name[:80]}"
        for field, entry in entries:
            census.read(entry)
            if len(seen) > most:
                return field
        return None

    try:
        culprit = first_past()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return  # the text is unsound, and the parser says how
    if culprit:
        limits.require("expression_nodes", len(seen), culprit)


class _Census:
    def __init__(
        self, definitions: dict[str, complex | str], profiles: Mapping[str, SampledFunction]
    ) -> None:
        self.seen: set[Value] = set()
        """A value enters when it is used, since one that is folded or rewritten makes no node."""
        self._unread = definitions
        self._profiles = {spell_out(name): profile.digest for name, profile in profiles.items()}
        self._known: dict[str, Value] = dict(CONSTANTS)
        self._folded: dict[tuple[Value, ...], Value] = {}
        self._cancelling: dict[int, tuple[Node, Value]] = {}
        """The values that a sum with 1 may rewrite: each as a tree of one argument, and that argument."""

    def define(self, name: str, most: int) -> None:
        """Read a definition, after those that it uses; or stop once there are more than `most` nodes."""
        pending, begun = [name], set()
        while pending and len(self.seen) <= most:
            name = pending[-1]
            if name not in self._unread:
                pending.pop()
                continue
            try:
                self._known[name] = self.read(self._unread[name])
                del self._unread[pending.pop()]
            except _NotYetReadError:
                if name in begun:
                    raise ValueError("the definitions are circular") from None
                begun.add(name)
                words = map(spell_out, dict.fromkeys(_WORD.findall(str(self._unread[name]))))
                pending += [word for word in words if word in self._unread]

    def read(self, entry: complex | str) -> Value:
        """The value of an entry, by operator precedence as in `parser.py`."""
        if not isinstance(entry, str):
            self.seen.add(constant := complex(entry))
            return constant
        known, see = self._known.get, self.seen.add
        # What waits for the value being read: how tightly it binds, its operation, and its left side.
        waiting: list[tuple[float, str, Value]] = []
        binds: float = _BRACKET
        op = "("
        left: Value = None
        value: Value = None
        for word in _WORD.findall(entry + ")"):
            if value is None:
                if (value := known(word)) is not None:
                    continue
                if word[-1] == "(":
                    waiting.append((binds, op, left))
                    binds, op, left = _BRACKET, word, ()
                elif word in "-\N{MINUS SIGN}":
                    waiting.append((binds, op, left))
                    binds, op, left = PRECEDENCE["neg"], "neg", None
                elif word != "+":
                    value = self._leaf(word)
                continue
            closes, tightness, following = _OPERATORS[word]
            while binds >= closes:
                # The commonest steps are written out, since a call would double the time.
                is_plain = (type(left) is int or type(value) is int) and left != 1 != value
                if is_plain and op in _ARITHMETIC:
                    see(left)
                    see(value)
                    value = hash((op, hash(left) + hash(value)) if op in COMMUTATIVE else (op, left, value))
                else:
                    value = self._apply(op, value) if left is None else self._apply(op, left, value)
                binds, op, left = waiting.pop()
            if tightness > _CHAIN + 1:
                waiting.append((binds, op, left))
                binds, op, left, value = tightness, following, value, None
            elif following == ",":
                left, value = (*left, value), None
            elif following != ")":
                waiting.append(self._link(waiting, binds, op, left, value))
                binds, op, left, value = tightness, following, value, None
            elif waiting:
                value = value if op == "(" else self._call(op, (*left, value))
                binds, op, left = waiting.pop()
        see(value)
        return value

    def _link(
        self, waiting: list[tuple[float, str, Value]], binds: float, op: str, left: Value, value: Value
    ) -> tuple[float, str, Value]:
        """What waits behind a new comparison: 0 < x < 1 is (0 < x)*(x < 1)."""
        if op not in COMPARISONS:
            return binds, op, left
        links = self._apply(op, left, value)
        if waiting[-1][0] == _CHAIN:
            links = self._apply("mul", waiting.pop()[2], links)
        return _CHAIN, "mul", links

    def _leaf(self, word: str) -> Value:
        if word[0] in "0123456789.":
            value = literal(word)
        elif (name := spell_out(word)) in self._unread:
            raise _NotYetReadError
        else:
            value = self._known.get(name, hash(name))
        self._known[word] = value
        return value

    def _call(self, word: str, args: tuple[Value, ...]) -> Value:
        name = spell_out(word[:-1] if word[-2].isalnum() and word.isascii() else re.split(r"\W", word)[0])
        if name in self._profiles:
            self.seen.update(args)
            return hash((self._profiles[name], word.count("'") + word.count("\N{PRIME}"), args))
        if name in REDUCTIONS:
            self.seen.update(args)
            return hash((name, *args))
        if name in ("min", "max"):
            return reduce(lambda left, right: self._apply(name, left, right), args)
        return self._apply(name, *(args[::-1] if name in FUNCTIONS and FUNCTIONS[name].is_reversed else args))

    def _apply(self, op: str, *args: Value) -> Value:
        if op in COMPARISONS:
            op, args = COMPARISONS[op], args[::-1] if ">" in op else args
        first, last = args[0], args[-1]
        if type(first) is not int and type(last) is not int and int not in map(type, args):
            return self._fold(op, args)
        if op in ("add", "sub") and 1 in args and (other := args[first == 1]) in self._cancelling:
            tree, argument = self._cancelling[other]
            return self._replay(apply(op, *(tree if arg == other else number(1) for arg in args)), argument)
        value = hash((op, hash(first) + hash(last)) if op in COMMUTATIVE else (op, *args))
        if op == "pow" and last == 2 and first in self._cancelling:
            tree, argument = self._cancelling[first]
            if tree.op in CANCELLING:
                self._cancelling[value] = operation(op, tree, number(2)), argument
                return value
        if op in CANCELLING:
            self._cancelling[value] = operation(op, _ARGUMENT), first
        self.seen.update(args)
        return value

    def _replay(self, tree: Node, argument: Value) -> Value:
        """The value of a tree of one argument, which is rewritten no further."""
        values = {_ARGUMENT: argument}
        for node in walk([tree]):
            if node.args:
                self.seen.update(args := [values[arg] for arg in node.args])
                is_commutative = node.op in COMMUTATIVE
                values[node] = hash((node.op, sum(map(hash, args))) if is_commutative else (node.op, *args))
            else:
                values.setdefault(node, node.value)
        return values[tree]

    def _fold(self, op: str, args: tuple[Value, ...]) -> Value:
        if op == "neg":
            return -args[0]
        if op in _ARITHMETIC and bool(args[0].imag) + bool(args[1].imag) <= _MOST_COMPLEX[op]:
            with suppress(ArithmeticError):
                if 1e-290 < abs(value := _ARITHMETIC[op](*args)) < 1e290:
                    return value
        if (key := (op, *args)) not in self._folded:
            node = apply(op, *map(number, args))
            self._folded[key] = node.value if node.op == "number" else hash(node.digest)
        return self._folded[key]

"""The coefficients of an asymptotic series: trees without x, each with its value as a ball.

The ball's radius is the rounding of the numbers that went into it, so one that holds 0 is meant to vanish.
Its exponent has no bound, which exp(x − 5000) needs. A name that stands for any value has an arbitrary one.
"""

from __future__ import annotations

import cmath
from functools import lru_cache

import numpy as np
from flint import acb, arb

from fredcore.arrays import EPSILON, is_short
from fredcore.expression.ball_arithmetic import BALL_RULES
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.program import as_values
from fredcore.expression.rules import simplified
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, number

_ROUNDING = 2 * EPSILON
"""Of a number in a tree, into which the parser may have folded several operations."""
_WIDEST_ZERO = 1e-6
_SPECIAL = having(Trait.SILENT)
_NO_NAMES = frozenset[str]()


class UndecidedError(Exception):
    """The rules, or the terms that were kept, do not tell how a node behaves."""


class Coefficient:
    """`op` applied to `args`. Its tree is built only if it is asked for, as few are."""

    __slots__ = ("args", "ball", "is_generic", "names", "op", "tree")

    def __init__(self, ball: acb, op: str = "", *args: Coefficient) -> None:
        self.ball, self.op, self.args = ball, op, args
        self.tree: Node | None = None
        self.names: frozenset[str] = _NO_NAMES
        self.is_generic: bool = False
        """Whether it holds a name that stands for any value."""
        for arg in args:
            if arg.names:
                self.names = self.names | arg.names if self.names else arg.names
            self.is_generic |= arg.is_generic

    @classmethod
    def named(cls, name: Node, value: complex | None) -> Coefficient:
        """A name with that value, or with any if it is None."""
        own = cls(_arbitrary(name) if value is None else _rounded(value))
        own.tree, own.names, own.is_generic = name, name.names, value is None
        return own

    @property
    def vanishes(self) -> bool:
        return bool(self.ball.contains(0))

    @property
    def is_real(self) -> bool:
        return bool(self.ball.imag.contains(0))

    @property
    def value(self) -> complex:
        """As a double, without a part that is only rounding."""
        return complex(_cleaned(self.ball))

    def __add__(self, other: Coefficient) -> Coefficient:
        return Coefficient(self.ball + other.ball, "add", self, other)

    def __neg__(self) -> Coefficient:
        return Coefficient(-self.ball, "neg", self)

    def __mul__(self, other: Coefficient) -> Coefficient:
        if self is UNIT or other is UNIT:
            return other if self is UNIT else self
        return Coefficient(self.ball * other.ball, "mul", self, other)

    def __truediv__(self, other: Coefficient) -> Coefficient:
        if other is UNIT or other is self:
            return self if other is UNIT else UNIT
        return Coefficient(self.ball / other.ball, "div", self, other)

    def node(self) -> Node:
        """The tree, with all that holds no name folded to a number."""
        pending = [self]
        while pending:
            top = pending[-1]
            if top.tree is None and not (top.names or top.is_generic) and _is_in_range(top):
                top.tree = number(top.value)
            elif top.tree is None:
                if missing := [arg for arg in top.args if arg.tree is None]:
                    pending += missing
                    continue
                top.tree = tidy(top.op, *(arg.node() for arg in top.args))
            pending.pop()
        assert self.tree is not None
        return self.tree


def _is_in_range(coefficient: Coefficient) -> bool:
    value = coefficient.value
    is_ordinary = cmath.isfinite(value) and max(abs(value.real), abs(value.imag)) > 1e-300
    return is_ordinary or coefficient.vanishes or not coefficient.args


def _rounded(value: complex) -> acb:
    parts = float(value.real), float(value.imag)
    if not cmath.isfinite(value):
        raise UndecidedError
    return acb(*(arb(part, 0 if is_short(part) else _ROUNDING * abs(part)) for part in parts))


def _arbitrary(node: Node) -> acb:
    """A value that no identity will hold for by accident, and that equal trees share."""
    real, imag = (0.5 + int.from_bytes(node.digest[at : at + 6]) / 2**48 for at in (0, 6))
    return acb(real, imag)


def _cleaned(ball: acb) -> acb:
    """A real number stays on its side of a branch cut only with an imaginary part of exactly 0."""
    real, imag = ball.real, ball.imag
    return acb(0 if real.contains(0) else real, 0 if imag.contains(0) else imag)


@lru_cache(maxsize=1024)
def constant(value: complex) -> Coefficient:
    return UNIT if value == 1 else Coefficient(_rounded(value))


UNIT = Coefficient(acb(1))


def applied(op: str, *args: Coefficient) -> Coefficient:
    """Any operation of the language. Raises UndecidedError where it has no finite value."""
    own = Coefficient(acb(0), op, *args)
    is_whole_power = op == "pow" and not args[1].is_generic and args[1].ball.is_exact()
    is_whole_power = is_whole_power and args[1].value == round(args[1].value.real)
    if op in ("add", "sub", "neg", "mul", "div") or is_whole_power:
        own.ball = BALL_RULES[op](*(arg.ball for arg in args))
    elif own.is_generic:
        # max(λ, 0) and tanh(99λ) − 1 vanish for a wide range of values, yet not for all.
        own.ball = _arbitrary(own.node())
    else:
        own.ball = _function(op, [_cleaned(arg.ball) for arg in args])
    if not own.ball.is_finite():
        raise UndecidedError
    return own


def _function(op: str, balls: list[acb]) -> acb:
    if op not in BALL_RULES:
        with np.errstate(all="ignore"):
            return _rounded(complex(OPERATIONS[op].compute(*(as_values(complex(ball)) for ball in balls))))
    value = BALL_RULES[op](*balls)
    if op in _SPECIAL and value.is_finite():
        # The series of a special function widens a ball far more than its slope does.
        middles = [ball.mid() for ball in balls]
        value = BALL_RULES[op](*middles)
        change = BALL_RULES[op](*middles[:-1], middles[-1] + balls[-1].rad()) - value
        value += change * arb(0, 1)
    if value.contains(0) and not value.rad() < _WIDEST_ZERO:
        raise UndecidedError
    return value


def tidy(op: str, *args: Node) -> Node:
    """`simplified`, with signs moved outwards, so that equal limits at both ends are mostly one tree."""
    if op in ("add", "sub", "mul", "div"):
        (first, is_negative), (second, is_minus) = map(_unsigned, args)
        if op in ("mul", "div"):
            if op == "mul" and first.op == "div" and first.args[0] is number(1):
                op, first, second = "div", second, first.args[1]
            elif op == "mul" and second.op == "div" and second.args[0] is number(1):
                op, second = "div", second.args[1]
            size = number(1) if op == "div" and first is second else simplified(op, first, second)
            return simplified("neg", size) if is_negative != is_minus else size
        if is_minus:
            return simplified("sub" if op == "add" else "add", args[0], second)
    return simplified(op, *args)


def _unsigned(node: Node) -> tuple[Node, bool]:
    if node.op == "number" and node.value.real < 0:
        return number(-node.value), True
    return (node.args[0], True) if node.op == "neg" else (node, False)

"""The series of each function of the language, from those of its arguments.

At a finite limit it is Taylor's. At infinity, or at a singular point, the function is written in simpler
ones, or by its expansion for a large argument.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache
from math import factorial

from fredcore.expression.asymptotes.coefficients import UNIT, Coefficient, UndecidedError, applied, constant
from fredcore.expression.asymptotes.identities import (
    ALONG_REAL_AXIS,
    DEFINITIONS,
    FAR_OUT,
    NEAR_ZERO,
    NO_TAYLOR,
    OF_ORDER_ZERO,
)
from fredcore.expression.asymptotes.monomials import LEVEL
from fredcore.expression.asymptotes.series import Context, Series
from fredcore.expression.differentiation import differentiate
from fredcore.expression.functions import COMPARISONS, OPERATIONS
from fredcore.expression.parser import parse_rule
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, operation, variable, walk

_LONGEST_TAYLOR = 6
"""The trees of higher derivatives are too large."""
_OFF_CUT = 1e-9
_STIRLING = (1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0)


def expanded(op: str, *args: Series) -> Series:
    """The series of an operation. Raises UndecidedError, or ValueNeededError."""
    if op in _ARITHMETIC:
        return _ARITHMETIC[op](*args)
    context, last = args[0].context, args[-1]
    if all(arg.is_constant for arg in args):
        return context.constant(applied(op, *(arg.coefficient() for arg in args)))
    if op in _OWN_RULES:
        return _OWN_RULES[op](*args)
    if op in COMPARISONS:
        return _comparison(op, *args)
    if not all(arg.is_constant for arg in args[:-1]):
        raise UndecidedError
    if last.converges and op not in NO_TAYLOR:
        try:
            return _taylor(op, *args)
        except UndecidedError:
            pass
    elif last.is_bounded and not last.converges and OPERATIONS[op].has(Trait.ENTIRE):
        return context.bounded_by(LEVEL)
    if op in FAR_OUT and not last.is_bounded and (rule := _rule_far_out(op, last)):
        return _by_rule(rule, op, *args)
    if op in NEAR_ZERO and last.converges and last.coefficient().vanishes:
        return _near_zero(op, *args)
    if op not in DEFINITIONS:
        raise UndecidedError
    return _by_rule(DEFINITIONS[op], op, *args)


def _rule_far_out(op: str, argument: Series) -> str | None:
    if op == "besselk":
        return FAR_OUT[op][0]
    sign = argument.direction()
    if op in ALONG_REAL_AXIS and not all(factor.is_real for _, factor in argument.leading().terms):
        return None
    if sign < 0 and op.startswith(("bessel", "hankel")) and (argument - argument.conjugate()).terms:
        return None
    return FAR_OUT[op][sign < 0] if sign else None


def _near_zero(op: str, *args: Series) -> Series:
    leading, error = NEAR_ZERO[op]
    context, order = args[0].context, args[0].context.value(args[0].coefficient())
    if order.imag or (op == "bessely" and order.real < 0):
        raise UndecidedError
    if op in OF_ORDER_ZERO and not order:
        leading, error = OF_ORDER_ZERO[op], "x^2"
    factor = context.constant(UNIT) + Series(context, [], _by_rule(error, op, *args).order)
    return _by_rule(leading, op, *args) * factor


@cache
def _steps(rule: str) -> list[Node]:
    return walk([parse_rule(rule)])


def _by_rule(rule: str, op: str, *args: Series) -> Series:
    context, named = args[0].context, dict(zip(OPERATIONS[op].arguments, args, strict=True))
    known: dict[Node, Series] = {}
    for node in _steps(rule):
        if node.args:
            known[node] = expanded(node.op, *(known[arg] for arg in node.args))
        elif node.name:
            known[node] = _correction(op, *args) if node.name == "series" else named[node.name]
        else:
            known[node] = context.constant(constant(node.value))
    return known[node]


def _correction(op: str, *args: Series) -> Series:
    """The series in 1/x that goes with a function's leading behaviour."""
    length, inverse = args[0].context.length, _reciprocal(args[-1])
    if op == "gamma":
        return inverse.composed([constant(term) for term in _STIRLING[:length]])
    if op in ("sinint", "cosint"):
        return inverse.composed([constant(factorial(k) * 1j**k) for k in range(length)])
    terms, order = [UNIT], args[0].coefficient()
    for k in range(1, length):
        if op in ("erfc", "erfi"):
            terms.append(terms[-1] * constant(0.5 - k if op == "erfc" else k - 0.5))
        else:
            step = constant(4) * order * order + constant(-((2 * k - 1) ** 2))
            terms.append(terms[-1] * step / constant(8 * k if op == "besselk" else -8 * k))
    return (inverse * inverse if op in ("erfc", "erfi") else inverse).composed(terms)


@cache
def _derivatives(op: str, count: int) -> tuple[list[Node], list[Node]]:
    """The function with its first derivatives, and all their nodes."""
    trees = [operation(op, *map(variable, OPERATIONS[op].arguments))]
    for _ in range(count):
        trees += differentiate(trees[-1:], "x", "rule")
    return trees, walk(trees)


def _taylor(op: str, *args: Series) -> Series:
    """One more derivative is taken than is used: the remainder needs it to be finite."""
    context, small = args[0].context, args[-1].decaying()
    trees, nodes = _derivatives(op, min(context.length, _LONGEST_TAYLOR))
    named = dict(zip(OPERATIONS[op].arguments, (arg.coefficient() for arg in args), strict=True))
    known: dict[Node, Coefficient] = {}
    for node in nodes:
        if node.args:
            known[node] = applied(node.op, *(known[arg] for arg in node.args))
        else:
            known[node] = named[node.name] if node.name else constant(node.value)
    if not OPERATIONS[op].has(Trait.ENTIRE):
        _require_no_jump(op, list(named.values()), known[trees[0]], small)
    return small.composed([known[tree] / constant(factorial(k)) for k, tree in enumerate(trees[:-1])])


def _require_no_jump(op: str, point: list[Coefficient], value: Coefficient, small: Series) -> None:
    """On a branch cut the value is the limit from one side only."""
    if value.is_generic or (value.is_real and point[-1].is_real):
        return
    for monomial, factor in small.terms:
        small.context.consult(factor.names)
        step = factor / applied("abs", factor) * constant(_OFF_CUT)
        for turn in (1, -1, 1j, -1j) if monomial.oscillates else (1,):
            near = applied(op, *point[:-1], point[-1] + step * constant(turn))
            if not abs(near.value - value.value) <= _OFF_CUT**0.5 * abs(value.value):
                raise UndecidedError


def _reciprocal(series: Series) -> Series:
    return series.power(constant(-1))


def _quotient(dividend: Series, divisor: Series) -> Series:
    return dividend * _reciprocal(divisor)


def _power(base: Series, exponent: Series) -> Series:
    return base.power(exponent.coefficient()) if exponent.is_constant else (exponent * base.log()).exp()


def _is_real(series: Series) -> bool:
    """Whether it has terms, and they are real and do not oscillate."""
    is_plain = not any(factor.is_generic or monomial.oscillates for monomial, factor in series.terms)
    return is_plain and bool(series.terms) and not (series - series.conjugate()).terms


def _modulus(series: Series) -> Series:
    if _is_real(series):
        return series if series.sign() > 0 else -series
    return (series * series.conjugate()).power(constant(0.5))


def _sign(series: Series) -> Series:
    if _is_real(series):
        return series.context.constant(constant(series.sign()))
    try:
        return _quotient(series, _modulus(series))
    except UndecidedError:
        return series.context.bounded_by(LEVEL)


def _truth(context: Context, holds: bool) -> Series:
    return context.constant(constant(int(holds)))


def _is_nonzero(series: Series) -> bool:
    """Whether it is so from some place on, but for single points."""
    if not series.terms and series.rest:
        raise UndecidedError
    series.context.consult(series.terms[0][1].names if series.terms else frozenset())
    return bool(series.terms)


def _comparison(op: str, left: Series, right: Series) -> Series:
    try:
        if op in ("eq", "ne"):
            return _truth(left.context, _is_nonzero(left - right) == (op == "ne"))
        return _truth(left.context, (left - right).sign() < (op == "le"))
    except UndecidedError:
        return left.context.bounded_by(LEVEL)


def _either(first: Series, second: Series) -> Series:
    """What holds for a function that is now one and now the other."""
    return first + Series(first.context, [], (second - first).order)


def _extremum(sign: int) -> Callable[[Series, Series], Series]:
    def choose(first: Series, second: Series) -> Series:
        try:
            return first if (first - second).sign() * sign >= 0 else second
        except UndecidedError:
            return _either(first, second)

    return choose


def branch_taken(condition: Series | None) -> bool | None:
    """Whether `where` takes its first branch from some place on; None if that is not known."""
    try:
        return None if condition is None else _is_nonzero(condition)
    except UndecidedError:
        return None


def piecewise(condition: Series | None, chosen: Series | None, other: Series | None) -> Series | None:
    """`where`. The branch that is not taken needs no series."""
    if (taken := branch_taken(condition)) is not None:
        return chosen if taken else other
    return chosen and other and _either(chosen, other)


_ARITHMETIC: Mapping[str, Callable[..., Series]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "neg", "mul")},
    "div": _quotient,
}
_OWN_RULES: Mapping[str, Callable[..., Series]] = {
    "pow": _power,
    "sqrt": lambda series: series.power(constant(0.5)),
    "exp": Series.exp,
    "log": Series.log,
    "conj": Series.conjugate,
    "real": Series.real,
    "abs": _modulus,
    "sign": _sign,
    "min": _extremum(-1),
    "max": _extremum(1),
}

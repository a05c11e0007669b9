"""The series of each function of the language, from those of its arguments.

At a finite limit it is Taylor's. At infinity, or at a singular point, the function is written in simpler
ones, or by its expansion for a large argument: DLMF 5.11, 7.12, 9.6, 10.17 and 10.40.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache
from math import factorial

from fredcore.expression.asymptotes.coefficients import UNIT, Coefficient, UndecidedError, applied, constant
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
_DEFINITIONS = {
    "imag": "real(-i*x)",
    "sin": "(exp(i*x) - exp(-i*x))/(2*i)",
    "cos": "(exp(i*x) + exp(-i*x))/2",
    "tan": "sin(x)/cos(x)",
    "cot": "cos(x)/sin(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "tanh": "sinh(x)/cosh(x)",
    "coth": "cosh(x)/sinh(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "sinc": "sin(pi*x)/(pi*x)",
    "hankel1": "besselj(order, x) + i*bessely(order, x)",
    "asin": "-i*log(i*x + sqrt(1 - x^2))",
    "acos": "pi/2 - asin(x)",
    "acosh": "log(x + sqrt(x - 1)*sqrt(x + 1))",
    "atanh": "(log(1 + x) - log(1 - x))/2",
    "acot": "atan(1/x)",
    "asec": "acos(1/x)",
    "acsc": "asin(1/x)",
    "acoth": "atanh(1/x)",
    "asech": "acosh(1/x)",
    "acsch": "asinh(1/x)",
}
_NO_TAYLOR = frozenset({"imag", "sinc", "acot", "asec", "acsc", "acoth", "asech", "acsch"})
_ZETA = "2/3*x^1.5"
_MINUS_ZETA = "2/3*(-x)^1.5"
_FAR_OUT = {
    "tanh": ("2/(1 + exp(-2*x)) - 1", "1 - 2/(1 + exp(2*x))"),
    "coth": ("1/tanh(x)", "1/tanh(x)"),
    "sech": ("2*exp(-x)/(1 + exp(-x)^2)", "2*exp(x)/(1 + exp(x)^2)"),
    "atan": ("pi/2 - atan(1/x)", "-pi/2 - atan(1/x)"),
    "asinh": ("log(x + sqrt(x^2 + 1))", "-asinh(-x)"),
    "erf": ("-erfc(x) + 1", "erfc(-x) - 1"),
    "erfc": ("exp(-x^2)/(sqrt(pi)*x)*series", "2 - erfc(-x)"),
    "gamma": ("sqrt(2*pi)*exp((x - 1/2)*log(x) - x + series/x)", "pi/(sin(pi*x)*gamma(1 - x))"),
    "besselk": ("sqrt(pi/2)/sqrt(x)*exp(-x)*series",) * 2,
    "besseli": ("exp(x)/sqrt(2*pi*x)*series", "(-1)^order*besseli(order, -x)"),
    "hankel1": ("2/(pi*i)*(-i)^order*besselk(order, -i*x)", "besselj(order, x) + i*bessely(order, x)"),
    "besselj": (
        "((-i)^order*besselk(order, -i*x) - i^order*besselk(order, i*x))/(pi*i)",
        "(-1)^order*besselj(order, -x)",
    ),
    "bessely": (
        "-((-i)^order*besselk(order, -i*x) + i^order*besselk(order, i*x))/pi",
        "bessely(order, -x)/(-1)^order + 2*i*cos(pi*order)*besselj(order, -x)",
    ),
    "spherical_j": ("sqrt(pi/(2*x))*besselj(order + 1/2, x)", "(-1)^order*spherical_j(order, -x)"),
    "airyai": (
        f"sqrt(x/3)/pi*besselk(1/3, {_ZETA})",
        f"sqrt(-x)/3*(besselj(1/3, {_MINUS_ZETA}) + besselj(-1/3, {_MINUS_ZETA}))",
    ),
    "airyaiprime": (
        f"-x/(pi*sqrt(3))*besselk(2/3, {_ZETA})",
        f"-x/3*(besselj(2/3, {_MINUS_ZETA}) - besselj(-2/3, {_MINUS_ZETA}))",
    ),
    "airybi": (
        f"2*sqrt(x/3)*besseli(1/3, {_ZETA})",
        f"sqrt(-x/3)*(besselj(-1/3, {_MINUS_ZETA}) - besselj(1/3, {_MINUS_ZETA}))",
    ),
    "airybiprime": (
        f"2*x/sqrt(3)*besseli(2/3, {_ZETA})",
        f"-x/sqrt(3)*(besselj(-2/3, {_MINUS_ZETA}) + besselj(2/3, {_MINUS_ZETA}))",
    ),
}
"""Where the real part of x goes to +∞, and where it goes to −∞. `series` is `_correction`."""
_NEAR_ZERO = {
    "gamma": ("gamma(1 + x)/x", "0"),
    "besselj": ("(x/2)^order/gamma(1 + order)", "x^2"),
    "besseli": ("(x/2)^order/gamma(1 + order)", "x^2"),
    "besselk": ("gamma(abs(order))/2*(2/x)^abs(order)", "x^(2*min(abs(order), 1))*log(x)"),
    "bessely": ("-gamma(order)/pi*(2/x)^order", "x^(2*min(order, 1))*log(x)"),
}
"""The leading term at 0, and the order of its relative error: DLMF 10.7 and 10.30."""
_OF_ORDER_ZERO = {
    "besselk": "-log(x/2) - 0.5772156649015329",
    "bessely": "2/pi*(log(x/2) + 0.5772156649015329)",
}
_ALONG_REAL_AXIS = frozenset({"erf", "erfc", "gamma", "airyai", "airyaiprime", "airybi", "airybiprime"})
"""Their rules hold only in a sector."""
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
    if last.converges and op not in _NO_TAYLOR:
        try:
            return _taylor(op, *args)
        except UndecidedError:
            pass
    elif last.is_bounded and not last.converges and OPERATIONS[op].has(Trait.ENTIRE):
        return context.bounded_by(LEVEL)
    if op in _FAR_OUT and not last.is_bounded and (rule := _rule_far_out(op, last)):
        return _by_rule(rule, op, *args)
    if op in _NEAR_ZERO and last.converges and last.coefficient().vanishes:
        return _near_zero(op, *args)
    if op not in _DEFINITIONS:
        raise UndecidedError
    return _by_rule(_DEFINITIONS[op], op, *args)


def _rule_far_out(op: str, argument: Series) -> str | None:
    if op == "besselk":
        return _FAR_OUT[op][0]
    if not argument.terms:
        return None
    leading = [term for term in argument.terms if term[0].size == argument.terms[0][0].size]
    if op in _ALONG_REAL_AXIS and not all(term[1].is_real or term[1].is_generic for term in leading):
        return None
    sign = Series(argument.context, leading).sign()
    if sign < 0 and op.startswith(("bessel", "hankel")) and (argument - argument.conjugate()).terms:
        return None
    return _FAR_OUT[op][sign < 0] if sign else None


def _near_zero(op: str, *args: Series) -> Series:
    leading, error = _NEAR_ZERO[op]
    context, order = args[0].context, args[0].context.value(args[0].coefficient())
    if order.imag or (op == "bessely" and order.real < 0):
        raise UndecidedError
    if op in _OF_ORDER_ZERO and not order:
        leading, error = _OF_ORDER_ZERO[op], "x^2"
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
    terms, order = [UNIT], args[0].coefficient()
    for k in range(1, length):
        if op == "erfc":
            terms.append(terms[-1] * constant(0.5 - k))
        else:
            step = constant(4) * order * order + constant(-((2 * k - 1) ** 2))
            terms.append(terms[-1] * step / constant(8 * k if op == "besselk" else -8 * k))
    return (inverse * inverse if op == "erfc" else inverse).composed(terms)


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


def _modulus(series: Series) -> Series:
    if series.terms and not any(factor.is_generic for _, factor in series.terms):
        is_real = not (series - series.conjugate()).terms
        if is_real and not any(monomial.oscillates for monomial, _ in series.terms):
            return series if series.sign() > 0 else -series
    return (series * series.conjugate()).power(constant(0.5))


def _sign(series: Series) -> Series:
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

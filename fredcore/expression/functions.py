"""The table of the language's operators and functions: each with its value, derivative and singularities.

`traits.Function` explains the columns. Derivatives are those of the principal branches, as in chapters 4, 5,
7, 9 and 10 of the NIST Digital Library of Mathematical Functions (DLMF).
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy.special

from fredcore.arrays import Array
from fredcore.expression import airy, bessel_parts, elementary, elliptic, polynomials, special
from fredcore.expression.traits import NO_TRAITS, Function
from fredcore.expression.traits import Trait as T
from fredcore.expression.tree import Reduction

_PAIR = ("a", "b")
_ORDER_FIRST = ("order", "x")
_LINEAR = T.ENTIRE | T.REAL_LINEAR | T.EXACT_ZEROS
_PART = T.NOT_ANALYTIC | T.REAL_LINEAR | T.HOMOGENEOUS
_EXTREMUM = T.NOT_ANALYTIC | T.SWITCHES | T.EXACT_ZEROS
_ROOT_LIKE = T.MAGNIFIES | T.FEELS_RANGE
_SOFT = T.LOCALISED | T.ANALYTIC_IN_STRIP
_FROM_SCIPY = T.LOCALISED | T.STEEP | T.SILENT


def _simple_pole() -> int:
    return -1


def _regular_power(order: Array) -> Array:
    return elementary.choose(order == np.rint(order), np.abs(order), order)


def _singular_power(order: Array) -> Array:
    return -np.abs(order)


def _power_of_bessely(order: Array) -> Array:
    """At a negative half order it is ±J of the positive one."""
    return elementary.choose(order.real % 1 == 0.5, -order, -np.abs(order))


def _unary(compute: Callable[..., Array], differential: str, traits: T = NO_TRAITS, **more: Any) -> Function:
    return Function(compute, (differential,), traits, **more)


def _of_reciprocal(inner: elementary.Unary, differential: str, traits: T, *rough_at: float) -> Function:
    compute = elementary.of_reciprocal(inner)
    return _unary(compute, differential, traits, rough_at=rough_at, power_at_zero=lambda: 0)


def _comparison(relation: Callable[[Array, Array], Any], *, ordered: bool) -> Function:
    traits = T.COMPARISON | T.NOT_ANALYTIC | T.EXACT_ZEROS | (T.SWITCHES if ordered else NO_TRAITS)
    return Function(elementary.comparison(relation, ordered=ordered), ("0", "0"), traits, _PAIR)


def _airy(which: int, differential: str, traits: T = NO_TRAITS) -> Function:
    traits |= _FROM_SCIPY | T.ENTIRE | T.OSCILLATES
    parts = partial(airy.airy_parts, which)
    return _unary(partial(airy.airy, which), differential, traits, parts=parts, phase=airy.phase)


def _bessel(compute: Callable[..., Array], differential: str, traits: T = NO_TRAITS, **more: Any) -> Function:
    """Every Bessel function also has a branch point at 0 if its order is not whole."""
    return Function(compute, (None, differential), traits | _FROM_SCIPY, _ORDER_FIRST, **more)


def _polynomial(step: polynomials.Step, differential: str, *parameters: str) -> Function:
    """Its degree n is whole. The rule for n = 0 may not call it with n − 1."""
    return Function(
        partial(polynomials.values, step),
        (None, *(None for _ in parameters), differential),
        T.ENTIRE | T.SILENT,
        ("n", *parameters, "x"),
        parts=partial(polynomials.parts, step),
    )


def _jacobi(which: int, differential: str) -> Function:
    """All three have the poles of dn, which is at least −1 on the real axis."""
    return Function(
        partial(elliptic.jacobi, which),
        (None, differential),
        T.OSCILLATES | T.LOCALISED | (T.LINEAR_AT_ZERO if which == elliptic.SN else NO_TRAITS),
        ("m", "x"),
        poles="1/(2 + jacobidn(x, m))",
        is_reversed=True,
    )


OPERATORS: Mapping[str, Function] = {
    "add": Function(operator.add, ("d", "d"), _LINEAR, _PAIR),
    "sub": Function(operator.sub, ("d", "-d"), _LINEAR, _PAIR),
    "neg": _unary(operator.neg, "-d", _LINEAR | T.HOMOGENEOUS | T.MULTIPLICATIVE),
    "mul": Function(operator.mul, ("d*b", "a*d"), T.ENTIRE, _PAIR),
    "div": Function(operator.truediv, ("d/b", "-(a/b)*d/b"), NO_TRAITS, _PAIR, poles="b"),
    "pow": Function(
        elementary.power, ("b*a^(b-1)*d", "a^b*log(a)*d"), T.STEEP | T.FEELS_RANGE, _PAIR, poles="a"
    ),
    # The parser stores a > b as b < a.
    "lt": _comparison(operator.lt, ordered=True),
    "le": _comparison(operator.le, ordered=True),
    "eq": _comparison(operator.eq, ordered=False),
    "ne": _comparison(operator.ne, ordered=False),
}

RESERVED_FUNCTIONS: Mapping[str, Function] = {
    "exp": _unary(
        np.exp, "exp(x)*d", T.ENTIRE | T.NEVER_ZERO | T.GROWS | T.STEEP, addition_rank=1, phase=np.imag
    ),
    "log": _unary(elementary.log, "d/x", T.CUT | _ROOT_LIKE, rough_at=(0,)),
    "sqrt": _unary(elementary.sqrt, "d/(2*sqrt(x))", T.CUT | T.MULTIPLICATIVE | _ROOT_LIKE, rough_at=(0,)),
    "abs": _unary(
        np.abs, "real(conj(sign(x))*d)", T.NOT_ANALYTIC | T.HOMOGENEOUS | T.MULTIPLICATIVE, rough_at=(0,)
    ),
    "sign": _unary(np.sign, "where(x, i*sign(x)*imag(d/x), 0)", T.NOT_ANALYTIC | _ROOT_LIKE, rough_at=(0,)),
    "min": Function(np.minimum, ("where(a <= b, d, 0)", "where(a <= b, 0, d)"), _EXTREMUM, _PAIR),
    "max": Function(np.maximum, ("where(a <= b, 0, d)", "where(a <= b, d, 0)"), _EXTREMUM, _PAIR),
    "where": Function(
        elementary.where,
        ("0", "where(condition, d, 0)", "where(condition, 0, d)"),
        T.EXACT_ZEROS,
        ("condition", "a", "b"),
    ),
    "real": _unary(np.real, "real(d)", _PART | T.EXACT_ZEROS),
    "imag": _unary(np.imag, "imag(d)", _PART | T.EXACT_ZEROS),
    "conj": _unary(np.conj, "conj(d)", _PART | T.MULTIPLICATIVE),
    "sin": _unary(
        np.sin,
        "cos(x)*d",
        T.ENTIRE | T.OSCILLATES | T.LINEAR_AT_ZERO,
        parts=partial(special.circular_parts, -1, 1),
        addition_rank=2,
    ),
    "cos": _unary(
        np.cos,
        "-sin(x)*d",
        T.ENTIRE | T.OSCILLATES,
        parts=partial(special.circular_parts, 1, 1),
        addition_rank=2,
    ),
    "tan": _unary(np.tan, "sec(x)^2*d", T.OSCILLATES | T.LINEAR_AT_ZERO, poles="cos(x)"),
    "cot": _unary(elementary.cot, "-csc(x)^2*d", T.OSCILLATES, poles="sin(x)", power_at_zero=_simple_pole),
    "sec": _unary(
        elementary.sec,
        "sec(x)*tan(x)*d",
        T.OSCILLATES,
        poles="cos(x)",
        parts=partial(special.circular_parts, 1, -1),
    ),
    "csc": _unary(
        elementary.csc,
        "-csc(x)*cot(x)*d",
        T.OSCILLATES,
        poles="sin(x)",
        parts=partial(special.circular_parts, -1, -1),
        power_at_zero=_simple_pole,
    ),
    "sinh": _unary(
        np.sinh,
        "cosh(x)*d",
        T.ENTIRE | T.LOCALISED | T.GROWS | T.LINEAR_AT_ZERO,
        parts=partial(special.hyperbolic_parts, -1, 1),
        addition_rank=2,
    ),
    "cosh": _unary(
        np.cosh,
        "sinh(x)*d",
        T.ENTIRE | T.LOCALISED | T.GROWS | T.NEVER_ZERO,
        parts=partial(special.hyperbolic_parts, 1, 1),
        addition_rank=2,
    ),
    "tanh": _unary(np.tanh, "sech(x)^2*d", _SOFT | T.LINEAR_AT_ZERO, poles="cosh(x)"),
    "coth": _unary(
        elementary.coth,
        "-csch(x)^2*d",
        T.LOCALISED | T.POLE_AT_ZERO,
        poles="sinh(x)",
        power_at_zero=_simple_pole,
    ),
    "sech": _unary(
        elementary.sech,
        "-sech(x)*tanh(x)*d",
        _SOFT | T.NEVER_ZERO,
        poles="cosh(x)",
        parts=partial(special.hyperbolic_parts, 1, -1),
    ),
    "csch": _unary(
        elementary.csch,
        "-csch(x)*coth(x)*d",
        T.LOCALISED | T.POLE_AT_ZERO,
        poles="sinh(x)",
        parts=partial(special.hyperbolic_parts, -1, -1),
        power_at_zero=_simple_pole,
    ),
    "asin": _unary(elementary.asin, "d/sqrt((1-x)*(1+x))", T.LINEAR_AT_ZERO, rough_at=(-1, 1)),
    "acos": _unary(elementary.acos, "-d/sqrt((1-x)*(1+x))", rough_at=(-1, 1)),
    "atan": _unary(elementary.atan, "d/(1+x^2)", _SOFT | T.LINEAR_AT_ZERO),
    "acot": _of_reciprocal(elementary.atan, "-d/(1+x^2)", T.LOCALISED | T.INVERSE_AT_INFINITY, 0),
    "asec": _of_reciprocal(elementary.acos, "d/(x^2*sqrt(1-1/x^2))", NO_TRAITS, 0, -1, 1),
    "acsc": _of_reciprocal(elementary.asin, "-d/(x^2*sqrt(1-1/x^2))", T.INVERSE_AT_INFINITY, 0, -1, 1),
    "asinh": _unary(elementary.asinh, "d/sqrt(1+x^2)", _SOFT | T.FEELS_RANGE),
    "acosh": _unary(elementary.acosh, "d/(sqrt(x-1)*sqrt(x+1))", T.FEELS_RANGE, rough_at=(-1, 1)),
    "atanh": _unary(elementary.atanh, "d/((1-x)*(1+x))", T.LINEAR_AT_ZERO, rough_at=(-1, 1)),
    "acoth": _of_reciprocal(elementary.atanh, "d/((1-x)*(1+x))", T.INVERSE_AT_INFINITY, 0, -1, 1),
    "asech": _of_reciprocal(elementary.acosh, "-d/(x^2*sqrt(1/x-1)*sqrt(1/x+1))", NO_TRAITS, 0, -1, 1),
    "acsch": _of_reciprocal(
        elementary.asinh, "-d/(x^2*sqrt(1+1/x^2))", T.LOCALISED | T.INVERSE_AT_INFINITY, 0
    ),
    # (cos(πx) − sinc(x))/x would lose every digit near 0.
    "sinc": _unary(
        elementary.sinc,
        "-pi*spherical_j(1, pi*x)*d",
        T.ENTIRE | T.OSCILLATES | T.LOCALISED,
        parts=special.sinc_parts,
    ),
    "erf": _unary(
        scipy.special.erf,
        "2/sqrt(pi)*exp(-x^2)*d",
        T.ENTIRE | _FROM_SCIPY,
        parts=special.erf_parts,
        power_at_zero=lambda: 1,
    ),
    "erfc": _unary(
        scipy.special.erfc,
        "-2/sqrt(pi)*exp(-x^2)*d",
        T.ENTIRE | T.NEVER_ZERO | _FROM_SCIPY,
        parts=special.erfc_parts,
    ),
    "airyai": _airy(airy.AI, "airyaiprime(x)*d"),
    "airyaiprime": _airy(airy.AI_PRIME, "x*airyai(x)*d"),
    "airybi": _airy(airy.BI, "airybiprime(x)*d", T.GROWS),
    "airybiprime": _airy(airy.BI_PRIME, "x*airybi(x)*d", T.GROWS),
    "besselj": _bessel(
        special.besselj,
        "(besselj(order-1, x) - besselj(order+1, x))/2*d",
        T.OSCILLATES,
        parts=bessel_parts.besselj,
        power_at_zero=_regular_power,
    ),
    "bessely": _bessel(
        special.bessely,
        "(bessely(order-1, x) - bessely(order+1, x))/2*d",
        T.OSCILLATES,
        rough_at=(0,),
        parts=bessel_parts.bessely,
        power_at_zero=_power_of_bessely,
    ),
    "besseli": _bessel(
        special.besseli,
        "(besseli(order-1, x) + besseli(order+1, x))/2*d",
        T.GROWS,
        parts=bessel_parts.besseli,
        power_at_zero=_regular_power,
    ),
    "besselk": _bessel(
        special.besselk,
        "-(besselk(order-1, x) + besselk(order+1, x))/2*d",
        rough_at=(0,),
        parts=bessel_parts.besselk,
        power_at_zero=_singular_power,
    ),
    "hankel1": _bessel(
        special.hankel1,
        "(hankel1(order-1, x) - hankel1(order+1, x))/2*d",
        rough_at=(0,),
        parts=bessel_parts.hankel1,
        power_at_zero=_singular_power,
    ),
}
"""No parameter may have one of these names. This part is closed: one more would refuse old requests."""

FUNCTIONS: Mapping[str, Function] = {
    **RESERVED_FUNCTIONS,
    # From here on a name is a function only before a bracket. New functions go here.
    "gamma": _unary(
        scipy.special.gamma,
        "gamma(x)*polygamma(0, x)*d",
        T.NEVER_ZERO | T.GROWS | _FROM_SCIPY,
        poles="1/gamma(x)",
        parts=special.gamma_parts,
        power_at_zero=_simple_pole,
    ),
    "expm1": _unary(
        np.expm1, "exp(x)*d", T.ENTIRE | T.GROWS | T.LOCALISED | T.LINEAR_AT_ZERO, parts=special.expm1_parts
    ),
    "log1p": _unary(special.log1p, "d/(1+x)", T.LOCALISED | T.LINEAR_AT_ZERO | T.FEELS_RANGE, rough_at=(-1,)),
    "erfi": _unary(
        scipy.special.erfi,
        "2/sqrt(pi)*exp(x^2)*d",
        T.ENTIRE | T.GROWS | _FROM_SCIPY,
        parts=special.erfi_parts,
        power_at_zero=lambda: 1,
    ),
    "sinint": _unary(
        special.sinint,
        "sinc(x/pi)*d",
        T.ENTIRE | T.OSCILLATES | T.LINEAR_AT_ZERO | _FROM_SCIPY,
        parts=partial(special.sici_parts, True),
    ),
    "cosint": _unary(
        special.cosint,
        "cos(x)/x*d",
        T.CUT | T.OSCILLATES | _FROM_SCIPY,
        rough_at=(0,),
        parts=partial(special.sici_parts, False),
        power_at_zero=lambda: 0,
    ),
    "hermite": _polynomial(polynomials.hermite, "2*n*hermite(max(n-1, 0), x)*d"),
    "laguerre": _polynomial(polynomials.laguerre, "-min(n, 1)*laguerre(max(n-1, 0), a+1, x)*d", "a"),
    "legendre": _polynomial(polynomials.legendre, "min(n, 1)*gegenbauer(max(n-1, 0), 1.5, x)*d"),
    "jacobisn": _jacobi(elliptic.SN, "jacobicn(x, m)*jacobidn(x, m)*d"),
    "jacobicn": _jacobi(elliptic.CN, "-jacobisn(x, m)*jacobidn(x, m)*d"),
    "jacobidn": _jacobi(elliptic.DN, "-m*jacobisn(x, m)*jacobicn(x, m)*d"),
    "ellipk": _unary(elliptic.ellipk, "ellipk_derivative(1, x)*d", T.NEVER_ZERO | T.LOCALISED, rough_at=(1,)),
}
"""What users may call."""

REDUCTIONS = {"sum": ("term", "m", "first", "last"), "integral": ("integrand", "r", "a", "b")}
"""What users may call too, with a name of their own for the second argument."""


class _Operations(dict[str, Function]):
    """A table that also answers for every sum and integral."""

    def __contains__(self, op: object) -> bool:
        return super().__contains__(op) or isinstance(op, Reduction)

    def __missing__(self, op: str) -> Function:
        if isinstance(op, Reduction):
            return op.function
        raise KeyError(op)


OPERATIONS: Mapping[str, Function] = _Operations(
    {
        **OPERATORS,
        **FUNCTIONS,
        # These arise only in derivatives, with a whole number for the order.
        "polygamma": Function(
            special.polygamma,
            (None, "polygamma(order+1, x)*d"),
            T.LOCALISED,
            _ORDER_FIRST,
            poles="1/gamma(x)",
        ),
        "gegenbauer": _polynomial(
            polynomials.gegenbauer, "2*a*min(n, 1)*gegenbauer(max(n-1, 0), a+1, x)*d", "a"
        ),
        "ellipk_derivative": Function(
            elliptic.ellipk_derivative,
            (None, "ellipk_derivative(order+1, x)*d"),
            T.LOCALISED,
            _ORDER_FIRST,
            rough_at=(1,),
        ),
        "spherical_j": Function(
            special.spherical_j,
            (None, "(order*spherical_j(order-1, x) - (order+1)*spherical_j(order+1, x))/(2*order+1)*d"),
            T.ENTIRE | T.OSCILLATES | _FROM_SCIPY,
            _ORDER_FIRST,
            parts=bessel_parts.spherical_j,
            power_at_zero=_regular_power,
        ),
    }
)
"""What a node of a tree may be, apart from a number, a name and a profile."""


def having(traits: T) -> frozenset[str]:
    """The operations that have any of these traits."""
    return frozenset(name for name, function in OPERATIONS.items() if function.has(traits))


COMPARISONS = having(T.COMPARISON)
POLYNOMIALS = frozenset(name for name, function in OPERATIONS.items() if function.arguments[0] == "n")

"""Arithmetic on numbers m·exp(e), which neither overflows nor underflows, for tails such as exp(x)·sech(x)².

With the base e, the huge exponents of exp(x) and sech(x) are x and −x themselves, and cancel exactly.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array
from fredcore.expression import elementary
from fredcore.expression.elementary import choose
from fredcore.expression.functions import COMPARISONS, OPERATIONS, having
from fredcore.expression.special import combine, exponential_parts, is_in_range, whole_parts
from fredcore.expression.traits import Function, Trait

_LARGEST_MANTISSA = 1e100
"""So that a product or a quotient of two mantissas is always a double."""
_LOG_NEGLIGIBLE = -40.0
"""exp(−40) is below rounding beside 1."""
_LOG_LEAST_ARGUMENT = -600.0
"""Every routine still takes an argument of this size."""


class Scaled(NamedTuple):
    """mantissa * exp(log), with a mantissa of moderate size."""

    mantissa: Array
    log: Array

    def plain(self) -> Array:
        """The numbers as doubles: zero or infinite if they are out of range."""
        half = np.exp(np.clip(self.log, -1400, 1400) / 2)
        value: Array = self.mantissa * half * half
        return value

    def log_abs(self) -> Array:
        """The logarithm of the modulus."""
        value: Array = np.log(np.abs(self.mantissa)) + self.log
        return value


def scaled(mantissa: Array, log: Array | float = 0.0) -> Scaled:
    """The number, with the size of an immoderate mantissa moved to the logarithm."""
    size = np.abs(mantissa)
    extreme = (size > _LARGEST_MANTISSA) | (size < 1 / _LARGEST_MANTISSA)
    if not extreme.any():
        return Scaled(mantissa, np.asarray(log))
    shift = choose(extreme & (size > 0) & (size < np.inf), np.rint(np.log(size)), 0.0)
    half = np.exp(-shift / 2)
    return Scaled(mantissa * half * half, log + shift)


def apply(op: str, compute: Callable[..., Array], args: Sequence[Scaled]) -> Scaled:
    """One operation. If it has no rule here and no `parts` in the table of functions, `compute` serves."""
    if op in _RULES:
        return _RULES[op](*args)
    if op not in OPERATIONS:
        return scaled(compute(*(arg.plain() for arg in args)))
    function, orders, z = OPERATIONS[op], [arg.plain() for arg in args[:-1]], args[-1]
    if function.has(Trait.LINEAR_AT_ZERO):
        return _select(z.log_abs() < _LOG_NEGLIGIBLE, z, _value(function, *orders, z.plain()))
    result = _value(function, *orders, z.plain())
    if function.has(Trait.INVERSE_AT_INFINITY):
        result = _select(z.log_abs() > -_LOG_NEGLIGIBLE, Scaled(1 / z.mantissa, -z.log), result)
    if function.power_at_zero and (tiny := (z.log_abs() < _LOG_LEAST_ARGUMENT) & (z.mantissa != 0)).any():
        power = np.asarray(function.power_at_zero(*orders)).real
        result = _select(tiny, _near_zero(partial(_value, function, *orders), power, z), result)
    return result


def _near_zero(function: Callable[[Array], Scaled], power: Array, z: Scaled) -> Scaled:
    """A power or a logarithm, continued along the ray to z from where its argument is still a double."""
    depth = 1 - z.log_abs() / _LOG_LEAST_ARGUMENT
    near, nearer = (function(np.sign(z.mantissa) * np.exp(_LOG_LEAST_ARGUMENT * t)) for t in (0.5, 1))
    logarithm = scaled(nearer.plain() + 2 * depth * (near.plain() - nearer.plain()))
    return _select(
        power == 0, logarithm, Scaled(nearer.mantissa, nearer.log - power * depth * _LOG_LEAST_ARGUMENT)
    )


def _value(function: Function, *args: Array) -> Scaled:
    direct = function.compute(*args)
    if not function.parts or (in_range := is_in_range(direct)).all():
        return scaled(direct)
    mantissa, log = function.parts(*args)
    keep = in_range | ~(np.isfinite(mantissa) & np.isfinite(log))
    mantissa = mantissa if elementary.is_complex(direct) else mantissa.real
    return scaled(choose(keep, direct, mantissa), choose(keep, 0.0, log))


def _select(condition: Array, chosen: Scaled, other: Scaled) -> Scaled:
    return Scaled(
        choose(condition, chosen.mantissa, other.mantissa), choose(condition, chosen.log, other.log)
    )


def _add(left: Scaled, right: Scaled) -> Scaled:
    return scaled(*combine((1, left), (1, right)))


def _subtract(left: Scaled, right: Scaled) -> Scaled:
    return _add(left, Scaled(-right.mantissa, right.log))


def _power(base: Scaled, scaled_exponent: Scaled) -> Scaled:
    exponent = scaled_exponent.plain()
    direct = elementary.power(base.mantissa, exponent)
    keep = is_in_range(direct) | (base.mantissa == 0)
    if keep.all():
        return scaled(*exponential_parts(direct, exponent * base.log))
    # Only the real part of the exponent acts on the sign, which leaves a modulus of 1.
    mantissa = choose(keep, direct, elementary.power(np.sign(base.mantissa), exponent.real))
    if not elementary.is_complex(exponent):
        size = np.log(np.asarray(choose(keep, 1.0, np.abs(base.mantissa)), np.longdouble))
        return scaled(*whole_parts(mantissa, exponent * (base.log + size)))
    log = choose(keep, 0.0, elementary.log(base.mantissa))
    return scaled(*exponential_parts(mantissa, exponent * (base.log + log.real) - exponent.imag * log.imag))


def _log(z: Scaled) -> Scaled:
    return scaled(elementary.log(z.mantissa) + z.log)


def _log1p(z: Scaled) -> Scaled:
    result = _select(z.log_abs() > -_LOG_NEGLIGIBLE, _log(z), scaled(OPERATIONS["log1p"].compute(z.plain())))
    return _select(z.log_abs() < _LOG_NEGLIGIBLE, z, result)


def _inverse_hyperbolic(op: str, z: Scaled) -> Scaled:
    """asinh and acosh, which are log(2z) for a huge z."""
    side = choose(z.mantissa.real < 0, -1.0, 1.0) if op == "asinh" else 1.0
    huge = scaled(side * (elementary.log(2 * side * z.mantissa) + z.log))
    result = _select(z.log_abs() > -_LOG_NEGLIGIBLE, huge, scaled(OPERATIONS[op].compute(z.plain())))
    return _select(z.log_abs() < _LOG_NEGLIGIBLE, z, result) if op == "asinh" else result


def _compare(op: str, left: Scaled, right: Scaled) -> Scaled:
    return scaled(OPERATIONS[op].compute(_subtract(left, right).mantissa, np.zeros(())))


def _where(condition: Scaled, chosen: Scaled, other: Scaled) -> Scaled:
    mantissa = elementary.where(condition.mantissa, chosen.mantissa, other.mantissa)
    return Scaled(mantissa, choose(condition.mantissa != 0, chosen.log, other.log))


def _on_mantissa(op: str, z: Scaled) -> Scaled:
    return Scaled(OPERATIONS[op].compute(z.mantissa), z.log)


_RULES: Mapping[str, Callable[..., Scaled]] = {
    "add": _add,
    "sub": _subtract,
    "mul": lambda a, b: scaled(a.mantissa * b.mantissa, a.log + b.log),
    "div": lambda a, b: scaled(a.mantissa / b.mantissa, a.log - b.log),
    "pow": _power,
    "exp": lambda z: Scaled(*whole_parts(*exponential_parts(1.0, z.plain()))),
    "log": _log,
    "log1p": _log1p,
    "sqrt": lambda z: Scaled(elementary.sqrt(z.mantissa), z.log / 2),
    "sign": lambda z: scaled(np.sign(z.mantissa)),
    "min": lambda a, b: _where(_compare("lt", a, b), a, b),
    "max": lambda a, b: _where(_compare("lt", a, b), b, a),
    "where": _where,
    **{op: partial(_inverse_hyperbolic, op) for op in ("asinh", "acosh")},
    **{op: partial(_compare, op) for op in COMPARISONS},
    **{op: partial(_on_mantissa, op) for op in having(Trait.HOMOGENEOUS)},
}

"""The classical orthogonal polynomials, by their three-term recurrences (DLMF 18.9.1).

Run upwards these are stable, since no other solution outgrows the polynomials. The values are rescaled on the
way, so a degree of several hundred, where they are far past the range of a double, is no harder.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from fredcore.arrays import Array
from fredcore.expression.special import Parts, whole_parts
from fredcore.progress import tick

HIGHEST_DEGREE = 20_000
Step = Callable[[int, Any, Array, Array, Array], Array]
"""Gives the polynomial of degree k + 1 from k, the parameter, x, and those of degrees k and k − 1."""
_MOST_REMEMBERED = 1 << 18
_LOG_TWO = np.log(np.longdouble(2))
_STEPS_TO_RESCALE, _MODERATE = 8, 1e30
"""So many steps cannot overflow at an argument below this."""


def hermite(k: int, _: Any, x: Array, last: Array, before: Array) -> Array:
    return np.asarray(2 * (x * last - k * before))


def laguerre(k: int, a: Any, x: Array, last: Array, before: Array) -> Array:
    return np.asarray(((2 * k + 1 + a - x) * last - (k + a) * before) / (k + 1))


def gegenbauer(k: int, a: Any, x: Array, last: Array, before: Array) -> Array:
    return np.asarray((2 * (k + a) * x * last - (k - 1 + 2 * a) * before) / (k + 1))


def legendre(k: int, _: Any, x: Array, last: Array, before: Array) -> Array:
    return gegenbauer(k, 0.5, x, last, before)


def is_degree(n: Any) -> Any:
    return (n == np.rint(np.real(n))) & (np.real(n) >= 0) & (np.real(n) <= HIGHEST_DEGREE)


def values(step: Step, *args: Array) -> Array:
    """The polynomial at (n, x) or (n, a, x). NaN unless n is a degree."""
    mantissas, exponents = _recur(step, *args)
    if np.iscomplexobj(mantissas):
        return np.asarray(np.ldexp(mantissas.real, exponents) + 1j * np.ldexp(mantissas.imag, exponents))[()]
    return np.asarray(np.ldexp(mantissas, exponents))[()]


def parts(step: Step, *args: Array) -> Parts:
    mantissas, exponents = _recur(step, *args)
    return whole_parts(mantissas, exponents * _LOG_TWO)


def _recur(step: Step, *args: Array) -> tuple[Array, Array]:
    """Mantissas and powers of two. Values that overflow are asked for again at once, so they are kept."""
    if np.broadcast(*args).size > _MOST_REMEMBERED:
        return _one_pass(step, *args)
    return _remembered(step, *((arg.tobytes(), arg.dtype.str, arg.shape) for arg in args))


@lru_cache(maxsize=8)
def _remembered(step: Step, *args: tuple[bytes, str, tuple[int, ...]]) -> tuple[Array, Array]:
    return _one_pass(step, *(np.frombuffer(data, kind).reshape(shape) for data, kind, shape in args))


def _one_pass(step: Step, n: Array, *args: Array) -> tuple[Array, Array]:
    """It serves every degree, and each distinct argument once."""
    a, x = args if len(args) == 2 else (np.zeros(()), *args)
    if a.ndim:
        a, x = np.broadcast_arrays(a, x)
        places, a, x = np.arange(x.size).reshape(x.shape), a.ravel(), x.ravel()
    else:
        shape, (x, places) = x.shape, np.unique(x.ravel(), return_inverse=True)
        places, a = places.reshape(shape), a.item()
    degrees, places = np.broadcast_arrays(np.where(is_degree(n), n.real, -1).astype(np.int16), places)
    order = np.argsort(degrees, axis=None, kind="stable")
    highest, columns = int(degrees.max(initial=-1)), places.ravel()[order]
    starts = np.searchsorted(degrees.ravel()[order], np.arange(highest + 2)).tolist()
    last = np.ones(x.shape, np.result_type(a, x))
    before, powers = np.zeros_like(last), np.zeros(x.shape, np.int64)
    mantissas, exponents = np.full(degrees.size, np.nan, last.dtype), np.zeros(degrees.size, np.int64)
    period = _STEPS_TO_RESCALE if np.all(np.abs(x) + np.abs(a) < _MODERATE) else 1
    for k in range(highest + 1):
        if starts[k] < starts[k + 1]:
            wanted = slice(starts[k], starts[k + 1])
            mantissas[order[wanted]], exponents[order[wanted]] = (
                last[columns[wanted]],
                powers[columns[wanted]],
            )
        before, last = last, step(k, a, x, last, before)
        if (k + 1) % period == 0:
            shift = np.frexp(np.abs(last) + np.abs(before))[1]
            factor = np.ldexp(1.0, -shift)
            before, last, powers = before * factor, last * factor, powers + shift
        if k % 1024 == 1023:
            tick()
    return mantissas.reshape(degrees.shape), exponents.reshape(degrees.shape)

"""Fast Fourier transforms of eight sequences at once, one to a lane, in place.

The forward transform decimates in frequency and the backward one in time, so a spectrum stays in the order
of its reversed digits and is never sorted. See Van Loan, Computational Frameworks for the Fast Fourier
Transform (SIAM 1992), sections 1.9 and 2.3.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import ComplexArray, IntArray
from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import Lanes, Slots, load, plain, store, turned

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]

_SINES = math.sin(2 * math.pi / 3), math.sin(2 * math.pi / 5), math.sin(4 * math.pi / 5)
_COSINES = math.cos(2 * math.pi / 5), math.cos(4 * math.pi / 5)


class Plan(NamedTuple):
    radices: IntArray
    roots: ComplexArray
    """exp(−2πij/N)."""
    order: IntArray
    """The mode at each position of a spectrum."""


@lru_cache(maxsize=32)
def plan(count: int) -> Plan:
    radices, left = [], count
    for radix in (5, 3, 4, 2):
        while left % radix == 0:
            radices.append(radix)
            left //= radix
    if left != 1:
        raise ValueError(f"{count} has a prime factor above 5")
    order = np.arange(count).reshape(radices[::-1]).T.ravel()
    return Plan(np.array(radices, np.int64), np.exp(-2j * np.pi * np.arange(count) / count), order)


@inlined
def _butterfly(values: Five, radix: int) -> Five:
    """The forward transform of the first so many."""
    a, b, c, d, e = values
    if radix == 2:
        return a + b, a - b, c, d, e
    if radix == 3:
        middle, across = a - (b + c) * 0.5, turned(b - c) * _SINES[0]
        return a + (b + c), middle - across, middle + across, d, e
    if radix == 4:
        even, odd, gap, across = a + c, b + d, a - c, turned(b - d)
        return even + odd, gap - across, even - odd, gap + across, e
    outer, inner_sum, outer_gap, inner_gap = b + e, c + d, turned(b - e), turned(c - d)
    near, far = (
        a + outer * _COSINES[0] + inner_sum * _COSINES[1],
        a + outer * _COSINES[1] + inner_sum * _COSINES[0],
    )
    first, second = (
        outer_gap * _SINES[1] + inner_gap * _SINES[2],
        outer_gap * _SINES[2] - inner_gap * _SINES[1],
    )
    return a + (outer + inner_sum), near - first, far - second, far + second, near + first


@inlined
def _pass(data: Slots, count: int, span: int, radix: int, roots: ComplexArray, is_forward: bool) -> None:
    """Callers give constants for the radix and the direction, so that the other cases drop out."""
    part, stride = span // radix, count // span

    def read(place: int, at: int, row: int) -> Lanes:
        value = load(data, place + row * part * (row < radix))
        return value * roots[row * at * stride].conjugate() if 0 < row < radix and not is_forward else value

    def write(place: int, at: int, row: int, value: Lanes) -> None:
        # The backward transform is the forward one with its results in reverse.
        if row < radix and is_forward:
            store(data, place + row * part, value * roots[row * at * stride])
        elif row < radix:
            store(data, place + (radix - row) * part, value)

    for start in range(0, count, span):
        for at in range(part):
            place = start + at
            given = (
                read(place, at, 0),
                read(place, at, 1),
                read(place, at, 2),
                read(place, at, 3),
                read(place, at, 4),
            )
            a, b, c, d, e = _butterfly(given, radix)
            store(data, place, a)
            write(place, at, 1, b)
            write(place, at, 2, c)
            write(place, at, 3, d)
            write(place, at, 4, e)


@inlined
def _any_pass(data: Slots, count: int, span: int, radix: int, roots: ComplexArray, is_forward: bool) -> None:
    if radix == 4:
        _pass(data, count, span, plain(4), roots, is_forward)
    elif radix == 2:
        _pass(data, count, span, plain(2), roots, is_forward)
    elif radix == 3:
        _pass(data, count, span, plain(3), roots, is_forward)
    else:
        _pass(data, count, span, plain(5), roots, is_forward)


@inner
def forward(data: Slots, count: int, radices: IntArray, roots: ComplexArray) -> None:
    """Neither way divides by the count. No radices leave the data as they are."""
    span = count
    for radix in radices:
        _any_pass(data, count, span, radix, roots, plain(1) > 0)
        span //= radix


@inner
def backward(data: Slots, count: int, radices: IntArray, roots: ComplexArray) -> None:
    span = 1
    for position in range(len(radices) - 1, -1, -1):
        span *= radices[position]
        _any_pass(data, count, span, radices[position], roots, plain(0) > 0)

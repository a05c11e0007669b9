"""One crossing of the interval by a block of points, from stop to stop, forwards or backwards."""

from typing import NamedTuple

from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Pointer,
    Slots,
    plain,
    skip,
    spread,
)
from fredcore.numerics.compiled.matrices import (
    add_product,
    copy,
    gather,
    multiply,
    multiply_add,
    swap,
    transpose,
)
from fredcore.solvers.structured.compiled import dense_steps, eigenbasis, modal_steps
from fredcore.solvers.structured.compiled.amplification import leave_mark
from fredcore.solvers.structured.compiled.block import Block
from fredcore.solvers.structured.compiled.frames import orthogonalise

VALUES_AHEAD = 64
"""Points with kicks of their own have so many gathered at once, or those of one step."""


class Course(NamedTuple):
    """What lies between the steps of a block."""

    norm: float
    generators: Slots
    matrices: int
    bases: Slots
    frame: Slots
    """There is room for another before it, and for one after."""
    values: Slots
    marks: Slots
    gaps: Pointer
    stops: Pointer
    is_tabulated: bool
    kick_stride: int
    points: int


@inlined
def basis_of(course: Course, side: int, n: int) -> Slots:
    return skip(course.bases, side * (4 * n * n + 2 * n))


@inner
def exponentiate(target: Slots, side: int, length: float, at: Block, course: Course) -> None:
    n = at.n
    if at.order:
        spectrum = eigenbasis.parts(basis_of(course, side, n), n)[1]
        modal_steps.exponentiate(target, spectrum, n, n - at.order, 2 * course.norm, length)
    else:
        dense_steps.exponentiate(
            target, skip(course.generators, side * n * n), at.scratch, n, course.norm, length
        )


@inner
def _change_side(old: int, new: int, at: Block, course: Course) -> None:
    n, m, frame = at.n, at.m, course.frame
    if at.order:
        multiply(at.scratch, basis_of(course, old, n), frame, n, n, m)
        multiply(frame, eigenbasis.parts(basis_of(course, new, n), n)[0], at.scratch, n, n, m)
    elif course.matrices == 3:
        copy(at.scratch, frame, n * m)
        multiply_add(frame, frame, skip(course.generators, 2 * n * n), at.scratch, n, n, m)


@inlined
def _advance(first: int, last: int, side: int, at: Block, course: Course) -> None:
    most, values, length = abs(last - first), course.values, -1.0
    if not (course.is_tabulated and at.is_shared):
        most = max(VALUES_AHEAD // max(at.entries, 1), 1) if course.is_tabulated else 1
    while first != last:
        reach = min(last, first + most) if first < last else max(last, first - most)
        lowest = min(first, reach)
        if not at.is_shared:
            count = abs(reach - first) * at.entries
            gather(course.values, at.kicks, lowest * at.entries, course.kick_stride, course.points, count)
            values = skip(course.values, -lowest * at.entries)
        if not course.is_tabulated and length != course.gaps[lowest]:
            length = course.gaps[lowest]
            exponentiate(at.table, side, length, at, course)
        if at.order:
            modal_steps.advance(course.frame, first, reach, values, basis_of(course, side, at.n), at)
        else:
            dense_steps.advance(course.frame, first, reach, values, at)
        first = reach


@inlined
def _stop(
    frame: Slots, basis: Slots, is_modal: bool, mark: Slots, unit: complex, exponent: Lanes, n: int, m: int
) -> Lanes:
    """Orthogonalise, and leave a mark unless `unit` is zero. Gives the new exponent."""
    if not unit:
        return exponent + orthogonalise(frame, n, m, n)[0]
    given = skip(frame, -n * m)
    if is_modal:
        add_product(given, given, basis, frame, n, n, m, False)
    else:
        copy(given, frame, n * m)
    taken, volume = orthogonalise(given, n, m, 2 * n)
    leave_mark(mark, given, n, m, exponent + taken + volume, unit)
    return exponent + taken


@inner
def cross(given: Slots, first: int, last: int, at: Block, course: Course) -> Lanes:
    """Carry a frame from one stop to another, and give the power of two taken out of its volume.

    It starts in the basis of its own end, and is left in that of the other.
    """
    n, m, frame, stops = at.n, at.m, course.frame, course.stops
    backwards = int(last < first)
    direction, exponent = 1 - 2 * backwards, spread(0.0)
    step, side = stops[3 * first], stops[3 * first + 1] * backwards
    copy(frame, given, n * m)
    for stop in range(first, last + direction, direction):
        place, own_side, row = stops[3 * stop], stops[3 * stop + 1], stops[3 * stop + 2]
        # A stop counts to the side of the steps that follow it.
        if backwards and side != own_side:
            _change_side(side, own_side, at, course)
        _advance(step, place, own_side if backwards else side, at, course)
        if not backwards and side != own_side:
            _change_side(side, own_side, at, course)
        step, side = place, own_side
        basis, mark = basis_of(course, side, n), skip(course.marks, row * (2 * n + 1))
        unit = 0j if row < 0 else 1j if backwards else 1 + 0j
        # The same code each time: with its sizes known, the compiler unrolls it.
        if n == 4 and m == 2:
            exponent = _stop(frame, basis, at.order > 0, mark, unit, exponent, plain(4), plain(2))
        elif n == 2 and m == 1:
            exponent = _stop(frame, basis, at.order > 0, mark, unit, exponent, plain(2), plain(1))
        else:
            exponent = _stop(frame, basis, at.order > 0, mark, unit, exponent, n, m)
    return exponent


@inner
def turn_round(lengths: int, ports: Pointer, backwards: int, at: Block, course: Course) -> None:
    """Transpose all that a step is made of."""
    n, half = at.n, at.n - at.order
    if at.order:
        for side in range(course.matrices):
            eigenbasis.turn_round(basis_of(course, side, n), n, at.order)
            modal_steps.connect(basis_of(course, side, n), ports, at, backwards)
        for place in range(0, lengths * (n + half), n + half):
            swap(skip(at.table, place), skip(at.table, place + half), half, plain(1))
    else:
        for place in range(course.matrices):
            transpose(skip(course.generators, place * n * n), n)
        for place in range(lengths):
            transpose(skip(at.table, place * n * n), n)

"""The sweep: carry the Jost solutions Y across the nodes by Y ← (I + z·w·R)·exp(A·gap)·Y, and give det(W·Y).

The exponential is a drift and the other factor a kick. On midpoints this is Strang's splitting (SIAM J.
Numer. Anal. 5 (1968), 506–517). Y is orthogonalised as it goes, after Godunov and Conte (SIAM Rev. 8 (1966),
309–321). A front has a generator A for each side of its junction, and the basis may change there.

In the eigenbasis of A a point is given up unless that basis is well conditioned, and on the measured level
amplifies rounding little more than the given coordinates do.
"""

from typing import NamedTuple

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.numerics.compiled.jit import entry_point, inlined, inner
from fredcore.numerics.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    Slots,
    any_positive,
    load,
    load_lane,
    plain,
    pointer_to,
    power_of_two,
    skip,
    slots_of,
    spread,
    store,
    store_lane,
)
from fredcore.numerics.compiled.matrices import (
    add_product,
    clear,
    copy,
    gather,
    larger,
    multiply,
    multiply_add,
    read_columns,
    swap,
    transpose,
    write_columns,
)
from fredcore.solvers.structured.compiled import dense_steps, eigenbasis, modal_steps
from fredcore.solvers.structured.compiled.amplification import KINDS, amplify, keep_larger, leave_mark
from fredcore.solvers.structured.compiled.block import Block, Kicks
from fredcore.solvers.structured.compiled.frames import close, orthogonalise
from fredcore.solvers.structured.compiled.planning import Route

_VALUES_AHEAD = 64
"""Points with kicks of their own have so many gathered at once, or those of one step."""


class Systems(NamedTuple):
    columns: ComplexArray
    """For each point: one or two n×n generators; T − I, if the frame is multiplied by T between them;
    Y (n×m); W (m×n); and z."""
    n: int
    m: int
    norm: float
    """A bound on the generators."""
    order: int
    """As in a `Block`: zero, unless the sweep is in the eigenbasis."""
    pairs: IntArray
    """If the modes are in pairs: the components that R reads, and then their partners."""
    is_centred: bool
    """Whether the m leading exponents are meant to have a sum of zero."""
    is_modal: BoolArray
    """Whether the eigenbasis suits each point. A sweep in it clears this for those that it gives up."""


class _Course(NamedTuple):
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


def slots_needed(n: int, route: Route) -> int:
    fixed = 17 * n * n + 2 * n + 2 * (4 * n * n + 2 * n) + _VALUES_AHEAD + KINDS + 3
    return fixed + (len(route.lengths) + 1) * n * n + 2 * len(route.levels) + len(route.shares) * (2 * n + 1)


@inlined
def _basis(course: _Course, side: int, n: int) -> Slots:
    return skip(course.bases, side * (4 * n * n + 2 * n))


@inlined
def _drift_size(at: Block) -> int:
    return 2 * at.n - at.order if at.order else at.n * at.n


@inner
def _exponentiate(target: Slots, side: int, length: float, at: Block, course: _Course) -> None:
    n = at.n
    if at.order:
        spectrum = eigenbasis.parts(_basis(course, side, n), n)[1]
        modal_steps.exponentiate(target, spectrum, n, n - at.order, 2 * course.norm, length)
    else:
        dense_steps.exponentiate(
            target, skip(course.generators, side * n * n), at.scratch, n, course.norm, length
        )


@inner
def _change_side(old: int, new: int, at: Block, course: _Course) -> None:
    n, m, frame = at.n, at.m, course.frame
    if at.order:
        multiply(at.scratch, _basis(course, old, n), frame, n, n, m)
        multiply(frame, eigenbasis.parts(_basis(course, new, n), n)[0], at.scratch, n, n, m)
    elif course.matrices == 3:
        copy(at.scratch, frame, n * m)
        multiply_add(frame, frame, skip(course.generators, 2 * n * n), at.scratch, n, n, m)


@inlined
def _advance(first: int, last: int, side: int, at: Block, course: _Course) -> None:
    most, values, length = abs(last - first), course.values, -1.0
    if not (course.is_tabulated and at.is_shared):
        most = max(_VALUES_AHEAD // max(at.entries, 1), 1) if course.is_tabulated else 1
    while first != last:
        reach = min(last, first + most) if first < last else max(last, first - most)
        lowest = min(first, reach)
        if not at.is_shared:
            count = abs(reach - first) * at.entries
            gather(course.values, at.kicks, lowest * at.entries, course.kick_stride, course.points, count)
            values = skip(course.values, -lowest * at.entries)
        if not course.is_tabulated and length != course.gaps[lowest]:
            length = course.gaps[lowest]
            _exponentiate(at.table, side, length, at, course)
        if at.order:
            modal_steps.advance(course.frame, first, reach, values, _basis(course, side, at.n), at)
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
def _cross(given: Slots, first: int, last: int, at: Block, course: _Course) -> Lanes:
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
        basis, mark = _basis(course, side, n), skip(course.marks, row * (2 * n + 1))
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
def _turn_round(lengths: int, ports: Pointer, backwards: int, at: Block, course: _Course) -> None:
    """Transpose all that a step is made of."""
    n, half = at.n, at.n - at.order
    if at.order:
        for side in range(course.matrices):
            eigenbasis.turn_round(_basis(course, side, n), n, at.order)
            modal_steps.connect(_basis(course, side, n), ports, at, backwards)
        for place in range(0, lengths * (n + half), n + half):
            swap(skip(at.table, place), skip(at.table, place + half), half, plain(1))
    else:
        for place in range(course.matrices):
            transpose(skip(course.generators, place * n * n), n)
        for place in range(lengths):
            transpose(skip(at.table, place * n * n), n)


@inlined
def _is_given_up(faults: Lanes, at: Block) -> bool:
    return at.order > 0 and not any_positive(0.5 - faults)


@inner
def _sweep_block(
    found: Slots, faults: Lanes, residual: Slots, route: Route, ports: Pointer, at: Block, course: _Course
) -> Lanes:
    """Gives the `faults`, with one more where the eigenbasis amplifies rounding too much."""
    n, m, size, levels = at.n, at.m, _drift_size(at), len(route.levels)
    for side in range(course.matrices if at.order else 0):
        modal_steps.connect(_basis(course, side, n), ports, at, plain(0))
        modal_steps.align(_basis(course, side, n), at)
    for place in range(len(route.lengths)):
        target, half = skip(at.table, place * size), route.origins[place, 1]
        if half < 0:
            _exponentiate(target, route.origins[place, 0], route.lengths[place], at, course)
        elif at.order:
            modal_steps.double(target, skip(at.table, half * size), n, n - at.order)
        else:
            dense_steps.double(target, skip(at.table, half * size), n)

    start, last_side = skip(course.generators, course.matrices * n * n), min(course.matrices, 2) - 1
    finish = skip(start, n * m)
    if at.order:
        start, finish, given = skip(residual, 2 * n * n + 2 * n), skip(residual, 3 * n * n + 2 * n), start
        multiply(start, eigenbasis.parts(course.bases, n)[0], given, n, n, m)
        multiply(finish, skip(given, n * m), _basis(course, last_side, n), m, n, n)

    powers = skip(found, KINDS + levels)
    clear(course.marks, len(route.shares) * (2 * n + 1))
    for turn in range(levels):
        level = (turn + max(route.measured, 0)) % levels
        first, last = route.levels[level, 0], route.levels[level, 1]
        store(powers, level, _cross(start, first, last, at, course))
        store(found, KINDS + level, close(at.scratch, finish, course.frame, n, m))
        if level != route.measured:
            continue
        for i in range(n):
            for j in range(m):
                store(at.scratch, (i + at.order) % n * m + j, load(finish, j * n + i))
        _turn_round(len(route.lengths), ports, plain(1), at, course)
        _cross(at.scratch, last, first, at, course)
        _turn_round(len(route.lengths), ports, plain(0), at, course)
        copy(at.scratch, course.generators, n * n)
        keep_larger(at.scratch, skip(course.generators, last_side * n * n), n * n)
        if n == 4:
            faults += amplify(found, course.marks, route.shares, at.scratch, residual, at, plain(4))
        else:
            faults += amplify(found, course.marks, route.shares, at.scratch, residual, at, n)
        if _is_given_up(faults, at):
            return faults
    common = load(powers, levels - 1).real
    for level in range(levels):
        lower = larger(common - load(powers, level).real, spread(-500.0))
        store(
            found,
            KINDS + level,
            load(found, KINDS + level) * power_of_two(larger(0.0 - lower, spread(-1000.0))),
        )
    store(powers, 0, common)
    return faults


@inner
def _find_bases(residual: Slots, systems: Systems, scratch: Slots, course: _Course) -> Lanes:
    """Gives one or more where there is no sound eigenbasis. `residual` is filled as `amplify` needs it."""
    n, faults = systems.n, spread(0.0)
    own = skip(residual, n * n + 2 * n)
    clear(residual, n * n + 2 * n)
    for side in range(course.matrices):
        generator, pairs = skip(course.generators, side * n * n), pointer_to(systems.pairs, 0)
        basis = _basis(course, side, n)
        faults += 1.0 - eigenbasis.diagonalise(basis, own, generator, scratch, n, systems.order, pairs)
        keep_larger(residual, own, n * n)
        keep_larger(skip(residual, n * n), eigenbasis.parts(basis, n)[1], 2 * n - systems.order)
    if systems.is_centred:
        eigenbasis.centre(course.bases, n, systems.m, systems.norm)
    return faults


@entry_point
def sweep(
    systems: Systems, chosen: IntArray, route: Route, kicks: Kicks, memory: FloatArray, results: ComplexArray
) -> None:
    """For each of the `chosen` systems, fill a column of `results`.

    It takes the amplifications, the mantissa of det(W·Y) at each level, and the exponent that they share.
    """
    n, m, width = systems.n, systems.m, len(systems.columns)
    size, generators = n * n, slots_of(memory)
    frame, scratch = skip(generators, 6 * size + 1), skip(generators, 8 * size + 1)
    residual, values = skip(scratch, 4 * size), skip(scratch, 8 * size + 2 * n)
    bases = skip(values, size + _VALUES_AHEAD)
    table = skip(bases, 2 * (4 * size + 2 * n))
    found = skip(table, (len(route.lengths) + 1) * size)
    z, stride = skip(generators, width - 1), kicks.values.shape[1] if len(kicks.values) > 1 else 0
    for point in range(0, len(chosen), WIDTH):
        points = min(len(chosen) - point, WIDTH)
        is_run = points == WIDTH
        for lane in range(WIDTH):
            own = chosen[point + min(lane, points - 1)]
            is_run &= own == chosen[point] + lane
            store_lane(found, 0, lane, 0j if systems.is_modal[own] else 1 + 0j)
        if is_run:
            read_columns(generators, systems.columns, chosen[point])
        for index in range(0 if is_run else width):
            for lane in range(WIDTH):
                own = chosen[point + min(lane, points - 1)]
                store_lane(generators, index, lane, systems.columns[index, own])
        store(z, 0, load(z, 0) * kicks.fraction)
        # fmt: off
        course = _Course(
            systems.norm, generators, (width - 1 - 2 * n * m) // size, bases, frame, values,
            skip(found, KINDS + 2 * len(route.levels)), pointer_to(route.gaps, 0), pointer_to(route.stops, 0),
            len(route.lengths) > 0, stride, points,
        )
        at = Block(
            n, m, systems.order, z, scratch, table, pointer_to(route.drifts, 0), pointer_to(kicks.shears, 0),
            len(kicks.shears), kicks.rows, len(kicks.ports) - kicks.rows, kicks.simultaneous, kicks.entries,
            pointer_to(kicks.values, point * stride), stride == 0, kicks.is_real,
            pointer_to(kicks.factors, 0), len(kicks.factors) > 0,
        )
        # fmt: on
        faults = load(found, 0).real
        if at.order and not _is_given_up(faults, at):
            faults += _find_bases(residual, systems, scratch, course)
        if not _is_given_up(faults, at):
            faults = _sweep_block(found, faults, residual, route, pointer_to(kicks.ports, 0), at, course)
            write_columns(found, results, point)
        store(found, 0, faults)
        for lane in range(points):
            systems.is_modal[chosen[point + lane]] = at.order > 0 and load_lane(found, 0, lane) == 0

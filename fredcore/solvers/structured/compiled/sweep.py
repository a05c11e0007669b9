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
    clear,
    copy,
    larger,
    multiply,
    read_columns,
    write_columns,
)
from fredcore.solvers.structured.compiled import dense_steps, eigenbasis, modal_steps
from fredcore.solvers.structured.compiled.amplification import KINDS, amplify, keep_larger
from fredcore.solvers.structured.compiled.block import Block, Kicks
from fredcore.solvers.structured.compiled.course import (
    VALUES_AHEAD,
    Course,
    basis_of,
    cross,
    exponentiate,
    turn_round,
)
from fredcore.solvers.structured.compiled.frames import close
from fredcore.solvers.structured.compiled.planning import Route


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


def slots_needed(n: int, route: Route) -> int:
    fixed = 17 * n * n + 2 * n + 2 * (4 * n * n + 2 * n) + VALUES_AHEAD + KINDS + 3
    return fixed + (len(route.lengths) + 1) * n * n + 2 * len(route.levels) + len(route.shares) * (2 * n + 1)


@inlined
def _drift_size(at: Block) -> int:
    return 2 * at.n - at.order if at.order else at.n * at.n


@inlined
def _is_given_up(faults: Lanes, at: Block) -> bool:
    return at.order > 0 and not any_positive(0.5 - faults)


@inner
def _sweep_block(
    found: Slots, faults: Lanes, residual: Slots, route: Route, ports: Pointer, at: Block, course: Course
) -> Lanes:
    """Gives the `faults`, with one more where the eigenbasis amplifies rounding too much."""
    n, m, size, levels = at.n, at.m, _drift_size(at), len(route.levels)
    for side in range(course.matrices if at.order else 0):
        modal_steps.connect(basis_of(course, side, n), ports, at, plain(0))
        modal_steps.align(basis_of(course, side, n), at)
    for place in range(len(route.lengths)):
        target, half = skip(at.table, place * size), route.origins[place, 1]
        if half < 0:
            exponentiate(target, route.origins[place, 0], route.lengths[place], at, course)
        elif at.order:
            modal_steps.double(target, skip(at.table, half * size), n, n - at.order)
        else:
            dense_steps.double(target, skip(at.table, half * size), n)

    start, last_side = skip(course.generators, course.matrices * n * n), min(course.matrices, 2) - 1
    finish = skip(start, n * m)
    if at.order:
        start, finish, given = skip(residual, 2 * n * n + 2 * n), skip(residual, 3 * n * n + 2 * n), start
        multiply(start, eigenbasis.parts(course.bases, n)[0], given, n, n, m)
        multiply(finish, skip(given, n * m), basis_of(course, last_side, n), m, n, n)

    powers = skip(found, KINDS + levels)
    clear(course.marks, len(route.shares) * (2 * n + 1))
    for turn in range(levels):
        level = (turn + max(route.measured, 0)) % levels
        first, last = route.levels[level, 0], route.levels[level, 1]
        store(powers, level, cross(start, first, last, at, course))
        store(found, KINDS + level, close(at.scratch, finish, course.frame, n, m))
        if level != route.measured:
            continue
        for i in range(n):
            for j in range(m):
                store(at.scratch, (i + at.order) % n * m + j, load(finish, j * n + i))
        turn_round(len(route.lengths), ports, plain(1), at, course)
        cross(at.scratch, last, first, at, course)
        turn_round(len(route.lengths), ports, plain(0), at, course)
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
        below = larger(common - load(powers, level).real, spread(-500.0))
        factor = power_of_two(larger(0.0 - below, spread(-1000.0)))
        store(found, KINDS + level, load(found, KINDS + level) * factor)
    store(powers, 0, common)
    return faults


@inner
def _find_bases(residual: Slots, systems: Systems, scratch: Slots, course: Course) -> Lanes:
    """Gives one or more where there is no sound eigenbasis. `residual` is filled as `amplify` needs it."""
    n, faults = systems.n, spread(0.0)
    own = skip(residual, n * n + 2 * n)
    clear(residual, n * n + 2 * n)
    for side in range(course.matrices):
        generator, pairs = skip(course.generators, side * n * n), pointer_to(systems.pairs, 0)
        basis = basis_of(course, side, n)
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
    bases = skip(values, size + VALUES_AHEAD)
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
        course = Course(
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

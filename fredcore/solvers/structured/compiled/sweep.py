"""The sweep: carry the Jost solutions Y across the nodes by Y ← (I + z·w·R)·exp(A·gap)·Y, and give det(W·Y).

The exponential is a drift and the other factor a kick. On midpoints this is Strang's splitting (SIAM J.
Numer. Anal. 5 (1968), 506–517). Y is orthogonalised as it goes, after Godunov and Conte (SIAM Rev. 8 (1966),
309–321). A drift is stored as F = exp(A·gap) − I and applied as Y + F·Y. Its rounding then shrinks with the
gap, so that a fine mesh gathers no more bias than a coarse one.

A front has a generator A for each side of its junction, and the basis may change there.
"""

from typing import NamedTuple

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.numerics.compiled.jit import entry_point, inlined, inner
from fredcore.numerics.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    Slots,
    conjugate,
    load,
    plain,
    pointer_to,
    power_of_two,
    rough_log2,
    skip,
    slots_of,
    spread,
    store,
    whole_part,
)
from fredcore.numerics.compiled.matrices import (
    TINY,
    add_product,
    clear,
    copy_scaled,
    gather,
    multiply_add,
    rotate,
    rotation,
    scatter,
    squared_norm,
)
from fredcore.solvers.structured.compiled.amplification import KINDS, amplify, keep_larger, leave_mark

_TAYLOR_RADIUS = 0.125
"""An exponential is scaled down to this norm, where ten terms of its series reach rounding."""
CHANGE_OF_BASIS = 2
"""After the two generators may come T − I, for a step that multiplies the frame by T."""


class Route(NamedTuple):
    """Steps, each a drift and then a kick, for one or more levels that each cross the whole interval."""

    gaps: FloatArray
    drifts: IntArray
    """Each step's place in `lengths`; or −1 − k, to take its drift from the k-th matrix on the spot."""
    lengths: FloatArray
    owners: IntArray
    """For each length, its generator."""
    halves: IntArray
    """For each length, the place of half of it; or −1."""
    stops: IntArray
    """The steps before which the frame is orthogonalised, level by level."""
    levels: IntArray
    """For each level, a row of its first and last stop."""
    measured: int
    """The level that is also swept backwards, to find how errors are amplified; or −1."""
    marks: IntArray
    """For each stop, its row in `shares` if it is to be marked; or −1."""
    shares: FloatArray


class Kicks(NamedTuple):
    """A kick is a list of shears: row += z·value·fraction·(another row)."""

    values: ComplexArray
    """w·R, flattened from (steps, entries); one row for all points, or one for each."""
    entries: int
    shears: IntArray
    """For each shear, a row of (entry, row, column)."""
    fraction: float
    simultaneous: bool
    """Whether all shears read the frame as it was, which makes the kick I + z·w·R."""


class _Block(NamedTuple):
    """All that a block of eight points works with. Bare pointers keep it cheap to pass and to compile."""

    n: int
    norm: float
    generator: Slots
    z: Slots
    drift: Slots
    scratch: Slots
    values: Slots
    table: Slots
    gaps: Pointer
    drifts: Pointer
    stops: Pointer
    marks: Pointer
    shears: Pointer
    shear_count: int
    simultaneous: bool
    entries: int
    kicks: Pointer
    kick_stride: int
    """The distance in `kicks` from one point's values to the next's; zero if the points share them."""
    points: int


def slots_needed(n: int, route: Route) -> int:
    return (11 + len(route.lengths)) * n * n + 2 * len(route.levels) + len(route.shares) * (n + 1) + KINDS + 1


@inner
def _double(target: Slots, source: Slots, n: int) -> None:
    copy_scaled(target, source, n * n, 2.0)
    multiply_add(target, target, source, source, n, n, n)


@inner
def _exponentiate(
    target: Slots, generator: Slots, scratch: Slots, n: int, norm: float, length: float
) -> None:
    """exp(generator·length) − I, by Taylor's series and squaring."""
    squarings = 0
    while norm * length > _TAYLOR_RADIUS:
        length *= 0.5
        squarings += 1
    degree, remainder = 1, norm * length / 2
    while remainder > 2e-17:
        degree += 1
        remainder *= norm * length / (degree + 1)
    copy_scaled(target, generator, n * n, length / degree)
    for k in range(degree - 1, 0, -1):
        multiply_add(scratch, generator, generator, target, n, n, n)
        copy_scaled(target, scratch, n * n, length / k)
    for _ in range(squarings):
        copy_scaled(scratch, target, n * n, 1.0)
        _double(target, scratch, n)


@inner
def _transpose(target: Slots, source: Slots, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            store(target, j * rows + i, load(source, i * columns + j))


@inlined
def _kick(frame: Slots, spare: Slots, step: int, at: _Block, n: int, m: int, backwards: int) -> None:
    source = frame
    if at.simultaneous:
        source = spare
        copy_scaled(spare, frame, n * m, 1.0)
    if at.kick_stride:
        gather(at.values, at.kicks, step * at.entries, at.kick_stride, at.points, at.entries)
    z = load(at.z, 0)
    for shear in range(0, 3 * at.shear_count, 3):
        entry, row, column = (
            at.shears[shear],
            at.shears[shear + 1 + backwards],
            at.shears[shear + 2 - backwards],
        )
        factor = z * (
            load(at.values, entry) if at.kick_stride else spread(at.kicks[step * at.entries + entry])
        )
        if row == column and not at.simultaneous:
            factor = factor / (1.0 - 0.5 * factor)  # Cayley's form keeps the kick symmetric in time
        for j in range(m):
            store(frame, row * m + j, load(frame, row * m + j) + factor * load(source, column * m + j))


@inlined
def _orthogonalise(frame: Slots, n: int, m: int) -> tuple[Lanes, Lanes]:
    """Gram–Schmidt, scaled by powers of two. Gives the power taken out, and log₂ of the volume left."""
    taken, volume = spread(0.0), spread(0.0)
    for j in range(m):
        size = squared_norm(skip(frame, j), n, m) + TINY
        inverse = 1.0 / size
        for later in range(j + 1, m):
            overlap = spread(0j)
            for i in range(n):
                overlap = overlap + conjugate(load(frame, i * m + j)) * load(frame, i * m + later)
            overlap = overlap * inverse
            for i in range(n):
                store(frame, i * m + later, load(frame, i * m + later) - overlap * load(frame, i * m + j))
        log_length = 0.5 * rough_log2(size)
        power = whole_part(log_length)
        shrink = power_of_two(0.0 - power)
        for i in range(n):
            store(frame, i * m + j, load(frame, i * m + j) * shrink)
        taken, volume = taken + power, volume + (log_length - power)
    return taken, volume


@inlined
def _cross(frame: Slots, first: int, last: int, marks: Slots, at: _Block, n: int, m: int) -> Lanes:
    """Carry the frame from one stop to another, and give the power of two taken out of its volume.

    Backwards, it applies the transposed steps.
    """
    backwards = int(last < first)
    direction = 1 - 2 * backwards
    home, spare, exponent = frame, skip(frame, n * m), spread(0.0)
    step = at.stops[first]
    for stop in range(first, last + direction, direction):
        while step != at.stops[stop]:
            here = step - backwards
            for turn in range(2):
                if turn != backwards:
                    _kick(frame, spare, here, at, n, m, backwards)
                    continue
                drift = skip(at.table, at.drifts[here] * n * n)
                if at.drifts[here] < 0:
                    owner = -1 - at.drifts[here]
                    drift = skip(at.generator, owner * n * n)
                    if owner != CHANGE_OF_BASIS:
                        _exponentiate(at.drift, drift, at.scratch, at.n, at.norm, at.gaps[here])
                        drift = at.drift
                add_product(spare, frame, drift, frame, n, n, m)
                frame, spare = spare, frame
            step += direction
        taken, volume = _orthogonalise(frame, n, m)
        exponent = exponent + taken
        if at.marks[stop] >= 0:
            mark = skip(marks, at.marks[stop] * (n + 1))
            leave_mark(mark, frame, n, m, exponent + volume, 1j if backwards else 1 + 0j)
    copy_scaled(home, frame, n * m, 1.0)
    return exponent


@inner
def _cross_any_size(frame: Slots, first: int, last: int, marks: Slots, at: _Block, m: int) -> Lanes:
    # The same code each time: with its sizes known, the compiler unrolls it.
    if at.n == 4 and m == 2:
        return _cross(frame, first, last, marks, at, plain(4), plain(2))
    if at.n == 2 and m == 1:
        return _cross(frame, first, last, marks, at, plain(2), plain(1))
    return _cross(frame, first, last, marks, at, at.n, m)


@inner
def _close(square: Slots, finish: Slots, frame: Slots, n: int, m: int) -> Lanes:
    """det(W·Y), for the closing frame `finish` and the swept `frame`, by Givens rotations."""
    clear(square, m * m)
    multiply_add(square, square, finish, frame, m, n, m)
    determinant = spread(1.0 + 0j)
    for j in range(m):
        for i in range(j + 1, m):
            c, s = rotation(load(square, j * m + j), load(square, i * m + j))
            rotate(skip(square, j * m + j), skip(square, i * m + j), m - j, plain(1), c, s)
        determinant = determinant * load(square, j * m + j)
    return determinant


@entry_point
def sweep(
    systems: ComplexArray,
    n: int,
    m: int,
    norm: float,
    route: Route,
    kicks: Kicks,
    memory: FloatArray,
    results: ComplexArray,
) -> None:
    """A row of `systems` holds one to three n×n matrices, Y (n×m), W (m×n) and z. `norm` bounds a generator.

    A row of `results` takes the mantissa and exponent of det(W·Y) at each level, then the amplifications.
    """
    size, levels, width = n * n, len(route.levels), systems.shape[1]
    generator = slots_of(memory)
    matrices = (width - 1 - 2 * n * m) // size
    start, z = skip(generator, matrices * size), skip(generator, width - 1)
    finish, frame = skip(start, n * m), skip(generator, 5 * size + 1)
    drift, scratch, values = skip(frame, 2 * size), skip(frame, 3 * size), skip(frame, 4 * size)
    table = skip(frame, 5 * size)
    found = skip(table, len(route.lengths) * size)
    marks = skip(found, results.shape[1])
    kick_stride = kicks.values.shape[1] if len(kicks.values) > 1 else 0
    for point in range(0, len(systems), WIDTH):
        points = len(systems) - point
        # fmt: off
        at = _Block(
            n, norm, generator, z, drift, scratch, values, table,
            pointer_to(route.gaps, 0), pointer_to(route.drifts, 0), pointer_to(route.stops, 0),
            pointer_to(route.marks, 0),
            pointer_to(kicks.shears, 0), len(kicks.shears), kicks.simultaneous, kicks.entries,
            pointer_to(kicks.values, point * kick_stride), kick_stride, points,
        )
        # fmt: on
        gather(generator, pointer_to(systems, 0), point * width, width, points, width)
        store(z, 0, load(z, 0) * kicks.fraction)
        for place in range(len(route.lengths)):
            if route.halves[place] < 0:
                source = skip(generator, route.owners[place] * size)
                _exponentiate(skip(table, place * size), source, scratch, n, norm, route.lengths[place])
            else:
                _double(skip(table, place * size), skip(table, route.halves[place] * size), n)
        clear(marks, len(route.shares) * (n + 1))

        for level in range(levels):
            copy_scaled(frame, start, n * m, 1.0)
            first, last = route.levels[level, 0], route.levels[level, 1]
            store(found, 2 * level + 1, _cross_any_size(frame, first, last, marks, at, m))
            store(found, 2 * level, _close(scratch, finish, frame, n, m))

        if route.measured >= 0:
            for place in range(-matrices, len(route.lengths)):
                matrix = skip(table, place * size) if place >= 0 else skip(start, place * size)
                _transpose(scratch, matrix, n, n)
                copy_scaled(matrix, scratch, size, 1.0)
            _transpose(frame, finish, m, n)
            first, last = route.levels[route.measured, 0], route.levels[route.measured, 1]
            _cross_any_size(frame, last, first, marks, at, m)
            _transpose(scratch, generator, n, n)
            _transpose(values, skip(generator, size if matrices > 1 else 0), n, n)
            keep_larger(scratch, values, size)
            amplify(skip(found, 2 * levels), marks, route.shares, scratch, at.shears, at.shear_count, n, m)
        scatter(found, pointer_to(results, point * results.shape[1]), points, results.shape[1])

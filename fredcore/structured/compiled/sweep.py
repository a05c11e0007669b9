"""The sweep: carry a frame of the unstable subspace across the nodes, by drifts and kicks.

A drift is stored as F = exp(A·gap) − I and applied as Y + F·Y. Its rounding then shrinks with the
gap, so that a fine mesh gathers no more bias than a coarse one.
"""

from typing import NamedTuple

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.structured.compiled.jit import entry_point, inlined, inner
from fredcore.structured.compiled.lanes import (
    WIDTH,
    Lanes,
    Slots,
    conjugate,
    load,
    power_of_two,
    rough_log2,
    skip,
    slots_of,
    spread,
    store,
    where_positive,
    whole_part,
)
from fredcore.structured.compiled.matrices import (
    TINY,
    add_product,
    add_square_product,
    clear,
    copy_scaled,
    gather,
    rotate,
    rotation,
    scatter,
    squared_norm,
)

_TAYLOR_RADIUS = 0.125


class Route(NamedTuple):
    """Steps, each a drift and then a kick, for one or more levels that each cross the whole interval."""

    gaps: FloatArray
    drifts: IntArray
    """Each step's place in `lengths`; or −1, to exponentiate on the spot."""
    lengths: FloatArray
    halves: IntArray
    """For each length, the place of half of it; or −1."""
    stops: IntArray
    """The steps before which the frame is orthogonalised, from 0 to the number of steps."""
    levels: IntArray
    """The stop at which each level starts, and the last stop."""
    measured: int
    """The level that is also swept backwards, to find how errors are amplified."""


class Kicks(NamedTuple):
    """A kick is a list of shears: row += z·value·fraction·(another row)."""

    values: ComplexArray
    """w·R, flattened from (steps, entries); one row for all points, or one for each."""
    entries: int
    shears: IntArray
    """Rows of (entry, row, column)."""
    fraction: float
    simultaneous: bool
    """Whether all shears read the frame as it was, which makes the kick I + z·w·R."""


class _Memory(NamedTuple):
    n: int
    m: int
    norm: float
    point: int
    generator: Slots
    start: Slots
    finish: Slots
    z: Slots
    frame: Slots
    spare: Slots
    drift: Slots
    scratch: Slots
    values: Slots
    table: Slots


def slots_needed(n: int, route: Route) -> int:
    marks = route.levels[route.measured + 1] - route.levels[route.measured] + 1
    return int((9 + len(route.lengths)) * n * n + 2 * len(route.levels) + marks + 2)


@inner
def _double(target: Slots, source: Slots, n: int) -> None:
    copy_scaled(target, source, n * n, 2.0)
    add_square_product(target, target, source, source, n)


@inner
def _exponentiate(target: Slots, length: float, at: _Memory) -> None:
    """exp(generator·length) − I, by Taylor's series and squaring."""
    size, squarings = at.n * at.n, 0
    while at.norm * length > _TAYLOR_RADIUS:
        length *= 0.5
        squarings += 1
    degree, remainder = 1, at.norm * length / 2
    while remainder > 2e-17:
        degree += 1
        remainder *= at.norm * length / (degree + 1)
    copy_scaled(target, at.generator, size, length / degree)
    for k in range(degree - 1, 0, -1):
        add_square_product(at.scratch, at.generator, at.generator, target, at.n)
        copy_scaled(target, at.scratch, size, length / k)
    for _ in range(squarings):
        copy_scaled(at.scratch, target, size, 1.0)
        _double(target, at.scratch, at.n)


@inner
def _tabulate(route: Route, at: _Memory) -> None:
    size = at.n * at.n
    for place in range(len(route.lengths)):
        if route.halves[place] < 0:
            _exponentiate(skip(at.table, place * size), route.lengths[place], at)
        else:
            _double(skip(at.table, place * size), skip(at.table, route.halves[place] * size), at.n)


@inner
def _transpose(slots: Slots, count: int, n: int) -> None:
    for matrix in range(count):
        for i in range(n):
            for j in range(i):
                below, above = (matrix * n + i) * n + j, (matrix * n + j) * n + i
                held = load(slots, below)
                store(slots, below, load(slots, above))
                store(slots, above, held)


@inlined
def _drift(target: Slots, source: Slots, step: int, route: Route, at: _Memory, n: int, m: int) -> None:
    drift = skip(at.table, route.drifts[step] * n * n)
    if route.drifts[step] < 0:
        drift = at.drift
        _exponentiate(drift, route.gaps[step], at)
    add_product(target, source, drift, source, n, n, m)


@inlined
def _kick(frame: Slots, spare: Slots, step: int, kicks: Kicks, at: _Memory, m: int, backwards: int) -> None:
    source = frame
    if kicks.simultaneous:
        source = spare
        copy_scaled(spare, frame, at.n * m, 1.0)
    shared = kicks.values.shape[0] == 1
    if not shared:
        gather(at.values, kicks.values, at.point, step * kicks.entries, kicks.entries)
    z = load(at.z, 0)
    for shear in range(kicks.shears.shape[0]):
        entry = kicks.shears[shear, 0]
        row, column = kicks.shears[shear, 1 + backwards], kicks.shears[shear, 2 - backwards]
        factor = z * (
            spread(kicks.values[0, step * kicks.entries + entry]) if shared else load(at.values, entry)
        )
        if row == column and not kicks.simultaneous:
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
                overlap += conjugate(load(frame, i * m + j)) * load(frame, i * m + later)
            overlap *= inverse
            for i in range(n):
                store(frame, i * m + later, load(frame, i * m + later) - overlap * load(frame, i * m + j))
        log_length = 0.5 * rough_log2(size)
        power = whole_part(log_length)
        shrink = power_of_two(0.0 - power)
        for i in range(n):
            store(frame, i * m + j, load(frame, i * m + j) * shrink)
        taken += power
        volume += log_length - power
    return taken, volume


@inlined
def _forwards(level: int, marks: Slots, route: Route, kicks: Kicks, at: _Memory, n: int, m: int) -> Lanes:
    """Leaves the frame in `at.frame`, and gives the power of two taken out of its volume."""
    frame, spare, exponent = at.frame, at.spare, spread(0.0)
    copy_scaled(frame, at.start, n * m, 1.0)
    first = route.levels[level]
    for stop in range(first, route.levels[level + 1] + 1):
        for step in range(route.stops[max(stop - 1, first)], route.stops[stop]):
            _drift(spare, frame, step, route, at, n, m)
            frame, spare = spare, frame
            _kick(frame, spare, step, kicks, at, m, 0)
        taken, volume = _orthogonalise(frame, n, m)
        exponent += taken
        if level == route.measured:
            store(marks, stop - first, exponent + volume)
    copy_scaled(at.frame, frame, n * m, 1.0)
    return exponent


@inner
def _backwards(marks: Slots, route: Route, kicks: Kicks, at: _Memory) -> Lanes:
    """log₂ of the largest product of the forward and adjoint volumes: the scale on which errors are made."""
    n, m = at.n, at.m
    _transpose(at.generator, 1, n)
    _transpose(at.table, len(route.lengths), n)
    frame, spare, exponent, largest = at.frame, at.spare, spread(0.0), spread(-1e300)
    for i in range(n):
        for j in range(m):
            store(frame, i * m + j, load(at.finish, j * n + i))
    first, last = route.levels[route.measured], route.levels[route.measured + 1]
    for stop in range(last, first - 1, -1):
        for step in range(route.stops[min(stop + 1, last)] - 1, route.stops[stop] - 1, -1):
            _kick(frame, spare, step, kicks, at, m, 1)
            _drift(spare, frame, step, route, at, n, m)
            frame, spare = spare, frame
        taken, volume = _orthogonalise(frame, n, m)
        exponent += taken
        product = load(marks, stop - first).real + exponent + volume
        largest = where_positive(largest - product, largest, product)
    return largest


@inner
def _close(at: _Memory) -> Lanes:
    """det(finish·frame)"""
    m, square = at.m, at.scratch
    clear(square, m * m)
    add_product(square, square, at.finish, at.frame, m, at.n, m)
    determinant = spread(1.0 + 0j)
    for j in range(m):
        for i in range(j + 1, m):
            c, s = rotation(load(square, j * m + j), load(square, i * m + j))
            rotate(skip(square, j * m + j), skip(square, i * m + j), m - j, 1, c, s)
        determinant *= load(square, j * m + j)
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
    """A row of `systems` holds the generator (n×n, of at most that `norm`), Y (n×m), W (m×n) and z.

    A row of `results` takes the mantissa and exponent of det(W·Y) at each level, then `_backwards`.
    """
    size, levels = n * n, len(route.levels) - 1
    generator = slots_of(memory)
    start, finish, z = skip(generator, size), skip(generator, size + n * m), skip(generator, size + 2 * n * m)
    frame = skip(generator, 3 * size + 1)
    spare, drift, scratch = skip(frame, size), skip(frame, 2 * size), skip(frame, 3 * size)
    values, table = skip(frame, 4 * size), skip(frame, 5 * size)
    found = skip(table, len(route.lengths) * size)
    marks = skip(found, 2 * levels + 1)
    for point in range(0, systems.shape[0], WIDTH):
        at = _Memory(
            n, m, norm, point, generator, start, finish, z, frame, spare, drift, scratch, values, table
        )
        gather(generator, systems, point, n - n, systems.shape[1])
        store(z, 0, load(z, 0) * kicks.fraction)
        _tabulate(route, at)
        for level in range(levels):
            # The same code each time: with its sizes known, the compiler unrolls it.
            if n == 4 and m == 2:
                exponent = _forwards(level, marks, route, kicks, at, 4, 2)
            elif n == 2 and m == 1:
                exponent = _forwards(level, marks, route, kicks, at, 2, 1)
            else:
                exponent = _forwards(level, marks, route, kicks, at, n, m)
            store(found, 2 * level, _close(at))
            store(found, 2 * level + 1, exponent)
        store(found, 2 * levels, _backwards(marks, route, kicks, at))
        scatter(found, results, point)

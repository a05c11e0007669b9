"""The first-order change of det(W·Y) with R, by Jacobi's formula: Σ tr(adj(W·Y)·W·z·w·δR·Y) over the nodes.

Y is swept forwards and kept at each node, and the adjoint frame W is swept back to meet it. So any number of
changes δR cost about three sweeps in all. The adjugate, unlike the inverse, is finite at a zero.
"""

from typing import NamedTuple

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.numerics.compiled.jit import entry_point, inlined, inner
from fredcore.numerics.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    Slots,
    load,
    load_lane,
    plain,
    plus_product,
    pointer_to,
    power_of_two,
    skip,
    slots_of,
    spread,
    squared_size,
    store,
    where_positive,
)
from fredcore.numerics.compiled.matrices import (
    add_product,
    clear,
    copy_scaled,
    copy_transposed,
    gather,
    multiply_add,
    rotate,
    rotation,
    scatter,
)
from fredcore.solvers.structured.compiled.dense_steps import double, exponentiate
from fredcore.solvers.structured.compiled.frames import orthogonalise

GROWTH = 8.0
"""The columns of a frame may draw together by e to this power, since a few digits are enough."""
_LEAST_PIVOT = 1e-60
"""It stands in for a pivot of zero, which the adjugate first multiplies by and then divides by."""
_LARGEST_SHIFT = 1000.0


class Passes(NamedTuple):
    """Steps, each a drift and then a kick, for one or more passes that each cross the whole interval."""

    starts: IntArray
    """Where each pass begins, and the number of steps."""
    drifts: IntArray
    """Each step's place in `lengths`."""
    progress: FloatArray
    """For each step, a row of its gap and the size of its kick."""
    lengths: FloatArray
    sources: IntArray
    """For each length, a row of its generator and the place of half of it, or −1."""
    entries: IntArray
    """For each entry of R, its row and column."""
    commute: bool
    """Whether no entry's row is the column of one, so that their kicks can be made in any order."""
    kicks: ComplexArray
    """w·R, shaped (steps, entries)."""
    changes: ComplexArray
    """w·δR, shaped (steps, entries, changes)."""


class _Block(NamedTuple):
    """All that a block of eight points works with."""

    z: Slots
    frame: Slots
    adjugate: Slots
    scratch: Slots
    table: Slots
    history: Slots
    drifts: Pointer
    progress: Pointer
    rate: float
    entries: Pointer
    entry_count: int
    commute: bool
    kicks: Pointer
    changes: Pointer
    change_count: int


def slots_needed(n: int, m: int, passes: Passes) -> int:
    longest = int((passes.starts[1:] - passes.starts[:-1]).max())
    found = len(passes.starts) * (2 + int(passes.changes.shape[2]))
    return (12 + 2 * len(passes.lengths)) * n * n + found + longest * (n * m + 1)


@inlined
def _shears(frame: Slots, step: int, at: _Block, m: int, backwards: int, reverse: bool) -> None:
    """Half of a kick that is a palindrome of shears; or all of one whose shears commute."""
    z = load(at.z, 0)
    for place in range(at.entry_count):
        entry = at.entry_count - 1 - place if reverse else place
        row, column = at.entries[2 * entry + backwards], at.entries[2 * entry + 1 - backwards]
        factor = z * spread(at.kicks[step * at.entry_count + entry])
        if row == column:
            factor = factor / (1.0 - 0.5 * factor)  # Cayley's form keeps the kick symmetric in time
        for j in range(m):
            store(
                frame,
                row * m + j,
                plus_product(load(frame, row * m + j), factor, load(frame, column * m + j)),
            )


@inner
def _adjugate(
    target: Slots, scratch: Slots, adjoint: Slots, frame: Slots, n: int, m: int, shift: Lanes
) -> Lanes:
    """Store 2^shift·adj(W·Y), transposed, and give det(W·Y). By Givens rotations and back substitution."""
    square, inverse = scratch, skip(scratch, m * m)
    copy_transposed(inverse, adjoint, n, m)
    clear(square, m * m)
    multiply_add(square, square, inverse, frame, m, n, m)
    clear(inverse, m * m)
    for j in range(m):
        store(inverse, j * m + j, 1.0)
    determinant = spread(1.0 + 0j)
    for j in range(m):
        for i in range(j + 1, m):
            c, s = rotation(load(square, j * m + j), load(square, i * m + j))
            rotate(skip(square, j * m + j), skip(square, i * m + j), m - j, plain(1), c, s)
            rotate(skip(inverse, j * m), skip(inverse, i * m), m, plain(1), c, s)
        pivot = load(square, j * m + j)
        pivot = where_positive(squared_size(pivot) - _LEAST_PIVOT**2, pivot, _LEAST_PIVOT)
        store(square, j * m + j, 1.0 / pivot)
        determinant = determinant * pivot
    shift = where_positive(shift + _LARGEST_SHIFT, shift, -_LARGEST_SHIFT)
    factor = determinant * power_of_two(where_positive(shift - _LARGEST_SHIFT, _LARGEST_SHIFT, shift))
    for j in range(m):
        for i in range(m - 1, -1, -1):
            total = load(inverse, i * m + j) * factor
            for k in range(i + 1, m):
                total = total - load(square, i * m + k) * load(target, j * m + k)
            store(target, j * m + i, total * load(square, i * m + i))
    return determinant


@inlined
def _forwards(first: int, last: int, at: _Block, n: int, m: int) -> None:
    """Keep Y in the middle of each kick, and after it the power of two that has been taken out of its volume.

    That has an imaginary part if the step ends in a stop, at which the frame is orthogonalised.
    """
    frame, spare, exponent, growth = at.frame, skip(at.frame, n * m), spread(0.0), 0.0
    for step in range(first, last):
        add_product(spare, frame, skip(at.table, 2 * at.drifts[step] * n * n), frame, n, n, m, True)
        frame, spare = spare, frame
        _shears(frame, step, at, m, plain(0), False)
        kept = skip(at.history, (step - first) * (n * m + 1))
        copy_scaled(kept, frame, n * m, 1.0)
        growth += at.rate * at.progress[2 * step] + at.progress[2 * step + 1]
        is_stop = growth > GROWTH or step == last - 1
        store(kept, n * m, exponent + spread(1j if is_stop else 0j))
        if not at.commute:
            _shears(frame, step, at, m, plain(0), True)
        if is_stop:
            exponent, growth = exponent + orthogonalise(frame, n, m, n)[0], 0.0


@inlined
def _backwards(found: Slots, first: int, last: int, at: _Block, n: int, m: int) -> None:
    """Carry Wᵀ back. `found` takes the mantissa and exponent of det(W·Y), and then its changes over z."""
    frame, spare, exponent = at.frame, skip(at.frame, n * m), spread(0.0)
    for step in range(last - 1, first - 1, -1):
        kept = skip(at.history, (step - first) * (n * m + 1))
        # Between two stops W·Y does not change.
        is_stop = load_lane(kept, n * m, 0).imag > 0
        if is_stop:
            exponent = exponent + orthogonalise(frame, n, m, n)[0]
        if not at.commute:
            _shears(frame, step, at, m, plain(1), False)
        if is_stop:
            power = exponent + load(kept, n * m).real
            if step == last - 1:
                store(found, 1, power)
            determinant = _adjugate(at.adjugate, at.scratch, frame, kept, n, m, power - load(found, 1).real)
            if step == last - 1:
                store(found, 0, determinant)
        add_product(spare, spare, frame, at.adjugate, n, m, m, False)
        for entry in range(at.entry_count):
            row, column = at.entries[2 * entry] * m, at.entries[2 * entry + 1] * m
            felt = load(spare, row) * load(kept, column)
            for j in range(1, m):
                felt = plus_product(felt, load(spare, row + j), load(kept, column + j))
            offset = (step * at.entry_count + entry) * at.change_count
            for change in range(at.change_count):
                weight = spread(at.changes[offset + change])
                store(found, 2 + change, plus_product(load(found, 2 + change), felt, weight))
        _shears(frame, step, at, m, plain(1), True)
        add_product(spare, frame, skip(at.table, (2 * at.drifts[step] + 1) * n * n), frame, n, n, m, True)
        frame, spare = spare, frame


@inlined
def _there_and_back(found: Slots, start: Slots, first: int, last: int, at: _Block, n: int, m: int) -> None:
    copy_scaled(at.frame, start, n * m, 1.0)
    _forwards(first, last, at, n, m)
    copy_transposed(at.frame, skip(start, n * m), m, n)
    _backwards(found, first, last, at, n, m)


@inner
def _pass(found: Slots, start: Slots, first: int, last: int, at: _Block, n: int, m: int) -> None:
    # The same code each time: with its sizes known, the compiler unrolls it.
    if n == 4 and m == 2:
        _there_and_back(found, start, first, last, at, plain(4), plain(2))
    else:
        _there_and_back(found, start, first, last, at, n, m)


@entry_point
def sense(
    systems: ComplexArray,
    n: int,
    m: int,
    norm: float,
    rate: float,
    passes: Passes,
    memory: FloatArray,
    results: ComplexArray,
) -> None:
    """A row of `systems` holds one or two generators, Y (n×m), W (m×n) and z. `norm` bounds a generator,
    and `rate` how fast the columns of a frame draw together.

    For each pass, a row of `results` takes the mantissa and exponent of det(W·Y), then its changes over z.
    """
    size, width, changes = n * n, systems.shape[1], passes.changes.shape[2]
    generators = slots_of(memory)
    start, z = skip(generators, width - 1 - 2 * n * m), skip(generators, width - 1)
    frame = skip(generators, 5 * size)
    adjugate, scratch, table = skip(frame, 2 * size), skip(frame, 3 * size), skip(frame, 6 * size)
    found = skip(table, 2 * len(passes.lengths) * size)
    # fmt: off
    at = _Block(
        z, frame, adjugate, scratch, table, skip(found, results.shape[1]),
        pointer_to(passes.drifts, 0), pointer_to(passes.progress, 0), rate,
        pointer_to(passes.entries, 0), len(passes.entries), passes.commute,
        pointer_to(passes.kicks, 0), pointer_to(passes.changes, 0), changes,
    )
    # fmt: on
    for point in range(0, len(systems), WIDTH):
        points = len(systems) - point
        gather(generators, pointer_to(systems, 0), point * width, width, points, width)
        store(z, 0, load(z, 0) * (1.0 if passes.commute else 0.5))
        for place in range(len(passes.lengths)):
            drift, half = skip(table, 2 * place * size), passes.sources[place, 1]
            if half < 0:
                generator = skip(generators, passes.sources[place, 0] * size)
                exponentiate(drift, generator, scratch, n, norm, passes.lengths[place])
            else:
                double(drift, skip(table, 2 * half * size), n)
            copy_transposed(skip(drift, size), drift, n, n)
        clear(found, results.shape[1])
        for each in range(len(passes.starts) - 1):
            own = skip(found, each * (2 + changes))
            _pass(own, start, passes.starts[each], passes.starts[each + 1], at, n, m)
        scatter(found, pointer_to(results, point * results.shape[1]), points, results.shape[1])

"""Steps of v_t = L·v + O·C(x, t)·I·v for eight complex vectors at once, and their exact transpose.

L, O and I act on each Fourier mode, and C at each place. The scheme is Gragg's midpoint rule with Lawson's
integrating factor. With E = exp(hL) and N = O·C·I, a run is z₁ = E(z₀ + h·N₀z₀) and then
z_{j+1} = E²z_{j−1} + 2h·E·N_j·z_j. A step is a weighted sum of such runs. Its transpose is the same
recurrence, from the last substep to the first.
"""

from typing import NamedTuple

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.numerics.compiled.fourier import backward, forward
from fredcore.numerics.compiled.jit import entry_point, inlined, inner
from fredcore.numerics.compiled.lanes import (
    Pointer,
    Slots,
    load,
    plain,
    plus_product,
    pointer_to,
    skip,
    slots_of,
    spread,
    store,
)


class Coupling(NamedTuple):
    """The part N of the equations. For the transpose, inputs and outputs have changed places."""

    inputs: ComplexArray
    """Shaped (modes, inputs, components)."""
    outputs: ComplexArray
    """Shaped (modes, components, outputs)."""
    entries: IntArray
    """The output and the input of each entry of C."""
    table: FloatArray
    """Shaped (stages, entries, places). With one stage it holds at all times, and with one place at all x."""
    radices: IntArray
    roots: ComplexArray


class Scheme(NamedTuple):
    """One row for each run of substeps."""

    counts: IntArray
    weights: FloatArray
    substeps: FloatArray
    stages: IntArray
    """Where its second stage stands among those of a step. All runs share the first."""
    once: ComplexArray
    """E, shaped (runs, modes, components, components)."""
    twice: ComplexArray
    kicks: ComplexArray
    """2h·E·O, shaped (runs, modes, components, outputs)."""


@inner
def _multiply(
    target: Slots, matrices: ComplexArray, offset: int, rows: int, source: Slots, columns: int, modes: int
) -> None:
    """Each mode by its own matrix. Those start at that flat offset."""
    # One complex unknown is the usual case, and constant sizes unroll its loops.
    if rows == columns == 2:
        _multiply_sized(target, pointer_to(matrices, offset), plain(2), source, plain(2), modes)
    else:
        _multiply_sized(target, pointer_to(matrices, offset), rows, source, columns, modes)


@inlined
def _multiply_sized(
    target: Slots, entries: Pointer, rows: int, source: Slots, columns: int, modes: int
) -> None:
    for mode in range(modes):
        for row in range(rows):
            total, first = spread(0j), (mode * rows + row) * columns
            for column in range(columns):
                total = plus_product(
                    total, load(source, column * modes + mode), spread(entries[first + column])
                )
            store(target, row * modes + mode, total)


@inner
def _mix(target: Slots, own: float, source: Slots, factor: float, count: int) -> None:
    for index in range(count):
        added = load(source, index) * factor
        store(target, index, load(target, index) * own + added if own else added)


@inner
def _couple(target: Slots, state: Slots, jets: Slots, coupling: Coupling, stage: int) -> None:
    """C·I·state, in Fourier modes."""
    modes, inputs, size = coupling.inputs.shape
    outputs, (stages, entries, places) = coupling.outputs.shape[2], coupling.table.shape
    _multiply(jets, coupling.inputs, plain(0), inputs, state, size, modes)
    for row in range(inputs):
        backward(skip(jets, row * modes), modes, coupling.radices, coupling.roots)
    for index in range(outputs * modes):
        store(target, index, spread(0j))
    for entry in range(entries):
        values = pointer_to(coupling.table, (min(stage, stages - 1) * entries + entry) * places)
        row, source = (
            skip(target, coupling.entries[entry, 0] * modes),
            skip(jets, coupling.entries[entry, 1] * modes),
        )
        for at in range(modes):
            store(row, at, load(row, at) + load(source, at) * values[min(at, places - 1)])
    for row in range(outputs):
        forward(skip(target, row * modes), modes, coupling.radices, coupling.roots)


@inner
def _leap(older: Slots, force: Slots, spare: Slots, scheme: Scheme, run: int) -> None:
    """z ← E²·z + 2h·E·O·force."""
    _, _, size, outputs = scheme.kicks.shape
    if size == outputs == 2:
        _leap_sized(older, force, spare, scheme, run, plain(2), plain(2))
    else:
        _leap_sized(older, force, spare, scheme, run, size, outputs)


@inlined
def _leap_sized(
    older: Slots, force: Slots, spare: Slots, scheme: Scheme, run: int, size: int, outputs: int
) -> None:
    modes = scheme.kicks.shape[1]
    twice = pointer_to(scheme.twice, run * modes * size * size)
    kicks = pointer_to(scheme.kicks, run * modes * size * outputs)
    for mode in range(modes):
        for column in range(size):
            store(spare, column, load(older, column * modes + mode))
        for row in range(size):
            total, line = spread(0j), mode * size + row
            for column in range(size):
                total = plus_product(total, load(spare, column), spread(twice[line * size + column]))
            for column in range(outputs):
                total = plus_product(
                    total, load(force, column * modes + mode), spread(kicks[line * outputs + column])
                )
            store(older, row * modes + mode, total)


@entry_point
def advance(
    memory: FloatArray, coupling: Coupling, scheme: Scheme, stages: IntArray, is_forward: bool
) -> None:
    """One step from each of these first stages. The state is at the start of the memory.

    For each mode, that has five slots to a component and one to an input or an output. A few more follow.
    """
    modes, inputs, size = coupling.inputs.shape
    outputs, whole = coupling.outputs.shape[2], size * modes
    state = slots_of(memory)
    total, shared, older, newer = (
        skip(state, whole),
        skip(state, 2 * whole),
        skip(state, 3 * whole),
        skip(state, 4 * whole),
    )
    jets = skip(state, 5 * whole)
    force = skip(jets, inputs * modes)
    spare = skip(force, outputs * modes)
    for first in stages:
        if is_forward:
            _couple(force, state, jets, coupling, first)
            _multiply(shared, coupling.outputs, plain(0), size, force, outputs, modes)
        for run in range(len(scheme.counts)):
            count, substep, is_later = scheme.counts[run], scheme.substeps[run], 1.0 * (run > 0)
            _mix(older, 0.0, state, 1.0, whole)
            if is_forward:
                _mix(older, 1.0, shared, substep, whole)
            _multiply(newer, scheme.once, run * whole * size, size, older, size, modes)
            _mix(older, 0.0, state, 1.0 if is_forward else 0.0, whole)
            for at in range(count - 1):
                stage = first + scheme.stages[run] + (at if is_forward else count - 2 - at)
                _couple(force, newer, jets, coupling, stage)
                _leap(older, force, spare, scheme, run)
                older, newer = newer, older
            weight = scheme.weights[run]
            _mix(total, is_later, newer, weight, whole)
            if not is_forward:
                _mix(shared, is_later, newer, weight * substep, whole)
                _multiply(newer, scheme.once, run * whole * size, size, older, size, modes)
                _mix(total, 1.0, newer, weight, whole)
        _mix(state, 0.0, total, 1.0, whole)
        if not is_forward:
            _couple(force, shared, jets, coupling, first)
            _multiply(total, coupling.outputs, plain(0), size, force, outputs, modes)
            _mix(state, 1.0, total, 1.0, whole)

"""How much the determinant feels an error made along the sweep: δ det(W·Y) = tr(adj(W·Y)·W·δY).

This is Jacobi's formula, with the adjoint frame W carried back to the place of the error. So the sweep leaves
marks: the volume and the row norms of Y as real parts, and those of W as imaginary parts. Taken component by
component, the result does not depend on how Y is scaled. A mark has these norms both in the given
coordinates, where R and its errors lie, and in those that are swept, where rounding falls.
"""

from fredcore.arrays import EPSILON, FloatArray
from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Slots,
    load,
    plain,
    power_of_two,
    rough_log2,
    rough_root,
    skip,
    spread,
    square_root,
    squared_size,
    store,
    where_positive,
    whole_part,
)
from fredcore.numerics.compiled.matrices import TINY, larger, squared_norm
from fredcore.solvers.structured.compiled.block import SHEAR, Block

KINDS = 5
"""The amplifications: of any change in the frame; of rounding in it as it is given, and as it is swept; and
of rounding in the drifts and the kicks."""
_RESIDUAL_SHARE = 0.5
"""The residual of an eigenbasis is measured, so it needs less margin than the rounding of a drift."""
_MOST_EXCESS = 4.0
"""The eigenbasis may amplify rounding so many times more than the given coordinates."""


@inlined
def leave_mark(mark: Slots, frame: Slots, n: int, m: int, log_volume: Lanes, unit: complex) -> None:
    """Add to a mark the volume of a frame with orthogonal columns, and its row norms in both coordinates.

    The slots after its 2n rows are overwritten.
    """
    lengths = skip(frame, 2 * n * m)
    for j in range(m):
        store(lengths, j, 1.0 / (squared_norm(skip(frame, j), n, m) + TINY))
    for i in range(2 * n):
        row = spread(0.0)
        for j in range(m):
            row = row + squared_size(load(frame, i * m + j)) * load(lengths, j).real
        store(mark, i, load(mark, i) + rough_root(row) * unit)
    store(mark, 2 * n, load(mark, 2 * n) + log_volume * unit)


@inner
def keep_larger(target: Slots, other: Slots, count: int) -> None:
    """Replace each entry by the larger of its size and that of the other's."""
    for index in range(count):
        squares = squared_size(load(target, index)), squared_size(load(other, index))
        store(target, index, square_root(larger(squares[0], squares[1])))


@inlined
def _overlap(norms: Slots, n: int, offset: int) -> Lanes:
    """The rows of the adjoint frame are those of Y, moved round by `offset`."""
    total = spread(TINY)
    for i in range(n):
        total = total + load(norms, i).real * load(norms, i + offset - n * (i + offset >= n)).imag
    return total


@inlined
def _mean(a: Lanes, b: Lanes) -> Lanes:
    """A bound on the mean of a sum of exponentials, from its values at two marks that may be far apart."""
    logarithm = 0.6 * (rough_log2(a) - rough_log2(b))
    return (a + b) / larger(larger(logarithm, 0.0 - logarithm), spread(2.0))


@inlined
def _in_given_coordinates(mark: Slots, generator: Slots, at: Block, n: int) -> tuple[Lanes, Lanes]:
    """At one mark, the effect of a relative change in each entry of A, and of a change in one of R."""
    drift = kick = spread(0.0)
    for i in range(n):
        row = spread(0.0)
        for k in range(n):
            row += load(generator, i * n + k).real * load(mark, k).real
        drift += load(mark, i).imag * row
    for shear in range(0, SHEAR * at.entries, SHEAR):
        kick = larger(kick, load(mark, at.shears[shear + 1]).imag * load(mark, at.shears[shear + 2]).real)
    return drift, kick


@inlined
def _in_eigenbasis(mark: Slots, residual: Slots, order: int, n: int) -> tuple[Lanes, Lanes, Lanes]:
    """The same for Λ and V⁻¹·R·V; and the effect of the residual, in units of last place."""
    pairs, modes, spectrum = n - order, skip(mark, n), skip(residual, n * n)
    drift = square = read = written = spread(0.0)
    for i in range(n):
        row, squares = load(spectrum, i).real * load(modes, i).real, spread(0.0)
        if i < pairs:
            row += load(spectrum, n + i).real * load(modes, pairs + i).real
        drift += load(modes, i - pairs + n * (i < pairs)).imag * row
        # The residual is rounding, of any phase, so its entries add up in the mean square.
        for k in range(n):
            squares += squared_size(load(residual, i * n + k).real * load(mark, k).real)
        square += squared_size(load(mark, i).imag) * squares
    for i in range(order):
        read, written = larger(read, load(modes, i).real), larger(written, load(modes, i).imag)
    return drift, read * written, rough_root(square) * (1 / EPSILON)


@inlined
def amplify(
    out: Slots, marks: Slots, shares: FloatArray, generator: Slots, residual: Slots, at: Block, n: int
) -> Lanes:
    """Store log₂ of each kind of amplification in `out`. Gives one where the eigenbasis adds too much.

    `generator` has the sizes of the entries of A. In the eigenbasis `residual` has those of VΛV⁻¹ − A, and
    then of Λ. `shares` is that of the route.
    """
    largest = spread(-1e300)
    for index in range(len(shares)):
        mark = skip(marks, index * (2 * n + 1))
        # The other columns count by the size of W·Y, which is small if the frames are nearly orthogonal.
        others = 0.0 - larger(0.0 - rough_log2(_overlap(mark, n, plain(0))), spread(0.0))
        store(mark, 2 * n, load(mark, 2 * n).real + load(mark, 2 * n).imag + others * (at.m - 1.0))
        largest = larger(largest, load(mark, 2 * n).real)

    frames = swept = drifts = kicks = modal_drifts = modal_kicks = spread(TINY)
    last_drift = last_modal = spread(TINY)
    for index in range(len(shares)):
        mark = skip(marks, index * (2 * n + 1))
        below = larger(load(mark, 2 * n).real - largest, spread(-1000.0))
        volume = power_of_two(whole_part(below)) * (1.0 + 0.5 * (below - whole_part(below)))
        length, mass = shares[index, 0], volume * shares[index, 1]
        frames = larger(frames, volume * _overlap(mark, n, plain(0)))
        swept = larger(swept, volume * _overlap(skip(mark, n), n, at.order))
        drift, kick = _in_given_coordinates(mark, generator, at, n)
        drift, kicks = volume * drift + TINY, kicks + mass * kick
        if at.order:
            modal, kick, distortion = _in_eigenbasis(mark, residual, at.order, n)
            modal = larger(volume * modal, drift) + _RESIDUAL_SHARE * volume * distortion
            modal_drifts, modal_kicks = (
                modal_drifts + length * _mean(modal, last_modal),
                modal_kicks + mass * kick,
            )
            drifts, last_modal = drifts + length * _mean(drift, last_drift), modal
        else:
            drifts += 0.5 * length * (drift + last_drift)
        last_drift = drift
    swept, modal_kicks = larger(swept, frames), larger(modal_kicks, kicks)
    modal_drifts = larger(modal_drifts, drifts)
    for kind, gain in enumerate((spread(1.0), frames, swept, modal_drifts, modal_kicks)):
        store(out, kind, largest + rough_log2(gain))
    is_slight = where_positive(_MOST_EXCESS * frames - swept, 1.0, 0.0)
    is_slight *= where_positive(_MOST_EXCESS * drifts - modal_drifts, 1.0, 0.0)
    return 1.0 - is_slight * where_positive(_MOST_EXCESS * kicks - modal_kicks, 1.0, 0.0)

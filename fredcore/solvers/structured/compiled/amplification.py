"""How much the determinant feels an error made along the sweep: δ det(W·Y) = tr(adj(W·Y)·W·δY).

This is Jacobi's formula, with the adjoint frame W carried back to the place of the error. So the sweep leaves
marks: the volume and the row norms of Y as real parts, and those of W as imaginary parts. Taken component by
component, the result does not depend on how Y is scaled.
"""

from fredcore.arrays import FloatArray
from fredcore.numerics.compiled.jit import inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Pointer,
    Slots,
    load,
    power_of_two,
    rough_log2,
    skip,
    spread,
    square_root,
    squared_size,
    store,
    where_positive,
    whole_part,
)
from fredcore.numerics.compiled.matrices import TINY, squared_norm

KINDS = 4
"""Four amplifications: of any change in the frame, and of rounding in the frame, the drifts and the kicks."""


@inner
def leave_mark(mark: Slots, frame: Slots, n: int, m: int, log_volume: Lanes, unit: complex) -> None:
    """Add the row norms and volume of a frame with orthogonal columns to a mark.

    The slots after the frame are overwritten.
    """
    lengths = skip(frame, n * m)
    for j in range(m):
        store(lengths, j, 1.0 / (squared_norm(skip(frame, j), n, m) + TINY))
    for i in range(n):
        row = spread(0.0)
        for j in range(m):
            row = row + squared_size(load(frame, i * m + j)) * load(lengths, j).real
        store(mark, i, load(mark, i) + square_root(row) * unit)
    store(mark, n, load(mark, n) + log_volume * unit)


@inner
def _larger(a: Lanes, b: Lanes) -> Lanes:
    return where_positive(a - b, a, b)


@inner
def keep_larger(target: Slots, other: Slots, count: int) -> None:
    """Replace each entry by the larger of its size and that of the other's."""
    for index in range(count):
        squares = squared_size(load(target, index)), squared_size(load(other, index))
        store(target, index, square_root(_larger(squares[0], squares[1])))


@inner
def _overlap(mark: Slots, n: int) -> Lanes:
    total = spread(TINY)
    for i in range(n):
        total = total + load(mark, i).real * load(mark, i).imag
    return total


@inner
def amplify(
    out: Slots,
    marks: Slots,
    shares: FloatArray,
    generator: Slots,
    shears: Pointer,
    shear_count: int,
    n: int,
    m: int,
) -> None:
    """Store log₂ of each kind of amplification in `out`. `generator` has the sizes of its entries.

    A row of `shares` has the length, and the share of ∫|R|, that a mark stands for.
    """
    largest = spread(-1e300)
    for index in range(len(shares)):
        mark = skip(marks, index * (n + 1))
        # The other columns count by the size of W·Y, which is small if the frames are nearly orthogonal.
        others = 0.0 - _larger(0.0 - rough_log2(_overlap(mark, n)), spread(0.0))
        store(mark, n, load(mark, n).real + load(mark, n).imag + others * (m - 1.0))
        largest = _larger(largest, load(mark, n).real)

    frames, drifts, kicks = spread(TINY), spread(TINY), spread(TINY)
    for index in range(len(shares)):
        mark = skip(marks, index * (n + 1))
        below = _larger(load(mark, n).real - largest, spread(-1000.0))
        volume = power_of_two(whole_part(below)) * (1.0 + 0.5 * (below - whole_part(below)))
        frames = _larger(frames, volume * _overlap(mark, n))
        drift, kick = spread(0.0), spread(0.0)
        for i in range(n):
            for k in range(n):
                drift = drift + load(mark, i).imag * load(generator, i * n + k).real * load(mark, k).real
        for shear in range(0, 3 * shear_count, 3):
            kick = _larger(kick, load(mark, shears[shear + 1]).imag * load(mark, shears[shear + 2]).real)
        drifts = drifts + volume * drift * shares[index, 0]
        kicks = kicks + volume * kick * shares[index, 1]
    store(out, 0, largest)
    store(out, 1, largest + rough_log2(frames))
    store(out, 2, largest + rough_log2(drifts))
    store(out, 3, largest + rough_log2(kicks))

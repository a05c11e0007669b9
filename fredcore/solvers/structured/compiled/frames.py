"""A frame of n rows and m columns: keeping its columns apart, and closing it to a determinant."""

from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Slots,
    conjugate,
    load,
    plain,
    plus_product,
    power_of_two,
    rough_log2,
    skip,
    spread,
    store,
    whole_part,
)
from fredcore.numerics.compiled.matrices import TINY, multiply, rotate, rotation, squared_norm


@inlined
def orthogonalise(frame: Slots, n: int, m: int, rows: int) -> tuple[Lanes, Lanes]:
    """Gram–Schmidt, scaled by powers of two. Gives the power taken out, and log₂ of the volume left.

    Any `rows` past the first n follow the same operations.
    """
    taken, volume = spread(0.0), spread(0.0)
    for j in range(m):
        size = squared_norm(skip(frame, j), n, m) + TINY
        inverse = -1.0 / size
        for later in range(j + 1, m):
            overlap = spread(0j)
            for i in range(n):
                overlap = overlap + conjugate(load(frame, i * m + j)) * load(frame, i * m + later)
            overlap = overlap * inverse
            for i in range(rows):
                place = i * m + later
                store(frame, place, plus_product(load(frame, place), overlap, load(frame, i * m + j)))
        log_length = 0.5 * rough_log2(size)
        power = whole_part(log_length)
        shrink = power_of_two(0.0 - power)
        for i in range(rows):
            store(frame, i * m + j, load(frame, i * m + j) * shrink)
        taken, volume = taken + power, volume + (log_length - power)
    return taken, volume


@inner
def close(square: Slots, finish: Slots, frame: Slots, n: int, m: int) -> Lanes:
    """det(W·Y), for the closing frame `finish` and the swept `frame`, by Givens rotations."""
    multiply(square, finish, frame, m, n, m)
    determinant = spread(1.0 + 0j)
    for j in range(m):
        for i in range(j + 1, m):
            c, s = rotation(load(square, j * m + j), load(square, i * m + j))
            rotate(skip(square, j * m + j), skip(square, i * m + j), m - j, plain(1), c, s)
        determinant = determinant * load(square, j * m + j)
    return determinant

"""Small matrices of lanes, stored by rows."""

from fredcore.arrays import ComplexArray
from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    Slots,
    conjugate,
    load,
    load_lane,
    load_run,
    plus_product,
    pointer_to,
    skip,
    spread,
    square_root,
    squared_size,
    store,
    store_lane,
    store_run,
    where_positive,
)

TINY = 1e-290
"""A squared size below this is zero."""


@inner
def gather(slots: Slots, source: Pointer, offset: int, stride: int, rows: int, count: int) -> None:
    """`count` numbers from each of eight rows, one row to a lane. Lanes past the last row repeat it."""
    for lane in range(WIDTH):
        first = offset + min(lane, rows - 1) * stride
        for index in range(count):
            store_lane(slots, index, lane, source[first + index])


@inner
def scatter(slots: Slots, target: Pointer, rows: int, count: int) -> None:
    """Fill up to eight rows of `count` numbers, one from each lane."""
    for lane in range(min(WIDTH, rows)):
        for index in range(count):
            target[lane * count + index] = load_lane(slots, index, lane)


@inner
def read_columns(slots: Slots, table: ComplexArray, first: int) -> None:
    """Eight columns of a table, one to a lane. Lanes past the last column repeat it."""
    rows, columns = table.shape
    for index in range(rows):
        if first + WIDTH <= columns:
            store(slots, index, load_run(pointer_to(table, index * columns + first)))
        else:
            for lane in range(WIDTH):
                store_lane(slots, index, lane, table[index, min(first + lane, columns - 1)])


@inner
def write_columns(slots: Slots, table: ComplexArray, first: int) -> None:
    rows, columns = table.shape
    for index in range(rows):
        if first + WIDTH <= columns:
            store_run(pointer_to(table, index * columns + first), load(slots, index))
        else:
            for lane in range(columns - first):
                table[index, first + lane] = load_lane(slots, index, lane)


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where_positive(a - b, a, b)


@inlined
def copy_scaled(target: Slots, source: Slots, count: int, factor: float) -> None:
    for index in range(count):
        store(target, index, load(source, index) * factor)


@inner
def clear(slots: Slots, count: int) -> None:
    for index in range(count):
        store(slots, index, 0.0)


@inlined
def squared_norm(slots: Slots, count: int, stride: int) -> Lanes:
    total = spread(0.0)
    for index in range(count):
        total += squared_size(load(slots, index * stride))
    return total


@inner
def copy(target: Slots, source: Slots, count: int) -> None:
    copy_scaled(target, source, count, 1.0)


@inner
def swap(first: Slots, second: Slots, count: int, stride: int) -> None:
    """Exchange a run of entries with as many that lie `stride` apart."""
    for index in range(count):
        held = load(first, index)
        store(first, index, load(second, index * stride))
        store(second, index * stride, held)


@inner
def transpose(square: Slots, n: int) -> None:
    for i in range(n):
        swap(skip(square, i * n + i + 1), skip(square, i * n + i + n), n - 1 - i, n)


@inner
def copy_transposed(target: Slots, source: Slots, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            store(target, j * rows + i, load(source, i * columns + j))


@inlined
def _put(out: Slots, base: Slots, index: int, value: Lanes, adds: bool) -> None:
    store(out, index, load(base, index) + value if adds else value)


@inlined
def add_product(
    out: Slots, base: Slots, left: Slots, right: Slots, rows: int, terms: int, columns: int, adds: bool
) -> None:
    """out = left·right, plus `base` if it `adds`. `out` may be `base`, but neither factor."""
    # Two rows and two columns at a time share their loads.
    for j in range(0, columns - 1, 2):
        for i in range(0, rows - 1, 2):
            a, b, c, d = (
                load(left, i * terms),
                load(left, (i + 1) * terms),
                load(right, j),
                load(right, j + 1),
            )
            p, q, r, s = a * c, a * d, b * c, b * d
            for k in range(1, terms):
                a, b = load(left, i * terms + k), load(left, (i + 1) * terms + k)
                c, d = load(right, k * columns + j), load(right, k * columns + j + 1)
                p, q = plus_product(p, a, c), plus_product(q, a, d)
                r, s = plus_product(r, b, c), plus_product(s, b, d)
            _put(out, base, i * columns + j, p, adds)
            _put(out, base, i * columns + j + 1, q, adds)
            _put(out, base, (i + 1) * columns + j, r, adds)
            _put(out, base, (i + 1) * columns + j + 1, s, adds)
    for i in range(rows):
        for j in range(columns - columns % 2 if i < rows - rows % 2 else 0, columns):
            p = load(left, i * terms) * load(right, j)
            for k in range(1, terms):
                p = plus_product(p, load(left, i * terms + k), load(right, k * columns + j))
            _put(out, base, i * columns + j, p, adds)


@inner
def multiply(out: Slots, left: Slots, right: Slots, rows: int, terms: int, columns: int) -> None:
    add_product(out, out, left, right, rows, terms, columns, False)


@inner
def multiply_add(
    out: Slots, base: Slots, left: Slots, right: Slots, rows: int, terms: int, columns: int
) -> None:
    """`add_product` as a call, for all but the innermost loop."""
    add_product(out, base, left, right, rows, terms, columns, True)


@inlined
def principal_root(square: Lanes) -> Lanes:
    """The square root whose real part is not negative."""
    bisector = where_positive(square.real, square, 0.0 - square) + square_root(squared_size(square))
    turn = where_positive(square.real, 1.0, where_positive(square.imag, 1j, -1j))
    return bisector / square_root(2.0 * bisector.real + TINY) * turn


@inlined
def rotation(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """(c, s) of the rotation, of determinant one, that takes (a, b) to (r, 0)."""
    size = squared_size(a) + squared_size(b)
    inverse = 1.0 / square_root(size)
    return where_positive(size - TINY, a * inverse, 1.0), where_positive(size - TINY, b * inverse, 0.0)


@inner
def rotate(first: Slots, second: Slots, count: int, stride: int, c: Lanes, s: Lanes) -> None:
    """Apply a rotation to two rows; or, given the conjugates of c and s, its inverse to two columns."""
    for index in range(count):
        a, b = load(first, index * stride), load(second, index * stride)
        store(first, index * stride, conjugate(c) * a + conjugate(s) * b)
        store(second, index * stride, c * b - s * a)

"""The block diagonalisation S⁻¹AS = diag(A₊, A₋), by an ordered Schur form and a Sylvester equation.

The steps are those of Golub and Van Loan, Matrix Computations (4th ed., 2013), 7.4 to 7.6: balancing, the
shifted QR algorithm, swaps on the diagonal, and Bartels and Stewart's substitution. They run on eight
matrices in step. Eigenvectors are never formed, so repeated and defective exponents need no care.
"""

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.numerics.compiled.jit import entry_point, inlined, inner
from fredcore.numerics.compiled.lanes import (
    WIDTH,
    Lanes,
    Slots,
    any_positive,
    conjugate,
    load,
    plain,
    power_of_two,
    rough_log2,
    skip,
    slots_of,
    spread,
    square_root,
    squared_size,
    store,
    where_positive,
    whole_part,
)
from fredcore.numerics.compiled.matrices import (
    TINY,
    clear,
    larger,
    multiply_add,
    principal_root,
    read_columns,
    rotate,
    rotation,
    squared_norm,
    write_columns,
)

_MOST_ITERATIONS = 120
"""For one eigenvalue, which usually takes two or three. What is left counts as backward error."""


def slots_needed(n: int) -> int:
    return 6 * n * n + 5 * n + 4


@inner
def _balance(t: Slots, scales: Slots, n: int) -> None:
    """Osborne's scaling by powers of two, with the diagonal counted so that triangular matrices settle."""
    for i in range(n):
        store(scales, i, 1.0)
    for _ in range(40):
        changed = False
        for i in range(n):
            row, column = squared_norm(skip(t, i * n), n, plain(1)), squared_norm(skip(t, i), n, n)
            power = whole_part(0.25 * (rough_log2(row) - rough_log2(column)))
            power = where_positive(row - TINY, where_positive(column - TINY, power, 0.0), 0.0)
            changed |= any_positive(power * power)
            up, down = power_of_two(power), power_of_two(0.0 - power)
            store(scales, i, load(scales, i) * up)
            for k in range(n):
                store(t, k * n + i, load(t, k * n + i) * up)
                store(t, i * n + k, load(t, i * n + k) * down)
        if not changed:
            break


@inner
def _rotate_columns(t: Slots, n: int, k: int, c: Lanes, s: Lanes) -> None:
    """Columns k and k + 1 of T, and of the U that is stored below it."""
    rotate(skip(t, k), skip(t, k + 1), 2 * n, n, conjugate(c), conjugate(s))


@inner
def _rotate_rows(t: Slots, n: int, k: int, column: int, c: Lanes, s: Lanes) -> None:
    rotate(skip(t, k * n + column), skip(t, (k + 1) * n + column), n - column, plain(1), c, s)


@inlined
def _wilkinson_shift(t: Slots, n: int, last: int) -> Lanes:
    corner = last * n + last
    half_gap = 0.5 * (load(t, corner - n - 1) - load(t, corner))
    coupling = load(t, corner - 1) * load(t, corner - n)
    root = principal_root(half_gap * half_gap + coupling)
    divisor = half_gap + where_positive((conjugate(half_gap) * root).real, root, 0.0 - root)
    return load(t, corner) - where_positive(squared_size(divisor) - TINY, coupling / divisor, 0.0)


@inner
def _qr_step(t: Slots, n: int, last: int, shift: Lanes) -> None:
    """One QR step. Its shift is explicit, since lanes cannot split their matrices at different places."""
    for k in range(last + 1):
        store(t, k * n + k, load(t, k * n + k) - shift)
    c, s = shift, shift
    for k in range(last):
        next_c, next_s = rotation(load(t, k * n + k), load(t, (k + 1) * n + k))
        _rotate_rows(t, n, k, k, next_c, next_s)
        store(t, (k + 1) * n + k, 0.0)
        if k:
            _rotate_columns(t, n, k - 1, c, s)
        c, s = next_c, next_s
    _rotate_columns(t, n, last - 1, c, s)
    for k in range(last + 1):
        store(t, k * n + k, load(t, k * n + k) + shift)


@inner
def triangularise(t: Slots, n: int, norm: Lanes) -> Lanes:
    """Reduce to Hessenberg and then to Schur form. Gives the size of what was dropped below the diagonal."""
    for column in range(n - 2):
        for k in range(n - 2, column, -1):
            c, s = rotation(load(t, k * n + column), load(t, (k + 1) * n + column))
            _rotate_rows(t, n, k, column, c, s)
            _rotate_columns(t, n, k, c, s)
            store(t, (k + 1) * n + column, 0.0)
    dropped = spread(0.0)
    for last in range(n - 1, 0, -1):
        below = last * n + last - 1
        for iteration in range(1, _MOST_ITERATIONS):
            excess = squared_size(load(t, below)) - squared_size(0.25 * EPSILON * norm)
            store(t, below, where_positive(excess, load(t, below), 0.0))
            if not any_positive(excess):
                break
            shift = _wilkinson_shift(t, n, last)
            if iteration % 8 == 0:  # symmetric spectra, such as a cyclic matrix's, trap the usual shift
                shift += (0.6 + 0.45j) * load(t, below)
            _qr_step(t, n, last, shift)
        dropped += square_root(squared_size(load(t, below)))
        store(t, below, 0.0)
    return dropped


@inner
def _choose_sides(sides: Slots, t: Slots, guides: Slots, n: int) -> None:
    """Put each exponent on the side of the nearest of n `guides`, whose own sides follow them."""
    for i in range(n):
        least, side = spread(1e308), spread(0.0)
        for j in range(n):
            distance = squared_size(load(t, i * n + i) - load(guides, j))
            side = where_positive(least - distance, load(guides, n + j).real, side)
            least = where_positive(least - distance, distance, least)
        store(sides, i, side)


@inner
def _put_unstable_first(t: Slots, sides: Slots, n: int) -> None:
    for done in range(n - 1):
        for k in range(n - 1 - done):
            upper, lower = load(t, k * n + k), load(t, (k + 1) * n + k + 1)
            above, below = load(sides, k).real, load(sides, k + 1).real
            swap = where_positive(above, 0.0, below)
            if any_positive(swap):
                c, s = rotation(load(t, k * n + k + 1), lower - upper)
                c, s = where_positive(swap, c, 1.0), where_positive(swap, s, 0.0)
                _rotate_rows(t, n, k, k, c, s)
                _rotate_columns(t, n, k, c, s)
                store(t, (k + 1) * n + k, 0.0)
                store(t, k * n + k, where_positive(swap, lower, upper))
                store(t, (k + 1) * n + k + 1, where_positive(swap, upper, lower))
                store(sides, k, where_positive(swap, below, above))
                store(sides, k + 1, where_positive(swap, above, below))


@inner
def _solve_sylvester(x: Slots, t: Slots, sides: Slots, n: int) -> Lanes:
    """Replace C, in `x`, by the X of X·T₂₂ − T₁₁·X = C in the unstable rows and stable columns. Gives ‖X‖."""
    for j in range(n):
        for i in range(n - 1, -1, -1):
            total = load(x, i * n + j)
            for k in range(i + 1, j):
                total += load(t, i * n + k) * load(x, k * n + j) - load(x, i * n + k) * load(t, k * n + j)
            unstable, stable = load(t, i * n + i), load(t, j * n + j)
            coupled = where_positive(load(sides, j).real, 0.0, load(sides, i).real)
            store(x, i * n + j, where_positive(coupled, total / (stable - unstable), 0.0))
    return square_root(squared_norm(x, n * n, plain(1)))


@entry_point
def split(
    matrices: ComplexArray, guides: ComplexArray, n: int, memory: FloatArray, found: ComplexArray
) -> None:
    """For each column of `matrices`, an n×n matrix A, find S with S⁻¹AS block diagonal, unstable block first.

    Unless `guides` is empty, its columns have n approximate exponents and then a sign for each, positive for
    those that are to count as unstable. A column of `found` takes S, S⁻¹, the scales that balance A, the
    exponents, the backward error in the balanced A, the norm of the spectral projection, 1/sep of the two
    blocks, and the largest distance between two exponents.
    """
    size = n * n
    t = slots_of(memory)
    u, x, adjoint = skip(t, size), skip(t, 2 * size), skip(t, 3 * size)
    basis, inverse, scales = skip(t, 4 * size), skip(t, 5 * size), skip(t, 6 * size)
    spectrum, sides, guide = skip(scales, n), skip(scales, 2 * n + 4), skip(scales, 3 * n + 4)
    for first in range(0, matrices.shape[1], WIDTH):
        read_columns(t, matrices, first)
        _balance(t, scales, n)
        clear(u, size)
        for i in range(n):
            store(u, i * n + i, 1.0)
        norm = square_root(squared_norm(t, size, plain(1)))
        store(spectrum, n, EPSILON * norm + triangularise(t, n, norm))
        if len(guides):
            read_columns(guide, guides, first)
            _choose_sides(sides, t, guide, n)
        else:
            for i in range(n):
                store(sides, i, load(t, i * n + i))
        _put_unstable_first(t, sides, n)

        probe = 1.0 + 0j
        for index in range(size):
            probe *= 0.6 + 0.8j if index % 3 else -0.28 + 0.96j
            store(x, index, probe)
        store(spectrum, n + 2, _solve_sylvester(x, t, sides, n))
        for index in range(size):
            store(x, index, load(t, index))
        store(spectrum, n + 1, 1.0 + _solve_sylvester(x, t, sides, n))

        furthest = spread(0.0)
        for i in range(n):
            for j in range(i):
                furthest = larger(squared_size(load(t, i * n + i) - load(t, j * n + j)), furthest)
        store(spectrum, n + 3, square_root(furthest))
        for i in range(n):
            store(spectrum, i, load(t, i * n + i))
            scale = load(scales, i).real
            shrink = 1.0 / scale
            for j in range(n):
                store(adjoint, j * n + i, conjugate(load(u, i * n + j)) * shrink)
                store(u, i * n + j, load(u, i * n + j) * scale)
        multiply_add(basis, u, u, x, n, n, n)
        for index in range(size):
            store(x, index, 0.0 - load(x, index))
        multiply_add(inverse, adjoint, x, adjoint, n, n, n)
        write_columns(basis, found, first)

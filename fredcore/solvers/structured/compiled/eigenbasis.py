"""A basis V in which a generator is diagonal, A = VΛV⁻¹, for eight of them at once.

Equations of second order, u′ = a·u + B·v and v′ = K·u + d·v with B diagonal, have their exponents in pairs
that share an eigenvector of BK. The two modes of a pair merge at a branch point. So they are not set apart:
each pair keeps its part of u, and Λ joins it to the decaying mode by one entry above the diagonal. That is
the factorisation of d²/dx² − ρ² into (d/dx + ρ)(d/dx − ρ). A kick then reads one half of the modes and
writes the other.

The eigenvectors come from a Schur form by back substitution: Golub and Van Loan, Matrix Computations
(4th ed., 2013), 7.6.4.
"""

from fredcore.arrays import EPSILON
from fredcore.numerics.compiled.jit import inlined, inner
from fredcore.numerics.compiled.lanes import (
    Lanes,
    Pointer,
    Slots,
    conjugate,
    load,
    plain,
    plus_product,
    skip,
    spread,
    square_root,
    squared_size,
    store,
    where_positive,
)
from fredcore.numerics.compiled.matrices import (
    TINY,
    clear,
    copy_scaled,
    multiply,
    principal_root,
    squared_norm,
    swap,
    transpose,
)
from fredcore.numerics.compiled.schur import triangularise

_NEGLIGIBLE = 2 * EPSILON
"""Beside a Schur form's norm, a coupling this small is dropped, so that repeated exponents keep a basis."""
_LARGEST_RESIDUAL = 32 * EPSILON
_LARGEST_CONDITION = 16.0
"""Of V, in the mean square over its columns: one if it is unitary."""


@inlined
def parts(basis: Slots, n: int) -> tuple[Slots, Slots, Slots]:
    """V⁻¹; the diagonal of Λ, and then its entry for each pair; and what a kick needs. They follow V."""
    return skip(basis, n * n), skip(basis, 2 * n * n), skip(basis, 2 * n * n + 2 * n)


@inner
def _eigenvectors(t: Slots, right: Slots, left: Slots, n: int) -> None:
    """Leave the eigenvalues on the diagonal of `t`, after which three more matrices are overwritten."""
    unitary, x, inverse = skip(t, n * n), skip(t, 2 * n * n), skip(t, 3 * n * n)
    clear(unitary, 3 * n * n)
    for i in range(3 * n):
        store(unitary, i * n + i % n, 1.0)
    norm = square_root(squared_norm(t, n * n, plain(1)))
    triangularise(t, n, norm)
    for j in range(n):
        for i in range(j - 1, -1, -1):
            total, undone = spread(0j), spread(0j)
            for k in range(i + 1, j + 1):
                total += load(t, i * n + k) * load(x, k * n + j)
            counts = squared_size(total) - squared_size(_NEGLIGIBLE * norm)
            gap = load(t, j * n + j) - load(t, i * n + i)
            store(x, i * n + j, where_positive(counts, total / gap, 0.0))
            for k in range(i + 1, j + 1):
                undone -= load(x, i * n + k) * load(inverse, k * n + j)
            store(inverse, i * n + j, undone)
    multiply(right, unitary, x, n, n, n)
    for i in range(n):
        for j in range(n):
            store(x, j * n + i, conjugate(load(unitary, i * n + j)))
    multiply(left, inverse, x, n, n, n)


@inner
def _pair_modes(basis: Slots, generator: Slots, scratch: Slots, n: int, pairs: Pointer) -> None:
    """`pairs` lists the components of u, and then their partners in v."""
    k = n // 2
    inverse, spectrum, _ = parts(basis, n)
    right, left, t = scratch, skip(scratch, k * k), skip(scratch, 2 * k * k)
    for i in range(k):
        link = load(generator, pairs[i] * n + pairs[k + i])
        for j in range(k):
            store(t, i * k + j, link * load(generator, pairs[k + i] * n + pairs[j]))
    _eigenvectors(t, right, left, k)
    a, d = load(generator, pairs[0] * (n + 1)), load(generator, pairs[k] * (n + 1))
    mean, skew = 0.5 * (a + d), 0.5 * (a - d)
    clear(basis, 2 * n * n)
    for j in range(k):
        square, size = load(t, j * k + j) + skew * skew, spread(0.0)
        root = principal_root(square)
        # A step of Newton's method. It is added last, since the mean may cancel the leading digits.
        shortfall = plus_product(square, root, 0.0 - root)
        rest = where_positive(squared_size(root) - TINY, 0.5 * shortfall / root, 0.0)
        for i in range(k):
            size += squared_size(load(left, j * k + i) * load(generator, pairs[i] * n + pairs[k + i]))
        coupling = square_root(size)
        store(spectrum, j, (mean + root) + rest)
        store(spectrum, k + j, (mean - root) - rest)
        store(spectrum, n + j, coupling)
        slope = (root - skew) + rest
        for i in range(k):
            u, v = pairs[i], pairs[k + i]
            column, row, link = load(right, i * k + j), load(left, j * k + i), load(generator, u * n + v)
            store(basis, u * n + j, column)
            store(basis, v * n + j, column * slope / link)
            store(basis, v * n + k + j, column * coupling / link)
            store(inverse, j * n + u, row)
            store(inverse, (k + j) * n + u, row * (0.0 - slope) / coupling)
            store(inverse, (k + j) * n + v, row * link / coupling)


@inner
def diagonalise(
    basis: Slots, residual: Slots, generator: Slots, scratch: Slots, n: int, order: int, pairs: Pointer
) -> Lanes:
    """Find the basis, and VΛV⁻¹ − A as it is rounded. Gives one where the basis is sound, and else zero."""
    inverse, spectrum, _ = parts(basis, n)
    if order < n:
        _pair_modes(basis, generator, scratch, n, pairs)
    else:
        copy_scaled(scratch, generator, n * n, 1.0)
        _eigenvectors(scratch, basis, inverse, n)
        for i in range(n):
            store(spectrum, i, load(scratch, i * n + i))
    for i in range(n):
        for j in range(n):
            entry = load(spectrum, i) * load(inverse, i * n + j)
            if i < n - order:
                entry += load(spectrum, n + i) * load(inverse, (order + i) * n + j)
            store(scratch, i * n + j, entry)
    multiply(residual, basis, scratch, n, n, n)
    for index in range(n * n):
        store(residual, index, load(residual, index) - load(generator, index))
    one = plain(1)
    room = _LARGEST_RESIDUAL**2 * squared_norm(generator, n * n, one) - squared_norm(residual, n * n, one)
    condition = squared_norm(basis, n * n, one) * squared_norm(inverse, n * n, one)
    return where_positive(room, where_positive((n * _LARGEST_CONDITION) ** 2 - condition, 1.0, 0.0), 0.0)


@inner
def centre(basis: Slots, n: int, m: int, norm: float) -> None:
    """Take rounding out of the mean of the m leading exponents, which should be zero."""
    spectrum, total = parts(basis, n)[1], spread(0j)
    for i in range(n):
        rank = spread(0.0)
        for j in range(n):
            rank += where_positive(load(spectrum, j).real - load(spectrum, i).real, 1.0, 0.0)
        total += where_positive(m - 0.5 - rank, load(spectrum, i), 0.0)
    mean = total / float(m)
    # Where real parts tie, the wrong ones may have been taken.
    mean = where_positive((_LARGEST_RESIDUAL * norm) ** 2 - squared_size(mean), mean, 0.0)
    for i in range(n):
        store(spectrum, i, load(spectrum, i) - mean)


@inner
def turn_mode(basis: Slots, n: int, mode: int, phase: Lanes) -> None:
    """Multiply the amplitude of one mode of a pair by a number of size one."""
    inverse, spectrum, _ = parts(basis, n)
    for i in range(n):
        store(basis, i * n + mode, load(basis, i * n + mode) * conjugate(phase))
        store(inverse, mode * n + i, load(inverse, mode * n + i) * phase)
    link = n + mode % (n // 2)
    store(spectrum, link, load(spectrum, link) * (phase if 2 * mode < n else conjugate(phase)))


@inner
def turn_round(basis: Slots, n: int, order: int) -> None:
    """Make it that of Aᵀ. The modes of a pair change places, so that Λ keeps its form."""
    inverse, spectrum, _ = parts(basis, n)
    half, one = n - order, plain(1)
    transpose(basis, n)
    swap(basis, skip(basis, half * n), half * n, one)
    swap(inverse, skip(inverse, half * n), half * n, one)
    transpose(inverse, n)
    swap(basis, inverse, n * n, one)
    swap(spectrum, skip(spectrum, half), half, one)

"""The eigenvalues of largest modulus of one matrix, and the invariant subspace of any group of them.

A change E moves the mean of a group by at most ‖P‖·‖E‖, to first order, where P is the group's spectral
projector: Bai, Demmel and McKenney, ACM Trans. Math. Softw. 19 (1993), 202–223.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.numerics.linear_algebra import frobenius

_DAMPING, _WIDEST = 1e-10, 300
"""A balancing is fixed only up to a factor, which the first settles; the second bounds its logarithms."""

HowMany = Callable[[FloatArray, float], int]
"""From all the moduli, falling, and the matrix's norm: how many eigenvalues to keep."""


class Subspace(NamedTuple):
    """M·right = right·block and left·M = block·left, with left·right = I."""

    right: Array
    left: Array
    block: Array
    """Upper triangular."""
    condition: float
    """The norm of the projector, for the balanced matrix."""


class Leading(NamedTuple):
    values: ComplexArray
    rest: float
    """The largest modulus of those that were not kept."""
    size: float
    """The Frobenius norm of the balanced matrix."""
    subspace: Callable[[IntArray], Subspace]
    """Of the values at these positions."""
    everything: ComplexArray
    """All the eigenvalues."""


def all_eigenvalues(matrix: Array, is_hermitian: bool) -> ComplexArray:
    """By falling modulus."""
    values = (
        np.linalg.eigvalsh(_hermitian_part(matrix))
        if is_hermitian
        else np.linalg.eigvals(_balanced(matrix)[0])
    )
    return np.asarray(values[np.argsort(-np.abs(values))], np.complex128)


def leading(matrix: Array, is_hermitian: bool, how_many: HowMany) -> Leading:
    return (_of_hermitian if is_hermitian else _of_general)(matrix, how_many)


def _hermitian_part(matrix: Array) -> Array:
    return np.asarray((matrix + matrix.conj().T) / 2)


def _choose(moduli: FloatArray, size: float, how_many: HowMany) -> tuple[BoolArray, float]:
    """Which to keep, and the largest modulus of the others. Equal moduli stay together."""
    falling = np.append(np.sort(moduli)[::-1], 0.0)
    rest = float(falling[how_many(falling[:-1], size)])
    return moduli > rest, rest


def _of_hermitian(matrix: Array, how_many: HowMany) -> Leading:
    everything, vectors = np.linalg.eigh(_hermitian_part(matrix))
    size = frobenius(everything)
    kept, rest = _choose(np.abs(everything), size, how_many)
    values, vectors = everything[kept], vectors[:, kept]

    def subspace(members: IntArray) -> Subspace:
        return Subspace(vectors[:, members], vectors[:, members].conj().T, np.diag(values[members]), 1.0)

    return Leading(values + 0j, rest, size, subspace, everything + 0j)


def _of_general(matrix: Array, how_many: HowMany) -> Leading:
    balanced, scales = _balanced(matrix)
    size = frobenius(balanced)
    triangle, basis = scipy.linalg.schur(balanced, overwrite_a=True, check_finite=False)
    everything = _diagonal_values(triangle)
    kept, rest = _choose(np.abs(everything), size, how_many)
    if not kept.any():
        return _of_hermitian(np.zeros((1, 1)), how_many)._replace(rest=rest, size=size, everything=everything)
    block, right, left = _split_off(triangle, basis, kept)
    if not np.iscomplexobj(block):
        block, turn = scipy.linalg.rsf2csf(block, np.eye(len(block)), check_finite=False)
        right, left = right @ turn, turn.conj().T @ left
    identity = np.eye(len(block), dtype=complex)

    def subspace(members: IntArray) -> Subspace:
        own, to_right, to_left = _split_off(block, identity, np.isin(np.arange(len(block)), members))
        rows = to_left @ left
        condition = float(np.linalg.norm(rows, 2)) if np.isfinite(rows).all() else np.inf
        return Subspace(scales[:, None] * (right @ to_right), rows / scales, own, condition)

    return Leading(np.diagonal(block).copy(), rest, size, subspace, everything)


def _balanced(matrix: Array) -> tuple[Array, FloatArray]:
    """D⁻¹MD and the diagonal of D, which brings it as near to normal as is easily done.

    LAPACK stops early along a gentle slope, as that of exp(a(x − y)) times a symmetric kernel. So D is first
    fitted to dᵢ/dⱼ = √|Mᵢⱼ/Mⱼᵢ|, by least squares in the logarithms, and kept if it lowers the norm.
    """
    roots = np.sqrt(np.abs(matrix))
    weights = roots * roots.T
    np.fill_diagonal(weights, 0.0)
    weights /= weights.sum(axis=1, keepdims=True) + np.finfo(float).tiny
    slopes = np.log(np.divide(roots, roots.T, out=np.ones(roots.shape), where=weights > 0))
    logarithms = np.linalg.solve(
        (1 + _DAMPING) * np.eye(len(matrix)) - weights, (weights * slopes).sum(axis=1)
    )
    fitted = np.exp(np.clip(logarithms - np.median(logarithms), -_WIDEST, _WIDEST))
    candidates = []
    for scales in (np.ones(len(matrix)), fitted):
        if np.isfinite(scaled := matrix / scales[:, None] * scales).all():
            scaled, _, _, more, _ = _lapack("gebal", scaled)(scaled, scale=1, permute=0)
            candidates.append((scaled, scales * more))
    return min(candidates, key=lambda each: frobenius(each[0]))


def _lapack(name: str, matrix: Array) -> Any:
    return scipy.linalg.get_lapack_funcs(name, (matrix,))


def _diagonal_values(triangle: Array) -> ComplexArray:
    """A Schur form's eigenvalues. A real one holds a ± √(bc) as the block [[a, b], [c, a]]."""
    coupling = np.sqrt(np.abs(np.diagonal(triangle, 1))) * np.sqrt(np.abs(np.diagonal(triangle, -1)))
    return np.asarray(np.diagonal(triangle) + 1j * (np.append(coupling, 0) - np.append(0, coupling)))


def _split_off(triangle: Array, basis: Array, chosen: BoolArray) -> tuple[Array, Array, Array]:
    """The block of a Schur form for those eigenvalues, its orthonormal right basis, and the dual rows."""
    triangle, basis = _lapack("trsen", triangle)(chosen, triangle, basis, job="N")[:2]
    count = int(chosen.sum())
    # Two blocks that are too close to be swapped may leave a pair across the cut.
    count += count < len(triangle) and triangle[count, count - 1] != 0
    block, right, left = triangle[:count, :count], basis[:, :count], basis[:, :count].conj().T
    if count < len(triangle):
        solve = _lapack("trsyl", triangle)
        coupling, scale, _ = solve(block, triangle[count:, count:], triangle[:count, count:], isgn=-1)
        left = left + coupling / scale @ basis[:, count:].conj().T
    return block, right, left

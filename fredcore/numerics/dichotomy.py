"""The exponential dichotomy of Y′ = AY for a constant A, at many points at once: S⁻¹AS = diag(A₊, A₋).

A₊ has the exponents of positive real part, or their continuations across the imaginary axis, and A₋ the rest.
The error bounds are the usual first-order ones for a cluster of eigenvalues and its invariant subspace:
LAPACK Users' Guide (3rd ed., SIAM 1999), 4.8.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray


class Guide(NamedTuple):
    """Approximate exponents, shaped (points, n), and which of them are to count as unstable."""

    exponents: ComplexArray
    is_unstable: BoolArray


def _select(values: Array, chosen: IntArray) -> Array:
    """`values[chosen]`, with the points still side by side in memory."""
    if values.ndim == 3:
        return np.asarray(values.transpose(1, 2, 0).take(chosen, axis=2).transpose(2, 0, 1))
    return np.asarray(values.T.take(chosen, axis=-1).T)


@dataclass(frozen=True)
class Dichotomy:
    """The points are the first axis of each field, but lie side by side in memory.

    NumPy's loops then run along them, rather than along the few entries of a matrix.
    """

    matrices: ComplexArray
    bases: ComplexArray
    """S, whose first columns span the unstable subspace and whose others span the stable one."""
    inverses: ComplexArray
    exponents: ComplexArray
    """The eigenvalues of A, those of A₊ first."""
    exponent_error: FloatArray
    """How far rounding may have moved the mean exponent of either subspace."""
    angle_error: FloatArray
    """How far rounding may have turned either subspace."""
    projection_norm: FloatArray
    """The norm of the spectral projection, which grows as the two subspaces close on each other."""
    unstable_dimension: IntArray
    scales: FloatArray
    """The diagonal D in whose basis, D⁻¹AD, those angles and norms are measured."""
    spread: FloatArray
    """The largest distance between two exponents: how fast the kernel varies off its diagonal."""

    @classmethod
    def of(cls, matrices: Array, entry_errors: FloatArray | None = None, guide: Guide | None = None) -> Self:
        """Split a stack of matrices, whose entries may already have errors beyond their last place."""
        # Imported late: Numba is slow to load, and a process that only reads requests never needs it.
        from fredcore.numerics.compiled import lanes, schur

        count, n, _ = matrices.shape
        table = np.empty((3 * n * n + 2 * n + 4, count), np.complex128)
        given, bases, inverses = table[: 3 * n * n].reshape(3, n, n, count).transpose(0, 3, 1, 2)
        given[:], found = matrices, table[n * n :]
        guides = np.empty((0 if guide is None else 2 * n, count), np.complex128)
        if guide is not None:
            guides[:n], guides[n:] = guide.exponents.T, guide.is_unstable.T - 0.5
        schur.split(table[: n * n], guides, n, lanes.workspace(schur.slots_needed(n)), found)
        scales, exponents = found[-2 * n - 4 : -n - 4].real.T, found[-n - 4 : -4].T
        backward_error, projection, inverse_separation, spread = found[-4:].real
        if entry_errors is not None:
            inherited = np.abs(inverses) @ entry_errors @ np.abs(bases)
            backward_error = backward_error + inherited.max(axis=(1, 2)) / projection
        errors = backward_error * projection, backward_error * inverse_separation
        dimension = (exponents.real > 0 if guide is None else guide.is_unstable).sum(axis=1)
        return cls(given, bases, inverses, exponents, *errors, projection, dimension, scales, spread)

    def __getitem__(self, chosen: IntArray | BoolArray) -> Self:
        positions = np.arange(len(self.spread))[chosen]
        if len(positions) > 1 and (positions[1:] - positions[:-1] == 1).all():
            run = slice(positions[0], positions[-1] + 1)
            return type(self)(*(getattr(self, column.name)[run] for column in fields(self)))
        return type(self)(*(_select(getattr(self, column.name), positions) for column in fields(self)))

    @property
    def is_unstable(self) -> BoolArray:
        """Which of the exponents are those of A₊."""
        return np.asarray(np.arange(self.exponents.shape[1]) < self.unstable_dimension[:, None])

    @cached_property
    def is_finite(self) -> BoolArray:
        """Whether each matrix is finite. Where it is not, the other fields mean nothing."""
        return np.asarray(np.isfinite(self.matrices).all(axis=(1, 2)))

    @property
    def separation(self) -> FloatArray:
        """The least distance between an unstable and a stable exponent; infinite if one kind is absent."""
        unstable = self.is_unstable
        distances = np.abs(self.exponents[:, :, None] - self.exponents[:, None, :])
        return np.asarray(
            np.where(unstable[:, :, None] > unstable[:, None, :], distances, np.inf).min(axis=(1, 2))
        )

    @property
    def overlap(self) -> FloatArray:
        """By how much a solution of A₋ can outgrow one of A₊. It is negative unless they were continued."""
        rates, unstable = self.exponents.real, self.is_unstable
        fastest, slowest = np.where(unstable, -np.inf, rates), np.where(unstable, rates, np.inf)
        return np.asarray(fastest.max(axis=1) - slowest.min(axis=1))

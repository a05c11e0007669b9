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


@dataclass(frozen=True)
class Dichotomy:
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

    @classmethod
    def of(cls, matrices: Array, entry_errors: FloatArray | None = None, guide: Guide | None = None) -> Self:
        """Split a stack of matrices, whose entries may already have errors beyond their last place."""
        # Imported late: Numba is slow to load, and a process that only reads requests never needs it.
        from fredcore.numerics.compiled import lanes, schur

        count, n, _ = matrices.shape
        matrices = np.array(matrices, np.complex128, order="C")
        rows = matrices.reshape(count, n * n)
        if guide is not None:
            rows = np.ascontiguousarray(np.hstack([rows, guide.exponents, guide.is_unstable - 0.5]))
        bases = np.empty((count, 2, n, n), np.complex128)
        spectra = np.empty((count, 2 * n + 3), np.complex128)
        schur.split(rows, n, lanes.workspace(schur.slots_needed(n)), bases.reshape(count, 2 * n * n), spectra)
        scales, exponents = spectra[:, :n].real, spectra[:, n : 2 * n]
        backward_error, projection, inverse_separation = spectra[:, 2 * n :].real.T
        if entry_errors is not None:
            inherited = np.abs(bases[:, 1]) @ entry_errors @ np.abs(bases[:, 0])
            backward_error = backward_error + inherited.max(axis=(1, 2)) / projection
        errors = backward_error * projection, backward_error * inverse_separation
        dimension = np.count_nonzero(exponents.real > 0 if guide is None else guide.is_unstable, axis=1)
        return cls(matrices, bases[:, 0], bases[:, 1], exponents, *errors, projection, dimension, scales)

    def __getitem__(self, chosen: IntArray) -> Self:
        return type(self)(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def is_unstable(self) -> BoolArray:
        """Which of the exponents are those of A₊."""
        return np.asarray(np.arange(self.exponents.shape[1]) < self.unstable_dimension[:, None])

    @cached_property
    def is_finite(self) -> BoolArray:
        """Whether each matrix is finite. Where it is not, the other fields mean nothing."""
        return np.asarray(np.isfinite(self.matrices).all(axis=(1, 2)))

    @property
    def spread(self) -> FloatArray:
        """The largest distance between two exponents: how fast the kernel varies off its diagonal."""
        first, second = np.triu_indices(self.exponents.shape[1])
        return np.asarray(np.abs(self.exponents.T[first] - self.exponents.T[second]).max(axis=0))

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

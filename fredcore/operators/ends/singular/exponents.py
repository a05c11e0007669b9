"""Which solutions t^ρ of t·dZ/dt = A(0)·Z are the regular ones: the largest Re ρ, without a logarithm.

Their invariant subspace is built by deflation, with null vectors at the mean of each cluster of eigenvalues.
Rounding splits a double exponent by 1e-8, but leaves that mean exact.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array

_CLUSTER = 1e-3
"""Rounding splits a Jordan block of up to four rows by less than this."""
_NULL = 64 * EPSILON
_TIE = 1e-9


class AmbiguousError(Exception):
    """The last exponent that is taken has the same real part as the first that is left."""

    def __init__(self, taken: complex, left: complex) -> None:
        self.exponents = taken, left


class Choice(NamedTuple):
    frame: Array
    """Unitary. Its first columns span the chosen solutions, and A(0) is upper triangular on them."""
    exponents: Array
    """The chosen ones in that order, and then the others."""
    error: float
    """Of the subspace, from exponents that are close."""


class _Group(NamedTuple):
    """Solutions with one exponent, either all with a logarithm or all without."""

    exponent: complex
    size: int
    has_log: bool

    @property
    def rank(self) -> tuple[bool, float, bool]:
        """A bounded solution without a logarithm goes before any with one: 1 before r²·log r in a plate."""
        real = self.exponent.real
        return not self.has_log and real > -_TIE, round(real / _TIE), not self.has_log


def _groups(residue: Array) -> list[_Group]:
    """The most regular first."""
    pending, groups = np.linalg.eigvals(residue).astype(complex), []
    norm = max(1.0, float(np.abs(residue).max()))
    while len(pending):
        for width in (_CLUSTER, _CLUSTER**2, 0):
            near = np.abs(pending - pending[0]) <= width * norm
            mean, size, plain = complex(pending[near].mean()), int(near.sum()), 1
            if size > 1:
                values = np.linalg.svd(residue - mean * np.eye(len(residue)), compute_uv=False)
                plain = min(size, int((values <= _NULL * norm).sum()))
            if plain:
                break
        plain = max(plain, 1)
        groups += [_Group(mean, plain, False), _Group(mean, size - plain, True)]
        pending = pending[~near]
    return sorted((group for group in groups if group.size), key=lambda group: group.rank, reverse=True)


def bounded_count(residue: Array) -> int:
    """The number of solutions with no logarithm whose exponent is not negative."""
    return sum(group.size for group in _groups(residue) if group.rank[0])


def choose(residue: Array, count: int) -> Choice:
    """Raises AmbiguousError."""
    ranked = [group for group in _groups(residue) for _ in range(group.size)]
    taken, left = ranked[:count], ranked[count:]
    if taken and left and taken[-1].rank == left[0].rank:
        raise AmbiguousError(taken[-1].exponent, left[0].exponent)
    taken.sort(key=lambda group: (-group.exponent.real, group.exponent.imag, group.has_log))
    exponents = np.array([group.exponent for group in taken + left])
    exponents = exponents if exponents.imag.any() else exponents.real
    frame = np.eye(len(residue), dtype=np.result_type(residue, exponents))
    for column, group in enumerate(taken):
        # All of a group's vectors are taken at once: after the first, one with a logarithm would pass too.
        if column == 0 or group is not taken[column - 1] or group.has_log:
            rest = frame[:, column:]
            block = rest.conj().T @ residue @ rest - exponents[column] * np.eye(len(residue) - column)
            frame[:, column:] = rest @ np.linalg.svd(block)[2][::-1].conj().T
    gaps = np.abs(exponents[:count, None] - exponents[count:])
    return Choice(frame, exponents, EPSILON * float(np.abs(residue).max() / gaps[gaps > 0].min(initial=1)))

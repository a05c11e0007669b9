"""Which solutions t^ρ of t·dZ/dt = A(0)·Z are the regular ones: as a rule, those with the largest Re ρ.

Their invariant subspace is built by deflation, with null vectors at the mean of each cluster of eigenvalues.
Rounding splits a double exponent by 1e-8, but leaves that mean exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.expression.elementary import real_if_possible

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
    is_rough: bool = False
    """Whether smoother solutions go before it, even with a smaller exponent."""

    @property
    def rank(self) -> tuple[bool, float, bool]:
        """A smooth solution goes before any other: 1 before r²·log r in a plate."""
        real = self.exponent.real
        return not (self.has_log or self.is_rough) and real > -_TIE, round(real / _TIE), not self.has_log


def balancing(sizes: FloatArray) -> FloatArray:
    """Scales for the components that leave no entry much above its share, or above 1. The first is 1."""
    scales: FloatArray = scipy.linalg.lapack.dgebal(sizes + np.eye(len(sizes)), scale=1, permute=0)[3]
    return np.asarray(scales / scales[0])


def _groups(residue: Array) -> list[_Group]:
    scales = balancing(np.abs(residue))
    residue = residue * (scales / scales[:, None])
    pending, groups = np.linalg.eigvals(residue).astype(complex), []
    norm = float(np.abs(residue).max(initial=1))
    while len(pending):
        for width in (_CLUSTER, _CLUSTER**2, 0):
            near = np.abs(pending - pending[0]) <= width
            mean, size, plain = complex(pending[near].mean()), int(near.sum()), 1
            if size > 1:
                values = np.linalg.svd(residue - mean * np.eye(len(residue)), compute_uv=False)
                plain = min(size, int((values <= _NULL * norm).sum()))
            if plain:
                break
        plain = max(plain, 1)
        groups += [_Group(mean, plain, False), _Group(mean, size - plain, True)]
        pending = pending[~near]
    return [group for group in groups if group.size]


def _with_roughness(groups: list[_Group]) -> list[_Group]:
    """Of one unknown's equation, of order 2k. In two cases k solutions are smooth, and others bounded too.

    A power of Laplace's operator has two ladders of whole exponents in steps of 2. Only the higher is smooth:
    1 and r² in a ball, not 1/r and r. And where the leading coefficient vanishes weakly, as in Chebyshev's
    equation, the exponents 0, …, k − 1 are passed by fractions below 2k − 1.
    """
    if any(group.size > 1 for group in groups):
        return groups
    exponents, half = np.array([group.exponent for group in groups]), len(groups) // 2
    whole = np.rint(exponents.real)
    is_rough = np.abs(exponents - whole) > _TIE
    if is_rough.any():
        applies = sorted(whole[~is_rough]) == list(range(half)) and exponents.real.max() < 2 * half - 1
    else:
        is_rough = (whole.max() - whole) % 2 == 1
        steps = np.concatenate([np.diff(np.sort(whole[chosen])) for chosen in (is_rough, ~is_rough)])
        applies = is_rough.sum() == half and (steps == 2).all() and whole[~is_rough].min() >= 0
    return [
        group._replace(is_rough=bool(applies and rough))
        for group, rough in zip(groups, is_rough, strict=True)
    ]


def bounded_count(residue: Array) -> int:
    """The number of solutions with no logarithm whose exponent is not negative."""
    return sum(group.size for group in _groups(residue) if group.rank[0])


def choose(residue: Array, count: int, chains: Sequence[range], *, smooth: bool) -> Choice:
    """`chains` are the components that are one unknown and its derivatives. Raises AmbiguousError.

    If half of all solutions are wanted, an unknown that A(0) couples to no other gives half of its own: the
    smooth ones if there are such and `smooth` is set, and else those that vanish fastest.
    """
    size = len(residue)
    links = np.abs(residue) + np.abs(residue.T)
    alone = [
        list(chain)
        for chain in chains
        if 2 * count == size and len(chain) % 2 == 0 and not np.delete(links[chain], chain, axis=1).any()
    ]
    others = sorted(set(range(size)).difference(*alone))
    frame, exponents, error = np.zeros((size, size), complex), np.zeros(size, complex), 0.0
    is_left = np.zeros(size, bool)
    for part in [*alone, others] if others else alone:
        block, share = residue[np.ix_(part, part)], len(part) // 2 if alone else count
        own = _deflated(
            block, _with_roughness(_groups(block)) if smooth and part is not others else _groups(block), share
        )
        frame[np.ix_(part, part)], exponents[part], is_left[part[share:]] = own.frame, own.exponents, True
        error = max(error, own.error)
    order = np.lexsort((-np.round(exponents.real / _TIE), is_left))
    return Choice(real_if_possible(frame[:, order]), real_if_possible(exponents[order]), error)


def _deflated(residue: Array, groups: list[_Group], count: int) -> Choice:
    groups.sort(key=lambda group: group.rank, reverse=True)
    ranked = [group for group in groups for _ in range(group.size)]
    taken, left = ranked[:count], ranked[count:]
    if taken and left and taken[-1].rank == left[0].rank:
        raise AmbiguousError(taken[-1].exponent, left[0].exponent)
    taken.sort(key=lambda group: (-group.rank[1], group.exponent.imag, group.has_log))
    exponents = real_if_possible(np.array([group.exponent for group in taken + left]))
    frame = np.eye(len(residue), dtype=np.result_type(residue, exponents))
    for column, group in enumerate(taken):
        # All of a group's vectors are taken at once: after the first, one with a logarithm would pass too.
        if column == 0 or group is not taken[column - 1] or group.has_log:
            rest = frame[:, column:]
            block = rest.conj().T @ residue @ rest - exponents[column] * np.eye(len(residue) - column)
            frame[:, column:] = rest @ np.linalg.svd(block)[2][::-1].conj().T
    gaps = np.abs(exponents[:count, None] - exponents[count:])
    return Choice(frame, exponents, EPSILON * float(np.abs(residue).max() / gaps[gaps > 0].min(initial=1)))

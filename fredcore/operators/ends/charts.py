"""How the decaying solutions of a far field are normalised, if there is no other end with the same one.

A frame X that spans a subspace is fixed, as far as determinants go, by det(C·X) = 1 for a constant C: a chart
of the Grassmannian. That is analytic in the parameters, but for poles where det(C·X) vanishes. For a scalar
equation the chart of v, v′, … has none, since its minor is a Vandermonde determinant. See Ledoux, Malham and
Thümmler, Math. Comp. 79 (2010), 1585–1619.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators.ends.ends import Chains

_VANISHED = 1e11
"""A minor with this condition number is taken to be zero."""


class Minor(NamedTuple):
    logs: ComplexArray
    """log det(C·X)."""
    condition: FloatArray
    """Its change for a unit turn of the subspace."""


def far_frame(dichotomy: Dichotomy, end: int) -> ComplexArray:
    """From the adjoint's dichotomy, shaped (points, n, m): Lᵀ at the left end (0), or V at the right (1)."""
    m = int(dichotomy.unstable_dimension[0])
    return dichotomy.inverses[:, :m].mT if end else dichotomy.bases[:, :, :m]


def is_free_of_poles(chains: Chains) -> bool:
    return len(chains) == 1


def minor(dichotomy: Dichotomy, end: int, chains: Chains) -> Minor:
    """In the chart of the lowest derivatives if there is such a one and it holds; else in the generic one."""
    n, m = dichotomy.exponents.shape[1], int(dichotomy.unstable_dimension[0])
    if is_free_of_poles(chains):
        return _minor(dichotomy, end, np.eye(n)[[*(chains[0][:m] if end else chains[0][n - m :])]])
    if not chains or 2 * m != n or any(len(chain) % 2 for chain in chains):
        return generic_minor(dichotomy, end)
    halves = np.concatenate([np.split(np.array(chain), 2)[1 - end] for chain in chains])
    found = _minor(dichotomy, end, np.eye(n)[halves])
    if len(lost := np.flatnonzero(~(found.condition < _VANISHED))):
        found.logs[lost], found.condition[lost] = generic_minor(dichotomy[lost], end)
    return found


def generic_minor(dichotomy: Dichotomy, end: int) -> Minor:
    """In a chart with no structure, whose poles no symmetry can put on an eigenvalue."""
    n, m = dichotomy.exponents.shape[1], int(dichotomy.unstable_dimension[0])
    rows, columns = np.ogrid[1 : m + 1, 1 : n + 1]
    chart = np.cos((rows + end / 2) * (columns**2 + np.sqrt(2)))
    if m < 2:
        return _minor(dichotomy, end, chart)
    # Each row would be lost in the largest component, so the m largest are first eliminated from the others.
    largest = np.argsort(-_lengths(dichotomy, end), axis=1, kind="stable")[:, :m]
    choices, chosen = np.unique(largest, axis=0, return_inverse=True)
    pivots = chart[:, choices].swapaxes(0, 1)
    reduced = np.linalg.solve(pivots, chart)
    np.put_along_axis(reduced, choices[:, None], np.eye(m), axis=2)
    found = _minor(dichotomy, end, reduced[chosen])
    logs, condition = np.log(np.linalg.det(pivots) + 0j), np.linalg.cond(pivots)
    return Minor(found.logs + logs[chosen], found.condition * np.sqrt(condition[chosen]))


def minor_error(dichotomy: Dichotomy, found: Minor) -> FloatArray:
    """The relative error that rounding leaves in a minor."""
    return np.asarray((dichotomy.angle_error + 2 * EPSILON) * found.condition)


def _lengths(dichotomy: Dichotomy, end: int) -> FloatArray:
    """The size of each component of a far frame. Rounding is alike in all only beside these."""
    return dichotomy.projection_norm[:, None] / dichotomy.scales if end else dichotomy.scales


def _minor(dichotomy: Dichotomy, end: int, chart: FloatArray) -> Minor:
    """The chart is one matrix, or one for each point."""
    square, m = chart @ far_frame(dichotomy, end), chart.shape[-2]
    sizes = np.abs(chart) * _lengths(dichotomy, end)[:, None]
    if m == 1:
        return Minor(np.log(square[:, 0, 0]), sizes.sum(axis=(1, 2)) / np.abs(square[:, 0, 0]))
    signs, logs = np.linalg.slogdet(square)
    square[singular := ~np.isfinite(logs)] = np.eye(m)
    condition = np.sqrt(m) * np.linalg.norm(np.abs(np.linalg.inv(square)) @ sizes, axis=(1, 2))
    return Minor(logs + 1j * np.angle(signs), np.where(singular, np.inf, condition))

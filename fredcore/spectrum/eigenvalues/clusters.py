"""The errors of a matrix's eigenvalues as those of the operator, and the clusters that they leave unresolved.

A change of size ε in a triangular block D + N moves an eigenvalue by no r for which ε·Σ‖|N|ᵏ‖/rᵏ⁺¹ < 1. That
is Henrici's bound: Golub and Van Loan, Matrix Computations (4th ed.), section 7.2. It gives ε for a multiple
eigenvalue with all its eigenvectors, and ε^(1/m) for a Jordan block of order m.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray, IntArray
from fredcore.numerics.legendre import legendre_transform
from fredcore.progress import tick
from fredcore.solvers.dense.panels import Mesh
from fredcore.spectrum.eigenvalues.leading import Leading, Subspace

_SAFETY = 4
"""The gap between two orders is a quarter of the error if that falls as order^−0.8."""
_IF_ROUGH = 6
"""Across a jump that the nodes ignore, the error falls just that slowly, and unevenly. This is the margin."""
_SHARED = 48 * EPSILON
"""Errors that many entries share, as those of the weights, scale each eigenvalue by up to this. Empirical."""
_SHARED_IF_SINGULAR = 2000 * EPSILON
"""The same for the integrals across a singular diagonal, which both orders take by one rule. Empirical."""
_AT_AN_END = 100
"""At a singular end, the coefficients past the last may add up to so many times its product. Empirical."""
_NO_DIGIT, _FARTHEST = 0.1, 1e3
_WILDEST = 2
"""A value with no digit is taken to stand for an eigenvalue at most so many times its size."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """One eigenvalue, or several that the errors do not tell apart. Each error is that of any member."""

    location: complex
    """The mean."""
    members: IntArray
    """Their positions among the matrix's leading values."""
    rounding: float
    """With the distance of the members from their mean."""
    unseen: float
    """From what the mesh misses of the kernel."""
    discretisation: float
    """From what it misses of the eigenfunctions."""
    mean_error: float
    """Of the location as the members' mean, which a Jordan block does not magnify."""
    extent: float
    """The largest modulus of a member."""
    shares: FloatArray
    """How the panels share the blame for `discretisation`."""
    sampling: float = 0.0

    @property
    def multiplicity(self) -> int:
        return len(self.members)

    @property
    def error(self) -> float:
        return float(self.rounding + self.unseen + self.discretisation + self.sampling)

    @property
    def has_digits(self) -> bool:
        return self.error < _NO_DIGIT * abs(self.location)

    @property
    def reach(self) -> float:
        """No member has a larger modulus. An estimate of first order means nothing far past the value."""
        return min(abs(self.location) + self.error, _WILDEST * self.extent)


class Comparison(NamedTuple):
    """A matrix's leading eigenvalues, with all that is known of their errors."""

    fine: Leading
    coarse: ComplexArray
    """All the eigenvalues at a lower order, by falling modulus."""
    mesh: Mesh
    orders: tuple[int, int]
    rounding: float
    """Like `noise` and `unseen`, the size of a change in the matrix."""
    noise: float
    unseen: float
    is_rough: bool
    """Whether the kernel has a kink or a jump that the quadrature ignores."""
    has_rough_ends: bool
    """Whether it may have a singular end that `unseen` leaves out."""


def partners(values: ComplexArray, others: ComplexArray) -> ComplexArray:
    """For each value one of the others, which fall in modulus; or 0. None is used twice."""
    candidates = np.append(others[: 2 * len(values) + 8], np.zeros(len(values)))
    costs = np.abs(1 - candidates / values[:, None]).clip(max=_FARTHEST) ** 2
    # SciPy's optimisers are slow to load, and are needed only where two values want the same partner.
    if len(values) and len(np.unique(nearest := costs.argmin(axis=1))) == len(values):
        return np.asarray(candidates[nearest])
    return np.asarray(candidates[scipy.optimize.linear_sum_assignment(costs)[1]])


def clusters_of(comparison: Comparison) -> list[Cluster]:
    """By falling modulus.

    Only nearest neighbours are joined in a round: alone, a member of a Jordan block has an estimate that
    covers everything, and together with the others a small one.
    """
    values = comparison.fine.values
    gaps = values - partners(values, comparison.coarse)
    clusters = [_cluster(comparison, gaps, members) for members in np.arange(len(values))[:, None]]
    while len(clusters) > 1:
        tick()
        places, errors = np.array([c.location for c in clusters]), np.array([c.error for c in clusters])
        distances = np.abs(places[:, None] - places) + np.diag(np.full(len(places), np.inf))
        nearest, least = distances.argmin(axis=1), distances.min(axis=1)
        # What is nearer to the eigenvalues that were not kept belongs with them.
        errors = np.where(
            np.abs(places) - comparison.fine.rest < least, np.minimum(errors, least / 2), errors
        )
        joins = least < errors + errors[nearest]
        # One that is to join a nearer neighbour first may then have a far smaller error.
        joins &= ~(joins[nearest] & (least[nearest] < least / 2))
        if not joins.any():
            break
        links = scipy.sparse.coo_array(
            (joins[joins], (np.flatnonzero(joins), nearest[joins])), distances.shape
        )
        count, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
        groups = [[clusters[at] for at in np.flatnonzero(labels == label)] for label in range(count)]
        clusters = [
            _cluster(comparison, gaps, np.concatenate([each.members for each in group]))
            if len(group) > 1
            else group[0]
            for group in groups
        ]
    return sorted(clusters, key=lambda cluster: -abs(cluster.location))


def _cluster(comparison: Comparison, gaps: ComplexArray, members: IntArray) -> Cluster:
    values, space = comparison.fine.values[members], comparison.fine.subspace(members)
    mean, extent = complex(values.mean()), float(np.abs(values).max())
    # Noise that varies from node to node largely cancels, and a smooth error scales with the eigenvalue.
    felt = max(np.sqrt(extent / comparison.fine.size), 1 / np.sqrt(len(space.right)))
    shared = _SHARED_IF_SINGULAR if comparison.has_rough_ends else _SHARED
    noise = space.condition * (comparison.rounding + shared * extent + felt * comparison.noise)
    unseen = space.condition * comparison.unseen
    rounding = _displacement(space.block, noise)
    shares, tail = _unresolved(space, comparison)
    gap, margin = float(np.abs(gaps[members]).max()), _IF_ROUGH if comparison.is_rough else 1
    return Cluster(
        mean,
        members,
        # A gap no larger than rounding is rounding.
        rounding=rounding + min(gap, rounding) + float(np.abs(values - mean).max()),
        unseen=float(np.fmax(_displacement(space.block, noise + unseen) - rounding, 0.0)),
        discretisation=margin * (_SAFETY * max(gap - rounding, 0.0) + extent * tail),
        mean_error=noise + unseen + margin * (_SAFETY * abs(gaps[members].mean()) + extent * tail),
        extent=extent,
        shares=shares,
    )


def _displacement(block: Array, change: float) -> float:
    """How far a change of that size can move an eigenvalue of a triangular block."""
    coupling = np.abs(np.triu(block, 1))
    if not (coupling.any() and 0 < change < np.inf):
        return change
    # Each term of Henrici's sum is held to 2^−(k+1). The largest row and column sums bound a norm.
    radius, logarithm, sums = change, np.log(change), np.ones((2, len(block)))
    for power in range(1, len(block)):
        sums = np.array([coupling @ sums[0], sums[1] @ coupling])
        if not (norm := sums.max()):
            break
        sums, logarithm = sums / norm, logarithm + np.log(norm)
        radius = max(radius, np.exp(logarithm / (power + 1)))
    return float(2 * radius)


def _unresolved(space: Subspace, comparison: Comparison) -> tuple[FloatArray, float]:
    """What the lower order misses on each panel, and the higher on all, as a share of the eigenvalue.

    An eigenvalue errs by the product of what is missed of its right and of its left eigenfunction. That is
    read from their last Legendre coefficients, so two orders that agree by accident are not believed.
    """
    (lower, higher), panels = comparison.orders, comparison.mesh.panels
    right, left = (
        np.abs(legendre_transform(higher) @ vectors.reshape(len(panels), higher, -1))
        for vectors in (space.right, space.left.T)
    )

    def products(ours: int, theirs: int) -> FloatArray:
        sums = (right[:, ours:].max(axis=1) * left[:, theirs:].max(axis=1)).sum(axis=1)
        return np.asarray(np.nan_to_num(sums / len(space.block), nan=np.inf))

    if comparison.is_rough:
        # The quadrature errs from node to node, which is felt at first order.
        shares = products(lower - 2, 0) + products(0, lower - 2)
        return shares, float(shares.sum())
    last = products(-2, -2)
    at_end = products(-2, 0) + products(0, -2) if comparison.has_rough_ends else last
    last = np.where([any(panel.at_ends) for panel in panels], _AT_AN_END * at_end, last)
    return products(lower - 2, lower - 2) + last, float(last.sum())

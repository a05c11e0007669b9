"""First approximations to all the zeros at once, by Weierstrass's corrections Wᵢ = P(wᵢ)/Π(wᵢ − wⱼ).

A monic polynomial P of degree n is fixed by its values at n nodes w, and its roots are then the eigenvalues
of diag(w) less a matrix of rank one. Those become the next nodes: Fortune, J. Symbolic Comput. 33 (2002),
627–646. Errors in the values are relative, so they slow the iteration without moving its limit, and each
round is one batch for the solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fredcore.arrays import EPSILON, BoolArray, ComplexArray, FloatArray
from fredcore.zeros.boundary import Boundary, log_product
from fredcore.zeros.cauchy import PolynomialFactor
from fredcore.zeros.discs import Root
from fredcore.zeros.evaluator import UTMOST, Evaluator

_ACCURACY = 1e-2
"""The relative accuracy asked of each value, with which a round still gains two digits."""
_GENEROUS, _MANY = 4e-5, 8
"""That asked of many cheap values, of which some are sure to be smaller than was thought."""
_SETTLED = 3e-3
"""A node rests once its correction is this fraction of the distance to its neighbours and the contour."""
_CROWDED = 0.03
"""Nodes within this share of their distance from the contour are likely to end as a cluster."""
_DISC = 1e-3
"""The share of the room about it that the disc about a simple zero takes."""
_MOST_READ_OFF, _PESSIMISM = 8, 5
"""The errors on the contour largely cancel: as a rule, a zero is over so many times nearer than they say."""
_FIRST_ORDER = 0.1
_MOST_ROUNDS = 300
_MOST_IDLE_ROUNDS = 8


@dataclass(frozen=True)
class Guess:
    center: complex
    count: int
    """The number of zeros that are thought to lie there."""
    radius: float
    """The radius of a circle that should stand clear of them."""
    log_error: float
    """The logarithm of the function's error among them."""
    log_size: float
    """About log|f| on that circle."""


class _Nodes:
    """Nodes, with log P at each and the logarithm of its error. The zeros already known are divided out."""

    def __init__(self, boundary: Boundary, evaluator: Evaluator, known: Sequence[Root], count: int) -> None:
        self._path, self._evaluator, self._factor = boundary.path, evaluator, PolynomialFactor(boundary)
        self._known = np.array([root.location for root in known for _ in range(root.multiplicity)], complex)
        self.places, self.values = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
        self.errors, self.function_errors, self._clearance, self.log_scales = np.zeros((4, count))

    def move(self, chosen: BoolArray, places: ComplexArray) -> None:
        self._evaluator.report()
        values, needs_value = self._factor.offsets(places)
        values -= _log_distances(places[:, None] - self._known).sum(axis=1)
        moves = np.abs(places - self.places[chosen])
        self.places[chosen], self.log_scales[chosen] = places, np.where(needs_value, -values.real, np.inf)
        errors, sampled = np.full(len(places), -np.inf), np.zeros(len(places), np.complex128)
        clearances = np.zeros(len(places))
        if needs_value.any():
            others = np.abs(places[:, None] - self._known).min(axis=1, initial=np.inf)
            clearances = np.minimum(self._path.distance(places), others) * needs_value
            # A node is taken to have come within a small share of its last move.
            distances = np.abs(places[:, None] - self.places) + _ACCURACY * moves[:, None]
            sizes = np.log(np.maximum(distances, 1e-300)).sum(axis=1) - values.real
            is_crowded = (distances < _CROWDED * clearances[:, None]).sum(axis=1) > 1
            accuracy = self._accuracy(is_crowded[needs_value])
            logarithms = self._evaluator.sample(places[needs_value], accuracy, sizes[needs_value])
            sampled[needs_value], errors[needs_value] = logarithms.values, logarithms.errors
        self.function_errors[chosen] = errors
        self.values[chosen], self.errors[chosen] = values + sampled, errors + values.real
        self._clearance[chosen] = clearances

    def _accuracy(self, is_crowded: BoolArray) -> float:
        if not self._evaluator.is_cheap:
            return _ACCURACY
        if is_crowded.all():
            return UTMOST
        return _GENEROUS if len(is_crowded) > _MANY else _ACCURACY

    def corrections(self) -> tuple[ComplexArray, FloatArray]:
        """Weierstrass's correction to each node, and its uncertainty from the error of the node's value."""
        differences = self.places[:, None] - self.places
        np.fill_diagonal(differences, 1)
        products = _log_distances(differences).sum(axis=1)
        ceiling = np.log(1e6 * self._path.radius)
        steps = self.values - products
        corrections = np.exp(np.minimum(steps.real, ceiling)) * np.exp(1j * steps.imag)
        return corrections, np.exp(np.minimum(self.errors - products.real, ceiling))

    def room(self) -> FloatArray:
        """The distance from each node to the nearest other, or to the contour; zero for a node outside."""
        distances = np.abs(self.places[:, None] - self.places)
        np.fill_diagonal(distances, np.inf)
        return np.asarray(np.minimum(distances.min(axis=1), self._clearance))


def _log_distances(differences: ComplexArray) -> ComplexArray:
    return np.asarray(np.log(np.maximum(np.abs(differences), 1e-300)) + 1j * np.angle(differences))


def read_off(boundary: Boundary, evaluator: Evaluator, known: Sequence[Root]) -> list[Guess]:
    """The zeros that the contour alone shows so well that they need no iteration."""
    path, interpolant = boundary.path, boundary.interpolant
    count = boundary.winding_number - sum(root.multiplicity for root in known)
    if not 0 < count <= _MOST_READ_OFF:
        return []
    nodes = _outside(boundary, evaluator, known, count, 0.3)
    places = _secular_roots(nodes.places, nodes.corrections()[0])
    # To first order a zero moves by ∮ δ(log f)·ℓ dw / 2πi, where ℓ is its Lagrange polynomial.
    rays, apart = np.abs(interpolant.points - places[:, None]), np.abs(places[:, None] - places)
    errors = (interpolant.roughness + interpolant.noise[3]) * np.abs(interpolant.chords) / (2 * np.pi)
    with np.errstate(all="ignore"):
        rays, apart = rays / path.radius, apart / path.radius
        np.fill_diagonal(apart, 1)
        doubts = (rays.prod(axis=0) / rays) @ errors / apart.prod(axis=1)
    others = np.append(places, [root.location for root in known])
    distances = np.abs(places[:, None] - others)
    np.fill_diagonal(distances, np.inf)
    radii = _DISC * np.minimum(distances.min(axis=1), path.distance(places))
    # Unless all are read off there is no batch to save.
    if not (doubts < _PESSIMISM * radii).all():
        return []
    # log|f/P| is harmonic, so it is about its mean over the nearer parts of the contour.
    levels = (
        evaluator.known(interpolant.points.tolist()).values.real - log_product(known, interpolant.points).real
    )
    levels, weights = levels - np.log(rays * path.radius).sum(axis=0), np.abs(interpolant.chords) / rays**2
    sizes = np.log(np.where(np.isinf(distances), radii[:, None], distances)).sum(axis=1)
    sizes += weights @ levels / weights.sum(axis=1)
    return [
        Guess(place, 1, radius, np.inf, size)
        for place, radius, size in zip(places.tolist(), radii.tolist(), sizes.tolist(), strict=True)
    ]


def _outside(
    boundary: Boundary, evaluator: Evaluator, known: Sequence[Root], count: int, turn: float
) -> _Nodes:
    """Nodes round the contour, where P is known with no further value of f."""
    path, nodes = boundary.path, _Nodes(boundary, evaluator, known, count)
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    nodes.move(np.ones(count, np.bool_), path.center + (1 + 1 / count) * path.radius * np.exp(1j * angles))
    return nodes


def approximate(boundary: Boundary, evaluator: Evaluator, known: Sequence[Root], seed: int) -> list[Guess]:
    """Where to look for the zeros that are not yet known. Another seed starts from other nodes."""
    path, random = boundary.path, np.random.default_rng(seed)
    count = boundary.winding_number - sum(root.multiplicity for root in known)
    nodes = _outside(boundary, evaluator, known, count, random.uniform())
    lowest, idle = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        corrections, _ = nodes.corrections()
        grain = 16 * EPSILON * np.maximum(np.abs(nodes.places), 1e-3 * path.radius)
        lost = nodes.values.real <= nodes.errors + np.log(2)
        moving = ~lost & (np.abs(corrections) > np.maximum(_SETTLED * nodes.room(), 16 * grain))
        height = np.maximum(nodes.values.real, np.maximum(nodes.errors, -1e6)).sum()
        lowest, idle = min(lowest, height), 0 if height < lowest - 0.1 else idle + 1
        if not moving.any() or idle > _MOST_IDLE_ROUNDS:
            break
        places = _secular_roots(nodes.places[moving], _beside_resting(nodes.places, corrections, moving))
        # A nudge of a few roundings keeps nodes from coinciding.
        places += grain[moving] * np.exp(2j * np.pi * random.uniform(size=len(places)))
        offsets = places - path.center
        places -= offsets * (1 - 1 / np.maximum(np.abs(offsets) / (2 * path.radius), 1))
        nodes.move(moving, places)
    return _group(nodes, path.resolution)


def _beside_resting(nodes: ComplexArray, corrections: ComplexArray, moving: BoolArray) -> ComplexArray:
    """The moving nodes' corrections, as if the others had taken theirs.

    A relative error ε in them would let m nodes close in on an m-fold zero only by ε^(1/m) a round.
    """
    with np.errstate(all="ignore"):
        shares = (corrections[~moving] / (nodes[moving, None] - nodes[~moving])).sum(axis=1)
    return np.asarray(corrections[moving] / (1 + np.where(np.abs(shares) < _FIRST_ORDER, shares, 0)))


def _secular_roots(nodes: ComplexArray, corrections: ComplexArray) -> ComplexArray:
    """The roots of 1 + Σ corrections / (w − nodes)."""
    mean, balanced = nodes.mean(), np.sqrt(corrections)
    return np.asarray(mean + np.linalg.eigvals(np.diag(nodes - mean) - np.outer(balanced, balanced)))


def _group(nodes: _Nodes, resolution: float) -> list[Guess]:
    """The guesses: nodes that lie within each other's uncertainty make one."""
    corrections, uncertainties = nodes.corrections()
    uncertainties = (
        uncertainties + np.abs(corrections) + 64 * EPSILON * np.abs(nodes.places) + resolution / 100
    )
    near = np.abs(nodes.places[:, None] - nodes.places) < 4 * np.minimum.outer(uncertainties, uncertainties)
    labels = np.arange(len(near), dtype=np.int32)
    if near.sum() > len(near):
        labels = scipy.sparse.csgraph.connected_components(near, directed=False)[1]
    room, guesses = nodes.room(), []
    for members in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
        places = nodes.places[members]
        if len(members) == 1:
            center = places[0] - corrections[members[0]]
            radius = max(_DISC * room[members[0]], 4 * (uncertainties - np.abs(corrections))[members[0]])
        else:
            center = places.mean()
            # The nodes may have come much closer together than the error allows the zeros to be known.
            gaps = np.maximum(np.abs(places[1:] - places[0]), resolution / 100)
            blur = np.exp(np.log(np.append(gaps, uncertainties[members[0]])).mean())
            radius = max(4 * (np.abs(places - center).max() + resolution), 2.5 * blur)
        error = nodes.function_errors[members].max()
        size = np.log(np.abs(nodes.places - center) + radius).sum() + nodes.log_scales[members].max()
        guesses.append(Guess(complex(center), len(members), float(radius), float(error), float(size)))
    return guesses

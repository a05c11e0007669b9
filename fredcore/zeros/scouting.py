"""Zeros just inside a contour, found before the contour is resolved.

A zero at a distance d from the contour needs samples d apart, unless it is divided out. But f itself is
smooth there, and a rational function through a few samples, from whichever sides are near, shows the zero.
These are only guesses. Nothing is divided out before Rouché's theorem has confirmed it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.zeros.boundary import Boundary, log_product
from fredcore.zeros.discs import Root
from fredcore.zeros.evaluator import Evaluator, NoValueError
from fredcore.zeros.locating import Locator
from fredcore.zeros.paths import Path
from fredcore.zeros.weierstrass import Guess, read_off

_LEAST_SAMPLES, _LEAST_UNRESOLVED = 64, 12
"""With fewer samples, or fewer dented intervals, the contour is soon resolved without help."""
_DENT = 0.015
"""A zero that is much nearer to an interval than that is long causes at least this roughness."""
_NEARLY_RESOLVED = 0.1
"""At this roughness the count is probably right, and the next round the last."""
_LEAST_ZEROS = 4
"""Fewer than these do not repay the batches that it takes to find them early."""
_ZEROS, _POLES = 7, 4
"""Of a local model. Its rival, whose distance from it is the doubt, has one fewer of each."""
_WINDOW = _ZEROS + _POLES + 1
_CREDIBLE = 0.03
"""A model's zero is followed if its doubt is this share of the window's radius, at most."""
_DISC, _SETTLED = 1e-3, 0.5
"""A disc's share of the room about its zero; and the share of that within which the zero must be known."""
_MOST_ROUNDS = 4
_ACCURACY = 1e-3
_CLEAR = 1e-2
"""A zero is divided out only if its spread is this share of its distance from the contour, at most."""


@dataclass(frozen=True)
class _Sighting:
    """Zeros of one model that lie within each other's doubt."""

    members: list[complex]
    doubt: float
    room: float
    """The distance to the model's other zeros, or to the rim of its window."""
    log_height: float
    """log|f| is about this, plus the logarithms of the distances to the members."""

    @property
    def center(self) -> complex:
        return sum(self.members) / len(self.members)

    def log_size(self, distance: float) -> float:
        return self.log_height + len(self.members) * float(np.log(max(distance, 1e-300)))


class Scout:
    def __init__(self, path: Path, evaluator: Evaluator, locator: Locator) -> None:
        self._path, self._evaluator, self._locator = path, evaluator, locator
        self._tried: list[Guess] = []
        self._is_under_way = False
        self.foreseen: list[Guess] | None = None
        """All the zeros, as the contour showed them shortly before it was resolved."""

    def __call__(self, boundary: Boundary) -> list[Root]:
        """The zeros to divide out, after a look about the intervals that one may be beside."""
        interpolant = boundary.interpolant
        unresolved = interpolant.roughness > _DENT + interpolant.noise_roughness
        if (
            self._evaluator.is_cheap
            and self.foreseen is None
            and interpolant.roughness.max() < _NEARLY_RESOLVED
        ):
            self.foreseen = read_off(boundary, self._evaluator, self._locator.roots)
            self._locator.expect(self.foreseen)
        if len(unresolved) < _LEAST_SAMPLES or unresolved.sum() < _LEAST_UNRESOLVED:
            return list(boundary.divided)
        # Beside a zero it is no news that a value misses a relative tolerance.
        warnings = self._evaluator.warnings
        # A point with no value is left to the evidence on the contour, which can name the cause.
        with suppress(NoValueError, np.linalg.LinAlgError):
            guesses = self._guesses(boundary, unresolved)
            self._tried += guesses
            self._locator.confirm(guesses, attempts=2)
        self._evaluator.warnings = warnings
        roots = self._locator.roots
        clearances = self._path.distance(np.array([root.location for root in roots], np.complex128))
        return [root for root, room in zip(roots, clearances, strict=True) if root.spread < _CLEAR * room]

    def _guesses(self, boundary: Boundary, unresolved: BoolArray) -> list[Guess]:
        chords = boundary.interpolant.chords
        centers, reaches = (boundary.points + chords / 2)[unresolved], np.abs(chords[unresolved])
        guesses: list[Guess] = []
        for _ in range(_MOST_ROUNDS):
            sightings, pending = self._sightings(centers, reaches, [*self._tried, *guesses]), []
            if len(sightings) < _LEAST_ZEROS and not self._is_under_way:
                break
            self._is_under_way = True
            clearances = self._path.distance(np.array([each.center for each in sightings], np.complex128))
            for each, clearance in zip(sightings, clearances.tolist(), strict=True):
                radius = min(_DISC * each.room, clearance / 4)
                if each.doubt > _SETTLED * radius:
                    pending.append(each)
                else:
                    # The smaller the disc, the more digits its zero gets.
                    radius = len(each.members) * min(radius, max(_DISC * clearance, 4 * each.doubt))
                    guesses.append(
                        Guess(each.center, len(each.members), radius, np.inf, each.log_size(radius))
                    )
            if not pending:
                break
            self._evaluator.sample(
                np.array([member for each in pending for member in each.members]),
                _ACCURACY,
                np.array([each.log_size(each.doubt / 10) for each in pending for _ in each.members]),
            )
            centers = np.array([each.center for each in pending])
            reaches = np.array([max(3 * each.doubt, each.room / 4) for each in pending])
        return guesses

    def _sightings(self, centers: ComplexArray, reaches: FloatArray, known: list[Guess]) -> list[_Sighting]:
        """The credible zeros inside the path and within reach of each centre, each just once."""
        self._evaluator.report()
        points = self._evaluator.points
        for guess in known:
            # The samples on a disc's rim would fill a window, and tell it no more than one of them does.
            points = points[np.abs(points - guess.center) > 8 * guess.radius]
        logarithms = self._evaluator.known(points.tolist())
        usable = logarithms.relative(logarithms.noise) < 0.1
        points, roots = points[usable], self._locator.roots
        if len(points) < _WINDOW:
            return []
        values = logarithms.values[usable] - log_product(roots, points)
        windows = _nearest(points, centers)
        with np.errstate(all="ignore"):
            zeros, doubts, heights, radii = _model_zeros(points[windows] - centers[:, None], values[windows])
            is_near = np.abs(zeros) < np.minimum(reaches, radii)[:, None]
            rows, columns = np.nonzero(is_near & (doubts < _CREDIBLE * radii[:, None]))
        zeros += centers[:, None]
        inside = self._path.contains(zeros[rows, columns])
        rows, columns = rows[inside], columns[inside]
        places, blurs = zeros[rows, columns], doubts[rows, columns]
        log_known = log_product(roots, places).real
        others = np.array([each.center for each in known] + [root.location for root in roots], np.complex128)
        rooms = np.minimum(np.abs(places[:, None] - others).min(axis=1, initial=np.inf), radii[rows])
        sightings, is_free = [], rooms > 4 * blurs + 4 * _DISC * radii[rows]
        for at in np.argsort(blurs).tolist():
            if not is_free[at]:
                continue
            row, distances = rows[at], np.abs(zeros[rows[at]] - places[at])
            is_member = distances <= max(8 * blurs[at], _DISC * rooms[at] / 4)
            room = min(rooms[at], distances[~is_member].min(initial=np.inf))
            height = heights[row, columns[at]] + np.log(distances[~is_member]).sum() + log_known[at]
            doubt = max(blurs[at], distances[is_member].max() / 2)
            sightings.append(_Sighting(zeros[row, is_member].tolist(), doubt, room, height))
            apart = np.abs(places - places[at])
            is_free &= apart > np.where(rows == row, 2 * doubt, 4 * (blurs + doubt) + room / 4)
        return sightings


def _nearest(points: ComplexArray, centers: ComplexArray) -> IntArray:
    """A window for each centre: the indices of the nearest points, in order."""
    tree = scipy.spatial.KDTree(np.column_stack([points.real, points.imag]))
    return np.asarray(tree.query(np.column_stack([centers.real, centers.imag]), _WINDOW)[1])


def _model_zeros(
    offsets: ComplexArray, logarithms: ComplexArray
) -> tuple[ComplexArray, FloatArray, FloatArray, FloatArray]:
    """For each row of samples: the zeros of the rational interpolant, and the doubt in each; log|f| there,
    less the logarithms of the distances to all the zeros; and the window's radius.
    """
    radii, level = np.abs(offsets[:, -1]), logarithms.real.mean(axis=1, keepdims=True)
    nodes, values = offsets / radii[:, None], np.exp(logarithms - level)
    top, bottom = _rational(nodes, values, _ZEROS)
    rival = _rational(nodes[:, :-2], values[:, :-2], _ZEROS - 1)[0]
    companions = np.tile(np.eye(_ZEROS, k=1, dtype=np.complex128), (len(top), 1, 1))
    companions[:, -1] = np.nan_to_num(-top[:, :-1] / top[:, -1:], posinf=0, neginf=0)
    zeros = np.linalg.eigvals(companions).astype(np.complex128)
    powers = _powers(zeros, _ZEROS - 1)
    slopes = powers[..., :-1] @ (rival[:, 1:] * np.arange(1, _ZEROS))[..., None]
    doubts = np.abs(powers @ rival[..., None] / slopes)[..., 0]
    denominators = 1 + (powers[..., 1 : _POLES + 1] @ bottom[..., None])[..., 0]
    heights = level + np.log(np.abs(top[:, -1:] / denominators)) - _ZEROS * np.log(radii[:, None])
    return zeros * radii[:, None], doubts * radii[:, None], heights, radii


def _rational(nodes: ComplexArray, values: ComplexArray, degree: int) -> tuple[ComplexArray, ComplexArray]:
    """The coefficients of p and of q − 1, rising, where p/q has these values, p this degree, and q(0) = 1."""
    powers = _powers(nodes, degree)
    system = np.concatenate([powers, -values[..., None] * powers[..., 1 : nodes.shape[1] - degree]], axis=2)
    weights = 1 / (1 + np.abs(values[..., None]))
    solution = np.linalg.solve(system * weights, values[..., None] * weights)[..., 0]
    return solution[:, : degree + 1], solution[:, degree + 1 :]


def _powers(points: ComplexArray, degree: int) -> ComplexArray:
    return np.asarray(points[..., None] ** np.arange(degree + 1))

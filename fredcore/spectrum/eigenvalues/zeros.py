"""The zeros of det_p(I + c(λ)·K) inside a contour, as the solutions of c(λ) = −1/μ for the eigenvalues μ.

That is Lidskii's theorem: Simon, Trace Ideals and Their Applications (2nd ed., AMS 2005), chapter 3. The
factor c may be z itself, or any ratio of two linear functions of the scanned parameter.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from fredcore.arrays import EPSILON, Array, Bindings, ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression import Node, evaluate, walk
from fredcore.solvers.problem import Problem
from fredcore.spectrum.eigenvalues.certain import certain_part, spectrum_of
from fredcore.spectrum.eigenvalues.clusters import Cluster
from fredcore.spectrum.eigenvalues.rough_determinant import RoughDeterminant
from fredcore.spectrum.eigenvalues.search import Goal
from fredcore.zeros.boundary import FIRST_SAMPLES
from fredcore.zeros.discs import Root
from fredcore.zeros.finder import MOST_ZEROS
from fredcore.zeros.paths import Path

_RIM_SAMPLES, _BEYOND = 512, 1.02
"""|c| is read at so many points of the contour, and may pass the largest reading by this factor."""
_MOST_POSITIONS, _OFF_CENTRE = 2000, 0.47
_RTOLS = 1e-14, 1e-6
_OUTSIDE = 1e-3
"""The zeros outside need only be known to this share of their distance from the contour."""
_FEW = 12
"""Past so many eigenvalues, accurate determinants of a kernel that is not smooth need far more nodes."""
_NEARLY = 10
"""The general search would not do much better than to miss the tolerance by this factor."""


class KnownZeros(NamedTuple):
    inside: list[Root]
    on_contour: list[complex]
    """Accurate zeros that the contour passes within their errors."""
    positions: FloatArray
    """Along the contour, for its first samples."""
    are_costly: bool
    """Whether determinants with all their digits would cost far more than these zeros did."""
    rough: Callable[[ComplexArray], Evaluation] | None
    """Determinants to a few digits, if the eigenvalues give them."""
    warnings: dict[str, str]


class _Ratio(NamedTuple):
    """(a + bλ)/(c + dλ)"""

    a: complex
    b: complex
    c: complex
    d: complex

    def __call__(self, points: Array | complex) -> Array:
        return np.asarray(np.divide(self.a + self.b * points, self.c + self.d * points))

    def largest_on(self, path: Path) -> float:
        """About its largest modulus there. Samples could miss that beside a pole."""
        a, b, c, d = self
        if not d:
            return float(np.abs(self(path.locate(path.scatter(_RIM_SAMPLES)))).max())
        return float(
            abs(b / d) + abs(a * d - b * c) / abs(d) ** 2 / path.distance(np.array([-c / d + 0j]))[0]
        )

    def zero(self, eigenvalue: complex) -> tuple[complex, float]:
        """Where it is −1/eigenvalue, and how far that moves with the eigenvalue."""
        a, b, c, d = self
        below = np.complex128(b * eigenvalue + d)
        return complex(-(a * eigenvalue + c) / below + 0j), float(
            abs(b * c - a * d) / abs(below) / abs(below)
        )


def zeros_from_eigenvalues(problem: Problem, path: Path, tolerance: Tolerance) -> KnownZeros | None:
    """None unless the problem has that form, and its eigenvalues serve as well as a search would."""
    if (found := _multiplier(problem, path)) is None:
        return None
    (ratio, bindings), rtol = found, float(np.clip(tolerance.rtol, *_RTOLS))
    least = 1 / (_BEYOND * ratio.largest_on(path))
    domain = problem.operator.domain(bindings)
    if not 0 < least < np.inf or domain[0] == domain[1]:
        return None

    def allowed(eigenvalue: complex) -> float:
        place, slope = ratio.zero(eigenvalue)
        clearance = float(path.distance(np.array([place]))[0])
        inside = min(rtol * max(abs(place), min(1.0, path.radius)), max(clearance, path.resolution) / 4)
        own = inside if path.contains(np.array([place]))[0] else _OUTSIDE * clearance
        return float(np.fmin(own / np.float64(slope), _OUTSIDE * abs(eigenvalue)))

    goal = Goal(MOST_ZEROS + 1, Tolerance(rtol, 0.0), least, allowed)
    spectrum, sampling_warning = spectrum_of(problem.operator, bindings, goal, problem.limits)
    clusters, doubtful = certain_part(spectrum.clusters, spectrum.rest)
    if max(doubtful, spectrum.threshold) > least:
        return None
    is_smooth = spectrum.matrices.is_smooth
    wanted = [each for each in clusters if each.reach >= least]
    are_costly, rough = not is_smooth and len(wanted) > _FEW, None
    if are_costly and not problem.operator.sampling_variants():
        rough = _along(ratio, RoughDeterminant.of(spectrum, problem.p, 1 / least))
    places = np.array([ratio.zero(value)[0] for value in [0, *(each.location for each in clusters)]])
    known = KnownZeros([], [], _graded(path, places[np.isfinite(places)]), are_costly, rough, {})
    for cluster in wanted:
        root, where = _root(cluster, ratio), np.array([ratio.zero(cluster.location)[0]])
        if not path.distance(where)[0] > root.spread + path.resolution:
            if not root.spread < _RTOLS[1] * max(abs(root.location), path.radius) or cluster.sampling:
                return None
            known.on_contour.append(root.location)
        elif path.contains(where)[0]:
            enough = _NEARLY * allowed(cluster.location)
            # Elimination keeps more of a small eigenvalue, and is cheap where the kernel is smooth.
            if (cluster.mean_error - cluster.sampling if is_smooth else cluster.unseen) > enough:
                return None
            known.inside.append(root)
            known.warnings.update(sampling_warning if cluster.sampling > enough / _NEARLY else {})
    return known


def _graded(path: Path, places: ComplexArray) -> FloatArray:
    """Positions that are no farther apart than they are from these places, where the determinant changes."""
    positions = path.scatter(FIRST_SAMPLES)
    while True:
        gaps = path.gaps(positions)
        distances = np.abs(path.locate(positions + gaps / 2)[:, None] - places).min(axis=1, initial=np.inf)
        if len(positions) > _MOST_POSITIONS or not (split := gaps > distances + 256 * path.resolution).any():
            return positions
        positions = np.union1d(positions, (positions + _OFF_CENTRE * gaps)[split])


def _along(ratio: _Ratio, over_z: RoughDeterminant | None) -> Callable[[ComplexArray], Evaluation] | None:
    return (lambda points: replace(over_z(ratio(points)), points=points)) if over_z else None


def _root(cluster: Cluster, ratio: _Ratio) -> Root:
    place, slope = ratio.zero(cluster.location)
    # The map bends, the more the nearer an eigenvalue comes to the one whose zero is at infinity.
    bend = cluster.error * abs(ratio.b) / abs(ratio.b * cluster.location + ratio.d)
    slope = slope / (1 - bend) if bend < 1 else np.inf
    rounding = 8 * EPSILON * (abs(place) + slope * abs(cluster.location))
    spread = slope * cluster.error + rounding
    if cluster.multiplicity == 1:
        return Root(place, 1, spread, spread)
    error = min(slope * cluster.mean_error + bend * spread + rounding, spread)
    return Root(place, cluster.multiplicity, error, spread, variance_error=cluster.multiplicity * spread**2)


def _multiplier(problem: Problem, path: Path) -> tuple[_Ratio, Bindings] | None:
    """The factor c, if it has no pole in the contour, and the parameters of the K that it multiplies."""
    operator, over = problem.operator, problem.over
    if over == "z":
        return _Ratio(0, 1, 1, 0), problem.bindings(1)
    parts = operator.without_factor(over)
    if not parts or not (ratio := _as_ratio(parts[0], problem.parameters, over)):
        return None
    pole = np.array([-ratio.c / ratio.d] if ratio.d else [], complex)
    if len(pole) and (path.contains(pole)[0] or path.distance(pole)[0] < _RTOLS[1] * path.radius):
        return None
    # Any value at which the kernel is neither 0 nor infinite will do, and a real one keeps it real.
    for point in (1.0, 2.0, 3.0):
        if 0 < abs(there := complex(ratio(np.float64(point)))) < np.inf:
            scale = problem.parameters["z"] / there
            return ratio._replace(a=ratio.a * scale, b=ratio.b * scale), problem.bindings(point)
    return None


def _as_ratio(factor: Node, parameters: Bindings, name: str) -> _Ratio | None:
    """The factor as a ratio of linear functions of that name, if it is written as one."""
    one, found = Polynomial([1.0]), dict[Node, tuple[Polynomial, Polynomial]]()
    for node in walk([factor], descend=lambda each: name in each.names):
        if name not in node.names:
            found[node] = Polynomial([complex(evaluate([node], parameters)[0])]), one
            continue
        match node.op, [found[argument] for argument in node.args]:
            case "name", _:
                above, below = Polynomial([0.0, 1.0]), one
            case "neg", [(p, q)]:
                above, below = -p, q
            case "add" | "sub", [(p, q), (r, s)]:
                above, below = p * s + (r if node.op == "add" else -r) * q, q * s
            case "mul", [(p, q), (r, s)]:
                above, below = p * r, q * s
            case "div", [(p, q), (r, s)]:
                above, below = p * s, q * r
            case _:
                return None
        if max(above.degree(), below.degree()) > 1:
            return None
        found[node] = above, below
    a, b, c, d = (complex(each) for part in found[factor] for each in [*part.coef, 0][:2])
    return _Ratio(a, b, c, d) if a * d != b * c else None

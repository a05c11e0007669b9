"""What the samples on a contour tell of its inside: ∮ g·d(log f) / 2πi = Σ g(zeros) − Σ g(poles).

Inside, f = P·exp(h), where P is the monic polynomial with the same zeros and h is analytic, so these
integrals see P alone. With g = wᵏ they are the power sums of Delves and Lyness, Math. Comp. 21 (1967),
543–560. Here those only test for poles, since finding the zeros from them is ill-conditioned.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from fredcore.arrays import EPSILON, BoolArray, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.zeros.boundary import Boundary, log_product
from fredcore.zeros.discs import Root
from fredcore.zeros.log_interpolant import NODES
from fredcore.zeros.paths import distance_to_sides

_SPARE_MOMENTS = 24
"""So many power sums past the degree of P must be those of a polynomial."""
_MOST_MISSING = 100
"""With more zeros than this still unknown, the power sums have no digits left to test."""
_MARGIN = 0.3
"""Within this fraction of an interval's length, its stencil serves in place of the function."""
_SIGNIFICANT = 4
"""A coefficient past the degree shows a singularity if it is so many times its error bound."""


_BLOCK = 2**15
"""Pairs of a point and a Gauss node that are worked on at once."""


class SingularInsideError(FredholmError):
    def __init__(self, place: complex | None) -> None:
        near = "" if place is None else f", near {format_number(place)}"
        detail = (
            f"the determinant has a pole or a cut inside it{near}, so its zeros cannot be counted. "
            "Keep the contour and its inside clear of poles and cuts."
        )
        super().__init__(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)


class PolynomialFactor:
    """log P at any point: from the contour alone outside it, and with one value of f inside."""

    def __init__(self, boundary: Boundary) -> None:
        self._boundary = boundary

    def offsets(self, points: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        """For each point log P − log f and True, or log P and False where f is not needed."""
        length = 1 + _BLOCK // self._boundary.interpolant.masses.size
        parts = [self._offsets(points[start : start + length]) for start in range(0, len(points), length)]
        offsets, needs_value = (np.concatenate(each) for each in zip(*parts, strict=True))
        offsets[~needs_value] += log_product(self._boundary.divided, points[~needs_value])
        return offsets, needs_value

    def _offsets(self, points: ComplexArray) -> tuple[ComplexArray, BoolArray]:
        interpolant, logarithms = self._boundary.interpolant, self._boundary.logarithms
        chords, masses = interpolant.chords, interpolant.masses
        rays = interpolant.points - points[:, None]
        rays = np.where(rays == 0, EPSILON * chords, rays)
        slopes = chords / rays
        turns = np.angle(rays[:, interpolant.after] / rays)
        starts = np.log(np.abs(rays)) + 1j * (np.angle(-rays[:, :1]) + turns.cumsum(axis=1) - turns)
        # The logarithm of each Gauss node's ray over that of its chord's start, in real arithmetic for speed.
        x = (1 + slopes.real[..., None] * NODES).reshape(len(points), -1)
        y = (slopes.imag[..., None] * NODES).reshape(len(points), -1)
        along = np.log(np.maximum(x * x + y * y, EPSILON**2)) / 2 + 1j * np.arctan2(y, x)
        integrals = starts @ masses.sum(axis=1) + along @ masses.ravel()
        if not (is_inside := turns.sum(axis=1) >= np.pi).any():
            return integrals, is_inside
        # The logarithm's cut runs from the point to the first sample, and f is integrated along it.
        integrals[is_inside] -= logarithms[0]
        nearness = distance_to_sides(rays, chords) / np.abs(chords)
        if (is_beside := is_inside & (nearness.min(axis=1) <= _MARGIN)).any():
            nearest = nearness[is_beside].argmin(axis=1)
            places = -1 / slopes[is_beside, nearest]
            integrals[is_beside] += logarithms[nearest] + interpolant.interpolate(nearest, places)
        return integrals, is_inside & ~is_beside


def require_analytic(boundary: Boundary, found: Sequence[Root]) -> None:
    """Raises SingularInsideError unless P, with the found zeros divided out, has the remaining degree."""
    missing = boundary.winding_number - sum(root.multiplicity for root in found)
    if missing > _MOST_MISSING:
        return
    series, bounds = _series_at_infinity(*_power_sums(boundary, found, max(missing, 0) + _SPARE_MOMENTS))
    excess = (np.abs(series) / bounds)[max(missing, 0) + 1 :]
    if missing >= 0 and not (excess > _SIGNIFICANT).any():
        return
    place = _pole(series[max(missing + 1, 0) :])
    if place is not None:
        place = boundary.path.center + boundary.path.radius * place
    raise SingularInsideError(place)


def _power_sums(boundary: Boundary, found: Sequence[Root], count: int) -> tuple[ComplexArray, FloatArray]:
    """Σ wᵏ/k for k = 1…count over the zeros less the poles not yet found, and bounds on the errors.

    w is the variable scaled so that the contour lies in the unit disc.
    """
    path, powers = boundary.path, np.arange(1, count + 1)
    sums, bounds = boundary.interpolant.moments(path.center, path.radius, count)
    sums = sums / powers
    # Those that were divided out of the samples are missing from the integrals.
    for roots, sign in ((boundary.divided, 1), (found, -1)):
        if roots:
            counts = np.array([root.multiplicity for root in roots])
            places = (np.array([root.location for root in roots]) - path.center) / path.radius
            errors, spreads = np.array([(root.error, root.spread) for root in roots]).T / path.radius
            sums += sign * (counts @ places[:, None] ** powers) / powers
            bounds = bounds + counts @ errors + powers * (counts @ spreads**2)
    return sums, bounds


def _series_at_infinity(sums: ComplexArray, bounds: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The coefficients of exp(−Σ sumsₖ tᵏ), by Newton's identities, and bounds on their errors."""
    orders = np.arange(len(sums) + 1)
    lags = np.maximum(orders[:, None] - orders, 0)

    def exponential(terms: ComplexArray | FloatArray) -> ComplexArray:
        system = np.concatenate([[0j], -terms * orders[1:]])[lags]
        system[orders, orders] = np.maximum(orders, 1)
        return np.asarray(scipy.linalg.blas.ztrsv(system, orders == 0, lower=1))

    series = exponential(-sums)
    with np.errstate(over="ignore", invalid="ignore"):
        growth = exponential(bounds).real
        growth[0] = len(series) * EPSILON
        return series, np.convolve(np.abs(series), growth)[: len(series)] + EPSILON


def _pole(tail: ComplexArray) -> complex | None:
    """Where a single pole lies, if one explains the tail of the series: its terms are then geometric."""
    start = int(np.argmax(np.abs(tail[:-4])))
    terms = tail[start : start + 4]
    ratio = complex(terms[1] / terms[0])
    fits = abs(ratio) <= 1 and np.abs(terms[1:] - ratio * terms[:-1]).max() < 1e-2 * abs(terms[0])
    return complex(np.round(ratio, 4)) if fits else None

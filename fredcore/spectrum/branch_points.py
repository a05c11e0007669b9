"""Whether the continuation of a far field's dichotomy is analytic inside a contour.

It is just if the resultant Π(μ₊ − μ₋) of the two kinds of exponent is. That vanishes where two of them meet.
If they also branch there, the continuation jumps across the shadow that this point casts from its start.
"""

from functools import partial

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.spectrum.auxiliary import Singularities, singularities
from fredcore.spectrum.far_field import FarField
from fredcore.zeros.paths import Path

_LINE = np.linspace(0, 1, 65)
_NEWTON_STEPS, _CHORDS = 8, 48


def log_resultant(dichotomy: Dichotomy) -> tuple[ComplexArray, FloatArray]:
    """Its logarithm and its relative error."""
    unstable, exponents = dichotomy.is_unstable, dichotomy.exponents
    differences = np.where(
        unstable[:, :, None] > unstable[:, None, :], exponents[:, :, None] - exponents[:, None], 1
    )
    errors = unstable.shape[1] ** 2 * (dichotomy.exponent_error / dichotomy.separation + 4 * EPSILON)
    return np.log(differences).sum(axis=(1, 2)), errors


def meeting_points(far_field: FarField, path: Path) -> Singularities:
    """Where exponents of the two kinds cross inside the path. Raises not_analytic if they branch."""
    if (shadow := _first_jump(far_field, path)) is None:
        try:
            return singularities(partial(_along, far_field), path, may_be_singular=True)
        except FredholmError as error:
            far_field.report()  # which raises again, if that was what raised
            shadow = error.location
    place = _branch_point(far_field, shadow)
    near = "" if place is None else f", near {format_number(np.round(place, _digits(path)) + 0)}"
    detail = (
        f"it goes round or behind a branch point{near}, where a growing and a decaying solution coincide. "
        "The continued determinant is not analytic there. Keep that point out of the contour, and off the "
        "straight lines from continue_from to it."
    )
    raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)


def _first_jump(far_field: FarField, path: Path) -> complex | None:
    """A point near which the continuation jumps, if one shows from one sample of the path to the next.

    This is far quicker than to close in on the jump.
    """
    points = path.locate(np.union1d(path.scatter(_CHORDS), path.vertices))
    dichotomy, exists = far_field.split(points)
    carried = far_field.carried(dichotomy, points, np.roll(points, -1))
    with np.errstate(all="ignore"):
        own, other = (
            _sum_of_unstable(each)
            for each in (dichotomy[np.roll(np.arange(len(points)), -1)], carried.dichotomy)
        )
        jumps = (
            exists
            & np.roll(exists, -1)
            & ~carried.is_lost
            & (np.abs(own - other) > 1e-3 * carried.dichotomy.separation)
        )
    middles = np.append(points[~exists], (points + np.roll(points, -1))[jumps] / 2)
    return complex(middles[0]) if len(middles) else None


def _sum_of_unstable(dichotomy: Dichotomy) -> ComplexArray:
    return np.asarray((dichotomy.exponents * dichotomy.is_unstable).sum(axis=1))


def _along(far_field: FarField, points: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    dichotomy, exists = far_field.split(points)
    logs, errors = log_resultant(dichotomy)
    return np.where(exists, logs, np.nan), errors


def _branch_point(far_field: FarField, shadow: complex | None) -> complex | None:
    """Where two exponents meet, near the line to a point at which the continuation was seen to jump."""
    if shadow is None or (start := far_field.problem.origin.get(far_field.problem.over)) is None:
        return shadow
    points = start + (shadow - start) * _LINE + 0j
    dichotomy, exists = far_field.split(points)
    nearest = int(np.argmin(np.where(exists, dichotomy.separation, np.inf)))
    exponents, is_unstable = dichotomy.exponents[nearest], dichotomy.is_unstable[nearest]
    pairs = np.array(
        [(first, second) for first in exponents[is_unstable] for second in exponents[~is_unstable]]
    )
    place, step = complex(points[nearest]), 1e-6 * (shadow - start)
    if not (exists.any() and len(pairs)):
        return shadow
    # The square of the difference of the two is analytic there, so Newton's method applies.
    middle = -pairs[np.abs(np.diff(pairs)).argmin()].mean()
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            exponents = far_field.classify(place + np.array([0, step]))[0]
            two = np.take_along_axis(exponents, np.argsort(np.abs(exponents - middle))[:, :2], axis=1)
            here, there = np.diff(two)[:, 0] ** 2
            place, middle = place - step * here / (there - here), two[0].mean()
    return complex(place) if abs(place - points[nearest]) < abs(shadow - start) / 4 else shadow


def _digits(path: Path) -> int:
    return 4 - int(np.floor(np.log10(path.radius)))

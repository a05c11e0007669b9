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

_ZOOMS, _ZOOM_POINTS = 5, 65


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
    try:
        return singularities(partial(_along, far_field), path, may_be_singular=True)
    except FredholmError as error:
        far_field.report()  # which raises again, if that was what raised
        place = _branch_point(far_field, error.location)
    near = "" if place is None else f", near {format_number(np.round(place, _digits(path)))}"
    detail = (
        f"it goes round or behind a branch point{near}, where a growing and a decaying solution coincide. "
        "The continued determinant is not analytic there. Keep that point out of the contour, and off the "
        "straight lines from continue_from to it."
    )
    raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)


def _along(far_field: FarField, points: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    dichotomy, exists = far_field.split(points)
    logs, errors = log_resultant(dichotomy)
    return np.where(exists, logs, np.nan), errors


def _branch_point(far_field: FarField, shadow: complex | None) -> complex | None:
    """Where the exponents come closest, on the line to a point at which the continuation was seen to jump."""
    if shadow is None or (start := far_field.problem.origin.get(far_field.problem.over)) is None:
        return shadow
    ends = start, shadow
    with np.errstate(all="ignore"):
        for _ in range(_ZOOMS):
            points = np.linspace(*ends, _ZOOM_POINTS) + 0j
            dichotomy, exists = far_field.split(points)
            # Past the branch point there may be no continuation at all.
            nearest = int(np.argmin(np.where(exists, dichotomy.separation, 0)))
            ends = points[max(nearest - 1, 0)], points[min(nearest + 1, _ZOOM_POINTS - 1)]
    return complex(points[nearest])


def _digits(path: Path) -> int:
    return 4 - int(np.floor(np.log10(path.radius)))

"""What can be asked of a drum, as far as shows before any determinant is computed."""

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs.determinant import DeterminantJob
from fredcore.operators import Operator
from fredcore.spec import BaseJob, EnclosingJob
from fredcore.spectrum.contour_paths import path_of
from fredcore.zeros.paths import Circle, Path

_SERVED = ("determinant", "grid", "contour", "track")


def check_drum_job(job: BaseJob, operator: Operator) -> None:
    if job.type not in _SERVED:
        detail = (
            f"a drum serves determinant, grid, contour and track jobs, and no {job.type} job. Its "
            'frequencies are the zeros of a contour job with "over": "k".'
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="type")
    if isinstance(job, DeterminantJob) and job.bound is not False:
        detail = "the a priori bounds are for fixed rules, and a drum has none. Leave bound out."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="bound")
    shaping = operator.non_analytic_names
    if isinstance(job, EnclosingJob) and job.over in shaping:
        detail = (
            f'"{job.over}" shapes the drum, which exists only for real values of it. Let the contour run '
            "over k, and step through this parameter with a track job."
        )
        raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="over")
    if (
        isinstance(job, EnclosingJob)
        and job.over == "k"
        and (place := _on_cut(path_of(job.contour))) is not None
    ):
        detail = (
            f"it meets the real axis at k = {place:.6g}. The Hankel function in a drum's kernel has its "
            "branch cut along k ≤ 0. Keep the contour clear of that: every frequency is positive."
        )
        raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)
    values = {**operator.defaults, **job.parameters}
    if shaping <= values.keys() - job.scanned.values():
        operator.curve(values)


def _on_cut(path: Path) -> float | None:
    """A point of the path with k ≤ 0. A path that encloses a part of the cut also meets it."""
    if isinstance(path, Circle):
        square = path.radius**2 - path.center.imag**2
        crossings = np.array([path.center.real - np.sqrt(square)] if square >= 0 else [])
    else:
        start = path.locate(path.vertices)
        stop = np.roll(start, -1)
        at = np.sign(start.imag) * np.sign(stop.imag) < 0
        between = start[at].real - start[at].imag * (stop - start)[at].real / (stop - start)[at].imag
        crossings = np.append(between, start[start.imag == 0].real)
    return path.tidy(crossings.min()).real if len(crossings) and crossings.min() <= path.resolution else None

"""Reports of every type, made from closed forms rather than by the solvers."""

import math

import numpy as np

from fredcore.evaluation import STATUSES, Samples, split_exponential
from fredcore.jobs import validate_job
from fredcore.jobs.contour import ContourResult
from fredcore.jobs.convergence import ConvergenceResult
from fredcore.jobs.determinant import DeterminantResult, ErrorEstimate
from fredcore.jobs.grid import GRID
from fredcore.jobs.points import Tally, count_statuses
from fredcore.jobs.results import Outcome
from fredcore.jobs.track import TrackResult
from service.report import Report
from service.stored_grid import ScannedFunction, StoredGridResult
from tests.service.integral_jobs import distribution_report, eigenvalues_report

KERNEL = {"kind": "expression", "entries": "lambda^3-2", "domain": [0, 1]}
CIRCLE = {"shape": "circle", "center": 0, "radius": 2}
ROOTS = np.exp(2j * np.pi * np.arange(3) / 3)


def cubic(points):
    """det(I + K) for KERNEL."""
    return points**3 - 1


def samples_of(points, function=cubic, *, logarithm=None, statuses=None):
    points = np.asarray(points, complex)
    if logarithm is None:
        mantissas, exponents = function(points).astype(complex), np.zeros(len(points), np.int64)
    else:
        mantissas, exponents = split_exponential(logarithm(points))
    codes = np.zeros(len(points), np.uint8)
    for name, where in (statuses or {}).items():
        codes[where(points)] = STATUSES.index(name)
    mantissas[codes > 1] = complex(np.nan, np.nan)
    errors = np.where(codes > 1, np.inf, np.where(codes == 1, 1e-1, 1e-13) * np.abs(mantissas))
    return Samples(points, mantissas, exponents, errors, codes)


def in_blocks(samples, size=7):
    return lambda: (samples[start : start + size] for start in range(0, len(samples), size))


def _report(request, result, samples=None):
    return Report.of(validate_job({"kernel": KERNEL} | request), Outcome(result, samples))


def rectangle(columns, rows, re=(-2, 2), im=(-1.5, 1.5)):
    return {"shape": "rectangle", "re": list(re), "im": list(im), "count": [columns, rows]}


def line(start, stop, count):
    return {"shape": "line", "start": start, "stop": stop, "count": count}


def grid_report(grid, *, keep=slice(None), request=None, block=2**14, **function):
    """`keep` chooses the points that an unfinished grid has."""
    job = validate_job({"type": "grid", "kernel": KERNEL, "grid": grid} | (request or {}))
    samples = samples_of(job.grid.locate()[keep], **function)
    result = GRID.work.join(job, Tally(count_statuses(samples), {}))
    return Report(job, result, len(samples), in_blocks(samples, block))


def stored_report(points, **function):
    samples = samples_of(points, **function)
    function = ScannedFunction(kernel=KERNEL, parameters={"z": 1}, p=1, method={}, over="lambda", profiles=[])
    times = dict.fromkeys(("created_at", "used_at"), "2026-01-01T00:00:00.000Z")
    result = StoredGridResult(
        **dict(function), type="stored_grid", id="a", count=len(samples), bounds=None, **times
    )
    return Report(function, result, len(samples), in_blocks(samples, 1000))


def determinant_result(**changes):
    value = complex(cubic(1 / 3 + 1j))
    parts = {"truncation": 0.0, "quadrature": 2e-12, "rounding": 1e-15, "sampling": 0.0}
    fields = {
        "value": value,
        "log_abs": math.log(abs(value)),
        "phase": np.angle(value),
        "converged": True,
        "error": {"estimate": 2.001e-12, "relative": 2.001e-12 / abs(value), **parts},
        "method": {"rule": "auto", "solver": "dense", "nodes": 16, "interval": [0, 1]},
        "warnings": ["example: λ is near a cut."],
    }
    return DeterminantResult(**fields | changes)


def determinant_report(request=None, **changes):
    request = {"type": "determinant", "parameters": {"lambda": 1 / 3 + 1j}} | (request or {})
    return _report(request, determinant_result(**changes))


def huge_determinant_report():
    """−3·10¹⁰⁰⁰"""
    error = dict.fromkeys(ErrorEstimate.model_fields) | {"relative": 1e-9}
    return determinant_report(
        value=None, log_abs=math.log(3) + 1000 * math.log(10), phase=math.pi, error=error
    )


def _zero(location, multiplicity=1, **more):
    return {
        "location": location,
        "multiplicity": multiplicity,
        "error_estimate": 1e-9,
        "cluster_radius": 0,
        **more,
    }


def wave(number, count=60, name="v"):
    """The eigenfunction exp(i·number·x), with its derivative."""
    x = np.linspace(0, 3, count)
    parts = {name: np.exp(1j * number * x), f"{name}_x": 1j * number * np.exp(1j * number * x)}
    components = [{"name": key, "re": part.real, "im": part.imag} for key, part in parts.items()]
    return {"x": x, "components": components, "unknowns": 1, "error_estimate": number * 1e-10}


def contour_report(zeros=ROOTS, bases=None, **function):
    boundary = 2 * np.exp(2j * np.pi * np.arange(48) / 48)
    samples = samples_of([*boundary, 0.9, 1.1], **function)
    result = ContourResult(
        over="lambda",
        winding_number=len(zeros),
        zeros=[_zero(root, eigenfunctions=bases and bases[at]) for at, root in enumerate(zeros)],
        complete=True,
        evaluations=len(samples),
        boundary_count=len(boundary),
        essential_spectrum=[{"re": [-3, -9], "im": [0, 0]}, {"re": [3, 4, 5], "im": [1, 2, 4]}],
        warnings=[],
    )
    return _report({"type": "contour", "contour": CIRCLE}, result, samples)


def track_report(values=(-0.75, -0.25, 0.25, 0.75), parameter="a"):
    """The zeros a ± i, then a step with none and a step that failed."""
    steps = [
        {"value": a, "winding_number": 2, "zeros": [_zero(a + 1j, branch=1), _zero(a - 1j, branch=2)]}
        for a in values
    ]
    steps.append({"value": 1.8, "winding_number": 0, "zeros": []})
    steps.append(
        {"value": 2, "winding_number": None, "zeros": [], "problem": {"code": "no_decay", "detail": "."}}
    )
    crossings = [
        {"branch": branch, "value": 0, "location": place, "error_estimate": 1e-9}
        for branch, place in ((1, 1j), (2, -1j))
        if values
    ]
    result = TrackResult(over="lambda", parameter=parameter, steps=steps, crossings=crossings, warnings=[])
    track = {"parameter": parameter, "values": [step["value"] for step in steps]}
    return _report({"type": "track", "contour": CIRCLE, "track": track}, result)


def convergence_report(error=lambda panels: panels**-4.0, vary="panels"):
    reference, settings = determinant_result(), [4, 8, 16, 32]
    rows = [
        {
            "setting": n,
            "nodes": 2 * n + 1,
            "value": reference.value + error(n),
            "error": error(n),
            "order": order,
        }
        for n, order in zip(settings, [None, 4, 4, 4], strict=True)
    ]
    result = ConvergenceResult(vary=vary, reference=reference, rows=rows, warnings=[])
    return _report(
        {"type": "convergence", "method": {"rule": "simpson"}, "vary": vary, "values": settings}, result
    )


EVERY_TYPE = {
    "determinant": determinant_report,
    "huge determinant": huge_determinant_report,
    "rectangle": lambda: grid_report(rectangle(5, 4)),
    "unfinished rectangle": lambda: grid_report(rectangle(5, 4), keep=[0, 1, 7, 19]),
    "unstarted rectangle": lambda: grid_report(rectangle(5, 4), keep=slice(0)),
    "line": lambda: grid_report(line(-2, "2+i", 9)),
    "points": lambda: grid_report({"shape": "points", "points": [0, "2i", 1, "-1-i"]}),
    "stored": lambda: stored_report([0, 2j, 1, -1 - 1j]),
    "contour": contour_report,
    "empty contour": lambda: contour_report(zeros=[], function=lambda points: points + 5),
    "track": track_report,
    "empty track": lambda: track_report(values=()),
    "convergence": convergence_report,
    "eigenvalues": eigenvalues_report,
    "distribution": distribution_report,
}

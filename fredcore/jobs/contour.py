"""The zeros inside a contour."""

from fredcore.function import DeterminantFunction
from fredcore.limits import Limits
from fredcore.problem import Monitor
from fredcore.results import ContourResult, Curve, Outcome, Zero, warning_lines
from fredcore.samples import Samples
from fredcore.spec import ContourJob
from fredcore.zeros.discs import Root
from fredcore.zeros.paths import path_of
from fredcore.zeros.search import Search


def run(job: ContourJob, limits: Limits, monitor: Monitor) -> Outcome:
    return Outcome(*solve(job, DeterminantFunction.of(job, limits), monitor))


def solve(job: ContourJob, function: DeterminantFunction, monitor: Monitor) -> tuple[ContourResult, Samples]:
    search = Search(function, path_of(job.contour), job.tolerance, monitor)
    findings = search.run()
    summary = ContourResult(
        over=job.over,
        winding_number=findings.winding_number,
        zeros=[describe(root) for root in findings.roots],
        complete=findings.complete,
        evaluations=search.sampler.evaluations,
        boundary_count=len(findings.boundary.points),
        essential_spectrum=[Curve(re=curve.real.tolist(), im=curve.imag.tolist()) for curve in search.curves],
        warnings=warning_lines(findings.warnings),
    )
    monitor(summary.evaluations, summary.evaluations)
    return summary, search.sampler.samples(first=findings.boundary.points)


def describe(root: Root) -> Zero:
    return Zero(
        location=root.location,
        multiplicity=root.multiplicity,
        error_estimate=root.error,
        cluster_radius=root.spread if root.multiplicity > 1 else 0.0,
    )

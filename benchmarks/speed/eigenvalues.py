"""The first 40 eigenvalues of the Brownian bridge, against the general search for the same zeros in z."""

from collections.abc import Iterator

import numpy as np

from benchmarks.speed.rows import Row, ratio, timed
from fredcore.jobs import prepare_job
from fredcore.progress import unmonitored
from fredcore.spectrum.contour_paths import path_of
from fredcore.spectrum.contour_search import ContourSearch

COUNT = 40
BRIDGE = {"kind": "expression", "entries": "min(x,y) - x*y", "domain": [0, 1]}
ZEROS = -((np.pi * np.arange(1, COUNT + 1)) ** 2)
RECTANGLE = {"shape": "rectangle", "re": [-((np.pi * (COUNT + 0.5)) ** 2), -1], "im": [-100, 100]}
CONTOUR = {"type": "contour", "kernel": BRIDGE, "over": "z", "contour": RECTANGLE}


def check(found, exact):
    """A time counts only if all are there, within estimates that meet the default tolerance."""
    values, estimates = np.array(found).T
    if len(values) != COUNT or not np.all(np.abs(values - exact) <= estimates.real):
        raise AssertionError("a timed eigenvalue is missing, or outside its estimate")
    if not np.all(estimates.real <= 1e-10 * np.abs(exact)):
        raise AssertionError("a timed eigenvalue did not converge")


def general_search():
    prepared = prepare_job(CONTOUR)
    job = prepared.job
    return ContourSearch(prepared.function(), path_of(job.contour), job.tolerance, unmonitored).run()


def eigenvalues() -> Iterator[Row]:
    request = {"type": "eigenvalues", "kernel": BRIDGE, "count": COUNT}
    ours, outcome = timed(lambda: prepare_job(request).run())
    check([(each.location, each.error_estimate) for each in outcome.result.eigenvalues], -1 / ZEROS)
    contour, outcome = timed(lambda: prepare_job(CONTOUR).run())
    check([(zero.location, zero.error_estimate) for zero in outcome.result.zeros], ZEROS)
    baseline, findings = timed(general_search, repeats=1)
    check([(root.location, root.error) for root in findings.roots], ZEROS)
    yield ratio(f"{COUNT} eigenvalues of min(x,y) − xy, against the general contour search", ours, baseline)
    yield ratio("a contour over z round the same zeros, against that search", contour, baseline)


MEASUREMENTS = [eigenvalues]

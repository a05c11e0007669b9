"""Small requests about integral operators whose answers have closed forms, and reports made from those."""

import numpy as np
from scipy import stats

from fredcore.jobs import validate_job
from fredcore.jobs.distribution_result import DistributionResult
from fredcore.jobs.eigenvalues import EigenvaluesResult
from service.report import Report

BRIDGE = {"kind": "expression", "entries": "min(x,y) - x*y", "domain": [0, 1]}
EIGENVALUES = {"type": "eigenvalues", "kernel": BRIDGE, "count": 3, "eigenfunctions": True}
BRIDGE_EIGENVALUES = 1 / (np.pi * np.arange(1, 4)) ** 2

GAUSSIAN = {"type": "distribution", "law": "gue", "parameters": {"n": 1}}
NORMAL = stats.norm(scale=0.5**0.5)
"""The law of GAUSSIAN."""

DECAYING = {"kind": "expression", "entries": "exp(-(x+y)/2)", "domain": ["s", "inf"]}
"""det(I + zK) = 1 + z·exp(−s)"""
EXPONENTIAL = {"type": "distribution", "kernel": DECAYING, "parameters": {"z": -1}, "support": [0, "inf"]}
DERIVATIVE = {
    "type": "determinant",
    "kernel": DECAYING,
    "parameters": {"s": 1},
    "derivative": {"s": 3, "z": 1},
}

DISC = {
    "type": "contour",
    "kernel": {"kind": "drum", "boundary": ["cos(t)", "sin(t)"]},
    "over": "k",
    "contour": {"shape": "rectangle", "re": [2, 3], "im": [-0.05, 0.05]},
    "eigenfunctions": True,
}
DISC_FREQUENCY = 2.404825557695773
"""The first zero of J₀."""


def eigenvalues_report(places=(0.5, -0.25, 0.125), multiplicities=None, bases=None, error=1e-12, count=None):
    multiplicities = multiplicities or [1] * len(places)
    found = [
        {
            "location": place,
            "multiplicity": many,
            "error_estimate": error,
            "eigenfunctions": bases and bases[at],
        }
        for at, (place, many) in enumerate(zip(places, multiplicities, strict=True))
    ]
    result = EigenvaluesResult(eigenvalues=found, converged=bool(error), remainder=0.1, nodes=64, warnings=[])
    job = {"type": "eigenvalues", "kernel": BRIDGE, "count": count or sum(multiplicities) or 1}
    return Report(validate_job(job), result)


def _listed(values):
    return [float(value) if np.isfinite(value) else None for value in values]


def distribution_report(points=(-1, 0.5), probabilities=(0.95,), law=NORMAL, tail="lower", **changes):
    arrays = {"cdf": law.cdf, "sf": law.sf, "pdf": law.pdf, "log_cdf": law.logcdf, "log_sf": law.logsf}
    values = {name: _listed(function(points)) for name, function in arrays.items()}
    values["quantiles"] = _listed((law.isf if tail == "upper" else law.ppf)(probabilities))
    names = ("mean", "variance", "skewness", "excess_kurtosis")
    x = np.linspace(*law.ppf([1e-3, 1 - 1e-3]), 121)
    fields = {
        "points": list(points),
        "probabilities": list(probabilities),
        "tail": tail,
        **values,
        "error_estimates": {
            name: [1e-13 * abs(value or 0) for value in column] for name, column in values.items()
        },
        "moments": dict(zip(names, map(float, law.stats("mvsk")), strict=True)),
        "moment_errors": dict.fromkeys(names, 1e-12),
        "support": _listed(law.support()),
        "converged": True,
        "precision": "double",
        "curve": {"x": x, "cdf": law.cdf(x), "pdf": law.pdf(x)} if len(points) < 30 else None,
        "warnings": [],
    }
    job = GAUSSIAN | {"points": list(points), "probabilities": list(probabilities), "moments": True}
    return Report(validate_job(job), DistributionResult(**fields | changes))

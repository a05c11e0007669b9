"""A distribution job's result: its models, its table and its summary."""

import math
from typing import Literal

import numpy as np

from fredcore.arrays import EPSILON
from fredcore.digits import error_text, supported
from fredcore.jobs.results import Finite, Result, Warnings
from fredcore.spec.base import Reply
from fredcore.tables import Row, Summary, Table, TextTable

TINY = float(np.finfo(np.float64).tiny)
_MOST_SHOWN = 20
AT_POINTS = ("cdf", "sf", "pdf", "log_cdf", "log_sf")

Reals = list[float | None]


class ErrorEstimates(Reply):
    """Absolute, for each array of the result. Null where there is none."""

    cdf: Reals
    sf: Reals
    pdf: Reals
    log_cdf: Reals
    log_sf: Reals
    quantiles: Reals


class FourMoments(Reply):
    """One that does not exist, as in a heavy tail, is null."""

    mean: Finite
    variance: Finite
    skewness: Finite
    excess_kurtosis: Finite


class DistributionCurve(Reply):
    """The body of the distribution, to two digits or more, for a picture."""

    x: Reals
    cdf: Reals
    pdf: Reals


class DistributionResult(Result):
    type: Literal["distribution"] = "distribution"
    points: list[float]
    cdf: Reals
    """A value below the range of a double is 0, and its logarithm holds it."""
    sf: Reals
    pdf: Reals
    log_cdf: Reals
    """Null for a probability of 0, outside the support."""
    log_sf: Reals
    probabilities: list[float]
    tail: Literal["lower", "upper"]
    quantiles: Reals
    """Null at an infinite end of the support."""
    error_estimates: ErrorEstimates
    moments: FourMoments | None
    moment_errors: FourMoments | None
    support: list[Finite]
    """Null for an infinite end."""
    converged: bool
    """Whether every value meets the tolerance."""
    precision: Literal["double", "extended"]
    """The highest that was used."""
    curve: DistributionCurve | None
    """Null if there are enough points to draw."""
    warnings: Warnings


def table(result: DistributionResult) -> Table:
    estimates = result.error_estimates
    rows: list[Row] = [
        {
            "kind": "point",
            "x": place,
            **{name: getattr(result, name)[position] for name in AT_POINTS},
            **{f"{name}_error": getattr(estimates, name)[position] for name in AT_POINTS},
        }
        for position, place in enumerate(result.points)
    ]
    given = "sf" if result.tail == "upper" else "cdf"
    rows += [
        {"kind": "quantile", "x": place, "x_error": error, given: probability}
        for probability, place, error in zip(
            result.probabilities, result.quantiles, estimates.quantiles, strict=True
        )
    ]
    if result.moments and result.moment_errors:
        rows += [
            {"kind": name, "x": value, "x_error": getattr(result.moment_errors, name)}
            for name, value in result.moments
        ]
    return Table(["x", *AT_POINTS, "x_error", *(f"{name}_error" for name in AT_POINTS), "kind"], rows)


def shortfall(result: DistributionResult) -> str | None:
    return None if result.converged else "not every value was found to the tolerance"


def _text(value: float | None, error: float | None) -> str:
    return "none" if value is None else supported(value, error)


def _probability_text(
    value: float | None, error: float | None, log: float | None, log_error: float | None
) -> str:
    if value is None or value >= TINY or log is None or log_error is None:
        return _text(value, error)
    shift, fraction = divmod(log / math.log(10), 1)
    return supported(10**fraction, 10**fraction * (log_error + 4 * EPSILON * abs(log)), int(shift))


def summarise(result: DistributionResult, p: int) -> Summary:
    errors = result.error_estimates
    if result.points:
        rows = [
            [
                f"{place:.10g}",
                _probability_text(result.cdf[at], errors.cdf[at], result.log_cdf[at], errors.log_cdf[at]),
                _probability_text(result.sf[at], errors.sf[at], result.log_sf[at], errors.log_sf[at]),
                _text(result.pdf[at], errors.pdf[at]),
            ]
            for at, place in enumerate(result.points[:_MOST_SHOWN])
        ]
        yield _heading("Probabilities and densities", len(result.points))
        yield TextTable(["x", "P(X ≤ x)", "P(X > x)", "density"], rows)
    if result.probabilities:
        shown = list(
            zip(result.probabilities[:_MOST_SHOWN], result.quantiles, errors.quantiles, strict=False)
        )
        yield _heading("Quantiles", len(result.probabilities))
        yield TextTable(
            ["P(X > x)" if result.tail == "upper" else "P(X ≤ x)", "x", "error"],
            [
                [f"{probability:.10g}", _text(place, error), error_text(error)]
                for probability, place, error in shown
            ],
        )
    if result.moments and result.moment_errors:
        yield "Moments"
        pairs = zip(result.moments, result.moment_errors, strict=True)
        yield TextTable(
            (), [[name.replace("_", " "), _text(value, error)] for (name, value), (_, error) in pairs]
        )


def _heading(title: str, count: int) -> str:
    return title if count <= _MOST_SHOWN else f"{title}: the first {_MOST_SHOWN} of {count:,}"

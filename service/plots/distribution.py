"""A distribution: its density and cdf with what was asked marked on them, and its far tails by logarithm."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fredcore.arrays import Array, FloatArray
from fredcore.digits import supported
from fredcore.jobs.distribution import DistributionJob
from fredcore.jobs.distribution_result import DistributionResult
from service.plots.style import BLUE, GREEN, INK, LOG_10, MUTED, VERMILION, label_powers_of_ten, span
from service.plots.text import add_notes, count_of, named, say_in_place, typeset
from service.report import Report

_FAR = math.log10(9e-4)
"""A place with a smaller tail than this power of ten lies beyond the outline that a result holds."""
_MOST_MARKERS, _MOST_LABELS = 60, 8
_SHOWN_ERROR = 1e-6
"""Moments are rounded to this share of their size, or coarser."""
_HEIGHT, _TAIL_HEIGHT = 5.0, 3.4
"""In inches."""
_POINT: dict[str, Any] = {"marker": "o", "color": VERMILION, "markeredgecolor": "white", "markersize": 8}
_QUANTILE: dict[str, Any] = {"marker": "D", "color": GREEN, "markeredgecolor": "white", "markersize": 7}
_CROWDED: dict[str, Any] = {"markersize": 2.5, "markeredgewidth": 0, "rasterized": True}


class _Places(NamedTuple):
    """Ascending places. What is not known is NaN."""

    x: FloatArray
    pdf: FloatArray
    below: FloatArray
    """log₁₀ P(X ≤ x)"""
    above: FloatArray
    """log₁₀ P(X > x)"""

    @classmethod
    def of(cls, *columns: Any) -> "_Places":
        table = np.array(columns, float)
        table = table[:, np.abs(table[0]) < 1e300]
        return cls(*table[:, np.argsort(table[0])])

    def where(self, chosen: Array) -> "_Places":
        return _Places(*(column[chosen] for column in self))

    def body(self) -> "_Places":
        """Without the far tails, and without what lies outside the support."""
        return self.where(np.minimum(self.below, self.above) >= _FAR)

    def tail(self, side: int) -> tuple[FloatArray, FloatArray]:
        """The places left (0) or right (1) of the median, and the power of ten of the tail beyond each."""
        powers = (self.below, self.above)[side]
        chosen = np.isfinite(powers) & (powers <= math.log10(0.5))
        return self.x[chosen], powers[chosen]


def draw_distribution(figure: Figure, report: Report[DistributionJob, DistributionResult]) -> None:
    result, variable = report.result, "x" if report.request.law else report.request.over
    points, quantiles = _points(result), _quantiles(result)
    outline = _outline(result) or points
    sides = [
        side for side in (0, 1) if any(np.any(each.tail(side)[1] < _FAR) for each in (points, quantiles))
    ]
    heights = [_HEIGHT, _TAIL_HEIGHT][: 1 + bool(sides)]
    figure.set_size_inches(11, sum(heights))
    figure.set_layout_engine("constrained")
    cells = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    density = figure.add_subplot(cells[0, 0])
    cumulative = figure.add_subplot(cells[0, 1], sharex=density)
    # Many points are the curve themselves.
    marked = points if len(points.x) <= _MOST_MARKERS else points.where(np.zeros(len(points.x), bool))
    shown = outline if result.curve or not sides or len(outline.body().x) < 2 else outline.body()
    _draw_density(density, shown, marked.body(), result)
    _draw_cdf(cumulative, shown, marked.body(), quantiles.body())
    if len(places := np.concatenate([shown.x, marked.body().x, quantiles.body().x])):
        density.set_xlim(span(places))
    cumulative.yaxis.label.set(**named("P(X ≤ {})", variable))
    for side in sides:
        axes = figure.add_subplot(cells[1, side] if len(sides) > 1 else cells[1, :])
        _draw_tail(axes, side, outline, marked, quantiles)
        axes.yaxis.label.set(**named(f"P(X {'≤>'[side]} {{}})", variable))
    for axes in figure.axes:
        axes.xaxis.label.set(**named("{}", variable))
        axes.grid(visible=True)
    figure.align_ylabels()
    add_notes(figure, _notes(result, points))


def _points(result: DistributionResult) -> _Places:
    """A probability of which no digit is known is left out."""
    errors, powers = result.error_estimates, []
    for values, logs, log_errors in (
        (result.cdf, result.log_cdf, errors.log_cdf),
        (result.sf, result.log_sf, errors.log_sf),
    ):
        logarithms, estimates = np.array(logs, float), np.array(log_errors, float)
        is_zero = (np.array(values, float) == 0) & np.isnan(logarithms) & (estimates == 0)
        powers.append(np.where(is_zero, -np.inf, np.where(estimates < 1, logarithms / LOG_10, np.nan)))
    return _Places.of(result.points, result.pdf, *powers)


def _quantiles(result: DistributionResult) -> _Places:
    given = np.array(result.probabilities, float)
    powers = [np.log10(given), np.log1p(-given) / LOG_10]
    return _Places.of(result.quantiles, given * np.nan, *powers[:: -1 if result.tail == "upper" else 1])


def _outline(result: DistributionResult) -> _Places | None:
    if (curve := result.curve) is None:
        return None
    cdf = np.array(curve.cdf, float)
    return _Places.of(curve.x, curve.pdf, np.log10(cdf), np.log1p(-cdf) / LOG_10)


def _draw_density(axes: Axes, outline: _Places, points: _Places, result: DistributionResult) -> None:
    axes.set_title("Density")
    if not np.isfinite(outline.pdf).any():
        say_in_place(axes, "There is no value to draw.")
        return
    axes.plot(outline.x, outline.pdf, color=BLUE)
    axes.fill_between(outline.x, outline.pdf, color=BLUE, alpha=0.1, linewidth=0)
    _mark(axes, points.x, points.pdf, _POINT, clip_on=False)
    # A density that is infinite at an end of the support must not flatten all the rest.
    peak = min(np.nanmax(outline.pdf), 4 * np.nanquantile(outline.pdf, 0.97) or np.inf)
    axes.set_ylim(0, 1.08 * np.nanmax(np.append(points.pdf, peak)) or 1)
    if result.moments and result.moments.mean is not None:
        axes.axvline(result.moments.mean, color=INK, linestyle="--", linewidth=1, label="mean")
        axes.legend(loc="upper right")


def _draw_cdf(axes: Axes, outline: _Places, points: _Places, quantiles: _Places) -> None:
    axes.set(title="Distribution function", ylim=(-0.03, 1.03))
    axes.plot(outline.x, 10**outline.below, color=BLUE)
    for places, style, label in ((points, _POINT, "points"), (quantiles, _QUANTILE, "quantiles")):
        if len(places.x):
            _mark(axes, places.x, 10**places.below, style, clip_on=False, label=label)
    if len(quantiles.x) <= _MOST_LABELS:
        axes.vlines(quantiles.x, -0.03, 10**quantiles.below, color=GREEN, linewidth=0.8, linestyle=":")
    if len(points.x) or len(quantiles.x):
        axes.legend(loc="best", handletextpad=0.1)


def _mark(axes: Axes, x: FloatArray, y: FloatArray, style: dict[str, Any], **more: Any) -> None:
    crowded = _CROWDED if len(x) > _MOST_MARKERS else {}
    axes.plot(x, y, linestyle="", zorder=4, in_layout=False, **style | crowded | more)


def _draw_tail(axes: Axes, side: int, outline: _Places, points: _Places, quantiles: _Places) -> None:
    """Nothing is drawn between the marks, as nothing was computed there."""
    axes.set_title(f"{('Left', 'Right')[side]} tail")
    axes.plot(*outline.tail(side), color=BLUE)
    for places, style in ((points, _POINT), (quantiles, _QUANTILE)):
        _mark(axes, *places.tail(side), style)
    x, powers = points.tail(side)
    if np.count_nonzero(far := powers < _FAR) <= _MOST_LABELS:
        lines = [
            f"{_size_text(power)} at {typeset(f'{place:.6g}')}"
            for place, power in zip(x[far], powers[far], strict=True)
        ]
        # A tail bends away from the lower corner on the median's side.
        corner: dict[str, Any] = {"ha": ("right", "left")[side], "va": "bottom", "transform": axes.transAxes}
        axes.text((0.98, 0.02)[side], 0.03, "\n".join(lines), fontsize=10, color=MUTED, **corner)
    axes.margins(0.05, 0.08)
    label_powers_of_ten(axes, 5)


def _size_text(power: float) -> str:
    """10^power to two digits, in TeX."""
    if power < -1e6:
        return rf"$10^{{\mathdefault{{{power:.3g}}}}}$"
    whole = math.floor(power - math.log10(0.995))
    return rf"${10 ** (power - whole):.1f}{{\times}}10^{{{whole}}}$"


def _notes(result: DistributionResult, points: _Places) -> list[str]:
    notes = []
    if result.moments and result.moment_errors:
        texts = [
            f"{name.replace('_', ' ')} {_moment_text(value, error)}"
            for (name, value), (_, error) in zip(result.moments, result.moment_errors, strict=True)
        ]
        notes.append(f"{', '.join(texts).capitalize()}.")
    if outside := np.count_nonzero(np.isneginf(np.fmin(points.below, points.above))):
        notes.append(f"At or past an end of the support: {count_of(int(outside), 'point')}.")
    if not result.converged:
        notes.append("Not every value was found to the tolerance. One with no correct digit is left out.")
    return notes


def _moment_text(value: float | None, error: float | None) -> str:
    if value is None:
        return "none"
    return typeset(supported(value, None if error is None else max(error, _SHOWN_ERROR * abs(value))))

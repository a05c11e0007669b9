"""The determinant along a line, above its error estimate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fredcore.arrays import Array, FloatArray
from fredcore.errors import format_number
from fredcore.evaluation import NOT_CONVERGED, Samples
from fredcore.spec.grids import LineGrid
from service.plots.style import BLUE, FAINT, INK, LOG_10, MUTED, VERMILION, label_powers_of_ten
from service.plots.text import determinant_formula, named, typeset
from service.plots.thinning import stretch_of_curve
from service.report import AnyReport

_MOST_MARKERS = 60
_PLAIN_DECADES = 100
"""Values with a larger power of ten than this are drawn by their logarithm."""
_DECADES_OF_GROWTH = 3


def draw_curve(figure: Figure, report: AnyReport, samples: Samples) -> None:
    heights = samples.log_abs / LOG_10
    by_logarithm = _needs_logarithm(heights)
    shows_phase = by_logarithm and bool(np.any(np.abs(samples.phase) > 1e-9))
    figure.set_size_inches(9, 6.8 if shows_phase else 6)
    ratios = [3, 1.2, 1.2] if shows_phase else [3, 1.2]
    panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    along = _abscissa(panels[-1], report, samples.points)
    line = _Line(along, _breaks(report, along), samples)
    if by_logarithm:
        line.plot(panels[0], heights, BLUE)
        panels[0].set_ylabel(rf"$\log_{{10}}|{determinant_formula(report)}|$")
    else:
        _draw_parts(panels[0], report, line)
    if shows_phase:
        panels[1].plot(along, samples.phase, ".", color=BLUE, markersize=4)
        panels[1].set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
        panels[1].set(ylabel="phase", ylim=(-3.7, 3.7))
    _draw_errors(panels[-1], report, line, relative=by_logarithm)
    for axes in panels:
        axes.grid(visible=True)
        axes.margins(x=0.01)
        line.shade_failures(axes)
    figure.align_ylabels()


class _Line:
    def __init__(self, along: FloatArray, breaks: Array, samples: Samples) -> None:
        self.along, self.breaks, self.samples = along, breaks, samples

    def plot(self, axes: Axes, heights: FloatArray, colour: str, label: str | None = None) -> None:
        heights = np.where(np.isfinite(heights), heights, np.nan)
        x, y = (np.insert(column, self.breaks, np.nan) for column in (self.along, heights))
        marker = "o" if np.count_nonzero(np.isfinite(heights)) <= _MOST_MARKERS else None
        axes.plot(x, y, color=colour, label=label, marker=marker, markersize=4)
        unconverged = self.samples.statuses == NOT_CONVERGED
        axes.plot(
            self.along[unconverged], heights[unconverged], "x", color=INK, markersize=5, markeredgewidth=0.8
        )

    def shade_failures(self, axes: Axes) -> None:
        failed = self.samples.statuses > NOT_CONVERGED
        edges = np.concatenate([self.along[:1], self.along[:-1] / 2 + self.along[1:] / 2, self.along[-1:]])
        changes = np.flatnonzero(np.diff(failed, prepend=False, append=False)).reshape(-1, 2)
        stretches = [(edges[first], edges[last] - edges[first]) for first, last in changes]
        if stretches:
            axes.broken_barh(stretches, (0, 1), transform=axes.get_xaxis_transform(), color=FAINT, alpha=0.7)
            axes.update_datalim([(edges[0], 0), (edges[-1], 0)], updatey=False)


def _needs_logarithm(heights: FloatArray) -> bool:
    finite = heights[np.isfinite(heights)]
    if not len(finite):
        return False
    highest = finite.max()
    return bool(
        abs(highest) > _PLAIN_DECADES
        or highest - max(np.median(finite), min(highest, 0)) > _DECADES_OF_GROWTH
    )


def _abscissa(axes: Axes, report: AnyReport, points: Array) -> FloatArray:
    """The coordinate that changes most, which the label names together with the line."""
    upright = np.ptp(points.imag / 2) > np.ptp(points.real / 2)
    along, across = (points.imag, points.real) if upright else (points.real, points.imag)
    moving, still = ("Im", "Re") if upright else ("Re", "Im")
    if not upright and not across.any():
        template = "{0}"
    elif np.ptp(across / 2) == 0:
        template = f"{moving} {{0}}   ({still} {{0}} = {typeset(format_number(across[0]))})"
    else:
        first, last = (typeset(format_number(point)) for point in points[[0, -1]])
        template = f"{moving} {{0}}   (on the line from {first} to {last})"
    axes.xaxis.label.set(**named(template, report.over))
    return np.asarray(np.clip(along, -1e300, 1e300))


def _breaks(report: AnyReport, along: FloatArray) -> Array:
    """Where an unfinished line has points missing."""
    grid = report.grid
    if not isinstance(grid, LineGrid) or report.count == grid.count:
        return np.empty(0, np.int64)
    whole = grid.stop - grid.start
    step = max(abs(whole.real), abs(whole.imag)) / (grid.count - 1)
    return np.flatnonzero(np.abs(np.diff(along)) > 1.5 * stretch_of_curve(report.count) * step) + 1


def _draw_parts(axes: Axes, report: AnyReport, line: _Line) -> None:
    values, errors = line.samples.values, line.samples.error_estimates
    # What is too small for a double is zero in a picture.
    values = np.where(line.samples.log_abs < -700, 0, values)
    noise = np.maximum(np.where(np.isfinite(errors), errors, 0), 1e-13 * np.abs(values))
    is_complex = bool(np.any(np.abs(values.imag) > noise))
    parts = [(values.real, BLUE, "real part"), (values.imag, VERMILION, "imaginary part")]
    band = np.minimum(errors, 10 * np.nan_to_num(np.abs(values)).max())
    for part, colour, label in parts[: 1 + is_complex]:
        line.plot(axes, part, colour, label)
    axes.set_ylim(axes.get_ylim())
    for part, colour, _ in parts[: 1 + is_complex]:
        x, low, high = (
            np.insert(column, line.breaks, np.nan) for column in (line.along, part - band, part + band)
        )
        axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
    axes.set_ylabel(f"${determinant_formula(report)}$")
    if is_complex:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _draw_errors(axes: Axes, report: AnyReport, line: _Line, *, relative: bool) -> None:
    """Draw the error estimates by their logarithms, as they may lie past the range of a double too."""
    samples = line.samples
    unit = samples.log_abs if relative else 0
    line.plot(axes, (np.log(samples.errors) + samples.exponents * np.log(2) - unit) / LOG_10, MUTED)
    if report.job:
        allowed = report.job.tolerance.log_allowed(samples.log_abs) - unit
        allowed = np.where(np.isfinite(allowed), np.minimum(allowed, 0 if relative else np.inf), np.nan)
        axes.plot(line.along, allowed / LOG_10, "--", color=INK, linewidth=1, label="tolerance")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0, fontsize=10)
    label_powers_of_ten(axes, 4)
    axes.set_ylabel("relative error" if relative else "error estimate", fontsize=11)

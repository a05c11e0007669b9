"""A contour with its zeros and the essential spectrum, beside its image about the origin."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.evaluation import Samples
from fredcore.jobs.contour import ContourJob, ContourResult, Zero
from fredcore.spec.contours import CircleContour, Contour, RectangleContour
from service.plots.eigenfunctions import draw_eigenfunctions, height_of, shown_members
from service.plots.style import (
    BLUE,
    FAINT,
    INK,
    LOG_10,
    MUTED,
    ORANGE,
    VERMILION,
    draw_axes_through_origin,
    frame,
)
from service.plots.text import add_notes, count_of, determinant_formula, label_plane
from service.report import Report

_PLAIN_DECADES = 1.3
"""Beyond this range of moduli, loops near the origin are too small to see, and the radius is logarithmic."""
_MOST_SPECTRUM_DISTANCE = 1.5
"""The view widens, by at most so many sizes of the contour, to take in the essential spectrum."""
_IMAGE_POINTS = 1500
_TITLE_PAD = 19
"""Leaves room for the power of ten above an axis."""
_HEIGHT, _MARGIN = 6.4, 1.15
"""In inches, without the eigenfunctions."""
_INCOMPLETE = "Not every zero was located: the multiplicities do not add up to the winding number."


def draw_contour(figure: Figure, report: Report[ContourJob, ContourResult]) -> None:
    result = report.result
    members = shown_members(result.zeros)
    below = height_of(len(members))
    height = _HEIGHT + below
    figure.set_size_inches(11.5, height)
    # Automatic layout misjudges polar axes, and would not keep the two panels alike.
    figure.set_layout_engine(None)
    bottom, top = (below + _MARGIN) / height, 1 - _MARGIN / height
    figure.subplots_adjust(left=0.08, right=0.97, bottom=bottom, top=top, wspace=0.22)
    boundary = Samples.concatenate(list(report.pieces()))[: result.boundary_count]
    boundary = boundary[np.isfinite(boundary.log_abs)]
    plane = figure.add_subplot(1, 1 + bool(len(boundary)), 1)
    _draw_plane(plane, report, boundary.points)
    if len(boundary):
        image = _draw_image(figure, boundary)
        winding = f"winding number {result.winding_number}"
        image.set_title(f"Image under ${determinant_formula(report)}$: {winding}", y=1, pad=_TITLE_PAD)
    plane.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, columnspacing=1.2, handlelength=1.4
    )
    notes = [] if result.complete else [_INCOMPLETE]
    add_notes(figure, notes + draw_eigenfunctions(figure, plane, result.zeros, result.over))


def outline(contour: Contour) -> ComplexArray:
    """The contour as it was asked for, closed."""
    if isinstance(contour, CircleContour):
        return np.asarray(contour.center + contour.radius * np.exp(2j * np.pi * np.linspace(0, 1, 361)))
    if isinstance(contour, RectangleContour):
        return np.asarray(np.array(contour.re)[[0, 1, 1, 0, 0]] + 1j * np.array(contour.im)[[0, 0, 1, 1, 0]])
    return np.array([*contour.vertices, contour.vertices[0]])


def _draw_plane(axes: Axes, report: Report[ContourJob, ContourResult], boundary: ComplexArray) -> None:
    result, path = report.result, outline(report.request.contour)
    axes.fill(path.real, path.imag, color=BLUE, alpha=0.06, linewidth=0)
    axes.plot(path.real, path.imag, color=BLUE, label="contour", zorder=3)
    curves = [curve.points for curve in result.essential_spectrum]
    frame(axes, np.append(path, _nearby_spectrum(path, curves)), margin=0.1)
    if curves:
        segments = [np.column_stack([curve.real, curve.imag]) for curve in curves]
        spectrum = LineCollection(
            segments, colors=ORANGE, linewidths=3.5, label="essential spectrum", zorder=2
        )
        axes.add_collection(spectrum, autolim=False)
    draw_zeros(axes, result.zeros)
    if len(boundary):
        closed = np.append(boundary, boundary[0])
        _mark_direction(axes, closed.real, closed.imag, np.abs(np.diff(closed)))
    draw_axes_through_origin(axes)
    label_plane(axes, report.over)
    total = sum(zero.multiplicity for zero in result.zeros)
    counted = ", counted with multiplicity" if total != len(result.zeros) else ""
    axes.set_title(
        f"{count_of(total, 'zero')} inside{counted}" if total else "No zero inside", y=1, pad=_TITLE_PAD
    )


def _nearby_spectrum(path: ComplexArray, curves: list[ComplexArray]) -> ComplexArray:
    centre = complex(path.real.min() + path.real.max(), path.imag.min() + path.imag.max()) / 2
    size = np.abs(path - centre).max()
    nearest = np.array([curve[np.argmin(np.abs(curve - centre))] for curve in curves if len(curve)], complex)
    offsets = nearest[np.abs(nearest - centre) < (1 + _MOST_SPECTRUM_DISTANCE) * size] - centre
    return np.asarray(centre + 1.2 * offsets)


def draw_zeros(axes: Axes, zeros: list[Zero], label: str = "zeros") -> None:
    places = np.array([zero.location for zero in zeros], complex)
    is_resonance = np.array([bool(zero.resonance) for zero in zeros], bool)
    label = "frequencies" if any(zero.resonance is False for zero in zeros) else label
    for some, face, edge, name in (
        (places[~is_resonance], VERMILION, "white", label),
        (places[is_resonance], "white", VERMILION, "resonances"),
    ):
        if len(some):
            size = 70 if len(zeros) < 30 else 25
            axes.scatter(some.real, some.imag, size, face, edgecolors=edge, zorder=5, label=name)
    for zero, place in zip(zeros, places, strict=True):
        if zero.multiplicity > 1:
            where: dict[str, Any] = {
                "xy": (place.real, place.imag),
                "xytext": (6, 6),
                "textcoords": "offset points",
            }
            axes.annotate(f"×{zero.multiplicity}", color=VERMILION, fontsize=13, fontweight="bold", **where)


def _draw_image(figure: Figure, boundary: Samples) -> Axes:
    heights, phases = _smooth_image(boundary)
    if np.ptp(heights) < _PLAIN_DECADES and np.abs(heights).max() < 100:
        axes = figure.add_subplot(1, 2, 2)
        image = 10**heights * np.exp(1j * phases)
        x, y, origin = image.real, image.imag, 0.0
        frame(axes, np.append(image, 0), margin=0.1)
        draw_axes_through_origin(axes)
        axes.set(xlabel="Re det", ylabel="Im det")
    else:
        axes = figure.add_subplot(1, 2, 2, projection="polar")
        x, y = phases, heights
        origin = _set_logarithmic_radius(cast("PolarAxes", axes), heights)
        image = (heights - origin) * np.exp(1j * phases)
    axes.plot(x, y, color=BLUE, linewidth=2 if np.ptp(phases) < 60 else 1, zorder=3)
    axes.plot([0], [origin], "+", color=VERMILION, markersize=13, markeredgewidth=2.2, zorder=5)
    _mark_direction(axes, x, y, np.abs(np.diff(image)))
    return axes


def _smooth_image(boundary: Samples) -> tuple[FloatArray, FloatArray]:
    """log₁₀ of the modulus and the continued phase, once round, with points filled in between the samples."""
    from scipy.interpolate import Akima1DInterpolator

    closed = np.append(np.arange(len(boundary)), 0)
    logarithms = np.column_stack([boundary.log_abs[closed] / LOG_10, np.unwrap(boundary.phase[closed])])
    if not 4 < len(closed) < _IMAGE_POINTS:
        return logarithms[:, 0], logarithms[:, 1]
    steps = np.abs(np.diff(boundary.points[closed]))
    lengths = np.append(0, np.cumsum(steps / steps.max() + 1e-9))
    between = np.interp(np.linspace(0, len(boundary), _IMAGE_POINTS), np.arange(len(closed)), lengths)
    smooth = Akima1DInterpolator(lengths, logarithms, method="makima")(between)
    return smooth[:, 0], smooth[:, 1]


def _set_logarithmic_radius(axes: PolarAxes, heights: FloatArray) -> float:
    """Returns the power of ten that the centre stands for."""
    spread = max(float(np.ptp(heights)), 1.0)
    centre = float(heights.min()) - 0.3 * spread
    axes.set_ylim(centre, heights.max() + 0.1 * spread)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:.10g}}}$"))
    axes.set_xticks(np.arange(4) * np.pi / 2, ["0", "", "π", "−π/2"])
    axes.tick_params(axis="y", labelsize=10, labelcolor=MUTED)
    axes.set_rlabel_position(50)
    axes.grid(color=FAINT)
    axes.set_xlabel("angle: phase;  radius: modulus, on a logarithmic scale", fontsize=11)
    return centre


def _mark_direction(axes: Axes, x: Array, y: Array, steps: FloatArray) -> None:
    """A dot where the curve starts, and arrowheads along it."""
    axes.plot(x[:1], y[:1], "o", color="white", markeredgecolor=INK, markersize=6, zorder=4)
    lengths = np.cumsum(steps)
    for step in np.unique(np.searchsorted(lengths, lengths[-1] * np.array([0.125, 0.375, 0.625, 0.875]))):
        if steps[step]:
            head = {"arrowstyle": "-|>", "color": BLUE, "mutation_scale": 18, "shrinkA": 0, "shrinkB": 0}
            tip = (x[step] + x[step + 1]) / 2, (y[step] + y[step + 1]) / 2
            axes.annotate("", tip, (x[step], y[step]), arrowprops=head | {"linewidth": 0}, zorder=4)

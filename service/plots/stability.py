"""A verdict: the wave, its spectrum with the region that was searched, and the leading eigenfunction."""

import re
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fredcore.arrays import ComplexArray
from fredcore.digits import supported
from fredcore.jobs.stability import StabilityJob, StabilityResult
from fredcore.jobs.waves import WaveResult
from service.plots.breather import draw_history, draw_multipliers
from service.plots.contour import draw_zeros
from service.plots.eigenfunctions import VISIBLE, draw_components, draw_unknowns
from service.plots.style import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    VERMILION,
    draw_axes_through_origin,
    span,
)
from service.plots.text import label_plane, plain, rate_texts, say_in_place, typeset
from service.report import Report

_COLOURS = {"stable": GREEN, "neutral": BLUE, "unstable": VERMILION, "undecided": MUTED}
_SCALES_IN_VIEW = 1500
"""In margins: by default, one and a half scales of λ."""
_INSET_RATIO = 2.5
"""A region that is so many times the view is shown whole in an inset."""


def draw_stability(figure: Figure, report: Report[StabilityJob, StabilityResult]) -> None:
    result = report.result
    figure.set_size_inches(12, 7.2)
    figure.set_layout_engine(None)
    cells = figure.add_gridspec(
        2, 2, left=0.07, right=0.98, bottom=0.15, top=0.78, hspace=0.55, wspace=0.2, width_ratios=[1, 1.1]
    )
    reason = textwrap.fill(re.sub(r"-(?=\d)", "−", plain(result.reason, 300)), 125)
    figure.text(
        0.5, 0.868, reason, ha="center", va="center", color=_COLOURS[result.verdict], parse_math=False
    )
    if result.wave and result.wave.snapshots:
        draw_history(figure.add_subplot(cells[:, 0]), result.wave)
        draw_multipliers(figure.add_subplot(cells[:, 1]), result, result.wave.period or 0)
        return
    if result.wave:
        _draw_wave(figure.add_subplot(cells[0, 0]), result.wave)
    _draw_mode(figure.add_subplot(cells[1, 0] if result.wave else cells[:, 0]), result)
    _draw_spectrum(figure.add_subplot(cells[:, 1]), result)


def _draw_wave(axes: Axes, wave: WaveResult) -> None:
    x, values = np.array(wave.x), np.array([component.values for component in wave.components])
    is_complex = draw_components(axes, x, wave.components, np.abs(values).max(axis=1), is_named=True)
    gaps = [np.abs(values - values[:, [end]]) for end in (0, -1)]
    left, right = (x[(gap > VISIBLE * gap.max(axis=1, keepdims=True)).any(axis=0)] for gap in gaps)
    shown = np.array([left[0], right[-1]]) if len(left) and not wave.wavelength else x
    axes.set_xlim(span(shown))
    title = ", ".join(["The wave", *rate_texts(wave)]) + " (Im dashed)" * is_complex
    axes.set_title(typeset(plain(title, 70)), fontsize=12, parse_math=False)


def _draw_mode(axes: Axes, result: StabilityResult) -> None:
    if (mode := result.leading_mode) is None:
        axes.set(xticks=[], yticks=[])
        say_in_place(axes, "No eigenfunction to show.")
        return
    is_complex = draw_unknowns(axes, mode, is_named=True)
    error = max(1e-4 * abs(mode.eigenvalue), 1e-3 * (result.margin or 0))
    phase = "" if mode.xi is None else f", ξ = {mode.xi:.3g}"
    title = f"Eigenfunction at λ = {supported(mode.eigenvalue, error)}{phase}{' (Im dashed)' * is_complex}"
    axes.set_title(typeset(title), fontsize=12, parse_math=False)


def _draw_spectrum(axes: Axes, result: StabilityResult) -> None:
    curves, region = [curve.points for curve in result.essential_spectrum], result.searched.region.points
    _draw_sets(axes, curves, region)
    draw_zeros(axes, result.eigenvalues, "eigenvalues")
    marked = [0j, *(zero.location for zero in result.eigenvalues)]
    marked += [result.leading_mode.eigenvalue] if result.leading_mode else []
    if result.essential_edge is not None and curves:
        points = np.concatenate(curves)
        is_at_edge = points.real >= points.real.max() - (result.margin or 0)
        marked.append(complex(min(points[is_at_edge], key=abs)))
    least = _SCALES_IN_VIEW * (result.margin or 1e-3)
    height = max(1.4 * np.abs(np.imag(marked)).max(), np.abs(np.real(marked)).max(), least)
    width = 1.5 * max(np.abs(np.real(marked)).max(), 0 if result.essential_edge else height / 4) or height
    axes.set(xlim=(-width, width), ylim=(-height, height))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    draw_axes_through_origin(axes)
    label_plane(axes, "lambda")
    axes.set_title("The spectrum", fontsize=12)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, handlelength=1.4)
    if len(region) and max(region.imag.max() / height, region.real.max() / width) > _INSET_RATIO:
        inset = axes.inset_axes((0.74, 0.73, 0.24, 0.24))
        _draw_sets(inset, curves, region, thickness=0.4)
        reach = 1.15 * np.abs([region.real, region.imag]).max()
        inset.set(xlim=(-reach, reach), ylim=(-reach, reach))
        inset.tick_params(labelsize=8, length=2, labelcolor=INK)
        inset.locator_params(nbins=3)


def _draw_sets(axes: Axes, curves: list[ComplexArray], region: ComplexArray, thickness: float = 1.0) -> None:
    if len(region):
        fill = (BLUE, 0.08)
        axes.fill(
            region.real,
            region.imag,
            facecolor=fill,
            edgecolor=BLUE,
            linewidth=thickness,
            label="searched",
            zorder=3,
        )
    if curves:
        segments = [np.column_stack([curve.real, curve.imag])[[*range(len(curve)), -1]] for curve in curves]
        lines = LineCollection(
            segments, colors=ORANGE, linewidths=3.5 * thickness, capstyle="round", zorder=2
        )
        lines.set_label("essential spectrum")
        axes.add_collection(lines, autolim=False)

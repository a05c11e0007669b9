"""The largest eigenvalues of K: their moduli and error estimates, their places, and their eigenfunctions."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.digits import supported
from fredcore.jobs.eigenvalues import Eigenvalue, EigenvaluesJob, EigenvaluesResult
from service.plots.eigenfunctions import draw_unknowns
from service.plots.style import (
    BLUE,
    INK,
    LOG_10,
    MUTED,
    VERMILION,
    draw_axes_through_origin,
    frame,
    label_powers_of_ten,
    whole_ticks,
)
from service.plots.text import add_notes, count_of, say_in_place, typeset
from service.report import Report

_MOST_FUNCTIONS, _MOST_COLUMNS = 8, 4
_HEIGHT, _ROW = 6.0, 2.1
"""In inches: the picture without eigenfunctions, and each row of them."""
_TITLE_ERROR = 1e-4
_MOST_LARGE_MARKERS = 60


def draw_eigenvalues(figure: Figure, report: Report[EigenvaluesJob, EigenvaluesResult]) -> None:
    result, found = report.result, report.result.eigenvalues
    if not found:
        axes = figure.subplots()
        axes.set_axis_off()
        say_in_place(axes, "No eigenvalue can be told from 0.")
        return
    multiplicities = [each.multiplicity for each in found]
    places = np.repeat(np.array([each.location for each in found], complex), multiplicities)
    errors = np.repeat(np.array([each.error_estimate for each in found], float), multiplicities)
    is_complex = bool(np.any(np.abs(places.imag) > np.nan_to_num(errors)))
    total = sum(len(each.eigenfunctions or ()) for each in found)
    rows = math.ceil(min(total, _MOST_FUNCTIONS) / _MOST_COLUMNS)
    figure.set_size_inches(11 if is_complex or rows else 9, _HEIGHT + rows * _ROW)
    figure.set_layout_engine("constrained")
    bands = figure.add_gridspec(1 + bool(rows), height_ratios=[_HEIGHT, rows * _ROW][: 1 + bool(rows)])
    cells = bands[0].subgridspec(2, 1 + is_complex, height_ratios=[3, 1.2])
    moduli = figure.add_subplot(cells[0, -1])
    estimates = figure.add_subplot(cells[1, -1], sharex=moduli)
    _draw_moduli(moduli, places, is_complex=is_complex)
    _draw_errors(estimates, errors, report.request.tolerance.log_allowed(np.log(np.abs(places))))
    figure.align_ylabels([moduli, estimates])
    if is_complex:
        _draw_plane(figure.add_subplot(cells[:, 0]), places, result.remainder)
    notes = [] if result.converged else ["Not every eigenvalue was found to the tolerance."]
    if len(places) < (asked := report.request.count):
        notes.append(f"The other {asked - len(places):,} that were asked for cannot be told from 0.")
    if len(places) > len(found):
        notes.append("Each is counted as often as its multiplicity.")
    if rows:
        which = f"The first {_MOST_FUNCTIONS} of {total:,} e" if total > _MOST_FUNCTIONS else "E"
        is_dashed = _draw_eigenfunctions(figure, bands[1], found, rows)
        notes.append(f"{which}igenfunctions, with a peak of 1{'; imaginary parts are dashed' * is_dashed}.")
    if lacking := sum(each.eigenfunctions == [] for each in found):
        notes.append(f"Eigenfunctions are missing for {count_of(lacking, 'eigenvalue')}.")
    add_notes(figure, notes)


def _marker_size(count: int) -> float:
    return 6 if count <= _MOST_LARGE_MARKERS else 3


def _draw_moduli(axes: Axes, places: ComplexArray, *, is_complex: bool) -> None:
    numbers, moduli = np.arange(1, len(places) + 1), np.abs(places)
    by_logarithm = moduli.max() > 10 * moduli.min() or not 1e-100 < moduli.max() < 1e100
    heights = np.log10(moduli) if by_logarithm else moduli
    is_negative = (places.real < 0) & (not is_complex)
    for chosen, colour, marker, label in (
        (~is_negative, BLUE, "o", "positive"),
        (is_negative, VERMILION, "s", "negative"),
    ):
        if chosen.any():
            size = _marker_size(len(places))
            axes.plot(numbers[chosen], heights[chosen], marker, color=colour, markersize=size, label=label)
    if is_negative.any():
        axes.legend(loc="upper right")
    if by_logarithm:
        label_powers_of_ten(axes, 6)
    else:
        axes.set_ylim(0, 1.1 * moduli.max())
    axes.grid(visible=True)
    axes.tick_params(labelbottom=False)
    title = "The largest eigenvalue" if len(places) == 1 else f"The {len(places):,} largest eigenvalues"
    axes.set(ylabel=r"$|\mu_n|$", title=f"{title} of $K$")


def _draw_errors(axes: Axes, errors: FloatArray, log_allowed: FloatArray) -> None:
    numbers = np.arange(1, len(errors) + 1)
    axes.plot(numbers, np.log10(errors), "o", color=MUTED, markersize=_marker_size(len(errors)) - 1.5)
    edges = np.column_stack([numbers - 0.5, numbers + 0.5]) if len(errors) == 1 else numbers[:, None]
    allowed = np.repeat(log_allowed / LOG_10, edges.shape[1])
    axes.plot(edges.ravel(), allowed, "--", color=INK, linewidth=1, label="tolerance")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0, fontsize=10)
    label_powers_of_ten(axes, 4)
    axes.set_xlim(0.5 - len(errors) / 50, len(errors) * 1.02 + 0.5)
    axes.xaxis.set_major_locator(whole_ticks(8))
    axes.grid(visible=True)
    axes.set_xlabel("$n$")
    axes.set_ylabel("error estimate", fontsize=11)


def _draw_plane(axes: Axes, places: ComplexArray, remainder: float | None) -> None:
    size = (_marker_size(len(places)) + 2) ** 2
    axes.scatter(places.real, places.imag, size, BLUE, edgecolors="white", linewidths=0.6, zorder=5)
    # The others gather at 0, so the view holds it.
    reach = np.abs(places).max()
    frame(axes, np.append(places, reach / 5 * np.array([1, 1j, -1, -1j])), margin=0.08)
    if remainder and remainder > reach / 100:
        circle = remainder * np.exp(2j * np.pi * np.linspace(0, 1, 181))
        axes.fill(circle.real, circle.imag, color=BLUE, alpha=0.08, linewidth=0)
        axes.set_title("All others lie in the shaded disc")
    draw_axes_through_origin(axes)
    axes.set(xlabel=r"Re $\mu$", ylabel=r"Im $\mu$")


def _draw_eigenfunctions(figure: Figure, band: SubplotSpec, found: Sequence[Eigenvalue], rows: int) -> bool:
    """Says whether it drew an imaginary part."""
    firsts = accumulate((each.multiplicity for each in found), initial=1)
    members = [
        (number, each, function)
        for first, each in zip(firsts, found, strict=False)
        for number, function in enumerate(each.eigenfunctions or (), first)
    ][:_MOST_FUNCTIONS]
    columns = math.ceil(len(members) / rows)
    cells, is_complex = band.subgridspec(rows, columns), False
    for position, (number, each, function) in enumerate(members):
        axes = figure.add_subplot(cells[position])
        is_complex |= draw_unknowns(axes, function, is_named=not position and function.unknowns > 1)
        axes.tick_params(labelleft=position % columns == 0)
        error = max(each.error_estimate or 0, _TITLE_ERROR * abs(each.location))
        axes.set_title(rf"$\mu_{{{number}}}$ = {typeset(supported(each.location, error))}", fontsize=11)
    return is_complex

"""The error of a fixed rule against its size, with the slope of each step."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fredcore.arrays import FloatArray
from service.digits import determinant_text
from service.plots.style import BLUE, FAINT, INK, MUTED
from service.plots.text import add_notes, say_in_place, typeset
from service.report import Report

_MOST_LABELS = 12
_NAMES = {"panels": "panels", "nodes": "nodes", "half_width": "half-width $L$"}


def draw_convergence(figure: Figure, report: Report) -> None:
    summary = report.summary
    figure.set_size_inches(8, 5.8)
    axes = figure.subplots()
    measured = {row["setting"]: row["error"] for row in summary["rows"] if row["error"]}
    settings, errors = np.array(sorted(measured.items())).reshape(-1, 2).T
    floor = summary["reference"]["error"]["estimate"] or 0.0
    rule = (report.request or {})["method"]["rule"].replace("_", " ")
    axes.set(xlabel=_NAMES[summary["vary"]], ylabel="error of the determinant", title=f"The rule {rule}")
    add_notes(figure, [f"Reference value: {typeset(determinant_text(summary['reference']))}"])
    if not measured:
        axes.set(xticks=[], yticks=[])
        say_in_place(axes, "No setting has an error that can be drawn.")
        return
    # A cut tail falls exponentially, and is a straight line only against L itself.
    is_power_law = summary["vary"] != "half_width"
    axes.set(xscale="log" if is_power_law else "linear", yscale="log")
    axes.plot(
        settings, np.clip(errors, 1e-250, 1e250), "o-", color=BLUE, markeredgecolor="white", markersize=8
    )
    axes.margins(0.08)
    axes.grid(visible=True)
    if len(settings) <= _MOST_LABELS:
        axes.set_xticks(settings, [f"{setting:.7g}" for setting in settings])
        axes.xaxis.set_minor_locator(NullLocator())
    _label_slopes(axes, settings[errors > floor], errors[errors > floor], is_power_law=is_power_law)
    _shade_floor(axes, floor)


def _label_slopes(axes: Axes, settings: FloatArray, errors: FloatArray, *, is_power_law: bool) -> None:
    along = np.log(settings) if is_power_law else settings
    chosen = np.unique(np.linspace(0, len(along) - 1, min(len(along), _MOST_LABELS)).round().astype(int))
    for left, right in pairwise(chosen):
        slope = (np.log(errors[right]) - np.log(errors[left])) / (along[right] - along[left])
        middle = (along[left] + along[right]) / 2
        place = np.exp(middle) if is_power_law else middle, np.sqrt(errors[left]) * np.sqrt(errors[right])
        text = typeset(f"{slope:.2f}")
        axes.annotate(text, place, (5, 5), textcoords="offset points", fontsize=11, color=INK)
    if len(chosen) > 1:
        meaning = "slope of each step" if is_power_law else "slope of ln(error) at each step"
        axes.text(
            0.98,
            0.97,
            f"numbers: {meaning}",
            transform=axes.transAxes,
            ha="right",
            va="top",
            color=MUTED,
            size=10,
        )


def _shade_floor(axes: Axes, floor: float) -> None:
    low, high = axes.get_ylim()
    if floor > low:
        axes.axhspan(low, floor, color=FAINT, alpha=0.6, linewidth=0, label="below the reference's own error")
        axes.set_ylim(low, high)
        axes.legend(loc="lower left")

"""The look that all pictures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fredcore.arrays import Array

# Okabe and Ito's colours, which colour-blind readers tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, MUTED, FAINT = "#1f2430", "#667085", "#d9dce1"

# The usual wheel of phase portraits, softened: positive is red, i yellow-green, negative cyan, −i violet.
_WHEEL = ["#22b8cf", "#3b6fe0", "#8a4fd8", "#dc3fa4", "#ee3b3b", "#f79a1e", "#e3d926", "#43c060", "#22b8cf"]
PHASES = LinearSegmentedColormap.from_list("phase", _WHEEL, 512)

LOG_10 = float(np.log(10))

STYLE: dict[Any, Any] = {
    "savefig.dpi": 150,
    "font.size": 12,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.labelsize": 13,
    "axes.titlesize": 13,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 11,
    "ytick.labelsize": 11,
    "grid.color": "#eceef1",
    "lines.linewidth": 2,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.1,
    "svg.hashsalt": "fredholm",
}

_MOST_STRETCH = 3.0
_LARGEST_COORDINATE = 1e300


def frame(axes: Axes, points: Array, margin: float) -> None:
    """Show these points of the complex plane, to scale unless that would leave a sliver.

    With a margin the view is a square; without, it is just the points' own rectangle.
    """
    (left, right), (bottom, top) = span(points.real), span(points.imag)
    width, height = right - left, top - bottom
    if margin and min(width, height) * _MOST_STRETCH**2 >= max(width, height):
        width = height = max(width, height)
    for set_limits, middle, size in (
        (axes.set_xlim, (left + right) / 2, width),
        (axes.set_ylim, (bottom + top) / 2, height),
    ):
        set_limits(middle - size * (0.5 + margin), middle + size * (0.5 + margin))
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    if min(width, height) * _MOST_STRETCH >= max(width, height):
        axes.set_aspect("equal")
    else:
        axes.set_box_aspect(1)


def span(values: Array) -> tuple[float, float]:
    """The least and the greatest, moved apart if an axis could not tell them from each other."""
    low, high = np.clip([values.min(), values.max()], -_LARGEST_COORDINATE, _LARGEST_COORDINATE).tolist()
    least = max(1e-13 * max(abs(low), abs(high)), 1e-280) if low < high else max(abs(low) / 10, 1.0)
    return (low, high) if low < high and high - low >= least else (low - least / 2, high + least / 2)


def draw_axes_through_origin(axes: Axes) -> None:
    for line in (axes.axhline, axes.axvline):
        line(0, color=FAINT, linewidth=1, zorder=1)


def whole_ticks(most: int) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def label_powers_of_ten(axes: Axes, most_ticks: int) -> None:
    """For heights that were drawn as their log₁₀, which may lie past the range of a double."""
    low, high = axes.get_ylim()
    axes.set_ylim(np.floor(low), max(np.ceil(high), np.floor(low) + 1))
    axes.yaxis.set_major_locator(MaxNLocator(most_ticks, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{round(power)}}}$"))

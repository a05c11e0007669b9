"""A wave with a period: its course over x and t, and its Floquet multipliers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fredcore.jobs.stability import StabilityResult
from fredcore.jobs.waves import WaveResult
from service.plots.contour import draw_zeros
from service.plots.style import BLUE, INK, ORANGE, draw_axes_through_origin, span
from service.plots.text import letter, plain, rate_texts, typeset

_VISIBLE = 0.02
"""Tails below this share of the wave's swing are left out."""
_PERIODS = 2
_WIDEST = 6.0
"""Multipliers beyond this modulus are named, and not drawn: the unit circle would shrink to a dot."""
_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 361))


def draw_history(axes: Axes, wave: WaveResult) -> None:
    """Of the first unknown that varies; of its modulus, if it is complex."""
    snapshots, period, x = wave.snapshots or [], wave.period or 0, np.array(wave.x)
    every = np.array([[part.values for part in each.components] for each in snapshots]).swapaxes(0, 1)
    at = int(np.argmax(np.ptp(every, axis=2).any(axis=1)))
    is_complex, name = bool(every[at].imag.any()), letter(wave.components[at].name)
    values = np.tile(np.abs(every[at]) if is_complex else every[at].real, (_PERIODS, 1))
    times = np.add.outer(period * np.arange(_PERIODS), [each.t for each in snapshots]).ravel()
    is_signed = values.min() < -_VISIBLE * values.max() < 0
    colours = (
        {"cmap": "RdBu_r", "clim": np.abs(values).max() * np.array([-1, 1])}
        if is_signed
        else {"cmap": "magma"}
    )
    mesh = axes.pcolormesh(
        x,
        np.append(times, _PERIODS * period),
        values[[*range(len(times)), 0]],
        shading="gouraud",
        rasterized=True,
    )
    mesh.set(**colours)
    gaps = np.minimum(*(np.abs(values - values[:, [end]]) for end in (0, -1))).max(axis=0)
    shown = x[gaps >= _VISIBLE * gaps.max()]
    axes.set(xlim=span(shown), xlabel="x", ylabel="t")
    axes.figure.colorbar(mesh, ax=axes, pad=0.02, fraction=0.05)
    title = ", ".join([f"|{name}|" if is_complex else name, *rate_texts(wave)])
    axes.set_title(typeset(plain(title, 60)), fontsize=12, parse_math=False)


def draw_multipliers(axes: Axes, result: StabilityResult, period: float) -> None:
    zeros = [zero.model_copy(update={"location": zero.multiplier or 0}) for zero in result.eigenvalues]
    near = [zero for zero in zeros if abs(zero.location) <= _WIDEST]
    curves = [np.exp(period * curve.points) for curve in result.essential_spectrum]
    reach = 1.18 * min(
        max([1, *(abs(zero.location) for zero in near), *(np.abs(each).max() for each in curves)]), _WIDEST
    )
    if len(region := result.searched.region.points):
        ring = np.concatenate(
            [2 * reach * _CIRCLE, min(np.exp(period * region.real.min()), 2 * reach) * _CIRCLE[::-1]]
        )
        axes.fill(ring.real, ring.imag, facecolor=(BLUE, 0.08), linewidth=0, label="searched")
    if curves:
        segments = [np.column_stack([curve.real, curve.imag]) for curve in curves]
        lines = LineCollection(segments, colors=ORANGE, linewidths=3.5, capstyle="round", zorder=2)
        lines.set_label("essential spectrum")
        axes.add_collection(lines, autolim=False)
    axes.plot(_CIRCLE.real, _CIRCLE.imag, color=INK, linewidth=1, label="unit circle", zorder=3)
    draw_zeros(axes, near, "multipliers")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="Re μ", ylabel="Im μ")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    draw_axes_through_origin(axes)
    axes.set_title("The multipliers μ = exp(λ·period)", fontsize=12)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        ncols=4,
        handlelength=1.2,
        columnspacing=1,
        fontsize=10,
    )
    if far := [abs(zero.location) for zero in zeros if zero not in near]:
        sizes = " to ".join(dict.fromkeys(f"{size:.3g}" for size in (min(far), max(far))))
        note = f"Out of view: {len(far)} of modulus {sizes}"
        axes.text(0.98, 0.98, note, transform=axes.transAxes, ha="right", va="top", fontsize=10, color=INK)

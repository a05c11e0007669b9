"""The eigenfunctions of some zeros, in rows of small panels at the foot of a figure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fredcore.arrays import FloatArray
from fredcore.digits import supported
from fredcore.jobs.contour import Zero
from fredcore.jobs.eigenfunctions import Eigenfunction
from fredcore.jobs.waves import Component
from service.plots.drum import draw_mode
from service.plots.style import FAINT, INK, SERIES, span
from service.plots.text import letter, typeset

_MOST_MEMBERS, _MOST_MODES, _MOST_COLUMNS = 8, 24, 4
_ROW, _GAP, _FOOT = 1.8, 0.95, 0.35
"""In inches: a panel, what parts it from the next for their labels, and room for the notes."""
_MODE_GAP = 0.2
"""As a share of a panel. The mode of a drum has no axes to label."""
VISIBLE = 3e-3
"""Tails and imaginary parts below this share of the peak are left out."""
_TITLE_ERROR = 1e-4


class Member(NamedTuple):
    number: int
    """Of its zero, from 1."""
    zero: Zero
    function: Eigenfunction


def shown_members(zeros: Sequence[Zero]) -> list[Member]:
    """A drum's modes are counted from the lowest."""
    if modes := [zero for zero in zeros if zero.eigenfunctions and zero.eigenfunctions[0].drum]:
        zeros = sorted(modes, key=lambda zero: zero.location.real)
    members = (
        Member(at, zero, each) for at, zero in enumerate(zeros, 1) for each in zero.eigenfunctions or ()
    )
    return list(members)[: _MOST_MODES if modes else _MOST_MEMBERS]


def height_of(count: int) -> float:
    """The inches that so many panels take."""
    return math.ceil(count / _MOST_COLUMNS) * (_ROW + _GAP) + _FOOT * bool(count)


def draw_eigenfunctions(figure: Figure, plane: Axes, zeros: Sequence[Zero], over: str) -> list[str]:
    """Draws the panels, and numbers their zeros in the plane. Gives the notes that they need."""
    members, notes = shown_members(zeros), []
    if lacking := sum(zero.eigenfunctions == [] and not zero.resonance for zero in zeros):
        notes.append(f"Eigenfunctions are missing for {lacking:,} of the zeros.")
    if not members:
        return notes
    rows, inch = math.ceil(len(members) / _MOST_COLUMNS), 1 / figure.get_figheight()
    bottom, top = (_FOOT + _GAP / 2) * inch, (height_of(len(members)) - _GAP / 2) * inch
    is_drum = members[0].function.drum is not None
    cells = figure.add_gridspec(
        rows,
        math.ceil(len(members) / rows),
        left=0.08,
        right=0.97,
        bottom=bottom,
        top=top,
        hspace=_MODE_GAP if is_drum else _GAP / _ROW,
    )
    is_complex = False
    for position, (number, zero, function) in enumerate(members):
        axes = figure.add_subplot(cells[position])
        if function.drum:
            draw_mode(axes, function.drum)
        else:
            is_complex |= draw_unknowns(axes, function, is_named=not position)
            axes.tick_params(labelleft=position % cells.ncols == 0)
        error = max(zero.error_estimate or 0, _TITLE_ERROR * abs(zero.location))
        title = f"({number})  {letter(over)} = {typeset(supported(zero.location, error))}"
        axes.set_title(title, fontsize=11, parse_math=False)
    for number, place in {member.number: member.zero.location for member in members}.items():
        # Frequencies crowd on one line, so their numbers take turns above and below it.
        at, offset = (place.real, place.imag), (0, 9 if is_drum and number % 2 == 0 else -16)
        plane.annotate(
            str(number), at, offset, textcoords="offset points", ha="center", fontsize=10, color=INK
        )
    total = sum(len(zero.eigenfunctions or ()) for zero in zeros)
    if is_drum:
        which = f"The lowest {len(members)} of {total:,} modes" if total > len(members) else "Modes"
        return [f"{which} of the drum: orange is up, blue is down, and white is at rest.", *notes]
    which = (
        f"The first {len(members)} of {total:,} eigenfunctions" if total > len(members) else "Eigenfunctions"
    )
    return [f"{which}, with a peak of 1{'; imaginary parts are dashed' * is_complex}.", *notes]


def draw_unknowns(axes: Axes, function: Eigenfunction, *, is_named: bool) -> bool:
    """Says whether it drew an imaginary part."""
    x, unknowns = np.array(function.x), function.components[: function.unknowns]
    is_complex = draw_components(axes, x, unknowns, [1.0] * len(unknowns), is_named=is_named)
    sizes = np.abs([component.values for component in unknowns]).max(axis=0)
    visible = np.flatnonzero(sizes > VISIBLE)[[0, -1]] + [-1, 1]
    axes.set(xlim=span(x[visible.clip(0, len(x) - 1)]), ylim=(-1.1, 1.1), yticks=[-1, 0, 1])
    axes.locator_params("x", nbins=5)
    return is_complex


def draw_components(
    axes: Axes, x: FloatArray, components: Sequence[Component], peaks: Sequence[float], *, is_named: bool
) -> bool:
    """An imaginary part is dashed, if it shows beside its peak. Says whether any did."""
    lines, is_complex = [], False
    axes.axhline(0, color=FAINT, linewidth=1)
    for position, (component, peak) in enumerate(zip(components, peaks, strict=True)):
        colour = SERIES[position % len(SERIES)]
        lines += axes.plot(x, component.re, color=colour, linewidth=1.6)
        if np.abs(component.im).max() > VISIBLE * peak:
            axes.plot(x, component.im, color=colour, linewidth=1.2, linestyle="--")
            is_complex = True
    axes.set_xlabel("x", fontsize=11, labelpad=0)
    if is_named and len(components) <= len(SERIES):
        names = [letter(component.name) for component in components]
        for text in axes.legend(lines, names, fontsize=9, handlelength=1.2, ncols=2).get_texts():
            text.set_parse_math(False)
    return is_complex

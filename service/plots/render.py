"""From a report to the bytes of a picture. A new kind is one module, and one line in `_KINDS`."""

import io
import threading
from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from service.plots.contour import draw_contour
from service.plots.convergence import draw_convergence
from service.plots.determinant import draw_determinant
from service.plots.grid import draw_grid
from service.plots.style import STYLE
from service.plots.text import add_heading
from service.plots.track import draw_track
from service.report import Report

_KINDS: dict[str, Callable[[Figure, Report], None]] = {
    "determinant": draw_determinant,
    "grid": draw_grid,
    "stored_grid": draw_grid,
    "contour": draw_contour,
    "track": draw_track,
    "convergence": draw_convergence,
}

# Matplotlib's settings, fonts and formula parser belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def render(report: Report, format: str) -> bytes:
    picture = io.BytesIO()
    with _ONE_AT_A_TIME, matplotlib.rc_context(), np.errstate(all="ignore"):
        # A personal matplotlibrc could send users' text through LaTeX.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        figure = compose(report)
        figure.savefig(picture, format=format, metadata={"Date": None} if format == "svg" else None)
        # A figure is full of cycles, and its arrays would wait long for the garbage collector.
        figure.clear()
    return picture.getvalue()


def compose(report: Report) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="compressed")
    _KINDS[report.type](figure, report)
    add_heading(figure, report)
    return figure

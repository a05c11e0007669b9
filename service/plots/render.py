"""From a report to the bytes of a picture. A new picture is one module, and one line in `_PICTURES`."""

import io
import threading
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fredcore.jobs.contour import ContourResult
from fredcore.jobs.convergence import ConvergenceResult
from fredcore.jobs.determinant import DeterminantResult
from fredcore.jobs.distribution_result import DistributionResult
from fredcore.jobs.eigenvalues import EigenvaluesResult
from fredcore.jobs.grid import GridResult
from fredcore.jobs.stability import StabilityResult
from fredcore.jobs.track import TrackResult
from fredcore.spec.base import Reply
from service.plots.contour import draw_contour
from service.plots.convergence import draw_convergence
from service.plots.determinant import draw_determinant
from service.plots.distribution import draw_distribution
from service.plots.eigenvalues import draw_eigenvalues
from service.plots.grid import draw_grid
from service.plots.stability import draw_stability
from service.plots.style import STYLE
from service.plots.summary import draw_summary
from service.plots.text import add_heading
from service.plots.track import draw_track
from service.report import AnyReport, Report
from service.stored_grid import StoredGridResult

_PICTURES: dict[type[Reply], Callable[[Figure, Report[Any, Any]], None]] = {
    DeterminantResult: draw_determinant,
    GridResult: draw_grid,
    StoredGridResult: draw_grid,
    ContourResult: draw_contour,
    TrackResult: draw_track,
    ConvergenceResult: draw_convergence,
    StabilityResult: draw_stability,
    EigenvaluesResult: draw_eigenvalues,
    DistributionResult: draw_distribution,
}

# Matplotlib's settings, fonts and formula parser belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def render(report: AnyReport, format: str) -> bytes:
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


def compose(report: AnyReport) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="compressed")
    _PICTURES.get(type(report.result), draw_summary)(figure, report)
    add_heading(figure, report)
    return figure

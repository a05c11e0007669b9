"""A mode of a drum, on the drum's own shape."""

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Polygon

from fredcore.jobs.eigenfunctions import DrumMode
from service.plots.style import BLUE, INK, VERMILION

_HEIGHTS = LinearSegmentedColormap.from_list("height", [BLUE, "white", VERMILION])
_PIXELS = 360


def draw_mode(axes: Axes, mode: DrumMode) -> None:
    outline = np.column_stack([mode.boundary_x, mode.boundary_y])
    (left, bottom), (right, top) = outline.min(axis=0), outline.max(axis=0)
    values = np.nan_to_num(np.array(mode.values, float))
    zooms = _PIXELS / np.array(values.shape)
    smooth = scipy.ndimage.zoom(values, zooms, order=3, mode="grid-constant", grid_mode=True)
    image = axes.imshow(smooth, _HEIGHTS, vmin=-1, vmax=1, origin="lower", extent=(left, right, bottom, top))
    edge = axes.add_patch(Polygon(outline, fill=False, edgecolor=INK, linewidth=1.2, clip_on=False))
    image.set_clip_path(edge)
    axes.set_axis_off()

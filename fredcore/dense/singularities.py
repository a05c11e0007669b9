"""Places where a kernel is too large to have a determinant, and rough places that nobody declared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.dense.kernel import Interval, Kernel
from fredcore.dense.mesh import Mesh, Panel, Spacing
from fredcore.dense.sites import Sites
from fredcore.errors import FredholmError

_RUNGS = 12
_ZOOM_POINTS = 41
_MOST_ZOOMS = 26


def refuse_divergence(kernel: Kernel, mesh: Mesh, p: int) -> None:
    """Raises no_decay or non_finite_kernel if a trace diverges at an end of a piece."""
    ladders = [ladder for panel in mesh.panels for ladder in _ladders(kernel, panel)]
    ends, anchors, origins, directions, distances = (
        np.array(column) for column in zip(*ladders, strict=True)
    )
    sites = Sites(
        anchors[:, None] + 0 * distances, (origins - anchors)[:, None] + directions[:, None] * distances
    )
    shares = _shares(kernel, sites, directions[:, None] * distances, mesh, p)
    earlier, later = (np.fmax.reduce(half, axis=-1, initial=0.0) for half in np.split(shares, 2, axis=-1))
    diverges = ((later > 1e-200) & (later >= 0.9 * earlier) & np.isfinite(earlier) & (earlier > 0)).any(
        axis=0
    )
    for end in ends[diverges]:
        if np.isfinite(end):
            remedy = "Keep the domain away from it, or weaken the singularity."
            raise kernel.not_finite(end, end, "has a singularity that is not integrable", remedy)
        detail = (
            f"the kernel does not decay as x goes to {end} (it must fall faster than 1/|x|, along the diagonal "
            "too), so it has no determinant there. Use a finite domain, or a kernel that decays."
        )
        raise FredholmError("no_decay", detail, field=kernel.field)


def _ladders(kernel: Kernel, panel: Panel) -> list[tuple[float, float, float, int, FloatArray]]:
    """For each end that it touches: the end, and the anchor, origin, direction and distances of points toward it."""
    if panel.spacing is Spacing.INVERSE:
        distances = max(panel.near, abs(panel.origin)) * np.geomspace(1e4, 1e10, _RUNGS)
        return [(panel.direction * np.inf, 0.0, panel.origin, panel.direction, distances)]
    ladders = []
    for end, direction, touches in zip((panel.near, panel.far), (1, -1), panel.at_ends, strict=True):
        length = panel.far - panel.near
        nearest = max(
            length * (1e-40 if kernel.anchored else 1e-13), 0.0 if kernel.anchored else 1e-13 * abs(end)
        )
        if touches and nearest < 1e-6 * length:
            distances = np.geomspace(min(1e-4 * length, 1e12 * nearest), nearest, _RUNGS)
            ladders.append((end, end * kernel.anchored, end, direction, distances))
    return ladders


def _shares(kernel: Kernel, sites: Sites, offsets: FloatArray, mesh: Mesh, p: int) -> FloatArray:
    """Parts of tr K and tr K², per unit of log|offset|. Each must go to zero."""
    distances = np.abs(offsets)
    middle = mesh.locate(np.array([-0.37, 0.29]))[0].ravel()
    middle = middle[:: len(middle.offsets) // 8 + 1, None, None]
    aside = sites.moved(0.31 * offsets)
    shares = [
        distances * kernel.sizes(sites, middle) * kernel.sizes(middle, sites),
        [distances * kernel.sizes(sites, aside) * distances * kernel.sizes(aside, sites)],
    ]
    # A ridge along the diagonal need not be integrable for det2, but it must fall.
    far = distances[:, -1:] > distances[:, :1]
    steps = np.array([0.0, -0.37, 0.37, -0.011, 0.011])[:, None, None] * np.where(far, 1.0, distances)
    ridge = kernel.sizes(sites, sites.moved(steps))
    shares.append(ridge * (distances if p == 1 else far))
    return np.concatenate(shares)


class Roughness(NamedTuple):
    x: float
    y: float
    place: float | None
    """The breakpoint that it calls for; None if it runs along a curve."""


def find_roughness(
    kernel: Kernel, interval: Interval, other: float, shift: float, along_x: bool
) -> Roughness | None:
    """Where the kernel is not smooth on a line across `interval`, at `other` in the second variable."""

    def section(fixed: float) -> Callable[[FloatArray], Array]:
        def values(running: FloatArray) -> Array:
            pair = Sites.at(running), Sites.at(np.array([fixed]))
            return kernel.values(*(pair if along_x else pair[::-1])).reshape(len(running), -1)

        return values

    place = _zoom(section(other), *interval)
    if place is None:
        return None
    x, y = (place, other) if along_x else (other, place)
    length = interval[1] - interval[0]
    again = _zoom(section(other + shift), *interval)
    if again is not None and abs(again - place) <= 1e-4 * min(length, abs(shift)):
        return Roughness(x, y, place)
    sizes = np.abs(section(other)(place + length * np.array([1e-3, 1e-5, 1e-7]))).max(axis=1)
    if (sizes[1:] > 100**0.49 * sizes[:-1]).all():
        remedy = "It runs along a curve and is not square-integrable. Keep the domain away from it."
        raise kernel.not_finite(x, y, "has a pole", remedy)
    return Roughness(x, y, None)


def _zoom(function: Callable[[FloatArray], Array], start: float, stop: float) -> float | None:
    """Follows the largest fourth difference inward. Only a smooth function's falls as fast as h⁴."""
    margin = 1e-9 * (stop - start)
    start, stop, rough_steps, previous = start + margin, stop - margin, 0, np.inf
    for _ in range(_MOST_ZOOMS):
        points = np.linspace(start, stop, _ZOOM_POINTS)
        values = function(points)
        if (holes := points[~np.isfinite(values).all(axis=1)]).size:
            return float(holes[0])
        differences = np.abs(np.diff(values, 4, axis=0)).max(axis=1)
        worst = int(differences.argmax())
        if differences[worst] <= 200 * EPSILON * np.abs(values).max():
            break
        # Noise is rough everywhere, and a singularity in one place.
        if (
            differences[worst] < 8 * np.median(differences)
            and rough_steps < 3
            and previous < 1e3 * differences[worst]
        ):
            return None
        rough_steps = rough_steps + 1 if differences[worst] > previous / 3000 else 0
        previous = differences[worst]
        start, stop = float(points[worst]), float(points[worst + 4])
        if stop - start <= 4 * EPSILON * abs(stop):
            break
    return _simplest(start, stop) if rough_steps >= 2 else None


def _simplest(start: float, stop: float) -> float:
    """The number with the fewest digits in that interval, which is most likely the one that was written."""
    middle = (start + stop) / 2
    candidates = (0.0, *(float(f"{middle:.{digits}e}") for digits in range(17)))
    return next((place for place in candidates if start <= place <= stop), middle)

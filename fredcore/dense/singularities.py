"""Places where a kernel is too large to have a determinant, and rough places that nobody declared."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.dense.approach import CLUSTER, end_of_clean_run, last_before, noise_of
from fredcore.dense.diagonal import Diagonal
from fredcore.dense.kernel import Interval, Kernel
from fredcore.dense.mesh import Mesh, Panel, Spacing
from fredcore.dense.sites import Sites
from fredcore.errors import FredholmError

_TOWARD_INFINITY = np.geomspace(1e4, 1e10, 12)
_TOWARD_END = np.geomspace(1e-1, 1e-20, 20)
_MANY_BREAKPOINTS, _FAINT = 12, 1e-20
_ZOOM_POINTS = 41
_MOST_ZOOMS = 26


def examine_ends(kernel: Kernel, mesh: Mesh, diagonal: Diagonal, p: int) -> frozenset[float]:
    """Raises no_decay or non_finite_kernel if a trace diverges at an end of a piece.

    Returns the ends near which the kernel's values are lost to cancellation.
    """
    inner = mesh.locate(np.array([-0.37, 0.29]))[0].ravel()
    inner = inner[:: len(inner.offsets) // 3 + 1]
    for panel in (mesh.panels[0], mesh.panels[-1]):
        if panel.spacing is Spacing.INVERSE:
            _refuse_no_decay(kernel, panel, inner, p)
    approaches = [
        (end, direction, panel.far - panel.near)
        for panel in mesh.panels
        for end, direction, touches in zip(panel.ends, (1, -1), panel.at_ends, strict=True)
        if touches and panel.spacing is Spacing.LINEAR
    ]
    if kernel.structure.smooth_ends or not approaches:
        return frozenset()
    ends, directions, lengths = np.array(approaches).T
    return _examine_finite_ends(kernel, ends, directions * lengths, inner, diagonal.trusted, p)


def _refuse_no_decay(kernel: Kernel, tail: Panel, inner: Sites, p: int) -> None:
    """Parts of tr K and tr K², per unit of log|x|, must go to zero."""
    distances = max(tail.near, abs(tail.origin)) * _TOWARD_INFINITY
    sites = Sites.at(tail.origin + tail.direction * distances)
    inner, aside = inner[:, None], sites.moved(0.31 * tail.direction * distances)
    beside = sites.moved(np.array([[0.0], [-0.37], [0.37], [-0.011], [0.011]]))
    inward, outward, along, back, ridge = kernel.sizes_at(
        (sites, inner), (inner, sites), (sites, aside), (aside, sites), (sites, beside)
    )
    # For det2 a ridge along the diagonal need not be integrable, but it must fall.
    shares = np.vstack(
        [distances * inward * outward, distances**2 * along * back, ridge * (distances if p == 1 else 1)]
    )
    earlier, later = (np.fmax.reduce(half, axis=1, initial=0.0) for half in np.split(shares, 2, axis=1))
    if ((later > 1e-200) & (later >= 0.9 * earlier) & (earlier > 0)).any():
        detail = (
            f"the kernel does not decay as x goes to {tail.direction * np.inf}: it must fall faster than 1/|x|, "
            "along the diagonal too. Use a finite domain, or a kernel that decays."
        )
        raise FredholmError("no_decay", detail, field=kernel.field)


def _examine_finite_ends(
    kernel: Kernel, ends: FloatArray, lengths: FloatArray, inner: Sites, trusted: bool, p: int
) -> frozenset[float]:
    """The same, per unit of log|x − end|. `lengths` point from each end into its panel."""
    offsets = np.multiply.outer(lengths, np.outer(_TOWARD_END, CLUSTER))
    sites = Sites(ends[:, None, None] + 0 * offsets, offsets)
    inner, aside, distances = inner[:, None, None, None], sites.moved(0.31 * offsets), np.abs(offsets)
    pairs = [(sites, inner), (inner, sites), (sites, aside), (aside, sites), (sites, sites)]
    inward, outward, *near_diagonal = kernel.sizes_at(*pairs[: None if trusted else 2])
    shares = [*(distances * inward * outward)]
    if near_diagonal:
        along, back, diagonal = near_diagonal
        shares += [distances * along * distances * back, distances * diagonal * (p == 1)]
    total = np.nansum(shares, axis=0)
    noise = noise_of(total[..., None, None]) / total[..., 0]
    stops = end_of_clean_run(noise < 1e-3)
    last = last_before(total[..., 0], stops, 4)
    for end in ends[(last[:, 1:] >= 0.99 * last[:, :-1]).all(axis=1) & (last[:, 0] > 0)]:
        remedy = "Keep the domain away from it, or weaken the singularity."
        raise kernel.not_finite(end, end, "has a singularity that is not integrable", remedy)
    # Cancellation sets in gradually, unlike a jump, and while x itself still has digits.
    onsets = np.abs(lengths) * np.append(_TOWARD_END, 0.0)[stops]
    return frozenset(
        ends[
            (onsets > 1e-9 * np.abs(ends))
            & (last[:, -1] > 1e-30)
            & (last_before(noise, stops, 1)[:, 0] > 1e-8)
        ].tolist()
    )


def without_faint_breakpoints(kernel: Kernel, most: int) -> Kernel:
    """Of very many breakpoints, the `most` at which the kernel is largest. A mesh shows if another matters."""
    if len(kernel.breakpoints) <= _MANY_BREAKPOINTS:
        return kernel
    places = np.array(kernel.breakpoints)
    steps = np.diff(np.r_[kernel.ends]).clip(max=np.ptp(places)) / 3
    beside = Sites.at(np.stack([places - steps[:-1], places + steps[1:]]))
    sizes = np.nan_to_num(kernel.sizes(beside, beside.moved(np.stack([-steps[:-1], steps[1:]]) / 7))).max(
        axis=0
    )
    kept = np.sort(
        np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes >= _FAINT * sizes.max()))]
    )
    return replace(kernel, breakpoints=tuple(places[kept].tolist()))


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
    rough_steps, previous = 0, np.inf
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

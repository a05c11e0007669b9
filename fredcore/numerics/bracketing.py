"""Zeros f(t) = 0 and peaks of a real function of one variable, from a mesh that brackets them.

A bracket is cut into many parts at once, evenly for safety and about the secant's zero for speed: the pairing
of Dekker's method (Brent, Algorithms for Minimization without Derivatives, 1973, chapter 4). Each round
refines all brackets in one call of the function, so there are few calls. They may be those of many functions.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, FloatArray, IntArray

RealFunction = Callable[[FloatArray], FloatArray]
Family = Callable[[FloatArray, IntArray], FloatArray]
"""Several real functions: from places, and the number of the function at each, which are broadcast."""
Feature = tuple[float, float]
"""The centre and the width of a pulse, a front or a layer."""

REACH = 40
"""Beyond so many widths from its centre a feature is no longer felt: exp(−40) is below rounding."""

MOST_ZEROS, MOST_PEAKS = 3000, 400
"""A search that meets more gives up on the furthest zeros and the lowest peaks."""

_MOST_ROUNDS = 16
_EVEN = np.linspace(0, 1, 33)
_ABOUT_SECANT = np.concatenate([-(8.0 ** -np.arange(2, 18)), [0], 8.0 ** -np.arange(2, 18)])
_WIDTHS = 2.0 ** np.arange(-80, 64)
_AROUND = np.r_[0, -_WIDTHS, _WIDTHS]
_FINE_LADDER = 2.0 ** np.arange(-30, 50, 0.5)
"""Distances from an anchor, two to an octave. Anchors past the first few get the coarse ladder, to save time.
"""
_COARSE_LADDER = 2.0 ** np.arange(-20, 20, 2.0)
_ALL_SCALES = 2.0 ** np.arange(-780, 780, 4)
_LOW, _RISE = -3, 1e-3
"""A function that is below the first, and rises by the second in one step of a mesh, has yet to peak."""
_MOST_FINE_ANCHORS, _MOST_ANCHORS = 16, 1000
_FLAT = 0.01
"""A peak has been found once the function varies by less than this about it, where 1 is its own scale."""
_DROP_AT_WIDTH = 0.65
"""A peak's width is the first power of two at which it has fallen so far: about log 2, for a logarithm."""
_PAST_A_POLE = 2.0**20
"""Beside a pole a logarithm keeps falling. Beside a jump it is level over this ratio of distances."""
_LOPSIDED = 1000
"""A peak with one side so many times wider than the other is listed with both widths."""
_NOISE = 1e-11
"""A relative change between neighbours that may be rounding alone, and so makes no peak."""
_TOUCHING = 1e-12
"""A minimum is a zero if it is this small beside the values at the neighbouring points of the mesh."""


class Sampled(NamedTuple):
    """The meshes of a family's functions end to end, with their values, and the function that owns each."""

    mesh: FloatArray
    values: FloatArray
    owners: IntArray


def _alone(function: RealFunction, mesh: FloatArray, values: FloatArray) -> tuple[Family, Sampled]:
    return lambda t, _: function(t), Sampled(mesh, values, np.zeros(len(mesh), np.int64))


def mesh_about(anchors: Sequence[float], domain: tuple[float, float]) -> FloatArray:
    """Points of the domain that crowd geometrically towards each anchor and each finite end."""
    ends = [end for end in domain if np.isfinite(end)]
    centres = np.array([*dict.fromkeys([*ends, 0.0, *anchors])][:_MOST_ANCHORS])[:, None]
    parts = [centres]
    for group, ladder in (
        (centres[:_MOST_FINE_ANCHORS], _FINE_LADDER),
        (centres[_MOST_FINE_ANCHORS:], _COARSE_LADDER),
    ):
        parts += [group - ladder, group + ladder]
    if len(ends) == 2:
        parts.append(ends[0] + (ends[1] - ends[0]) * _EVEN)
    mesh = np.unique(np.concatenate([part.ravel() for part in parts]))
    return mesh[(mesh >= domain[0]) & (mesh <= domain[1])]


def meshes_about(anchors: FloatArray, domain: tuple[float, float]) -> tuple[FloatArray, BoolArray] | None:
    """`mesh_about` for each row of anchors, or for all in one row if they agree; and which places count.

    None if there are too many anchors for each to have a fine ladder.
    """
    is_fixed = (anchors == anchors[0]).all(axis=0)
    fixed, moving = anchors[0, is_fixed].tolist(), anchors[:, ~is_fixed]
    moving = np.unique(moving, axis=1) if moving.shape[1] > 1 else moving
    if len({*fixed, 0.0, *domain}) + moving.shape[1] > _MOST_FINE_ANCHORS:
        return None
    meshes = mesh_about(fixed, domain)[None]
    if moving.size:
        own = (moving[:, :, None] + np.r_[-_FINE_LADDER[::-1], 0, _FINE_LADDER]).reshape(len(moving), -1)
        meshes = np.sort(np.hstack([np.repeat(meshes, len(own), axis=0), own]), kind="stable")
    return meshes, (np.diff(meshes, prepend=-np.inf) > 0) & (meshes >= domain[0]) & (meshes <= domain[1])


def peaks_further(mesh: FloatArray, values: FloatArray, domain: tuple[float, float]) -> bool:
    """Whether a function such as −(log x − 99)² still rises where the mesh ends, toward infinity or 0."""
    values = values[mesh != 0]
    for end, heights in zip(domain, (values, values[::-1]), strict=True):
        if end in (0, -np.inf, np.inf) and len(heights) > 1 and heights[1] + _RISE < heights[0] < _LOW:
            return True
    return False


def with_all_scales(mesh: FloatArray, domain: tuple[float, float]) -> FloatArray:
    """The mesh, and points from nearly the least double to nearly the largest."""
    points: FloatArray = np.union1d(mesh, [-_ALL_SCALES, _ALL_SCALES])
    return points[(points >= domain[0]) & (points <= domain[1])]


def crossings(function: RealFunction, mesh: FloatArray, values: FloatArray) -> FloatArray:
    """Where the function changes sign, to the last bit. One bracket may hide several."""
    return _crossings(*_alone(function, mesh, values))[0]


def _crossings(family: Family, sampled: Sampled) -> tuple[FloatArray, IntArray]:
    (mesh, values, owners), rows, found = sampled, sampled.owners, []
    for round_ in range(_MOST_ROUNDS):
        signed = np.flatnonzero(np.abs(values) > 0)
        changes = np.diff(np.sign(values[signed])) != 0
        changes &= np.diff(rows[signed]) == 0
        below, above = signed[:-1][changes], signed[1:][changes]
        if round_ > 2:
            # By now further changes in one bracket are rounding noise.
            first = np.diff(rows[below], prepend=-1) != 0
            below, above = below[first], above[first]
        if len(below) > MOST_ZEROS:
            nearest = np.sort(np.argsort(np.abs(mesh[below]))[:MOST_ZEROS])
            below, above = below[nearest], above[nearest]
        left, right, low, high = mesh[below], mesh[above], values[below], values[above]
        exact = above > below + 1
        done = exact | (right - left <= 2 * EPSILON * np.abs(left)) | (round_ == _MOST_ROUNDS - 1)
        nearest = np.where(np.abs(low) < np.abs(high), below, above)
        chosen = np.where(exact, (below + above) // 2, nearest)[done]
        found.append((mesh[chosen], owners[chosen]))
        if done.all():
            break
        points = _subdivide(left[~done], right[~done], low[~done], high[~done])
        mesh, rows = points.ravel(), np.repeat(np.arange(len(points)), points.shape[1])
        owners = owners[below[~done]][rows]
        values = family(mesh, owners)
    places, owners = map(np.concatenate, zip(*found, strict=True))
    return places, owners


def _subdivide(left: FloatArray, right: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """Points in each bracket: evenly spaced, and ever closer about the secant's zero."""
    secant = np.clip(np.nan_to_num(low / (low - high))[:, None] + _ABOUT_SECANT, 0, 1)
    shares = np.sort(np.hstack([secant, np.broadcast_to(_EVEN, secant.shape)]))
    points: FloatArray = left[:, None] + (right - left)[:, None] * shares
    points[:, -1] = right
    return points


def _summits(family: Family, sampled: Sampled, domain: tuple[float, float]) -> tuple[FloatArray, IntArray]:
    """The local maxima, each narrowed until the function is flat about it; and their owners."""
    mesh, values, owners = sampled
    if not (known := ~np.isnan(values)).all():
        mesh, values, owners = mesh[known], values[known], owners[known]
    if not len(mesh):
        return mesh, owners
    # Before and after each function's values stands a wall, from which it rises only at a finite end.
    starts = np.flatnonzero(owners[1:] != owners[:-1]) + 1
    at = np.concatenate([[0], np.repeat(starts, 2), [len(mesh)]])
    walls = [-np.inf if np.isfinite(end) else np.nan for end in domain] * (len(starts) + 1)
    heights = np.insert(values, at, walls)
    at += np.arange(len(at))
    rises, sizes = heights[1:] - heights[:-1], np.abs(heights)
    rises[at[1:-1:2]] = np.nan
    steps = np.abs(rises)
    moving = np.flatnonzero((steps > _NOISE * np.minimum(sizes[1:], sizes[:-1])) | (steps == np.inf))
    is_up = rises[moving] > 0
    turns = np.flatnonzero(is_up[:-1] > is_up[1:])
    up, down = moving[turns], moving[turns + 1]
    passed = at.searchsorted(up, "right")
    chosen = np.flatnonzero(passed == at.searchsorted(down, "right"))
    chosen = chosen[np.argsort(-heights[up[chosen] + 1], kind="stable")[:MOST_PEAKS]]
    up, down, passed = up[chosen], down[chosen], passed[chosen]
    first, last = up + 1 - passed, down - passed
    centres, owners = mesh[(first + last) // 2], owners[first]
    # Where the mesh crowds about the top, the top is known already.
    if (wide := ~(np.maximum(steps[up], steps[down]) < _FLAT)).any():
        left, right = mesh[first - (up != at[passed - 1])], mesh[last + (down + 1 != at[passed])]
        centres[wide] = _narrow(
            lambda t: family(t, owners[wide, None]), left[wide], centres[wide], right[wide]
        )
    return centres, owners


def _narrow(function: RealFunction, left: FloatArray, centre: FloatArray, right: FloatArray) -> FloatArray:
    rows, half = np.arange(len(centre)), _EVEN[::2]
    for _ in range(_MOST_ROUNDS if len(centre) else 0):
        sides = (left - centre)[:, None] * half[:0:-1], (right - centre)[:, None] * half
        points = centre[:, None] + np.hstack(sides)
        values = np.fmax(function(points), -np.inf)
        best = np.argmax(values, axis=1)
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, len(_EVEN) - 1)
        left, centre, right = points[rows, before], points[rows, best], points[rows, after]
        top = values[rows, best]
        steep = top - np.minimum(values[rows, before], values[rows, after]) >= _FLAT
        if not (steep & np.isfinite(top) & (right - left > 4 * EPSILON * np.abs(centre))).any():
            break
    return centre


def peaks(
    function: RealFunction,
    mesh: FloatArray,
    values: FloatArray,
    domain: tuple[float, float],
    *,
    past_jumps: bool = False,
) -> list[Feature]:
    """The local maxima, with the distance over which the function falls by about 1 from each.

    A peak with no width is a pole or a jump. With `past_jumps`, its sides are measured from beside it too.
    """
    found, _ = peaks_of_each(*_alone(function, mesh, values), domain, past_jumps=past_jumps)
    return [feature for _, feature in found]


def peaks_of_each(
    family: Family, sampled: Sampled, domain: tuple[float, float], *, past_jumps: bool
) -> tuple[list[tuple[int, Feature]], bool]:
    """The `peaks` of all these functions, each after its owner; and whether none had to be left out."""
    centres, owners = _summits(family, sampled, domain)
    if not len(centres):
        return [], True
    # The ladder of widths is moved for a centre beyond it, to either side.
    sizes = np.where(centres == 0, 1, np.abs(centres))
    units = np.exp2(np.round(np.log2(sizes / np.clip(sizes, 2.0**-60, 2.0**60))))
    distances = units[:, None, None] * _WIDTHS
    least = np.maximum(units * _WIDTHS[0], 64 * EPSILON * np.abs(centres))[:, None, None]
    # With one centre, whatever the functions share is computed once.
    some = slice(1 if (centres == centres[0]).all() else None)
    around = family(np.clip(centres[some, None] + units[some, None] * _AROUND, *domain), owners[:, None])
    sides = around[:, 1:].reshape(len(centres), 2, -1)

    def widths(tops: FloatArray, start: FloatArray) -> FloatArray:
        has_dropped = (tops - sides > _DROP_AT_WIDTH) & (distances > start) & np.isfinite(tops)
        return np.asarray(np.where(has_dropped, distances, np.inf).min(axis=2))

    narrower = widths(around[:, :1, None], 0 * least).min(axis=1, keepdims=True)
    found = np.where(narrower > least[:, 0], narrower, np.inf)
    if past_jumps:
        beside = widths(np.take_along_axis(sides, (distances > least).argmax(2, keepdims=True), 2), least)
        found = np.hstack([found, np.where(beside > _PAST_A_POLE * least[:, 0], beside, np.inf)])
    features = []
    for owner, centre, row in zip(owners.tolist(), centres.tolist(), found.tolist(), strict=True):
        if proper := [width for width in row if width < np.inf]:
            features.append((owner, (centre, min(proper))))
            features += [(owner, (centre, max(proper)))] if max(proper) > _LOPSIDED * min(proper) else []
    return features, len(centres) < MOST_PEAKS


def zeros(function: RealFunction, mesh: FloatArray, values: FloatArray) -> FloatArray:
    """All zeros: changes of sign, close pairs between two points of the mesh, and zeros that only touch."""
    return zeros_of_each(*_alone(function, mesh, values))[0]


def zeros_of_each(family: Family, sampled: Sampled) -> tuple[FloatArray, IntArray, bool]:
    """The `zeros` of all these functions; their owners; and whether none had to be left out."""
    mesh, values, owners = sampled
    size, signs = np.abs(values), np.sign(values)
    index = np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:])) + 1
    before, after = index - 1, index + 1
    dips = (
        (signs[before] * signs[after] > 0)
        & (signs[index] != -signs[after])
        & (owners[before] == owners[after])
    )
    index = index[dips & (np.maximum(size[before], size[after]) > 1.001 * size[index])][:MOST_PEAKS]
    found = [_flat_zeros(sampled)]
    if len(index):
        side, own = signs[index + 1, None], owners[index]

        def depth(t: FloatArray) -> FloatArray:
            return -np.log(np.maximum(side * family(t, own[:, None]), 0))

        lowest = _narrow(depth, mesh[index - 1], mesh[index], mesh[index + 1])
        lowest = _centre(lambda t: family(t, own), lowest, 1e-4 * (mesh[index + 1] - mesh[index - 1]))
        there = family(lowest, own)
        touches = np.abs(there) <= _TOUCHING * np.maximum(size[index - 1], size[index + 1])
        found.insert(0, (lowest[touches], own[touches]))
        is_new = ~touches & (lowest != mesh[index])
        at = (index + (lowest > mesh[index]))[is_new]
        pairs = zip(sampled, (lowest, there, own), strict=True)
        sampled = Sampled(*(np.insert(old, at, new[is_new]) for old, new in pairs))
    places, owners = map(np.concatenate, zip(_crossings(family, sampled), *found, strict=True))
    return places, owners, len(index) < MOST_PEAKS and len(places) < MOST_ZEROS


def _flat_zeros(sampled: Sampled) -> tuple[FloatArray, IntArray]:
    """Double zeros where the mesh is so fine that several values round to zero, as 1 - cos(x) at 0."""
    mesh, values, owners = sampled
    is_zero = values == 0
    starts, stops = np.flatnonzero(is_zero[1:] > is_zero[:-1]) + 1, np.flatnonzero(is_zero[1:] < is_zero[:-1])
    stops = stops[stops >= starts[0]] if len(starts) else starts
    starts = starts[: len(stops)]
    left, right = mesh[starts], mesh[stops]
    brief = (left < right) & (right - left < 1e-6 * np.maximum(1, np.abs(left)))
    brief &= owners[starts - 1] == owners[stops + 1]
    return (left + right)[brief] / 2, owners[starts[brief]]


def _centre(function: RealFunction, near: FloatArray, step: FloatArray) -> FloatArray:
    """Double zeros as the vertices of parabolas, since values alone place them to only half the digits."""
    before, middle, after = function(near + np.multiply.outer([-1, 0, 1], step))
    shift = (before - after) / (2 * (before - 2 * middle + after))
    return near + np.where(np.abs(shift) < 0.01, shift, 0) * step

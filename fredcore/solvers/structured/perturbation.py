"""Where R lives, how rough it is there, and how ∫|R| decays: found once, for any λ and tolerance.

The determinant exists if R is integrable (Gesztesy, Latushkin and Makarov, Arch. Ration. Mech. Anal. 186
(2007), 361–421), and each error here is a part of that L¹ norm, which is called mass for short.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, isfinite, ldexp, log2

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.repair import ORDINARY
from fredcore.operators import Landmarks
from fredcore.solvers.structured.adjoint import Envelope, non_finite_error
from fredcore.solvers.structured.legendre_panels import LegendrePanels, Sample

_RESOLVED = 1e-13
"""A panel holds an entry once it misses less than this share of the entry's mass: a little above rounding."""
_NEGLIGIBLE = 1e-18
"""A tail has ended once its last panel has less than this share of the mass, which is far below rounding."""

_FOR_LONG_WAVES = 2.0 ** np.arange(1, 21)
"""A tail like 1/x is followed so much further, since a wavelength may far exceed the width of all else."""

_MOST_PANELS = 8000
_FIRST_REACH = 128
"""The first panels reach so many widths from a feature, where even the last one finds exp(−|x|) spent."""
_DOUBLINGS = (8, 24, 64, 128, 128)
"""How many more panels, each twice as long as the last, each round adds in search of a tail's end."""
_SLOWEST_DECAY = 0.99
"""A tail whose mass keeps more than this share from one doubling of x to the next is 1/x or slower."""
_RESIDUE_PANELS, _LARGEST_RESIDUE, _UNDER_RESIDUE = 32, 1e-9, 64
"""A residue like 1/x is read on so many last panels, each with at most this share of the mass. The tail that
has sunk below it counts as so many of them.
"""
_SHELLS = np.outer([2.0**8, 2.0**20], [1, -1, 0.8, -0.8, 0.6, -0.6])
"""Where R is read near a singular panel and far from it, in its lengths."""
_SAFETY = 4
"""What a panel misses, or all of one that cannot be halved, counts so many times over. Empirical."""
_SHORTEST = 4e-13
"""A panel this short beside its coordinates has its outer nodes about ten doubles from its ends."""
_EDGE_SHARE = 0.01
"""A jump can hide in about this share of a panel, between its last node and its edge."""
_SHAPELESS_AT_BREAKPOINT, _SHAPELESS, _SHAPELESS_WEIGHT = 1e-5, 1e-2, 1e3
"""A panel that misses such a share of its own mass is refined as if it missed this many times more."""
_POLE_RATIO, _POLE_PEAK = 0.9, 16
"""At a pole distance·|R| keeps this share of itself over twelve halvings, and R peaks so far above its
surroundings.
"""


@dataclass(frozen=True, eq=False)
class ResolvedPerturbation:
    panels: LegendrePanels
    breakpoints: FloatArray
    beyond: FloatArray
    """The mass of each entry left of the first panel, and right of the last."""
    unresolved: FloatArray
    """For each panel and entry, the mass that no mesh can be trusted to integrate."""
    indivisible: BoolArray
    """Which panels are too short to halve."""
    noise: FloatArray
    """For each panel and entry, the mass that rounding inside R, or of a breakpoint, leaves uncertain."""
    is_uncut: tuple[bool, bool]
    """For each end, whether all its panels are needed: at a finite end, and for a tail like 1/x."""
    junctions: tuple[float, ...] = ()
    """A front's junction, which must be swept however little mass lies there."""
    envelope: Envelope | None = None
    """The weight that all these sizes include."""

    @cached_property
    def peaks_and_masses(self) -> tuple[FloatArray, FloatArray]:
        """The largest size of each entry, and the integral of its size."""
        return self.panels.sizes.max(axis=(0, 1)), self.panels.masses.sum(axis=0)


def resolve_perturbation(
    sample: Sample,
    landmarks: Landmarks,
    interval: Interval,
    coulomb: Sequence[Array | None],
    *,
    is_known: bool,
) -> ResolvedPerturbation:
    """Panels that hold R on the interval. `coulomb` has for each end the C of a tail like C/x, or None.

    The rest `is_known` to be integrable if R's asymptotic series has shown so.
    """
    features = landmarks.features
    fixed = np.array(sorted({*landmarks.breakpoints, *filter(isfinite, interval)}), np.float64)
    edges = _first_edges(features, fixed)
    edges = edges[(edges >= interval[0]) & (edges <= interval[1])]
    panels = LegendrePanels.sampled(sample, edges[:-1], edges[1:])
    beyond = np.zeros((2, panels.masses.shape[1]))
    for side in np.flatnonzero(np.isinf(interval)).tolist():
        centre, tail = (edges[0] + edges[-1]) / 2, coulomb[side]
        if tail is None:
            panels, beyond[side] = _follow_tail(sample, panels, centre, side, is_known=is_known)
        else:
            outer, beyond[side] = _follow_coulomb_tail(sample, tail, edges, side)
            panels = LegendrePanels.joined([panels, outer])
    floor = 2.0**-200 * min(width for _, width in features)
    panels, defects, shares, indivisible = _refine(sample, panels, fixed, floor)
    if indivisible.any():
        _refuse_poles(sample, panels[indivisible])
    unresolved = np.where(shares > _RESOLVED, _SAFETY * defects, 0)
    if not landmarks.complete:
        # There are more kinks or pulses than were listed, so only what lies among the listed ones is known.
        listed = landmarks.breakpoints or [centre for centre, _ in features]
        unknown = (panels.left < listed[0]) | (panels.right > listed[-1])
        unresolved[unknown] += 2 * panels.masses[unknown]
    unresolved[indivisible] = _SAFETY * panels.masses[indivisible]
    left, right = (
        bool(np.isfinite(end)) or tail is not None for end, tail in zip(interval, coulomb, strict=True)
    )
    noise = _noise(sample, panels, fixed)
    return ResolvedPerturbation(panels, fixed, beyond, unresolved, indivisible, noise, (left, right))


def _first_edges(features: Sequence[tuple[float, float]], fixed: FloatArray) -> FloatArray:
    """Panels that double in length away from each feature, until they are well past all of them."""
    places = [*(centre for centre, _ in features), *fixed]
    reach = max(2 * (max(places) - min(places)), _FIRST_REACH * max(width for _, width in features))
    candidates = [(float(place), 0.0) for place in fixed]
    for centre, width in features:
        offsets = [ldexp(width, power) for power in range(ceil(log2(reach) - log2(width)) + 1)]
        candidates.append((centre, width))
        candidates += [(centre + sign * offset, offset / 2) for offset in offsets for sign in (-1, 1)]
    kept: list[tuple[float, float]] = []
    for place, spacing in sorted(candidates):
        # Of two edges much closer than either's spacing, only the one of the finer feature is needed.
        while kept and place - kept[-1][0] < 0.5 * kept[-1][1] > 0.5 * spacing:
            kept.pop()
        if not kept or place - kept[-1][0] >= 0.5 * spacing:
            kept.append((place, spacing))
    return np.array(sorted({place for place, _ in kept}), np.float64)


def _totals(panels: LegendrePanels) -> FloatArray:
    """Each entry's mass; one that is mere rounding beside the others is not followed for its own sake."""
    totals = panels.masses[panels.finite].sum(axis=0)
    largest = totals.max(initial=0)
    return np.asarray(np.where(totals > 1e-14 * largest, totals, largest))


def _follow_tail(
    sample: Sample, panels: LegendrePanels, centre: float, side: int, *, is_known: bool
) -> tuple[LegendrePanels, FloatArray]:
    """Add panels on the left (0) or the right (1) until no mass is left. Gives the mass beyond them too."""
    outwards = slice(None, None, 1 if side else -1)
    for doublings in (*_DOUBLINGS, 0):
        masses, totals = panels.masses[outwards], _totals(panels)
        finite = panels.finite[outwards]
        if not finite.any():
            raise non_finite_error(centre)
        last = len(finite) - int(np.argmax(finite[::-1])) - 1
        span = min(last, 4)
        ratios = np.fmax(masses[last] / masses[last - span], 0) ** (1 / max(span, 1))
        decaying = ratios <= _SLOWEST_DECAY
        spent = (decaying & (masses[last] <= _NEGLIGIBLE * totals)).all()
        if spent or not doublings or not finite[-1]:
            break
        reach = panels.right[-1] if side else panels.left[0]
        edges = np.concatenate([[reach], centre + (reach - centre) * 2.0 ** np.arange(1, doublings + 1)])[
            outwards
        ]
        panels = LegendrePanels.joined([panels, LegendrePanels.sampled(sample, edges[:-1], edges[1:])])
    beyond = masses[last] * ratios / (1 - ratios)
    if finite[-1] and decaying.all():
        return panels, beyond
    panels = panels[outwards][: last + 1]
    if not decaying.all() and is_known:
        # Terms like 1/x that cancel leave the rounding of their factors, as in 0.3/x − 0.1·3/(x + 1).
        floor = np.where(decaying, 0, panels.masses[-_RESIDUE_PANELS:].max(axis=0))
        if (floor <= _LARGEST_RESIDUE * totals).all():
            is_clear = (panels.masses > np.maximum(4 * floor, _NEGLIGIBLE * totals)).any(axis=1)
            last = int(np.flatnonzero(is_clear)[-1])
            beyond = np.where(
                decaying, beyond + panels.masses[last + 1 :].sum(axis=0), _UNDER_RESIDUE * floor
            )
            return panels[: last + 1][outwards], beyond
    if not decaying.all():
        end = "+inf" if side else "-inf"
        remedy = (
            "It must reach a limit, and integrably. Only an ode kernel has a single value for a front, "
            "whose two limits differ, or may have a tail like 1/x."
        )
        raise FredholmError(ProblemCode.NO_DECAY, f"the perturbation does not decay as x → {end}. {remedy}")
    return panels[outwards], beyond


def _follow_coulomb_tail(
    sample: Sample, tail: Array, edges: FloatArray, side: int
) -> tuple[LegendrePanels, FloatArray]:
    """Panels beyond these edges, until R is C/x and no more. Gives the mass of the difference beyond them."""
    edge, width, outwards = edges[-side], edges[-1] - edges[0], 2 * side - 1
    start = outwards * (2 * np.abs(edges).max() + width)

    def difference(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        values = sample(x)
        return np.abs(values - tail / x[:, None]), np.abs(values)

    def rest(x: FloatArray) -> Array:
        sizes, whole = difference(x)
        # The square of C/x acts too, through the turning of the modes.
        square = np.abs(tail * start) / x[:, None] ** 2
        return np.asarray(np.where(sizes > 2 * ORDINARY * whole, sizes, 0) + square)

    first = np.sort(start * 2.0 ** np.arange(6))
    found, beyond = _follow_tail(
        rest, LegendrePanels.sampled(rest, first[:-1], first[1:]), 0.0, side, is_known=True
    )
    further = np.cumsum(found.masses[::-outwards], axis=0)[::-outwards]
    is_spent = (further <= _NEGLIGIBLE * _totals(found)).all(axis=1) & (np.abs(found.left) > 64 * abs(start))
    places = np.unique([edge, *found[~is_spent].left, *found[~is_spent].right])
    places = np.union1d(places, places[-side] * _FOR_LONG_WAVES)
    # If C is not quite the formula's, the power of x that is divided out is a little off.
    sizes, whole = difference(end := places[[-side]])
    mismatch = np.maximum(sizes - 4 * EPSILON * whole, 0).max(axis=(0, 1)) * abs(end) * np.log(end / start)
    beyond += found.masses[is_spent].sum(axis=0) + mismatch
    return LegendrePanels.sampled(sample, places[:-1], places[1:]), beyond


def _is_indivisible(panels: LegendrePanels, floor: float) -> BoolArray:
    return panels.lengths < np.maximum(floor, _SHORTEST * np.maximum(-panels.left, panels.right))


def _is_among(places: FloatArray, breakpoints: FloatArray) -> BoolArray:
    """The breakpoints are in order."""
    return np.asarray(breakpoints.searchsorted(places) != breakpoints.searchsorted(places, "right"))


def _defects(panels: LegendrePanels, breakpoints: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What each panel misses of each entry, and how much that matters."""
    # A jump between a panel's last node and its edge shows only against the next panel.
    before, after = panels.ends[:-1], panels.ends[1:]
    jumps = np.maximum(np.abs(after[:, 0] - before[:, 1]) - (before[:, 2] + after[:, 2]).real, 0)
    starts, stops = _is_among(panels.left, breakpoints), _is_among(panels.right, breakpoints)
    jumps[starts[1:]] = 0
    hidden = np.zeros_like(panels.defects)
    hidden[:-1] = jumps
    hidden[1:] += jumps
    defects = panels.defects + _EDGE_SHARE * hidden * panels.lengths[:, None]
    # No extrapolation will mend a cusp, or a panel whose samples do not even show R's shape.
    shapeless = (
        panels.defects
        > np.where(starts | stops, _SHAPELESS_AT_BREAKPOINT, _SHAPELESS)[:, None] * panels.masses
    )
    return defects, np.fmax(defects / _totals(panels), 0) * np.where(shapeless, _SHAPELESS_WEIGHT, 1)


def _refine(
    sample: Sample, panels: LegendrePanels, breakpoints: FloatArray, floor: float
) -> tuple[LegendrePanels, FloatArray, FloatArray, BoolArray]:
    """Halve panels, the worst first, until each holds R. Gives also `_defects`, and which are indivisible."""
    while True:
        if not panels.finite.all():
            bad = panels[~panels.finite]
            raise non_finite_error(bad.nodes.ravel()[np.argmin(np.isfinite(bad.sizes).all(axis=2))])
        (defects, shares), indivisible = _defects(panels, breakpoints), _is_indivisible(panels, floor)
        worst = shares.max(axis=1, initial=0)
        worst[indivisible] = 0
        # Far milder panels wait, so that an endless faint ripple cannot spend the budget.
        halved = worst > max(_RESOLVED, 1e-6 * worst.max())
        if not halved.any() or len(panels) + np.count_nonzero(halved) > _MOST_PANELS:
            return panels, defects, shares, indivisible
        left, right = panels.left[halved], panels.right[halved]
        middle = (left + right) / 2
        halves = LegendrePanels.sampled(
            sample, np.concatenate([left, middle]), np.concatenate([middle, right])
        )
        panels = LegendrePanels.joined([panels[~halved], halves])


def _refuse_poles(sample: Sample, singular: LegendrePanels) -> None:
    """Raises non_finite_kernel at a pole, where distance·|R| does not shrink with the distance."""
    places = (singular.left + singular.right) / 2
    distances = np.multiply.outer(singular.lengths, _SHELLS)
    x = places[:, None, None] + distances
    sizes = np.abs(sample(x.ravel())).max(axis=(0, 2)).reshape(x.shape)
    near, far = (sizes * np.abs(distances)).mean(axis=2).T
    peaks = singular.sizes.max(axis=(1, 2))
    # Rounding noise and narrow wells may also be zero further out, but they do not grow towards the place.
    poles = (near > _POLE_RATIO * far) & (peaks > _POLE_PEAK * sizes[:, 0].max(axis=1))
    if poles.any():
        worst = np.argmax(poles * peaks)
        raise non_finite_error(0.0 if abs(places[worst]) < 4 * singular.lengths[worst] else places[worst])


def _noise(sample: Sample, panels: LegendrePanels, breakpoints: FloatArray) -> FloatArray:
    """The uncertain mass.

    Far out sech(x − a) is still exact, but sech(x/3 − a) is not; differences tell which.
    """
    noise = 4 * EPSILON * panels.masses
    far = np.flatnonzero(panels.is_far)
    if len(far):
        x = panels[far].nodes[:, [4, 11], None]
        steps = np.spacing(np.abs(x))
        steps *= 2 * np.floor(5e-6 * panels.lengths[far, None, None] / steps) + 1
        x = x + steps * np.arange(8)
        values = sample(x.ravel())
        differences = np.diff(values.reshape(len(values), *x.shape, -1), 4, axis=3)
        noise[far] += np.nan_to_num(np.abs(differences).max(axis=(0, 2, 3))) * panels.lengths[far, None] / 8
    after = np.flatnonzero(_is_among(panels.left, breakpoints))
    if len(after):
        x = panels.left[after]
        step = np.maximum(1e-6 * panels.lengths[after], 8 * np.spacing(np.abs(x)))
        jumps = np.nan_to_num(np.abs(sample(x + step) - sample(x - step)).max(axis=0), posinf=0)
        noise[after] += EPSILON * np.abs(x)[:, None] * jumps
    return noise

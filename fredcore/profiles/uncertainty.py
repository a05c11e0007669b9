"""Other functions uᵢ that a profile's samples could equally have come from.

The part `sampling` of an error estimate is Σ factorᵢ·|det(uᵢ) − det(u)|. The uᵢ stand for what happens
between the samples, for rounding in a derivative, and for what lies beyond the ends: a tail, the rest of
the way to a level, or another period.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import Array, FloatArray
from fredcore.codes import WarningCode
from fredcore.expression.tree import SampledFunction
from fredcore.profiles.advice import advice_at
from fredcore.profiles.derivative import MovedDerivative, derivative_rounding
from fredcore.profiles.levels import level_at
from fredcore.profiles.noise import last_digit, roughness
from fredcore.profiles.periodic import PeriodicProfile
from fredcore.profiles.seam import breaks_at_seam
from fredcore.profiles.spline import Profile
from fredcore.profiles.tails import Tail, extrapolate

_ROUNDING_LEVEL = 2e-14
"""An uncertainty below this share of the peak is the rounding of doubles, which the solver counts itself."""
_NEGLIGIBLE_TAIL = 1e-16
"""A tail that changes the kernel by less than this share is below rounding."""
# A smaller perturbation is magnified to this, so that its effect stands above a solver's own error.
_VISIBLE_CHANGE = 1e-4
# Safety factors. They are empirical; tests/fredcore/profiles holds the cases that they must cover.
_SHIFT_FACTOR, _THINNING_FACTOR, _TAIL_FACTOR = 2.5, 5.0, 3.0
_DEGREE_FACTOR, _ROUNDING_FACTOR, _PERIOD_FACTOR = 2.0, 2.0, 2.0
_WORST_SEAM = 0.5
"""Samples whose ends miss each other by this share of the peak are no period of anything smooth."""
_SHAPELESS = 2.0
"""If the uncertainty's L¹ norm is more than so many times the profile's, the samples do not show its shape.
"""


class Alternative(NamedTuple):
    function: SampledFunction
    cause: WarningCode
    factor: float
    message: str


def alternatives(profile: Profile, name: str, order: float = 1, derivatives: int = 0) -> list[Alternative]:
    """The uᵢ, for a kernel that takes so many `derivatives` of u and is O(u^`order`) where u is small."""
    peak = float(np.abs(profile.deviations).max())
    if peak == 0:
        return []
    thinned = profile.thinned()
    uncertainty = _uncertainty(profile, thinned)
    found = []
    if isinstance(profile, PeriodicProfile):
        found = _at_seam(profile, name, uncertainty)
    # A tail on a background has no digits below the background's last, and a kernel may magnify that.
    if uncertainty.max() > (0 if profile.outside == "constant" else _ROUNDING_LEVEL * peak):
        found += _between_samples(profile, thinned, name, uncertainty, derivatives)
    if derivatives:
        found += _in_derivative(profile, name, derivatives)
    if profile.outside == "zero":
        found += _cut_tails(profile, name, uncertainty, order)
    elif profile.outside == "constant":
        found += [each for side in (-1, 1) for each in _short_of_level(profile, name, side)]
    return found


def _cut_tails(profile: Profile, name: str, uncertainty: FloatArray, order: float) -> list[Alternative]:
    peak, found = float(np.abs(profile.values).max()), []
    for side in (-1, 1):
        tail = extrapolate(profile, side, uncertainty)
        if tail is None or (abs(tail.amplitude) / peak) ** order < _NEGLIGIBLE_TAIL:
            continue
        state = "is still" if tail.decays else "does not decay, and is"
        message = (
            f"the profile {name} {state} about {abs(tail.amplitude) / peak:.1e} of its peak where its "
            f"samples end, at {tail.end:.6g}, and is taken as zero beyond. {advice_at(profile, name, side)}"
        )
        found.append(
            Alternative(tail, WarningCode.CUT_TAIL, _TAIL_FACTOR if tail.decays else math.inf, message)
        )
    return found


def _short_of_level(profile: Profile, name: str, side: int) -> list[Alternative]:
    """A kernel that vanishes at the true level misses a tail. Any other feels a wrong level all the way."""
    end, value = profile.ends[side > 0], profile.values[-(side > 0)].item()
    peak, whole = float(np.abs(profile.deviations).max()), profile.ends[1] - profile.ends[0]
    level = level_at(profile, side)
    place = f"where its samples end, at {end:.6g}, and is held constant beyond."
    if level is None or level.length == math.inf:
        state = "nears its level too slowly" if level else "has not levelled off"
        message = f"the profile {name} {state} {place} {advice_at(profile, name, side)}"
        tail = Tail(profile, side, end, level.remainder if level else peak, whole / 4, False, level=value)
        return [Alternative(tail, WarningCode.CUT_TAIL, math.inf, message)]
    if not level.remainder:
        return []
    message = (
        f"the profile {name} may still be {abs(level.remainder):.1e} from its level {place} "
        "Sample a wider range, with all the digits that you have."
    )
    fading = Tail(profile, side, end, level.remainder, level.length, decays=True, level=value)
    lasting = Tail(profile, side, end, -level.remainder, math.inf, decays=True, level=value)
    return [Alternative(tail, WarningCode.CUT_TAIL, _TAIL_FACTOR, message) for tail in (fading, lasting)]


def _at_seam(profile: PeriodicProfile, name: str, uncertainty: FloatArray) -> list[Alternative]:
    """Samples that do not close may be off by that much anywhere, or span the wrong period.

    An error in the period grows with each repeat, so even its rounding counts.
    """
    peak = float(np.abs(profile.deviations).max())
    slope = float(np.abs(np.diff(profile.values) / np.diff(profile.x)).max())
    jump, kink = breaks_at_seam(profile.x, profile.values)
    mismatch = max(jump, profile.gap) + kink * (2 * peak / slope)
    others: list[tuple[Profile, float, str]] = []
    if not profile.seam.is_certain:
        other = profile.read_otherwise()
        message = (
            f"the samples of the profile {name} do not show whether the last repeats the first. Its period "
            f"is taken as {profile.period:.9g}, and may be {other.period:.9g}. Give one whole period that "
            "starts where the profile varies."
        )
        others.append((other, _PERIOD_FACTOR, message))
    if mismatch > max(3 * float(np.median(uncertainty)), _ROUNDING_LEVEL * peak):
        message = (
            f"the two ends of the periodic profile {name} miss each other by about {mismatch / peak:.1e} of "
            f"its peak, at a period of {profile.period:.9g}. Give exactly one period; on an uneven grid, "
            "with the first sample repeated at its end."
        )
        margin = 1 + 3 * mismatch / peak if mismatch < _WORST_SEAM * peak else math.inf
        size = max(mismatch, _VISIBLE_CHANGE * peak)
        for direction in _directions(profile, np.ones(len(profile.x))):
            others.append((profile.shifted(size * direction), margin * mismatch / size, message))
        others.append((profile.stretched(mismatch / slope), margin * _PERIOD_FACTOR, message))
    message = (
        f"the places of the profile {name} fix its period only to {profile.seam.rounding:.1e}, which adds up "
        "with each repeat. Give x with all its digits, and near to where the kernel lives."
    )
    others.append((profile.stretched(profile.seam.rounding), _PERIOD_FACTOR, message))
    return [Alternative(other, WarningCode.COARSE_SAMPLES, factor, text) for other, factor, text in others]


def _between_samples(
    profile: Profile, thinned: Profile, name: str, uncertainty: FloatArray, derivatives: int
) -> list[Alternative]:
    """The thinned profile, and shifts by the whole uncertainty, which bound what a smooth kernel feels."""
    x, values, size = profile.x, profile.values, np.abs(profile.deviations)
    largest, peak = float(uncertainty.max()), float(size.max())
    message = (
        f"the samples of the profile {name} fix it only to about {largest / peak:.1e} of its peak, at "
        f"{x[np.argmax(uncertainty)]:.6g}. Sample it more finely, with all the digits that you have."
    )
    gain = max(1.0, _VISIBLE_CHANGE * peak / largest)
    # A derivative feels noise more than it feels the smooth shifts that stand in for it.
    shift_factor = _SHIFT_FACTOR * (1 + derivatives**2) / gain
    others = [
        (profile.shifted(gain * uncertainty * direction), shift_factor)
        for direction in _directions(profile, uncertainty)
    ]
    if change := float(np.abs(thinned(x) - values).max()):
        others.append((thinned, _THINNING_FACTOR * min(1, 4 * largest / change)))
    # The determinant is far from linear in a large change, and past some size no few variants can bound it.
    share = float(np.trapezoid(uncertainty, x) / np.trapezoid(size, x))
    margin = 1 + 3 * share if share < _SHAPELESS else math.inf
    return [
        Alternative(other, WarningCode.COARSE_SAMPLES, factor * margin, message) for other, factor in others
    ]


def _in_derivative(profile: Profile, name: str, order: int) -> list[Alternative]:
    """Alternatives for a derivative, which can be uncertain where the values are good to their last place."""
    rounding, values = _smoothed(derivative_rounding(profile, order)), profile(profile.x, order)
    largest, peak = float(rounding.max()), float(np.abs(values).max())
    derivative, found = name + "'" * order, []
    higher = profile.of_higher_degree()
    gap = float(np.abs(higher(profile.x, order) - values).max())
    if gap > max(10 * largest, _ROUNDING_LEVEL * peak):
        message = (
            f"the samples of the profile {name} fix {derivative} only to about {gap:.1e}. "
            "Sample it more finely, or give the derivative as a profile of its own."
        )
        found.append(Alternative(higher, WarningCode.COARSE_SAMPLES, _DEGREE_FACTOR, message))
    if largest > _ROUNDING_LEVEL * peak:
        message = (
            f"the samples of the profile {name} are so close that rounding leaves {derivative} uncertain by "
            f"about {largest:.1e}. Use fewer samples, or give the derivative as a profile of its own."
        )
        visible, height = max(largest, _VISIBLE_CHANGE * peak), float(np.abs(profile.values).max())
        for direction in _directions(profile, rounding):
            shifted = profile.shifted(height * rounding / largest * direction)
            moved = MovedDerivative(profile, order, shifted, visible / height)
            found.append(
                Alternative(
                    moved, WarningCode.ROUNDED_DERIVATIVE, _ROUNDING_FACTOR * largest / visible, message
                )
            )
    return found


def _directions(profile: Profile, uncertainty: FloatArray) -> list[Array]:
    """Two directions to shift in: away from its centre, and lopsidedly, so that no symmetry hides both."""
    values = profile.deviations
    size = np.abs(values)
    outwards = values / np.hypot(size, 0.03 * size.max())
    weight = np.cumsum(uncertainty / uncertainty.max() * (size / size.max() + 1e-9))
    share = weight / weight[-1]
    lopsided = np.exp(1j * (0.4 + 2 * share))
    if profile.period:
        # It must close, and have a mean, which a wave's other direction has not.
        lopsided = 0.6 * np.exp(0.4j) + 0.4 * np.exp(1j * (0.9 + 2 * np.pi * share))
    return [outwards, lopsided if np.iscomplexobj(profile.values) else lopsided.real]


def _uncertainty(profile: Profile, thinned: Profile) -> FloatArray:
    """How far the spline may be from the true function, near each sample."""

    gaps = profile.gaps()
    uncertainty = np.max(
        [2 * np.append(gaps, gaps[-1]), roughness(profile), _slow_convergence(profile, thinned)], axis=0
    )
    if profile.outside == "constant":
        uncertainty = np.maximum(uncertainty, max(last_digit(profile.values[::way]) for way in (1, -1)))
    return _smoothed(scipy.ndimage.maximum_filter1d(uncertainty, 9))


def _smoothed(uncertainty: FloatArray) -> FloatArray:

    for _ in range(3):
        uncertainty = scipy.ndimage.uniform_filter1d(uncertainty, 5)
    return np.abs(uncertainty)


def _slow_convergence(profile: Profile, thinned: Profile) -> FloatArray:
    """The error at a kink, where all degrees are wrong alike but halving the step gains little."""
    once, twice = (np.abs(other(profile.x) - profile.values) for other in (thinned, thinned.thinned()))
    gain = min(0.5, float(once.max() / twice.max())) if twice.any() else 0.0
    return np.asarray(once * 2 * gain**3)

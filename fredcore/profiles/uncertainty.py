"""Other functions uᵢ that a profile's samples could equally have come from.

The part `sampling` of an error estimate is Σ factorᵢ·|det(uᵢ) − det(u)|. The uᵢ stand for what happens
between the samples, for rounding in a derivative, and for the tails beyond the ends. Noise is read from high
differences, as in Moré and Wild, SIAM J. Sci. Comput. 33 (2011), 1292–1314.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import Array, FloatArray
from fredcore.codes import WarningCode
from fredcore.expression.tree import SampledFunction
from fredcore.profiles.derivative import MovedDerivative, derivative_rounding
from fredcore.profiles.spline import Profile
from fredcore.profiles.tails import extrapolate

_ROUNDING_LEVEL = 2e-14
"""An uncertainty below this share of the peak is the rounding of doubles, which the solver counts itself."""
_NEGLIGIBLE_TAIL = 1e-16
"""A tail that changes the kernel by less than this share is below rounding."""
# The higher the order, the less of a smooth function is taken for noise; uneven steps would overflow it.
_DIFFERENCE_ORDERS, _UNEVEN_DIFFERENCE_ORDER = (32, 48, 96), 32
# A smaller perturbation is magnified to this, so that its effect stands above a solver's own error.
_VISIBLE_CHANGE = 1e-4
# Safety factors. They are empirical; tests/fredcore/profiles holds the cases that they must cover.
_SHIFT_FACTOR, _THINNING_FACTOR, _TAIL_FACTOR = 2.5, 5.0, 3.0
_DEGREE_FACTOR, _ROUNDING_FACTOR = 2.0, 2.0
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
    peak = float(np.abs(profile.values).max())
    if peak == 0:
        return []
    thinned = profile.thinned()
    uncertainty = _uncertainty(profile, thinned)
    found = []
    if uncertainty.max() > _ROUNDING_LEVEL * peak:
        found = _between_samples(profile, thinned, name, uncertainty, derivatives)
    if derivatives:
        found += _in_derivative(profile, name, derivatives)
    for side in (-1, 1) if profile.outside == "zero" else ():
        tail = extrapolate(profile, side, uncertainty)
        if tail is None or (abs(tail.amplitude) / peak) ** order < _NEGLIGIBLE_TAIL:
            continue
        state = "is still" if tail.decays else "does not decay, and is"
        message = (
            f"the profile {name} {state} about {abs(tail.amplitude) / peak:.1e} of its peak where its "
            f"samples end, at {tail.end:.6g}, and is taken as zero beyond. Sample a wider range."
        )
        found.append(
            Alternative(tail, WarningCode.CUT_TAIL, _TAIL_FACTOR if tail.decays else math.inf, message)
        )
    return found


def _between_samples(
    profile: Profile, thinned: Profile, name: str, uncertainty: FloatArray, derivatives: int
) -> list[Alternative]:
    """The thinned profile, and shifts by the whole uncertainty, which bound what a smooth kernel feels."""
    x, values = profile.x, profile.values
    largest, peak = float(uncertainty.max()), float(np.abs(values).max())
    message = (
        f"the samples of the profile {name} fix it only to about {largest / peak:.1e} of its peak, at "
        f"{x[np.argmax(uncertainty)]:.6g}. Sample it more finely, with all the digits that you have."
    )
    gain = max(1.0, _VISIBLE_CHANGE * peak / largest)
    # A derivative feels noise more than it feels the smooth shifts that stand in for it.
    shift_factor = _SHIFT_FACTOR * (1 + derivatives**2) / gain
    others = [
        (profile.shifted(gain * uncertainty * direction), shift_factor)
        for direction in _directions(values, uncertainty)
    ]
    if change := float(np.abs(thinned(x) - values).max()):
        others.append((thinned, _THINNING_FACTOR * min(1, 4 * largest / change)))
    # The determinant is far from linear in a large change, and past some size no few variants can bound it.
    share = float(np.trapezoid(uncertainty, x) / np.trapezoid(np.abs(values), x))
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
        for direction in _directions(profile.values, rounding):
            shifted = profile.shifted(height * rounding / largest * direction)
            moved = MovedDerivative(profile, order, shifted, visible / height)
            found.append(
                Alternative(
                    moved, WarningCode.ROUNDED_DERIVATIVE, _ROUNDING_FACTOR * largest / visible, message
                )
            )
    return found


def _directions(values: Array, uncertainty: FloatArray) -> list[Array]:
    """Two directions to shift in: away from zero, and lopsidedly, so that no symmetry hides both."""
    size = np.abs(values)
    outwards = values / np.hypot(size, 0.03 * size.max())
    weight = np.cumsum(uncertainty / uncertainty.max() * (size / size.max() + 1e-9))
    share = weight / weight[-1]
    lopsided = np.exp(1j * (0.4 + 2 * share))
    return [outwards, lopsided if np.iscomplexobj(values) else lopsided.real]


def _uncertainty(profile: Profile, thinned: Profile) -> FloatArray:
    """How far the spline may be from the true function, near each sample."""

    gaps = profile.gaps()
    uncertainty = np.max(
        [2 * np.append(gaps, gaps[-1]), _roughness(profile), _slow_convergence(profile, thinned)], axis=0
    )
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


def _roughness(profile: Profile) -> FloatArray:
    """Noise, rounding and detail too fine for the samples: what a high divided difference leaves.

    Noise is as rough against the index as against x, so the smoother of the two views counts.
    """
    x, values = profile.x, profile.values
    rough = _divided_differences(np.arange(len(x), dtype=float), values, _DIFFERENCE_ORDERS)
    if not profile.is_even:
        spread = (x - x[0]) / np.median(np.diff(x))
        rough = np.fmin(rough, _divided_differences(spread, values, [_UNEVEN_DIFFERENCE_ORDER]))
    low, middling, high = rough
    # The highest hears so narrow a band of the noise that it may by chance hear little. So the lowest counts
    # too, if the next leaves as much, which shows that it is noise.
    return np.asarray(np.maximum(low, high) if low.max() < 1.5 * middling.max() else high)


def _divided_differences(x: FloatArray, values: Array, orders: Sequence[int]) -> FloatArray:
    """A row for each order, or for the highest that the samples allow. Noise comes out at its own size."""
    orders = [min(order, max(len(x) // 3, min(len(x) - 1, 2))) for order in orders]
    differences, weights, found = values, (-1.0) ** np.arange(len(x)), {}
    with np.errstate(all="ignore"):
        for order in range(1, max(orders) + 1):
            span = (x[order:] - x[:-order]) / order
            differences, weights = np.diff(differences) / span, np.diff(weights) / span
            if order in orders:
                # `weights` is the 1-norm of each stencil; noise answers to its 2-norm.
                rough = np.abs(differences / weights) * (np.pi * order) ** 0.25
                found[order] = np.pad(rough, (order // 2, order - order // 2), mode="edge")
    return np.array([found[order] for order in orders])

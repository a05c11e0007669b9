"""Other functions that the samples could equally have come from.

The change that each makes to a determinant, times its factor, adds up to `error.sampling`.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression.tree import SampledFunction
from fredcore.profiles.spline import Profile
from fredcore.profiles.tails import extrapolate

Cause = Literal["coarse_samples", "cut_tail"]

_ROUNDING_LEVEL = 2e-14
_NEGLIGIBLE_TAIL = 1e-16
# The higher the order, the less of a smooth function is taken for noise; uneven steps would overflow it.
_DIFFERENCE_ORDER, _UNEVEN_DIFFERENCE_ORDER = 96, 32
# A smaller perturbation is magnified to this, so that its effect stands above a solver's own error.
_VISIBLE_CHANGE = 1e-4
# Safety factors. They are empirical; tests/fredcore/profiles holds the cases that they must cover.
_SHIFT_FACTOR, _THINNING_FACTOR, _TAIL_FACTOR = 2.5, 5.0, 3.0
_SHAPELESS = 2.0
"""Of the profile's mass. With more than this in doubt, the samples do not show its shape."""


class Alternative(NamedTuple):
    function: SampledFunction
    cause: Cause
    factor: float
    message: str


def alternatives(profile: Profile, name: str, order: float = 1) -> list[Alternative]:
    """Where the profile is small, the kernel is at most about its power `order`."""
    peak = float(np.abs(profile.values).max())
    if peak == 0:
        return []
    thinned = profile.thinned()
    doubt = _doubt(profile, thinned)
    found = _between_samples(profile, thinned, name, doubt) if doubt.max() > _ROUNDING_LEVEL * peak else []
    for side in (-1, 1):
        tail = extrapolate(profile, side, doubt)
        if tail is None or (abs(tail.amplitude) / peak) ** order < _NEGLIGIBLE_TAIL:
            continue
        state = "is still" if tail.decays else "does not decay, and is"
        message = (
            f"the profile {name} {state} about {abs(tail.amplitude) / peak:.1e} of its peak where its "
            f"samples end, at {tail.end:.6g}, and is taken as zero beyond. Sample a wider range."
        )
        found.append(Alternative(tail, "cut_tail", _TAIL_FACTOR if tail.decays else math.inf, message))
    return found


def _between_samples(profile: Profile, thinned: Profile, name: str, doubt: FloatArray) -> list[Alternative]:
    """Smooth shifts by the whole doubt bound what a smooth kernel can feel; thinning shows the rest."""
    x, values = profile.x, profile.values
    largest, peak = float(doubt.max()), float(np.abs(values).max())
    message = (
        f"the samples of the profile {name} fix it only to about {largest / peak:.1e} of its peak, at "
        f"{x[np.argmax(doubt)]:.6g}. Sample it more finely, with all the digits that you have."
    )
    gain = max(1.0, _VISIBLE_CHANGE * peak / largest)
    others = [
        (profile.shifted(gain * doubt * lean), _SHIFT_FACTOR / gain) for lean in _patterns(values, doubt)
    ]
    if change := float(np.abs(thinned(x) - values).max()):
        others.append((thinned, _THINNING_FACTOR * min(1, 4 * largest / change)))
    # The determinant is far from linear in a large change, and past some size no few variants can bound it.
    share = float(np.trapezoid(doubt, x) / np.trapezoid(np.abs(values), x))
    margin = 1 + 3 * share if share < _SHAPELESS else math.inf
    return [Alternative(other, "coarse_samples", factor * margin, message) for other, factor in others]


def _patterns(values: Array, doubt: FloatArray) -> list[Array]:
    """Two ways to lean: outwards, and lopsidedly, so that no symmetry hides both."""
    size = np.abs(values)
    outwards = values / np.hypot(size, 0.03 * size.max())
    weight = np.cumsum(doubt / doubt.max() * (size / size.max() + 1e-9))
    share = weight / weight[-1]
    lopsided = np.exp(1j * (0.4 + 2 * share))
    return [outwards, lopsided if np.iscomplexobj(values) else lopsided.real]


def _doubt(profile: Profile, thinned: Profile) -> FloatArray:
    """How far the spline may be from the true function, near each sample."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    gaps = profile.gaps()
    doubt = np.max(
        [2 * np.append(gaps, gaps[-1]), _roughness(profile), _slow_convergence(profile, thinned)], axis=0
    )
    doubt = maximum_filter1d(doubt, 9)
    for _ in range(3):
        doubt = uniform_filter1d(doubt, 5)
    return np.abs(doubt)


def _slow_convergence(profile: Profile, thinned: Profile) -> FloatArray:
    """At a kink all degrees are wrong alike, but halving the step gains little."""
    once, twice = (np.abs(other(profile.x) - profile.values) for other in (thinned, thinned.thinned()))
    gain = min(0.5, float(once.max() / twice.max())) if twice.any() else 0.0
    return np.asarray(once * 2 * gain**3)


def _roughness(profile: Profile) -> FloatArray:
    """Noise, rounding and detail too fine for the samples: what a high divided difference leaves.

    Noise is as rough against the index as against x, so the smoother of the two views counts.
    """
    x, values = profile.x, profile.values
    rough = _divided_difference(np.arange(len(x), dtype=float), values, _DIFFERENCE_ORDER)
    if profile.is_even:
        return rough
    spread = (x - x[0]) / np.median(np.diff(x))
    return np.fmin(rough, _divided_difference(spread, values, _UNEVEN_DIFFERENCE_ORDER))


def _divided_difference(x: FloatArray, values: Array, highest_order: int) -> FloatArray:
    """Scaled so that noise comes out at its own size."""
    order = min(highest_order, max(len(x) // 3, min(len(x) - 1, 2)))
    differences, weights = values, (-1.0) ** np.arange(len(x))
    with np.errstate(all="ignore"):
        for level in range(1, order + 1):
            span = (x[level:] - x[:-level]) / level
            differences, weights = np.diff(differences) / span, np.diff(weights) / span
        # `weights` is now the 1-norm of each stencil; noise answers to its 2-norm.
        rough = np.abs(differences / weights) * (np.pi * order) ** 0.25
    return np.pad(rough, (order // 2, order - order // 2), mode="edge")

"""What a kernel does on the diagonal, from its formula and values: K(x, x + d) − c goes as |d|^γ.

An unbounded diagonal (γ ≤ 0) leaves no trace, and so no det₁. From γ = −½ down K is not Hilbert–Schmidt, and
has no det₂ either: Simon, Trace Ideals and Their Applications (2nd ed., AMS 2005), chapters 3 and 9. A kink
or a jump shows in Chebyshev series that converge on each side of the diagonal but not across it.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.features.diagonal_branching import branches_on_diagonal, is_meromorphic
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.dense.sampling.beside_diagonal import held_apart
from fredcore.solvers.dense.sampling.diagonal_limit import ABOVE, BELOW, BOTH, Lines, Stencils
from fredcore.solvers.dense.sampling.noise import CLUSTER, end_of_clean_run, last_before, noise_of

_PLACES_IN_A_PANEL = np.array([-0.613, 0.071, 0.529])
"""Where the diagonal is examined, on [−1, 1]: off the centre and the ends, which are often special."""
_MOST_PLACES = 36
_RADII = 4.0 ** np.arange(2, -8, -1)
"""The radii of the stencils, in units of the nodes' spacing: wide against cancellation, narrow for detail."""
_APPROACH = 4.0 ** np.arange(0, -15, -1)
"""The distances d at which γ is read, in the same units."""
_LOGARITHMIC = 0.02
"""A measured γ within this of 0 is a logarithm's; γ is read to about that accuracy."""
_DEEP_APPROACH, _DEEP_BLUR = 4.0 ** np.arange(0, -60, -1), 2e-3
"""The same for a singularity that the formula shows, so that it is found however small its coefficient."""
_GHOST = 1e4 * EPSILON
"""Where a 0/0 is of second order, as in a double layer, rounding leaves a smooth pole of about ε/(x − y)."""
_STEADY_POWER = 0.03
"""Three successive readings of γ must agree to this for the kernel to follow a power at all."""
_LIPSCHITZ = 0.9
"""A smooth kernel or a kink has γ ≥ 1, so a reading below this is a cusp."""
_KINK_CONTRAST = 300
"""At a kink the series across the diagonal ends so many times higher than those on its two sides."""
_NO_JUMP = 1e-12
"""One-sided limits that agree to this share of their size, or within ten times their errors, are equal."""
_SPOILT = 1e-8
"""A place is not examined if the rounding there may be more than this share of the value."""
_CLEAR_OF_NOISE = 100
"""A change in the values counts towards γ only if it is so many times their noise."""


class Form(Enum):
    SMOOTH = "smooth"
    KINK = "kink"
    JUMP = "jump"
    CUSP = "cusp"
    """The kernel is bounded, but not smooth even from one side, as |x − y|^½."""
    UNBOUNDED = "unbounded"
    """The kernel is unbounded but square-integrable, as log|x − y|."""


class Diagonal(NamedTuple):
    form: Form
    trusted: bool
    """Whether the values on and beside the diagonal can be used as they come."""
    jumps: bool = False
    """Whether it is bounded, and has different limits from the two sides."""

    @property
    def is_singular(self) -> bool:
        """Whether the kernel is not smooth up to the diagonal even from one side."""
        return self.form in (Form.CUSP, Form.UNBOUNDED)

    @property
    def is_two_sided(self) -> bool:
        """Whether the kernel is smooth up to the diagonal from each side, but not across it."""
        return self.form in (Form.KINK, Form.JUMP)


def examine_diagonal(kernel: Kernel, mesh: Mesh, p: int, *, is_rough: bool = False) -> Diagonal:
    """The diagonal's form. Raises non_finite_kernel if it is too singular for det_p to exist.

    With p = 0 no determinant is asked for, and the kernel need only be integrable. `is_rough`: refinement has
    found a singularity there, too weak for the probes.
    """
    if kernel.structure.smooth_diagonal:
        return Diagonal(Form.SMOOTH, trusted=True)
    points, slopes = mesh.locate(_PLACES_IN_A_PANEL)
    stride = len(mesh) * len(_PLACES_IN_A_PANEL) // _MOST_PLACES + 1
    points, scales = points.ravel()[::stride], slopes.ravel()[::stride] / 5
    if (clean := _has_digits(kernel, points, scales)).any():
        points, scales = points[clean], scales[clean]
    if kernel.written and branches_on_diagonal(*kernel.written, points.places, scales):
        return _singular(kernel, points, scales, p, is_certain=True)
    powers = _powers_of_approach(_approach(kernel, points, scales, deep=False))
    if is_rough or (powers < _LOGARITHMIC).any():
        return _singular(kernel, points, scales, p)
    across, below, above = _ladders(Lines(kernel, points, points), scales)
    one_sided = np.maximum(below.tails, above.tails)
    kinked = (across.tails[:, 1:] > _KINK_CONTRAST * one_sided[:, :-1]) & np.isfinite(across.tails[:, 1:])
    # Noise beside a 0/0 can imitate a kink, which a quotient of smooth functions cannot have.
    kinked &= not (kernel.written and is_meromorphic(kernel.written[0]))
    if not kinked.any():
        smooth_enough = across.best.found | (across.best.sizes < 1e-200) | ~np.isfinite(across.best.tails)
        if (powers < _LIPSCHITZ).any() or not smooth_enough.all():
            return _singular(kernel, points, scales, p)
        return Diagonal(Form.SMOOTH, _agrees(kernel, points, scales, across.best, (0.0, 1e-6)))
    gaps = np.abs(below.best.at() - above.best.at()).max(axis=(1, 2))
    uncertainty = 10 * (below.best.errors + above.best.errors) + _NO_JUMP * below.best.sizes
    if ((gaps > uncertainty) & kinked.any(axis=1)).any():
        return Diagonal(Form.JUMP, trusted=False, jumps=True)
    return Diagonal(Form.KINK, _agrees(kernel, points, scales, below.best, (0.0, -1e-6)))


def _singular(
    kernel: Kernel, points: OffsetPoints, scales: FloatArray, p: int, *, is_certain: bool = False
) -> Diagonal:
    """A cusp or an unbounded diagonal. One that the formula shows `is_certain`, and is read far nearer."""
    values = _approach(kernel, points, scales, deep=is_certain)
    floors = np.zeros(values.shape[:3])
    if is_certain and kernel.rounding:
        reaches = np.abs(points.places) / scales + 10
        floors = np.outer(
            _GHOST * reaches * np.abs(values[:, :, 0]).max(axis=(1, 2, 3, 4)), 1 / _DEEP_APPROACH
        )[:, None]
    powers, faint = _powers_of_approach(values, floors[..., 1:]), _powers_of_approach(values)
    # Below those floors a pole may be rounding's, but a weaker singularity cannot.
    powers = np.where(faint > -0.75, np.minimum(powers, faint), powers)
    blur = _DEEP_BLUR if is_certain else _LOGARITHMIC
    if (powers < blur).any():
        _refuse_unbounded(kernel, points, powers, p, blur)
        return Diagonal(Form.UNBOUNDED, trusted=False)
    sizes = np.abs(values[:, :, :, 0]).max(axis=(1, 3, 4))
    gaps = np.abs(values[:, 0, :, 0] - values[:, 1, :, 0]).max(axis=(2, 3))
    clean = noise_of(values).max(axis=1) < _SPOILT / _CLEAR_OF_NOISE * sizes
    clean &= floors[:, 0] < blur * sizes
    farther, nearer = last_before(
        np.where(gaps > _SPOILT * sizes + floors[:, 0], gaps, np.nan), end_of_clean_run(clean), 2
    ).T
    jumps = bool((nearer > 4**-blur * farther).any())
    return Diagonal(Form.CUSP, bool(np.isfinite(kernel.sizes(points, points)).all()), jumps)


def _has_digits(kernel: Kernel, points: OffsetPoints, scales: FloatArray) -> BoolArray:
    """Where the formula keeps its digits a node's spacing away. Elsewhere its noise can imitate a jump."""
    if kernel.rounding is None:
        return np.ones(len(scales), bool)
    beside = points.moved(scales / 4)
    bounds = kernel.rounding.bound(points, beside).max(axis=(-2, -1))
    return np.asarray(bounds <= _SPOILT * kernel.sizes(points, beside))


def _ladders(lines: Lines, scales: FloatArray) -> list["_Ladder"]:
    sides, probes, radii = (
        grid.ravel()
        for grid in np.meshgrid([BOTH, BELOW, ABOVE], np.arange(len(scales)), _RADII, indexing="ij")
    )
    stencils = lines.fit(probes, scales[probes] * radii, sides)
    return [_Ladder(stencils[rows]) for rows in np.split(np.arange(len(probes)), 3)]


class _Ladder:
    """Stencils of shrinking radius on one side of each probe."""

    def __init__(self, every: Stencils) -> None:
        count = len(every.radii) // len(_RADII)
        self.tails = (every.tails + 4 * EPSILON * every.sizes + 1e-280).reshape(count, -1)
        # Of equally good stencils the narrowest is least likely to have stepped over something.
        quality = np.nan_to_num(self.tails / every.sizes.reshape(count, -1), nan=np.inf)
        good = quality <= 4 * quality.min(axis=1, keepdims=True)
        # Where the kernel is zero near the diagonal, only the narrow stencils are smooth.
        good[:, -1] |= (quality.min(axis=1) > 1e-9) & (every.sizes[len(_RADII) - 1 :: len(_RADII)] == 0)
        chosen = np.arange(1, count + 1) * len(_RADII) - 1 - good[:, ::-1].argmax(axis=1)
        self.best = every[chosen]


def _approach(kernel: Kernel, points: OffsetPoints, scales: FloatArray, *, deep: bool) -> Array:
    """K(x, x ± d), shaped (point, side, distance, cluster, k, k)."""
    steps = np.multiply.outer(
        np.outer(scales, [-1.0, 1.0]), np.outer(_DEEP_APPROACH if deep else _APPROACH, CLUSTER)
    )
    centres = points[:, None, None, None]
    if deep:
        return kernel.values(*held_apart(centres, centres.moved(steps), steps))
    return kernel.values(centres, centres.moved(steps))


def _powers_of_approach(values: Array, floors: FloatArray | float = 0.0) -> FloatArray:
    """γ where K(x, x ± d) − const goes as d^γ, with 0 for a logarithm; infinite where it follows no power."""
    changes = np.abs(np.diff(values[:, :, :, 0], axis=2)).max(axis=(3, 4))
    # Where the kernel is flat, rounding makes steps that imitate a logarithm; but they have no slope.
    slopes = np.abs(values[:, :, 1:, -1] - values[:, :, 1:, 0]).max(axis=(3, 4))
    clean = (
        (changes > _CLEAR_OF_NOISE * noise_of(values)[..., 1:])
        & (slopes > 1e-5 * changes)
        & (changes > floors)
    )
    last = last_before(np.where(clean, changes, np.nan), end_of_clean_run(clean), 4)
    powers = -np.diff(np.log(last)) / np.log(4.0)
    return np.asarray(np.where(np.ptp(powers, axis=-1) < _STEADY_POWER, powers[..., -1], np.inf).min(axis=1))


def _refuse_unbounded(kernel: Kernel, points: OffsetPoints, powers: FloatArray, p: int, blur: float) -> None:
    power, place = float(powers.min()), float(points.places[powers.argmin()])
    growth = "log|x - y|" if power > -_LOGARITHMIC else f"|x - y|^{power:.2g}"
    if p == 0:
        if power > -1 + blur / 4:
            return
        remedy = "It is not integrable, so it gives no compact operator. Regularise it."
    elif power < -0.5 + blur / 2:
        remedy = "It is not square-integrable, so neither det1 nor det2 exists. Regularise it."
    elif p == 1:
        remedy = 'Its trace is infinite, so det1 does not exist. Ask for det2, with "p": 2.'
    else:
        return
    raise kernel.not_finite(place, place, f"grows like {growth} along the diagonal x = y, for one", remedy)


def _agrees(
    kernel: Kernel, points: OffsetPoints, scales: FloatArray, limits: Stencils, steps: tuple[float, ...]
) -> bool:
    """Whether the formula, this near to the diagonal, gives what the stencils do."""
    for step in steps:
        values = kernel.values(points, points.moved(step * scales))
        misses = np.abs(values - limits.at(step * scales)).max(axis=(1, 2))
        allowed = 10 * limits.errors + 1e-13 * limits.sizes + 1e-280
        if not (misses <= allowed)[limits.found].all():
            return False
    return True

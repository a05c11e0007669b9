"""The argument principle: the number of zeros is Δ arg f / 2π round the contour, if the samples are fine
enough.

They are made finer until log f, modulus and phase together, is smooth on their scale. Small steps of phase
alone prove nothing (Ying and Katz, Numer. Math. 53 (1988), 143–163). A fast oscillation can turn by 2π
between samples, and so can a double zero beside the contour. The first looks like noise on uneven samples,
and the second dents log|f|.

Zeros that are already confirmed are divided out first. They add to the count, and need no samples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.zeros.discs import Root
from fredcore.zeros.evaluator import Evaluator, Logarithms
from fredcore.zeros.log_interpolant import LogInterpolant
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path, jitter

FIRST_SAMPLES = 20
"""Enough for the interpolants, of eight samples each, to see different parts of the contour."""
COUNTING = 3e-3
"""The interpolation error of log f at which the count is safe: a hidden double zero causes at least 0.03."""
SEARCHING = 1e-8
"""The interpolation error of log f at which a faint pole or cut shows."""

_ACCURACY, _SEARCHING_ACCURACY, _BEST_ACCURACY = 4e-5, 1e-6, 1e-12
"""The relative accuracy asked of each sample: far below `COUNTING`, and more where a pole may be near."""
_PAIR = 0.03
"""A zero and a pole ε apart, in an interval of length h, cause a roughness of at least 0.25·ε/h."""
_LARGEST_ERROR = 0.25
"""A value whose relative error is larger has no certain phase, and so no count is safe."""
_LARGEST_TURN = 2.0
"""A step of phase must stay well short of π, where its direction would be ambiguous."""
_LARGEST_NOISE_ROUGHNESS = 0.01
"""Noise excuses no more roughness than this, a third of what a hidden double zero causes."""
_LARGEST_AMPLIFICATION = 30.0
"""An interval is split if its interpolant magnifies noise more than this, being too long for its neighbours.
"""
_LARGEST_DETOUR = 1.02
"""An interval is split if the path is this much longer than its chord, which stands for it in integrals."""
_MOST_PIECES, _MOST_PIECES_AT_PEAK = 4, 8
"""Beside a singularity the roughness says little of how short an interval must be."""
_SMALL_ROUND = 64
"""A round with more new samples than this repays its call of the function as it is."""
_GRADING = 2.5
"""An interval that is so many times as long as its neighbour would soon be split for that."""
_CLEAR_STEP = 2
"""In the logarithm: |f| has risen or fallen for certain if it differs by this, a factor of seven."""


@dataclass(frozen=True)
class Boundary:
    path: Path
    positions: FloatArray
    logarithms: ComplexArray
    """Of f, with some zeros divided out."""
    interpolant: LogInterpolant
    divided: Sequence[Root]
    """Those zeros. They lie inside, and well clear of the path."""

    @property
    def points(self) -> ComplexArray:
        return self.interpolant.points

    @property
    def winding_number(self) -> int:
        turns = round(float(self.interpolant.steps.imag.sum()) / (2 * np.pi))
        return turns + sum(root.multiplicity for root in self.divided)


def log_product(roots: Sequence[Root], points: ComplexArray) -> ComplexArray:
    """The logarithm of the monic polynomial with these zeros."""
    total = np.zeros(len(points), np.complex128)
    for start in range(0, len(roots), 64):
        some = roots[start : start + 64]
        rays = points[:, None] - np.array([root.location for root in some])
        counts = np.array([root.multiplicity for root in some], np.float64)
        total += np.log(np.maximum(np.abs(rays), 1e-300)) @ counts + 1j * (np.angle(rays) @ counts)
    return total


class LostValueError(FredholmError):
    """A value on the contour that does not stand clear of its error estimate."""

    def __init__(self, code: str, detail: str, location: complex, *, is_small: bool) -> None:
        super().__init__(code, detail, field="contour", location=location)
        self.is_small = is_small
        """Whether the value fell, rather than the estimate rose."""


def sample_boundary(
    path: Path,
    evaluator: Evaluator,
    positions: FloatArray,
    roughness: float,
    margins: Sequence[Margins] = (),
    *,
    divided: Sequence[Root] = (),
    scout: Callable[[Boundary], list[Root]] | None = None,
) -> Boundary:
    """Samples at these positions and at more, until log f is interpolated to `roughness` everywhere.

    Where a pole may lie nearer than the samples are apart, it is interpolated well enough to show one.
    `scout` is shown the samples after each round, and gives the zeros to divide out from then on.
    """
    sizes, may_scout, loosest = None, True, _SEARCHING_ACCURACY if roughness < COUNTING else _ACCURACY
    is_first = True
    while True:
        points, gaps = path.locate(positions), path.gaps(positions)
        clearances = np.full(len(gaps), np.inf)
        for margin in margins:
            clearances = np.minimum(clearances, margin.least(path, positions))
        faintest = _PAIR * clearances / gaps
        accuracy = min(max(float(faintest.min()) / 30, _BEST_ACCURACY), loosest)
        logarithms = evaluator.sample(points, COUNTING if is_first else accuracy, sizes)
        _require_clear_values(path, points, logarithms)
        values, noise = logarithms.values, -np.log1p(-logarithms.relative(logarithms.noise))
        if divided:
            factor = log_product(divided, points)
            values, noise = values - factor, noise + 4 * EPSILON * (len(divided) + np.abs(factor))
        interpolant = LogInterpolant(points, values, noise)
        boundary = Boundary(path, positions, values, interpolant, divided)
        rough, divisible = _is_rough(interpolant, roughness), gaps > 4 * path.resolution
        if (rough & ~divisible).any():
            worst = int(np.argmax(np.where(divisible, -1, interpolant.roughness)))
            raise _singularity(path, points, logarithms, worst)
        lopsided = interpolant.amplification > _LARGEST_AMPLIFICATION
        winding = gaps > _LARGEST_DETOUR * np.abs(interpolant.chords)
        blind = (interpolant.roughness + interpolant.noise_roughness > faintest) & (gaps > clearances)
        is_long = gaps > 256 * path.resolution
        urgent = rough if evaluator.is_cheap else rough & ~_can_wait(interpolant, rough, roughness)
        split = urgent | ((lopsided | winding | blind) & is_long)
        # The first samples need only show where to put more. Their digits can come with the next batch.
        is_vague = is_first and bool((noise > accuracy).any())
        is_first = False
        if not split.any():
            if is_vague:
                continue
            return boundary
        if scout and may_scout and (found := scout(boundary)) != list(divided):
            divided, sizes, may_scout = found, None, False
            continue
        pieces = 1 + split
        if evaluator.is_cheap and split.sum() <= _SMALL_ROUND:
            pieces = np.where(is_long, _pieces(interpolant, gaps, split, rough, roughness), pieces)
        finer, may_scout = _subdivided(positions, gaps, pieces), True
        positions, sizes = finer, np.interp(finer, positions, logarithms.values.real)


def _is_rough(interpolant: LogInterpolant, roughness: float) -> BoolArray:
    allowed = roughness + np.minimum(interpolant.noise_roughness, _LARGEST_NOISE_ROUGHNESS)
    # Loud noise never looks smooth; but where it is all that varies, no zero is near.
    flat = np.abs(interpolant.values).max(axis=0) <= 3 * interpolant.noise.max(axis=0)
    return np.asarray(
        ~((interpolant.roughness <= allowed) | flat) | (np.abs(interpolant.steps.imag) > _LARGEST_TURN)
    )


def _can_wait(interpolant: LogInterpolant, rough: BoolArray, roughness: float) -> BoolArray:
    """The intervals that are only a little rough, and may come right when a rougher neighbour is split."""
    excess = np.where(rough, interpolant.roughness, 0)
    return np.asarray(
        (excess < np.maximum(excess[interpolant.before], excess[interpolant.after]))
        & (excess < 8 * roughness)
    )


def _pieces(
    interpolant: LogInterpolant, gaps: FloatArray, split: BoolArray, rough: BoolArray, roughness: float
) -> IntArray:
    """Into how many to cut each interval, so as to save rounds at the price of a few samples."""
    excess = np.where(rough, interpolant.roughness / roughness, 1)
    is_peak = excess > np.maximum(excess[interpolant.before], excess[interpolant.after])
    # Roughness falls as the sixth power of the length only once that is short of the nearest singularity.
    wanted = np.where(
        is_peak, np.minimum(excess**0.4, _MOST_PIECES_AT_PEAK), np.minimum(excess**0.29, _MOST_PIECES)
    )
    pieces = np.maximum(np.ceil(wanted), 1 + split)
    for _ in range(2):
        lengths = gaps / pieces
        beside = np.minimum(lengths[interpolant.before], lengths[interpolant.after])
        wanted = np.minimum(np.ceil(gaps / (_GRADING * beside)), _MOST_PIECES)
        pieces = np.maximum(pieces, wanted)
    return np.asarray(pieces, np.int64)


def _subdivided(positions: FloatArray, gaps: FloatArray, pieces: IntArray) -> FloatArray:
    """Each interval in so many pieces: uneven, so that no oscillation keeps step with them."""
    owners = np.repeat(np.arange(len(pieces)), pieces)
    steps = np.arange(len(owners)) - (pieces.cumsum() - pieces)[owners]
    shifts = 0.16 * jitter(len(owners), len(pieces)) * (steps > 0)
    return np.asarray(positions[owners] + (steps + shifts) * (gaps / pieces)[owners])


def _require_clear_values(path: Path, points: ComplexArray, logarithms: Logarithms) -> None:
    relative = logarithms.relative(logarithms.errors)
    lost = relative > _LARGEST_ERROR
    if not lost.any():
        return
    worst = int(np.argmax(relative))
    place, error = path.tidy(complex(points[worst])), float(logarithms.errors[worst])
    if error == np.inf:
        detail = (
            f"the determinant has no error estimate at {format_number(place)}, so no count is safe. "
            "Ask for a determinant there to see why, or move the contour."
        )
        raise LostValueError(ProblemCode.NUMERICAL_FAILURE, detail, place, is_small=False)
    if lost.all():
        detail = (
            f"the determinant cannot be told from zero anywhere on it, {format_number(place)} for one. "
            "Either it vanishes identically, or its error is too large: move or enlarge the contour."
        )
        raise LostValueError(ProblemCode.ZERO_ON_CONTOUR, detail, place, is_small=False)
    if error < np.median(logarithms.values.real[~lost]) - _CLEAR_STEP:
        raise LostValueError(ProblemCode.ZERO_ON_CONTOUR, through_zero(place), place, is_small=True)
    detail = (
        f"at {format_number(place)} the determinant cannot be told from zero: either there is a zero, or the "
        "error estimate is too large there. Ask for a determinant at that point to see, or move the contour."
    )
    raise LostValueError(ProblemCode.ZERO_ON_CONTOUR, detail, place, is_small=False)


def through_zero(place: complex) -> str:
    return (
        f"it passes through a zero at {format_number(place)}, or so near one that the determinant is lost "
        "in its error estimate there. Move the contour, to take the zero in or to leave it out."
    )


def _singularity(path: Path, points: ComplexArray, logarithms: Logarithms, index: int) -> FredholmError:
    """The reason why no step is short enough at a sample, from how |f| behaves on the way there."""
    distances, heights = np.abs(points - points[index]), logarithms.values.real
    shortest = np.partition(distances, 1)[1]
    away = np.argsort(np.abs(np.log(np.maximum(distances, shortest) / (1e4 * shortest))))[:6]
    close = heights[distances <= 4 * shortest]
    place = path.tidy(complex(points[index]))
    if close.max() < heights[away].min() - _CLEAR_STEP:
        return FredholmError(
            ProblemCode.ZERO_ON_CONTOUR, through_zero(place), field="contour", location=place
        )
    cause = (
        "has a pole" if close.min() > heights[away].max() + _CLEAR_STEP else "jumps, as across a branch cut,"
    )
    detail = (
        f"the determinant {cause} at {format_number(place)}, so its zeros cannot be counted. "
        "Keep the contour and its inside clear of poles and cuts."
    )
    return FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="contour", location=place)

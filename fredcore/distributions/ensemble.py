"""A law's two tails: in doubles, from the eigenvalues of Nyström matrices on one Gauss panel; or in balls.

The kernels are entire, but for a power of x at the hard edge, which a Gauss–Jacobi rule takes. So the error
falls faster than any exponential, and points that lie close together need the same number of nodes. That
number is found at the outermost two and the middle one, by comparing rules.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from fredcore.arrays import EPSILON, FloatArray, IntArray
from fredcore.distributions.counting import Spectrum, chances_in_doubles
from fredcore.distributions.law_kernels import LawKernels
from fredcore.distributions.laws import Law
from fredcore.distributions.skeleton import Skeleton
from fredcore.distributions.source import Axis, Source, Tails
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.limits import Limits
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import OutOfReachError
from fredcore.solvers.extended.rules import gauss_rule

_COUNTS = (8, 12, 16, 20, 24, 30, 36, 44, 54, 68, 84, 104, 130, 164, 204, 256, 320, 400, 500, 640, 800)
_FIRST_POSITION = 4
_ROUNDING = 3 * EPSILON
"""Of an eigenvalue, as a share of the largest. It is empirical, and benchmarks/calibration holds it."""
_NOISE = 1e-11
"""A gap below this share that has stopped falling is the noise in the kernel's values."""
_DIGITS_OF_A_DOUBLE = 16.5
_LEAST_SIZE = 1e-280
_ENTRIES_AT_ONCE = 2**19
_CHECKING_BITS = 80
_SPOTS = np.linspace(0.001, 0.999, 16)
_LONGEST_STRIPS = 0.4
"""Points share a table of balls while their intervals differ by at most this share of the shortest."""


class _Resolved(NamedTuple):
    """What serves in doubles from one point to another."""

    first: float
    last: float
    position: int
    """Among the counts of nodes."""
    noise: float
    """The error of an eigenvalue, as a share of the largest."""


class Ensemble(Source):
    def __init__(self, law: Law, limits: Limits) -> None:
        self._law, self._kernels = law, LawKernels(law, limits)
        self._positions = range(len(law.kernels))
        self._skeleton = Skeleton(self._kernels)
        self.axis = Axis() if self._kernels.is_cut else Axis(0.0)
        self.start, self.width = float(self.axis.variable(np.array(law.centre))), law.width
        self.is_integrated = law.is_spacing
        self._resolved: list[_Resolved] = []

    def in_doubles(self, points: FloatArray, rtol: float, atol: FloatArray | float = 0.0) -> Tails:
        starts, stops = self._kernels.intervals(points, _DIGITS_OF_A_DOUBLE)
        if (resolved := self._resolve(points, starts, stops)) is None:
            return Tails.unknown(len(points))
        eigenvalues = self._eigenvalues(starts, stops, _COUNTS[resolved.position])
        sizes = np.abs(eigenvalues).max(axis=(0, 2))
        spectra = [Spectrum(each, sizes * resolved.noise) for each in eigenvalues]
        found = chances_in_doubles(self._law, spectra, points)
        found.log_errors[:, ~(sizes > _LEAST_SIZE)] = np.inf
        return self._oriented(found)

    def in_balls(self, points: FloatArray, digits: float) -> Tails:
        starts, stops = self._kernels.intervals(points, _DIGITS_OF_A_DOUBLE)
        lengths, tails = stops - starts, Tails.unknown(len(points))
        if self._kernels.is_cut:
            # Far out, doubles underflow and give no cut. The kernel then dies out within a few times 1/√x.
            is_lost = self._kernels.diagonal(0, np.maximum(starts, self._law.edge)) < _LEAST_SIZE
            lengths = np.where(is_lost, 10 / np.sqrt(np.abs(starts)), lengths)
        for run in _runs(starts if self._kernels.is_cut else stops, lengths):
            if (resolved := self._resolve(points[run], starts[run], stops[run])) is None:
                raise OutOfReachError(self._kernels.limits)
            # With too few for k points, their chance would be exactly 0, whatever the bits.
            nodes = max(_COUNTS[resolved.position], 4 * self._law.k + 4, int(digits))
            with working_precision(_CHECKING_BITS):
                tails.put(run, Tails.of_balls(self._skeleton.chances(points[run], nodes, digits)))
        return self._oriented(tails)

    def _oriented(self, chances: Tails) -> Tails:
        """An interval that grows with s holds k points once s has passed the k-th."""
        return chances if self._kernels.is_cut else Tails(*(rows[::-1] for rows in chances))

    def _resolve(self, points: FloatArray, starts: FloatArray, stops: FloatArray) -> _Resolved | None:
        """The rule that gives every eigenvalue to rounding at these points; None if none does."""
        for known in self._resolved:
            is_much_shorter = np.ptp(points) < (known.last - known.first) / 4
            if known.first <= points[0] and points[-1] <= known.last and not is_much_shorter:
                return known
        some = np.unique([0, len(points) // 2, len(points) - 1])
        starts, stops = starts[some], stops[some]
        nearest = min(self._resolved, key=lambda known: abs(known.first - points[0]), default=None)
        first = max(nearest.position - 1, 0) if nearest else _FIRST_POSITION
        coarse, last_gap = self._eigenvalues(starts, stops, _COUNTS[first]), np.inf
        for position in range(first + 1, len(_COUNTS)):
            tick()
            fine = self._eigenvalues(starts, stops, _COUNTS[position])
            padded = np.sort(np.concatenate([coarse, 0 * fine[..., coarse.shape[-1] :]], axis=-1), axis=-1)
            sizes = np.abs(fine).max(axis=(0, 2))
            gaps = np.abs(fine - padded).max(axis=(0, 2)) / sizes
            gap = float(gaps[sizes > _LEAST_SIZE].max(initial=0))
            if gap <= 4 * _ROUNDING or last_gap / 8 < gap < _NOISE:
                noise = max(_ROUNDING, 1.5 * gap) + self._bias(starts[[0, -1]], stops[[0, -1]])
                self._resolved.append(_Resolved(points[0], points[-1], position - 1, noise))
                return self._resolved[-1]
            coarse, last_gap = fine, gap
        return None

    def _eigenvalues(self, starts: FloatArray, stops: FloatArray, count: int) -> FloatArray:
        """Shaped (kernels, intervals, count), and ascending. A matrix that is not finite gives zeros."""
        nodes, weights = _rule_in_doubles(count, self._law.power)
        everyone, found = np.arange(count), np.empty((len(self._positions), len(starts), count))
        step = _ENTRIES_AT_ONCE // count**2 + 1
        for some in (slice(first, first + step) for first in range(0, len(starts), step)):
            lengths = (stops - starts)[some, None]
            x, roots = starts[some, None] + lengths * nodes, np.sqrt(lengths * weights)
            for position in self._positions:
                matrices = self._kernels.values(position, x[..., None], x[:, None])
                matrices[:, everyone, everyone] = self._kernels.diagonal(position, x)
                matrices *= roots[..., None] * roots[:, None]
                matrices[~np.isfinite(matrices).all(axis=(1, 2))] = 0
                found[position, some] = np.linalg.eigvalsh(matrices)
        return found

    def _bias(self, starts: FloatArray, stops: FloatArray) -> float:
        """The relative error of the largest values in doubles. One that all share shows in no comparison."""
        x = starts[:, None] + (stops - starts)[:, None] * _SPOTS
        values = self._kernels.diagonal(0, x)
        largest = np.arange(len(x)), np.abs(values).argmax(axis=1)
        x, values = x[largest], values[largest]
        with working_precision(_CHECKING_BITS):
            balls = np.array([arb(place) for place in x.tolist()])
            exact = self._kernels.in_balls[0].values(balls, balls, arb(float((stops - starts).min())))
            gaps = [float(abs(ball).mid()) for ball in values / exact.ravel() - 1]
        return 1.5 * float(np.max(gaps, initial=0, where=np.abs(values) > _LEAST_SIZE))


def _runs(ends: FloatArray, lengths: FloatArray) -> Iterator[IntArray]:
    """Of ascending points whose moving ends are near each other."""
    first = 0
    while first < len(ends):
        is_near = ends[first:] - ends[first] <= _LONGEST_STRIPS * np.minimum.accumulate(lengths[first:])
        count = max(int(is_near.sum()), 1)
        yield np.arange(first, first + count)
        first += count


@lru_cache(maxsize=64)
def _rule_in_doubles(count: int, power: float) -> tuple[FloatArray, FloatArray]:
    with working_precision(_CHECKING_BITS):
        nodes, weights = gauss_rule(count, power)
    return nodes.astype(float), weights.astype(float)

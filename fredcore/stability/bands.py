"""The bands of a wave train, by Hill's method: for each Bloch phase, the eigenvalues of a Fourier matrix.

See Deconinck and Kutz, J. Comput. Phys. 219 (2006), 296–321. Without dissipation, growth appears in narrow
bubbles of the phase where two bands collide, which no grid of phases would meet. So each sample predicts
its collisions from the pairs' two-by-two blocks of the matrix's derivative, and those phases are tried too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from fredcore.arrays import BoolArray, ComplexArray, FloatArray
from fredcore.stability.medium import Medium
from fredcore.stability.pencil import UndecidedError, by_frequency, companion, growth_rates

_GRID = 2048
_BANDWIDTH = 1e-6
"""A coefficient's Fourier series is taken to end at this share of its peak."""
_INNER, _OUTER, _TAIL = 0.5, 0.85, 1e-4
"""An eigenvector that peaks in the inner share of the modes counts. It must be this small in the outer ones.
"""
_PHASES = np.pi * np.unique([*np.linspace(0, 1, 17), *2.0 ** -np.arange(5, 10), 1 - 2.0**-6, 1 - 2.0**-10])
"""The equations are real, so the negative phases mirror these. Bands meet at 0 and at π."""
_STEP = 1e-6
_FAINT = 0.02
"""A collision is tried if it may give growth of this share of the margin."""
_MOST_SAMPLES, _DEEPEST, _MOST_PEAKS, _NEARER = 400, 5, 3, 0.3
_TOP = 1e-3
"""Another peak is sought if it may be higher by this share."""
_HIGH_WINDOWS, _CROSSING_GRID = 8, 100
_DAMPED = 100
"""In scales of λ: two branches that are damped by more cannot be made to grow."""
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Sample:
    rates: ComplexArray
    """Those whose eigenvectors peak in the inner modes."""
    is_resolved: BoolArray
    slopes: ComplexArray
    """The derivative of the matrix in the phase, in the basis of those eigenvectors."""


class Bands:
    def __init__(self, medium: Medium, margin: float, report: Callable[[], None]) -> None:
        self._medium, self._margin, self._report = medium, margin, report
        start, stop = medium.domain
        self._length = stop - start
        values = medium.pencil(start + self._length * (np.arange(_GRID) + 0.5) / _GRID)
        self._series = np.fft.fft(np.nan_to_num(values), axis=0) / _GRID
        self.mean = self._series[0].real
        sizes = np.abs(self._series[: _GRID // 2]).reshape(_GRID // 2, -1)
        self._width = width = np.flatnonzero((sizes > _BANDWIDTH * sizes.max(axis=0)).any(axis=1)).max()
        self.modes = int(max(8, width + 2, 2 * medium.wavenumbers[1] * self._length / (2 * np.pi) / _INNER))
        while not self._is_sound(self._sample(1.0)):
            self.modes += self.modes // 3
        self.samples: dict[float, Sample] = {}

    def _is_sound(self, sample: Sample) -> bool:
        """Strongly damped modes need no digits."""
        matters = sample.rates.real > -self._medium.scale - 0.1 * np.abs(sample.rates.imag)
        return bool(len(sample.rates) and sample.is_resolved[matters].all())

    def _sample(self, phase: float) -> Sample:
        self._report()
        modes, (powers, orders, size) = np.arange(-self.modes, self.modes + 1), self._series.shape[1:4]
        if len(modes) * size > (most := self._medium.problem.limits.bloch_size):
            raise UndecidedError(
                f"the bands need a Fourier matrix past the limit bloch_size = {most}, since the train is "
                "sharp or its highest derivative's coefficient varies much"
            )
        k = (np.add.outer([phase, phase + _STEP], 2 * np.pi * modes)) / self._length
        blocks = np.einsum(
            "nmbaij,pma->pbinjm",
            self._series[np.subtract.outer(modes, modes)],
            (1j * k[..., None]) ** np.arange(orders),
        )
        (matrix, beside), columns = companion(blocks.reshape(2, powers, *[size * len(modes)] * 2))
        if not np.isfinite(matrix).all():
            return self._sample(phase + _STEP)
        rates, vectors = np.linalg.eig(matrix)
        heights = np.zeros((len(modes), len(rates)))
        np.maximum.at(heights, np.array(columns) % len(modes), np.abs(vectors))
        is_inner = np.abs(modes[heights.argmax(axis=0)]) <= _INNER * self.modes
        tails = heights[np.abs(modes) >= _OUTER * self.modes].max(axis=0) / heights.max(axis=0)
        slopes = np.linalg.solve(vectors, (beside - matrix) / _STEP @ vectors[:, is_inner])[is_inner]
        return Sample(rates[is_inner], tails[is_inner] < _TAIL, slopes)

    def at(self, phase: float) -> Sample:
        if phase not in self.samples:
            self.samples[phase] = self._sample(phase)
        return self.samples[phase]

    def leading(self, phase: float) -> complex:
        """The eigenvalue that is furthest right. At the phase 0, rounding scatters the multiple zero."""
        rates = self.at(phase).rates
        if abs(phase) < _PHASES[1] / 2:
            rates = np.where(np.abs(rates) < self._margin, 1j * rates.imag + np.minimum(rates.real, 0), rates)
        return complex(rates[np.argmax(rates.real - _ROUNDING * np.abs(rates))])

    def _growth(self, phase: float) -> float:
        rate = self.leading(phase)
        return rate.real - _ROUNDING * abs(rate)

    def fastest(self, wavenumber: float) -> float:
        """The phase of the largest growth. `wavenumber` is one more to look at, beyond the modes."""
        phases = [*_PHASES.tolist(), *self._far_crossings()]
        pending = [(phase, np.pi / 16) for phase in phases[:_MOST_SAMPLES]]
        is_crowded = len(phases) > len(pending)
        for _ in range(_DEEPEST):
            best = max(map(self._growth, [*self.samples, *(phase for phase, _ in pending)]))
            predicted = [each for phase, step in pending for each in self._collisions(phase, step, best)]
            pending, tried = [], [*self.samples]
            for growth, phase, step in sorted(predicted, reverse=True):
                # A sample that is much nearer to the collision predicts it better.
                if min(abs(phase - other) for other in tried) < _NEARER * step:
                    continue
                if len(tried) < _MOST_SAMPLES:
                    pending.append((phase, 2 * step))
                    tried.append(phase)
                else:
                    is_crowded |= growth > self._margin
        for phase, _ in pending:
            self.at(phase)
        self._fill_in()
        self._climb()
        self._look_at_short_waves(wavenumber)
        fastest = max(self.samples, key=self._growth)
        if is_crowded and self._growth(fastest) <= self._margin:
            raise UndecidedError("the bands collide too often for each collision to be examined")
        return fastest

    def _far_crossings(self) -> list[float]:
        """Phases past π, which centre the modes where two branches of the mean equations collide beyond them.

        A harmonic of the train couples one branch at k to another at k plus that many steps of the lattice.
        """
        step, found = 2 * np.pi / self._length, set[float]()
        turns = np.geomspace(_INNER * self.modes - 1, self.modes * 2.0**_HIGH_WINDOWS, _CROSSING_GRID)

        def gaps(turns: FloatArray, shift: int) -> tuple[FloatArray, FloatArray]:
            """For each pair of branches, the sum of their growths and the gap between their frequencies."""
            here, there = (
                by_frequency(growth_rates(self.mean, (turns + more) * step)) for more in (0, shift)
            )
            return (here[:, :, None] + there[:, None]).real, (here[:, :, None] - there[:, None]).imag

        for shift in range(-self._width, self._width + 1):
            sums, differences = gaps(turns, shift)
            noise = _ROUNDING * np.abs(differences).max(axis=(1, 2), keepdims=True) + _FAINT * self._margin
            signs = np.sign(differences) * (np.abs(differences) > noise)
            is_alive = np.maximum(sums[:-1], sums[1:]) > -_DAMPED * self._medium.scale
            for at, first, second in np.argwhere((signs[:-1] * signs[1:] < 0) & is_alive):
                fine = np.linspace(turns[at], turns[at + 1], _CROSSING_GRID)
                values = gaps(fine, shift)[1][:, first, second]
                near = int(np.argmax(values * values[0] <= 0))
                turn = fine[near] - values[near] * (fine[1] - fine[0]) / (values[near] - values[near - 1])
                found.add(2 * np.pi * round(float(turn) + shift // 2, 2))
        return [phase + side for phase in sorted(found) if phase > 2 * np.pi for side in (-0.2, 0, 0.2)]

    def _collisions(self, phase: float, reach: float, best: float) -> Iterator[tuple[float, float, float]]:
        """The most growth that each may give, its phase, and how far that is from this one."""
        sample = self.at(phase)
        first, second = np.triu_indices(len(sample.rates), 1)
        rates, slopes = sample.rates, np.diag(sample.slopes)
        gaps, closing = rates[first] - rates[second], slopes[first] - slopes[second]
        couplings = 4 * sample.slopes[first, second] * sample.slopes[second, first]
        # The discriminant (gap + t·closing)² + t²·coupling is extreme at this t.
        steps = np.nan_to_num(-(gaps * closing / (closing**2 + couplings)).real, nan=np.inf)
        steps = np.where((np.abs(steps) < reach) & (np.abs(steps) > _STEP / 100), steps, 0)
        growths = np.sqrt((gaps + steps * closing) ** 2 + steps**2 * couplings).real / 2
        middles = (rates[first] + rates[second] + steps * (slopes[first] + slopes[second])).real / 2
        is_promising = (steps != 0) & (middles + 2 * growths > max(best, _FAINT * self._margin))
        is_promising &= growths > np.abs(gaps.real)
        # The zeros of pulses that are far apart stay all but defective, and have no derivatives to speak of.
        is_promising &= np.minimum(np.abs(rates[first]), np.abs(rates[second])) > _FAINT * self._margin
        for growth, step in zip(
            (middles + 2 * growths)[is_promising], steps[is_promising].tolist(), strict=True
        ):
            if 0 < phase + step < np.pi or phase > np.pi:
                yield growth, phase + step, abs(step)

    def _fill_in(self) -> None:
        """Halve each step in which the bands' tangents, from both its ends, rise above the best so far."""

        def reach(phase: float, step: float) -> float:
            sample = self.at(phase)
            is_regular = np.abs(sample.rates) > _FAINT * self._margin
            rises = sample.rates + step * np.diag(sample.slopes) - _ROUNDING * np.abs(sample.rates)
            return float(rises.real[is_regular].max(initial=-np.inf))

        for _ in range(_DEEPEST):
            best = max(map(self._growth, self.samples))
            height = best + _TOP * abs(best) + _FAINT * self._margin * (best < _FAINT * self._margin)
            for low, high in pairwise(sorted(self.samples)):
                is_open = high - low < 1 and min(reach(low, high - low), reach(high, low - high)) > height
                if is_open and len(self.samples) < _MOST_SAMPLES:
                    self.at((low + high) / 2)

    def _climb(self) -> None:
        """To the top of the highest local maxima."""
        phases = sorted(self.samples)
        growths = np.array([self._growth(phase) for phase in phases])
        noise = 1e-5 * self._margin
        is_peak = (growths[1:-1] > growths[:-2] + noise) & (growths[1:-1] > growths[2:] + noise)
        for at in sorted(np.flatnonzero(is_peak) + 1, key=lambda at: -growths[at])[:_MOST_PEAKS]:
            if growths[at] > growths.max() - max(abs(growths.max()) / 2, 100 * self._margin):
                bracket = phases[at - 1], phases[at], phases[at + 1]
                tolerance = 1e-5 * (bracket[2] - bracket[0]) / bracket[1]
                scipy.optimize.minimize_scalar(lambda phase: -self._growth(phase), bracket, tol=tolerance)

    def _look_at_short_waves(self, wavenumber: float) -> None:
        """Windows of modes about ever higher ones. There a band is a single wave, and needs no search."""
        turns = [round(self.modes * 2.0**power) for power in range(_HIGH_WINDOWS)]
        turns += [round(wavenumber * self._length / (2 * np.pi))] * bool(abs(wavenumber) * self._length < 1e4)
        for turn in turns:
            sample = self._sample(phase := 1 + 2 * np.pi * turn)
            growths = sample.rates.real - _ROUNDING * np.abs(sample.rates)
            if growths.max(initial=-np.inf) > max(map(self._growth, self.samples)) + _FAINT * self._margin:
                if sample.is_resolved[np.argmax(growths)]:
                    self.samples[phase] = sample
                elif max(map(self._growth, self.samples)) <= self._margin < growths.max():
                    raise UndecidedError("short waves may grow, but their Fourier series do not converge")

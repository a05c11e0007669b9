"""Where and when a wave is sampled: a periodic box, and the steps of one period.

The scheme is Gragg's midpoint rule, extrapolated to the eighth order (Hairer, Nørsett and Wanner, Solving
Ordinary Differential Equations I, 2nd ed., Springer 1993, II.9), with Lawson's integrating factor for the
background (SIAM J. Numer. Anal. 4, 1967). It needs exponentials only forwards in time, so it suits diffusion.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.numerics.richardson import richardson_weights

COUNTS = (2, 4, 6, 8)
"""The substeps of each run through one step."""
ORDER = 2 * len(COUNTS)
WEIGHTS = richardson_weights(COUNTS)
SHARES = np.concatenate([[0], *(np.arange(1, count) / count for count in COUNTS)])
"""The times of a step's stages, as shares of it."""
SECOND_STAGES = np.cumsum([1, *(count - 1 for count in COUNTS[:-1])])
_FEWEST_MODES = 32
_INSIDE = 1e-14


def fast_count(least: float) -> int:
    """The first multiple of 16 from there on that has no prime factor above 5."""
    return 16 * scipy.fft.next_fast_len(
        math.ceil(min(max(least, _FEWEST_MODES), 2.0**40) / 16 - 1e-9), real=True
    )


def soft_step(values: FloatArray, middle: float, width: float) -> FloatArray:
    """1 well below the middle and 0 well above it. Its Fourier transform falls like a Gaussian."""
    return np.asarray(scipy.special.erfc((values - middle) / width) / 2)


@dataclass(frozen=True)
class Box:
    start: float
    stop: float
    count: int

    @classmethod
    def covering(cls, start: float, stop: float, wavenumber: float) -> Self:
        return cls(start, stop, fast_count(wavenumber * (stop - start) / np.pi))

    @property
    def width(self) -> float:
        return self.stop - self.start

    @property
    def middle(self) -> float:
        return (self.start + self.stop) / 2

    @property
    def highest(self) -> float:
        """Nyquist's wavenumber. Its own mode is left out, since it cannot carry an odd derivative."""
        return np.pi * self.count / self.width

    @cached_property
    def x(self) -> FloatArray:
        return np.asarray(np.linspace(self.start, self.stop, self.count, endpoint=False), float)

    @cached_property
    def k(self) -> FloatArray:
        """The wavenumbers of a real function's modes."""
        return np.asarray(2 * np.pi / self.width * np.arange(max(self.count // 2, 1)), float)

    def modes(self, values: FloatArray) -> ComplexArray:
        return np.asarray(scipy.fft.rfft(values, norm="forward")[..., : len(self.k)])

    def values(self, modes: ComplexArray) -> FloatArray:
        """The modes may be fewer or more than its own, of a box that is as wide."""
        return np.asarray(scipy.fft.irfft(modes[..., : len(self.k)], self.count, norm="forward"))

    def at(self, modes: ComplexArray, x: FloatArray) -> FloatArray:
        """The function at any places. Beyond the box it repeats."""
        doubled = modes * np.where(self.k > 0, 2, 1)
        pieces = np.array_split(x - self.start, 1 + len(x) * len(self.k) // 2**20)
        return np.concatenate([(doubled @ np.exp(1j * np.outer(self.k, part))).real for part in pieces], -1)

    def band(self, modes: ComplexArray, share: float, weights: FloatArray | float = 1.0) -> float:
        """The wavenumber beyond which each function has at most this share of its energy.

        The functions lie along the first axis. One that is faint beside the others counts for less. In the
        tail, each mode counts by its weight.
        """
        energies = (np.abs(modes) ** 2).reshape(len(modes), -1, modes.shape[-1]).sum(axis=1)
        tails, totals = np.cumsum((energies * weights)[:, ::-1], axis=1), energies.sum(axis=1, keepdims=True)
        totals = np.maximum(totals, 1e-2 * totals.max())
        return float(2 * np.pi / self.width * (tails > share * totals).any(axis=0).sum())


FLAT = Box(1e40, 2e40, 1)
"""One place that is far away, where a wave is its background."""


@dataclass(frozen=True)
class Clock:
    """Steps that are equal within each segment of a period, and no longer than `steps` equal ones."""

    period: float
    steps: int
    breaks: tuple[float, ...] = ()
    """The times between the segments, at which a coefficient jumps or has a kink."""

    @cached_property
    def _edges(self) -> FloatArray:
        return np.array([0, *self.breaks, self.period])

    @cached_property
    def counts(self) -> IntArray:
        """Of the steps in each segment. A short one gains steps with the others, though more slowly."""
        shares = np.diff(self._edges) / self.period
        return np.asarray(np.ceil(self.steps * np.maximum(shares, 0.25 / len(shares)) - 1e-9), np.int64)

    @cached_property
    def lengths(self) -> FloatArray:
        """Of one step in each segment."""
        return np.asarray(np.diff(self._edges) / self.counts)

    @cached_property
    def segments(self) -> IntArray:
        """The segment of each step."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def starts(self) -> FloatArray:
        """Of each step."""
        spans = zip(self._edges, self._edges[1:], self.counts, strict=False)
        return np.concatenate([np.linspace(*span, endpoint=False) for span in spans])

    @cached_property
    def times(self) -> FloatArray:
        """Of all the stages, step by step."""
        times = self.starts[:, None] + np.outer(self.lengths[self.segments], SHARES)
        # A coefficient may jump just where a segment starts. No stage lies on its end.
        times[np.cumsum(self.counts) - self.counts, 0] += _INSIDE * self.period
        return np.asarray(times.ravel())

    @cached_property
    def stage_segments(self) -> IntArray:
        return np.repeat(self.segments, len(SHARES))

    def means(self, table: FloatArray) -> FloatArray:
        """Over each segment, of rows at all the stages or of one row for all."""
        if len(table) == 1:
            return np.repeat(table, len(self.counts), axis=0)
        middles = table[SECOND_STAGES[0] :: len(SHARES)]
        return np.array([middles[self.segments == at].mean(axis=0) for at in range(len(self.counts))])


def stiffness(symbol: ComplexArray, period: float) -> FloatArray:
    """Weights for `Box.band`. A grid errs by the energy of a mode that it lacks, times its angle."""
    return np.asarray(np.maximum(period * np.abs(np.linalg.eigvals(symbol)).max(axis=1) / 10, 1))


def exponentials(symbol: ComplexArray, length: float) -> ComplexArray:
    """exp(hL) for the substep h of each run through a step of that length. Shaped (runs, modes, n, n)."""
    exponents = symbol * (length / np.array(COUNTS))[:, None, None, None]
    return np.asarray(np.exp(exponents) if symbol.shape[-1] == 1 else scipy.linalg.expm(exponents))

"""What a distribution is computed from: its two tails at single points, as logarithms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from flint import arb
from scipy import special

from fredcore.arrays import EPSILON, FloatArray, IntArray

LOG_HALF = float(np.log(0.5))


@dataclass(frozen=True)
class Axis:
    """The support, and a variable u on the line in which a power of the distance to an end is smooth."""

    low: float = -np.inf
    high: float = np.inf

    def variable(self, x: FloatArray) -> FloatArray:
        if np.isinf(self.low) and np.isinf(self.high):
            return x
        from_low = np.log(x - self.low) if np.isfinite(self.low) else 0
        return np.asarray(from_low - (np.log(self.high - x) if np.isfinite(self.high) else 0))

    def place(self, u: FloatArray) -> FloatArray:
        if np.isinf(self.low):
            return u if np.isinf(self.high) else self.high - np.exp(-u)
        if np.isinf(self.high):
            return self.low + np.exp(u)
        offsets = (self.high - self.low) * special.expit(-np.abs(u))
        return np.where(u < 0, self.low + offsets, self.high - offsets)

    def stretch(self, x: FloatArray) -> FloatArray:
        """dx/du"""
        if np.isinf(self.low) and np.isinf(self.high):
            return np.ones(np.shape(x))
        near, far = np.sort([x - self.low, self.high - x], axis=0)
        return np.asarray(near / (1 + near / far))


class Tails(NamedTuple):
    """A row for the lower tail and one for the upper, with a column for each point."""

    logs: FloatArray
    log_errors: FloatArray
    """Of the absolute errors. Infinite where there is no value."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(np.full((2, count), np.nan), np.full((2, count), np.inf))

    @classmethod
    def of_balls(cls, pairs: list[tuple[arb, arb]]) -> Self:
        """Call it within `working_precision`."""
        logs = [[float(ball.mid().log()) if ball.mid() > 0 else -np.inf for ball in pair] for pair in pairs]
        errors = [[float(ball.rad().log()) if ball.rad() > 0 else -np.inf for ball in pair] for pair in pairs]
        return cls(np.array(logs).T, np.array(errors).T)

    @property
    def errors(self) -> FloatArray:
        """Of the logarithms, which is the relative error of the tails."""
        errors = np.exp(self.log_errors - self.logs) + EPSILON * np.abs(self.logs)
        return np.where(errors < 0.5, errors * (1 + errors), np.inf)

    def put(self, positions: IntArray | slice | list[int], other: "Tails") -> None:
        self.logs[:, positions], self.log_errors[:, positions] = other


def log_complement(logs: FloatArray) -> FloatArray:
    """log(1 − p) from log p, with all its digits: Mächler's note on log1mexp (2012)."""
    return np.where(logs < LOG_HALF, np.log1p(-np.exp(logs)), np.log(-np.expm1(logs)))


class Source(ABC):
    axis: Axis
    start: float
    """A value of the axis' variable in the body of the distribution."""
    width: float
    """The body's width in that variable, roughly."""
    is_integrated = False
    """Whether its tails are E[max(x − X, 0)] and E[max(X − x, 0)], whose slopes are the probabilities."""
    has_more_bits = True
    outline: tuple[FloatArray, FloatArray] | None = None
    """Ascending values of the variable with their rough log odds, if these are known already."""

    @abstractmethod
    def in_doubles(self, points: FloatArray, rtol: float, atol: FloatArray | float = 0.0) -> Tails:
        """At ascending points that lie close together: to a tolerance, or as far as doubles allow."""

    @abstractmethod
    def in_balls(self, points: FloatArray, digits: float) -> Tails:
        """The same to so many digits. Raises OutOfReachError at a limit."""

    def notes(self, points: FloatArray) -> dict[str, str]:
        """Warnings for a job at these points."""
        return {}

    def check(self, points: FloatArray) -> None:  # noqa: B027
        """Raise FredholmError if these points show that there is no such distribution."""

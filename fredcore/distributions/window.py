"""A distribution on a stretch of its axis, from the Chebyshev interpolants of the logarithms of its tails.

The logarithms are analytic, and their absolute errors are the tails' relative ones. Their slopes give the
density. The last coefficients measure what the interpolant misses, and the errors at the nodes pass through
its weights: Trefethen, Approximation Theory and Approximation Practice (SIAM 2013), chapters 8 and 15.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from fredcore.arrays import EPSILON, BoolArray, FloatArray
from fredcore.distributions.source import Axis, Source, Tails, log_complement
from fredcore.numerics.chebyshev import chebyshev_points, chebyshev_transform

Sampler = Callable[[FloatArray], Tails]
LOG_OF_LEAST = float(np.log(np.finfo(np.float64).tiny))
_MARKS = 4
"""Between two nodes, at which the weights of the errors are tabulated."""


@dataclass(frozen=True)
class Values:
    """Rows for the cdf, the survival function and the density, with a column for each point."""

    logs: FloatArray
    errors: FloatArray
    """Of the logarithms."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(np.full((3, count), np.nan), np.full((3, count), np.inf))

    @classmethod
    def of_tail(cls, is_upper: BoolArray, logs: FloatArray, errors: FloatArray) -> Self:
        """From rows for the smaller tail and for the density."""
        other = log_complement(logs[0])
        other_errors = errors[0] * np.exp(logs[0] - other) + EPSILON * np.abs(other)
        rows, more = np.array([logs[0], other, logs[1]]), np.array([errors[0], other_errors, errors[1]])
        more = np.where(np.isnan(rows + more), np.inf, more)
        return cls(np.where(is_upper, rows[[1, 0, 2]], rows), np.where(is_upper, more[[1, 0, 2]], more))

    def __getitem__(self, positions: Any) -> Self:
        return type(self)(self.logs[:, positions], self.errors[:, positions])

    def improve(self, positions: Any, other: "Values") -> None:
        """Take those of the other's values at these positions that have smaller errors."""
        is_better = other.errors < self.errors[:, positions]
        self.logs[:, positions] = np.where(is_better, other.logs, self.logs[:, positions])
        self.errors[:, positions] = np.where(is_better, other.errors, self.errors[:, positions])


@dataclass(frozen=True)
class Goal:
    rtol: float
    atol: float = 0.0
    density_rtol: float | None = None

    def allowed(self, logs: FloatArray) -> FloatArray:
        """The error of a logarithm. Of a value below the range of a double, only that logarithm is seen."""
        relative = self.rtol * np.where(logs < LOG_OF_LEAST, -logs, 1)
        absolute = np.minimum(self.atol * np.exp(-np.maximum(logs, LOG_OF_LEAST)), 0.01)
        return np.asarray(relative + absolute)

    def is_met(self, values: Values) -> BoolArray:
        allowed = self.allowed(values.logs)
        allowed[2] = np.maximum(allowed[2], self.density_rtol or 0)
        return np.asarray(((values.errors <= allowed) & np.isfinite(values.errors)).all(axis=0))


class Window:
    def __init__(self, source: Source, sampler: Sampler, low: float, high: float, degree: int) -> None:
        """`low` and `high` are values of the axis' variable."""
        self._source, self._sampler = source, sampler
        self.low, self.high, self.degree = low, high, degree
        self._tails = sampler(source.axis.place(self.nodes))
        self._fit()

    @property
    def nodes(self) -> FloatArray:
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * chebyshev_points(self.degree)

    def double(self) -> None:
        self.degree *= 2
        tails, self._tails = self._tails, Tails.unknown(self.degree + 1)
        self._tails.put(slice(0, None, 2), tails)
        self._tails.put(slice(1, None, 2), self._sampler(self._source.axis.place(self.nodes[1::2])))
        self._fit()

    def _fit(self) -> None:
        logs, axis, half = self._tails.logs, self._source.axis, (self.high - self.low) / 2
        # A node is a rounded place. Its value is moved along the slope to where the node should be.
        variables = axis.variable(axis.place(self.nodes))
        shifts = variables - (self.low + self.high) / 2 - half * chebyshev_points(self.degree)
        rough = np.nan_to_num(np.gradient(logs, self.nodes, axis=1), posinf=0, neginf=0)
        slopes = (logs - logs[:, :1]) @ _slopes(self.degree).T / half
        slopes = np.where(np.isfinite(slopes), slopes, rough)
        logs = logs - slopes * shifts
        blur = EPSILON * (half if axis == Axis() else 1 + np.abs(variables)) + np.abs(shifts) * 1e-3
        self.errors = self._tails.errors + np.abs(rough) * blur
        self.smaller = np.where(logs[1] < logs[0], logs[1], logs[0])
        self.smaller_errors = np.where(logs[1] < logs[0], self.errors[1], self.errors[0])
        """The logarithm of the smaller tail at each node, and its error."""
        self._centres = logs[:, self.degree // 2, None]
        self._coefficients = (logs - self._centres) @ chebyshev_transform(self.degree).T
        sizes = np.abs(self._coefficients)
        self._remainders = 2 * sizes[:, -max(2, self.degree // 8) :].max(axis=1)
        earlier = 2 * sizes[:, self.degree // 2 - 1 :].max(axis=1)
        # Coefficients that fall like a power, as beside a kink, add up to many times the last.
        is_slow = (self._remainders > earlier / 100) & (self._remainders > self.errors.max(axis=1))
        self._remainders *= np.where(is_slow, self.degree, 1)
        is_used = np.array([(logs[0] <= logs[1]).any(), (logs[1] < logs[0]).any()])
        self.remainder = float(self._remainders[is_used].max(initial=0))
        """What the interpolant misses of a logarithm."""
        self.halfway = float(earlier[is_used].max(initial=0))
        """The same for half the degree."""

    def at(self, variables: FloatArray) -> tuple[Values, BoolArray]:
        """The values, and where the density is surely negative."""
        half, degree = (self.high - self.low) / 2, self.degree
        local = np.clip((variables - (self.low + self.high) / 2) / half, -1, 1)
        angles = np.arccos(-local)
        marks = np.rint(angles * (_MARKS * degree / np.pi)).astype(np.int64)
        is_upper = np.interp(variables, self.nodes, self._tails.logs[1] - self._tails.logs[0]) < 0
        side, orders = is_upper.astype(np.int64), range(2 + self._source.is_integrated)
        gain = degree / np.maximum(np.sin(angles), 1 / degree) / half
        found, errors = np.empty((2, len(orders), len(variables)))
        for order in orders:
            errors[order] = (_weights(degree, order) @ self.errors.T)[marks, side] / half**order
            errors[order] += self._remainders[side] * gain**order
        for row in np.unique(side).tolist():
            series = np.array(
                [_derivative(degree, order) @ self._coefficients[row] / half**order for order in orders]
            )
            found[:, side == row] = chebyshev.chebval(local[side == row], series.T)
        logs, slopes = found[0] + self._centres[side, 0], found[1] * np.where(is_upper, -1, 1)
        stretch = np.log(self._source.axis.stretch(self._source.axis.place(variables)))
        rows = [logs, logs + np.log(slopes) - stretch]
        more = [errors[0], errors[0] + errors[1] / np.abs(slopes)]
        if self._source.is_integrated:
            # The axis is log x, so (d/dx)² = (d²/du² − d/du)/x².
            bend = found[2] + found[1] * (found[1] - 1)
            rows = [rows[1], logs + np.log(bend) - 2 * stretch]
            more = [more[1], errors[0] + (errors[2] + errors[1] * (2 * np.abs(found[1]) + 1)) / np.abs(bend)]
        total = np.array(more) + EPSILON * (np.abs(rows) + 2)
        values = Values.of_tail(
            is_upper, np.array(rows), np.where(total < 0.25, total * (1 + 2 * total), np.inf)
        )
        return values, slopes < -10 * errors[1]


@cache
def _derivative(degree: int, order: int) -> FloatArray:
    return np.pad(chebyshev.chebder(np.eye(degree + 1), order), ((0, order), (0, 0)))


@cache
def _slopes(degree: int) -> FloatArray:
    """From values at the nodes to slopes there."""
    return np.asarray(
        chebyshev.chebvander(chebyshev_points(degree), degree)
        @ _derivative(degree, 1)
        @ chebyshev_transform(degree)
    )


@cache
def _weights(degree: int, order: int) -> FloatArray:
    """The size of each node's weight in that derivative, at its largest around each mark."""
    polynomials = chebyshev.chebvander(chebyshev_points(_MARKS * degree), degree)
    sizes = np.pad(
        np.abs(polynomials @ _derivative(degree, order) @ chebyshev_transform(degree)),
        ((1, 1), (0, 0)),
        "edge",
    )
    return np.asarray(np.max([sizes[:-2], sizes[1:-1], sizes[2:]], axis=0))

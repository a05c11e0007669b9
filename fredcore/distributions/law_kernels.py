"""A law's kernels, compiled, and the finite intervals on which they are solved."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from flint import acb, arb

from fredcore.arrays import FloatArray
from fredcore.distributions.laws import Law
from fredcore.expression import Node, apply, differentiate, evaluate, substitute, variable
from fredcore.expression.ball_arithmetic import ball_values
from fredcore.expression.tree import COORDINATES
from fredcore.limits import Limits
from fredcore.operators import Operator, compile_kernel
from fredcore.solvers.extended.matrices import BallKernel, log10_of
from fredcore.spec.kernels import ExpressionKernel

_STEPS = np.r_[0, 2 ** (np.arange(-20, 20) / 2)]
"""Distances from the edge at which a kernel's decay is read."""
_LOG_OF_LEAST = -660.0
_NOTHING = -1e300

_Logs = Callable[[FloatArray, FloatArray], FloatArray]


def kernels_of(law: Law) -> list[ExpressionKernel]:
    common = {"kind": "expression", "domain": list(law.domain), "definitions": dict(law.definitions)}
    return [ExpressionKernel.model_validate({**common, "entries": text}) for text in law.kernels]


class LawKernels:
    def __init__(self, law: Law, limits: Limits) -> None:
        self.law, self.limits = law, limits
        self._operators = [compile_kernel(kernel) for kernel in kernels_of(law)]
        self.is_cut = law.domain[1] == "inf"

    @cached_property
    def _exact(self) -> list[Operator]:
        return [exact for operator in self._operators if (exact := operator.exact)]

    @cached_property
    def in_balls(self) -> list[BallKernel]:
        return [
            BallKernel(exact.formulas["entries"], self.law.parameters, self.limits) for exact in self._exact
        ]

    def values(self, position: int, x: FloatArray, y: FloatArray) -> FloatArray:
        """Of the kernel at that position. They may be NaN where x = y."""
        nodes = self._operators[position].nodes
        return np.asarray(evaluate(nodes, {**self.law.parameters, "x": x, "y": y})[0].real)

    def diagonal(self, position: int, x: FloatArray) -> FloatArray:
        node = _diagonal(self._operators[position])
        return np.asarray(evaluate([node], {**self.law.parameters, "x": x})[0].real)

    def intervals(self, points: FloatArray, digits: float) -> tuple[FloatArray, FloatArray]:
        """For ascending points. An infinite one is cut where the kernel has fallen by so many digits."""
        starts, stops, _ = np.broadcast_arrays(
            *evaluate(self._operators[0].domain_ends, {"s": points}), points
        )
        if not self.is_cut:
            return starts, stops
        # The cut is convex in the start, so its chords keep more than is needed.
        some = np.unique(
            np.r_[starts[[0, len(starts) // 2, -1]], np.clip(self.law.edge, starts[0], starts[-1])]
        )
        return starts, np.interp(starts, some, self._cuts(some, digits, self._logs_in_doubles))

    def moving_ends(self, points: FloatArray) -> list[arb]:
        """Call it within `working_precision`."""
        end = self._exact[0].domain_ends[0 if self.is_cut else 1]
        (balls,) = ball_values([end], {"s": np.array([acb(point) for point in points.tolist()])})
        return [ball.real.mid() for ball in balls]

    def fixed_end(self, starts: list[arb], digits: float) -> arb:
        """0, or a cut that serves intervals with all these starts. Call it within `working_precision`."""
        if not self.is_cut:
            return arb(0)
        outermost = np.array([float(min(starts)), float(max(starts))])
        edge = np.maximum(outermost[1:], self.law.edge)
        is_in_range = self._logs_in_doubles(edge, edge)[0] - digits * math.log(10) > _LOG_OF_LEAST
        logs = self._logs_in_doubles if is_in_range else self._logs_in_balls
        return arb(float(self._cuts(outermost, digits, logs).max()))

    def _cuts(self, starts: FloatArray, digits: float, logs: _Logs) -> FloatArray:
        """`logs` gives the logarithm of the kernel's size at pairs of points."""
        places = np.maximum(starts, self.law.edge)[:, None] + _STEPS
        diagonal = logs(places, places)
        sizes = diagonal if self.law.is_projection else np.maximum(diagonal, logs(starts[:, None], places))
        sizes = np.nan_to_num(sizes - diagonal[:, :1], nan=_NOTHING, neginf=_NOTHING)
        # The logarithm is concave there, so a chord reaches the level a little early.
        level, rows = -(digits + 0.5) * math.log(10), np.arange(len(starts))
        last = np.minimum((sizes > level).cumsum(axis=1).argmax(axis=1), len(_STEPS) - 2)
        above, below = sizes[rows, last], sizes[rows, last + 1]
        shares = np.where(below > _NOTHING, np.clip((above - level) / (above - below), 0, 1), 1)
        return np.asarray(places[rows, last] + shares * (places[rows, last + 1] - places[rows, last]))

    def _logs_in_doubles(self, x: FloatArray, y: FloatArray) -> FloatArray:
        return np.asarray(np.log(np.abs(self.diagonal(0, x) if x is y else self.values(0, x, y))))

    def _logs_in_balls(self, x: FloatArray, y: FloatArray) -> FloatArray:
        balls = np.frompyfunc(arb, 1, 1)
        values = self.in_balls[0].values(np.asarray(balls(x)), np.asarray(balls(y)), arb(1))
        return np.asarray(np.vectorize(log10_of, otypes=[float])(values[..., 0, 0]) * math.log(10))


@lru_cache(maxsize=16)
def _diagonal(operator: Operator) -> Node:
    """K(x, x); by l'Hôpital's rule if K is a quotient that has x and y below."""
    (node,) = operator.nodes
    if node.op == "div" and node.args[1].names >= COORDINATES:
        node = apply("div", *differentiate(node.args, "x", "kernel"))
    return substitute([node], {"y": variable("x")})[0]

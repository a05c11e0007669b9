"""A kernel's values and its Nyström matrix in ball arithmetic. Call them within `working_precision`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from fredcore.arrays import Array
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula, walk
from fredcore.expression.ball_arithmetic import ball_values
from fredcore.expression.functions import OPERATORS
from fredcore.expression.tree import COORDINATES
from fredcore.limits import Limits
from fredcore.progress import tick
from fredcore.solvers.extended.rules import BallRule

BITS_OF_A_DIGIT = math.log2(10)
_GUARD_BITS = 32
_COST_OF_AN_OPERATOR, _COST_OF_A_FUNCTION = 10, 500
"""In multiplications within a matrix, which do not pass through Python."""
_COST_BETWEEN_TICKS = 20_000_000
_SAMPLE = 50
_MORE_BITS = (2, 4, 12)
_NUDGE = 0.618
"""No small fraction, so that a nudged node does not meet another curve of 0/0."""


def bits_for(digits: float) -> int:
    return int(digits * BITS_OF_A_DIGIT) + _GUARD_BITS


def log10_of(ball: arb | acb) -> float:
    """Of the largest size that it may have, which may be far outside the range of a double."""
    if not ball.is_finite():
        return math.inf
    return -math.inf if ball.is_zero() else float(ball.abs_upper().log()) / math.log(10)


class OutOfReachError(FredholmError):
    """The next matrix would pass the limit `extended_work`."""

    def __init__(self, limits: Limits) -> None:
        detail = (
            f"more digits would pass the limit extended_work = {limits.extended_work:,}. "
            "Ask for less, or raise the limit."
        )
        super().__init__(ProblemCode.LIMIT_EXCEEDED, detail)


def require_affordable(multiplications: float, bits: int, limits: Limits) -> None:
    """Work is counted in millions of products of two words, of which long numbers take Karatsuba's count."""
    if multiplications * (bits / 64) ** 1.5 > 1e6 * limits.extended_work:
        raise OutOfReachError(limits)


class BallKernel:
    """An exact formula, with values for its parameters."""

    def __init__(self, formula: Formula, parameters: Mapping[str, complex], limits: Limits) -> None:
        self.size, self._nodes, self._limits = formula.size, formula.nodes, limits
        self._parameters = {name: acb(parameters[name]) for name in formula.names - COORDINATES}
        self._cost = _COST_OF_AN_OPERATOR * self.size**2 + sum(
            _COST_OF_AN_OPERATOR if node.op in OPERATORS else _COST_OF_A_FUNCTION
            for node in walk(self._nodes)
            if node.names >= COORDINATES
        )
        self._has_holes = False
        """Whether a 0/0 has been met, or a formula that cancels."""

    def values(self, x: Array, y: Array, spacing: Array | arb, *, may_meet: bool = True) -> Array:
        """K at the broadcast shape of x and y, then (k, k).

        A removable 0/0 takes its limit: y moves by a negligible share of its `spacing`, with more bits.
        Unless x and y `may_meet`, that is tried only when the plain values fail.
        """
        bits = ctx.prec
        if not (self._has_holes and may_meet):
            values = self._plain_values(x, y)
            if _has_bits(values, bits):
                return values
            self._has_holes = True
        nudges = spacing * (_NUDGE * arb(2) ** -(bits + _GUARD_BITS // 2))
        # A 0/0 of higher order, or a node very near a singular point, takes more bits still.
        for factor in _MORE_BITS:
            with ctx.workprec(factor * (bits + _GUARD_BITS)):
                values = self._plain_values(x, _midpoints(y + nudges))
            if _has_bits(values, bits):
                break
        return values

    def _plain_values(self, x: Array, y: Array) -> Array:
        shape = np.broadcast_shapes(x.shape, y.shape)
        entries = ball_values(self._nodes, {**self._parameters, "x": _complex(x), "y": _complex(y)})
        stacked = np.stack([np.broadcast_to(entry, shape) for entry in entries], axis=-1)
        return stacked.reshape(*shape, self.size, self.size)

    def require_room(self, nodes: int) -> None:
        """For a Nyström matrix and its determinant."""
        require_affordable((nodes * self.size) ** 3 + self._cost * nodes**2, ctx.prec, self._limits)

    def table(self, x: Array, rule: BallRule, *, may_meet: bool = True) -> Array:
        """The values with a row for each x and a column for each node, in blocks that can be interrupted."""
        work = self._cost * len(x) * len(rule.nodes)
        require_affordable(work, ctx.prec, self._limits)
        blocks = []
        for rows in np.array_split(x, min(len(x), work // _COST_BETWEEN_TICKS + 1)):
            tick()
            blocks.append(self.values(rows[:, None], rule.nodes, rule.weights, may_meet=may_meet))
        return np.concatenate(blocks)

    def matrix(self, rule: BallRule) -> acb_mat:
        """√wᵢ·K(xᵢ, xⱼ)·√wⱼ"""
        self.require_room(len(rule.nodes))
        rows, roots = len(rule.nodes) * self.size, _complex(_roots(rule.weights))
        entries = self.table(rule.nodes, rule) * np.outer(roots, roots)[..., None, None]
        return acb_mat(rows, rows, entries.swapaxes(1, 2).ravel().tolist())


def _has_bits(values: Array, bits: int) -> bool:
    """Whether the errors of these balls are small beside the largest of a sample of them."""
    sample = values.ravel()[:: values.size // _SAMPLE + 1]
    size = max(ball.abs_lower() for ball in sample)
    return bool(values.sum().rad() <= size * arb(2) ** (_GUARD_BITS - bits))


_complex: Callable[[Any], Array] = np.frompyfunc(acb, 1, 1)
_midpoints: Callable[[Any], Array] = np.frompyfunc(arb.mid, 1, 1)
_roots: Callable[[Any], Array] = np.frompyfunc(arb.sqrt, 1, 1)

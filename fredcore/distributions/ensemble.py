"""A law's two tails from Nyström matrices on one Gauss panel, in doubles or in balls.

The kernels are entire, but for a power of x at the hard edge, which a Gauss–Jacobi rule takes. So the error
falls faster than any exponential, and points that lie close together need the same number of nodes. That
number is found at the outermost two, by comparing rules.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, arb, arb_mat, ctx

from fredcore.arrays import EPSILON, FloatArray
from fredcore.distributions.counting import Spectrum, chances_in_balls, chances_in_doubles, eliminations_for
from fredcore.distributions.laws import Law
from fredcore.distributions.source import Axis, Source, Tails
from fredcore.expression import Node, apply, differentiate, evaluate, substitute, variable
from fredcore.expression.ball_arithmetic import ball_values, working_precision
from fredcore.limits import Limits
from fredcore.operators import Operator, compile_kernel
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import (
    BallKernel,
    OutOfReachError,
    bits_for,
    log10_of,
    require_affordable,
)
from fredcore.solvers.extended.rules import gauss_rule
from fredcore.spec.kernels import ExpressionKernel

_COUNTS = (8, 12, 16, 20, 24, 30, 36, 44, 54, 68, 84, 104, 130, 164, 204, 256, 320, 400, 500, 640, 800)
_ROUNDING = 3 * EPSILON
"""Of an eigenvalue, as a share of the largest. It is empirical, and benchmarks/calibration holds it."""
_NOISE = 1e-11
"""A gap below this share that has stopped falling is the noise in the kernel's values."""
_DIGITS_OF_A_DOUBLE = 16.5
_LEAST_SIZE = 1e-280
_STEPS = 2 ** (np.arange(-20, 20) / 2)
"""Distances from the edge at which a kernel's decay is read."""
_DIGITS_FOR_A_NODE = 0.3
"""The cut and the bits keep ahead of the rule by so much."""
_ENTRIES_AT_ONCE = 2**19
_CHECKING_BITS = 80


def kernels_of(law: Law) -> list[ExpressionKernel]:
    common = {"kind": "expression", "domain": list(law.domain), "definitions": dict(law.definitions)}
    return [ExpressionKernel.model_validate({**common, "entries": text}) for text in law.kernels]


class _Level(NamedTuple):
    nodes: int
    digits: float
    """To which the tail is kept and the entries are computed."""


class Ensemble(Source):
    def __init__(self, law: Law, limits: Limits) -> None:
        self._law, self._limits = law, limits
        self._operators = [compile_kernel(kernel) for kernel in kernels_of(law)]
        self._is_cut = law.domain[1] == "inf"
        self.axis = Axis() if self._is_cut else Axis(0.0)
        self.start, self.width = float(self.axis.variable(np.array(law.centre))), law.width
        self.is_integrated = law.is_spacing
        self._position = 0
        """Among the counts of nodes, of the last that served in doubles."""
        self._extra_bits = 0

    def in_doubles(self, points: FloatArray, rtol: float) -> Tails:
        starts, stops = self._intervals(points, _DIGITS_OF_A_DOUBLE)
        outermost = np.unique([0, len(points) // 2, len(points) - 1])
        if (resolved := self._resolve(starts[outermost], stops[outermost])) is None:
            return Tails.unknown(len(points))
        count, noise = resolved
        spectra = []
        for operator, ball_kernel in zip(self._operators, self._ball_kernels, strict=True):
            eigenvalues = self._eigenvalues(operator, starts, stops, count)
            bias = self._bias(operator, ball_kernel, starts[outermost], stops[outermost])
            spectra.append((eigenvalues, noise + bias))
        sizes = np.max([np.abs(eigenvalues).max(axis=1) for eigenvalues, _ in spectra], axis=0)
        found = chances_in_doubles(
            self._law, [Spectrum(each, share * sizes) for each, share in spectra], points
        )
        found.log_errors[:, ~(sizes > _LEAST_SIZE)] = np.inf
        return self._oriented(found)

    def _oriented(self, chances: Tails) -> Tails:
        """An interval that grows with s holds k points once s has passed the k-th."""
        return chances if self._is_cut else Tails(*(rows[::-1] for rows in chances))

    def _intervals(self, points: FloatArray, digits: float) -> tuple[FloatArray, FloatArray]:
        ends = evaluate(self._operators[0].domain_ends, {"s": points})
        starts, stops, _ = np.broadcast_arrays(*ends, points)
        return starts, self._cuts(starts, digits, self._logs_in_doubles) if self._is_cut else stops

    def _cuts(
        self, starts: FloatArray, digits: float, logs: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> FloatArray:
        """Where the kernel has fallen by so many digits. `logs` gives its size at pairs of points."""
        edges = np.maximum(starts, self._law.edge)[:, None]
        places = edges + np.r_[0, _STEPS]
        sizes = logs(places, places)
        sizes = (
            sizes if self._law.is_projection else np.maximum(sizes, logs(starts[:, None], places))
        ) - sizes[:, :1]
        # The logarithm is concave there, so a chord reaches the level a little early.
        level, sizes = -(digits + 1) * math.log(10), np.nan_to_num(sizes, nan=-1e300, neginf=-1e300)
        last = np.minimum((sizes > level).cumsum(axis=1).argmax(axis=1), len(_STEPS) - 1)
        rows = np.arange(len(starts))
        above, below = sizes[rows, last], sizes[rows, last + 1]
        shares = np.where(below > -1e300, np.clip((above - level) / (above - below), 0, 1), 1)
        return np.asarray(places[rows, last] + shares * (places[rows, last + 1] - places[rows, last]))

    def _logs_in_doubles(self, x: FloatArray, y: FloatArray) -> FloatArray:
        node = _diagonal(self._operators[0]) if x is y else self._operators[0].nodes[0]
        return np.asarray(np.log(np.abs(evaluate([node], {**self._law.parameters, "x": x, "y": y})[0])))

    def _logs_in_balls(self, x: FloatArray, y: FloatArray) -> FloatArray:
        balls = np.frompyfunc(arb, 1, 1)
        values = self._ball_kernels[0].values(np.asarray(balls(x)), np.asarray(balls(y)), arb(1))
        return np.asarray(np.vectorize(log10_of, otypes=[float])(values[..., 0, 0]) * math.log(10))

    def _resolve(self, starts: FloatArray, stops: FloatArray) -> tuple[int, float] | None:
        """The nodes that give every eigenvalue to rounding, and that rounding as a share of the largest."""

        def eigenvalues(count: int) -> FloatArray:
            return np.array(
                [self._eigenvalues(operator, starts, stops, count) for operator in self._operators]
            )

        first = max(self._position - 2, 0)
        coarse, last = eigenvalues(_COUNTS[first]), np.inf
        for position, count in list(enumerate(_COUNTS))[first + 1 :]:
            tick()
            fine = eigenvalues(count)
            padded = np.sort(np.concatenate([coarse, 0 * fine[..., coarse.shape[-1] :]], axis=-1), axis=-1)
            sizes = np.abs(fine).max(axis=(0, 2))
            gaps = np.abs(fine - padded).max(axis=(0, 2)) / sizes
            gap = float(gaps[sizes > _LEAST_SIZE].max(initial=0))
            if gap <= 2 * _ROUNDING or last / 8 < gap < _NOISE:
                self._position = position
                return count, max(_ROUNDING, 1.5 * gap)
            coarse, last = fine, gap
        return None

    def _eigenvalues(
        self, operator: Operator, starts: FloatArray, stops: FloatArray, count: int
    ) -> FloatArray:
        """Ascending, with a row for each interval. A matrix that is not finite gives zeros."""
        nodes, weights = _rule_in_doubles(count, self._law.power)
        everyone, found = np.arange(count), []
        for some in np.array_split(
            np.arange(len(starts)), min(len(starts), len(starts) * count**2 // _ENTRIES_AT_ONCE + 1)
        ):
            lengths = (stops - starts)[some, None]
            x, roots = starts[some, None] + lengths * nodes, np.sqrt(lengths * weights)
            pairs = {"x": x[..., None], "y": x[:, None]}
            matrices = _values(operator, self._law, **pairs) * (roots[..., None] * roots[:, None])
            if _diagonal(operator) is not _on_diagonal(operator.nodes[0]):
                diagonal = evaluate([_diagonal(operator)], {**self._law.parameters, "x": x})[0]
                matrices[:, everyone, everyone] = diagonal * roots**2
            matrices[~np.isfinite(matrices).all(axis=(1, 2))] = 0
            found.append(np.linalg.eigvalsh(matrices))
        return np.concatenate(found)

    def _bias(self, operator: Operator, kernel: BallKernel, starts: FloatArray, stops: FloatArray) -> float:
        """The relative error of a few values in doubles. One that all share would show in no comparison."""
        x = starts[[0, -1], None] + (stops - starts)[[0, -1], None] * np.linspace(0.001, 0.999, 16)
        values = evaluate([_diagonal(operator)], {**self._law.parameters, "x": x})[0]
        largest = np.abs(values).argmax(axis=1)
        x, values = x[[0, 1], largest], values[[0, 1], largest]
        with working_precision(_CHECKING_BITS):
            balls = np.array([arb(place) for place in x.tolist()])
            exact = kernel.values(balls, balls, arb(float((stops - starts).min()))).ravel()
            gaps = [
                float(abs(value / ball - 1).mid()) for value, ball in zip(values.tolist(), exact, strict=True)
            ]
        return 1.5 * float(np.max(gaps, initial=0, where=np.abs(values) > _LEAST_SIZE))

    @cached_property
    def _exact(self) -> list[Operator]:
        return [exact for operator in self._operators if (exact := operator.exact)]

    @cached_property
    def _ball_kernels(self) -> list[BallKernel]:
        return [
            BallKernel(exact.formulas["entries"], self._law.parameters, self._limits) for exact in self._exact
        ]

    def in_balls(self, points: FloatArray, digits: float) -> Tails:
        # The point that is farthest out in its tail needs most, and the rest start from its rule.
        hardest = np.abs(self.axis.variable(points) - self.start).argmax()
        checked = list(dict.fromkeys([int(hardest), len(points) - 1 - int(hardest)]))
        if np.ptp(self.axis.variable(points)) < self.width / 4:
            checked = checked[:1]
        starts, stops = self._intervals(points[checked[:1]], _DIGITS_OF_A_DOUBLE)
        if self._resolve(starts, stops) is None:
            raise OutOfReachError(self._limits)
        count, found = _COUNTS[max(self._position - 2, 0)], {}
        with working_precision(_CHECKING_BITS):
            worst = arb(0)
            for position in checked:
                count, level, found[position], gap = self._converge(float(points[position]), count, digits)
                worst = worst.max(gap)
            for position in set(range(len(points))).difference(checked):
                found[position] = self._chances(float(points[position]), level, digits)
            pairs = [found[position] for position in range(len(points))]
            widened = [
                (fewer + (error := arb(0, worst * fewer.min(more))), more + error) for fewer, more in pairs
            ]
            return self._oriented(Tails.of_balls(widened))

    def _converge(self, point: float, count: int, digits: float) -> tuple[int, _Level, tuple[arb, arb], arb]:
        """The nodes that give those digits; a finer level, with its chances; and their relative gap."""
        last = self._chances(point, self._level(point, count, digits), digits)
        missing = 0.0
        while True:
            level = self._level(point, int(count * (1.35 if missing > digits - 1 else 1.12)) + 2, digits)
            chances = self._chances(point, level, digits)
            side = int(abs(chances[1]) < abs(chances[0]))
            gap = (abs(chances[side].mid() - last[side].mid()) / chances[side].abs_lower()).upper()
            if (missing := log10_of(gap) + digits) <= 0 and chances[side] > 0:
                return count, level, chances, gap
            count, last = level.nodes, chances

    def _level(self, point: float, count: int, digits: float) -> _Level:
        # On a short interval each eigenvalue is a power of its length below the last.
        length = (1 + abs(point)) ** -0.5 if self._is_cut else min(point, 1.0)
        graded = (
            (self._law.k - 1 + self._law.is_spacing)
            * -4
            * math.log10(length)
            * (point > self._law.centre or not self._is_cut)
        )
        return _Level(count, digits + _DIGITS_FOR_A_NODE * count + graded)

    def _chances(self, point: float, level: _Level, digits: float) -> tuple[arb, arb]:
        bits = bits_for(level.digits)
        with ctx.workprec(bits):
            self._ball_kernels[0].require_room(level.nodes, eliminations_for(self._law))
            start, stop = (
                end.item().real.mid() for end in ball_values(self._exact[0].domain_ends, {"s": acb(point)})
            )
            if self._is_cut:
                starts = np.array([float(start)])
                is_in_range = (
                    self._logs_in_doubles(*[np.maximum(starts, self._law.edge)] * 2)[0]
                    > 2.31 * level.digits - 640
                )
                logs = self._logs_in_doubles if is_in_range else self._logs_in_balls
                stop = arb(float(self._cuts(starts, level.digits, logs)[0]))
            rule = gauss_rule(level.nodes, self._law.power).on(start, stop)
            # The entries count as exact. Their errors show between levels, and would blur what cancels.
            matrices: list[arb_mat] = [kernel.matrix(rule).real.mid() for kernel in self._ball_kernels]
        while True:
            require_affordable(
                eliminations_for(self._law) * level.nodes**3, bits + self._extra_bits, self._limits
            )
            with ctx.workprec(bits + self._extra_bits):
                chances = chances_in_balls(self._law, matrices)
            if (good := min(chance.rel_accuracy_bits() for chance in chances)) > bits_for(digits) - 24:
                self._extra_bits = max(self._extra_bits - (good - bits_for(digits)) // 2 * (good > bits), 0)
                return chances
            self._extra_bits += bits_for(digits) - good if good > 0 else bits + self._extra_bits


def _values(operator: Operator, law: Law, x: FloatArray, y: FloatArray) -> FloatArray:
    return np.asarray(evaluate(operator.nodes, {**law.parameters, "x": x, "y": y})[0].real)


def _on_diagonal(node: Node) -> Node:
    return substitute([node], {"y": variable("x")})[0]


@lru_cache(maxsize=16)
def _diagonal(operator: Operator) -> Node:
    """K(x, x); by l'Hôpital's rule if K is a quotient that has x and y below."""
    (node,) = operator.nodes
    if node.op != "div" or not node.args[1].names >= {"x", "y"}:
        return _on_diagonal(node)
    above, below = differentiate(node.args, "x", "kernel")
    return _on_diagonal(apply("div", above, below))


@lru_cache(maxsize=64)
def _rule_in_doubles(count: int, power: float) -> tuple[FloatArray, FloatArray]:
    with working_precision(_CHECKING_BITS):
        nodes, weights = gauss_rule(count, power)
    return nodes.astype(float), weights.astype(float)

"""A coefficient of the linearised equations that follows from a solved wave, as a function of x."""

import hashlib
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, differentiate, number, replace, walk
from fredcore.expression.equations import X
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO, simplified
from fredcore.expression.tree import profile_call
from fredcore.operators.ode.algebra import Form, add_multiple
from fredcore.operators.ode.opening import terms_of
from fredcore.operators.wave.jets import jets_in
from fredcore.operators.wave.piecewise import Piecewise
from fredcore.operators.wave.steady import FAR, real_values
from fredcore.profiles.spline import find_bumps

_ROUNDING = 1e-13
"""Levels that differ by less than this share of a coefficient's peak are equal."""
_APPROACHES = np.array([1.0, 0.3, 3.0])
"""Three directions from which a rest state is neared."""
_MOST_BUMPS = 24
_BUMP = 1e-3
"""Ripples below this share of the peak are no landmarks."""


def coefficient_on(wave: Piecewise, tree: Node) -> Node:
    """The tree of jets as its level on the left, plus a sampled function that starts from zero."""
    function = Coefficient(wave, tree)
    level = number(function.levels[0])
    return level if function.is_constant else simplified("add", level, profile_call(function, 0, X))


def _is_nonlinear(node: Node) -> bool:
    """In the sampled functions."""
    if node.op == "mul":
        return all(arg.sampled for arg in node.args)
    return node.op in ("div", "pow") and node.args[node.op == "div"].sampled


def fused(wave: Piecewise, entries: Sequence[Node]) -> list[Node]:
    """The entries of a reduced system, with each quotient or product of coefficients made one coefficient.

    The solvers would else take such a tree less its limit, and mend the digits lost in that at great cost.
    """

    def single(root: Node) -> Node:
        calls = {
            node: node.profile.tree(node.order)
            for node in walk([root])
            if isinstance(node.profile, Coefficient)
        }
        (tree,) = replace([root], calls)
        return root if "x" in tree.names or not calls else coefficient_on(wave, tree)

    def entry(root: Node, form: Form | None) -> Node:
        if form is None or not any(map(_is_nonlinear, walk([root]))):
            return root
        return reduce(lambda total, factor: add_multiple(total, factor, single(form[factor])), form, ZERO)

    return [*map(entry, entries, terms_of(entries, frozenset({"lambda"})))]


class Coefficient:
    """A `SampledFunction`. It hides the nonlinearity, so that solvers see a plain pulse or front."""

    period: float | None = None

    def __init__(self, wave: Piecewise, tree: Node) -> None:
        self._wave, self._trees = wave, [tree]
        self._programs: dict[int, Program] = {}
        self.ends = float(wave.mesh.edges[0]), float(wave.mesh.edges[-1])
        self._x = wave.samples[0]
        self._values = self._whole(self._x, 0)
        noise = _ROUNDING * np.abs(self._values).max()
        if wave.rests is not None:
            self._require_limits(wave.rests, noise)
        left, right = self._whole(FAR, 0) if wave.rests is not None else self._values[[0, 0]]
        self.is_constant = bool(np.abs(self._values - left).max() <= noise)
        left, right = (0.0 if abs(level) <= noise else float(level) for level in (left, right))
        self.levels = left, left if abs(right - left) <= noise else right
        content = b"".join(part.tobytes() for part in (wave.mesh.edges, wave.numbers, np.array(self.levels)))
        self.digest = hashlib.sha256(tree.digest + content).hexdigest()

    def __call__(self, x: Array, order: int, /) -> Array:
        places = np.ravel(x)
        values = self._whole(places, order) - (0 if order else self.levels[0])
        if self._wave.rests is not None and not order:
            values[places < self.ends[0]] = 0
            values[places > self.ends[1]] = self.levels[1] - self.levels[0]
        return values.reshape(np.shape(x))

    @cached_property
    def bumps(self) -> Sequence[tuple[float, float]]:
        """Of the coefficient, or for a front of its slope."""
        sizes = np.abs(self._values - self.levels[0])
        if self.levels[0] != self.levels[1]:
            sizes = np.abs(np.gradient(self._values, self._x))
        return find_bumps(self._x, np.maximum(sizes, _BUMP * sizes.max()) - _BUMP * sizes.max())[:_MOST_BUMPS]

    def tree(self, order: int) -> Node:
        """Of this function or a derivative of it, in the jets of the wave."""
        return self._derivative(order) if order else simplified("sub", self._trees[0], number(self.levels[0]))

    def _require_limits(self, rests: FloatArray, noise: float) -> None:
        """The tails sink into rounding, so they cannot show what a 0/0 tends to."""
        jets, x = jets_in(self._trees[0]), np.zeros((2, len(_APPROACHES)))
        values = {
            jet: (rests[jet.component] * (not jet.space))[:, None] + 1e-120 * _APPROACHES ** (1 + position)
            for position, jet in enumerate(jets)
        }
        limits = real_values(self._programs[0], x, values, {})[0]
        if not np.ptp(limits, axis=1).max() <= 1e3 * noise:
            detail = (
                "they are singular at the wave's background, as u^2/v is where both vanish, so "
                "the linearised "
                "equations have no limit that a solved wave can show. Add a small constant to the divisor, "
                "or give the wave as a formula."
            )
            raise FredholmError(ProblemCode.NO_DECAY, detail, field="kernel.equations")

    def _derivative(self, order: int) -> Node:
        while len(self._trees) <= order:
            last = self._trees[-1]
            terms = [
                simplified(
                    "mul",
                    differentiate([last], jet.name, "kernel")[0],
                    jet._replace(space=jet.space + 1).node,
                )
                for jet in jets_in(last)
            ]
            self._trees.append(reduce(lambda total, term: simplified("add", total, term), terms, ZERO))
        return self._trees[order]

    def _whole(self, x: FloatArray, order: int) -> FloatArray:
        if order not in self._programs:
            self._programs[order] = Program([self._derivative(order)])
        jets = jets_in(self._trees[order])
        values = dict(zip(jets, self._wave.at(x, jets), strict=True))
        return np.asarray(real_values(self._programs[order], x, values, {})[0])

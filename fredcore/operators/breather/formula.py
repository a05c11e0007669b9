"""The state of a wave whose shape is known at all times: a formula in x and t, or a wave that is steady."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression import Node, differentiate
from fredcore.expression.program import Program
from fredcore.operators.breather.evolution import FirstOrder, sampled
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.jets import Jet, piecewise, slope
from fredcore.operators.wave.piecewise import Piecewise


class KnownShape:
    def __init__(
        self, system: FirstOrder, shapes: Sequence[Node], algebra: Algebra, solved: Piecewise | None = None
    ) -> None:
        """A steady wave that was `solved` for takes the place of the formulas."""
        self._system, self._algebra, self._solved = system, algebra, solved
        self._trees = {Jet(at): shape for at, shape in enumerate(piecewise(shapes, algebra))}

    def _tree(self, jet: Jet) -> Node:
        if jet not in self._trees:
            if jet.space:
                self._trees[jet] = slope(self._tree(jet._replace(space=jet.space - 1)), self._algebra)
            else:
                lower, limits = self._tree(jet._replace(time=jet.time - 1)), self._algebra.limits
                self._trees[jet] = differentiate([lower], "t", "kernel.shape", limits=limits)[0]
        return self._trees[jet]

    def _of_shape(self, jet: Jet, x: FloatArray, times: FloatArray) -> FloatArray:
        if self._solved:
            return self._solved.at(x, [jet._replace(time=0)]) * (not jet.time)
        tree = self._tree(jet)
        return np.asarray(
            sampled(Program([tree]), x, times[:, None] if "t" in tree.names else np.zeros((1, 1)), {})[0]
        )

    def jets(self, jets: Sequence[Jet], x: FloatArray, times: FloatArray, rates: FloatArray) -> list[Array]:
        """Of the state, each shaped (times, places), or with one row if it is steady.

        A derivative in t is that of the frame at rest, ∂/∂t − c·∂/∂x + ω·J.
        """
        turn = np.tensordot(rates[1:], self._system.turns, 1)

        @cache
        def value(jet: Jet, left: int) -> Array:
            """With so many more of those derivatives."""
            if not left:
                return self._of_shape(jet, x, times)
            terms = [(1.0, jet._replace(time=jet.time + 1)), (-rates[0], jet._replace(space=jet.space + 1))]
            terms += [(factor, jet._replace(component=at)) for at, factor in enumerate(turn[jet.component])]
            return np.asarray(sum(factor * value(other, left - 1) for factor, other in terms if factor))

        levels = [self._system.levels[jet.component] for jet in jets]
        found = [
            value(Jet(level.component, jet.space), level.time + jet.time)
            for jet, level in zip(jets, levels, strict=True)
        ]
        value.cache_clear()
        return found

    def states(
        self, x: FloatArray, times: FloatArray, rates: FloatArray, space: int = 0, time: int = 0
    ) -> FloatArray:
        """Shaped (times, components, places)."""
        rows = self.jets([Jet(at, space, time) for at in range(len(self._system.levels))], x, times, rates)
        return np.stack([np.broadcast_to(row, (len(times), len(x))) for row in rows], axis=1)

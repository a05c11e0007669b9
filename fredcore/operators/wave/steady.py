"""The equations E = 0 that a wave obeys in its own frame, with their Jacobian, on arrays."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, FloatArray
from fredcore.expression import Node, differentiate, free_names, substitute
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO
from fredcore.limits import Limits
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.jets import Jet, RealEquations, jets_in, piecewise, rate_name

FAR = np.array([-1e40, 1e40])
"""Places that stand for the two ends of the line."""
_NUDGE = 1e-150

JetValues = Mapping[Jet, Array]


def real_values(
    program: Program, x: Array, jets: JetValues, others: Bindings, shape: tuple[int, ...] | None = None
) -> FloatArray:
    """A row for each tree, by default shaped as x.

    A 0·∞ where jets vanish, as in the derivative of |u|·u, takes its limit.
    """

    def rows(values: JetValues) -> FloatArray:
        results = program({"x": x, **others, **{jet.name: value for jet, value in values.items()}})
        return np.array([np.broadcast_to(np.real(result), shape or np.shape(x)) for result in results], float)

    found = rows(jets)
    if not (is_finite := np.isfinite(found)).all():
        nudged = {jet: np.where(np.abs(value) < _NUDGE, _NUDGE, value) for jet, value in jets.items()}
        found = np.where(is_finite, found, rows(nudged))
    return found


class Steady:
    def __init__(self, real: RealEquations, is_zero: BoolArray, limits: Limits) -> None:
        """`is_zero` marks the rates that are 0 and stay so.

        Their terms are dropped, which can lower an order.
        """
        self.real, self.limits = real, limits
        self.algebra = Algebra(limits, "kernel.equations")
        self.rate_names = [rate_name(position) for position in range(len(is_zero))]
        dropped = {jet.name: ZERO for jet in jets_in(*real.equations) if jet.time}
        dropped |= {rate_name(position): ZERO for position in np.flatnonzero(is_zero).tolist()}
        self.with_deltas = [self.algebra.normal(node) for node in substitute(real.equations, dropped)]
        self.equations = piecewise(self.with_deltas, self.algebra)
        self.size = len(self.equations)
        present = jets_in(*self.equations)
        self.orders = tuple(
            max((jet.space for jet in present if jet.component == component), default=0)
            for component in range(self.size)
        )
        self.jets = [Jet(at, space) for at, order in enumerate(self.orders) for space in range(order + 1)]
        self.levels = [position for position, jet in enumerate(self.jets) if not jet.space]
        """Where the components themselves stand among the jets."""
        self.holds_x = "x" in free_names(real.equations)
        self._residuals = Program(self.equations)

    @cached_property
    def _derivatives(self) -> Program:
        return Program([node for name in self._variables for node in self.derivatives(self.equations, name)])

    @property
    def _variables(self) -> list[str]:
        return [*(jet.name for jet in self.jets), *self.rate_names]

    def derivatives(self, nodes: Sequence[Node], name: str) -> list[Node]:
        return differentiate(nodes, name, "kernel.equations", limits=self.limits)

    def residuals(self, x: Array, jets: FloatArray, rates: FloatArray) -> FloatArray:
        """Shaped (equations, places), from `jets` shaped (jets, places)."""
        return self.values(self._residuals, x, jets, rates)

    def jacobian(self, x: Array, jets: FloatArray, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In the jets and in the rates, each shaped (variables, equations, places)."""
        values = self.values(self._derivatives, x, jets, rates).reshape(-1, self.size, *np.shape(x))
        return values[: len(self.jets)], values[len(self.jets) :]

    def values(self, program: Program, x: Array, jets: FloatArray, rates: FloatArray) -> FloatArray:
        named = dict(zip(self.rate_names, rates.tolist(), strict=True))
        return real_values(program, x, dict(zip(self.jets, jets, strict=True)), named)

    def at_rest(self, levels: FloatArray) -> FloatArray:
        """The jets of constant components, which are the rows."""
        jets = np.zeros((len(self.jets), *levels.shape[1:]))
        jets[self.levels] = levels
        return jets

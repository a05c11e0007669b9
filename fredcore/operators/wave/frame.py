"""The frame in which a wave is steady or periodic: its speed and frequencies, and how those may change."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from fredcore.arrays import BoolArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Node, evaluate, number, substitute
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.wave.jets import real_equations
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.symmetries import Symmetries

_IN_SPAN = 1e-9


def cannot_travel() -> FredholmError:
    detail = "the equations hold x, so no wave can travel through them unchanged. Leave the speed at 0."
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.speed")


class Frame(ABC):
    """The equations and the motion of a wave, steady or not. Raises FredholmError if they are unsound."""

    def __init__(self, problem: WaveProblem, parameters: Mapping[str, complex]) -> None:
        self.parameters = parameters
        self.problem, self._values = problem, {name: number(value) for name, value in parameters.items()}
        try:
            self.real = real_equations(problem, self._values)
        except RefusedTermError as error:
            raise problem.scope.refusal(error.field, error.node, error.problem) from None
        self.rates = np.array(
            [*self._reals([problem.speed], "speed"), *self._reals(problem.frequencies, "frequency")]
        )
        names = ["speed", *["frequency"] * len(problem.frequencies)]
        self.is_free = np.array([name in problem.solved for name in names])

    @property
    @abstractmethod
    def symmetries(self) -> Symmetries:
        """Those that hold whatever the rates that are solved for turn out to be."""

    def _reals(self, nodes: Sequence[Node], field: str) -> list[float]:
        values = [complex(value) for value in evaluate(substitute(nodes, self._values), {})]
        for value in values:
            if value.imag or not np.isfinite(value):
                detail = (
                    f"it must be real and finite, but it is {format_number(value)}. Check its parameters."
                )
                raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.{field}")
        return [value.real for value in values]

    def _positive(self, node: Node, field: str) -> float:
        if (value := self._reals([node], field)[0]) <= 0:
            detail = f"it must be positive, but it is {format_number(value)}."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.{field}")
        return value

    @cached_property
    def _turning(self) -> FloatArray:
        return self.symmetries.turning(self.real.pairs, sum(map(len, self.real.groups)))

    def _require_turning(self) -> None:
        wanted = np.ones(len(self._turning)) if self.problem.shares_frequency else self.rates[1:]
        left = wanted - self._turning @ (self._turning.T @ wanted)
        if not self._turning.size or np.abs(left).max() > _IN_SPAN * np.abs(wanted).max():
            detail = (
                f"the equations change when the phase of {', '.join(self.problem.turning)} turns in "
                "this way, so "
                "no wave is steady in a rotating frame. Leave the frequency out, or give one for "
                "each unknown."
            )
            raise FredholmError(ProblemCode.NOT_A_SOLUTION, detail, field="kernel.frequency")

    def freedoms(self, is_free: BoolArray) -> FloatArray:
        """Columns that span the changes in those rates which the equations allow."""
        count, columns = len(self.rates), []
        if is_free[0]:
            columns.append(np.eye(count)[0])
        if is_free[1:].any():
            shared = np.ones((1, count - 1)) / np.sqrt(count - 1)
            columns += [
                np.append(0, row) for row in (shared if self.problem.shares_frequency else self._turning.T)
            ]
        return np.array(columns).reshape(-1, count).T

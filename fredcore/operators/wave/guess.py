"""A wave as it was given, for one value of each parameter, with the equations that it should solve."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from fredcore.arrays import BoolArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Node, evaluate, number, substitute
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.wave.jets import real_equations
from fredcore.operators.wave.outline import Outline, Shape
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.scales import Scales
from fredcore.operators.wave.steady import Steady
from fredcore.operators.wave.symmetries import Symmetries

_IN_SPAN = 1e-9


class Guess:
    """Raises FredholmError if the equations allow no wave of this kind."""

    def __init__(self, problem: WaveProblem, parameters: Mapping[str, complex]) -> None:
        self.parameters = parameters
        self.problem, self._values = problem, {name: number(value) for name, value in parameters.items()}
        try:
            real = real_equations(problem, self._values)
        except RefusedTermError as error:
            raise problem.scope.refusal(error.field, error.node, error.problem) from None
        self.rates = np.array(
            [*self._reals([problem.speed], "speed"), *self._reals(problem.frequencies, "frequency")]
        )
        self.wavelength = self._reals([problem.wavelength], "wavelength")[0] if problem.wavelength else None
        if self.wavelength is not None and self.wavelength <= 0:
            detail = f"it must be positive, but it is {format_number(self.wavelength)}."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.wavelength")
        self.breakpoints = self._reals(problem.breakpoints, "breakpoints")
        names = ["speed", *["frequency"] * len(problem.frequencies)]
        self.is_free = np.array([name in problem.solved for name in names])
        self.steady = Steady(real, (self.rates == 0) & ~self.is_free, problem.limits)
        if self.steady.holds_x and (self.rates[0] or self.is_free[0]):
            detail = (
                "the equations hold x, so no wave can travel through them unchanged. Leave the speed at 0."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.speed")
        self.shape = Shape(self.steady)
        self.outline = Outline.of(self.steady, self.shape, self.rates, self.wavelength, self.breakpoints)
        self.scales = Scales.of(
            self.steady, self.outline.x, self.outline.values, self.rates, self.outline.length
        )
        if self.rates[1:].any() or self.is_free[1:].any():
            self._require_turning()

    def _reals(self, nodes: Sequence[Node], field: str) -> list[float]:
        values = [complex(value) for value in evaluate(substitute(nodes, self._values), {})]
        for value in values:
            if value.imag or not np.isfinite(value):
                detail = (
                    f"it must be real and finite, but it is {format_number(value)}. Check its parameters."
                )
                raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.{field}")
        return [value.real for value in values]

    def symmetries_at(self, rates: FloatArray, scales: Scales) -> Symmetries:
        return Symmetries.of(self.steady, scales, self.outline.edges[1:-1], rates)

    @cached_property
    def symmetries(self) -> Symmetries:
        """Those that hold whatever the rates that are solved for turn out to be."""
        others = self.rates + self.scales.rates * np.sqrt(np.arange(2, 2 + len(self.rates)))
        others[1:] = others[1:2] if self.problem.shares_frequency else others[1:]
        return self.symmetries_at(np.where(self.is_free, others, self.rates), self.scales)

    @cached_property
    def _turning(self) -> FloatArray:
        real = self.steady.real
        return self.symmetries.turning(real.pairs, sum(map(len, real.groups)))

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
        """Columns that span the changes in those rates which keep the wave steady in its frame."""
        count, columns = len(self.rates), []
        if is_free[0]:
            columns.append(np.eye(count)[0])
        if is_free[1:].any():
            shared = np.ones((1, count - 1)) / np.sqrt(count - 1)
            columns += [
                np.append(0, row) for row in (shared if self.problem.shares_frequency else self._turning.T)
            ]
        return np.array(columns).reshape(-1, count).T

    def fitted_rates(self, x: FloatArray, jets: FloatArray, steps: int = 8) -> FloatArray:
        """Those that leave the least residual for these jets, among the rates that are solved for."""
        rates, freedoms, sizes = self.rates, self.freedoms(self.is_free), self.scales.equations[:, None]
        for _ in range(steps if freedoms.size else 0):
            slopes = np.nan_to_num(self.steady.jacobian(x, jets, rates)[1] / sizes).reshape(len(rates), -1)
            residuals = np.nan_to_num(self.steady.residuals(x, jets, rates) / sizes).ravel()
            units = freedoms / np.abs(freedoms / self.scales.rates[:, None]).max(axis=0)
            rates = rates - units @ np.linalg.lstsq(slopes.T @ units, residuals, rcond=1e-10)[0]
        return np.where(self.is_free & (np.abs(rates) < 1e-14 * self.scales.rates), 0.0, rates)

"""A steady wave as it was given, for one value of each parameter, with the equations that it should solve."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.operators.wave.frame import Frame, cannot_travel
from fredcore.operators.wave.outline import Outline, Shape
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.scales import Scales
from fredcore.operators.wave.steady import Steady
from fredcore.operators.wave.symmetries import Symmetries


class Guess(Frame):
    """Raises FredholmError if the equations allow no wave of this kind."""

    def __init__(self, problem: WaveProblem, parameters: Mapping[str, complex]) -> None:
        super().__init__(problem, parameters)
        self.wavelength = self._positive(problem.wavelength, "wavelength") if problem.wavelength else None
        self.breakpoints = self._reals(problem.breakpoints, "breakpoints")
        self.steady = Steady(self.real, (self.rates == 0) & ~self.is_free, problem.limits)
        if self.steady.holds_x and (self.rates[0] or self.is_free[0]):
            raise cannot_travel()
        self.shape = Shape(self.steady)
        self.outline = Outline.of(self.steady, self.shape, self.rates, self.wavelength, self.breakpoints)
        self.scales = Scales.of(
            self.steady, self.outline.x, self.outline.values, self.rates, self.outline.length
        )
        if self.rates[1:].any() or self.is_free[1:].any():
            self._require_turning()

    def symmetries_at(self, rates: FloatArray, scales: Scales) -> Symmetries:
        return Symmetries.of(self.steady, scales.components, scales.length, self.outline.edges[1:-1], rates)

    @cached_property
    def symmetries(self) -> Symmetries:
        others = self.rates + self.scales.rates * np.sqrt(np.arange(2, 2 + len(self.rates)))
        others[1:] = others[1:2] if self.problem.shares_frequency else others[1:]
        return self.symmetries_at(np.where(self.is_free, others, self.rates), self.scales)

    def fitted_rates(self, x: FloatArray, jets: FloatArray, steps: int = 8) -> FloatArray:
        """Those that leave the least residual for these jets, among the rates that are solved for."""
        rates, freedoms, sizes = self.rates, self.freedoms(self.is_free), self.scales.equations[:, None]
        for _ in range(steps if freedoms.size else 0):
            slopes = np.nan_to_num(self.steady.jacobian(x, jets, rates)[1] / sizes).reshape(len(rates), -1)
            residuals = np.nan_to_num(self.steady.residuals(x, jets, rates) / sizes).ravel()
            units = freedoms / np.abs(freedoms / self.scales.rates[:, None]).max(axis=0)
            rates = rates - units @ np.linalg.lstsq(slopes.T @ units, residuals, rcond=1e-10)[0]
        return np.where(self.is_free & (np.abs(rates) < 1e-14 * self.scales.rates), 0.0, rates)

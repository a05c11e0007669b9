"""Whether a formula in x and t solves its equations, and repeats after its period."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import differentiate
from fredcore.expression.program import Program
from fredcore.operators.breather.evolution import sampled
from fredcore.operators.breather.motion import GivenMotion
from fredcore.operators.breather.setting import Setting
from fredcore.operators.breather.survey import TIMES
from fredcore.operators.wave.jets import jets_in
from fredcore.operators.wave.steady import FAR


class Misfit(NamedTuple):
    share: float
    """The largest, as a share of the terms of its equation or of the wave."""
    text: str
    field: str

    def refusal(self, setting: Setting) -> FredholmError:
        detail = (
            f"the wave is no periodic solution: {self.text}. Check the "
            f"{', the '.join(['shape', *setting.problem.held])} and the parameters, or list what is only a "
            "guess under `solve`."
        )
        return FredholmError(ProblemCode.NOT_A_SOLUTION, detail, field=self.field)


class Checker:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._system = setting, setting.evolution.system
        self._x = np.append(setting.survey.x, FAR)
        sides, algebra = self._system.sides, setting.algebra
        self._jets = jets_in(*sides)
        self._sides = Program(sides)
        self._slopes = [
            Program(differentiate(sides, jet.name, algebra.field, limits=algebra.limits))
            for jet in self._jets
        ]

    def _residuals(self, motion: GivenMotion) -> tuple[FloatArray, FloatArray]:
        """Shaped (components, times, places), and the size of each one's terms."""
        x, times, shape = self._x, motion.period * TIMES, motion.shape
        jets = dict(zip(self._jets, shape.jets(self._jets, x, times, motion.rates), strict=True))
        left = sum(
            np.einsum("ij,tjx->itx", mass, shape.states(x, times, motion.rates, space, 1))
            for space, mass in enumerate(self._system.mass)
        )
        terms = np.abs(left) + sum(
            np.abs(sampled(slopes, x, times[:, None], jets) * jets[jet])
            for jet, slopes in zip(self._jets, self._slopes, strict=True)
        )
        right = sampled(self._sides, x, times[:, None], jets)
        # A formula's derivative may be 0/0 at a point, or ∞/∞ far out.
        is_usable = np.isfinite(left - right) | (np.isfinite(left - right).mean() < 0.5)
        sizes = np.nan_to_num(np.maximum(terms, np.abs(right)), posinf=0).max(axis=(1, 2))
        return np.where(is_usable, left - right, 0), self._for_pairs(sizes)

    def _for_pairs(self, sizes: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(sizes, np.abs(self._system.turns).sum(axis=0) @ sizes) + 1e-300)

    def _gaps(self, motion: GivenMotion) -> FloatArray:
        """Between the end of a period and its start, as shares. Shaped (components, places)."""
        first, last = np.nan_to_num(motion.shape.states(self._x, np.array([0, motion.period]), motion.rates))
        return np.asarray((last - first) / self._setting.trials.sizes[:, None])

    def fitted(self, motion: GivenMotion) -> GivenMotion:
        """With those of its speed, frequency and period that are under `solve` fitted to the formula."""
        setting, period = self._setting, motion.period
        freedoms = setting.freedoms(setting.is_free) / period
        freedoms[0] *= setting.survey.length

        def moved(steps: FloatArray) -> GivenMotion:
            return replace(motion, rates=setting.rates + freedoms @ steps)

        def least(function: Callable[[FloatArray], FloatArray], start: FloatArray) -> FloatArray:
            return np.asarray(
                scipy.optimize.least_squares(function, start, xtol=1e-15, ftol=1e-15, gtol=1e-15).x
            )

        if freedoms.size:
            sizes = self._residuals(motion)[1][:, None, None]
            motion = moved(
                least(
                    lambda steps: np.nan_to_num(self._residuals(moved(steps))[0] / sizes).ravel(),
                    np.zeros(freedoms.shape[1]),
                )
            )
        if "period" in setting.problem.solved:
            (factor,) = least(
                lambda at: self._gaps(replace(motion, period=period * at[0])).ravel(), np.ones(1)
            )
            motion = replace(motion, period=float(period * factor)) if factor > 0.1 else motion
        return motion

    def misfit(self, motion: GivenMotion) -> Misfit:
        residuals, sizes = self._residuals(motion)
        shares = np.nan_to_num(np.abs(residuals) / sizes[:, None, None], nan=np.inf)
        row, time, at = np.unravel_index(np.argmax(shares), shares.shape)
        text = (
            f"the residual is {abs(residuals[row, time, at]):.3g} at {self._place(int(at))} and "
            f"t = {motion.period * TIMES[time]:.4g}, or {shares[row, time, at]:.1e} of the equation's terms"
        )
        fields = self._setting.real.fields
        inside = Misfit(float(shares.max()), text, fields[0] if len({*fields}) == 1 else "kernel.equations")
        gaps = np.abs(self._gaps(motion)).max(axis=0)
        text = (
            f"after one period the shape misses its start by {gaps.max():.1e} of its size, at "
            f"{self._place(int(gaps.argmax()))}"
        )
        return max(inside, Misfit(float(gaps.max()), text, "kernel.period"), key=lambda each: each.share)

    def dilution(self, motion: GivenMotion) -> float:
        """How many times larger all the terms are than those which hold the wave together."""
        x, times = self._x, motion.period * TIMES
        jets = dict(zip(self._jets, motion.shape.jets(self._jets, x, times, motion.rates), strict=True))
        slopes = [np.nan_to_num(sampled(each, x, times[:, None], jets)) for each in self._slopes]
        own = np.nan_to_num(
            sum(np.abs((each - each[..., -1:]) * jets[jet]) for jet, each in zip(jets, slopes, strict=True))
        )
        share = float((np.max(own, axis=(1, 2)) / self._residuals(motion)[1]).max()) if slopes else 0
        return 1 / min(share, 1) if share > 1e-9 else 1

    def _place(self, at: int) -> str:
        x, digits = self._x[at], 3 - int(np.floor(np.log10(self._setting.survey.length)))
        return f"x = {round(x, digits) + 0.0:.6g}" if abs(x) < FAR[1] else f"x = {'-+'[int(x > 0)]}inf"

"""How well a shape, as it was given, solves its equations: between its kinks, and across them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fredcore.arrays import EPSILON, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import replace, variable, walk
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.program import Program
from fredcore.operators.wave.guess import Guess
from fredcore.operators.wave.jets import Jet, piecewise
from fredcore.operators.wave.steady import FAR

_NO_JUMP = 1e-11
"""A smaller jump, as a share of a jet's size, is the slope over the few roundings between the two sides."""
_BESIDE = 8 * EPSILON
_DELTA = variable("(delta)")


@dataclass(frozen=True)
class Residual:
    share: float
    """The largest, as a share of the terms of its equation."""
    text: str
    field: str
    jumping: frozenset[Jet] = frozenset()
    """The jets that jump somewhere."""

    @classmethod
    def of(cls, guess: Guess, rates: FloatArray) -> Self:
        steady, outline, scales = guess.steady, guess.outline, guess.scales
        gaps = np.abs(outline.x[:, None] - outline.kinks) / (np.abs(outline.x)[:, None] + outline.length)
        x = np.append(outline.x[gaps.min(axis=1, initial=1) > _BESIDE], [] if guess.wavelength else FAR)
        values = np.abs(steady.residuals(x, guess.shape.at(x, steady.jets, rates), rates))
        # A formula's derivative may be 0/0 at a point, or ∞/∞ far out.
        values = np.where(np.isfinite(values) | (np.isfinite(values).mean() < 0.5), values, 0)
        shares = np.nan_to_num(values / scales.equations[:, None], nan=np.inf)
        if not outline.values.any():
            shares = np.where(values != 0, 1.0, 0.0)
        row, at = np.unravel_index(np.argmax(shares), shares.shape)
        place = (
            f"x = {outline.rounded(x[at]):.6g}" if abs(x[at]) < FAR[1] else f"x = {'-+'[int(x[at] > 0)]}inf"
        )
        text = (
            f"the residual is {values[row, at]:.3g} at {place}, or {shares[row, at]:.1e} of the "
            "equation's terms"
        )
        smooth = cls(float(shares[row, at]), text, steady.real.fields[row])
        across = cls._across_kinks(guess, rates)
        worst = max(smooth, across, key=lambda each: each.share)
        return cls(worst.share, worst.text, worst.field, across.jumping)

    @classmethod
    def _across_kinks(cls, guess: Guess, rates: FloatArray) -> Self:
        """A jump in one derivative is a delta function in the next, which the equation must balance."""
        steady, outline, scales = guess.steady, guess.outline, guess.scales
        kinks = np.array(outline.kinks)
        x = kinks + np.outer([-1, 1], _BESIDE * (np.abs(kinks) + outline.length))
        if guess.wavelength:
            x = np.hstack([x, outline.edges[[-1, 0], None]])
        if not x.size:
            return cls(0.0, "", "")
        jets = np.nan_to_num(guess.shape.at(x, steady.jets, rates))
        jumps = jets[:, 1] - jets[:, 0]
        steps = np.abs(jumps) / scales.jets[:, None]
        slopes = np.nan_to_num(steady.jacobian(x, jets, rates)[0]).mean(axis=2)
        masses = _delta_masses(guess, x, jets, rates)
        higher = np.zeros(x.shape[1])
        for position, jet in enumerate(steady.jets):
            if jet.space:
                masses += slopes[position] * jumps[position - 1]
            if jet.space < steady.orders[jet.component] - 1:
                higher = np.maximum(higher, steps[position])
        shares = np.maximum(np.abs(masses) / (scales.equations[:, None] * outline.length), higher)
        row, at = np.unravel_index(np.argmax(shares), shares.shape)
        share = float(shares[row, at]) * bool(shares[row, at] > _NO_JUMP)
        if guess.wavelength and at == len(kinks):
            text = (
                f"after one wavelength, at x = {x[0, at]:.6g}, the shape misses its start by "
                f"{share:.1e} of its size"
            )
        else:
            text = (
                f"at x = {kinks[at]:.6g} the shape has a kink or a jump that leaves a residual of {share:.1e}"
            )
        jumping = (
            jet for jet, row in zip(steady.jets, steps, strict=True) if row.max() > max(_NO_JUMP, 100 * share)
        )
        return cls(share, text, steady.real.fields[row], frozenset(jumping))

    def refusal(self, guess: Guess) -> FredholmError:
        held = guess.problem.held
        detail = (
            f"the wave does not solve this equation: {self.text}. Check the "
            f"{', the '.join(['shape', *held])} and the parameters, or list what is only a guess "
            "under `solve`."
        )
        return FredholmError(ProblemCode.NOT_A_SOLUTION, detail, field=self.field)


def _delta_masses(guess: Guess, x: FloatArray, jets: FloatArray, rates: FloatArray) -> FloatArray:
    """Of the delta functions that the equations hold themselves."""
    steady = guess.steady
    masses = np.zeros((steady.size, x.shape[1]))
    for delta in (node for node in walk(steady.with_deltas) if node.op == DERIVATIVE):
        marked = piecewise(replace(steady.with_deltas, {delta: _DELTA}), steady.algebra)
        weights = replace(
            steady.derivatives(marked, _DELTA.name), {_DELTA: piecewise([delta], steady.algebra)[0]}
        )
        *values, step = steady.values(
            Program([*weights, *piecewise(delta.args, steady.algebra)]), x, jets, rates
        )
        masses += np.mean(values, axis=1) * (step[1] - step[0])
    return masses

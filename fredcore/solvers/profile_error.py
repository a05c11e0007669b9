"""The error that comes of knowing a profile u only by its samples: Σ factorᵢ·|det(uᵢ) − det(u)|.

The uᵢ and their factors are those of `profiles/uncertainty.py`.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.operators.protocol import SamplingVariant
from fredcore.solvers.problem import Cut, Problem, Routines

_LOOSEST = 1e-6
"""A variant is never solved more loosely than this, or its own error could hide the change."""
_OWN_SHARE = 0.5
"""The share of the tolerance that the solver gets. The rest is left for the samples."""


class ProfileErrorSolver:
    """Reports how the values change with the profiles, as far as their samples allow.

    That is found to first order where the solver can tell that this suffices, and elsewhere by solving again.
    """

    def __init__(self, problem: Problem, routines: Routines, cut: Cut) -> None:
        self._operator, self._solver = problem.operator, routines.adaptive(problem, cut)
        self._variants = problem.operator.sampling_variants()
        self._solver_of = cache(lambda operator: routines.adaptive(replace(problem, operator=operator), cut))
        self._first_order = routines.first_order(problem) if routines.first_order and cut is None else None

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        own = _scaled(tolerance, _OWN_SHARE) if self._variants else tolerance
        evaluation = self._solver.evaluate(points, own)
        explained = {error: self._operator.explained(error) for error in set(evaluation.failures.values())}
        evaluation.failures = {at: explained[error] for at, error in evaluation.failures.items()}
        valued = np.isfinite(evaluation.mantissas)
        if not (self._variants and valued.any()):
            return evaluation
        shares = np.full((len(self._variants), len(points)), np.nan)
        if self._first_order:
            shares = self._first_order.shares(evaluation)
        shares[:, ~valued] = 0
        for variant, share in zip(self._variants, shares, strict=True):
            if len(left := np.flatnonzero(np.isnan(share))):
                share[left] = self._solved_again(variant, evaluation, left, tolerance)
        evaluation.sampling = evaluation.sampling + shares.sum(axis=0)
        if (missed := valued & ~evaluation.meets(tolerance)).any():
            self._warn(evaluation, shares, missed, tolerance)
        return evaluation

    def _solved_again(
        self, variant: SamplingVariant, evaluation: Evaluation, positions: IntArray, tolerance: Tolerance
    ) -> FloatArray:
        # A variant that magnifies its change needs that many fewer digits.
        looser, other = (
            _scaled(tolerance, _OWN_SHARE / min(variant.factor, 1)),
            Evaluation.blank(evaluation.points),
        )
        other.put(positions, self._solver_of(variant.operator).evaluate(evaluation.points[positions], looser))
        change = evaluation.distance(other)
        if np.isfinite(variant.factor):
            return np.asarray(variant.factor * change[positions])
        own_noise = evaluation.errors + scale(other.errors, other.exponents - evaluation.exponents)
        return np.where(np.isfinite(change) & (change <= own_noise), change, np.inf)[positions]

    def _warn(
        self, evaluation: Evaluation, shares: FloatArray, missed: BoolArray, tolerance: Tolerance
    ) -> None:
        # Where there is no estimate, only what took it away is worth naming.
        to_blame = missed & (np.isinf(shares) | np.isfinite(evaluation.sampling))
        to_blame &= shares > (1 - _OWN_SHARE) * evaluation.allowed(tolerance) / len(shares)
        worst = np.where(to_blame, shares, 0).max(axis=1)
        for position in np.argsort(-worst, kind="stable"):
            if to_blame[position].any():
                variant = self._variants[position]
                evaluation.warnings.setdefault(variant.cause, variant.message)


def _scaled(tolerance: Tolerance, factor: float) -> Tolerance:
    """The tolerance times a factor, but no looser than `_LOOSEST` unless it was so already."""
    return Tolerance(*(min(part * factor, max(part, _LOOSEST)) for part in (tolerance.rtol, tolerance.atol)))

"""The error that comes of knowing a profile u only by its samples: Σ factorᵢ·|det(uᵢ) − det(u)|.

The uᵢ and their factors are those of `profiles/uncertainty.py`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.solvers.problem import Problem, Solver

_LOOSEST = 1e-6
"""A variant is never solved more loosely than this, or its own error could hide the change."""
_OWN_SHARE = 0.5
"""The share of the tolerance that the solver gets. The rest is left for the samples."""


class ProfileErrorSolver:
    """Solves again with the profiles changed as far as their samples allow, and reports the change."""

    def __init__(self, problem: Problem, make_solver: Callable[[Problem], Solver]) -> None:
        self._operator, self._solver = problem.operator, make_solver(problem)
        self._variants = [
            (variant, make_solver(replace(problem, operator=variant.operator)))
            for variant in problem.operator.sampling_variants()
        ]

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        own = _scaled(tolerance, _OWN_SHARE) if self._variants else tolerance
        evaluation = self._solver.evaluate(points, own)
        explained = {error: self._operator.explained(error) for error in set(evaluation.failures.values())}
        evaluation.failures = {at: explained[error] for at, error in evaluation.failures.items()}
        valued = np.isfinite(evaluation.mantissas)
        if not (self._variants and valued.any()):
            return evaluation
        allowed, own_errors = evaluation.allowed(tolerance), evaluation.errors
        shares = []
        for variant, solver in self._variants:
            # A variant that magnifies its change needs that many fewer digits.
            other = solver.evaluate(points, _scaled(tolerance, _OWN_SHARE / min(variant.factor, 1)))
            change = evaluation.distance(other)
            if np.isfinite(variant.factor):
                share = variant.factor * change
            else:
                own_noise = own_errors + scale(other.errors, other.exponents - evaluation.exponents)
                share = np.where(np.isfinite(change) & (change <= own_noise), change, np.inf)
            shares.append(np.where(valued, share, 0))
        evaluation.sampling = evaluation.sampling + np.sum(shares, axis=0)
        missed = valued & ~evaluation.meets(tolerance)
        # Where there is no estimate, only what took it away is worth naming.
        to_blame = missed & (np.isinf(shares) | np.isfinite(evaluation.sampling))
        to_blame &= np.array(shares) > (1 - _OWN_SHARE) * allowed / len(shares)
        worst = np.where(to_blame, shares, 0).max(axis=1)
        for position in np.argsort(-worst, kind="stable"):
            if to_blame[position].any():
                variant = self._variants[position][0]
                evaluation.warnings.setdefault(variant.cause, variant.message)
        return evaluation


def _scaled(tolerance: Tolerance, factor: float) -> Tolerance:
    """The tolerance times a factor, but no looser than `_LOOSEST` unless it was so already."""
    return Tolerance(*(min(part * factor, max(part, _LOOSEST)) for part in (tolerance.rtol, tolerance.atol)))

"""The fixed quadrature rules, and the solver that reports how far each is from the truth."""

from fredcore.rules.solver import FixedRuleSolver

__all__ = ["FixedRuleSolver"]

"""The dense Nyström path: any kernel, as a matrix."""

from fredcore.dense.given_rule import matrix_determinants
from fredcore.dense.green import GreenFunction
from fredcore.dense.solver import DenseSolver

__all__ = ["DenseSolver", "GreenFunction", "matrix_determinants"]

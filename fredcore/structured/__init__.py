"""Determinants of Birman–Schwinger operators in O(N), with no matrix. See docs/structured.md."""

from fredcore.structured.matrix import matrix_determinants
from fredcore.structured.solver import StructuredSolver

__all__ = ["StructuredSolver", "matrix_determinants"]

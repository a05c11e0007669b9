"""Derivatives of a determinant in its parameters, from its values. docs/derivatives.md has the method."""

from fredcore.solvers.derivatives.derivative_function import DerivativeFunction

__all__ = ["DerivativeFunction"]

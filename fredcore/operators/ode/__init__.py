"""Linear differential equations and their conditions, reduced to a system of the first order."""

from fredcore.operators.ode.conditions import Condition
from fredcore.operators.ode.leading import Leading, require_leading
from fredcore.operators.ode.opening import opened
from fredcore.operators.ode.reading import OdeProblem, read_ode
from fredcore.operators.ode.reduction import Reduction, describe

__all__ = [
    "Condition",
    "Leading",
    "OdeProblem",
    "Reduction",
    "describe",
    "opened",
    "read_ode",
    "require_leading",
]

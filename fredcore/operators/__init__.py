"""Operators: kernels read, checked and ready for a solver to evaluate."""

from fredcore.operators.base import SamplingVariant
from fredcore.operators.callables import from_callable
from fredcore.operators.integral import IntegralOperator
from fredcore.operators.landmarks import Landmarks
from fredcore.operators.system import SecondOrder, SystemOperator
from fredcore.operators.written import Operator, compile_kernel

__all__ = [
    "IntegralOperator",
    "Landmarks",
    "Operator",
    "SamplingVariant",
    "SecondOrder",
    "SystemOperator",
    "compile_kernel",
    "from_callable",
]

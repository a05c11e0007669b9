"""The conditions at the two ends of a first-order system, and the essential spectrum that they give it."""

from fredcore.operators.ends.constant_part import ConstantPart
from fredcore.operators.ends.ends import Ends, Wall
from fredcore.operators.ends.essential_spectrum import on_essential_spectrum

__all__ = ["ConstantPart", "Ends", "Wall", "on_essential_spectrum"]

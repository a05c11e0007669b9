"""Names for the array types used throughout."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Array = NDArray[Any]
"""Float64 if all of it is real, else complex128."""

Bindings = Mapping[str, Any]
"""A value for each name: scalars, or arrays that broadcast against each other."""

Interval = tuple[float, float]
"""Its ends may be infinite."""

EPSILON = float(np.finfo(np.float64).eps)
"""The spacing of doubles at 1, which is 2⁻⁵²."""


def is_short(value: float) -> bool:
    """Whether a number has so few bits that it is taken to be exact, and not the rounding of another."""
    is_whole = value.is_integer() and abs(value) < 2**50
    return is_whole or math.ldexp(math.frexp(value)[0], 44).is_integer()

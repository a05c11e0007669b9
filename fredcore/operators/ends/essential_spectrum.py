"""The one test of whether a point is on the essential spectrum: det(A(λ) − ik) = 0 for some real k.

There the far field has no exponential dichotomy, and the operator is not Fredholm. See Kapitula and
Promislow, Spectral and Dynamical Stability of Nonlinear Waves (Springer 2013), section 3.1.
"""

import numpy as np

from fredcore.arrays import BoolArray
from fredcore.numerics.dichotomy import Dichotomy

_CLEARANCE = 4
"""An exponent is off the axis once its real part is this many times what rounding may have moved it by."""


def on_essential_spectrum(dichotomy: Dichotomy) -> BoolArray:
    """Where an exponent is imaginary, as far as rounding can tell. False where A is not finite."""
    is_clear = np.abs(dichotomy.exponents.real).min(axis=1) > _CLEARANCE * dichotomy.exponent_error
    return np.asarray(dichotomy.is_finite & ~is_clear)


def has_met(dichotomy: Dichotomy) -> BoolArray:
    """Where a continued exponent has met one of the other kind, as far as rounding can tell."""
    return np.asarray(dichotomy.is_finite & ~(dichotomy.separation > _CLEARANCE * dichotomy.exponent_error))

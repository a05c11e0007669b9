"""Kress's rule for a smooth periodic function times ℓ(t − s) = log(4 sin²((t − s)/2)), or times ℓ².

The function is replaced by its trigonometric interpolant, which is integrated exactly: Colton and Kress,
Inverse Acoustic and Electromagnetic Scattering Theory, section 3.5. The error falls as fast as the
function's Fourier coefficients.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import FloatArray

_TURN = 0.07
"""Local weights pass from one side of the highest frequency to the other within about this share of it."""
_REACH = 12.0 / (np.pi * _TURN)
"""So many nodes from the diagonal, their Gaussian envelope has fallen to rounding."""


class KressRule(NamedTuple):
    """Each array is indexed by the number of steps between t and s, modulo the count of nodes.

    The weights are given less those of the trapezoidal rule, h·ℓ and h·ℓ², where ℓ is taken as 0 at t = s.
    """

    logarithms: FloatArray
    corrections: FloatArray
    square_corrections: FloatArray


def kress_rule(count: int, *, is_local: bool = False) -> KressRule:
    """For an even count of equally spaced nodes on a period of 2π.

    A local rule corrects only near the diagonal, so it suits a factor that grows exponentially away from
    it. It is exact only up to 0.6 of the highest frequency.
    """
    steps = np.arange(count)
    apart = np.minimum(steps, count - steps)
    logarithms = np.append(0.0, 2 * np.log(2 * np.sin(np.pi / count * apart[1:])))
    inverses = np.append(0.0, 1 / np.arange(1, count + 1))
    # The Fourier coefficients of ℓ are −1/|n|, and those of ℓ² their convolution with themselves.
    squares = np.append(np.pi**2 / 3, (2 * inverses * (2 * np.cumsum(inverses) - inverses))[1:])
    own = scipy.special.erfc((2 * steps / count - 1) / _TURN) / 2 if is_local else 1.0 * (apart == steps)

    def corrections(coefficients: FloatArray, values: FloatArray) -> FloatArray:
        symbol = own * coefficients[steps] + (1 - own) * coefficients[count - steps]
        excess = 2 * np.pi / count * (np.fft.fft(symbol).real - values)
        return np.where(is_local & (apart > _REACH), 0.0, excess)

    return KressRule(logarithms, corrections(-inverses, logarithms), corrections(squares, logarithms**2))

"""The kernel of the Birman–Schwinger operator of Y′ = (A + R(x))Y. For any factorisation R = R_ℓ·R_r it is

    K(x, y) = R_r(x)·G(x − y)·R_ℓ(y),

with G the Green's function of `green.py`. Every factorisation gives the same determinant, and the same
Nyström determinants. See Gallo, Zweck and Latushkin, arXiv:2507.22875, section 7.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.ends import on_essential_spectrum
from fredcore.operators.first_order_system import FirstOrderSystem
from fredcore.operators.green import GreenFunction

_LEAST_NORMAL = 1e-290
"""A singular value below this has lost digits to underflow."""


class FactoredKernel:
    """K for scalar bindings, without the rows and columns of R that are zero throughout."""

    def __init__(self, system: FirstOrderSystem, bindings: Bindings) -> None:
        self._system, self._bindings = system, bindings
        self.green = _green_function(system, bindings)
        pattern = system.pattern if system.pattern.any() else np.ones((1, 1), bool)
        self.rows, self.columns = np.flatnonzero(pattern.any(axis=1)), np.flatnonzero(pattern.any(axis=0))

    def perturbation(self, x: FloatArray) -> Array:
        """R on those rows and columns, which is what a factorisation is to be given."""
        return self._system.perturbation(x, self._bindings)[..., self.rows[:, None], self.columns]

    def one_sided(self, x: OffsetPoints, y: OffsetPoints) -> Array:
        """R(x)·G(x − y) or G(x − y)·R(y), whichever is smaller. It is as smooth as R is."""
        return self._product(self.perturbation, self._green(x, y), x, y)

    def rounding(self, x: OffsetPoints, y: OffsetPoints) -> Array:
        """A bound on what the rounding of R does to `one_sided`."""

        def bound(places: FloatArray) -> Array:
            matrices = np.zeros((*np.shape(places), *self._system.pattern.shape))
            matrices[..., self._system.pattern] = self._system.rounding_of_entries(places, self._bindings)
            return matrices[..., self.rows[:, None], self.columns]

        return self._product(bound, np.abs(self._green(x, y)), x, y)

    def mended(self) -> Self:
        """The same kernel, with all the digits of R."""
        other = copy(self)
        other._system = self._system.mended
        return other

    def _green(self, x: OffsetPoints, y: OffsetPoints) -> Array:
        return self.green(x.distance_from(y), self.columns, self.rows)

    def _product(
        self, factor: Callable[[FloatArray], Array], green: Array, x: OffsetPoints, y: OffsetPoints
    ) -> Array:
        if len(self.rows) <= len(self.columns):
            return np.asarray(np.einsum("...ab,...bc->...ac", factor(x.places), green))
        return np.asarray(np.einsum("...ab,...bc->...ac", green, factor(y.places)))

    def table(self, right: Array, x: FloatArray, y: FloatArray, left: Array) -> Array:
        """K at every pair of these x and y, shaped (x, y, k, k), from R_r at each x and R_ℓ at each y."""
        # On evenly spaced nodes most distances recur.
        distances, positions = np.unique(x[:, None] - y, return_inverse=True)
        green = self.green(distances, self.columns, self.rows)[positions.reshape(len(x), len(y))]
        return np.asarray(np.einsum("iab,ijbc,jcd->ijad", right, green, left, optimize=True))


def polar_factors(perturbation: Array) -> tuple[Array, Array]:
    """R_ℓ and R_r = |R|^½. That kernel decays in both x and y, but has a cusp wherever R changes sign."""
    left, sizes, right = np.linalg.svd(perturbation, full_matrices=False)
    # The square root would magnify a singular value that is only rounding.
    roots = np.sqrt(np.where(sizes > 16 * EPSILON * sizes[:, :1] + _LEAST_NORMAL, sizes, 0.0))
    scaled = roots[:, :, None] * right
    return left @ scaled, right.conj().mT @ scaled


def minimal_factors(perturbation: Array) -> tuple[Array, Array]:
    """R_ℓ and R_r through the largest numerical rank that R has at any of its places."""
    left, sizes, right = np.linalg.svd(perturbation)
    rank = max(1, int((sizes > 4 * EPSILON * sizes[:, :1]).sum(axis=1).max()))
    roots = np.sqrt(sizes[:, :rank])
    return left[:, :, :rank] * roots[:, None, :], right[:, :rank] * roots[:, :, None]


def _green_function(system: FirstOrderSystem, bindings: Bindings) -> GreenFunction:
    (far_field,) = system.ends.parts
    adjoint = far_field.split(bindings, 1)
    if not on_essential_spectrum(adjoint)[0]:
        green = GreenFunction(far_field.matrices(bindings, 1)[0])
        # It has a Schur form of its own. Should the two put an exponent on different sides, neither can tell.
        if green.stable_dimension == adjoint.unstable_dimension[0]:
            return green
    frequency = -adjoint.exponents[0, np.abs(adjoint.exponents[0].real).argmin()].imag
    detail = (
        f"A has the imaginary exponent {format_number(1j * frequency)}: this point is on the "
        "essential spectrum, where the determinant is not defined. Move off it."
    )
    raise FredholmError(ProblemCode.ESSENTIAL_SPECTRUM, detail, field="parameters")

"""An eigenvalue problem as a matrix M(λ) on panels, whose null vectors stand for the eigenfunctions.

They are found as singular vectors, by inverse iteration with M and its adjoint. Unlike eigenvectors, these
are well conditioned at a defective zero: Golub and Van Loan, Matrix Computations (4th ed.), section 8.6.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.solvers.problem import Problem

MOST_WORK = 4e10
"""For all the meshes of one zero together. With the steps after them it takes up to some tens of seconds."""

_ITERATIONS = 3
_SHAKES, _ROUNDINGS = 2, 4
_SAMPLES, _LEAST_SAMPLES_IN_A_PANEL = 2000, 32


class Functions(NamedTuple):
    """Functions at far more places than a plot needs. One mesh always gives the same places."""

    x: FloatArray
    values: Array
    """Shaped (x, components, functions)."""
    names: tuple[str, ...]
    unknowns: int


class NullSpace(NamedTuple):
    """The least singular values of M, from the smallest up, and their vectors as columns."""

    sizes: FloatArray
    right: Array
    left: Array

    def first(self, count: int) -> "NullSpace":
        return NullSpace(self.sizes[:count], self.right[:, :count], self.left[:, :count])


class Matrix(NamedTuple):
    """M at one point, factored. It is analytic in the point, and its entries are of order one."""

    size: int
    solve: Callable[[Array], Array]
    solve_adjoint: Callable[[Array], Array]
    magnitudes: Callable[[Array], Array]
    """|M| times these columns. A row that has more error than its rounding counts so much more."""
    functions: Callable[[Array], Functions]
    """What these vectors stand for."""
    defects: Callable[[NullSpace], FloatArray]
    """For each panel, the share of these functions that its polynomials miss."""

    def null_space(self, count: int) -> NullSpace:
        left = np.random.default_rng(0).standard_normal((self.size, min(count, self.size))) + 0j
        for _ in range(_ITERATIONS):
            right = np.linalg.qr(self.solve(left)).Q
            left, triangle = np.linalg.qr(self.solve_adjoint(right))
        return NullSpace(1 / np.abs(np.diagonal(triangle)), right, left)

    def shaken(self, null: NullSpace) -> list[Array]:
        """The null vectors as random roundings of M would change them, to first order.

        That is much if another zero is near, however symmetry keeps the two orders alike.
        """
        random, sizes = np.random.default_rng(0), _ROUNDINGS * EPSILON * self.magnitudes(np.abs(null.right))
        residuals = sizes * np.exp(2j * np.pi * random.random((_SHAKES, *sizes.shape)))
        return [null.right + self.solve(each - null.left @ (null.left.conj().T @ each)) for each in residuals]


class Discretisation(Protocol):
    @property
    def orders(self) -> tuple[int, int]:
        """The nodes in a panel: of the rule that refines and checks, and of the one that answers."""

    @property
    def largest_dimension(self) -> int:
        """No zero has more eigenfunctions."""

    @property
    def work(self) -> float:
        """The sum of the cubes of the sizes of the matrices that the higher order factors."""

    def matrix(self, problem: Problem, point: complex, order: int) -> Matrix:
        """On this mesh, for the problem and point that it was made for, or for ones very near them."""

    def split(self, chosen: Array) -> Self | None:
        """With those panels divided; None if none can be, or if that would take too much memory."""


def samples_in_a_panel(panels: int) -> int:
    return max(_LEAST_SAMPLES_IN_A_PANEL, _SAMPLES // panels)


def felt_defects(tails: FloatArray, sizes: FloatArray, adjoint_sizes: FloatArray) -> FloatArray:
    """Each panel's defects as the eigenvalue feels them. All are shaped (panels, functions).

    With convection a function may be tiny where its adjoint is large, and must be resolved there too.
    """
    return np.asarray(np.nan_to_num(tails * adjoint_sizes / (sizes * adjoint_sizes).max(axis=0)))

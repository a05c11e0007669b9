"""The continuous symmetries of equations: translation, and those of the form u → u + ε(Gu + b).

The second kind holds a phase, the mixing of Manakov's two fields, and a potential's free constant. It obeys
Lie's determining equation E′(u)[Gu + b] = H·E(u) for a constant H, which is linear in G, b and H. That is
solved at random jets. See Olver, Applications of Lie Groups to Differential Equations (2nd ed., 1993), 2.4.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import scipy

from fredcore.arrays import Array, FloatArray
from fredcore.operators.wave.jets import Jet

_ZERO = 1e-11
"""A singular value of the determining equations below this share of the largest belongs to a symmetry."""
_INDEPENDENT = 1e-7


class Equations(Protocol):
    """As `Steady` has them."""

    size: int
    jets: list[Jet]
    orders: tuple[int, ...]
    holds_x: bool

    def residuals(self, x: Array, jets: FloatArray, rates: FloatArray) -> FloatArray: ...

    def jacobian(self, x: Array, jets: FloatArray, rates: FloatArray) -> tuple[FloatArray, ...]: ...


def null_space(matrix: FloatArray, least: float) -> FloatArray:
    """Orthonormal columns that the matrix maps to less than `least`."""
    _, sizes, rows = scipy.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(rows[int((sizes > least).sum()) :].T)


def _range(matrix: FloatArray) -> FloatArray:
    columns, sizes, _ = scipy.linalg.svd(matrix, full_matrices=False)
    return np.asarray(columns[:, sizes > _INDEPENDENT])


@dataclass(frozen=True)
class Symmetries:
    has_translation: bool
    generators: FloatArray
    """[G b] of each, for components in units of `sizes`. Shaped (symmetries, n, n + 1)."""
    sizes: FloatArray

    @classmethod
    def of(
        cls, equations: Equations, heights: FloatArray, length: float, places: FloatArray, rates: FloatArray
    ) -> Self:
        """`heights` and `length` are the scales of the components and of x."""
        n, random = equations.size, np.random.default_rng(0)
        count = 4 * n + 24
        x = np.quantile(places, random.uniform(size=count))
        sizes = np.array([heights[at] / length**space for at, space, _ in equations.jets])
        unit = random.uniform(0.2, 1, (len(sizes), count))
        jets = unit * sizes[:, None]
        slopes = equations.jacobian(x, jets, rates)[0] * sizes[:, None, None]
        by_generator = np.zeros((n, count, n, n + 1))
        for row, jet in enumerate(equations.jets):
            for column, other in enumerate(equations.jets):
                if (other.space, other.time) == (jet.space, jet.time):
                    by_generator[:, :, jet.component, other.component] += slopes[row] * unit[column]
            if not (jet.space or jet.time):
                by_generator[:, :, jet.component, n] = slopes[row]
        weights = 1 / np.maximum(np.nan_to_num(np.abs(slopes)).sum(axis=0).max(axis=1), 1e-300)
        residuals = equations.residuals(x, jets, rates) * weights[:, None]
        by_mixing = np.einsum("ij,kp->ipjk", np.eye(n), residuals)
        by_generator *= weights[:, None, None, None]
        matrix = np.nan_to_num(np.hstack([part.reshape(n * count, -1) for part in (by_generator, by_mixing)]))
        # A component of a lower order lacks some jets, so it cannot be mixed into one of a higher.
        barred = np.zeros((n, n + 1), bool)
        barred[:, :n] = np.greater.outer(equations.orders, equations.orders)
        rows = np.eye(matrix.shape[1])[np.flatnonzero(barred)]
        basis = null_space(np.vstack([matrix, rows]), _ZERO * np.sqrt(len(matrix)))[: barred.size]
        found = _range(basis).T if basis.size else basis.T
        return cls(not equations.holds_x, found.reshape(-1, n, n + 1), heights)

    def fields(self, values: FloatArray) -> FloatArray:
        """Gu + b for each generator, in units of `sizes`. Shaped (symmetries, components, places)."""
        return np.asarray(
            self.generators @ np.vstack([values / self.sizes[:, None], np.ones(values.shape[1])])
        )

    def turning(self, pairs: list[tuple[int, ...]], own: int) -> FloatArray:
        """Columns that span the frequencies at which the complex unknowns can turn together.

        Only the first `own` components count. The others are fluxes, which follow.
        """
        turns = np.zeros((len(pairs), own, len(self.sizes) + 1))
        for turn, (real, imaginary) in zip(turns, pairs, strict=True):
            turn[real, imaginary], turn[imaginary, real] = -1, 1
        wanted, possible = turns.reshape(len(pairs), -1).T, self.generators[:, :own]
        if len(possible):
            basis = _range(possible.reshape(len(possible), -1).T)
            wanted = wanted - basis @ (basis.T @ wanted)
        return null_space(wanted, _INDEPENDENT)

    def modes(
        self, values: FloatArray, shifts: FloatArray, rests: FloatArray | None, *others: FloatArray
    ) -> FloatArray:
        """Orthonormal columns for the eigenfunctions at λ = 0 that they give a wave, in units of `sizes`.

        These must vanish at its `rests`. `shifts` is its slope times its length, and `others` are known ones.
        """
        fields = self.fields(values)
        if rests is not None and len(fields):
            at_rest = self.fields(rests).reshape(len(fields), -1)
            fields = np.tensordot(null_space(at_rest.T, _INDEPENDENT).T, fields, 1)
        known = [each / self.sizes[:, None] for each in (*[shifts] * self.has_translation, *others)]
        columns = np.array([*fields, *known, 0 * values]).reshape(-1, values.size).T
        return _range(columns / np.sqrt(values.shape[1]))

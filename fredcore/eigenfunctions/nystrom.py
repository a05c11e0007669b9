"""f + zKf = 0 by Nyström's method, on the dense solver's panels, which are then refined for f itself.

A diagonal that is not smooth is crossed by product integration, with f interpolated on the panels beside it.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import Array, BoolArray, FloatArray, Interval
from fredcore.eigenfunctions.discretisation import (
    Functions,
    Matrix,
    NullSpace,
    felt_defects,
    samples_in_a_panel,
)
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.linear_algebra import ShiftedLU
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.operator_matrices import Matrices, Resolver
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.problem import Problem

_TARGET = 1e-10
"""For the defects of the kernel on the first mesh."""
_ORDERS = (20, 28), (12, 16), (6, 8)
"""By preference. Lower ones are used only where the panels are many."""
_CLEARANCE = 1e-6
"""Nothing is shown nearer to a singular point than this share of the domain, or of the narrowest feature."""
_PROBES, _FADED = 16, 1e-12
"""The kernel is read at so many places in a panel, and has faded where it is below this share of its peak."""


@dataclass(frozen=True, eq=False)
class NystromMesh:
    mesh: Mesh
    matrices: Matrices
    """They know the kernel's breakpoints and diagonal, and how to evaluate it with all its digits."""
    most_nodes: int
    made_for: tuple[object, ...]
    shown: Interval
    clearance: float
    """Nothing is shown so near to a singular point."""
    latest: dict[tuple[Mesh, int], Array] = field(default_factory=dict)
    """The kernel's matrices on the last mesh, by order. All refinements of one first mesh share this."""

    @classmethod
    def first(cls, problem: Problem, point: complex, earlier: Self | None) -> Self:
        """The mesh that resolves the kernel. An earlier one for the same kernel goes on as it was refined."""
        if earlier and earlier.made_for == _identity(problem, point):
            return replace(earlier, mesh=next((mesh for mesh, _ in earlier.latest), earlier.mesh))
        operator, bindings = problem.operator, problem.bindings(point)
        kernel = operator.kernel(bindings, landmarks=operator.landmarks(bindings))
        resolver = Resolver(kernel, problem.limits)
        matrices = resolver.resolve(_TARGET, abs(bindings["z"]))
        refiner = matrices.refiner
        shown = _shown(refiner.kernel, refiner.mesh, matrices.refined.mesh)
        most = resolver.most_nodes if matrices.is_unchecked else refiner.effort
        length = min([shown[1] - shown[0], *(width for _, width in kernel.features)])
        return cls(
            matrices.prepared(refiner.mesh),
            matrices,
            most,
            _identity(problem, point),
            shown,
            _CLEARANCE * length,
        )

    @property
    def _size(self) -> int:
        return self.matrices.refiner.kernel.size

    @property
    def orders(self) -> tuple[int, int]:
        room = self.most_nodes / len(self.matrices.prepared(self.matrices.refiner.mesh)) / 2
        return next((orders for orders in _ORDERS if orders[1] <= room), _ORDERS[-1])

    @property
    def largest_dimension(self) -> int:
        return len(self.mesh) * self.orders[0] * self._size

    @property
    def work(self) -> float:
        return (len(self.mesh) * self.orders[1] * self._size) ** 3

    def split(self, chosen: Array) -> Self | None:
        kernel, panels = self.matrices.refiner.kernel, []
        for panel, is_chosen in zip(self.mesh.panels, chosen, strict=True):
            panels += panel.split(kernel, alone=True) if is_chosen else [panel]
        is_finer = len(self.mesh) < len(panels) <= self.most_nodes / self.orders[1]
        return replace(self, mesh=Mesh(panels)) if is_finer else None

    def matrix(self, problem: Problem, point: complex, order: int) -> Matrix:
        matrix, bindings = self._kernel_matrix(problem, point, order), problem.bindings(point)
        weights = self.mesh.quadrature(gauss(order))[1]
        factors, is_real = (
            ShiftedLU(matrix, bindings["z"]),
            np.isrealobj(matrix) and np.isrealobj(bindings["z"]),
        )

        def solve(columns: Array, transposed: bool = False) -> Array:
            if not is_real:
                return factors.solve(columns, transposed=transposed)
            real, imag = np.hsplit(
                factors.solve(np.hstack([columns.real, columns.imag]), transposed=transposed), 2
            )
            return np.asarray(real + 1j * imag)

        def series(vectors: Array) -> Array:
            """Shaped (panels, terms, k, vectors). As −zKf, f has its digits where weights are tiny."""
            values = -bindings["z"] * (matrix @ vectors).reshape(len(self.mesh), order, -1)
            values = values * np.sqrt(gauss(order).weights / weights.reshape(-1, order))[..., None]
            return np.asarray(legendre_transform(order) @ values).reshape(
                len(self.mesh), order, self._size, -1
            )

        return Matrix(
            len(matrix),
            solve,
            lambda columns: solve(columns.conj(), transposed=True).conj(),
            lambda columns: columns + np.abs(bindings["z"] * matrix) @ columns,
            lambda vectors: self._functions(series(vectors)),
            lambda null: self._defects(series(null.right), null, weights),
        )

    def _kernel_matrix(self, problem: Problem, point: complex, order: int) -> Array:
        if _identity(problem, point) == self.made_for:
            for stale in [key for key in self.latest if key[0] is not self.mesh]:
                del self.latest[stale]
            if (self.mesh, order) not in self.latest:
                self.latest[self.mesh, order] = self.matrices.on(self.mesh, order).matrix
            return self.latest[self.mesh, order]
        kernel, other = self.matrices.refiner.kernel, problem.operator.kernel(problem.bindings(point))
        mends = kernel.is_slow and other.rounding
        nearby = replace(kernel, values=mends.mended if mends else other.values)
        return self.matrices.on(self.mesh, order, nearby).matrix

    def _sampled(self, series: Array) -> tuple[FloatArray, Array, BoolArray]:
        """The places, the values there, and which of them are shown, each with a row for each panel."""
        local = np.linspace(-1, 1, samples_in_a_panel(len(self.mesh)))
        x = self.mesh.locate(local)[0].places
        x[:, [0, -1]] = [panel.interval for panel in self.mesh.panels]
        shown = (self.shown[0] <= x) & (x <= self.shown[1])
        for panel in self.mesh.panels:
            if panel.is_innermost:
                shown &= np.abs(x - panel.origin) > self.clearance
        values = _orthonormal(local, series.shape[1]) @ series.reshape(*series.shape[:2], -1)
        return x, values.reshape(*x.shape, *series.shape[2:]), shown

    def _functions(self, series: Array) -> Functions:
        (x, values, shown), k = self._sampled(series), series.shape[2]
        names = tuple(f"f{index + 1}" for index in range(k)) if k > 1 else ("f",)
        return Functions(x[shown], values[shown], names, k)

    def _defects(self, series: Array, null: NullSpace, weights: FloatArray) -> FloatArray:
        _, values, shown = self._sampled(series)
        tails, sizes = np.abs(series[:, -2:]).max(axis=(1, 2)), np.abs(series).max(axis=(1, 2))
        roots = np.sqrt(weights).reshape(*series.shape[:2], 1, 1)
        adjoint = (np.abs(null.left).reshape(series.shape) * roots).sum(axis=(1, 2))
        seen = tails / np.abs(values[shown]).max(axis=(0, 1)) * shown.any(axis=1, keepdims=True)
        return np.asarray(np.maximum(seen, felt_defects(tails, sizes, adjoint)).max(axis=1))


def _identity(problem: Problem, point: complex) -> tuple[object, ...]:
    """What decides the kernel."""
    return problem.operator, point if problem.over in problem.operator.names else None


def _shown(kernel: Kernel, mesh: Mesh, core: Mesh) -> Interval:
    """To an infinite end: as far as K(x, y) is visible for y in the core; or the core, if it never fades."""
    x, y = (each.quadrature(gauss(_PROBES))[0] for each in (mesh, core))
    sizes = kernel.sizes(x[:, None], y[None, :: 1 + len(core) // _PROBES])
    in_core = (y.places[0] <= x.places) & (x.places <= y.places[-1])
    sizes = np.nan_to_num(sizes, posinf=0).max(axis=1)
    visible = np.flatnonzero(sizes > _FADED * sizes[in_core].max())[[0, -1]] + [-1, 1]
    fades = (visible >= 0) & (visible < len(sizes))
    reach = np.where(fades, x.places[visible.clip(0, len(sizes) - 1)], y.places[[0, -1]])
    start, stop = np.where(np.isinf(kernel.domain), reach, kernel.domain).tolist()
    return start, stop


def _orthonormal(local: FloatArray, terms: int) -> FloatArray:
    return np.asarray(legendre.legvander(local, terms - 1) * np.sqrt(np.arange(terms) + 0.5))

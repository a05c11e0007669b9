"""f + zKf = 0 by Nyström's method, on the dense solver's panels, which are then refined for f itself.

Across a kink or a jump on the diagonal, a node's own panel is integrated in two parts, with f interpolated.
That is product integration: Atkinson, The Numerical Solution of Integral Equations of the Second Kind
(Cambridge 1997), section 4.2.
"""

from dataclasses import dataclass, replace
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
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.diagonal import Form
from fredcore.solvers.dense.sampling.nystrom import assemble
from fredcore.solvers.dense.scan_over_z import most_nodes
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
    refiner: Refiner
    """It knows the kernel's breakpoints and diagonal, and how to evaluate it with all its digits."""
    made_for: tuple[object, ...]
    shown: Interval
    clearance: float
    """Nothing is shown so near to a singular point."""

    @classmethod
    def first(cls, problem: Problem, point: complex, earlier: Self | None) -> Self:
        """The mesh that resolves the kernel. An earlier one is taken if it was made for the same."""
        if earlier and earlier.made_for == _identity(problem, point):
            return earlier
        operator, bindings = problem.operator, problem.bindings(point)
        kernel = operator.kernel(bindings, landmarks=operator.landmarks(bindings))
        refiner = Refiner(kernel, problem.p, most_nodes(kernel.size, problem.limits))
        core = refiner.refine(_TARGET, abs(bindings["z"])).mesh
        shown = _shown(refiner.kernel, refiner.mesh, core)
        length = min([shown[1] - shown[0], *(width for _, width in kernel.features)])
        return cls(refiner.mesh, refiner, _identity(problem, point), shown, _CLEARANCE * length)

    @property
    def orders(self) -> tuple[int, int]:
        room = self.refiner.effort / len(self.refiner.mesh) / 2
        return next((orders for orders in _ORDERS if orders[1] <= room), _ORDERS[-1])

    @property
    def largest_dimension(self) -> int:
        return len(self.mesh) * self.orders[0] * self.refiner.kernel.size

    @property
    def work(self) -> float:
        return (len(self.mesh) * self.orders[1] * self.refiner.kernel.size) ** 3

    def split(self, chosen: Array) -> Self | None:
        kernel, panels = self.refiner.kernel, []
        for panel, is_chosen in zip(self.mesh.panels, chosen, strict=True):
            panels += panel.split(kernel, alone=True) if is_chosen else [panel]
        is_finer = len(self.mesh) < len(panels) <= self.refiner.effort / self.orders[1]
        return replace(self, mesh=Mesh(panels)) if is_finer else None

    def matrix(self, problem: Problem, point: complex, order: int) -> Matrix:
        kernel, bindings = self._kernel(problem, point), problem.bindings(point)
        points, weights = self.mesh.quadrature(gauss(order))
        nystrom = assemble(kernel, points, weights, self.refiner.diagonal)
        if self.refiner.diagonal.form is not Form.SMOOTH:
            _integrate_diagonal(nystrom.blocks, kernel, self.mesh, order)
        factors = ShiftedLU(nystrom.matrix, complex(bindings["z"]))

        def series(vectors: Array) -> Array:
            """Shaped (panels, terms, k, vectors). As −zKf, f has its digits where weights are tiny."""
            values = -bindings["z"] * (nystrom.matrix @ vectors).reshape(len(self.mesh), order, -1)
            values = values * np.sqrt(gauss(order).weights / weights.reshape(-1, order))[..., None]
            return np.asarray(legendre_transform(order) @ values).reshape(
                len(self.mesh), order, kernel.size, -1
            )

        return Matrix(
            len(nystrom.matrix),
            factors.solve,
            lambda columns: factors.solve(columns.conj(), transposed=True).conj(),
            lambda columns: columns + np.abs(bindings["z"] * nystrom.matrix) @ columns,
            lambda vectors: self._functions(series(vectors)),
            lambda null: self._defects(series(null.right), null, weights),
        )

    def _kernel(self, problem: Problem, point: complex) -> Kernel:
        kernel = self.refiner.kernel
        if _identity(problem, point) == self.made_for:
            return kernel
        other = problem.operator.kernel(problem.bindings(point))
        mends = kernel.is_slow and other.rounding
        return replace(kernel, values=mends.mended if mends else other.values)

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


def _integrate_diagonal(blocks: Array, kernel: Kernel, mesh: Mesh, order: int) -> None:
    """Replace each panel's own block of √w K √w by integrals over the two sides of each of its nodes."""
    nodes, weights = gauss(order)
    halves = np.stack([nodes + 1, 1 - nodes], axis=1)[..., None] / 2
    local = (nodes[:, None, None] + np.array([[-1], [1]]) * halves * (nodes + 1)).reshape(order, -1)
    to_parts = _orthonormal(local, order) @ legendre_transform(order) * np.sqrt(weights)
    to_parts *= (halves * weights).reshape(order, -1, 1)
    for index in range(len(mesh)):
        (x, slopes), (y, part_slopes) = (mesh.locate(at.ravel(), np.array([index])) for at in (nodes, local))
        values = kernel.values(x[0, :, None], y[0, np.arange(local.size).reshape(local.shape)])
        values = np.nan_to_num(values, posinf=0, neginf=0) * part_slopes.reshape(*local.shape, 1, 1)
        roots = np.sqrt(slopes[0] * weights)
        block = np.einsum("isab,isj,ij->iajb", values, to_parts, roots[:, None] / roots, optimize=True)
        own = slice(index * order, (index + 1) * order)
        blocks[own, :, own] = block if np.iscomplexobj(blocks) else block.real

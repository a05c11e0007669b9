"""A kernel's matrices √w K √w for its eigenvalues and eigenfunctions, on any refinement of a first mesh.

That mesh is the dense solver's, which resolves the kernel. Where no mesh does, as for a ridge that runs along
the diagonal to infinity, product integration still gives the matrix, and the eigenfunctions are resolved.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.limits import Limits
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.linear_algebra import balanced, frobenius
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.progress import tick
from fredcore.solvers.dense.panels import Mesh, Spacing, first_mesh, graded
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values
from fredcore.solvers.dense.sampling.diagonal import Form
from fredcore.solvers.dense.sampling.nystrom import Nystrom, assemble
from fredcore.solvers.dense.sampling.product_integration import product_matrix
from fredcore.solvers.dense.scan_over_z import most_nodes

ROUNDING = 2 * EPSILON
"""What forming a matrix and finding its eigenvalues do to it, as a share of its Frobenius norm. Empirical."""

_PROBES = 8
_TAIL_SHARE = 4
"""On an infinite domain a kernel is first given the most nodes over this: no number may do for its tail."""
_GRADINGS, _LAST_PLACES = 2, 4
_BLIND, _WITH_NEIGHBOURS = 2e-2, 2
"""Last coefficients above this share of all leave a panel blind, to eigenvalues of so many times its own."""
_APPROACH, _NO_FALL = np.array([1e-7, 1e-11]), 0.97
_NOT_COMPACT = (
    "The operator may not be compact, and then has a continuous spectrum and no largest eigenvalues."
)


@dataclass(frozen=True, eq=False)
class Matrices:
    refiner: Refiner
    refined: RefinedMesh
    target: float
    """For the defects of the refined mesh."""

    def on(self, mesh: Mesh, order: int, nearby: Kernel | None = None) -> Nystrom:
        """The kernel's matrix, or that of one `nearby`, which differs too little to need another mesh."""
        tick()
        kernel = nearby or self.refiner.kernel
        if self.is_smooth:
            return assemble(kernel, *mesh.quadrature(gauss(order)), self.refiner.diagonal)
        blocks = product_matrix(kernel, mesh, order).reshape(2 * (len(mesh) * order, kernel.size))
        return Nystrom(blocks, kernel.noise * frobenius(blocks), self.refined.nystrom.lost)

    @cached_property
    def first(self) -> Mesh:
        """The mesh to refine for eigenvalues. It lacks the panels that are too light to matter to them."""
        return self.prepared(self.refined.mesh)

    def prepared(self, resolving: Mesh) -> Mesh:
        """That mesh, unless its nodes went in vain; graded, where the diagonal makes ends singular."""
        mesh = first_mesh(self.refiner.kernel) if self.starts_afresh else resolving
        return graded(mesh, self.refiner.kernel, _GRADINGS) if self.is_singular else mesh

    @property
    def falls_short(self) -> bool:
        return self.refined.defect - self.refined.hidden.size > max(self.target, self.refined.noise)

    @cached_property
    def starts_afresh(self) -> bool:
        """Whether the nodes went in vain on the diagonal, or on a tail."""
        panels, refiner = first_mesh(self.refiner.kernel).panels, self.refiner
        core = Mesh([panel for panel in panels if panel.spacing is Spacing.LINEAR] or panels).interval
        worst = self.refined.worst.interval
        is_tail = bool(refiner.endless_tail) or worst[0] >= core[1] or worst[1] <= core[0]
        is_tail |= (
            refiner.diagonal.is_two_sided and refiner.exhausted and np.inf in np.abs(refiner.kernel.domain)
        )
        return self.falls_short and (self.is_singular or (is_tail and not self.is_rough))

    @cached_property
    def is_rough(self) -> bool:
        """Whether it is not smooth along some curve other than the diagonal."""
        return self.falls_short and bool(self.refiner.curve and not self.refiner.curve.is_diagonal)

    @cached_property
    def is_singular(self) -> bool:
        """On the diagonal: not smooth even from one side."""
        curve, diagonal = self.refiner.curve, self.refiner.diagonal
        return bool(curve and curve.is_diagonal) or not (
            diagonal.form is Form.SMOOTH or diagonal.is_two_sided
        )

    @property
    def is_smooth(self) -> bool:
        """Across the diagonal, on the scale of the mesh."""
        return self.refiner.diagonal.form is Form.SMOOTH and not self.is_unchecked

    @property
    def is_unchecked(self) -> bool:
        """Whether the first mesh may leave the kernel unresolved beside the diagonal, and so at the ends."""
        return self.is_singular or self.starts_afresh

    def noise(self, size: float) -> float:
        """The size of the errors in a matrix that has this norm when it is balanced node by node."""
        refined = self.refined
        return refined.noise * min(1 / refined.z_max, 4 * size / (refined.size + 1e-300))

    @cached_property
    def blur(self) -> float:
        """What lies too near a singular diagonal for doubles to tell y from x, unless they are anchored."""
        kernel = self.refiner.kernel
        if kernel.anchored or not self.is_singular:
            return 0.0
        x = first_mesh(kernel).quadrature(gauss(_PROBES))[0].places
        steps = np.outer([1, -1], _LAST_PLACES * np.spacing(np.abs(x)))
        near, far = (kernel.sizes(OffsetPoints.at(x), OffsetPoints.at(x + d * steps)) for d in (1, 16))
        powers = np.clip(np.log(near / far) / np.log(16), 0, 0.99)
        return float(np.nan_to_num(near * np.abs(steps) / (1 - powers)).sum(axis=0).max())

    def unseen(self, modulus: float) -> float:
        """What the mesh misses of the kernel, as it is felt by eigenvalues down to that modulus."""
        refined = self.refined
        if not self.refiner.kernel.complete:
            return np.inf
        # What the nodes show of an unresolved kernel is judged by its effect on each eigenfunction.
        defect = refined.hidden.size if self.starts_afresh or self.is_rough else refined.defect
        dropped = 0.0 if self.starts_afresh else refined.dropped
        # Below the modulus that the mesh was made for, the terms of second order in z lead.
        return (defect + dropped) / refined.z_max / min(1.0, modulus * refined.z_max)

    def blind_spots(self, mesh: Mesh, order: int) -> FloatArray:
        """For each panel that is too long for the kernel, how large an eigenvalue it could hide; else 0.

        A ridge that oscillates across the diagonal has its largest eigenvalues at that wavenumber, while
        the smooth eigenfunctions that a coarse mesh finds look well resolved.
        """
        if not self.is_unchecked:
            return np.zeros(len(mesh))
        kernel, (nodes, weights) = self.refiner.kernel, gauss(max(order // 2, _PROBES))
        # Across the diagonal, but clear of it.
        x, y = (
            mesh.locate(np.outer([-1, 1], local).ravel())[0] for local in (0 * nodes - 0.1, 0.6 + 0.4 * nodes)
        )
        values = np.abs(
            legendre_transform(len(nodes))
            * np.sqrt(weights)
            @ finite_values(kernel, x, y).reshape(len(mesh), 2, len(nodes), -1)
        )
        is_resolved = values[:, :, -2:].max(axis=(1, 2, 3)) < _BLIND * values.max(axis=(1, 2, 3))
        if is_resolved.all():
            return np.zeros(len(mesh))
        sizes = replace(kernel, values=lambda x, y: np.abs(kernel.values(x, y)))
        blocks = product_matrix(sizes, mesh, _PROBES).reshape(2 * (len(mesh), _PROBES * kernel.size))
        radii = np.abs(np.linalg.eigvals(np.einsum("pipj->pij", blocks))).max(axis=1)
        return np.where(is_resolved, 0.0, _WITH_NEIGHBOURS * radii)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether K(x, y) is the adjoint of K(y, x), but for rounding."""
        forward, back, _ = self._samples
        skew = forward - back.conj().swapaxes(-1, -2)
        return frobenius(skew) <= 4 * ROUNDING * (size := frobenius(forward)) + self.noise(size)

    @property
    def has_hermitian_matrices(self) -> bool:
        """Product integration of a singularity serves smooth functions, and its transpose does not."""
        return self.is_hermitian and not self.is_unchecked

    @cached_property
    def is_volterra(self) -> bool:
        """Whether the kernel vanishes on one side of the diagonal. If compact, it has no eigenvalue but 0."""
        forward, back, is_below = self._samples
        sides = [(forward[side].any() or back[~side].any()) for side in (is_below, ~is_below)]
        if is_one_sided := sides[0] != sides[1] and not self.is_rough:
            _refuse_hardy_ends(self.refiner.kernel)
        return is_one_sided

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """The weighted K(x, y) and K(y, x) on two rules that share no node, and where y < x."""
        kernel, mesh = self.refiner.kernel, self.refined.mesh
        (x, across), (y, along) = (mesh.quadrature(gauss(order)) for order in (_PROBES, _PROBES + 1))
        x, y, roots = x[:, None], y[None, :], np.outer(np.sqrt(across), np.sqrt(along))[..., None, None]
        forward, back = (
            np.nan_to_num(values * roots, posinf=0, neginf=0)
            for values in (kernel.values(x, y), kernel.values(y, x))
        )
        return forward, back, y.distance_from(x) < 0


class Resolver:
    """Resolves one kernel, as far as eigenvalues of a given size need it."""

    def __init__(self, kernel: Kernel, limits: Limits) -> None:
        self._kernel, self.most_nodes = kernel, most_nodes(kernel.size, limits)
        self._is_sparing = False
        if np.isinf(kernel.domain).any():
            with suppress(FredholmError):
                self.refiner, self._is_sparing = self._refiner(self.most_nodes // _TAIL_SHARE), True
        if not self._is_sparing:
            self.refiner = self._refiner(self.most_nodes)

    def _refiner(self, nodes: int) -> Refiner:
        try:
            return Refiner(self._kernel, 0, nodes)
        except FredholmError as error:
            if error.code not in (ProblemCode.NO_DECAY, ProblemCode.NON_FINITE_KERNEL):
                raise
            raise FredholmError(error.code, f"{error.detail} {_NOT_COMPACT}", field=error.field) from None

    def first_size(self) -> float:
        """A rough norm of the operator, before any refinement."""
        points, weights = self.refiner.mesh.quadrature(gauss(2 * _PROBES))
        return frobenius(
            balanced(assemble(self.refiner.kernel, points, weights, self.refiner.diagonal).matrix)
        )

    def resolve(self, target: float, z_max: float) -> Matrices:
        tick()
        found = Matrices(self.refiner, self.refiner.refine(target, z_max), target)
        is_cramped = (
            self.refiner.exhausted or not self.refiner.kernel.complete or found.refined.hidden.size > target
        )
        if self._is_sparing and is_cramped and not found.starts_afresh:
            self.refiner, self._is_sparing = self._refiner(self.most_nodes), False
            return self.resolve(target, z_max)
        return found


def _refuse_hardy_ends(kernel: Kernel) -> None:
    """Refuse a kernel that goes as 1/x towards an end, as Hardy's does. No trace shows that on one side."""
    for panel in first_mesh(kernel).panels:
        for end, direction, touches in zip(panel.ends, (1, -1), panel.at_ends, strict=True):
            if not touches:
                continue
            if np.isinf(end):
                anchor, offsets = panel.origin, panel.direction * panel.near / _APPROACH
            else:
                anchor, offsets = end, direction * (panel.far - panel.near) * _APPROACH
            x, y = (OffsetPoints(np.full(2, anchor), share * offsets) for share in (1.0, 1.31))
            far, near = np.abs(offsets) * np.fmax(*kernel.sizes_at((x, y), (y, x)))
            if near >= _NO_FALL * far > 0:
                detail = (
                    f"the kernel goes as 1/x, or is larger, towards x = {format_number(end)}. "
                    f"{_NOT_COMPACT} Keep the domain away from there."
                )
                raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field=kernel.field)

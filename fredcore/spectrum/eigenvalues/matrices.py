"""A kernel's matrices √w K √w on any refinement of a mesh that resolves it, with their own errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fredcore.arrays import EPSILON, Array
from fredcore.numerics.legendre import gauss
from fredcore.numerics.linear_algebra import balanced, frobenius
from fredcore.progress import tick
from fredcore.solvers.dense.panels import Mesh
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.diagonal import Form
from fredcore.solvers.dense.sampling.nystrom import Nystrom, assemble

ROUNDING = 8 * EPSILON
"""What forming a matrix and finding its eigenvalues do to it, as a share of its Frobenius norm. Empirical."""

_PROBES = 8


def first_size(refiner: Refiner) -> float:
    """A rough norm of the operator, before any refinement."""
    nystrom = assemble(refiner.kernel, *refiner.mesh.quadrature(gauss(2 * _PROBES)), refiner.diagonal)
    return frobenius(balanced(nystrom.matrix))


@dataclass(frozen=True, eq=False)
class Matrices:
    refiner: Refiner
    refined: RefinedMesh

    def on(self, mesh: Mesh, order: int) -> Nystrom:
        tick()
        return assemble(self.refiner.kernel, *mesh.quadrature(gauss(order)), self.refiner.diagonal)

    @property
    def noise(self) -> float:
        """The size of the errors in the kernel's values."""
        return self.refined.noise / self.refined.z_max

    def unseen(self, modulus: float) -> float:
        """What the mesh misses of the kernel, as it is felt by eigenvalues down to that modulus."""
        refined = self.refined
        if not self.refiner.kernel.complete:
            return np.inf
        # Below the modulus that the mesh was made for, the terms of second order in z lead.
        return (refined.defect + refined.dropped) / refined.z_max / min(1.0, modulus * refined.z_max)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether K(x, y) is the adjoint of K(y, x), but for rounding."""
        forward, back, _ = self._samples
        skew = forward - back.conj().swapaxes(-1, -2)
        return frobenius(skew) <= ROUNDING * frobenius(forward) + self.noise

    @property
    def has_hermitian_matrices(self) -> bool:
        """Product integration of a singularity serves smooth functions, and its transpose does not."""
        diagonal = self.refiner.diagonal
        return self.is_hermitian and (diagonal.form is Form.SMOOTH or diagonal.is_two_sided)

    @cached_property
    def is_volterra(self) -> bool:
        """Whether the kernel vanishes on one side of the diagonal. Then it has no eigenvalue but 0."""
        forward, back, is_below = self._samples
        sides = [(forward[side].any() or back[~side].any()) for side in (is_below, ~is_below)]
        return sides[0] != sides[1] and not self.refiner.curve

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

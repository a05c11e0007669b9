"""det_p(I + zK) to a tolerance, for one kernel and any z: refine, solve, and refine again if need be."""

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.limits import Limits
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense import diagnosis
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.schemes.extrapolated_midpoint import ExtrapolatedMidpoint
from fredcore.solvers.dense.schemes.fourier_galerkin import FourierGalerkin
from fredcore.solvers.dense.schemes.gauss import Gauss
from fredcore.solvers.dense.schemes.scheme import Scheme

_EFFORT = 4096
"""Unknowns in the largest matrix: a few seconds of one core."""
_LEAST_EFFORT_NODES = 256
_MOST_ROUNDS = 5
_POINTS_AT_ONCE = 4096
_TIGHTEST = 1e-17
"""A defect below this is less than the rounding of the identity."""
_FIRST_MARGIN = 30
"""The first mesh is this much finer than the tolerance, which covers the conditioning of most determinants.
"""
_FIRST_TARGETS = 1e-15, 1e-6
"""A tighter first target is rounding, and on a looser mesh the coefficients have not begun to decay."""
_ROOM = 0.9
"""If errors that no mesh reduces take this share of the tolerance, the mesh aims only to match them."""


def most_nodes(size: int, limits: Limits) -> int:
    """The most nodes to spend on a k×k kernel. The limit on memory is read for complex entries."""
    effort = max(_EFFORT // size, _LEAST_EFFORT_NODES)
    return min(effort, limits.nodes, int(np.sqrt(limits.dense_bytes / 16)) // size)


def first_target(tolerance: Tolerance) -> float:
    """The first target for the mesh's defects, before the determinant's size and conditioning are known."""
    return float(np.clip(max(tolerance.rtol, tolerance.atol) / _FIRST_MARGIN, *_FIRST_TARGETS))


class ScanOverZ:
    """A solver over z, which keeps its mesh and factorisations while they serve."""

    def __init__(self, kernel: Kernel, p: int, limits: Limits) -> None:
        self._p = p
        self._refiner = Refiner(kernel, p, most_nodes(kernel.size, limits), guiding=True)
        self._scheme: Scheme | None = None
        self._target, self._z_max = np.inf, 0.0

    def evaluate(self, z: ComplexArray, tolerance: Tolerance) -> Evaluation:
        try:
            return self._evaluate(z, tolerance)
        except TooCostlyError:
            self._refiner.stop_mending()
            self._scheme = None
            return self._evaluate(z, tolerance)

    def _evaluate(self, z: ComplexArray, tolerance: Tolerance) -> Evaluation:
        z_max = float(np.abs(z).max()) or 1.0
        scheme = self._scheme or self._refine(first_target(tolerance), z_max)
        result, pending = Evaluation.blank(z), np.arange(len(z))
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            part, from_mesh = _in_blocks(scheme, z[pending], tolerance)
            result.put(pending, part)
            shortfalls = _shortfalls(part, from_mesh, tolerance)
            pending, shortfalls = pending[shortfalls > 1], shortfalls[shortfalls > 1]
            if not (len(pending) and rounds_left):
                break
            finer = self._refine(
                self._next_target(scheme.refined, shortfalls.max(), tolerance, z_max), max(z_max, self._z_max)
            )
            if finer is scheme:
                break
            scheme = finer
        if not self._refiner.kernel.complete:
            result.quadrature[:] = np.inf
        result.warnings = diagnosis.warnings(result, tolerance, self._refiner, scheme.refined, self._p)
        return result

    def _next_target(
        self, refined: RefinedMesh, shortfall: float, tolerance: Tolerance, z_max: float
    ) -> float:
        if z_max > 2 * self._z_max:
            # The mesh was made for a smaller z, which may be all that is wrong with it.
            return min(self._target, first_target(tolerance))
        reached = min(self._target, max(refined.defect + refined.dropped, 1e-3 * self._target))
        return max(reached / min(4 * shortfall, 1e6), _TIGHTEST)

    def _refine(self, target: float, z_max: float) -> Scheme:
        scheme, same_z_max = self._scheme, z_max == self._z_max
        if scheme and same_z_max and (target >= self._target or self._refiner.exhausted):
            return scheme
        refined, self._target, self._z_max = self._refiner.refine(target, z_max), target, z_max
        if scheme and same_z_max and scheme.refined.is_like(refined):
            return scheme
        diagonal = self._refiner.diagonal
        kind = (
            FourierGalerkin
            if diagonal.is_singular
            else ExtrapolatedMidpoint
            if diagonal.is_two_sided
            else Gauss
        )
        self._scheme = kind(self._refiner, refined, self._p)
        return self._scheme


def _in_blocks(scheme: Scheme, z: ComplexArray, tolerance: Tolerance) -> tuple[Evaluation, FloatArray]:
    if len(z) <= _POINTS_AT_ONCE:
        return scheme.evaluate(z, tolerance)
    result, from_mesh = Evaluation.blank(z), np.empty(len(z))
    for block in np.array_split(np.arange(len(z)), -(-len(z) // _POINTS_AT_ONCE)):
        part, from_mesh[block] = scheme.evaluate(z[block], tolerance)
        result.put(block, part)
    return result, from_mesh


def _shortfalls(part: Evaluation, from_mesh: FloatArray, tolerance: Tolerance) -> FloatArray:
    """By what factor a better mesh should cut each error; at most 1 where that would not be worth it."""
    allowed = part.allowed(tolerance)
    others = np.where(np.isfinite(from_mesh), part.errors - from_mesh, part.rounding)
    room = np.where(others < _ROOM * allowed, allowed - others, others)
    return np.where(part.meets(tolerance), 0.0, np.nan_to_num(from_mesh / room, nan=0.0))

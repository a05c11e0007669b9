"""What the schemes share: the determinants of any rule on a refined mesh, with that mesh's own errors."""

from abc import ABC, abstractmethod

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.numerics.legendre import Rule
from fredcore.solvers.dense.determinants.factorisation import Determinants, Factoriser
from fredcore.solvers.dense.determinants.low_rank import LowRank, factoriser
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.nystrom import assemble

LEAST_LEVELS = 4
"""The error of a limit is judged from the three corrections between four successive limits."""
FIRST_DIGIT = 0.05
"""Levels whose limit is uncertain by this share of the determinant's scale give no estimate."""
_USED_UP = 0.7
"""Errors that no level reduces have used the tolerance up once they take this share of it."""
_FASTEST_RATE, _SLOWEST_RATE = 0.01, 0.9
"""The ratio of successive corrections is taken to lie between these. Empirical."""


class Scheme(ABC):
    """A way from one refined mesh to determinants at any z. It keeps its factorisations."""

    description: str

    def __init__(self, refiner: Refiner, refined: RefinedMesh, p: int) -> None:
        self.refined = refined
        self._kernel, self._diagonal = refiner.kernel, refiner.diagonal
        self._most_nodes, self._p = refiner.effort, p
        self._levels: dict[int, Factoriser | LowRank] = {}

    @abstractmethod
    def evaluate(self, z: ComplexArray, tolerance: Tolerance) -> tuple[Evaluation, FloatArray]:
        """The determinants, and the part of each error that a finer mesh would reduce."""

    def _level(self, rule: Rule) -> Factoriser | LowRank:
        count = len(rule.nodes)
        if count not in self._levels:
            nystrom = assemble(self._kernel, *self.refined.mesh.quadrature(rule), self._diagonal)
            self._levels[count] = factoriser(nystrom, self._p, self._kernel.structure.rank)
        return self._levels[count]

    def _with_mesh_errors(self, z: ComplexArray, found: Determinants, count: int) -> Evaluation:
        """These determinants, with the errors that were measured when the mesh was refined."""
        refined = self.refined
        ratios = np.abs(z) / refined.z_max
        noise = refined.noise * ratios
        if isinstance(level := self._levels[count], LowRank):
            # Its size is that of the matrix balanced node by node, which can be far less than was measured.
            noise = np.minimum(noise, 4 * level.size * np.abs(z) * refined.noise / (refined.size + 1e-300))
        else:
            noise = np.minimum(noise, refined.saturated_noise * np.maximum(ratios, 1))
            # Beyond the z_max of the mesh, the terms of second order in z may lead.
            ratios = np.maximum(ratios, ratios**2)
        result = Evaluation.blank(z)
        result.mantissas, result.exponents = found.mantissas, found.exponents
        result.truncation = found.change(refined.dropped * ratios + level.lost * np.abs(z))
        result.quadrature = found.change(refined.defect * ratios)
        result.rounding = found.change(noise)
        result.method = {
            "solver": "dense",
            "scheme": self.description,
            "nodes": count * len(refined.mesh),
            "panels": len(refined.mesh),
            "interval": list(refined.mesh.interval),
        }
        return result


def is_finished(
    part: Evaluation, reducible: FloatArray, settled: FloatArray, tolerance: Tolerance
) -> BoolArray:
    """Where the tolerance is met, or errors that no further level reduces have used it up."""
    hopeless = (
        np.isfinite(settled) & (settled > _USED_UP * part.allowed(tolerance)) & (reducible <= settled / 2)
    )
    return part.meets(tolerance) | hopeless


def remainder(sequence: ComplexArray, noise: FloatArray) -> FloatArray:
    """A bound on the distance from the last of four terms to their limit, as a geometric series' tail."""
    oldest, older, last = np.abs(np.diff(sequence, axis=0))
    earlier_rate, rate = older / (oldest + noise), last / (older + noise)
    # The last step passes through zero at some z, so what the steps before it predict counts too.
    step = np.maximum(last, older * np.clip(earlier_rate, _FASTEST_RATE, 1.0))
    slowest = np.minimum(np.maximum(rate, earlier_rate), _SLOWEST_RATE)
    return np.asarray(np.nan_to_num(2 * step / (1 - slowest), nan=np.inf, posinf=np.inf))

"""The outcome of refining a mesh: the panels that matter, and what is known of their errors."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fredcore.arrays import BoolArray
from fredcore.numerics.linear_algebra import frobenius
from fredcore.solvers.dense.panels import Mesh, Panel
from fredcore.solvers.dense.refinement.hidden_mass import HiddenMass
from fredcore.solvers.dense.refinement.resolution import Resolution
from fredcore.solvers.dense.sampling.nystrom import Nystrom


@dataclass(frozen=True, eq=False)
class RefinedMesh:
    """A mesh with its errors, each as the size of a change in zK at |z| = `z_max`."""

    mesh: Mesh
    order: int
    nystrom: Nystrom
    """The matrix of Gauss's rule of that order on these panels."""
    z_max: float
    size: float
    defect: float
    dropped: float
    noise: float
    saturated_noise: float
    """The noise for a large z: a relative error moves det no more than the panel has nodes."""
    worst: Panel
    """The panel with the largest defect."""
    hidden: HiddenMass = field(default_factory=HiddenMass)
    """The part of the defect that no node shows."""

    def is_like(self, other: "RefinedMesh") -> bool:
        """Whether the other has the same panels, and errors that are not much smaller."""
        errors = [each.defect + each.noise for each in (self, other)]
        return self.mesh.panels == other.mesh.panels and errors[0] <= 2 * errors[1]

    def with_unseen(self, hidden: HiddenMass, lost_digits: float) -> Self:
        """The same, with errors that the values at the nodes do not show."""
        return replace(
            self,
            defect=self.defect + hidden.size,
            hidden=hidden,
            noise=max(self.noise, lost_digits),
            saturated_noise=max(self.saturated_noise, lost_digits),
        )

    @classmethod
    def of(cls, found: Resolution, noisy: BoolArray, negligible: float) -> Self:
        """The mesh without its lightest panels, for as long as they add up to less than `negligible`."""
        panels, nystrom = found.mesh.panels, found.nystrom
        lightest = np.argsort(found.masses)[:-1]
        kept = np.ones(len(panels), bool)
        kept[lightest[np.cumsum(found.masses[lightest]) <= negligible]] = False
        if not kept.all():
            nodes = np.flatnonzero(np.repeat(kept, found.order))
            nystrom = replace(nystrom, blocks=nystrom.blocks[nodes[:, None], :, nodes].swapaxes(1, 2))
        defects = np.where(noisy, 0.0, found.defects)
        return cls(
            Mesh([panel for panel, keep in zip(panels, kept, strict=True) if keep]),
            found.order,
            replace(nystrom, blocks=np.ascontiguousarray(nystrom.blocks)),
            found.z_max,
            size=frobenius(found.sizes),
            defect=float(defects[kept].sum()),
            dropped=2 * float(found.masses[~kept].sum()),
            noise=found.noise(noisy, saturated=False),
            saturated_noise=found.noise(noisy, saturated=True),
            worst=panels[int(defects.argmax())],
        )

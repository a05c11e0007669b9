"""The eigenfunctions of a Floquet multiplier, at t = 0: (U₀ − μ)⁻¹·A·c, for the null vectors c of a level."""

import numpy as np
import scipy

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.eigenfunctions.finder import CLUSTER_RADII, VANISHING, Basis
from fredcore.eigenfunctions.plotting_points import plain_basis, plotting_points
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.solvers.monodromy import Ladder, Level
from fredcore.solvers.monodromy.resolvent import OnSpectrumError
from fredcore.solvers.problem import Problem
from fredcore.zeros.discs import Root

_FINER = 4
"""Places to report, for each of the level's own."""
_SAFETY = 2


class FloquetModes:
    def __init__(self, problem: Problem, as_zeros: Tolerance | None = None) -> None:
        """A level that is good to some tolerance for zeros is good to its square root for these."""
        self._problem, self._tolerance = problem, as_zeros or Tolerance(0, 0)
        self._ladder = Ladder(problem.operator, for_values=False)

    def basis(self, root: Root) -> Basis:
        """A cluster is taken as one multiple zero. Raises FredholmError where there is no answer."""
        ladder, setting = self._ladder, self._ladder.breather.setting
        index = ladder.first_for(self._tolerance)
        box, unknowns = ladder[index - 1].box, len(setting.real.components)
        x = np.linspace(box.start, box.stop, _FINER * ladder[index].box.count)
        try:
            with np.errstate(all="ignore"):
                count = self._dimension(ladder[index], root)
                own, other = (
                    self._functions(level, place, count, x) * setting.evolution.units[:, None]
                    for level, place in (
                        (ladder[index], root.location),
                        (ladder[index - 1], root.location + root.error),
                    )
                )
        except OnSpectrumError:
            raise FredholmError(
                ProblemCode.ESSENTIAL_SPECTRUM, "it is too near the essential spectrum."
            ) from None
        values = plain_basis(x, own, unknowns)
        errors = _SAFETY * _distances(values, other) * (1 + len(self._problem.operator.sampling_variants()))
        members = values.transpose(2, 0, 1)
        kept = [plotting_points(x, each[:, :unknowns], np.ones(2, bool)) for each in members]
        found = [member[positions] for member, positions in zip(members, kept, strict=True)]
        return Basis([x[each] for each in kept], found, errors.tolist(), setting.names, unknowns)

    def _parts(self, level: Level, place: complex) -> tuple[ComplexArray, complex]:
        named = {"z": 1, **self._problem.parameters, self._problem.over: place}
        reciprocal = complex(np.exp(-named["lambda"] * level.period))
        return np.eye(level.rank) + named["z"] * level.reduced(reciprocal)[0], reciprocal

    def _dimension(self, level: Level, root: Root) -> int:
        """That of the singular values which vanish at the zero."""
        if root.multiplicity == 1:
            return 1
        here, away = (
            scipy.linalg.svdvals(self._parts(level, place)[0])[::-1][: root.multiplicity]
            for place in (root.location, root.location + CLUSTER_RADII * root.spread)
        )
        return int(np.flatnonzero(away > VANISHING * here).max(initial=0)) + 1

    def _functions(self, level: Level, place: complex, count: int, x: FloatArray) -> ComplexArray:
        """Shaped (places, components, functions)."""
        matrix, reciprocal = self._parts(level, place)
        return level.spread(reciprocal, scipy.linalg.svd(matrix)[2][-count:].conj().T, x)


def _distances(values: Array, span: Array) -> FloatArray:
    """How far each function is from the span of some others, in the largest norm."""
    ours, theirs = (each.reshape(-1, each.shape[-1]) for each in (values, span))
    gaps = np.abs(ours - theirs @ np.linalg.lstsq(theirs, ours)[0]).reshape(values.shape).max(axis=0)
    return np.asarray((gaps / np.abs(values).max(axis=0).clip(1)).max(axis=0))

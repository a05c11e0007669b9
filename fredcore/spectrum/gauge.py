"""A factor with no zero that takes the poles of its normalisation out of a determinant, inside one contour.

A system's decaying solutions are normalised by a minor, which may vanish, and may do so on an eigenvalue. So
they are normalised by a generic minor instead, whose zeros are found first and divided out. Those are among
the zeros of det(C·P·G), with P the far field's spectral projection, which is analytic.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.evaluation import Evaluation, Samples, split_exponential
from fredcore.operators.ends import Ends
from fredcore.operators.ends.charts import generic_minor, is_free_of_poles, minor, minor_error
from fredcore.spectrum.auxiliary import Singularities, singularities
from fredcore.spectrum.branch_points import log_resultant
from fredcore.spectrum.far_field import FarField
from fredcore.zeros.paths import Path

_SAME_PLACE = 1e-6
"""Of the contour's radius."""


@dataclass(frozen=True)
class Gauge:
    ends: Ends
    far_ends: Sequence[tuple[int, FarField]]
    """Each infinite end, 0 or 1, with its far field."""
    poles: Sequence[Singularities] = ()

    @classmethod
    def inside(
        cls, path: Path, ends: Ends, fields: Sequence[FarField], positions: FloatArray, meetings: ComplexArray
    ) -> "Gauge | None":
        """None if no factor is needed. A pulse has its poles where continued exponents meet."""
        far_ends = [(end, fields[-end]) for end in (0, 1) if not ends.walls[end] and fields[-end].moves]
        if not far_ends or not (len(meetings) if ends.is_pulse else not is_free_of_poles(ends.chains)):
            return None
        charted = [] if is_free_of_poles(ends.chains) else far_ends
        return cls(ends, far_ends, [_poles(field, end, path, positions, meetings) for end, field in charted])

    def applied(self, evaluation: Evaluation) -> Evaluation:
        with np.errstate(all="ignore"):
            logs, errors = self._logarithm(evaluation.points)
            evaluation.multiply_by_exponential(logs)
            evaluation.rounding = evaluation.rounding + errors * np.abs(evaluation.mantissas)
        return evaluation

    def removed(self, samples: Samples) -> Samples:
        with np.errstate(all="ignore"):
            factors, powers = split_exponential(-self._logarithm(samples.points)[0])
        own = replace(
            samples,
            mantissas=samples.mantissas * factors,
            exponents=samples.exponents + powers,
            errors=samples.errors * np.abs(factors),
        )
        return own[np.isfinite(own.mantissas)]

    def _logarithm(self, points: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        poles = np.concatenate([np.empty(0), *(each.zeros for each in self.poles)])
        logs, errors = np.log(points[:, None] - poles).sum(axis=1), np.zeros(len(points))
        chains, splits = (
            self.ends.chains,
            {field: field.split(points) for field in {field for _, field in self.far_ends}},
        )
        for end, field in self.far_ends:
            dichotomy, exists = splits[field]
            logs[~exists] = np.nan
            wanted = (
                minor(dichotomy, end, chains) if is_free_of_poles(chains) else generic_minor(dichotomy, end)
            )
            logs, errors = logs - wanted.logs, errors + minor_error(dichotomy, wanted)
            if not self.ends.is_pulse:
                used = minor(dichotomy, end, chains)
                logs, errors = logs + used.logs, errors + minor_error(dichotomy, used)
        return logs, errors + 4 * EPSILON * (1 + np.abs(logs))


def _poles(
    field: FarField, end: int, path: Path, positions: FloatArray, meetings: ComplexArray
) -> Singularities:
    found = singularities(partial(_projected, field), path, positions, may_be_singular=False)
    zeros = found.zeros[(np.abs(found.zeros[:, None] - meetings) > _SAME_PLACE * path.radius).all(axis=1)]
    if len(zeros):
        with np.errstate(all="ignore"):
            own, other = (generic_minor(field.split(zeros)[0], each) for each in (end, 1 - end))
        zeros = zeros[own.condition > other.condition]
    return found._replace(zeros=zeros)


def _projected(field: FarField, points: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """det(C·P·G). If it is continued, the resultant takes out the poles that P has where exponents meet."""
    dichotomy, exists = field.split(points)
    minors = [generic_minor(dichotomy, end) for end in (0, 1)]
    parts = [(each.logs, minor_error(dichotomy, each)) for each in minors]
    logs, errors = np.sum([*parts, *[log_resultant(dichotomy)] * bool(field.problem.origin)], axis=0)
    return np.where(exists, logs, np.nan), errors.real

"""A drum's determinant on more and more nodes, until three levels agree."""

from collections.abc import Sequence

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance, scale, split_exponential
from fredcore.progress import tick
from fredcore.solvers.drum.determinant import Section
from fredcore.solvers.drum.ladder import LEAST_LEVELS, Ladder
from fredcore.solvers.problem import Cut, Problem

_LAST, _BEFORE = 3.0, 0.05
"""The factors of the last two changes. The earlier guards against two levels that agree by chance."""
_ROUGH_BEFORE = 1.0
_SMOOTH = 1e-6
"""With Fourier coefficients above this beyond the nodes' reach, errors fall slowly and unevenly."""
_ROOM, _LOWER = 16, 0.74
"""After a value that is so much better than was asked, the next point starts a level lower."""
_SECONDS_PER_BATCH, _SECONDS_PER_ENTRY, _SECONDS_PER_CURVE = 0.5, 2e-7, 1e-2


class DrumSolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self._problem = problem
        self._ladder: Ladder | None = None
        self._starts: dict[Tolerance, float] = {}
        """The nodes that the last point could have started from."""

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        problem, evaluation = self._problem, Evaluation.blank(points)
        everywhere = np.arange(len(points))
        for positions in [everywhere] if problem.over == "z" else everywhere[:, None]:
            try:
                self._refine(evaluation, positions, tolerance)
            except FredholmError as error:
                evaluation.fail(positions, error)
        seconds = _SECONDS_PER_ENTRY * evaluation.method.get("nodes", 64) ** 2
        seconds += _SECONDS_PER_CURVE * (problem.over not in ("k", "z"))
        seconds *= 1 + len(problem.operator.sampling_variants())
        evaluation.next_batch = max(1, int(_SECONDS_PER_BATCH / seconds))
        return evaluation

    def _refine(self, evaluation: Evaluation, positions: IntArray, tolerance: Tolerance) -> None:
        """For points that differ in z alone."""
        problem = self._problem
        bindings = problem.bindings(complex(evaluation.points[positions[0]]))
        curve, k = problem.operator.curve(bindings), complex(bindings["k"])
        if self._ladder is None or self._ladder.curve is not curve:
            self._ladder = Ladder(curve, problem.limits)
        z = evaluation.points[positions] if problem.over == "z" else np.array([bindings["z"]], np.complex128)
        history: list[Evaluation] = []
        pending = np.ones(len(z), bool)
        for layers in self._ladder.levels(k, self._starts.get(tolerance, 0)):
            history.append(level := self._values(Section(layers, k), z, pending))
            level.method = {"solver": "drum", "scheme": "Kress's rule", "nodes": layers.count}
            if len(history) < LEAST_LEVELS:
                continue
            is_smooth = not curve.has_joints and curve.bandwidth(_SMOOTH) <= layers.count
            is_spent = _estimate(history, _BEFORE if is_smooth else _ROUGH_BEFORE)
            evaluation.put(positions[pending], _part(level, pending))
            pending &= ~(is_spent | level.meets(tolerance))
            has_room = np.all((_ROOM * level.errors <= level.allowed(tolerance)) | is_spent)
            self._starts[tolerance] = history[-LEAST_LEVELS].method["nodes"] * (_LOWER if has_room else 1)
            if not pending.any():
                break
        else:
            evaluation.warnings[WarningCode.UNRESOLVED] = (
                f"the limit drum_nodes = {problem.limits.drum_nodes:,} stopped the refinement. A high k, a "
                "thin part, a sharp bend or a jump in the curvature needs many nodes. Loosen rtol, list any "
                "such jumps under breakpoints, or raise the limit."
            )
        if len(lost := positions[~np.isfinite(evaluation.mantissas[positions])]):
            detail = (
                "the kernel overflows so far from the real axis, or for so large a z. Take a smaller one."
            )
            evaluation.fail(lost, FredholmError(ProblemCode.NON_FINITE_KERNEL, detail))

    def _values(self, section: Section, z: ComplexArray, chosen: BoolArray) -> Evaluation:
        level = Evaluation.blank(z)
        for at in np.flatnonzero(chosen):
            tick()
            value = section.determinant(complex(z[at]))
            # tr K = 1, and det₂ leaves out its exponential.
            level.mantissas[at], level.exponents[at] = split_exponential(
                np.array(value.logarithm - z[at] * (self._problem.p - 1))
            )
            size = np.nan_to_num(abs(level.mantissas[at]), nan=1)
            level.rounding[at], level.quadrature[at] = value.rounding * size, value.doubt * size
        return level


def _estimate(history: Sequence[Evaluation], before: float) -> BoolArray:
    """Adds to the last level's quadrature error. Gives where more nodes would not help."""
    oldest, older, last = history[-LEAST_LEVELS:]
    unit = older.exponents - last.exponents
    change, earlier = last.distance(older), scale(older.distance(oldest), unit)
    last.quadrature += _LAST * change + before * earlier
    is_noise = np.maximum(change, earlier) <= last.rounding
    is_noise &= last.quadrature <= (_LAST + before) * last.rounding
    is_noise &= scale(older.rounding, unit) < 2 * last.rounding
    # Changes that are only rounding are counted as that.
    last.rounding += np.where(is_noise, last.quadrature, 0)
    last.quadrature[is_noise] = 0
    return np.asarray(is_noise | np.isinf(last.rounding))


def _part(level: Evaluation, chosen: BoolArray) -> Evaluation:
    part = Evaluation.blank(level.points[chosen])
    for name in ("mantissas", "exponents", "quadrature", "rounding"):
        setattr(part, name, getattr(level, name)[chosen])
    part.method = level.method
    return part

"""The zeros of the determinant of a wave with a period, with their estimates.

Each level of the monodromy operator gives an analytic function of its own, even where these have no limit.
Two levels are searched apart. Their counts must agree, and the distance between their zeros is the estimate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.monodromy import Ladder, Level
from fredcore.solvers.monodromy.level import Value
from fredcore.solvers.monodromy.planning import FINEST
from fredcore.solvers.monodromy.solver import AT_LIMITS, LOST
from fredcore.zeros.discs import Root, merged
from fredcore.zeros.evaluator import Evaluator
from fredcore.zeros.finder import Findings, find_zeros, from_right_to_left
from fredcore.zeros.paths import Path

Function = Callable[[Level, ComplexArray], tuple[Evaluation, list[Value]]]

_SAFETY = 3
_ROUGH = 1e-2
"""A multiplier with an estimate above this share is worth a level past the limit on work."""
_TRIAL_POINTS, _CROWDED = 200, 4


class _UnsafeError(FredholmError):
    """A finer level may mend this."""


@dataclass(frozen=True)
class Zeros:
    findings: Findings
    index: int
    """Of the level that found them."""


class LevelSearch:
    def __init__(
        self,
        ladder: Ladder,
        function: Function,
        tolerance: Tolerance,
        monitor: Monitor,
        *,
        is_strict: bool = False,
    ) -> None:
        """If it `is_strict`, a zero within its error of the contour is refused, and not left out or in."""
        self._ladder, self._function, self._tolerance, self._monitor = ladder, function, tolerance, monitor
        self._is_strict = is_strict
        self.evaluations = 0

    def report(self, done: int = 0, total: int = 100) -> None:
        self._monitor(self.evaluations + done, self.evaluations + total)

    def run(self, path: Path, unit: Callable[[complex], float], first: int | None = None) -> Zeros:
        """`unit` gives the distance from a zero in which its multiplier changes by all of itself.

        It starts from the level `first`, or from one that suits the tolerance, and goes on as the zeros need.
        """
        ladder, tolerance = self._ladder, self._tolerance
        found: dict[int, Findings | FredholmError] = {}

        def at(index: int) -> Findings:
            if index not in found:
                try:
                    found[index] = self._find(ladder[index], path, unit)
                except FredholmError as error:
                    self.report()  # which raises again, if that was what raised
                    found[index] = error
            if isinstance(each := found[index], FredholmError):
                raise each
            return each

        index, best = first or ladder.first_for(tolerance), None
        while True:
            is_last = ladder[index].plan.accuracy < FINEST or (best is not None and best.index < index - 1)
            try:
                self._require_digits(ladder[index], path)
                self._require_clear(at(index), index)
                best = Zeros(self._compared(at(index), partial(at, index - 1), index, unit), index)
            except _UnsafeError:
                if is_last or not ladder.has(index + 1, is_urgent=best is None):
                    if best is None:
                        raise
                    break
            else:
                allowed = [
                    tolerance.atol + tolerance.rtol * unit(root.location) for root in best.findings.roots
                ]
                errors = [root.error for root in best.findings.roots]
                if np.less_equal(errors, allowed).all() or is_last:
                    break
                is_rough = any(root.error > _ROUGH * unit(root.location) for root in best.findings.roots)
                if not ladder.has(index + 1, is_urgent=is_rough and tolerance.rtol < _ROUGH):
                    best.findings.warnings[WarningCode.UNRESOLVED] = AT_LIMITS
                    break
            index += 1
        return self._with_variants(best, path, unit)

    def _require_digits(self, level: Level, path: Path) -> None:
        points = path.locate(path.scatter(_TRIAL_POINTS))
        if max(value.dropped for value in self._function(level, points[[points.real.argmin()]])[1]) > LOST:
            detail = (
                "some of its multipliers are too small, beside the largest, for the digits of the monodromy "
                "operator. Move its left side to the right."
            )
            raise _UnsafeError(ProblemCode.NUMERICAL_FAILURE, detail, field="contour")

    def _require_clear(self, findings: Findings, index: int) -> None:
        """The samples of the contour crowd where a zero is near it."""
        if not self._is_strict:
            return
        boundary = findings.boundary
        points = boundary.points[np.argsort(boundary.path.gaps(boundary.positions))[:_CROWDED]]
        for point, value in zip(points.tolist(), self._function(self._ladder[index], points)[1], strict=True):
            if value.sensitivity * self._ladder.least_error(index) > 1:
                place = boundary.path.tidy(point)
                detail = f"a zero lies within its error of it, at {format_number(place)}. Move it a little."
                raise _UnsafeError(ProblemCode.ZERO_ON_CONTOUR, detail, field="contour", location=place)

    def _find(self, level: Level, path: Path, unit: Callable[[complex], float]) -> Findings:
        budget = self._ladder.breather.setting.problem.limits.contour_evaluations - self.evaluations
        loose = Tolerance(max(level.plan.accuracy, self._tolerance.rtol / 100), 0)
        evaluator = Evaluator(lambda points, _: self._function(level, points)[0], loose, budget, self.report)
        try:
            findings = find_zeros(
                path, evaluator, may_be_singular=False, unit=unit(path.center), deflate=False
            )
        finally:
            self.evaluations += evaluator.evaluations
        warnings = {
            code: text for code, text in findings.warnings.items() if code == WarningCode.ZEROS_MISSING
        }
        return replace(findings, warnings=warnings)

    def _compared(
        self, fine: Findings, coarse: Callable[[], Findings], index: int, unit: Callable[[complex], float]
    ) -> Findings:
        try:
            other = coarse()
        except FredholmError as error:
            self.report()
            raise _UnsafeError(
                error.code, error.detail.removeprefix("contour: "), field="contour", location=error.location
            ) from None
        aim = self._ladder.least_error(index)
        roots = [_wider(root, aim * unit(root.location)) for root in fine.roots]
        return replace(fine, roots=_moved(roots, _alike(fine, other), _SAFETY))

    def _with_variants(self, zeros: Zeros, path: Path, unit: Callable[[complex], float]) -> Zeros:
        """With what the doubt in a profile or in the wave allows."""
        ladder, findings = self._ladder, zeros.findings
        is_covered = ladder.breather.doubt < ladder[zeros.index].plan.accuracy
        for variant in ladder.operator.sampling_variants() if findings.roots else ():
            if not (is_covered and variant.cause == WarningCode.INEXACT_WAVE):
                other = self._find(Ladder(variant.operator, for_values=False)[zeros.index], path, unit)
                roots = _moved(findings.roots, _alike(findings, other), variant.factor)
                is_worse = max(root.error for root in roots) > 2 * max(root.error for root in findings.roots)
                warnings = {variant.cause: variant.message} if is_worse else {}
                findings = replace(findings, roots=roots, warnings=warnings | findings.warnings)
        return replace(zeros, findings=findings)


def _alike(findings: Findings, other: Findings) -> list[Root]:
    """The zeros of the other, if they are as many."""
    if findings.winding_number != other.winding_number or (findings.complete and not other.complete):
        detail = (
            f"two discretisations count {findings.winding_number} and {other.winding_number} zeros in it, so "
            "one lies within its error of the contour. Move the contour a little."
        )
        raise _UnsafeError(ProblemCode.ZERO_ON_CONTOUR, detail, field="contour")
    return other.roots


def _wider(root: Root, error: float, spread: float | None = None) -> Root:
    spread = error if spread is None else spread
    return replace(root, error=root.error + error, spread=root.spread + spread)


def _members(roots: Sequence[Root]) -> tuple[ComplexArray, FloatArray]:
    counts = [root.multiplicity for root in roots]
    return np.repeat([root.location for root in roots], counts), np.repeat(
        [root.spread for root in roots], counts
    )


def _moved(roots: Sequence[Root], others: Sequence[Root], factor: float) -> list[Root]:
    """With so many times their distance from the others. Those that then overlap become one cluster.

    Its mean is compared with that of their partners, since it moves far less than they do.
    """
    if not roots:
        return []
    (places, _), (partners, blurs) = _members(roots), _members(others)
    owners = np.repeat(np.arange(len(roots)), [root.multiplicity for root in roots])
    rows, columns = scipy.optimize.linear_sum_assignment(np.abs(places[:, None] - partners) ** 2)
    shifts, radii = np.zeros(len(places), complex), np.full(len(places), np.inf)
    shifts[rows] = partners[columns] - places[rows]
    radii[rows] = np.abs(shifts[rows]) + blurs[columns]
    if np.isinf(factor):
        factor = 1.0 if (radii <= _members(roots)[1]).all() else np.inf
    wide = [_wider(root, 0, factor * radii[owners == at].max()) for at, root in enumerate(roots)]
    overlaps = [[first.overlaps(second) for second in wide] for first in wide]
    count, labels = scipy.sparse.csgraph.connected_components(np.array(overlaps))
    clusters = []
    for label in range(count):
        cluster = merged([root for root, own in zip(wide, labels, strict=True) if own == label])
        error = cluster.error + factor * abs(shifts[labels[owners] == label].mean())
        clusters.append(replace(cluster, error=error, spread=max(cluster.spread, error)))
    return from_right_to_left(clusters)

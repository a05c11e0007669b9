"""The Floquet exponents inside a contour. They repeat every 2πi/period, as the essential spectrum does."""

from functools import cached_property

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Samples, Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.monodromy import Ladder
from fredcore.solvers.monodromy.solver import compared, evaluated
from fredcore.spectrum.essential_multipliers import EssentialMultipliers
from fredcore.spectrum.level_search import LevelSearch
from fredcore.zeros.finder import Findings
from fredcore.zeros.paths import Path

_NO_VALUES = (
    "the background damps short waves too little for the determinant to have values here, so the result "
    "has no samples. Its zeros and their estimates stand."
)


class FloquetSearch:
    def __init__(
        self, function: DeterminantFunction, path: Path, tolerance: Tolerance, monitor: Monitor
    ) -> None:
        self._problem, self._path, self._tolerance = function.problem, path, tolerance
        self._ladder, self._index = Ladder(self._problem.operator, for_values=False), 1
        self.evaluator = LevelSearch(
            self._ladder,
            lambda level, points: evaluated(level, self._problem, points),
            tolerance,
            monitor,
            is_strict=True,
        )

    @cached_property
    def _essential(self) -> EssentialMultipliers:
        return EssentialMultipliers(self._ladder.background, self._ladder[1])

    def run(self) -> Findings:
        path, period = self._path, self._ladder.background.period
        with np.errstate(all="ignore"):
            if self._problem.over == "lambda":
                self._require_clear()
            zeros = self.evaluator.run(
                path,
                lambda place: 1 / period if self._problem.over == "lambda" else max(abs(place), path.radius),
            )
        self._index = zeros.index
        if not self._ladder.is_whole:
            zeros.findings.warnings[WarningCode.NOT_TRACE_CLASS] = _NO_VALUES
        return zeros.findings

    def _require_clear(self) -> None:
        path, limits = self._path, self._problem.limits
        copies = (path.high.imag - path.low.imag) * self._ladder.background.period / (2 * np.pi)
        limits.require("steps", int(min(copies, 1e18)), "contour")
        if (place := self._essential.met_by(path)) is not None:
            place, edge = complex(np.round(place, 6)), round(self._essential.edge.growth, 9) + 0.0
            detail = (
                f"it holds essential spectrum, as at {format_number(place)}, where the determinant is not "
                f"analytic. That repeats every 2πi/period, and none lies right of Re λ = {edge:.6g}."
            )
            raise FredholmError(ProblemCode.ESSENTIAL_SPECTRUM, detail, field="contour", location=place)

    def outline(self, findings: Findings) -> ComplexArray:
        return findings.boundary.points

    def samples(self, first: ComplexArray) -> Samples:
        """The determinant at these points, or at none if the levels give no values."""
        if not self._ladder.is_whole:
            return Samples.concatenate([])
        with np.errstate(all="ignore"):
            evaluation = compared(self._ladder, self._index, self._problem, first)
        # These are cached as a grid's are, and that would know what the doubt in a profile allows.
        evaluation.sampling += np.inf if self._problem.operator.sampling_variants() else 0
        return evaluation.samples(self._tolerance)

    @cached_property
    def curves(self) -> list[ComplexArray]:
        if self._problem.over != "lambda":
            return []
        centre, radius = self._path.center.imag, 2 * self._path.radius
        with np.errstate(all="ignore"):
            return self._essential.curves_near(centre - radius, centre + radius)

"""Values of the determinant of a wave with a period. The estimate is the change from the level below."""

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, ComplexArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Tolerance, split_exponential
from fredcore.solvers.monodromy.ladder import Ladder
from fredcore.solvers.monodromy.level import Level, Value
from fredcore.solvers.monodromy.planning import FINEST
from fredcore.solvers.monodromy.resolvent import OnSpectrumError
from fredcore.solvers.problem import Cut, Problem

_WORK_OF_A_BATCH = 5e9
_DEEPEST = 300
"""The largest −Re λ·period. The resolvent would overflow not far beyond."""
LOST = 0.02
"""If what was dropped of U − U₀ is this share of μ, it could hide a multiplier from every level."""
AT_LIMITS = (
    "an estimate misses the tolerance, and a finer monodromy operator would pass a limit, such as "
    "monodromy_work. Loosen rtol, or raise that."
)


def is_symmetric_at(problem: Problem, points: ComplexArray) -> BoolArray:
    """The equations are real."""
    others = [value for name, value in problem.parameters.items() if name in ("z", "lambda")]
    return np.full(len(points), problem.over in ("z", "lambda") and not np.imag(others).any())


def evaluated(level: Level, problem: Problem, points: ComplexArray) -> tuple[Evaluation, list[Value]]:
    """On one level, with its rounding as the only error."""
    evaluation, values = Evaluation.blank(points), []
    for position, point in enumerate(points.tolist()):
        named = {"z": 1, **problem.parameters, problem.over: point}
        values.append(Value(complex(np.nan), 0, 0, 0))
        if -(exponent := named["lambda"] * level.period).real > _DEEPEST:
            detail = f"the multiplier of λ = {format_number(named['lambda'])} is too small to compute with."
            evaluation.fail([position], FredholmError(ProblemCode.NUMERICAL_FAILURE, detail))
            continue
        try:
            value = level.value(complex(np.exp(-exponent)), named["z"], problem.p)
            values[-1] = value._replace(rounding=value.rounding + EPSILON * abs(exponent) * value.sensitivity)
        except OnSpectrumError:
            evaluation.fail([position], on_spectrum(named["lambda"]))
    return filled(evaluation, level, values), values


def filled(evaluation: Evaluation, level: Level, values: list[Value]) -> Evaluation:
    evaluation.mantissas, evaluation.exponents = split_exponential(
        np.array([each.logarithm for each in values])
    )
    evaluation.rounding = np.abs(evaluation.mantissas) * [each.rounding for each in values]
    evaluation.next_batch = max(int(_WORK_OF_A_BATCH / level.work_of_value), 1)
    return evaluation


def on_spectrum(place: complex) -> FredholmError:
    detail = (
        f"λ = {format_number(place)} lies on the essential spectrum: its multiplier is one of the "
        "background's. Move lambda off it."
    )
    return FredholmError(ProblemCode.ESSENTIAL_SPECTRUM, detail, field="parameters", location=place)


def compared(ladder: Ladder, index: int, problem: Problem, points: ComplexArray) -> Evaluation:
    level = ladder[index]
    evaluation, values = evaluated(level, problem, points)
    sizes, plan = np.abs(evaluation.mantissas), level.plan
    _, _, dropped, sensitivities = np.array(values).real.T
    evaluation.truncation = sizes * np.where(dropped < LOST, dropped + plan.share * sensitivities, np.inf)
    evaluation.quadrature = evaluation.distance(evaluated(ladder[index - 1], problem, points)[0])
    evaluation.quadrature += sizes * sensitivities * ladder.least_error(index)
    evaluation.sampling = sizes * sensitivities * ladder.breather.doubt
    evaluation.method = {
        "solver": "monodromy",
        "scheme": f"{plan.steps:,} steps of the eighth order, rank {level.rank:,}",
        "nodes": plan.box.count,
        "interval": [plan.start, plan.stop],
    }
    return evaluation


class MonodromySolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self._problem, self._ladder = problem, Ladder(problem.operator, for_values=True)

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        ladder = self._ladder
        index = ladder.first_for(tolerance)
        evaluation = compared(ladder, index, self._problem, points)
        while True:
            can_gain = evaluation.errors > 2 * (evaluation.rounding + evaluation.sampling)
            missed = np.flatnonzero(
                ~evaluation.meets(tolerance) & np.isfinite(evaluation.mantissas) & can_gain
            )
            if not len(missed) or ladder[index].plan.accuracy < FINEST:
                return evaluation
            if not ladder.has(index := index + 1):
                evaluation.warnings[WarningCode.UNRESOLVED] = AT_LIMITS
                return evaluation
            evaluation.put(missed, finer := compared(ladder, index, self._problem, points[missed]))
            evaluation.next_batch = finer.next_batch

"""Poles of a determinant in the scanned parameter λ, from what the kernel's expressions show.

A kernel that is entire in λ has a determinant with no pole or cut (Simon, Trace Ideals and Their
Applications, 2nd ed., AMS 2005, chapter 3). Otherwise a pole too faint to show on the contour is looked for
where a denominator vanishes, by the Laurent coefficients ∮ (λ − a)ⁿ⁻¹·f dλ / 2πi.
"""

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression import Node, evaluate, number, substitute
from fredcore.expression.analyticity import denominator_of, singular_nodes
from fredcore.expression.tree import varies
from fredcore.numerics.bracketing import mesh_about
from fredcore.solvers.problem import Problem
from fredcore.zeros.cauchy import SingularInsideError
from fredcore.zeros.evaluator import Evaluator
from fredcore.zeros.finder import find_zeros
from fredcore.zeros.paths import Path

_MOST_DENOMINATORS = 32
_MOST_PROBES = 64
_DENOMINATOR_BUDGET = 20_000
_LAYER_SAMPLES, _LAYER_PLACES, _LAYER_HALVINGS = 128, 400, 12
_RING = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
_INNER_RADIUS, _AGREEMENT = 0.6, 0.02
"""The second circle's share of the first's radius, and how closely their coefficients must agree."""


def require_analytic_form(problem: Problem) -> None:
    if problem.over not in problem.operator.non_analytic_names:
        return
    detail = (
        f'"{problem.over}" passes through conj, abs, real, imag, a comparison or a profile, or it moves '
        "an end or a breakpoint. The determinant is then not known as an analytic function of it, and its "
        "zeros cannot be counted. Write the kernel without these, or scan it with a grid job."
    )
    raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="over")


def refuse_critical_layers(problem: Problem, path: Path) -> None:
    """Refuse a path round values at which a leading coefficient, such as U(x) − c, vanishes for some x.

    Those are a continuous spectrum. They show by the winding number of the coefficient, one x at a time.
    """
    reduction, over = problem.operator.reduction, problem.over
    factors = (
        [node for node, _ in reduction.leading.factors if node.names >= {"x", over}] if reduction else []
    )
    if not factors:
        return
    points = path.locate(np.union1d(path.scatter(_LAYER_SAMPLES), path.vertices))
    bindings = problem.bindings(complex(points[0]))
    landmarks, (start, stop) = problem.operator.landmarks(bindings), problem.operator.domain(bindings)
    anchors = [*(centre for centre, _ in landmarks.features), *landmarks.breakpoints]
    mesh = mesh_about(anchors[:8], (start, stop))
    for node in factors:
        x = mesh[(start < mesh) & (mesh < stop)][:: len(mesh) // _LAYER_PLACES + 1]
        for _ in range(_LAYER_HALVINGS):
            with np.errstate(all="ignore"):
                values = evaluate([node], {**bindings, over: points, "x": x[:, None]})[0]
                windings = np.angle(np.roll(values, -1, axis=1) / values).sum(axis=1) / (2 * np.pi)
                # Between two places the coefficient may move further than it is from zero.
                is_gap = np.abs(np.diff(values, axis=0)).max(axis=1) > np.abs(values[1:]).min(axis=1)
            if len(inside := np.flatnonzero(windings > 0.5)):
                raise _critical_layer(node, problem, path, float(x[inside[len(inside) // 2]]))
            if not is_gap.any() or len(x) > 4 * _LAYER_PLACES:
                break
            x = np.union1d(x, (x[:-1] + np.diff(x) / 2)[is_gap])


def _critical_layer(node: Node, problem: Problem, path: Path, x: float) -> FredholmError:
    places = _vanishing(substitute([node], {"x": number(x)})[0], problem, path)
    value = f" {format_number(path.tidy(places[0]))}" if places else ""
    detail = (
        f"it holds a value{value} of {problem.over} at which a leading coefficient vanishes, at x = {x:.6g}. "
        "Such values are a continuous spectrum. Keep the contour and its inside clear of them."
    )
    return FredholmError(
        ProblemCode.ESSENTIAL_SPECTRUM, detail, field="contour", location=next(iter(places), None)
    )


def possible_poles(problem: Problem, path: Path) -> ComplexArray:
    """Where denominators that are free of x and y vanish, inside the path or on it."""
    singular = singular_nodes(problem.operator.nodes, problem.over)
    denominators = [
        node
        for node in dict.fromkeys(map(denominator_of, singular))
        if node and problem.over in node.names and not varies(node)
    ]
    places = [
        place for node in denominators[:_MOST_DENOMINATORS] for place in _vanishing(node, problem, path)
    ]
    return np.array(places[:_MOST_PROBES], np.complex128)


def _vanishing(node: Node, problem: Problem, path: Path) -> list[complex]:
    def function(points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        evaluation = Evaluation.blank(points)
        evaluation.mantissas[:] = evaluate([node], {**problem.bindings(0), problem.over: points})[0]
        evaluation.rounding = 64 * EPSILON * np.abs(evaluation.mantissas)
        return evaluation

    try:
        evaluator = Evaluator(function, Tolerance(1e-12, 0), _DENOMINATOR_BUDGET)
        return [root.location for root in find_zeros(path, evaluator, may_be_singular=False).roots]
    except FredholmError as error:
        # A denominator that is itself singular is left to the evidence on the contour.
        return (
            [error.location]
            if error.code == ProblemCode.ZERO_ON_CONTOUR and error.location is not None
            else []
        )


def refuse_poles(places: ComplexArray, path: Path, evaluator: Evaluator) -> None:
    """Raises SingularInsideError at a pole, which has the same Laurent coefficients on two small circles.

    The noise of a removable 0/0 has not.
    """
    radii = np.outer(np.maximum(1e-5 * path.radius, 1e-11 * np.abs(places)), [1, _INNER_RADIUS])
    for place, pair in zip(places.tolist(), radii, strict=True):
        logarithms = evaluator.sample((place + np.outer(pair, _RING)).ravel(), np.inf)
        top = max(logarithms.values.real.max(), -1e300)
        values, noise = np.exp(logarithms.values - top).reshape(2, -1), np.exp(logarithms.noise - top).max()
        for order in range(1, 5):
            wide, narrow = values @ _RING**order / len(_RING)
            if abs(wide) > 2 * noise + 64 * EPSILON and abs(
                narrow * _INNER_RADIUS**order - wide
            ) < _AGREEMENT * abs(wide):
                raise SingularInsideError(path.tidy(place))

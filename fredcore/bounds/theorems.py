"""The truncation and quadrature theorems of Gallo, Zweck and Latushkin, applied to one computed determinant:

    truncation ≤ exp(−aL)·Φ(2Ck|z|/a),    quadrature ≤ c_r·(2Δx/ν)^r·Φ(2k·length·‖K‖_r·|z|).

See arXiv:2507.22875, sections 5 and 6; docs/method.md lists where this departs from the paper.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fredcore.arrays import Bindings, FloatArray, Interval
from fredcore.bounds.decay import SLACK, Envelope
from fredcore.bounds.growth import log_phi, log_psi, quadrature_constant
from fredcore.bounds.models import Bounds, Constant, FailedHypothesis, QuadratureBound, TruncationBound
from fredcore.bounds.sampled_kernel import SampledKernel, kernels_of
from fredcore.bounds.smoothness import NOISE_SHARE, Smoothness, measure_smoothness
from fredcore.codes import WarningCode
from fredcore.evaluation import Evaluation
from fredcore.numerics.quadrature import Quadrature
from fredcore.operators import Operator
from fredcore.solvers.fixed.adaptive_simpson import adaptive_edges
from fredcore.solvers.fixed.kernel_size import first_cells
from fredcore.solvers.fixed.nystrom_matrix import lay_mesh
from fredcore.solvers.fixed.window import natural_window
from fredcore.solvers.problem import Problem
from fredcore.spec import Method
from fredcore.spec.bound_constants import BoundConstants

_LOG_10 = math.log(10)
_SAMPLE_PANELS = (6, 24)
_MOST_ROWS = 96
_LARGEST_LOG = 700.0
"""The logarithm of the largest C that is still a double."""

_NOT_TRACE_CLASS = FailedHypothesis(
    name="trace_class", detail="the kernel jumps on the diagonal, so there is no det₁ to bound. Ask for p: 2."
)
_NOT_ONE_RULE = FailedHypothesis(
    name="rule",
    detail="the theorem is about one rule with positive weights, while auto maps, grades and extrapolates. "
    "Name a fixed rule, such as simpson.",
)
_NO_DECAY = FailedHypothesis(
    name="exponential_decay", detail="the samples decay more slowly than any C·exp(−a(|x| + |y|))."
)


@dataclass(frozen=True)
class _Setting:
    operator: Operator
    bindings: Bindings
    given: BoundConstants
    strength: float
    """2k|z|, the factor that the arguments of Φ in both theorems share."""
    domain: Interval
    kept: Interval
    """What was discretised. An end that was mapped stays infinite."""
    sampled: Interval
    """`kept` if that is finite, else the part of it where the kernel lives."""


def a_priori_bounds(
    problem: Problem, method: Method, given: BoundConstants, evaluation: Evaluation
) -> Bounds:
    """The bounds for the interval and the rule that gave this evaluation, which is of one value of z."""
    z = complex(evaluation.points[0])
    bindings = problem.bindings(z)
    operator = problem.operator.settled(bindings)
    domain = operator.domain(bindings)
    if domain[0] == domain[1]:
        return Bounds(
            log10_total=None,
            k=operator.size,
            truncation=TruncationBound(status="no_error"),
            quadrature=QuadratureBound(status="no_error"),
        )
    start, stop = evaluation.method.get("interval") or domain
    kept = (domain[0] if start is None else start, domain[1] if stop is None else stop)
    with np.errstate(all="ignore"):
        sampled = kept if np.isfinite(kept).all() else natural_window(operator, bindings, kept).interval
        kernels = kernels_of(operator, bindings, inside=sum(sampled) / 2)
        size = kernels[0].size
        setting = _Setting(operator, bindings, given, 2 * size * abs(z), domain, kept, sampled)
        places = adaptive_edges(
            operator, bindings, sampled, int(np.clip(_MOST_ROWS // size, *_SAMPLE_PANELS))
        )
        smoothness = measure_smoothness(kernels[0], places)
        failed = [_NOT_TRACE_CLASS] if WarningCode.NOT_TRACE_CLASS in evaluation.warnings else []
        failed += _unbounded(smoothness)
        truncation = _truncation(setting, kernels[0], failed)
        rule = None if method.rule == "auto" else lay_mesh(operator, bindings, method).quadrature
        kernel, smoothness = _smoothest(kernels, smoothness, places, given)
    quadrature = _quadrature(setting, smoothness, rule, failed)
    return Bounds(
        log10_total=_total(truncation, quadrature),
        k=size,
        truncation=truncation,
        quadrature=quadrature.model_copy(update={"factorisation": kernel.factorisation}),
    )


def _total(*bounds: TruncationBound | QuadratureBound) -> float | None:
    logs = [bound.log10 for bound in bounds if bound.status != "no_error"]
    if not logs or None in logs:
        return None
    return float(np.logaddexp.reduce(np.array(logs) * _LOG_10) / _LOG_10)


def _figures(log_factor: float | None, t: float, failed: list[FailedHypothesis]) -> dict[str, Any]:
    """The fields of the bound exp(log_factor)·Φ(t), where a factor of None means that there is no error."""
    logs = {"log10_phi": log_phi(t), "log10_psi": log_psi(t * math.sqrt(2 * math.e))}
    if log_factor is None or (t == 0 and not failed):
        status, failed = "no_error", []
    elif failed:
        status = "hypothesis_fails"
    else:
        status, logs["log10"] = "bounded", log_factor + logs["log10_phi"]
    numbers = {"t": t} | {name: value / _LOG_10 for name, value in logs.items()}
    finite = {name: value for name, value in numbers.items() if math.isfinite(value)}
    return {"status": status, "failed_hypotheses": failed, **finite}


def _constant(given: float | None, estimate: float) -> Constant:
    return (
        Constant(value=estimate, source="estimated")
        if given is None
        else Constant(value=given, source="given")
    )


def _truncation(setting: _Setting, kernel: SampledKernel, failed: list[FailedHypothesis]) -> TruncationBound:
    if setting.kept == setting.domain and np.isfinite(setting.domain).all():
        return TruncationBound(status="no_error")
    centre, reach = _centre_and_reach(setting)
    cells = np.union1d(
        first_cells(setting.operator, setting.bindings, setting.domain, reach=40),
        np.linspace(*setting.sampled, 129),
    )
    envelope = Envelope(kernel, cells, centre, unbounded=bool(np.isinf(setting.domain).any()))
    if envelope.is_zero:
        return TruncationBound(status="no_error")
    place = {"L": reach, "centre": centre}
    found = _decay_constants(setting, envelope, reach or 0.0)
    if isinstance(found, FailedHypothesis):
        verdict = _figures(None if reach is None else 0.0, math.inf, [*failed, found])
        return TruncationBound(**verdict, **place)
    size, rate = found
    log_factor = None if reach is None else -rate.value * reach
    figures = _figures(log_factor, setting.strength * size.value / rate.value, failed)
    return TruncationBound(**figures, **place, C=size, a=rate)


def _centre_and_reach(setting: _Setting) -> tuple[float, float | None]:
    """The centre for distances, which the theorem leaves free; and L, or None if nothing was cut."""
    (start, stop), (left, right) = setting.sampled, np.not_equal(setting.kept, setting.domain)
    if setting.given.C or setting.given.a:
        centre = 0.0
    else:
        own_ends = [end for end, kept in zip(setting.domain, setting.sampled, strict=True) if end == kept]
        centre = own_ends[0] if own_ends else (start + stop) / 2
    reaches = [reach for reach, cut in ((centre - start, left), (stop - centre, right)) if cut]
    return centre, max(0.0, min(reaches)) if reaches else None


def _decay_constants(
    setting: _Setting, envelope: Envelope, reach: float
) -> tuple[Constant, Constant] | FailedHypothesis:
    """C and a. Of those that the samples and the user allow, the pair that gives the least bound."""
    given = setting.given
    rates = [given.a] * envelope.allows(given.a) if given.a else envelope.rates().tolist()
    if not rates:
        detail = f"the samples decay more slowly than exp(−{given.a}(|x| + |y|)). Lower a, or leave it out."
        return _NO_DECAY if given.a is None else FailedHypothesis(name="exponential_decay", detail=detail)
    ceiling = math.log(given.C) + SLACK if given.C else _LARGEST_LOG
    needed = {rate: envelope.log_constant(rate) for rate in rates}
    pairs = [(given.C or math.exp(log), rate) for rate, log in needed.items() if log <= ceiling]
    if not pairs:
        least = f"10^{min(needed.values()) / _LOG_10:.3f}"
        detail = (
            f"with a = {rates[0]:.3g}, the samples need C = {least} or more. Raise C, or leave C and a out."
        )
        return FailedHypothesis(name="exponential_decay", detail=detail)
    size, rate = min(pairs, key=lambda pair: log_phi(setting.strength * pair[0] / pair[1]) - pair[1] * reach)
    return _constant(given.C, size), _constant(given.a, rate)


def _smoothest(
    kernels: list[SampledKernel], first: Smoothness, places: FloatArray, given: BoundConstants
) -> tuple[SampledKernel, Smoothness]:
    """The paper's kernel, unless it is not Lipschitz and another is. A given norm is that of the paper's."""
    if len(first.norms) < 2 and given.norm is None:
        for kernel in kernels[1:]:
            if len((other := measure_smoothness(kernel, places)).norms) >= 2:
                return kernel, other
    return kernels[0], first


def _unbounded(smoothness: Smoothness) -> list[FailedHypothesis]:
    if smoothness.norms or smoothness.rough_at is None:
        return []
    return [
        FailedHypothesis(
            name="bounded_kernel", detail=f"the kernel is unbounded {_near(smoothness.rough_at)}."
        )
    ]


def _near(place: tuple[float, float]) -> str:
    return "near x = {:g}, y = {:g}".format(*(round(coordinate, 4) + 0.0 for coordinate in place))


def _quadrature(
    setting: _Setting, smoothness: Smoothness, rule: Quadrature | None, failed: list[FailedHypothesis]
) -> QuadratureBound:
    """The least bound over the orders r that the kernel, the rule and the user allow."""
    given, length = setting.given, setting.sampled[1] - setting.sampled[0]
    facts: dict[str, Any] = {"smoothness": max(len(smoothness.norms) - 1, 0), "length": length}
    if rule is None:
        failed = [*failed, _NOT_ONE_RULE]
    else:
        facts |= {"panel_width": rule.widest_panel, "rule_order": rule.order}
        if given.r and given.r > rule.order:
            detail = f"r may not exceed the rule's order, {rule.order}. Lower r, or use a finer rule."
            failed = [*failed, FailedHypothesis(name="rule", detail=detail)]
    if objection := _smoothness_objection(smoothness, given):
        failed = [*failed, FailedHypothesis(name="smoothness", detail=objection)]
        return QuadratureBound(status="hypothesis_fails", failed_hypotheses=failed, **facts)

    def with_order(r: int) -> QuadratureBound:
        norm = _constant(given.norm, 0.0 if given.norm else smoothness.norms[r])
        spacing = 2 * rule.widest_panel / rule.order if rule else 1.0
        log_factor = math.log(quadrature_constant(r)) + r * math.log(spacing)
        figures = _figures(log_factor, setting.strength * length * norm.value, failed)
        return QuadratureBound(
            **figures, **facts, r=_constant(given.r, r), norm=norm, c_r=quadrature_constant(r)
        )

    highest = min(facts["smoothness"], rule.order if rule else 1)
    candidates = [with_order(r) for r in ([given.r] if given.r else range(1, highest + 1))]
    return min(candidates, key=lambda bound: math.inf if bound.log10 is None else bound.log10)


def _smoothness_objection(smoothness: Smoothness, given: BoundConstants) -> str | None:
    r, supported = given.r or 1, len(smoothness.norms) - 1
    if r <= supported:
        if given.norm and given.norm < (1 - NOISE_SHARE) * smoothness.norms[r]:
            return f"the samples show that ‖K‖_{r} ≥ {smoothness.norms[r]:.3g}. Raise norm, or leave it out."
        return None
    if smoothness.rough_at is None:
        return None if given.norm else f"rounding hides the derivatives of order {r}. Give r and norm."
    where = _near(smoothness.rough_at)
    if supported < 1:
        return f"the kernel is not Lipschitz continuous {where}."
    return f"the derivatives of order {supported} are not Lipschitz {where}. Lower r to {supported}."

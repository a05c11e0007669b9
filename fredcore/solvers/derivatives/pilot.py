"""One derivative at one point: which kinds of stencil to try there, and whether there is a derivative."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, scale
from fredcore.solvers.derivatives.search import Fit, Goal, Search, first_count
from fredcore.solvers.derivatives.stencils import Circle, Segment, Stencil
from fredcore.solvers.derivatives.values import Section, agree

_SOME_DIGITS = 1e-3
_VANISHING = 1e-6
"""A stencil that had to shrink to this share of the usual size has only sunk a singularity in the noise."""
_RIVAL_BITS = 7
"""Of two sides whose estimates are this close, either may be the one that has stepped over a faint kink."""
_CRAMPED = 1 / 8
"""Below this share of the usual size a circle may be beaten by a segment, and that by a one-sided one."""


@dataclass(frozen=True)
class Parameter:
    name: str
    column: int
    order: int
    """0 stands for the change from z = 0, which keeps its digits where the determinant is close to 1."""
    may_be_complex: bool
    prefers_real: bool
    """Real values are cheaper and safer, so that a segment is tried before a circle."""

    @property
    def is_entire(self) -> bool:
        return self.name == "z"


class _Kink(NamedTuple):
    error: FredholmError
    is_faint: bool


class Pilot:
    def __init__(self, section: Section, parameter: Parameter, goal: Goal) -> None:
        self._section, self._parameter, self._goal = section, parameter, goal
        self._usual_size = min(abs(goal.point) / 4, 0.5) if abs(goal.point) > 1e-30 else 0.25
        """Small, since it is cheap to grow from a stencil that resolves the function."""

    def best_fit(self, last: Stencil | None) -> Fit | FredholmError:
        """Or why there is none. `last` is the stencil that served another point."""
        goal, best = self._goal, None
        is_hemmed_in, is_analytic = False, False
        for first in self._first_stencils(last):
            if isinstance(first, Segment):
                if best and (not is_hemmed_in or best.stencil.size > _CRAMPED * self._usual_size):
                    break
                # Along the imaginary axis only an analytic function has the same derivative.
                if first.direction != 1 and not is_analytic:
                    continue
            search = Search(self._section, goal).run(first)
            self._section = search.section
            is_hemmed_in |= search.met_singularity or search.met_failure
            if (fit := search.best) and _is_better(fit, best):
                best, is_analytic = fit, is_analytic or (isinstance(first, Circle) and self._has_digits(fit))
            if best and (best.value.meets(goal.tolerance)[0] or not np.isfinite(best.value.errors[0])):
                return best
        is_cramped = best is None or (goal.is_thorough and best.stencil.size < 2 * _CRAMPED)
        if is_hemmed_in and is_cramped and not (goal.is_entire or is_analytic):
            return self._from_the_sides(best)
        return best or self._section.failure or self._not_smooth("is not smooth enough")

    def _first_stencils(self, last: Stencil | None) -> list[Stencil]:
        parameter, point, count = self._parameter, self._goal.point, first_count(self._goal.order)
        if not parameter.order:
            return [Circle(0j, 4 * abs(point) or 1, count)]
        if parameter.is_entire:
            return [Circle(point, max(1, abs(point) / 2), count)]
        if last is None:
            size = self._safe_size()
        else:
            size = last.size if abs(point - last.centre) < 8 * last.size else self._usual_size
        circle, segment = Circle(point, size, count), Segment(point, size, count)
        if not parameter.may_be_complex:
            return [segment]
        if parameter.prefers_real and not point.imag:
            return [segment, circle]
        # Beside the essential spectrum a segment that runs along it can be far longer than a radius.
        return [circle, segment, replace(segment, direction=1j)]

    def _safe_size(self) -> float:
        """The usual size, unless steps outward show a far smaller scale, beyond which a solver may toil."""
        point, slope = self._goal.point, complex(np.nan)
        for place in sorted(
            Segment(point, self._usual_size, 0).witnesses[1:], key=lambda at: abs(at - point)
        ):
            table = self._section.at(np.array([point, place]))
            (here, there), before = table.values[0], slope
            slope = scale(np.array((there - here) / (place - point)), table.exponents[0]).item()
            is_large = abs(there - here) > abs(here) / 20 + 1e3 * table.errors.sum()
            if is_large and abs(slope - before) > abs(slope) / 2:
                return float(abs(place - point)) / 4
            if not np.isfinite(there):
                break
        return self._usual_size

    def _from_the_sides(self, central: Fit | None) -> Fit | FredholmError:
        """For a point at or near a kink, or the end of the parameter's range."""
        first = Segment(self._goal.point, self._usual_size, first_count(self._goal.order))
        below, above = (Search(self._section, self._goal).run(replace(first, side=side)) for side in (-1, 1))
        best = central if central and self._is_credible(central) else None
        if below.best and above.best and (kink := self._kink(below.best, above.best)):
            # Sides that nearly agree show a faint kink nearby, over which one of them has stepped.
            return (
                _covering(_covering(best, below.best), above.best) if best and kink.is_faint else kink.error
            )
        for own, other in ((below, above), (above, below)):
            # One side may speak for both if the other confirms it, or has no room.
            is_supported = other.met_failure or (other.best and self._has_digits(other.best))
            if is_supported and (fit := own.best) and self._is_credible(fit):
                if other.best and other.best.log_error < fit.log_error + _RIVAL_BITS:
                    fit = _covering(fit, other.best)
                best = fit if _is_better(fit, best) else best
        failure = self._section.failure if below.met_failure and above.met_failure else None
        return best or failure or self._not_smooth("is not smooth enough")

    def _kink(self, below: Fit, above: Fit) -> _Kink | None:
        def derivative(fit: Fit, order: int) -> Evaluation:
            return fit.interpolant.derivative(np.zeros(1, np.int64), np.array([self._goal.point]), order)[0]

        for order in range(1, self._goal.order + 1):
            one, other = derivative(below, order), derivative(above, order)
            if not agree(one, other)[0]:
                left, right = (
                    format_number(scale(each.mantissas, each.exponents)[0]) for each in (one, other)
                )
                how = f"its derivative of order {order} is {left} from below and {right} from above"
                is_faint = one.distance(other)[0] < _SOME_DIGITS * abs(one.mantissas[0])
                return _Kink(self._not_smooth(f"has a kink: {how},"), bool(is_faint))
        return None

    def _is_credible(self, fit: Fit) -> bool:
        return fit.stencil.size > _VANISHING * self._usual_size or self._has_digits(fit)

    def _has_digits(self, fit: Fit) -> bool:
        """Whether the estimate is small beside the derivative, or beside the value over the usual size."""
        value, found = fit.value, fit.interpolant
        usual = np.log2(found.largest[0]) + found.exponents[0] - self._goal.order * np.log2(self._usual_size)
        own = np.log2(np.abs(value.mantissas[0])) + value.exponents[0]
        return bool(fit.log_error <= np.log2(_SOME_DIGITS) + max(usual, own))

    def _not_smooth(self, how: str) -> FredholmError:
        name, point = self._parameter.name, self._goal.point
        detail = f"the determinant {how} at {name} = {format_number(point)}. Move off that point."
        return FredholmError(ProblemCode.NOT_ANALYTIC, detail, field=f"derivative.{name}", location=point)


def _is_better(fit: Fit, other: Fit | None) -> bool:
    return other is None or bool(fit.log_error < other.log_error and agree(fit.value, other.value)[0])


def _covering(fit: Fit, other: Fit) -> Fit:
    """The fit, with an estimate that also holds if the other's value is the true one."""
    return fit._replace(
        value=replace(fit.value, quadrature=fit.value.quadrature + fit.value.distance(other.value))
    )

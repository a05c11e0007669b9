"""The derivative of a function of several parameters in one of them. It is such a function again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.solvers.derivatives.interpolant import Interpolant
from fredcore.solvers.derivatives.search import TIGHTEST, Fit, Goal, Search, first_count
from fredcore.solvers.derivatives.stencils import Circle, Segment, Stencil
from fredcore.solvers.derivatives.values import (
    Function,
    Section,
    agree,
    equal_rows,
    log_errors,
    select,
    without_column,
)

_VALUES_SHARE = 1 / 30
"""The share of the tolerance that the values get at first."""
_FIRST_FOLLOWERS, _MOST_FOLLOWERS = 16, 2048
_SIDES_AGREE = 1e-3
"""One side may speak for both if the other confirms it to this share of the derivative's scale."""
_FIRST_ROW = np.zeros(1, np.int64)


def tolerance_of_values(tolerance: Tolerance) -> Tolerance:
    return Tolerance(max(tolerance.rtol * _VALUES_SHARE, TIGHTEST), tolerance.atol * _VALUES_SHARE)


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


class Partial:
    """A stencil is searched for at one row, the pilot. It then serves all the others that it can."""

    def __init__(self, function: Function, parameter: Parameter, *, wants_digits: bool) -> None:
        self._function, self._parameter, self._wants_digits = function, parameter, wants_digits
        self._last: Stencil | None = None

    def __call__(self, rows: ComplexArray, tolerance: Tolerance) -> Evaluation:
        result, is_pending = Evaluation.blank(rows[:, 0]), np.ones(len(rows), bool)
        points = rows[:, self._parameter.column]
        settings, which = equal_rows(without_column(rows, self._parameter.column))
        while len(pending := np.flatnonzero(is_pending)):
            pilot = int(pending[len(pending) // 2])
            is_pending[pilot] = False
            try:
                fit = self._best_fit(settings[which[pilot]], complex(points[pilot]), tolerance)
            except _NoDerivativeError as refusal:
                result.fail([pilot], refusal.error)
                continue
            missed = not fit.value.meets(tolerance)[0]
            result.put(
                [pilot], replace(fit.value, warnings=fit.interpolant.section.warnings if missed else {})
            )
            if isinstance(fit.stencil, Segment) and fit.stencil.side:
                continue  # Each row needs its own look at the other side.
            self._last = fit.stencil
            near = np.flatnonzero(is_pending & fit.stencil.covers(points))
            is_alike = which[near] == which[pilot]
            for chosen, value in self._followers(
                fit, rows, near[is_alike], near[~is_alike], pilot, tolerance
            ):
                result.put(chosen, value)
                is_pending[chosen] = False
        return result

    def _followers(
        self,
        fit: Fit,
        rows: ComplexArray,
        alike: IntArray,
        others: IntArray,
        pilot: int,
        tolerance: Tolerance,
    ) -> Iterator[tuple[IntArray, Evaluation]]:
        """The rows that the pilot's stencil serves, with their values. Those `alike` need no new nodes."""
        column, found = self._parameter.column, fit.interpolant
        for start in range(0, len(alike), _MOST_FOLLOWERS):
            some = alike[start : start + _MOST_FOLLOWERS]
            serves, value = self._follow(fit, found, np.zeros(len(some), np.int64), rows[some], tolerance)
            yield some[serves], select(value, serves)
        others, count = others[np.argsort(np.abs(others - pilot), kind="stable")], _FIRST_FOLLOWERS
        while len(others):
            some, others = others[:count], others[count:]
            settings, which = equal_rows(without_column(rows[some], column))
            section = Section(self._function, settings, column, found.section.tolerance)
            own = Interpolant(section, fit.stencil, is_entire=self._parameter.is_entire)
            serves, value = self._follow(fit, own, which, rows[some], tolerance)
            yield some[serves], select(value, serves)
            if serves.mean() < 0.5:
                return
            count = min(4 * count, _MOST_FOLLOWERS)

    def _follow(
        self, fit: Fit, found: Interpolant, which: IntArray, rows: ComplexArray, tolerance: Tolerance
    ) -> tuple[BoolArray, Evaluation]:
        order, points = self._parameter.order, rows[:, self._parameter.column]
        value = found.derivative(which, points, order)[0]
        serves = value.meets(tolerance)
        if not fit.value.meets(tolerance)[0]:
            # A search of its own would end as the pilot's did.
            own = _accuracy(found, which, value, order)
            pilots = _accuracy(fit.interpolant, _FIRST_ROW, fit.value, order)
            is_far = value.errors > 4 * value.allowed(tolerance)
            serves |= is_far & (own <= 4 * pilots) & (own >= pilots / 100)
        serves &= found.is_resolved[which]
        off_centre = np.flatnonzero(serves & (points != found.stencil.centre))
        if isinstance(found.stencil, Segment) and len(off_centre):
            # Unlike a circle, a segment says nothing of what lies between its nodes.
            there = self._function(rows[off_centre], found.section.tolerance)
            serves[off_centre] = found.gives(which[off_centre], points[off_centre], there)
        return serves, value

    def _best_fit(self, setting: ComplexArray, point: complex, tolerance: Tolerance) -> Fit:
        parameter = self._parameter
        section = Section(self._function, setting[None], parameter.column, tolerance_of_values(tolerance))
        goal = Goal(point, parameter.order, tolerance, parameter.is_entire, self._wants_digits)
        best: Fit | None = None
        is_hemmed_in, is_analytic = False, False
        for first in self._first_stencils(point):
            if best and not is_hemmed_in and isinstance(first, Segment):
                break
            # Along the imaginary axis only an analytic function has the same derivative.
            if isinstance(first, Segment) and first.direction != 1 and not is_analytic:
                continue
            search = Search(section, goal).run(first)
            section, is_hemmed_in = (
                search.section,
                is_hemmed_in or search.met_singularity or search.met_failure,
            )
            if (fit := search.best) and (best is None or _is_better(fit, best)):
                best, is_analytic = fit, is_analytic or (isinstance(first, Circle) and _has_digits(fit, goal))
            if best and (best.value.meets(tolerance)[0] or not np.isfinite(best.value.errors[0])):
                return best
        if is_hemmed_in and not (parameter.is_entire or is_analytic):
            best = self._from_the_sides(section, goal, best)
        if best is None:
            raise _NoDerivativeError(section.failure or self._not_smooth(point, "is not smooth enough"))
        return best

    def _first_stencils(self, point: complex) -> list[Stencil]:
        parameter, count = self._parameter, first_count(self._parameter.order)
        size = max(1, abs(point) / 2) if parameter.is_entire else _first_size(point)
        if (last := self._last) and (parameter.is_entire or abs(point - last.centre) < 8 * last.size):
            size = last.size
        if not parameter.order:
            return [Circle(0j, max(size, 4 * abs(point)), count)]
        circle, segment = Circle(point, size, count), Segment(point, size, count)
        if parameter.is_entire or not parameter.may_be_complex:
            return [circle if parameter.is_entire else segment]
        if parameter.prefers_real and not point.imag:
            return [segment, circle]
        # Beside the essential spectrum a segment that runs along it can be far longer than a radius.
        return [circle, segment, replace(segment, direction=1j)]

    def _from_the_sides(self, section: Section, goal: Goal, central: Fit | None) -> Fit | None:
        """For a point at or near a kink, or the end of the parameter's range."""
        first = Segment(goal.point, _first_size(goal.point), first_count(goal.order))
        searches = [Search(section, goal).run(replace(first, side=side)) for side in (-1, 1)]
        fits = sorted((each.best for each in searches if each.best), key=lambda fit: fit.log_error)
        if len(fits) == 2:
            for order in range(1, goal.order + 1):
                point = np.array([goal.point])
                left, right = (
                    each.best.interpolant.derivative(_FIRST_ROW, point, order)[0]
                    for each in searches
                    if each.best
                )
                if not agree(left, right)[0]:
                    values = [
                        format_number(scale(each.mantissas, each.exponents)[0]) for each in (left, right)
                    ]
                    sides = f"{values[0]} from below and {values[1]} from above"
                    how = f"has a kink: its derivative of order {order} is {sides},"
                    raise _NoDerivativeError(self._not_smooth(goal.point, how))
        range_ends = any(
            each.met_failure and not (each.best and _has_digits(each.best, goal)) for each in searches
        )
        is_confirmed = len(fits) == 2 and _has_digits(fits[1], goal)
        if fits and (range_ends or is_confirmed) and (central is None or _is_better(fits[0], central)):
            return fits[0]
        return central if len(fits) == 2 or range_ends or (central and _has_digits(central, goal)) else None

    def _not_smooth(self, point: complex, how: str) -> FredholmError:
        name = self._parameter.name
        detail = f"the determinant {how} at {name} = {format_number(point)}. Move off that point."
        return FredholmError(ProblemCode.NOT_ANALYTIC, detail, field=f"derivative.{name}", location=point)


class _NoDerivativeError(Exception):
    """Trouble at one row, unlike a FredholmError that a monitor may raise to stop all work."""

    def __init__(self, error: FredholmError) -> None:
        self.error = error


def _first_size(point: complex) -> float:
    """Small, since it is cheap to grow from a stencil that resolves the function."""
    return min(abs(point) / 4, 0.5) if abs(point) > 1e-30 else 0.25


def _is_better(fit: Fit, other: Fit) -> bool:
    return bool(log_errors(fit.value)[0] < other.log_error and agree(fit.value, other.value)[0])


def _accuracy(found: Interpolant, rows: IntArray, value: Evaluation, order: int) -> FloatArray:
    """Each estimate, as a share of the derivative or of what the function's own size suggests for it."""
    return np.asarray(
        value.errors / (np.abs(value.mantissas) + np.abs(found.at_centre[rows]) * 1e-3 * bool(order))
    )


def _has_digits(fit: Fit, goal: Goal) -> bool:
    """Whether the estimate is small beside the derivative, or beside the value over the usual size."""
    value, found = fit.value, fit.interpolant
    natural = np.log2(found.largest[0]) + found.exponents[0] - goal.order * np.log2(_first_size(goal.point))
    own = np.log2(np.abs(value.mantissas[0])) + value.exponents[0]
    return bool(fit.log_error <= np.log2(_SIDES_AGREE) + max(natural, own))

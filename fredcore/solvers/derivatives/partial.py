"""The derivative of a function of several parameters in one of them. It is such a function again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.solvers.derivatives.interpolant import Interpolant
from fredcore.solvers.derivatives.pilot import Parameter, Pilot
from fredcore.solvers.derivatives.search import TIGHTEST, Fit, Goal
from fredcore.solvers.derivatives.stencils import Segment, Stencil
from fredcore.solvers.derivatives.values import (
    Function,
    Section,
    equal_rows,
    select,
    without_column,
)

_SHARE, _SHARE_IF_ENTIRE = 1 / 30, 1
"""The share of the tolerance that the values get at first. The best circle in z hardly magnifies errors."""
_NEAR_ROUNDING = 2e-13
"""More is slow to get, and is asked for only once it is known to help."""
_FIRST_FOLLOWERS, _MOST_FOLLOWERS = 16, 2048
_FIRST_ROW = np.zeros(1, np.int64)


def tolerance_of_values(tolerance: Tolerance, share: float = _SHARE) -> Tolerance:
    return Tolerance(
        max(tolerance.rtol * share, min(tolerance.rtol, _NEAR_ROUNDING), TIGHTEST), tolerance.atol * share
    )


class Partial:
    """A stencil is searched for at one row, the pilot. It then serves all the others that it can."""

    def __init__(
        self, function: Function, parameter: Parameter, *, wants_digits: bool, is_thorough: bool
    ) -> None:
        self._is_thorough = is_thorough
        self._function, self._parameter, self._wants_digits = function, parameter, wants_digits
        self._last: Stencil | None = None

    def __call__(self, rows: ComplexArray, tolerance: Tolerance) -> Evaluation:
        result, is_pending = Evaluation.blank(rows[:, 0]), np.ones(len(rows), bool)
        points = rows[:, self._parameter.column]
        settings, which = equal_rows(without_column(rows, self._parameter.column))
        while len(pending := np.flatnonzero(is_pending)):
            pilot = int(pending[len(pending) // 2])
            is_pending[pilot] = False
            fit = self._best_fit(settings[which[pilot]], complex(points[pilot]), tolerance)
            if isinstance(fit, FredholmError):
                result.fail([pilot], fit)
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

    def _best_fit(self, setting: ComplexArray, point: complex, tolerance: Tolerance) -> Fit | FredholmError:
        parameter = self._parameter
        share = _SHARE_IF_ENTIRE if parameter.is_entire else _SHARE
        section = Section(
            self._function, setting[None], parameter.column, tolerance_of_values(tolerance, share)
        )
        goal = Goal(
            point, parameter.order, tolerance, parameter.is_entire, self._wants_digits, self._is_thorough
        )
        return Pilot(section, parameter, goal).best_fit(self._last)


def _accuracy(found: Interpolant, rows: IntArray, value: Evaluation, order: int) -> FloatArray:
    """Each estimate, as a share of the derivative or of what the function's own size suggests for it."""
    return np.asarray(
        value.errors / (np.abs(value.mantissas) + np.abs(found.at_centre[rows]) * 1e-3 * bool(order))
    )

"""The size and the count of the stencil that gives one derivative best.

Too small a stencil magnifies the errors of the values, as size^−order. Too large a one meets a singularity,
or values far larger than the term that is wanted. The coefficients on one stencil foretell both for another:
Fornberg, ACM Trans. Math. Software 7 (1981), 512–526; Bornemann, Found. Comput. Math. 11 (2011), 1–63.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.solvers.derivatives.interpolant import Interpolant
from fredcore.solvers.derivatives.stencils import Circle, Stencil
from fredcore.solvers.derivatives.values import Section, agree, log_errors

TIGHTEST = 1e-15
"""No value is asked for to a smaller rtol, since it comes as a double."""
_FIRST_ROW = np.zeros(1, np.int64)
_MOST_FITS, _MOST_FITS_IF_ENTIRE = 14, 40
_MOST_TIGHTENINGS = 2
_WORTH_A_FIT, _WORTH_AN_EXTRA_FIT = 1.6, 30
"""The gain that a step must promise: while the tolerance is missed, and once atol alone is met."""
_WANTED_DIGITS, _MOST_EXTRA_FITS = 1e-6, 3
_MARGIN = 8
"""A step aims this far within the tolerance."""
_USUAL_ROUNDING = 1e-13
_LARGEST_CHANGE = 0.2
"""For order 0. A circle on which the function changes by more has few digits to gain, and is slower."""
_LEAST_SIZE, _LEAST_SHARE_OF_CENTRE, _LARGEST_SIZE = 1e-40, 2.0**-34, 1e290


@dataclass(frozen=True)
class Goal:
    point: complex
    order: int
    tolerance: Tolerance
    is_entire: bool
    """The function has no singularity, and further values cost next to nothing."""
    wants_digits: bool
    """A few more steps are worth some correct digits, even if atol asks for none."""
    is_thorough: bool
    """False if a better route follows, so that no time goes on tighter values or one-sided stencils."""


class Fit(NamedTuple):
    interpolant: Interpolant
    value: Evaluation
    aliasing: float

    @property
    def stencil(self) -> Stencil:
        return self.interpolant.stencil

    @property
    def log_error(self) -> float:
        return float(log_errors(self.value)[0])


def first_count(order: int) -> int:
    return max(16, 1 << (2 * order + 3).bit_length())


def _surely_allowed(value: Evaluation, tolerance: Tolerance) -> np.float64:
    """The error allowed, if the value is as small as its estimate lets it be."""
    least = np.maximum(np.abs(value.mantissas) - value.errors, 0)
    return np.float64(tolerance.allowed(least, value.exponents)[0])


class Search:
    def __init__(self, section: Section, goal: Goal) -> None:
        self.section, self._goal = section, goal
        self._most_count = max(first_count(goal.order) * 4, 512 * goal.is_entire)
        self._tried: list[float] = []
        self._doubled: set[Stencil] = set()
        self._tightenings_left = _MOST_TIGHTENINGS * goal.is_thorough
        self._extra_fits = self._blind_steps = 0
        self.best: Fit | None = None
        self.met_singularity = self.met_failure = False
        """Whether some stencil was too large: for the function to be smooth on it, or to have values."""

    def run(self, first: Stencil) -> "Search":
        stencil: Stencil | None = first
        for _ in range(_MOST_FITS_IF_ENTIRE if self._goal.is_entire else _MOST_FITS):
            if stencil is None:
                break
            self._tried.append(stencil.size)
            fit = self._fit(stencil)
            if fit and (self.best is None or self._improves(fit, self.best)):
                self.best = fit
            if self.best is None and self.met_failure and self._fails_however_small(stencil):
                break
            stencil = self._next(self.best) if self.best else self._smaller(stencil)
        return self

    def _fails_however_small(self, stencil: Stencil) -> bool:
        tiny = replace(stencil, size=max(1e-12 * stencil.size, _LEAST_SHARE_OF_CENTRE * abs(stencil.centre)))
        return not np.isfinite(self.section.at(tiny.nodes[:: stencil.count // 2]).values).all()

    def _improves(self, fit: Fit, best: Fit) -> bool:
        # A larger stencil that contradicts a smaller one has stepped over something.
        is_sound = fit.stencil.size <= best.stencil.size or bool(agree(fit.value, best.value)[0])
        self.met_singularity |= not is_sound
        return is_sound and fit.log_error < best.log_error

    def _fit(self, stencil: Stencil) -> Fit | None:
        """With as many nodes as it takes. None if this size is too large."""
        goal = self._goal
        while self._has_values(stencil):
            found = Interpolant(self.section, stencil, is_entire=goal.is_entire)
            if not found.has_values[0]:
                break
            if found.is_resolved[0]:
                value, aliasing = found.derivative(_FIRST_ROW, np.array([goal.point]), goal.order)
                return Fit(found, value, float(aliasing[0]))
            # Coefficients may fall faster than geometrically, so the doubt goes to more nodes.
            reach, top = 1.25 * self._most_count / stencil.count, found.sizes[0, 1:].max()
            is_hopeless = (found.tail[0] / top) ** reach > found.noise[0] / top or found.is_contradicted[0]
            if is_hopeless or stencil.count >= self._most_count:
                self.met_singularity = True
                return None
            stencil = replace(stencil, count=2 * stencil.count)
        self.met_failure = True
        return None

    def _has_values(self, stencil: Stencil) -> bool:
        """Looks at the outermost nodes of a circle first, since a kernel that diverges is slow to say so."""
        if not isinstance(stencil, Circle):
            return True
        nodes, quarter = stencil.nodes, stencil.count // 4
        table = self.section.at(np.array([stencil.centre, *nodes[: 2 * quarter + 1 : quarter]]))
        has_estimate = np.isfinite(table.errors.sum(axis=0)[0])
        if not np.isfinite(table.values).all() or (has_estimate[0] and not has_estimate.all()):
            return False
        # By Schwarz's principle. If the function is not analytic the tail shows it all the same.
        if not (stencil.centre.imag or table.values[:, [0, 1, 3]].imag.any()):
            self.section.reflect(nodes[1 : 2 * quarter])
        return True

    def _smaller(self, stencil: Stencil) -> Stencil | None:
        """Ever faster, for nothing says how far off the right scale is."""
        least = max(_LEAST_SIZE, _LEAST_SHARE_OF_CENTRE * abs(stencil.centre))
        if stencil.size <= least:
            return None
        self._blind_steps += 1
        return self._sized(stencil, max(stencil.size / 2.5 ** (2 ** (self._blind_steps - 1)), least))

    def _sized(self, stencil: Stencil, size: float) -> Stencil:
        return replace(stencil, size=size, count=first_count(self._goal.order))

    def _next(self, best: Fit) -> Stencil | None:
        goal, value = self._goal, best.value
        error, allowed = float(value.errors[0]), float(value.allowed(goal.tolerance)[0])
        if not math.isfinite(error):
            return None
        if error <= allowed:
            return self._for_more_digits(best) if goal.wants_digits else None
        size, gain = self._best_size(best, _MARGIN * error / _surely_allowed(value, goal.tolerance))
        if gain * allowed < error:
            if best.aliasing > error / 3 and self._may_double(best.interpolant):
                return replace(best.stencil, count=2 * best.stencil.count)
            if self._tighten(best, allowed):
                return best.stencil
        if gain >= _WORTH_A_FIT or gain * allowed > 1.1 * error:
            return self._sized(best.stencil, size)
        # The forecast takes the values' relative errors for fixed, but they tend to grow with the size.
        smaller = best.stencil.size / 3
        is_untried = not any(smaller / 2 < other < best.stencil.size for other in self._tried)
        return self._sized(best.stencil, smaller) if is_untried and self._noise_grows(best) else None

    def _for_more_digits(self, best: Fit) -> Stencil | None:
        goal, value = self._goal, best.value
        rtol = max(goal.tolerance.rtol, TIGHTEST if goal.is_entire else _WANTED_DIGITS)
        shortfall = value.errors[0] / _surely_allowed(value, Tolerance(rtol, 0))
        self._extra_fits += 1
        if not shortfall > 1 or self._extra_fits > _MOST_EXTRA_FITS * (4 if goal.is_entire else 1):
            return None
        size, gain = self._best_size(best, _MARGIN * shortfall)
        return self._sized(best.stencil, size) if gain >= min(_WORTH_AN_EXTRA_FIT, shortfall) else None

    def _may_double(self, found: Interpolant) -> bool:
        """On a segment whose tail is only noise, more nodes would magnify it."""
        stencil = found.stencil
        is_new = stencil not in self._doubled
        self._doubled.add(stencil)
        may_help = isinstance(stencil, Circle) or found.degrees[0] >= 0.6 * stencil.count
        return is_new and bool(may_help) and stencil.count < self._most_count

    def _noise_grows(self, best: Fit) -> bool:
        found = best.interpolant
        own = found.error_at_centre[0] / np.abs(found.at_centre[0])
        return bool(found.errors[:, 0].sum(axis=0).max() > 10 * own * found.largest[0])

    def _tighten(self, best: Fit, allowed: float) -> bool:
        """Asks the solver for better values, if that can help."""
        value, found, old = best.value, best.interpolant, self.section.tolerance
        removable = float(value.truncation[0] + value.quadrature[0]) - best.aliasing
        rest = float(value.errors[0]) - removable
        room = allowed - rest if rest < 0.9 * allowed else rest
        if removable <= room or not self._tightenings_left or old.rtol <= TIGHTEST:
            return False
        reached = float(found.errors[:2, 0].sum(axis=0).max())
        atol = float(scale(np.array(reached), found.exponents[0]))
        if reached > 10 * old.allowed(found.largest, found.exponents)[0]:
            return False  # The solver has done what it can.
        factor = room / removable / _MARGIN
        rtol = max(min(old.rtol, reached / found.largest[0]) * factor, TIGHTEST)
        # A solver that is asked for less than its rounding spends all its effort in vain.
        rtol = max(rtol, min(1.5 * float(np.median(found.errors[2, 0] / np.abs(found.values[0]))), old.rtol))
        self.section = self.section.with_tolerance(Tolerance(rtol, min(old.atol, atol) * factor))
        self._tightenings_left -= 1
        return True

    def _best_size(self, best: Fit, wanted: float) -> tuple[float, float]:
        """The nearest size that promises to divide the error by `wanted`, or else the best; and its gain."""
        found, size = best.interpolant, best.stencil.size
        above = min((other for other in self._tried if other > size), default=np.inf)
        below = max((other for other in self._tried if other < size), default=0.0)
        most = min(self._most_growth(found), math.sqrt(above / size), _LARGEST_SIZE / size)
        least = max(1e-3, math.sqrt(below / size))
        steps = np.concatenate(
            [np.linspace(0, math.log(max(most, 1)), 40), np.linspace(0, math.log(least), 40)]
        )
        modes = np.arange(found.degrees[0] + 1)
        logs = np.log(found.sizes[0, modes] + found.tail[0] + 1e-300)
        # Around a zero the errors are those of far larger values, and do not grow until these are reached.
        errors = found.errors[:, 0].sum(axis=0)
        if found.largest[0] > 8 * abs(found.at_centre[0]) and errors.max() < 4 * found.error_at_centre[0]:
            logs[0] = np.logaddexp(logs[0], np.log(found.errors[2, 0].max() / _USUAL_ROUNDING))
        largest = scipy.special.logsumexp(logs + np.outer(steps, modes), axis=1)
        gains = max(self._goal.order, 1) * steps - largest + largest[0]
        chosen = int(np.argmax(gains >= min(np.log(wanted), gains.max() - min(1, gains.max() / 10))))
        return size * math.exp(steps[chosen]), float(np.exp(gains[chosen]))

    def _most_growth(self, found: Interpolant) -> float:
        """How far the decay of the coefficients can be trusted."""
        stencil, degree, sizes = found.stencil, int(found.degrees[0]), found.sizes[0]
        if not degree:
            # The function looks constant, so that only the number's own size suggests a scale.
            if self._goal.is_entire:
                return float(np.clip(1e-3 * found.largest[0] / found.tail[0], 4, 1e13))
            return max(4, max(abs(stencil.centre), 1) / 2 / stencil.size)
        peak = 1 + int(sizes[1 : degree + 1].argmax())
        ratio = float((found.tail[0] / sizes[peak]) ** (1 / (degree + 1 - peak)))
        if not self._goal.order:
            return float((_LARGEST_CHANGE * sizes[0] / sizes[peak]) ** (1 / peak))
        if self._goal.is_entire:
            return max(4, ratio**-2)
        resolvable = float((found.noise[0] / found.largest[0]) ** (1 / (0.6 * self._most_count)))
        return resolvable / ratio

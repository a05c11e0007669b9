"""The box, the modes and the steps that an accuracy needs, measured on a few perturbations.

U − U₀ is filtered on both sides by a smooth cut in the wavenumber. What an eigenfunction has beyond the cut
returns to its multiplier only as its square. If the cut also lies beyond all that the background leaves
undamped, the determinant is that of the whole operator; else it only has the same zeros.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators.breather.propagation import BLOCK, Propagator
from fredcore.operators.breather.shooting import GROWTH
from fredcore.operators.breather.stepping import ORDER, Box, soft_step, stiffness
from fredcore.solvers.monodromy.background import Background

FINEST = 3e-14
"""No share that is measured on steps can be trusted below this."""
_NOISE = 1e-11
"""A smaller share that no longer falls is rounding."""
_FOR_ZEROS = 0.6
"""Where an eigenfunction is faint too, what is dropped need be only this power of the accuracy."""
_CUT_WIDTH = 0.1
_STABLE = 0.05
"""The error of the steps for the shortest waves that pass the cut."""
_EDGE = 0.04
"""The share of the box, at each end, in which U − U₀ must have vanished."""
_LARGEST_GROWTH, _WORST_CONDITION = 1e100, 100


@dataclass(frozen=True)
class Resolution:
    start: float
    stop: float
    highest: float
    """The wavenumber that the steps resolve."""
    cut: float
    steps: int
    accuracy: float
    is_whole: bool
    """Whether it is good for values."""

    @property
    def share(self) -> float:
        """Of U − U₀, that may be dropped."""
        return max(self.accuracy ** (1 if self.is_whole else _FOR_ZEROS), FINEST)

    @property
    def last(self) -> float:
        """The wavenumber at which the cut is complete."""
        return float(self.cut * (1 + _CUT_WIDTH * (np.sqrt(-np.log(self.accuracy) / 2) + 0.5)))

    def passing(self, k: FloatArray) -> FloatArray:
        return soft_step(k, self.cut, _CUT_WIDTH * self.cut) * (k < self.last)

    @property
    def box(self) -> Box:
        """Its spare modes make it wider, not finer: shorter waves could be unstable with the same steps."""
        highest = max(self.highest, self.last)
        count = Box.covering(self.start, self.stop, highest).count
        middle, half = (self.start + self.stop) / 2, np.pi * count / highest / 2
        return Box(middle - half, middle + half, count)


def _noise(box: Box, count: int, size: int) -> FloatArray:
    return np.random.default_rng(0).normal(size=(count, size, box.count))


def _norm(vectors: ComplexArray) -> float:
    return max(float(np.linalg.norm(vectors)), 1e-300)


class _Probes(NamedTuple):
    """Perturbations where the wave is."""

    long: ComplexArray
    short: ComplexArray
    """With all the waves that pass the cut."""
    smooth: FloatArray
    """What makes the long ones so, in each mode."""
    rates: FloatArray
    """At which the wave acts on them, shaped (times, entries, places)."""


def _overflow() -> FredholmError:
    detail = f"a perturbation grows by more than {_LARGEST_GROWTH:g} in one period. Take a shorter one."
    return FredholmError(ProblemCode.NUMERICAL_FAILURE, detail, field="kernel.period")


def _condition(carry: Propagator, vectors: ComplexArray) -> float:
    """About how many times over a multiplier feels an error: the norm of U over its spectral radius."""
    vectors = vectors / _norm(vectors)
    norm, radius = (_norm(carry(vectors, is_forward)) for is_forward in (False, True))
    if not radius < _LARGEST_GROWTH:
        raise _overflow()
    return float(np.clip(norm / radius, 1, _WORST_CONDITION))


class Planner:
    def __init__(self, background: Background) -> None:
        self._background, self._motion, self._evolution = background, background.motion, background.evolution

    def plan(
        self, accuracy: float, is_whole: bool, below: Resolution | None
    ) -> tuple[Resolution, Propagator]:
        """Finer in every respect than the one below, so that their difference shows that one's error."""
        length = self._motion.setting.survey.length
        _, highest, steps = self._motion.least(accuracy)
        found = Resolution(0, 0, max(highest, 3 / length), 0, max(steps, 4), accuracy, is_whole)
        (start, stop), _, _ = self._motion.least(found.share)
        room = 0.1 * (stop - start) + 2 * length
        found = replace(found, start=start - room, stop=stop + room)
        if is_whole:
            found = replace(found, cut=1.1 * self._background.damped_from(found.share))
        if below:
            # Tails in the wavenumber fall exponentially, so this gains over a digit on the level below.
            gain = max(GROWTH, 1 + 2.9 / np.log(_WORST_CONDITION / below.accuracy))
            found = replace(
                found,
                highest=max(found.highest, gain * below.highest),
                cut=max(found.cut, gain * below.cut),
                steps=max(found.steps, int(np.ceil(GROWTH**2 * below.steps))),
            )
        found = self._resolved(found)
        if below:
            room = (GROWTH - 1) * (below.stop - below.start) / 2
            found = replace(
                found, start=min(found.start, below.start - room), stop=max(found.stop, below.stop + room)
            )
        return self._widened(found)

    def _propagator(self, box: Box, steps: float) -> Propagator:
        return self._motion.propagator(
            self._evolution, box, self._motion.setting.clock(self._motion.period, steps)
        )

    def _probes(self, carry: Propagator, plan: Resolution) -> "_Probes | None":
        """None if the wave leaves the equations as they are far out."""
        box, length = carry.box, self._motion.setting.survey.length
        rates = carry.departures * self._evolution.weights(length)[:, None]
        if not (envelope := np.abs(rates).sum(axis=1).mean(axis=0)).any():
            return None
        if np.isfinite(rates).all():
            self._require_compact(carry.departures)
        smooth = np.exp(-((box.k / box.band(box.modes(envelope)[None], 0.1)) ** 2))
        long, short = np.split(
            box.modes(_noise(box, BLOCK, self._evolution.size) * envelope / envelope.max()), 2
        )
        return _Probes(long * smooth, short * (plan.passing(box.k) if plan.cut else smooth), smooth, rates)

    def _require_compact(self, departures: FloatArray) -> None:
        """Each entry is tried where it is strongest."""
        rows = departures.transpose(0, 2, 1).reshape(-1, departures.shape[1])
        if any(map(self._background.holds_still, rows[np.abs(rows).argmax(axis=0)])):
            detail = (
                "an unknown neither diffuses, disperses nor drifts, and the wave changes its rate from place "
                "to place. That is a continuous spectrum, which a `period` cannot take. Add some diffusion."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.equations")

    def _resolved(self, plan: Resolution) -> Resolution:
        """The modes and the steps. They do not depend on how far the box reaches."""
        last_error, aim = np.inf, 0.0
        while True:
            box = plan.box
            carry, looks = self._propagator(box, plan.steps), list[ComplexArray]()
            if (probes := self._probes(carry, plan)) is None:
                return replace(plan, cut=max(plan.cut, plan.highest / 2))
            both, count = np.concatenate([probes.long, probes.short]), len(probes.long)
            ends = carry(both, look=looks.append)
            gaps = self._propagator(box, 1.4 * plan.steps)(both) - ends
            if not _norm(gaps) < _STABLE * _norm(ends) < np.inf:
                plan = replace(plan, steps=2 * plan.steps)
                continue
            aim, size = aim or plan.accuracy / _condition(carry, ends[:count]), _norm(ends[:count])
            weights = stiffness(self._background.mean_symbol(box.k), self._motion.period)
            # Steps that are too long also excite short waves, which would pass for the wave's own.
            excited = (2 * _norm(gaps[:count] * np.sqrt(weights)) / size) ** 2
            error = max(_norm(gaps[:count] * np.sqrt(probes.smooth)) / size, excited)
            if plan.is_whole:
                # A value also feels every short wave that outlives a period.
                alive = np.abs(carry.background).max(axis=(1, 2))
                error = max(
                    error, _norm(gaps[count:] * np.sqrt(alive / (alive.max() + 1e-300))) / _norm(ends[count:])
                )
            allowed = max(aim, FINEST, self._motion.rounding(plan.steps))
            if error > allowed and not last_error / 2 < error < _NOISE:
                factor = np.clip(1.05 * (error / allowed) ** (1 / ORDER), 1.2, 3)
                plan, last_error = replace(plan, steps=int(np.ceil(factor * plan.steps))), error
                continue
            seen = np.concatenate([look[:count] / _norm(look[:count]) for look in looks])
            highest = max(box.band(seen, aim, weights), box.band(box.modes(probes.rates), plan.accuracy))
            cut = max(box.band(each, aim) for each in (ends[:count], carry(probes.long, is_forward=False)))
            strength, last_error = np.abs(probes.rates).sum(axis=1).max(axis=1).mean(), np.inf
            if max(highest, cut) > 0.92 * box.highest:
                plan = replace(plan, highest=1.3 * box.highest)
                continue
            cut, last_cut = max(cut, self._background.free_from(1.3 * strength), plan.cut), plan.cut
            plan = replace(plan, highest=max(plan.highest, highest), cut=cut)
            # The short probes have to show that the steps serve up to the cut.
            if cut <= 1.15 * last_cut and plan.last <= 1.001 * box.highest:
                return plan

    def _widened(self, plan: Resolution) -> tuple[Resolution, Propagator]:
        """Until what a period makes of U − U₀ has vanished at both ends, and likewise its transpose."""
        last_share = np.inf
        while True:
            box = plan.box
            carry, passing = self._propagator(box, plan.steps), plan.passing(box.k)
            probes, profiles = box.modes(_noise(box, BLOCK, self._evolution.size)) * passing, []
            for is_forward in (True, False):
                change, subtracted = carry.change(probes, is_forward)
                if not _norm(change) + subtracted < _LARGEST_GROWTH:
                    raise _overflow()
                profile = np.sqrt((box.values(change * passing) ** 2).sum(axis=1).mean(axis=0))
                # The cut leaves ripples of about the accuracy, in the function that grows most.
                floor = max(plan.accuracy * profile.max(), FINEST * max(profile.max(), subtracted))
                profiles.append(profile / max(plan.share * min(profile.max(), 1), floor, 1e-300))
            excess, edge = np.maximum(*profiles), max(int(_EDGE * box.count), 1)
            left, right = (_more(side, edge) * box.width for side in (excess, excess[::-1]))
            share = max(excess[:edge].max(), excess[-edge:].max()) / max(excess.max(), 1e-300)
            if not (left or right) or last_share / 2 < share < _NOISE:
                return replace(plan, start=box.start, stop=box.stop), carry
            plan, last_share = replace(plan, start=box.start - left, stop=box.stop + right), share


def _more(excess: FloatArray, edge: int) -> float:
    """The share by which the box should reach further at its start, if the tail goes on as it does there."""
    if (outer := excess[:edge].max()) <= 1:
        return 0.0
    fall = np.log(max(excess[3 * edge : 4 * edge].max() / outer, 1.001)) / (3 * _EDGE)
    return float(np.clip(0.8 * np.log(outer) / fall, _EDGE, 0.25))

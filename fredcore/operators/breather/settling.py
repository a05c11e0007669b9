"""From a guess to a start for Newton's method: let it evolve, and see when it nearly repeats."""

from dataclasses import replace

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators.breather.orbit import Orbit
from fredcore.operators.breather.shooting import FLAT_SHARE, SETTLES, STEADY, FateError, restlessness
from fredcore.operators.breather.stepping import Box

_STEP_ERROR, _BAND_SHARE, _TAIL = 1e-4, 1e-6, 1e-2
_WIDEST = 8
"""The box grows to so many times its first width. Beyond that, radiation may come round it."""
_SPREAD, _BLOWN_UP = 0.1, 1e3
"""The share of its height at which a wave's width is taken; and a height, in those of the guess."""
_WINDOWS = ((0.67, 1.5), (0.3, 2.6))
"""The periods that are looked at, in guesses. The first holds no two multiples of one period."""
_ANGLES = np.linspace(-np.pi, np.pi, 1441)


def _widened(orbit: Orbit, width: float, highest: float) -> Orbit:
    box = Box.covering(orbit.box.middle - width / 2, orbit.box.middle + width / 2, highest)
    orbit.setting.problem.limits.require("breather_modes", box.count, "kernel")
    return orbit.on(replace(orbit.box, count=box.count) if width == orbit.box.width else box)


def _resolved(orbit: Orbit, widest: float) -> Orbit:
    """The same state, on a box and a clock that serve for its next period."""
    while True:
        box = orbit.box
        if orbit.path.error > _STEP_ERROR:
            factor = np.clip(1.1 * (orbit.path.error / _STEP_ERROR) ** (1 / 7), 1.2, 2)
            orbit = replace(orbit, steps=int(np.ceil(factor * orbit.steps)))
        elif box.band(orbit.looks, _BAND_SHARE) > 0.9 * box.highest:
            orbit = _widened(orbit, box.width, 1.3 * box.highest)
        elif orbit.tail > _TAIL and 1.5 * box.width <= widest:
            orbit = _widened(orbit, 1.5 * box.width, 0.9 * box.highest)
        else:
            return orbit


def _centre(box: Box, modes: ComplexArray) -> FloatArray:
    weights = (box.values(modes) ** 2).sum(axis=-2) ** 2
    return np.asarray(weights @ box.x / np.maximum(weights.sum(axis=-1), 1e-300))


def _next(orbit: Orbit) -> Orbit:
    """One period later. A wave that is free to move is put back in the middle."""
    box, end = orbit.box, orbit.path.modes[-1]
    if not orbit.setting.evolution.holds_x:
        end = end * np.exp(1j * box.k * (_centre(box, orbit.looks[-1]) - box.middle))
    steps = (
        max(int(0.85 * orbit.steps), orbit.setting.fewest_steps, 8)
        if orbit.path.error < _STEP_ERROR / 10
        else orbit.steps
    )
    return replace(orbit, modes=end, level=orbit.edge_level(end), steps=steps)


def evolved(guess: Orbit, duration: float) -> Orbit:
    """After whole periods that last at least so long. Raises FateError, or limit_exceeded."""
    widest, orbit, time = _WIDEST * guess.box.width, guess, 0.0
    first = np.linalg.norm(guess.box.values(guess.modes) - guess.level[:, None], axis=0).max()
    height, widths = first, []
    while True:
        try:
            orbit = _resolved(orbit, widest)
        except FredholmError as error:
            if error.code != ProblemCode.LIMIT_EXCEEDED:
                raise
            cause = error.detail.partition(": ")[2].partition(". ")[0]
            raise FateError(
                f"by t = {time + orbit.period:.4g} it blows up, or grows too steep to follow ({cause})"
            ) from None
        height = max(height, peak := orbit.profile.max())
        if first and peak > _BLOWN_UP * first:
            raise FateError(
                f"it blows up, to {peak / first:.0f} times its height by t = {time + orbit.period:.4g}"
            )
        if peak <= FLAT_SHARE * height:
            is_new = np.linalg.norm(orbit.level - guess.level) > 0.5 * height
            verb = "spreads until it fills the line" if is_new else "decays to its background"
            raise FateError(f"it {verb}, by t = {time:.4g}")
        if orbit.tail > _SPREAD and (time >= duration or np.median(orbit.profile) > 3 * _SPREAD * peak):
            raise FateError(f"it spreads, over a width of more than {orbit.box.width:.3g} by t = {time:.4g}")
        widths.append(np.count_nonzero(orbit.profile > _SPREAD * peak) * orbit.box.width / orbit.box.count)
        if time >= duration:
            break
        orbit, time = _next(orbit), time + orbit.period
    earlier = max(widths[: (len(widths) + 1) // 2])
    if widths[-1] > max(1.25 * earlier, 3 * widths[0]):
        raise FateError(f"it spreads, to a width of {widths[-1]:.3g} by t = {time:.4g}")
    if duration and not orbit.setting.is_driven and restlessness(orbit) < STEADY:
        raise FateError(SETTLES)
    return _trimmed(orbit)


def _trimmed(orbit: Orbit) -> Orbit:
    """On no larger a box than it needs now, after what it shed has gone."""
    (start, stop), box = orbit.least(1e-5)[0], orbit.box
    room = 0.15 * (stop - start)
    other = Box.covering(
        max(start - room, box.start), min(stop + room, box.stop), 1.15 * box.band(orbit.looks, _BAND_SHARE)
    )
    return orbit.on(other) if other.count < box.count else orbit


def recurring(orbit: Orbit, *, may_wait: bool) -> Orbit:
    """With those of its period, speed and frequency that are guesses taken from its nearest return.

    If it `may_wait`, it starts from the time at which it is smoothest, where it is cheapest to linearise.
    """
    setting, box = orbit.setting, orbit.box
    if may_wait and not setting.is_driven:
        path = orbit.path.modes
        energies = (np.abs(path[..., 1:]) ** 2).sum(axis=1)
        orbit = replace(orbit, modes=path[np.argmin(energies @ box.k[1:] ** 4 / energies.sum(axis=1))])
    is_free = "period" in setting.problem.solved
    longer = (
        replace(orbit, period=_WINDOWS[-1][1] * orbit.period, steps=3 * orbit.steps) if is_free else orbit
    )
    if not np.isfinite(longer.path.error):
        return orbit
    path, times = longer.path.modes.copy(), np.append(longer.clock.starts, longer.period)
    path[..., 0] -= longer.edge_level(path)
    changes, distances = _aligned(orbit, path)
    at = len(times) - 1
    if is_free:
        is_least = np.append(np.diff(distances, prepend=0)[:-1] < 0, False) & (
            np.diff(distances, append=0) > 0
        )
        is_least &= distances < 0.7 * np.maximum.accumulate(distances)
        found = [
            np.flatnonzero(is_least & (low < times / orbit.period) & (times / orbit.period < high))
            for low, high in _WINDOWS
        ]
        if not len(near := next((each for each in found if len(each)), found[0])):
            return orbit
        at = (
            near[np.abs(np.log(times[near] / orbit.period)).argmin()]
            if not len(found[0])
            else near[distances[near].argmin()]
        )
    steps = int(np.ceil(orbit.steps * times[at] / orbit.period))
    return replace(orbit, period=float(times[at]), rates=orbit.rates + changes[at] / times[at], steps=steps)


def _aligned(orbit: Orbit, path: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """For each time, the shift and the angles that bring it nearest to the first, and its distance then."""
    setting, box = orbit.setting, orbit.box
    changes, turns = np.zeros((len(path), len(orbit.rates))), setting.evolution.system.turns
    for freedom in setting.freedoms(setting.is_free).T:
        if freedom[0]:
            changes[:, 0] = (centres := _centre(box, path)) - centres[0]
            path = path * np.exp(1j * np.outer(changes[:, 0], box.k))[:, None]
            continue
        angles = np.outer(_ANGLES, freedom[1:] / np.abs(freedom[np.abs(freedom) > 1e-6]).min())
        along, across = (
            np.einsum("pik,tik->tp", (matrices @ path[0]).conj() * np.where(box.k > 0, 2, 1), path).real
            for matrices in (-turns @ turns, turns)
        )
        best = angles[(along @ np.cos(angles.T) + across @ np.sin(angles.T)).argmax(axis=1)]
        back = np.tensordot(1 - np.cos(best), turns @ turns, 1) - np.tensordot(np.sin(best), turns, 1)
        changes[:, 1:], path = changes[:, 1:] + best, path + back @ path
    return changes, np.linalg.norm(path - path[0], axis=(1, 2))

"""A periodic orbit as a fixed point of the period map, by Newton's method with a block Krylov solver.

The Jacobian U − I is preconditioned by that of the background, which leaves the identity plus an operator
of low rank. Its Krylov space is kept for as long as the steps converge. Steps are orthogonal to the
symmetries. See Sánchez, Net, García-Archilla and Simó, J. Comput. Phys. 201 (2004), 13–33.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.operators.breather.orbit import EDGE, Orbit
from fredcore.operators.breather.propagation import BLOCK, Propagator
from fredcore.operators.breather.stepping import ORDER, Box, soft_step
from fredcore.operators.wave.newton import NotFoundError

_SHIFT = 1.02
"""The preconditioner inverts U₀ less this, since an undamped background has multipliers at 1."""
_MOST_BLOCKS, _LINEAR_GAIN = 24, 1e-4
_MOST_STEPS, _MOST_JACOBIANS = 60, 14
_DAMPINGS = (1, 0.5, 0.25, 0.1, 0.03)
_LONGEST_STEP = 0.4
"""As a share of the wave, and twice that of the period."""
_STALE = 0.3
"""A Jacobian is made anew once a step leaves this share of the residual."""
STEADY, FLAT_SHARE = 1e-4, 1e-3
"""A wave is steady if it changes by less in a period, and flat if it has sunk to this share of its height."""
_MOST_ROUNDS = 12
GROWTH = 1.12
"""The least factor by which a finer discretisation gains in each respect."""


class FateError(NotFoundError):
    """The wave was seen to go another way, so that a closer iteration would not help."""


SETTLES = "it settles to a steady state, which has no period"


def _flat(box: Box, modes: ComplexArray) -> FloatArray:
    """As vectors whose norm is that of the modes."""
    return box.values(modes).reshape(*modes.shape[:-2], -1) / math.sqrt(2 * box.count)


def _gauges(orbit: Orbit, *, with_time: bool) -> FloatArray:
    """Orthonormal columns for the changes in the state that the symmetries make."""
    setting, box = orbit.setting, orbit.box
    symmetries, units = setting.symmetries, setting.evolution.units[:, None]
    values, slopes, change = (
        box.values(modes) * units
        for modes in (orbit.modes, 1j * box.k * orbit.modes, orbit.flow.velocity(orbit.modes))
    )
    shifts, times = slopes * setting.survey.length, [change * orbit.period] * with_time
    modes = symmetries.modes(values, shifts, None, *times)
    return np.linalg.qr(modes * np.repeat(symmetries.sizes / units[:, 0], box.count)[:, None]).Q


def restlessness(orbit: Orbit) -> float:
    """How far the wave moves in a period, apart from its symmetries, as a share of it."""
    change, gauges = _flat(orbit.box, orbit.flow.velocity(orbit.modes)), _gauges(orbit, with_time=False)
    pace = orbit.period * np.linalg.norm(change - gauges @ (gauges.T @ change))
    # The pace is that of the equations, so it is not quite 0 where the steps stand still.
    return float(
        min(pace, 4 * np.linalg.norm(orbit.path.modes - orbit.modes, axis=(1, 2)).max()) / orbit.size
    )


def _gap(orbit: Orbit) -> FloatArray:
    return _flat(orbit.box, orbit.path.modes[-1] - orbit.modes)


class _Jacobian:
    def __init__(self, orbit: Orbit, gap: FloatArray) -> None:
        setting, self._box = orbit.setting, orbit.box
        evolution, box, end = setting.evolution, orbit.box, orbit.path.modes[-1]
        table = orbit.table(evolution, box, orbit.clock)
        self._carry = Propagator(evolution, orbit.rates, box, orbit.clock, table, table[..., 0])
        self._inverse = np.linalg.inv(self._carry.background - _SHIFT * np.eye(evolution.size))
        self._freedoms = setting.freedoms(setting.is_free)
        by_rate = orbit.period * np.array([1j * box.k * end, *(-evolution.system.turns @ end)])
        columns = [*np.tensordot(self._freedoms.T, by_rate, 1)]
        columns += [orbit.period * orbit.flow.velocity(end)] * ("period" in setting.problem.solved)
        borders = _flat(box, np.array([*columns, end])).T[:, :-1]
        self._scales = np.maximum(np.linalg.norm(borders, axis=0), 1e-300)
        self._borders, self._gauges = borders / self._scales, _gauges(orbit, with_time=not setting.is_driven)
        self._basis = self._images = np.empty((len(gap), 0))
        self._drifts = np.empty((self._gauges.shape[1], 0))
        block = self._first_block(orbit, gap)
        for _ in range(min(_MOST_BLOCKS, len(gap) // BLOCK)):
            block = self._extend(block)
            if self._solve(gap)[2] < _LINEAR_GAIN * np.linalg.norm(gap):
                break

    def _first_block(self, orbit: Orbit, gap: FloatArray) -> FloatArray:
        box, known = self._box, np.column_stack([gap, self._borders, self._gauges])[:, :BLOCK]
        noise = np.random.default_rng(0).normal(size=(BLOCK - known.shape[1], len(orbit.modes), box.count))
        band = box.band(orbit.looks, 1e-2)
        smooth = box.values(box.modes(noise) * soft_step(box.k, band, band / 2)) * orbit.profile
        return np.hstack([known, smooth.reshape(len(noise), len(gap)).T])

    def _preconditioned(self, columns: FloatArray) -> ComplexArray:
        values = columns.T.reshape(columns.shape[1], -1, self._box.count) * np.sqrt(2 * self._box.count)
        return np.asarray(np.einsum("kij,vjk->vik", self._inverse, self._box.modes(values)))

    def _extend(self, block: FloatArray) -> FloatArray:
        for _ in range(2):
            block = np.linalg.qr(block - self._basis @ (self._basis.T @ block)).Q
        steps = self._preconditioned(block)
        images = _flat(self._box, self._carry(steps) - steps).T
        if not np.isfinite(images).all():
            raise NotFoundError("a perturbation of it overflows within one period")
        self._basis, self._images = np.hstack([self._basis, block]), np.hstack([self._images, images])
        self._drifts = np.hstack([self._drifts, self._gauges.T @ _flat(self._box, steps).T])
        return images

    def _solve(
        self, gap: FloatArray, *, holds_period: bool = False
    ) -> tuple[ComplexArray, FloatArray, float]:
        """Outside the Krylov space, the preconditioned Jacobian is taken for the identity."""
        inside = self._basis @ (self._basis.T @ gap)
        outside = self._preconditioned((inside - gap)[:, None])[0]
        free = self._borders.shape[1]
        matrix = np.block(
            [[self._images, self._borders], [self._drifts, np.zeros((len(self._drifts), free))]]
        )
        matrix[:, self._basis.shape[1] + self._freedoms.shape[1] :] *= not holds_period
        wanted = -np.append(inside, self._gauges.T @ _flat(self._box, outside))
        weights = scipy.linalg.lstsq(matrix, wanted, cond=1e-9, lapack_driver="gelsy")[0]
        own, others = np.split(weights, [self._basis.shape[1]])
        step = outside + self._preconditioned((self._basis @ own)[:, None])[0]
        return step, others / self._scales, float(np.linalg.norm(matrix @ weights - wanted))

    def trials(self, orbit: Orbit, gap: FloatArray, dampings: tuple[float, ...]) -> list[tuple[Orbit, float]]:
        """Orbits to try in turn, each with the share of the residual that it may leave."""
        step, others, _ = self._solve(gap)
        # Near a steady state the period is all but free.
        if 2 * abs(others[self._freedoms.shape[1] :].sum()) > _LONGEST_STEP:
            step, others, _ = self._solve(gap, holds_period=True)
        rates, stretch = np.split(others, [self._freedoms.shape[1]])
        reach = max(float(np.linalg.norm(step)) / orbit.size, 2 * abs(stretch.sum()))

        def moved(share: float) -> Orbit:
            return replace(
                orbit,
                modes=orbit.modes + share * step,
                rates=orbit.rates + share * self._freedoms @ rates,
                period=float(orbit.period * (1 + share * stretch.sum())),
            )

        longest = min(1, _LONGEST_STEP / max(reach, 1e-300))
        # A longer step could lead to another wave, so it counts only if the equations prove nearly linear.
        leaps = [(moved(1), _STALE / 3)] * (longest < 1)
        return leaps + [(moved(longest * damping), 1.0) for damping in dampings]


def _closed(orbit: Orbit, accuracy: float) -> Orbit:
    """On its own box and clock. Raises NotFoundError."""
    jacobian, made, height = None, 0, orbit.profile.max()
    for _ in range(_MOST_STEPS):
        if orbit.profile.max() <= FLAT_SHARE * height:
            raise FateError("it decays to a flat state")
        if not orbit.setting.is_driven and restlessness(orbit) < STEADY:
            raise FateError(SETTLES)
        gap = _gap(orbit)
        if (residual := float(np.linalg.norm(gap)) / orbit.size) <= accuracy:
            break
        if is_fresh := jacobian is None:
            if (made := made + 1) > _MOST_JACOBIANS:
                break
            jacobian = _Jacobian(orbit, gap)
        gain = 1.0
        for trial, allowed in jacobian.trials(orbit, gap, _DAMPINGS if is_fresh else (1,)):
            if (share := float(np.linalg.norm(_gap(trial)) / np.linalg.norm(gap))) < allowed:
                orbit, gain = trial, share
                break
        # The steps of a conservative equation do not quite conserve, which leaves a residual.
        if gain > 0.8 and (residual < 100 * accuracy or (is_fresh and gain > 0.99)):
            break
        jacobian = None if gain > _STALE else jacobian
    residual = float(np.linalg.norm(_gap(orbit))) / orbit.size
    if residual > 100 * accuracy:
        raise NotFoundError(
            f"the iteration stalls where a period leaves it {residual:.1e} of its size from its start"
        )
    return replace(orbit, residual=residual)


def _finer(orbit: Orbit, accuracy: float, share: float, least: float = 1.0) -> Orbit:
    """On a box and a clock that suit the accuracy, and that are at least so many times as fine.

    The box reaches until the tails have fallen to that share.
    """
    box = orbit.box
    half, tail = box.width / 2 * least, orbit.tail
    if tail > share:
        start, stop = orbit.extent(min(np.sqrt(tail), 0.1))
        decay = max(np.log(min(np.sqrt(tail), 0.1) / tail), 0.1) / max(
            (0.5 - EDGE) * box.width - (stop - start) / 2, 1e-9
        )
        half = (
            box.width
            / 2
            * np.clip(1 + 2.6 * np.log(3 * tail / share) / decay / box.width, max(least, GROWTH), 2)
        )
    band = orbit.band(accuracy)
    highest = max(box.highest * least if least > 1 else 0, band * (1.35 if band > 0.92 * box.highest else 1))
    steps = orbit.steps * least**2
    if (error := _step_error(orbit)) > max(accuracy, orbit.rounding(orbit.steps) / 2):
        steps = max(steps, orbit.steps * np.clip(1.05 * (error / accuracy) ** (1 / ORDER), GROWTH, 2.5))
    other = Box.covering(box.middle - half, box.middle + half, max(highest, 0.98 * box.highest))
    if half == box.width / 2 and other.count <= box.count:
        other = box
    if other is box and steps == orbit.steps:
        return orbit
    orbit.setting.problem.limits.require("breather_modes", other.count, "kernel")
    return replace(replace(orbit, level=orbit.edge_level(orbit.modes)).on(other), steps=int(np.ceil(steps)))


def _step_error(orbit: Orbit) -> float:
    """In the long waves after one period, as a share of the wave."""
    other, box = replace(orbit, steps=int(np.ceil(1.4 * orbit.steps))), orbit.box
    band = box.band(orbit.looks, 1e-2)
    gap = (other.path.modes[-1] - orbit.path.modes[-1]) * soft_step(box.k, band, band / 2)
    return float(np.linalg.norm(gap) / orbit.size)


def steadied(orbit: Orbit) -> Orbit:
    """With enough steps that the scheme is stable. Raises limit_exceeded."""
    while orbit.path.error > 1e-2:
        orbit = replace(orbit, steps=int(np.ceil(1.5 * orbit.steps)))
    return orbit


def solved(orbit: Orbit, accuracy: float, *, is_refinement: bool = False, tail: float | None = None) -> Orbit:
    """The periodic orbit near this one. Raises NotFoundError, or limit_exceeded.

    A refinement is finer in every respect, so that its distance from the other shows that one's error.
    What the box cuts off the tails comes back to the wave only as its square, unless a `tail` is asked for.
    """
    tail = tail or float(np.sqrt(accuracy))
    orbit = _finer(steadied(orbit), accuracy, tail, GROWTH if is_refinement else 1.0)
    tails = []
    for _ in range(_MOST_ROUNDS):
        orbit = _closed(steadied(orbit), accuracy)
        if (finer := _finer(orbit, accuracy, tail)) is orbit:
            if (found := orbit.with_background()) is None:
                raise NotFoundError("its background is no uniform state that repeats")
            return found
        if finer.box.width > orbit.box.width:
            tails.append(orbit.tail)
            if len(tails) > 2 and tails[-1] > 0.7 * tails[-3]:
                break
        orbit = finer
    raise FateError(f"it spreads: its tails stay at {orbit.tail:.1e} of its height, as radiation does")

"""Solving for the wave near a guess, and following it as a parameter changes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from fredcore.arrays import BoolArray, FloatArray
from fredcore.expression import walk
from fredcore.expression.equations import DERIVATIVE
from fredcore.numerics.legendre import gauss
from fredcore.operators.wave.collocation import Collocation, Setting
from fredcore.operators.wave.guess import Guess
from fredcore.operators.wave.jets import Jet
from fredcore.operators.wave.newton import TERMS, NotFoundError, Solved, Solver
from fredcore.operators.wave.piecewise import Mesh, Piecewise
from fredcore.operators.wave.scales import Scales, swings_of
from fredcore.operators.wave.steady import FAR
from fredcore.operators.wave.symmetries import null_space

_SMOOTHING = 1e-3
_HEIGHTS, _WIDTHS = np.sqrt(2) ** np.arange(-3, 5), np.sqrt(2) ** np.arange(-5, 6)
"""If the guess itself leads nowhere, it is scaled by these, and those that fit the equations best are tried.
"""
_MOST_RESCALINGS = 3
_NEAR, _MOST_CANDIDATES = 0.6, 3
"""A solution that is less unlike the guess than this is the one that was meant."""
_FRONT = 0.1
"""A shape whose two ends differ by this share of its swing is a front."""
_OPEN = 1e-9
"""A change in a rest state that changes the equations by less is left open by them."""
_NUDGE, _IN_FAMILY, _STEPS_TO_FOLLOW = 1e-4, 3e-7, 4
"""A rate is moved by the first. If the shape can follow it but for the second share, the rate is not fixed.
"""
_LARGEST_CHANGE = 0.3
"""Of a step along a branch, as a share of the wave's swing. A larger one might land on another branch."""


def solve(guess: Guess) -> Solved:
    """Raises NotFoundError, which says how the guess itself fared."""
    _require_solvable(guess)
    start, freedoms = _start(guess, _SMOOTHING), guess.freedoms(guess.is_free)
    try:
        solved = _nearest(guess, start, freedoms)
    except NotFoundError:
        # In a family of waves, a rate that is free lets the iteration wander.
        if guess.rates[guess.is_free].any():
            with suppress(NotFoundError):
                return _solve_from(guess, start, freedoms[:, :0])
        raise
    if (is_open := open_freedoms(guess, solved.check)).any():
        # Of a family, the member with the rates that were given is the natural one.
        with suppress(NotFoundError):
            return _nearest(guess, start, freedoms[:, ~is_open])
    return solved


def polish(guess: Guess, rates: FloatArray) -> Solved:
    """The solution next to a wave that nearly is one. Its rates move only if they must."""
    _require_solvable(guess)
    start = replace(_start(guess, 1e-3 * _SMOOTHING), rates=rates)
    with suppress(NotFoundError):
        return _solve_from(guess, start, guess.freedoms(guess.is_free))
    return _solve_from(guess, start, guess.freedoms(guess.is_free | (rates != 0)))


def stepped(guess: Guess, last: Piecewise) -> Solved:
    """The wave at these parameters, from one at others that are near. Raises NotFoundError."""
    freedoms, edges = guess.freedoms(guess.is_free), last.mesh.edges
    if guess.wavelength:
        last = last.moved(0.0, guess.wavelength / (edges[-1] - edges[0]))
    edges = np.union1d(
        last.mesh.edges, [each for each in guess.outline.corners if edges[0] < each < edges[-1]]
    )
    start = last.on(Mesh(edges, TERMS, guess.steady.orders))
    start = replace(start, rates=guess.rates + freedoms @ freedoms.T @ (last.rates - guess.rates))
    solved = _solve_from(guess, start, freedoms, is_near=True)
    if distance(guess, solved.wave, *start.samples) > _LARGEST_CHANGE:
        raise NotFoundError
    return solved


def distance(guess: Guess, wave: Piecewise, x: FloatArray, values: FloatArray) -> float:
    """The largest gap between a wave and other values, as a share of the larger one's swing or height."""
    own = wave.at(x, [Jet(at) for at in range(len(values))])
    swings = np.maximum(swings_of(guess.steady, own), swings_of(guess.steady, values))
    sizes = np.where(swings > 0, swings, guess.scales.components)
    return float((np.abs(own - values).max(axis=1) / sizes).max())


def unlikeness(guess: Guess, wave: Piecewise) -> float:
    """The gap to the guess in the mean square, as a share of the two. A steep flank may be a little off."""
    x, jets = (
        Mesh(guess.outline.edges, TERMS, ()).places(gauss(TERMS).nodes).ravel(),
        [*map(Jet, range(guess.steady.size))],
    )
    given, own = (
        np.nan_to_num(values - np.median(values, axis=1, keepdims=True)) / guess.scales.components[:, None]
        for values in (guess.shape.at(x, jets, guess.rates), wave.at(x, jets))
    )
    is_guessed = swings_of(guess.steady, given) > 0
    sizes = np.linalg.norm(given[is_guessed]) * np.linalg.norm(own[is_guessed])
    return float(np.linalg.norm((own - given)[is_guessed]) / np.sqrt(sizes)) if sizes else 0.0


def open_freedoms(guess: Guess, wave: Piecewise) -> BoolArray:
    """Which of the rates that are solved for the equations do not fix, as a soliton's speed."""
    freedoms, found = guess.freedoms(guess.is_free), []
    scales = Scales.of(guess.steady, *wave.samples, wave.rates, guess.outline.length)
    for position, column in enumerate(freedoms.T):
        others = np.delete(freedoms, position, axis=1)
        setting = Setting(guess.steady, guess.symmetries, others, _pins(guess, wave.rests, wave.rates))
        system = Collocation(setting, wave.mesh, scales, is_periodic=wave.rests is None)
        moved = replace(wave, rates=wave.rates + _NUDGE * column / np.abs(column / scales.rates).max())
        before = system.residuals(moved)
        step, after = system.solver(moved, 1e-10), before
        for _ in range(_STEPS_TO_FOLLOW):
            after = system.residuals(moved := system.stepped(moved, step(after)))
        found.append(np.abs(after).max() <= _IN_FAMILY * np.abs(before).max())
    return np.array(found, bool)


def _require_solvable(guess: Guess) -> None:
    if any(node.op == DERIVATIVE for node in walk(guess.steady.with_deltas)):
        raise NotFoundError(
            "a wave cannot be solved for across a delta function, but only given as a formula"
        )
    if not guess.steady.holds_x and not swings_of(guess.steady, guess.outline.values).any():
        raise NotFoundError("the guess is flat")


def _start(guess: Guess, smoothing: float) -> Piecewise:
    steady, outline = guess.steady, guess.outline
    mesh = Mesh(outline.edges, TERMS, steady.orders)
    steady.limits.require("wave_values", mesh.count * mesh.starts[-1], "kernel.shape")
    setting = Setting(steady, guess.symmetries, guess.freedoms(np.zeros_like(guess.is_free)))
    system = Collocation(setting, mesh, guess.scales, is_periodic=outline.rests is None)
    x = mesh.places(gauss(TERMS).nodes).ravel()
    values = np.nan_to_num(guess.shape.at(x, [Jet(at) for at in range(steady.size)], guess.rates))
    return Piecewise(mesh, system.fit(values, smoothing), guess.rates, outline.rests)


def _rescaled(guess: Guess, start: Piecewise) -> Iterator[Piecewise]:
    """The guess at other heights and widths, by the share of the equations' terms that fails to cancel."""
    steady, (x, values), scored = guess.steady, start.samples, []
    jets = start.at(x, steady.jets)
    base = values.mean(axis=1) if start.rests is None else start.rests[:, 0]
    level = steady.at_rest(base[:, None])
    centre = float(np.median(start.mesh.edges))
    orders = np.array([jet.space for jet in steady.jets])[:, None]
    for height in [1.0] if _is_front(guess) else _HEIGHTS:
        for width in [1.0] if start.rests is None or guess.outline.corners else _WIDTHS:
            places, trial = centre + (x - centre) * width, level + (jets - level) * height / width**orders
            rates = guess.fitted_rates(places, trial, steps=2)
            terms = np.abs(steady.jacobian(places, trial, rates)[0] * (trial - level)[:, None]).sum(axis=0)
            shares = np.linalg.norm(steady.residuals(places, trial, rates), axis=1) / np.linalg.norm(
                terms, axis=1
            )
            score = np.nan_to_num(shares[terms.any(axis=1)], nan=np.inf).sum() * np.hypot(
                1, np.log(height * width) / 3
            )
            scored.append((score, height, width, rates))
    for _, height, width, rates in sorted(scored, key=lambda item: item[0])[:_MOST_RESCALINGS]:
        yield replace(start.scaled(height, base).moved(centre, width), rates=rates)


def _nearest(guess: Guess, start: Piecewise, freedoms: FloatArray) -> Solved:
    """The first solution that is near the guess, or else the nearest that any attempt reaches."""
    found, errors = list[tuple[float, Solved]](), list[NotFoundError]()
    for solver in _attempts(guess, start, freedoms):
        try:
            solved = solver().run()
        except NotFoundError as error:
            errors.append(error)
            continue
        found.append((unlikeness(guess, solved.wave), solved))
        if found[-1][0] < _NEAR or len(found) == _MOST_CANDIDATES:
            break
    if not found:
        raise errors[0]
    return min(found, key=lambda item: item[0])[1]


def _attempts(guess: Guess, start: Piecewise, freedoms: FloatArray) -> Iterator[Callable[[], Solver]]:
    def solver(setting: Setting, wave: Piecewise, *, descends: bool) -> Solver:
        direct = Solver(setting, wave, guess.outline.length)
        return Solver(setting, direct.descended(), guess.outline.length) if descends else direct

    for setting in _settings(guess, start, freedoms):
        for wave in chain([start], _rescaled(guess, start)):
            yield from (partial(solver, setting, wave, descends=descends) for descends in (False, True))


def _solve_from(guess: Guess, start: Piecewise, freedoms: FloatArray, *, is_near: bool = False) -> Solved:
    *first, last = (
        Solver(setting, start, guess.outline.length, is_near=is_near)
        for setting in _settings(guess, start, freedoms)
    )
    for solver in first:
        with suppress(NotFoundError):
            return solver.run()
    return last.run()


def _settings(guess: Guess, start: Piecewise, freedoms: FloatArray) -> list[Setting]:
    """A background that the equations leave open stays as it was given. Only a front's may have to move."""
    free = Setting(guess.steady, guess.symmetries, freedoms)
    if (pins := _pins(guess, start.rests, start.rates)) is None:
        return [free]
    return [replace(free, pins=pins), *[free] * _is_front(guess)]


def _is_front(guess: Guess) -> bool:
    rests, values = guess.outline.rests, guess.outline.values
    return rests is not None and bool((np.ptp(rests, axis=1) > _FRONT * np.ptp(values, axis=1)).any())


def _pins(guess: Guess, rests: FloatArray | None, rates: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """A conservation law leaves a level open. So does a phase, but its change along the wave is not free."""
    steady, sizes = guess.steady, guess.scales.components
    if rests is None or guess.outline.rests is None:
        return None
    slopes = steady.jacobian(FAR, steady.at_rest(rests), rates)[0][steady.levels]
    slopes = np.nan_to_num(slopes * sizes[:, None, None] / guess.scales.equations[:, None])
    pins = []
    for end, moved in enumerate(guess.symmetries.fields(rests).transpose(2, 0, 1)):
        for direction in null_space(np.vstack([slopes[..., end].T, moved]), _OPEN).T:
            pins.append(np.outer(direction / sizes, np.eye(2)[end]))
    return (np.array(pins), np.tensordot(pins, guess.outline.rests)) if pins else None

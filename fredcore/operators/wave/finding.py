"""The wave of a kernel at given parameters: checked if it was given, and else solved for or continued."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.operators.wave import storage
from fredcore.operators.wave.guess import Guess
from fredcore.operators.wave.jets import Jet
from fredcore.operators.wave.newton import NotFoundError, Solved
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.residual import Residual
from fredcore.operators.wave.scales import Scales
from fredcore.operators.wave.solving import (
    distance,
    open_freedoms,
    polish,
    solve,
    unlikeness,
)

_ROUNDING = 3e-14
"""A residual below this share of the equation's terms is the rounding of a formula that is exact."""
_NEARLY_EXACT = 1e-11
"""Below this, a solve would have hardly more digits than the formula has."""
ALLOWED = 1e-4
"""A wave that is further than this share from a solution is none."""
_HOPELESS = 0.02
"""The residual of a formula from which no solution can be that near. Noise in samples can give any."""
_ERROR_PER_RESIDUAL = 10
_FAR_FROM_GUESS = 0.9
_SAMPLES_IN_A_PANEL = 16


@dataclass(frozen=True, eq=False)
class Wave:
    guess: Guess
    rates: FloatArray
    residual: float
    """The largest, as a share of the terms of its equation."""
    solved: Solved | None = None
    """None if the formula is used as it stands."""
    doubt: float = 0.0
    """How far the wave as it was given is from a solution, as a share of its size."""
    jumping: frozenset[Jet] = frozenset()
    warnings: Mapping[str, str] = field(default_factory=dict)

    @property
    def edges(self) -> FloatArray:
        return self.solved.check.mesh.edges if self.solved else self.guess.outline.edges

    @property
    def rests(self) -> FloatArray | None:
        return self.solved.wave.rests if self.solved else self.guess.outline.rests

    @cached_property
    def x(self) -> FloatArray:
        """Places that are close enough for a spline through them to give the wave back."""
        steps = np.arange((len(self.edges) - 1) * _SAMPLES_IN_A_PANEL + 1) / _SAMPLES_IN_A_PANEL
        return np.interp(steps, np.arange(len(self.edges)), self.edges)

    def values(self, space: int = 0) -> FloatArray:
        """The components at `x`, or a derivative of theirs."""
        jets = [Jet(component, space) for component in range(self.guess.steady.size)]
        found = (
            self.solved.wave.at(self.x, jets)
            if self.solved
            else self.guess.shape.at(self.x, jets, self.rates)
        )
        return np.nan_to_num(found)

    @cached_property
    def symmetries(self) -> int:
        """How many independent eigenfunctions at λ = 0 the symmetries of the equations give."""
        guess, values = self.guess, self.values()
        scales = Scales.of(guess.steady, self.x, values, self.rates, guess.outline.length)
        symmetries = guess.symmetries_at(self.rates, scales)
        return len(symmetries.modes(values, self.values(1) * scales.length, self.rests).T)

    @cached_property
    def families(self) -> int:
        """How many of its rates can vary. Its derivative in each is a generalised eigenfunction at 0."""
        count = 0
        for name in self.guess.problem.rate_fields:
            with suppress(FredholmError, NotFoundError), np.errstate(all="ignore"):
                free = Guess(replace(self.guess.problem, solved=frozenset({name})), self.guess.parameters)
                known = (self.solved or polish(self.guess, self.rates)).check
                count += int(
                    open_freedoms(free, known.on(replace(known.mesh, orders=free.steady.orders))).sum()
                )
        return count


def find_wave(problem: WaveProblem, parameters: Mapping[str, complex]) -> Wave:
    """Raises not_a_solution or no_solution."""
    guess = Guess(problem, parameters)
    key = wave_key(problem, parameters)
    if "shape" not in problem.solved:
        return _checked(guess, key)
    try:
        solved = _shared(key, partial(solve, guess))
    except NotFoundError as error:
        held = problem.held
        more = f", or list the {' or the '.join(held)} under `solve` if the equations fix it" if held else ""
        detail = (
            f"no wave was found near this guess: {error}. Check that one exists, and give a closer "
            f"guess{more}."
        )
        raise FredholmError(ProblemCode.NO_SOLUTION, detail, field="kernel.shape") from None
    return as_solved(guess, solved, _warnings(guess, solved))


def as_solved(guess: Guess, solved: Solved, warnings: Mapping[str, str]) -> Wave:
    """A residual that no mesh removes, as from a speed that is nearly right, is alike on both meshes."""
    return Wave(
        guess, solved.wave.rates, solved.residual, solved, doubt_of(solved.residual), warnings=warnings
    )


def doubt_of(residual: float) -> float:
    return _ERROR_PER_RESIDUAL * residual if residual > _ROUNDING else 0.0


def wave_key(problem: WaveProblem, parameters: Mapping[str, complex], *way: object) -> str:
    values = [(name, complex(value)) for name, value in sorted(parameters.items())]
    return hashlib.sha256(ascii([storage.VERSION, problem.digest, values, way]).encode()).hexdigest()[:32]


def _shared(key: str, compute: Callable[[], Solved]) -> Solved:
    if storage.STORE.get() is None:
        return compute()
    return storage.unpacked(storage.kept(key, lambda: storage.packed(compute())))


def _warnings(guess: Guess, solved: Solved) -> dict[str, str]:
    warnings = dict[str, str]()
    if unlikeness(guess, solved.wave) > _FAR_FROM_GUESS:
        warnings[WarningCode.FAR_FROM_GUESS] = (
            "the wave that was found is unlike the guess. Look at it, to see whether it is the one you meant."
        )
    if (is_open := open_freedoms(guess, solved.check)).any():
        name = "speed" if guess.is_free[0] and is_open[0] else "frequency"
        warnings[WarningCode.WAVE_IN_A_FAMILY] = (
            f"the equations do not fix the {name}: there is a wave for each one nearby, and this is one of "
            f"them. To choose it, give the {name} and take it out of `solve`."
        )
    return warnings


def _checked(guess: Guess, key: str) -> Wave:
    outline = guess.outline
    rates = guess.fitted_rates(
        outline.x, np.nan_to_num(guess.shape.at(outline.x, guess.steady.jets, guess.rates))
    )
    residual = Residual.of(guess, rates)
    as_given = partial(Wave, guess, rates, residual.share, jumping=residual.jumping)
    if residual.share <= _NEARLY_EXACT:
        return as_given(doubt=doubt_of(residual.share))
    if residual.share > _HOPELESS and not any(shape.sampled for shape in guess.problem.shapes):
        raise residual.refusal(guess)
    try:
        solved = _shared(key, partial(polish, guess, rates))
    except NotFoundError:
        if (doubt := doubt_of(residual.share)) > ALLOWED:
            raise residual.refusal(guess) from None
        text = (
            f"{residual.text}. No closer solution was found, so the estimates allow for {doubt:.1e} "
            "of the wave."
        )
        return as_given(doubt=doubt, warnings={WarningCode.INEXACT_WAVE: text})
    moved = np.abs(solved.wave.rates - rates) / np.maximum(np.abs(rates), 1e-300)
    doubt = max(distance(guess, solved.wave, outline.x, outline.values), float(moved.max()))
    if doubt > ALLOWED:
        raise residual.refusal(guess)
    text = (
        f"{residual.text}. The answer is for the exact wave next to it, and the estimates allow for the "
        f"distance between them, {doubt:.1e} of their size. List `shape` under `solve` to drop "
        "that allowance."
    )
    return Wave(
        guess, solved.wave.rates, residual.share, solved, doubt, warnings={WarningCode.INEXACT_WAVE: text}
    )

"""The wave of a kernel with a period: checked if it was given, and else solved for or continued."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.expression import free_names
from fredcore.expression.rules import ZERO
from fredcore.operators.breather.checking import Checker
from fredcore.operators.breather.formula import KnownShape
from fredcore.operators.breather.motion import GivenMotion, Motion
from fredcore.operators.breather.orbit import Orbit
from fredcore.operators.breather.setting import Setting
from fredcore.operators.breather.settling import evolved, recurring
from fredcore.operators.breather.shooting import SETTLES, FateError, solved
from fredcore.operators.breather.survey import TIMES
from fredcore.operators.wave import Wave, WaveProblem, find_wave, storage
from fredcore.operators.wave.finding import ALLOWED, doubt_of, wave_key
from fredcore.operators.wave.newton import NotFoundError
from fredcore.operators.wave.solving import distance, unlikeness
from fredcore.operators.wave.steady import FAR
from fredcore.progress import tick

ACCURACIES = 10.0 ** -np.arange(3, 20, 2)
"""What each level of discretisation aims at."""
_ORBITS: list[float] = np.maximum(ACCURACIES / 10, 1e-13).tolist()
"""What its orbit aims at. A multiplier may feel that error many times over."""
FIRST_ACCURACY = _ORBITS[0]
_SHOWN = 2
"""The level whose orbit a result reports."""
_ONE_BACKGROUND = 1e-9
_UNLIKE = 0.3
_LEEWAY = 10
"""A doubt is about so many times the true distance from a solution."""


@dataclass(frozen=True, eq=False)
class Breather:
    first: Motion
    """If it was solved for, the coarsest."""
    key: str
    """Equal only for equal waves."""
    misfit: float = 0.0
    """The residual of a wave that is not an `Orbit`."""
    doubt: float = 0.0
    """How far the wave as it was given may be from a solution, as a share of its size."""
    is_solved: bool = False
    warnings: Mapping[str, str] = field(default_factory=dict)

    @property
    def setting(self) -> Setting:
        return self.first.setting

    @cached_property
    def _orbits(self) -> dict[str, Orbit]:
        return {}

    def _orbit(self, name: str, compute: Callable[[], Orbit]) -> Orbit:
        if name not in self._orbits:
            self._orbits[name] = _shared(self.setting, digest_of(self.key, name), compute)
        return self._orbits[name]

    def at_level(self, level: int, *, for_values: bool = False) -> Motion:
        """Each orbit is solved for from the one below. Raises no_solution or limit_exceeded.

        A value feels the coefficients all along the tails, while a multiplier does only near the wave.
        """
        if not isinstance(orbit := self.first, Orbit):
            return orbit
        for at in range(1, level + 1):
            refined = partial(solved, orbit, _ORBITS[at], is_refinement=True)
            orbit = self._orbit(f"orbit {at}", refined)
        if for_values and orbit.is_linear_in_tails:
            orbit = self._orbit(
                f"tails {level}", partial(solved, orbit, _ORBITS[level], tail=10 * _ORBITS[level])
            )
        return orbit

    @cached_property
    def shown(self) -> Motion:
        try:
            return self.at_level(_SHOWN)
        except FredholmError as error:
            if error.code not in (ProblemCode.LIMIT_EXCEEDED, ProblemCode.NO_SOLUTION):
                raise
            return self.at_level(_SHOWN - 1)

    def unclosed(self, level: int) -> float:
        """How far a period leaves the orbit of that level from its start. A formula has a `doubt` instead."""
        return motion.residual if isinstance(motion := self.at_level(level), Orbit) else 0.0

    @property
    def residual(self) -> float:
        return self.shown.residual if isinstance(self.shown, Orbit) else self.misfit

    @cached_property
    def symmetries(self) -> int:
        """How many independent eigenfunctions of the multiplier 1 they give, the shift in time among them."""
        motion, setting = self.shown, self.setting
        values, slopes, change = motion.tangents()
        change = change * motion.period
        is_localised = bool(np.abs(change[:, [0, -1]] / setting.trials.sizes[:, None]).max() < 1e-7)
        times = [change] * (is_localised and not setting.evolution.holds_t)
        symmetries = setting.symmetries_at(motion.rates)
        return len(symmetries.modes(values, slopes * setting.survey.length, values[:, [0, -1]], *times).T)

    @cached_property
    def x(self) -> FloatArray:
        """Even places that show all of the wave."""
        (start, stop), band, _ = self.shown.least(1e-10)
        if isinstance(self.shown, Orbit):
            start, stop = max(start, self.shown.box.start), min(stop, self.shown.box.stop)
        else:
            (start, stop), band = self.setting.survey.reach(1e-3), 6 / self.setting.survey.length
            start, stop = start - (stop - start) / 4, stop + (stop - start) / 4
        return np.linspace(start, stop, int(np.clip(band * (stop - start) / 2, 201, 801)) | 1)


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii([storage.VERSION, *parts]).encode()).hexdigest()[:32]


def is_steady(problem: WaveProblem) -> bool:
    """Whether nothing in the request says that the wave changes, so that its period is arbitrary."""
    return "t" not in free_names(problem.nodes) and "period" not in problem.solved and problem.settle is ZERO


def without_period(problem: WaveProblem) -> WaveProblem:
    return replace(problem, period=None)


def find_breather(problem: WaveProblem, parameters: Mapping[str, complex]) -> Breather:
    """Raises FredholmError."""
    setting = Setting(problem, parameters)
    if not is_steady(problem):
        return of_orbit(find_orbit(setting)) if "shape" in problem.solved else _checked(setting)
    # A guess that is free of t may yet be the start of a wave that changes, if no steady one is like it.
    try:
        wave = find_wave(without_period(problem), parameters)
    except FredholmError as error:
        if error.code != ProblemCode.NO_SOLUTION:
            raise
        return of_orbit(find_orbit(setting))
    if "shape" in problem.solved and wave.solved and unlikeness(wave.guess, wave.solved.wave) > _UNLIKE:
        try:
            return of_orbit(find_orbit(setting))
        except FredholmError:
            tick()  # which raises again, if that was what raised
    return of_steady(setting, wave)


def find_orbit(setting: Setting) -> Orbit:
    return _shared(setting, wave_key(setting.problem, setting.parameters), partial(_from_guess, setting))


def _from_guess(setting: Setting) -> Orbit:
    ends = setting.shape.states(FAR, np.zeros(1), setting.rates)[0]
    if np.abs(np.diff(ends) / setting.trials.sizes[:, None]).max() > _ONE_BACKGROUND:
        detail = "a wave with a period is solved for only if it has one background. Give a kink as a formula."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.shape")
    start = recurring(evolved(Orbit.guessed(setting), setting.settle), may_wait=setting.settle > 0)
    return solved(start, FIRST_ACCURACY)


def _shared(setting: Setting, key: str, compute: Callable[[], Orbit]) -> Orbit:
    try:
        return Orbit.unpacked(setting, storage.kept(key, lambda: compute().packed()))
    except NotFoundError as error:
        held = [name for name in setting.problem.held if name != "period" or not setting.evolution.holds_t]
        more = f", or list the {' or the '.join(held)} under `solve` if the equations fix it" * bool(held)
        advice = f"Check that one exists, and give a closer guess or a longer `settle`{more}."
        if isinstance(error, FateError):
            advice = "Try another guess, or other parameters."
            advice += " For that state's stability, leave `period` and `settle` out." * (
                str(error) == SETTLES
            )
        detail = f"no periodic wave was found from this guess: {error}. {advice}"
        raise FredholmError(ProblemCode.NO_SOLUTION, detail, field="kernel.shape") from None


def of_orbit(orbit: Orbit) -> Breather:
    content = hashlib.sha256(orbit.packed()).hexdigest()
    return _with_background(Breather(orbit, _key(orbit.setting, content), is_solved=True))


def of_steady(setting: Setting, wave: Wave) -> Breather:
    shape, doubt, content = setting.shape, wave.doubt, ""
    if found := wave.solved:
        shape = KnownShape(setting.evolution.system, setting.real.shapes, setting.algebra, found.wave)
        doubt = max(doubt, distance(wave.guess, found.check, *found.wave.samples))
        content = hashlib.sha256(storage.packed(found)).hexdigest()
    motion = GivenMotion(setting, wave.rates, setting.period, shape)
    return _with_background(
        Breather(motion, _key(setting, content), wave.residual, doubt, bool(found), wave.warnings)
    )


def _key(setting: Setting, content: str = "") -> str:
    return wave_key(setting.problem, setting.parameters, content)


def _checked(setting: Setting) -> Breather:
    checker = Checker(setting)
    motion = checker.fitted(GivenMotion(setting, setting.rates, setting.period, setting.shape))
    misfit, warnings = checker.misfit(motion), dict[str, str]()
    if (doubt := doubt_of(misfit.share) * checker.dilution(motion)) > ALLOWED * _LEEWAY:
        raise misfit.refusal(setting)
    if doubt > 1e-10:
        warnings[WarningCode.INEXACT_WAVE] = (
            f"{misfit.text}. The estimates allow for {doubt:.1e} of the wave. List `shape` under `solve` to "
            "drop that allowance."
        )
    return _with_background(Breather(motion, _key(setting), misfit.share, doubt, warnings=warnings))


def _with_background(breather: Breather) -> Breather:
    """Refuse a wave whose linearised equations differ between the two ends."""
    motion, evolution = breather.first, breather.setting.evolution
    times, x = motion.period * TIMES, FAR
    if isinstance(motion, GivenMotion):
        jets = motion.shape.jets(evolution.inputs, x, times, motion.rates)
    else:
        assert isinstance(motion, Orbit), "a wave is given or solved for"
        jets = [*evolution.uniform_inputs(motion.level)]
    table = evolution.table(x, times, jets) * evolution.weights(breather.setting.survey.length)[:, None]
    allowed = max(_ONE_BACKGROUND, breather.doubt) * max(np.abs(table).max(initial=0), 1 / motion.period)
    if (np.abs(table[..., 0] - table[..., 1]) > allowed).any():
        detail = (
            "with a `period` the determinant is taken against one background, but the linearised equations "
            "differ between the two ends. If this front is steady, leave the period out."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.period")
    return breather

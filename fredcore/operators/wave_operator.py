"""The operator of a `wave` kernel: for each value of its parameters, that of the linearised equations."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Self, cast

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.expression import Node
from fredcore.expression.asymptotes import NoLimitError
from fredcore.operators.birman_schwinger import single_value
from fredcore.operators.breather import Breather, course_of, find_breather
from fredcore.operators.breather_operator import BreatherOperator
from fredcore.operators.kernel import Kernel
from fredcore.operators.ode_operator import OdeOperator
from fredcore.operators.protocol import Operator, SamplingVariant
from fredcore.operators.wave import (
    Branch,
    Change,
    Linearisation,
    SteadyCourse,
    Wave,
    WaveProblem,
    find_wave,
)
from fredcore.progress import tick

_SAFETY = 4.0
"""One other wave shows the size of an error, but not its worst direction."""
_REMEMBERED_WAVES, _REMEMBERED_ORBITS = 16, 3

Parameters = Mapping[str, complex]


class LinearisedOperator(OdeOperator):
    """About one wave. Its variants are the operators about other waves that are as near to a solution."""

    def __init__(self, wave: Wave, *, with_doubt: bool = True) -> None:
        self._wave, self._with_doubt = wave, with_doubt
        super().__init__("wave", Linearisation(wave).problem(), {})

    @property
    def wave(self) -> Wave:
        return self._wave

    def about_exact_wave(self) -> Operator:
        return self._exact if self._with_doubt and self._wave.doubt and self._wave.solved else self

    @cached_property
    def _exact(self) -> Self:
        return type(self)(self._wave, with_doubt=False)

    @cached_property
    def _others(self) -> list[SamplingVariant]:
        wave, changes = self._wave, []
        if wave.solved:
            text = (
                "the error of the solved wave is past the tolerance here, though its residual is only "
                f"{wave.solved.residual:.1e} of the equation's terms. Loosen rtol or atol."
            )
            changes.append((Change(to_check=True), text))
        if wave.doubt and self._with_doubt:
            text = f"the wave is known to be a solution only to {wave.doubt:.1e} of its size."
            changes.append((Change(height=1 + wave.doubt), text))
            changes += [(Change(rates=1 + wave.doubt), text)] * bool(wave.rates.any())
        return [
            SamplingVariant(
                OdeOperator("wave", Linearisation(wave, change).problem(), {}),
                WarningCode.INEXACT_WAVE,
                _SAFETY,
                text,
            )
            for change, text in changes
        ]

    def settled(self, bindings: Bindings, over: str = "z") -> Self:
        own = super().settled(bindings, over)
        if own is not self and not own._has_others:
            others = [each._replace(operator=each.operator.settled(bindings, over)) for each in self._others]
            own._variants, own._has_others = [*own._variants, *others], True
        return own

    def _no_limit(self, error: NoLimitError) -> FredholmError:
        cause = super()._no_limit(error).detail.partition(": ")[2].partition(". ")[0]
        detail = (
            f"linearised about the wave and {cause}. On the line the coefficients need limits; periodic ones "
            "need a `wavelength`, and a trap an `ode` kernel on an interval."
        )
        return FredholmError(ProblemCode.NO_DECAY, detail, field="kernel.equations")

    @cached_property
    def _has_others(self) -> bool:
        return False


class WaveOperator(Operator):
    """It has no kernel of its own. `about` and `settled` give the operator for values of its parameters."""

    def __init__(self, problem: WaveProblem, defaults: Parameters) -> None:
        super().__init__("wave", {}, (), (), problem.scope, defaults)
        self._problem, self.size = problem, len(problem.unknowns)
        self._linearised: dict[tuple[object, ...], Operator | FredholmError] = {}
        self._branch: Branch[Wave | Breather] | None = None

    @property
    def awaits_wave(self) -> bool:
        return True

    @property
    def has_period(self) -> bool:
        return self._problem.period is not None

    @property
    def nodes(self) -> list[Node]:
        return self._problem.nodes

    @property
    def wave_names(self) -> frozenset[str]:
        return self._problem.names

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return self._problem.names | {"lambda"} | ({"xi"} if self._problem.wavelength else set())

    @cached_property
    def _tag(self) -> str:
        return f"wave {self._problem.digest}"

    def has_cuts_in(self, name: str) -> bool:
        return name in self.wave_names

    def sampling_variants(self) -> list[SamplingVariant]:
        return []

    def domain(self, bindings: Bindings) -> Interval:
        return self.about(bindings).domain(bindings) if self._problem.wavelength else (-np.inf, np.inf)

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        return self.settled(bindings).kernel(bindings, domain)

    def along(self, name: str, values: Sequence[float]) -> Self:
        if name not in self.wave_names or "shape" not in self._problem.solved:
            return self
        other = copy(self)
        course = (course_of if self.has_period else SteadyCourse)(self._problem)
        other._linearised, other._branch = {}, Branch(course, name, values)
        return other

    def about(self, parameters: Bindings) -> Operator:
        if not self.wave_names <= parameters.keys():
            return self
        values = {name: single_value(parameters[name]) for name in sorted(self.wave_names)}
        if (found := self._linearised.get(key := tuple(values.values()))) is None:
            if len(self._linearised) >= (_REMEMBERED_ORBITS if self.has_period else _REMEMBERED_WAVES):
                self._linearised.clear()
            find = find_breather if self.has_period else find_wave
            try:
                # A guess may overflow on the way, and the solver judges for itself what is finite.
                with np.errstate(all="ignore"):
                    wave = self._branch.wave(values) if self._branch else find(self._problem, values)
                    found = LinearisedOperator(wave) if isinstance(wave, Wave) else BreatherOperator(wave)
            except FredholmError as error:
                tick()  # which raises again, if that was what raised
                found = error
            self._linearised[key] = found
        if isinstance(found, FredholmError):
            raise found.with_traceback(None)
        return found

    def settled(self, bindings: Bindings, over: str = "z") -> Self:
        return cast(Self, self.about(bindings).settled(bindings, over))

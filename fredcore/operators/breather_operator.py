"""The operator (U₀ − μ)⁻¹(U − U₀) of a wave with a period, held as its linearised equations."""

from functools import cached_property
from typing import Self

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula, apply, number
from fredcore.operators.breather import Breather
from fredcore.operators.kernel import Kernel
from fredcore.operators.protocol import Operator, SamplingVariant

_NEGLIGIBLE = 1e-12
"""A smaller doubt in a wave is not worth a second monodromy operator."""
_SAFETY = 4.0
"""One other wave shows the size of an error, but not its worst direction."""


class BreatherOperator(Operator):
    def __init__(self, breather: Breather) -> None:
        evolution = breather.setting.evolution
        slopes = {str(position): Formula([[node]]) for position, node in enumerate(evolution.slopes)}
        super().__init__("wave", slopes, (), (), breather.setting.problem.scope, {})
        self._breather, self.size = breather, evolution.size

    @property
    def has_period(self) -> bool:
        return True

    @property
    def breather(self) -> Breather:
        return self._breather

    @property
    def kernel_names(self) -> frozenset[str]:
        return frozenset({"lambda"})

    def domain(self, bindings: Bindings) -> Interval:
        return -np.inf, np.inf

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        detail = "a wave with a period has no kernel K(x, y) that could be sampled."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.period")

    def settled(self, bindings: Bindings, over: str = "z") -> Self:
        return self

    def has_cuts_in(self, name: str) -> bool:
        return False

    @cached_property
    def _variants(self) -> list[SamplingVariant]:
        variants, doubt = self._variants_with(()), self._breather.doubt
        if doubt > _NEGLIGIBLE:
            jets = self._breather.setting.evolution.inputs
            higher = self._replaced({jet.node: apply("mul", number(1 + doubt), jet.node) for jet in jets})
            text = f"the wave is known to be a solution only to {doubt:.1e} of its size."
            variants.append(SamplingVariant(higher, WarningCode.INEXACT_WAVE, _SAFETY, text))
        return variants

"""The operator of a differential system Y′ = (A + R(x))Y. It is settled by moving the limits of R into A."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from fredcore.arrays import Array, Bindings, Interval
from fredcore.errors import FredholmError
from fredcore.expression import Formula, Node
from fredcore.expression.asymptotes import NoLimitError
from fredcore.expression.scope import Scope
from fredcore.operators.factored_kernel import FactoredKernel
from fredcore.operators.first_order_system import FirstOrderSystem
from fredcore.operators.kernel import Kernel, Rounding
from fredcore.operators.protocol import Operator
from fredcore.operators.settling import UnlikeCutsError
from fredcore.operators.splitting import (
    GENERIC,
    FarLimits,
    Split,
    added,
    are_ends_steady,
    is_split_of,
    may_have_limit,
    middle_of,
)
from fredcore.operators.symbol import Symbol, symbol_of_matrices

_REMEMBERED_SPLITS, _FEWEST_TO_SHARE = 64, 6

_Operator = TypeVar("_Operator", bound=Operator)


@dataclass(frozen=True)
class Settled(Generic[_Operator]):
    outcome: _Operator | FredholmError | None
    """None if it cannot be told without more values."""
    decided_by: frozenset[str]
    """The parameters at whose other values the outcome may differ."""


class BirmanSchwingerOperator(Operator):
    def __init__(
        self,
        kind: str,
        make_system: Callable[..., FirstOrderSystem],
        formulas: Mapping[str, Formula],
        breakpoints: Sequence[Node],
        scope: Scope,
        defaults: Mapping[str, complex],
        domain_ends: Sequence[Node] = (),
    ) -> None:
        """`make_system` takes the formulas by name. The last two are the constant part and the rest."""
        super().__init__(kind, formulas, domain_ends, breakpoints, scope, defaults)
        self._is_split = False
        self._make_system = make_system
        self.size = self.system.size

    @cached_property
    def system(self) -> FirstOrderSystem:
        return self._make_system(**self._formulas)

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return self.system.ends.names | self.system.perturbation_names

    @property
    def symbol(self) -> Symbol:
        return symbol_of_matrices(self._formulas)

    def domain(self, bindings: Bindings) -> Interval:
        return -np.inf, np.inf

    def is_entire_in(self, name: str) -> bool:
        return name not in self.system.inverted_names and super().is_entire_in(name)

    def settled(self, bindings: Bindings, over: str = "z") -> Self:
        operator = super().settled(bindings)
        if operator._is_split:
            return operator
        names, remembered = operator._splitting_names, operator._splits
        # The limits seldom depend on the value of the spectral parameter, so most jobs can share them.
        generic = names & {over, "lambda"}
        while True:
            if over in names - generic and np.size(bindings[over]) >= _FEWEST_TO_SHARE:
                return operator._settled_alike(bindings, over)
            values = {name: single_value(bindings[name]) for name in sorted(names - generic)}
            if (found := remembered.get(key := (over == "z", generic, *values.values()))) is None:
                if len(remembered) >= _REMEMBERED_SPLITS:
                    remembered.clear()
                trial = {**dict.fromkeys(self.names, GENERIC[0]), **values}
                with np.errstate(all="ignore"):
                    found = remembered[key] = operator._split(trial, generic, over)
            if not generic & found.decided_by:
                break
            generic -= found.decided_by
        if isinstance(found.outcome, FredholmError):
            raise operator.explained(found.outcome).with_traceback(None)
        assert found.outcome is not None, "all values have been given"
        return found.outcome

    def _settled_alike(self, bindings: Bindings, over: str) -> Self:
        """For values that decide the limits, as the sign of a does in tanh(a·x). Raises UnlikeCutsError.

        Asymptotic series are read at three of them. All the others must show by their numbers that they
        have the same limits, and near them as fast.
        """
        values = np.sort(bindings[over], axis=None)
        if values[0] == values[-1]:
            return self.settled({**bindings, over: values[0]}, over)
        with suppress(FredholmError):
            if not (self._decides_ends(over) or self.sampling_variants()):
                first = self.settled({**bindings, over: values[0]}, over)
                others = (self.settled({**bindings, over: values[at]}, over) for at in (-1, len(values) // 2))
                is_likely = are_ends_steady(first.system.ends) and all(other is first for other in others)
                at_all = {**bindings, over: values[:, None]}
                if is_likely and is_split_of(first.system, self.system, self.domain(bindings), at_all):
                    return first
        raise UnlikeCutsError

    def _decides_ends(self, name: str) -> bool:
        """Whether this parameter has a part in the ends, beyond the limits of R."""
        return False

    @cached_property
    def _splits(self) -> dict[tuple[Any, ...], Settled[Self]]:
        return {}

    @cached_property
    def _interned(self) -> dict[tuple[Any, ...], Self]:
        """Equal splits are one operator, for which solvers can keep what they have learned of R."""
        return {}

    @property
    def _splitting_names(self) -> frozenset[str]:
        return self.system.varying.names - {"x"} | self.landmark_names

    def _split(self, bindings: Bindings, generic: frozenset[str], over: str) -> Settled[Self]:
        """If there are no limits to move, the solver will say what is wrong.

        A front has no Birman–Schwinger determinant, which is what a single value of these kinds stands for.
        """
        if not may_have_limit(self.system.varying, bindings, generic):
            return Settled(self, frozenset())
        if any(reason.has_remedy for reason in self._profile_use.reasons_for_no_decay):
            # A limit that comes of samples which end too soon is a slip, and the refusal says how to mend it.
            return Settled(self, frozenset())
        try:
            return self._with_limits(bindings, generic, may_be_front=over != "z")
        except NoLimitError as error:
            return Settled(self, error.decided_by)

    def _with_limits(
        self, bindings: Bindings, generic: frozenset[str], *, may_be_front: bool
    ) -> Settled[Self]:
        domain, variants = self.domain(bindings), self.sampling_variants()
        limits = FarLimits(self.system.varying, domain, bindings, generic)
        # Any junction gives the same value, unless it stands for the end of some samples.
        decided_by = limits.decided_by | (
            self.landmark_names if variants and limits.needs_junction else set()
        )
        if generic & decided_by:
            return Settled(None, decided_by)
        if limits.are_zero and self.reduction is None:
            return Settled(self, decided_by)
        others = [_limits_if_any(each.operator, domain, bindings, generic) for each in variants]
        doubts = [
            variant.factor * np.abs(other.step - limits.step)
            for variant, other in zip(variants, others, strict=True)
            if other and np.isfinite(variant.factor)
        ]
        is_front = bool((np.abs(limits.step) > sum(doubts)).any())
        if is_front and not may_be_front:
            return Settled(self, decided_by)
        junction = 0.0
        if any(each.needs_junction for each in [limits, *others] if each):
            landmarks = self.landmarks(bindings)
            # Levels that differ by less than the samples can tell are made equal where the samples end.
            is_levelled = variants and landmarks.breakpoints and not is_front
            junction = landmarks.breakpoints[-1] if is_levelled else middle_of(landmarks)
        splits = [each.split(junction, is_front=is_front) if each else None for each in [limits, *others]]
        return Settled(self._built_with_variants(splits, bindings, generic), decided_by)

    @property
    def _with_its_variants(self) -> list[Self]:
        return [self, *(cast(Self, variant.operator) for variant in self.sampling_variants())]

    def _take_variants(self, source: Self, operators: Sequence[Self]) -> None:
        """Those of the operator that this one was made from, each changed in the same way."""
        pairs = zip(source.sampling_variants(), operators, strict=True)
        self._variants = [variant._replace(operator=other) for variant, other in pairs]

    def _built_with_variants(
        self, splits: Sequence[Split | None], bindings: Bindings, generic: frozenset[str]
    ) -> Self:
        """There is a split for this operator and for each variant. One that has none will have no value."""
        operator, *others = built = [
            each._built(split, bindings, generic) if split else each
            for each, split in zip(self._with_its_variants, splits, strict=True)
        ]
        operator._take_variants(self, others)
        ends = operator.system.ends
        walls = [
            wall and (wall.conditions, wall.is_singular, wall.may_branch, wall.is_smooth)
            for wall in ends.walls
        ]
        tails = [tail and tail.nodes for tail in ends.coulomb]
        if len(self._interned) >= _REMEMBERED_SPLITS:
            self._interned.clear()
        key = (ends.junction, *walls, *tails, *(node for each in built for node in each.nodes))
        return self._interned.setdefault(key, operator)

    def _built(self, split: Split, bindings: Bindings, generic: frozenset[str]) -> Self:
        """The operator whose rest is split so."""
        *_, constant, varying = self._formulas
        named = zip((constant, f"{constant}_right"), split.constants, strict=False)
        constants = {name: added(self._formulas[constant], limit) for name, limit in named}
        return self._with_ends({**self._formulas, **constants, varying: split.rest}, junction=split.junction)

    def _with_ends(self, formulas: Mapping[str, Formula], **fields: Any) -> Self:
        other = self._with_formulas(formulas)
        other.system.ends = replace(other.system.ends, **fields)
        other._is_split, other.size = True, other.system.size
        return other

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        kernel = FactoredKernel(self.system, bindings)
        size = min(len(kernel.rows), len(kernel.columns))
        rounding = None
        if self.system.repair:
            rounding = Rounding(kernel.rounding, kernel.mended().one_sided)
        return Kernel(
            kernel.one_sided,
            size,
            domain,
            field=self.system.field,
            noise=kernel.green.noise,
            rounding=rounding,
        )


def single_value(values: Array | complex) -> complex:
    """The one value of a parameter that an array holds."""
    first = complex(np.ravel(values)[0])
    if np.any(values != first):
        raise UnlikeCutsError
    return first if first.imag else first.real


def _limits_if_any(
    operator: Operator, domain: Interval, bindings: Bindings, generic: frozenset[str]
) -> FarLimits | None:
    assert operator.system is not None, "a variant of a system is one"
    try:
        return FarLimits(operator.system.varying, domain, bindings, generic)
    except NoLimitError:
        return None

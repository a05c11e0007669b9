"""The operator protocol: all that solvers, searches and bounds may ask of an operator K in det_p(I + zK).

They ask for its domain, its kernel, its first-order system and its ends, and never for its class.
"""

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

from fredcore.arrays import Array, Bindings, Interval
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula, Node, apply, evaluate, free_names, number
from fredcore.expression.analyticity import non_analytic_names, singular_nodes
from fredcore.expression.scope import Scope
from fredcore.expression.tree import COORDINATES
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.breather import Breather
from fredcore.operators.closed_curve import ClosedCurve
from fredcore.operators.ends import Ends
from fredcore.operators.features.landmarks import LandmarkFinder, Landmarks
from fredcore.operators.first_order_system import FirstOrderSystem
from fredcore.operators.kernel import NO_VALUE, Kernel
from fredcore.operators.ode import Reduction
from fredcore.operators.places import real_places
from fredcore.operators.profile_use import ProfileUse
from fredcore.operators.settling import Cut, Levels, changes, find_cuts
from fredcore.operators.symbol import Symbol
from fredcore.operators.wave import Wave

_REMEMBERED_LANDMARKS = 64
_RELEASED_TAGS = {
    "expression": "['entries']",
    "birman_schwinger": "['A', 'R']",
    "second_order": "['B', 'N0', 'M']",
}
"""Stored keys hold these kinds under these tags. Any other kind's tag is its name."""


class SamplingVariant(NamedTuple):
    """The operator with one profile changed. Σ factor·|det(variant) − det| covers the error due to sampling.

    An infinite factor means that no estimate can be given if the variant differs at all.
    """

    operator: "Operator"
    cause: WarningCode
    factor: float
    message: str


class Operator(ABC):
    """An operator with free parameters. It is immutable, and shared between jobs."""

    size: int
    """The rows of the kernel, or of the first-order system."""

    def __init__(
        self,
        kind: str,
        formulas: Mapping[str, Formula],
        domain_ends: Sequence[Node],
        breakpoints: Sequence[Node],
        scope: Scope,
        defaults: Mapping[str, complex],
    ) -> None:
        """`domain_ends` are the two ends as the request writes them, or none if its kind fixes the domain."""
        self._kind, self._formulas, self._scope = kind, dict(formulas), scope
        self.domain_ends, self._breakpoints = tuple(domain_ends), tuple(breakpoints)
        self._places = (*domain_ends, *breakpoints)
        self.domain_names = free_names(domain_ends)
        self.defaults = defaults
        self._found_landmarks: dict[tuple[complex, ...], Landmarks] = {}
        self._settled: dict[tuple[Cut, ...], Self] = {}
        self._read_exactly: Callable[[], Operator] | None = None

    def with_exact_reading(self, read: Callable[[], "Operator"]) -> Self:
        self._read_exactly = read
        return self

    @cached_property
    def exact(self) -> "Operator | None":
        """The same integral operator with no constant rounded, for ball arithmetic; None once rewritten."""
        is_sampled = any(node.sampled for node in (*self.nodes, *self._places))
        return None if self._read_exactly is None or is_sampled else self._read_exactly()

    @abstractmethod
    def domain(self, bindings: Bindings) -> Interval:
        """The interval that it acts on, for scalar bindings. If the ends are equal the determinant is 1."""

    def kernel(
        self, bindings: Bindings, domain: Interval | None = None, landmarks: Landmarks | None = None
    ) -> Kernel:
        """K(x, y) for scalar bindings, on its own domain or a part of it, with these landmarks."""
        start, stop = domain = domain or self.domain(bindings)
        kernel = self._kernel(bindings, domain)
        if landmarks is None:
            return kernel
        inside = tuple(place for place in landmarks.breakpoints if start < place < stop)
        return dataclasses.replace(
            kernel, breakpoints=inside, features=landmarks.features, complete=landmarks.complete
        )

    def values(self, x: Array, y: Array, bindings: Bindings) -> Array:
        """K at the broadcast shape of x and y, then (k, k), for a quick look at its size. NaN at a 0/0."""
        return self.kernel(bindings).values(OffsetPoints.at(x), OffsetPoints.at(y))

    @property
    def system(self) -> FirstOrderSystem | None:
        """The differential system that this stands for, if it does."""
        return None

    @property
    def awaits_wave(self) -> bool:
        """Whether it has no system until its wave is found, which can take seconds."""
        return False

    @property
    def is_differential(self) -> bool:
        return self.awaits_wave or self.has_period or self.system is not None

    @property
    def has_period(self) -> bool:
        """Whether it belongs to a wave with a period in t. Then it has a `breather`, and never a system."""
        return False

    @property
    def is_drum(self) -> bool:
        """Whether it is the double layer on a closed `curve`. Then it has no `kernel` to sample."""
        return False

    def curve(self, bindings: Bindings) -> ClosedCurve:
        """A drum's boundary, for scalar bindings. Raises FredholmError if that bounds no drum."""
        raise TypeError("only a drum has a boundary curve")

    @property
    def symbol(self) -> Symbol | None:
        """The differential equations as they were written, before any reduction."""
        return None

    @property
    def wave_names(self) -> frozenset[str]:
        """The parameters that shape the wave that it awaits."""
        return frozenset()

    def about(self, parameters: Bindings) -> "Operator":
        """For a wave, the operator linearised about it, if these fix it. That may raise FredholmError."""
        return self

    def along(self, name: str, values: Sequence[float]) -> Self:
        """The operator for a parameter that steps through these values, along which a wave is continued."""
        return self

    @property
    def wave(self) -> Wave | None:
        """The wave that this is linearised about."""
        return None

    @property
    def breather(self) -> Breather | None:
        """The wave with a period that this is linearised about. Its entries are then `nodes`."""
        return None

    def about_exact_wave(self) -> "Operator":
        """Without the error that comes of a wave which was given inexactly, and has been corrected."""
        return self

    @property
    def reduction(self) -> Reduction | None:
        """How that system follows from equations that the request gave as text."""
        return None

    @property
    def ends(self) -> Ends | None:
        """The ends of the system, once it is `settled`. Without them there is no essential spectrum."""
        return self.system.ends if self.system else None

    @abstractmethod
    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel: ...

    def _find_landmarks(self, bindings: Bindings) -> Landmarks:
        return self._landmark_finder.find(bindings, self.domain(bindings), self._given_breakpoints(bindings))

    @cached_property
    def _landmark_finder(self) -> LandmarkFinder:
        if (system := self.system) is None:
            return LandmarkFinder(self.nodes)
        singular = [end for end, wall in enumerate(system.ends.walls) if wall and wall.is_singular]
        return LandmarkFinder(system.varying.nodes, singular)

    @property
    @abstractmethod
    def kernel_names(self) -> frozenset[str]:
        """The parameters of K itself."""

    @cached_property
    def landmark_names(self) -> frozenset[str]:
        """The parameters that the landmarks can depend on."""
        return self._landmark_finder.names | free_names(self._places)

    @cached_property
    def names(self) -> frozenset[str]:
        """All the free parameters."""
        return self.kernel_names | free_names(self._places)

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for equal kernels of one kind, whatever their spacing or definitions."""
        digest = hashlib.sha256(f"{self._tag} {self.size}".encode())
        for node in (*self.nodes, *self._places):
            digest.update(node.digest)
        return digest.hexdigest()

    @cached_property
    def _tag(self) -> str:
        return _RELEASED_TAGS.get(self._kind, self._kind)

    def is_entire_in(self, name: str) -> bool:
        """Whether the determinant has no pole or cut in parameter `name`, off the essential spectrum."""
        return not singular_nodes(self.nodes, name)

    def without_factor(self, name: str) -> tuple[Node, Self] | None:
        """c and the operator K, if this one is c·K and only the number c depends on that parameter."""
        return None

    @cached_property
    def non_analytic_names(self) -> frozenset[str]:
        """The parameters that pass through conj, abs, a comparison or their like, or that move an end."""
        return (free_names(self._places) | non_analytic_names(self.nodes)) - COORDINATES

    def landmarks(self, bindings: Bindings) -> Landmarks:
        """The kernel's kinks and pulses, for one value of each of `landmark_names`."""
        key = tuple(complex(bindings[name]) for name in sorted(self.landmark_names))
        if (found := self._found_landmarks.get(key)) is None:
            if len(self._found_landmarks) >= _REMEMBERED_LANDMARKS:
                self._found_landmarks.clear()
            # A name that moves no landmark still needs some value, to show how far the kernel reaches.
            found = self._found_landmarks[key] = self._find_landmarks(
                {**dict.fromkeys(self.names, 1.0), **bindings}
            )
        return found

    def landmarks_along(self, bindings: Bindings, over: str) -> list[Landmarks] | None:
        """Those of each value in the array that `over` is bound to, if they can be found together."""
        if over in self.domain_names or not self._formulas:
            return None
        bindings = {**dict.fromkeys(self.names, 1.0), **bindings}
        given = [self._given_breakpoints({**bindings, over: value}) for value in bindings[over]]
        return self._landmark_finder.find_each(bindings, over, self.domain(bindings), given)

    def missing_parameter(self, name: str, given: Collection[str]) -> FredholmError:
        """The error for a name with no value, with its field and column and the nearest known name."""
        return self._scope.missing_parameter(name, {*given, *self.names})

    @cached_property
    def unused_profiles(self) -> list[str]:
        """The names of the profiles that were given, but have no part in the operator."""
        return self._profile_use.unused(self._places)

    @cached_property
    def _profile_use(self) -> ProfileUse:
        return ProfileUse(self.nodes, self._scope.profiles)

    def sampling_variants(self) -> list[SamplingVariant]:
        """This operator with its profiles changed as far as their samples leave them uncertain."""
        return self._variants

    @cached_property
    def _variants(self) -> list[SamplingVariant]:
        return self._variants_with(())

    def _variants_with(self, cuts: Sequence[Cut]) -> list[SamplingVariant]:
        return [
            SamplingVariant(self._replaced(swaps), other.cause, other.factor, other.message)
            for swaps, other in self._profile_use.variants(cuts)
        ]

    @cached_property
    def _levels(self) -> Levels:
        return self._profile_use.levels

    def has_cuts_in(self, name: str) -> bool:
        """Whether `settled` must see every value of this parameter, to tell what to cut."""
        return bool(self._levels) and any(node.sampled and name in node.names for node in self.nodes)

    def settled(self, bindings: Bindings, over: str = "z") -> Self:
        """The operator to solve: this one, less what remains only because samples fall short of a level.

        A system also has its limits moved into its constant part, and its ends examined, which may raise
        FredholmError. `over` may be an array. Raises UnlikeCutsError if its values need different operators.
        """
        roots = [node for node in self.nodes if node.sampled] if self._levels else []
        if not roots:
            return self
        # A parameter is finite, so an end that it moves is finite too.
        ends = [0.0 if end.names else complex(evaluate([end], {})[0]).real for end in self.domain_ends]
        cuts = find_cuts(roots, self._levels, bindings, ends or self.domain(bindings))
        if cuts and cuts not in self._settled:
            other = self._replaced(changes(self.nodes, cuts))
            other._variants = self._variants_with(cuts)
            self._settled[cuts] = other
        return self._settled[cuts] if cuts else self

    def explained(self, error: FredholmError) -> FredholmError:
        """The error; with what the profiles do beyond their samples, or why a sum may have no value."""
        is_unexplained = error.code == ProblemCode.NON_FINITE_KERNEL and NO_VALUE not in error.detail
        if is_unexplained and any(node.reduces for node in self.nodes):
            detail = f"{error.detail} A sum or an integral has no value if {NO_VALUE}"
            return FredholmError(error.code, detail, field=error.field, location=error.location)
        return self._profile_use.with_reasons(error) if error.code == ProblemCode.NO_DECAY else error

    def rescaled(self, powers: Sequence[int]) -> Self:
        """D⁻¹·K·D, for the diagonal D of two to these powers. It has the same determinant."""

        def entry(node: Node, power: int) -> Node:
            return apply("mul", number(2.0**power), node) if power and node is not number(0) else node

        def matrix(formula: Formula) -> Formula:
            rows = enumerate(formula.entries)
            return Formula(
                [[entry(at, powers[j] - powers[i]) for j, at in enumerate(row)] for i, row in rows]
            )

        return self.rewritten(matrix)

    def rewritten(self, change: Callable[[Formula], Formula]) -> Self:
        """This operator with each of its formulas changed."""
        return self._with_formulas({name: change(formula) for name, formula in self._formulas.items()})

    @property
    def has_breakpoints(self) -> bool:
        """Whether the request names any."""
        return bool(self._breakpoints)

    def on_domain(self, ends: Sequence[Node]) -> Self:
        """The same integral kernel between other ends."""
        other = self._with_formulas(self._formulas)
        other.domain_ends, other.domain_names = tuple(ends), free_names(ends)
        other._places = (*ends, *self._breakpoints)
        return other

    def _replaced(self, swaps: Mapping[Node, Node]) -> Self:
        return self.rewritten(lambda formula: formula.replace(swaps))

    def _with_formulas(self, formulas: Mapping[str, Formula]) -> Self:
        """A copy with other formulas. It keeps nothing that followed from the old, nor variants or cuts."""
        other = copy(self)
        for name in [*vars(other)]:
            if isinstance(getattr(type(other), name, None), cached_property):
                delattr(other, name)
        other._formulas, other._found_landmarks, other._variants, other._levels = dict(formulas), {}, [], {}
        other._read_exactly = None
        return other

    @property
    def formulas(self) -> Mapping[str, Formula]:
        """Its matrices, by their names in the request; none for a Python function."""
        return self._formulas

    @property
    def nodes(self) -> list[Node]:
        """Every entry of every matrix; none for a Python function."""
        return [node for formula in self._formulas.values() for node in formula.nodes]

    def _given_breakpoints(self, bindings: Bindings) -> list[float]:
        return real_places(self._breakpoints, bindings, "kernel.breakpoints")

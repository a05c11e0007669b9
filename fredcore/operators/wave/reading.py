"""From a `wave` kernel as a request writes it to trees, in which the parameters are still names."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fredcore.expression import Node, apply, differentiate, free_names, replace, walk
from fredcore.expression.equations import TIME_DERIVATIVE, VALUE_AT, EquationScope
from fredcore.expression.rules import ZERO
from fredcore.expression.scope import Entry
from fredcore.expression.tokens import spell_out
from fredcore.expression.tree import SampledFunction
from fredcore.limits import Limits
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.ode.fluxes import EquationReader
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.reading import TAKEN, read_places
from fredcore.operators.ode.smoothness import Smoothness
from fredcore.spec.kernels import WaveKernel

_TAKEN = {
    **TAKEN,
    "t": "the wave is steady in its frame, so t stands only in derivatives such as u_t. Give its motion "
    "as `speed` and `frequency`, or give its `period`.",
    "lambda": "lambda is the growth rate of a perturbation. Give the parameter another name.",
}
_PHASE = {"xi": "xi is a perturbation's phase over one wavelength. Give the parameter another name."}


@dataclass(frozen=True)
class WaveProblem:
    scope: EquationScope
    is_complex: tuple[bool, ...]
    equations: tuple[Node, ...]
    """Each is its left side less its right."""
    shapes: tuple[Node, ...]
    speed: Node
    frequencies: tuple[Node, ...]
    """One for each complex unknown."""
    shares_frequency: bool
    solved: frozenset[str]
    wavelength: Node | None
    breakpoints: tuple[Node, ...]
    limits: Limits
    period: Node | None = None
    settle: Node = ZERO

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.scope.unknowns

    @property
    def turning(self) -> list[str]:
        """The complex unknowns."""
        return [name for name, is_complex in zip(self.unknowns, self.is_complex, strict=True) if is_complex]

    @property
    def rate_fields(self) -> list[str]:
        return ["speed", *["frequency"] * bool(self.frequencies), *["period"] * bool(self.period)]

    @property
    def held(self) -> list[str]:
        """Those of them that are not solved for."""
        return [name for name in self.rate_fields if name not in self.solved]

    @property
    def nodes(self) -> list[Node]:
        periods = [self.wavelength] if self.wavelength else [self.period, self.settle] if self.period else []
        return [*self.equations, *self.shapes, self.speed, *self.frequencies, *periods, *self.breakpoints]

    @cached_property
    def names(self) -> frozenset[str]:
        """The parameters on which the wave depends."""
        return free_names(self.nodes) - {"x", "t", *self.unknowns}

    @cached_property
    def digest(self) -> str:
        """Results show the names of unknowns and profiles, so these count too."""
        form = self.unknowns, self.is_complex, self.shares_frequency, sorted(self.solved), not self.wavelength
        digest = hashlib.sha256(
            ascii([form, sorted(self.scope.profiles), *["in t"] * bool(self.period)]).encode()
        )
        for node in self.nodes:
            digest.update(node.digest)
        return digest.hexdigest()


def read_wave(kernel: WaveKernel, profiles: Mapping[str, SampledFunction], limits: Limits) -> WaveProblem:
    scope = EquationScope(kernel.unknowns, kernel.definitions, profiles, limits, letters="xt")
    taken = _TAKEN | (_PHASE if kernel.wavelength is not None else {})
    taken = {name: reason for name, reason in taken.items() if name not in {*scope.unknowns} - {"t", "xi"}}
    if kernel.period is not None and "t" not in scope.unknowns:
        del taken["t"]
    reader, turning = _Reader(scope, taken, limits), {*map(spell_out, kernel.complex)}
    shapes = {spell_out(name): entry for name, entry in kernel.shape.items()}
    try:
        if isinstance(kernel.frequency, dict):
            given = {spell_out(name): entry for name, entry in kernel.frequency.items()}
            frequencies = [
                reader.constant(given.get(name, 0), f"kernel.frequency.{name}")
                for name in scope.unknowns
                if name in turning
            ]
        else:
            frequencies = [reader.constant(kernel.frequency, "kernel.frequency")] * len(turning)
        return WaveProblem(
            scope,
            tuple(name in turning for name in scope.unknowns),
            tuple(
                reader.equation(text, f"kernel.equations[{at}]") for at, text in enumerate(kernel.equations)
            ),
            tuple(reader.function(shapes[name], f"kernel.shape.{name}") for name in scope.unknowns),
            reader.constant(kernel.speed, "kernel.speed"),
            tuple(frequencies),
            not isinstance(kernel.frequency, dict),
            frozenset(kernel.solve),
            None if kernel.wavelength is None else reader.constant(kernel.wavelength, "kernel.wavelength"),
            tuple(read_places(scope, kernel.breakpoints, "kernel.breakpoints", taken, limits)),
            limits,
            None if kernel.period is None else reader.constant(kernel.period, "kernel.period"),
            reader.constant(kernel.settle, "kernel.settle"),
        )
    except RefusedTermError as error:
        raise scope.refusal(error.field, error.node, error.problem) from None


class _Reader:
    def __init__(self, scope: EquationScope, taken: Mapping[str, str], limits: Limits) -> None:
        self._scope, self._taken = scope, taken
        self._algebra = Algebra(limits, "kernel")
        self._reader = EquationReader(scope.unknowns, self._algebra, Smoothness(self._algebra))

    def equation(self, text: str, field: str) -> Node:
        self._algebra.field = field
        sides = self._scope.read_sides(text, field, self._taken)
        if len(sides) != 2:
            raise self._reader.refusal(None, "an equation has one equals sign. Give each a text of its own.")
        equation = apply("sub", *sides)
        if not self._reader.holds_unknown(equation):
            raise self._reader.refusal(
                None, f"it holds none of the unknowns: {', '.join(self._scope.unknowns)}."
            )
        places = [node for node in walk([equation]) if node.op == VALUE_AT]
        for node in filter(self._reader.holds_unknown, places):
            problem = "an equation holds its unknowns at x alone. To multiply, write *(...)."
            raise self._reader.refusal(node, problem)
        return replace([equation], {node: self._plain(node) for node in places})[0]

    def function(self, entry: Entry, field: str) -> Node:
        """An expression in x and the parameters."""
        self._algebra.field = field
        reason = "this is given, so it cannot hold an unknown."
        return self._plain(
            self._scope.read(entry, field, {**self._taken, **dict.fromkeys(self._scope.unknowns, reason)})
        )

    def constant(self, entry: Entry, field: str) -> Node:
        node = self.function(entry, field)
        for name in sorted(node.names & {"x", "t"}, reverse=True):
            raise self._reader.refusal(
                None, f"this is one number for the whole wave, so it cannot hold {name}."
            )
        return node

    def _plain(self, root: Node) -> Node:
        while derivatives := [node for node in walk([root]) if node.op == TIME_DERIVATIVE]:
            if "t" not in (node := derivatives[0]).names:
                raise self._reader.refusal(
                    node, "this does not change in time, so it takes no derivative in t."
                )
            inner, algebra = self._reader.coefficient(node.args[0]), self._algebra
            (rate,) = differentiate([inner], "t", algebra.field, limits=algebra.limits)
            (root,) = replace([root], {node: rate})
        return self._reader.coefficient(root)

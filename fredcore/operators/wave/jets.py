"""The equations of a wave as real functions of jets: the unknowns' derivatives, taken as variables.

A complex unknown is two real components. In the frame of the wave, ∂/∂t becomes ∂/∂t − c·∂/∂x + iω.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.expression import Node, differentiate, evaluate, number, replace, substitute, variable, walk
from fredcore.expression.equations import DERIVATIVE, TIME_DERIVATIVE
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import operation
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.real_parts import for_real_x
from fredcore.operators.ode.smoothness import Roughness, Smoothness
from fredcore.operators.wave.reading import WaveProblem

Parts = tuple[Node, Node]
"""A real and an imaginary part."""

_TWO = number(2)
_HIGHEST_POWER = 16
_PLACES = np.outer([-1, 1], 1.0371 * 2.0 ** np.arange(-30, 31)).ravel()


class Jet(NamedTuple):
    component: int
    space: int = 0
    time: int = 0
    """The orders of the derivative in x and in t."""

    @property
    def name(self) -> str:
        return f"[{self.component} {self.space} {self.time}]"

    @property
    def node(self) -> Node:
        return variable(self.name)


def jets_in(*roots: Node) -> list[Jet]:
    names = {name for root in roots for name in root.names if name[0] == "["}
    return sorted(Jet(*map(int, name[1:-1].split())) for name in names)


def rate_name(position: int) -> str:
    """The rates are the speed, and then the frequency of each complex unknown."""
    return f"(rate {position})"


@dataclass(frozen=True)
class RealEquations:
    """For one value of each parameter."""

    equations: tuple[Node, ...]
    fields: tuple[str, ...]
    """The request's field that each comes from."""
    components: tuple[str, ...]
    groups: tuple[tuple[int, ...], ...]
    """The one or two components of each unknown. Those of no unknown are fluxes, and come last."""
    shapes: tuple[Node, ...]
    """One for each component. A flux's is in the jets of those before it."""

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        """The components of the complex unknowns."""
        return [group for group in self.groups if len(group) == 2]


def real_equations(problem: WaveProblem, values: Mapping[str, Node]) -> RealEquations:
    """Raises RefusedTermError."""
    expander = _Expander(problem)
    shapes, equations, fields = list[Node](), list[Node](), list[str]()
    for name, group, shape in zip(problem.unknowns, expander.groups, problem.shapes, strict=True):
        real, imaginary = expander.parts(substitute([shape], values)[0], f"kernel.shape.{name}")
        if len(group) == 1 and imaginary is not ZERO:
            advice = f'List "{name}" under `complex`, or check the parameters under a root or a logarithm.'
            raise RefusedTermError(
                f"kernel.shape.{name}", None, f"it is complex, but {name} is real. {advice}"
            )
        shapes += [real, imaginary][: len(group)]
    for position, equation in enumerate(substitute(problem.equations, values)):
        field = f"kernel.equations[{position}]"
        parts = [part for part in expander.parts(equation, field) if part is not ZERO]
        equations, fields = equations + parts, fields + [field] * len(parts)
    if len(equations) != len(shapes):
        advice = (
            "List the unknowns that are complex under `complex`."
            if len(equations) > len(shapes)
            else "One of them is 0 = 0, or an unknown under `complex` is real."
        )
        counts = f"they make {len(equations)} real equations for {len(shapes)} real unknowns."
        raise RefusedTermError("kernel.equations", None, f"{counts} {advice}")
    for flux, (component, field) in expander.fluxes.items():
        equations.append(simplified("sub", Jet(component).node, flux))
        fields.append(field)
        shapes.append(flux)
    if not any(jet.time for jet in jets_in(*equations)):
        example = f"{problem.unknowns[0]}_t"
        problem_text = f"they hold no derivative in time, such as {example}. Give the equations of motion."
        raise RefusedTermError("kernel.equations", None, problem_text)
    return RealEquations(
        tuple(equations), tuple(fields), tuple(expander.components), tuple(expander.groups), tuple(shapes)
    )


def piecewise(roots: Sequence[Node], algebra: Algebra) -> list[Node]:
    """The trees without their delta functions."""
    deltas = [node for node in walk(roots) if node.op == DERIVATIVE]
    return replace(roots, {node: slope(piecewise(node.args, algebra)[0], algebra) for node in deltas})


def slope(node: Node, algebra: Algebra) -> Node:
    """∂/∂x, piece by piece, and of a profile to any order."""
    most = algebra.limits.matrix_size
    return for_real_x(
        differentiate([node], "x", algebra.field, limits=algebra.limits, most_of_profile=most)[0]
    )


def _sum(terms: Sequence[Node]) -> Node:
    return reduce(lambda total, term: simplified("add", total, term), terms, ZERO)


def _times(a: Parts, b: Parts) -> Parts:
    (p, q), (r, s) = a, b
    real = simplified("sub", simplified("mul", p, r), simplified("mul", q, s))
    return real, simplified("add", simplified("mul", p, s), simplified("mul", q, r))


def _square(parts: Parts) -> Node:
    """Of the modulus."""
    return _sum([simplified("pow", part, _TWO) for part in parts])


def _reciprocal(parts: Parts) -> Parts:
    square = _square(parts)
    return simplified("div", parts[0], square), simplified("neg", simplified("div", parts[1], square))


class _Expander:
    def __init__(self, problem: WaveProblem) -> None:
        self._algebra = Algebra(problem.limits, "kernel")
        self._roughness = Smoothness(self._algebra)
        self._parts: dict[Node, Parts] = {}
        self.components: list[str] = []
        self.groups: list[tuple[int, ...]] = []
        self.fluxes: dict[Node, tuple[int, str]] = {}
        """What stands inside a dx with a coefficient that jumps: its component, and its equation."""
        self._taken = set(problem.unknowns)
        self._turns: dict[int, tuple[int, Node]] = {}
        """What iω adds to the time derivative of a component: a multiple of another."""
        for name, is_complex in zip(problem.unknowns, problem.is_complex, strict=True):
            first = len(self.components)
            if is_complex:
                frequency = variable(rate_name(1 + len(self._turns) // 2))
                self._turns |= {
                    first: (first + 1, simplified("neg", frequency)),
                    first + 1: (first, frequency),
                }
                self.groups.append((self._component(f"{name}_re"), self._component(f"{name}_im")))
            else:
                self.components.append(name)
                self.groups.append((first,))
            self._parts[variable(name)] = Jet(first).node, Jet(first + 1).node if is_complex else ZERO
        self._own_components = len(self.components)
        ranges = [np.linspace(*each.ends, 65) for each in problem.scope.profiles.values()]
        self._places: FloatArray = np.concatenate([_PLACES, *ranges])

    def _component(self, name: str) -> int:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self.components.append(name)
        return len(self.components) - 1

    def parts(self, root: Node, field: str) -> Parts:
        self._algebra.field = field
        for node in self._algebra.walk(root, lambda node: node not in self._parts):
            if node not in self._parts:
                self._parts[node] = self._split(node)
        real, imaginary = map(self._algebra.normal, self._parts[root])
        return real, imaginary

    def _split(self, node: Node) -> Parts:
        if not node.args:
            return (node, ZERO) if node.name else (number(node.value.real), number(node.value.imag))
        args = [self._parts[arg] for arg in node.args]
        first, last = args[0], args[-1]
        if node.op in ("add", "sub", "neg"):
            return simplified(node.op, *(arg[0] for arg in args)), simplified(
                node.op, *(arg[1] for arg in args)
            )
        if node.op in (DERIVATIVE, TIME_DERIVATIVE):
            derivative = self._in_space if node.op == DERIVATIVE else self._in_time
            return derivative(first[0]), derivative(first[1])
        if node.op == "mul":
            real, imaginary = _times(first, last)
            return real, self._algebra.normal(imaginary)
        if node.op == "div" and last[1] is ZERO:
            return simplified("div", first[0], last[0]), simplified("div", first[1], last[0])
        if node.op == "div":
            return _times(first, _reciprocal(last))
        if node.op in ("real", "imag"):
            return first[node.op == "imag"], ZERO
        if node.op == "conj":
            return first[0], simplified("neg", first[1])
        if node.op == "where":
            return simplified("where", first[0], args[1][0], last[0]), simplified(
                "where", first[0], args[1][1], last[1]
            )
        return self._of_modulus(node) or self._of_function(node, args)

    def _of_modulus(self, node: Node) -> Parts | None:
        """|z|^p as (p² + q²)^(p/2), which shows that it is smooth."""
        modulus, exponent = (
            (node.args[0], self._parts[node.args[1]]) if node.op == "pow" else (node, (ONE, ZERO))
        )
        if modulus.op != "abs" or exponent[1] is not ZERO:
            return None
        inside = self._parts[modulus.args[0]]
        if inside[1] is ZERO and not jets_in(inside[0]):
            return None
        return simplified("pow", _square(inside), simplified("div", exponent[0], _TWO)), ZERO

    def _of_function(self, node: Node, args: list[Parts]) -> Parts:
        (real, imaginary), last = args[0], args[-1]
        power = last[0].value.real if node.op == "pow" and last[0].op == "number" and last[1] is ZERO else 0.5
        if imaginary is not ZERO and power % 1 == 0 and abs(power) <= _HIGHEST_POWER:
            base = args[0] if power > 0 else _reciprocal(args[0])
            return reduce(_times, [base] * int(abs(power)), (ONE, ZERO))
        if imaginary is not ZERO and node.op == "exp":
            turn = simplified("cos", imaginary), simplified("sin", imaginary)
            return _times((simplified("exp", real), ZERO), turn)
        whole = [simplified("add", p, simplified("mul", number(1j), q)) for p, q in args]
        (value,) = replace([node], dict(zip(node.args, whole, strict=True)))
        if all(arg[1] is ZERO for arg in args) and self._is_real(value):
            return value, ZERO
        return simplified("real", value), simplified("imag", value)

    def _is_real(self, node: Node) -> bool:
        """Of a function of real arguments. If they hold unknowns, these are taken to stay where it is."""
        if jets_in(node):
            return True
        (values,) = evaluate(piecewise([node], self._algebra), {"x": self._places, "t": _PLACES[::3, None]})
        return not (np.abs(np.imag(values)) > 0).any()

    def _partial(self, node: Node, jet: Jet) -> Node:
        return differentiate([node], jet.name, self._algebra.field, limits=self._algebra.limits)[0]

    def _next(self, jet: Jet, space: int, time: int) -> Node:
        self._algebra.limits.require("matrix_size", jet.space + jet.time + 1, self._algebra.field)
        return Jet(jet.component, jet.space + space, jet.time + time).node

    def _in_space(self, node: Node) -> Node:
        jets = jets_in(node)
        if not jets and self._roughness(node) >= Roughness.JUMPING:
            return operation(DERIVATIVE, node)
        if jets and self._roughness.at_worst(node) >= Roughness.JUMPING:
            if node not in self.fluxes:
                self.fluxes[node] = self._component("flux"), self._algebra.field
            return Jet(self.fluxes[node][0], 1).node
        terms = [simplified("mul", self._partial(node, jet), self._next(jet, 1, 0)) for jet in jets]
        return self._algebra.normal(_sum([slope(node, self._algebra), *terms]))

    def _in_time(self, node: Node) -> Node:
        terms = differentiate([node], "t", self._algebra.field, limits=self._algebra.limits)
        for jet in jets_in(node):
            if jet.component >= self._own_components:
                problem = "take the derivative in t inside a dx(...) whose coefficient jumps, not outside it."
                raise RefusedTermError(self._algebra.field, None, problem)
            drift = simplified("mul", variable(rate_name(0)), self._next(jet, 1, 0))
            rate = simplified("sub", self._next(jet, 0, 1), drift)
            if jet.component in self._turns:
                other, factor = self._turns[jet.component]
                rate = simplified("add", rate, simplified("mul", factor, jet._replace(component=other).node))
            terms.append(simplified("mul", self._partial(node, jet), rate))
        return self._algebra.normal(_sum(terms))

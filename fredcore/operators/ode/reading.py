"""From an `ode` kernel as a request writes it to a first-order system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fredcore.expression import Node, free_names
from fredcore.expression.equations import EquationScope
from fredcore.expression.scope import Entry, Scope
from fredcore.expression.tree import SampledFunction
from fredcore.limits import Limits
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.ode.fluxes import EquationReader
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.reduction import Reduction, reduce_equations
from fredcore.operators.ode.smoothness import Smoothness
from fredcore.spec.kernels import OdeKernel

TAKEN = {
    "z": "the variable is x, and z is the factor in det(I + zK). Write x, or rename the parameter.",
    "y": "the variable is x. Write x, name y under `unknowns`, or rename the parameter.",
}


@dataclass(frozen=True)
class OdeProblem:
    scope: Scope
    reduction: Reduction
    domain: tuple[Node, Node]
    breakpoints: tuple[Node, ...]
    names: frozenset[str]
    """The parameters of the equations and conditions, also those that cancel in the reduction."""
    equations: tuple[tuple[Node, ...], ...]
    """The two sides of each."""


def read_ode(kernel: OdeKernel, profiles: Mapping[str, SampledFunction], limits: Limits) -> OdeProblem:
    scope = EquationScope(kernel.unknowns, kernel.definitions, profiles, limits)
    taken = {name: reason for name, reason in TAKEN.items() if name not in scope.unknowns}

    def sides(texts: Sequence[str], group: str) -> dict[str, tuple[Node, ...]]:
        fields = {f"kernel.{group}[{position}]": text for position, text in enumerate(texts)}
        return {field: scope.read_sides(text, field, taken) for field, text in fields.items()}

    try:
        left, right = read_places(scope, kernel.domain, "kernel.domain", taken, limits)
        breakpoints = read_places(scope, kernel.breakpoints, "kernel.breakpoints", taken, limits)
        equations, conditions = sides(kernel.equations, "equations"), sides(kernel.conditions, "conditions")
        reduction = reduce_equations(
            scope.unknowns, equations, conditions, (left, right), scope.profiles, limits
        )
    except RefusedTermError as error:
        raise scope.refusal(error.field, error.node, error.problem) from None
    names = free_names(side for each in (equations | conditions).values() for side in each)
    names -= {"x", *scope.unknowns}
    return OdeProblem(scope, reduction, (left, right), tuple(breakpoints), names, tuple(equations.values()))


def read_places(
    scope: EquationScope, entries: Sequence[Entry], field: str, taken: Mapping[str, str], limits: Limits
) -> list[Node]:
    reason = "a point of the line can depend on parameters, but not on x or an unknown."
    algebra, places = Algebra(limits, field), []
    reader = EquationReader((), algebra, Smoothness(algebra))
    for position, entry in enumerate(entries):
        algebra.field = f"{field}[{position}]"
        written = scope.read(entry, algebra.field, {**taken, **dict.fromkeys(scope.unknowns, reason)})
        places.append(reader.coefficient(written))
        if "x" in places[-1].names:
            raise reader.refusal(written, reason)
    return places

"""From real equations of any order in time to a `FirstOrder` system in the frame of the wave."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, apply, differentiate, free_names, number, substitute, variable, walk
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.rules import ZERO, simplified
from fredcore.operators.breather.evolution import FirstOrder, Trials, are_alike
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.jets import Jet, RealEquations, jets_in, rate_name

_T = variable("t")
_SINGULAR = 1e12
_WAVENUMBERS = np.geomspace(1e-6, 1e6, 600)


def _refusal(problem: str, field: str = "kernel.equations") -> FredholmError:
    return FredholmError(ProblemCode.INVALID_SPEC, f"with a `period`, {problem}", field=field)


def first_order(real: RealEquations, algebra: Algebra) -> FirstOrder:
    """In the frame at rest. Raises FredholmError unless the highest derivatives in t can be solved for."""
    size = len(real.components)
    if size > sum(map(len, real.groups)) or any(node.op == DERIVATIVE for node in walk(real.equations)):
        raise _refusal("the equations must be smooth in x: no delta function, and no jump inside a dx.")
    at_rest = {rate_name(position): ZERO for position in range(1 + len(real.pairs))}
    equations = [algebra.normal(node) for node in substitute(real.equations, at_rest)]
    jets = jets_in(*equations)
    orders = [max((jet.time for jet in jets if jet.component == at), default=0) for at in range(size)]
    if not all(orders):
        name = real.components[orders.index(0)]
        raise _refusal(f"each unknown needs a derivative in t, and {name} has none. Eliminate it.")
    levels = [Jet(at, 0, time) for time in range(max(orders)) for at in range(size) if time < orders[at]]
    algebra.limits.require("matrix_size", len(levels), "kernel.equations")
    mass, rests = _masses(
        equations, real.fields, [jet for jet in jets if jet.time == orders[jet.component]], algebra
    )
    renamed = {jet.name: Jet(levels.index(jet._replace(space=0)), jet.space).node for jet in jets_in(*rests)}
    inverse = _inverse(mass)
    tops = [levels.index(Jet(at, 0, order - 1)) for at, order in enumerate(orders)]
    sides = [
        _combination(-inverse[level.component], substitute(rests, renamed))
        if row in tops
        else Jet(levels.index(level._replace(time=level.time + 1))).node
        for row, level in enumerate(levels)
    ]
    whole = np.zeros((len(mass), len(levels), len(levels)))
    whole[np.ix_(range(len(mass)), tops, tops)] = inverse @ mass
    whole[0] = np.eye(len(levels))
    return FirstOrder(levels, sides, whole, _turns(real, levels))


def _masses(
    equations: Sequence[Node], fields: Sequence[str], tops: Sequence[Jet], algebra: Algebra
) -> tuple[FloatArray, list[Node]]:
    """The constant coefficients of the highest derivatives in t, by power of ∂ₓ, and the other terms."""
    mass, rests = np.zeros((1 + max(jet.space for jet in tops), len(equations), len(equations))), []
    for row, (equation, field) in enumerate(zip(equations, fields, strict=True)):
        own = [jet for jet in jets_in(equation) if jet in tops]
        factors = [
            algebra.normal(differentiate([equation], jet.name, field, limits=algebra.limits)[0])
            for jet in own
        ]
        rest = algebra.normal(substitute([equation], {jet.name: ZERO for jet in own})[0])
        if len(own) == 1 and not {*jets_in(*factors)} & {*tops}:
            rest, factors = algebra.quotient(rest, factors[0]), [number(1)]
        if free_names(factors):
            raise _refusal(
                "an equation must be linear in the highest derivatives in t, and if it holds several, their "
                "coefficients must be constant.",
                field,
            )
        for jet, factor in zip(own, factors, strict=True):
            mass[jet.space, row, jet.component] = factor.value.real
        rests.append(rest)
    return mass, rests


def _inverse(mass: FloatArray) -> FloatArray:
    """Of the part without ∂ₓ, if the whole can be inverted at every wavenumber."""
    rows = np.abs(mass[0]).max(axis=1, keepdims=True)
    if rows.all() and np.linalg.cond(mass[0] / rows) < _SINGULAR:
        powers = np.power.outer(1j * _WAVENUMBERS, np.arange(len(mass)))
        determinants = np.linalg.det(np.tensordot(powers, mass, 1))
        if (np.abs(np.angle(determinants[1:] / determinants[:-1])) < np.pi / 2).all():
            return np.asarray(np.linalg.inv(mass[0]), float)
    raise _refusal(
        "the equations must fix the highest derivatives in t at every wavenumber, as u_t - u_xxt does and "
        "u_xt does not."
    )


def _turns(real: RealEquations, levels: list[Jet]) -> FloatArray:
    turns = np.zeros((len(real.pairs), len(levels), len(levels)))
    for turn, (first, second) in zip(turns, real.pairs, strict=True):
        for row, level in enumerate(levels):
            if level.component in (first, second):
                if (other := level._replace(component=first + second - level.component)) not in levels:
                    raise _refusal("both parts of a complex unknown must have the same order in t.")
                turn[row, levels.index(other)] = -1 if level.component == first else 1
    return turns


def _combination(factors: FloatArray, nodes: Sequence[Node]) -> Node:
    terms = (
        simplified("mul", number(factor), node) for factor, node in zip(factors.tolist(), nodes, strict=True)
    )
    return reduce(lambda total, term: simplified("add", total, term), terms, ZERO)


def in_frame(system: FirstOrder, rates: FloatArray, trials: Trials, algebra: Algebra) -> FirstOrder:
    """With F as a frame sees it that moves and turns at these rates. A symmetry leaves F as it is."""
    sides, is_turned = system.sides, False
    if rates[0]:
        travelled = apply("add", variable("x"), apply("mul", number(rates[0]), _T))
        sides = [algebra.normal(side) for side in substitute(sides, {"x": travelled})]
    if rates[1:].any():
        turned = _turned(system, sides, rates[1:])
        if is_turned := not are_alike(trials.values(sides), trials.values(turned)):
            sides = turned
    if sides != system.sides:
        frozen = [algebra.normal(side) for side in substitute(sides, {"t": ZERO})]
        if are_alike(trials.values(sides), trials.values(frozen)):
            sides, is_turned = frozen, False
    return system._replace(sides=sides, is_turned=is_turned)


def _turned(system: FirstOrder, sides: list[Node], frequencies: FloatArray) -> list[Node]:
    """R⁻¹·F(R·w), with R = exp(t·ω·J)."""
    generator = np.tensordot(frequencies, system.turns, 1)
    if not np.allclose(generator @ system.mass, system.mass @ generator):
        raise _refusal(
            "a frequency needs mixed derivatives that hold no conj. Leave it out.", "kernel.frequency"
        )

    def rotation(row: int, parts: Sequence[Node], sign: int) -> Node:
        other = int(np.abs(generator[row]).argmax())
        angle = simplified("mul", number(abs(generator[row, other])), _T)
        across = simplified("mul", number(sign * np.sign(generator[row, other])), apply("sin", angle))
        terms = simplified("mul", apply("cos", angle), parts[row]), simplified("mul", across, parts[other])
        return simplified("add", *terms)

    rows = range(len(sides))
    rotated = {
        jet.name: rotation(jet.component, [Jet(at, jet.space).node for at in rows], 1)
        for jet in jets_in(*sides)
    }
    inside = substitute(sides, rotated)
    return [rotation(row, inside, -1) for row in rows]

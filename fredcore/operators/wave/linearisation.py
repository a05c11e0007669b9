"""The equations, linearised about a wave in its frame: Σ (∂E/∂u_{a,b})·λᵇ·∂ᵃv = 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace as with_fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula, Node, apply, number, replace, substitute, variable, walk
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO, simplified
from fredcore.expression.tree import operation
from fredcore.expression.writing import write
from fredcore.operators.ode import OdeProblem
from fredcore.operators.ode.algebra import Algebra, add_multiple
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.reduction import reduce_equations
from fredcore.operators.wave.coefficients import coefficient_on, fused
from fredcore.operators.wave.finding import Wave
from fredcore.operators.wave.jets import Jet, jets_in, rate_name
from fredcore.operators.wave.piecewise import Piecewise
from fredcore.operators.wave.steady import real_values

LONGEST_TEXT = 4000
_NUDGED = 1e-60
"""What is left of a coefficient that vanishes on a flat wave, where it was 0·∞."""
_LAMBDA = variable("lambda")


class Change(NamedTuple):
    """Another wave to linearise about, by which the error of this one is measured."""

    to_check: bool = False
    height: float = 1.0
    rates: float = 1.0


class Linearisation:
    def __init__(self, wave: Wave, change: Change | None = None) -> None:
        change = change or Change()
        self._wave, self._height, self._real = wave, change.height, wave.guess.steady.real
        self._algebra = Algebra(wave.guess.problem.limits, "kernel.equations")
        self._solved: Piecewise | None = None
        rates = wave.rates
        if wave.solved:
            chosen = wave.solved.check if change.to_check else wave.solved.wave
            # A rate that is zero in one of the two only would give their systems different orders.
            rates = chosen.rates * (rates != 0) + rates * (chosen.rates == 0)
            self._solved = chosen.scaled(change.height)
        self._rates = {rate_name(at): number(rate * change.rates) for at, rate in enumerate(rates.tolist())}

    @cached_property
    def _terms(self) -> list[dict[Jet, Node]]:
        """For each equation, the coefficient of each jet of the perturbation, in the jets of the wave."""
        steady, found = self._wave.guess.steady, []
        for equation in substitute(self._real.equations, self._rates):
            jets = jets_in(equation)
            vanishing = {jet.name: ZERO for jet in jets if self._vanishes(jet)}
            slopes = substitute([steady.derivatives([equation], jet.name)[0] for jet in jets], vanishing)
            slopes = [self._algebra.normal(_simplest(node)) for node in slopes]
            found.append({jet: node for jet, node in zip(jets, slopes, strict=True) if node is not ZERO})
        return found

    def _vanishes(self, jet: Jet) -> bool:
        """Only the imaginary or real part of a wave counts, since a coefficient may be 0·∞ at zero."""
        if jet.time:
            return True
        if self._solved:
            numbers, mesh = self._solved.numbers, self._solved.mesh
            is_zero = [not numbers[:, mesh.columns(at)].any() for at in range(len(mesh.orders))]
        else:
            is_zero = [shape is ZERO for shape in self._real.shapes]
        pair = next((pair for pair in self._real.pairs if jet.component in pair), ())
        return is_zero[jet.component] and not all(is_zero[at] for at in pair)

    def problem(self) -> OdeProblem:
        wave, guess = self._wave, self._wave.guess
        rows = [{jet: self._on_wave(node) for jet, node in row.items()} for row in self._terms]
        equations = [(self._sum(row, self._real.components), ZERO) for row in rows]
        fields = [f"{field} #{position}" for position, field in enumerate(self._real.fields)]
        ends = wave.edges[[0, -1]].tolist() if guess.wavelength else [-float("inf"), float("inf")]
        domain, multiplier = (number(ends[0]), number(ends[1])), None
        if guess.wavelength:
            multiplier = apply("exp", apply("mul", number(1j), variable("xi")))
        sampled = [node.profile for node in walk(side for side, _ in equations) if node.profile]
        profiles = {f"f{position + 1}": each for position, each in enumerate(dict.fromkeys(sampled))}
        scope, named = guess.problem.scope, dict(zip(fields, equations, strict=True))
        try:
            reduction = reduce_equations(
                self._real.components, named, {}, domain, profiles, guess.problem.limits, multiplier
            )
        except RefusedTermError as error:
            detail = f"linearised about this wave, {error.problem}"
            raise FredholmError(
                ProblemCode.INVALID_SPEC, detail, field=error.field.partition(" ")[0]
            ) from None
        factors = tuple((node, field.partition(" ")[0]) for node, field in reduction.leading.factors)
        reduction = with_fields(reduction, leading=with_fields(reduction.leading, factors=factors))
        if self._solved:
            reduction = with_fields(
                reduction, matrix=Formula.of_nodes(fused(self._solved, reduction.matrix.nodes))
            )
        names = frozenset({"lambda", "xi"} if multiplier else {"lambda"})
        return OdeProblem(
            scope, reduction, domain, tuple(map(number, guess.breakpoints)), names, tuple(equations)
        )

    def texts(self) -> list[str]:
        """The equations for people.

        The perturbation has the unknowns' names, and the wave has a 0 after them.
        """
        names = self._real.components
        shown = names_of_wave(names, jets_in(*(node for row in self._terms for node in row.values())))
        sides = []
        for row in self._terms:
            sign = min(
                (node for jet, node in row.items() if jet.time), key=lambda node: node.digest, default=ZERO
            )
            flips = sign.op == "neg" or sign.value.real < 0
            for has_time in (True, False):
                part = {jet: node for jet, node in row.items() if bool(jet.time) == has_time}
                if has_time == flips:
                    part = {jet: self._algebra.normal(simplified("neg", node)) for jet, node in part.items()}
                sides.append(substitute([self._sum(part, names)], shown)[0])
        written = write(sides, self._wave.guess.problem.scope.profiles, LONGEST_TEXT)
        return [f"{left} = {right}" for left, right in zip(written[::2], written[1::2], strict=True)]

    @staticmethod
    def _sum(row: Mapping[Jet, Node], names: Sequence[str]) -> Node:
        total = ZERO
        for jet in sorted(row, key=lambda jet: (-jet.time, -jet.space)):
            term = variable(names[jet.component])
            for _ in range(jet.space):
                term = operation(DERIVATIVE, term)
            total = add_multiple(
                total, row[jet], simplified("mul", simplified("pow", _LAMBDA, number(jet.time)), term)
            )
        return total

    def _on_wave(self, root: Node) -> Node:
        def is_of_wave(node: Node) -> bool:
            return bool(node.names) and "x" not in node.names

        parts = [node for node in walk([root], lambda node: not is_of_wave(node)) if is_of_wave(node)]
        return replace([root], {part: self._part_on_wave(part) for part in parts})[0]

    def _part_on_wave(self, part: Node) -> Node:
        if self._solved:
            return coefficient_on(self._solved, part)
        wave, jets = self._wave, jets_in(part)
        for jet in jets:
            if any(jet._replace(space=lower) in wave.jumping for lower in range(jet.space)):
                detail = (
                    "the linearised equations would hold a delta function, since a derivative of the wave "
                    "jumps where a coefficient needs the next one. Only a smoother wave has "
                    "such a spectrum."
                )
                raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.shape")
        trees = {
            jet.name: simplified("mul", number(self._height), wave.guess.shape.tree(jet)) for jet in jets
        }
        if all(tree.op == "number" for tree in trees.values()):
            levels = {jet: np.array([trees[jet.name].value.real]) for jet in jets}
            value = float(real_values(Program([part]), np.zeros(1), levels, {})[0, 0])
            return number(value if abs(value) > _NUDGED else 0.0)
        return _simplest(substitute(substitute([part], trees), self._rates)[0])


def names_of_wave(names: Sequence[str], jets: Sequence[Jet]) -> dict[str, Node]:
    """What stands in a text for each jet of the wave."""
    suffix = "0"
    while any(name + suffix in names for name in names):
        suffix += "0"
    return {jet.name: variable(names[jet.component] + suffix + "'" * jet.space) for jet in jets}


def _simplest(root: Node) -> Node:
    """With the zeros and ones that a substitution has left taken out."""
    done: dict[Node, Node] = {}
    for node in walk([root]):
        args = [done[arg] for arg in node.args]
        if node.profile is None and args:
            done[node] = simplified(node.op, *args)
        else:
            done[node] = replace([node], dict(zip(node.args, args, strict=True)))[0]
    return done[root]

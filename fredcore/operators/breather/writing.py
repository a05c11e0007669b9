"""The linearised equations of a wave with a period, for people to read."""

import numpy as np

from fredcore.expression import Node, differentiate, number, substitute, variable
from fredcore.expression.rules import ZERO, simplified
from fredcore.expression.writing import write
from fredcore.operators.breather.finding import Breather
from fredcore.operators.ode.algebra import add_multiple
from fredcore.operators.wave.jets import Jet, jets_in
from fredcore.operators.wave.linearisation import LONGEST_TEXT, names_of_wave


def linearised_texts(breather: Breather) -> list[str]:
    """In the frame of the wave. The perturbation has the unknowns' names, and the wave has a 0 after them."""
    setting, rates = breather.setting, breather.shown.rates
    system, algebra, names = setting.evolution.system, setting.algebra, setting.names
    turn, sides = np.tensordot(rates[1:], system.turns, 1), []

    def total(terms: dict[Jet, Node], of: str) -> Node:
        found = ZERO
        for jet in sorted(terms, key=lambda jet: -jet.space):
            if (factor := algebra.normal(terms[jet])) is not ZERO:
                name = of.format(names[jet.component] + "'" * jet.space)
                found = add_multiple(found, factor, variable(name))
        return found

    for row, side in enumerate(system.sides):
        left = dict[Jet, Node]()
        right = {
            jet: differentiate([side], jet.name, algebra.field, limits=algebra.limits)[0]
            for jet in jets_in(side)
        }
        for (space, at), mass in np.ndenumerate(system.mass[:, row]):
            left[Jet(at, space)] = number(float(mass))
            frame = {Jet(other, space): -factor for other, factor in enumerate(turn[at])}
            for jet, factor in (frame | {Jet(at, space + 1): rates[0]}).items():
                right[jet] = simplified("add", right.get(jet, ZERO), number(float(mass * factor)))
        sides += [total(left, "dt({})"), total(right, "{}")]
    shown = substitute(sides, names_of_wave(names, jets_in(*sides)))
    written = write(shown, setting.problem.scope.profiles, LONGEST_TEXT)
    return [f"{left} = {right}" for left, right in zip(written[::2], written[1::2], strict=True)]

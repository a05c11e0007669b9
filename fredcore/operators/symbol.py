"""Differential equations as Σ Cₐ(x, λ)·∂ᵃv = 0, with the derivatives of coefficients taken piece by piece."""

from collections.abc import Mapping, Sequence

import numpy as np

from fredcore.expression import Formula, Node, variable, walk
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import operation
from fredcore.limits import DEFAULT_LIMITS
from fredcore.operators.ode.algebra import MINUS_ONE, Algebra, Form
from fredcore.operators.ode.forms import FormReader
from fredcore.operators.wave.jets import slope

Symbol = Mapping[tuple[int, int, int], Node]
"""The entries of the Cₐ that are not zero, by a, row and column."""


class _Reader(FormReader):
    def _unknown(self, node: Node) -> Form:
        return {node: ONE}

    def _slope(self, coefficient: Node) -> Node:
        return slope(coefficient, self._algebra)

    def _derivative(self, form: Form, node: Node) -> Form:
        higher = {operation(DERIVATIVE, key): entry for key, entry in form.items()}
        return self._algebra.combination(
            [(ONE, higher), (ONE, {key: self._slope(form[key]) for key in form})]
        )

    def _value_at(self, form: Form, node: Node) -> Form:
        raise self.refusal(node, "an equation holds its unknowns at x alone.")


def symbol_of_equations(unknowns: Sequence[str], equations: Sequence[Sequence[Node]]) -> Symbol:
    reader, symbol = _Reader(unknowns, Algebra(DEFAULT_LIMITS, "kernel.equations")), {}
    for row, sides in enumerate(equations):
        for key, entry in reader.difference(*sides).items():
            unknown, *derivatives = walk([key])
            symbol[len(derivatives), row, unknowns.index(unknown.name)] = entry
    return symbol


def symbol_of_matrices(formulas: Mapping[str, Formula]) -> Symbol:
    """Of Y′ = (A + R)Y, or of (B∂² + N0 + M)v = λv."""
    constant, varying = (formulas[name].entries for name in (("A", "R") if "A" in formulas else ("N0", "M")))
    symbol = {}
    for row, column in np.ndindex(len(constant), len(constant)):
        entry, is_diagonal = simplified("add", constant[row][column], varying[row][column]), row == column
        if "A" in formulas:
            symbol[0, row, column], symbol[1, row, column] = entry, MINUS_ONE if is_diagonal else ZERO
        else:
            symbol[0, row, column] = simplified("sub", entry, variable("lambda") if is_diagonal else ZERO)
            symbol[2, row, column] = formulas["B"].entries[row][column]
    return {place: entry for place, entry in symbol.items() if entry is not ZERO}

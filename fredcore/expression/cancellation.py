"""Sums that cancel, such as 1 − cos u near u = 0, replaced there by their Taylor series Σ aₙuⁿ.

Divided by u², such a sum has no digits left by u = 1e-8, and a graded mesh goes far nearer. The aₙ come from
Cauchy's integral by the trapezoid rule on a circle, whose radius is chosen by the noise in the last
coefficients: Lyness and Moler, SIAM J. Numer. Anal. 4 (1967), 202–210.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings
from fredcore.expression.build import apply, replace
from fredcore.expression.formula import Formula
from fredcore.expression.functions import OPERATIONS, OPERATORS, having
from fredcore.expression.program import evaluate
from fredcore.expression.rounding import rounding_bounds
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, Node, number, variable, walk

_ARGUMENT = "(argument)"
_MAGNIFYING = having(Trait.MAGNIFIES) | {"div", "pow"}
_CURVED = (OPERATIONS.keys() - OPERATORS.keys()) | {"pow"}
_MOST_CANDIDATES = 64
_CHAIN = 6
"""So many of the outermost and of the innermost sub-expressions are tried as the series' variable."""
_POINTS = 64
"""Points on a circle. Half of the coefficients make the series, and the other half measure its noise."""
_RADII = 2.0 ** np.arange(-12, 13)
"""The circles that are tried, since the scale of the variable is not known."""
_CIRCLES = _RADII[:, None] * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
_INWARD = np.outer([-1, 1], 0.43 * 4.0 ** -np.arange(50))
_SAME = 1e-11
"""At those shares of its radius, a series must match the sum to this, beyond the sum's own rounding."""
_VANISHING = 1e-13
"""A sum is a candidate if its value at 0 is no more than the rounding of terms of moderate size."""


class _Candidate(NamedTuple):
    sum: Node
    argument: Node
    """The sum depends on x and y only through this."""
    function: Node
    """The sum, with a name in the argument's place."""


def without_cancellation(formula: Formula, bindings: Bindings) -> Formula:
    """An equal formula, for these values of its parameters, in which such sums keep their digits."""
    if not (candidates := _candidates(formula)):
        return formula
    at_zero = evaluate([candidate.function for candidate in candidates], {**bindings, _ARGUMENT: 0.0})
    replacements: dict[Node, Node] = {}
    for candidate, value in zip(candidates, at_zero, strict=True):
        if (
            candidate.sum not in replacements
            and abs(value) < _VANISHING
            and (series := _as_series(candidate, bindings))
        ):
            replacements[candidate.sum] = series
    return formula.replace(replacements) if replacements else formula


@lru_cache(maxsize=64)
def _candidates(formula: Formula) -> list[_Candidate]:
    nodes = [node for node in walk(formula.nodes) if node.names & COORDINATES]
    magnified = set(walk(arg for node in nodes if node.op in _MAGNIFYING for arg in node.args))
    # A factor outside the quotient is magnified as well.
    magnified |= (
        set(nodes) if any(node.op == "pow" and node.args[1].value.real < 0 for node in nodes) else set()
    )
    chains: dict[Node, list[Node]] = {}
    curved: set[Node] = set()
    pairs: list[tuple[Node, Node]] = []
    for node in nodes:
        inner = [chains[arg] for arg in node.args if arg in chains]
        shared = [link for link in inner[0] if all(link in chain for chain in inner)] if inner else []
        chains[node] = [node, *(shared if len(shared) < 2 * _CHAIN else shared[:_CHAIN] + shared[-_CHAIN:])]
        if node.op in _CURVED or not curved.isdisjoint(node.args):
            curved.add(node)
        if node.op in ("add", "sub") and node in curved and node in magnified:
            pairs += [(node, argument) for argument in shared]
    name = variable(_ARGUMENT)
    return [
        _Candidate(node, link, replace([node], {link: name})[0]) for node, link in pairs[:_MOST_CANDIDATES]
    ]


def _as_series(candidate: _Candidate, bindings: Bindings) -> Node | None:
    """The sum with its series near 0. None unless it is analytic there, and vanishes by cancellation."""
    values = evaluate([candidate.function], {**bindings, _ARGUMENT: _CIRCLES})[0]
    series = np.fft.fft(values) / _POINTS
    sizes = np.abs(series)
    noise = sizes[:, _POINTS // 2 :].max(axis=1)
    clean = noise < 16 * EPSILON * sizes.max(axis=1)
    if clean[0] or not clean.any():
        return None
    circle = int(clean.argmax())
    radius, terms = _RADII[circle], series[circle, : _POINTS // 2]
    floor = 8 * noise[circle] + EPSILON * sizes[circle].max()
    terms = np.where(np.abs(terms.real) > floor, terms.real, 0) + 1j * np.where(
        np.abs(terms.imag) > floor, terms.imag, 0
    )
    ends = np.array([-0.5, 0.5])
    exact = evaluate([candidate.function], {**bindings, _ARGUMENT: radius * ends})[0]
    if terms[0] or not np.abs(np.polyval(terms[::-1], ends) - exact).max() <= 10 * floor:
        return None
    if _hides_detail(candidate.function, bindings, radius, terms):
        return None
    scaled, polynomial = apply("mul", number(1 / radius), candidate.argument), number(0)
    for term in np.trim_zeros(terms[1:], "b")[::-1]:
        polynomial = apply("mul", scaled, apply("add", polynomial, number(term)))
    return apply("where", apply("lt", apply("abs", scaled), number(0.5)), polynomial, candidate.sum)


def _hides_detail(function: Node, bindings: Bindings, radius: float, terms: Array) -> bool:
    """Whether the sum leaves its series, nearer to 0, by more than its own rounding.

    On a wide circle a bounded term is lost beside one that grows, as atan u is beside u².
    """
    bound = rounding_bounds([function], exact_leaves=False)[function]
    values, noise = evaluate([function, bound], {**bindings, _ARGUMENT: radius * _INWARD})
    series = np.polyval(terms[::-1], _INWARD)
    return bool((np.abs(values - series) > 16 * noise.real + _SAME * np.abs(series)).any())

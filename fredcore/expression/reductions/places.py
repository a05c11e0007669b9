"""Where a term is not smooth in x, and where it has its pulses, for all points at once.

These are the zeros and peaks of its probes. Most probes are polynomials in x, whose roots are known for each
point. The others are watched on each panel of a quadrature.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, ComplexArray, FloatArray
from fredcore.expression.build import apply
from fredcore.expression.probes import BREAKS, Kind, find_probes
from fredcore.expression.program import evaluate
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import Node, number, walk

_HIGHEST_DEGREE = 8
_FAINT = 1e-10
_HIDING = {Kind.EXPONENT: (16.0, -60.0), Kind.PULSE: (8.0, -2.0)}
"""A pulse may hide by the highest node if the drop to a neighbour is above the first of these, and a rise of
that size would pass the second."""


def coefficients(root: Node) -> list[Node] | None:
    """Those of a polynomial in x, the constant first; None if it is none, or of too high a degree."""
    known: dict[Node, list[Node] | None] = {}
    for node in walk([root], descend=lambda node: "x" in node.names):
        if "x" not in node.names or node.name:
            known[node] = [ZERO, ONE] if node.name == "x" else [node]
            continue
        args = [found for arg in node.args if (found := known[arg])]
        found = _combined(node, args) if len(args) == len(node.args) else None
        known[node] = found if found and len(found) <= _HIGHEST_DEGREE + 1 else None
    return known[root]


def _combined(node: Node, args: list[list[Node]]) -> list[Node] | None:
    first, last = args[0], args[-1]
    if node.op in ("add", "sub", "neg", "real"):
        return [simplified(node.op, *terms) for terms in zip_longest(*args, fillvalue=ZERO)]
    if node.op == "mul":
        return _times(first, last)
    if node.op == "div" and len(last) == 1:
        return [simplified("div", term, last[0]) for term in first]
    if node.op == "pow" and node.args[1].value in range(1, _HIGHEST_DEGREE + 1):
        return reduce(_times, [first] * int(node.args[1].value.real))
    return None


def _times(first: list[Node], second: list[Node]) -> list[Node]:
    terms = [ZERO] * (len(first) + len(second) - 1)
    for j, mine in enumerate(first):
        for k, theirs in enumerate(second):
            terms[j + k] = simplified("add", terms[j + k], simplified("mul", mine, theirs))
    return terms


def roots_of(terms: Sequence[Array]) -> list[ComplexArray]:
    """Of the polynomial with these coefficients, at each point. Not finite where there are fewer."""
    if len(terms) < 3:
        return [np.asarray(-terms[0] / terms[1] + 0j)] if len(terms) == 2 else []
    if len(terms) == 3:
        c, b, a = terms
        root = np.sqrt(b * b - 4 * a * c + 0j)
        larger = -(b + np.where((root * np.conj(b)).real < 0, -root, root)) / 2
        return [np.asarray(larger / a), np.asarray(c / larger)]
    monic = np.stack(np.broadcast_arrays(*(-term / terms[-1] for term in terms[:-1])), axis=-1)
    is_sound = np.isfinite(monic).all(axis=-1, keepdims=True)
    companion = np.zeros((*monic.shape, len(terms) - 1), monic.dtype) + np.eye(len(terms) - 1, k=-1)
    companion[..., -1] = np.where(is_sound, monic, 0)
    return list(np.moveaxis(np.where(is_sound, np.linalg.eigvals(companion) + 0j, np.nan), -1, 0))


def _width_at(place: Array, terms: Sequence[Array]) -> FloatArray:
    """The distance over which the polynomial changes by about 1."""
    rate, terms = np.zeros(()), list(terms)
    for order in range(1, len(terms)):
        terms = [term * power / order for power, term in enumerate(terms)][1:]
        slope = reduce(lambda total, term: total * place + term, reversed(terms))
        rate = np.fmax(rate, np.abs(slope) ** (1 / order))
    return np.asarray(1 / rate)


def _faint_ends(body: Node) -> set[Node]:
    """The probes for the ends of profiles that have died away, and so make no kink there."""
    faint = set()
    for node in walk([body]):
        if (profile := node.profile) is not None:
            sizes = np.abs(profile(np.linspace(*profile.ends, 257), node.order))
            ends = (
                end
                for end, size in zip(profile.ends, sizes[[0, -1]], strict=True)
                if size < _FAINT * sizes.max()
            )
            faint |= {apply("sub", node.args[0], number(end)) for end in ends}
    return faint


class Marks(NamedTuple):
    """Each entry broadcasts to the points, and is NaN where it is missing."""

    breaks: list[FloatArray]
    pulses: list[tuple[FloatArray, FloatArray]]
    """Centres and widths."""


class Places:
    def __init__(self, body: Node) -> None:
        self._polynomials: list[tuple[Kind, list[Node]]] = []
        self._watched: list[tuple[Kind, Node]] = []
        faint = _faint_ends(body)
        for probe in find_probes([body]):
            if probe.node in faint:
                continue
            if terms := coefficients(probe.node):
                self._polynomials.append((probe.kind, terms))
            elif probe.kind in (*_HIDING, Kind.KINK):
                self._watched.append((probe.kind, probe.node))
        self.is_watched = bool(self._watched)

    def marks(self, bindings: Bindings) -> Marks:
        found = Marks([], [])
        for kind, trees in self._polynomials:
            terms = evaluate(trees, bindings)
            if kind in BREAKS:
                for root in roots_of(terms):
                    if (is_real := np.abs(root.imag) <= 1e-14 * np.abs(root.real)).any():
                        found.breaks.append(np.where(is_real, root.real, np.nan))
            elif kind is Kind.WELL:
                found.pulses.extend(
                    (root.real, np.where(root.imag == 0, np.nan, np.abs(root.imag)))
                    for root in roots_of(terms)
                )
            else:
                if kind is not Kind.PULSE:
                    terms = [term.real for term in terms]
                slopes = [power * term for power, term in enumerate(terms)][1:]
                for root in roots_of(terms) * (kind is Kind.PULSE or len(terms) == 2) + roots_of(slopes):
                    found.pulses.append((root.real, _width_at(root.real, terms)))
        return found

    def may_hide(self, bindings: Bindings, x: FloatArray) -> BoolArray:
        """Whether a pulse, or a jump, may be unseen on a panel. The last axis has its ends and its nodes."""
        verdict = np.zeros((), bool)
        for (kind, _), values in zip(
            self._watched, evaluate([node for _, node in self._watched], {**bindings, "x": x}), strict=True
        ):
            if kind is Kind.KINK:
                signs = np.sign(values.real)
                verdict = verdict | (signs[..., [0, -1]] * signs[..., [1, -2]] < 0).any(axis=-1)
                continue
            heights = np.nan_to_num(
                values.real if kind is Kind.EXPONENT else -np.abs(values), nan=-np.inf, neginf=-np.inf
            )
            top = heights.argmax(axis=-1)[..., None]
            beside = np.take_along_axis(
                heights, np.clip(top + np.array([-1, 1]), 0, x.shape[-1] - 1), axis=-1
            )
            highest = heights.max(axis=-1)
            drop, (least, floor) = highest - beside.min(axis=-1), _HIDING[kind]
            verdict = verdict | ((drop > least) & (drop < np.inf) & (highest + drop > floor))
        return verdict

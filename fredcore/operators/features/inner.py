"""Plain trees that have the kinks and pulses of a kernel's sums and integrals.

A sum has those of its terms. An integral has those of its integrand at its ends, and at each place where a
kink or a pulse in its own variable lies: ∫|x − r|·|r − y| dr is rough where |x − y| is.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.expression import Node, apply, evaluate, number, variable, walk
from fredcore.expression.build import opened, substitute
from fredcore.expression.probes import find_probes
from fredcore.expression.reductions.places import coefficients
from fredcore.expression.reductions.waves import waves_of
from fredcore.expression.rules import ZERO, simplified
from fredcore.expression.tree import Reduction, varies
from fredcore.numerics.bracketing import mesh_about

_MOST_TERMS, _TERMS_OF_A_SERIES, _MOST_PLACES = 200, 24, 8
_NEAR, _FAR = 30.0, np.array([4000.0, 4001.0])
_TRIAL = {"x": 0.37, "y": 0.81}


class StandIns:
    """`trees` stand for the sums and integrals in the roots. With too many terms they are not `complete`."""

    def __init__(self, roots: Sequence[Node], bindings: Bindings, *, are_terms: bool = False) -> None:
        """If they `are_terms`, each is the body at a place in its range, and so also shows its size."""
        self._bindings, self._are_terms, self.complete = bindings, are_terms, True
        self.trees: list[Node] = []
        while roots := [tree for node in reductions_in(roots) for tree in self._of(node)]:
            self.complete &= len(roots) <= 4 * _MOST_TERMS
            self.trees += (roots := roots[: 4 * _MOST_TERMS])

    def _of(self, node: Node) -> Iterator[Node]:
        op = node.op
        assert isinstance(op, Reduction), "only these have stand-ins"
        named = dict(zip(op.names, node.args[2:], strict=True))
        ends = [end for end in node.args[:2] if end.names or np.isfinite(self._value(end))]
        probes = [probe.node for probe in find_probes([op.body])]
        affine = [
            substitute(terms, named) for part in walk(probes) if len(terms := coefficients(part) or []) == 2
        ]
        centres = [simplified("neg", simplified("div", *terms)) for terms in affine]
        if op.kind == "integral":
            places = list(dict.fromkeys(ends if self._are_terms else [*ends, *centres]))[:_MOST_PLACES]
            places.append(apply("div", apply("add", *ends), number(2)) if len(ends) == 2 else number(1))
        else:
            places = self._terms(node, any(map(varies, centres))) if not any(map(varies, ends)) else ends
        yield from (opened(node, place) for place in places)
        if self._are_terms:
            return
        if op.kind == "sum":
            yield from (apply("abs", apply("sin", apply("mul", number(np.pi), end))) for end in ends)
        for wave in waves.waves if len(ends) < 2 and (waves := waves_of(op.body)) else ():
            # A Fourier series or integral is rough where a frequency vanishes.
            rate = substitute([wave.rate], named)[0]
            if rate is not ZERO and self._value(rate).real == 0:
                half = apply("mul", number(0.5), apply("imag", rate))
                yield apply("abs", apply("sin", half) if op.kind == "sum" else half)

    def _terms(self, node: Node, do_move: bool) -> list[Node]:
        """If the terms' pulses `do_move` with the index, each may have its own."""
        first, last = np.rint([self._value(end).real for end in node.args[:2]])
        if not first <= last or (np.isinf(first) and first == last):
            return []
        if np.isinf(last - first):
            reach = _TERMS_OF_A_SERIES if do_move else 2
            middle = np.clip(0, first, last) if np.isinf(first) else first
            first, last = max(first, middle - reach), min(last, middle + reach)
        self.complete &= not do_move or last - first < _MOST_TERMS
        places = first + np.arange(min(last - first + 1, _MOST_TERMS)) if do_move else [first, last]
        return [number(place) for place in places]

    def _value(self, node: Node) -> complex:
        return complex(evaluate([node], {**self._bindings, **_TRIAL})[0])


def short_reductions(roots: Sequence[Node], bindings: Bindings, domain: Interval) -> frozenset[Node]:
    """Those whose range is finite, or whose terms have underflowed far out, all along the diagonal."""
    short = set()
    for node in reductions_in(roots):
        x = mesh_about([], domain)
        there = {**bindings, **dict.fromkeys("xy", x[np.abs(x) <= max(_NEAR, np.abs(x).min())][::4, None])}
        sides = [np.sign(end.real).flat[0] for end in evaluate(node.args[:2], there) if np.isinf(end).any()]
        far = {**there, "(bound)": np.outer(sides, _FAR).ravel()}
        if not sides or not evaluate([opened(node, variable("(bound)"))], far)[0].any():
            short.add(node)
    return frozenset(short)


def reductions_in(roots: Sequence[Node]) -> list[Node]:
    """The sums and integrals that depend on x or y."""
    nodes = walk(roots, descend=lambda node: node.reduces)
    return [node for node in nodes if isinstance(node.op, Reduction) and varies(node)]

"""A tree less its limit, written so that no digits cancel in the tail and few names are left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Bindings
from fredcore.expression.asymptotes.coefficients import tidy
from fredcore.expression.asymptotes.expansion import Expansion
from fredcore.expression.asymptotes.functions import branch_taken
from fredcore.expression.asymptotes.like_terms import difference, factored, remaining_terms, summed
from fredcore.expression.program import evaluate
from fredcore.expression.rounding import rounding_bounds
from fredcore.expression.rules import ONE, ZERO, apply_rule, simplified
from fredcore.expression.tree import Node, number, walk

_TWO = number(2)
_HIGHEST_POWER = 16
_PLACES = np.outer([-1, 1], 1.0371 * 2.0 ** np.arange(-20, 21)).ravel()
_LOG_RATIO = "asinh(d/limit*(1 + limit/x)/2)"
_AT_FINITE_LIMIT = {
    "exp": "2*exp(limit + d/2)*sinh(d/2)",
    "sinh": "2*cosh(limit + d/2)*sinh(d/2)",
    "cosh": "2*sinh(limit + d/2)*sinh(d/2)",
    "tanh": "sinh(d)*sech(x)*sech(limit)",
    "sqrt": "d/(sqrt(x) + sqrt(limit))",
    "log": _LOG_RATIO,
    "real": "real(d)",
    "imag": "imag(d)",
    "conj": "conj(d)",
}
"""f(x) − f(limit), with d = x − limit."""
_OF_POWER = f"2*sqrt(a^b)*sqrt(limit^b)*sinh(b/2*{_LOG_RATIO.replace('x', 'a')})"
_AT_ONE = {
    "asin": "-2*limit*atan(sqrt(-limit*d/(1 + limit*x)))",
    "acos": "2*limit*atan(sqrt(-limit*d/(1 + limit*x)))",
}
"""The same at their branch points ±1, where they would lose half their digits."""
_AT_INFINITY = {
    "coth": "coth(x)*(1 - tanh(side*x))",
    "erfc": "-erfc(-x)",
    "atan": "-2*side*atan(exp(-asinh(side*x)))",
}
"""The same as x goes to `side` times infinity. `build.apply` does it for tanh and erf."""


class _Split(NamedTuple):
    node: Node
    limit: Node
    deviation: Node


def deviations(expansion: Expansion, roots: Sequence[Node]) -> list[Node]:
    """Of roots that converge. Where the terms of a rule grow and cancel along the line, others are tried."""
    found: dict[Node, Node] = {}
    for product_order in (1, -1, 0):
        rules = _Rules(expansion, product_order)
        for root in roots:
            if root not in found:
                split = rules.of(root)
                if split.limit is ZERO and (split.deviation is root or not product_order):
                    found[root] = root
                elif not rules.needs_check or _is_sound(split, expansion.bindings):
                    found[root] = split.deviation
    return [found[root] for root in roots]


def _is_sound(split: _Split, bindings: Bindings) -> bool:
    """Whether the deviation is the difference all along the line, to the rounding of that difference."""
    bindings = {**bindings, "x": _PLACES}
    whole, limit, deviation = evaluate(split, bindings)
    with np.errstate(all="ignore"):
        sizes, errors = np.abs(whole) + np.abs(limit), np.abs(whole - limit - deviation)
        allowed = 256 * EPSILON * (sizes + np.median(np.nan_to_num(sizes)))
        if not (is_wrong := ~(errors <= allowed) & np.isfinite(allowed)).any():
            return True
        bound = evaluate([rounding_bounds([split.node])[split.node]], bindings)[0].real
        return not (is_wrong & ~(errors <= allowed + 4 * np.nan_to_num(bound, nan=np.inf))).any()


class _Rules:
    """`product_order` picks one of the two rules for a product. At 0 no rule is used that needs a check."""

    def __init__(self, expansion: Expansion, product_order: int) -> None:
        self._expansion, self._product_order = expansion, product_order
        self._known: dict[Node, _Split | None] = {}
        self.needs_check = False

    def of(self, root: Node) -> _Split:
        for node in walk([root], descend=lambda node: "x" in node.names and node not in self._known):
            if node not in self._known:
                self._known[node] = self._split(node)
        split = self._known[root]
        assert split is not None
        return split

    def _split(self, node: Node) -> _Split | None:
        if "x" not in node.names:
            return _Split(node, node, ZERO)
        series = self._expansion[node]
        if series is None or not series.converges:
            return None
        limit = series.coefficient().node()
        deviation = self._by_rule(node, limit)
        return _Split(node, limit, tidy("sub", node, limit) if deviation is None else deviation)

    def _by_rule(self, node: Node, limit: Node) -> Node | None:
        splits = [self._known[arg] for arg in node.args]
        if node.op == "where":
            return self._of_branches(node, limit, branch_taken(self._expansion[node.args[0]]))
        if not all(splits):
            return self._of_unbounded(node, limit)
        args = list(filter(None, splits))
        first, last = args[0], args[-1]
        if node.op in ("add", "sub", "neg"):
            return tidy(node.op, *(arg.deviation for arg in args))
        if node.op in ("sin", "cos") and (limit is not ZERO or last.limit is not ZERO):
            return self._of_circular(node, limit, last.deviation)
        if node.op in _AT_ONE and last.limit in (ONE, number(-1)):
            rule = apply_rule(_AT_ONE[node.op], node, limit=last.limit, d=last.deviation)
            return self._at_risk(node, limit, rule)
        if limit is ZERO and node.op != "log":
            return self._of_vanishing(node, args)
        if node.op == "mul":
            return self._power(first, 2).deviation if first is last else self._product(first, last).deviation
        if node.op == "div" and last.deviation is ZERO:
            return tidy("div", first.deviation, last.node)
        if node.op == "div" and last.limit is not ZERO:
            return self._product(first, self._reciprocal(last)).deviation
        if node.op == "pow" and (exponent := self._whole(last)):
            return self._power(first if exponent > 0 else self._reciprocal(first), abs(exponent)).deviation
        if node.op == "pow" and last.deviation is ZERO and first.limit is not ZERO:
            return self._at_risk(
                node, limit, apply_rule(_OF_POWER, node, limit=first.limit, d=first.deviation)
            )
        if node.op in _AT_FINITE_LIMIT:
            rule = apply_rule(_AT_FINITE_LIMIT[node.op], node, limit=last.limit, d=last.deviation)
            return self._at_risk(node, limit, rule)
        return None

    def _of_circular(self, node: Node, limit: Node, change: Node) -> Node | None:
        """By the addition theorem, in which the sine of a rounded 2π is exactly 0."""
        derivative = self._expansion[apply_rule("cos(x)" if node.op == "sin" else "-sin(x)", node)]
        if derivative is None:
            return None
        rule, slope = "slope*sin(d) - 2*value*sin(d/2)^2", derivative.coefficient().node()
        return self._at_risk(node, limit, apply_rule(rule, node, slope=slope, value=limit, d=change))

    def _of_vanishing(self, node: Node, args: list[_Split]) -> Node:
        """The node, with each factor that vanishes in its stable form."""
        stable = tuple(arg.deviation if arg.limit is ZERO else arg.node for arg in args)
        return node if stable == node.args or node.profile else simplified(node.op, *stable)

    def _whole(self, exponent: _Split) -> int:
        """Its value if that is a small whole number; else 0."""
        series = self._expansion[exponent.node] if exponent.deviation is ZERO else None
        if series is None or series.coefficient().is_generic:
            return 0
        value = self._expansion.context.value(series.coefficient())
        return int(value.real) if abs(value) <= _HIGHEST_POWER and value == int(value.real) else 0

    def _product(self, a: _Split, b: _Split) -> _Split:
        node, limit = tidy("mul", a.node, b.node), tidy("mul", a.limit, b.limit)
        if a.deviation is ZERO or b.deviation is ZERO:
            factor, other = (a, b) if a.deviation is ZERO else (b, a)
            return _Split(node, limit, tidy("mul", factor.node, other.deviation))
        a, b = (b, a) if self._product_order < 0 else (a, b)
        terms = tidy("mul", a.deviation, b.node), tidy("mul", a.limit, b.deviation)
        return _Split(node, limit, self._at_risk(node, limit, tidy("add", *terms)))

    def _reciprocal(self, b: _Split) -> _Split:
        if b.node.op == "pow" and (base := self._known[b.node.args[0]]):
            power = self._known[b.node.args[1]]
            if power and (exponent := self._whole(power)) > 0:
                return self._power(self._reciprocal(base), exponent)
        node, limit = tidy("div", ONE, b.node), tidy("div", ONE, b.limit)
        if b.deviation.op != "exp":
            deviation = tidy("neg", tidy("mul", limit, tidy("div", b.deviation, b.node)))
            return _Split(node, limit, self._at_risk(node, limit, deviation))
        # As −d/b it would be ∞/∞ on the other half of the line.
        growing = simplified("exp", tidy("neg", b.deviation.args[0]))
        share = tidy("div", ONE, tidy("add", ONE, tidy("mul", b.limit, growing)))
        return _Split(node, limit, tidy("neg", tidy("mul", limit, share)))

    def _power(self, a: _Split, exponent: int) -> _Split:
        if exponent == 1:
            return a
        node, limit = (simplified("pow", part, number(exponent)) for part in (a.node, a.limit))
        if exponent % 2:
            lower = self._power(a, exponent - 1)
            terms = tidy("mul", lower.deviation, a.node), tidy("mul", lower.limit, a.deviation)
            return _Split(node, limit, tidy("add", *terms))
        if exponent > 2:
            return self._power(self._power(a, 2), exponent // 2)
        factor, atom = factored(a.node)
        if atom.op == "tanh" and (inner := self._expansion[atom.args[0]]) and not inner.is_bounded:
            # One tree serves both ends.
            return _Split(node, limit, tidy("mul", tidy("mul", factor, factor), _less_one(atom)))
        return _Split(node, limit, tidy("mul", a.deviation, tidy("add", a.node, a.limit)))

    def _of_branches(self, node: Node, limit: Node, taken: bool | None) -> Node | None:
        if taken is None or not (split := self._known[node.args[1 if taken else 2]]):
            return None
        other = difference(node.args[2 if taken else 1], limit)
        return simplified("where", node.args[0], *(split.deviation, other)[:: 1 if taken else -1])

    def _of_unbounded(self, node: Node, limit: Node) -> Node | None:
        """Of a node with an argument that has no limit."""
        last = node.args[-1]
        if limit is ZERO:
            return node
        if node.op in ("add", "sub"):
            return difference(node, limit)
        if node.op == "div":
            return self._of_ratio(node, limit)
        series = self._expansion[last] if node.op in _AT_INFINITY else None
        if series and (side := series.direction()):
            if node.op == "atan" and last.op == "exp":
                return tidy("neg", simplified("atan", simplified("exp", tidy("neg", last.args[0]))))
            rule = apply_rule(_AT_INFINITY[node.op], node, side=number(side))
            return self._at_risk(node, limit, rule)
        return None

    def _of_ratio(self, node: Node, limit: Node) -> Node | None:
        """(a − limit·b)/b, if the leading terms cancel in the tree."""
        a, b = node.args
        terms = remaining_terms(tidy("sub", a, tidy("mul", limit, b)), self._expansion)
        shares = {term: self._expansion[tidy("div", term, b)] for term in terms}
        large = [term for term, share in shares.items() if not (share and share.decays)]
        if len(large) > 1 or not all(shares.values()):
            return None
        # The sum is small beside b. So the factor of a lone term that is not can only be rounding.
        terms = {term: factor for term, factor in terms.items() if term not in large}
        return self._at_risk(node, limit, tidy("div", summed(terms), b))

    def _at_risk(self, node: Node, limit: Node, deviation: Node) -> Node:
        self.needs_check = self._product_order != 0
        return deviation if self.needs_check else tidy("sub", node, limit)


def _less_one(tanh: Node) -> Node:
    """tanh² − 1."""
    return tidy("neg", simplified("pow", simplified("sech", *tanh.args), _TWO))

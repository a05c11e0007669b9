"""Sums with their like terms gathered, so that what cancels is gone from the tree."""

from collections.abc import Callable
from functools import reduce

from fredcore.expression.asymptotes.coefficients import tidy
from fredcore.expression.asymptotes.expansion import Expansion
from fredcore.expression.rules import ONE, ZERO, apply_rule, simplified
from fredcore.expression.tree import Node

_LONGEST_SUM = 200
_AS_EXPONENTIALS = {"sinh": "exp(x)/2 - exp(-x)/2", "cosh": "exp(x)/2 + exp(-x)/2"}

Terms = dict[Node, Node]
"""The factor of each distinct term."""


def _is_number(node: Node) -> bool:
    return node.op == "number"


def _is_level(node: Node) -> bool:
    return "x" not in node.names


def factored(node: Node, is_factor: Callable[[Node], bool] = _is_level) -> tuple[Node, Node]:
    """The node as a factor times the rest."""
    factor = ONE
    while not is_factor(node):
        if node.op == "neg":
            factor, node = tidy("neg", factor), node.args[0]
        elif node.op in ("mul", "div") and is_factor(node.args[1]):
            factor, node = tidy(node.op, factor, node.args[1]), node.args[0]
        elif node.op == "mul" and is_factor(node.args[0]):
            factor, node = tidy("mul", factor, node.args[0]), node.args[1]
        else:
            return factor, node
    return tidy("mul", factor, node), ONE


def _terms(total: Node, is_factor: Callable[[Node], bool], *, of_exponentials: bool = False) -> Terms:
    terms: Terms = {}
    pending = [(ONE, total)]
    for _ in range(_LONGEST_SUM):
        if not pending:
            return terms
        outer, node = pending.pop()
        factor, term = factored(node, is_factor)
        factor = tidy("mul", outer, factor)
        if of_exponentials and term.op in _AS_EXPONENTIALS:
            term = apply_rule(_AS_EXPONENTIALS[term.op], term)
        elif of_exponentials and term.op == "exp":
            exponent = _terms(term.args[0], _is_level)
            factor = tidy("mul", factor, simplified("exp", exponent.pop(ONE, ZERO)))
            term = simplified("exp", summed(exponent))
        if term.op == "pow" and term.args[0].op == "sqrt" and term.args[1].value == 2:
            pending.append((factor, term.args[0].args[0]))
        elif term.op in ("add", "sub"):
            second = factor if term.op == "add" else tidy("neg", factor)
            pending += [(second, term.args[1]), (factor, term.args[0])]
        else:
            terms[term] = tidy("add", terms.get(term, ZERO), factor)
    return {total: ONE}


def summed(terms: Terms) -> Node:
    products = (tidy("mul", factor, term) for term, factor in terms.items())
    return reduce(lambda first, second: tidy("add", first, second), products, ZERO)


def difference(first: Node, second: Node) -> Node:
    """Without the terms that they share."""
    return summed(_terms(tidy("sub", first, second), _is_number))


def remaining_terms(total: Node, expansion: Expansion) -> Terms:
    """Those that do not cancel, where terms are alike if their ratio is plainly free of x."""
    return {
        term: difference(factor, ZERO)
        for term, factor in _terms(total, _is_level, of_exponentials=True).items()
        if (series := expansion[factor]) is None or series.terms
    }

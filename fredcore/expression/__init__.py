"""The expression language: text is parsed to our own tree, which is evaluated on arrays."""

from fredcore.expression.build import apply, replace, substitute
from fredcore.expression.differentiation import differentiate
from fredcore.expression.formula import Formula
from fredcore.expression.parser import RESERVED
from fredcore.expression.program import evaluate
from fredcore.expression.reading import constant_value, parse
from fredcore.expression.tree import Node, free_names, number, variable, walk

__all__ = [
    "RESERVED",
    "Formula",
    "Node",
    "apply",
    "constant_value",
    "differentiate",
    "evaluate",
    "free_names",
    "number",
    "parse",
    "replace",
    "substitute",
    "variable",
    "walk",
]

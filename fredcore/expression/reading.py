"""One expression by itself, with no definitions: its tree, or its value."""

import cmath
from collections.abc import Mapping

from fredcore.expression import hints
from fredcore.expression.parser import column_of, parse_open
from fredcore.expression.program import Program
from fredcore.expression.reductions.closing import closed, with_certain_constants
from fredcore.expression.tokens import error_at
from fredcore.expression.tree import Node, SampledFunction
from fredcore.limits import DEFAULT_LIMITS, Limits


def parse(
    text: str,
    field: str,
    limits: Limits = DEFAULT_LIMITS,
    profiles: Mapping[str, SampledFunction] | None = None,
    *,
    exact: bool = False,
) -> Node:
    """The tree of an expression. `field` says where in the request it stands, for errors."""
    written = parse_open(text, field, limits, profiles or {}, exact=exact)
    return with_certain_constants(closed(written, field, limits.inner_evaluations))


def constant_value(text: str, field: str) -> complex:
    """The value of an expression with no free name. It may be infinite, but not NaN."""
    node = parse(text, field)
    if node.names:
        column, name = min((column_of(name, text) or 1, name) for name in node.names)
        problem = f"a constant such as 1+2i or 2*pi is needed, and '{name}' is not one."
        raise error_at(text, field, column, problem + hints.for_unknown_name(name, ()))
    value = complex(node.value if node.op == "number" else Program([node])({})[0])
    if cmath.isnan(value):
        raise error_at(text, field, 1, "this has no value, like 0/0 or a sum that diverges; give a number.")
    return value

"""Points and intervals of the real line, from the expressions that a request gives for them."""

from collections.abc import Sequence

import numpy as np

from fredcore.arrays import Bindings, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Node, evaluate


def real_places(nodes: Sequence[Node], bindings: Bindings, field: str) -> list[float]:
    """The values of expressions that stand for points of the real line."""
    places = []
    for position, node in enumerate(nodes):
        value = node.value if node.op == "number" else complex(evaluate([node], bindings)[0])
        if value.imag != 0 or np.isnan(value):
            detail = f"it must be real, but it is {format_number(value)}. Check it and its parameters."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"{field}[{position}]")
        places.append(value.real)
    return places


def interval_between(ends: Sequence[Node], bindings: Bindings) -> Interval:
    """The domain whose two ends these expressions give."""
    start, stop = real_places(ends, bindings, "kernel.domain")
    if start > stop or (start == stop and np.isinf(start)):
        detail = f"[{format_number(start)}, {format_number(stop)}] is no interval. Give the left end first."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.domain")
    return start, stop

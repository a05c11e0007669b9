"""A regular singular end of Y′ = F(x)·Y, by Frobenius's method.

`inwards` is 1 at a left end and −1 at a right one; t = inwards·(x − place). Bindings are scalars, but for
at most one array with a value for each point. That name, and those in `generic`, stand for any value.
"""

from fredcore.operators.ends.singular.regular import (
    RegularSolutions,
    regular_count,
    regular_solutions,
    unmet_condition,
    values_near,
)
from fredcore.operators.ends.singular.shearing import is_integrable, is_singular

__all__ = [
    "RegularSolutions",
    "is_integrable",
    "is_singular",
    "regular_count",
    "regular_solutions",
    "unmet_condition",
    "values_near",
]

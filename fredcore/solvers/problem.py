"""What a solver is given, and what it must offer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray, Interval
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.operators import Operator

Cut = float | Interval | None
"""The part of the domain to solve on: up to a half-width where it is infinite, a given interval, or all."""
SolverName = Literal["dense", "structured", "monodromy", "drum", "extended"]


@dataclass(frozen=True)
class Problem:
    """det_p(I + zK) as a function of the one parameter `over`. A single determinant is a function of z."""

    operator: Operator
    parameters: Mapping[str, complex]
    """A value for `z` and each free name, except `over`."""
    over: str = "z"
    p: int = 1
    limits: Limits = DEFAULT_LIMITS
    origin: Mapping[str, complex] = field(default_factory=dict)
    """The values of parameters from which the determinant is continued across the essential spectrum."""

    def bindings(self, points: Array | complex) -> dict[str, Any]:
        """Every parameter, with `over` at one point or an array of them; real where it can be."""
        return {**self._real_parameters, self.over: points if np.count_nonzero(points.imag) else points.real}

    @cached_property
    def _real_parameters(self) -> dict[str, complex]:
        return {name: value if value.imag else value.real for name, value in self.parameters.items()}


class Solver(Protocol):
    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        """The function at a flat array of points. Trouble at a point is recorded there, not raised."""


class FirstOrder(Protocol):
    def shares(self, evaluation: Evaluation) -> FloatArray:
        """For each sampling variant and point, factor·|det(variant) − det| on the scale of the mantissa.

        It is NaN where first order does not suffice.
        """


class Routines(NamedTuple):
    """The entry points of one way to discretise an operator."""

    adaptive: Callable[[Problem, Cut], Solver]
    """The rule `auto`, which refines until the tolerance is met."""
    matrix_determinants: Callable[[Problem, FloatArray, FloatArray, ComplexArray], Evaluation] | None
    """The determinants of exactly the Nyström matrix of some nodes and weights, at some points."""
    is_symmetric_at: Callable[[Problem, ComplexArray], BoolArray] | None = None
    """Where the value is known to be the conjugate of that at the conjugate point."""
    without_decay: Callable[[Problem, ComplexArray], Iterable[tuple[IntArray, FredholmError]]] | None = None
    """The positions at which a system's perturbation does not decay, with the error that says so."""
    first_order: Callable[[Problem], FirstOrder] | None = None
    """The sampling error on the whole domain, without solving again."""


class Backend(NamedTuple):
    """One way to discretise an operator. It can be chosen, and its cost known, without loading it."""

    name: SolverName
    quick_nodes: int
    """A fixed rule with up to so many nodes takes a fraction of a second."""
    load: Callable[[], Routines]

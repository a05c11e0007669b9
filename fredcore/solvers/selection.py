"""The one choice of solver, and of what it costs. Validation, scheduling and computing all ask here."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators import Operator
from fredcore.solvers import dense, drum, extended, monodromy
from fredcore.solvers.equivalent import BalancingSolver, RotatingSolver
from fredcore.solvers.problem import Backend, Problem, Routines
from fredcore.spec import Method

_BYTES_OF_A_REAL = 8


def _load_dense() -> Routines:
    adaptive = partial(RotatingSolver, make_solver=dense.DenseSolver)
    return Routines(partial(BalancingSolver, make_solver=adaptive), dense.matrix_determinants)


def _load_structured() -> Routines:
    # Imported late: Numba is slow to load, and a process that only reads requests never needs it.
    from fredcore.solvers import structured

    adaptive = partial(BalancingSolver, make_solver=structured.StructuredSolver)
    return Routines(
        adaptive,
        structured.matrix_determinants,
        structured.is_symmetric_at,
        structured.without_decay,
        structured.FirstOrderChanges,
    )


def _load_monodromy() -> Routines:
    return Routines(monodromy.MonodromySolver, None, monodromy.is_symmetric_at)


def _load_extended() -> Routines:
    return Routines(extended.ExtendedSolver, None)


def _load_drum() -> Routines:
    return Routines(drum.DrumSolver, None)


# LU takes a time cubic in the nodes, and the sweep a linear one.
_DENSE = Backend("dense", 500, _load_dense)
_STRUCTURED = Backend("structured", 200_000, _load_structured)
_MONODROMY = Backend("monodromy", 0, _load_monodromy)
_EXTENDED = Backend("extended", 0, _load_extended)
_DRUM = Backend("drum", 0, _load_drum)


@dataclass(frozen=True)
class Choice:
    backend: Backend
    """Computes the value."""
    adaptive: Backend
    """Runs the rule `auto`. For a fixed rule that is the best there is, since it gives the error estimate."""
    is_quick: bool
    """Whether one determinant should take a fraction of a second. For `auto` that is a hope."""
    least_dense_bytes: int
    """The least memory that a fixed rule's matrix can take; 0 if none is formed. The solver knows the rest.
    """


def choose_solver(operator: Operator, method: Method) -> Choice:
    """The sweep where the operator has a first-order system, unless the method asks for LU; else LU.

    A wave with a period has only its monodromy operator.
    """
    if operator.has_period:
        if method.at_a_point != Method():
            detail = (
                "a wave with a period has one method, which chooses its own modes and steps. Leave it out."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method")
        return Choice(_MONODROMY, _MONODROMY, is_quick=False, least_dense_bytes=0)
    if operator.is_drum:
        if method.at_a_point != Method():
            detail = "a drum has one method, which chooses its own nodes and works in doubles. Leave it out."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method")
        return Choice(_DRUM, _DRUM, is_quick=False, least_dense_bytes=0)
    if method.solver == "structured" and not operator.is_differential:
        detail = (
            "the structured solver needs an ode, wave, second_order or birman_schwinger kernel. Use auto."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method.solver")
    if method.precision == "extended":
        if operator.exact is None:
            detail = (
                "extended precision needs an expression kernel with no profile: samples, Python functions "
                "and the solvers of differential equations have only the digits of a double. Use double."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method.precision")
        return Choice(_EXTENDED, _EXTENDED, is_quick=False, least_dense_bytes=0)
    best = _STRUCTURED if operator.is_differential else _DENSE
    backend = _DENSE if method.solver == "dense" else best
    nodes = method.node_count or 0
    # A system's matrix is smallest if R has rank one.
    unknowns = nodes * (1 if operator.is_differential else operator.size)
    return Choice(
        backend,
        adaptive=backend if method.rule == "auto" else best,
        is_quick=nodes <= backend.quick_nodes and not operator.awaits_wave,
        least_dense_bytes=_BYTES_OF_A_REAL * unknowns**2 if backend is _DENSE else 0,
    )


def require_solvable(problem: Problem, method: Method, z: Array | complex) -> None:
    """Refuse what needs a Birman–Schwinger operator, if the settled problem has none. `z` are its values."""
    ends = problem.operator.ends
    if ends is None or (ends.is_plain and not problem.origin):
        return
    kind = (
        "a continued determinant"
        if ends.is_plain
        else "a problem with a tail like 1/x"
        if ends.is_pulse
        else "a problem with a finite end"
        if any(ends.walls)
        else "a front"
    )
    if method.rule != "auto" or method.half_width is not None or method.solver == "dense":
        detail = (
            f"{kind} has no kernel for a Nyström rule, and only the sweep can solve it. Leave method out."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="method")
    if not ends.is_pulse and np.any(z != 1):
        detail = (
            f"{kind} has no operator K for z to multiply. Leave z at 1, and put a factor in the equations."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="parameters.z")

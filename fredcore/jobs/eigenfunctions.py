"""Eigenfunctions as a result holds them, for any type of job that finds zeros."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fredcore.codes import ProblemCode, WarningCode
from fredcore.digits import error_text, supported
from fredcore.eigenfunctions import ACCURACY, Basis, EigenfunctionFinder, FloquetModes
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.expression.ball_arithmetic import TooCostlyError
from fredcore.jobs.waves import Component
from fredcore.solvers.problem import Problem
from fredcore.spec.base import Reply
from fredcore.tables import Row, complex_cells
from fredcore.zeros.discs import Root

EIGENFUNCTION_COLUMNS = ("member", "component", "x")

_MOST_NAMED = 3


class Eigenfunction(Reply):
    """Scaled so that the largest value of its unknowns is 1."""

    x: list[float]
    """Ascending, and closer together where the unknowns bend."""
    components: list[Component]
    """The unknowns, and then any derivatives."""
    unknowns: int
    """How many of the components are unknowns."""
    error_estimate: float
    """Of any value. For a derivative whose peak is above 1, it is a share of that peak."""


class Eigenfunctions(NamedTuple):
    bases: list[list[Eigenfunction]]
    """One for each zero. It is empty where none could be had."""
    warnings: dict[str, str]


def eigenfunctions_of(
    problem: Problem, roots: Sequence[Root], report: Callable[[], None], as_zeros: Tolerance | None = None
) -> Eigenfunctions:
    """Trouble at a zero gives a warning, and the others stand. `report` may raise, to stop the work.

    With `as_zeros`, a monodromy operator is refined no further than it was for zeros of that tolerance.
    """
    finder = FloquetModes(problem, as_zeros) if problem.operator.has_period else EigenfunctionFinder(problem)
    found = Eigenfunctions([[] for _ in roots], {})
    count, missing, rough = 0, [], []
    for position, root in enumerate(roots):
        report()
        place = f"{problem.over} = {supported(root.location, root.error)}"
        try:
            basis = _basis(finder, root)
        except FredholmError as error:
            missing.append(f"At {place}, {error.detail}")
            continue
        count += sum(values.size for values in basis.values)
        if count > (allowed := problem.limits.eigenfunction_values):
            limit = f"From {place} on, they would pass the limit eigenfunction_values = {allowed:,}."
            missing.insert(0, f"{limit} Take a smaller contour, or raise the limit.")
            break
        found.bases[position] = _members(basis)
        if max(basis.errors) > ACCURACY:
            rough.append(f"{error_text(max(basis.errors))} at {place}")
    if missing:
        lead = f"no eigenfunctions for {found.bases.count([]):,} of {len(roots):,} zeros."
        found.warnings[WarningCode.EIGENFUNCTIONS_MISSING] = " ".join([lead, *missing[:_MOST_NAMED]])
    if rough:
        found.warnings[WarningCode.EIGENFUNCTIONS_ROUGH] = (
            f"the error estimate is above {ACCURACY:g} of the peak for {len(rough):,} of {len(roots):,} "
            f"zeros, such as {', '.join(rough[:_MOST_NAMED])}. A coarse profile, a singular kernel, "
            "another zero very near, or the limit monodromy_work can cause this."
        )
    return found


def _basis(finder: EigenfunctionFinder | FloquetModes, root: Root) -> Basis:
    try:
        return finder.basis(root)
    except FredholmError:
        raise
    except (ArithmeticError, ValueError, RuntimeError, MemoryError, TooCostlyError) as error:
        # A matrix that NumPy or SciPy refuses must not cost the job its zeros.
        raise FredholmError(
            ProblemCode.NUMERICAL_FAILURE, f"they could not be computed: {error!r}."
        ) from error


def _members(basis: Basis) -> list[Eigenfunction]:
    return [
        Eigenfunction(
            x=x.tolist(),
            components=[
                Component(name=name, re=column.real.tolist(), im=column.imag.tolist())
                for name, column in zip(basis.names, values.T, strict=True)
            ],
            unknowns=basis.unknowns,
            error_estimate=error,
        )
        for x, values, error in zip(basis.x, basis.values, basis.errors, strict=True)
    ]


def eigenfunction_rows(location: complex, basis: Sequence[Eigenfunction] | None) -> Iterator[Row]:
    """A row for each value, in `SAMPLE_COLUMNS`, `kind` and `EIGENFUNCTION_COLUMNS`."""
    for position, member in enumerate(basis or ()):
        shared: Row = {"kind": "eigenfunction", "status": "eigenfunction", "member": position}
        cells = {**shared, **complex_cells(location), "error_estimate": member.error_estimate}
        for component in member.components:
            for x, re, im in zip(member.x, component.re, component.im, strict=True):
                yield {**cells, "component": component.name, "x": x, "value_re": re, "value_im": im}


def basis_text(basis: Sequence[Eigenfunction] | None) -> str:
    """How many members it has, and their worst error estimate; nothing if it was not asked for."""
    if not basis:
        return "" if basis is None else "none"
    return f"{len(basis)}, to {error_text(max(member.error_estimate for member in basis))}"

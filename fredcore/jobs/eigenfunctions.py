"""Eigenfunctions as a result holds them, for any type of job that finds zeros."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from fredcore.codes import ProblemCode, WarningCode
from fredcore.digits import error_text, supported
from fredcore.eigenfunctions import ACCURACY, Basis, DrumModes, EigenfunctionFinder, FloquetModes, Membrane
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
_Finder = EigenfunctionFinder | FloquetModes | DrumModes


class DrumMode(Reply):
    """A mode u on the drum itself, scaled so that its largest value on the grid is 1."""

    boundary_x: list[float]
    """The boundary, at each t that the eigenfunction lists as its x."""
    boundary_y: list[float]
    grid_x: list[float]
    """Ascending and evenly spaced, as is grid_y."""
    grid_y: list[float]
    values: list[list[float | None]]
    """A row for each of grid_y, with u at each of grid_x; null outside the drum."""
    slope: float
    """The outward derivative of this u is `slope` times the eigenfunction's component."""

    @classmethod
    def of(cls, membrane: Membrane) -> Self:
        outline, x, y, values, slope = membrane
        return cls(
            boundary_x=outline.real.tolist(),
            boundary_y=outline.imag.tolist(),
            grid_x=x.tolist(),
            grid_y=y.tolist(),
            values=np.where(np.isnan(values), np.array(None), values).tolist(),
            slope=slope,
        )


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
    drum: DrumMode | None = Field(default=None, exclude_if=lambda mode: mode is None)
    """Only at a frequency of a drum. The component is then the mode's normal derivative, and x is t."""


class Eigenfunctions(NamedTuple):
    bases: list[list[Eigenfunction]]
    """One for each zero. It is empty where none could be had."""
    warnings: dict[str, str]


def eigenfunctions_of(
    problem: Problem,
    roots: Sequence[Root],
    report: Callable[[], None],
    as_zeros: Tolerance | None = None,
    *,
    of_kernel: bool = False,
) -> Eigenfunctions:
    """Trouble at a zero gives a warning, and the others stand. `report` may raise, to stop the work.

    With `as_zeros`, a monodromy operator is refined no further than it was for zeros of that tolerance.
    With `of_kernel`, the zeros in z stand for the eigenvalues −1/z, and the warnings speak of those.
    """
    finder = _finder_for(problem, as_zeros)
    found = Eigenfunctions([[] for _ in roots], {})
    count, missing, rough = 0, [], []
    plural, remedy = ("eigenvalues", "Lower the count") if of_kernel else ("zeros", "Take a smaller contour")
    for position, root in enumerate(roots):
        report()
        place = f"{problem.over} = {supported(root.location, root.error)}"
        if of_kernel:
            place = f"the eigenvalue {supported(-1 / root.location, root.error / abs(root.location) ** 2)}"
        try:
            basis = _basis(finder, root)
        except FredholmError as error:
            missing.append(f"At {place}, {error.detail}")
            continue
        count += sum(values.size for values in basis.values)
        count += sum(each.values.size + each.outline.size for each in basis.membranes)
        if count > (allowed := problem.limits.eigenfunction_values):
            limit = f"From {place} on, they would pass the limit eigenfunction_values = {allowed:,}."
            missing.insert(0, f"{limit} {remedy}, or raise the limit.")
            break
        found.bases[position] = _members(basis)
        if max(basis.errors) > ACCURACY:
            rough.append(f"{error_text(max(basis.errors))} at {place}")
    if missing:
        lead = f"no eigenfunctions for {found.bases.count([]):,} of {len(roots):,} {plural}."
        found.warnings[WarningCode.EIGENFUNCTIONS_MISSING] = " ".join([lead, *missing[:_MOST_NAMED]])
    if rough:
        found.warnings[WarningCode.EIGENFUNCTIONS_ROUGH] = (
            f"the error estimate is above {ACCURACY:g} of the peak for {len(rough):,} of {len(roots):,} "
            f"{plural}, such as {', '.join(rough[:_MOST_NAMED])}. A coarse profile, a singular kernel, "
            "another one very near, or the limit monodromy_work can cause this."
        )
    return found


def _finder_for(problem: Problem, as_zeros: Tolerance | None) -> _Finder:
    if problem.operator.is_drum:
        return DrumModes(problem)
    return FloquetModes(problem, as_zeros) if problem.operator.has_period else EigenfunctionFinder(problem)


def _basis(finder: _Finder, root: Root) -> Basis:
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
            drum=None if membrane is None else DrumMode.of(membrane),
        )
        for x, values, error, membrane in zip_longest(basis.x, basis.values, basis.errors, basis.membranes)
    ]


def eigenfunction_rows(location: complex, basis: Sequence[Eigenfunction] | None) -> Iterator[Row]:
    """A row for each value, in `SAMPLE_COLUMNS`, `kind` and `EIGENFUNCTION_COLUMNS`; a drum adds `y`."""
    for position, member in enumerate(basis or ()):
        shared: Row = {"kind": "eigenfunction", "status": "eigenfunction", "member": position}
        cells = {**shared, **complex_cells(location), "error_estimate": member.error_estimate}
        for component in member.components:
            for x, re, im in zip(member.x, component.re, component.im, strict=True):
                yield {**cells, "component": component.name, "x": x, "value_re": re, "value_im": im}
        if mode := member.drum:
            for name, along in ("boundary_x", mode.boundary_x), ("boundary_y", mode.boundary_y):
                for t, value in zip(member.x, along, strict=True):
                    yield {**cells, "component": name, "x": t, "value_re": value, "value_im": 0.0}
            for y, row in zip(mode.grid_y, mode.values, strict=True):
                for x, u in zip(mode.grid_x, row, strict=True):
                    if u is not None:
                        yield {**cells, "component": "u", "x": x, "y": y, "value_re": u, "value_im": 0.0}


def basis_text(basis: Sequence[Eigenfunction] | None) -> str:
    """How many members it has, and their worst error estimate; nothing if it was not asked for."""
    if not basis:
        return "" if basis is None else "none"
    return f"{len(basis)}, to {error_text(max(member.error_estimate for member in basis))}"

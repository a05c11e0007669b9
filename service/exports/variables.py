"""A result as named arrays: what NPZ and MAT files hold."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fredcore import __version__
from fredcore.arrays import Array, ComplexArray
from fredcore.evaluation import CONVERGED, STATUSES
from fredcore.jobs.contour import Curve
from fredcore.jobs.eigenfunctions import Eigenfunction
from fredcore.jobs.eigenvalues import Eigenvalue, EigenvaluesResult
from fredcore.jobs.waves import Component, Snapshot
from service.exports.spool import COLUMN_TYPES, Spool, spooled
from service.report import AnyReport, Lattice

_STATUS_NAMES = (*STATUSES, "pending")
_NO_VALUE = complex(np.nan, np.nan)

Variables = Iterator[tuple[str, Array]]


def variables(report: AnyReport) -> Variables:
    """One at a time, so that only one large array is in memory."""
    yield "version", np.array(__version__)
    yield "request", np.array(json.dumps(report.request_data))
    yield "result", np.array(json.dumps(report.result.model_dump(mode="json")))
    for name, table in report.nested_tables.items():
        for column in table.columns:
            yield f"{name}_{column}", _array([row.get(column) for row in table.rows])
    # What describes a cached grid's function is free-form, and is in `result` already.
    if report.job:
        yield from _fields(report.result)
    if isinstance(report.result, EigenvaluesResult):
        yield from _repeated_eigenvalues(report.result.eigenvalues)
    if report.blocks is not None:
        with spooled(report) as spool:
            yield from _point_arrays(report, spool)


def _fields(result: BaseModel) -> Variables:
    """The variables of a list of records exist even when it is empty, so that a script need not ask."""
    for name, field in type(result).model_fields.items():
        value, record = getattr(result, name), _model_in(field.annotation)
        if _is_left_out(field, value):
            continue
        if name == "support":
            yield name, np.where([end is None for end in value], [-np.inf, np.inf], _array(value))
        elif record is Curve and isinstance(value, list):
            yield name, _joined_curves(value)
        elif record and isinstance(value, list):
            yield from _columns(name, value, record)
            yield from _eigenfunctions([getattr(each, "eigenfunctions", None) or [] for each in value])
        else:
            yield from _flatten(name, value)


def _repeated_eigenvalues(found: Sequence[Eigenvalue]) -> Variables:
    """Each as often as its multiplicity, as `eig` gives them."""
    listed = [each for each in found for _ in range(each.multiplicity)]
    yield "eigenvalues", np.array([each.location for each in listed], np.complex128)
    yield "error_estimates", np.array([each.error_estimate for each in listed], np.float64)


def _flatten(name: str, value: Any) -> Variables:
    """Nested names are joined by underscores."""
    if isinstance(value, Curve):
        yield name, value.points
    elif isinstance(value, list) and value and isinstance(value[0], Component):
        yield f"{name}_names", np.array([component.name for component in value])
        yield name, np.array([component.values for component in value]).T
    elif isinstance(value, list) and value and isinstance(value[0], Snapshot):
        yield f"{name}_t", np.array([snapshot.t for snapshot in value])
        yield name, np.array([[part.values for part in each.components] for each in value]).transpose(2, 1, 0)
    elif isinstance(value, BaseModel | dict):
        for key, inner in dict(value).items():
            if isinstance(value, dict) or not _is_left_out(type(value).model_fields[key], inner):
                yield from _flatten(f"{name}_{key}", inner)
    elif not isinstance(value, list):
        yield name, _array([value]).reshape(())
    elif value and isinstance(value[0], BaseModel):
        yield from _columns(name, value, type(value[0]))
    else:
        yield name, _array(value)


def _columns(name: str, records: Sequence[BaseModel], model: type[BaseModel]) -> Variables:
    """An array for each field of the records that holds a single value."""
    for key, field in model.model_fields.items():
        values = [getattr(record, key) for record in records]
        is_absent = field.exclude_if and all(_is_left_out(field, value) for value in values)
        if not (is_absent or _model_in(field.annotation) or get_origin(field.annotation) in (list, dict)):
            yield f"{name}_{key}", _array(values)


def _is_left_out(field: FieldInfo, value: Any) -> bool:
    return bool(field.exclude_if and field.exclude_if(value))


def _eigenfunctions(bases: Sequence[Sequence[Eigenfunction]]) -> Variables:
    """The members of all bases end to end, with a row for each place and a column for each component."""
    numbered = [(zero, *pair) for zero, basis in enumerate(bases) for pair in enumerate(basis)]
    if not numbered:
        return
    zeros, positions, members = zip(*numbered, strict=True)
    estimates, counts = [each.error_estimate for each in members], [len(each.x) for each in members]
    for name, column in {"zero": zeros, "member": positions, "error_estimate": estimates}.items():
        yield f"eigenfunctions_{name}", np.repeat(column, counts)
    yield "eigenfunctions_x", np.concatenate([each.x for each in members])
    yield (
        "eigenfunctions_values",
        np.hstack([[part.values for part in each.components] for each in members]).T,
    )
    yield "eigenfunctions_names", np.array([component.name for component in members[0].components])
    if modes := [(zero, position, each.drum) for zero, position, each in numbered if each.drum]:
        outlines = [np.array(mode.boundary_x) + 1j * np.array(mode.boundary_y) for *_, mode in modes]
        yield "eigenfunctions_boundary", np.concatenate(outlines)
    for zero, position, mode in modes:
        for name in ("grid_x", "grid_y", "values", "slope"):
            yield f"drum_{zero}_{position}_{name}", np.array(getattr(mode, name), float)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    """The model that a field holds, be it alone, optional or in a list."""
    if get_origin(annotation) is None:
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _array(values: Sequence[Any]) -> Array:
    """None becomes NaN."""
    missing = _NO_VALUE if any(isinstance(value, complex) for value in values) else np.nan
    return np.array([missing if value is None else value for value in values])


def _joined_curves(curves: Sequence[Curve]) -> ComplexArray:
    """With NaN between the curves, where a plotted line breaks."""
    parts = [np.append(curve.points, _NO_VALUE) for curve in curves]
    return np.concatenate(parts)[:-1] if parts else np.empty(0, np.complex128)


def _point_arrays(report: AnyReport, spool: Spool) -> Variables:
    lattice = report.lattice
    in_order = lattice is None or lattice.size == spool.count
    if report.job is None:
        lattice = Lattice.filled_by(spool.whole("points"))
        in_order = lattice is None
    positions = None
    if lattice is not None:
        yield "re", lattice.re
        yield "im", lattice.im
        if not in_order:
            positions = np.concatenate(
                [np.empty(0, np.int64), *map(lattice.positions, spool.pieces("points"))]
            )
    for name in COLUMN_TYPES:
        column = _arranged(name, spool, lattice, positions)
        yield name, column
        if name == "statuses":
            yield "converged", column == CONVERGED
        del column
    yield "status_names", np.array(_STATUS_NAMES)


def _arranged(name: str, spool: Spool, lattice: Lattice | None, positions: Array | None) -> Array:
    if lattice is None:
        return spool.whole(name)
    if positions is None:
        return spool.whole(name).reshape(lattice.shape)
    if name == "points":
        return np.asarray(lattice.re + 1j * lattice.im[:, None])
    blank = {"statuses": len(STATUSES), "values": _NO_VALUE}.get(name, np.nan)
    matrix = np.full(lattice.size, blank, COLUMN_TYPES[name])
    matrix[positions] = spool.whole(name)
    return matrix.reshape(lattice.shape)

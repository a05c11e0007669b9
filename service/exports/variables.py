"""A result as named arrays: what NPZ and MAT files hold."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from fredcore import __version__
from fredcore.arrays import Array, ComplexArray
from fredcore.samples import CONVERGED, STATUSES
from service.exports.spool import COLUMN_TYPES, Spool, spooled
from service.report import Lattice, Report

_STATUS_NAMES = (*STATUSES, "pending")
_NO_VALUE = complex(np.nan, np.nan)
# These stay complex even where every one of them is null.
_COMPLEX_FIELDS = ("value", "location")

Variables = Iterator[tuple[str, Array]]


def variables(report: Report) -> Variables:
    """One at a time, so that only one large array is in memory."""
    yield "version", np.array(__version__)
    yield "request", np.array(json.dumps(report.request))
    yield "result", np.array(json.dumps(report.summary))
    summary = dict(report.summary)
    if "essential_spectrum" in summary:
        yield "essential_spectrum", _joined_curves(summary.pop("essential_spectrum"))
    if report.type == "track":
        # The zeros of all steps make one table, in which each names its step.
        summary["zeros"] = [
            zero | {"value": step["value"]} for step in summary["steps"] for zero in step["zeros"]
        ]
    # What describes a stored grid's function is free-form, and is in `result` already.
    for name, value in summary.items() if report.type != "stored_grid" else ():
        yield from _flatten(name, value)
    if report.blocks is not None:
        with spooled(report) as spool:
            yield from _point_arrays(report, spool)


def _is_complex(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"re", "im"}


def _is_single(value: Any) -> bool:
    return _is_complex(value) or not isinstance(value, dict | list)


def _flatten(name: str, value: Any) -> Variables:
    """Nested names are joined by underscores, and a list of records becomes an array for each field."""
    if _is_single(value):
        if value is not None or name.endswith(("value", "log_abs", "phase")) or "error_" in name:
            yield name, _array(name, [value]).reshape(())
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(f"{name}_{key}", inner)
    elif not value and name in _RECORD_FIELDS:
        for key in _RECORD_FIELDS[name]:
            yield f"{name}_{key}", _array(key, [])
    elif all(map(_is_single, value)):
        yield name, _array(name, value)
    elif all(isinstance(record, dict) for record in value):
        for key in value[0]:
            column = [record.get(key) for record in value]
            if key != "problem" and all(map(_is_single, column)):
                yield f"{name}_{key}", _array(f"{name}_{key}", column)


_RECORD_FIELDS = {
    "zeros": ("location", "multiplicity", "error_estimate", "cluster_radius", "branch", "value"),
    "crossings": ("branch", "value", "location", "error_estimate"),
}


def _array(name: str, values: list[Any]) -> Array:
    known = [value for value in values if value is not None]
    if any(map(_is_complex, known)) or (not known and name.endswith(_COMPLEX_FIELDS)):
        return np.array([complex(item["re"], item["im"]) if item else _NO_VALUE for item in values], complex)
    if any(isinstance(value, str) for value in known) or name.endswith("warnings"):
        return np.array([value or "" for value in values], str)
    return np.array([np.nan if value is None else value for value in values])


def _joined_curves(curves: list[dict[str, list[float]]]) -> ComplexArray:
    """With NaN between the curves, where a plotted line breaks."""
    parts = [np.append(np.array(curve["re"]) + 1j * np.array(curve["im"]), _NO_VALUE) for curve in curves]
    return np.concatenate(parts)[:-1] if parts else np.empty(0, np.complex128)


def _point_arrays(report: Report, spool: Spool) -> Variables:
    lattice = report.lattice
    in_order = lattice is None or lattice.size == spool.count
    if report.type == "stored_grid":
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

"""CSV: three comment lines, a header, and one table. No text in it can act in a spreadsheet."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from fredcore import __version__
from fredcore.evaluation import STATUSES, Samples
from fredcore.tables import SAMPLE_COLUMNS, Cell
from service.exports.json_file import dump_numbers
from service.report import AnyReport

_LONGEST_LIST = 1000
_WORD = re.compile(r"\w+", re.ASCII)
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')
# In a spreadsheet these would end a cell, or begin a formula.
_ACTIVE = re.compile(r'[,;=@|]|\\.|(?<=[ "])[-+]')


def write_csv(report: AnyReport) -> Iterator[bytes]:
    table = report.table
    lines = [
        f"# version: {__version__}",
        f"# request: {_inert_json(report.request_data)}",
        f"# result: {_inert_json(report.result.model_dump(mode='json'))}",
        ",".join(map(_cell, table.columns)),
        *(",".join(_cell(row.get(name)) for name in table.columns) for row in table.rows),
    ]
    yield "".join(f"{line}\n" for line in lines).encode()
    firsts = [first for first, _ in table.sample_runs]
    further_columns, done = table.columns[len(SAMPLE_COLUMNS) :], 0
    for samples in report.pieces():
        edges = [*(max(first - done, 0) for first in firsts), len(samples)]
        for (start, stop), (_, cells) in zip(pairwise(edges), table.sample_runs, strict=True):
            yield _point_lines(
                samples[start:stop], "".join(f",{_cell(cells.get(name))}" for name in further_columns)
            )
        done += len(samples)


def _inert_json(data: Any) -> str:
    """JSON that reads back the same, and in which no spreadsheet finds a cell that begins a formula."""

    def escape(match: re.Match[str]) -> str:
        active = '"' if match[0] == '\\"' else match[0]
        return f"\\u{ord(active):04x}" if len(active) == 1 else active

    return _JSON_STRING.sub(lambda string: _ACTIVE.sub(escape, string[0]), json.dumps(_abridged(data)))


def _abridged(data: Any) -> Any:
    if isinstance(data, dict):
        if {"x", "components"} <= data.keys() and isinstance(data["x"], list):
            # An eigenfunction has rows of its own.
            data = {
                **data,
                **{
                    key: f"{len(data[key])} items left out"
                    for key in ("x", "components", "snapshots")
                    if key in data
                },
                **({"drum": "left out"} if "drum" in data else {}),
            }
        return {key: _abridged(value) for key, value in data.items()}
    if isinstance(data, list):
        return f"{len(data)} items left out" if len(data) > _LONGEST_LIST else list(map(_abridged, data))
    return data


def _cell(value: Cell) -> str:
    """Text other than one plain word is written as an inert JSON string, which CSV reads as a quoted cell."""
    if isinstance(value, str) and not _WORD.fullmatch(value):
        return _inert_json(value)
    return "NaN" if value is None else str(value)


def _point_lines(samples: Samples, tail: str) -> bytes:
    if not len(samples):
        return b""
    points, values = samples.points, samples.values
    columns = points.real, points.imag, values.real, values.imag
    numbers = np.column_stack([*columns, samples.log_abs, samples.phase, samples.error_estimates])
    lines = []
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(samples.statuses)) + 1, len(samples)]):
        ending = f",{STATUSES[samples.statuses[start]]}{tail}\n".encode()
        rows = dump_numbers(numbers[start:stop])[2:-2]
        if not np.isfinite(numbers[start:stop]).all():
            rows = rows.replace(b"null", b"NaN")
        lines += [rows.replace(b"],[", ending), ending]
    return b"".join(lines)

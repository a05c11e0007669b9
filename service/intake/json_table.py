"""A table from JSON: named lists, rows or records, at any depth of objects."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.limits import Limits
from fredcore.spec.numbers import to_complex
from service.intake.array_files import table_of
from service.intake.cells import NOT_FINITE, is_number, read_number
from service.intake.coercion import unboxed
from service.intake.columns import MOST_COLUMNS, Table
from service.intake.json_text import load_json
from service.intake.reading import refusal
from service.intake.text_layout import unpasted

_Variables = Iterator[tuple[str, Array]]

_OPENING = re.compile(r'\s*+(?:\{\s*+"|\[\s*+[\[{]|\[[^\[\]]*+\]\s*+$)')
_LINE_BETWEEN_VALUES = re.compile(r"(?<=[\]}])(?=[ \t]*+[\r\n]\s*+[\[{])")
_COMMENTS = re.compile(r"(?:\s*+(?:```|//|#)[^\r\n]*+)++")
_ITEMS_THAT_TELL = 20
_PARTS = {"re", "im"}
_TEXT = np.array([], str)
"""Stands for a list of words, which is passed over but counts among the variables."""


def is_json(text: str) -> bool:
    """Also under a comment or in a code fence, so that the refusal names those."""
    comments = _COMMENTS.match(text)
    is_closed = text.rstrip("` \t\r\n").endswith(("]", "}"))
    return bool(_OPENING.match(text, comments.end() if comments and is_closed else 0))


def read_json_table(text: str, limits: Limits) -> Table:
    data = _load(text)
    if (rows := _headed_rows(data)) is not None:
        names, body = rows
        table = table_of({"": _matrix(body, "", len(names))}, limits, may_be_across=False)
        table.names = names[: len(table.names)]
        return table
    return table_of(dict(islice(_variables(data, "", limits), MOST_COLUMNS)), limits)


def _load(text: str) -> Any:
    # JSON Lines has a value on each line.
    listed, count = _LINE_BETWEEN_VALUES.subn(",", text)
    try:
        return unboxed(load_json(f"[{listed}]")) if count else load_json(text)
    except FredholmError as error:
        raise FredholmError(ProblemCode.INVALID_PROFILE, error.detail, field=error.field) from None


def _headed_rows(data: Any) -> tuple[list[str], list[Any]] | None:
    """Names and rows, from rows under a row of names, or from pandas' {"columns": ..., "data": ...}."""
    match data:
        case {"columns": [_, _, *_] as names, "data": [list(), *_] as rows}:
            names, index = [name if isinstance(name, str) else "" for name in names], data.get("index")
            if not isinstance(index, list) or len(index) != len(rows) or index == [*range(len(rows))]:
                return names, rows
            # The index may be x.
            indexed = zip(index, rows, strict=True)
            return ["", *names], [[at, *row] if isinstance(row, list) else row for at, row in indexed]
        case [[str(), str(), *_] as names, list(), *_] if not _holds_numbers(names):
            return [str(name) for name in names], data[1:]
    return None


def _variables(value: Any, name: str, limits: Limits) -> _Variables:
    value = _as_list(value)
    if isinstance(value, dict):
        parts = {key: _as_list(item) for key, item in value.items()} if value.keys() == _PARTS else {}
        if parts and all(isinstance(part, list) and len(part) == len(parts["re"]) for part in parts.values()):
            with np.errstate(all="ignore"):
                yield name, _vector(parts["re"]) + 1j * _vector(parts["im"])
        else:
            for key, item in value.items():
                yield from _variables(item, f"{name}.{key}" if name else key, limits)
    elif isinstance(value, list) and len(value) > 1:
        limits.require("profile_samples", len(value), "profile")
        first = unboxed(value[0])
        if isinstance(first, list):
            yield name, _matrix(value, name, len(first)) if _holds_numbers(first) else _TEXT
        elif isinstance(first, dict) and first.keys() != _PARTS:
            yield from _variables(_by_field(value, name), name, limits)
        else:
            yield name, _vector(value) if _holds_numbers(value) else _TEXT


def _as_list(value: Any) -> Any:
    """Without R's boxes, and as a list where PowerShell or pandas wrote an object for one."""
    value = unboxed(value)
    if not isinstance(value, dict):
        return value
    if value.keys() == {"value", "Count"}:
        return unboxed(value["value"])
    if value and all(key.isdecimal() for key in value):
        # Writers that sort keys as text put 10 before 2.
        return [value[key] for key in sorted(value, key=lambda key: (len(key), key))]
    return value


def _by_field(items: list[Any], name: str) -> dict[str, list[Any]]:
    records = list(map(unboxed, items))
    for position, record in enumerate(records):
        if not isinstance(record, dict):
            raise refusal(f"{_item(name, position)} is no object, as the first is. Mend or remove it.")
    keys = dict.fromkeys(chain.from_iterable(records))
    # A field that few records have would be a long column made of nothing.
    if len(keys) * len(records) > 4 * sum(map(len, records)):
        raise refusal(
            f"{_item(name, 0)} and those after it differ in their fields. Give each x and the value."
        )
    return {key: [record.get(key) for record in records] for key in keys}


def _matrix(rows: list[Any], name: str, width: int) -> Array:
    rows = list(map(unboxed, rows))
    for position, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != width:
            raise refusal(
                f"{_item(name, position)} is not a list of {width}, as the first is. Mend or remove it."
            )
    if width > len(rows):
        return np.array([_vector(row) for row in rows])
    return np.array([_vector(list(column)) for column in zip(*rows, strict=True)]).T


def _item(name: str, position: int) -> str:
    return f"item {position + 1}" + (f" of {ascii(name[:80])[1:-1]}" if name else "")


def _holds_numbers(items: list[Any]) -> bool:
    """A null counts, so that a column of them is refused rather than passed over."""
    return any(
        item is None
        or (isinstance(item, str) and bool(is_number(item.strip()) or NOT_FINITE.fullmatch(item)))
        or _number(item) is not None
        for item in map(unboxed, items[:_ITEMS_THAT_TELL])
    )


def _vector(items: list[Any]) -> Array:
    """NaN from the first item that is no number."""
    if {float, int}.issuperset(map(type, items)):
        with suppress(OverflowError):
            return np.array(items, np.float64)
    numbers = np.full(len(items), np.nan, np.complex128)
    for position, item in enumerate(items):
        if (number := _number(item)) is None:
            break
        numbers[position] = number
    return numbers


def _number(item: Any) -> complex | None:
    item = unboxed(item)
    if isinstance(item, dict):
        item = {key: unboxed(part) for key, part in item.items()}
    elif isinstance(item, str):
        item = unpasted(item).strip()
        # A comma may be a decimal mark or group thousands. A hyphen between digits is no exponent here.
        if not re.search(r",|\d[-+]\d+$", item) and (number := read_number(item, "point")) is not None:
            return number
    try:
        return to_complex(item)
    except ValueError:
        return None

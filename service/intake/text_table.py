"""A table from text: its cells, and their decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, takewhile, zip_longest

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import WarningCode
from fredcore.limits import Limits
from service.intake.cells import NOT_FINITE, is_number, read_number, read_numbers
from service.intake.column_names import is_header
from service.intake.columns import FEWEST_ACROSS, MOST_COLUMNS, Table
from service.intake.reading import DecimalMark, ProfileOptions, refusal
from service.intake.text_layout import (
    Line,
    Origin,
    find_header,
    find_separator,
    find_start,
    shape_of,
    sort_lines,
    split,
)
from service.intake.upload import quoted

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CELLS_THAT_VOTE = 100_000
_MOST_LABELS, _ROWS_THAT_CONTINUE = 4, 8
_TEXT_FILE = Origin()


@dataclass(frozen=True)
class _Cells:
    columns: list[Sequence[str]]
    line_numbers: list[int]
    origin: Origin
    labels: list[str] | None = None
    """If each column was written as a line, the name at its start."""
    indent: int = 0
    """How many cells of such a line stand before its numbers."""

    @property
    def across(self) -> bool:
        return self.labels is not None

    def place(self, sample: int, column: int = 0) -> str:
        if self.across:
            return (
                f"{self.origin.unit} {self.line_numbers[column]}, {self.origin.column(self.indent + sample)}"
            )
        return f"{self.origin.unit} {self.line_numbers[sample]}"


def read_text_table(text: str, options: ProfileOptions, limits: Limits, origin: Origin = _TEXT_FILE) -> Table:
    lines, comments = sort_lines(text, limits, origin)
    separator, usual = find_separator(lines, origin)
    start = find_start(lines, separator, usual)
    limits.require("profile_samples", len(lines) - start, "profile")
    cells = _split_rows(lines[start:], separator, limits, origin)
    filled = [any(column) for column in cells.columns]
    names = cells.labels
    if names is None:
        above = [line for line in comments if line.number < lines[start].number]
        names = find_header(lines[:start], above, separator, filled, options.columns or options.components)
    used = [position for position, name in enumerate(names) if name or filled[position]]
    decimal = options.decimal or _find_decimal(cells, separator)

    @cache
    def column(position: int) -> Array:
        return _read_column(cells, used[position], decimal)

    table = Table(
        [names[position] for position in used],
        column,
        cells.place,
        remarks=[index for index, position in enumerate(used) if _holds_remarks(cells.columns[position])],
        warnings=[
            f"{WarningCode.LINE_SKIPPED}: {origin.unit} {line.number}, {quoted(line.text.strip())}, "
            "was taken for a title."
            for line in lines[:start][-1:]
            if shape_of(line, separator).numbers
        ],
        facts={"separator": separator, "decimal": decimal, "first_line": lines[start].number},
    )
    if not start and not cells.across:
        _doubt_numbering(table, cells, decimal)
    return table


def _doubt_numbering(table: Table, cells: _Cells, decimal: DecimalMark) -> None:
    """pandas heads nameless columns 0, 1, …, which looks just like a sample."""
    heads = [column[0] for column in cells.columns if column[0]]
    if [head.removesuffix(".0") for head in heads] != [str(number) for number in range(len(heads))]:
        return
    doubt = f"{cells.place(0)} was taken for a sample, but may only number the columns. If so, remove it."
    values = read_numbers(cells.columns[-1][:_ROWS_THAT_CONTINUE], decimal)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values))
        if len(values) == _ROWS_THAT_CONTINUE and steps[0] > 10 * steps[1:].max():
            table.warnings.append(f"{WarningCode.COLUMNS_ASSUMED}: {doubt}")
            table.advice = f" Also, {doubt}"


def _split_rows(lines: list[Line], separator: str, limits: Limits, origin: Origin) -> _Cells:
    numbers = [line.number for line in lines]
    # Tuples of strings, unlike lists, are soon left alone by the garbage collector.
    rows = [tuple(split(line.text, separator)) for line in lines]
    widths = Counter(map(len, rows))
    is_wide = min(widths) >= max(FEWEST_ACROSS, len(rows) + 1)
    labels, indent = _find_labels(rows) if is_wide else ([], 0)
    across = is_wide and len(rows) > 1 and (len(rows) <= 3 or is_header(labels, None))
    width = max(widths, key=lambda width: (widths[width], width == len(rows[0])))
    # A row that ends early has a gap in its last columns, but among spaces the gap could be anywhere.
    fewest = width if across or separator == "space" else 2
    for line, row in zip(lines, rows, strict=True) if len(widths) > 1 else ():
        if any(row[width:]) or len(row) < fewest:
            raise refusal(
                f"{origin.unit} {line.number}: {quoted(line.text.strip())} is not {width} cells, "
                "like the other rows. Fill the gap or mend the line; if it is no sample, begin it with #."
            )
    if across:
        while width and not any(row[width - 1] for row in rows):
            width -= 1
        limits.require("profile_samples", width - indent, "profile")
        return _Cells([row[indent:width] for row in rows], numbers, origin, labels, indent)
    if width > MOST_COLUMNS:
        raise refusal(
            f"{origin.unit} {numbers[0]} has {width:,} cells. Keep only x and the values, in columns."
        )
    return _Cells(list(islice(zip_longest(*rows, fillvalue=""), width)), numbers, origin)


def _find_labels(rows: list[tuple[str, ...]]) -> tuple[list[str], int]:
    """The first word of each row, and how many cells, such as names and units, stand before the numbers."""
    leading = islice(zip(*rows, strict=False), _MOST_LABELS)
    indent = len(list(takewhile(lambda cells: _holds_remarks(cells) or not any(cells), leading)))
    return [next(filter(None, row[:indent]), "") for row in rows], indent


def _holds_remarks(column: Sequence[str]) -> bool:
    cells = list(islice(filter(None, column), 20))
    return bool(cells) and not any(is_number(cell) or NOT_FINITE.fullmatch(cell) for cell in cells)


def _find_decimal(cells: _Cells, separator: str) -> DecimalMark:
    marks: dict[DecimalMark, str] = {"point": ".", "comma": ","}
    texts = ["".join(column) for column in cells.columns]
    present = [name for name, mark in marks.items() if any(mark in text for text in texts)]
    if not present or (present == ["point"] and separator != "semicolon"):
        return "point"
    if present == ["comma"] and separator == "semicolon":
        return "comma"
    votes: Counter[DecimalMark] = Counter()
    ambiguous = None
    for position, column in enumerate(cells.columns):
        marked = ((row, cell) for row, cell in enumerate(column) if "," in cell or "." in cell)
        for row, cell in islice(marked, _CELLS_THAT_VOTE // len(cells.columns)):
            if _MAYBE_THOUSANDS.fullmatch(cell):
                ambiguous = ambiguous or f"{cells.place(row, position)}: {quoted(cell)}"
            else:
                votes.update(name for name in marks if read_number(cell, name) is not None)
    if ambiguous and not votes:
        raise refusal(
            f"{ambiguous} may hold a decimal mark or a mark of thousands, and no other number tells which. "
            "Set the option decimal to point or to comma."
        )
    return "comma" if votes["comma"] > votes["point"] else "point"


def _read_column(cells: _Cells, position: int, decimal: DecimalMark) -> Array:
    column = cells.columns[position]
    numbers = read_numbers(column, decimal)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        cell, place = column[row], cells.place(row, position)
        if not cell:
            where = "here" if cells.across else f"in {cells.origin.column(position)}"
            raise refusal(f"{place}: there is a gap {where}. Fill it, or remove the sample.")
        if is_number(cell) and read_number(cell, decimal) is None:
            raise refusal(
                f"{place}: {quoted(cell)} lacks the decimal {decimal} of the rest. Use one mark throughout."
            )
        raise refusal(
            f"{place}: {quoted(cell)} is not a finite number. Write one such as 1.5e-3 or 1+2i; "
            f"if the {cells.origin.unit} is no sample, begin it with #."
        )
    return numbers

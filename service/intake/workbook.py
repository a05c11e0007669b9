"""A table from a workbook: the sheet is chosen, and its cells are then laid out as a text file's are."""

import io
import json
import signal
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, islice
from typing import Literal
from xml.etree.ElementTree import ParseError

from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, suggestion
from fredcore.limits import Limits
from service.intake import sheet_reader
from service.intake.array_files import BROKEN_ARCHIVE, Allowance
from service.intake.cells import NOT_FINITE, is_number
from service.intake.columns import FEWEST_ACROSS, Table
from service.intake.reading import ProfileOptions, refusal
from service.intake.text_layout import Origin, joined_cells, unpasted
from service.intake.text_table import read_text_table
from service.intake.upload import quoted
from service.intake.xlsx_faults import UNCOMPUTED, Parts, find_faults

WorkbookFormat = Literal["xlsx", "xlsb", "xls", "ods"]
Cell = float | str

_MARKERS: dict[str, WorkbookFormat] = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "content.xml": "ods",
}
_BYTES_FOR_A_CELL = 16
"""Of the allowance, for every cell in the rectangle round a sheet's content."""
_LEAST_MEMORY, _MEMORY_FOR_A_BYTE = 2**28, 8
_SECONDS, _MOST_SHEETS = 60, 100
_DAMAGED = (
    "the workbook is damaged, or is no spreadsheet. Save it again, as XLSX or CSV, and send it as binary."
)
_COMPUTE = (
    f" {UNCOMPUTED} stands for a formula that was saved without its value. "
    "Open the workbook in a spreadsheet, let it compute, and save it."
)


@dataclass
class _Sheet:
    name: str
    start: Sequence[int]
    """The row and the column of the first cell, from 0."""
    rows: list[list[Cell]]


def workbook_format(content: bytes) -> WorkbookFormat | None:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if content.startswith(b"PK\x03\x04"):
        with suppress(*BROKEN_ARCHIVE), zipfile.ZipFile(io.BytesIO(content)) as archive:
            return next(
                (_MARKERS[name] for name in map(str.lower, archive.namelist()) if name in _MARKERS), None
            )
    return None


def read_workbook(content: bytes, kind: WorkbookFormat, options: ProfileOptions, limits: Limits) -> Table:
    allowance = Allowance(limits)
    most_cells = allowance.total // _BYTES_FOR_A_CELL
    try:
        if kind != "xls":
            _pay_for_parts(content, allowance)
        sheets = _load_sheets(content, options.sheet, allowance, most_cells)
        if kind == "xlsx":
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                parts = Parts(archive, Allowance(limits))
                for sheet in sheets:
                    _mark(sheet, find_faults(parts, sheet.name), most_cells // len(sheets))
    except FredholmError:
        raise
    except (*BROKEN_ARCHIVE, LookupError, StopIteration, ParseError):
        raise refusal(_DAMAGED) from None
    sheet = _choose(sheets)
    advice = _COMPUTE if any(UNCOMPUTED in row for row in sheet.rows) else ""
    try:
        table = _lay_out(sheet, options, limits)
    except FredholmError as error:
        raise FredholmError(error.code, f"sheet {quoted(sheet.name)}: {error.detail}{advice}") from None
    table.advice += advice
    if kind != "xlsx":
        table.warnings += _blanks(sheet, table.facts["first_line"])
    return table


def _pay_for_parts(content: bytes, allowance: Allowance) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        allowance.spend(sum(member.file_size for member in archive.infolist()))


def _too_large(most_cells: int) -> FredholmError:
    return FredholmError(
        ProblemCode.LIMIT_EXCEEDED,
        f"the workbook takes more to read than the limit profile_samples allows: {most_cells:,} cells, "
        "with the empty ones between. Delete any stray cell far from the table, or set the option sheet.",
    )


def _load_sheets(content: bytes, wanted: str | None, allowance: Allowance, most_cells: int) -> list[_Sheet]:
    bounds = _LEAST_MEMORY + _MEMORY_FOR_A_BYTE * allowance.total, _SECONDS, most_cells
    # -P keeps the script's own folder off the path.
    command = [sys.executable, "-P", sheet_reader.__file__, *map(str, bounds), json.dumps(wanted or "")]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode in (sheet_reader.TOO_LARGE, -signal.SIGABRT, -signal.SIGKILL, -signal.SIGXCPU):
        raise _too_large(most_cells)
    if done.returncode == sheet_reader.LOCKED:
        raise refusal("the workbook is locked with a password. Save a copy without one.")
    if done.returncode == sheet_reader.DAMAGED or done.returncode < 0:
        raise refusal(_DAMAGED)
    if done.returncode:
        raise ChildProcessError(done.stderr.decode(errors="replace"))
    listed = json.loads(done.stdout)
    sheets = [_Sheet(**sheet) for sheet in listed if sheet["rows"] is not None]
    if wanted and len(sheets) != 1:
        names = [sheet["name"] for sheet in listed]
        hint = suggestion(wanted, filter(str.isprintable, names[:100]))
        raise refusal(f"sheet: {quoted(wanted)} does not name one of the sheets ({_listed(names)}).{hint}")
    if len(sheets) > _MOST_SHEETS:
        raise refusal(f"there are more than {_MOST_SHEETS} sheets. Set the option sheet to the name of one.")
    return sheets


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:12]))


def _mark(sheet: _Sheet, faults: dict[tuple[int, int], str], most_cells: int) -> None:
    """Write the faults into the sheet, which grows to hold them."""
    if not faults:
        return
    first_row, first_column = sheet.start
    corners = (
        [(first_row, first_column), (first_row + len(sheet.rows) - 1, first_column)] if sheet.rows else []
    )
    corners += [(first_row, first_column + len(row) - 1) for row in sheet.rows[:1]]
    rows, columns = zip(*corners, *faults, strict=True)
    top, left, height, width = (
        min(rows),
        min(columns),
        max(rows) - min(rows) + 1,
        max(columns) - min(columns) + 1,
    )
    if height * width > most_cells:
        raise _too_large(most_cells)
    grown: list[list[Cell]] = [[""] * width for _ in range(height)]
    for position, cells in enumerate(sheet.rows, first_row - top):
        grown[position][first_column - left : first_column - left + len(cells)] = cells
    for (row, column), fault in faults.items():
        grown[row - top][column - left] = fault
    sheet.start, sheet.rows = (top, left), grown


def _is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell and is_number(unpasted(cell).strip()))


def _holds_samples(sheet: _Sheet) -> bool:
    def counts(cell: Cell) -> bool:
        return _is_numeric(cell) or bool(NOT_FINITE.fullmatch(str(cell)))

    rows = (row for row in sheet.rows if len(list(islice(filter(counts, row), 2))) == 2)
    return len(list(islice(rows, 2))) == 2


def _choose(sheets: list[_Sheet]) -> _Sheet:
    tables = sheets if len(sheets) == 1 else list(filter(_holds_samples, sheets))
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise refusal(
            "no visible sheet holds rows of two or more numbers. Give x and the value in one sheet."
        )
    raise refusal(
        f"{len(tables)} sheets hold numbers ({_listed([sheet.name for sheet in tables])}). "
        "Set the option sheet to the name of one, or to its position from 1."
    )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _lay_out(sheet: _Sheet, options: ProfileOptions, limits: Limits) -> Table:
    top, left = sheet.start
    columns = list(zip(*sheet.rows, strict=True))
    kept, notes = _find_table([len(column) - column.count("") for column in columns])
    texts = (cell for position in kept for cell in columns[position] if isinstance(cell, str))
    has_marks = any(("," in cell or "." in cell) and _is_numeric(cell) for cell in texts)
    write = _without_mark if has_marks else repr
    lines = (
        joined_cells([cell if isinstance(cell := row[position], str) else write(cell) for position in kept])
        for row in sheet.rows
    )
    origin = Origin("row", are_cells=True, first=top + 1, letters=[_letters(left + at) for at in kept])
    decimal = options.decimal if has_marks else "point"
    table = read_text_table("\n".join(lines), options.model_copy(update={"decimal": decimal}), limits, origin)
    facts = {"sheet": quoted(sheet.name, 80)[1:-1], "separator": None}
    table.facts |= facts if has_marks else facts | {"decimal": None}
    if numeric := [_letters(left + at) for at in notes if any(map(_is_numeric, columns[at]))]:
        table.warnings.append(f"{WarningCode.COLUMNS_UNUSED}: {', '.join(numeric[:12])}, beside the table.")
    return table


def _find_table(filled: list[int]) -> tuple[list[int], list[int]]:
    """The columns of the table, and those of notes: a few cells, with an empty column between."""
    kept: list[int] = []
    notes: list[int] = []
    longest = max(filled, default=0)
    for is_filled, run in groupby(range(len(filled)), lambda position: filled[position] > 0):
        block = list(run)
        counts = [filled[position] for position in block]
        is_note = longest >= FEWEST_ACROSS and 2 * max(counts) < longest and sum(counts) < longest
        (notes if is_note else kept).extend(block if is_filled else [])
    return kept, notes


def _without_mark(number: float) -> str:
    """1.25 as 125e-2, which reads the same whichever decimal mark the cells of text turn out to have."""
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return (
        f"{'-' * sign}{''.join(map(str, digits))}e{exponent}" if isinstance(exponent, int) else repr(number)
    )


def _blanks(sheet: _Sheet, first_line: int) -> list[str]:
    """Only in XLSX can an error be told from an empty cell, so elsewhere a skipped row or edge is named."""
    top, left = sheet.start
    rows = enumerate(sheet.rows, top + 1)
    blank = [f"row {number}" for number, row in rows if number >= first_line and row.count("") == len(row)]
    edges = (0, len(sheet.rows[0]) - 1)
    blank += [f"column {_letters(left + at)}" for at in edges if all(row[at] == "" for row in sheet.rows)]
    return [
        f"{WarningCode.LINE_SKIPPED}: {place} is empty, or holds only errors such as #N/A."
        for place in blank[:1]
    ]

"""A table from text: its separator, its decimal mark, its header and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array
from fredcore.limits import Limits
from service.intake.cells import is_number, join_complex, read_number, read_numbers
from service.intake.columns import FEWEST_ACROSS, Table, is_header
from service.intake.json_text import INVISIBLES, MINUS_SIGNS, SPACES
from service.intake.reading import DecimalMark, ProfileOptions, refusal
from service.intake.upload import quoted

# In order of preference, where two explain the rows equally well.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_PASTED = dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(SPACES, " ") | dict.fromkeys(INVISIBLES, "")
_COMMENT_MARKS = ("#", "%", "!", "//", '"#')
_TRAILING_COMMENT = re.compile(r"\s[#%!]\s.*")
_FILLER = ' \t,;|"\f'
_NO_VALUE = re.compile(r"[-+]?(nan|na|n/a|#n/a|inf|infinity|null|none|\*+)?|[-+.]*\d.*", re.I)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 40, 2000
_MOST_LINES_ABOVE, _MOST_COLUMNS = 1000, 1000


class _Line(NamedTuple):
    number: int
    text: str


class _Shape(NamedTuple):
    """How many cells of a line are numbers, and how many are other text."""

    numbers: int
    words: int
    width: int


@dataclass(frozen=True)
class _Cells:
    columns: list[Sequence[str]]
    line_numbers: list[int]
    across: bool
    """Whether each column was written as a line."""

    def place(self, sample: int, column: int = 0) -> str:
        if self.across:
            return f"line {self.line_numbers[column]}, column {sample + 1}"
        return f"line {self.line_numbers[sample]}"


def read_text_table(text: str, options: ProfileOptions, limits: Limits) -> Table:
    lines, comments = _sort_lines(text, limits)
    separator, usual = _find_separator(lines)
    start = _find_start(lines, separator, usual)
    limits.require("profile_samples", len(lines) - start, "profile")
    cells = _split_rows(lines[start:], separator, limits)
    names = [""] * len(cells.columns)
    if not cells.across:
        above = [line for line in comments if line.number < lines[start].number]
        names = _find_header(lines[:start], above, separator, cells.columns, options.columns)
    used = [position for position, column in enumerate(cells.columns) if names[position] or any(column)]
    decimal = options.decimal or _find_decimal(cells, separator)

    @cache
    def column(position: int) -> Array:
        return _read_column(cells, used[position], decimal)

    facts = {"separator": separator, "decimal": decimal, "first_line": lines[start].number}
    return Table([names[position] for position in used], column, cells.place, facts=facts)


def _sort_lines(text: str, limits: Limits) -> tuple[list[_Line], list[_Line]]:
    """The lines that hold something, and the first of the comments."""
    if not text.isascii():
        for pasted, plain in _PASTED.items():
            text = text.replace(pasted, plain)
    lines: list[_Line] = []
    comments: list[_Line] = []
    has_marks = any(mark in text for mark in "#%!")
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        content = line.lstrip()
        # A spreadsheet's #N/A or #DIV/0! is a damaged sample, not a comment.
        if content.startswith(_COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", content):
            if len(comments) < _MOST_LINES_ABOVE:
                comments.append(_Line(number, content.lstrip('#%!/" ')))
        elif content.strip(_FILLER):
            lines.append(_Line(number, _TRAILING_COMMENT.sub("", line) if has_marks else line))
            if len(lines) > limits.profile_samples + _MOST_LINES_ABOVE:
                limits.require("profile_samples", len(lines), "profile")
    if not lines:
        raise refusal("the file holds no samples. Write a line for each: x and the value, or x, re and im.")
    return lines, comments


def _split(text: str, separator: str) -> list[str]:
    text = join_complex(text)
    mark = _SEPARATORS[separator]
    if '"' in text:
        spaced = " ".join(text.split()) if separator == "space" else text
        try:
            return [
                cell.strip() for cell in next(csv.reader([spaced], delimiter=mark, skipinitialspace=True))
            ]
        except csv.Error:
            return [text]
    return text.split() if separator == "space" else [cell.strip() for cell in text.split(mark)]


def _shape(line: _Line, separator: str) -> _Shape:
    cells = _split(line.text[:_SAMPLED_CHARACTERS], separator)
    if len(line.text) > _SAMPLED_CHARACTERS:
        cells = cells[:-1][:FEWEST_ACROSS]
    numbers = sum(map(is_number, cells))
    return _Shape(numbers, len(cells) - cells.count("") - numbers, len(cells))


def _find_separator(lines: list[_Line]) -> tuple[str, _Shape]:
    """The separator that turns most lines into numbers, and the shape of a usual row."""
    sample = lines[:: -max(len(lines) // _SAMPLED_LINES, 1)]
    found = {}
    for separator in _SEPARATORS:
        shapes = Counter(shape for line in sample if (shape := _shape(line, separator)).numbers > 1)
        if shapes:
            usual, agreeing = max(shapes.items(), key=lambda item: (item[1], -item[0].words))
            found[separator] = (-usual.words, shapes.total(), agreeing), usual, shapes.total()
    if not found:
        line = next((line for line in lines[:_MOST_LINES_ABOVE] if _NO_VALUE.fullmatch(line.text)), lines[0])
        raise refusal(
            f"line {line.number}: {quoted(line.text)} is not a row of two or more numbers, nor is any other. "
            "Write x and the value, or x, re and im, separated by commas, tabs, semicolons or spaces."
        )
    most = max(rows for _, _, rows in found.values())
    best = max((name for name in found if 2 * found[name][2] > most), key=lambda name: found[name][0])
    return best, found[best][1]


def _find_start(lines: list[_Line], separator: str, usual: _Shape) -> int:
    """The position of the first sample. A damaged one counts, so that it is refused rather than skipped."""
    for start, line in enumerate(islice(lines, _MOST_LINES_ABOVE)):
        shape = _shape(line, separator)
        if shape.numbers > 1 and shape.words <= usual.words:
            while start and _is_damaged(lines[start - 1], separator, usual, len(lines) - start):
                start -= 1
            return start
    raise refusal(f"the first {_MOST_LINES_ABOVE} lines hold no sample. Remove them, or begin each with #.")


def _is_damaged(line: _Line, separator: str, usual: _Shape, rows_below: int) -> bool:
    if line.text.strip(_FILLER) == str(rows_below):
        return False
    cells, shape = _split(line.text, separator), _shape(line, separator)
    if shape.width > usual.width and shape.words > usual.words + 1:
        return False
    if shape.numbers and separator != "space" and shape.width == usual.width:
        return True
    if shape.numbers:
        return bool(_NO_VALUE.fullmatch(cells[0]))
    is_misseparated = any(_shape(line, other)[:2] == usual[:2] for other in _SEPARATORS)
    return is_misseparated or (shape.width == usual.width and all(map(_NO_VALUE.fullmatch, cells)))


def _split_rows(lines: list[_Line], separator: str, limits: Limits) -> _Cells:
    numbers = [line.number for line in lines]
    mark = _SEPARATORS[separator]
    if len(lines) > 3 and separator != "space":
        widest = max(lines, key=lambda line: line.text.count(mark))
        _require_narrow(widest.number, widest.text.count(mark))
    rows = [_split(line.text, separator) for line in lines]
    widths = Counter(map(len, rows))
    across = len(rows) in (2, 3) and min(widths) >= FEWEST_ACROSS
    width = max(widths, key=lambda width: (widths[width], width == len(rows[0])))
    for line, row in zip(lines, rows, strict=True) if len(widths) > 1 else ():
        if any(row[width:]) or (len(row) < width and (across or separator == "space" or len(row) < 2)):
            raise refusal(
                f"line {line.number}: {quoted(line.text.strip())} has {len(row)} cells where the other rows "
                f"have {width}. Fill the gap or mend the line; if it is no sample, begin it with #."
            )
    if across:
        limits.require("profile_samples", width, "profile")
        length = max(max(i for i, cell in enumerate([*row[:1], *row]) if cell or not i) for row in rows)
        return _Cells([row[:length] for row in rows], numbers, across=True)
    _require_narrow(numbers[0], width)
    return _Cells(list(islice(zip_longest(*rows, fillvalue=""), width)), numbers, across=False)


def _require_narrow(line_number: int, width: int) -> None:
    if width > _MOST_COLUMNS:
        raise refusal(f"line {line_number} has over {_MOST_COLUMNS} cells. Keep only x and the values.")


def _find_header(
    titles: list[_Line],
    comments: list[_Line],
    separator: str,
    columns: list[Sequence[str]],
    wanted: str | None,
) -> list[str]:
    width = len(columns)
    filled = max(position for position, column in enumerate(columns, 1) if any(column))
    fitting: list[tuple[bool, bool, int, list[str]]] = []
    for line in titles[-5:] + comments[-5:]:
        text = line.text[: _SAMPLED_CHARACTERS * 10].strip("\n ")
        for names in (_split(text, separator), re.split(r"\s{2,}|\t", text), re.split(r"[,;]\s*|\s+", text)):
            if len(names) == width - 1 and text.startswith('"') and columns[0][0] == "1":
                names = ["", *names]  # R's write.table gives its row numbers no heading.
            plain = is_header(names, wanted)
            if len(names) >= filled and not any(names[width:]) and all(names[1:filled]):
                if plain or (line in titles and names == _split(text, separator)):
                    fitting.append((plain, line in titles, line.number, (names + [""] * width)[:width]))
                    break
    return max(fitting)[-1] if fitting else [""] * width


def _find_decimal(cells: _Cells, separator: str) -> DecimalMark:
    marks: dict[DecimalMark, str] = {"point": ".", "comma": ","}
    texts = ["".join(column) for column in cells.columns]
    present = [name for name, mark in marks.items() if any(mark in text for text in texts)]
    if not present or (present == ["point"] and separator != "semicolon"):
        return "point"
    if present == ["comma"] and separator == "semicolon":
        return "comma"
    votes: Counter[DecimalMark] = Counter()
    doubtful = None
    for position, column in enumerate(cells.columns):
        marked = ((row, cell) for row, cell in enumerate(column) if "," in cell or "." in cell)
        for row, cell in islice(marked, 100_000 // len(cells.columns)):
            if _MAYBE_THOUSANDS.fullmatch(cell):
                doubtful = doubtful or f"{cells.place(row, position)}: {quoted(cell)}"
            else:
                votes.update(name for name in marks if read_number(cell, name) is not None)
    if doubtful and not votes:
        raise refusal(
            f"{doubtful} may hold a decimal mark or a mark of thousands, and no other number tells which. "
            "Set the option decimal to point or to comma."
        )
    return "comma" if votes["comma"] > votes["point"] else "point"


def _read_column(cells: _Cells, position: int, decimal: DecimalMark) -> Array:
    column = cells.columns[position]
    numbers = read_numbers(column, decimal)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
        cell, place = column[row], cells.place(row, position)
        if not cell:
            where = "here" if cells.across else f"in column {position + 1}"
            raise refusal(f"{place}: there is a gap {where}. Fill it, or remove the sample.")
        if is_number(cell) and read_number(cell, decimal) is None:
            raise refusal(
                f"{place}: {quoted(cell)} lacks the decimal {decimal} of the rest. Use one mark throughout."
            )
        raise refusal(
            f"{place}: {quoted(cell)} is not a finite number. Write one such as 1.5e-3 or 1+2i; "
            "if the line is no sample, begin it with #."
        )
    return numbers

"""How a text file is laid out: its comments, its separator, where its samples start, and its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from fredcore.limits import Limits
from service.intake.cells import NOT_FINITE, is_number, join_complex
from service.intake.column_names import is_header
from service.intake.columns import FEWEST_ACROSS
from service.intake.json_text import INVISIBLES, MINUS_SIGNS, SPACES
from service.intake.reading import refusal
from service.intake.upload import quoted

# In order of preference, where two explain the rows equally well.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_PASTED = dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(SPACES, " ") | dict.fromkeys(INVISIBLES, "")
# A spreadsheet's #N/A or #DIV/0! is a damaged sample, not a comment.
_COMMENT = re.compile(r'\s*+(?:"?#(?!N/A|[A-Z/0]{3,7}[!?])|[%!]|//|```)[#%!\s]*')
_TRAILING_COMMENT = re.compile(r"\s[#%!]\s.*")
_FILLER = ' \t,;|"\f'
_STARTS_AS_NUMBER = re.compile(r"[-+.]*\d|$")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 40, 2000
_MOST_LINES_ABOVE, _LINES_FOR_A_HEADER = 1000, 5


class Origin(NamedTuple):
    """Where the lines came from: a text file, or the rows of a sheet or a list."""

    unit: str = "line"
    are_cells: bool = False
    """Whether `joined_cells` wrote the lines, so that there is no separator to guess."""
    first: int = 1
    """The number of the first line."""
    letters: Sequence[str] = ()
    """A sheet's own names for the columns."""

    def column(self, position: int) -> str:
        return f"column {self.letters[position] if self.letters else position + 1}"


class Line(NamedTuple):
    number: int
    text: str


class Shape(NamedTuple):
    """How many cells of a line are numbers, how many are other text, and how many there are."""

    numbers: int
    words: int
    width: int


def joined_cells(cells: Sequence[str]) -> str:
    plain = (" ".join(cell.split()) for cell in cells)
    return "\t".join('"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in plain)


def unpasted(text: str) -> str:
    if not text.isascii():
        for pasted, plain in _PASTED.items():
            text = text.replace(pasted, plain)
    return text


def sort_lines(text: str, limits: Limits, origin: Origin) -> tuple[list[Line], list[Line]]:
    """The lines that hold something, and the first of the comments."""
    text = unpasted(text.replace("\r\n", "\n").replace("\r", "\n"))
    # Some programs leave every other line empty.
    if (count := text.count("\n")) > 2 * limits.profile_samples + _MOST_LINES_ABOVE:
        limits.require("profile_samples", count, "profile")
    has_comments = any(mark in text for mark in "#%!/`")
    may_trail = has_comments and not origin.are_cells
    lines: list[Line] = []
    comments: list[Line] = []
    for number, line in enumerate(text.split("\n"), origin.first):
        if has_comments and (mark := _COMMENT.match(line)):
            comments.append(Line(number, line[mark.end() :]))
        elif line.strip(_FILLER):
            lines.append(Line(number, _TRAILING_COMMENT.sub("", line) if may_trail else line))
    if not lines:
        raise refusal(
            f"there are no samples. Write a {origin.unit} for each: x and the value, or x, re and im."
        )
    return lines, comments[:_MOST_LINES_ABOVE]


def split(text: str, separator: str) -> list[str]:
    text, mark = join_complex(text), _SEPARATORS[separator]
    if '"' not in text:
        return text.split() if separator == "space" else list(map(str.strip, text.split(mark)))
    spaced = " ".join(text.split()) if separator == "space" else text
    try:
        return list(map(str.strip, next(csv.reader([spaced], delimiter=mark, skipinitialspace=True))))
    except csv.Error:
        return [text]


def shape_of(line: Line, separator: str) -> Shape:
    cells = split(line.text[:_SAMPLED_CHARACTERS], separator)
    if len(line.text) > _SAMPLED_CHARACTERS:
        cells = cells[:-1][:FEWEST_ACROSS]
    numbers = sum(map(is_number, cells))
    return Shape(numbers, len(cells) - cells.count("") - numbers, len(cells))


def find_separator(lines: list[Line], origin: Origin) -> tuple[str, Shape]:
    """The separator that turns the lines into numbers with least left over, and the shape of a usual row."""
    sample = lines[:: -max(len(lines) // _SAMPLED_LINES, 1)]
    found: dict[str, tuple[Shape, int]] = {}
    for separator in ["tab"] if origin.are_cells else _SEPARATORS:
        shapes = Counter(shape for line in sample if (shape := shape_of(line, separator)).numbers > 1)
        if shapes:
            found[separator] = max(shapes.items(), key=lambda item: (item[1], -item[0].words))
    if not found:
        line = next((line for line in lines if _STARTS_AS_NUMBER.match(line.text.strip())), lines[0])
        apart = (
            "each in a cell of its own"
            if origin.are_cells
            else "separated by commas, tabs, semicolons or spaces"
        )
        raise refusal(
            f"{origin.unit} {line.number}: {quoted(line.text)} is not a row of two or more numbers, "
            f"nor is any other. Write x and the value, or x, re and im, {apart}."
        )
    most = max(rows for _, rows in found.values())
    serious = [name for name, (_, rows) in found.items() if 2 * rows > most]
    best = max(serious, key=lambda name: (-found[name][0].words, found[name][1]))
    return best, found[best][0]


def find_start(lines: list[Line], separator: str, usual: Shape) -> int:
    """The position of the first sample. A damaged one counts, so that it is refused rather than skipped."""
    for start, line in enumerate(islice(lines, _MOST_LINES_ABOVE)):
        shape = shape_of(line, separator)
        if shape.numbers > 1 and shape.words <= usual.words:
            while start and _is_damaged(lines[start - 1], separator, usual, len(lines) - start):
                start -= 1
            return start
    raise refusal(f"the first {_MOST_LINES_ABOVE} lines hold no sample. Remove them, or begin each with #.")


def _is_damaged(line: Line, separator: str, usual: Shape, rows_below: int) -> bool:
    cells, shape = split(line.text, separator), shape_of(line, separator)
    is_row_count = line.text.strip(_FILLER) == str(rows_below)
    if is_row_count or (shape.width > usual.width and shape.words > usual.words + 1):
        return False
    if not shape.numbers:
        is_misseparated = any(shape_of(line, other)[:2] == usual[:2] for other in _SEPARATORS)
        return is_misseparated or all(NOT_FINITE.fullmatch(cell) for cell in cells if cell)
    # Among spaces a word and a number, as in "Run 12", is more likely a title.
    if shape.numbers >= usual.numbers or (separator != "space" and shape.width == usual.width):
        return True
    return bool(_STARTS_AS_NUMBER.match(cells[0]) or NOT_FINITE.fullmatch(cells[0]))


def find_header(
    titles: list[Line], comments: list[Line], separator: str, filled: list[bool], wanted: str | None
) -> list[str]:
    """A name for each column, from the lowest line that plainly is a header, or else from one that fits."""
    titles, comments = titles[-_LINES_FOR_A_HEADER:], comments[-_LINES_FOR_A_HEADER:]
    for line in [*reversed(titles), *reversed(comments)]:
        for names in _spellings(line, separator):
            if (fitted := _fit(names, filled)) and is_header(fitted, wanted):
                return fitted
    fits = (_fit(next(_spellings(line, separator)), filled) for line in reversed(titles))
    return next(filter(None, fits), [""] * len(filled))


def _spellings(line: Line, separator: str) -> Iterator[list[str]]:
    """Ways to cut a line into names: a header is not always separated as its rows are."""
    text = line.text[: 10 * _SAMPLED_CHARACTERS].strip(" ")
    yield split(text, separator)
    yield re.split(r"\s{2,}|\t", text)
    yield re.split(r"[,;]\s*|\s+", text)
    if text.startswith('"'):
        yield ["", *split(text, separator)]  # R's write.table gives its row numbers no heading.


def _fit(names: list[str], filled: list[bool]) -> list[str] | None:
    """The names, if there is one for each column that holds something, except perhaps the first."""
    padded = names + [""] * (len(filled) - len(names))
    named = [name for name, is_filled in zip(padded, filled, strict=False) if is_filled]
    return padded[: len(filled)] if all(named[1:]) and not any(padded[len(filled) :]) else None

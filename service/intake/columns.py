"""Which columns of a table hold x and the values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import WarningCode
from fredcore.errors import FredholmError, suggestion
from service.intake.column_names import ABSCISSA, COUNTER, IMAGINARY, NO_PART, REAL, leaf_of, words_of
from service.intake.derivative import is_derivative
from service.intake.ordering import fft_start, is_monotonic
from service.intake.reading import refusal
from service.intake.upload import quoted

FEWEST_ACROSS = 8
"""Two or three rows at least this long are taken for x and the values, written across."""
MOST_COLUMNS = 1000

_HOW_TO_CHOOSE = "Set the option columns to those of x and the value, or of x, re and im"


@dataclass
class Table:
    """Columns of numbers from any kind of file."""

    names: list[str]
    """Empty for a column that has none."""
    column: Callable[[int], Array]
    """Read on demand, so that a column which is not used may hold anything."""
    place: Callable[[int], str]
    """Names a sample's place in the file."""
    ordered: bool = True
    """Whether the order of the columns means anything; that of a MAT file's variables does not."""
    remarks: list[int] = field(default_factory=list)
    """The columns that hold words, or a few settings, rather than samples."""
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    """Fields of the `ProfileReading`."""
    advice: str = ""
    """Sentences for the end of any refusal: what in the file could not be read."""

    def title(self, position: int) -> str:
        return quoted(self.names[position])[1:-1] or f"column {position + 1}"

    def own_name(self, position: int) -> str:
        return self.names[position] if self.ordered else leaf_of(self.names[position])

    def candidates(self) -> list[int]:
        """The columns that may hold x or values."""
        found = [position for position in range(len(self.names)) if position not in self.remarks]
        if len(found) < 2:
            raise refusal("there is only one column of numbers. Give x and the value, or x, re and im.")
        has_counter = len(found) > 2 and found[0] == 0 and self.ordered and _is_row_counter(self)
        return found[1:] if has_counter else found

    def holds_derivative(self, x: int, function: int, slope: int) -> bool:
        try:
            return is_derivative(self.column(x), self.column(function), self.column(slope))
        except FredholmError:
            return False  # The fault is told later, if that column is used.


def find_columns(table: Table) -> tuple[list[int], list[str]]:
    """The positions of x and the value, or of x, re and im; and warnings."""
    candidates = table.candidates()
    if len(candidates) > 3:
        chosen = _find_all_by_name(table, candidates)
        return chosen, unused_columns(table, chosen)
    x = find_abscissa(table, candidates)
    others = [position for position in candidates if position != x]
    parts, warnings = (others, []) if len(others) == 1 else _find_parts(table, x, others)
    return [x, *parts], warnings + _doubt_of_abscissa(table, x) + unused_columns(table, candidates)


def unused_columns(table: Table, used: list[int]) -> list[str]:
    unused = [position for position in table.candidates() + table.remarks if position not in used]
    return [f"{WarningCode.COLUMNS_UNUSED}: {', '.join(map(table.title, unused[:12]))}."] if unused else []


def undecided(table: Table, cause: str, remedy: str | None = None) -> FredholmError:
    titles = ", ".join(table.title(position) for position in range(min(len(table.names), 12)))
    remedy = remedy or f"{_HOW_TO_CHOOSE}, by name or by position, as in columns=1,2."
    return refusal(f"{cause} ({titles}). {remedy}")


def asked_columns(table: Table, wanted: str) -> list[int]:
    chosen = []
    own_names = [table.own_name(position) for position in range(len(table.names))]
    for name in map(str.strip, wanted.split(",")):
        if name and table.names.count(name) == 1:
            chosen.append(table.names.index(name))
        elif name.isdecimal() and 1 <= int(name) <= len(table.names):
            chosen.append(int(name) - 1)
        elif name and own_names.count(name) == 1:
            chosen.append(own_names.index(name))
        else:
            error = undecided(table, f"columns: {quoted(name)} does not name one of the columns")
            raise refusal(error.detail + suggestion(name, filter(str.isprintable, table.names[:100])))
    return chosen


def find_abscissa(table: Table, candidates: list[int]) -> int:
    named = [position for position in candidates if ABSCISSA.match(words_of(table.own_name(position)))]
    if table.ordered:
        return named[0] if named else candidates[0]
    if len(named) != 1:
        columns = {position: table.column(position) for position in named or candidates}
        named = [position for position, column in columns.items() if is_monotonic(column)]
        named = named or [position for position, column in columns.items() if fft_start(column.real)]
    if len(named) != 1:
        raise undecided(table, "it is not clear which variable is x")
    return named[0]


def require_no_counter(table: Table, x: int, following: int) -> None:
    is_named = ABSCISSA.match(words_of(table.names[x]))
    if not is_named and _counts_rows(table.column(x)) and is_monotonic(table.column(following)):
        raise undecided(table, "the first column may be x, or may only count the rows")


def _doubt_of_abscissa(table: Table, x: int) -> list[str]:
    """A variable that was chosen only for being monotonic may be the row numbers that pandas saves."""
    if table.ordered or ABSCISSA.match(words_of(table.own_name(x))) or not _counts_rows(table.column(x)):
        return []
    return [
        f"{WarningCode.COLUMNS_ASSUMED}: {table.title(x)} was taken for x, though it may only count the "
        "samples. If so, save x in the file too."
    ]


def _counts_rows(column: Array) -> bool:
    return (
        len(column) > 1 and column[0] in (0, 1) and bool(np.all(column == column[0] + np.arange(len(column))))
    )


def _is_row_counter(table: Table) -> bool:
    """Whether the first column is the one that R and pandas add, under a header that calls it so."""
    first, second = words_of(table.names[0]), words_of(table.names[1])
    if not second or not COUNTER.fullmatch(first) or REAL.search(second):
        return False
    if ABSCISSA.match(second):
        return True
    # Under an empty heading pandas also writes an index that is x itself.
    return _counts_rows(table.column(0)) if first else not _is_index(table)


def _is_index(table: Table) -> bool:
    """Whether the first column holds numbers that no rows have, and nothing else is plainly x."""
    try:
        index = table.column(0).real
        is_repeated = np.array_equal(index, table.column(1))
    except FredholmError:
        return False
    is_x_named = any(ABSCISSA.match(words_of(name)) for name in table.names)
    return not is_x_named and not is_repeated and bool(np.any(index % 1) or np.any(index < 0))


def _find_all_by_name(table: Table, candidates: list[int]) -> list[int]:
    words = {position: words_of(table.own_name(position)) for position in candidates}
    tests = ABSCISSA.match, REAL.search, IMAGINARY.search
    matches = [[position for position in candidates if test(words[position])] for test in tests]
    chosen = [positions[0] for positions in matches if len(positions) == 1]
    if len(set(chosen)) < len(tests):
        error = undecided(table, f"there are {len(candidates)} columns or variables")
        raise refusal(f"{error.detail} For several profiles, name them in the option components.")
    return chosen


def _find_parts(table: Table, x: int, others: list[int]) -> tuple[list[int], list[str]]:
    """The columns of the real and the imaginary part, in that order; or a function without its derivative."""
    first, second = (words_of(table.names[position]) for position in others)
    as_written, reversed_ = (
        bool(REAL.search(real)) + bool(IMAGINARY.search(imaginary))
        for real, imaginary in ((first, second), (second, first))
    )
    if max(as_written, reversed_) == 2 and as_written != reversed_:
        return (others if as_written == 2 else others[::-1]), []
    # A column that is called imaginary is believed, whatever its numbers.
    orders = [] if IMAGINARY.search(second) else [others] if table.ordered else [others, others[::-1]]
    for function, slope in orders:
        if table.holds_derivative(x, function, slope):
            return [function], [
                f"{WarningCode.COLUMNS_ASSUMED}: {table.title(slope)} is the derivative of "
                f"{table.title(function)}, so that was read alone. If they are real and imaginary parts, "
                f"set columns={x + 1},{function + 1},{slope + 1}."
            ]
    if not table.ordered or reversed_ > as_written or NO_PART.search(f"{first} {second}"):
        error = undecided(table, "the names do not say that two of these are a real and an imaginary part")
        raise refusal(f"{error.detail} For two profiles, name them in the option components.")
    require_no_counter(table, x, others[0])
    real, imaginary = others
    return others, [
        f"{WarningCode.COLUMNS_ASSUMED}: {table.title(real)} and {table.title(imaginary)} were taken for the "
        f"real and imaginary parts. For the first alone, set columns={x + 1},{real + 1}; for two profiles, "
        "set components=u,v, or write --profile u,v=FILE."
    ]

"""A table in Mathematica's braces, {{x, u}, ...}, turned into rows of cells."""

import re

from fredcore.errors import FredholmError
from fredcore.limits import Limits
from service.intake.columns import Table
from service.intake.reading import ProfileOptions, refusal
from service.intake.text_layout import Origin, joined_cells
from service.intake.text_table import read_text_table
from service.intake.upload import quoted

_ORIGIN = Origin("row", are_cells=True)
_OPENING = re.compile(r'\s*+(?:[\w$]++\s*+:?=\s*+)?(?=\{(?!\s*+"[^"]*+"\s*+:))')
_CONTINUATION = re.compile(r"\\(?:\r\n?|\n)[ \t]*+(?:> ++)?")
_COMMENT_MARK = re.compile(r"\(\*|\*\)")
_ROW = re.compile(r"\{([^{}]*+)\}")
_BETWEEN_ROWS = re.compile(r"[\s,]*+")
_COMMA = re.compile(r'("[^"]*+"?|\[[^\[\]]*+\])|,')
_LONE_UNIT = re.compile(r"(,\s*+-?)I(?=\s*+(?:,|$))")
_ADVICE = " Exact values such as Pi or Sech[1] are not computed: export N[table]."


def is_braces(text: str) -> bool:
    if "{" not in text:
        return False
    plain = _uncommented(text)
    if not (opening := _OPENING.match(plain)):
        return False
    # A title may begin with a brace too, but then the file does not end in one.
    return plain.rstrip().rstrip(";").rstrip().endswith("}") or plain.startswith("{{", opening.end())


def read_braces(text: str, options: ProfileOptions, limits: Limits) -> Table:
    plain = _uncommented(_CONTINUATION.sub("", text))
    plain = plain[plain.find("{") :].rstrip().rstrip(";")
    limits.require("profile_samples", plain.count("{") - 2, "profile")
    if plain.count("{") != plain.count("}"):
        raise refusal("the braces do not pair up: the list is cut short. Export it again.")
    pieces = _ROW.split(plain)
    for row, between in enumerate(pieces[::2]):
        is_outside = row in (0, len(pieces) // 2)
        if not _BETWEEN_ROWS.fullmatch(between.strip("{} \t\r\n") if is_outside else between):
            raise refusal(
                f"after row {row}: {quoted(between.strip())} stands outside the rows. "
                "Export one table, {{x, u}, ...}, with a number in each place."
            )
    lines = "\n".join(joined_cells(_cells(row)) for row in pieces[1::2])
    try:
        table = read_text_table(lines, options.model_copy(update={"decimal": "point"}), limits, _ORIGIN)
    except FredholmError as error:
        raise FredholmError(error.code, error.detail + _advice(plain), field=error.field) from None
    table.facts, table.advice = {}, table.advice + _advice(plain)
    return table


def _advice(text: str) -> str:
    return _ADVICE if re.search(r"\bPi\b|\bE\^|\w\[", text) else ""


def _cells(row: str) -> list[str]:
    # Elsewhere a lone I is more likely the heading of an intensity.
    row = _LONE_UNIT.sub(r"\g<1>1*I", row) if "I" in row else row
    if '"' not in row and "[" not in row:
        return row.split(",")
    parted = _COMMA.sub(lambda found: found[1] or "\0", row)
    return [cell.strip().strip('"') for cell in parted.split("\0")]


def _uncommented(text: str) -> str:
    """Comments nest. One that never ends is left for the reader to stumble on."""
    kept, depth, position = [], 0, 0
    for mark in _COMMENT_MARK.finditer(text):
        if mark[0] == "(*":
            if not depth:
                kept.append(text[position : mark.start()])
                position = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            position = position if depth else mark.end()
    return " ".join([*kept, text[position:]])

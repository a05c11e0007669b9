"""A program that reads a workbook from standard input, and prints its sheets as JSON.

calamine sets aside memory for the whole rectangle round a sheet's cells before it can be asked how large
that is, and ends the process if there is too little. So it runs here, under limits. To start at once, this
program imports nothing of ours.
"""

import io
import json
import resource
import sys
from contextlib import suppress
from typing import Any

TOO_LARGE, LOCKED, DAMAGED = 3, 4, 5
"""Exit codes."""
_CHARACTERS_FOR_A_CELL = 32
"""On average. Many cells may share one long text."""


def _plain(cell: object) -> object:
    return cell if type(cell) in (float, int, str) else str(cell)


def _read(content: bytes, most_cells: int, wanted: str) -> list[dict[str, Any]]:
    """Every worksheet by name, with the rows of the one that is wanted, or else of each that is visible."""
    import python_calamine as calamine

    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        about = [sheet for sheet in workbook.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        chosen = [sheet for sheet in about if sheet.name == wanted] or [
            sheet
            for position, sheet in enumerate(about, 1)
            if wanted.lower() in (sheet.name.lower(), str(position))
            or (not wanted and sheet.visible == calamine.SheetVisibleEnum.Visible)
        ]
        sheets: list[dict[str, Any]] = []
        for entry in about:
            sheets.append({"name": entry.name, "start": (0, 0), "rows": None})
            if any(entry is sheet for sheet in chosen):
                sheet = workbook.get_sheet_by_name(entry.name)
                most_cells -= sheet.height * sheet.width
                if most_cells < 0:
                    raise MemoryError
                rows = [list(map(_plain, row)) for row in sheet.to_python()]
                sheets[-1] |= {"start": sheet.start or (0, 0), "rows": rows}
    except calamine.PasswordError:
        sys.exit(LOCKED)
    except BaseException as error:  # A panic in Rust is no Exception.
        sys.exit(TOO_LARGE if isinstance(error, MemoryError) or "limit exceeded" in str(error) else DAMAGED)
    return sheets


def _main() -> None:
    memory, seconds, most_cells = map(int, sys.argv[1:4])
    for kind, most in (
        (resource.RLIMIT_AS, memory),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_CORE, 0),
    ):
        # A stricter limit may be in force already, and macOS takes none on memory.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))
    try:
        text = json.dumps(_read(sys.stdin.buffer.read(), most_cells, json.loads(sys.argv[4])))
        if len(text) > _CHARACTERS_FOR_A_CELL * most_cells:
            raise MemoryError
        sys.stdout.write(text)
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    _main()

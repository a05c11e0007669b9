"""Numbers as programs and spreadsheets write them in a table."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fredcore.arrays import Array
from service.intake.reading import DecimalMark

NOT_FINITE = re.compile(r"[-+]?(nan|na|n/a|inf|infinity|null|none|\*+)|#[\w/]+[!?]?", re.I)
"""What programs write in place of a number."""

_DIGITS = r"(?:\d++\.?\d*+|\.\d++)"
_UNSIGNED = rf"{_DIGITS}(?:e[-+]?\d++)?"
_UNIT = r" ?\*? ?(?:im|[ij])"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}")
_COMPLEX = re.compile(rf"(?:([-+]?{_UNSIGNED}) *+(?=[-+]))?(\+-|[-+]?) *+({_UNSIGNED})?{_UNIT}")
_EXPONENT_MARK = re.compile(r"(?<=[\d.])(?:[dq]|\*\^)(?=[-+]?\d)")
# Fortran drops the letter to make room for a third digit: 0.1234-100.
_BARE_EXPONENT = re.compile(r"([-+]?\d?\.\d++)([-+]\d{3})")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})++(?:\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})++(?:,\d*)?"),
}
_GROUP_MARKS = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans("", "", ". '’")}
_LONGEST_CELL = 2000

# Mathematica: 1.5`20.*^-3, 1.5*10^-3, Complex[1, 2], 1/2, and 1/2 + (3*I)/4.
# A fraction has no leading 0, as a date may.
_PRECISION = re.compile(r"(?<=[\d.])``?[\d.]*+")
_POWER_OF_TEN = re.compile(r"(?<=[\d.]) ?[*× ] ?10\^(?:\(([-+]?\d++)\)|([-+]?\d++))")
_HEAD = re.compile(r"(complex|rational)\[([^\[\],]++),([^\[\],]++)\]")
_WHOLE = r"(?:0|[1-9]\d{0,300}+)"
_TERM = re.compile(
    rf" *+(?P<sign>[-+]?) *+(?P<open>\()?(?P<minus>-)?(?P<top>{_UNSIGNED})?(?: ?\*? ?(?P<unit>i))?(?(open)\))"
    rf"(?:/(?P<bottom>{_WHOLE}))?(?: ?\*? ?(?P<late_unit>i))?"
)

_PART = rf"\s*+([-+]?{_DIGITS}(?:[edq]?[-+]?\d++)?)\s*+"
_PAIR = re.compile(rf"\({_PART},{_PART}\)", re.I)
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) ++([-+]) ++(?=[\d.,]++(?:e[-+]?\d++)?{_UNIT}\b)", re.I)


def join_complex(line: str) -> str:
    """The line with `(1.0, 2.0)` and `1.0 + 2.0i` written without separators, so that each stays one cell."""
    if "(" in line:
        line = _PAIR.sub(lambda pair: f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}i", line)
    return _SPACED_SIGN.sub(r"\1", line) if "+ " in line or "- " in line else line


def read_number(cell: str, decimal: DecimalMark) -> complex | None:
    if len(cell) > _LONGEST_CELL:
        return None
    text = cell.lower()
    if _GROUPED[decimal].fullmatch(text):
        text = text.translate(_GROUP_MARKS[decimal])
    if decimal == "comma":
        if "." in text or text.endswith(","):
            return None
        text = text.replace(",", ".")
    if "`" in text or "10^" in text:
        text = _POWER_OF_TEN.sub(lambda power: f"e{power[1] or power[2]}", _PRECISION.sub("", text))
    text = _EXPONENT_MARK.sub("e", text)
    if _REAL.fullmatch(text):
        return float(text)
    if bare := _BARE_EXPONENT.fullmatch(text):
        return float(f"{bare[1]}e{bare[2]}")
    if "/" in text or "[" in text:
        return _read_exact(text)
    # Only a complex number may stand in brackets: to an accountant, (1.5) is negative.
    parts = _COMPLEX.fullmatch(text[1:-1].strip() if text[:1] + text[-1:] == "()" else text)
    if not parts or not (parts[1] or parts[3]):
        return None
    return complex(float(parts[1] or 0), float(parts[3] or 1) * (-1 if "-" in parts[2] else 1))


def _read_exact(text: str) -> complex | None:
    """A fraction, a complex number with fractions for parts, or one written with its head."""
    if head := _HEAD.fullmatch(text):
        first, second = head[2].strip(), head[3].strip()
        text = f"{first}/{second}" if head[1] == "rational" else f"{first}+{second}i".replace("+-", "-")
    total, position = 0j, 0
    for is_second in (False, True):
        term = _TERM.match(text, position)
        if not term or term["bottom"] == "0" or re.match(r"0\d", term["top"] or ""):
            return None
        units = bool(term["unit"]) + bool(term["late_unit"])
        is_misplaced = is_second and (not term["sign"] or not units or total.imag)
        if is_misplaced or units > 1 or not (term["top"] or term["unit"]):
            return None
        size = float(term["top"] or 1) / float(term["bottom"] or 1)
        size *= -1 if (term["sign"] == "-") != bool(term["minus"]) else 1
        total, position = total + (complex(0, size) if units else size), term.end()
        if position == len(text):
            return total
    return None


def is_number(cell: str) -> bool:
    return read_number(cell, "point") is not None or read_number(cell, "comma") is not None


def read_numbers(cells: Sequence[str], decimal: DecimalMark) -> Array:
    """The cells as numbers, with NaN for each that is none."""
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "point" or ("." not in joined and ",\n" not in joined + "\n")):
        plain = joined.replace(",", ".").split("\n") if decimal == "comma" else cells
        with suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(cells))
    numbers = (read_number(cell, decimal) for cell in cells)
    return np.array([np.nan if number is None else number for number in numbers], np.complex128)

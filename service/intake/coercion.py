"""Undoes what R, MATLAB, PowerShell and the clipboard do to a request.

Each value is compared with the form that the schema gives its place, so a new field needs no code here.
A value that fits no form is left as it is, for the models to refuse.
"""

import re
from typing import Any

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.tokens import spell_out
from fredcore.spec.numbers import to_real
from service.intake.forms import Form, Record
from service.intake.json_text import INVISIBLES, MINUS_SIGNS, NOT_A_NUMBER, SPACES, field_of

FREE_TEXT = "label"
"""The field whose value is text, whatever it looks like."""
_LAMBDAS = "𝛌𝜆𝝀𝝺𝞴"
_PASTED = str.maketrans(
    MINUS_SIGNS + SPACES + _LAMBDAS,
    "-" * len(MINUS_SIGNS) + " " * len(SPACES) + "λ" * len(_LAMBDAS),
    INVISIBLES,
)
_INFINITY = re.compile(r"\s*+(?:\+|(-))?\s*+(?:inf|infinity|∞)\s*", re.I)
_CUT_SHORT = re.compile(r"System\.(Collections\.|Object\[\])|@\{\w+=")
_LARGEST_COUNT = 2**63
_NUMBERS, _PARTS = {float, int}, {"re", "im"}
_WORD = re.compile(r"\s*+[\w-]*+\s*")
_DIGITS = re.compile(r"[-+.0-9eEij]+")

_NULL = (
    'null is not a number. MATLAB, Octave and JavaScript write it for Inf and NaN: write "inf" or "-inf", '
    "in quotes, for an infinite end, and a number elsewhere."
)
_FLAT_MATRIX = (
    "a flat list does not say which entries make a row. Write a matrix as a list of rows, [[a, b], [c, d]]: "
    "in MATLAB and Octave {{a, b}, {c, d}}, in Julia collect(eachrow(A))."
)


def conform(value: Any, form: Form, field: str = "") -> Any:
    """The value as the schema would have it written."""
    value = _unwrapped(value, form)
    if _is_empty(value) and (nothing := _empty_forms(value, form)):
        return nothing[0]
    if isinstance(value, list):
        return _conform_list(value, form, field)
    if isinstance(value, dict) and form.records:
        return _conform_object(value, _choose_record(value, form), field)
    if isinstance(value, str) and field != FREE_TEXT and _CUT_SHORT.match(value):
        raise _refusal(field, "PowerShell wrote text in place of this value. Use ConvertTo-Json -Depth 10.")
    if form.items and not form.takes_number and value is not None:
        return [conform(value, form.items, field)]
    return _conform_scalar(value, form, field)


def _refusal(field: str, detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field=field or None)


def unboxed(value: Any) -> Any:
    """Without the lists of one item that R puts round a scalar."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def _unwrapped(value: Any, form: Form) -> Any:
    """Without R's box round a scalar, or the object that Windows PowerShell puts round a list."""
    if isinstance(value, dict) and value.keys() == {"value", "Count"} and isinstance(value["value"], list):
        value = value["value"]
    return value if form.items else unboxed(value)


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | dict) and not value)


def _empty_forms(value: Any, form: Form) -> list[Any]:
    """What null, [] or {} can stand for here, the likeliest first: few languages tell the three apart."""
    if "null" in form.scalars:
        return [None]
    if form.takes_number or (value is None and form.scalars):
        return []
    return [[]] if form.items else [{}] if form.records else []


def _conform_list(values: list[Any], form: Form, field: str) -> Any:
    if form.items is None:
        return _conform_unexpected_list(values, form, field)
    items = form.items
    if items.items and len(values) > 1 and not any(isinstance(row, list | dict) for row in values):
        raise _refusal(field, _FLAT_MATRIX)
    if not items.items and len(values) == 1 and isinstance(row := unboxed(values), list):
        # A 1×N matrix, unless it could as well be one complex number.
        could_be_pair = len(row) == 2 and items.takes_complex and form.fewest_items < 2
        values = values if could_be_pair else row
    plain = _NUMBERS if "number" in items.scalars else set()
    if plain.issuperset(map(type, values)):
        return values
    takes_complex = items.takes_complex
    return [
        item
        if type(item) in plain or (takes_complex and _is_plain_complex(item))
        else conform(item, items, f"{field}[{position}]")
        for position, item in enumerate(values)
    ]


def _is_plain_complex(value: Any) -> bool:
    """Whether it is a complex number that needs no mending. A list may hold millions."""
    if type(value) is dict:
        return value.keys() == _PARTS and type(value["re"]) in _NUMBERS and type(value["im"]) in _NUMBERS
    return type(value) is str and _DIGITS.fullmatch(value) is not None


def _conform_unexpected_list(values: list[Any], form: Form, field: str) -> Any:
    parts = [unboxed(part) for part in values[:3]]
    if form.takes_complex and len(parts) == 2 and all(type(part) in (int, float) for part in parts):
        real, imag = parts
        forms = f'{{"re": {real}, "im": {imag}}} or "{real}{imag:+}i"'
        raise _refusal(
            field, f"[{real}, {imag}] is a list, not a number. For a complex number write {forms}."
        )
    for record in form.records:
        names = {name for name, column in record.fields.items() if column.items}
        if values and names and all(isinstance(row, dict) and row.keys() == names for row in values):
            # A data frame or a table comes row by row.
            return _conform_object({name: [row[name] for row in values] for name in values[0]}, record, field)
    return values


def _choose_record(data: dict[str, Any], form: Form) -> Record:
    def fit(record: Record) -> tuple[int, int, bool]:
        tagged = sum(_name(unboxed(data.get(name))) == tag for name, tag in record.tags.items())
        return tagged, len(record.fields.keys() & data.keys()), record.others is not None

    return form.records[0] if len(form.records) == 1 else max(form.records, key=fit)


def _conform_object(data: dict[str, Any], record: Record, field: str) -> dict[str, Any]:
    conformed: dict[str, Any] = {}
    for key, value in data.items():
        name = _name(key)
        inner = field_of(field, name)
        if name in conformed:
            raise _refusal(inner, "this is a duplicate key: it is given in two spellings. Keep one.")
        form = record.fields.get(name, record.others)
        conformed[name] = conform(value, form, inner) if form else value
    return conformed


def _name(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return value.strip() if value.isascii() else spell_out(value.translate(_PASTED).strip())


def _conform_scalar(value: Any, form: Form, field: str) -> Any:
    if not form.takes_number:
        if field == FREE_TEXT or not isinstance(value, str):
            return value
        # More than a word is an equation, whose columns must stay where the user sees them.
        text = value.translate(_PASTED)
        return _name(text) if _WORD.fullmatch(text) else text
    if value is None:
        raise _refusal(field, _NULL)
    if isinstance(value, str):
        value = _conform_expression(value, field)
    if isinstance(value, str) and "string" not in form.scalars:
        try:
            value = to_real(value)
        except ValueError as error:
            raise _refusal(field, str(error)) from None
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_COUNT
    return int(value) if is_whole and "number" not in form.scalars else value


def _conform_expression(text: str, field: str) -> str:
    text = text if text.isascii() else text.translate(_PASTED)
    if text.strip().lower() == "nan":
        raise _refusal(field, NOT_A_NUMBER)
    if infinite := _INFINITY.fullmatch(text):
        return "-inf" if infinite[1] else "inf"
    return text

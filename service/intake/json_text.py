"""JSON text to data. What cannot be read is refused with its place, and with what to write there."""

import json
import re
from collections import Counter
from itertools import chain
from typing import Any

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.intake.upload import place, quoted

MINUS_SIGNS = "\u2010\u2011\u2012\u2013\u2212\ufe63\uff0d"
SPACES = "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000"
INVISIBLES = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"

NOT_A_NUMBER = "NaN is not a value that can be computed with. Find where it arose, and write a number."

DEEPEST = 32
_LONGEST_INTEGER = 309
_PLAIN = {float, int, bool, type(None)}
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_UNSTORABLE_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"0" * 9)
_PASTED = dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(SPACES + INVISIBLES, " ")
_STRING_OR_PASTED = re.compile(rf'"(?:[^"\\]++|\\.)*+"?|[{"".join(_PASTED)}]', re.S)
_FORM = re.compile(r"[\w.%\[\]-]{1,80}=|%7B", re.I)

# Each is tried on the text just before the fault, a NUL, and the text from the fault on.
_REMEDIES = (
    (r"\0$", "the text ends too soon. Close every bracket and brace."),
    (r",\s*\0[\]}]|\0,\s*[\]}]", "JSON allows no comma after the last item. Remove it."),
    (r"\0(//|/\*|#|%)", 'JSON has no comments. Remove it; a note can go in "label".'),
    (r"\0[“”„‘’]", 'this is a typographic quote. Write straight double quotes, ".'),
    (r"^\s*\0'", "the shell kept the single quotes. Put the JSON in a file, and send the file."),
    (r"\0'", "JSON quotes text with double quotes. Write \" in place of '."),
    (r"\0```", "remove the code fence that was copied with the request."),
    (r"^\s*\0@", "this is the name of a file, not its content. With curl, write --data-binary @FILE."),
    (r"^\s*\0[^\s\[{]", 'this is not JSON. Write an object: {"name": value, ...}.'),
    (r"\0[-+]?(?i:inf)\b", 'write an infinite end in quotes: "inf" or "-inf".'),
    (r"\0(-?(?i:nan)|NA)\b", NOT_A_NUMBER),
    (r"\0(True|False|None|TRUE|FALSE|NULL)\b", "write true, false or null, in lower case."),
    (r"\0[-+]?\.\d|\d\0\.(?!\d)|\0\+\d|0\0\d", "write a number as 0.5, 1.0 or 7, not as .5, 1., +7 or 07."),
    (r"\d\0[dD][-+]?\d", "write the exponent with an e, as in 1.0e-3."),
    (r":\s*-?\d+,\0\d", "write a decimal point, not a comma."),
    (r"\d *\0[-+*/^ij]", 'write an expression or a complex number in quotes, as in "1+2i".'),
    (r"\0;", "separate items with commas, and write a matrix as a list of rows: [[1, 2], [3, 4]]."),
)
_BY_COMPLAINT = {
    "Unterminated string": 'this string never ends. Close it with ".',
    "Invalid control": 'a string holds a line break, a tab or another control character. Close it with ".',
    "Invalid \\": "a backslash begins an escape. Write \\\\ for the character itself.",
    "Extra data": "more text follows the end of the object. Send one object, and check its braces.",
    "Expecting property name": "write the name of a field in double quotes. If a shell took the quotes away, "
    "put the JSON in a file, and send the file.",
    "Expecting ':'": "write a colon after the name of a field.",
    "Expecting ','": "a comma, or a closing bracket or brace, is missing before this.",
}
_VALUE_EXPECTED = "write a value here: a number, a list, an object, or text in double quotes."


class _Unreadable:
    """Stands for a value that the decoder cannot refuse by itself, as it does not know the field."""

    def __init__(self, detail: str, key: str | None = None) -> None:
        self.detail, self.key = detail, key


def load_json(text: str) -> Any:
    try:
        data = _decode(text)
    except json.JSONDecodeError as error:
        raise FredholmError(ProblemCode.INVALID_SPEC, _explain(error)) from None
    except RecursionError:
        raise _too_deep("") from None
    has_surrogate = not text.isascii() and _UNSTORABLE.search(text)
    if has_surrogate or _UNSTORABLE_ESCAPE.search(text) or not _is_plain(data):
        _screen(data, "", 0)
    return data


def field_of(parent: str, key: str) -> str:
    name = quoted(key, 80)[1:-1] if len(key) > 80 or not key.isprintable() else key
    return f"{parent}.{name}" if parent else name


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | _Unreadable:
    data = dict(pairs)
    if len(data) == len(pairs):
        return data
    [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
    return _Unreadable("this is a duplicate key: it is given more than once. Keep one.", key)


def _integer(digits: str) -> int | _Unreadable:
    if len(digits) < _LONGEST_INTEGER:
        return int(digits)
    return _Unreadable("this number is past the range of a double. Write a smaller one.")


def _constant(name: str) -> float | _Unreadable:
    return _Unreadable(NOT_A_NUMBER) if name == "NaN" else float(name)


def _decode(text: str) -> Any:
    # A call for each integer would take several times as long as all the rest.
    has_long_integer = b"0" * _LONGEST_INTEGER in text.encode(errors="replace").translate(_DIGITS_ALIKE)
    decoder = json.JSONDecoder(
        object_pairs_hook=_object, parse_int=_integer if has_long_integer else None, parse_constant=_constant
    )
    try:
        return decoder.decode(text)
    except json.JSONDecodeError:
        if text.isascii():
            raise
    # One character for one, so that places in messages still hold.
    return decoder.decode(_STRING_OR_PASTED.sub(lambda match: _PASTED.get(match[0], match[0]), text))


def _explain(error: json.JSONDecodeError) -> str:
    text, position = error.doc, error.pos
    if not text.strip():
        return "there is nothing to read: the JSON is empty. With curl, write --data-binary @FILE."
    if _FORM.match(text):
        return (
            "the body is form-encoded, not JSON. Send the JSON text itself: --data-binary @FILE with curl, "
            "weboptions('MediaType', 'application/json') in MATLAB, encode = \"raw\" in R's httr."
        )
    before, after = text[max(position - 40, 0) : position], text[position : position + 40]
    remedy = next((remedy for start, remedy in _BY_COMPLAINT.items() if error.msg.startswith(start)), None)
    if error.msg.startswith(("Expecting", "Illegal")) or after.startswith(("/", "#", "%", "`")):
        context = "\0".join(side.replace("\0", "?") for side in (before, after))
        remedy = next((remedy for pattern, remedy in _REMEDIES if re.search(pattern, context)), remedy)
    near = f", at {quoted(after.splitlines()[0] or after, 20)}" if after else ""
    return f"broken JSON in {place(text, position)}{near}: {remedy or _VALUE_EXPECTED}"


def _too_deep(field: str) -> FredholmError:
    detail = f"lists and objects are nested more than {DEEPEST} deep. Check the brackets."
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field=field[:80] or None)


def _is_plain(data: Any) -> bool:
    """Whether all could be read, and nothing lies too deep. By levels, this needs no call for each item."""
    level = [data]
    for _ in range(DEEPEST):
        kinds = set(map(type, level))
        if _Unreadable in kinds or kinds.isdisjoint((list, dict)):
            return _Unreadable not in kinds
        inner = (
            item.values() if type(item) is dict else item for item in level if type(item) in (list, dict)
        )
        level = list(chain.from_iterable(inner))
    return False


def _screen(value: Any, field: str, depth: int) -> None:
    """Refuse what no model should see, and no database could store."""
    if isinstance(value, str):
        if found := _UNSTORABLE.search(value):
            detail = f"\\u{ord(found[0]):04x} at position {found.start() + 1} is not text. Remove it."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field or None)
    elif isinstance(value, _Unreadable):
        at = field if value.key is None else field_of(field, value.key)
        raise FredholmError(ProblemCode.INVALID_SPEC, value.detail, field=at or None)
    elif depth > DEEPEST:
        raise _too_deep(field)
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = field_of(field, key)
            _screen(key, inner, depth)
            _screen(item, inner, depth + 1)
    elif isinstance(value, list) and not _PLAIN.issuperset(map(type, value)):
        for position, item in enumerate(value):
            if type(item) not in _PLAIN:
                _screen(item, f"{field}[{position}]", depth + 1)

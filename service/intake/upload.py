"""The file inside a request's body, and its text."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from python_multipart.multipart import MultipartParser, parse_options_header

from fredcore.errors import FredholmError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, the zero bytes of the first two ASCII characters tell the same.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# Python's other codecs, such as punycode and unicode_escape, are no character sets.
_CODE_PAGE = re.compile(r"(iso-?8859-|windows-|cp|latin-?|koi8-|shift.jis|euc-|gb|big5)\w{0,5}", re.I)
_MOST_PARTS, _LONGEST_HEADER = 16, 4000


@dataclass(frozen=True)
class Upload:
    content: bytes
    code: str
    """The code of the errors that it is refused with."""
    charset: str | None = None
    fields: dict[str, str] = field(default_factory=dict)
    """The other fields of a multipart form."""

    @classmethod
    def of(cls, body: bytes, content_type: str | None, *, code: str) -> Self:
        """The body itself, or the one file of a multipart form."""
        kind, parameters = _parse_header(content_type or "")
        if not kind.startswith("multipart/") or not parameters.get("boundary"):
            return cls(body, code, parameters.get("charset"))
        parts = _split_form(body, parameters["boundary"])
        if parts is None:
            raise FredholmError(code, "the multipart form is broken. Send the file itself as the body.")
        files = [part for part in parts if "filename" in part.header("content-disposition").lower()]
        files = files or [part for part in parts if part.name == "file"] or parts
        if len(files) != 1:
            raise FredholmError(code, f"the form holds {len(files)} files or fields. Send one file.")
        [file] = files
        fields = {
            part.name: part.content[:1000].decode(errors="replace") for part in parts if part is not file
        }
        return cls(
            bytes(file.content), code, _parse_header(file.header("content-type"))[1].get("charset"), fields
        )

    def text(self, *, fallback: str | None = None) -> tuple[str, str]:
        """The text, and the name of its encoding. `fallback` serves for bytes that nothing else explains."""
        marked = next((name for mark, name in _MARKS.items() if self.content.startswith(mark)), None)
        wide = _ZERO_PATTERNS.get(tuple(byte == 0 for byte in self.content[:4]))
        encoding = marked or wide or "utf-8"
        try:
            return _trimmed(self.content.decode(encoding)), encoding
        except UnicodeDecodeError as error:
            failure = error
        if not marked and not wide:
            if self.charset and _CODE_PAGE.fullmatch(self.charset):
                with suppress(LookupError, UnicodeError):
                    return _trimmed(self.content.decode(self.charset)), self.charset.lower()
            if fallback:
                return _trimmed(self.content.decode(fallback, errors="replace")), fallback
        before = _trimmed(self.content[: failure.start].decode(encoding, errors="replace"))
        detail = (
            f"{place(before, len(before))}: the byte 0x{self.content[failure.start]:02X} is not "
            f"{encoding.upper()} text. Save the file as UTF-8, or name its charset in the Content-Type."
        )
        raise FredholmError(self.code, detail)


def place(text: str, position: int) -> str:
    """The line and column of a position, as an editor counts them."""
    before = text[:position].replace("\r\n", "\n").replace("\r", "\n")
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return f"line {line}, column {column}"


def quoted(text: str, most: int = 40) -> str:
    """Someone's text, made short and printable for a message."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:most])
    return f'"{shown}…"' if len(text) > most else f'"{shown}"'


def _trimmed(text: str) -> str:
    """Without byte-order marks, and without the Ctrl-Z that ends a file from DOS."""
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _parse_header(header: str) -> tuple[str, dict[str, str]]:
    kind, parameters = parse_options_header(header[:_LONGEST_HEADER].encode("latin-1", "replace"))
    return kind.decode("latin-1").lower(), {
        name.decode("latin-1").lower(): value.decode("latin-1") for name, value in parameters.items()
    }


@dataclass
class _Part:
    headers: list[tuple[bytearray, bytearray]] = field(default_factory=list)
    content: bytearray = field(default_factory=bytearray)

    def header(self, name: str) -> str:
        return next(
            (value.decode("latin-1") for key, value in self.headers if key.lower() == name.encode()), ""
        )

    @property
    def name(self) -> str:
        return _parse_header(self.header("content-disposition"))[1].get("name", "")


def _split_form(body: bytes, boundary: str) -> list[_Part] | None:
    parts: list[_Part] = []
    ended: list[bool] = []

    def begin_part() -> None:
        if len(parts) == _MOST_PARTS:
            raise ValueError("too many parts")
        parts.append(_Part())

    # Text may stand before the first boundary, which not every version of the parser allows.
    start = max(body.find(b"--" + boundary.encode("latin-1") + b"\r\n"), 0)
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin_part,
                "on_header_begin": lambda: parts[-1].headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: parts[-1].headers[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: parts[-1].headers[-1][1].extend(data[start:end]),
                "on_part_data": lambda data, start, end: parts[-1].content.extend(data[start:end]),
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(body[start:])
    except ValueError:
        return None
    return parts if parts and ended else None

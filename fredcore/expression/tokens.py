"""Text to tokens, and the syntax error that points into the text."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError

NUMBER = r"(?:[0-9]+(?:\.(?!\*(?!\*)|[/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ij](?!\w))?"
NAME = r"[A-Za-z\u0391-\u03c9][A-Za-z0-9_]*"
SYMBOL = r"\*\*|\.[*/^]|[<>=!~]=|[-+*/^<>(),'\u2212\u2264\u2265\u2260\u2032]"
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>{SYMBOL})|(?P<stray>\S)")
SAME_SYMBOL = {
    "**": "^",
    ".^": "^",
    ".*": "*",
    "./": "/",
    "~=": "!=",
    "\N{MINUS SIGN}": "-",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
    "\N{NOT EQUAL TO}": "!=",
    "\N{PRIME}": "'",
}
_EXCERPT_RADIUS = 30


class Token(NamedTuple):
    """`kind` is number, name, symbol, stray or end; the first column is 1."""

    kind: str
    text: str
    column: int


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, with each symbol and Greek letter in its one standard spelling."""
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group()
        if kind == "name":
            yield Token(kind, spell_out(word), match.start() + 1)
        else:
            yield Token(kind, SAME_SYMBOL.get(word, word), match.start() + 1)
    yield Token("end", "", len(text) + 1)


def spell_out(name: str) -> str:
    """A name with its leading Greek letter written out: λ is lambda and Ω0 is Omega0."""
    if name.isascii():
        return name
    words = unicodedata.name(name[0], "").split()
    if len(words) != 4 or words[0] != "GREEK":
        return name
    letter = words[3].lower().replace("lamda", "lambda")
    return (letter.capitalize() if words[1] == "CAPITAL" else letter) + name[1:]


def error_at(
    text: str, field: str, column: int, problem: str, code: str = ProblemCode.INVALID_SPEC
) -> FredholmError:
    """An error that names the field and the column, and quotes the text about it."""
    start, stop = max(0, column - 1 - _EXCERPT_RADIUS), column + _EXCERPT_RADIUS
    excerpt = "".join(char if char.isprintable() else " " for char in text[start:stop])
    excerpt = ("..." if start else "") + excerpt + ("..." if stop < len(text) else "")
    return FredholmError(code, f'{field}, column {column} of "{excerpt}": {problem}', field=field)

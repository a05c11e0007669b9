"""What the name of a column says of its content."""

import re
from collections.abc import Sequence

ABSCISSA = re.compile(r"(x|xs|t|time|tau|xi|position|ξ|τ)(?![^\W\d_])")
REAL = re.compile(r"\b(re|r|real\w*|re[a-z]|[a-z]re?|[a-z]+real)\b|ℜ")
IMAGINARY = re.compile(r"\b(im|i|imag\w*|im[a-z]|[a-z]im?|[a-z]+imag)\b|ℑ")
NO_PART = re.compile(
    r"\b(abs|amp|mag|mod|phas|arg|angle|phi\b|theta|power|intens|err|sigma|std|uncert|deriv|d[a-z]\b)|['|′]"
)
COUNTER = re.compile(r"|#|n|i|k|no|nr|id|idx|index|row|sample|unnamed 0")


def words_of(name: str) -> str:
    return re.sub(r"[_.:]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80])).lower().strip()


def leaf_of(name: str) -> str:
    """A variable's name without the structs and groups that hold it."""
    return re.split(r"[./]", name)[-1]


def is_header(names: Sequence[str], wanted: str | None) -> bool:
    """Whether these words plainly name columns, rather than being a title or a row of units."""
    if wanted and {name.strip() for name in wanted.split(",") if not name.strip().isdigit()} & set(names):
        return True
    words = [words_of(name) for name in names]
    return any(map(ABSCISSA.match, words)) or any(re.search(r"\b(im|imag\w*)\b", name) for name in words)

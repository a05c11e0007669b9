"""YAML as plain data, by the rules of YAML 1.2: `no`, `on` and dates are text, and 1e-10 is a number.

PyYAML only parses. Its constructors, which follow YAML 1.1 and act on tags, are never used.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.intake.coercion import FREE_TEXT
from service.intake.json_text import DEEPEST
from service.intake.upload import place, quoted

MOST_REPEATED = 1_000_000
"""Characters that all aliases together may stand for."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|[-+]?\.inf|\.nan", re.I)
_QUOTE_IT = (
    "Check the indentation, which takes spaces, and put quotes round an expression that holds , : # or [."
)


def load_yaml(text: str) -> Any:
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        raise _refusal(text, error.problem_mark, f"{error.problem}. {_QUOTE_IT}") from None
    except yaml.YAMLError:
        detail = "broken YAML: it holds a control character. Remove it."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail) from None


def plain_value(text: str) -> Any:
    """What a word without quotes stands for."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text.replace(".", "") if text[-1].isalpha() else text)
    return text


def _refusal(text: str, mark: Any, detail: str) -> FredholmError:
    where = f" in {place(text, mark.index)}" if mark else ""
    return FredholmError(ProblemCode.INVALID_SPEC, f"broken YAML{where}: {detail}")


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, Loader=yaml.BaseLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        """Each with its size in characters, once its own aliases are written out."""
        self._size = self._repeated = 0

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and documents:
                    raise self._fault(event, "a second document begins. Give one job at a time.")
                documents += [] if value is None else [value]
        return documents[0] if documents else None

    def _fault(self, event: Any, detail: str) -> FredholmError:
        return _refusal(self._text, event.start_mark, detail)

    def _value(self, event: Any, depth: int, *, is_text: bool = False) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag:
            raise self._fault(
                event, f"a job is plain data, and takes no tag such as {quoted(event.tag)}. Remove it."
            )
        if depth > DEEPEST:
            raise self._fault(event, f"lists and mappings are nested more than {DEEPEST} deep.")
        value: Any
        before = self._size
        self._size += 1
        if isinstance(event, yaml.ScalarEvent):
            self._size += len(event.value)
            value = event.value if is_text or event.style else plain_value(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._items()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._fault(
                event, f"the alias {quoted(event.anchor)} names no anchor that has ended above it."
            )
        value, size = self._anchors[event.anchor]
        self._size += size
        self._repeated += size
        if self._repeated > MOST_REPEATED:
            detail = f"the YAML's aliases stand for more than {MOST_REPEATED:,} characters. Use fewer."
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._items():
            key = self._value(event, depth + 1, is_text=True)
            if not isinstance(key, str):
                raise self._fault(event, "a key must be a name.")
            if key in own:
                raise self._fault(
                    event, f"{quoted(key)} is a duplicate key: it is given more than once. Keep one."
                )
            own[key] = value = self._value(
                next(self._events), depth + 1, is_text=not depth and key == FREE_TEXT
            )
            for source in (value if isinstance(value, list) else [value]) if key == "<<" else []:
                if not isinstance(source, dict):
                    raise self._fault(event, "<< takes a mapping, or a list of them.")
                merged = source | merged
        own.pop("<<", None)
        return merged | own

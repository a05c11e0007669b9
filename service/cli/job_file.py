"""A job written in JSON, YAML or TOML."""

import json
import re
import tomllib
from pathlib import PurePath
from typing import Any

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.cli.runner import Data
from service.cli.yaml_text import load_yaml
from service.intake import read_request
from service.intake.upload import Upload

_EXTENSIONS = {".json": "json", ".yaml": "yaml", ".yml": "yaml", ".toml": "toml"}
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_COMMENTS = r"(?:\s++|#[^\r\n]*+)*+"
_OPENINGS = {
    "toml": re.compile(rf"{_COMMENTS}(?:{_KEY}(?: *+\. *+{_KEY})*+[ \t]*+=|\[ *+[A-Za-z][\w. ]*+\])"),
    "yaml": re.compile(rf"{_COMMENTS}(?:---|%YAML|{_KEY}[ \t]*+:(?!\S))"),
}


def read_job(content: bytes, name: str) -> Data:
    """The extension tells the language, or else the first line does."""
    text, _ = Upload(content, ProblemCode.INVALID_SPEC).text()
    guess = next((language for language, opening in _OPENINGS.items() if opening.match(text)), "json")
    language = _EXTENSIONS.get(PurePath(name).suffix.lower(), guess)
    # JSON is read under any name.
    if language == "json" or re.match(r"\s*+\[?\s*+\{", text):
        try:
            return read_request(content)
        except FredholmError:
            if language != "yaml":
                raise
    data = load_yaml(text) if language == "yaml" else _load_toml(text)
    if not isinstance(data, dict):
        detail = (
            "the YAML must be a mapping of fields, as in type: determinant, with a space after the colon."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail)
    return as_request(data)


def as_request(data: Data) -> Data:
    """Through the reader of JSON, so that the same is forgiven and refused. TOML's dates become text."""
    try:
        text = json.dumps(data, default=lambda date: date.isoformat())
    except (RecursionError, ValueError):
        detail = "the job is nested too deeply, or holds a number that is far past the range of a double."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail) from None
    return read_request(text.encode())


def _load_toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        detail = (
            f'broken TOML: {str(error)[:200]}. Text, expressions and complex numbers take quotes: "1+2i".'
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail) from None

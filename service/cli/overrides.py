"""`--set NAME=VALUE`: a change to the job, made on the command line."""

import re
from collections.abc import Sequence
from typing import Any

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.tokens import spell_out
from fredcore.jobs import JOB_TYPES, validate_job
from service.cli.job_file import as_request
from service.cli.runner import Data
from service.cli.yaml_text import load_yaml, plain_value
from service.intake.coercion import FREE_TEXT
from service.intake.upload import quoted

Path = list[str | int]

_PATH = re.compile(r"\.?[^\W\d]\w*+(?:\.\w++|\[\d{1,9}\]){0,16}")
_STEP = re.compile(r"\w+")


def with_overrides(request: Data, settings: Sequence[str]) -> Data:
    parameters = []
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        try:
            if not _PATH.fullmatch(name) or not text:
                raise _refusal("write NAME=VALUE, as in a=2, rtol=1e-8 or contour.re=[0,5].")
            path = _path_of(name, request)
            request = as_request(_replaced(request, path, 0, _value_of(text, path)))
        except FredholmError as error:
            raise _refusal(f"--set {quoted(setting, 60)[1:-1]}: {error.detail}") from None
        parameters += path[1:2] if path[0] == "parameters" else []
    for name in _scanned(request).intersection(parameters) if parameters else ():
        raise _refusal(f"--set {name}: the job varies {name}, so a value for it would change nothing.")
    return request


def _scanned(request: Data) -> set[str]:
    """Nothing for a faulty request, which is refused later. Its profiles may still await their files."""
    if not isinstance(kernel := request.get("kernel"), dict):
        return set()
    bare = {field: value for field, value in kernel.items() if field != "profiles"}
    try:
        return set(validate_job(request | {"kernel": bare}).scanned.values())
    except FredholmError:
        return set()


def _refusal(detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_OPTION, detail)


def _path_of(name: str, request: Data) -> Path:
    steps = _STEP.findall(name)
    if len(steps) > 1 or name.startswith("."):
        return [int(step) if step.isdecimal() and len(step) < 10 else spell_out(step) for step in steps]
    name = spell_out(name)
    job_type = JOB_TYPES.get(str(request.get("type")))
    is_field = any(
        name in each.spec.model_fields for each in ([job_type] if job_type else JOB_TYPES.values())
    )
    if is_field and _holds(request.get("parameters"), name):
        raise _refusal(f"{name} is a parameter and a field of the job. Write parameters.{name}, or .{name}.")
    if is_field:
        return [name]
    kernel = request.get("kernel")
    is_defined = isinstance(kernel, dict) and _holds(kernel.get("definitions"), name)
    return ["kernel", "definitions", name] if is_defined else ["parameters", name]


def _holds(record: Any, name: str) -> bool:
    return isinstance(record, dict) and name in record


def _value_of(text: str, path: Path) -> Any:
    if path == [FREE_TEXT]:
        return text
    if text.startswith(("[", "{", '"')):
        return load_yaml(text)
    # The expression language would blame the comma, and not say why it is there.
    if re.fullmatch(r"[-+]?[\d.]+(,[-+]?[\d.]+)+", text):
        raise _refusal("write a number with a decimal point, or a list in brackets, as in [1,5].")
    return plain_value(text)


def _replaced(holder: Any, path: Path, depth: int, value: Any) -> Any:
    """A copy of what stands at `path[:depth]`, with the value in its place."""
    if depth == len(path):
        return value
    step = path[depth]
    above = "".join(f"[{each}]" if isinstance(each, int) else f".{each}" for each in path[:depth])[1:]
    if isinstance(step, str):
        if not isinstance(holder, dict | None):
            raise _refusal(f"{above} is no object, so it has no field {step}. Set all of it.")
        record = holder or {}
        return record | {step: _replaced(record.get(step), path, depth + 1, value)}
    if not isinstance(holder, list):
        raise _refusal(f"{above} is no list in the job. Set all of it.")
    if step >= len(holder):
        raise _refusal(f"{above} has {len(holder)} items, counted from 0.")
    return [*holder[:step], _replaced(holder[step], path, depth + 1, value), *holder[step + 1 :]]

"""From the bytes of a request to its JSON data."""

from typing import Any

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs.registry import request_model
from fredcore.limits import Limits
from service.intake.coercion import conform
from service.intake.forms import form_of
from service.intake.json_text import load_json
from service.intake.sizes import check_sizes
from service.intake.upload import Upload

_EXAMPLE = '{"type": "determinant", "kernel": {...}}'


def read_request(
    body: bytes, content_type: str | None = None, limits: Limits | None = None
) -> dict[str, Any]:
    """The request as a tidy client would have written it, not yet validated.

    With `limits`, one that is plainly past them is refused before its lists are gone through.
    """
    text, _ = Upload.of(body, content_type, code=ProblemCode.INVALID_SPEC).text()
    data, form = load_json(text), form_of(request_model())
    if limits is not None:
        check_sizes(data, form, limits)
    data = conform(data, form)
    if isinstance(data, dict):
        return data
    if isinstance(data, str) and data.lstrip().startswith("{"):
        detail = "the request was encoded twice: it is a string that holds JSON. Send that text as it is."
    elif isinstance(data, list):
        detail = f"the request is a list. Send one job at a time, as a JSON object: {_EXAMPLE}."
    else:
        detail = f"the request must be a JSON object: {_EXAMPLE}."
    raise FredholmError(ProblemCode.INVALID_SPEC, detail)

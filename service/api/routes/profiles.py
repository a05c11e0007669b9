"""Uploading sampled functions."""

from functools import partial
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request
from pydantic import Field

from fredcore.spec.base import Reply
from service.api import problems
from service.api.bodies import body_of, read_apart
from service.api.state import ServiceDependency
from service.intake import ProfileOptions, ProfileReading
from service.store import profiles
from service.submitting import read_upload

router = APIRouter(prefix="/v1/profiles", tags=["profiles"])

_FILE = {"schema": {"type": "string", "format": "binary"}, "example": "x,u\n-1,0.1\n0,1\n1,0.1\n"}
_BODY = {
    "required": True,
    "description": "The file, or a form with that one file: text, a workbook, MAT, HDF5, NPY or JSON.",
    "content": {"application/octet-stream": _FILE},
}


class ProfileId(Reply):
    id: str


class UploadedProfile(Reply):
    """With several components, `id` and `understood` are those of the first."""

    id: str
    """For a kernel's profiles, as {"u": {"id": ...}}. The same samples always get the same id."""
    understood: ProfileReading
    profiles: dict[str, ProfileId] = Field(default_factory=dict)
    """Each name of the option `components` with its id, as a kernel's `profiles` takes them."""
    components: dict[str, ProfileReading] = Field(default_factory=dict)
    """What was understood of each of them."""


@router.post(
    "", status_code=201, responses=problems.documented(413, 422), openapi_extra={"requestBody": _BODY}
)
async def upload_profile(
    request: Request, service: ServiceDependency, options: Annotated[ProfileOptions, Query()]
) -> UploadedProfile:
    """Upload a sampled function, or several in one file, and learn how the file was understood."""

    body, content_type = await body_of(request, service), request.headers.get("content-type")
    work = partial(read_upload, body, content_type, service.settings.limits, options)
    components = await read_apart(service, work, len(body))

    def store() -> None:
        with service.database.writing() as connection:
            # In one order, so that two uploads cannot each wait for the other's lock.
            for packed in sorted((packed for _, packed, _ in components), key=lambda packed: packed.id):
                profiles.keep(connection, packed)

    await to_thread.run_sync(store)
    return UploadedProfile(
        id=components[0][1].id,
        understood=components[0][2],
        profiles={name: ProfileId(id=packed.id) for name, packed, _ in components if name},
        components={name: reading for name, _, reading in components if name},
    )

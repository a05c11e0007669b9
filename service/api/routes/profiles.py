"""Uploading sampled functions."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from fredcore.spec.base import Reply
from service.api import problems
from service.api.bodies import with_body
from service.api.state import ServiceDependency
from service.intake import ProfileOptions, ProfileReading, read_profiles
from service.store import profiles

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

    def store(body: bytes, content_type: str | None) -> UploadedProfile:
        components = read_profiles(body, service.settings.limits, options, content_type)
        with service.database.writing() as connection:
            ids = [profiles.add(connection, component.profile) for component in components]
        return UploadedProfile(
            id=ids[0],
            understood=components[0].reading,
            profiles={
                name: ProfileId(id=id_) for (name, _, _), id_ in zip(components, ids, strict=True) if name
            },
            components={name: reading for name, _, reading in components if name},
        )

    return await with_body(request, service, store)

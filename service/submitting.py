"""From the bytes of a request or an upload to what is stored of it, here or in a process apart."""

from contextlib import closing
from dataclasses import dataclass

from fredcore.jobs import prepare_job
from fredcore.jobs.preparation import Uploads
from fredcore.limits import DEFAULT_LIMITS, Limits
from service.intake import ProfileOptions, ProfileReading, read_profiles, read_request
from service.settings import Settings
from service.store.database import Database
from service.store.jobs import Submission
from service.store.profiles import Packed, StoredProfiles

_LIGHT_BYTES = 2**15
_LIGHT_SAMPLES = 50_000
"""Up to these sizes a request is read in milliseconds, unless all of it is formulas."""
_WARM_UP = (
    b"""{"type": "determinant", "kernel": {"kind": "expression", "entries": "x*y", "domain": [0, 1]}}"""
)


class _HeavyError(Exception):
    pass


@dataclass(frozen=True)
class _ShortProfiles(StoredProfiles):
    def count(self, profile_id: str) -> int | None:
        count = super().count(profile_id)
        if count is not None and count > _LIGHT_SAMPLES:
            raise _HeavyError
        return count


def read_if_light(
    body: bytes, content_type: str | None, limits: Limits, database: Database
) -> Submission | None:
    """None if the request, or a profile that it names, is too long to be read beside the event loop."""
    if len(body) > _LIGHT_BYTES:
        return None
    try:
        return _read(body, content_type, limits, _ShortProfiles(database.read))
    except _HeavyError:
        return None


def read_heavy(body: bytes, content_type: str | None, settings: Settings) -> Submission:
    with closing(Database.of(settings)) as database:
        return _read(body, content_type, settings.limits, StoredProfiles(database.read))


def read_upload(
    body: bytes, content_type: str | None, limits: Limits, options: ProfileOptions
) -> list[tuple[str | None, Packed, ProfileReading]]:
    """Each component's name, its samples, and what was understood of it."""
    components = read_profiles(body, limits, options, content_type)
    return [(name, Packed.of(profile), reading) for name, profile, reading in components]


def warm_up() -> None:
    """Build the models' validators, so that the first request does not wait for them."""
    _read(_WARM_UP, None, DEFAULT_LIMITS, None)


def _read(body: bytes, content_type: str | None, limits: Limits, uploads: Uploads | None) -> Submission:
    return Submission.of(prepare_job(read_request(body, content_type, limits), limits, uploads))

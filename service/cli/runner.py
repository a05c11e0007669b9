"""What `fredholm run` needs of the place where a job is computed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from fredcore.errors import FredholmError
from fredcore.jobs.results import Result
from fredcore.progress import Monitor
from service.intake import ProfileOptions

Data = dict[str, Any]


class FailedError(FredholmError):
    """The request was sound, but gave no result. Any other `FredholmError` is a refusal."""


@dataclass(frozen=True)
class Finished:
    result: Result
    label: str | None
    p: int
    export: Callable[[str], Iterable[bytes]]
    """The result in a format of data or of picture."""


class Runner(Protocol):
    def add_profiles(self, content: bytes, options: ProfileOptions) -> dict[str, tuple[Data, Data]]:
        """For each component: what stands for it in a request, and what was understood of it."""

    def run(self, request: Data, monitor: Monitor) -> Finished:
        """The job is cancelled if a `KeyboardInterrupt` passes through."""

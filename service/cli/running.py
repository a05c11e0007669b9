"""The steps of `fredholm run`."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import JOB_TYPES
from fredcore.jobs.job_type import Points
from fredcore.jobs.stability import StabilityResult
from fredcore.tables import summary_lines
from service.cli.job_file import read_job
from service.cli.outputs import check_outputs, write_outputs
from service.cli.overrides import with_overrides
from service.cli.profile_files import ProfileFiles, attach_profiles
from service.cli.runner import FailedError, Finished, Runner
from service.cli.terminal import progress_bar, say
from service.errors import SetupError


class ExitCode(IntEnum):
    CONVERGED = 0
    FAILED = 1
    REFUSED = 2
    NOT_CONVERGED = 3


@dataclass(frozen=True)
class Order:
    """The command's arguments."""

    job: BinaryIO
    settings: tuple[str, ...]
    url: str | None
    remote: bool
    api_key: str | None
    outputs: tuple[Path, ...]
    as_json: bool
    files: ProfileFiles


def carry_out(order: Order) -> ExitCode:
    try:
        name = str(getattr(order.job, "name", "-"))
        check_outputs(order.outputs, [Path(name), *order.files.profiles.values()])
        request = with_overrides(read_job(order.job.read(), name), order.settings)
        with _runner(order) as runner:
            attach_profiles(request, order.files, runner)
            with progress_bar() as monitor:
                finished = runner.run(request, monitor)
            return _deliver(finished, order)
    except FailedError as error:
        say([f"Failed ({error.code}): {error.detail}"], aside=True)
        return ExitCode.FAILED
    except FredholmError as error:
        say([f"Refused ({error.code}): {error.detail}"], aside=True)
        return ExitCode.REFUSED


def _server(order: Order) -> str | None:
    """The variable alone never sends a job away: the client helpers may be why it is set."""
    if order.url is not None:
        return order.url
    url = os.environ.get("FREDHOLM_URL", "").strip()
    if order.remote and not url:
        detail = (
            "--remote takes the server's address from FREDHOLM_URL, which is not set. Set it, or give --url."
        )
        raise FredholmError(ProblemCode.INVALID_OPTION, detail)
    if url and not order.remote:
        say(["FREDHOLM_URL is set, but this job runs locally. Add --remote to run it there."], aside=True)
    return url if order.remote else None


def _runner(order: Order) -> AbstractContextManager[Runner]:
    # Each is imported only if it is used: one needs the exports, the other an HTTP client.
    if (url := _server(order)) is not None:
        from service.cli.remote import connect

        return connect(url, order.api_key)
    from service.cli.local import LocalRunner
    from service.settings import load_settings

    try:
        return nullcontext(LocalRunner(load_settings().limits))
    except SetupError as error:
        raise FredholmError(ProblemCode.INVALID_OPTION, str(error)) from None


def _deliver(finished: Finished, order: Order) -> ExitCode:
    result, job_type = finished.result, JOB_TYPES[finished.result.type]
    if not order.as_json:
        system = summary_lines(result.system.summarise()) if result.system else []
        answer = summary_lines(job_type.summary(result, finished.p))
        say([finished.label] if finished.label else [])
        say(answer + system if isinstance(result, StabilityResult) else system + answer)
        say(summary_lines(result.wave.summarise()) if result.wave else [])
    say((f"Warning: {warning}" for warning in result.warnings), aside=True)
    write_outputs(order.outputs, finished.export)
    say((f"Wrote {path}" for path in order.outputs), aside=True)
    if order.as_json:
        sys.stdout.buffer.writelines(finished.export("json"))
        sys.stdout.buffer.write(b"\n")
        sys.stdout.buffer.flush()
    elif isinstance(job_type.work, Points) and not order.outputs:
        say(["For the values, add --json or --out FILE; --out FILE.png draws them."], aside=True)
    if reason := job_type.shortfall(result):
        say([f"Not converged: {reason}."], aside=True)
        return ExitCode.NOT_CONVERGED
    return ExitCode.CONVERGED

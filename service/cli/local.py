"""A job in this process."""

from collections.abc import Iterable
from functools import partial

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job, validate_job
from fredcore.limits import Limits
from fredcore.progress import Monitor
from fredcore.spec import ProfileReference
from service.cli.runner import Data, FailedError, Finished
from service.exports import FORMATS
from service.intake import ProfileOptions, read_profiles
from service.plots import draw
from service.report import AnyReport, Report


class LocalRunner:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits

    def add_profiles(self, content: bytes, options: ProfileOptions) -> dict[str, tuple[Data, Data]]:
        return {
            str(name): ({"x": profile.x, "values": profile.values}, reading.model_dump(mode="json"))
            for name, profile, reading in read_profiles(content, self._limits, options)
        }

    def run(self, request: Data, monitor: Monitor) -> Finished:
        job = validate_job(request)
        for name, profile in job.solved_kernel.profiles.items():
            if isinstance(profile, ProfileReference):
                detail = f"only a server knows an id. Give its --url, or the file, as --profile {name}=FILE."
                raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.profiles.{name}.id")
        prepared = prepare_job(job, self._limits)
        try:
            outcome = prepared.run(monitor)
        except FredholmError as error:
            raise FailedError(error.code, error.detail) from None
        return Finished(outcome.result, job.label, job.p, partial(_export, Report.of(prepared.job, outcome)))


def _export(report: AnyReport, file_format: str) -> Iterable[bytes]:
    return FORMATS[file_format].write(report) if file_format in FORMATS else [draw(report, file_format)]

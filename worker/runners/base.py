"""A job that runs in one piece, and what every runner is given."""

from dataclasses import dataclass

from fredcore.jobs import PreparedJob
from fredcore.jobs.results import Outcome, Result
from fredcore.progress import Monitor
from service.store.chunks import Claim, Parts
from service.store.database import Reader


@dataclass(frozen=True)
class Context:
    chunk_seconds: float
    read: Reader


class Runner:
    def __init__(self, prepared: PreparedJob, context: Context) -> None:
        self.prepared, self.job = prepared, prepared.with_samples
        self.context = context

    def do_parts(self, claim: Claim, monitor: Monitor) -> Parts:
        """At least the first of the claim's parts, and as many more as fit in the time for a chunk."""
        raise TypeError(f"a {self.job.type} job has no parts")

    def make_result(self, claim: Claim, monitor: Monitor) -> Outcome[Result]:
        return self.prepared.run(monitor)

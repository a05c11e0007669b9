"""Work in steps: each is a part, and the worker that stores the last one joins them."""

import json
import time
from typing import Any

from fredcore.jobs import PreparedJob
from fredcore.jobs.job_type import Steps
from fredcore.jobs.results import Outcome, Result
from fredcore.progress import Monitor
from service.store import chunks
from service.store.chunks import Claim, Parts
from worker.runners.base import Context, Runner


class StepsRunner(Runner):
    def __init__(self, prepared: PreparedJob, work: Steps[Any, Any, Any], context: Context) -> None:
        super().__init__(prepared, context)
        self._work, self._function = work, prepared.function()

    def do_parts(self, claim: Claim, monitor: Monitor) -> Parts:
        deadline = time.monotonic() + self.context.chunk_seconds
        steps = []
        for index in range(claim.start, claim.stop):
            steps.append(
                self._work.run_step(self.job, self._function, index, monitor).model_dump(mode="json")
            )
            if time.monotonic() > deadline:
                break
        return Parts(len(steps), output=json.dumps(steps))

    def make_result(self, claim: Claim, monitor: Monitor) -> Outcome[Result]:
        outputs = self.context.read(lambda connection: chunks.outputs(connection, claim.computation_id))
        steps = [self._work.step_model.model_validate(step) for text in outputs for step in json.loads(text)]
        return self.prepared.annotated(Outcome(self._work.join(self.job, self._function, steps, monitor)))

"""One disguised problem: drawn, asked as a job, and judged."""

import signal
import time
import traceback
from contextlib import contextmanager
from dataclasses import dataclass

import mpmath as mp

from benchmarks.calibration.metamorphic.cases import draw_case
from benchmarks.calibration.metamorphic.verdicts import FAULTS, Verdict
from benchmarks.calibration.trials import DIGITS
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from worker.interruption import Interruptions, UnwantedError

LIMITS = Limits(dense_bytes=2**22, nodes=200_001, contour_evaluations=2000)
"""Far below the defaults, so that many trials can run. An estimate must be honest with less effort, too."""


@dataclass(frozen=True)
class Trial:
    index: int
    family: str
    disguises: tuple[str, ...]
    request: dict
    verdict: Verdict
    detail: str
    expected: dict | None
    seconds: float

    @property
    def is_fault(self):
        return self.verdict in FAULTS

    def __str__(self):
        name = f"trial {self.index}, {self.family} ({self.request['type']}) with {', '.join(self.disguises)}"
        return f"{self.verdict}: {name}: {self.detail}"


def run_trial(index, seed=0, limits=LIMITS, patience=0):
    """`patience` is the processor time in seconds after which the trial is given up; 0 is never."""
    started, expected = time.process_time(), None
    with mp.workdps(DIGITS):
        case = draw_case(seed, index)
        try:
            with _interrupted_after(patience) as interruptions, interruptions.allowed():
                verdict, detail, expected = case.judge(prepare_job(case.request, limits).run(), limits)
        except FredholmError as error:
            # In a bad enough basis B is singular to rounding, and it is honest to say so.
            invalid = error.code == ProblemCode.INVALID_SPEC and error.field != "kernel.B"
            verdict = Verdict.REJECTED if invalid else Verdict.REFUSED
            detail = f"{error.code}: {error.detail}"
        except UnwantedError:
            verdict, detail = Verdict.OUT_OF_TIME, f"after {patience} s"
        except Exception:
            verdict, detail = Verdict.CRASHED, traceback.format_exc(limit=-3)
    seconds = time.process_time() - started
    return Trial(index, case.family, case.disguises, case.request, verdict, detail, expected, seconds)


@contextmanager
def _interrupted_after(seconds):
    interruptions = Interruptions()
    with interruptions.listen(signal.SIGPROF):
        # Again and again, since a request that comes at a bad moment is dropped.
        signal.setitimer(signal.ITIMER_PROF, seconds, seconds / 10)
        try:
            yield interruptions
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

"""One random problem: drawn, asked as a job, and judged."""

import math
import sys
import time
from dataclasses import dataclass

import mpmath as mp

# These register their families.
from benchmarks.calibration import (  # noqa: F401
    breathers,
    derivatives,
    distributions,
    drums,
    eigenvalues,
    ends,
    fixed_rules,
    grids,
    inner,
    scans,
    singular,
    waves,
)
from benchmarks.calibration.problems import FAMILIES, Dice, Known, written
from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job
from fredcore.limits import DEFAULT_LIMITS

DIGITS = 40
RELIABLE_DOWN_TO = 1e-10
LEAST_SHARE_CONVERGED = 0.99
_JUDGES = {"eigenvalues": eigenvalues.judge, "distribution": distributions.judge}


@dataclass(frozen=True)
class Answer:
    value: mp.mpc
    estimate: mp.mpf
    converged: bool
    slack: float
    """What writing the value as doubles may have added to its error, as a share of it."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Trial:
    family: str
    index: int
    request: dict
    exact: str
    seconds: float
    converged: bool = False
    error: float = math.nan
    """Like the estimate, as a share of the exact value."""
    estimate: float = math.inf
    slack: float = 0.0
    """What writing the answer as doubles may have added to the error."""
    notes: tuple[str, ...] = ()

    @property
    def honest(self):
        return not self.error > self.estimate + self.slack

    @property
    def should_converge(self):
        return FAMILIES[self.family].attainable and self.request["rtol"] >= RELIABLE_DOWN_TO

    @property
    def fault(self):
        if not self.honest:
            return "estimate too small"
        return "not converged" if self.should_converge and not self.converged else None


def run_trial(family, index, seed=0, limits=DEFAULT_LIMITS):
    with mp.workdps(DIGITS):
        request, exact = draw_request(family, index, seed)
        started = time.process_time()
        try:
            judge = grids.judge if callable(exact) else _JUDGES.get(request["type"], _judge)
            verdict = judge(prepare_job(request, limits).run(), exact)
        except FredholmError as error:
            verdict = {"notes": (f"{error.code}: {error.detail}",)}
        return Trial(family, index, request, mp.nstr(exact, 20), time.process_time() - started, **verdict)


def draw_request(family, index, seed):
    dice = Dice(f"{seed} {family} {index}")
    known = FAMILIES[family].draw(dice)
    return request_for(known, dice) if isinstance(known, Known) else known.request(dice)


def request_for(known, dice):
    """A job that asks for this problem, at a random tolerance, and its exact answer."""
    rtol = 10.0 ** -dice.randint(4, 12)
    if known.trace is not None and dice.chance(0.2):
        known = known.as_det2()
    request = {
        "type": "determinant",
        "kernel": known.kernel,
        "rtol": rtol,
        "atol": rtol / 100,
        **known.fields,
    }
    parameters, exact = {"z": 1, **known.parameters}, known.determinant
    if dice.chance(0.15):
        # Scans share meshes and factorisations, so they are judged too: by their last point.
        names = ["z", "lambda" if "lambda" in parameters else "z", *parameters]
        over = dice.choice([name for name in names if known.takes_z or name != "z"])
        last = parameters.pop(over)
        others = [0.25 + step / 8 for step in range(24)] if over == "z" else [0.7, 0.9, 1.02]
        points = [written(last * factor) for factor in (*others, 1)]
        request |= {"type": "grid", "over": over, "grid": {"shape": "points", "points": points}}
    return request | {"parameters": {name: written(value) for name, value in parameters.items()}}, exact


def read_answer(outcome):
    """The value of a determinant job, or the last of a scan."""
    result, slack = outcome.result, sys.float_info.epsilon
    if outcome.samples is not None:
        last = outcome.samples[-1:]
        unit = mp.mpf(2) ** int(last.exponents[0])
        value, estimate = mp.mpc(last.mantissas[0]) * unit, mp.mpf(last.errors[0]) * unit
        converged = last.status_names == ["converged"]
    elif result.value is not None:
        value, estimate, converged = mp.mpc(result.value), result.error.estimate, result.converged
    else:
        value, converged = mp.exp(mp.mpc(result.log_abs, result.phase)), result.converged
        estimate = None if result.error.relative is None else result.error.relative * abs(value)
        slack *= abs(result.log_abs)
    return Answer(value, mp.inf if estimate is None else estimate, converged, slack, tuple(result.warnings))


def _judge(outcome, exact):
    answer = read_answer(outcome)
    return {
        "converged": answer.converged,
        "error": float(abs(answer.value - exact) / abs(exact)),
        "estimate": float(answer.estimate / abs(exact)),
        "slack": answer.slack,
        "notes": answer.notes,
    }

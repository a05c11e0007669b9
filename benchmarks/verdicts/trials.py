"""One seeded trial, and its judgement."""

import time
from dataclasses import asdict, dataclass

import fredcore
from benchmarks.calibration.problems import Dice
from benchmarks.verdicts.families import FAMILIES, Drawn, Units

AWAY = 0.01
"""A trial is away from its threshold by this share of it."""
MOST_UNDECIDED = 0.02
_GROWTH_ERROR = 1e-6


@dataclass(frozen=True)
class Trial:
    family: str
    index: int
    request: dict
    is_away: bool
    verdict: str
    """A refusal counts as undecided."""
    fault: str | None
    reason: str
    seconds: float


def run_trial(index: int, seed: int = 0) -> Trial:
    """The families take turns. Half of the waves are solved for, from a guess of the wrong size."""
    family, dice = [*FAMILIES][index % len(FAMILIES)], Dice(f"{seed} {index}")
    drawn, units = FAMILIES[family](dice), Units.draw(dice)
    kernel = {**drawn.kernel, "kind": "wave", "unknowns": ["u"], "definitions": {"X": "(x - centre)/width"}}
    kernel["shape"] = {"u": f"height*{drawn.kernel['shape']}"}
    if dice.chance(0.5):
        kernel |= {"shape": {"u": f"{dice.uniform(0.85, 1.2)}*{kernel['shape']['u']}"}, "solve": ["shape"]}
    request = {"type": "stability", "kernel": kernel, "parameters": drawn.parameters | asdict(units)}
    start = time.perf_counter()
    try:
        result = fredcore.run(request)
        verdict, fault, reason = result.verdict, _fault(result, drawn, units), result.reason
    except fredcore.FredholmError as error:
        verdict, fault, reason = "undecided", None, error.detail
    seconds = time.perf_counter() - start
    return Trial(family, index, request, abs(drawn.distance) >= AWAY, verdict, fault, reason, seconds)


def _fault(result, drawn: Drawn, units: Units) -> str | None:
    if result.verdict == "undecided":
        return None
    growth = None if drawn.growth is None else drawn.growth / units.time
    is_faint = growth is not None and growth <= result.margin
    allowed = {"neutral"} if drawn.distance < 0 else {"unstable", "neutral"} if is_faint else {"unstable"}
    if result.verdict not in allowed:
        return f"{result.verdict}, but it is {max(allowed)}"
    if (
        result.verdict == "unstable"
        and growth
        and abs(result.growth_rate - growth) * units.time > _GROWTH_ERROR
    ):
        return f"the growth rate is {result.growth_rate}, not {growth}"
    return None

"""Timing, checking and printing."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    baseline: str = ""
    result: str = ""

    def __str__(self) -> str:
        return f"| {' | '.join((self.work, self.ours, self.baseline, self.result))} |"


def duration(seconds: float) -> str:
    unit, factor = next(
        pair for pair in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * pair[1] >= 1
    )
    return f"{seconds * factor:.3g} {unit}"


def ratio(work: str, ours: float, baseline: float) -> Row:
    gain = baseline / ours
    return Row(work, duration(ours), duration(baseline), f"{gain:,.0f}×" if gain >= 100 else f"{gain:.3g}×")


def alone(work: str, seconds: float) -> Row:
    return Row(work, duration(seconds))


def timed(
    work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The median time, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return statistics.median(times), result


def stopwatch(work: Callable[[], Any]) -> Callable[[], float]:
    return lambda: timed(work, 1)[0]


def processor_time(work: Callable[[], Any], repeats: int = 1) -> Callable[[], float]:
    return lambda: timed(work, repeats, time.process_time)[0]


def in_turns(*measurements: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of each. Taking turns, they feel a machine whose speed drifts alike."""
    return np.median([[measure() for measure in measurements] for _ in range(rounds)], axis=0).tolist()


def check(values: Any, estimates: Any, exact: Any, reference_error: float = 2e-15) -> None:
    """A time counts only for values within the default tolerance, whose estimates cover their errors."""
    if not np.all(estimates <= 1e-12 + 1e-10 * np.abs(values)):
        raise AssertionError("a timed value did not converge")
    if not np.all(np.abs(values - exact) <= estimates + reference_error * np.maximum(np.abs(exact), 1)):
        raise AssertionError(f"a timed value is off by {np.max(np.abs(values - exact)):.1e}")

"""Distributions, against the loop that a user would write for the cdf alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fredcore
from benchmarks.speed.baselines import tracy_widom
from benchmarks.speed.rows import Row, check, duration, in_turns, ratio, stopwatch, timed

_ACCURACY = 1e-14


def _law(name: str, parameters: dict[str, float], **asked: object) -> dict[str, object]:
    return {"type": "distribution", "law": name, "parameters": parameters, **asked}


def tracy_widom_law() -> Iterator[Row]:
    """Nothing is remembered between runs. The loop has the fewest nodes that give 14 decimals.

    Left of −5.5 those decimals are fewer than ten digits, so with no atol the job needs extended precision.
    """
    for low, high, atol in ((-5, 5, 0), (-8, 4, 1e-12), (-8, 4, 0)):
        points = np.linspace(low, high, 1000)
        ours = partial(fredcore.run, _law("tracy_widom", {"beta": 2}, points=points, atol=atol))
        result, exact = ours(), tracy_widom(points, 96, 14)
        assert result.converged
        check(np.array(result.cdf), np.array(result.error_estimates.cdf), exact, _ACCURACY)
        size, right_end = next(
            (size, right_end)
            for size in range(10, 96)
            for right_end in (7, 8, 9)
            if np.abs(tracy_widom(points[::37], size, right_end) - exact[::37]).max() <= _ACCURACY
        )
        loop = partial(tracy_widom, points, size, right_end)
        seconds, baseline = in_turns(stopwatch(ours), stopwatch(loop), rounds=21)
        work = f"F₂'s cdf and density at 1,000 points of [{low}, {high}], atol {atol:g}; {size} Gauss nodes"
        yield ratio(work, seconds, baseline)


def law_questions() -> Iterator[Row]:
    for work, request in {
        "a p-value of F₁": _law("tracy_widom", {"beta": 1}, points=[5.659]),
        "four quantiles and the moments of F₁": _law(
            "tracy_widom", {"beta": 1}, probabilities=[0.05, 0.5, 0.95, 0.99], moments=True
        ),
        "F₂(−15), which is 4e-123": _law("tracy_widom", {"beta": 2}, points=[-15]),
    }.items():
        seconds, result = timed(partial(fredcore.run, request))
        assert result.converged
        yield Row(work, duration(seconds))


MEASUREMENTS = [tracy_widom_law, law_questions]

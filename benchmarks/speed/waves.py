"""The time from a nonlinear equation to its verdict, on the reference cases."""

import statistics
from collections.abc import Iterator

from benchmarks.speed.rows import Row, alone, timed
from fredcore.jobs.warm_up import warm_up
from tests.reference import answer_in_process, assert_holds, cases


def waves() -> Iterator[Row]:
    """Each runs once, since a second run would find its wave solved."""
    warm_up()
    times = []
    for (case,) in (each.values for each in cases("waves")):
        seconds, answer = timed(lambda case=case: answer_in_process(case["job"]), repeats=1)
        assert_holds(case, *answer)
        times.append(seconds)
    yield alone(
        f"the median of {len(times)} waves, from the equation to the answer", statistics.median(times)
    )
    yield alone("the slowest of them", max(times))


MEASUREMENTS = [waves]

"""Many points of the NLS determinant, against a tuned Numba sweep. Processor time, on one core."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import fredcore
from benchmarks.speed import expert
from benchmarks.speed.in_process import EACH_SOLVED, UNMIRRORED, rectangle, unseen_nls
from benchmarks.speed.rows import Row, check, in_turns, processor_time, ratio, timed


def scattered_points(count: int) -> np.ndarray:
    random = np.random.default_rng(0)
    return random.uniform(0.05, 2, count) + 1j * random.uniform(*UNMIRRORED, count)


def evans_seconds() -> float:
    """For one point. It treats each alone, so a sample of them stands for a grid."""
    points = scattered_points(20_000)
    expert.evans(points[:1])
    return processor_time(lambda: expert.evans(points))() / len(points)


def _per_point(points: Any, kernel: Callable[[], Any] = unseen_nls, **options: Any) -> Callable[[], float]:
    def measure() -> float:
        seconds, scan = timed(lambda: fredcore.scan(kernel(), points, **options), 1, time.process_time)
        has_value = scan.statuses != "essential_spectrum"
        check(scan.values[has_value], scan.error_estimates[has_value], expert.exact(scan.points[has_value]))
        return seconds / scan.points.size

    fredcore.scan("nls_sech", rectangle(40), **options)
    return measure


def filled_grid() -> Iterator[Row]:
    array = np.linspace(0.05, 2, 1000) + 1j * np.linspace(*UNMIRRORED, 1000)[:, None]
    givens = {
        "NLS, 1000×1000 as a rectangle, per point": rectangle(1000, im=UNMIRRORED),
        "the same as an array of points": array,
        "a million scattered points": scattered_points(10**6),
        "1000×1000 on [−2, 2]×[−1.9, 2], across both cuts and round the zero": rectangle(
            1000, (-2, 2), UNMIRRORED
        ),
        "NLS, 100×100": rectangle(100, im=UNMIRRORED),
    }
    *times, baseline = in_turns(*map(_per_point, givens.values()), evans_seconds)
    for work, seconds in zip(givens, times, strict=True):
        yield ratio(work, seconds, baseline)


def scattered() -> Iterator[Row]:
    points = scattered_points(10_000)
    clocks = (_per_point(points, kernel, method=EACH_SOLVED) for kernel in (lambda: "nls_sech", unseen_nls))
    known, unseen, baseline = in_turns(*clocks, evans_seconds, rounds=9)
    yield ratio("10,000 scattered points with `interpolate: false`", known, baseline)
    yield ratio("the same, with the kernel read and sampled anew", unseen, baseline)


MEASUREMENTS = [filled_grid, scattered]

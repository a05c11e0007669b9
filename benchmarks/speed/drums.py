"""The frequencies of drums, checked against Mathieu and Bessel functions."""

from collections.abc import Iterator

import numpy as np
from scipy.special import jn_zeros

from benchmarks.speed.rows import Row, alone, check, duration, timed
from tests.drums import DISC, ELLIPSE, ellipse_frequencies, zeros


def _seconds(kernel: dict, ends: tuple[float, float], exact: np.ndarray, **fields: bool) -> float:
    seconds, found = timed(lambda: zeros(kernel, ends, **fields))
    locations, estimates = np.array([(zero.location, zero.error_estimate) for zero in found]).T
    check(locations, estimates.real, exact, reference_error=1e-13)
    return seconds


def drums() -> Iterator[Row]:
    exact = ellipse_frequencies(0.5, 3, 7)
    yield alone("four frequencies of an elliptic drum", _seconds(ELLIPSE, (3, 7), exact))
    yield Row("the same with their modes", duration(_seconds(ELLIPSE, (3, 7), exact, eigenfunctions=True)))
    every = np.sort([jn_zeros(order, 17) for order in range(50)], axis=None)
    high = every[(every > 50) & (every < 50.3)]
    yield Row(
        f"{len(high)} double frequencies of the disc near k = 50", duration(_seconds(DISC, (50, 50.3), high))
    )


MEASUREMENTS = [drums]

"""What it costs to write a problem as text, and to have two different ends."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import loggamma

import fredcore
from benchmarks.calibration.ends import ode
from benchmarks.speed import expert
from benchmarks.speed.in_process import EACH_SOLVED, UNMIRRORED, rectangle
from benchmarks.speed.rows import Row, check, in_turns, ratio
from fredcore.arrays import ComplexArray

GRID = rectangle(100, im=UNMIRRORED)
LEVEL = 2.5
WELL = f"{LEVEL * (LEVEL + 1)}*sech(x)^2"
STEP = 0.5


def _per_point(kernel: Any, exact: Callable[[ComplexArray], ComplexArray]) -> Callable[[], float]:
    """A measurement of the processor's time for each point of a grid, which checks the values too."""

    def measure() -> float:
        start = time.process_time()
        scan = fredcore.scan(kernel, GRID, method=EACH_SOLVED)
        seconds = time.process_time() - start
        check(scan.values, scan.error_estimates, exact(scan.points), 1e-13)
        return seconds / scan.points.size

    measure()
    return measure


def _wronskian(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Of the Rosen–Morse potential's Jost solutions, which decay at these rates."""
    mean = (left + right) / 2
    above, below = (
        loggamma(1 + left) + loggamma(1 + right),
        loggamma(mean - LEVEL) + loggamma(mean + LEVEL + 1),
    )
    return 2 * np.exp(above - below)


def _jost(points: ComplexArray) -> ComplexArray:
    return _wronskian(np.sqrt(points), np.sqrt(points)) / (2 * np.sqrt(points))


def text_and_fronts() -> Iterator[Row]:
    matrices, text, front = in_turns(
        _per_point({"kind": "second_order", "B": 1, "N0": 0, "M": WELL}, _jost),
        _per_point(ode(f"v_xx + {WELL}*v = lambda*v"), _jost),
        _per_point(
            ode(f"v_xx + ({WELL} - {STEP}*(1 + tanh(x)))*v = lambda*v"),
            lambda points: -_wronskian(np.sqrt(points), np.sqrt(points + 2 * STEP)),
        ),
        rounds=15,
    )
    yield ratio("a sech² well as `ode`, against `second_order`, per point", text, matrices)
    yield ratio("the same well on a tanh step, against the well alone", front, text)


def system_as_text() -> Iterator[Row]:
    equations = ["(1/2 - sech(x)^2)*v - v_xx/2 = lambda*u", "u_xx/2 + (3*sech(x)^2 - 1/2)*u = lambda*v"]
    matrices, text = in_turns(
        _per_point("nls_sech", expert.exact),
        _per_point({"kind": "ode", "unknowns": ["u", "v"], "equations": equations}, expert.exact),
        rounds=15,
    )
    yield ratio("NLS as `ode`, against `second_order`, per point", text, matrices)


MEASUREMENTS = [text_and_fronts, system_as_text]

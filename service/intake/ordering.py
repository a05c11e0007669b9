"""The order of the samples along x."""

from collections.abc import Callable

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.codes import WarningCode
from service.intake.reading import refusal

Place = Callable[[int], str]

_SUSPECT_STEP = 1.9
"""A step this many times as long as both its neighbours looks like samples left out."""


def is_monotonic(column: Array) -> bool:
    left, right = column.real[:-1], column.real[1:]
    return not np.any(column.imag) and bool(np.all(left < right) or np.all(left > right))


def fft_start(x: FloatArray) -> int:
    """The row of the lowest x, if x rises, drops once, and rises to a step below its first value; else 0."""
    drops = np.flatnonzero(x[1:] <= x[:-1])
    if len(drops) != 1 or len(x) < 4:
        return 0
    start = int(drops[0]) + 1
    steps = np.diff(np.roll(x / 4, -start))
    # A mistyped first or last x drops once too, but the two runs then fail to meet in a usual step.
    join = len(x) - start - 1
    beside = steps[max(join - 1, 0) : join + 2]
    return start if 0 < beside.max() < _SUSPECT_STEP * beside.min() else 0


def ascending_rows(x: FloatArray, place: Place) -> Array:
    """The rows in the order of x, which must strictly ascend or descend, or be in FFT order."""
    rows = np.arange(len(x))
    if start := fft_start(x):
        return np.roll(rows, -start)
    rises, falls = x[1:] > x[:-1], x[1:] < x[:-1]
    descending = bool(falls.sum() > rises.sum())
    for row in (np.flatnonzero(~(falls if descending else rises))[:1] + 1).tolist():
        value = float(x[row])
        for earlier in np.flatnonzero(x[:row] == value)[:1].tolist():
            raise refusal(
                f"{place(row)}: x = {value} is a duplicate of {place(earlier)}. "
                "Remove one, or write x with more digits."
            )
        raise refusal(
            f"{place(row)}: x = {value} is out of order after {float(x[row - 1])} in {place(row - 1)}. "
            "Sort the samples by x, upwards or downwards."
        )
    return rows[::-1] if descending else rows


def long_steps(x: FloatArray, place: Place) -> list[str]:
    steps = np.abs(np.diff(x / 4))
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    amid_even_steps = np.abs(before - after) < 0.01 * before
    rows = np.flatnonzero(amid_even_steps & (step > _SUSPECT_STEP * before)) + 2
    return [
        f"{WarningCode.LONG_STEP}: {place(row)}: x jumps from {x[row - 1]:g} to {x[row]:g}. "
        "If samples are missing there, the profile is only interpolated across them."
        for row in rows[:1].tolist()
    ]

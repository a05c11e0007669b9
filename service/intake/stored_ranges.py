"""The grids that Octave and Julia save by their ends and steps, rather than point by point."""

import numpy as np

from fredcore.arrays import Array, FloatArray
from service.intake.array_files import Allowance


def expand_range(record: Array, octave_count: float | None, allowance: Allowance) -> FloatArray | None:
    """None for a record that is no range."""

    def number(field: str) -> float:
        value = record[field]
        # Julia holds the start and the step of a range as the sum of two doubles.
        return float(sum(value.item()) if value.dtype.names else value)

    def steps(count: float) -> FloatArray:
        allowance.spend(8 * max(int(count), 0))
        return np.arange(int(count), dtype=np.float64)

    match record.dtype.names:
        case ("base", "limit", "increment") if octave_count:
            return number("base") + number("increment") * steps(octave_count)
        case ("ref", "step", "len", "offset"):
            return number("ref") + number("step") * (steps(number("len")) + 1 - number("offset"))
        case ("start", "stop", "len", "lendiv"):
            share = steps(number("len")) / number("lendiv")
            return (1 - share) * number("start") + share * number("stop")
    return None

"""The numeric arrays of a MAT file of level 4, which Mathematica and many instruments write.

Unlike that of level 5, SciPy's reader of this level is plain Python, and nothing in the file is compressed.
"""

import io
import struct
from typing import Any

import numpy as np
import scipy

from fredcore.arrays import Array
from service.intake.columns import MOST_COLUMNS
from service.intake.reading import refusal

_HEADER = struct.Struct("5i").size
_LONGEST_NAME, _SEEKS_TO_BEGIN = 256, 20


def is_mat4(content: bytes) -> bool:
    """The format has no signature, so the first variable's header must make sense."""
    for order, machine in (("<", 0), (">", 1000)) if len(content) > _HEADER else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", content)
        is_known = 0 <= kind - machine <= 52 and kind % 10 <= 2 and is_complex in (0, 1)
        if is_known and min(rows, columns) >= 0 and 1 < length <= _LONGEST_NAME:
            return content[_HEADER + length - 1 : _HEADER + length] == b"\0"
    return False


class _Stream(io.BytesIO):
    """Ends a walk through endless variables, or round a circle that a negative size makes."""

    seeks = 0

    def seek(self, position: int, whence: int = 0, /) -> int:
        self.seeks += 1
        if self.seeks > 2 * MOST_COLUMNS + _SEEKS_TO_BEGIN:
            raise ValueError("too many variables")
        return super().seek(position, whence)


def read_mat4(content: bytes) -> dict[str, Array]:
    stream: Any = _Stream(content)  # SciPy's stubs know only of paths.
    try:
        with np.errstate(all="ignore"):
            numeric = [name for name, _, kind in scipy.io.whosmat(stream) if kind == "double"]
            variables = scipy.io.loadmat(stream, variable_names=numeric)
    except (ValueError, TypeError, LookupError, OverflowError, Warning, scipy.io.matlab.MatReadError):
        raise refusal(
            f"the MAT file is damaged, cut short, or holds over {MOST_COLUMNS:,} variables. "
            "Save x and the values again, and send it as binary."
        ) from None
    return {name: array for name, array in variables.items() if isinstance(array, np.ndarray)}

"""A MAT file of level 5, which MATLAB, Octave, R and SciPy all read."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from fredcore.arrays import Array
from fredcore.expression.tokens import spell_out
from service.exports.spool import IN_MEMORY_BYTES, PIECE_BYTES
from service.exports.variables import variables
from service.report import AnyReport


def write_mat(report: AnyReport) -> Iterator[bytes]:
    # Imported late: it would slow the start of every command.
    from scipy.io import savemat

    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        for name, array in variables(report):
            # Past the start of a file, savemat appends. Its stubs wrongly take only a name.
            savemat(file, {name: _as_matlab_has_it(array)}, oned_as="column")  # type: ignore[arg-type]
        file.seek(0)
        while piece := file.read(PIECE_BYTES):
            yield piece


def _as_matlab_has_it(array: Array) -> Array:
    if array.dtype.kind == "U" and array.ndim:
        # Objects make a cell array, where strings would make rows padded with spaces.
        return np.array([_in_ascii(text) for text in array.ravel().tolist()], object).reshape(array.shape)
    # Arithmetic with one of MATLAB's integers would round its result.
    return array.astype(np.float64) if array.dtype.kind == "i" else array


def _in_ascii(text: str) -> str:
    """Octave cuts any other text short, as it counts bytes where SciPy counts characters."""
    return "".join(map(spell_out, text)).replace("−", "-").encode("ascii", "backslashreplace").decode()

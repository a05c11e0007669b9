"""Arrays from NumPy's files, and a table from named arrays. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from fredcore.arrays import Array
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.limits import Limits
from service.intake.columns import FEWEST_ACROSS, MOST_COLUMNS, Table
from service.intake.reading import refusal
from service.intake.upload import quoted

_BYTES_FOR_A_SAMPLE = 64
_BROKEN_HEADER = (
    ValueError,
    TypeError,
    SyntaxError,
    LookupError,
    RecursionError,
    tokenize.TokenError,
    Warning,
)
BROKEN_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


class Allowance:
    """How many more bytes a compressed file may expand to."""

    def __init__(self, limits: Limits) -> None:
        self.total = self.left = max(_BYTES_FOR_A_SAMPLE * limits.profile_samples, 2**16)

    def spend(self, count: int) -> None:
        self.require(count)
        self.left -= count

    def require(self, count: int) -> None:
        """For bytes that are soon given back."""
        if count > self.left:
            detail = (
                f"the file expands to more than {self.total:,} bytes, which is past what the limit "
                "profile_samples allows. Save only x and the values in it, or raise the limit."
            )
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)


def read_npy(content: bytes, name: str = "") -> dict[str, Array]:
    stream = io.BytesIO(content)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(stream)
    except _BROKEN_HEADER:
        raise refusal("the header of the NPY file is damaged. Save it again with numpy.save.") from None
    if dtype.hasobject:
        raise refusal(
            "the array holds pickled Python objects, which are never read. Save an array of numbers."
        )
    try:
        flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
        array = flat.reshape(shape, order="F" if by_column else "C")
    except (ValueError, TypeError, OverflowError):
        raise refusal("the NPY file is shorter than its header says. Save or send it again.") from None
    return {field: array[field] for field in dtype.names} if dtype.names else {name: array}


def read_npz(content: bytes, limits: Limits) -> dict[str, Array]:
    allowance = Allowance(limits)
    members = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.infolist()[:MOST_COLUMNS]:
                is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if member.filename.endswith(".npy") and is_plain:
                    allowance.spend(member.file_size)
                    with archive.open(member) as stream:
                        members[member.filename.removesuffix(".npy")] = stream.read(member.file_size)
    except FredholmError:
        raise
    except BROKEN_ARCHIVE:
        raise refusal(
            "the NPZ file or workbook is damaged or cut short. Save it again, and send it as binary."
        ) from None
    if not members:
        raise refusal("this is a ZIP archive, but neither NPZ nor a workbook. Send the file inside.")
    return {key: array for name, data in members.items() for key, array in read_npy(data, name).items()}


def table_of(
    variables: Mapping[str, Array],
    limits: Limits,
    *,
    passed_over: Sequence[str] = (),
    may_be_across: bool = True,
) -> Table:
    """A column for each vector, and for each column of a matrix. Scalars and text are left out.

    `passed_over` describes the variables that may hold samples, but could not be read.
    """
    unread = ", ".join(passed_over[:12])
    advice = f" Not read: {unread}." if unread else ""
    arrays = {
        name: array.squeeze()
        for name, array in variables.items()
        if array.dtype.kind in "iufc" and array.size > 1 and array.squeeze().ndim <= 2
    }
    if not arrays:
        raise refusal(
            f"the file holds no vector or matrix of numbers. Save x and the values as plain arrays.{advice}"
        )
    names: list[str] = []
    columns: list[Array] = []
    for name, array in arrays.items():
        is_across = may_be_across and array.ndim == 2 and array.shape[1] >= max(FEWEST_ACROSS, len(array) + 1)
        parts = array[None] if array.ndim == 1 else array if is_across else array.T
        for position, part in enumerate(parts[: max(MOST_COLUMNS - len(names), 1)], 1):
            names.append(name if array.ndim == 1 else "" if len(arrays) == 1 else f"{name}:{position}")
            columns.append(part)

    def column(position: int) -> Array:
        limits.require("profile_samples", len(columns[position]), "profile")
        with np.errstate(all="ignore"):
            numbers = columns[position].astype(np.complex128)
        for row in np.flatnonzero(~np.isfinite(numbers))[:1].tolist():
            where = quoted(names[position]) if names[position] else f"column {position + 1}"
            raise refusal(f"sample {row + 1} of {where} is not a finite number. Mend or remove it.")
        return numbers

    # Beside long vectors, one of a few numbers is a setting, such as the ends of the domain.
    few = min(FEWEST_ACROSS, max(map(len, columns)) // 4)
    settings = [position for position, part in enumerate(columns) if len(part) < few]
    return Table(
        names,
        column,
        lambda row: f"sample {row + 1}",
        ordered=len(arrays) == 1,
        remarks=settings if len(columns) - len(settings) > 1 else [],
        warnings=[f"{WarningCode.COLUMNS_UNUSED}: {unread}."] if unread else [],
        advice=advice,
    )

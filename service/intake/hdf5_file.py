"""The numeric arrays of an HDF5 file, which is also what MAT 7.3, JLD2 and NetCDF 4 are.

Only what lies in the file itself is read, and every array is paid for before it is expanded.
"""

import io
import math
import zlib
from collections import deque
from typing import Any

import h5py
import numpy as np

from fredcore.arrays import Array
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.limits import Limits
from service.intake.array_files import Allowance, table_of
from service.intake.columns import MOST_COLUMNS, Table
from service.intake.reading import refusal
from service.intake.stored_ranges import expand_range
from service.intake.upload import quoted

MOST_OBJECTS, MOST_CHUNKS = 10_000, 200_000

_DEFLATE, _SHUFFLE, _CHECKSUM, _LZF = 1, 2, 3, 32000
_LZF_GROWTH = 88
"""Three bytes of LZF stand for at most 264."""
_PARTS = {("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary")}
_BOOKKEEPING = {"#refs#", "#subsystem#", "_types", "_refs"}
_MATLAB_NUMBERS = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_MATLAB_OTHERS = {"char", "logical", "cell", "string", "function_handle"}
_OCTAVE_OTHERS = ("string", "sq_string", "bool", "cell", "sparse", "function", "struct", "null")
_DAMAGE = (OSError, RuntimeError, ValueError, TypeError, LookupError, OverflowError, zlib.error, Warning)

# Even the list of a group's links may name a filter, which the library would look for on the disk.
while h5py.h5pl.size():
    h5py.h5pl.remove(0)


def read_hdf5(content: bytes, limits: Limits) -> Table:
    """A dataset `u` in the group `run` is named `run/u`, and a field of a struct or a table `run.u`."""
    try:
        with h5py.File(io.BytesIO(content), "r") as file, np.errstate(all="ignore"):
            walk = _Walk(file, Allowance(limits), content)
            walk.finish()
    except FredholmError:
        raise
    except _DAMAGE:
        raise refusal("the HDF5 file is damaged or cut short. Close it, and send it as binary.") from None
    return table_of(walk.arrays, limits, passed_over=walk.passed_over)


class _Walk:
    def __init__(self, file: Any, allowance: Allowance, content: bytes) -> None:
        self.arrays: dict[str, Array] = {}
        self.passed_over: list[str] = []
        self._file, self._allowance = file, allowance
        self._is_julia = content.startswith((b"HDF5-based Julia", b"Julia data file"))
        self._waiting: deque[tuple[str, Any, bool]] = deque([("", file["/"], self._is_julia)])
        """Objects with their names, and whether their writer stores a matrix by columns."""
        self._objects = self._chunks = 0

    def finish(self) -> None:
        seen = set()
        while self._waiting and len(self.arrays) < MOST_COLUMNS:
            name, item, by_column = self._waiting.popleft()
            if item.id in seen:
                continue
            seen.add(item.id)
            kind = _text_attribute(item, "MATLAB_class")
            if kind in _MATLAB_OTHERS or "MATLAB_empty" in item.attrs:
                continue
            if "MATLAB_sparse" in item.attrs or kind not in {"", "struct", *_MATLAB_NUMBERS}:
                self._pass_over(name, "a MATLAB object or sparse matrix")
            elif isinstance(item, h5py.Group):
                self._enter(name, item, "." if kind or by_column else "/", by_column)
            elif isinstance(item, h5py.Dataset):
                self._read(name, item, by_column or bool(kind))

    def _pass_over(self, name: str, reason: str) -> None:
        self.passed_over.append(f"{quoted(name)[1:-1]} ({reason})")

    def _count_object(self) -> None:
        self._objects += 1
        if self._objects > MOST_OBJECTS:
            raise _too_many(MOST_OBJECTS, "objects")

    def _enter(self, name: str, group: Any, joint: str, by_column: bool) -> None:
        if "OCTAVE_NEW_FORMAT" in group.attrs:
            # Octave wraps each variable in a group, with its type beside its value.
            kind, value = _member(group, "type"), _member(group, "value")
            is_text = isinstance(kind, h5py.Dataset) and not self._fault(kind) and kind.dtype.kind == "S"
            if is_text and kind.shape == () and kind.dtype.itemsize < 100 and value is not None:
                if not kind[()].decode().startswith(_OCTAVE_OTHERS):
                    self._waiting.append((name, value, True))
                return
        for key in group:
            self._count_object()
            inner = f"{name}{joint}{key}"[-200:] if name else str(key)
            if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
                self._pass_over(inner, "a link to another file")
            elif key not in _BOOKKEEPING and (member := _member(group, key)) is not None:
                self._waiting.append((inner, member, by_column))

    def _fault(self, dataset: Any) -> str | None:
        """Why it cannot be read. To ask a virtual dataset even for its shape may open other files."""
        plan = dataset.id.get_create_plist()
        if plan.get_layout() == h5py.h5d.VIRTUAL or plan.get_external_count():
            return "its numbers lie in other files"
        packing = [code for code in _filters(dataset) if code not in (_SHUFFLE, _CHECKSUM)]
        if packing not in ([], [_DEFLATE], [_LZF]):
            return "packed by a filter other than gzip or LZF"
        return "never written" if dataset.size and not dataset.id.get_storage_size() else None

    def _read(self, name: str, dataset: Any, by_column: bool) -> None:
        if fault := self._fault(dataset):
            return self._pass_over(name, fault)
        if not dataset.size or dataset.id.get_type().get_class() == h5py.h5t.BITFIELD:
            return None
        dtype = _readable(dataset.dtype, with_references=dataset.shape == ())
        if dtype is None or (dataset.size == 1 and not dtype.names and not dtype.shape):
            return None
        if sum(length > 1 for length in dataset.shape) > 2:
            return self._pass_over(name, "it has more than two dimensions")
        self._pay_for(dataset)
        data = np.zeros(dataset.shape, dtype)
        dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, data, h5py.h5t.py_create(dtype))
        if not dtype.names:
            data = self._unpacked(dataset, data)
        return self._keep(name, data.T if by_column else data, dataset)

    def _pay_for(self, dataset: Any) -> None:
        width = dataset.id.get_type().get_size()
        chunks = dataset.chunks or dataset.shape
        count = math.prod(-(-length // step) for length, step in zip(dataset.shape, chunks, strict=True))
        chunk_bytes = math.prod(chunks) * width
        self._allowance.spend(count * chunk_bytes)
        self._chunks += count
        if self._chunks > MOST_CHUNKS:
            raise _too_many(MOST_CHUNKS, "chunks")
        filters = [code for code in _filters(dataset) if code != _CHECKSUM]
        if not {_DEFLATE, _LZF} & set(filters):
            return
        # The library inflates a chunk to whatever it holds, not to the size that it should have.
        stored: list[Any] = []

        def note(chunk: Any) -> bool | None:
            stored.append(chunk)
            return len(stored) > count or None  # Anything but None ends the iteration.

        dataset.id.chunk_iter(note)
        for chunk in stored:
            if chunk.size > self._file.id.get_filesize() or len(stored) > count:
                raise ValueError("the chunks do not fit the dataset")
            if _LZF in filters:
                self._allowance.require(_LZF_GROWTH * chunk.size // 4)
            elif not chunk.filter_mask >> _filters(dataset).index(_DEFLATE) & 1:
                packed = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
                if len(zlib.decompressobj().decompress(packed, chunk_bytes + 9)) > chunk_bytes + 8:
                    raise ValueError("a chunk is larger than it says")

    def _unpacked(self, dataset: Any, data: Array) -> Array:
        """NetCDF marks missing numbers, and may store the others as scaled integers."""
        missing, scale, offset = (
            _number_attribute(dataset, key) for key in ("_FillValue", "scale_factor", "add_offset")
        )
        if missing is None and scale is None and offset is None:
            return data
        self._allowance.spend(max(8 * data.size - data.nbytes, 0))
        return np.where(data == missing, np.nan, data * (1.0 if scale is None else scale) + (offset or 0.0))

    def _keep(self, name: str, data: Array, dataset: Any) -> None:
        fields = data.dtype.names or ()
        by_role = {field.lower().rstrip("_"): field for field in fields}
        parts = next((pair for pair in _PARTS if set(pair) == by_role.keys() and len(fields) == 2), None)
        if parts and all(data.dtype[field].kind in "iuf" for field in fields):
            self._allowance.spend(max(16 * data.size - data.nbytes, 0))
            self.arrays[name] = data[by_role[parts[0]]] + 1j * data[by_role[parts[1]]].astype(np.float64)
        elif fields and data.shape == () and (grid := self._range(data, dataset)) is not None:
            self.arrays[name] = grid
        elif fields:
            for field in fields:
                self._count_object()
                self._keep(f"{name}.{field}", data[field], dataset)
        elif not data.dtype.hasobject:
            self.arrays[name] = data
        elif data.size == 1 and (reference := data.item()):
            # JLD2 keeps the arrays of a struct or a named tuple elsewhere in the file.
            self._waiting.append((name, self._file[reference], self._is_julia))

    def _range(self, record: Array, dataset: Any) -> Array | None:
        return expand_range(record, _number_attribute(dataset, "OCTAVE_RANGE_NELEM"), self._allowance)


def _too_many(most: int, things: str) -> FredholmError:
    detail = f"the file holds more than {most:,} {things}. Save only x and the values in it."
    return FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)


def _member(group: Any, key: str) -> Any:
    """None for a soft link, which may lead out of the file. A target inside is met under its own name."""
    return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None


def _filters(dataset: Any) -> list[int]:
    plan = dataset.id.get_create_plist()
    return [plan.get_filter(position)[0] for position in range(plan.get_nfilters())]


def _readable(dtype: np.dtype[Any], *, with_references: bool) -> np.dtype[Any] | None:
    """The type without its text, flags and lists of varying length; None if nothing is left."""
    if dtype.names:
        kept = ((name, _readable(dtype[name], with_references=with_references)) for name in dtype.names)
        fields = [(name, inner) for name, inner in kept if inner is not None]
        return np.dtype(fields) if fields else None
    is_number = dtype.base.kind in "iufc" and not h5py.check_enum_dtype(dtype.base)
    return dtype if is_number or (with_references and h5py.check_ref_dtype(dtype) is h5py.Reference) else None


def _attribute(item: Any, key: str) -> Any:
    """Only a single value: many strings of varying length may all point at one long one."""
    is_single = key in item.attrs and item.attrs.get_id(key).shape in ((), (1,))
    return (
        np.asarray(item.attrs[key]).item() if is_single and not item.attrs.get_id(key).dtype.names else None
    )


def _text_attribute(item: Any, key: str) -> str:
    value = _attribute(item, key)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")


def _number_attribute(item: Any, key: str) -> float | None:
    value = _attribute(item, key)
    return value if isinstance(value, int | float) else None

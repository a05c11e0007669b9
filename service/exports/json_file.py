"""JSON: the summary, then the per-point arrays. `documents` describes it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import orjson

from fredcore.arrays import Array
from fredcore.evaluation import STATUSES
from service.exports.spool import COLUMN_TYPES, Spool, spooled
from service.report import BLOCK_POINTS, AnyReport

_STATUS_NAMES = np.array(STATUSES, object)


def write_json(report: AnyReport) -> Iterator[bytes]:
    if report.blocks is None:
        yield orjson.dumps(report.result.model_dump(mode="json"))
    else:
        with spooled(report) as spool:
            yield from _document(report, spool)


def dump_numbers(array: Array) -> bytes:
    """The shortest digits that read back to the same doubles, and null for what is not finite."""
    return orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY)


def json_pieces(data: Any) -> Iterator[bytes]:
    """JSON data in which an object's values may also be arrays. No piece takes long to make."""
    if isinstance(data, np.ndarray) and np.iscomplexobj(data):
        data = {"re": data.real, "im": data.imag}
    if isinstance(data, np.ndarray):
        starts = range(0, len(data), BLOCK_POINTS)
        yield from _joined(dump_numbers(data[start : start + BLOCK_POINTS]) for start in starts)
    elif isinstance(data, dict) and any(isinstance(value, dict | np.ndarray) for value in data.values()):
        for position, (name, value) in enumerate(data.items()):
            yield (b"," if position else b"{") + orjson.dumps(name) + b":"
            yield from json_pieces(value)
        yield b"}"
    else:
        yield orjson.dumps(data)


def _document(report: AnyReport, spool: Spool) -> Iterator[bytes]:
    yield orjson.dumps(report.result.model_dump(mode="json"))[:-1]
    for name, dtype in COLUMN_TYPES.items():
        yield f',"{name}":'.encode()
        if name == "statuses":
            yield from _joined(orjson.dumps(_STATUS_NAMES[piece].tolist()) for piece in spool.pieces(name))
        elif dtype is np.complex128:
            yield b'{"re":'
            yield from _joined(dump_numbers(piece.real) for piece in spool.pieces(name))
            yield b',"im":'
            yield from _joined(dump_numbers(piece.imag) for piece in spool.pieces(name))
            yield b"}"
        else:
            yield from _joined(map(dump_numbers, spool.pieces(name)))
    yield b"}"


def _joined(lists: Iterable[bytes]) -> Iterator[bytes]:
    yield b"["
    for position, text in enumerate(lists):
        yield b"," * bool(position) + text[1:-1]
    yield b"]"

"""Samples as bytes, and the bounds and order of their points."""

from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray
from fredcore.evaluation import Samples
from fredcore.jobs import PreparedJob

# The stored format: these arrays one after another, little-endian. The points are kept apart from them.
_COLUMNS = {"mantissas": "<c16", "exponents": "<i8", "errors": "<f8", "statuses": "u1"}
_DATA_BYTES = sum(np.dtype(kind).itemsize for kind in _COLUMNS.values())
BYTES_PER_POINT = 16 + _DATA_BYTES


def encode(samples: Samples) -> tuple[bytes, bytes]:
    """The points, and the data at them."""
    columns = (np.ascontiguousarray(getattr(samples, name), kind).data for name, kind in _COLUMNS.items())
    return np.asarray(samples.points, "<c16").tobytes(), b"".join(columns)


def decode_points(points: bytes | memoryview) -> ComplexArray:
    return np.frombuffer(points, "<c16")


def decode(points: bytes | memoryview, data: bytes) -> Samples:
    count, offset, columns = len(data) // _DATA_BYTES, 0, {}
    for name, kind in _COLUMNS.items():
        columns[name] = np.frombuffer(data, kind, count, offset)
        offset += columns[name].nbytes
    return Samples(decode_points(points), **columns)


def effort(prepared: PreparedJob) -> str:
    """The limits that can make a value fall short of its tolerance."""
    limits = prepared.limits
    bounds = [limits.nodes, limits.dense_bytes, limits.contour_evaluations]
    if prepared.operator.has_period:
        bounds += [limits.breather_modes, limits.breather_steps, limits.monodromy_rank, limits.monodromy_work]
    if prepared.operator.is_drum:
        bounds.append(limits.drum_nodes)
    if prepared.job.may_extend_precision:
        bounds.append(limits.extended_work)
    return " ".join(map(str, bounds))


class Box(NamedTuple):
    re_min: float = -np.inf
    re_max: float = np.inf
    im_min: float = -np.inf
    im_max: float = np.inf

    @classmethod
    def around(cls, points: ComplexArray) -> Self:
        real, imag = points.real, points.imag
        return cls(float(real.min()), float(real.max()), float(imag.min()), float(imag.max()))

    def union(self, other: "Box") -> "Box":
        real = min(self.re_min, other.re_min), max(self.re_max, other.re_max)
        return Box(*real, min(self.im_min, other.im_min), max(self.im_max, other.im_max))

    @property
    def mirrored(self) -> "Box":
        return self._replace(im_min=-self.im_max, im_max=-self.im_min)

    def holds(self, points: ComplexArray) -> BoolArray:
        real, imag = points.real, points.imag
        return (self.re_min <= real) & (real <= self.re_max) & (self.im_min <= imag) & (imag <= self.im_max)


def sort_keys(points: ComplexArray) -> ComplexArray:
    """Keys that NumPy orders as a grid runs: by imaginary part, then by real part."""
    keys = np.empty(len(points), np.complex128)
    keys.real, keys.imag = points.imag, points.real
    return keys


def best_of_each(samples: Samples) -> Samples:
    """Each point once, with its smallest error estimate, in the order of `sort_keys`."""
    keys = sort_keys(samples.points)
    if (keys[:-1] < keys[1:]).all():
        return samples
    # A stable sort merges the runs that are in order already, as a rectangle's blocks are.
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    is_first = np.append(True, keys[1:] != keys[:-1])
    repeated = np.flatnonzero(~(is_first & np.append(is_first[1:], True)))
    rivals = samples[order[repeated]]
    with np.errstate(divide="ignore"):
        log_errors = np.log2(rivals.errors) + rivals.exponents
    order[repeated] = order[repeated][np.lexsort((rivals.statuses, log_errors, is_first.cumsum()[repeated]))]
    return samples[order[is_first]]

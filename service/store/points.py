"""Samples as bytes, and sets of points compared exactly."""

from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.evaluation import Samples
from fredcore.jobs import PreparedJob

# The stored format: these arrays one after another, little-endian. The points are kept apart from them.
_COLUMNS = {"mantissas": "<c16", "exponents": "<i8", "errors": "<f8", "statuses": "u1"}
_DATA_BYTES = sum(np.dtype(kind).itemsize for kind in _COLUMNS.values())
BYTES_PER_POINT = 16 + _DATA_BYTES


def encode(samples: Samples) -> tuple[bytes, bytes]:
    """The points, and the data at them."""
    columns = (np.asarray(getattr(samples, name), kind).tobytes() for name, kind in _COLUMNS.items())
    return np.asarray(samples.points, "<c16").tobytes(), b"".join(columns)


def decode_points(points: bytes) -> ComplexArray:
    return np.frombuffer(points, "<c16")


def decode(points: bytes, data: bytes) -> Samples:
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

    def holds(self, points: ComplexArray) -> BoolArray:
        real, imag = points.real, points.imag
        return (self.re_min <= real) & (real <= self.re_max) & (self.im_min <= imag) & (imag <= self.im_max)


def sort_keys(points: ComplexArray) -> ComplexArray:
    """Keys that NumPy orders as a grid runs: by imaginary part, then by real part."""
    keys = np.empty(len(points), np.complex128)
    keys.real, keys.imag = points.imag, points.real
    return keys


def match(wanted: ComplexArray, stored: ComplexArray) -> tuple[IntArray, IntArray]:
    """The positions in `wanted` of the points that are also stored, and their positions in `stored`."""
    nearby = np.flatnonzero(Box.around(wanted).holds(stored))
    if not len(nearby):
        return nearby, nearby
    candidates = np.flatnonzero(Box.around(stored[nearby]).holds(wanted))
    keys, sought = sort_keys(stored[nearby]), sort_keys(wanted[candidates])
    order = np.argsort(keys, kind="stable")
    nearest = order[np.minimum(np.searchsorted(keys[order], sought), len(keys) - 1)]
    found = keys[nearest] == sought
    return candidates[found], nearby[nearest[found]]


def count_distinct(points: ComplexArray) -> int:
    keys = np.sort(sort_keys(points), kind="stable")
    return int(np.count_nonzero(keys[1:] != keys[:-1])) + bool(len(keys))


def best_of_each(samples: Samples) -> Samples:
    """Each point once, with its smallest error estimate, in the order of `sort_keys`."""
    with np.errstate(divide="ignore"):
        log_errors = np.log2(samples.errors) + samples.exponents
    ranked = samples[np.lexsort((samples.statuses, log_errors, samples.points.real, samples.points.imag))]
    is_first = np.ones(len(ranked), bool)
    is_first[1:] = ranked.points[1:] != ranked.points[:-1]
    return ranked[is_first]

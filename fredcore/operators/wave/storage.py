"""Solved waves and monodromy operators as bytes, and where a service keeps them for all its processes."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fredcore.arrays import Array
from fredcore.operators.wave.newton import Solved
from fredcore.operators.wave.piecewise import Mesh, Piecewise

VERSION = 1
"""It is part of each key. Raise it when the bytes or the solutions change."""


class WaveStore(Protocol):
    def load(self, key: str) -> bytes | None: ...

    def keep(self, key: str, data: bytes) -> bytes:
        """Gives what is now stored, which is another's if that came first."""


STORE: ContextVar[WaveStore | None] = ContextVar("wave_store", default=None)


@contextmanager
def storing_waves(store: WaveStore) -> Iterator[None]:
    token = STORE.set(store)
    try:
        yield
    finally:
        STORE.reset(token)


def kept(key: str, compute: Callable[[], bytes]) -> bytes:
    """What is stored under the key, which is computed first if nothing is."""
    store = STORE.get()
    return compute() if store is None else store.load(key) or store.keep(key, compute())


def to_bytes(arrays: Iterable[ArrayLike]) -> bytes:
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array)
    return stream.getvalue()


def arrays_in(data: bytes) -> Iterator[Array]:
    stream = io.BytesIO(data)
    while stream.tell() < len(data):
        yield np.load(stream)


def packed(solved: Solved) -> bytes:
    arrays: list[ArrayLike] = [solved.residual]
    for wave in (solved.wave, solved.check):
        mesh, rests = wave.mesh, np.empty(0) if wave.rests is None else wave.rests
        arrays += [mesh.edges, [mesh.terms, *mesh.orders], wave.numbers, wave.rates, rests]
    return to_bytes(arrays)


def unpacked(data: bytes) -> Solved:
    arrays = arrays_in(data)

    def wave() -> Piecewise:
        edges, counts, numbers, rates, rests = islice(arrays, 5)
        terms, *orders = counts.tolist()
        return Piecewise(Mesh(edges, terms, tuple(orders)), numbers, rates, rests if rests.size else None)

    residual = float(next(arrays))
    return Solved(wave(), wave(), residual)

"""Solved waves as bytes, and the place where a service keeps them for all its processes."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

import numpy as np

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


def packed(solved: Solved) -> bytes:
    stream = io.BytesIO()
    np.save(stream, solved.residual)
    for wave in (solved.wave, solved.check):
        mesh, rests = wave.mesh, np.empty(0) if wave.rests is None else wave.rests
        for array in (mesh.edges, [mesh.terms, *mesh.orders], wave.numbers, wave.rates, rests):
            np.save(stream, array)
    return stream.getvalue()


def unpacked(data: bytes) -> Solved:
    stream = io.BytesIO(data)

    def wave() -> Piecewise:
        edges, counts, numbers, rates, rests = (np.load(stream) for _ in range(5))
        terms, *orders = counts.tolist()
        return Piecewise(Mesh(edges, terms, tuple(orders)), numbers, rates, rests if rests.size else None)

    residual = float(np.load(stream))
    return Solved(wave(), wave(), residual)

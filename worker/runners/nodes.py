"""The solves on the edges of a job's tiles. They go with its chunks, so any process may use them later."""

import base64
import json

from sqlalchemy import Connection

from fredcore.arrays import ComplexArray
from fredcore.evaluation import Samples
from service.store import chunks, points
from service.store.chunks import Claim
from service.store.point_index import PointIndex
from service.store.reuse import Piece

_MOST_KEPT = 2**18
"""Nodes. One that is forgotten is solved again if it is asked for."""


class SolvedNodes:
    def __init__(self) -> None:
        self._known = Samples.concatenate([])
        self._unshared: list[Samples] = []
        self._warnings: dict[str, str] = {}
        self._chunks_read: set[int] = set()

    def add(self, piece: Piece) -> None:
        self._unshared.append(piece.samples)
        self._warnings |= piece.warnings

    def among(self, nodes: ComplexArray) -> Piece:
        known = Samples.concatenate([self._known, *self._unshared])
        positions, found = PointIndex(nodes).match(known.points)
        return Piece.solved(positions, known[found], self._warnings)

    def share(self, claim: Claim) -> str | None:
        """Those that were added since the last call, as the chunk's output."""
        if not self._unshared:
            return None
        samples, self._unshared = Samples.concatenate(self._unshared), []
        self._known = Samples.concatenate([self._known, samples])
        self._chunks_read.add(claim.id)
        at, data = (base64.b64encode(part).decode() for part in points.encode(samples))
        return json.dumps({"points": at, "data": data, "warnings": self._warnings})

    def catch_up(self, connection: Connection, claim: Claim) -> None:
        """Learn what other chunks have shared, the latest first."""
        unread = set(chunks.with_output(connection, claim.computation_id)) - self._chunks_read
        parts, count = [self._known], 0
        for chunk_id in sorted(unread, reverse=True):
            if count < _MOST_KEPT and (text := chunks.output(connection, chunk_id)):
                shared = json.loads(text)
                parts.append(points.decode(*(base64.b64decode(shared[name]) for name in ("points", "data"))))
                count += len(parts[-1])
                self._warnings |= shared["warnings"]
        self._known = Samples.concatenate(parts)
        self._chunks_read |= unread

    def forget_old(self) -> None:
        self._known = self._known[-_MOST_KEPT:]

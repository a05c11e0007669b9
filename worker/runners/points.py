"""Work on a grid: each point is a part, and is taken from the cache if it can be."""

import time
from typing import Any

import numpy as np

from fredcore.arrays import BoolArray
from fredcore.jobs import PreparedJob
from fredcore.jobs.job_type import Points
from fredcore.jobs.keys import function_key
from fredcore.jobs.points import grid_warnings
from fredcore.jobs.results import Outcome, Result
from fredcore.progress import Monitor
from service.store import blocks, reuse
from service.store.blocks import Block
from service.store.chunks import Claim, Parts
from service.store.points import effort
from worker.runners.base import Context, Runner

_FASTEST_GROWTH = 64
_OVERRUN = 1.5
"""A chunk is sized by an estimate; past this multiple of its time, the rest is handed back."""


class Pace:
    """The size of the next batch for the solver, whose cost for a point may be microseconds or seconds."""

    def __init__(self, seconds: float) -> None:
        self.size = 1
        self._seconds = seconds
        self._shortest_call = float("inf")

    def note(self, count: int, seconds: float) -> None:
        # A call may have a large fixed cost, which only a batch that takes longer than that can reveal.
        self._shortest_call = min(self._shortest_call, seconds)
        budget = min(max(self._seconds, 2.5 * self._shortest_call), 4 * self._seconds)
        affordable = count * budget / max(seconds, 1e-6)
        if count >= self.size or seconds > budget:
            self.size = max(1, int(min(affordable, count * _FASTEST_GROWTH)))
        else:
            self.size = max(self.size, int(min(affordable, count * _FASTEST_GROWTH)))


class PointsRunner(Runner):
    def __init__(self, prepared: PreparedJob, work: Points[Any, Any], context: Context) -> None:
        super().__init__(prepared, context)
        self._work, self._function = work, prepared.function()
        self._grid_id = function_key(prepared)
        self._demand = reuse.Demand(self.job.tolerance, effort(prepared), self.job.method.interpolate)
        self._pace = Pace(context.chunk_seconds / 2)

    def do_parts(self, claim: Claim, monitor: Monitor) -> Parts:
        deadline = time.monotonic() + _OVERRUN * self.context.chunk_seconds
        points = self._work.grid(self.job).locate(claim.start, claim.stop)
        tolerance, sheet = self.job.tolerance, reuse.Sheet(points)
        is_reused = self._take_from_the_cache(claim, sheet)
        missing, computed = np.flatnonzero(sheet.is_missing), 0
        # No call to the monitor: a cancelled chunk ends soon enough, and what it has computed is kept.
        while computed < len(missing) and (computed == 0 or time.monotonic() < deadline):
            batch, started = missing[computed : computed + self._pace.size], time.monotonic()
            evaluation = self._function.evaluate(points[batch], tolerance)
            self._pace.note(len(batch), time.monotonic() - started)
            sheet.put(
                reuse.Piece(
                    batch,
                    evaluation.samples(tolerance),
                    grid_warnings(evaluation),
                    np.zeros(len(batch), bool),
                )
            )
            computed += len(batch)
        count = int(missing[computed]) if computed < len(missing) else len(points)
        reused = int(is_reused[:count].sum())
        return Parts(
            count,
            Block(
                sheet.samples[:count],
                reused,
                sheet.warnings,
                tolerance,
                self._demand.effort,
                sheet.is_interpolated[:count],
                sheet.census,
            ),
        )

    def _take_from_the_cache(self, claim: Claim, sheet: reuse.Sheet) -> BoolArray:
        """Gives where the very point was stored, and not just its mirror image."""
        # A job that was left open at an upgrade has the grid of other numerics, whose values may be wrong.
        if claim.grid_id != self._grid_id:
            return ~sheet.is_missing
        read, demand = self.context.read, self._demand
        read(lambda connection: reuse.take_stored(connection, claim, sheet, demand))
        is_reused = ~sheet.is_missing
        for piece in read(lambda connection: list(reuse.mirror_images(connection, claim, sheet, demand))):
            if (is_symmetric := self._function.is_symmetric_at(piece.samples.points)).any():
                sheet.put(piece.where(is_symmetric))
        return is_reused

    def make_result(self, claim: Claim, monitor: Monitor) -> Outcome[Result]:
        heads = self.context.read(lambda connection: blocks.of_computation(connection, claim.computation_id))
        return self.prepared.annotated(Outcome(self._work.join(self.job, blocks.tally(heads))))

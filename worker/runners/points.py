"""Work on a grid: each point is a part, and is taken from the cache, or else filled in, or else solved."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from fredcore.arrays import ComplexArray, IntArray
from fredcore.evaluation import Samples, Tolerance
from fredcore.filling import Filler
from fredcore.jobs import PreparedJob
from fredcore.jobs.job_type import Points
from fredcore.jobs.keys import function_key
from fredcore.jobs.points import grid_warnings, mirror_pairs
from fredcore.jobs.results import Outcome, Result
from fredcore.progress import Monitor
from service.store import blocks, reuse, scheduling
from service.store.blocks import Block
from service.store.chunks import Claim, Parts
from service.store.points import effort
from service.store.reuse import Piece, Sheet
from worker.runners.base import Context, Runner
from worker.runners.nodes import SolvedNodes

_FASTEST_GROWTH = 64
_OVERRUN = 1.5
"""A chunk is sized by an estimate; past this multiple of its time, the rest is handed back."""
_FEWEST_NODES = 6
"""For a chunk, if no other job waits: it must also finish a part, by a solve that filling would save."""
_GOLDEN = (5**0.5 - 1) / 2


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


class _OutOfTimeError(Exception):
    """The chunk's time ran out on the edges of tiles."""


class PointsRunner(Runner):
    def __init__(self, prepared: PreparedJob, work: Points[Any, Any], context: Context) -> None:
        super().__init__(prepared, context)
        self._work, self._function = work, prepared.function()
        self._grid, self._grid_id = work.grid(self.job), function_key(prepared)
        self._demand = reuse.Demand(self.job.tolerance, effort(prepared), self.job.method.interpolate)
        self._filler, self._nodes = Filler(self._function, self._grid, self.job.tolerance), SolvedNodes()
        self._pace = Pace(context.chunk_seconds / 2)
        self._deadline, self._solved = 0.0, 0
        """Of the chunk in hand."""

    def do_parts(self, claim: Claim, monitor: Monitor) -> Parts:
        # No call to the monitor: a cancelled chunk ends soon enough, and what it has computed is kept.
        self._deadline, self._solved = time.monotonic() + _OVERRUN * self.context.chunk_seconds, 0
        sheet = Sheet(self._grid.locate(claim.start, claim.stop))
        if self._trusts_the_store(claim):
            self.context.read(lambda connection: reuse.take_stored(connection, claim, sheet, self._demand))
        is_reused = ~sheet.is_missing
        self._mirror(claim, sheet, own=False)
        try:
            self._fill(claim, sheet)
        except _OutOfTimeError:
            # The others will be filled once the edges are done.
            self._solve(sheet, np.flatnonzero(sheet.is_missing[:1]))
        else:
            # The filler knows this job's symmetry, and fills a point faster than its image is found.
            self._mirror(claim, sheet, own=True)
            self._solve(sheet, np.flatnonzero(sheet.is_missing))
        count = int(np.append(sheet.is_missing, True).argmax())
        block = Block(
            sheet.samples[:count],
            reused=int(is_reused[:count].sum()),
            solved=self._solved,
            warnings=sheet.warnings,
            tolerance=self.job.tolerance,
            effort=self._demand.effort,
            is_interpolated=sheet.is_interpolated[:count],
            census=sheet.census,
        )
        return Parts(count, block, self._nodes.share(claim))

    def _trusts_the_store(self, claim: Claim) -> bool:
        """A job left open at an upgrade has the grid of other numerics, whose values may be wrong."""
        return claim.grid_id == self._grid_id

    def _mirror(self, claim: Claim, sheet: Sheet, *, own: bool) -> None:
        if sheet.is_missing.any() and self._trusts_the_store(claim):
            images = partial(reuse.mirror_images, claim=claim, sheet=sheet, demand=self._demand, own=own)
            for piece in self.context.read(images):
                if (is_symmetric := self._function.is_symmetric_at(piece.samples.points)).any():
                    sheet.put(piece.where(is_symmetric))

    def _fill(self, claim: Claim, sheet: Sheet) -> None:
        if sheet.is_missing.any() and self._filler.may_fill:
            wanted = None if sheet.is_missing.all() else sheet.is_missing
            solve = partial(self._at_nodes, claim)
            samples, is_filled, warnings = self._filler.fill(claim.start, sheet.samples.points, solve, wanted)
            sheet.put(Piece(np.arange(len(samples)), samples, warnings, is_filled).where(is_filled))

    def _at_nodes(
        self, claim: Claim, nodes: ComplexArray, tolerance: Tolerance
    ) -> tuple[Samples, dict[str, str]]:
        if self._trusts_the_store(claim):
            self.context.read(lambda connection: self._nodes.catch_up(connection, claim))
        sheet = Sheet(nodes)
        sheet.put(self._nodes.among(nodes))
        # Processes that need the same nodes at once begin at different ones, and so share the work.
        missing = np.flatnonzero(sheet.is_missing)
        missing = np.roll(missing, int(claim.id * _GOLDEN % 1 * len(missing)))
        batches = self._in_batches(nodes, missing, tolerance)
        while sheet.is_missing.any():
            if self._must_leave_the_edges(claim):
                raise _OutOfTimeError
            sheet.put(piece := next(batches))
            self._nodes.add(piece)
        self._nodes.forget_old()
        return sheet.samples, sheet.warnings

    def _must_leave_the_edges(self, claim: Claim) -> bool:
        if not self._solved or time.monotonic() < self._deadline:
            return False
        return self._solved >= _FEWEST_NODES or self.context.read(
            partial(scheduling.others_wait, claim=claim)
        )

    def _solve(self, sheet: Sheet, positions: IntArray) -> None:
        """The first of these points, and more until the time is up. Of two mirror images, the earlier."""
        points = sheet.samples.points
        pairs = np.array(mirror_pairs(points[positions], self._function))
        originals, images = np.sort(positions[pairs], axis=0)
        for piece in self._in_batches(points, np.delete(positions, pairs.max(axis=0)), self.job.tolerance):
            sheet.put(piece)
            if time.monotonic() >= self._deadline:
                break
        sheet.put(
            Piece.solved(images, sheet.samples[originals], {})
            .where(~sheet.is_missing[originals])
            .conjugated()
        )

    def _in_batches(self, points: ComplexArray, positions: IntArray, tolerance: Tolerance) -> Iterator[Piece]:
        while len(positions):
            batch, positions = np.split(positions, [self._pace.size])
            started = time.monotonic()
            evaluation = self._function.evaluate(points[batch], tolerance)
            self._pace.note(len(batch), time.monotonic() - started)
            self._solved += len(batch)
            yield Piece.solved(batch, evaluation.samples(tolerance), grid_warnings(evaluation))

    def make_result(self, claim: Claim, monitor: Monitor) -> Outcome[Result]:
        heads = self.context.read(lambda connection: blocks.of_computation(connection, claim.computation_id))
        return self.prepared.annotated(Outcome(self._work.join(self.job, blocks.tally(heads))))

"""The counts of nodes that a drum is solved on, from the first that can show its wavelength and its shape."""

from collections.abc import Iterator
from itertools import count, takewhile

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.limits import Limits
from fredcore.operators.closed_curve import ClosedCurve
from fredcore.progress import tick
from fredcore.solvers.drum.layers import Layers

LEAST_LEVELS = 3
"""An error estimate needs so many."""

_PER_WAVELENGTH, _SPARE = 4.5, 16
_VISIBLE = 1e-3
"""The first level has a node for each Fourier mode of the curve that is this large."""
_MOST_CROWDING = 1.0
_LOOK = 512
"""So many nodes show where a curve is too narrow."""
_KEPT_ENTRIES = 2**23
"""Of all the levels that are remembered. Each takes about 60 bytes."""


class Ladder:
    def __init__(self, curve: ClosedCurve, limits: Limits) -> None:
        self.curve, self._limit = curve, limits.drum_nodes
        counts = ((4 + step % 3) << (3 + step // 3) for step in count())
        self._counts = list(takewhile(lambda nodes: nodes <= self._limit, counts))
        self._for_shape = float(curve.bandwidth(_VISIBLE))
        self._levels: dict[int, Layers] = {}

    def levels(self, k: complex, least: float = 0) -> Iterator[Layers]:
        """Raises FredholmError if the limit leaves fewer than `LEAST_LEVELS`."""
        for_waves = _PER_WAVELENGTH * abs(k) * self.curve.top_speed + _SPARE
        for position, nodes in enumerate(self._counts):
            if nodes < max(for_waves, self._for_shape, least):
                continue
            if position + LEAST_LEVELS > len(self._counts):
                break
            if (first := self._level(nodes)).crowding > _MOST_CROWDING:
                self._for_shape = nodes * first.crowding / _MOST_CROWDING
                continue
            yield from map(self._level, self._counts[position:])
            return
        raise self._too_large(for_waves >= self._for_shape, k)

    def _level(self, nodes: int) -> Layers:
        tick()
        if nodes not in self._levels:
            while self._levels and sum(each**2 for each in [nodes, *self._levels]) > _KEPT_ENTRIES:
                del self._levels[max(self._levels)]
            self._levels[nodes] = Layers(self.curve, nodes)
        return self._levels[nodes]

    def _too_large(self, is_for_waves: bool, k: complex) -> FredholmError:
        lead = f"it needs more nodes than the limit drum_nodes = {self._limit:,} allows"
        if is_for_waves and len(self._counts) >= LEAST_LEVELS:
            most = (self._counts[-LEAST_LEVELS] - _SPARE) / (_PER_WAVELENGTH * self.curve.top_speed)
            detail = (
                f"at |k| = {abs(k):.4g} {lead}. For this drum keep |k| below {most:.3g}, or raise the limit."
            )
            return FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
        t = self.curve.parameters(Layers(self.curve, _LOOK).narrowest)[0]
        detail = (
            f"{lead}, for a very thin part, a narrow gap or a sharp bend, as near "
            f"{self.curve.place(t[0], 3)}. Widen that, let the curve slow down there, or raise the limit."
        )
        return FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field="kernel.boundary")

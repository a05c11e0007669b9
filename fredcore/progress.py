"""How long work reports its progress, and is stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Monitor = Callable[[int, int], None]
"""Told (done, total) between steps of the work. It may raise, to stop the work."""

_AHEAD = 200
"""How much more work is always expected, while nobody knows."""
_TICK: ContextVar[Callable[[], None] | None] = ContextVar("tick", default=None)


def unmonitored(done: int, total: int) -> None:
    """The monitor of work that nobody watches."""


@contextmanager
def ticking(monitor: Monitor, *, are_steps: bool) -> Iterator[Monitor]:
    """Within it, each `tick` reaches the monitor. It gives the one to use for all other steps.

    Unless the ticks `are_steps` too, they only repeat the last report.
    """
    ticks, last = 0, (0, 1)

    def report(done: int, total: int) -> None:
        nonlocal last
        last = done, total
        monitor(ticks + done, ticks + total)

    def on_tick() -> None:
        nonlocal ticks
        ticks += are_steps
        monitor(ticks + last[0], ticks + max(last[1], last[0] + _AHEAD * are_steps))

    token = _TICK.set(on_tick)
    try:
        yield report
    finally:
        _TICK.reset(token)


def tick() -> None:
    """A step of work that is done on demand, far from any monitor. It may raise, to stop the work."""
    if on_tick := _TICK.get():
        on_tick()

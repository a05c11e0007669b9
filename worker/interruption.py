"""Stopping a pool process's calculation without losing the process, which takes seconds to replace."""

import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

_SIGNAL = signal.SIGUSR1
_FRAGILE = ("importlib", "_frozen_importlib", "numba", "llvmlite")
"""A module that is left half loaded, or a function half compiled, could spoil later jobs."""


class UnwantedError(BaseException):
    """The job was cancelled, or its chunk is not this process's to do. No solver may swallow this."""


def interrupt(pid: int) -> None:
    """Only a request: it is dropped at a bad moment, and waits for the end of a call into compiled code."""
    with suppress(ProcessLookupError):
        os.kill(pid, _SIGNAL)


class Interruptions:
    """Turns `interrupt` into an `UnwantedError`, as Python does Ctrl-C, where that is allowed."""

    def __init__(self) -> None:
        self._is_allowed = self._was_raised = False

    def listen(self, number: signal.Signals = _SIGNAL) -> ExitStack:
        """For good, unless the stack that this gives is closed."""
        undoing, report = ExitStack(), sys.unraisablehook

        def on_unraisable(fault: "sys.UnraisableHookArgs") -> None:
            # No exception leaves a finaliser or a weak reference's callback, so the next request must count.
            if fault.exc_type is UnwantedError:
                self._is_allowed = True
            else:
                report(fault)

        sys.unraisablehook = on_unraisable
        undoing.callback(setattr, sys, "unraisablehook", report)
        undoing.callback(signal.signal, number, signal.signal(number, self._handle))
        return undoing

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Once interrupted, the block ends in `UnwantedError`, even if a library wraps or swallows that."""
        try:
            self._is_allowed, self._was_raised = True, False
            yield
        except Exception:
            if not self._was_raised:
                raise
        finally:
            self._is_allowed = False
        if self._was_raised:
            raise UnwantedError

    @contextmanager
    def shut_out(self) -> Iterator[None]:
        """For a transaction inside such a block."""
        before, self._is_allowed = self._is_allowed, False
        try:
            yield
        finally:
            self._is_allowed = before

    def _handle(self, _: int, frame: FrameType | None) -> None:
        modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
        if self._is_allowed and not any(str(name).startswith(_FRAGILE) for name in modules):
            self._is_allowed, self._was_raised = False, True
            raise UnwantedError

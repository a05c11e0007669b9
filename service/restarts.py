"""Starting a child process again when it dies: at once, unless it keeps dying as it starts."""

import logging
import os
import re
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

_PAUSES = (0, 0, 1, 2, 4, 8, 15, 30)
"""Seconds from the first, second, … false start in a row to the next try."""
_SETTLING_SECONDS = 5
"""A child that dies sooner after it was ready has made a false start too."""
_MOST_LINES_HELD = 300
_WATCHED = "_FREDHOLM_WATCHED"
_READY_SIGN = b"<fredholm: ready>"

logger = logging.getLogger(__name__)


def announce_ready() -> None:
    """Tell the parent, if it is one of ours, that this process has started."""
    if os.environ.pop(_WATCHED, None):
        _write(_READY_SIGN + b"\n")


def describe_ending(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    names = {known.value: f" ({known.name})" for known in signal.Signals}
    return f"was killed by signal {-code}{names.get(-code, '')}"


class Restarts:
    """One child, through all its starts.

    What a start prints is held back until it is ready. If it dies instead, that is shown only if the cause is
    new. Children that are alike share `causes_told`. A program that is not ours has a `ready_sign` of its own
    in its output, of which nothing is shown unless it fails to start.
    """

    def __init__(
        self, name: str, causes_told: set[str] | None = None, ready_sign: bytes | None = None
    ) -> None:
        self.name = name
        self.false_starts = 0
        """In a row."""
        self.was_ever_ready = False
        self._causes_told = set() if causes_told is None else causes_told
        self._ready_sign = ready_sign
        self._output: _Output | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._due_at = 0.0
        self._last_died_ready = False

    @property
    def is_due(self) -> bool:
        return self._output is None and time.monotonic() >= self._due_at

    @property
    def is_ready(self) -> bool:
        output = self._output
        return output is not None and output.ready_at is not None

    @property
    def is_failing(self) -> bool:
        return self.false_starts > 0 and not self.is_ready

    def start(self, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        """If this raises OSError, pass that to `note_refusal`."""
        options["env"] = {**options.get("env", os.environ), _WATCHED: "1"}
        if self._ready_sign is None:
            self._process = subprocess.Popen(command, stderr=subprocess.PIPE, **options)
        else:
            self._process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
            )
        stream = self._process.stderr or self._process.stdout
        assert stream is not None
        show_when_ready = self._ready_sign is None and not self._last_died_ready
        self._output = _Output(stream, self._ready_sign or _READY_SIGN, show_when_ready)
        return self._process

    def watch(self) -> None:
        """Call this often while the child lives."""
        if self._output is None or not self._output.has_settled:
            return
        if self.false_starts and self._causes_told:
            logger.info("%s is running again", self.name)
        self._note_success(self._output)

    def note_death(self, code: int, at_work: bool = False) -> None:
        output = self._finish(code)
        if at_work or output.has_settled:
            self._note_success(output)
            logger.warning("%s %s; starting it again", self.name, describe_ending(code))
            return
        self._last_died_ready = output.ready_at is not None
        # A signal is its own cause. Times, process ids and addresses differ from one start to the next.
        last_words = re.sub(r"\w*\d\w*", "", output.last_line) if code >= 0 else ""
        self._note_false_start(f"{describe_ending(code)} as it started", last_words, output)

    def note_refusal(self, error: OSError) -> None:
        try:
            os.getcwd()
            cause = str(error)
        except FileNotFoundError:
            cause = "the folder that Fredholm was started in has been removed"
        self._note_false_start(f"could not be started: {cause}")

    def note_stop(self, code: int) -> None:
        """The child was told to stop, and has done so."""
        if self._output is not None:
            output = self._finish(code)
            if self._ready_sign is None and not self.false_starts:
                output.show()

    def _finish(self, code: int) -> "_Output":
        output, self._output = self._output, None
        assert output is not None
        assert self._process is not None
        # The caller may have reaped it by other means.
        self._process.returncode = code
        output.drain()
        self.was_ever_ready |= output.ready_at is not None
        return output

    def _note_success(self, output: "_Output") -> None:
        if self.false_starts:
            self._causes_told.clear()
        self.false_starts, self._last_died_ready = 0, False
        if self._ready_sign is None:
            output.show()

    def _note_false_start(self, ending: str, last_words: str = "", output: "_Output | None" = None) -> None:
        self._due_at = time.monotonic() + _PAUSES[min(self.false_starts, len(_PAUSES) - 1)]
        self.false_starts += 1
        if (cause := ending + last_words) not in self._causes_told:
            self._causes_told.add(cause)
            if output is not None:
                output.show()
            advice = f"It is tried again, up to {_PAUSES[-1]} s apart, and this is not said again"
            logger.error("%s %s. %s.", self.name, ending, advice)


class _Output:
    """What one start of a child prints, on its way to our standard error."""

    def __init__(self, stream: IO[bytes], ready_sign: bytes, show_when_ready: bool) -> None:
        self.ready_at: float | None = None
        self.last_line = ""
        self._held: deque[bytes] | None = deque(maxlen=_MOST_LINES_HELD)
        self._lock = threading.Lock()
        self._reader = threading.Thread(
            target=self._read, args=(stream, ready_sign, show_when_ready), daemon=True
        )
        self._reader.start()

    @property
    def has_settled(self) -> bool:
        return self.ready_at is not None and time.monotonic() - self.ready_at > _SETTLING_SECONDS

    def show(self) -> None:
        """What is held, and all that follows."""
        with self._lock:
            _write(b"".join(self._held or ()))
            self._held = None

    def drain(self) -> None:
        # A process that the child started may keep the stream open.
        self._reader.join(0.5)

    def _read(self, stream: IO[bytes], ready_sign: bytes, show_when_ready: bool) -> None:
        with stream:
            for line in stream:
                if self.ready_at is None and ready_sign in line:
                    self.ready_at = time.monotonic()
                    if show_when_ready:
                        self.show()
                    continue
                self.last_line = line.decode(errors="replace").strip() or self.last_line
                with self._lock:
                    if self._held is None:
                        _write(line)
                    else:
                        self._held.append(line)


def _write(text: bytes) -> None:
    # A log that cannot be written must not stop the child.
    with suppress(OSError):
        while text:
            text = text[os.write(2, text) :]

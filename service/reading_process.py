"""Processes that read large requests and uploaded files for the API.

A thread would not do: one call into a parser can hold the interpreter's lock, and so every other client, for
seconds. Apart, a reader that hangs or crashes on a damaged file also costs only that request.
"""

import atexit
import gc
import logging
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import Empty, LifoQueue
from typing import Any, TypeVar

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from service.environment import python_module
from service.errors import StoreUnavailableError
from service.loading import loading_for_good

Answer = TypeVar("Answer")

_FIRST_NEEDED = "service.submitting"

logger = logging.getLogger(__name__)


class _Reader:
    def __init__(self) -> None:
        self.connection, other_end = Pipe()
        with other_end:
            command = python_module(__name__, str(other_end.fileno()))
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[other_end.fileno()])

    def close(self) -> None:
        self.connection.close()
        self.process.kill()
        self.process.wait()


_idle: LifoQueue[_Reader] = LifoQueue()


def start_one() -> None:
    """Ahead of need, as it takes a second to load. More start when several calls come at once."""
    _idle.put(_Reader())


def call(work: Callable[[], Answer], seconds: float) -> Answer:
    """`work()` in another process. It and its answer must be fit to pickle."""
    reader = _take()
    try:
        reader.connection.send((work, seconds))
        answer, error = reader.connection.recv()
    except (EOFError, OSError):
        status = reader.process.wait()
        reader.close()
        raise _why_it_ended(status, seconds) from None
    _idle.put(reader)
    if error is not None:
        raise error
    return answer  # type: ignore[no-any-return]


def _take() -> _Reader:
    with suppress(Empty):
        while (reader := _idle.get_nowait()).process.poll() is not None:
            reader.close()
        return reader
    return _Reader()


@atexit.register
def _close_all() -> None:
    while not _idle.empty():
        _idle.get().close()


def _why_it_ended(status: int, seconds: float) -> FredholmError:
    if status == -signal.SIGALRM:
        detail = (
            f"reading this is past the limit reading_seconds = {seconds:g}. Send less, or raise the limit."
        )
        return FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
    ending = f"signal {-status}" if status < 0 else f"status {status}"
    logger.warning("a process that reads requests ended with %s", ending)
    return FredholmError(
        ProblemCode.INTERNAL_ERROR,
        f"the process that was reading this ended with {ending}, and nothing was stored. The usual causes"
        " are a damaged file and too little memory.",
    )


def _serve(connection: Connection) -> None:
    """Until the API closes its end, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with loading_for_good():
        import_module(_FIRST_NEEDED).warm_up()
    with suppress(EOFError, ConnectionError):
        while True:
            # The collector would go through millions of parsed items again and again, and find none to free.
            gc.disable()
            connection.send(_outcome(*connection.recv()))
            gc.collect()


def _outcome(work: Callable[[], Any], seconds: float) -> tuple[Any, Exception | None]:
    # With no handler the alarm ends this process, even inside compiled code, and even if the API is gone.
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        return work(), None
    except (FredholmError, StoreUnavailableError) as error:
        return None, error.with_traceback(None)
    except MemoryError:
        return None, FredholmError(ProblemCode.OUT_OF_MEMORY, "memory ran out in reading this. Send less.")
    except Exception:
        return None, RuntimeError(traceback.format_exc())
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))

import os
import signal
import time
from contextlib import suppress

import pytest

from worker.interruption import Interruptions, UnwantedError, interrupt


@pytest.fixture
def interruptions():
    before, listening = signal.getsignal(signal.SIGUSR1), Interruptions()
    listening.listen()
    yield listening
    signal.signal(signal.SIGUSR1, before)


def interrupted():
    # Unlike a signal from outside, this one is handled before the call returns.
    signal.raise_signal(signal.SIGUSR1)


def waits():
    interrupt(os.getpid())
    time.sleep(60)


def wraps():
    """As pydantic does with whatever a serialiser raises."""
    try:
        interrupted()
    except BaseException as error:
        raise ValueError from error


def swallows():
    with suppress(BaseException):
        interrupted()


@pytest.mark.parametrize("work", [waits, wraps, swallows])
def test_interrupted_work_is_neither_a_result_nor_a_failure(interruptions, work):
    with pytest.raises(UnwantedError), interruptions.allowed():
        work()
    with pytest.raises(KeyError), interruptions.allowed():
        raise KeyError


def test_a_request_is_dropped_at_a_bad_moment(interruptions, tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text(
        "import signal\nsignal.raise_signal(signal.SIGUSR1)\nloaded = True\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    interrupted()
    with interruptions.allowed():
        with interruptions.shut_out():
            interrupted()
        assert __import__("slow_to_load").loaded

import os
import signal
import sys
import time
import weakref
from contextlib import suppress

import pytest

from worker.interruption import Interruptions, UnwantedError, interrupt


@pytest.fixture
def interruptions():
    listening = Interruptions()
    with listening.listen():
        yield listening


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


def test_a_request_that_meets_a_finaliser_can_be_made_again(interruptions):
    went_on = []

    def work():
        weakref.finalize(set(), interrupted)
        interrupted()
        went_on.append(True)

    with pytest.raises(UnwantedError), interruptions.allowed():
        work()
    assert not went_on


def test_other_faults_of_finalisers_are_still_reported(monkeypatch):
    reported = []
    monkeypatch.setattr(sys, "unraisablehook", lambda fault: reported.append(fault.exc_type))
    with Interruptions().listen():
        weakref.finalize(set(), divmod, 1, 0)
    assert reported == [ZeroDivisionError]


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

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from fredcore import FredholmError
from fredcore.spec.numbers import to_complex
from service import reading_process
from service.intake import read_request
from tests import known
from tests.servers import eventually, is_alive


def test_answers_and_refusals_come_back_from_one_other_process():
    pid = reading_process.call(os.getpid, 60)
    with pytest.raises(FredholmError, match="duplicate key") as refusal:
        reading_process.call(partial(read_request, b'{"p": 1, "p": 2}'), 60)
    assert (refusal.value.code, refusal.value.field) == ("invalid_spec", "p")
    with pytest.raises(RuntimeError, match="ValueError: this is not a number"):
        reading_process.call(partial(to_complex, None), 60)
    assert reading_process.call(os.getpid, 60) == pid != os.getpid()


@pytest.mark.parametrize(
    ("work", "code", "cause"),
    [
        (partial(time.sleep, 60), "limit_exceeded", "reading_seconds = 0.2"),
        (partial(signal.raise_signal, signal.SIGKILL), "internal_error", "signal 9"),
    ],
)
def test_a_reader_that_hangs_or_dies_costs_only_its_request(work, code, cause):
    with pytest.raises(FredholmError, match=cause) as refusal:
        reading_process.call(work, 0.2)
    assert refusal.value.code == code
    assert reading_process.call(partial(abs, -1), 60) == 1


def test_one_that_died_while_idle_is_replaced_unnoticed():
    process = psutil.Process(reading_process.call(os.getpid, 60))
    process.kill()
    eventually(lambda: not is_alive(process))
    assert reading_process.call(os.getpid, 60) != process.pid


def test_others_are_served_while_a_large_request_is_being_read(bench_with):
    bench, reader = bench_with(), psutil.Process(reading_process.call(os.getpid, 60))
    large = known.determinant(kernel=known.sampled_well(50_000))
    with ThreadPoolExecutor() as pool:
        reader.suspend()
        try:
            held_up = pool.submit(bench.client_with(None).submit, large)
            eventually(
                lambda: all(idle.process.pid != reader.pid for idle in list(reading_process._idle.queue))
            )
            known.assert_determinant_is_right(bench.run(known.determinant()))
            known.assert_determinant_is_right(bench.run(known.determinant(kernel=known.sampled_well(2001))))
            assert not held_up.done()
        finally:
            reader.resume()
        assert held_up.result()["status"] == "queued"

"""`fredholm serve` as a supervisor."""

import json
import re
import shlex
import signal
import socket
from contextlib import closing

import pytest

from tests import known, servers
from tests.servers import eventually, fredholm, is_alive


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with servers.serve(tmp_path_factory.mktemp("a b"), workers=1) as running:
        yield running


@pytest.fixture
def server(shared_server):
    return shared_server.start()


def assert_it_computes(server):
    job = server.client.submit(known.determinant(2, known.fresh_well()))
    known.assert_determinant_is_right(server.client.finish(job))


def test_the_request_in_the_greeting_works(server):
    words = shlex.split(re.search(r"curl .*", server.output())[0])
    url, body = words[2], words[words.index("-d") + 1]
    job = server.client.finish(server.client.post(url, content=body).json())
    assert job["request"]["kernel"]["name"] == json.loads(body)["kernel"]["name"]
    assert job["result"]["converged"]


@pytest.mark.parametrize(
    ("name", "sign"), [("broker", "valkey-server"), ("API", "--socket-fd"), ("worker", "-m worker")]
)
def test_a_child_that_dies_is_started_again(server, name, sign):
    server.kill_members(sign)
    eventually(lambda: f"the {name} was killed by signal 9" in server.output(), "the loss to be noticed")
    eventually(server.client.is_healthy, "the server to recover")
    assert_it_computes(server)


def test_it_names_a_data_folder_in_use(server):
    refusal = fredholm("serve", "--port", 0, "--data-dir", server.data_dir)
    assert refusal.returncode == 1
    assert (
        f"{server.data_dir} is in use by another `fredholm serve` (process {server.process.pid})"
        in refusal.stderr
    )


def test_it_names_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        refusal = fredholm("serve", "--port", port, "--data-dir", tmp_path)
    assert refusal.returncode == 1
    assert f"port {port} is in use" in refusal.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind_and_no_job_is_lost(server, number):
    done = server.client.finish(server.client.submit(known.determinant(3, known.fresh_well())))
    request = known.grid(20, 15, known.slow_well())
    scan = server.client.submit(request)
    eventually(lambda: server.client.job(scan)["progress"]["done"], "the scan to start")
    family = server.family()
    server.process.send_signal(number)
    assert server.process.wait(60) == (-number if number == signal.SIGKILL else 0)
    eventually(lambda: not any(map(is_alive, family)), "every process to end")
    server.start()
    assert server.client.job(done) == done
    known.assert_grid_is_right(request, server.client.result(server.client.finish(scan)))
    assert "Traceback" not in server.output()


def test_a_data_folder_too_deep_for_a_socket_works_and_sigterm_stops_all(tmp_path):
    with closing(servers.Server(tmp_path / ("deep" * 30), workers=1)) as server, server.client:
        assert_it_computes(server.start())
        family = server.family()
        server.process.terminate()
        assert server.process.wait(60) == 0
        eventually(lambda: not any(map(is_alive, family)), "every process to end")

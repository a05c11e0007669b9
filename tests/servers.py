"""Real processes for tests: `fredholm serve`, and a lab's separate parts. All listen on loopback."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest
import redis

from service.store.database import Database
from service.supervisor import broker_command

FREDHOLM = [sys.executable, "-P", "-m", "service.cli"]
PATIENCE = 240
"""Seconds. A first start compiles the solvers, perhaps on a busy machine."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, what="the condition", patience=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience} s in vain for {what}"
        time.sleep(0.02)
    return value


def environment(**settings):
    """This process's own, with no FREDHOLM_ variable but these: `limits_nodes=9` is FREDHOLM_LIMITS_NODES."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FREDHOLM_")}
    return inherited | {f"FREDHOLM_{name.upper()}": str(value) for name, value in settings.items()}


def fredholm(*arguments, **settings):
    """Run a command to its end."""
    command = [*FREDHOLM, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=PATIENCE
    )


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class JobClient:
    """Shorthands for an HTTP client."""

    def submit(self, request, wait=0):
        reply = self.post("/v1/jobs", params={"wait": wait}, json=request)
        assert reply.status_code in (200, 202), reply.text
        return reply.json()

    def job(self, job, wait=0):
        return self.get(f"/v1/jobs/{job['id']}", params={"wait": wait}).raise_for_status().json()

    def finish(self, job):
        def ended():
            latest = self.job(job, wait=5)
            return latest if latest["status"] not in ("queued", "running") else None

        return eventually(ended, f"job {job['id']} to end")

    def result(self, job, **query):
        return self.get(f"/v1/jobs/{job['id']}/result", params=query).raise_for_status().json()

    def answer(self, request):
        """(result, None) or (None, problem)."""
        reply = self.post("/v1/jobs", json=request)
        if reply.is_error:
            return None, reply.json()
        job = self.finish(reply.json())
        return (self.result(job), None) if job["status"] == "succeeded" else (None, job["problem"])

    def is_healthy(self):
        with suppress(httpx.TransportError):
            return self.get("/health").status_code == 200
        return False


class Client(JobClient, httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False)


class Program:
    """A process that can be stopped or killed, with all it has started, and started again."""

    stop_signal = signal.SIGTERM

    def __init__(self, command, log, **options):
        self.command, self.log, self.options = list(map(str, command)), log, options
        self.process = None

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def start(self):
        if not self.running:
            with self.log.open("ab") as log:
                self.process = subprocess.Popen(
                    self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options
                )
        return self

    def wait_until(self, condition, what):
        def checked():
            assert self.running, f"{self.command} ended:\n{self.output()}"
            return condition()

        return eventually(checked, what)

    def output(self):
        return self.log.read_text(errors="replace")

    def family(self):
        if not self.running:
            return []
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self):
        self._kill(self.family())

    def kill_members(self, sign):
        """Those of the family that have this in their command line."""
        members = []
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                members += [member] if sign in " ".join(member.cmdline()) else []
        assert members, f"no process has {sign} in its command line"
        for member in members:
            member.kill()
        eventually(lambda: not any(map(is_alive, members)), "killed processes to go")

    def close(self):
        family = self.family()
        if family:
            self.process.send_signal(self.stop_signal)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
        self._kill(family)

    def _kill(self, family):
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        if self.process is not None:
            self.process.wait()
        eventually(lambda: not any(map(is_alive, family)), "killed processes to go")


class Server(Program):
    """`fredholm serve`. `url` and `client` reach it."""

    def __init__(self, folder, workers=2, program=FREDHOLM, **settings):
        self.data_dir, port = folder / "data", free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.client = Client(self.url)
        folder.mkdir(parents=True, exist_ok=True)
        options = ["--port", port, "--data-dir", self.data_dir, "--workers", workers]
        super().__init__([*program, "serve", *options], folder / "serve.log", env=environment(**settings))

    def start(self):
        super().start().wait_until(self.client.is_healthy, "the server to be healthy")
        return self

    def add_key(self, name, *flags):
        """From then on, every request needs a key."""
        return fredholm("keys", "add", name, "--data-dir", self.data_dir, *flags).stdout.strip()


@contextmanager
def serve(folder, workers=2, **settings):
    """A healthy `Server`, with its data and log in `folder`."""
    with closing(Server(folder, workers, **settings)) as server, server.client:
        yield server.start()


class Broker(Program):
    """The embedded broker, or else Redis itself."""

    def __init__(self, folder, embedded=True):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        address = ["--bind", "127.0.0.1", "--port", str(self.port)]
        if not embedded and not shutil.which("redis-server"):
            pytest.skip("Redis is not installed")
        command = broker_command(*address) if embedded else ["redis-server", *address, "--save", ""]
        super().__init__(command, folder / "broker.log", cwd=folder)

    def start(self):
        super().start().wait_until(self._answers, "the broker")
        return self

    def connect(self):
        return redis.Redis.from_url(self.url, retry=None)

    def _answers(self):
        with suppress(redis.RedisError), self.connect() as client:
            return client.ping()
        return False


def postgresql_tool(name):
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed")
    return Path(found).resolve().with_name(name)


class PostgreSQL(Program):
    """A new cluster. `new_database()` gives the URL of an empty database in it."""

    stop_signal = signal.SIGINT

    def __init__(self, folder):
        initdb, self.port = postgresql_tool("initdb"), free_port()
        # It refuses to run as root, and another user cannot enter pytest's folders.
        self._home = Path(tempfile.mkdtemp(prefix="fredholm-postgresql-"))
        options = {"cwd": self._home}
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            os.chown(self._home, user.pw_uid, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        create = [
            initdb,
            "-D",
            "data",
            "-U",
            "fredholm",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--no-locale",
            "--no-sync",
        ]
        subprocess.run(create, check=True, capture_output=True, **options)
        address = ["-h", "127.0.0.1", "-p", self.port, "-k", ""]
        # Tests kill processes, not the machine, so nothing needs to reach the disk.
        command = [postgresql_tool("postgres"), "-D", "data", *address, "-c", "fsync=off"]
        super().__init__(command, folder / "postgresql.log", **options)

    def url(self, name="postgres"):
        return f"postgresql://fredholm@127.0.0.1:{self.port}/{name}"

    def start(self):
        super().start().wait_until(self._answers, "PostgreSQL")
        return self

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def stop(self):
        super().close()

    def close(self):
        self.stop()
        shutil.rmtree(self._home, ignore_errors=True)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False


class Lab:
    """The API and a worker apart: on SQLite and the embedded broker, or on PostgreSQL and Redis."""

    def __init__(self, folder, backend, stack, **settings):
        self.folder, self._stack = folder, stack
        self.broker = self._own(Broker(folder, embedded=backend == "sqlite"))
        self.postgresql = self._own(PostgreSQL(folder)).start() if backend == "postgresql" else None
        url = self.postgresql.new_database() if self.postgresql else f"sqlite:///{folder}/lab.db"
        self.settings = {"database_url": url, "broker_url": self.broker.url, "workers": 2, **settings}
        self.database = self._own(Database(url))
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.client = self._own(Client(self.url))
        self.api = self.program("api", "--port", port)
        self.worker = self.program("worker")

    def program(self, *arguments, **settings):
        """Another of our commands on the same database and broker, not yet started."""
        log = self.folder / f"{arguments[0]}.log"
        return self._own(Program([*FREDHOLM, *arguments], log, env=environment(**self.settings | settings)))

    def start(self):
        """Start whichever parts are not running, and wait until all is well."""
        for part in filter(None, (self.postgresql, self.broker, self.worker, self.api)):
            part.start()
        self.api.wait_until(self.client.is_healthy, "the lab to be healthy")
        return self

    def _own(self, thing):
        return self._stack.enter_context(closing(thing))


@contextmanager
def lab(folder, backend, **settings):
    """A healthy `Lab`; `backend` is "sqlite" or "postgresql"."""
    with ExitStack() as stack:
        yield Lab(folder, backend, stack, **settings).start()

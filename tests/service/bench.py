"""The real API, database and broker, with the test itself as the worker: it decides what runs when."""

import threading
import uuid
from contextlib import closing

import uvicorn

from service.api.app import create_app
from service.network import listen, url_of
from service.settings import Settings
from service.store import keys, scheduling, workers
from service.store.chunks import Process
from service.store.database import Database
from service.store.schema import migrate
from tests.servers import Client
from worker.executor import Executor


class Bench:
    def __init__(self, stack, **settings):
        self._stack = stack
        self.settings = Settings(**{"queue_prefix": uuid.uuid4().hex, "workers": 2, **settings})
        self.database = stack.enter_context(closing(Database.of(self.settings)))
        migrate(self.database)
        self.executor = stack.enter_context(closing(Executor(self.settings, "bench")))
        self.app = create_app(self.settings)
        listener = stack.enter_context(listen("127.0.0.1", 0))
        self.url = url_of(listener)
        server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        self.client = self.client_with(None)

    def client_with(self, key):
        return self._stack.enter_context(Client(self.url, key))

    def user(self, name, admin=False):
        with self.database.writing() as connection:
            return self.client_with(keys.add(connection, name, admin=admin))

    def register(self, worker_id, lease_seconds=3600):
        with self.database.writing() as connection:
            workers.register(connection, worker_id, 1, self.settings.workers, lease_seconds)

    def work(self):
        """Do all there is to do."""
        self.executor.work()

    def run(self, request):
        """The job, once it has ended."""
        job = self.client.submit(request)
        self.work()
        return self.client.job(job)

    def claim(self, pid=1, worker_id="elsewhere"):
        """What that process of that worker is given, if anything."""
        process = Process(worker_id, pid, self.settings.workers)
        with self.database.writing() as connection:
            return scheduling.claim(connection, process, self.settings.chunk_seconds).claim

    def step(self):
        """Do one chunk."""
        claim = self.claim()
        self.executor.execute(claim)
        return claim

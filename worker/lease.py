"""A worker's lease, and when it may conclude that another's has run out."""

import os
import time

from service.settings import Settings
from service.store import workers
from service.store.database import Database


class Lease:
    def __init__(self, settings: Settings, worker_id: str, database: Database) -> None:
        self._seconds, self._slots = settings.lease_seconds, settings.workers
        self._worker_id = worker_id
        self._database = database
        self.renewal_seconds = self._seconds / 5
        self.granted = False
        """The first registration is left to a pool process, once it is ready to compute."""
        # By the wall clock, which unlike the monotonic one runs on while a laptop sleeps.
        self._renewed_at = self._unbroken_since = 0.0

    def renew(self) -> None:
        if 0 <= time.time() - self._renewed_at < self.renewal_seconds:
            return
        with self._database.writing() as connection:
            if workers.renew(connection, self._worker_id, self._seconds):
                self.granted = True
            elif self.granted:
                workers.register(connection, self._worker_id, os.getpid(), self._slots, self._seconds)
            if self.may_judge_others():
                workers.remove_expired(connection)
        if not self._is_fresh():
            self._unbroken_since = time.time()
        self._renewed_at = time.time()

    def may_judge_others(self) -> bool:
        """After an outage or a stall every lease has run out, and the others need time to renew theirs."""
        return self._is_fresh() and time.time() - self._unbroken_since > self._seconds / 2

    def _is_fresh(self) -> bool:
        return 0 <= time.time() - self._renewed_at < 0.7 * self._seconds

from contextlib import closing

from service.settings import Settings
from service.store import workers
from service.store.database import Database
from service.store.schema import migrate
from worker.lease import Lease


def test_after_a_gap_in_its_own_renewals_a_worker_gives_the_others_time(tmp_path, monkeypatch):
    settings, now = Settings(data_dir=tmp_path, lease_seconds=100), 1000
    monkeypatch.setattr("worker.lease.time", type("Clock", (), {"time": lambda: now}))
    with closing(Database.of(settings)) as database:
        migrate(database)
        lease, verdicts = Lease(settings, "w", database), []
        for gap in (0, 30, 30, 500, 30, 30):
            now += gap
            assert gap < 100 or not lease.may_judge_others()
            lease.renew()
            verdicts.append(lease.may_judge_others())
        assert verdicts == [False, False, True, False, False, True]


def test_a_worker_that_was_given_up_for_dead_registers_again(tmp_path):
    settings = Settings(data_dir=tmp_path, lease_seconds=600)
    with closing(Database.of(settings)) as database:
        migrate(database)
        for granted in (False, True):
            lease = Lease(settings, "w", database)
            lease.granted = granted
            lease.renew()
            with database.reading() as connection:
                assert len(workers.live(connection)) == granted

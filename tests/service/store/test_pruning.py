from click.testing import CliRunner
from sqlalchemy import func, select, update

from service.cli import main
from service.store import pruning
from service.store.tables import computations, grids, metadata, profiles
from tests import known

DAY = 86_400


def let_a_day_pass(bench):
    with bench.database.writing() as connection:
        for table in (computations, grids, profiles):
            connection.execute(update(table).values(used_at=table.c.used_at - DAY))


def remaining(bench):
    return {job["id"] for job in bench.client.get("/v1/jobs").json()["jobs"]}


def test_pruning_by_age_spares_what_is_recent_or_open(bench):
    bench.client.post("/v1/profiles", content="0,1\n1,2\n2,1\n")
    old_grid, _ = bench.run(known.grid()), bench.run(known.determinant(2))
    asked_again, busy_grid = bench.run(known.determinant(3)), bench.run(known.grid(kernel=known.well(1)))
    waiting = bench.client.submit(known.grid(9, 9, known.well(1)))
    let_a_day_pass(bench)
    recent = bench.client.submit(known.determinant(3))
    rehearsal = pruning.prune(bench.database, older_than=DAY / 2, dry_run=True)
    assert (rehearsal.jobs, rehearsal.grids, rehearsal.profiles, len(remaining(bench))) == (2, 1, 1, 6)
    assert pruning.prune(bench.database, older_than=DAY / 2) == rehearsal
    assert remaining(bench) == {job["id"] for job in (asked_again, busy_grid, waiting, recent)}
    assert bench.client.get(f"/v1/grids/{old_grid['grid_id']}").status_code == 404
    again = bench.run(known.grid())
    assert (again["cached"], again["result"]["reused"]) == (False, 0)


def test_pruning_by_size_removes_the_least_recently_used(bench):
    jobs = []
    for centre in range(3):
        jobs.append(bench.run(known.grid(40, 25, known.well(centre))))
        let_a_day_pass(bench)
    pruned = pruning.prune(bench.database, most_bytes=120_000)
    assert remaining(bench) == {job["id"] for job in jobs[1:]}
    assert 2 * 49_000 < pruned.kept_bytes <= 120_000
    known.assert_grid_is_right(known.grid(40, 25), bench.client.result(jobs[1]))


def test_the_command_deletes_only_when_asked_and_then_leaves_nothing(bench):
    def prune(*options):
        return CliRunner().invoke(
            main, ["prune", *options], env={"FREDHOLM_DATABASE_URL": bench.settings.database_url}
        )

    bench.run(known.grid())
    bench.client.delete(f"/v1/jobs/{bench.run(known.contour(known.well(1)))['id']}")
    assert (
        prune().exit_code
        == prune("--older-than", "30").exit_code
        == prune("--max-size", "-1GB").exit_code
        == 2
    )
    assert "Removed 0 jobs" in prune("--older-than", "30d", "--max-size", "1.5 gb").output
    assert "Removed 1 jobs, 2 cached grids" in prune("--max-size", "0").output
    with bench.database.reading() as connection:
        assert not any(
            connection.scalar(select(func.count()).select_from(table)) for table in metadata.sorted_tables
        )

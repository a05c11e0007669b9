import io
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import select, update

from fredcore.solvers.determinant_function import DeterminantFunction
from service.store import tables
from tests import known
from worker.executor import Executor

UNMIRRORED = (0.5, 1.5)
EVERY_POINT = {"interpolate": False}


@pytest.fixture
def solves(monkeypatch):
    """Every point that a solver is given."""
    seen, evaluate = [], DeterminantFunction.evaluate
    monkeypatch.setattr(
        DeterminantFunction, "evaluate", lambda self, at, *rest: seen.extend(at) or evaluate(self, at, *rest)
    )
    return seen


def assert_estimates_cover_errors(result):
    errors = np.abs(known.numbers(result["values"]) - known.exact(known.numbers(result["points"])))
    assert (errors <= np.array(result["error_estimates"]) + 1e-15).all()


def test_a_filled_grid_counts_its_solves_and_is_cached(bench, solves):
    request = known.grid(120, 100, im=UNMIRRORED)
    job = bench.run(request)
    known.assert_grid_is_right(request, result := bench.client.result(job))
    assert_estimates_cover_errors(result)
    assert 0 < result["solved"] == len(solves) < 1200
    assert np.load(io.BytesIO(bench.client.get(f"/v1/jobs/{job['id']}/result?format=npz").content))[
        "solved"
    ] == len(solves)
    assert bench.client.get(f"/v1/grids/{job['grid_id']}/summary").json()["count"] == 12_000
    looser = bench.run(request | {"rtol": 1e-6})["result"]
    assert (looser["reused"], looser["solved"]) == (12_000, 0)


def test_only_solved_values_serve_a_job_that_does_not_interpolate(bench_with, solves):
    """Filled values reach the second and third jobs by copy and by symmetry, and are still known as such."""
    bench = bench_with()
    row = bench.run(known.grid(31, 1, im=(0.5, 0.5), method=EVERY_POINT))
    filled = bench.run(known.grid(31, 31, im=UNMIRRORED))
    assert (filled["grid_id"], filled["result"]["reused"]) == (row["grid_id"], 31)
    assert filled["result"]["solved"] < 500
    assert bench.run(known.grid(31, 61, im=(0.5, 2.5)))["result"]["reused"] > 31
    assert bench.run(known.grid(31, 31, im=(-0.5, -1.5)))["result"]["solved"] == 0
    solves.clear()
    below = bench.run(known.grid(31, 31, im=(-0.5, -1.5), method=EVERY_POINT))["result"]
    assert (below["reused"], below["solved"], len(solves)) == (31, 930, 930)
    above = bench.run(known.grid(31, 31, im=UNMIRRORED, method=EVERY_POINT))["result"]
    assert (above["reused"], above["solved"]) == (31, 0)
    assert "interpolate" not in bench.client.get(f"/v1/grids/{row['grid_id']}/summary").json()["method"]


def test_slow_edges_are_solved_once_in_short_chunks_whichever_process_takes_them(bench_with, solves):
    """Each chunk is out of time at once, and goes to a process that has seen nothing of the job."""
    bench, request = bench_with(chunk_seconds=1e-9), known.grid(12, 12, re=(3, 3.5), im=(1, 1.5))
    job = bench.client.submit(request)
    for step in range(1, 9):
        with closing(Executor(bench.settings, "new")) as executor:
            executor.execute(bench.claim())
        assert len(solves) == 7 * step
    partial = bench.client.result(job, partial=True)
    assert (partial["count"], partial["solved"]) == (8, len(solves))
    bench.work()
    known.assert_grid_is_right(request, result := bench.client.result(job))
    assert result["solved"] == len(solves) == len(set(solves)) < 100


def test_slow_edges_give_way_to_a_waiting_job_after_one_solve(bench_with, solves):
    bench = bench_with(chunk_seconds=1e-9)
    job = bench.client.submit(known.grid(12, 12, re=(3, 3.5), im=(1, 1.5)))
    claim = bench.claim()
    bench.client.submit(known.grid())
    bench.executor.execute(claim)
    assert (len(solves), bench.client.job(job)["progress"]["done"]) == (2, 1)


def test_points_beside_the_essential_spectrum_are_solved_among_filled_ones(bench_with):
    bench = bench_with()
    result = bench.client.result(bench.run(known.grid(80, 81, re=(-1, 2))))
    points = known.numbers(result["points"])
    is_on_the_cut = (points.imag == 0) & (points.real <= 0)
    assert result["statuses"] == np.where(is_on_the_cut, "essential_spectrum", "converged").tolist()
    errors = np.abs(known.numbers(result["values"]) - known.exact(points))
    assert (errors <= np.array(result["error_estimates"], float) + 1e-15)[~is_on_the_cut].all()
    assert result["solved"] < len(points) / 2


def test_one_chunk_solves_a_pair_of_mirror_images_once(bench_with):
    bench, request = bench_with(), known.grid(5, 5)
    known.assert_grid_is_right(request, result := bench.client.result(bench.run(request)))
    assert result["solved"] == 15


def test_solves_are_not_counted_for_a_job_that_an_earlier_release_began(bench_with):
    bench = bench_with(chunk_seconds=1e-9)
    job = bench.client.submit(known.grid(3, 1))
    bench.step()
    with bench.database.writing() as connection:
        notes = connection.scalar(select(tables.blocks.c.notes))
        del notes["solved"]
        connection.execute(update(tables.blocks).values(notes=notes))
    bench.work()
    assert "solved" not in bench.client.job(job)["result"]

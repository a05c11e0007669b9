"""Derivatives on their way through the service."""

import numpy as np

from fredcore.jobs import prepare_job
from service.store.plans import plan
from tests import known


def stored(bench, job):
    grid = bench.client.get(f"/v1/grids/{job['grid_id']}").json()
    points, values = (
        np.array(grid[name]["re"]) + 1j * np.array(grid[name]["im"]) for name in ("points", "values")
    )
    return grid, np.sqrt(points), values


def test_the_cache_keeps_values_and_derivatives_apart(bench_with):
    bench = bench_with()
    plain, slopes = bench.run(known.grid()), bench.run(known.grid(derivative={"lambda": 1}))
    grid, kappa, values = stored(bench, slopes)
    assert grid["derivative"] == {"lambda": 1}
    np.testing.assert_allclose(values, 1 / (kappa * (kappa + 1) ** 2), rtol=1e-10)
    grid, kappa, values = stored(bench, plain)
    assert "derivative" not in grid
    np.testing.assert_allclose(values, (kappa - 1) / (kappa + 1), rtol=1e-10, atol=1e-12)
    assert bench.run(known.grid(derivative={"lambda": 0}))["grid_id"] == plain["grid_id"]
    assert bench.run(known.grid(3, derivative={"z": 0, "lambda": 1}))["grid_id"] == slopes["grid_id"]


def test_a_derivative_leaves_the_quick_process_to_single_determinants():
    assert plan(prepare_job(known.determinant())).quick
    assert not plan(prepare_job(known.determinant(derivative={"lambda": 1}))).quick

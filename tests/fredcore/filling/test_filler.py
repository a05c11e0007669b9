import mpmath as mp
import numpy as np
import pytest
from scipy.special import loggamma

import fredcore
from benchmarks.calibration.closed_forms import sech_squared_monodromy
from benchmarks.speed.expert import exact as nls
from fredcore.filling import Filler
from fredcore.jobs import prepare_job
from fredcore.jobs.keys import function_key, job_key
from tests.breathers import WELL

EACH = {"interpolate": False}


def rectangle(re, im, columns=60, rows=None):
    return {"shape": "rectangle", "re": list(re), "im": list(im), "count": [columns, rows or columns]}


def rank_one(text):
    """Its determinant is that text."""
    return {"kind": "expression", "entries": f"{text} - 1", "domain": [0, 1]}


def ode(*equations, **more):
    return {"kind": "ode", "unknowns": ["u", "v"][: len(equations)], "equations": list(equations), **more}


def well(depth, kappa):
    level = np.sqrt(depth + 0.25) - 0.5
    return np.exp(
        loggamma(kappa) + loggamma(kappa + 1) - loggamma(kappa - level) - loggamma(kappa + level + 1)
    )


def assert_covers(scan, exact, where=None, slack=2e-15):
    where = np.ones(exact.shape, bool) if where is None else where
    assert scan.converged[where].all()
    assert (np.abs(scan.values - exact) <= scan.error_estimates + slack * np.abs(exact))[where].all()


RANDOM = np.random.default_rng(0)
GRIDS = {
    "rectangle": rectangle((0.05, 2), (-1.9, 2), 200),
    "reversed": rectangle((2, 0.05), (2, -1), 200),
    "column": rectangle((1, 1), (-2, 2), 1, 4000),
    "array": np.linspace(0.05, 2, 200) + 1j * np.linspace(-1.9, 2, 200)[:, None],
    "scattered": RANDOM.uniform(0.05, 2, 40_000) + 1j * RANDOM.uniform(-1.9, 2, 40_000),
    "slanted": {"shape": "line", "start": "0.3-1i", "stop": "3+2i", "count": 4000},
    "real": np.linspace(0.1, 3, 1000),
    "repeated": np.tile(np.linspace(0.5, 1, 10), 100),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_any_shape_of_grid_is_filled_from_few_solves(grid):
    scan = fredcore.scan("nls_sech", grid)
    assert_covers(scan, nls(scan.points))
    assert 0 < scan.solved < scan.points.size / 10
    assert scan.warnings == []


def test_one_point_many_times_over_is_solved():
    scan = fredcore.scan("nls_sech", np.full(500, 1 + 1j))
    assert_covers(scan, nls(scan.points))


def test_a_real_operator_keeps_its_symmetry_to_the_bit():
    scan = fredcore.scan("nls_sech", rectangle((0.05, 2), (-2, 2), 101))
    assert (scan.values[:50] == scan.values[:50:-1].conj()).all()
    assert set(scan.phase[50, 50:]) == {0}


def test_a_parameter_that_is_real_only_in_part_is_not_mirrored():
    kernel = ode("u_xx + 2*sech(x)^2*u = (5 + sqrt(lambda))*u")
    scan = fredcore.scan(kernel, rectangle((-2, 2), (-1, 1), 80, 41))
    assert_covers(scan, well(2, np.sqrt(5 + np.sqrt(scan.points))), scan.points != 0)


@pytest.mark.parametrize("depth", [0, 1e-13, 6])
def test_the_essential_spectrum_has_no_values_however_faint_the_well(depth):
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "d*sech(x)^2"}
    scan = fredcore.scan(kernel, rectangle((-3, 5), (-2, 2), 130, 129), {"d": depth})
    is_on = (scan.points.imag == 0) & (scan.points.real <= 0)
    assert ((scan.statuses == "essential_spectrum") == is_on).all()
    assert_covers(scan, well(depth, np.sqrt(scan.points)), ~is_on, 1e-14)
    assert scan.solved < scan.points.size / 5


def test_a_curve_of_spectrum_that_barely_enters_the_grid_is_found():
    # The tip of the parabola λ = −k² + ik holds one point. Inside it all solutions decay to the right, so the
    # operator is Volterra's and its determinant is 1; that of the outside goes on smoothly, but is not 1.
    scan = fredcore.scan(ode("u_xx + u_x + 1.5*sech(x)^2*u = lambda*u"), rectangle((-1e-5, 3), (-1, 2), 61))
    is_inside = scan.points == -1e-5
    assert is_inside.sum() == 1
    assert_covers(scan, np.where(is_inside, 1, well(1.5, np.sqrt(scan.points + 0.25))), slack=1e-14)
    assert scan.solved < scan.points.size / 2


HIDDEN = {
    "pole": ("2 + 1e-13/(lambda - 0.2501)", lambda z: 2 + 1e-13 / (z - 0.2501)),
    "dipole": ("1 + (lambda - 0.2501 - 1e-13)/(lambda - 0.2501)", lambda z: 2 - 1e-13 / (z - 0.2501)),
    "tangent": ("2 + 1e-13*tan(lambda + 1.3207)", lambda z: 2 + 1e-13 * np.tan(z + 1.3207)),
    "gamma": ("2 + gamma(lambda - 16.2501)", lambda z: 2 + np.exp(loggamma(z - 16.2501))),
    "short cut": (
        "2 + sqrt(1 - 1e-14/(lambda - 0.2501)^2)",
        lambda z: 2 + np.sqrt(1 - 1e-14 / (z - 0.2501) ** 2),
    ),
    "peak": ("2 + 1e-6*exp(-1e6*(lambda - 0.25)^2)", lambda z: 2 + 1e-6 * np.exp(-1e6 * (z - 0.25) ** 2)),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_what_no_node_shows_is_not_filled_over(name):
    text, exact = HIDDEN[name]
    for grid in [np.linspace(-1, 1, 601) + 0j, *[rectangle((-1, 1), (-1, 1), 41)] * (name != "peak")]:
        scan = fredcore.scan(rank_one(text), grid)
        assert_covers(scan, exact(scan.points))
        assert scan.solved < scan.points.size


def test_a_point_on_a_faint_pole_has_no_value():
    scan = fredcore.scan(rank_one("2 + 1e-20/lambda"), rectangle((-1, 1), (-1, 1), 31))
    assert scan.points[~scan.converged].tolist() == [0]


def test_an_edge_on_a_cut_takes_the_side_that_the_points_do():
    scan = fredcore.scan(rank_one("5 + sqrt(lambda)"), rectangle((-3, -2), (-0.7, 0), 24))
    assert_covers(scan, 5 + np.sqrt(scan.points))


def test_values_past_the_range_of_a_double_are_filled():
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "-sech(x)^2"}
    scan = fredcore.scan(kernel, np.linspace(1e5, 3e5, 1000), {"lambda": 1}, over="z")
    level = np.sqrt(0.25 - scan.points) - 0.5
    exact = -(loggamma(1 - level) + loggamma(2 + level)).real
    assert scan.converged.all()
    assert exact.min() > 900
    assert scan.log_abs == pytest.approx(exact, rel=0, abs=1e-10)
    assert scan.solved < 200


def test_a_tolerance_that_leaves_no_room_wastes_few_solves():
    scan = fredcore.scan("nls_sech", rectangle((1, 2), (1, 2)), rtol=1e-14, atol=0)
    assert scan.points.size <= scan.solved <= scan.points.size + 50


def test_a_warning_about_the_request_stays():
    scan = fredcore.scan("zakharov_shabat", rectangle((-1, 1), (3, 4), 30))
    assert scan.solved < 200
    assert [line.partition(":")[0] for line in scan.warnings] == ["not_trace_class"]


LINE = np.linspace(0.5, 1, 120)
POINT_BY_POINT = {
    "when asked": (rank_one("2*lambda"), {"method": EACH}),
    "conj": (rank_one("2*conj(lambda)"), {}),
    "abs": (rank_one("2*abs(lambda)"), {}),
    "an end": ({"kind": "expression", "entries": "2 - 1/lambda", "domain": [0, "lambda"]}, {}),
    "a fixed rule": (rank_one("2*lambda"), {"method": {"rule": "gauss_legendre", "nodes": 4}}),
    "a Python function": (lambda x, y, lambda_: 2 * abs(lambda_) - 1 + 0 * x * y, {"domain": (0, 1)}),
}


@pytest.mark.parametrize(("kernel", "options"), POINT_BY_POINT.values(), ids=POINT_BY_POINT)
def test_each_point_is_solved(kernel, options):
    scan = fredcore.scan(kernel, LINE, **options)
    assert scan.solved == len(LINE)
    assert scan.values == pytest.approx(2 * LINE, rel=1e-13)


HALF_LINE = {"domain": [0, "inf"], "conditions": ["u_x(0) = 0", "v(0) = 0"]}
SOLVERS = {
    "system with a wall": (
        ode("u_xx - u + v + 3*sech(x)^2*u = lambda*u", "0.2*v_xx - 3*u - v = lambda*v", **HALF_LINE),
        rectangle((-3, 2), (-3, 3), 90),
        {},
    ),
    "loop of spectrum": (
        ode("u_xx + (2*sech(x)^2 - 1 - 1e-3/(lambda + 0.5))*u = lambda*u"),
        rectangle((-0.9, 1), (-1, 1), 96, 97),
        {},
    ),
    "inverted matrix": ("nls_power", LINE, {"parameters": {"lambda": 1}, "over": "D"}),
    "extended": (
        {"kind": "expression", "entries": "exp(x*y)", "domain": [0, 1]},
        LINE,
        {"over": "z", "method": {"precision": "extended"}},
    ),
    "drum": ({"kind": "drum", "boundary": ["cos(t)", "0.9*sin(t)"]}, 1 + LINE, {"over": "k"}),
    "derivative": ("poschl_teller", np.linspace(5, 6, 1000), {"derivative": {"lambda": 1}, "rtol": 1e-8}),
    "wave": ("nls_wave", rectangle((0.5, 2), (-1, 1)), {}),
}


@pytest.mark.parametrize(("kernel", "grid", "options"), SOLVERS.values(), ids=SOLVERS)
def test_every_solver_agrees_with_its_own_points(kernel, grid, options):
    filled = fredcore.scan(kernel, grid, **options)
    solved = fredcore.scan(kernel, grid, **options | {"method": options.get("method", {}) | EACH})
    assert filled.solved < 0.6 * solved.solved
    assert (filled.statuses == solved.statuses).all()
    gaps = np.abs(filled.values - solved.values) - filled.error_estimates - solved.error_estimates
    assert gaps[solved.converged].max() <= 0


@pytest.mark.long
def test_a_wave_with_a_period_is_filled_to_the_right_of_its_spectrum():
    scan = fredcore.scan(WELL, rectangle((-0.2, 3), (0, 1), 33, 11), rtol=1e-6)
    assert scan.statuses[0, :2].tolist() == ["essential_spectrum"] * 2
    assert scan.solved < scan.points.size
    for row, column in (3, 30), (10, 20), (0, 27):
        exact = complex(sech_squared_monodromy(1, mp.mpc(scan.points[row, column]), 1))
        assert abs(scan.values[row, column] - exact) <= scan.error_estimates[row, column] < 1e-6


class Stopped(Exception):
    pass


@pytest.mark.parametrize("name", ["rectangle", "scattered"])
def test_ranges_may_come_in_any_order_and_be_stopped(name):
    grid = GRIDS[name] if name == "rectangle" else {"shape": "points", "points": GRIDS[name]}
    prepared = prepare_job({"type": "grid", "kernel": {"kind": "catalog", "name": "nls_sech"}, "grid": grid})
    job, function, nodes = prepared.job, prepared.function(), []
    filler, refusals = Filler(function, job.grid, job.tolerance), iter([False, True, True])

    def solve(points, tolerance):
        if next(refusals, False):
            raise Stopped
        nodes.extend(points)
        return function.evaluate(points, tolerance).samples(tolerance), {}

    ranges, count = [(30_001, 40_000), (0, 1), (1, 77), (77, 30_001)], 0
    while ranges:
        points = job.grid.locate(*ranges[0])
        try:
            samples, is_filled, _ = filler.fill(ranges[0][0], points, solve)
        except Stopped:
            continue
        assert (np.abs(samples.values - nls(points)) <= samples.error_estimates)[is_filled].all()
        ranges, count = ranges[1:], count + is_filled.sum()
    assert next(refusals, None) is None
    assert count > 38_000
    assert len(nodes) == len(set(nodes)) < 2000


def test_a_few_wanted_points_are_not_worth_a_tile():
    prepared = prepare_job({"type": "grid", "kernel": rank_one("lambda"), "grid": GRIDS["rectangle"]})
    job, wanted = prepared.job, np.arange(40_000) % 1000 == 0
    filler = Filler(prepared.function(), job.grid, job.tolerance)
    assert not filler.fill(0, job.grid.locate(), pytest.fail, wanted).is_filled.any()


def test_solving_each_point_is_another_job_of_the_same_function():
    request = {"type": "grid", "kernel": rank_one("lambda"), "grid": GRIDS["rectangle"]}
    plain, same, each = (prepare_job(request | {"method": m}) for m in ({}, {"interpolate": True}, EACH))
    assert job_key(plain) == job_key(same) != job_key(each)
    assert function_key(plain) == function_key(each)

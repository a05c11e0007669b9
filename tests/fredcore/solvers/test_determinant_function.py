"""What holds whichever solver runs: a doubtful value says so, and no digit depends on the clock."""

import time
from itertools import accumulate

import numpy as np
import pytest

import fredcore
from fredcore.evaluation import Evaluation
from fredcore.jobs import prepare_job
from fredcore.solvers.dense import DenseSolver
from tests.fredcore.jobs.requests import catalog, circle, rank_one, well

WELL = well("2*sech(x)^2")
"""Its determinant is (√λ − 1)/(√λ + 1)."""
GAUSS = {"rule": "gauss_legendre", "nodes": 60}


def codes(result):
    return {line.partition(":")[0] for line in result.warnings}


def line(start, stop, count):
    return {"type": "grid", "grid": {"shape": "line", "start": start, "stop": stop, "count": count}}


@pytest.mark.parametrize(
    ("kernel", "over", "sound", "lost", "method"),
    [
        (catalog("airy"), "s", -2, -15, {}),
        (WELL, "lambda", 4, 1, {}),
        (rank_one("lambda"), "lambda", 1, 0, {}),
        (rank_one("lambda"), "lambda", 1, 0, GAUSS),
    ],
)
def test_a_converged_value_with_no_digit_is_warned_of(kernel, over, sound, lost, method):
    for point, expected in ((sound, set()), (lost, {"no_correct_digit"})):
        single = fredcore.determinant(kernel, {over: point}, method=method)
        scan = fredcore.scan(kernel, [sound, point], over=over, method=method)
        assert single.converged
        assert scan.converged.all()
        assert codes(single) == codes(scan) == expected


@pytest.mark.parametrize("method", [{}, {"half_width": 4}, GAUSS])
def test_the_deep_tail_of_a_distribution_says_why_it_is_not_converged(method):
    single = fredcore.determinant(catalog("sine"), {"s": 35}, method=method)
    scan = fredcore.scan(catalog("sine"), [1, 2, 3, 35], over="s", method=method)
    assert not single.converged
    assert codes(single) & codes(scan) >= {"rounding_limit", "no_correct_digit"}


def make_silent(monkeypatch, part, size):
    """Let the solver add this to a part of its errors, and give no reason."""
    evaluate = DenseSolver.evaluate

    def silent(self, points, tolerance):
        evaluation = evaluate(self, points, tolerance)
        getattr(evaluation, part)[:] += size(points)
        return evaluation

    monkeypatch.setattr(DenseSolver, "evaluate", silent)


@pytest.mark.parametrize(
    ("part", "code"),
    [("truncation", "slow_decay"), ("quadrature", "unresolved"), ("rounding", "rounding_limit")],
)
@pytest.mark.parametrize(
    "job",
    [
        {"type": "determinant", "parameters": {"lambda": 2}},
        {"type": "determinant", "parameters": {"lambda": 2}, "method": {"half_width": 3}},
        line(2, 3, 3),
        {"type": "contour", "contour": circle(0, 1)},
        {"type": "track", "contour": circle(0, 1), "track": {"parameter": "z", "values": [1]}},
        {"type": "convergence", "parameters": {"lambda": 2}, "method": GAUSS, "vary": "nodes", "values": [2]},
    ],
    ids=lambda job: job["type"],
)
def test_an_unconverged_value_says_why_though_its_solver_does_not(monkeypatch, job, part, code):
    make_silent(monkeypatch, part, lambda points: 1e-7)
    assert code in codes(fredcore.run(job | {"kernel": rank_one("lambda")}))


def test_a_search_for_zeros_is_not_warned_of_small_values(monkeypatch):
    make_silent(monkeypatch, "rounding", lambda points: 0.11 * np.abs(points) * (points.real > 2.95))
    result = fredcore.run({"type": "contour", "kernel": rank_one("lambda"), "contour": circle(2, 1)})
    assert codes(result) == {"rounding_limit"}


def test_a_point_with_no_value_says_why_though_its_solver_does_not(monkeypatch):
    monkeypatch.setattr(DenseSolver, "evaluate", lambda self, points, tolerance: Evaluation.blank(points))
    assert codes(fredcore.scan(rank_one("lambda"), [1, 2])) == {"numerical_failure"}


@pytest.mark.parametrize(
    "job",
    [
        line("0.5+i", "9+i", 300) | {"kernel": WELL},
        line(-5, 2, 200) | {"kernel": catalog("airy"), "over": "s"},
        line(-1, 30, 200) | {"kernel": catalog("sine"), "over": "z"},
        {"type": "contour", "kernel": WELL, "contour": circle(1, 0.5)},
    ],
)
def test_no_digit_depends_on_the_clock(monkeypatch, job):
    def run():
        outcome = prepare_job(job).run(lambda done, total: None)
        return outcome.result, outcome.samples.mantissas.tobytes(), outcome.samples.errors.tobytes()

    first = run()
    ticks = accumulate(10 ** np.random.default_rng(0).uniform(-6, 2, 10**4))
    for clock in ("monotonic", "perf_counter", "time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    assert run() == first


@pytest.mark.parametrize(
    ("job", "least", "most"),
    [
        ({"kernel": WELL}, 4096, np.inf),
        ({"kernel": catalog("airy"), "over": "z"}, 4096, np.inf),
        ({"kernel": catalog("airy"), "over": "s"}, 4096, np.inf),
        ({"kernel": {"kind": "expression", "entries": "lambda*x*y", "domain": [0, 1]}}, 4096, np.inf),
        ({"kernel": well("sech(x/a)^2"), "over": "a", "parameters": {"lambda": 2}}, 100, 1000),
        ({"kernel": {"kind": "expression", "entries": "cos(lambda*x*y)", "domain": [0, 1]}}, 16, 100),
        ({"kernel": WELL, "method": {"solver": "dense"}}, 1, 15),
    ],
)
def test_batches_are_large_just_where_points_are_cheap(job, least, most):
    prepared = prepare_job(line(1, 2, 2) | job)
    evaluation = prepared.function().evaluate(
        np.linspace(2, 3, 16 if least > 1 else 1), prepared.job.tolerance
    )
    assert least <= evaluation.next_batch <= most

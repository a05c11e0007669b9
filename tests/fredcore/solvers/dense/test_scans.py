"""Many points from one solver."""

import numpy as np
import pytest
from scipy import special

from fredcore.evaluation import Tolerance
from tests.fredcore.solvers.dense.solving import (
    DEFAULT,
    LINE,
    UNIT,
    assert_converged,
    assert_covered,
    gauss_determinant,
    solve,
    solver_of,
)

MEHLER = "exp((4*r*x*y-(1+r^2)*(x^2+y^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
PLANE = (np.linspace(-9, 9, 13) + 1j * np.linspace(-3, 3, 5)[:, None]).ravel()


def mehler(z, ratio, p=1):
    return np.prod(1 + np.multiply.outer(z, ratio ** np.arange(200)), axis=-1) * np.exp(
        -z / (1 - ratio) * (p - 1)
    )


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, x, y):
        self.calls += 1
        return self.function(x, y)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("similarity", ["1", "exp(x-y)", "exp(i*(x-y))"])
def test_over_z_smooth(similarity, p):
    points = PLANE / 4 + 0.1
    assert_converged(solve(f"{MEHLER}*{similarity}", LINE, points, r=0.4, p=p), mehler(points, 0.4, p))


def test_over_z_with_a_kink_or_a_jump():
    assert_converged(solve("min(x,y)", UNIT, 3 * PLANE), np.cosh(np.sqrt(3 * PLANE)))
    assert_converged(solve("sign(x-y)", UNIT, PLANE / 3, p=2), np.cosh(PLANE / 3))


def test_over_z_keeps_its_matrices_between_calls():
    kernel = Counted(lambda x, y: np.exp(x * y))
    solver = solver_of(kernel, UNIT)
    solver.evaluate(np.array([9 + 0j]), DEFAULT)
    calls = kernel.calls
    for points in np.array_split(PLANE, 13):
        exact = [gauss_determinant(kernel.function, 0, 1, z, nodes=12) for z in points]
        assert np.abs(solver.evaluate(points, DEFAULT).samples(DEFAULT).values - exact).max() < 1e-12
    assert kernel.calls == calls


def test_a_later_call_may_ask_for_more():
    solver = solver_of(MEHLER, LINE, r=0.6)
    for z, tolerance in [(1e-6, Tolerance(1e-4, 0)), (300.0, Tolerance(1e-4, 0)), (2.0, Tolerance(1e-12, 0))]:
        assert_converged(solver.evaluate(np.array([z + 0j]), tolerance), mehler(z, 0.6), tolerance)


@pytest.mark.parametrize("count", [1, 40], ids=["elimination", "spectrum"])
@pytest.mark.parametrize(
    "entries",
    [[["1", "0"], ["0", "1"]], [["1", "3"], ["0", "1"]], [["2", "1"], ["-1", "0"]]],
    ids=["semisimple", "triangular", "defective"],
)
def test_estimates_hold_at_and_near_a_double_zero(entries, count):
    entries = [[f"{entry}*{MEHLER}" for entry in row] for row in entries]
    for distance in (0, 1e-13, 1e-7):
        points = np.full(count, -2 + distance)
        assert_converged(
            solve(entries, LINE, points, r=0.5, tolerance=Tolerance(0, 1e-9)),
            mehler(points, 0.5) ** 2,
            Tolerance(0, 1e-9),
        )


def test_over_a_parameter_of_the_kernel():
    ratios = np.array([0.1, 0.5, 0.3 + 0.2j])
    assert_converged(solve(MEHLER, LINE, ratios, over="r", z=2), [mehler(2, ratio) for ratio in ratios])


def test_over_a_factor_of_the_kernel():
    points = np.array([0, 2, -1, 0.5j, 1])
    evaluation = solve("-c*min(x,y)/(1-c)", UNIT, points, over="c", z=3)
    samples = evaluation.samples(DEFAULT)
    assert samples.status_names == ["converged"] * 4 + ["non_finite_kernel"]
    exact = np.cosh(np.sqrt(-3 * points[:4] / (1 - points[:4])))
    assert np.all(np.abs(samples.values[:4] - exact) <= samples.error_estimates[:4] + 1e-15)


def test_values_beyond_a_double():
    samples = solve("exp(200*c)*cos(x-y)", (0, "2*pi"), [3], over="c").samples(DEFAULT)
    assert samples.status_names == ["converged"]
    assert samples.log_abs[0] == pytest.approx(2 * (600 + np.log(np.pi)), abs=1e-11)


def airy_kernel(x, y):
    (ai_x, slope_x), (ai_y, slope_y) = special.airy(x)[:2], special.airy(y)[:2]
    return np.where(x == y, slope_x**2 - x * ai_x**2, (ai_x * slope_y - slope_x * ai_y) / (x - y + (x == y)))


def test_a_distribution_function_shares_one_mesh():
    points = np.linspace(-9, 5, 57)
    entries = "(airyai(x)*airyaiprime(y)-airyaiprime(x)*airyai(y))/(x-y)"
    evaluation = solve(entries, ("s", np.inf), points, over="s", z=-1)
    samples = evaluation.samples(DEFAULT)
    assert set(samples.status_names) == {"converged"}
    assert "shared" in evaluation.method["scheme"]
    exact = np.array([gauss_determinant(airy_kernel, s, 14, -1) for s in points])
    assert np.all(np.abs(samples.values - exact) <= samples.error_estimates + 1e-14)


@pytest.mark.parametrize("p", [1, 2])
def test_both_ends_of_a_matrix_kernel_may_move(p):
    points, z = np.geomspace(0.01, 30, 25), 0.3 - 0.2j
    entries = [["sech(x)*sech(y)", "cos(x*y)*exp(-x^2-y^2)"], ["0", "(1+x^2)^(-1)"]]
    evaluation = solve(entries, ("-s", "2*s"), points, over="s", z=z, p=p)
    traces = np.tanh(points) + np.tanh(2 * points), np.arctan(points) + np.arctan(2 * points)
    assert_converged(
        evaluation, np.prod([(1 + z * trace) * np.exp(-z * trace * (p - 1)) for trace in traces], axis=0)
    )
    assert "shared" in evaluation.method["scheme"]


def test_a_moving_end_passes_singularities_and_jumps():
    points = np.linspace(0.1, 3, 30)
    evaluation = solve("(x*y)^(-1/4)*(x<2)*(y<2)", (0, "s"), points, over="s", z=-0.5)
    assert_converged(evaluation, 1 - np.sqrt(np.minimum(points, 2)))


def test_a_moving_end_may_reach_a_pole_or_have_a_kink():
    points = np.array([0.2, 0.4, 0.6, 0.8, 1.2])
    samples = solve("1/((1-x)*(1-y))", (0, "s"), points, over="s").samples(DEFAULT)
    assert samples.status_names == ["converged"] * 4 + ["non_finite_kernel"]
    assert samples.values[:4] == pytest.approx(1 / (1 - points[:4]), rel=1e-12)
    assert_covered(solve("min(x,y)", (0, "s"), points, over="s"), np.cosh(points))

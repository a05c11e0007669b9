import numpy as np
import pytest
from scipy.integrate import quad

import fredcore
from fredcore.evaluation import Tolerance
from fredcore.jobs.preparation import prepare_job
from fredcore.solvers.profile_error import ProfileErrorSolver
from fredcore.solvers.selection import choose_solver
from fredcore.solvers.structured.differences import Differences
from fredcore.solvers.structured.first_order import FirstOrderChanges
from fredcore.solvers.structured.legendre_panels import LegendrePanels
from tests.fredcore.profiles.wells import causes, jost, samples, sech, well_kernel

X, SHORT, CYCLE = np.linspace(-14, 15, 131), np.linspace(-6, 7, 131), np.linspace(0, 2 * np.pi, 21)
COARSE, CUT = samples(X, sech(X)), samples(SHORT, sech(SHORT))
POINTS = np.array([0.3 + 0.2j, 2 + 1j, 1.1 - 2j, 5, 4.01, 0.05, 9 + 20j, 3 - 0.3j, 1.5], complex)


def wells(count, profiles):
    """So many copies of one well, each with zeros at 1 and 4."""
    matrix = [["6*u(x)^2" if row == column else 0 for column in range(count)] for row in range(count)]
    return well_kernel(matrix, profiles, np.zeros((count, count)).tolist()) | {"B": np.eye(count).tolist()}


def ode(potential, profiles, **more):
    equations = [f"v''+({potential})*v=lambda*v"]
    return {"kind": "ode", "unknowns": ["v"], "equations": equations, "profiles": profiles, **more}


def both_ways(kernel, points=POINTS, **fields):
    """The shares of first order, and an evaluation for which every variant was solved."""
    job = prepare_job(
        {"type": "grid", "kernel": kernel, "grid": {"shape": "points", "points": points.tolist()}, **fields}
    )
    function = job.function()
    problem = function.settled_at(points[0])
    routines = choose_solver(problem.operator, function.method).adaptive.load()
    with np.errstate(all="ignore"):
        values = routines.adaptive(problem, None).evaluate(points, Tolerance(5e-11, 5e-13))
        solved = ProfileErrorSolver(problem, routines._replace(first_order=None), None)
        return FirstOrderChanges(problem).shares(values), solved.evaluate(points, Tolerance())


SCATTERING = {
    "kind": "birman_schwinger",
    "A": [["-lambda", 0], [0, "lambda"]],
    "R": [["0.3*u(x)^2", "2.5*u(x)^2"], ["-2*u(x-1)^2", 0]],
    "profiles": COARSE,
}
PERIODIC = {"domain": [0, "2*pi"], "conditions": ["v(2*pi)=v(0)", "v'(2*pi)=v'(0)"]}


@pytest.mark.parametrize(
    ("kernel", "fields"),
    [
        pytest.param(wells(1, COARSE), {}, id="coarse"),
        pytest.param(wells(1, CUT), {}, id="cut"),
        pytest.param(wells(1, samples(X, sech(X).round(5))), {"p": 2}, id="det2"),
        pytest.param(wells(2, COARSE), {"parameters": {"z": 0.5 + 0.3j}}, id="two"),
        pytest.param(wells(3, COARSE), {}, id="three"),
        pytest.param(SCATTERING, {}, id="entries-that-do-not-commute"),
        pytest.param(ode("6*u(x)^2-2+tanh(x)", COARSE), {}, id="front"),
        pytest.param(ode("6*u(x)^2", CUT, domain=[0.5, "inf"], conditions=["v(0.5)=0"]), {}, id="wall"),
        pytest.param(
            ode("u(x)", samples(CYCLE, np.exp(np.cos(CYCLE)), "periodic"), **PERIODIC), {}, id="cycle"
        ),
    ],
)
def test_first_order_gives_what_solving_again_does(kernel, fields):
    shares, solved = both_ways(kernel, **fields)
    ratios = 1 + (shares.sum(axis=0) - solved.sampling) / solved.errors
    assert ((ratios > 0.95) & (ratios < 1.25)).all()


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("profiles", [CUT, samples(X, sech(X).round(4))], ids=["cut", "rounded"])
def test_the_estimate_covers_the_error_on_the_way_into_a_multiple_zero(count, profiles):
    points = 4 + 10.0 ** -np.arange(1, 9) * np.exp(1j * np.arange(8))
    scan = fredcore.scan(wells(count, profiles), points)
    assert (np.abs(scan.values - jost(points, 2) ** count) <= scan.error_estimates).all()


def test_a_variant_is_solved_where_the_second_order_leads():
    shares, _ = both_ways(wells(2, CUT), np.array([4, 3], complex))
    assert np.isnan(shares[:, 0]).all()
    assert np.isfinite(shares[:, 1]).all()


def test_a_variant_that_changes_a_limit_is_solved():
    kink = ode("2-6*u(x)^2", samples(SHORT, np.tanh(SHORT), "constant"))
    shares, solved = both_ways(kink)
    assert np.isnan(shares).all(axis=1).any()
    scan = fredcore.scan(kink, POINTS)
    assert scan.error_estimates == pytest.approx(solved.samples(Tolerance()).error_estimates, rel=0.2)
    assert "cut_tail" in causes(scan)


def test_a_large_change_is_solved():
    x = np.linspace(-2.5, 20, 201)
    shares, _ = both_ways(wells(1, samples(x, sech(x))))
    assert np.isnan(shares).all(axis=1).sum() == 1


def test_det2_is_solved_where_its_trace_magnifies_a_change():
    shares, _ = both_ways(wells(1, samples(X, sech(X).round(5))), np.array([1e-8, 1e-2], complex), p=2)
    assert np.isnan(shares[:, 0]).all()
    assert np.isfinite(shares[:, 1]).all()


def test_no_variant_is_solved_for_a_contour_round_simple_zeros(monkeypatch):
    monkeypatch.delattr(ProfileErrorSolver, "_solved_again")
    contour = {"shape": "rectangle", "re": [0.5, 8], "im": [-1, 1]}
    result = fredcore.run({"type": "contour", "kernel": wells(1, COARSE), "contour": contour})
    for zero, exact in zip(sorted(result.zeros, key=lambda zero: zero.location.real), (1, 4), strict=True):
        assert abs(zero.location - exact) <= zero.error_estimate < 1e-5


def test_a_ripple_is_integrated_against_hats_that_are_far_wider():
    def ripple(x):
        return 1e-6 * (0.1 + np.sin(40 * x)) * np.exp(-(x**2))

    def sample(x):
        return sech(x)[None, :, None]

    panels = LegendrePanels.sampled(sample, np.array([-8.0, 0]), np.array([0.0, 8]))
    found = Differences.between(sample, [lambda x: sample(x) + ripple(x)[None, :, None]], panels, (-8, 8))
    places = np.array([-3, -1.2, -0.1, 0.7, 2.9])
    exact = [
        quad(lambda x, hat=hat: ripple(x) * np.interp(x, places, hat), -3, 2.9, points=places, limit=500)[0]
        for hat in np.eye(len(places))
    ]
    assert found.weights(places).ravel() == pytest.approx(exact, abs=0.05 * max(exact))

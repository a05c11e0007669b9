"""The sweep in the far field's eigenbasis, and its fallback, against closed forms and the Nyström matrix."""

import mpmath
import numpy as np
import pytest

import fredcore
from benchmarks.speed.growth import coupled_wells
from fredcore.operators import compile_kernel
from fredcore.solvers import structured
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.compiled import sweep
from fredcore.solvers.structured.route import pair_components
from fredcore.spec.kernels import BirmanSchwingerKernel
from tests.fredcore.solvers.structured.test_ends import front_value
from tests.fredcore.solvers.structured.test_nystrom_sweep import nystrom_matrix, values

SOLVED = {"method": {"interpolate": False}, "atol": 0}
TURN = np.array([[1, 1], [1, -1]])


@pytest.fixture
def sweeps(monkeypatch):
    """For each compiled sweep: its order, whether R was separated, its steps, and the points that it kept."""
    seen, compiled = [], sweep.sweep

    def watched(systems, chosen, route, kicks, *rest):
        compiled(systems, chosen, route, kicks, *rest)
        kept = np.count_nonzero(systems.is_modal[chosen]) if systems.order else len(chosen)
        seen.append((systems.order, len(kicks.factors) > 0, len(route.gaps), kept))

    monkeypatch.setattr(sweep, "sweep", watched)
    return seen


def well(square):
    """The determinant of 2·sech²(x), where λ − N₀ is this."""
    return (mpmath.sqrt(square) - 1) / (mpmath.sqrt(square) + 1)


def assert_covered(scan, formula, rtol):
    with mpmath.workdps(40):
        exact = np.array([complex(formula(mpmath.mpc(point))) for point in scan.points])
    assert np.all(np.abs(scan.values - exact) <= scan.error_estimates)
    assert np.all(scan.error_estimates <= 1e-10 * np.abs(exact))
    np.testing.assert_allclose(scan.values, exact, rtol=rtol)


def assert_is_the_matrix(a, r, rng, p):
    entries = [
        [f"{complex(s)}*sech(x)+{complex(t)}*x*exp(-x^2)" if s else 0 for s, t in zip(*rows, strict=True)]
        for rows in zip(*r, strict=True)
    ]
    operator = compile_kernel(BirmanSchwingerKernel(kind="birman_schwinger", A=a, R=entries))
    mesh = np.sort(rng.uniform(-5, 5, 24)), rng.uniform(0.1, 0.4, 24)
    z = np.linspace(1, 1.5, 43) * complex(*rng.normal(size=2))
    swept = values(structured.matrix_determinants(Problem(operator, {}, "z", p), *mesh, z))
    matrix = nystrom_matrix(a, r, *mesh)
    for place in (0, 42):
        exact = np.linalg.det(np.eye(len(matrix)) + z[place] * matrix)
        assert swept[place] == pytest.approx(
            exact * np.exp((1 - p) * z[place] * np.trace(matrix)), rel=1e-11, abs=0
        )


@pytest.mark.parametrize("is_separable", [False, True])
@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_equations_of_second_order_are_swept_in_pairs(k, unit, is_separable, sweeps):
    rng = np.random.default_rng(k)
    a, r = np.zeros((2 * k, 2 * k), complex), np.zeros((2, 2 * k, 2 * k), complex)
    a[:k, k:], a[k:, k:] = np.eye(k), 0.3 * np.eye(k)
    a[k:, :k] = np.diag(1 + np.arange(k) + 1j) + 0.15 * rng.normal(size=(k, k))
    r[:, k:, :k] = rng.normal(size=(2, k, k)) + unit * rng.normal(size=(2, k, k))
    r[1] *= not is_separable
    order = rng.permutation(2 * k)
    assert_is_the_matrix(a[order][:, order], r[:, order][:, :, order], rng, p=1 + k % 2)
    assert [(order, separated, kept) for order, separated, _, kept in sweeps] == [
        (k, is_separable and k > 1, 43)
    ]


@pytest.mark.parametrize("places", [[(5, 1)], [(5, 0), (5, 1)], [(5, 5), (5, 0), (0, 5)]])
def test_any_system_is_diagonalised_if_that_saves_work(places, sweeps):
    rng = np.random.default_rng(3)
    a, r = np.eye(6, k=1, dtype=complex), np.zeros((2, 6, 6))
    a[5, 0] = 1 + 0.5j
    r[:, *zip(*places, strict=True)] = rng.normal(size=(2, len(places)))
    assert_is_the_matrix(a, r, rng, p=1)
    assert [(order, kept) for order, *_, kept in sweeps] == [(6, 43)]


def test_a_kick_that_reads_what_it_writes_stays_symmetric_in_the_eigenbasis(sweeps):
    # R is triangular in a basis of modes, so only the entry of the growing mode counts: exp(−∫R₀₀).
    a, r = np.diag([1.0, 2, 3, -1, -2, -3]).tolist(), np.zeros((6, 6), object)
    r[3, 3], r[0, 3] = "exp(-x^2)", "sech(x)"
    result = fredcore.determinant({"kind": "birman_schwinger", "A": a, "R": r.tolist()}, {})
    assert abs(result.value - np.exp(-np.sqrt(np.pi))) <= result.error.estimate < 1e-10
    assert {order for order, *_ in sweeps} == {6}


@pytest.mark.parametrize(
    ("links", "written", "read", "pairs"),
    [
        ([(0, 1), (1, 0)], [1], [0], [0, 1]),
        ([(0, 1), (1, 0)], [1, 0], [0, 1], []),
        ([(0, 2), (1, 3), (2, 0), (2, 1), (3, 1)], [3], [1], [1, 0, 3, 2]),
        ([(0, 2), (1, 3), (2, 0), (2, 3), (3, 1)], [2], [0], []),
        ([(0, 1), (1, 2), (2, 3), (3, 0)], [3], [0], [0, 2, 1, 3]),
        ([(0, 1), (1, 2), (2, 0)], [2], [0], []),
    ],
)
def test_components_pair_only_in_the_form_of_second_order(links, written, read, pairs):
    pattern = np.eye(np.max(links) + 1, dtype=bool)
    pattern[*zip(*links, strict=True)] = True
    assert pair_components(pattern, np.array(written), np.array(read)).tolist() == pairs


@pytest.mark.parametrize("depth", ["2", "2+1e-30*c"])
def test_points_near_a_defective_far_field_fall_back_alone(depth, sweeps):
    pulse = f"({depth})*sech(x)^2"
    kernel = {
        "kind": "second_order",
        "B": [[1, 0], [0, 1]],
        "N0": [[0, 1], ["c", 0]],
        "M": [[pulse, 0], [0, pulse]],
    }
    points = np.array([1, 0, 0.9, 1e-20, 0.8j, 1e-12, -0.7, 1e-7, 1.1, 1.2])
    scan = fredcore.scan(kernel, points, {"lambda": 4 + 1j}, over="c", **SOLVED)
    assert_covered(scan, lambda c: well(4 + 1j - mpmath.sqrt(c)) * well(4 + 1j + mpmath.sqrt(c)), 1e-12)
    assert [(order, kept) for order, *_, kept in sweeps[:2]] == [(2, 6), (0, 4)]


@pytest.mark.parametrize("gap", [0, 2.0**-40, 4, 400])
def test_modes_that_coincide_or_part_fast_keep_their_digits(gap, sweeps):
    constant = TURN * [0, -gap] @ TURN / 2
    pulses = [["2*sech(x)^2", 0], [0, "2*sech(x)^2"]]
    kernel = {"kind": "second_order", "B": [[1, 0], [0, 1]], "N0": constant.tolist(), "M": pulses}
    scan = fredcore.scan(kernel, 3 + 1j * np.linspace(0.1, 2, 40), **SOLVED)
    assert_covered(scan, lambda spectral: well(spectral) * well(spectral + gap), 1e-12)
    assert {order for order, *_ in sweeps} == {2}


def test_a_value_that_rounding_limits_is_swept_again_as_given(sweeps):
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "2*sech(x)^2"}
    scan = fredcore.scan(kernel, [1.5, 1 + 1e-7, 2], **SOLVED)
    with mpmath.workdps(40):
        exact = np.array([complex(well(mpmath.mpc(point))) for point in scan.points])
    assert np.all(np.abs(scan.values - exact) <= scan.error_estimates)
    assert [(order, kept) for order, *_, kept in sweeps[:2]] == [(1, 3), (0, 1)]


def test_a_front_changes_its_eigenbasis_at_the_junction(sweeps):
    # Two fronts that rise opposite ways, so the order of the modes differs between the ends.
    equations = [
        "lambda*u = u'' + 8.75*sech(x)^2*u - tanh(x)*v",
        "lambda*v = v'' + 8.75*sech(x)^2*v - tanh(x)*u",
    ]
    points = 3 + 1j * np.linspace(0.1, 2, 40)
    scan = fredcore.scan({"kind": "ode", "unknowns": ["u", "v"], "equations": equations}, points, **SOLVED)
    np.testing.assert_allclose(scan.values, front_value(points) ** 2, rtol=1e-12)
    assert {order for order, *_ in sweeps} == {2}


@pytest.mark.parametrize("is_dense", [False, True])
def test_the_steps_do_not_grow_with_the_components(is_dense, sweeps):
    points, steps = np.array([9 + 1j]), []
    for count in (4, 16):
        kernel, exact = coupled_wells(count, points, is_dense=is_dense)
        sweeps.clear()
        scan = fredcore.scan(kernel, points)
        assert abs(scan.values - exact) <= scan.error_estimates + 1e-14 * abs(exact)
        steps.append(sum(each[2] for each in sweeps))
    assert steps[1] < 1.3 * steps[0]

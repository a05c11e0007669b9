"""`auto` on Birman–Schwinger kernels, against closed forms."""

from itertools import product

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import loggamma, sici

import fredcore
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from fredcore.solvers.structured.extrapolation import Limit


def schrodinger(potential, **more):
    return {"kind": "second_order", "B": 1, "N0": 0, "M": potential, **more}


def scattered(count, smallest, largest, seed=0):
    """Over the cut plane, with a quarter on the positive axis and a quarter just above the cut."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-np.pi, np.pi, count)
    angles[::4], angles[1::4] = 0, np.pi - 10 ** rng.uniform(-9, -1, count // 4)
    return np.exp(rng.uniform(np.log(smallest), np.log(largest), count) + 1j * angles)


def reflectionless(points, states, width=1.0):
    k = np.sqrt(points) * width
    return np.prod([(k - j) / (k + j) for j in range(1, states + 1)], axis=0)


def nls(points):
    return 16 * points**4 / ((1 + np.sqrt(1 - 2j * points)) * (1 + np.sqrt(1 + 2j * points))) ** 4


def precisely(formula):
    def evaluate(points):
        with mpmath.workdps(40):
            return np.array([complex(formula(mpmath.mpc(point))) for point in points])

    return evaluate


def square_well(depth, half_width):
    def jost(point):
        k, q = mpmath.sqrt(point), mpmath.sqrt(point - depth)
        phase = 2 * half_width * q
        return mpmath.exp(-2 * half_width * k) * (
            mpmath.cosh(phase) + (k / q + q / k) / 2 * mpmath.sinh(phase)
        )

    return precisely(jost)


@precisely
def exponential_well(point):
    """M = 3·exp(−|x|)"""
    order = 2 * mpmath.sqrt(point)
    value = mpmath.hyp0f1(order + 1, -3)
    return value * (value - 6 / (order * (order + 1)) * mpmath.hyp0f1(order + 2, -3))


def inverse_square(points):
    """M = −2/(|x| + 1.5)²"""
    ratio = 1 / (1.5 * np.sqrt(points))
    return (1 + ratio) * (1 + ratio + ratio**2)


def assert_honest(scan, exact):
    assert scan.converged.all(), (scan.warnings, scan.points[~scan.converged])
    assert (np.abs(scan.values - exact) <= scan.error_estimates + 4e-15 * np.abs(exact)).all()


FAMILIES = {
    "nls": ("nls_sech", 1j * scattered(400, 1e-3, 1e4)[np.arange(400) % 4 > 0] * 1.0001, nls),
    "nls by a branch point": ("nls_sech", 0.5j - 1j * scattered(40, 1e-4, 0.1), nls),
    "nls along a fine line": ("nls_sech", np.linspace(0, 6, 5000) + 0j, nls),
    "two states": (schrodinger("6*sech(x)^2"), scattered(400, 1e-4, 1e4), lambda s: reflectionless(s, 2)),
    "deep": (schrodinger("420*sech(x)^2"), scattered(80, 0.1, 1e3), lambda s: reflectionless(s, 20)),
    "far": (schrodinger("6*sech(x-1e6)^2"), scattered(80, 0.1, 100), lambda s: reflectionless(s, 2)),
    "far and narrow": (
        schrodinger("12*50^2*sech(50*(x+300.1))^2"),
        scattered(80, 10, 1e5),
        lambda s: reflectionless(s, 3, 1 / 50),
    ),
    "wide": (schrodinger("6/400*sech(x/20)^2"), scattered(40, 1e-5, 1e4), lambda s: reflectionless(s, 2, 20)),
    "two pulses": (
        schrodinger("2*sech(x+500)^2+6*sech(x-40)^2"),
        np.array([0.3, 1, 4, 2 + 5j, -9 + 0.01j]),
        lambda s: reflectionless(s, 1) * reflectionless(s, 2),
    ),
    "well": (schrodinger("where(abs(x-2)<1.25,50,0)"), scattered(80, 1e-4, 1e4), square_well(50, 1.25)),
    "barrier": (schrodinger("-100*(abs(x)<8)"), scattered(40, 0.01, 1e3), square_well(-100, 8)),
    "spike": (
        schrodinger("where(abs(x)<2^-20,2^20,0)"),
        scattered(40, 0.01, 1e3),
        square_well(2**20, 2**-20),
    ),
    "kink": (schrodinger("3*exp(-abs(x))"), scattered(40, 1e-3, 1e3), exponential_well),
    "algebraic": (schrodinger("-2/(abs(x)+1.5)^2"), scattered(40, 1e-2, 1e4), inverse_square),
}


@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
@pytest.mark.parametrize("family", FAMILIES)
def test_converges_with_an_estimate_that_covers_the_error(family, rtol):
    kernel, points, exact = FAMILIES[family]
    assert_honest(fredcore.scan(kernel, points, rtol=rtol, atol=rtol / 100), exact(points))


@pytest.mark.parametrize("family", FAMILIES)
def test_stays_honest_when_the_tolerance_is_out_of_reach(family):
    kernel, points, exact = FAMILIES[family]
    scan = fredcore.scan(kernel, points[:12], rtol=1e-16, atol=0)
    assert not scan.converged.any()
    assert scan.warnings
    assert (np.abs(scan.values - exact(points[:12])) <= scan.error_estimates).all()


@pytest.mark.parametrize("k", [2, 3, 6])
@pytest.mark.parametrize("algebraic", [False, True])
def test_a_mixture_of_scalar_problems_is_their_product(k, algebraic):
    rng = np.random.default_rng(k)
    change = np.eye(k) + 0.3 * rng.normal(size=(k, k)) / np.sqrt(k)
    inverse, shifts = np.linalg.inv(change), rng.uniform(0, 3, k)
    wells = {f"v{j}": f"2*sech(x-{j})^2" for j in range(k)} | (
        {"v0": "-2/(abs(x)+1.5)^2"} if algebraic else {}
    )
    potential = [
        ["+".join(f"{change[a, j] * inverse[j, b]}*v{j}" for j in range(k)) for b in range(k)]
        for a in range(k)
    ]
    kernel = schrodinger(potential, B=np.eye(k), N0=-change @ np.diag(shifts) @ inverse, definitions=wells)
    points = np.array([0.5, 2 + 1j, -5 + 0.5j, 300j])
    factors = [reflectionless(points + shift, 1) for shift in shifts]
    factors[0] = inverse_square(points + shifts[0]) if algebraic else factors[0]
    assert_honest(fredcore.scan(kernel, points), np.prod(factors, axis=0))


def test_det2_drops_the_trace_of_a_slow_tail_too():
    points = np.array([0.7, 3 - 2j, -4 + 0.1j])
    trace = 4 / 1.5 / (2 * np.sqrt(points))
    scan = fredcore.scan(schrodinger("-2/(abs(x)+1.5)^2"), points, p=2)
    assert_honest(scan, inverse_square(points) * np.exp(-trace))


def poschl_teller(k, ell):
    return np.exp(loggamma(k) + loggamma(k + 1) - loggamma(k + 1 + ell) - loggamma(k - ell + 0j))


@pytest.mark.parametrize(
    ("over", "points", "exact"),
    [
        ("l", np.linspace(0, 3, 50) + 0.1j, lambda ell: poschl_teller(1.3, ell)),
        ("z", np.linspace(0.01, 40, 50) + 1j, lambda z: poschl_teller(1.3, np.sqrt(0.25 + 2 * z) - 0.5)),
        ("w", np.linspace(0.2, 30, 9), lambda w: poschl_teller(1.3 * w, 1)),
    ],
)
def test_scans_over_any_parameter(over, points, exact):
    kernel = schrodinger("l*(l+1)/w^2*sech((x-10*w)/w)^2")
    scan = fredcore.scan(kernel, points, {"lambda": 1.69, "l": 1, "w": 1}, over=over)
    assert scan.converged.all()
    np.testing.assert_allclose(scan.values, exact(points), rtol=1e-10, atol=1e-12)


def test_a_point_where_the_perturbation_fails_leaves_the_others():
    scan = fredcore.scan(schrodinger("2/a*sech(x)^2"), [1, 0, 1 / 3], {"lambda": 9}, over="a")
    assert list(scan.statuses) == ["converged", "non_finite_kernel", "converged"]
    np.testing.assert_allclose(scan.values[::2], [1 / 2, 1 / 10], rtol=1e-10)


def test_a_jump_on_the_diagonal_has_an_even_expansion_and_a_warning():
    kernel = {
        "kind": "birman_schwinger",
        "A": [["-i*lambda", 0], [0, "i*lambda"]],
        "R": [["3*exp(-x^2)", "2.25*sech(x)"], ["-2.25*sech(x)", "3*exp(-x^2)"]],
    }
    points = 1j * np.sqrt(scattered(40, 1e-4, 1e4))
    gamma, rgamma = mpmath.gamma, mpmath.rgamma
    exact = precisely(lambda s: gamma(0.5 - 1j * s) ** 2 * rgamma(2.75 - 1j * s) * rgamma(-1.75 - 1j * s))(
        points
    )
    modified, regular = (fredcore.scan(kernel, points, p=p) for p in (2, 1))
    assert_honest(modified, exact)
    assert not modified.warnings
    assert_honest(regular, exact * np.exp(-3 * np.sqrt(np.pi)))
    assert regular.warnings[0].startswith("not_trace_class")


def test_an_integrable_singularity():
    def slope(t, y, side):
        # In t = √|x| the equation is smooth.
        return side * np.array([2 * t * y[1], (2 * t * 2 - 2 * np.exp(-(t**4))) * y[0]])

    path = solve_ivp(slope, (3, 0), [1, np.sqrt(2)], "DOP853", args=(-1,), rtol=1e-13, atol=1e-20)
    value, derivative = path.y[:, -1] * np.exp(-9 * np.sqrt(2))
    result = fredcore.determinant(schrodinger("exp(-x^2)/sqrt(abs(x))"), {"lambda": 2})
    assert result.converged
    assert result.value == pytest.approx(value * derivative / np.sqrt(2), abs=1e-11)


@pytest.mark.parametrize(
    ("shape", "integral"),
    [
        ("sech(x)^2+1e4*exp(-1e8*(x-7)^2)", 2 + np.sqrt(np.pi)),
        ("(1+abs(x))^-1.2", 10),
        ("cos(3*x)/(1+x^2)^2", 2 * np.pi * np.exp(-3)),
        ("exp(-abs(x))*log(abs(x))", -2 * np.euler_gamma),
        ("sin(x)/x*(abs(x)<20)", 2 * sici(20)[0]),
        ("sqrt(max(1-x^2,0))", np.pi / 2),
        (
            "exp(-x^2)*abs(sin(5*x))",
            2
            * quad(
                lambda x: np.exp(-x * x) * abs(np.sin(5 * x)), 0, 2 * np.pi, points=np.arange(10) * np.pi / 5
            )[0],
        ),
    ],
)
def test_a_first_order_equation_gives_the_exponential_of_the_integral(shape, integral):
    result = fredcore.determinant({"kind": "birman_schwinger", "A": -1, "R": shape})
    assert result.converged
    assert abs(result.value - np.exp(-integral)) <= result.error.estimate


def test_a_singular_point_away_from_the_origin_is_honest_about_its_lost_digits():
    result = fredcore.determinant({"kind": "birman_schwinger", "A": -1, "R": "exp(-abs(x-1))/sqrt(abs(x-1))"})
    assert abs(result.value - np.exp(-2 * np.sqrt(np.pi))) <= result.error.estimate < 1e-5


def test_a_value_past_the_range_of_a_double():
    result = fredcore.determinant(schrodinger("-9999*(abs(x)<10)"), {"lambda": 1})
    assert result.converged
    assert result.value is None
    assert result.log_abs == pytest.approx(20 * 99 + np.log(101**2 / 400), abs=1e-9)


@pytest.mark.parametrize("potential", [0, "0*x", "a*sech(x)"])
def test_no_perturbation_gives_one(potential):
    parameters = {"lambda": 2 + 1j} | ({"a": 0} if "a" in str(potential) else {})
    result = fredcore.determinant(schrodinger(potential), parameters)
    assert result.converged
    assert result.value == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    ("potential", "code", "place"),
    [
        ("1-tanh(x)", "no_decay", "-inf"),
        ("1+tanh(x)", "no_decay", "+inf"),
        ("exp(x)", "no_decay", "+inf"),
        ("x^2", "no_decay", "inf"),
        ("cos(x)", "no_decay", "inf"),
        ("1/(1+abs(x))", "no_decay", "inf"),
        ("sech(x)^2+1e-12*tanh(x)", "no_decay", "inf"),
        ("sech(x)/x^2", "non_finite_kernel", "x = 0"),
        ("sech(x)/(x-0.3)", "non_finite_kernel", "x = 0.3"),
        ("sech(x)^2+1e-6*sech(x)/(x-1)", "non_finite_kernel", "x = 1"),
        ("where(abs(x-1)<1e-8,1/(x-1),0)", "non_finite_kernel", "x = 1"),
        ("exp(-x^2)*tan(x/2)", "non_finite_kernel", "3.14159"),
    ],
)
def test_refusals_name_the_place(potential, code, place):
    with pytest.raises(fredcore.FredholmError) as refusal:
        fredcore.determinant(schrodinger(potential), {"lambda": 2})
    assert refusal.value.code == code
    assert place in refusal.value.detail


def test_the_node_limit_is_named_and_spares_the_other_points():
    grid = {"shape": "points", "points": [2, 1e7]}
    job = prepare_job(
        {"type": "grid", "kernel": schrodinger("where(abs(x)<1,1,0)"), "grid": grid}, Limits(nodes=1000)
    )
    assert job.run().samples.status_names == ["converged", "limit_exceeded"]


@pytest.mark.parametrize("distance", [1e-3, 1e-7, 1e-11])
def test_cancellation_in_the_far_field_is_avoided_or_counted(distance):
    point = 1.1 + distance
    well = schrodinger("0.3*where(abs(x)<1,2,0)", B=0.3, N0=1.1)
    assert_honest(fredcore.scan(well, [point]), square_well(2, 1)([(point - 1.1) / 0.3]))

    point = np.sqrt(3) + distance
    system = {
        "kind": "birman_schwinger",
        "A": [[0, 1], ["lambda^2-3", 0]],
        "R": [[0, 0], ["-2*(abs(x)<1)", 0]],
    }
    result = fredcore.determinant(system, {"lambda": point})
    assert (
        abs(result.value - square_well(2, 1)(precisely(lambda s: s * s - 3)([point]))[0])
        <= result.error.estimate
    )


def test_a_strong_barrier_keeps_its_digits():
    result = fredcore.determinant(schrodinger("-2e5*sech(x)^2"), {"lambda": 4})
    ell = mpmath.sqrt(0.25 - 2e5) - 0.5
    assert result.converged
    assert result.log_abs == pytest.approx(
        float(mpmath.log(abs(2 / mpmath.gamma(3 + ell) / mpmath.gamma(2 - ell)))), abs=1e-10
    )


@pytest.mark.parametrize("frequency", np.linspace(30, 60, 16))
def test_a_faint_fast_ripple_in_the_tails_is_not_aliased(frequency):
    # The solution is exp(x + ∫f), so the determinant at λ = 1 is exp(∫f).
    definitions = {"f": "-0.9i*sech(x)*(1+cos(w*x))", "slope": "-tanh(x)*f+0.9i*w*sech(x)*sin(w*x)"}
    scan = fredcore.scan(schrodinger("-(slope+f^2+2*f)", definitions=definitions), [1], {"w": frequency})
    assert_honest(scan, np.exp(-0.9j * np.pi))


@pytest.mark.parametrize("place", [0.3, 0.999, 1.0001, np.pi])
def test_a_jump_where_a_branch_cut_is_crossed(place):
    def integrand(x):
        return mpmath.exp(-x * x) * mpmath.sqrt(-1 + 1j * (x - place))

    shape = "exp(-x^2)*sqrt(-1+i*(x-a))"
    result = fredcore.determinant({"kind": "birman_schwinger", "A": -1, "R": shape}, {"a": place})
    with mpmath.workdps(30):
        exact = complex(mpmath.exp(-mpmath.quad(integrand, [-9, -3, 0, place, 5, 9])))
    assert result.converged
    assert abs(result.value - exact) <= result.error.estimate


def test_endless_kinks_are_not_called_converged_on_trust():
    # |sin x| = 2/π − (4/π) Σ cos(2kx)/(4k² − 1), and ∫ cos(2kx)/(1 + x²) = π exp(−2k).
    k = np.arange(1, 30)
    integral = 2 - 4 * np.sum(np.exp(-2 * k) / (4 * k * k - 1))
    result = fredcore.determinant({"kind": "birman_schwinger", "A": -1, "R": "abs(sin(x))/(1+x^2)"})
    assert not result.converged
    assert abs(result.value - np.exp(-integral)) <= result.error.estimate < 0.1


def test_det2_by_a_branch_point_counts_the_trace_of_its_tails():
    k = np.sqrt(1.1e-7) * np.exp(1j * np.linspace(-1.5, 1.5, 9))
    scan = fredcore.scan(schrodinger("0.1725*sech(x)^2"), k * k, p=2, rtol=1e-6, atol=0)
    assert_honest(scan, poschl_teller(k, 0.15) * np.exp(0.1725 / k))


@pytest.mark.parametrize(("power", "rtol"), [(-0.3, 1e-6), *product([0.17, 0.5, 1.3], [1e-6, 1e-8, 1e-10])])
def test_a_cusp_does_not_hide_behind_fast_early_convergence(power, rtol):
    kernel = {"kind": "birman_schwinger", "A": -1, "R": "abs(x+2.6)^m*exp(-abs(x+2.6))"}
    scan = fredcore.scan(kernel, [0.2j], {"m": power}, over="z", rtol=rtol)
    assert_honest(scan, np.exp(-0.4j * float(mpmath.gamma(power + 1))))


def test_det2_beside_a_branch_point_owns_up_to_the_error_in_its_trace():
    rng = np.random.default_rng(0)
    points = 0.5j - 10 ** rng.uniform(-9, -3, 400) * np.exp(1j * rng.uniform(-1.5, 4.6, 400))
    request = {"type": "grid", "kernel": {"kind": "catalog", "name": "nls_sech"}, "p": 2}
    samples = prepare_job(request | {"grid": {"shape": "points", "points": points}}).run().samples
    trace = -4 / np.sqrt(1 - 2j * points) - 4 / np.sqrt(1 + 2j * points)
    exact = nls(points) * np.exp(-trace - samples.exponents * np.log(2))
    assert (np.abs(samples.mantissas - exact) <= samples.errors).all()


@pytest.mark.parametrize("z", [0, 1e-30])
def test_without_a_perturbation_the_determinant_is_one_to_rounding(z):
    result = fredcore.determinant("nls_sech", {"lambda": 1, "z": z})
    assert abs(result.value - 1) <= result.error.estimate < 1e-13


def test_a_weak_singularity_is_followed_where_rounding_hides_its_roughness():
    """With u′/u = √λ + f, the determinant is exp(∫f)."""
    definitions = {
        "t": "x+1.1183340039269538",
        "f": "a*abs(t)^m*exp(-abs(t))",
        "fx": "sign(t)*(m/abs(t)-1)*f",
    }
    size, power = 0.6816334973147824, 0.8653755694053439
    kernel = schrodinger("-(fx+f^2+2*sqrt(lambda)*f)", definitions=definitions)
    scan = fredcore.scan(kernel, [0.248 + 8.298j], {"a": size, "m": power}, rtol=1e-9)
    assert_honest(scan, np.exp(2 * size * float(mpmath.gamma(power + 1))))


def test_a_narrow_well_is_not_taken_for_a_pole():
    """The sliver between the breakpoints is too short to halve, and holds 3e-6 of the mass."""
    well = schrodinger("where(abs(x-1)<2^-26,2^25,0)", breakpoints=[1, 1 + 1e-13])
    result = fredcore.determinant(well, {"lambda": 2})
    assert abs(result.value - square_well(2.0**25, 2.0**-26)([2])[0]) <= result.error.estimate < 1e-5


@pytest.mark.parametrize(
    ("corrections", "error"),
    [
        ([5.1e-4, 1.2e-6, 1.2e-9], 9.2e-8),
        ([5.5e-4, 1.2e-4, 4.5e-7, 3.7e-10], 1.9e-8),
        ([2.0e-3, 8.0e-5, 8.5e-7, 5.5e-9, 6.1e-12], 1.0e-10),
    ],
)
def test_an_estimate_survives_two_corrections_that_are_small_by_chance(corrections, error):
    """These are of weak, narrow wells, whose errors further levels showed."""
    limit = Limit(np.ones(1), np.array(corrections[-3:])[:, None], noise=1, levels=len(corrections) + 1)
    assert limit.errors(np.zeros(1)) >= error

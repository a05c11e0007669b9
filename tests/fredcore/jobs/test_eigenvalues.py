import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special

from fredcore.errors import FredholmError
from fredcore.jobs import JOB_TYPES, prepare_job
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.spec.kernels import FunctionKernel
from fredcore.tables import summary_lines
from tests.fredcore.jobs.requests import gas_shock, well

N = np.arange(1, 60)
LINE, PERIOD = ["-inf", "inf"], [0, "2*pi"]
BRIDGE, MOTION = 1 / (np.pi * N) ** 2, 1 / (np.pi * (N - 0.5)) ** 2
MEHLER = "exp(-((1+r^2)*(x^2+y^2)-4*r*x*y)/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
EXTENDED = {"precision": "extended"}


def integral(entries, domain=(0, 1), **more):
    return {"kind": "expression", "entries": entries, "domain": list(domain), **more}


def solve(kernel, count, limits=DEFAULT_LIMITS, **fields):
    return (
        prepare_job({"type": "eigenvalues", "kernel": kernel, "count": count, **fields}, limits).run().result
    )


def codes(result):
    return [warning.partition(":")[0] for warning in result.warnings]


def on_a_circle(size):
    """Those of exp(size·cos(x − y)), of which all but the first are double."""
    return np.repeat([float(2 * mp.pi * mp.besseli(n, size)) for n in range(30)], 2)[1:]


def assert_covers(result, exact, within=1e-10):
    listed = [each for each in result.eigenvalues for _ in range(each.multiplicity)]
    for each, want in zip(listed, exact, strict=True):
        assert abs(each.location - want) <= each.error_estimate + 4e-16 * abs(want)
        assert each.error_estimate <= within * abs(want)


def exponential_covariance(length, count):
    def phase(w, n):
        return w * length - 2 * np.arctan(1 / w) - n * np.pi

    edges = np.pi * np.arange(count + 1) / length + 1e-9
    roots = [
        optimize.brentq(phase, *edges[n : n + 2], args=(n,), xtol=1e-300, rtol=1e-15) for n in range(count)
    ]
    return 2 / (1 + np.array(roots) ** 2)


KNOWN = {
    "exponential": (integral("exp(-abs(x-y))", [1000, 1005]), exponential_covariance(5, 30)),
    "tiny": (integral("1e-30*min(x,y)"), 1e-30 * MOTION[:10]),
    "far from normal": (integral("exp(20*(x-y) + 3*cos(x-y))", PERIOD), on_a_circle(3)[:9]),
    "skew": (integral("sign(x-y)"), np.outer(2 / (2 * N[:4] - 1) / np.pi, [1j, -1j]).ravel()),
    "singular end": (integral("min(x,y)/y"), 4 / special.jn_zeros(0, 8) ** 2),
    "whole line": (integral("exp(-abs(x-y))*sech(y)^2/2", LINE), 1 / (N * (N + 1))[:8]),
    "breakpoint": (integral("min(x,y)*where(y<0.3, 1, 0)"), 0.09 * MOTION[:6]),
    "oscillating tail": (integral("exp(-(0.01+i)*(x+y))", [0, "inf"]), [1 / (0.02 + 2j)]),
    "matrix": (
        integral([["min(x,y)", "x*y"], ["0", "-min(x,y)+x*y"]]),
        sorted([*MOTION[:4], *-BRIDGE[:4]], key=abs, reverse=True),
    ),
    "logarithm on a circle": (integral("log(abs(2*sin((x-y)/2)))", PERIOD), np.repeat(-np.pi / N[:3], 2)),
    "not Hilbert-Schmidt": (
        integral("abs(x-y)^(-0.5)*(1-y^2)^(-0.25)", [-1, 1]),
        np.sqrt(2 * np.pi) * special.poch(N[:4], -0.5),
    ),
}


@pytest.mark.parametrize(("kernel", "exact"), KNOWN.values(), ids=KNOWN)
def test_closed_forms(kernel, exact):
    result = solve(kernel, len(exact))
    assert_covers(result, exact)
    assert (result.converged, result.warnings) == (True, [])


def test_the_remainder_bounds_the_next_eigenvalue_and_neither_z_nor_p_counts():
    result = solve(integral("min(x,y)"), 5, parameters={"z": -3}, p=2)
    assert_covers(result, MOTION[:5])
    assert MOTION[5] <= result.remainder < MOTION[4]


def test_a_python_function():
    kernel = FunctionKernel.model_validate(
        {"function": lambda x, y: np.minimum(x, y) - x * y, "domain": [0, 1]}
    )
    assert_covers(solve(kernel, 12), BRIDGE[:12])


def test_a_python_function_cannot_come_near_its_singular_diagonal_and_the_estimate_knows():
    def kernel(x, y):
        return np.abs(x - y) ** -0.5

    result = solve(FunctionKernel.model_validate({"function": kernel, "domain": [-1, 1]}), 2)
    written = solve(integral("abs(x-y)^(-0.5)", [-1, 1]), 2)
    assert_covers(result, [each.location for each in written.eigenvalues], within=1e-5)


def test_a_tail_that_no_mesh_resolves_is_left_to_the_eigenfunctions():
    """They fall as exp(−|x|), so cutting the line at ±24 changes nothing."""
    whole, cut = (solve(integral("exp(-abs(x-y))/(1+y^2)", domain), 3) for domain in (LINE, [-24, 24]))
    assert_covers(whole, [each.location for each in cut.eigenvalues])


@pytest.mark.long
def test_the_largest_are_found_where_they_oscillate_fastest():
    """The symbol has a peak of π at 0 and one of 5π/2 at ±30, and it bounds the eigenvalues."""
    result = solve(integral("besselk(0,abs(x-y))*(1+5*cos(30*(x-y)))", [0, 4]), 1, rtol=1e-4)
    assert 2 * np.pi < result.eigenvalues[0].location.real < 2.6 * np.pi


def test_a_count_that_ends_in_a_double_eigenvalue_cuts_it_and_says_so():
    result = solve(integral("exp(3*cos(x-y))", PERIOD), 4, eigenfunctions=True)
    assert_covers(result, on_a_circle(3)[:4])
    assert [(each.multiplicity, len(each.eigenfunctions)) for each in result.eigenvalues] == [
        (1, 1),
        (2, 2),
        (1, 1),
    ]
    assert codes(result) == ["eigenvalues_tied"]
    assert result.remainder >= on_a_circle(3)[4]


def test_of_two_with_one_modulus_the_positive_comes_first():
    result = solve(integral("sin(x+y)", [0, "pi"]), 1)
    assert_covers(result, [np.pi / 2])
    assert codes(result) == ["eigenvalues_tied"]


def test_a_cluster_keeps_its_count_and_its_trace():
    result = solve(integral("sin(40*(x-y))/(pi*(x-y))", [-1, 1]), 42, atol=1e-13)
    assert result.eigenvalues[0].multiplicity > 5
    assert abs(result.eigenvalues[0].location - 1) <= result.eigenvalues[0].error_estimate < 1e-11
    total = sum(each.multiplicity * each.location for each in result.eigenvalues)
    assert total == pytest.approx(80 / np.pi, abs=1e-11)


def test_a_jordan_block_has_an_accurate_mean_a_wide_estimate_and_one_eigenfunction():
    result = solve(integral("1 + 3*x*y + 3*y", [-1, 1]), 2, eigenfunctions=True)
    (block,) = result.eigenvalues
    assert (block.multiplicity, len(block.eigenfunctions), codes(result)) == (2, 1, ["rounding_limit"])
    assert abs(block.location - 2) < 1e-13 < 1e-8 < block.error_estimate < 1e-5


def test_noise_is_never_listed():
    result = solve(integral(MEHLER, LINE), 60, parameters={"r": -0.25})
    found = len(result.eigenvalues)
    assert 18 < found < 27
    assert_covers(result, (-0.25) ** np.arange(found), within=0.1)
    assert 0.25**found <= result.remainder < 1e-12
    assert (result.converged, codes(result)) == (False, ["rounding_limit", "eigenvalues_missing"])
    assert "extended" in result.warnings[1]


@pytest.mark.long
def test_extended_precision_gives_what_rounding_hides():
    result = solve(integral("exp(cos(x-y))", PERIOD), 35, method=EXTENDED)
    assert_covers(result, on_a_circle(1)[:35])
    assert (result.converged, abs(result.eigenvalues[-1].location) < 1e-18) == (True, True)


@pytest.mark.parametrize("method", [{}, EXTENDED])
def test_a_finite_rank_is_all_there_is(method):
    result = solve(integral("sin(x+y)", [0, "pi"]), 5, method=method)
    assert_covers(result, [np.pi / 2, -np.pi / 2])
    assert (result.converged, result.remainder, codes(result)) == (True, 0, ["eigenvalues_missing"])


@pytest.mark.parametrize(
    ("kernel", "is_certain"),
    [
        (integral("where(x>y, exp(x-y), 0)"), True),
        (integral("where(y>x, abs(x-y)^(-0.5), 0)"), True),
        (integral("x*y", [1, 1]), True),
        (integral("x*(1+y^2)", [-1, 1]), False),
        (integral("0*x"), False),
    ],
)
def test_an_operator_without_eigenvalues_lists_none(kernel, is_certain):
    result = solve(kernel, 3)
    assert (result.eigenvalues, result.converged, codes(result)) == ([], is_certain, ["eigenvalues_missing"])


def test_the_false_eigenvalues_of_a_volterra_part_are_not_listed():
    assert_covers(solve(integral([["where(x>y, 1, 0)", "0"], ["1", "x*y"]]), 3), [1 / 3])


def test_few_nodes_give_fewer_eigenvalues_and_honest_ones():
    result = solve(integral("min(x,y)"), 50, Limits(nodes=64))
    assert_covers(result, MOTION[: len(result.eigenvalues)], within=0.1)
    assert 10 < len(result.eigenvalues) < 50
    assert codes(result) == ["unresolved", "eigenvalues_missing"]


def test_a_jump_off_the_diagonal_is_named():
    result = solve(integral("where(x+y<1, 1, 0)"), 3)
    assert_covers(result, (np.sqrt(MOTION) * (-1) ** (N + 1))[:3], within=0.1)
    assert codes(result) == ["kink_off_diagonal"]


def test_a_coarse_profile_widens_the_estimates():
    x = np.linspace(-14, 14, 71)
    profiles = {"u": {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}}
    result = solve(integral("u(x)*exp(-abs(x-y))*u(y)/2", LINE, profiles=profiles), 2, rtol=1e-6)
    assert_covers(result, [1 / 2, 1 / 6], within=0.05)
    assert abs(result.eigenvalues[1].location - 1 / 6) > 1e-8
    assert codes(result) == ["coarse_samples"]


def test_a_differential_kernel_gives_its_birman_schwinger_operator():
    assert_covers(solve(well("sech(x)^2"), 4, parameters={"lambda": 1}), -1 / (N * (N + 1))[:4])


@pytest.mark.parametrize(
    ("kernel", "exact"),
    [
        (integral("min(x,y) - x*y"), lambda n, x: np.sin((n + 1) * np.pi * x)),
        (integral("log(abs(x-y))/sqrt(4-y^2)/4", [-2, 2]), lambda n, x: np.cos((n + 1) * np.arccos(x / 2))),
    ],
)
def test_eigenfunctions(kernel, exact):
    result = solve(kernel, 4, eigenfunctions=True)
    for n, each in enumerate(result.eigenvalues):
        (member,) = each.eigenfunctions
        values, want = member.components[0].values, exact(n, np.array(member.x))
        peak = np.abs(values).argmax()
        assert np.abs(values - want / want[peak]).max() <= member.error_estimate <= 1e-7
    assert (len(result.eigenvalues), result.warnings) == (4, [])


@pytest.mark.parametrize(
    ("kernel", "fields", "code", "phrase"),
    [
        (integral("exp(-abs(x-y))", LINE), {}, "no_decay", "compact"),
        (integral("1/(x+y)"), {}, "non_finite_kernel", "compact"),
        (integral("1/(x-y)"), {}, "non_finite_kernel", "compact"),
        (integral("where(x>y, 1/x, 0)"), {}, "non_finite_kernel", "compact"),
        (gas_shock(0.5), {"parameters": {"lambda": 1}}, "invalid_spec", "contour"),
        (well("sech(x)^2"), {"parameters": {"lambda": -1}}, "essential_spectrum", "essential spectrum"),
        (integral("x*y"), {"count": 1001}, "limit_exceeded", "eigenvalues = 1,000"),
        (integral("x*y"), {"count": 0}, "invalid_spec", "1"),
        (integral("x*y"), {"method": {"rule": "trapezoid", "nodes": 9}}, "invalid_spec", "no fixed rule"),
        (integral("min(x,y)"), {"method": EXTENDED}, "invalid_spec", "smooth"),
    ],
)
def test_refusals(kernel, fields, code, phrase):
    with pytest.raises(FredholmError) as caught:
        solve(kernel, **{"count": 3, **fields})
    assert (caught.value.code, phrase in caught.value.detail) == (code, True)


def test_the_table_the_summary_and_the_shortfall():
    job_type, result = JOB_TYPES["eigenvalues"], solve(integral("min(x,y)"), 2, eigenfunctions=True)
    table = job_type.table(result)
    assert [row["re"] for row in table.rows if row["kind"] == "eigenvalue"] == pytest.approx(MOTION[:2])
    assert {"x", "value_re"} <= set(table.columns) & set(table.rows[-1])
    assert "0.4052847345" in summary_lines(job_type.summary(result, 1))[2]
    assert job_type.shortfall(result) is None
    assert job_type.shortfall(solve(integral("exp(x*y)"), 30))


def test_the_work_can_be_stopped():
    def stop(done, total):
        if done > 2:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        prepare_job({"type": "eigenvalues", "kernel": integral("min(x,y)"), "count": 500}).run(stop)

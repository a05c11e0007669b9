import mpmath as mp
import numpy as np
import pytest
from flint import arb

import fredcore
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.jobs import prepare_job
from fredcore.jobs.keys import job_key
from fredcore.limits import Limits
from fredcore.solvers.extended.rules import gauss_rule

EXTENDED = {"precision": "extended"}
LINE = ["-inf", "inf"]


def kernel(entries, domain):
    return {"kind": "expression", "entries": entries, "domain": domain}


def request(entries, domain, **more):
    return {"type": "determinant", "kernel": kernel(entries, domain), "method": EXTENDED, **more}


def assert_right(result, exact):
    assert result.converged, result
    assert abs(result.value - exact) <= result.error.estimate + 1e-16 * abs(exact), result
    assert result.method.solver == "extended"


@pytest.mark.parametrize(
    ("entries", "domain", "exact"),
    [
        pytest.param("0.1 - 1e-30", [0, 10], 1e-29, id="a decimal"),
        pytest.param("1/3 - 1e-40", [0.1, 3.1], 3e-40, id="a fraction, and decimal ends"),
        pytest.param("sin(x)*sin(y)*2/pi*(1-1e-25)", [0, "pi"], 1e-25, id="pi"),
        pytest.param("where(x<0.1, 10, 0)*(1-1e-25)", [0, 1], 1e-25, id="a jump at a decimal"),
        pytest.param("(1-1e-20)*(x^2<2)/sqrt(2)", [0, 2], 1e-20, id="a jump at a root"),
        pytest.param("(1-1e-18)/2/((1-x)*(1-y))^(1/4)", [0, 1], 1e-18, id="a singular end"),
        pytest.param("(1-1e-18)/(x*y)", [1, "inf"], 1e-18, id="an algebraic tail"),
        pytest.param("(1-1e-20)*exp(-(x-1000)^2-(y-1000)^2)*sqrt(2/pi)", LINE, 1e-20, id="a far pulse"),
        pytest.param("(1-1e-20)*(1-cos(x-y))/(x-y)^2*(x-y)^2/(1-cos(x-y))", [0, 1], 1e-20, id="a double 0/0"),
        pytest.param(
            "(1-1e-20)*exp(80+x)*(cosh(80+x)-sinh(80+x))", [0, 1], 1e-20, id="a formula that cancels"
        ),
    ],
)
def test_a_rank_one_kernel_beside_its_zero(entries, domain, exact):
    assert_right(fredcore.determinant(kernel(entries, domain), {"z": -1}, atol=0, method=EXTENDED), exact)


def test_the_hard_edge_far_in_its_tail():
    result = fredcore.determinant("bessel", {"s": 400, "a": 1}, atol=0, method=EXTENDED)
    assert_right(result, float(mp.exp(-100) * mp.besseli(0, 20)))


def test_a_complex_matrix_kernel_and_det2():
    entries = [["exp(-x-y)", "exp(-x-2*y)"], ["i*exp(-x-y)", 0]]
    result = fredcore.determinant(
        kernel(entries, [0, "inf"]), {"z": 2}, p=2, rtol=1e-15, atol=0, method=EXTENDED
    )
    assert_right(result, complex((2 - 2j / mp.mpf(3)) / mp.e))


def test_a_scan_over_z_and_over_an_end():
    z = np.array([-1, 2 + 1j, 0, -1e6])
    scan = fredcore.scan(kernel("x*y", [0, "s"]), z, {"s": 3}, over="z", atol=0, method=EXTENDED)
    assert scan.converged.all()
    np.testing.assert_allclose(scan.values, 1 + 9 * z, rtol=1e-15)
    s = np.array([0, 1, 300.0])
    scan = fredcore.scan("bessel", s, over="s", atol=0, method=EXTENDED)
    assert (np.abs(scan.values - np.exp(-s / 4)) <= scan.error_estimates + 1e-16 * np.exp(-s / 4)).all()
    assert scan.converged.all()


def test_an_exact_zero_needs_an_atol():
    zero = request("1/3", [0, 3], parameters={"z": -1})
    assert prepare_job(zero | {"atol": 1e-60}).run().result.converged
    result = prepare_job(zero | {"atol": 0}, Limits(extended_work=1)).run().result
    assert not result.converged
    assert "extended_work" in result.warnings[0]


def test_the_limit_refuses_what_has_no_two_meshes():
    with pytest.raises(fredcore.FredholmError, match="extended_work") as refusal:
        prepare_job(request("sinc(x-y)", [0, 100]), Limits(extended_work=1)).run()
    assert refusal.value.code == "limit_exceeded"


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (request("min(x,y)", [0, 1]), "not smooth on the diagonal"),
        (request("abs(x+y-1)", [0, 1]), "not smooth along a curve"),
        (request("x", [0, 1], method=EXTENDED | {"rule": "gauss_legendre", "nodes": 9}), "its own nodes"),
        (
            request("x", [0, 1], kernel={"kind": "catalog", "name": "nls_sech"}, parameters={"lambda": 1}),
            "expression kernel",
        ),
    ],
)
def test_what_it_cannot_serve_is_refused(asked, cause):
    with pytest.raises(fredcore.FredholmError, match=cause) as refusal:
        fredcore.run(asked)
    assert (refusal.value.code, refusal.value.field) == ("invalid_spec", "method.precision")


def test_texts_of_one_double_are_two_jobs_only_in_extended_precision():
    def keys(**more):
        return {job_key(prepare_job(request(text, [0, 3], **more))) for text in ("1/3", repr(1 / 3))}

    assert (len(keys()), len(keys(method={}))) == (2, 1)


@pytest.mark.parametrize("power", [0, -0.999, 0.3, 40.5])
def test_gauss_rules_integrate_their_powers(power):
    with working_precision(300):
        nodes, weights = gauss_rule(20, power)
        total = (weights * nodes ** (arb(power) + 39)).sum()
        assert abs(total * (arb(power) + 40) - 1) < 1e-80

import numpy as np
import pytest

from fredcore import FredholmError
from fredcore.limits import Limits
from tests.fredcore.operators.build import from_callable, integral, operator_of, potential

SAMPLES = {"u": {"x": [0, 1, 2], "values": [0, 1, 0]}}
SECOND_ORDER = {"kind": "second_order", "B": 1, "N0": 0, "M": "sech(x)"}
SYSTEM = {"kind": "birman_schwinger", "A": "lambda", "R": "sech(x)"}
INTEGRAL = {"kind": "expression", "entries": "x*y", "domain": [0, 1]}


@pytest.mark.parametrize(
    ("kernel", "field", "remedy"),
    [
        ({**SYSTEM, "R": "sech(y)"}, "kernel.R", "x alone"),
        ({**SYSTEM, "A": "lambda*x"}, "kernel.A", "column 8"),
        ({**SYSTEM, "A": "1+v", "definitions": {"v": "2*w", "w": "x"}}, "kernel.A", "definition 'v' uses x"),
        ({**SECOND_ORDER, "N0": "x"}, "kernel.N0", "varies in M"),
        ({**SECOND_ORDER, "B": 0}, "kernel.B", "invertible"),
        ({**SECOND_ORDER, "M": "u^2", "profiles": SAMPLES}, "kernel.M", "write u(x)"),
        ({**SECOND_ORDER, "M": "u'", "profiles": SAMPLES}, "kernel.M", "write u'(x)"),
        ({**SECOND_ORDER, "M": "u'''(x)", "profiles": SAMPLES}, "kernel.M", "highest"),
        ({**SECOND_ORDER, "M": "U(x)", "profiles": SAMPLES}, "kernel.M", "'u'"),
        ({**SECOND_ORDER, "M": "v(x)", "definitions": {"v": "x"}}, "kernel.M", "write v alone"),
        (
            {**SECOND_ORDER, "profiles": SAMPLES, "definitions": {"u": 1}},
            "kernel.definitions.u",
            "two things",
        ),
        ({**SECOND_ORDER, "profiles": {"u": {"id": "a"}}}, "kernel.profiles.u", "x and values"),
        ({**INTEGRAL, "entries": "z*x"}, "kernel.entries", "det(I + zK)"),
        ({**INTEGRAL, "entries": [[1, 2], ["3x", 4]]}, "kernel.entries[1][0]", "3*x"),
        ({**INTEGRAL, "entries": "x\ud800"}, "kernel.entries", "column 2"),
        ({**INTEGRAL, "domain": [0, "x"]}, "kernel.domain[1]", "not on x"),
        ({**INTEGRAL, "definitions": {"a": "b", "b": "a+1"}}, "kernel.definitions.a", "a uses b uses a"),
        ({**INTEGRAL, "definitions": {"pi": 3}}, "kernel.definitions.pi", "another name"),
        ({**INTEGRAL, "definitions": {"v(x)": "x"}}, "kernel.definitions.v(x)", "no argument"),
        ({"kind": "catalog", "name": "nls_sec"}, "kernel.name", '"nls_sech"'),
        ({"kind": "catalog", "name": "ginzburg_landau"}, "kernel.profiles", 'profile "u"'),
        ({"kind": "catalog", "name": "airy", "profiles": SAMPLES}, "kernel.profiles.u", "Remove"),
    ],
)
def test_refusals(kernel, field, remedy):
    with pytest.raises(FredholmError) as caught:
        operator_of(kernel)
    assert (caught.value.code, caught.value.field) == ("invalid_spec", field)
    assert remedy in caught.value.detail


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("x*lamda", "lamda", "'lambda'"),
        ("e^x", "e", "exp(x)"),
        ("1+xy", "xy", "x*y"),
        ("sigam", "sigam", "'sigma'"),
    ],
)
def test_a_name_with_no_value_is_placed_and_matched(text, name, words):
    error = integral(text).missing_parameter(name, ["sigma"])
    assert error.detail.startswith(f"kernel.entries, column {text.index(name) + 1} ")
    assert words in error.detail


def test_doubling_definitions_are_shared_not_copied():
    definitions = {f"d{k}": f"d{k + 1}+d{k + 1}" for k in range(100)} | {"d100": "abs(x)"}
    operator = integral("sech(d0)+d0", definitions=definitions)
    assert operator.values(np.array(1.0), np.array(0.0), {}).item() == 2.0**100
    assert operator.landmarks({}).complete


@pytest.mark.parametrize(
    ("kernel", "limit"),
    [
        ({"definitions": {f"d{k}": f"sin(d{k + 1})" for k in range(1500)}}, "expression_depth"),
        ({"entries": "+".join(f"x^{k}" for k in range(2000))}, "expression_nodes"),
        ({"entries": "+".join(f"a{k}" for k in range(600))}, "500 names"),
        ({"breakpoints": [f"a{k}" for k in range(600)]}, "500 parameters"),
        ({"entries": np.eye(33).tolist()}, "matrix_size"),
    ],
    ids=["depth", "nodes", "names", "parameters", "size"],
)
def test_limits_hold_after_definitions_expand(kernel, limit):
    with pytest.raises(FredholmError, match=limit) as caught:
        operator_of(INTEGRAL | kernel, limits=Limits(expression_nodes=5000))
    assert caught.value.code == "limit_exceeded"


def test_fingerprint_ignores_spelling_and_nothing_else():
    plain = integral("2*sech(x)^2*y")
    assert plain.fingerprint == integral("y * (v**2 * (1+1))", definitions={"v": "sech(x)"}).fingerprint
    others = [
        integral("2*sech(x)^2*y", [0, 2]),
        integral("2*sech(y)^2*x"),
        integral("2*sech(x)^2*y", breakpoints=[0.5]),
    ]
    others += [potential("u(x)", profiles={"u": {"x": [0, 1], "values": [1, end]}}) for end in (1, 2)]
    assert len({operator.fingerprint for operator in [plain, *others]}) == 6
    written = {"kind": "expression", "entries": "sinc(x-y)", "domain": [0, "s"]}
    assert operator_of(written).fingerprint == operator_of({"kind": "catalog", "name": "sine"}).fingerprint


def test_names():
    operator = integral("where(x>a,b*conj(c),γ)", [0, "s"], definitions={"unused": "q"})
    assert operator.names == {"a", "b", "c", "gamma", "s"}
    assert (operator.domain_names, operator.non_analytic_names) == ({"s"}, {"a", "c", "s"})


@pytest.mark.parametrize(("end", "problem"), [(1j, "must be real"), (-1, "left end first")])
def test_a_bad_domain_is_refused(end, problem):
    with pytest.raises(FredholmError, match=problem):
        integral("x", [0, "s"]).domain({"s": end})


def test_second_order_follows_the_convention_of_the_paper():
    b, n0 = np.array([[0, 2], [1, 1j]]), np.array([[1, 2], [3, 4]])
    kernel = {
        "kind": "second_order",
        "B": [[0, "b"], [1, "i"]],
        "N0": n0.tolist(),
        "M": [[0, 0], ["sin(x)/x", 0]],
    }
    operator, spectral, x = operator_of(kernel), np.array([1j, 2]), np.array([0, 0.5])
    far = operator.ends.parts[0].limit({"lambda": spectral, "b": 2})
    near = operator.system.perturbation(x, {"b": 2})
    for j in range(2):
        lower = np.linalg.solve(b, spectral[j] * np.eye(2) - n0)
        np.testing.assert_allclose(
            far[j], np.block([[np.zeros((2, 2)), np.eye(2)], [lower, np.zeros((2, 2))]])
        )
        np.testing.assert_allclose(near[j, 2:, :2], -np.linalg.solve(b, [[0, 0], [np.sinc(x[j] / np.pi), 0]]))
    assert np.array_equal(operator.system.pattern, near[1] != 0)
    assert np.array_equal(operator.system.perturbation_entries(x, {"b": 2}), near[:, operator.system.pattern])
    assert (operator.ends.names, operator.system.perturbation_names) == ({"lambda", "b"}, {"b"})
    scanned = operator.system.perturbation(x, {"b": np.array([[0], [2]])})
    assert np.isnan(scanned[0, :, 2:, :2]).all()
    np.testing.assert_allclose(scanned[1], near)


def test_the_far_field_keeps_its_digits_near_a_branch_point():
    operator = operator_of({**SECOND_ORDER, "B": 0.3, "N0": -1})
    assert operator.ends.parts[0].limit({"lambda": -1 + 2.0**-40})[1, 0] == pytest.approx(
        2.0**-40 / 0.3, rel=1e-15, abs=0
    )


def test_a_python_function_takes_its_further_arguments_as_parameters():
    operator = from_callable(lambda x, y, lambda_, c=2: lambda_ * x + c * y, [0, "s"])
    assert (operator.names, operator.defaults, operator.size) == ({"lambda", "c", "s"}, {"c": 2}, 1)
    values = operator.values(np.array([[1.0], [2.0]]), np.array([3.0]), {"lambda": 1j, "c": 2})
    assert values.tolist() == [[[[6 + 1j]]], [[[6 + 2j]]]]


def test_a_python_function_may_return_matrices():
    operator = from_callable(lambda x, y: (x * y)[..., None, None] * np.eye(3), [0, 1])
    assert operator.values(np.ones((4, 1)), np.ones(5), {}).shape == (4, 5, 3, 3)
    with pytest.raises(FredholmError, match="shape"):
        from_callable(lambda x, y: np.array([[x, y], [y, x]]), [0, 1])


def test_only_an_outside_other_than_zero_moves_the_fingerprint():
    def fingerprint(**outside):
        return potential("u(x)", profiles={"u": {"x": [0, 1, 2], "values": [1, 2, 1], **outside}}).fingerprint

    assert fingerprint() == fingerprint(outside="zero") == fingerprint(outside=None)
    assert len({fingerprint(outside=outside) for outside in ("zero", "constant", "periodic")}) == 3

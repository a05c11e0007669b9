from fractions import Fraction

import mpmath
import numpy as np
import pytest

import fredcore
from fredcore.operators.equivalents.balancing import balance
from fredcore.operators.equivalents.rotation import find_rotation, may_rotate
from tests.fredcore.operators.build import integral, operator_of
from tests.fredcore.solvers.dense.solving import gauss_determinant

HALF_LINE, LINE = [0, "inf"], ["-inf", "inf"]
BRIDGE, MODE = "(min(x,y)-x*y)", "2*sin(pi*x)*sin(pi*y)"
K, Z, LAMBDA = 1e-4 + 5j, 0.7, 1 + 2j


def expression(entries, domain=(0, 1)):
    return {"kind": "expression", "entries": entries, "domain": list(domain)}


def assert_right(result, exact, converged=True):
    assert abs(result.value - complex(exact)) <= result.error.estimate + 1e-15 * abs(exact)
    assert result.converged == converged


def assert_all_right(scan, exact):
    assert scan.converged.all()
    assert (np.abs(scan.values - exact) <= scan.error_estimates + 1e-15).all()


def skewed(t, *terms, write=float):
    """The entries of Σ S·C·S⁻¹·tree, for S = [[1, t], [t, 1 + t²]]."""
    basis, inverse = np.array([[1, t], [t, 1 + t * t]]), np.array([[1 + t * t, -t], [-t, 1]])
    matrices = [(basis @ np.array(matrix, object) @ inverse, tree) for matrix, tree in terms]
    return [["+".join(f"({write(m[i, j])})*{tree}" for m, tree in matrices) for j in (0, 1)] for i in (0, 1)]


def two_wells(spectral):
    """The determinant of the wells 2·sech² and 6·sech², side by side."""
    k = np.sqrt(spectral)
    return (k - 1) ** 2 * (k - 2) / ((k + 1) ** 2 * (k + 2))


def wells(matrix, **fields):
    return {"kind": "second_order", "B": [[1, 0], [0, 1]], "N0": [[0, 0], [0, 0]], "M": matrix, **fields}


def test_a_scan_of_the_scale_of_two_entries():
    kernel = expression([[0, f"exp(25*sin(s))*{MODE}"], [f"{BRIDGE}/exp(25*sin(s))", 0]])
    assert_all_right(
        fredcore.scan(kernel, np.linspace(0, 2 * np.pi, 5), {"z": 2}, over="s"), 1 - 4 / np.pi**2
    )


def test_a_scan_of_the_scale_in_a_system():
    far_field, pulse = [["-i*lambda", 0], [0, "i*lambda"]], [[0, "s*sech(x)"], ["-sech(x)/s", 0]]
    kernel = {"kind": "birman_schwinger", "A": far_field, "R": pulse}
    scan = fredcore.scan(kernel, np.geomspace(1e-12, 1e12, 13), {"lambda": 1 + 1j}, over="s")
    assert_all_right(scan, (1 + 0.5j) / (1 + 1.5j))


def test_a_triangular_kernel_with_a_huge_corner():
    assert_right(fredcore.determinant(expression([[BRIDGE, "1e12*x"], [0, "x*y"]])), np.sinh(1) * 4 / 3)


def test_a_function_with_entries_of_unlike_size():
    def kernel(x, y):
        values = np.zeros((*x.shape, 2, 2))
        values[..., 0, 1] = 2e10 * np.sin(np.pi * x) * np.sin(np.pi * y)
        values[..., 1, 0] = 1e-10 * (np.minimum(x, y) - x * y)
        return values

    assert_right(fredcore.determinant(kernel, {"z": 2}, domain=(0, 1)), 1 - 4 / np.pi**2)


@pytest.mark.parametrize("t", [30, 20j])
def test_a_kernel_in_a_skew_basis(t):
    entries = skewed(
        t, ([[0, 1], [0, 0]], MODE), ([[0, 0], [1, 0]], BRIDGE), write=lambda v: f"{v.real}+({v.imag})*i"
    )
    assert_right(fredcore.determinant(expression(entries), {"z": 2}), 1 - 4 / np.pi**2)


def test_a_system_in_a_skew_basis():
    kernel, points = wells(skewed(30, ([[2, 0], [0, 6]], "sech(x)^2"))), LAMBDA * np.array([0.1, 1, 30])
    assert_all_right(fredcore.scan(kernel, points), two_wells(points))


def test_a_scan_of_the_basis_itself():
    matrix = [["(2-4*t^2)*u", "4*t*u"], ["-4*t*(1+t^2)*u", "(6+4*t^2)*u"]]
    kernel = wells(matrix, definitions={"u": "sech(x)^2"})
    scan = fredcore.scan(kernel, [300.1, -300.1, 0, 300.1], {"lambda": LAMBDA}, over="t")
    assert_all_right(scan, two_wells(LAMBDA))


def test_the_estimate_counts_the_rounding_that_a_skew_basis_magnifies():
    entries = skewed(Fraction(3001, 10), ([[1, 1], [0, 2]], BRIDGE))
    result = fredcore.determinant(expression(entries))
    assert_right(result, np.sinh(1) * np.sinh(2**0.5) / 2**0.5, converged=False)
    assert "basis" in result.warnings[0]


def test_a_profile_in_a_skew_basis():
    x = np.linspace(-20, 20, 201)
    profiles = {"u": {"x": x.tolist(), "values": (np.cosh(x) ** -2).tolist()}}
    kernel = wells(skewed(30, ([[2, 0], [0, 6]], "u(x)")), profiles=profiles)
    result = fredcore.determinant(kernel, {"lambda": LAMBDA}, rtol=1e-6)
    assert_right(result, two_wells(LAMBDA))
    assert result.error.sampling > 0


def test_only_a_bad_basis_is_changed_and_the_new_one_is_remembered():
    plain, skew = (operator_of(wells(skewed(t, ([[2, 0], [0, 6]], "sech(x)^2")))) for t in (0, 30))
    assert balance(plain, {"z": 1, "lambda": LAMBDA}, ()) is None
    first, second = (balance(skew, {"z": 1, "lambda": at}, ()) for at in (LAMBDA, 1.01 * LAMBDA))
    assert first is second is not None


def on_a_ray(kernel):
    turn = np.exp(-1j)
    return gauss_determinant(lambda x, y: turn * kernel(turn * x, turn * y), 0, 5, Z, nodes=50)


@pytest.mark.parametrize(
    ("entries", "domain", "exact"),
    [
        ("exp(-k*(x+y))", HALF_LINE, 1 + Z / (2 * K)),
        ("exp(k*(x+y))", ["-inf", -2], 1 + Z * np.exp(-4 * K) / (2 * K)),
        ("x*y*exp(-k*(x+y))", HALF_LINE, 1 + Z / (4 * K**3)),
        ("sqrt(x*y)*exp(-k*(x+y))", HALF_LINE, 1 + Z / (4 * K**2)),
        ("exp(-k*(x+y-2))/((x-1)*(y-1))^0.25", [1, "inf"], 1 + Z * np.sqrt(np.pi / (2 * K))),
        ("exp(-k*(x+y))+exp(-(x+y))", HALF_LINE, (1 + Z / (2 * K)) * (1 + Z / 2) - (Z / (K + 1)) ** 2),
        ("exp(-k*(x+y))/(1+x+y)", HALF_LINE, on_a_ray(lambda x, y: np.exp(-K * (x + y)) / (1 + x + y))),
        ("cos(x)*cos(y)*exp(-k*(x+y))", HALF_LINE, 1 + Z * (1 / (4 * K) + K / (4 * K**2 + 4))),
        ("exp(-k*max(x,y))", HALF_LINE, mpmath.besseli(0, 2 * mpmath.sqrt(Z / K))),
        ("exp(-k*(abs(x)+abs(y)))", LINE, 1 + Z / K),
        ("exp(-k*((x-30)^2+(y-30)^2))", LINE, 1 + Z * np.sqrt(np.pi / (2 * K))),
        ([[0, "1e9*x*exp(-k*(x+y))"], ["exp(-k*(x+y))/1e9", 0]], HALF_LINE, 1 - Z**2 / (8 * K**3)),
    ],
)
def test_a_long_oscillating_tail_is_solved_on_a_ray(entries, domain, exact):
    result = fredcore.determinant(expression(entries, domain), {"z": Z, "k": K})
    assert_right(result, exact)
    assert "complex plane" in result.method.scheme
    assert result.method.nodes < 500


@pytest.mark.parametrize(
    ("over", "points"), [("z", [-1, 3j]), ("c", [0, 2]), ("s", [0, 1, 2, 3]), ("k", [K, 1, K.conjugate()])]
)
def test_scans_on_a_ray(over, points):
    given = {name: value for name, value in {"z": Z, "c": 1, "s": 0, "k": K}.items() if name != over}
    scan = fredcore.scan(expression("c*exp(-k*(x+y))", ["s", "inf"]), points, given, over=over, p=2)
    at = {**given, over: np.array(points)}
    trace = at["z"] * at["c"] * np.exp(-2 * at["k"] * at["s"]) / (2 * at["k"])
    assert_all_right(scan, (1 + trace) * np.exp(-trace))


@pytest.mark.parametrize(
    ("entries", "k"),
    [
        ("exp(-k*(x+y))", 1 + 1j),
        ("exp(-k*(x+y))", 5j),
        ("exp(-k*(x+y))", -1e-4 + 5j),
        ("cos(6*x)*exp(-k*(x+y))", K),
        ("exp(-k*x-conj(k)*y)", K),
        ("exp(-k*(x+y))/(x-3+i)", K),
        ("exp(-k*(x+y))/((x-3)^2+1)", K),
        ("exp(-k*(x+y))*sqrt(x-3+i)", K),
        ("exp(-k*(x+y))*abs(x-3)", K),
        ("exp(-k*(x+y))*(x<3)", K),
        ("exp(-k*(x+y))*sech(x)", K),
        ("exp(-k*(x+y))/(2+cos(x))", K),
        ("exp(-k*(x+y))+exp(-(x-500)^2-(y-500)^2)", K),
    ],
)
def test_the_ray_is_not_turned_where_that_is_unsafe_or_needless(entries, k):
    operator = integral(entries, HALF_LINE)
    assert not (may_rotate(operator) and find_rotation(operator, {"k": k}))

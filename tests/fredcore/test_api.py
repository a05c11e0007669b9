import numpy as np
import pytest

import fredcore


def test_the_public_names():
    assert fredcore.__all__ == [
        "DeterminantResult",
        "FredholmError",
        "ScanResult",
        "determinant",
        "distribution",
        "eigenvalues",
        "run",
        "scan",
    ]
    assert all(callable(getattr(fredcore, name)) for name in fredcore.__all__)


def test_a_function_with_a_kink_that_nobody_declared():
    result = fredcore.determinant(lambda x, y: np.minimum(x, y) - x * y, {"z": -30}, domain=(0, 1))
    assert result.converged
    assert abs(result.value - np.sin(np.sqrt(30)) / np.sqrt(30)) <= result.error.estimate


def test_a_matrix_function_with_a_parameter_on_a_half_line():
    def kernel(x, y, rate):
        return np.exp(-rate * (x + y))[..., None, None] * np.array([[1, 2j], [3, 4]])

    rates = np.array([[0.5, 1], [2, 3]])
    scan = fredcore.scan(kernel, rates, over="rate", domain=(0, np.inf), p=2)
    exact = (1 + 2.5 / rates + (1 - 1.5j) / rates**2) * np.exp(-2.5 / rates)
    assert scan.converged.all()
    np.testing.assert_allclose(scan.values, exact, rtol=1e-10)


def test_a_rectangle_has_a_row_for_each_imaginary_part():
    grid = {"shape": "rectangle", "re": [0, 1], "im": [0, 2], "count": [2, 3]}
    request = {"type": "grid", "kernel": {"kind": "catalog", "name": "nls_sech"}, "grid": grid}
    for scan in (fredcore.scan("nls_sech", grid), fredcore.run(request)):
        np.testing.assert_array_equal(scan.points, [[0, 1], [1j, 1 + 1j], [2j, 1 + 2j]])
        assert list(scan.statuses[:, 0]) == ["converged", "essential_spectrum", "essential_spectrum"]
        np.testing.assert_array_equal(np.isnan(scan.values), ~scan.converged)


def test_run_takes_any_request():
    kernel = {"kind": "expression", "entries": "x*y", "domain": [0, 1]}
    circle = {"shape": "circle", "center": -2, "radius": 2}
    (zero,) = fredcore.run({"type": "contour", "kernel": kernel, "over": "z", "contour": circle}).zeros
    assert zero.location == pytest.approx(-3, abs=1e-10)


@pytest.mark.parametrize(
    ("kernel", "options", "words"),
    [
        (np.multiply, {}, "domain"),
        ("nls_sech", {"domain": (0, 1)}, "go with a function"),
        ("nls_seck", {}, "nls_sech"),
    ],
)
def test_misuse_is_explained(kernel, options, words):
    with pytest.raises(fredcore.FredholmError, match=words):
        fredcore.determinant(kernel, **options)


def test_a_scan_and_a_value_are_continued_and_show_their_system():
    well = {"kind": "ode", "unknowns": ["v"], "equations": ["v_xx + 2*sech(x)^2*v = k^2*v"]}
    k, start = -0.2 + 1j, {"k": 1 + 1j}
    one = fredcore.determinant(well, {"k": k}, continue_from=start)
    many = fredcore.scan(well, [k], over="k", continue_from=start)
    assert [one.value, *many.values] == pytest.approx([(k - 1) / (k + 1)] * 2, rel=1e-10)
    assert one.system.variables == many.system.variables == ["v", "v'"]

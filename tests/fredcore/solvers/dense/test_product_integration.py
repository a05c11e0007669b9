"""The operator's matrix by product integration, against integrals and eigenvalues in closed form."""

import numpy as np
import pytest
from scipy import special

from fredcore.numerics.legendre import gauss
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.solvers.dense.panels import first_mesh, graded
from fredcore.solvers.dense.sampling.product_integration import product_matrix, product_rows
from tests.fredcore.solvers.dense.solving import HALF_LINE, LINE, UNIT, operator_of


def discretised(entries, domain, times):
    operator = operator_of(entries, domain)
    with np.errstate(all="ignore"):
        kernel = operator.kernel({}, None, operator.landmarks({}))
    return kernel, graded(first_mesh(kernel), kernel, times)


def abel(power):
    return lambda x: x ** (power + 6) * special.beta(power + 1, 6)


def logarithm(x):
    return special.xlogy(x, x) + special.xlogy(1 - x, 1 - x) - 1


@pytest.mark.parametrize(("order", "times"), [(8, 0), (16, 0), (32, 0), (32, 2)])
@pytest.mark.parametrize(
    ("entries", "degree", "image"),
    [
        ("log(abs(x-y))", 0, logarithm),
        ("where(x>y, 1, 0)", 5, abel(0)),
        ("where(x>y, (x-y)^0.5, 0)", 5, abel(0.5)),
        ("where(x>y, (x-y)^(-0.5), 0)", 5, abel(-0.5)),
        ("where(x>y, (x-y)^(-0.97), 0)", 5, abel(-0.97)),
    ],
)
def test_polynomials_are_integrated_to_rounding_at_any_point(entries, degree, image, times, order):
    kernel, mesh = discretised(entries, UNIT, times)
    points, weights = mesh.quadrature(gauss(order))
    x = np.array([0, 1e-30, 1e-9, 1 / 32, 0.3, 0.5, 0.5 + 1e-15, 1 - 1e-9, 1])
    found = product_rows(kernel, mesh, order, OffsetPoints.at(x)) @ (np.sqrt(weights) * points.places**degree)
    np.testing.assert_allclose(found, image(x), rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("entries", "domain", "times", "largest"),
    [
        ("min(x,y)-x*y", UNIT, 0, 1 / (np.pi * np.arange(1, 4)) ** 2),
        ("-log(abs(2*sin((x-y)/2)))", (0, "2*pi"), 0, np.pi / np.array([1, 1, 2, 2])),
        ("-log(2-2*cos(x-y))/2", (0, "2*pi"), 2, np.pi / np.array([1, 1, 2, 2])),
        # Chebyshev's polynomials are its eigenfunctions.
        ("-log(abs(x-y))/((1-x^2)*(1-y^2))^0.25", (-1, 1), 5, np.pi * np.array([1, np.log(2), 1 / 2])),
    ],
)
def test_eigenvalues(entries, domain, times, largest):
    found = np.linalg.eigvals(product_matrix(*discretised(entries, domain, times), 32))
    np.testing.assert_allclose(found[np.argsort(-np.abs(found))][: len(largest)], largest, rtol=1e-12)


@pytest.mark.parametrize(("domain", "share"), [(LINE, 1), (HALF_LINE, 0.5)])
def test_a_matrix_kernel_on_an_infinite_domain(domain, share):
    entries = [["0", "i*log(abs(x-y))*sech(y)^2"], ["exp(-x^2-y^2)", "0"]]
    kernel, mesh = discretised(entries, domain, 0)
    for _ in range(2):
        mesh = type(mesh)([part for panel in mesh.panels for part in panel.split(kernel)])
    points, weights = mesh.quadrature(gauss(32))
    rows = product_rows(kernel, mesh, 32, OffsetPoints.at(np.zeros(1)))
    found = rows @ (np.sqrt(weights) * np.ones(len(points.places))).repeat(2)
    exact = [2j * (np.log(np.pi / 4) - np.euler_gamma), np.sqrt(np.pi)]
    np.testing.assert_allclose(found, share * np.array(exact), rtol=1e-12)

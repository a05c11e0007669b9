import numpy as np
import pytest
from scipy.special import eval_hermite

from tests.fredcore.eigenfunctions.judging import assert_spans, basis_at, sech

LINE, BRIDGE = ["-inf", "inf"], "(min(x,y) - x*y)"
CASES = {
    "a kink": (BRIDGE, [0, 1], -(np.pi**2), lambda x: np.sin(np.pi * x)),
    "a high mode": (BRIDGE, [0, 1], -((15 * np.pi) ** 2), lambda x: np.sin(15 * np.pi * x)),
    "a jump": ("where(x > y, 1, -1)", [0, 1], 0.5j * np.pi, lambda x: np.exp(-1j * np.pi * x)),
    "Mehler's kernel": (
        "exp((8*x*y - 5*(x^2 + y^2))/6)",
        LINE,
        -8 / np.sqrt(0.75 * np.pi),
        lambda x: eval_hermite(3, x) * np.exp(-x * x / 2),
    ),
    "a kink on the line": ("exp(-abs(x-y))*sech(y)^2", LINE, -1, sech),
    "an algebraic tail": ("1/((1+x^2)*(1+y^2))", LINE, -2 / np.pi, lambda x: 1 / (1 + x * x)),
    "no decay": ("exp(-y)", [0, "inf"], -1, np.ones_like),
    "a singular end": ("(x*y)^(-1/4)", [0, 1], -0.5, lambda x: x**-0.25),
    "a matrix": (
        [[BRIDGE, f"4*{BRIDGE}"], [BRIDGE, BRIDGE]],
        [0, 1],
        -(np.pi**2) / 3,
        lambda x: np.outer([2, 1], np.sin(np.pi * x)),
    ),
}


def kernel(entries, domain):
    return {"kind": "expression", "entries": entries, "domain": domain}


@pytest.mark.parametrize(("entries", "domain", "z", "exact"), CASES.values(), ids=CASES)
def test_closed_forms(entries, domain, z, exact):
    assert_spans(basis_at(kernel(entries, domain), z, over="z"), exact)


def test_a_double_eigenvalue_has_two_members():
    basis = basis_at(kernel("cos(x-y)", [0, "2*pi"]), -1 / np.pi, multiplicity=2, over="z")
    assert_spans(basis, np.cos, np.sin)


def test_a_double_zero_of_a_factor_has_one_member():
    assert_spans(basis_at(kernel("3*(lambda^2 - 1)*x*y", [0, 1]), 0, multiplicity=2), lambda x: x)


def test_a_tail_is_shown_beyond_the_mass_of_the_kernel():
    basis = basis_at(kernel("exp(-abs(x))*where(abs(y) < 1, 1, 0)", LINE), 0.5 / np.expm1(-1), over="z")
    assert_spans(basis, lambda x: np.exp(-np.abs(x)))
    assert np.abs(basis.x[0][[0, -1]]).min() > 16

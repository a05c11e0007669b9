import math

import mpmath as mp
import numpy as np
import pytest

from fredcore.bounds.growth import log_phi, log_psi, quadrature_constant


@pytest.mark.parametrize("t", [1e-9, 0.3, 1, 4, 30])
def test_phi_is_its_series(t):
    terms = (
        mp.mpf(n) ** (n / 2 + 1) * mp.mpf(t) ** n / mp.factorial(n) for n in range(1, int(4 * t * t) + 200)
    )
    assert log_phi(t) == pytest.approx(float(mp.log(mp.fsum(terms))), rel=1e-13)


def test_the_asymptotic_form_of_phi_joins_the_series():
    assert log_phi(100) == pytest.approx(log_phi(math.nextafter(100, 0)), abs=1e-5)


@pytest.mark.parametrize("t", [0.01, 2, 500])
def test_psi_is_its_formula(t):
    exact = 1 + mp.sqrt(mp.pi) / 2 * t * mp.exp(mp.mpf(t) ** 2 / 4) * (1 + mp.erf(t / 2))
    assert log_psi(t) == pytest.approx(float(mp.log(exact)), rel=1e-13)


def test_psi_encloses_phi_with_the_root_over_both_2_and_e():
    for t in np.geomspace(1e-4, 1e3, 60):
        ratio = math.exp(log_phi(t) - math.log(t) - log_psi(t * math.sqrt(2 * math.e)))
        assert math.sqrt(math.e / math.pi) - 1e-8 <= ratio <= 1


def test_the_ends_of_the_range():
    assert (log_phi(0), log_psi(0), log_phi(1e200), log_psi(math.inf)) == (-math.inf, 0, math.inf, math.inf)


def test_the_constant_of_the_papers_example():
    assert quadrature_constant(1) / 2 == pytest.approx(math.e / 4 * math.sqrt(math.pi / 2))

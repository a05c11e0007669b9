import numpy as np
import pytest

from fredcore.eigenfunctions import EigenfunctionFinder
from fredcore.jobs.contour import CONTOUR
from fredcore.jobs.keys import function_key, job_key
from fredcore.limits import Limits
from fredcore.tables import summary_lines
from tests.fredcore.jobs.requests import box, contour_job, result_of, well
from tests.reference import assert_holds

WELL, BOX = well("6*sech(x)^2"), box(0.5, 8, -1, 1)
JOB = contour_job(WELL, BOX, eigenfunctions=True)


def test_each_zero_comes_with_its_basis():
    result = result_of(JOB)
    zeros = [
        {"location": {"re": location, "im": 0}, "multiplicity": 1, "sech_tanh_powers": powers}
        for location, powers in [(4, [2, 0]), (1, [1, 1])]
    ]
    case = {"job": {"type": "contour"}, "expect": {"zeros": zeros, "within": 1e-8}}
    assert_holds(case, result.model_dump(mode="json"), None)
    assert (result.warnings, CONTOUR.shortfall(result)) == ([], None)
    assert "eigenfunctions" in summary_lines(CONTOUR.summary(result, 1))[1]


def test_the_field_is_part_of_the_job_and_not_of_the_function():
    plain = contour_job(WELL, BOX)
    assert job_key(plain) == job_key(contour_job(WELL, BOX, eigenfunctions=False)) != job_key(JOB)
    assert function_key(plain) == function_key(JOB)


def test_the_limit_leaves_the_zeros_and_the_first_eigenfunctions():
    result = result_of(JOB, Limits(eigenfunction_values=500))
    assert [len(zero.eigenfunctions) for zero in result.zeros] == [1, 0]
    (warning,) = result.warnings
    assert warning.startswith("eigenfunctions_missing")
    assert "eigenfunction_values = 500" in warning
    assert CONTOUR.shortfall(result) == "not every zero has its eigenfunctions"


def test_trouble_at_one_zero_leaves_the_others(monkeypatch):
    basis = EigenfunctionFinder.basis

    def failing(self, root):
        return basis(self, root) if root.location.real < 2 else np.linalg.inv([[0.0]])

    monkeypatch.setattr(EigenfunctionFinder, "basis", failing)
    result = result_of(JOB)
    assert [zero.location for zero in result.zeros] == pytest.approx([4, 1])
    assert [len(zero.eigenfunctions) for zero in result.zeros] == [0, 1]
    assert "1 of 2 zeros. At lambda = 4" in result.warnings[0]


@pytest.mark.long
def test_a_coarse_profile_is_warned_of():
    x = np.linspace(-20, 20, 121)
    kernel = well("2*u(x)^2") | {"profiles": {"u": {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}}}
    result = result_of(contour_job(kernel, box(0.5, 2, -1, 1), eigenfunctions=True))
    assert result.zeros[0].eigenfunctions[0].error_estimate > 1e-7
    assert result.warnings[-1].startswith("eigenfunctions_rough")

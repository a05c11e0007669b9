"""Every solver and the search for zeros draw the edge of the essential spectrum in the same place."""

import cmath

import numpy as np
import pytest

import fredcore
from fredcore.jobs import prepare_job
from fredcore.spectrum.far_field import FarField
from tests import known

WELLS = [
    known.well(),
    {"kind": "birman_schwinger", "A": [[0, 1], ["lambda", 0]], "R": [[0, 0], ["-2*sech(x)^2", 0]]},
]
RULE = {"rule": "trapezoid", "nodes": 5, "half_width": 2}
METHODS = [{}, {"solver": "dense"}, RULE, RULE | {"solver": "dense"}]


def is_refused(kernel, point, method):
    try:
        fredcore.determinant(kernel, {"lambda": point}, method=method, rtol=1e-2)
    except fredcore.FredholmError as error:
        return error.code == "essential_spectrum"
    return False


@pytest.mark.parametrize("kernel", WELLS)
@pytest.mark.parametrize(
    ("point", "expected"),
    [
        (-1, True),
        (-1 + 1e-15j, True),
        (-1 + 1e-14j, False),
        (-1 - 1e-14j, False),
        (-9 + 1e-14j, True),
        (-9 + 1e-13j, False),
        (0, True),
    ],
)
def test_all_give_one_verdict(kernel, point, expected):
    problem = prepare_job(known.contour(kernel)).function().problem
    _, (by_search,) = FarField(problem, problem.operator.ends.parts[0], lambda: None).classify(
        np.array([point + 0j])
    )
    assert [by_search, *(is_refused(kernel, point, method) for method in METHODS)] == [expected] * 5


@pytest.mark.parametrize("solver", ["structured", "dense"])
@pytest.mark.parametrize("point", [-1 + 1e-14j, -1 - 1e-14j, -4 + 5e-14j])
def test_a_value_just_off_the_spectrum_is_that_of_its_own_side(solver, point):
    result = fredcore.determinant(known.well(), {"lambda": point}, method={"solver": solver}, rtol=1e-8)
    root = cmath.sqrt(point)
    assert abs(result.value - (root - 1) / (root + 1)) <= result.error.estimate <= 1e-8


def test_a_far_field_that_is_not_finite_is_no_essential_spectrum():
    kernel = WELLS[1] | {"A": [[0, 1], ["1/lambda", 0]]}
    for method in METHODS:
        with pytest.raises(fredcore.FredholmError) as refusal:
            fredcore.determinant(kernel, {"lambda": 0}, method=method)
        assert refusal.value.code == "non_finite_kernel"

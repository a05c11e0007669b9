"""What MATLAB and R write for the fields of eigenvalues, distributions, derivatives and drums."""

import pytest

from fredcore import FredholmError
from fredcore.jobs import validate_job
from fredcore.limits import Limits
from service.intake import read_request
from tests.service.intake.test_jobs import body
from tests.service.integral_jobs import DERIVATIVE, DISC, EIGENVALUES, EXPONENTIAL, GAUSSIAN

ASKED = GAUSSIAN | {"points": [1.5, 2], "probabilities": [0.05], "tail": "upper", "moments": True}


@pytest.mark.parametrize(
    ("plain", "written"),
    [
        (ASKED, {"probabilities": 0.05}),
        (ASKED, {"probabilities": "0.05", "points": ["1.5", "2"]}),
        (ASKED, {"points": [[1.5], [2]], "probabilities": [[0.05]]}),
        (ASKED, {"points": [[1.5, 2]]}),
        (ASKED, {"law": ["gue"], "parameters": {"n": [1.0]}, "tail": ["upper"], "moments": [True]}),
        (ASKED, {"kernel": [], "support": {}, "method": []}),
        (GAUSSIAN | {"moments": True}, {"points": {}, "probabilities": None}),
        (EXPONENTIAL | {"points": [1]}, {"support": [["0"], ["Inf"]], "points": 1, "law": [], "over": ["s"]}),
        (EIGENVALUES, {"count": 3.0}),
        (EIGENVALUES, {"count": ["3"], "eigenfunctions": [True]}),
        (DERIVATIVE, {"derivative": {"z": [1.0], "s": "3", "λ": 0.0}}),
        (DERIVATIVE | {"derivative": {}}, {"derivative": []}),
        (DERIVATIVE | {"method": {"precision": "extended"}}, {"method": {"precision": ["extended"]}}),
        (DISC, {"kernel": {"kind": ["drum"], "boundary": [["cos(t)"], ["sin(t)"]]}}),
    ],
)
def test_it_is_the_same_job(plain, written):
    assert validate_job(read_request(body(plain | written))) == validate_job(plain)


@pytest.mark.parametrize("field", ["points", "probabilities"])
def test_a_long_list_is_held_to_its_own_limit(field):
    limits = Limits(distribution_points=3000, expression_nodes=2000)
    assert len(read_request(body(GAUSSIAN | {field: [0.5] * 3000}), limits=limits)[field]) == 3000
    with pytest.raises(FredholmError, match="distribution_points"):
        read_request(body(GAUSSIAN | {field: [0.5] * 3001}), limits=limits)

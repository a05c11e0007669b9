import pytest

from tests.reference import answer_in_process, assert_holds, cases


@pytest.mark.parametrize("case", cases("core", "hard", "faults", "ode", "waves", "breathers", "integral"))
def test_reference_case(case):
    assert_holds(case, *answer_in_process(case["job"]))

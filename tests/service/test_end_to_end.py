"""Through real uvicorn, broker and worker processes."""

import pytest

from tests import reference, servers


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with servers.serve(tmp_path_factory.mktemp("serve")) as running:
        yield running
    assert "Traceback" not in running.output()


@pytest.mark.parametrize("case", reference.cases("core", "hard", "zeros", "faults", "waves", "integral"))
def test_reference_case(server, case):
    reference.assert_holds(case, *server.client.answer(case["job"]))

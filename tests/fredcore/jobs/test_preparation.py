import numpy as np
import pytest

from fredcore import FredholmError
from fredcore.jobs import prepare_job
from fredcore.jobs.keys import function_key, job_key
from fredcore.limits import Limits
from fredcore.spec import SampledProfile
from fredcore.spec.numbers import to_complex

KERNEL = {"kind": "expression", "entries": "a*x*y", "domain": [0, 1]}
WELL = {"kind": "second_order", "B": 1, "N0": 0, "M": "u(x)"}
LINE = {"shape": "line", "start": 0, "stop": 1, "count": 3}


def request(**fields):
    return {"type": "determinant", "kernel": KERNEL, "parameters": {"a": 2}, **fields}


def grid(shape, **fields):
    return prepare_job(request(type="grid", over="z", grid=shape, **fields))


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"type": "gird"}, "type", 'Did you mean "grid"'),
        ({"rtoll": 1}, "rtoll", 'Did you mean "rtol"'),
        ({"p": 3}, "p", "less than or equal to 2"),
        ({"p": True}, "p", "integer"),
        ({"rtol": 0, "atol": 0}, "rtol", "both zero"),
        ({"bound": {"zzz": 1}}, "bound.zzz", "no such field"),
        ({"parameters": {"a": [1, 2]}}, "parameters.a", '{"re": 1, "im": 2}'),
        ({"parameters": {"a": "1/0"}}, "parameters.a", ""),
        ({"parameters": {"a": 10**400}}, "parameters.a", "range of a double"),
        ({"parameters": {"a": 1, "zz": 1}}, "parameters.zz", 'Did you mean "z"'),
        ({"kernel": {**KERNEL, "entries": [[1, 2], [3]]}}, "kernel.entries[1]", "square"),
        ({"kernel": {**KERNEL, "entries": [[1, 2], [3, None]]}}, "kernel.entries[1][1]", "null"),
        ({"kernel": {**KERNEL, "domain": [0, None]}}, "kernel.domain[1]", '"inf"'),
        ({"kernel": {**KERNEL, "domain": [1, 0]}}, "kernel.domain", ""),
        ({"kernel": {**WELL, "B": [[1, 0], [0, 1]]}}, "kernel.N0", "must agree"),
        (
            {"kernel": {**WELL, "profiles": {"u": {"x": [0, 1, 1], "values": [1, 2, 3]}}}},
            "kernel.profiles.u.x[2]",
            "repeats",
        ),
        ({"method": {"rule": "simpson"}}, "method.panels", "needs a size"),
        ({"method": {"rule": "simpson", "nodes": 5}}, "method.nodes", "Give panels or edges"),
        ({"method": {"rule": "simpson", "edges": [1, 0]}}, "method.edges", "increase"),
        ({"method": {"rule": "simpson", "edges": [0, 2]}}, "method.edges", "past the kernel's domain"),
        ({"method": {"solver": "structured"}}, "method.solver", "birman_schwinger"),
        ({"type": "grid", "grid": LINE}, "over", "Its parameters are a, z"),
        ({"type": "grid", "grid": {"shape": "line", "start": 0}}, "grid.stop", "required"),
        ({"type": "convergence", "vary": "panels", "values": [2]}, "method.rule", "fixed rule"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(fields, field, words):
    with pytest.raises(FredholmError) as refusal:
        prepare_job(request(**fields))
    assert (refusal.value.code, refusal.value.field) == ("invalid_spec", field)
    assert words in refusal.value.detail


@pytest.mark.parametrize(
    ("fields", "limit"),
    [
        ({"type": "grid", "over": "z", "grid": {**LINE, "count": 10**12}}, "grid_points"),
        ({"method": {"rule": "trapezoid", "nodes": 10**9}}, "nodes"),
        ({"method": {"rule": "trapezoid", "nodes": 10**5}}, "dense_bytes"),
    ],
)
def test_a_limit_is_named(fields, limit):
    with pytest.raises(FredholmError, match=f"the limit {limit} =") as refusal:
        prepare_job(request(**fields))
    assert refusal.value.code == "limit_exceeded"


def test_a_job_reads_back_as_it_was_understood():
    job = prepare_job(request(parameters={"a": "2*pi+1i"})).job
    assert job.parameters == {"a": 2 * np.pi + 1j, "z": 1}
    assert prepare_job(job.model_dump(mode="json")).job == job


def test_spelling_is_no_part_of_identity_but_meaning_is():
    respelt = {**KERNEL, "entries": [["b  *y"]], "definitions": {"b": "x*a"}}
    key = job_key(prepare_job(request()))
    assert key == job_key(prepare_job(request(kernel=respelt, label="mine", parameters={"z": 1, "a": "1+1"})))
    others = [{"p": 2}, {"rtol": 1e-6}, {"parameters": {"a": 3}}, {"kernel": {**KERNEL, "domain": [0, 2]}}]
    assert len({key, *(job_key(prepare_job(request(**other))) for other in others)}) == 5


def test_a_function_is_free_of_points_and_tolerance_but_not_of_its_rule():
    key = function_key(grid(LINE))
    assert key == function_key(grid({"shape": "points", "points": [5]}, rtol=1e-3))
    assert key != function_key(grid(LINE, method={"rule": "trapezoid", "nodes": 9}))


def test_nested_grids_share_their_points_to_the_bit():
    coarse, fine = (
        grid({"shape": "rectangle", "re": [0.05, 2], "im": [-0.7, 0.7], "count": [count, count]}).job.grid
        for count in (51, 151)
    )
    np.testing.assert_array_equal(fine.locate().reshape(151, 151)[::3, ::3].ravel(), coarse.locate())
    assert list(coarse.locate()[[0, 50, -1]]) == [0.05 - 0.7j, 2 - 0.7j, 2 + 0.7j]
    np.testing.assert_array_equal(coarse.locate(70, 200), coarse.locate()[70:200])


class Shelf(dict):
    loads = 0

    def count(self, profile_id):
        return len(self[profile_id].x) if profile_id in self else None

    def load(self, profile_id):
        self.loads += 1
        return self.get(profile_id)


def test_the_samples_of_a_whole_job_are_counted_before_any_is_loaded():
    def job(count):
        profiles = {name: {"id": "abc"} for name in "uvwq"[:count]}
        return request(kernel={**WELL, "profiles": profiles}, parameters={"lambda": 1})

    shelf, limits = (
        Shelf(abc=SampledProfile(x=[0, 1, 2], values=[0, 1, 0])),
        Limits(profile_samples=3, job_samples=9),
    )
    with pytest.raises(FredholmError, match=r"kernel.profiles: 12 is past the limit job_samples = 9"):
        prepare_job(job(4), limits, shelf)
    assert shelf.loads == 0
    prepare_job(job(3), limits, shelf)
    assert shelf.loads == 1
    prepare_job(job(1), Limits(profile_samples=3, job_samples=2), shelf)


@pytest.mark.parametrize("text", ["1+2i", "-1.5e-3-0i", "0+0i", "-0", "3", "1e308+1E-320j", "007.50-2e+2i"])
def test_a_plain_number_in_quotes_is_read_as_the_parser_reads_it(text):
    assert repr(to_complex(text)) == repr(to_complex(f"({text})"))


def test_a_profile_by_id_is_the_same_as_its_samples():
    samples = {"x": [0.0, 1.0, 2.0], "values": [0, 1j, 0]}
    by_id, inline = (
        request(kernel={**WELL, "profiles": {"u": profile}}, parameters={"lambda": 1})
        for profile in ({"id": "abc"}, samples)
    )
    prepared = prepare_job(by_id, uploads=Shelf(abc=SampledProfile(**samples)))
    assert job_key(prepared) == job_key(prepare_job(inline))
    assert prepared.job.kernel.profiles["u"].id == "abc"
    assert prepared.with_samples == prepare_job(inline).job
    with pytest.raises(FredholmError, match='no profile "abc"'):
        prepare_job(by_id, uploads=Shelf())
    with pytest.raises(FredholmError, match="only the service knows ids"):
        prepare_job(by_id)

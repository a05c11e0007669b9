"""The reference cases, and the judge of an answer to one, however the answer was obtained."""

import json
from pathlib import Path

import numpy as np
import pytest

import fredcore
from fredcore.jobs import prepare_job

REFERENCE_ROUNDING = 1e-15
COLLOCATION_ACCURACY = 1e-9
EIGENVALUE_ACCURACY = 1e-12


def cases(*names):
    """Parameters for pytest: the cases of these files in `cases/`, each with a `job` and an `expect`."""
    folder = Path(__file__).parent / "cases"
    loaded = [(name, json.loads((folder / f"{name}.json").read_text())) for name in names]
    return [
        pytest.param(case, id=f"{name}-{case['name']}", marks=[pytest.mark.long] * _is_long(case["job"]))
        for name, group in loaded
        for case in group
    ]


def _is_long(job):
    return job["type"] == "stability" and "period" in job["kernel"]


def answer_in_process(request):
    """(result, None) or (None, problem), shaped as the service's JSON."""
    try:
        outcome = prepare_job(request).run()
    except fredcore.FredholmError as error:
        return None, {"code": error.code, "detail": error.detail}
    result = outcome.result.model_dump(mode="json")
    if (samples := outcome.samples) is not None:

        def nullable(array):
            return [item if abs(item) < float("inf") else None for item in array.tolist()]

        result["values"] = {"re": nullable(samples.values.real), "im": nullable(samples.values.imag)}
        result["error_estimates"] = nullable(samples.error_estimates)
        result["statuses"] = samples.status_names
    return result, None


def assert_holds(case, result, problem):
    request, expect = case["job"], case["expect"]
    if "error" in expect:
        assert problem is not None, "a refusal was expected"
        assert problem["code"] in expect["error"], problem
        return
    assert problem is None, problem
    judges = {"determinant": _determinant, "grid": _grid, "contour": _contour}
    judges |= {
        "track": _track,
        "stability": _stability,
        "eigenvalues": _eigenvalues,
        "distribution": _distribution,
    }
    judges[request["type"]](request, expect, result)


def _complex(pair):
    return complex(pair["re"], pair["im"])


def _value(request, got, want, estimate, converged, reference_error=0):
    if estimate is not None:
        assert abs(got - want) <= estimate + reference_error + REFERENCE_ROUNDING * abs(want), (
            got,
            want,
            estimate,
        )
    if converged:
        assert estimate <= request.get("atol", 1e-12) + request.get("rtol", 1e-10) * abs(got), estimate


def _determinant(request, expect, result):
    if "log_abs" in expect:
        assert result["converged"], result
        assert abs(result["log_abs"] - expect["log_abs"]) <= 1e-7, result
        return
    got, want, estimate = _complex(result["value"]), _complex(expect["value"]), result["error"]["estimate"]
    _value(request, got, want, estimate, result["converged"], expect.get("reference_error", 0))
    if "matrix_value" in expect:
        assert abs(got - _complex(expect["matrix_value"])) <= 1e-12, got
        assert estimate <= 100 * abs(got - want), estimate
    elif not expect.get("may_give_up"):
        assert result["converged"], result


def _grid(request, expect, result):
    columns = result["values"]["re"], result["values"]["im"], result["error_estimates"], result["statuses"]
    for want, re, im, estimate, status in zip(expect["values"], *columns, strict=True):
        if want is None:
            assert (re, status) == (None, "essential_spectrum"), status
        else:
            assert status == "converged", status
            _value(request, complex(re, im), _complex(want), estimate, converged=True)


def _contour(request, expect, result):
    assert result["winding_number"] == sum(zero["multiplicity"] for zero in expect["zeros"]), result["zeros"]
    assert len(result["zeros"]) == len(expect["zeros"]), result["zeros"]
    for zero in expect["zeros"]:
        want = _complex(zero["location"])
        found = min(result["zeros"], key=lambda found: abs(_complex(found["location"]) - want))
        assert found["multiplicity"] == zero["multiplicity"], found
        allowed = min(expect["within"], found["error_estimate"] + COLLOCATION_ACCURACY)
        assert abs(_complex(found["location"]) - want) <= allowed, found
        if "sech_tanh_powers" in zero:
            _eigenfunction(found["eigenfunctions"][0], *zero["sech_tanh_powers"])


def _track(request, expect, result):
    found = [crossing["value"] for crossing in result["crossings"]]
    assert found == pytest.approx(expect["crossings"], abs=expect["within"])


def _stability(request, expect, result):
    if expect.get("may_give_up") and result["verdict"] == "undecided":
        return
    assert result["verdict"] == expect["verdict"], result["reason"]
    within = expect["within"]
    listed = [
        _complex(zero["location"]) for zero in result["eigenvalues"] for _ in range(zero["multiplicity"])
    ]
    for want in map(_complex, [*expect.get("unstable", ()), *expect.get("includes", ())]):
        assert min(abs(value - want) for value in listed) <= within, listed
    if "unstable" in expect:
        assert sum(value.real > 10 * within for value in listed) == len(expect["unstable"]), listed
    multipliers = [_complex(zero["multiplier"]) for zero in result["eigenvalues"] if "multiplier" in zero]
    for want in map(_complex, [*expect.get("multipliers", ()), *expect.get("includes_multipliers", ())]):
        assert min(abs(value - want) for value in multipliers) <= within, multipliers
    if "multipliers" in expect:
        assert sum(value.real > 10 * within for value in listed) == len(expect["multipliers"]), listed
    if "at_zero" in expect:
        assert sum(abs(value) <= 10 * within for value in listed) == expect["at_zero"], listed
    figures = result | result["wave"]
    for name in expect.keys() & {"essential_edge", "growth_rate", "speed", "frequency", "period"}:
        assert figures[name] == pytest.approx(expect[name], rel=within, abs=within), name


def _eigenvalues(request, expect, result):
    found = [each for each in result["eigenvalues"] for _ in range(each["multiplicity"])]
    for got, want in zip(found, map(_complex, expect["eigenvalues"]), strict=True):
        allowed = min(expect["within"] * abs(want), got["error_estimate"] + EIGENVALUE_ACCURACY * abs(want))
        assert abs(_complex(got["location"]) - want) <= allowed, (got, want)


def _distribution(request, expect, result):
    assert result["converged"], result["warnings"]
    for name, want in expect.get("moments", {}).items():
        assert result["moments"][name] == pytest.approx(want, rel=expect["within"], abs=0), name
    for name in expect.keys() & result["error_estimates"].keys():
        for got, want, estimate in zip(
            result[name], expect[name], result["error_estimates"][name], strict=True
        ):
            allowed = min(expect["within"] * abs(want), estimate + REFERENCE_ROUNDING * abs(want))
            assert abs(got - want) <= allowed, (name, got, want, estimate)


def _eigenfunction(function, sech_power, tanh_power):
    x, first = np.array(function["x"]), function["components"][0]
    got, want = (
        np.array(first["re"]) + 1j * np.array(first["im"]),
        np.tanh(x) ** tanh_power / np.cosh(x) ** sech_power,
    )
    error = np.abs(got - want * (want @ got) / (want @ want)).max()
    assert len(x) >= 50, len(x)
    assert error <= function["error_estimate"] * np.abs(got).max() <= 1e-7, (
        error,
        function["error_estimate"],
    )

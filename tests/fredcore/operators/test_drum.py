import pytest

from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job
from tests.drums import DISC, contour_job, drum, polar

CURVES = {
    "open": (drum("cos(t)", "sin(t) + t/10"), r"not closed: it starts at \(1, 0\) and ends at \(1, 0.628"),
    "a jump": (polar("where(abs(t - 3) < 1, 1, 1.2)"), "jumps from .* at t = 2"),
    "twice": (drum("cos(2*t)", "sin(2*t)"), "traced 2 times over. Write t/2"),
    "an eight": (drum("sin(2*t)", "sin(t)"), r"crosses .* \(0, 0\)"),
    "an inner loop": (polar("0.5 + cos(t)"), "crosses .* t = 2.09.* t = 4.19"),
    "two crossings": (drum("cos(t)", "sin(t)*(cos(t)^2 - 0.01)"), "crosses"),
    "a cusp": (polar("1 + cos(t - 1)"), "stands still at t = 4.14159"),
    "a stall": (drum("cos(s)", "sin(s)", s="t - sin(t - 2)"), "stands still at t = 2,"),
    "a point": (drum(1, 2), "stands still"),
    "a square": (polar("1/max(abs(cos(t)), abs(sin(t)))"), r"corner at t = 0.785398, .*\(1, 1\).* 90°"),
    "a corner at the start": (drum("sin(t/2)", "sin(t)"), "corner at t = 0,"),
    "complex": (drum("cos(t)", "i*sin(t)"), r"must be real, but y\(t\)"),
    "unbounded speed": (drum("cos(t)", "sign(sin(t))*abs(sin(t))^0.9"), "speed is infinite at t = 0"),
    "written in x": (drum("cos(x)", "sin(x)"), "Write it in t"),
    "written with k": (drum("k*cos(t)", "sin(t)"), "k is the wavenumber"),
}


@pytest.mark.parametrize(("kernel", "message"), CURVES.values(), ids=CURVES)
def test_a_curve_that_bounds_no_drum_is_refused_with_the_place(kernel, message):
    with pytest.raises(FredholmError, match=message) as caught:
        prepare_job(contour_job(kernel, (2, 3)))
    assert caught.value.code == "invalid_spec"
    assert caught.value.field.startswith("kernel.boundary")


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"bound": True}, "bound"),
        ({"method": {"rule": "trapezoid", "nodes": 20}}, "method"),
        ({"method": {"precision": "extended"}}, "method"),
        ({"continue_from": {"k": 1}}, "continue_from"),
        ({"type": "stability"}, "type"),
        ({"type": "eigenvalues", "count": 3}, "type"),
    ],
)
def test_what_a_drum_cannot_serve_is_refused(fields, field):
    with pytest.raises(FredholmError) as caught:
        prepare_job({"type": "determinant", "kernel": DISC, "parameters": {"k": 1}, **fields})
    assert (caught.value.code, caught.value.field) == ("invalid_spec", field)


@pytest.mark.parametrize(
    ("contour", "place"),
    [
        ({"shape": "rectangle", "re": [-1, 3], "im": [-1, 1]}, -1),
        ({"shape": "rectangle", "re": [0, 3], "im": [-1, 1]}, 0),
        ({"shape": "rectangle", "re": [-3, -2], "im": [0, 1]}, -3),
        ({"shape": "circle", "center": 2, "radius": 2}, 0),
        ({"shape": "circle", "center": {"re": 1, "im": 3}, "radius": 5}, -3),
    ],
)
def test_a_contour_that_meets_the_cut_is_refused(contour, place):
    with pytest.raises(FredholmError, match="branch cut") as caught:
        prepare_job(contour_job(DISC, (1, 2), contour=contour))
    assert (caught.value.code, caught.value.location) == ("not_analytic", place)


def test_a_contour_cannot_run_over_the_shape():
    with pytest.raises(FredholmError, match="shapes the drum"):
        prepare_job(contour_job(polar("a"), (1, 2), over="a", parameters={"k": 1}))

"""What each type of job says of samples that do not die out."""

import re

import numpy as np
import pytest

import fredcore
from fredcore import FredholmError
from tests.fredcore.profiles.wells import RECTANGLE, assert_zeros, samples, sech, well_kernel

WHOLE, HALF = np.linspace(-20, 20, 401), np.linspace(0, 20, 201)
RING = np.linspace(0, 40, 512, endpoint=False)
JOBS = {
    "determinant": {"parameters": {"lambda": 2}},
    "grid": {"grid": {"shape": "points", "points": [2, 3]}},
    "contour": {"contour": RECTANGLE},
    "track": {"contour": RECTANGLE, "track": {"parameter": "z", "values": [1]}},
}
REMEDIES = ["--recentre", "abs(x)", '"constant"', '"periodic"', "wider range", "move the contour", "front"]


def split(centre=0.0):
    return sech((RING - centre + 20) % 40 - 20)


def named_phi(well, x, values):
    return well_kernel(well, {"phi": samples(x, values)["u"]})


def all_that_is_said(job_type, kernel, **fields):
    try:
        result = fredcore.run({"type": job_type, "kernel": kernel, **JOBS[job_type], **fields})
    except FredholmError as error:
        return error.detail
    return " ".join([*result.warnings, *(step.problem.detail for step in getattr(result, "steps", ()))])


def remedies_in(text):
    return [remedy for remedy in REMEDIES if remedy.lower() in text.lower()]


@pytest.mark.parametrize("job_type", JOBS)
@pytest.mark.parametrize(
    ("well", "x", "values", "remedy"),
    [
        ("6*phi(x)^2", RING, split(), "--recentre"),
        ("6*phi(x)^2", HALF, sech(HALF), "abs(x)"),
        ("6*(phi(x)-1)^2", WHOLE, 1 + sech(WHOLE), '"constant"'),
        ("6*phi(x)^2", WHOLE, np.tanh(WHOLE), '"constant"'),
    ],
    ids=["seam", "half", "background", "kink"],
)
def test_every_job_names_the_one_true_cause(job_type, well, x, values, remedy):
    assert remedies_in(all_that_is_said(job_type, named_phi(well, x, values))) == [remedy]


@pytest.mark.parametrize(
    ("well", "x", "values", "remedy"),
    [
        ("phi(x)^2", RING, split(3), "--recentre"),
        ("abs(phi(x))^2", RING, split(39.5) * np.exp(0.7j), "--recentre"),
        ("phi(x)^2", RING, split().round(4), "--recentre"),
        ("phi(x)^2", WHOLE, sech(20 - abs(WHOLE)), "--recentre"),
        ("phi(x)-1", RING, 1 + split(), "--recentre"),
        ("phi(x)*sech(x/9)", RING, np.cos(RING * np.pi / 5), '"periodic" or wider range'),
        ("phi(x)^2", WHOLE / 20, sech(WHOLE / 20), "wider range"),
        ("phi(x)^2", WHOLE, sech(WHOLE - 17) + sech(WHOLE + 17), "wider range"),
        ("phi(x)+tanh(x)", WHOLE, sech(WHOLE), "front"),
    ],
)
def test_the_shape_of_the_samples_chooses_the_remedy(well, x, values, remedy):
    assert remedies_in(all_that_is_said("determinant", named_phi(well, x, values))) == remedy.split(" or ")


@pytest.mark.parametrize("method", [{"solver": "dense"}, {"rule": "simpson", "panels": 20, "half_width": 9}])
def test_other_methods_name_it_too(method):
    kernel = named_phi("6*(phi(x)-1)^2", WHOLE, 1 + sech(WHOLE))
    assert remedies_in(all_that_is_said("determinant", kernel, method=method)) == ['"constant"']


@pytest.mark.parametrize(
    ("x", "crest", "call"),
    [(HALF, 0, "phi(abs(x))"), (-HALF, 0, "phi(-abs(x))"), (HALF + 5, 5, "phi(5.0+abs(x))")],
)
def test_the_call_that_is_offered_for_half_a_pulse_finds_its_zeros(x, crest, call):
    said = all_that_is_said("determinant", named_phi("6*phi(x)^2", x, sech(x - crest)))
    assert re.search(r"write (\S+) in place of phi\(x\)", said)[1] == call
    assert_zeros(named_phi(f"6*{call}^2", x, sech(x - crest)), {1: 1, 4: 1}, 1e-5)

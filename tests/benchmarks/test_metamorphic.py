"""A seeded slice of the metamorphic trials, and proof that they can fail."""

import json
import sys
import time
import weakref
from dataclasses import replace
from functools import cache

import mpmath as mp
import numpy as np
import pytest

from benchmarks.calibration.metamorphic import __main__ as command
from benchmarks.calibration.metamorphic import bumps, identities, trials
from benchmarks.calibration.metamorphic.cases import draw_case
from benchmarks.calibration.metamorphic.disguises import DISGUISES
from benchmarks.calibration.metamorphic.draft import Draft
from benchmarks.calibration.metamorphic.verdicts import Verdict, judge_value
from benchmarks.calibration.problems import Dice, expression, schrodinger
from benchmarks.calibration.systems import NLS
from benchmarks.calibration.trials import Answer
from fredcore.expression import evaluate, parse
from fredcore.jobs.warm_up import warm_up

SEED = 0
COUNT = 200
PATIENCE = 3
HARD = {
    0: [428, 486, 965],
    1: [507, 867, 2298, 3028, 4067, 4133],
    2: [1130, 1294, 2255],
    3: [510, 1847, 2605, 4964, 5985, 6247, 8190, 11194, 11207, 15092, 16313],
    4: [1273, 3315, 4491, 11061],
}
"""By seed. Each needs a safeguard that none of the slice does. New families or disguises change them."""


@cache
def the_slice():
    warm_up()
    return [trials.run_trial(index, SEED, patience=PATIENCE) for index in range(COUNT)]


def first_right(job, suits=lambda case: True):
    right = [
        trial for trial in the_slice() if trial.verdict == Verdict.RIGHT and trial.request["type"] == job
    ]
    cases = ((trial.index, draw_case(SEED, trial.index)) for trial in right)
    return next((index, case) for index, case in cases if suits(case))


def plant(monkeypatch, case):
    monkeypatch.setattr(trials, "draw_case", lambda seed, index: case)


def values_of(text, **names):
    return evaluate([parse(text, "test")], names)[0]


def test_no_answer_is_wrong_in_silence():
    assert [str(trial) for trial in the_slice() if trial.is_fault] == []


@pytest.mark.long
@pytest.mark.parametrize(("seed", "index"), [(seed, index) for seed in HARD for index in HARD[seed]])
def test_the_hardest_known_trials(seed, index):
    trial = trials.run_trial(index, seed)
    assert not trial.is_fault, trial


@pytest.mark.parametrize("job", ["determinant", "grid", "contour"])
def test_most_get_an_answer(job):
    """Giving up on everything would be honest too."""
    verdicts = [trial.verdict for trial in the_slice() if trial.request["type"] == job]
    assert verdicts.count(Verdict.RIGHT) > 2 / 3 * len(verdicts) > 10


def test_the_slice_has_every_disguise():
    assert {name for trial in the_slice() for name in trial.disguises} >= DISGUISES.keys()


@pytest.mark.parametrize("name", DISGUISES)
def test_a_disguise_changes_the_kernel(name):
    kernels = [
        expression([["exp(x-y)", "x"], ["cos(x*y)", "min(x,y)"]], [0, 1]),
        schrodinger("sech(x)^2"),
        {"kind": "birman_schwinger", "A": [[1, 0], [0, -1]], "R": [[0, "sech(x)"], ["sech(x)", 0]]},
        NLS,
    ]
    job = {"type": "determinant", "parameters": {"z": 1, "lambda": 2}}
    drafts = [Draft(job | {"kernel": kernel}, 1) for kernel in kernels]
    suited = [draft for draft in drafts if DISGUISES[name].suits(draft)]
    assert suited
    for draft in suited:
        before = json.dumps(draft.request()["kernel"])
        DISGUISES[name].apply(draft, Dice(0))
        assert json.dumps(draft.request()["kernel"]) != before or (name, draft.size) == ("transposition", 1)


def test_a_trial_depends_on_its_seed_and_index_alone():
    for trial in the_slice()[::-7]:
        assert draw_case(SEED, trial.index).request == trial.request
        assert draw_case(SEED + 1, trial.index).request != trial.request


@pytest.mark.parametrize(
    ("name", "form"), [(name, form) for name in identities.FORMS for form in identities.FORMS[name]]
)
def test_identities_hold(name, form):
    x, y = np.linspace(-2.13, 2.3, 9), np.linspace(1.7, -0.9, 9)
    function, caret, power = name.partition("^")
    arguments = {"min": ["x", "y"], "max": ["x", "y"], "where": ["(x<y)", "x", "y"]}.get(name, ["x"])
    plain = values_of(f"{function}({','.join(arguments)}){caret}{power}", x=x, y=y)
    np.testing.assert_allclose(values_of(form.format(*arguments, c=3), x=x, y=y), plain, rtol=1e-13)


@pytest.mark.parametrize(("shape", "norm"), bumps.SHAPES)
def test_a_bump_has_one_eigenvalue_and_it_is_the_stated_one(shape, norm):
    step = 1 / 16
    x = np.arange(-20, 20, step) + step / 2
    matrix = step * values_of(shape.format(s="(x+y)", d="(x-y)"), x=x[:, None], y=x[None, :])
    *others, largest = np.linalg.eigvalsh(matrix)
    # The midpoint rule is of second order at the kink of one shape.
    assert largest == pytest.approx(float(norm()), rel=step**2 if "max" in shape else 1e-12)
    assert np.abs(others).max() < 1e-12


def test_a_wrong_value_is_noticed_and_saved(monkeypatch, tmp_path):
    index, case = first_right("determinant", lambda case: case.exact is not None and case.copies == [1])
    plant(monkeypatch, replace(case, exact=case.exact + 1e-3 * (1 + abs(case.exact))))
    monkeypatch.setattr(sys, "argv", ["metamorphic", "--only", str(index), "--save", str(tmp_path)])
    with pytest.raises(SystemExit) as ending:
        command.main()
    assert ending.value.code
    saved = json.loads((tmp_path / f"0-{index}.json").read_text())
    assert saved["fault"].startswith(Verdict.WRONG)
    assert saved["job"] == case.request


def test_a_value_unlike_that_of_the_plain_form_is_noticed(monkeypatch):
    index, case = first_right("determinant", lambda case: case.exact is None)
    plant(monkeypatch, replace(case, z=case.z * 1.1))
    assert trials.run_trial(index).verdict == Verdict.WRONG


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda zeros: zeros[1:], Verdict.MISCOUNTED),
        (lambda zeros: zeros + zeros[:1], Verdict.MISCOUNTED),
        (lambda zeros: [zero + 1e-5 * (1 + abs(zero)) for zero in zeros], Verdict.MISPLACED),
    ],
)
def test_wrong_zeros_are_noticed(monkeypatch, change, verdict):
    index, case = first_right("contour", lambda case: case.zeros)
    plant(monkeypatch, replace(case, zeros=change(case.zeros)))
    assert trials.run_trial(index).verdict == verdict


@pytest.mark.parametrize(
    ("value", "converged", "notes", "verdict"),
    [
        (1.001, True, (), Verdict.RIGHT),
        (1.1, True, (), Verdict.WRONG),
        (mp.nan, True, (), Verdict.WRONG),
        (1.1, False, ("unresolved: why",), Verdict.UNDERESTIMATED),
        (1.001, False, (), Verdict.SILENT),
        (1.001, False, ("unresolved: why",), Verdict.NOT_CONVERGED),
    ],
)
def test_verdicts_on_a_value(value, converged, notes, verdict):
    assert judge_value(Answer(mp.mpc(value), mp.mpf(0.01), converged, 0, notes), mp.mpf(1), 0)[0] == verdict


def test_an_exception_is_a_fault_and_a_hang_is_given_up(monkeypatch):
    def hang(*_):
        while True:
            pass

    monkeypatch.setattr(trials, "prepare_job", lambda *_: 1 / 0)
    assert trials.run_trial(0).is_fault
    monkeypatch.setattr(trials, "prepare_job", hang)
    assert trials.run_trial(0, patience=0.05).verdict == Verdict.OUT_OF_TIME


def test_a_trial_is_given_up_though_its_time_ends_in_a_finaliser(monkeypatch):
    def spin(seconds):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass

    def hang(*_):
        weakref.finalize(set(), spin, 0.2)
        spin(np.inf)

    monkeypatch.setattr(trials, "prepare_job", hang)
    assert trials.run_trial(0, patience=0.05).verdict == Verdict.OUT_OF_TIME

"""A seeded slice of the calibration."""

from dataclasses import replace
from functools import cache

import pytest

from benchmarks.calibration.problems import FAMILIES, Family
from benchmarks.calibration.trials import LEAST_SHARE_CONVERGED, run_trial
from fredcore.limits import Limits

EACH = 4
SLOW_MODULES = ("derivatives", "distributions", "drums", "eigenvalues", "inner", "singular")
LONG = {name for name, family in FAMILIES.items() if family.draw.__module__.endswith(SLOW_MODULES)}
LONG -= {"derivative_in_lambda", "gue_law", "eigenvalues_brownian", "logarithmic_diagonal"}
LONG |= {"solved_swaying_pulse"}


@cache
def trials(family):
    if FAMILIES[family].attainable:
        return [run_trial(family, index) for index in range(EACH)]
    # These would spend all the effort allowed. An estimate must be honest with less of it, too.
    return [run_trial(family, index, limits=Limits(dense_bytes=2**23)) for index in range(2)]


@pytest.mark.parametrize(
    "family", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in FAMILIES]
)
def test_estimates_cover_the_error(family):
    assert [trial for trial in trials(family) if not trial.honest] == []


@pytest.mark.parametrize(
    "left_out", [LONG, pytest.param(set(), marks=pytest.mark.long)], ids=["quick", "all"]
)
def test_nearly_all_converge(left_out):
    expected = [
        trial for family in FAMILIES.keys() - left_out for trial in trials(family) if trial.should_converge
    ]
    missed = [(trial.family, trial.index, trial.notes) for trial in expected if not trial.converged]
    assert len(expected) > 100
    assert len(missed) <= (1 - LEAST_SHARE_CONVERGED) * len(expected), missed


def test_a_wrong_value_would_be_noticed(monkeypatch):
    draw = FAMILIES["poschl_teller"].draw

    def off_by_a_little(dice):
        known = draw(dice)
        return replace(known, determinant=known.determinant + 1e-3 * (1 + abs(known.determinant)))

    monkeypatch.setitem(FAMILIES, "poschl_teller", Family(off_by_a_little, attainable=True))
    assert not any(run_trial("poschl_teller", index).honest for index in range(EACH))

"""The seeded trials of verdicts."""

from dataclasses import replace

import pytest

from benchmarks.verdicts.families import FAMILIES
from benchmarks.verdicts.trials import MOST_UNDECIDED, run_trial


@pytest.mark.parametrize("count", [16, pytest.param(500, marks=[pytest.mark.long, pytest.mark.longest])])
def test_no_verdict_is_wrong_and_few_are_undecided(count):
    trials = [run_trial(index) for index in range(count)]
    away = [trial for trial in trials if trial.is_away]
    assert [trial for trial in trials if trial.fault] == []
    assert sum(trial.verdict == "undecided" for trial in away) <= MOST_UNDECIDED * len(away)
    assert {trial.verdict for trial in trials} >= {"neutral", "unstable"}


def test_a_wrong_verdict_would_be_noticed(monkeypatch):
    draw = FAMILIES["gkdv"]
    monkeypatch.setitem(FAMILIES, "gkdv", lambda dice: replace(drawn := draw(dice), distance=-drawn.distance))
    assert all(run_trial(index).fault for index in (1, 5, 9))


def test_a_band_whose_top_is_beside_the_edge_of_the_zone():
    trial = run_trial(407, seed=1)
    assert (trial.verdict, trial.fault) == ("unstable", None)

"""Run as `python -m benchmarks.verdicts`. It fails on a wrong verdict, or if too many are undecided."""

import argparse
import json
import statistics
import sys
from collections import Counter

from threadpoolctl import threadpool_limits

from benchmarks.verdicts.families import FAMILIES
from benchmarks.verdicts.trials import MOST_UNDECIDED, Trial, run_trial
from fredcore.jobs.warm_up import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.verdicts", description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warm_up()
    with threadpool_limits(1):
        trials = [run_trial(index, options.seed) for index in range(options.trials)]
    print(
        "| family | trials | neutral | unstable | undecided, near | undecided, away | wrong | median s "
        "| longest s |"
    )
    print("|---" * 9 + "|")
    for family in FAMILIES:
        print_row(family, [trial for trial in trials if trial.family == family])
    print_row("all", trials)
    for trial in trials:
        if trial.fault or trial.verdict == "undecided":
            print(f"{trial.index}: {trial.fault or ''} {trial.reason}\n  {json.dumps(trial.request)}")
    away = [trial.verdict == "undecided" for trial in trials if trial.is_away]
    sys.exit(any(trial.fault for trial in trials) or sum(away) > MOST_UNDECIDED * len(away))


def print_row(name: str, trials: list[Trial]) -> None:
    verdicts, seconds = Counter(trial.verdict for trial in trials), [trial.seconds for trial in trials]
    undecided = Counter(trial.is_away for trial in trials if trial.verdict == "undecided")
    counts = [len(trials), verdicts["neutral"], verdicts["unstable"], undecided[False], undecided[True]]
    times = [f"{each(seconds):.2f}" for each in (statistics.median, max)]
    print("|", " | ".join(map(str, [name, *counts, sum(bool(trial.fault) for trial in trials), *times])), "|")


if __name__ == "__main__":
    main()

"""Run as `python -m benchmarks.calibration`. It fails if an estimate is too small or too few converge."""

import argparse
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.calibration.problems import FAMILIES
from benchmarks.calibration.trials import LEAST_SHARE_CONVERGED, RELIABLE_DOWN_TO, run_trial
from fredcore.jobs import warm_up

PERCENTILES = (0, 1, 10, 50, 90, 99)


def main():
    options = parse_arguments()
    warm_up()
    print_heading()
    trials = []
    with threadpool_limits(1):
        for name in options.families:
            group = [run_trial(name, index, options.seed) for index in range(options.each)]
            print_row(name if FAMILIES[name].attainable else f"{name} *", group)
            trials += group
    if attainable := [trial for trial in trials if FAMILIES[trial.family].attainable]:
        print_row("all unstarred", attainable)
    print_row("all", trials)
    dishonest = [trial for trial in trials if not trial.honest]
    missed = [trial for trial in trials if trial.should_converge and not trial.converged]
    for label, group in (("estimate too small", dishonest), ("not converged", missed)):
        for trial in group:
            report(label, trial, options.save)
    expected = sum(trial.should_converge for trial in trials)
    sys.exit(bool(dishonest) or len(missed) > (1 - LEAST_SHARE_CONVERGED) * expected)


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--each", type=int, default=50, help="problems from each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), metavar="NAME")
    parser.add_argument("--save", type=Path, help="a folder for the requests that went wrong")
    return parser.parse_args()


def print_heading():
    percentiles = " | ".join(f"{percentile}%" for percentile in PERCENTILES)
    print(f"Converged: at rtol ≥ {RELIABLE_DOWN_TO}, and below. Percentiles: of estimate ÷ error.")
    print("A starred family cannot always reach its tolerance; only honesty is asked of it.\n")
    print(f"| family | problems | covered | converged | below | {percentiles} | mean s | longest s |")
    print("|---" * (7 + len(PERCENTILES)) + "|")


def print_row(name, trials):
    estimated = [trial for trial in trials if math.isfinite(trial.estimate)]
    loose = [trial for trial in trials if trial.request["rtol"] >= RELIABLE_DOWN_TO]
    tight = [trial for trial in trials if trial.request["rtol"] < RELIABLE_DOWN_TO]
    # An error below the rounding of the answer itself is luck, and would only inflate the ratio.
    ratios = [trial.estimate / max(trial.error, trial.slack) for trial in estimated] or [math.nan]
    seconds = [trial.seconds for trial in trials]
    cells = [
        name,
        len(trials),
        f"{sum(trial.honest for trial in estimated)}/{len(estimated)}",
        *(f"{sum(trial.converged for trial in group)}/{len(group)}" for group in (loose, tight)),
        *(f"{ratio:.3g}" for ratio in np.percentile(ratios, PERCENTILES, method="nearest")),
        f"{np.mean(seconds):.2f}",
        f"{max(seconds):.1f}",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def report(label, trial, folder):
    name = f"{trial.family}-{trial.index}"
    codes = ", ".join(note.partition(":")[0] for note in trial.notes)
    figures = f"rtol {trial.request['rtol']:.0e}, error {trial.error:.1e}, estimate {trial.estimate:.1e}"
    print(f"{label}: {name} ({trial.request['type']}): {figures}, converged {trial.converged} {codes}")
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.json").write_text(json.dumps(trial.request))
        (folder / f"{name}.txt").write_text(f"{label}: {asdict(trial) | {'request': f'{name}.json'}}\n")


if __name__ == "__main__":
    main()

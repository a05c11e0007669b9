"""Run as `python -m benchmarks.calibration.metamorphic`. It fails if any trial finds a fault."""

import argparse
import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.calibration.metamorphic.report import print_report
from benchmarks.calibration.metamorphic.trials import run_trial
from fredcore.jobs.warm_up import warm_up

PROGRESS_EVERY = 500


def main():
    options = parse_arguments()
    replay = options.only is not None
    indices = [options.only] if replay else range(options.start, options.start + options.trials)
    started, trials = time.monotonic(), []
    for trial in run_all(indices, options.seed, options.workers, 0 if replay else options.patience):
        trials.append(trial)
        if trial.is_fault or replay:
            print(trial, flush=True)
        if trial.is_fault and options.save:
            save(trial, options.save / f"{options.seed}-{trial.index}.json")
        if len(trials) % PROGRESS_EVERY == 0:
            faults = sum(trial.is_fault for trial in trials)
            print(
                f"... {len(trials)} trials, {faults} faults, {time.monotonic() - started:.0f} s", flush=True
            )
    if replay:
        print(json.dumps(trial.request), f"expected: {trial.expected}", f"{trial.seconds:.2f} s", sep="\n")
    else:
        print_report(trials)
    sys.exit(any(trial.is_fault for trial in trials))


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration.metamorphic", description=__doc__)
    parser.add_argument("--trials", type=int, default=1000, help="every tenth is a contour")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="the index of the first trial")
    parser.add_argument("--workers", type=int, default=1, help="processes, of one thread each")
    parser.add_argument(
        "--patience", type=float, default=5, help="processor seconds for a trial; 0 is no end"
    )
    parser.add_argument("--only", type=int, metavar="INDEX", help="replay one trial, and print its request")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="for the requests that went wrong")
    options = parser.parse_args()
    if min(options.trials, options.workers) < 1:
        parser.error("--trials and --workers must be at least 1")
    return options


def run_all(indices, seed, workers, patience):
    run = partial(run_trial, seed=seed, patience=patience)
    # Before any fork, so that workers inherit the compiled code and the single thread.
    warm_up()
    with threadpool_limits(1):
        if workers == 1:
            yield from map(run, indices)
        else:
            with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
                yield from pool.map(run, indices)


def save(trial, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"fault": str(trial), "job": trial.request, "expect": trial.expected}))


if __name__ == "__main__":
    main()

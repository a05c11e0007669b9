"""The tables at the end of a run."""

from collections import Counter, defaultdict

from benchmarks.calibration.metamorphic.verdicts import Verdict

_SLOWEST = 8


def print_report(trials):
    _print_table("family", _grouped(trials, lambda trial: [trial.family]))
    _print_table("disguise", _grouped(trials, lambda trial: trial.disguises))
    _print_table("job", _grouped(trials, lambda trial: [trial.request["type"]]) | {"all": trials})
    refused = [trial for trial in trials if trial.verdict == Verdict.REFUSED]
    codes = Counter(trial.detail.partition(":")[0] for trial in refused)
    print("\nRefusals:", ", ".join(f"{code} {count}" for code, count in codes.most_common()) or "none")
    print("\nThe slowest:")
    for trial in sorted(trials, key=lambda trial: -trial.seconds)[:_SLOWEST]:
        print(f"{trial.seconds:5.1f} s  {str(trial)[:200]}")
    print(f"\n{sum(trial.is_fault for trial in trials)} faults in {len(trials)} trials.")


def _grouped(trials, names_of):
    groups = defaultdict(list)
    for trial in trials:
        for name in names_of(trial):
            groups[name].append(trial)
    return dict(sorted(groups.items()))


def _print_table(heading, groups):
    print(f"\n| {heading} | trials | {' | '.join(Verdict)} | mean s |")
    print("|---" * (3 + len(Verdict)) + "|")
    for name, trials in groups.items():
        counts = Counter(trial.verdict for trial in trials)
        seconds = sum(trial.seconds for trial in trials) / len(trials)
        cells = [name, len(trials), *(counts[verdict] for verdict in Verdict), f"{seconds:.3f}"]
        print("|", " | ".join(map(str, cells)), "|")

"""The files in pulses/ imitate what people's programs save. Each holds sech x, in whose well 6u² the
eigenvalues are 4 and 1."""

import json
import pickle
from pathlib import Path

import pytest
from click.testing import CliRunner

from service.cli import main
from service.intake import read_profiles

PULSES = Path(__file__).with_name("pulses")
REMEDIES = {
    "peak_at_seam.txt": ["--recentre"],
    "half_pulse.txt": ["--set", "kernel.M=6*u(abs(x))^2"],
    "on_a_background.csv": ["--set", "kernel.M=6*(u(x)-1)^2", "--outside", "constant"],
}
FILES = sorted(path.name for path in PULSES.iterdir() if path.name != "well.json")


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_eigenvalues(name):
    arguments = [str(PULSES / "well.json"), f"--profile=u={PULSES / name}", *REMEDIES.get(name, [])]
    done = CliRunner().invoke(main, ["run", "--json", *arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    zeros = [complex(*zero["location"].values()) for zero in json.loads(done.stdout)["zeros"]]
    assert sorted(zeros, key=abs) == pytest.approx([1, 4], abs=1e-5)


@pytest.mark.parametrize("name", FILES)
def test_only_the_doubtful_files_are_warned_of(name):
    expected = {
        "peak_at_seam": ("peak_at_seam: ", "recentre"),
        "half_pulse": ("half_pulse: ", "u(abs(x))"),
        "x_u_derivative": ("columns_assumed: ", "column 3 is the derivative of column 2"),
    }.get(Path(name).stem)
    [(_, _, reading)] = read_profiles((PULSES / name).read_bytes())
    assert len(reading.warnings) == bool(expected)
    assert all(words in reading.warnings[0] for words in expected or ())


def test_what_is_read_can_pass_between_processes():
    components = read_profiles((PULSES / "pulse.h5").read_bytes())
    assert pickle.loads(pickle.dumps(components)) == components  # noqa: S301

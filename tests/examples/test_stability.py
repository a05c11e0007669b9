"""The figures of docs/stability.md, against the eigenvalues of a Fourier collocation matrix."""

import json
from pathlib import Path

import numpy as np
import pytest

import fredcore
from tests.waves import fourier_spectrum, listed

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "examples" / "stability"
PAGE = (ROOT / "docs" / "stability.md").read_text(encoding="utf-8")


def request(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


@pytest.mark.parametrize(("gain", "verdict"), [(0.64, "stable"), (0.66, "unstable")])
def test_the_pulses_eigenvalues(gain, verdict):
    result = fredcore.run(request("job") | {"parameters": {"epsilon": gain}})

    def rate(d, p, q):
        power = p**2 + q**2
        factor = -0.1 - 1j * result.wave.frequency + (gain + 1j) * power - (0.1 + 0.1j) * power**2
        change = (0.08 + 0.5j) * (d(p, 2) + 1j * d(q, 2)) + factor * (p + 1j * q)
        return change.real, change.imag

    expected = fourier_spectrum(rate, result.wave, 13, 261)
    expected = expected[expected.real > -0.05]
    assert result.verdict == verdict
    assert len(listed(result)) == len(expected) == 4
    pair = expected[expected.imag.argmax()]
    assert np.abs(listed(result) - pair).min() < 1e-7
    assert f"{abs(pair.real):.7f} ± {pair.imag:.7f}i" in PAGE


def test_the_page_prints_the_job_and_its_verdict():
    assert (FOLDER / "job.json").read_text() in PAGE
    assert fredcore.run(request("job")).reason in PAGE


def test_samples_lead_to_the_same_pulse():
    job = request("from-samples")
    x, re, im = np.loadtxt(FOLDER / "pulse.csv", delimiter=",", skiprows=1).T
    job["kernel"]["profiles"] = {"u": {"x": x, "values": re + 1j * im}}
    assert f"{fredcore.run(job).wave.frequency:.10f}" in PAGE

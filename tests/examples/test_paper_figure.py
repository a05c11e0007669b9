import runpy
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "paper_figure.py"


def test_one_command_draws_the_four_panels(tmp_path, monkeypatch):
    picture = tmp_path / "figure.svg"
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(picture)])
    example = runpy.run_path(str(SCRIPT), run_name="__main__")
    drawing = picture.read_text()
    assert drawing.count('id="axes_') == 4
    assert "λ = 0: order 4.0" in drawing
    assert "λ = 1 + i: order 2.0" in drawing
    # The paper: with Δx ≈ 0.0037 the error at λ = 0 is below 1e-12.
    assert abs(example["simpson"](0, 2000)) == pytest.approx(0, abs=1e-12)

"""Many zeros close to the contour: they are divided out, and that hides nothing."""

import numpy as np
import pytest

from fredcore.errors import FredholmError
from fredcore.zeros.outline import outline
from fredcore.zeros.paths import Circle, rectangle
from tests.fredcore.zeros.planted import assert_recovered, from_formula, from_zeros, search

STRIP = rectangle(-0.5 - 0.01j, 19.5 + 0.01j)
ROW = np.arange(20) + 0j


def crowded(random):
    """A path, and zeros on both sides of it: some multiple, some in close pairs, some astride it."""
    path = random.choice(
        [Circle(1 + 2j, 3.0), rectangle(-5 - 0.02j, 5 + 0.05j), rectangle(-2 - 3j, 0.1 + 3j)]
    )
    zeros = []
    for place in path.locate(random.uniform(0, path.length, random.integers(8, 30))):
        offset = 10 ** random.uniform(-3.5, -1.5) * np.exp(2j * np.pi * random.uniform())
        zeros += [place + offset] * random.choice([1, 1, 1, 1, 1, 2, 3])
        if random.uniform() < 0.2:
            zeros.append(place + offset * random.choice([-1, 1 + 10 ** random.uniform(-6, -1)]))
    return path, np.array(zeros)


@pytest.mark.parametrize("seed", range(12))
def test_crowded_zeros_come_back(seed):
    random = np.random.default_rng(seed)
    path, zeros = crowded(random)
    rate = complex(*random.normal(size=2)) * random.choice([0, 1, 5])
    function = from_zeros(zeros, lambda w: rate * w, relative=10 ** random.uniform(-14, -6), seed=seed)
    assert_recovered(search(function, path, may_be_singular=seed % 6 == 0)[0], zeros[path.contains(zeros)])


@pytest.mark.parametrize(
    ("path", "zeros"),
    [
        (STRIP, ROW),
        (STRIP, np.repeat(ROW[::2], 2)),
        (Circle(0j, 1.0), 0.999 * np.exp(2j * np.pi * (np.arange(20) + 0.3) / 20)),
    ],
)
def test_samples_are_saved_and_the_outline_still_winds(path, zeros):
    function = from_zeros(zeros, lambda w: 0.5 * w)
    findings, evaluator = search(function, path)
    assert_recovered(findings, zeros)
    rim = outline(findings.boundary, evaluator)
    assert evaluator.evaluations < 0.7 * search(function, path, deflate=False)[1].evaluations
    values = (rim[:, None] - zeros).prod(axis=1) * np.exp(0.5 * rim)
    turns = np.angle(np.roll(values, -1) / values)
    assert np.abs(turns).max() < 2.7
    assert turns.sum() == pytest.approx(2 * np.pi * len(zeros))


@pytest.mark.parametrize("stray", [7 + 0.0099j, 7 + 0.0101j, 7.5 - 0.009999j, 7 + 1e-5])
def test_a_zero_beside_one_that_is_divided_out_is_on_its_own_side(stray):
    zeros = np.append(ROW, stray)
    findings, _ = search(from_zeros(zeros), STRIP)
    assert findings.boundary.divided
    assert_recovered(findings, zeros[STRIP.contains(zeros)])
    assert {root.multiplicity for root in findings.roots} == {1}


@pytest.mark.parametrize("residue", [1, 1e-5])
def test_a_pole_among_them_is_refused(residue):
    function = from_formula(lambda w: np.sin(np.pi * w) * (1 + residue / (w - 7.3)))
    with pytest.raises(FredholmError) as caught:
        search(function, STRIP, may_be_singular=True)
    assert caught.value.code == "not_analytic"


def test_a_zero_on_the_contour_among_them_is_refused():
    with pytest.raises(FredholmError) as caught:
        search(from_zeros([*ROW, 7.3 + 0.01j]), STRIP)
    assert caught.value.code == "zero_on_contour"
    assert abs(caught.value.location - (7.3 + 0.01j)) < 1e-6

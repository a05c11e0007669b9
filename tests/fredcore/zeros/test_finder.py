from dataclasses import replace

import numpy as np
import pytest

from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.zeros.evaluator import Evaluator
from fredcore.zeros.paths import Circle, Polygon, rectangle
from tests.fredcore.zeros.planted import assert_recovered, from_formula, from_zeros, search

UNIT = Circle(0j, 1.0)
HORSESHOE = Polygon(np.array([0, 3, 3 + 3j, 2.5 + 3j, 2.5 + 0.5j, 0.5 + 0.5j, 0.5 + 3j, 3j]))


def random_path(random):
    count = random.integers(5, 14)
    star = random.uniform(0.3, 2, count) * np.exp(
        2j * np.pi * (np.arange(count) + random.uniform(0, 0.8)) / count
    )
    return random.choice(
        [
            Circle(complex(*random.normal(size=2)), random.uniform(0.3, 3)),
            rectangle(-random.uniform(0.5, 5) - 1j * 10 ** random.uniform(-2, 0), 3 + 0.02j),
            Polygon(star[:: random.choice([1, -1])]),
            HORSESHOE,
        ]
    )


def random_zeros(random, path, *, near_contour):
    """Inside and outside, some multiple, some in close pairs."""
    zeros = []
    for _ in range(random.integers(1, 10)):
        place = complex(
            random.uniform(path.low.real, path.high.real), random.uniform(path.low.imag, path.high.imag)
        )
        direction = np.exp(2j * np.pi * random.uniform())
        if near_contour and random.uniform() < 0.3:
            place = path.locate(random.uniform(0, path.length, 1))[0] + 1e-4 * direction
        zeros += [place] * random.choice([1, 1, 1, 2, 2, 3, 4])
        if random.uniform() < 0.2:
            zeros.append(place + 10 ** random.uniform(-9, -2) / direction)
    return np.array(zeros)


@pytest.mark.parametrize("seed", range(60))
def test_planted_zeros_come_back_through_relative_noise(seed):
    random = np.random.default_rng(seed)
    path = random_path(random)
    zeros = random_zeros(random, path, near_contour=True)
    rate = complex(*random.normal(size=2)) * random.choice([0, 1, 10])
    function = from_zeros(zeros, lambda w: rate * w, relative=10 ** random.uniform(-14, -3), seed=seed)
    findings, _ = search(function, path, may_be_singular=seed % 6 == 0)
    assert_recovered(findings, zeros[path.contains(zeros)])


@pytest.mark.parametrize("seed", range(60))
def test_planted_zeros_come_back_through_absolute_noise(seed):
    random = np.random.default_rng(1000 + seed)
    path = random_path(random)
    zeros = random_zeros(random, path, near_contour=False)
    rim = path.locate(np.linspace(0, path.length, 20_000))
    least = np.abs(rim[:, None] - zeros).prod(axis=1).min()
    function = from_zeros(zeros, absolute=least * 10 ** random.uniform(-12, -3), seed=seed)
    assert_recovered(search(function, path)[0], zeros[path.contains(zeros)])


@pytest.mark.parametrize("multiplicity", [1, 2, 4])
@pytest.mark.parametrize("distance", [1e-4, -1e-4, 1e-9, -1e-9])
@pytest.mark.parametrize("angle", [0, 0.7, 2.9])
def test_a_zero_beside_the_contour_is_on_its_own_side(multiplicity, distance, angle):
    zeros = [(1 - distance) * np.exp(1j * angle)] * multiplicity
    assert_recovered(search(from_zeros(zeros), UNIT)[0], zeros if distance > 0 else [])


def test_a_close_pair_astride_the_contour():
    findings, _ = search(from_zeros([0.9999j, 1.0001j], absolute=1e-13), UNIT)
    assert_recovered(findings, [0.9999j])


@pytest.mark.parametrize("rate", [40, 40j, 20 * np.pi, 800])
def test_fast_oscillation_and_huge_range_hide_nothing(rate):
    zeros = [0.1, -0.5j, -0.9, -0.9]
    assert_recovered(search(from_zeros(zeros, lambda w: rate * w), rectangle(-1 - 1j, 1 + 1j))[0], zeros)


@pytest.mark.parametrize("power", [19, 20, 21, 40, 64])
def test_a_power_does_not_keep_step_with_the_samples(power):
    zeros = 0.5 * np.exp(2j * np.pi * np.arange(power) / power)
    assert_recovered(search(from_zeros(zeros), UNIT)[0], zeros)


@pytest.mark.parametrize("path", [Circle(0j, 30.5), rectangle(-30.5 - 0.01j, 30.5 + 0.01j)])
def test_dozens_of_zeros(path):
    function = from_formula(lambda w: np.sin(np.pi * w), relative=1e-12, absolute=1e-12)
    findings, _ = search(function, path)
    assert_recovered(findings, np.arange(-30, 31))
    assert [round(root.location.real) for root in findings.roots] == list(range(30, -31, -1))


def test_many_vertices_cost_no_more_than_the_function_needs():
    path = Polygon(np.exp(2j * np.pi * np.arange(10_000) / 10_000))
    findings, evaluator = search(from_zeros([0.3, 0.2j]), path)
    assert_recovered(findings, [0.3, 0.2j])
    assert evaluator.evaluations < 100


def test_a_zero_in_a_narrow_spike_is_inside():
    path = Polygon(np.array([-1 - 1j, 1 - 1j, 1 - 1e-3j, 5, 1 + 1e-3j, 1 + 1j, -1 + 1j]))
    assert_recovered(search(from_zeros([4, 4 + 0.01j]), path)[0], [4])


@pytest.mark.parametrize(("center", "radius"), [(0, 1e-30), (0, 1e30), (1e6j, 1e-2)])
def test_scale_and_place_do_not_matter(center, radius):
    zeros = center + radius * np.array([0.3, 0.3, -0.5j])
    assert_recovered(search(from_zeros(zeros), Circle(complex(center), radius))[0], zeros)


@pytest.mark.parametrize(("gap", "multiplicities"), [(1e-5, [1, 1]), (1e-7, [2])])
def test_a_pair_is_separate_exactly_when_the_error_allows(gap, multiplicities):
    findings, _ = search(from_zeros([0.2, 0.2 + gap], absolute=1e-13), UNIT)
    assert_recovered(findings, [0.2, 0.2 + gap])
    assert [root.multiplicity for root in findings.roots] == multiplicities


def test_the_mean_of_a_cluster_is_far_better_known_than_its_members():
    (root,) = search(from_zeros([0] * 4, absolute=1e-12), Circle(0.05 + 0j, 0.25))[0].roots
    assert abs(root.location) <= root.error < 1e-9
    assert 1e-3 <= root.spread < 3e-3


def test_a_smooth_error_neither_splits_a_zero_nor_escapes_the_estimate():
    findings, _ = search(from_zeros([0, 0, 0.5], smooth=1e-5), UNIT)
    assert_recovered(findings, [0, 0, 0.5])
    assert [root.multiplicity for root in findings.roots] == [1, 2]


def test_the_tolerance_is_tightened_where_the_value_is_small():
    def lazy(points, tolerance):
        evaluation = from_formula(lambda w: 1e-20 * (w - 0.3) * (w - 0.3001))(points, tolerance)
        evaluation.quadrature += 0.9 * tolerance.allowed(evaluation.mantissas, evaluation.exponents)
        return evaluation

    findings, _ = search(lazy, UNIT)
    assert_recovered(findings, [0.3, 0.3001])
    assert max(root.error for root in findings.roots) < 1e-9


def test_a_constant_has_no_zeros():
    assert_recovered(search(from_formula(lambda w: 1e-200 + 0 * w), UNIT, may_be_singular=True)[0], [])


@pytest.mark.parametrize("absolute", [0, 1e-12])
@pytest.mark.parametrize("multiplicity", [1, 2])
def test_a_zero_on_the_contour_is_refused_with_its_place(multiplicity, absolute):
    with pytest.raises(FredholmError) as caught:
        search(from_zeros([np.exp(2j)] * multiplicity, absolute=absolute), UNIT)
    assert caught.value.code == "zero_on_contour"
    assert abs(caught.value.location - np.exp(2j)) < 1e-5


def test_a_function_that_vanishes_identically_is_refused():
    with pytest.raises(FredholmError, match="vanishes identically") as caught:
        search(from_formula(lambda w: 0 * w), UNIT)
    assert caught.value.code == "zero_on_contour"


@pytest.mark.parametrize(
    ("formula", "place"),
    [
        (lambda w: 1 / (w - 0.3), 0.3),
        (lambda w: (w - 0.2) / (w - 0.3), 0.3),
        (lambda w: (w - 0.2) * (w + 0.5j) / (w - 0.3), 0.3),
        (lambda w: np.exp(40 * w) * (w - 0.2) / (w - 0.3), 0.3),
        (lambda w: np.sin(30 * w) * (w - 0.5j) / (w - 0.5001j), None),
        (lambda w: (w**8 - 0.01) / (w**8 - 0.02), None),
        (lambda w: 1 + 1e-6 / (w - 0.3), 0.3),
        (lambda w: 1 / (w - 1j), 1j),
        (lambda w: np.exp(0.1 / w), None),
        (lambda w: 2 + np.sqrt(w), -1),
        (lambda w: 2 + 1e-6 * np.log(w), -1),
        (lambda w: np.sqrt(w - 0.5) * np.sqrt(w + 0.5), None),
        (lambda w: 3 + w.conj(), None),
        (lambda w: w + 0.3 * np.abs(w + 0.3), None),
    ],
)
def test_poles_and_cuts_are_refused(formula, place):
    with pytest.raises(FredholmError) as caught:
        search(from_formula(formula), UNIT, may_be_singular=True)
    assert caught.value.code == "not_analytic"
    assert place is None or abs(caught.value.location - place) < 1e-2


@pytest.mark.parametrize(
    ("formula", "zeros"),
    [
        (lambda w: np.sqrt(w + 1.01) - 1, [-0.01]),
        (lambda w: np.cos(5 * np.sqrt(w)), [(0.1 * np.pi) ** 2, (0.3 * np.pi) ** 2]),
        (lambda w: (w - 0.5) / (w - 1.001j), [0.5]),
    ],
)
def test_poles_and_cuts_that_stay_outside_or_cancel_do_no_harm(formula, zeros):
    assert_recovered(search(from_formula(formula, absolute=1e-14), UNIT, may_be_singular=True)[0], zeros)


def test_a_budget_spent_on_the_contour_is_a_failure_and_later_a_warning():
    function = from_zeros([0.1, 0.2j, -0.4])
    findings, evaluator = search(function, UNIT)
    with pytest.raises(FredholmError, match="contour_evaluations") as caught:
        search(function, UNIT, budget=len(findings.boundary.points) - 1)
    assert caught.value.code == "limit_exceeded"
    findings, short = search(function, UNIT, budget=evaluator.evaluations - 1)
    assert short.evaluations < evaluator.evaluations
    assert (findings.winding_number, findings.complete) == (3, False)
    assert "contour_evaluations" in findings.warnings["zeros_missing"]


def test_noise_too_loud_to_locate_zeros_still_lets_them_be_counted():
    findings, _ = search(from_zeros([0.3, -0.4, -0.4], relative=0.2), UNIT)
    assert findings.winding_number == 3
    assert findings.complete == (sum(root.multiplicity for root in findings.roots) == 3)
    assert findings.complete != ("zeros_missing" in findings.warnings)


def test_batches_are_short_when_points_are_dear():
    sizes, exact = [], from_zeros([0.1])

    def slow(points, tolerance):
        sizes.append(len(points))
        return replace(exact(points, tolerance), next_batch=2)

    reports = []
    Evaluator(slow, Tolerance(), 100, lambda done, total: reports.append(done)).sample(
        np.arange(1, 31) + 0j, 1e-6
    )
    assert max(sizes[1:]) == 2
    assert reports == np.cumsum([0, *sizes[:-1]]).tolist()


def test_a_value_with_no_estimate_gives_no_count():
    def unsure(points, tolerance):
        return replace(
            from_zeros([0.1])(points, tolerance), truncation=np.where(points.imag > 0.9, np.inf, 0)
        )

    with pytest.raises(FredholmError, match="no error estimate"):
        search(unsure, UNIT)


@pytest.mark.parametrize("seed", range(12))
def test_a_zero_is_located_where_the_error_peaks(seed):
    """As where two exponents of a shock cross: the nearer to the zero, the fewer digits."""
    random = np.random.default_rng(seed)
    zero, exact = complex(*random.uniform(-0.4, 0.4, 2)), from_formula(lambda w: (w - zero) * np.exp(w))

    def function(points, tolerance):
        evaluation = exact(points, tolerance)
        noise = 1e-15 / np.maximum(np.abs(points - zero), 1e-15) ** (1 + seed % 2) / 2.0**evaluation.exponents
        evaluation.rounding = evaluation.rounding + noise
        evaluation.mantissas += noise * np.exp(2j * np.pi * random.uniform(size=len(points)))
        return evaluation

    findings, _ = search(function, UNIT)
    assert_recovered(findings, [zero])
    assert findings.roots[0].error < 1e-10

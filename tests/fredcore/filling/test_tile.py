import numpy as np
import pytest

from fredcore.evaluation import LOG_2, Samples, Tolerance, split_exponential
from fredcore.filling.interpolant import MAGNIFICATION, Interpolant
from fredcore.filling.tile import NODES, Shape, Tile

TIGHT = Tolerance(1e-9, 0)
TILES = [
    Tile(1 - 1j, 3 + 1j),
    Tile(1 + 0j, 3 + 0j),
    Tile(2 - 1j, 2.01 + 1j),
    Tile(1 + 0j, 3 + 0j, 0.6 + 0.8j),
]


def test_no_fit_magnifies_errors_past_the_bound():
    along = np.linspace(-1, 1, 201)
    for aspect in [0, *np.geomspace(1e-6, 0.1, 40), *np.linspace(0.1, 1, 60)]:
        shape = Shape(aspect)
        edge = np.concatenate(
            [side * part for part in (along + 1j * aspect, 1 + 1j * aspect * along) for side in (1, -1)]
        )
        cardinal = shape.polynomials(edge) @ shape.to_basis @ shape.orthonormal.conj().T
        assert 1 < np.abs(cardinal).sum(axis=1).max() < MAGNIFICATION


@pytest.mark.parametrize("high", [0.7 + 0j, -0.1 + 0j, 1e3 + 0j])
def test_nodes_lie_exactly_on_the_edges(high):
    low = -0.3 - 0.9j
    nodes = Tile(low, high).nodes[:NODES]
    assert (np.isin(nodes.real, [low.real, high.real]) | np.isin(nodes.imag, [low.imag, 0])).all()
    assert len(set(nodes)) == NODES


def filled(tile, logarithm, noise=1e-15, tolerance=TIGHT):
    """The greatest error ÷ estimate inside the tile, and the share of points that are served."""
    mantissas, exponents = split_exponential(logarithm(tile.nodes))
    errors = np.abs(mantissas) * (noise + 4e-16 * np.abs(logarithm(tile.nodes)))
    random = np.random.default_rng(0)
    mantissas = mantissas + noise * mantissas * random.choice([-1, 1], len(errors))
    samples = Samples(tile.nodes, mantissas, exponents, errors, np.zeros(len(errors), np.uint8))
    points = tile.at(random.uniform(-1, 1, 2000) + 1j * random.uniform(-1.3, 1.3, 2000).clip(-1, 1))
    found, is_good = Interpolant.through(tile, samples)(points, tolerance)
    exact = np.exp(logarithm(points) - found.exponents * LOG_2)
    return (np.abs(found.mantissas - exact) / found.errors).max(), is_good.mean()


@pytest.mark.parametrize("tile", TILES)
@pytest.mark.parametrize(
    "logarithm",
    [
        lambda z: np.log(np.sin(3 * z) + 0j),
        lambda z: 3000 + np.log(z + 3),
        lambda z: -2000 + np.log(z + 3),
        lambda z: np.log(z + 3) + 1 / (z + 1),
    ],
)
def test_smooth_functions_of_any_size_are_served(tile, logarithm):
    worst, share = filled(tile, logarithm)
    assert worst < 1
    assert share > 0.99


@pytest.mark.parametrize("tile", TILES[:2])
def test_growth_past_the_range_of_a_double_keeps_its_digits(tile):
    worst, share = filled(tile, lambda z: 400 * z + 10 * z**2 + np.log(z + 3))
    assert worst < 1
    assert share == 1


@pytest.mark.parametrize("tile", TILES)
@pytest.mark.parametrize("noise", [1e-12, 1e-7])
def test_the_estimate_carries_that_of_the_nodes(tile, noise):
    worst, share = filled(tile, lambda z: np.log(z + 3), noise)
    assert worst < 1
    assert share == (noise < 1e-9)


@pytest.mark.parametrize("tile", TILES)
def test_what_is_not_resolved_is_not_served(tile):
    assert filled(tile, lambda z: np.log(3 + np.abs(z - tile.center) + z.conj()))[1] == 0


def test_a_served_value_has_digits_whatever_the_tolerance_allows():
    shares = [
        filled(TILES[0], lambda z: np.log(z + 3), noise, Tolerance(0.5, 10))[1] for noise in (1e-6, 1e-3)
    ]
    assert shares == [1, 0]


@pytest.mark.parametrize("tile", TILES)
@pytest.mark.parametrize("along", np.linspace(0, 0.3, 7))
def test_a_faint_pole_just_outside_is_covered(tile, along):
    pole = tile.center + tile.axis * (along + 1j * (tile.aspect + 0.01))
    assert filled(tile, lambda z: np.log(1 + 1e-11 / (z - pole) ** 2))[0] < 1

import struct

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fredcore.evaluation import Samples
from service.store import points
from service.store.point_index import PointIndex

coordinates = st.sampled_from([-1e300, -1.0, -0.0, 0.0, 5e-324, 1.0, np.nextafter(1, 2)])
point_lists = st.lists(st.builds(complex, coordinates, coordinates), min_size=1, max_size=30)


def samples(at, errors, exponents):
    count = len(at)
    columns = np.array(at, complex), np.arange(count) + 0.5j, np.array(exponents), np.array(errors, float)
    return Samples(*columns, np.ones(count, np.uint8))


def test_the_stored_format_is_as_documented():
    stored = points.encode(samples([1 + 2j], [0.25], [-3]))
    assert stored == (struct.pack("<2d", 1, 2), struct.pack("<2dqdB", 0, 0.5, -3, 0.25, 1))
    assert points.decode(*stored).values[0] == 0.5j / 8


@settings(derandomize=True, deadline=None, database=None)
@given(point_lists, point_lists)
def test_points_match_exactly(wanted, stored):
    index = PointIndex(np.array(wanted))
    positions, found = index.match(np.array(stored))
    assert positions.tolist() == [index for index, point in enumerate(wanted) if point in stored]
    assert [stored[index] for index in found] == [wanted[index] for index in positions]
    assert index.is_first.tolist() == [wanted.index(point) == at for at, point in enumerate(wanted)]


def test_many_points_match_in_any_order():
    """Enough for several tables, with every point repeated and only round numbers."""
    lattice = (np.arange(-150, 150) + 1j * np.arange(-100, 100)[:, None]).ravel()
    wanted = np.random.default_rng(0).permutation(np.tile(lattice, 2))
    index, stored = PointIndex(wanted), lattice + 100
    positions, found = index.match(stored)
    assert np.array_equal(positions, np.flatnonzero(wanted.real >= -50))
    assert np.array_equal(stored[found], wanted[positions])
    assert np.array_equal(np.flatnonzero(index.is_first), np.sort(np.unique(wanted, return_index=True)[1]))


def test_the_best_value_is_the_one_with_the_least_absolute_error():
    best = points.best_of_each(samples([1j, 2, 1j, 2, 1j], [np.inf, 1, 1, 0, 1e-3], [0, 0, -20, 0, 0]))
    assert (best.points.tolist(), best.mantissas.real.tolist()) == ([2, 1j], [3, 2])

import numpy as np
import pytest

import spatcop as sc
from spatcop.data.space.lattice import find_lattice


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("origin", "step"), [(0, 1 / 3), (6.5e6, 0.1), (-1e-7, 1e-9)])
def test_holes_order_origin_and_unit_do_not_matter(dimension, origin, step):
    nodes = np.random.default_rng(0).integers(50, size=(40, dimension))
    steps = step * np.arange(1, dimension + 1)
    lattice = find_lattice(origin + nodes * steps)
    np.testing.assert_array_equal(lattice.nodes, nodes - nodes.min(axis=0))
    np.testing.assert_allclose(lattice.steps, steps, rtol=1e-8)


def test_a_long_axis_and_a_constant_one():
    assert find_lattice(sc.Grid([(0.1, 7), (3, 3)], (10**5, 1)).coords).shape.tolist() == [10**5, 1]


def test_scattered_or_displaced_sites_are_not_a_lattice():
    assert find_lattice(np.random.default_rng(0).uniform(size=(50, 1))) is None
    coords = sc.Grid([(0, 1), (0, 1)], 10).coords
    coords[17, 1] += 1e-9
    assert find_lattice(coords) is None

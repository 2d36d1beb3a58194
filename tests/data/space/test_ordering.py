import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spatcop.data.space.ordering import coarse_to_fine, earlier_neighbors


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_first_sites_cover_the_rest_however_they_cluster(dimension):
    rng = np.random.default_rng(0)
    points = np.vstack(
        [rng.uniform(size=(300, dimension)), rng.normal(0.5, 1e-9, (3000, dimension))]
    )
    order = coarse_to_fine(points)
    assert sorted(order) == list(range(len(points)))
    assert cdist(points, points[order[: 5**dimension]]).min(axis=1).max() < 0.25


@pytest.mark.parametrize("n", [1, 2, 7, 600])
@pytest.mark.parametrize("swept", [False, True])
def test_neighbours_are_the_nearest_earlier_sites(n, swept):
    points = np.random.default_rng(0).uniform(size=(n, 2))
    points = np.sort(points, axis=0) if swept else points
    distances, found = cdist(points, points), {}
    for rows, neighbors in earlier_neighbors(points, 6):
        found |= dict(zip(rows, neighbors.tolist(), strict=True))
    assert found == {i: [*np.argsort(distances[i, :i]), *[i] * 6][:6] for i in range(n)}

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spatcop.data.space.ordering import coarse_to_fine, earlier_neighbors, level_sample, untied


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


def test_only_the_wanted_rows_are_searched():
    points = np.random.default_rng(0).uniform(size=(600, 2))
    wanted, distances, found = np.arange(600) % 97 == 9, cdist(points, points), {}
    for rows, neighbors in earlier_neighbors(points, 6, wanted):
        found |= dict(zip(rows, neighbors.tolist(), strict=True))
    assert found == {i: np.argsort(distances[i, :i])[:6].tolist() for i in range(9, 600, 97)}


def test_a_site_visited_many_times_has_its_earlier_visits_as_neighbours():
    stations = np.arange(3000) % 3
    points = untied(np.column_stack([stations, stations**2]).astype(float))
    order = coarse_to_fine(points)
    assert set(stations[order[:8]]) == {0, 1, 2}
    for rows, neighbors in earlier_neighbors(points[order], 5, np.arange(3000) > 500):
        assert (neighbors < rows[:, None]).all()
        assert (stations[order][neighbors] == stations[order][rows, None]).all()


@pytest.mark.parametrize(("count", "size"), [(100_000, 4000), (100, 99), (100, 1), (10, 50)])
def test_a_sample_stands_for_the_whole_order(count, size):
    places, weights = level_sample(count, size)
    assert len(set(places)) == pytest.approx(min(size, count), rel=0.02)
    assert weights.sum() == count
    assert (np.cumsum(weights) - weights <= places).all()
    assert (places < np.cumsum(weights)).all()


def test_a_sample_takes_as_many_from_each_doubling():
    counts = np.histogram(level_sample(2**17, 4000)[0], 2 ** np.arange(11, 18))[0]
    assert np.ptp(counts) <= 2

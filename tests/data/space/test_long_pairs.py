"""The default pairs: their definition, and what must not change them."""

from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.space import long_pairs, pairs
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites

RNG = np.random.default_rng(0)
LAYOUTS = {
    "scattered": RNG.uniform(size=(400, 2)),
    "raster": np.mgrid[:17, :17].reshape(2, -1).T / 16,
    "transect": RNG.uniform(size=(300, 1)),
    "volume": RNG.uniform(size=(300, 3)),
    "clusters": np.repeat(RNG.uniform(size=(8, 2)), 50, 0) + RNG.normal(0, 0.003, (400, 2)),
    "visits": np.repeat(RNG.uniform(size=(20, 2)), 20, 0),
    "tracks": np.array([(x, y) for x in np.linspace(0, 1, 100) for y in (0, 0.3, 0.6, 1)]),
}


def default_pairs(coords, y, threads=1):
    sites, counts = Sites(coords, EUCLIDEAN, values=y), Counter()
    for block in sc.Pairwise()._likelihood(sites, None, threads).blocks:
        rows = sites.order[block.sites]
        for i, j, count in zip(rows[block.first], rows[block.second], block.counts, strict=True):
            counts[min(i, j), max(i, j)] += int(count)
    return counts


@pytest.fixture(params=[False, True], ids=["every site", "a sample"])
def sampled(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(long_pairs, "_FEWEST_SAMPLED", 100)
    return request.param


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_four_neighbours_and_five_steps_along_the_curve(dimension):
    coords = np.random.default_rng(1).normal(size=(96, dimension))
    unit = (coords - coords.min(axis=0)) / np.ptp(coords, axis=0).max()
    cells = ((unit * np.e / 3 + np.pi / 100) * 2**20).astype(int)
    digits = [list(zip(*(f"{k:020b}" for k in cell[::-1]), strict=True)) for cell in cells]
    ring = sorted(range(96), key=digits.__getitem__)
    expected = [(i, j) for i in range(96) for j in np.argsort(cdist(coords, coords)[i])[1:5]]
    expected += [(ring[k], ring[(k + step) % 96]) for k in range(96) for step in (2, 4, 8, 16, 32)]
    assert default_pairs(coords, None) == Counter(tuple(sorted(pair)) for pair in expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_order_unit_origin_blocks_and_threads(layout, sampled, monkeypatch):
    coords = LAYOUTS[layout]
    y, rows = RNG.normal(size=len(coords)), RNG.permutation(len(coords))
    expected = default_pairs(coords, y)
    monkeypatch.setattr(pairs, "_PAIRS_PER_BLOCK", 300)
    moved = default_pairs(coords[rows] * 3e3 + 4e6, y[rows], threads=3)
    assert {tuple(sorted(rows[list(pair)])): count for pair, count in moved.items()} == expected


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_octave_of_the_distances_between_places_has_pairs(layout, sampled):
    coords = LAYOUTS[layout]
    distances = cdist(coords, coords)
    lags = np.array([distances[pair] for pair in default_pairs(coords, None)])
    for low in (0.06, 0.125, 0.25, 0.5):
        if np.mean((distances > low) & (distances <= 2 * low)) > 0.02:
            assert np.count_nonzero((lags > low) & (lags <= 2 * low)) >= 20


@pytest.mark.parametrize("n", range(2, 14))
def test_a_few_sites_are_never_paired_with_themselves(n):
    found = default_pairs(LAYOUTS["scattered"][:n], None)
    assert all(i != j for i, j in found)
    assert {site for pair in found for site in pair} == set(range(n))


def test_the_sample_is_bounded_and_reaches_every_place_of_many_visits():
    assert long_pairs.PairBudget.of(10**9).share * 10**9 == pytest.approx(2**16)
    places = np.random.default_rng(2).uniform(size=(30, 2))
    sites = Sites(np.repeat(places, 1000, axis=0), EUCLIDEAN)
    ring = long_pairs.LongPairs.of(sites).ring
    assert len(ring) == pytest.approx(2**13, rel=0.05)
    assert np.bincount(sites.order[ring] // 1000, minlength=30).min() > 200

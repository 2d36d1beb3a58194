"""Pair search against brute force."""

from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.space import pairs
from spatcop.data.space.metrics import as_metric
from spatcop.data.space.sites import Sites

RASTER = np.array([(x, y) for x in range(12) for y in range(9)], dtype=float)


def found(coords, method, metric="euclidean"):
    sites = Sites(coords, as_metric(metric))
    counts = Counter()
    for block in method._likelihood(sites, None, threads=1).blocks:
        rows = sites.order[block.sites]
        for i, j, count in zip(rows[block.first], rows[block.second], block.counts, strict=True):
            counts[(i, j) if method.conditional else (min(i, j), max(i, j))] += int(count)
    return counts


def haversine(coords):
    lon, lat = np.radians(coords).T
    half = np.sin((lat - lat[:, None]) / 2) ** 2
    half += np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


@pytest.fixture(params=[2**16, 50], ids=["one block", "many blocks"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(pairs, "_PAIRS_PER_BLOCK", request.param)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_neighbours(dimension, block_size):
    coords = np.random.default_rng(0).normal(size=(80, dimension))
    nearest = np.argsort(cdist(coords, coords))[:, 1:5]
    directed = [(i, j) for i in range(80) for j in nearest[i]]
    assert found(coords, sc.Pairwise(4, conditional=True)) == Counter(directed)
    assert found(coords, sc.Pairwise(4)) == Counter(tuple(sorted(pair)) for pair in directed)


def test_cutoff_on_the_sphere_across_the_date_line_and_the_pole(block_size):
    coords = np.random.default_rng(0).uniform([-180, 80], [180, 90], size=(100, 2))
    expected = Counter(zip(*np.nonzero(np.triu(haversine(coords) <= 400, 1)), strict=True))
    assert found(coords, sc.Pairwise(cutoff=400), "greatcircle") == expected
    assert found(coords % 360, sc.Pairwise(cutoff=400), "greatcircle") == expected


def test_a_cutoff_equal_to_the_spacing_takes_every_adjacent_pair():
    assert len(found(RASTER * 0.1 + 4e6, sc.Pairwise(cutoff=0.1))) == 11 * 9 + 12 * 8


@pytest.mark.parametrize("neighbors", [1, 2, 5, 13])
def test_ties_go_the_same_way_in_any_order_unit_and_origin(neighbors, block_size):
    exact = np.argsort(cdist(RASTER, RASTER), kind="stable")[:, 1 : neighbors + 1]
    shuffle = np.random.default_rng(0).permutation(len(RASTER))
    actual = found(RASTER[shuffle] * 0.1 + 4e6, sc.Pairwise(neighbors, conditional=True))
    assert {(shuffle[i], shuffle[j]) for i, j in actual} == {
        (i, j) for i in range(len(RASTER)) for j in exact[i]
    }


@pytest.mark.parametrize(
    ("metric", "coords", "distance"),
    [
        ("greatcircle", [[179, 0], [-179, 0]], 6371 * np.radians(2)),
        (sc.GreatCircle(1), [[10, 90], [200, -30]], np.radians(120)),
        (sc.Chordal(2), [[0, 0], [90, 0]], 2 * np.sqrt(2)),
        (sc.Anisotropic(30, 4), [[0, 0], [np.sqrt(3), 1]], 2),
        (sc.Anisotropic(30, 4), [[0, 0], [-1, np.sqrt(3)]], 8),
    ],
)
def test_distances(metric, coords, distance):
    model = sc.GaussianField(sc.Exponential(distance, metric=metric), sill=1, coef=0)
    fit = model.fit([0.3, 1.0], coords, method=sc.Pairwise(1))
    assert fit.loglik == pytest.approx(2 * model.pair_logpdf(0.3, 1.0, np.exp(-1)), rel=1e-12)
    alone = model.fit([1.0], coords[:1], method=sc.Independence())
    assert alone.krige(coords[1]).mean == pytest.approx([np.exp(-1)])

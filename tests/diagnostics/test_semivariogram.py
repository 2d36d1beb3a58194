"""The semivariogram against all pairs listed in NumPy."""

import numpy as np
import pandas as pd
import pytest
from interrupt import assert_ctrl_c_stops
from numpy.testing import assert_allclose, assert_array_equal

import spatcop as sc


def scattered(n=300, dimension=2):
    rng = np.random.default_rng(1)
    return rng.normal(size=n), rng.uniform(size=(n, dimension))


def all_pairs(y, coords):
    i, j = np.triu_indices(len(y), 1)
    return i, j, y[i] - y[j], coords[i] - coords[j]


def assert_binned(found, distance, difference, edges):
    pairs = pd.DataFrame({"h": distance, "half": difference**2 / 2})
    bins = pairs.groupby(pd.cut(pairs["h"], edges, include_lowest=edges[0] == 0), observed=True)
    assert_array_equal(found["n_pairs"], bins.size())
    assert_allclose(found[["distance", "semivariance"]], bins.mean(), rtol=1e-9)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), rtol=1e-7)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("edges", [np.linspace(0, 0.4, 9), [0.05, 0.0501, 0.0502, 0.2, 5]])
def test_classical(dimension, edges):
    y, coords = scattered(dimension=dimension)
    *_, difference, lag = all_pairs(y, coords)
    found = sc.variogram(y, coords, bins=edges)
    assert_binned(found.to_frame(), np.linalg.norm(lag, axis=1), difference, edges)
    assert (found.fraction, found.direction) == (1, None)


def test_robust_is_cressie_and_hawkins_and_resists_a_wild_value():
    y, coords = scattered()
    roots = np.abs(all_pairs(y, coords)[2]) ** 0.5
    n = len(roots)
    expected = roots.mean() ** 4 / (0.457 + 0.494 / n + 0.045 / n**2) / 2
    assert_allclose(sc.variogram(y, coords, bins=[0, 2], estimator="robust").semivariance, expected)
    y[0] = 100
    assert sc.variogram(y, coords, bins=[0, 2], estimator="robust").semivariance < 1.5
    assert sc.variogram(y, coords, bins=[0, 2]).semivariance > 30


@pytest.mark.parametrize("dimension", [2, 3])
def test_directions_are_counter_clockwise_cones(dimension):
    y, coords = scattered(dimension=dimension)
    *_, difference, lag = all_pairs(y, coords)
    h, edges = np.linalg.norm(lag, axis=1), [0, 0.2, 0.5]
    table = sc.variogram(y, coords, bins=edges, directions=[30, 135], tolerance=20).to_frame()
    for angle in (30, 135):
        along = lag[:, :2] @ [np.cos(np.radians(angle)), np.sin(np.radians(angle))]
        kept = np.degrees(np.arccos(np.abs(along) / h)) < 20
        assert_binned(table[table["direction"] == angle], h[kept], difference[kept], edges)


@pytest.mark.parametrize("metric", ["greatcircle", "chordal"])
def test_the_sphere_across_the_date_line_and_at_a_pole(metric):
    y, unit = scattered()
    coords = [150, 20] + unit * [60, 70]
    coords[0, 1] = 90
    i, j, difference, lag = all_pairs(y, np.radians(coords))
    cosines = np.cos(np.radians(coords[:, 1]))
    sine = np.sqrt(
        np.sin(lag[:, 1] / 2) ** 2 + cosines[i] * cosines[j] * np.sin(lag[:, 0] / 2) ** 2
    )
    h = 2 * 6371 * (sine if metric == "chordal" else np.arcsin(sine))
    coords[:, 0] -= 360 * (coords[:, 0] > 180)
    edges = [0, 500, 2000, 6000]
    assert_binned(
        sc.variogram(y, coords, bins=edges, metric=metric).to_frame(), h, difference, edges
    )


def test_directions_on_the_sphere_count_from_east():
    # At 60 degrees north, two degrees of longitude are as long as one of latitude.
    coords, y = [(10, 60), (10.2, 60), (10, 60.1)], [0, 1, 5]
    options = {"directions": [0, 45, 90, 135], "tolerance": 2, "bins": [0, 50]}
    found = sc.variogram(y, coords, metric="greatcircle", **options)
    assert dict(zip(found.direction, found.semivariance, strict=True)) == {0: 0.5, 90: 12.5, 135: 8}


def test_an_anisotropic_metric_stretches_distance():
    y, coords = scattered()
    stretched = sc.variogram(y, coords, metric=sc.Anisotropic(90, 3), cutoff=0.5)
    assert_same(stretched, sc.variogram(y, coords * [3, 1], cutoff=0.5))


def test_rounding_does_not_move_raster_cells_between_bins():
    cells = sc.Grid([(0, 11), (0, 11)], 12).coords
    y = scattered(144)[0]
    lag = all_pairs(y, cells)[3]
    found = sc.variogram(y, 5e5 + 0.1 * cells, cutoff=0.5, bins=5)
    counts = np.histogram(np.linalg.norm(lag, axis=1), np.arange(6) + 1e-9)[0]
    assert_array_equal(found.n_pairs, counts)
    assert len(found.cloud()) == counts.sum()


def test_repeated_sites_fall_in_the_first_bin():
    found = sc.variogram([1, 3, 0], [0, 0, 5], bins=[0, 1])
    assert (found.distance, found.semivariance, found.n_pairs) == (0, 2, 1)


def test_the_cloud_lists_the_callers_rows():
    y, coords = scattered(60)
    i, j, difference, lag = all_pairs(y, coords)
    h = np.linalg.norm(lag, axis=1)
    expected = np.column_stack([i, j, h, difference**2 / 2])[h <= 0.3]
    assert_allclose(sc.variogram(y, coords, cutoff=0.3).cloud(), expected)


def test_sampling_is_said_aloud_fair_and_the_same_whatever_the_threads_or_rows():
    rng = np.random.default_rng(0)
    coords = rng.uniform(size=(4000, 2))
    y = np.sin(9 * coords[:, 0]) + rng.normal(size=4000) / 4
    whole = sc.variogram(y, coords, bins=5, max_pairs=None)
    with pytest.warns(sc.SpatcopWarning, match="a random 1 in"):
        part, again = (
            sc.variogram(y[::step], coords[::step], bins=5, max_pairs=200_000, threads=threads)
            for step, threads in ((1, 1), (-1, 2))
        )
    assert_array_equal(part.semivariance, again.semivariance)
    assert part.n_pairs.sum() == pytest.approx(200_000, rel=0.15)
    assert_allclose(part.n_pairs, whole.n_pairs * part.fraction, rtol=0.03)
    assert_allclose(part.semivariance, whole.semivariance, rtol=0.03)
    assert "a random 1 in" in repr(part)
    with pytest.warns(sc.SpatcopWarning, match="a random 1 in"):
        assert len(whole.cloud(5000)) == pytest.approx(5000, rel=0.15)


def test_units_rotation_and_the_forms_of_a_transect():
    y, coords = scattered()
    base = sc.variogram(y, coords, cutoff=0.4)
    moved = sc.variogram(5 + 3 * y, 4e6 + 1e3 * coords @ [[0.6, 0.8], [-0.8, 0.6]], cutoff=400)
    assert_allclose(
        [moved.semivariance / 9, moved.distance / 1e3], [base.semivariance, base.distance]
    )
    line = coords[:, 0]
    for form in (line[:, None], np.c_[line, np.full(300, 7)], line.tolist()):
        assert_same(sc.variogram(y, form), sc.variogram(y, line))


def test_tables_formulas_fits_and_missing_rows():
    y, coords = scattered()
    frame = pd.DataFrame({"e": coords[:, 0], "n": coords[:, 1], "v": y + 9 * coords[:, 0]})
    trend = np.polyval(np.polyfit(frame["e"], frame["v"], 1), frame["e"])
    assert_same(
        sc.variogram("v ~ e", ["e", "n"], data=frame), sc.variogram(frame.v - trend, coords)
    )
    fit = sc.GaussianField(sc.Exponential(1), sill=1, coef=[0, 9]).fit(
        "v ~ e", ["e", "n"], data=frame
    )
    assert_same(sc.variogram(fit), sc.variogram(y, coords))
    frame.loc[4, "v"] = np.nan
    with pytest.raises(sc.InputError, match="row 4"):
        sc.variogram("v", ["e", "n"], data=frame)
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 300"):
        dropped = sc.variogram("v", ["e", "n"], data=frame, missing="drop")
    assert_same(dropped, sc.variogram("v", ["e", "n"], data=frame.dropna()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "median"}, "classical"),
        ({"bins": 0}, "bins"),
        ({"bins": 10**9}, "at most"),
        ({"bins": [0.2, 0.1]}, "rising"),
        ({"bins": [0, 1], "cutoff": 1}, "not both"),
        ({"cutoff": 1e-9}, "typically"),
        ({"directions": [0], "tolerance": 0}, "tolerance"),
        ({"directions": []}, "angles in degrees"),
        ({"metric": sc.Anisotropic()}, "as numbers"),
        ({"max_pairs": 0}, "max_pairs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.variogram(*scattered(), **options)


@pytest.mark.parametrize("name", ["variogram", "spatial_outliers", "reflection_asymmetry"])
def test_bad_data(name):
    y, coords = scattered()
    for arguments, options, message in [
        ((y, coords.T), {}, "transposed"),
        ((y, np.ones((300, 2))), {}, "one place"),
        ((np.ones(300), coords), {}, "constant"),
        ((y, coords * 1e5), {"metric": "greatcircle"}, "metres"),
        ((np.ma.masked_where(np.arange(300) == 7, y), coords), {}, "row 7"),
        ((y,), {}, "coords"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            getattr(sc, name)(*arguments, **options)


def test_ctrl_c_stops_minutes_of_pairs():
    script = """
points = np.random.default_rng(0).uniform(size=(300_000, 3))
sc.variogram(points[:, 0], points[:, 1:], cutoff=2, max_pairs=None, threads=2)
"""
    assert_ctrl_c_stops(script, during="spatcop.diagnostics.semivariogram:lag_sums")


def test_a_geographic_crs_chooses_the_great_circle():
    geopandas = pytest.importorskip("geopandas")
    y, unit = scattered()
    points = geopandas.points_from_xy(*(60 * unit.T), crs="EPSG:4326")
    found = sc.variogram("v", data=geopandas.GeoDataFrame({"v": y}, geometry=points))
    assert_same(found, sc.variogram(y, 60 * unit, metric="greatcircle"))

"""`Grid.around` keeps the nodes that plain geometry says it should."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import spatcop as sc

TRIANGLE = np.array([[0.0, 0], [40, 0], [0, 20]])
FIJI = np.array([[177.0, -18], [179.5, -16], [-179, -17], [-178, -19]])


def nodes(grid):
    return np.meshgrid(*grid.axes, indexing="ij")


def test_default_cells_are_square_and_cover_the_sites():
    assert sc.Grid.around(TRIANGLE).shape == (100, 100)  # as released
    grid = sc.Grid.around(TRIANGLE, within="box")
    assert grid.shape == (100, 51)
    assert_allclose([np.diff(axis).mean() for axis in grid.axes], 40 / 99)
    assert grid.axes[1][0] <= 0 < 20 <= grid.axes[1][-1]
    assert sc.Grid.around(TRIANGLE, mask=np.ones((100, 100), bool)).shape == (100, 100)
    assert sc.Grid.around([1, 5, 2]).shape == (100,)


def test_the_hull_includes_its_edges():
    grid = sc.Grid.around(TRIANGLE + 5e6, spacing=1, within="hull")
    x, y = np.subtract(nodes(grid), 5e6)
    assert_array_equal(grid.mask, x + 2 * y <= 40)


def test_a_distance_combines_with_a_mask():
    mask = np.arange(41 * 21).reshape(41, 21) % 2 == 0
    grid = sc.Grid.around(TRIANGLE, spacing=1, within=5, mask=mask)
    close = cdist(np.stack(nodes(grid), -1).reshape(-1, 2), TRIANGLE).min(axis=1) <= 5
    assert_array_equal(grid.mask, mask & close.reshape(41, 21))


def test_near_fills_the_survey_and_not_the_gap_between_its_parts():
    patch = np.random.default_rng(0).uniform(0, 1000, (100, 2))
    sites = np.vstack([patch, patch + [4000, 0]])  # noqa: RUF005
    grid = sc.Grid.around(np.repeat(sites, 5, axis=0), within="near")
    x = nodes(grid)[0]
    assert grid.mask[(x < 1000) | (x > 4000)].all()
    assert not grid.mask[(x > 1400) & (x < 3600)].any()


def test_drill_holes_are_near_at_every_depth():
    holes = np.array([[x, y, z] for x in range(0, 500, 100) for y in (0, 100) for z in range(30)])
    assert sc.Grid.around(holes, (20, 5, 4), within="near").mask.all()


@pytest.mark.parametrize("turn", [0, 180])
def test_sites_across_the_seam_of_the_longitudes(turn):
    sites = np.column_stack([FIJI[:, 0] + turn, FIJI[:, 1]])
    assert_allclose(sc.Grid.around(sites, 6).axes[0], np.arange(177, 183) - turn)


def test_plane_coordinates_are_not_taken_for_longitudes():
    assert sc.Grid.around([[-100, 0], [100, 5]], 2).axes[0].tolist() == [-100, 100]
    model = sc.GaussianField(sc.Exponential(100), sill=1)
    fit = model.fit([1, 2, 4, 3], FIJI, method=sc.FullLikelihood())
    assert sc.Grid.around(fit, 2).axes[0].tolist() == [-179, 179.5]


def test_on_a_sphere_a_distance_is_in_kilometres_and_the_hull_follows_great_circles():
    geod = pytest.importorskip("pyproj").Geod(a=6371e3, f=0)
    grid = sc.Grid.around(FIJI, 30, within=100, crs=4326)
    x, y = nodes(grid)
    metres = [geod.inv(x, y, 0 * x + lon, 0 * y + lat)[2] for lon, lat in FIJI]
    assert_array_equal(grid.mask, np.min(metres, axis=0) <= 100e3)
    with pytest.warns(sc.SpatcopWarning, match="kilometres"):
        sc.Grid.around(FIJI, within=100)

    ring = [[lon, 70] for lon in range(-180, 180, 30)]
    cap = sc.Grid.around(ring, spacing=1, margin=25, within="hull", crs=4326)
    latitude = nodes(cap)[1]
    assert latitude.max() == 90
    assert cap.mask[latitude >= 71].all()
    assert not cap.mask[latitude < 70].any()


def test_polygons_are_covered_whole_but_for_their_holes():
    shapely = pytest.importorskip("shapely")
    ring = shapely.box(-10, 0, 20, 30) - shapely.box(0.5, 10.5, 9.5, 19.5)
    grid = sc.Grid.around(TRIANGLE, spacing=1, within=[ring, shapely.box(40, 0, 50, 5)])
    x, y = nodes(grid)
    hole = (abs(x - 5) < 5) & (abs(y - 15) < 5)
    assert grid.shape == (61, 31)
    assert_array_equal(grid.mask, ((x <= 20) & ~hole) | ((x >= 40) & (y <= 5)))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp"])
def test_a_file_of_polygons_in_another_crs(suffix, tmp_path):
    gpd, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    sites = 100 * TRIANGLE + [180e3, 330e3]
    disc = shapely.Point(181e3, 331e3).buffer(800, quad_segs=64)
    gpd.GeoSeries([disc], crs=28992).to_crs(4326).to_file(path := tmp_path / f"area.{suffix}")
    for given, crs in (sites, 28992), (gpd.GeoSeries.from_xy(*sites.T, crs=28992), None):
        kept = sc.Grid.around(given, spacing=20, within=path, crs=crs).coords
        assert np.hypot(*(kept - [181e3, 331e3]).T).max() < 800.1
        assert len(kept) * 20**2 == pytest.approx(np.pi * 800**2, rel=0.01)
    with pytest.raises(sc.InputError, match=r"far from the sites.*crs="):
        sc.Grid.around(sites, within=path)


def test_polygons_that_the_date_line_cuts():
    gpd, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    halves = gpd.GeoSeries([shapely.box(178, -19, 180, -16), shapely.box(-180, -19, -179, -16)])
    whole = gpd.GeoSeries([shapely.box(178, -19, 181, -16)], crs=4326).to_crs(3832)
    for area in halves.set_crs(4326), whole:
        grid = sc.Grid.around(FIJI, 4, within=area, crs=4326, margin=-0.01)
        assert_allclose(grid.axes[0][[0, -1]], [178.01, 180.99])
        assert grid.mask.all()


@pytest.mark.parametrize(
    ("sites", "within", "message"),
    [
        (TRIANGLE, "convex", "there is no file 'convex'"),
        (TRIANGLE, -1, "positive"),
        (TRIANGLE, True, "positive"),
        (TRIANGLE, [1, 2], "must be .near"),
        ([[0, 0], [1, 1], [2, 2]], "hull", "on a line"),
        ([[0, 1], [1, 0], [2, 1], [1, 2]], 0.01, "no node"),
    ],
)
def test_an_area_that_cannot_be_used(sites, within, message):
    pytest.importorskip("shapely")
    with pytest.raises(sc.InputError, match=message):
        sc.Grid.around(sites, 2, within=within)

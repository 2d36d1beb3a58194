"""GeoPandas and xarray, as data and as targets, give what their plain numbers give."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import spatcop as sc

gpd = pytest.importorskip("geopandas")
pyproj = pytest.importorskip("pyproj")

UTM = "EPSG:32631"
MODEL = sc.GaussianField(sc.Exponential())


@pytest.fixture(scope="module")
def plain():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0, 5e4, (80, 2)) + np.array([6e5, 57e5]), columns=["e", "n"])
    frame["soil"] = rng.choice(["clay", "loam", "sand"], 80)
    frame["height"] = rng.normal(size=80)
    noise = sc.GaussianField(sc.Exponential(1e4), sill=1, coef=0).simulate(
        frame[["e", "n"]], seed=1
    )
    return frame.assign(z=noise + 0.1 * frame["height"] + 0.2 * (frame["soil"] == "sand"))


@pytest.fixture(scope="module")
def points(plain):
    geometry = gpd.points_from_xy(plain["e"], plain["n"], crs=UTM)
    return gpd.GeoDataFrame(plain.drop(columns=["e", "n"]), geometry=geometry)


@pytest.fixture(scope="module")
def fit(points):
    return MODEL.fit("z ~ soil + height", data=points[:60])


@pytest.fixture(scope="module")
def expected(plain):
    return MODEL.fit("z ~ soil + height", ["e", "n"], data=plain[:60]).krige(plain[60:]).mean


def test_every_way_to_give_a_geometry(plain, points):
    wanted = MODEL.fit("z", ["e", "n"], data=plain).params
    for fit in [
        MODEL.fit("z", data=points),
        MODEL.fit("z", "geometry", data=points),
        MODEL.fit("z", ["place"], data=points.rename_geometry("place")),
        MODEL.fit(points["z"], points.geometry),
    ]:
        pd.testing.assert_series_equal(fit.params, wanted)
        assert pickle.loads(pickle.dumps(fit)).data.crs == UTM


def test_a_geographic_crs_chooses_the_great_circle(points):
    degrees = points.to_crs(4326)
    fit = MODEL.fit("z", data=degrees)
    assert fit.model.correlation.metric == sc.GreatCircle()
    in_metres = MODEL.fit("z", data=points).params["scale"]
    assert fit.params["scale"] == pytest.approx(in_metres / 1000, rel=0.03)
    assert list(fit.krige(points[:2]).to_frame())[:2] == ["lon", "lat"]

    chordal = sc.GaussianField(sc.Exponential(metric="chordal")).fit("z", data=degrees)
    assert chordal.model.correlation.metric == sc.Chordal()
    with pytest.raises(sc.InputError, match='metric="chordal"'):
        sc.GaussianField(sc.Matern()).fit("z", data=degrees)
    with pytest.raises(sc.InputError, match="grad"):
        MODEL.fit("z", data=points.to_crs(4807))


def test_named_columns_keep_their_metric(points):
    degrees = points.to_crs(4326)
    degrees = degrees.assign(a=degrees.geometry.x, b=degrees.geometry.y)
    fit = MODEL.fit("z", ["a", "b"], data=degrees)
    assert (fit.model.correlation.metric, fit.data.crs) == (MODEL.correlation.metric, "EPSG:4326")
    assert MODEL.fit("z", ["b", "a"], data=degrees).data.crs is None


def test_simulation_takes_the_same_metric(points):
    degrees = points.to_crs(4326)
    known = {"sill": 1, "coef": 0}
    on_sphere = sc.GaussianField(sc.Exponential(10, metric="greatcircle"), **known)
    assert_allclose(
        sc.GaussianField(sc.Exponential(10), **known).simulate(degrees, seed=1),
        on_sphere.simulate(degrees.get_coordinates(), seed=1),
    )


@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_targets_are_reprojected(fit, points, expected, crs):
    targets = points[60:].to_crs(crs)
    kriged = fit.krige(targets)
    assert_allclose(kriged.mean, expected, atol=1e-8)
    assert kriged.to_frame().index.equals(targets.index)
    assert_allclose(fit.krige(targets.geometry, targets).mean, expected, atol=1e-8)
    with_columns = targets.assign(x=targets.geometry.x, y=targets.geometry.y)
    assert_allclose(fit.krige(with_columns).mean, expected, atol=1e-8)
    assert fit.krige(targets[:0]).mean.shape == (0,)


def test_a_trend_in_the_geometry_follows_the_reprojection(plain, points):
    wanted = MODEL.fit("z ~ e + n", ["e", "n"], data=plain[:60]).krige(plain[60:]).mean
    fit = MODEL.fit("z ~ x + y", data=points[:60])
    assert_allclose(fit.krige(points[60:].to_crs(4326)).mean, wanted, atol=1e-7)


def test_columns_called_x_and_y_are_not_taken_for_the_geometry(points, expected):
    renamed = points.rename(columns={"z": "y", "height": "x"})
    fit = MODEL.fit("y ~ soil + x", data=renamed[:60])
    assert_allclose(fit.krige(renamed[60:]).mean, expected, atol=1e-8)
    with pytest.raises(sc.InputError, match="pass their values as X"):
        MODEL.fit("y ~ x", data=renamed).krige(sc.Grid.around(fit.coords, 3))


def test_targets_that_could_be_misread_are_refused(fit, plain, points):
    no_crs = MODEL.fit("z", ["e", "n"], data=plain)
    assert_allclose(no_crs.krige(points).mean, plain["z"])
    for which, targets, message in [
        (no_crs, points.to_crs(4326), "have no CRS"),
        (fit, points.assign(x=1.0, y=2.0), "different places"),
        (fit, points.set_geometry(points.buffer(1).boundary), "LineString in rows 0"),
        (fit, points.assign(soil="peat"), "peat"),
        (fit, points.set_geometry([None, *points.geometry[1:]], crs=UTM), "missing .* row 0"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            which.krige(targets)


def test_missing_points_and_missing_coords(plain, points):
    gap = points.set_geometry([None, *points.geometry[1:]], crs=UTM)
    with pytest.raises(sc.InputError, match="coords in row 0"):
        MODEL.fit("z", data=gap)
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 80"):
        assert MODEL.fit("z", data=gap, missing="drop").n_sites == 79
    with pytest.raises(sc.InputError, match="coords is needed"):
        MODEL.fit("z", data=plain)


@pytest.fixture(scope="module")
def raster():
    """Square and with y falling, so that a transposition or a flip would go unrefused."""
    rng = np.random.default_rng(2)
    height, soil = rng.normal(size=(4, 4)), rng.choice(["clay", "sand"], (4, 4))
    height[0, 1] = np.nan
    axes = {"x": 61e4 + 1e4 * np.arange(4), "y": 574e4 - 1e4 * np.arange(4)}
    mapping = xr.Variable((), 0, {"crs_wkt": pyproj.CRS(UTM).to_wkt()})
    layers = {"height": (("y", "x"), height), "soil": (("y", "x"), soil)}
    return xr.Dataset(layers, axes | {"spatial_ref": mapping})


def by_rows(fit, raster):
    rows = raster.to_dataframe().dropna().reset_index()
    mean = fit.krige(rows).to_frame().set_index(["y", "x"])["mean"].to_xarray()
    return mean.assign_coords(spatial_ref=0)


def test_a_raster_of_covariates_gives_a_map(fit, raster):
    xr.testing.assert_allclose(
        fit.krige(raster).to_xarray()["mean"], by_rows(fit, raster).sortby("y")
    )
    with pytest.raises(sc.InputError, match="peat"):
        fit.krige(raster.assign(soil=raster["soil"].str.replace("clay", "peat")))


def test_covariates_in_xarray_are_matched_to_a_grid_by_their_axes(points, raster):
    raster, fit = (
        raster.assign(height=raster["height"].fillna(0)),
        MODEL.fit("z ~ height", data=points),
    )
    grid, wanted = sc.Grid([(61e4, 64e4), (571e4, 574e4)], 4), by_rows(fit, raster).sortby("y")
    for kriged in (
        fit.krige(grid, raster),
        fit.krige(grid, raster["height"]),
        fit.krige(raster["height"]),
    ):
        xr.testing.assert_allclose(kriged.to_xarray()["mean"], wanted)
    with pytest.raises(sc.InputError, match="not on the nodes"):
        fit.krige(sc.Grid([(60e4, 63e4), (571e4, 574e4)], 4), raster)


def test_a_raster_in_another_crs_is_reprojected(points, raster):
    raster, fit = (
        raster.drop_vars("soil").fillna(0),
        MODEL.fit("z ~ height", data=points.to_crs(3857)),
    )
    rows = raster.to_dataframe().reset_index()
    nodes = gpd.GeoDataFrame(rows[["height"]], geometry=gpd.points_from_xy(rows.x, rows.y, crs=UTM))
    assert_allclose(fit.krige(raster).mean, fit.krige(nodes.to_crs(3857)).mean)


def test_xarray_stations_and_plain_arrays(plain, fit, expected):
    stations = plain.rename(columns={"e": "x", "n": "y"}).to_xarray()
    from_xarray = MODEL.fit("z ~ soil + height", data=stations.isel(index=slice(60)))
    assert_allclose(from_xarray.krige(stations.isel(index=slice(60, 80))).mean, expected)
    assert_allclose(fit.krige(xr.DataArray(plain[["e", "n"]][60:]), plain[60:]).mean, expected)


def test_a_raster_in_degrees_is_fitted_on_the_sphere():
    grid = sc.Grid([(0, 9), (60, 69)], 10)
    truth = sc.GaussianField(sc.Exponential(200, metric="greatcircle"), sill=1, coef=0)
    values = truth.simulate(grid, seed=1)
    axes = dict(zip(("lon", "lat"), grid.axes, strict=True))
    fit = MODEL.fit("t", data=xr.DataArray(values.reshape(10, 10), axes, name="t"))
    wanted = sc.GaussianField(sc.Exponential(metric="greatcircle")).fit(values, grid.coords)
    pd.testing.assert_series_equal(fit.params, wanted.params)


def test_predictive_distributions_take_the_same_targets(fit, points, expected, raster):
    degrees = points[60:].to_crs(4326)
    assert_allclose(fit.predict(degrees).mean, expected, atol=1e-6)
    assert_allclose(fit.sample(degrees, seed=1), fit.sample(points[60:], seed=1), atol=1e-6)
    assert_allclose(fit.predict(raster).mean, fit.krige(raster).mean, atol=1e-6)
    with pytest.raises(sc.InputError, match="peat"):
        fit.predict(degrees.assign(soil="peat"))

"""Covariates from rasters are those that rasterio finds, and serve as plain columns would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import spatcop as sc
from spatcop.data.inputs import rasters as module

rasterio, gpd = pytest.importorskip("rasterio"), pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

UTM = "EPSG:32631"
MODEL = sc.GaussianField(sc.Exponential(2e3, nugget=0.1), sill=1)
GRID = sc.Grid([(600.1e3, 611.1e3), (5700.1e3, 5709.1e3)], (12, 7))


def write(path, cells, transform, crs, **options):
    cells = np.reshape(cells, (-1, *np.shape(cells)[-2:]))
    count, height, width = cells.shape
    size = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    with rasterio.open(path, "w", **size, transform=transform, crs=crs, **options) as file:
        file.write(cells)
    return path


def by_rasterio(path, points, band=1):
    with rasterio.open(path) as file:
        places = gpd.GeoSeries.from_xy(*np.transpose(points), crs=UTM).to_crs(file.crs)
        found = file.sample(places.get_coordinates().to_numpy(), band, masked=True)
        return np.ma.concatenate(list(found)).astype(float).filled(np.nan)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One in degrees, and one on a turned grid in the data's CRS."""
    folder, rng = tmp_path_factory.mktemp("rasters"), np.random.default_rng(0)
    degrees = rasterio.Affine(0.01, 0, 4.3, 0, -0.005, 51.6)
    turned = rasterio.Affine(400, 30, 598e3, 30, -400, 5711e3)
    return {
        "elev": write(folder / "dem.tif", rng.uniform(0, 900, (40, 30)), degrees, "EPSG:4326"),
        "soil": write(folder / "soil.img", rng.integers(1, 4, (40, 40), "u1"), turned, UTM),
    }


@pytest.fixture(scope="module")
def sites(files):
    rng = np.random.default_rng(1)
    xy = rng.uniform([600e3, 5700e3], [608e3, 5709e3], (50, 2))
    table = pd.DataFrame({name: by_rasterio(path, xy) for name, path in files.items()})
    return table.assign(x=xy[:, 0], y=xy[:, 1], t=20 - table["elev"] / 150 + rng.normal(size=50))


@pytest.fixture(scope="module")
def points(sites):
    return gpd.GeoDataFrame(sites[["t"]], geometry=gpd.points_from_xy(sites.x, sites.y, crs=UTM))


def test_a_place_gets_its_cell_in_whichever_window(files, points, sites, monkeypatch):
    monkeypatch.setattr(module, "_WINDOW", 7)
    pd.testing.assert_frame_equal(sc.Rasters(files).at(points[5:]), sites[list(files)][5:])
    found = sc.Rasters(files, sites_crs=UTM).at(GRID)["elev"]
    assert_array_equal(found, by_rasterio(files["elev"], GRID.coords))
    assert 0 < found.isna().sum() < 30


@pytest.mark.parametrize("formula", ["t ~ elev + C(soil)", "t ~ np.sqrt(elev) + x"])
def test_a_fit_and_its_map(formula, files, points, sites):
    plain = MODEL.fit(formula, ["x", "y"], data=sites)
    fit = MODEL.fit(formula, data=points, X=files)
    pd.testing.assert_series_equal(fit.params, plain.params)

    nodes = pd.DataFrame({name: by_rasterio(path, GRID.coords) for name, path in files.items()})
    nodes[["x", "y"]] = GRID.coords
    whole = nodes.dropna()
    wanted = pd.Series(plain.krige(whole).mean, whole.index).reindex(nodes.index)
    assert_allclose(fit.krige(GRID, files).mean.ravel(), wanted)
    lazy = fit.predict(GRID, sc.Rasters(files), lazy=True).to_xarray()["mean"]
    assert_allclose(lazy.to_numpy().T.ravel(), wanted)
    assert_allclose(fit.krige(whole[["x", "y"]], files).mean, wanted.dropna())
    with pytest.raises(sc.InputError, match="'elev' has no value at the places in rows"):
        fit.krige(GRID.coords, files)


def test_without_a_formula_they_are_the_covariates(files, sites):
    xy, rasters = sites[["x", "y"]].to_numpy(), sc.Rasters(files, sites_crs=UTM)
    fit = MODEL.fit(sites["t"].to_numpy(), xy, rasters)
    plain = MODEL.fit(sites["t"], xy, sites[list(files)])
    pd.testing.assert_series_equal(fit.params, plain.params)
    assert_allclose(fit.krige(xy[:3] + 1, rasters).mean, plain.krige(xy[:3] + 1, sites[:3]).mean)


def test_a_table_in_pieces_is_looked_up_by_the_workers(files, sites, tmp_path):
    import dask.dataframe as dd
    from distributed import Client

    table, rasters = dd.from_pandas(sites[["x", "y", "t"]], 3), sc.Rasters(files, sites_crs=UTM)
    wanted = MODEL.fit("t ~ elev", ["x", "y"], data=sites).params
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        fit = MODEL.fit("t ~ elev", ["x", "y"], rasters, data=table, client=client)
        assert_allclose(fit.params, wanted, rtol=1e-4)


def test_sites_without_a_value(files, points):
    moved = points.copy()
    moved.loc[3, "geometry"] = gpd.points_from_xy([615e3], [5705e3])[0]
    with pytest.raises(sc.InputError, match="'elev' has no value at the places in row 3"):
        MODEL.fit("t ~ elev", data=moved, X={"elev": files["elev"]})
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 50"):
        MODEL.fit("t ~ elev", data=moved, X={"elev": files["elev"]}, missing="drop")


def test_bands_nodata_and_packing(tmp_path):
    cells = np.int16([[[1, 2]], [[30, -1]]])
    path = write(tmp_path / "two.tif", cells, rasterio.Affine(10, 0, 0, 0, -10, 10), UTM, nodata=-1)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.descriptions = (1, 0.5), (0, 100), ("slope", "elev")
    for source in path, f"{path}:2", f"{path}:ELEV":
        found = sc.Rasters({"elev": source}).at([[0, 0], [20, 10]])["elev"]
        assert_array_equal(found, [115, np.nan])
    with pytest.raises(sc.InputError, match=r"\['slope', 'elev'\].*FILE:elev"):
        sc.Rasters({"height": path}).at([[1, 1]])


def test_netcdf_with_uneven_axes_and_other_longitudes(tmp_path):
    axes = {"lon": [250.0, 260, 280], "lat": [40.0, 30]}
    rain = xr.DataArray([[1.0, 2], [3, 4], [5, 6]], axes, name="rain").expand_dims(time=[0])
    rain.to_netcdf(tmp_path / "rain.nc")
    for source in rain, tmp_path / "rain.nc":
        found = sc.Rasters({"wet": source}).at([[-106, 36], [-91, 34], [271, 26], [-60, 30]])
        assert_array_equal(found["wet"], [1, 4, 6, np.nan])
    with pytest.raises(sc.InputError, match=r"several values, along ..time.: 2"):
        sc.Rasters({"wet": xr.concat([rain, rain], "time")}).at([[255, 35]])


def test_mistakes_are_explained(files, points, sites, tmp_path):
    (tmp_path / "notes.txt").write_text("no raster")
    fit = MODEL.fit("t ~ elev", data=points, X=files)
    for call, message in [
        (lambda: sc.Rasters({"elev": "absent.tif"}), "no file 'absent.tif'"),
        (lambda: sc.Rasters({"elev": np.eye(2)}), "files or xarray"),
        (lambda: sc.Rasters({"a": tmp_path / "notes.txt"}).at([[0, 0]]), "not a raster"),
        (lambda: sc.Rasters(files).at(sites[["x", "y"]]), "every place lies outside.*sites_crs"),
        (lambda: sc.Rasters(files).at([1.0, 2.0]), "an x and a y"),
        (lambda: fit.krige(GRID, {"soil": files["soil"]}), r"depends on \['elev'\], and the"),
        (lambda: MODEL.fit("t ~ 1", data=points, X=files), "names none of the rasters"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
    with pytest.warns(sc.SpatcopWarning, match=r"columns \['elev'\] are not used"):
        MODEL.fit("t ~ elev", data=points.assign(elev=0), X=files)


def test_a_polygon_is_told_that_it_gets_the_value_at_its_centroid(files, points):
    fit = MODEL.fit("t ~ elev", data=points, X=files)
    plots = points.geometry[:2].buffer(200)
    with pytest.warns(sc.SpatcopWarning, match="at each polygon's centroid"):
        found = fit.krige(plots, files).mean
    assert_allclose(found, fit.krige(plots, sc.Rasters(files).at(plots.centroid)).mean)

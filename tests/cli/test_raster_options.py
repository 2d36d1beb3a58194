import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import spatcop as sc
from spatcop.data.space.crs import is_geographic

gpd, rasterio = pytest.importorskip("geopandas"), pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

DUTCH = "EPSG:28992"
FIT = f"fit sites.csv --value zinc --coords x,y --crs {DUTCH} -o zinc.spatcop"
PREDICT = "predict zinc.spatcop --kriging"


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture
def elevation(run):
    """Writes dem.tif, in degrees and with a gap east of the sites, and gives a look-up of it."""
    cells = np.random.default_rng(0).uniform(0, 1, (1, 20, 30))
    cells[:, :, 22:] = -1
    layout = {
        "dtype": "float64",
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(0.005, 0, 5.7, 0, -0.003, 51),
    }
    with rasterio.open("dem.tif", "w", "GTiff", 30, 20, 1, nodata=-1, **layout) as file:
        file.write(cells)

    def at(table):
        places = gpd.GeoSeries.from_xy(table["x"], table["y"], crs=DUTCH).to_crs(4326)
        with rasterio.open("dem.tif") as file:
            found = np.ravel(list(file.sample(places.get_coordinates().to_numpy())))
        return np.where(found < 0, np.nan, found)

    return at


def test_a_raster_is_looked_up_for_the_fit_and_for_the_map(run, sites, elevation):
    run(f"{FIT} --covariates depth --raster elev=dem.tif")
    assert_allclose(sc.load("zinc.spatcop").data.matrix[:, 2], elevation(sites))
    run(f"{FIT} --raster elev=dem.tif")
    fit = sc.load("zinc.spatcop")

    result = run(
        f"{PREDICT} --raster elev=dem.tif --bounds 180000:186000,330000:332000 --shape 7,3"
    )
    nodes = pd.DataFrame(
        sc.Grid([(180e3, 186e3), (330e3, 332e3)], (7, 3)).coords, columns=["x", "y"]
    )
    whole = nodes.assign(elev=elevation(nodes)).dropna()
    assert f"Left out {21 - len(whole)} of 21 nodes" in result.stderr
    assert_allclose(printed(result), fit.krige(whole).to_frame())

    nodes[[True] + [False] * 19 + [True]].to_csv("two.csv", index=False)
    line = f"{PREDICT} --raster elev=dem.tif --targets two.csv"
    assert "no value at the places in row" in run(line, code=2).stderr
    assert_allclose(printed(run(f"{line} --missing drop"))["mean"], fit.krige(whole[:1]).mean)
    assert "overwrite the input" in run(f"{line} -o dem.tif", code=2).stderr
    assert len(printed(run("simulate zinc.spatcop --raster elev=dem.tif --shape 3"))) == 9


def test_a_lone_band_serves_the_lone_covariate(run, saved):
    fit = saved("zinc ~ depth + x")
    header = "ncols 2\nnrows 2\nxllcorner 181000\nyllcorner 330000\ncellsize 1000\n"
    Path("depth.asc").write_text(f"{header}NODATA_value -9\n0.1 -9\n0.5 0.9\n")
    cells = pd.DataFrame({"x": [181500, 181500, 182500], "y": [331500, 330500, 330500]})
    wanted = fit.krige(cells.assign(depth=[0.1, 0.5, 0.9])).mean
    assert_allclose(printed(run(f"{PREDICT} --targets depth.asc"))["mean"], wanted)
    saved("zinc ~ depth + soil")
    assert "--raster depth=FILE" in run(f"{PREDICT} --targets depth.asc", code=2).stderr


@pytest.mark.parametrize("rounded", [np.float32, lambda axis: axis.round(4)])
def test_rounded_axes_are_written_as_a_geotiff(rounded, run, saved):
    fit = saved(crs=DUTCH)
    lon, lat = 5.74 + np.arange(8) / 120, 50.96 + np.arange(5) / 120
    layer = xr.DataArray(np.ones((5, 8)), {"lat": rounded(lat), "lon": rounded(lon)}, name="v")
    layer.where(layer.lon != layer.lon[3]).to_netcdf("at.nc")
    run(f"{PREDICT} --targets at.nc -o map.tif")
    corner = gpd.GeoSeries.from_xy(rounded(lon)[:1], rounded(lat)[-1:], crs=4326)
    with rasterio.open("map.tif") as image:
        assert_allclose(image.res, 1 / 120, rtol=2e-3)
        assert_allclose(image.read(1)[0, 0], fit.krige(corner).mean)
        assert np.isnan(image.read(1)).sum(axis=0).tolist() == [0, 0, 0, 5, 0, 0, 0, 0]


def test_targets_in_kilometres_are_converted_and_in_degrees_are_pointed_out(run, saved):
    fit = saved(crs=DUTCH)
    axes = {"x": ("x", [181.0, 182], {"units": "km"}), "y": ("y", [330.5, 331], {"units": "km"})}
    xr.Dataset({"v": (("x", "y"), np.ones((2, 2)))}, axes).to_netcdf("km.nc")
    wanted = fit.krige(sc.Grid([(181e3, 182e3), (330.5e3, 331e3)], 2)).to_frame()
    assert_allclose(printed(run(f"{PREDICT} --targets km.nc"))[list(wanted)], wanted)
    Path("at.csv").write_text("x,y\n5.76,50.99\n")
    assert "every target is far from the data" in run(f"{PREDICT} --targets at.csv").stderr


def test_a_geopackage_holds_a_point_for_each_target(run, saved, sites):
    fit = saved(crs=DUTCH)
    targets = sites[:4].assign(x=sites["x"] + 9, fid=7, MEAN="a", geom="b")
    targets.to_csv("at.csv", index=False)
    run(f"{PREDICT} --targets at.csv -o map.gpkg")
    table = gpd.read_file("map.gpkg")
    assert table.crs == DUTCH
    assert_allclose(table.get_coordinates(), targets[["x", "y"]])
    assert_allclose(table["mean"], fit.krige(targets).mean)
    assert table.loc[0, ["given_fid", "given_MEAN", "given_geom"]].tolist() == [7, "a", "b"]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--raster elev=absent.tif", "no file 'absent.tif'"),
        ("--raster =dem.tif", "such as elev=dem.tif"),
        ("--raster a=dem.tif --raster a=dem.tif", "twice"),
        ("--raster zinc=dem.tif", "names the value"),
        ("--raster elev=dem.tif:3", "the bands"),
        ("--raster elev=dem.tif", "every place lies outside it"),
    ],
)
def test_a_mistaken_raster_is_explained(option, cause, run, elevation):
    assert cause in run(f"fit sites.csv --value zinc --coords x,y {option}", code=2).stderr


def test_a_fit_with_a_crs_predicts_without_pyproj(run, saved, monkeypatch):
    wanted = saved("zinc ~ depth", crs=DUTCH).krige(pd.read_csv("sites.csv")).mean
    monkeypatch.setitem(sys.modules, "pyproj", None)
    is_geographic.cache_clear()
    assert_allclose(printed(run(f"{PREDICT} --targets sites.csv"))["mean"], wanted)
    assert sc.load("zinc.spatcop").krige([[181e3, 331e3]], [0.5]).to_xarray().crs == DUTCH

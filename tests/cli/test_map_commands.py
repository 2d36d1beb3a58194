import io
import os

import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.image import imread

import spatcop as sc
from spatcop.io.write import formats as write
from spatcop.io.write.tables import as_text

BOUNDS = "--bounds 180000:184000,330000:332000"
GRID = sc.Grid([(180e3, 184e3), (330e3, 332e3)], (5, 3))
PREDICT = f"predict zinc.spatcop {BOUNDS} --shape 5,3"


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_predictions_are_the_librarys(run, saved):
    fit = saved()
    expected = fit.predict(GRID, neighbors=9, seed=0).to_frame(
        quantiles=[0.1], thresholds=[50, 500]
    )
    found = printed(run(f"{PREDICT} --quantiles 0.1 --thresholds 50,500 --neighbors 9"))
    pd.testing.assert_frame_equal(found, expected)
    assert list(printed(run(PREDICT)))[4:] == ["quantile_0.05", "quantile_0.5", "quantile_0.95"]
    pd.testing.assert_frame_equal(printed(run(f"{PREDICT} --kriging")), fit.krige(GRID).to_frame())


def test_the_usual_grid_just_covers_the_data(run, saved, sites):
    saved()
    nodes = printed(run("predict zinc.spatcop --kriging --neighbors 2"))[["x", "y"]]
    np.testing.assert_allclose(nodes.agg(["min", "max"]), sites[["x", "y"]].agg(["min", "max"]))
    assert nodes["x"].nunique() == 100
    assert 48 <= nodes["y"].nunique() <= 52


def test_the_usual_grid_crosses_the_date_line_with_the_data(run, saved, sites):
    table = sites.assign(x=(sites["x"] / 1e3 - 2 + 180) % 360 - 180, y=sites["y"] / 1e4)
    saved(data=table, metric="chordal")
    assert printed(run("predict zinc.spatcop --kriging --shape 3"))["x"].between(178, 182).all()


def test_a_geotiff_puts_each_value_at_its_place(run, saved):
    rasterio = pytest.importorskip("rasterio")
    expected = saved(crs="EPSG:28992").krige(GRID).to_frame()
    run(f"{PREDICT} --kriging -o map.TIF")
    with rasterio.open("map.TIF") as image:
        assert (image.crs.to_epsg(), image.descriptions) == (28992, ("mean", "variance"))
        assert tuple(image.bounds) == (179500, 329500, 184500, 332500)
        np.testing.assert_allclose(list(image.sample(GRID.coords)), expected[["mean", "variance"]])


@pytest.mark.parametrize("name", ["map.nc", "map.parquet", "map.tif"])
def test_every_spatial_format_reads_back_with_its_crs(name, run, saved):
    pytest.importorskip("rioxarray")
    expected = saved().krige(GRID).to_frame()
    run(f"{PREDICT} --kriging --crs EPSG:28992 -o {name}")
    table = sc.read_table(name)
    assert table.attrs["crs"] == "EPSG:28992"
    np.testing.assert_allclose(table.sort_values(["x", "y"])[list(expected)], expected)


def test_gdal_places_the_netcdf_file(run, saved):
    rasterio = pytest.importorskip("rasterio")
    expected = saved(crs="EPSG:28992").krige(GRID).to_frame()["mean"]
    run(f"{PREDICT} --kriging -o map.nc")
    with rasterio.open("netcdf:map.nc:mean") as image:
        assert image.crs.to_epsg() == 28992
        np.testing.assert_allclose(np.ravel(list(image.sample(GRID.coords))), expected)


def test_scattered_targets_keep_their_columns_as_text(run, saved, sites):
    fit = saved("zinc ~ depth + soil")
    targets = sites[:4].assign(x=sites["x"] + 10, mean=1.5, **{"=note": ["=1+1", "@a", "-", "ok"]})
    targets.rename(columns=str.upper).rename(columns={"MEAN": "mean"}).to_csv("at.csv", index=False)
    line = "predict zinc.spatcop --kriging --targets at.csv"
    table = printed(run(line))
    np.testing.assert_allclose(table["mean"], fit.krige(targets).mean)
    assert table["'=NOTE"].tolist() == ["'=1+1", "'@a", "'-", "ok"]
    assert (table["given_mean"] == 1.5).all()
    run(f"{line} -o at.nc")
    with xarray.open_dataset("at.nc") as stored:
        np.testing.assert_allclose(stored["mean"], table["mean"])
        assert stored["X"].dims == ("target",)
    assert "regular grid" in run(f"{line} -o at.tif", code=2).stderr


@pytest.mark.parametrize("cell", ["=A1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =1", "\r=1"])
def test_no_cell_starts_a_formula(cell):
    assert as_text(cell) == f"'{cell}"


def test_a_table_of_grid_cells_becomes_a_raster_with_holes(run, saved):
    rasterio = pytest.importorskip("rasterio")
    fit = saved("zinc ~ depth", crs="EPSG:28992")
    cells = pd.DataFrame(GRID.coords, columns=["e", "n"]).assign(depth=np.linspace(0, 1, 15))
    cells.loc[7, "depth"] = np.nan
    cells[::-1].to_csv("cells.csv", index=False)
    line = "predict zinc.spatcop --kriging --targets cells.csv --coords e,n -o map.tif"
    assert "lack ['depth'] in row 9" in run(line, code=2).stderr
    run(f"{line} --missing drop")
    whole = cells.dropna()
    expected = pd.Series(fit.krige(GRID.coords[whole.index], whole).mean, whole.index)
    with rasterio.open("map.tif") as image:
        found = np.ravel(list(image.sample(GRID.coords, indexes=1)))
    np.testing.assert_allclose(found, expected.reindex(cells.index))


def test_targets_in_another_crs_are_converted_and_written_in_their_own(run, saved):
    geopandas = pytest.importorskip("geopandas")
    fit = saved(crs="EPSG:28992")
    wells = geopandas.GeoSeries.from_xy(*GRID.coords[:4].T, crs=28992).to_crs(4326)
    wells.to_file("wells.gpkg")
    run("predict zinc.spatcop --kriging --targets wells.gpkg -o wells.parquet")
    table = geopandas.read_parquet("wells.parquet")
    np.testing.assert_allclose(table["mean"], fit.krige(GRID.coords[:4]).mean, rtol=1e-4)
    assert (table.crs.to_epsg(), table.geometry.x.tolist()) == (4326, wells.x.tolist())


def test_a_picture_has_a_panel_for_each_threshold(run, saved):
    saved()
    run(f"{PREDICT} -o two.png")
    run(f"{PREDICT} --thresholds 100 -o three.png")
    assert imread("three.png").shape[1] == 1.5 * imread("two.png").shape[1]


def test_draws_from_a_fit_are_the_librarys(run, saved):
    fit = saved("zinc ~ x")
    line = f"simulate zinc.spatcop {BOUNDS} --shape 5,3 --size 2 --seed 7"
    free, given = (
        printed(run(each))[["draw_1", "draw_2"]].T for each in (line, f"{line} --conditional")
    )
    np.testing.assert_allclose(free, fit.model.simulate(GRID, GRID.coords[:, 0], size=2, seed=7))
    np.testing.assert_allclose(given, fit.sample(GRID.coords, size=2, seed=7))


def test_draws_from_a_model_need_no_fit(run):
    model = sc.StudentTField(sc.Exponential(900), sill=2, df=5, coef=0)
    line = f"simulate --model student-t --fix scale=900 --fix sill=2 {BOUNDS} --spacing 1000"
    assert "add --fix df=VALUE" in run(line, code=2).stderr
    table = printed(run(f"{line} --fix df=5 --seed 1"))
    np.testing.assert_allclose(table["draw_1"], model.simulate(GRID, seed=1))


def test_a_report_lies_beside_its_fit(run, saved, tmp_path):
    saved()
    run(f"report zinc.spatcop {BOUNDS} --shape 5,3 --threshold 500 --title 'Zinc <here>'")
    page = (tmp_path / "zinc.html").read_text()
    assert "Zinc &lt;here&gt;" in page
    assert "exceeds 500" in page


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("predict sites.csv", "is not a saved fit"),
        ("predict zinc.spatcop", "depends on ['depth'], which a plain grid lacks"),
        ("predict zinc.spatcop --targets sites.csv -o map.xls", "end its name with"),
        ("predict zinc.spatcop --targets sites.csv -o sites.csv", "overwrite the input"),
        ("predict zinc.spatcop --targets sites.csv --coords x", "need 2 coordinates"),
        ("predict zinc.spatcop --targets sites.csv --coords x,soil", "has text"),
        ("predict zinc.spatcop --targets sites.csv --shape 9", "not both"),
        ("predict zinc.spatcop --quantiles 95", "between 0 and 1"),
        ("predict zinc.spatcop --kriging --thresholds 0", "not both"),
        ("predict zinc.spatcop --bounds 0,0,1,1", "rising ranges"),
        ("predict zinc.spatcop --bounds 0:1", "a range for each of x, y"),
        ("simulate", "--bounds or --targets"),
        ("simulate --bounds 0:1,0:1 --shape 1000000", "GB"),
        ("simulate --bounds 0:1,0:1,0:1,0:1", "bounds"),
        ("demo -o sites.csv", "cannot make the folder"),
        ("simulate --conditional", "needs FIT"),
        ("simulate zinc.spatcop --fix scale=1", "not both"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(line, cause, run, saved):
    saved("zinc ~ depth")
    assert cause in run(line, code=2).stderr
    assert sorted(os.listdir()) == ["sites.csv", "zinc.spatcop"]


@pytest.mark.parametrize(
    ("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(28, "full"), 1)]
)
def test_a_write_that_is_cut_short_leaves_the_old_map(failure, code, run, saved, monkeypatch):
    def write_half(layers, path):
        path.write_text("x,y,me")
        raise failure

    expected = saved().krige(GRID).to_frame()
    run(f"{PREDICT} --kriging -o map.csv")
    monkeypatch.setitem(write._WRITERS, ".csv", write_half)
    run(f"{PREDICT} --kriging -o map.csv", code=code)
    assert sorted(os.listdir()) == ["map.csv", "sites.csv", "zinc.spatcop"]
    np.testing.assert_allclose(pd.read_csv("map.csv"), expected)

"""Workbooks, Parquet, GeoPackage, GeoTIFF and NetCDF, each written by another library."""

import gzip
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import spatcop as sc

TABLE = pd.DataFrame(
    {"x": [181072.5, 181025, 181165], "y": [333611.5, 333558, 333537], "zinc": [1.022, np.nan, 6.4]}
)
DUTCH = "EPSG:28992"
MODEL = sc.GaussianField(sc.Exponential(50), sill=1)

# netCDF4's wheel was built against another NumPy, which NumPy's own filters pass over.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_notes_a_title_and_numbers_as_text(tmp_path):
    rows = [[], ["Survey"], [None, "x ", "y", "zinc"], [None, "181072,5", 333611.5, 1.022], []]
    rows += [[None, 181025, 333558, "NA"], [None, 181165, "333537", 6.4]]
    path = workbook(tmp_path / "book.XLSX", notes=[["Sampled in", 1993]], data=rows)
    assert_frame_equal(sc.read_table(path), TABLE)
    assert_frame_equal(sc.read_table(path, sheet="DATA", header_row=3), TABLE)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", a=[["x", "z"], [1, 2]], b=[["x", "z"], [3, "<0.5"], [4, 5]]
    )
    with pytest.raises(sc.InputError, match=r"\['a', 'b'\]: choose one as sheet"):
        sc.read_table(path)
    assert sc.read_table(path, sheet="b")["z"].tolist() == ["<0.5", "5"]
    with pytest.raises(sc.InputError, match="no sheet 'c'"):
        sc.read_table(path, sheet="c")


def test_parquet_as_a_file_a_folder_and_gzipped(tmp_path):
    (folder := tmp_path / "parts").mkdir()
    TABLE.set_index("x").to_parquet(folder / "0.parquet")
    (tmp_path / "t.gz").write_bytes(gzip.compress((folder / "0.parquet").read_bytes()))
    for path in (folder, folder / "0.parquet", tmp_path / "t.gz"):
        assert_frame_equal(sc.read_table(path), TABLE)


@pytest.fixture
def points():
    gpd = pytest.importorskip("geopandas")
    geometry = gpd.points_from_xy(TABLE["x"], TABLE["y"], crs=DUTCH)
    return gpd.GeoDataFrame(TABLE[["zinc"]], geometry=geometry)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_points_keep_their_crs(points, tmp_path, suffix):
    path = tmp_path / f"points.{suffix}"
    (points.to_parquet if suffix == "parquet" else points.to_file)(path)
    table = sc.read_table(path)
    assert (table.crs, table.attrs) == (DUTCH, {"crs": DUTCH, "coords": ["x", "y"]})
    assert_frame_equal(pd.DataFrame(table[list(TABLE)]), TABLE)


def test_several_layers_need_a_choice(points, tmp_path):
    points.to_file(path := tmp_path / "two.gpkg", layer="soil")
    points.to_crs(4326).to_file(path, layer="water")
    with pytest.raises(sc.InputError, match="choose one as layer"):
        sc.read_table(path)
    path = path.rename(tmp_path / "new! [2].gpkg")
    assert sc.read_table(path, layer="Water").attrs["crs"] == "EPSG:4326"


def test_a_missing_extra_says_what_to_install(points, tmp_path, monkeypatch):
    points.to_file(tmp_path / "points.gpkg")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(sc.InputError, match=r"pip install '\.\[geo\]'"):
        sc.read_table(tmp_path / "points.gpkg")


def test_a_geotiff_gives_scaled_values_at_cell_centres(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    corner = rasterio.Affine(10, 0, 1000, 0, -20, 5000)
    layout = {"count": 1, "dtype": "int16", "nodata": -1, "crs": DUTCH, "transform": corner}
    with rasterio.open(tmp_path / "map.tif", "w", width=3, height=2, **layout) as raster:
        raster.write(np.array([[[2, -1, 4], [6, 8, -1]]], dtype="int16"))
        raster.scales, raster.offsets, raster.descriptions = [0.5], [100], ["height"]
    table = sc.read_table(tmp_path / "map.tif")
    assert table.to_dict("list") == {
        "x": [1005, 1025, 1005, 1015],
        "y": [4990, 4990, 4970, 4970],
        "height": [101, 102, 103, 104],
    }
    assert MODEL.fit("height", data=table, method=sc.Pairwise(2)).data.crs == DUTCH


@pytest.fixture
def field():
    axes = {
        "lat": ("lat", [51.0, 50.0], {"units": "degrees_north"}),
        "lon": ("lon", [4.0, 5.0], {"units": "degrees_east"}),
    }
    return xr.Dataset({"t": (("lat", "lon"), [[1.5, np.nan], [2.5, 3.5]])}, axes)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_in_degrees_with_a_fill_value_and_bounds(field, tmp_path, kind):
    field["lat_bounds"] = (("lat", "side"), [[51.5, 50.5], [50.5, 49.5]])
    field["lat"].attrs["bounds"] = "lat_bounds"
    packing = {"t": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -99}}
    field.to_netcdf(tmp_path / "t.nc", format=kind, encoding=packing)
    table = sc.read_table(tmp_path / "t.nc")
    assert table.to_dict("list") == {"lat": [51, 50, 50], "lon": [4, 4, 5], "t": [1.5, 2.5, 3.5]}
    assert table.attrs == {"coords": ["lon", "lat"], "crs": "EPSG:4326"}
    (tmp_path / "cut.nc").write_bytes((tmp_path / "t.nc").read_bytes()[:-12])
    with pytest.raises(sc.InputError, match="damaged"):
        sc.read_table(tmp_path / "cut.nc")


def test_netcdf_with_a_grid_mapping(tmp_path):
    pytest.importorskip("rioxarray")
    grid = xr.Dataset({"t": (("y", "x"), np.eye(2))}, {"x": [0.0, 40], "y": [0.0, 40]})
    grid.rio.write_crs(DUTCH).to_netcdf(tmp_path / "t.nc")
    table = sc.read_table(tmp_path / "t.nc")
    assert (list(table), table.attrs) == (["y", "x", "t"], {"coords": ["x", "y"], "crs": DUTCH})


def test_netcdf_with_times_or_other_axes(field, tmp_path):
    field.expand_dims(time=[0, 1]).to_netcdf(tmp_path / "times.nc")
    with pytest.warns(sc.SpatcopWarning, match="several rows"):
        assert len(sc.read_table(tmp_path / "times.nc")) == 6
    field.assign(flow=("river", [1, 2, 3])).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(sc.InputError, match="different axes"):
        sc.read_table(tmp_path / "two.nc")
    assert len(sc.read_table(tmp_path / "two.nc", layer="t")) == 3


@pytest.mark.parametrize(
    "start",
    [b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15", b"SQLite format 3\0", b"II*\0", b"\x89HDF"],
)
def test_a_damaged_file_of_each_kind(start, tmp_path):
    (tmp_path / "damaged").write_bytes(start + bytes(range(200)))
    with pytest.raises(sc.InputError, match=r"damaged: .*(damaged|pip install)"):
        sc.read_table(tmp_path / "damaged")

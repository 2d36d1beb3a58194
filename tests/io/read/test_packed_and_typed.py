"""Archives, KML, GeoJSON and R data, and missing-value codes in every format."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
from pandas.testing import assert_frame_equal

import spatcop as sc

TABLE = pd.DataFrame({"x": [5.5, 5.25, 6], "y": [51.5, 52, 50.75], "zinc": [1022, np.nan, 6.5]})
CSV = TABLE.to_csv(index=False).encode()


def as_points(table):
    gpd = pytest.importorskip("geopandas")
    geometry = gpd.points_from_xy(table["x"], table["y"], crs=4326)
    return gpd.GeoDataFrame(table[["zinc"]], geometry=geometry)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def assert_points(table):
    assert table.attrs == {"crs": "EPSG:4326", "coords": ["x", "y"]}
    assert_frame_equal(pd.DataFrame(table[list(TABLE)]), TABLE)


def test_a_zipped_shapefile_in_a_folder(tmp_path):
    as_points(TABLE).to_file(tmp_path / "soil.shp")
    parts = {f"data/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    parts |= {"README.txt": "Soil", "__MACOSX/data/._soil.shp": "x"}
    assert_points(sc.read_table(zipped(tmp_path / "soil.zip", parts)))


def test_text_in_any_wrapping(tmp_path):
    for pack in (bz2.compress, lzma.compress):
        (tmp_path / "t").write_bytes(pack(CSV))
        assert_frame_equal(sc.read_table(tmp_path / "t"), TABLE)
    path = zipped(tmp_path / "two.zip", {"a.csv": "x,y\n1,2\n", "../b.csv": CSV})
    assert_frame_equal(sc.read_table(path, layer="b"), TABLE)
    with pytest.raises(sc.InputError, match="choose one as layer"):
        sc.read_table(path)
    with pytest.raises(sc.InputError, match="no table"):
        sc.read_table(zipped(tmp_path / "photos.zip", {"a.jpg": "x"}))
    (tmp_path / "t").write_bytes(gzip.compress(bz2.compress(gzip.compress(bz2.compress(CSV)))))
    with pytest.raises(sc.InputError, match="many times over"):
        sc.read_table(tmp_path / "t")


def test_geojson_under_any_name(tmp_path):
    as_points(TABLE).to_file(tmp_path / "points.json", driver="GeoJSON")
    assert_points(sc.read_table(tmp_path / "points.json"))
    text = (tmp_path / "points.json").read_text()
    (tmp_path / "points.json").write_text(text.replace('"Feature"', '"feature"', 1))
    with pytest.warns(sc.SpatcopWarning, match="only 2 of the file's 3"):
        sc.read_table(tmp_path / "points.json")


def test_kml_and_kmz_whose_values_are_text(tmp_path):
    pytest.importorskip("geopandas")
    marks = "".join(
        f'<Placemark><name>P</name><ExtendedData><Data name="zinc"><value>{zinc}</value></Data>'
        f"</ExtendedData><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for x, y, zinc in TABLE.to_numpy(object, na_value="")
    )
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    (tmp_path / "soil.kml").write_text(kml)
    for path in (tmp_path / "soil.kml", zipped(tmp_path / "soil.kmz", {"doc.kml": kml})):
        assert_points(table := sc.read_table(path))
        assert set(table) == {"Name", "geometry", *TABLE}


needs_writer = pytest.mark.skipif(not hasattr(rdata, "write_rda"), reason="an old rdata")


@needs_writer
@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r_data_frames(tmp_path, compression):
    frame = TABLE.assign(n=pd.array([1, None, 3], "Int32"), soil=pd.Categorical(["a", None, "b"]))
    expected = TABLE.assign(n=[1, np.nan, 3], soil=["a", None, "b"])
    rdata.write_rds(tmp_path / "t.rds", frame, compression=compression)
    rdata.write_rda(tmp_path / "t.rda", {"note": "dry", "soil": frame}, compression=compression)
    for name in ("t.rds", "t.rda"):
        assert_frame_equal(sc.read_table(tmp_path / name), expected)


@needs_writer
def test_r_data_with_several_frames_none_or_damage(tmp_path):
    rdata.write_rda(path := tmp_path / "t.RData", {"a": TABLE, "b": TABLE[:2]}, compression=None)
    assert len(sc.read_table(path, layer="b")) == 2
    with pytest.raises(sc.InputError, match="choose one as layer"):
        sc.read_table(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(sc.InputError, match="damaged"):
        sc.read_table(path)
    rdata.write_rda(path, {"note": "dry"})
    with pytest.raises(sc.InputError, match="none of its R objects"):
        sc.read_table(path)


def serialized(value, attributes=None):
    """In R's XDR format: numbers, strings, a list, or None for an S4 object."""

    def word(number):
        return number.to_bytes(4, "big", signed=True)

    def chars(text):
        return word(0x40009) + word(len(text)) + text.encode()

    if value is None:
        kind, body = 25, b""
    elif isinstance(value, np.ndarray):
        kind, dtype = (13, ">i4") if value.dtype.kind == "i" else (14, ">f8")
        body = word(value.size) + value.astype(dtype).tobytes("F")
    elif isinstance(value[0], str):
        kind, body = 16, word(len(value)) + b"".join(map(chars, value))
    else:
        kind, body = 19, word(len(value)) + b"".join(value)
    if not attributes:
        return word(kind) + body
    pairs = (
        word(0x402)
        + word(1)
        + chars(name)
        + (item if isinstance(item, bytes) else serialized(item))
        for name, item in attributes.items()
    )
    return word(kind | 0x200 | 0x100 * ("class" in attributes)) + body + b"".join(pairs) + word(254)


@pytest.mark.parametrize("package", ["sf", "sp"])
def test_points_from_r(tmp_path, package):
    pytest.importorskip("pyproj")
    xy, zinc = TABLE[["x", "y"]].to_numpy(), serialized(TABLE["zinc"].to_numpy())
    frame = {"names": ["zinc"], "row.names": np.arange(1, 4), "class": ["data.frame"]}
    if package == "sf":
        points = [serialized(point, {"class": ["XY", "POINT", "sfg"]}) for point in xy]
        crs = serialized([serialized(["EPSG:4326"])], {"names": ["wkt"], "class": ["crs"]})
        geometry = serialized(points, {"class": ["sfc_POINT", "sfc"], "crs": crs})
        own = {"names": ["zinc", "geom"], "class": ["sf", "data.frame"]}
        stored = serialized([zinc, geometry], frame | own)
    else:
        slots = {
            "data": serialized([zinc], frame),
            "coords": serialized(xy, {"dim": np.array(xy.shape)}),
            "proj4string": serialized(None, {"projargs": ["EPSG:4326"], "class": ["CRS"]}),
        }
        stored = serialized(None, slots | {"class": ["SpatialPointsDataFrame"]})
    (tmp_path / "t.rds").write_bytes(b"X\n\0\0\0\2\0\4\0\0\0\2\3\0" + stored)
    assert_points(sc.read_table(tmp_path / "t.rds"))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "shp", "gpkg"])
def test_codes_are_named_and_can_be_declared(tmp_path, suffix):
    zinc = [-9999, 310, -999.9999, 1500, 1e31 if suffix != "shp" else 99999, 20]
    table = pd.DataFrame({"x": range(6), "y": range(6), "zinc": zinc})
    path = tmp_path / f"t.{suffix}"
    if suffix in ("shp", "gpkg"):
        as_points(table).to_file(path)
    elif suffix == "parquet":
        table.astype("float32").to_parquet(path)
    else:
        (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    with pytest.warns(sc.SpatcopWarning, match=r"na_values=\[-9999, -999.9999, (1e\+31|99999)\]"):
        sc.read_table(path)
    read = sc.read_table(path, na_values=[-9999, "-999.9999", "1E31", 99999])
    np.testing.assert_array_equal(read["zinc"], [np.nan, 310, np.nan, 1500, np.nan, 20])


def test_a_word_for_missing_in_a_typed_file(tmp_path):
    TABLE.assign(zinc=["1022", "n.d.", "6.5"]).to_parquet(tmp_path / "t.parquet")
    assert_frame_equal(sc.read_table(tmp_path / "t.parquet", na_values="n.d."), TABLE)


def test_a_code_that_a_grid_does_not_declare(tmp_path):
    pytest.importorskip("rasterio")
    path = tmp_path / "grid.asc"
    path.write_text("ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 -999 3\n")
    with pytest.warns(sc.SpatcopWarning, match="na_values=-999"):
        sc.read_table(path, header_row=0)
    assert sc.read_table(path, na_values=-999).to_numpy().tolist() == [[5, 5, 1], [25, 5, 3]]

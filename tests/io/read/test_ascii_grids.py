import gzip

import pytest

import spatcop as sc

pytest.importorskip("rasterio")

CELLS = "-9999 0.1 2\n3 123456.789 -9999\n"
HEADERS = [
    "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 500\ncellsize 10\nNODATA_value -9999\n",
    "NCOLS 3\r\nNROWS 2\r\nXLLCENTER 105\r\nYLLCENTER 505\r\nCELLSIZE 10\r\nnodata_value -9999\r\n",
    "north: 520\nsouth: 500\neast: 130\nwest: 100\nrows: 2\ncols: 3\nnull: -9999\n",
]
WANTED = {"x": [115, 125, 105, 115], "y": [515, 515, 505, 505], "value": [0.1, 2, 3, 123456.789]}


@pytest.mark.parametrize("header", HEADERS)
def test_cells_keep_their_places_and_every_digit(header, tmp_path):
    (tmp_path / "grid.txt").write_text(header + CELLS)
    (tmp_path / "grid.asc.gz").write_bytes(gzip.compress((header + CELLS).encode()))
    for name in "grid.txt", "grid.asc.gz":
        assert sc.read_table(tmp_path / name).to_dict("list") == WANTED


@pytest.mark.parametrize("code", [28992, 4326, 32631, 3035, 2263])
def test_the_crs_is_in_the_prj_file(code, tmp_path):
    wkt = pytest.importorskip("pyproj").CRS(code).to_wkt("WKT1_ESRI")
    (tmp_path / "grid.asc").write_text(HEADERS[0].replace("500", "50") + CELLS)
    (tmp_path / "grid.prj").write_text(wkt)
    assert sc.read_table(tmp_path / "grid.asc").attrs["crs"] == f"EPSG:{code}"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1 2 3\n4", "damaged|4 values"),
        ("1 2 3 4\n5 6 7 8\n", "8 values"),
        ("1 2 3\n4 n.d. 6\n", "not a number"),
    ],
)
def test_cells_that_do_not_match_the_header(cells, message, tmp_path):
    (tmp_path / "grid.asc").write_text(HEADERS[0] + cells)
    with pytest.raises(sc.InputError, match=message):
        sc.read_table(tmp_path / "grid.asc")


def test_a_surfer_grid_runs_from_the_south(tmp_path):
    header = "DSAA\n3 2\n105 125\n505 515\n0.1 123456.789\n"
    (tmp_path / "map.grd").write_text(f"{header}3 123456.789 1.70141e38\n1.70141e38 0.1 2\n")
    assert sc.read_table(tmp_path / "map.grd").to_dict("list") == WANTED

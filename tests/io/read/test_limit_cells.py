"""A cell such as "<0.5" reaches the fit as a censored value, from every kind of file."""

import math

import numpy as np
import pandas as pd
import pytest
import rdata

import spatcop as sc

MODEL = sc.GaussianField(sc.Exponential(1), sill=100, coef=0)
INF = math.inf
BOUNDS = [(1.5, 1.5), (-INF, 0.5), (2.25, 2.25), (100, INF), (-INF, 0.25), (7, 7)]
SPELLINGS = {
    "points": ["1.5", "<0.5", "2.25", ">100", "\u22640.25", "7"],
    "commas": ["1,5", "< 0,5", "2,25", "> 100", "<=0,25", "7"],
    "rare signs": ["=1.5", "\uff1c5E-1", "= 2.25", "=>100", "&lt;\xa0.25", "=7"],
}


def table_of(cells):
    return pd.DataFrame({"x": np.arange(len(cells)), "y": 5, "cd": cells})


def write_rdb(table, path):
    header, *rows = table.to_csv(sep="\t", index=False).splitlines()
    path.write_text("\n".join(["# Wells", header, "5n\t5n\t12s", *rows, ""]), encoding="utf-8")


def write_vector(table, path):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(table["x"], table["y"], crs=28992)
    frame = geopandas.GeoDataFrame(table[["cd"]], geometry=points)
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_file(path)


def write_rds(table, path):
    if not hasattr(rdata, "write_rds"):
        pytest.skip("an old rdata")
    rdata.write_rds(path, table.astype({"cd": object}))


WRITERS = {
    "commas.csv": lambda table, path: table.to_csv(path, index=False),
    "semicolons.csv": lambda table, path: table.to_csv(path, index=False, sep=";"),
    "wells.rdb": write_rdb,
    "book.xlsx": lambda table, path: table.to_excel(path, index=False),
    "plain.parquet": pd.DataFrame.to_parquet,
    "categories.parquet": lambda table, path: table.astype({"cd": "category"}).to_parquet(path),
    "geo.parquet": write_vector,
    "points.gpkg": write_vector,
    "points.shp": write_vector,
    "frame.rds": write_rds,
}


def fitted_bounds(path, y="cd", **options):
    return MODEL.fit(y, ["x", "y"], data=sc.read_table(path, **options)).data.bounds


@pytest.mark.parametrize("name", WRITERS)
def test_limits_reach_the_fit_from_every_format(tmp_path, name):
    for spelling, cells in SPELLINGS.items():
        if name == "book.xlsx":  # where a leading = would make a formula
            cells = [cell.replace("=>", ">=").lstrip("= ") for cell in cells]
        WRITERS[name](table_of(cells), path := tmp_path / f"{spelling} {name}")
        np.testing.assert_allclose(fitted_bounds(path), BOUNDS, rtol=1e-15)


@pytest.mark.parametrize("gap", [" ", "    "])
def test_a_space_after_the_sign_does_not_part_cells(tmp_path, gap):
    rows = [
        f"{k} 5 {cell}" for k, cell in enumerate(["1.5", "< .5", "2.25", "> 100", "<= .25", "7"])
    ]
    (path := tmp_path / "t.txt").write_text("\n".join(["x y cd", *rows, ""]).replace(" ", gap))
    np.testing.assert_allclose(fitted_bounds(path), BOUNDS, rtol=1e-15)


def test_signs_with_a_heading_are_a_column(tmp_path):
    (path := tmp_path / "t.txt").write_text("x q cd\n1 < 0.5\n2 > 7.5\n3 < 0.5\n")
    assert sc.read_table(path)["q"].tolist() == ["<", ">", "<"]


def test_an_equals_sign_alone_leaves_numbers(tmp_path):
    table_of(["=1,5", "= 2", "NA"]).to_csv(path := tmp_path / "t.csv", sep=";", index=False)
    np.testing.assert_array_equal(sc.read_table(path)["cd"], [1.5, 2, np.nan])


def test_a_formula_transforms_the_limits(tmp_path):
    table_of(SPELLINGS["commas"]).to_csv(path := tmp_path / "t.csv", sep=";", index=False)
    expected = [[math.log(end) if end > 0 else end for end in ends] for ends in BOUNDS]
    np.testing.assert_allclose(fitted_bounds(path, "log(cd) ~ 1"), expected)


def test_a_limit_with_two_readings_needs_the_decimal_mark(tmp_path):
    table_of(["12", ">1,000", "30"]).to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(sc.InputError, match="'>1,000' in column 'cd' may have decimals or thou"):
        sc.read_table(path)
    assert sc.read_table(path, decimal=".")["cd"][1] == ">1000"
    assert sc.read_table(path, decimal=",")["cd"][1] == ">1"
    table_of(["12,5", ">1.000", "30"]).to_csv(path, sep=";", index=False)
    with pytest.warns(sc.SpatcopWarning, match="was read as >1000"):
        assert sc.read_table(path)["cd"][1] == ">1000"


@pytest.mark.parametrize("name", ["semicolons.csv", "book.xlsx", "plain.parquet", "points.gpkg"])
def test_a_word_for_a_non_detect_is_named_and_never_dropped(tmp_path, name):
    cells = ["1,5", "ND", "<0,5", "BDL", "n.d.", "< LOD", "ND"]
    WRITERS[name](table_of(cells), path := tmp_path / name)
    table = sc.read_table(path)
    assert table["cd"].tolist() == ["1.5", "ND", "<0.5", *cells[3:]]
    with pytest.raises(sc.InputError, match=r"'ND' in row 1, 'BDL' in row 3.* such as <0.5"):
        MODEL.fit("cd", "x", data=table, missing="drop")


@pytest.mark.parametrize("classes", [["< 5", "\u2265 5"] * 2, ["<0,5", "0,5-1", "> 1", "<0,5"]])
def test_classes_keep_their_spelling(tmp_path, classes):
    table_of(classes).to_csv(path := tmp_path / "t.csv", sep=";", index=False)
    assert sc.read_table(path)["cd"].tolist() == classes


def test_a_sign_that_is_only_in_a_cells_format_is_read(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title = "Notes"
    sheet = book.create_sheet("Soil")
    formats = ['[<2]"<2";0.0', '"<"0.0', "0.00", "\\>\\ #,##0", '[Red]"\u2264 "General', '"no. "0']
    rows = zip(range(6), [5] * 6, [1.5, 0.5, "2,25", 100, 0.25, 7], strict=True)
    for number, row in enumerate([("x", "y", "cd"), *rows], start=3):
        for column, value in enumerate(row, start=26):
            cell = sheet.cell(number, column, value)
        cell.number_format = formats[number - 4]
    book.save(path := tmp_path / "t.xlsx")
    np.testing.assert_allclose(fitted_bounds(path), BOUNDS, rtol=1e-15)

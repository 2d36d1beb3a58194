"""What the commands refuse to overwrite, and how they speak of a file's rows and options."""

from pathlib import Path

import pytest

import spatcop as sc
from spatcop.cli.messages import in_options

FIT = "fit sites.csv --value zinc --coords x,y --likelihood independence"


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_a_shapefile_keeps_its_other_files(run, sites, command):
    gpd = pytest.importorskip("geopandas")
    geometry = gpd.points_from_xy(sites["x"], sites["y"], crs=28992)
    gpd.GeoDataFrame(sites[["zinc"]], geometry=geometry).to_file("points.shp")
    before = Path("points.dbf").read_bytes()
    said = run(f"{command} points.shp --value zinc -o points.dbf", code=2).stderr
    assert "part of the input" in said
    assert Path("points.dbf").read_bytes() == before


def test_a_fit_replaces_only_a_fit(run):
    for name in ("other.csv", "notes"):
        Path(name).write_text("kept")
        assert ".spatcop" in run(f"{FIT} -o {name}", code=2).stderr
    run(f"{FIT} -o new.tif", code=2)
    for _ in range(2):
        run(f"{FIT} -o result")
    with pytest.raises(sc.InputError, match="not a saved fit"):
        sc.save(sc.load("result"), "notes")
    assert Path("notes").read_text() == Path("other.csv").read_text() == "kept"
    assert not Path("new.tif").exists()


def test_rows_are_those_of_a_spreadsheet(run, sites):
    table = sites.assign(zinc=sites["zinc"].mask(sites.index.isin([0, 4])))
    table.loc[1, "soil"] = "wet\nclay"
    lines = table.to_csv(index=False).splitlines(keepends=True)
    Path("sites.csv").write_text("".join(["Survey\n\n", *lines[:4], "\n", *lines[4:]]))
    assert "zinc in rows 4, 9. Fill" in run(FIT, code=2).stderr
    table.to_excel("sites.xlsx", index=False, startrow=2)
    assert "zinc in rows 4, 8. Fill" in run(FIT.replace("csv", "xlsx"), code=2).stderr
    table.to_parquet("sites.parquet")
    said = run(FIT.replace("csv", "parquet"), code=2).stderr
    assert "rows 1, 5." in said
    assert "first row of data is row 1" in said


def test_warnings_give_rows_and_options_once(run, sites):
    table = sites.copy()
    table.loc[5, "y"] *= -1
    table.loc[[8, 9], "zinc"] = [-9999, -999]
    table.to_csv("sites.csv", index=False)
    said = run(FIT).stderr
    assert "other sites: row 7, " in said
    assert said.count("--na-values -9999 --na-values -999.") == 1
    said = run(f"{FIT} --na-values -9999 --na-values -999 --missing drop").stderr
    assert "dropped 2 of 120" in said


@pytest.mark.parametrize(
    "names", [("station_longitude_deg", "station_latitude_deg"), ("geoLaenge", "geoBreite")]
)
def test_latitude_first_is_refused_under_any_name(run, sites, names):
    table = sites.assign(x=sites["x"] / 3e4, y=sites["y"] / 7e3)
    table.rename(columns=dict(zip("xy", names, strict=True))).to_csv("sites.csv", index=False)
    said = run(FIT.replace("x,y", ",".join(names[::-1])) + " --crs EPSG:4326", code=2).stderr
    assert f"longitude comes first: give --coords {','.join(names)}" in said


def test_only_the_numbers_of_rows_are_changed():
    said = in_options("'row 3' has rows 0 and 4; 7 and 9 and 12 more pairs, in row 1, 2.5 away")
    assert said.startswith("'row 3' has rows 1 and 5; 8 and 10 and 12 more pairs, in row 2, 2.5 ")


def test_targets_keep_their_numbers_when_others_are_dropped(run, saved, sites):
    saved(data=sites.assign(x=sites["x"] / 3e4, y=sites["y"] / 7e3), metric="greatcircle")
    Path("wells.csv").write_text("x,y\n6,NA\n6,47.2\n6,470\n")
    said = run("predict zinc.spatcop --targets wells.csv --missing drop", code=2).stderr
    assert "not so in row 4." in said


def test_a_report_does_not_replace_the_data(run, saved):
    saved()
    before = Path("sites.csv").read_bytes()
    assert "ends in .html" in run("report zinc.spatcop -o sites.csv", code=2).stderr
    assert Path("sites.csv").read_bytes() == before


def test_repeated_sites_are_explained_in_options(run, sites):
    table = sites.copy()
    table.loc[9, ["x", "y"]] = table.loc[2, ["x", "y"]]
    table.to_csv("sites.csv", index=False)
    said = run("fit sites.csv --value zinc --coords x,y --fix nugget=0", code=2).stderr
    assert "(rows 4 and 11)" in said
    assert "--free nugget" in said

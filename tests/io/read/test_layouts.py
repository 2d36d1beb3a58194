"""Text that is not plainly delimited: GSLIB, RDB, aligned columns, comments, and angles."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import spatcop as sc

TABLE = pd.DataFrame({"x": [1500, 20, 310], "y": [7.5, -12.25, 3], "z": [0.5, 14, 9.75]})
BODY = "1500 7.5 0.5\n20 -12.25 14\n310 3 9.75\n"
TABS = BODY.replace(" ", "\t")


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, name="table.txt", **options):
        (tmp_path / name).write_bytes(text.encode())
        return sc.read_table(tmp_path / name, **options)

    return save_and_read


SAME = {
    "GSLIB": "Samples of 1993\n3\nx\ny\nz\n" + BODY,
    "GSLIB with no title": "\n 3\nx\ny\nz\n" + BODY.replace(" ", ", "),
    "GSLIB with a grid's size": "Nodes\n3 3 1 1\nx\ny\nz\n" + BODY,
    "GSLIB from Fortran": "Out\n3\nx\ny\nz\n" + BODY.replace("0.5", "0.05D+01"),
    "Geo-EAS with units": "Soil\n3\nx, m\ny (feet)\nz ppm\n" + BODY,
    "Geo-EAS described": "Zone A\n3\nx m   east of 0\ny m   north of 0\nz md   base 10\n" + BODY,
    "GSLIB from a spreadsheet": "T,,\n3,,\nx,,\ny,,\nz,,\n" + BODY.replace(" ", ","),
    "Geo-EAS with sample names": "T\n3 variables\nx\ny\nz\n" + BODY.replace("\n", " 'Pit 1'\n"),
    "RDB": "#\n# Retrieved: today\n#\nx\ty\tz\n5s\t16n\t8s\n" + TABS,
    "RDB in blocks": "".join(f"# Site\nx\ty\tz\n5s\t5n\t5n\n{row}\n" for row in TABS.splitlines()),
    "comma and space": "x, y, z\n" + BODY.replace(" ", ", "),
    "names in a comment": "# Units: m\n#x y z\n# ------\n" + BODY,
    "labelled names": "% Exported\n% Columns: x, y, z\n" + BODY,
    "comments between": "x y z\n" + BODY.replace("\n20", "\n# the second day\n20") + "# End\n",
    "Markdown": "|x|y|z|\n|---|---|---|\n" + "".join(f"|{row}|\n" for row in TABS.splitlines()),
    "a year below the title": "Survey\n2\nx y z\n" + BODY,
    "as pandas prints": TABLE.to_string(),
}
SAME["Markdown"] = SAME["Markdown"].replace("\t", "|")


@pytest.mark.parametrize("way", SAME)
def test_the_clean_table(read, way):
    assert_frame_equal(read(SAME[way]), TABLE)


def test_whole_numbers_after_a_comma_and_a_space(read):
    assert read("x, y\n10, 20\n30, 40\n").to_dict("list") == {"x": [10, 30], "y": [20, 40]}


def test_gslib_names_stay_apart_and_a_short_row_is_refused(read):
    assert list(read("T\n3\nCu %\nCu ppm\nTotal Cu\n" + BODY)) == ["Cu %", "Cu ppm", "Total Cu"]
    with pytest.raises(sc.InputError, match=r"line 9 .* 2 cells where 3"):
        read(SAME["GSLIB"] + "1 2\n")


def test_columns_without_names(read):
    for start in ("", "# Kind: points\n# End:\n", "// Datum: mean sea\n", "# made by hand\n"):
        assert_frame_equal(read(start + BODY, "points.XYZ"), TABLE)
    with pytest.warns(sc.SpatcopWarning, match="no column names"):
        assert read("# Kind: points\n" + BODY)["column_3"].tolist() == [0.5, 14, 9.75]


def test_the_marks_of_a_survey(read):
    text = "/ X Y Mag\n/ == == ===\nLine 10\n1 2 3.5 # calm\n4 5 *\n> next\n7 8 9.5\n"
    expected = pd.DataFrame({"X": [1, 4, 7], "Y": [2, 5, 8], "Mag": [3.5, np.nan, 9.5]})
    assert_frame_equal(read(text, "flight.xyz"), expected)


def test_a_row_may_start_as_a_comment_does(read):
    table = read("#,site,x\n#1,a,5\n#2,b,6\n3,c,7\n")
    assert (list(table), table["x"].tolist()) == (["#", "site", "x"], [5, 6, 7])
    with pytest.warns(sc.SpatcopWarning, match="left out as comments.* line 5"):
        assert_frame_equal(read("x y z\n" + BODY + "# 1 2 3\n"), TABLE)


ALIGNED = """\
Stations of the north, 2020

name            height   zinc ppm  region
------------    ------   --------  ------
Aa                  12        1.5  Lower Rhine
Bad Ems 2                    20.0  Eifel
Den Haag Zuid      340             Coast
Ede                  7        3.5
"""
UNALIGNED = """\
id height name region
-- ------ ------------- ------
001       12 Aa            Lower Rhine
002      150 Bad Ems       Eifel
003      340 Den Haag Zuid Coast
"""


def test_aligned_columns_with_blanks_and_spaces(read):
    expected = {
        "name": ["Aa", "Bad Ems 2", "Den Haag Zuid", "Ede"],
        "height": [12, np.nan, 340, 7],
        "zinc ppm": [1.5, 20, np.nan, 3.5],
        "region": ["Lower Rhine", "Eifel", "Coast", np.nan],
    }
    for options in ({}, {"header_row": 3}):
        assert_frame_equal(read(ALIGNED, **options), pd.DataFrame(expected))


def test_aligned_columns_below_names_that_are_not(read):
    assert read(UNALIGNED).to_dict("list") == {
        "id": [1, 2, 3],
        "height": [12, 150, 340],
        "name": ["Aa", "Bad Ems", "Den Haag Zuid"],
        "region": ["Lower Rhine", "Eifel", "Coast"],
    }


def test_as_many_words_as_values_do_not_shift_the_names(read):
    table = read("plot      Zn ppm   Cu\nSite 1        30    4\nSite 2        50    6\n")
    assert (table["Zn ppm"].tolist(), table["Cu"].tolist()) == ([30, 50], [4, 6])


@pytest.mark.parametrize(
    "text",
    [
        "x y z\n10 20 30\n11 31\n12 22 32\n",
        "x\t\ty\tz\n\n10\t20\t30\n11\t21\t31\n",
        "     x     y\n  12.5   3.5\n  11.5-999.9\n    12   345\n",
    ],
)
def test_values_that_cannot_be_placed_are_refused(read, text):
    with pytest.raises(sc.InputError, match=r"line 3 .* cells where"):
        read(text)


def test_rows_that_end_early(read):
    text = "x\ty\tz\tdepth\n900\t50\t300\n910\t55\t400\t2\n920\t60\t350\t3\n905\t52\t320\n"
    with pytest.warns(sc.SpatcopWarning, match="line 2 .* 1 more end before the column 'depth'"):
        np.testing.assert_array_equal(read(text)["depth"], [np.nan, 2, 3, np.nan])
    with pytest.warns(sc.SpatcopWarning, match="before the column 'note'"):
        assert read(text.replace("depth", "depth\tnote"))["note"].isna().all()
    with pytest.raises(sc.InputError, match=r"line 2 .* a later column's"):
        read(text.replace("50\t300", "300\t2"))


@pytest.mark.parametrize(
    ("west", "south"),
    [
        ("5°45'36\"W", "0°30'00.0\"S"),
        ("5° 45\u2032 36\u2033 W", "0º 30\u2019 0\u2019\u2019 S"),
        ("W 005°45.6'", "S0°30'"),
        ("-5°45'36,0\"", "-0°30'"),
        ("5d45m36sW", "0d30'S"),
        ("5 45 36 W", "0 30 00 S"),
        ("-5:45:36", "-0:30:00"),
        ("-5 45 36", "-0 30 0"),
        ("5-45-36W", "00-30-00S"),
        ("5°45'36\"w", "0°30's"),
        ("5.76W", "0.5° S"),
    ],
)
def test_degrees_minutes_and_seconds(read, west, south):
    table = read("lon;lat;z\n" + f"{west};{south};1\n" * 3 + "7.25;NA;2\n")
    np.testing.assert_allclose(table[["lon", "lat"]], [[-5.76, -0.5]] * 3 + [[7.25, np.nan]])


def test_what_is_no_angle_stays_text(read):
    table = read("time,zone,lat,z\n12:30,31N,5°30'N,1\n13:45,32N,5°75'N,2\n14:00,32N,6°N,3\n")
    assert table.iloc[1, :3].tolist() == ["13:45", "32N", "5°75'N"]
    with pytest.warns(sc.SpatcopWarning, match="both latitudes"):
        assert read("lat,z\n5°30'N,1\n50°30'E,2\n")["lat"][1] == "50°30'E"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limits_on_a_line_and_a_cell(tmp_path, pack):
    (path := tmp_path / "long.csv").write_bytes(pack(b"x,y\n1,2\n" + b"1," * 500_001))
    with pytest.raises(sc.InputError, match="line 3 is longer than the limit of 1,000,000 bytes"):
        sc.read_table(path)
    path.write_bytes(pack(b"x,y\n1," + b"2" * 200_000 + b"x\n"))
    with pytest.raises(sc.InputError, match="cell on line 2 is longer than the limit of 131,072"):
        sc.read_table(path)


def written(table, layout, rng):
    def rows(delimiter):
        return table.to_csv(sep=delimiter, header=False, index=False, na_rep="NA")

    if layout == "GSLIB":
        unit = rng.choice(["", ", m", " ppm", " %    as measured"])
        return f"Data\n{table.shape[1]}\n" + "".join(f"{n}{unit}\n" for n in table) + rows(" ")
    if layout == "RDB":
        formats = "\t".join(f"{rng.integers(1, 20)}{rng.choice(['s', 'n'])}" for _ in table)
        return "# USGS\n#\n" + "\t".join(table) + f"\n{formats}\n" + rows("\t")
    if layout == "comments":
        delimiter = rng.choice([" ", ",", "\t"])
        return f"# Made today\n# {delimiter.join(table)}\n" + rows(delimiter)
    if layout == "comma and space":
        return (",".join(table) + "\n" + rows(",")).replace(",", ", ")
    cells = [list(table), *table.to_numpy(object, na_value="").astype(str)]
    widths = [max(map(len, column)) + rng.integers(2, 5) for column in zip(*cells, strict=True)]
    sides = [str.ljust if name == "site" else rng.choice([str.ljust, str.rjust]) for name in table]
    lines = [
        "  ".join(side(cell, width) for side, cell, width in zip(sides, row, widths, strict=True))
        for row in cells
    ]
    lines[1:1] = ["  ".join("-" * width for width in widths)] * rng.integers(2)
    return rng.choice(["", "Survey of the north field\n\n"]) + "\n".join(lines) + "\n"


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    layout=st.sampled_from(["GSLIB", "RDB", "comments", "comma and space", "aligned"]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_any_table_survives_any_layout(tmp_path_factory, seed, layout, ending):
    rng = np.random.default_rng(seed)
    n, names = rng.integers(4, 25), ["east", "north", "Zn", "pH", "depth"][: rng.integers(3, 6)]
    table = pd.DataFrame(
        {name: rng.uniform(-0.5, 1, n) * 6 * 10 ** rng.integers(2, 6) for name in names}
    ).round(rng.integers(0, 4))
    table.loc[rng.integers(n), names[-1]] = np.nan
    if layout in ("RDB", "comma and space", "aligned"):
        sites = rng.choice(["Aa", "Bad Ems", "Well 12", "Den Haag Zuid"], n)
        table.insert(int(rng.integers(len(names) + 1)), "site", sites)
    path = tmp_path_factory.getbasetemp() / "layout.txt"
    path.write_bytes(written(table, layout, rng).replace("\n", ending).encode())
    assert_frame_equal(sc.read_table(path), table, check_exact=True)

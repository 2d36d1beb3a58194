"""Delimited text, saved in many ways, gives the clean table or a message that names the cause."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import spatcop as sc
from spatcop.io.names import find_column

CLEAN = "site,x,y,zinc\nBrée,1.5,-2.25,1022\nAa,3.5,4,\nMaas,0.125,6.5,640\n"
TABLE = pd.DataFrame(
    {
        "site": ["Brée", "Aa", "Maas"],
        "x": [1.5, 3.5, 0.125],
        "y": [-2.25, 4, 6.5],
        "zinc": [1022, np.nan, 640],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MODEL = sc.GaussianField(sc.Exponential(1), sill=1)


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sc.read_table(path, **options)

    return save_and_read


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "declared delimiter": "sep=;\r\n" + EUROPEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
    "old Mac": CLEAN.replace("\n", "\r"),
    "title": "Soil survey, 1993\n\n" + CLEAN,
    "long comments": "# a note of four words\n" * 300 + EUROPEAN,
    "names in a comment": "# " + CLEAN,
    "padded title": "Soil survey;;;\nRows:;3;;\n;;;\n" + EUROPEAN,
    "group names": ",Place,,Metals\n" + CLEAN,
    "empty rows": CLEAN.replace("\nAa", "\n\n  \n,,,\nAa") + ",,,\n",
    "empty last column": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "separate accent": CLEAN.replace("é", "e\u0301"),
    "thousands": EUROPEAN.replace("1022", "1\xa0022,0"),
    "write.csv": '"","site","x","y","zinc"\n"1","Brée",1.5,-2.25,1022\n"2","Aa",3.5,4,NA\n'
    '"5","Maas",0.125,6.5,640\n',
    "write.table": '"site" "x" "y" "zinc"\n"1" "Brée" 1.5 -2.25 1022\n"2" "Aa" 3.5 4 NA\n'
    '"5" "Maas" 0.125 6.5 640\n',
}


@pytest.mark.parametrize("way", SAME)
def test_the_clean_table(read, way):
    assert_frame_equal(read(SAME[way]), TABLE)


WARNED = {
    "encoding cp1252, which gives 'Brée'": CLEAN.encode("cp1252"),
    "line 2 .* units": CLEAN.replace("zinc\n", "zinc\n,m,m,mg/kg\n"),
    "totals or notes.* line 5": CLEAN + "Total,5.125,8.25,1662\nSource: a survey\n",
    "'1.022' .* read as 1022": EUROPEAN.replace("1022", "1.022"),
}


@pytest.mark.parametrize("message", WARNED)
def test_a_judgement_is_said_aloud(read, message):
    with pytest.warns(sc.SpatcopWarning, match=message):
        assert_frame_equal(read(WARNED[message]), TABLE)


REFUSED = {
    "is empty": "\n",
    "no rows of data": "x,y,z\n",
    "no column names": "1,2,3\n4,5,6\n",
    "line 3 .* 5 cells where 4": CLEAN.replace("3.5", "3,5"),
    "line 2 .* 4 cells where 3": "x,y,z\n10,20,3,5\n11,21,4,5\n",
    "line 4 .* cut short": CLEAN[:-6],
    "line 2 is not closed": 'x,y,note\n1,2,"wet\n3,4,dry\n5,6,dry\n',
    "'1,022' in column 'z' .* decimal=": "x\tz\n1\t1,022\n2\t640\n",
    "'1.022' in column 'z' .* decimal=": "x;z\n1;1.022\n2;640\n",
    "may be on line 1 .* or on line 2": "a,b\nx,y\n1,2\n3,4\n5,6\n",
    r"may be on line 1 \(id.* or on line 2": "id,2001,2002\nb,n.d.,3\nc,4,5\nd,6,7\n",
    "line 5 is not valid utf-8": CLEAN.encode() + b"Li\xe8ge,1,2,3\n",
    "neither text": bytes(range(256)) * 4,
    "HTML": "<!doctype html>\n<p>Not found</p>",
    "compression is damaged": gzip.compress(CLEAN.encode())[:-12],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubt_or_a_fault_is_named(read, message):
    with pytest.raises(sc.InputError, match=f"table.csv: .*{message}"):
        read(REFUSED[message])


def test_options_settle_each_doubt(read):
    assert read("x;z\n1;1.022\n", decimal=",")["z"][0] == 1022
    assert read("x;z\n1;1.022\n", decimal=".")["z"][0] == 1.022
    assert list(read("a,b\n\nx,y\n1,2\n3,4\n", header_row=3)) == ["x", "y"]
    assert_frame_equal(read('A "long title\n' * 30 + EUROPEAN, header_row=31), TABLE)
    assert read("1,2\n3,4\n", header_row=0)["column_2"].tolist() == [2, 4]
    assert read("z\n1,5\n2,5\n", delimiter=";")["z"].tolist() == [1.5, 2.5]
    assert read("s,z\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["s"][0] == "Łódź"
    coded = read("x,z\n1,-9999.0\n2,n.d.\n3,4.5\n4,5\n", na_values=[-9999, "n.d."])
    np.testing.assert_array_equal(coded["z"], [np.nan, np.nan, 4.5, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "decimal must be"),
        ({"delimiter": ";;"}, "one character"),
        ({"encoding": "windows"}, "encoding must be"),
        ({"encoding": "ascii"}, "line 2 is not valid ascii"),
        ({"header_row": 9}, "past the end"),
        ({"sheet": "data"}, "sheet does not apply"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(sc.InputError, match=message):
        read(CLEAN, **options)


def test_paths_and_sizes(read, tmp_path, monkeypatch):
    for path, message in [(tmp_path / "absent.csv", "No such file"), (tmp_path, "a folder")]:
        with pytest.raises(sc.InputError, match=message):
            sc.read_table(path)
    monkeypatch.setattr("spatcop.core.memory.memory_limit", lambda: 10**8)
    with pytest.raises(sc.InputError, match=r"needs about .* Parquet"):
        read(gzip.compress(b"1,2\n" * 2_000_000))


def test_what_only_looks_like_a_number_or_a_gap_stays_text(read):
    table = read("id,element,x,2002\n1_1,Na,1,10²\n1_2,null,2,5\n1_3,NA,3,6\n")
    assert table["id"].tolist() == ["1_1", "1_2", "1_3"]
    assert table["element"].fillna("gap").tolist() == ["Na", "null", "gap"]
    assert table["2002"].tolist() == ["10²", "5", "6"]


def test_suspicious_values_are_kept_and_reported(read):
    with pytest.warns(sc.SpatcopWarning, match="na_values=-9999"):
        assert read("x,z\n1,-9999\n2,4\n")["z"].tolist() == [-9999, 4]
    with pytest.warns(sc.SpatcopWarning, match="both 'clay' and 'Clay'"):
        assert read("x,soil\n1,clay\n2,Clay\n3,clay\n")["soil"].nunique() == 2
    assert len(read("part,z\nTotal,1\nDissolved,2\nTotal,3\n")) == 3
    assert len(read("state,z\nMN,1\nND,2\nSD,3\n")) == 3


@pytest.mark.parametrize(
    "arguments",
    [
        ("z ~ cd", "x"),
        ("z", "x", "cd"),
        ("z", "cd"),
    ],
)
def test_a_limit_outside_the_values_is_named_and_never_dropped(read, arguments):
    table = read("x;cd;z\n1;1,5;3\n2;<0,5;1\n3;NA;4\n4;2,5;1\n5;<0,5;5\n")
    assert table["cd"].isna().tolist() == [False, False, True, False, False]
    with pytest.raises(sc.InputError, match=r"'cd' .* '<0.5' in row 1, '<0.5' in row 4 .* Only"):
        MODEL.fit(*arguments, data=table, missing="drop")


@pytest.mark.parametrize("form", ["{} m", "({}.5)", "{},5"])
def test_a_covariate_of_misspelt_numbers_is_not_taken_for_classes(form):
    table = pd.DataFrame({"x": range(90), "z": np.sin(range(90))})
    with pytest.raises(sc.InputError, match=r"'c' has text.* write C\(c\)"):
        MODEL.fit("z ~ c", "x", data=table.assign(c=[form.format(k % 30) for k in range(90)]))


def test_classes_that_hold_numbers_are_still_classes():
    table = pd.DataFrame({"x": range(12), "z": np.sin(range(12))})
    for term, classes in [
        ("c", ["1", "2", "2a"]),
        ("c", ["<5", "5-9", ">9"]),
        ("C(c)", ["<1", "1.5", "2"]),
    ]:
        assert len(MODEL.fit(f"z ~ {term}", "x", data=table.assign(c=classes * 4)).params) == 3


def test_codes_with_a_stray_word_are_classes_and_it_is_said():
    table = pd.DataFrame({"x": range(12), "z": np.sin(range(12)), "c": ["1.1", "2.1", "other"] * 4})
    with pytest.warns(sc.SpatcopWarning, match=r"taken as classes.* write C\(c\)"):
        assert len(MODEL.fit("z ~ c", "x", data=table).params) == 3


def test_find_column():
    assert find_column(["Zinc", "zinc"], "zinc") == "zinc"
    assert find_column(["x", " ZINC "], "zinc") == " ZINC "
    with pytest.raises(sc.InputError, match="more than one"):
        find_column(["Zinc", "zinc"], "ZINC")
    with pytest.raises(sc.InputError, match=r"Did you mean 'Zinc'\? The columns are 'x', 'Zinc'"):
        find_column(["x", "Zinc"], "zink")


@pytest.mark.parametrize("name", ["meuse", "austemp", "irish_wind_stations"])
def test_public_data_read_as_pandas_reads_them(name, data_folder, read_data):
    assert_frame_equal(sc.read_table(data_folder / f"{name}.csv"), read_data(name), rtol=1e-14)


NUMBERS = st.floats(-1e9, 1e9).filter(lambda v: v > -999) | st.integers(-900, 10**6).map(float)
NUMBERS = NUMBERS.filter(lambda v: not re.match(r"-?(9|777|888|3276|65535)", str(v)))  # no codes
LABELS = st.text(' ,;\t"|aé水', max_size=6).map(lambda middle: f"s{middle}t")


@settings(max_examples=80)
@given(
    rows=st.lists(st.tuples(LABELS, NUMBERS, NUMBERS, NUMBERS | st.just(np.nan)), max_size=8),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "A survey\n", "# Exported 2020-01-02, by a logger\n\n"]),
    gap=st.sampled_from(["", "NA"]),
    row_names=st.booleans(),
    quoting=st.sampled_from([0, 1]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_any_table_survives_any_way_of_saving(
    tmp_path_factory, rows, dialect, encoding, ending, title, gap, row_names, quoting, pack
):
    # One row shows the decimal mark in every column, so that nothing is in doubt.
    table = pd.DataFrame([*rows, ("last", 0.5, 0.5, 0.5)], columns=["site", "x", "y", "z"])
    style = {"sep": dialect[0], "decimal": dialect[1], "lineterminator": ending, "na_rep": gap}
    text = title + table.to_csv(index=row_names, quoting=quoting, **style)
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(pack(text.encode(encoding)))
    assert_frame_equal(sc.read_table(path), table, check_exact=True)


@pytest.mark.filterwarnings("ignore::spatcop.SpatcopWarning")
@settings(max_examples=200)
@given(st.binary(max_size=60) | st.text('01.,;\t \n"x<-NAé', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(content)
    try:
        table = sc.read_table(path)
    except sc.InputError:
        return
    assert 0 < len(table) <= len(content.splitlines())

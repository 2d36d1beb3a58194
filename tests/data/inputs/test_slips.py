import numpy as np
import pandas as pd
import pytest

import spatcop as sc
from spatcop.data.inputs.codes import missing_codes
from spatcop.models.factor.records import read_records

MODEL = sc.GaussianField(sc.Exponential(1), sill=1)


@pytest.fixture
def table():
    values = np.random.default_rng(0).uniform((5, 50, 100, 0), (6, 51, 900, 9), (40, 4))
    return pd.DataFrame(values, columns=["lon", "lat", "zinc", "depth"])


def fit(table):
    return MODEL.fit("zinc ~ depth", ["lon", "lat"], data=table, method=sc.Independence())


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([-9999, -999, -99, -99, 3, 40], [-9999, -999, -99]),
        ([-999.25, 2.5, 9999, 9.97e36], [-999.25, 9999, 9.97e36]),
        ([-32768, -40, 800, np.nan], [-32768]),
        ([-99, -120, -80], []),  # longitudes
        ([99, 60, 12], []),
        ([-9, 1, 2], []),
        ([1e21, 3e22, 5e19], []),
        ([-9999, -9999], []),
    ],
)
def test_a_code_is_customary_and_far_from_the_rest(values, codes):
    assert missing_codes(np.array(values, dtype=float)) == codes


@pytest.mark.parametrize("column", ["zinc", "depth"])
def test_a_fit_names_the_codes_in_any_table(table, column):
    table.loc[[3, 8], column] = [-999, -9999]
    with pytest.warns(sc.SpatcopWarning, match=f"'{column}' holds -9999 and -999,"):
        fit(table)


@pytest.mark.parametrize(
    ("place", "hint"),
    [
        ((5.5, -50.5), "sign of 'lat'"),
        ((-5.5, 50.5), "sign of 'lon'"),
        ((50.5, 5.5), "swapped"),
        ((0, 0), "mean unknown"),
        ((181072, 333611), "another CRS"),
    ],
)
def test_a_stray_site_is_named(table, place, hint):
    table.loc[7, ["lon", "lat"]] = place
    with pytest.warns(sc.SpatcopWarning, match=f"far from all the other sites: row 7, .*{hint}"):
        fit(table)


def test_an_outpost_two_clusters_and_the_date_line_are_no_slips(table):
    lon, is_first = table["lon"], table.index == 0
    for moved in (
        lon + 4 * is_first,
        lon + 90 * (table.index < 9),
        (lon + 174).mask(is_first, -179.9),
    ):
        assert fit(table.assign(lon=moved)).n_sites == 40


def test_latitude_first_is_refused_on_the_sphere(table):
    model = sc.GaussianField(sc.Exponential(50, metric="greatcircle"), sill=1)
    with pytest.raises(sc.InputError, match=r"longitude comes first: give coords=\['lon', 'lat'\]"):
        model.fit("zinc", ["lat", "lon"], data=table)


def test_codes_among_the_records_of_a_factor_copula(table):
    records = np.random.default_rng(1).normal(size=(30, 4))
    records[3, 2] = -9999
    with pytest.warns(sc.SpatcopWarning, match="'Y' holds -9999"):
        read_records(records, table[["lon", "lat"]][:4])


def test_angles_in_a_table_from_elsewhere_are_explained(table):
    with pytest.raises(sc.InputError, match="converted when spatcop reads the file"):
        fit(table.assign(lon="5°45'36\"E"))


def test_a_table_in_pieces_is_checked_too(table, tmp_path, client):
    table.loc[30, "lat"] *= -1
    table.to_parquet(tmp_path / "t.parquet")
    with pytest.warns(sc.SpatcopWarning, match="other sites: row 30, "):
        MODEL.fit("zinc", ["lon", "lat"], data=tmp_path / "t.parquet", client=client)

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import pdist

import spatcop as sc

LINE = "variogram sites.csv --value zinc --coords x,y"


def test_the_table_is_half_the_mean_squared_difference(run, sites):
    result = run(f"{LINE} --bins 4 --cutoff 1000 -o found.csv -o found.png --cloud")
    bins = np.ceil(pdist(sites[["x", "y"]]) / 250)
    halves = pdist(sites[["zinc"]], "sqeuclidean") / 2
    found = pd.read_csv("found.csv")
    np.testing.assert_allclose(
        found["semivariance"], [halves[bins == k].mean() for k in range(1, 5)]
    )
    assert result.stdout.startswith("Semivariogram of zinc")
    assert imread("found.png").std() > 0


def test_options_reach_the_library(run, sites):
    more = "--covariates depth --directions 0,90 --tolerance 30 --estimator robust --json"
    options = {"directions": [0, 90], "tolerance": 30, "estimator": "robust"}
    expected = sc.variogram("zinc ~ depth", ["x", "y"], data=sites, **options).to_frame()
    found = pd.DataFrame(json.loads(run(f"{LINE} {more}").stdout)["bins"])
    pd.testing.assert_frame_equal(found, expected)


def test_degrees_give_kilometres(run):
    pd.DataFrame({"x": [0, 1, 2], "y": 0, "zinc": [1, 2, 4]}).to_csv("sites.csv", index=False)
    found = json.loads(run(f"{LINE} --crs EPSG:4326 --cutoff 150 --json").stdout)["bins"]
    assert [row["distance"] for row in found] == [pytest.approx(111.2, abs=0.1)]


def test_a_saved_fit_brings_its_data(run, saved):
    saved()
    assert run("variogram zinc.spatcop -o fitted.pdf").stdout == run(LINE).stdout
    with open("fitted.pdf", "rb") as picture:
        assert picture.read(5) == b"%PDF-"
    assert "Leave out --value" in run("variogram zinc.spatcop --value zinc", code=2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("variogram sites.csv --coords x,y", "--value"),
        (f"{LINE} -o sites.csv", "overwrite the input"),
        (f"{LINE} -o found.tif", ".csv, .png, .pdf"),
        (f"{LINE} --cloud", "add -o"),
        (f"{LINE} --error-variance depth", "has no part"),
    ],
)
def test_mistakes(line, message, run):
    assert message in run(line, code=2).stderr

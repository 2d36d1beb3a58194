"""The ways of predicting that `spatcop predict` offers, against the library."""

import io

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import spatcop as sc

GRID = sc.Grid([(180e3, 184e3), (330e3, 332e3)], (3, 2))
PREDICT = "predict zinc.spatcop --bounds 180000:184000,330000:332000 --shape 3,2"
FIELDS = geopandas.GeoDataFrame(
    {"name": ["north", "lost", "south"], "Depth": [0.2, np.nan, 0.9]},
    geometry=[shapely.box(181e3, y, 182e3, y + 500) for y in (331.4e3, 331e3, 330.2e3)],
    crs=28992,
)


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--joint --mean estimated --latent", {"joint": True, "mean": "estimated", "latent": True}),
        ("--block 300 --draws 512", {"block": 300, "draws": 512}),
        ("--uncertainty", {"uncertainty": True}),
    ],
)
def test_each_flag_is_an_argument_of_predict(run, saved, flags, options):
    expected = saved().predict(GRID, seed=0, **options).to_frame(quantiles=[0.1])
    pd.testing.assert_frame_equal(printed(run(f"{PREDICT} --quantiles 0.1 {flags}")), expected)


def test_ordinary_kriging_of_blocks(run, saved):
    expected = saved().krige(GRID, mean="estimated", block=(300, 100)).to_frame()
    found = printed(run(f"{PREDICT} --kriging --mean estimated --block 300,100"))
    pd.testing.assert_frame_equal(found, expected)


def test_the_joint_method_is_announced_unless_asked_for(run, saved, monkeypatch):
    saved()
    for name in ("_AFFORDABLE_SECONDS", "_AFFORDABLE_RATIO"):
        monkeypatch.setattr(f"spatcop.methods.prediction.kriging.plan.{name}", 0)
    assert "joint approximation to all 120 sites" in run(PREDICT).stderr
    assert not run(f"{PREDICT} --joint").stderr + run(f"{PREDICT} --no-joint").stderr


def test_polygons_in_another_crs_keep_their_columns(run, saved):
    fit = saved("zinc ~ depth", crs="EPSG:28992")
    FIELDS.to_crs(4326).to_file("fields.gpkg")
    found = printed(
        run("predict zinc.spatcop --targets fields.gpkg --areas --kriging --missing drop")
    )
    expected = fit.krige(FIELDS.dropna().rename(columns={"Depth": "depth"}))
    assert list(found) == ["name", "Depth", "centroid_x", "centroid_y", "mean", "variance"]
    assert found["name"].tolist() == ["north", "south"]
    assert found["centroid_y"].between(50, 52).all()
    np.testing.assert_allclose(
        found[["mean", "variance"]].T, [expected.mean, expected.variance], 0.03
    )


def test_mistakes(run, saved):
    saved()
    FIELDS.to_file("fields.gpkg")
    for flags, message in [
        ("--areas", "needs a file of polygons"),
        ("--areas --targets sites.csv", "needs a file of polygons"),
        ("--areas --targets fields.gpkg --spacing 40", "--spacing"),
        ("--areas --targets fields.gpkg -o map.png", "not a picture"),
        ("--kriging --uncertainty", "--uncertainty"),
        ("--block 0", "block must be a positive length"),
        ("--block 1,2,3", "one for each of the 2 coordinates"),
    ]:
        assert message in run(f"predict zinc.spatcop {flags}", code=2).stderr

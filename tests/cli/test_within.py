import io

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from spatcop.cli.tables import Layout
from spatcop.cli.targets import Needs, Where

PREDICT = "predict zinc.spatcop --kriging --neighbors 3"


def places(result):
    return pd.read_csv(io.StringIO(result.stdout))[["x", "y"]].to_numpy()


def test_a_distance_thins_a_grid_and_a_table(run, saved, sites):
    saved()
    whole = places(run(f"{PREDICT} --shape 20"))
    close = whole[cdist(whole, sites[["x", "y"]]).min(axis=1) <= 100]
    np.testing.assert_allclose(places(run(f"{PREDICT} --shape 20 --within 100")), close)
    pd.DataFrame(whole, columns=["x", "y"]).to_csv("at.csv", index=False)
    np.testing.assert_allclose(places(run(f"{PREDICT} --targets at.csv --within 100")), close)


def test_a_command_may_keep_near_the_sites_unless_the_user_asks_for_the_box(saved, sites):
    needs = Needs.of(saved(data=sites[abs(sites["x"] - 182e3) > 1400]))
    layout = Layout((), *[None] * 6)
    near, box = (
        Where(*[None] * 6, "raise", within=within).read(needs, layout, within="near").where
        for within in (None, "box")
    )
    assert abs(near.coords[:, 0] - 182e3).min() > 300
    assert (box.mask, box.shape) == (None, near.shape)
    assert np.diff(box.axes[0])[0] == pytest.approx(np.diff(box.axes[1])[0])


@pytest.mark.parametrize("option", ["--within", "--targets"])
def test_polygons_are_filled_with_a_grid(option, run, saved):
    gpd, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    rasterio = pytest.importorskip("rasterio")
    fit = saved(crs="EPSG:28992")
    disc = shapely.Point(181e3, 331e3).buffer(800, quad_segs=64)
    gpd.GeoSeries([disc], crs=28992).to_crs(4326).to_file("area.gpkg")
    line = f"{PREDICT} {option} area.gpkg --spacing 50"
    nodes = places(run(line))
    assert np.hypot(*(nodes - [181e3, 331e3]).T).max() < 800.1
    assert len(nodes) * 50**2 == pytest.approx(np.pi * 800**2, rel=0.02)
    run(f"{line} -o map.tif")
    with rasterio.open("map.tif") as image:
        found = np.ravel(list(image.sample(nodes, indexes=1)))
    np.testing.assert_allclose(found, fit.krige(nodes, neighbors=3).mean)
    assert "overwrite the input" in run(f"{line} -o area.gpkg", code=2).stderr
    assert len(places(run(f"simulate --fix scale=9 --fix sill=1 {option} area.gpkg --shape 5")))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{PREDICT} --within convex", "near, hull, box"),
        (f"{PREDICT} --within sites.csv", "no polygons"),
        ("simulate --bounds 0:1,0:1 --within hull", "needs the sites"),
    ],
)
def test_a_mistaken_area_is_explained(line, cause, run, saved):
    saved()
    assert cause in run(line, code=2).stderr

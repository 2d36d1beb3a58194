"""A place gets one prediction however it is written, and a misplaced one is pointed out."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatcop as sc


def table_in(low, high, names, crs):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(low, high, (30, 2)), columns=names)
    table["z"] = 0.3 * table[names[0]] + rng.normal(size=30)
    table.attrs = {"coords": names, "crs": crs}
    return table


@pytest.mark.parametrize("crs", ["EPSG:4326", None])
@pytest.mark.parametrize(
    ("formula", "metric"), [("z ~ lon", "greatcircle"), ("z ~ 1", "euclidean")]
)
@pytest.mark.parametrize(("own", "other"), [(265, -95), (-95, 265)])
def test_longitudes_are_numbered_as_the_datas(own, other, formula, metric, crs):
    table = table_in([own - 10, 30], [own + 10, 45], ["lon", "lat"], crs)
    model = sc.GaussianField(sc.Exponential(300 if formula == "z ~ lon" else 3, metric=metric))
    fit = model.fit(formula, ["lon", "lat"], data=table)
    wanted = fit.krige([[own, 38]]).mean
    grid = sc.Grid([(other, other), (38, 38)], 1)
    for targets in [[other, 38]], pd.DataFrame({"lon": [other], "lat": [38]}), grid:
        kriged = fit.krige(targets).to_frame()
        assert_allclose(kriged["mean"], wanted)
        assert kriged["lon"].tolist() == [other]
    assert_allclose(fit.krige(grid, lazy=True).to_xarray()["mean"][0], wanted)
    point = pytest.importorskip("geopandas").GeoSeries.from_xy([other], [38], crs=4326)
    assert_allclose(fit.krige(point.to_crs(5070) if crs else point).mean, wanted)


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        ([[-100, 40], [5.7, 51], [150, -30]], "look like degrees"),
        (sc.Grid([(330e3, 332e3), (180e3, 184e3)], 2), "swapped"),
        (pd.DataFrame({"x": [181.0], "y": [331.0]}), "another CRS or unit"),
    ],
)
def test_targets_that_are_all_far_from_the_data(targets, cause):
    """With a trend, so that the map is not flat."""
    table = table_in([180e3, 330e3], [184e3, 332e3], ["x", "y"], None)
    fit = sc.GaussianField(sc.Exponential(500)).fit("z ~ x", ["x", "y"], data=table)
    lazily = partial(fit.predict, lazy=isinstance(targets, sc.Grid))
    for call in fit.krige, fit.sample, lazily:
        with pytest.warns(sc.SpatcopWarning, match=f"every target is far from the data.*{cause}"):
            call(targets)
    assert len(fit.krige(pd.DataFrame({"x": [5.76, 181e3], "y": [51, 331e3]})).mean) == 2

"""Files of format version 1, which every release must open. They are never written again.

They hold fits to simulated data. expected.json has what the fits gave before they were saved.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatcop as sc

FOLDER = Path(__file__).with_name("version_1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_1_file_gives_what_it_always_gave(name):
    fit, expected = sc.load(FOLDER / f"{name}.spatcop"), EXPECTED[name]
    assert fit.params.to_dict() == expected["params"]
    assert (repr(fit.model), fit.loglik) == (expected["model"], expected["loglik"])
    np.testing.assert_allclose(fit.pit()[:3], expected["pit"], rtol=1e-8)
    if "kriging" in expected:
        targets = pd.DataFrame(expected["targets"])
        kriged = fit.krige(targets)
        np.testing.assert_allclose([kriged.mean, kriged.variance], expected["kriging"], rtol=1e-5)
    if "upper_decile" in expected:
        found = fit.predict(targets).quantile(0.9)
        np.testing.assert_allclose(found, expected["upper_decile"], rtol=1e-6)


def test_a_version_1_file_keeps_its_crs():
    geopandas = pytest.importorskip("geopandas")
    expected = EXPECTED["clayton"]
    points = geopandas.GeoSeries.from_xy(*expected["targets"].values(), crs=4326).to_crs(3857)
    kriged = sc.load(FOLDER / "clayton.spatcop").krige(points)
    np.testing.assert_allclose(kriged.mean, expected["kriging"][0], rtol=1e-5)


@pytest.mark.parametrize(("version", "method"), [(1, sc.Pairwise(10)), (2, sc.Pairwise())])
def test_a_default_fit_keeps_the_pairs_of_its_version(version, method, tmp_path):
    model, coords = sc.GaussianField(sc.Exponential()), np.arange(60)
    y = model.with_params(scale=5, sill=1, coef=0).simulate(coords, seed=0)
    fit = model.fit(y, coords, method=method)
    sc.save(fit, tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        record = json.loads(new.read("fit.json")) | {"version": version}
        record["method"]["neighbors"] = None
        for name in new.namelist():
            old.writestr(name, json.dumps(record) if name == "fit.json" else new.read(name))
    loaded = sc.load(tmp_path / "old")
    assert loaded.method == method
    assert loaded.sandwich(10, seed=0).plic == pytest.approx(fit.sandwich(10, seed=0).plic)

"""Files of format version 2, which every release must open. They are never written again.

They hold fits to simulated data. expected.json has what the fits gave before they were saved.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatcop as sc

FOLDER = Path(__file__).with_name("version_2")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_2_file_gives_what_it_always_gave(name):
    fit, expected = sc.load(FOLDER / f"{name}.spatcop"), EXPECTED[name]
    assert (fit.params.to_dict(), fit.loglik) == (expected["params"], expected["loglik"])
    assert (repr(fit.model), repr(fit.method)) == (expected["model"], expected["method"])
    np.testing.assert_allclose(fit.pit()[:3], expected["pit"], rtol=1e-8)
    targets = pd.DataFrame(expected["targets"])
    kriged, decile = fit.krige(targets), fit.predict(targets).quantile(0.9)
    np.testing.assert_allclose([kriged.mean, kriged.variance], expected["kriging"], rtol=1e-5)
    np.testing.assert_allclose(decile, expected["upper_decile"], rtol=1e-6)


@pytest.mark.parametrize("name", EXPECTED)
def test_its_likelihood_gives_the_same_standard_errors(name):
    fit = sc.load(FOLDER / f"{name}.spatcop")
    if isinstance(fit.method, sc.Pairwise):  # a later release may draw other replicates
        errors, tolerance = fit.sandwich(400, seed=0).se, 0.2
    else:
        errors, tolerance = fit.information().se, 1e-3
    np.testing.assert_allclose(errors, EXPECTED[name]["se"], rtol=tolerance)


def test_a_version_2_automatic_fit_gives_what_it_always_gave():
    fit = sc.load(FOLDER / "auto.spatcop")
    expected = json.loads((FOLDER / "auto.json").read_text())
    assert fit.candidates.to_dict("list") == expected["candidates"]
    assert (fit.best.params.to_dict(), list(fit.support)) == (expected["best"], [0, np.inf])
    assert fit.data.y.min() == 0
    found = fit.predict(pd.DataFrame(expected["targets"]))
    # One member's chains may draw otherwise in a later release.
    np.testing.assert_allclose([found.mean, found.quantile(0.9)], expected["prediction"], rtol=0.03)


def test_a_version_2_file_keeps_its_bounds_and_sizes():
    """Counts over an exposure, of which those from 6 up were recorded as ">=6"."""
    fit = sc.load(FOLDER / "counts.spatcop")
    expected, data = json.loads((FOLDER / "counts.json").read_text()), fit.data
    assert (repr(fit.model), fit.params.to_dict()) == (expected["model"], expected["params"])
    assert data.bounds[expected["censored"]].tolist() == [[6, np.inf]] * data.is_censored.sum()
    assert data.size[:3].tolist() == expected["exposure"]
    y, X = sc.Interval(*data.bounds.T), pd.DataFrame({"w": data.matrix[:, 1]})
    again = fit.model.fit(y, data.coords, X, exposure=data.size, method=fit.method)
    assert again.loglik == pytest.approx(expected["loglik"], rel=1e-9)
    found = fit.predict(pd.DataFrame(expected["targets"]), seed=0)
    np.testing.assert_allclose(found.mean, expected["mean"], rtol=0.05)

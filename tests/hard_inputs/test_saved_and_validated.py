"""Awkward fits through `save`, `load`, `cross_validate` and the command line."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from families import every_field, given
from hard_inputs.cases import COORDS, TRUTHS, baseline, each_of, freed, pairs

import spatcop as sc
from spatcop.cli.main import main


@each_of([TRUTHS[0], TRUTHS[10]])
def test_a_loaded_fit_is_refitted_as_its_original(truth, tmp_path):
    y = np.where(np.arange(200) == 3, np.nan, baseline(truth)[0])
    with pytest.warns(sc.SpatcopWarning, match="dropped 1"):
        fit = freed(truth).fit(y, COORDS, method=pairs(truth), missing="drop")
    sc.save(fit, tmp_path / "fit")
    loaded, original, unrefitted = (
        sc.cross_validate(each, 2, refit=refit, predictor="krige", seed=0).to_frame()
        for each, refit in [(sc.load(tmp_path / "fit"), True), (fit, True), (fit, False)]
    )
    pd.testing.assert_frame_equal(loaded, original)
    assert not loaded.equals(unrefitted)
    assert set(loaded["row"]) == set(range(200)) - {3}


@pytest.mark.parametrize("name", ["gaussian", "gamma"])
def test_validating_repeated_sites_across_the_date_line_with_an_outlier(name, tmp_path):
    model = every_field(sc.Exponential(50, nugget=0.2, metric="greatcircle"))[name]
    east = (COORDS[:10] + np.array([179.5, 60]))[np.r_[:10, :2]]
    y, held = model.simulate(east, seed=0), np.arange(12) < 4
    y[3] = 1e6
    sc.save(given(model, y, np.where(east > 180, east - 360, east)), tmp_path / "fit")
    found = sc.cross_validate(sc.load(tmp_path / "fit"), held, seed=0)
    distribution = given(model, y[~held], east[~held]).predict(east[held], seed=0)
    np.testing.assert_allclose(found.pit, distribution.cdf(y[held]), atol=0.04)
    assert found.pit[3] == 1
    assert found.scores[["rmse", "crps"]].tolist() == pytest.approx([1e6 / 2, 1e6 / 4], rel=1e-4)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command on a table of x, y and z, given as sites.csv."""
    monkeypatch.chdir(tmp_path)

    def command(line, coords, z):
        pd.DataFrame(coords, columns=["x", "y"]).assign(z=z).to_csv("sites.csv", index=False)
        return CliRunner().invoke(main, line.split(), catch_exceptions=False)

    return command


FIT = "fit sites.csv --value z --coords x,y"
Z = np.sin(9 * COORDS.sum(axis=1))


@pytest.mark.parametrize(
    ("options", "coords", "z", "cause"),
    [
        ("--fix nugget=0", COORDS[np.r_[:199, 0]], Z, "rows 2 and 201"),
        ("", 0 * COORDS, Z, "same place"),
        ("", COORDS, 0 * Z, "constant"),
        ("", COORDS, np.r_[np.inf, Z[1:]], "row 2."),
        ("--model gamma", COORDS, np.r_[0, Z[1:] + 2], "1 of 200 values"),
        ("--metric greatcircle", 1e5 * COORDS, Z, "metres"),
    ],
    ids=["repeated", "one place", "constant", "infinite", "support", "metres"],
)
def test_the_command_line_explains_bad_data(options, coords, z, cause, run):
    result = run(f"{FIT} {options}", coords, z)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_the_command_line_warns_of_white_noise(run):
    assert "white noise" in run(FIT, COORDS, np.random.default_rng(0).normal(size=200)).stderr


def test_the_command_line_maps_a_transect_with_an_outlier(run):
    coords, z = np.c_[np.arange(5.0), np.full(5, 7)], np.array([1, 2, 1e6, 0.5, 3])
    table = pd.DataFrame(coords, columns=["x", "y"]).assign(z=z)
    model = every_field(sc.Exponential(1))["gamma"]
    sc.save(model.fit("z", ["x", "y"], data=table, method=sc.Independence()), "fit")
    result = run("predict fit --targets sites.csv --draws 512", coords, z)
    np.testing.assert_allclose(pd.read_csv(io.StringIO(result.stdout))["mean"], z)

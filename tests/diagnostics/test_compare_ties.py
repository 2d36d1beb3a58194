"""A density that collapses on tied values does not win a comparison."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import spatcop as sc
from spatcop.cli.main import main

CORRELATION = sc.Exponential(nugget=0.1)
COORDS = np.random.default_rng(0).uniform(0, 100, (450, 2))
Z = sc.GaussianField(sc.Exponential(20, nugget=0.1), sill=1, coef=0).simulate(COORDS, seed=1)
RAIN = np.round(4 * np.maximum(Z - np.quantile(Z, 0.6), 0) ** 1.5, 1)
FAMILIES = [sc.TukeyHField, sc.SkewGaussianField, sc.TwoPieceTukeyHField]


def collapsed(family):
    with pytest.warns(sc.ConvergenceWarning) as caught:
        fit = family(CORRELATION).fit(RAIN[:150], COORDS[:150])
    assert f"tied values: {np.mean(RAIN[:150] == 0):.0%} of them are 0," in str(caught[0].message)
    return fit


@pytest.mark.parametrize("family", FAMILIES)
def test_a_spike_or_an_edge_on_dry_days_comes_last(family, tmp_path):
    sc.save(collapsed(family), tmp_path / "fit")
    fits = {"collapsed": sc.load(tmp_path / "fit")}
    fits["plain"] = sc.GaussianField(CORRELATION).fit(RAIN[:150], COORDS[:150])
    assert fits["collapsed"].loglik > fits["plain"].loglik + 500
    with pytest.warns(sc.SpatcopWarning, match="'collapsed' the likelihood has collapsed"):
        table = sc.compare(fits, replicates=10)
    assert table["delta_plic"].to_dict() == {"plain": 0, "collapsed": np.inf}
    assert np.mean(RAIN[150:] > fits[table.index[0]].predict(COORDS[150:]).quantile(0.95)) < 0.12


def test_with_no_other_fit_there_is_no_ranking():
    with pytest.raises(sc.InputError, match=r"tied values.*Add a model"):
        sc.compare({"only": collapsed(sc.TukeyHField)})


def test_values_that_are_only_rounded_are_ranked_as_ever():
    heavy = sc.TukeyHField(sc.Exponential(8, nugget=0.1), sill=1, tail=0.3, coef=0)
    y = heavy.simulate(COORDS, seed=0).round()
    assert np.mean(y == 0) > 0.25
    models = {"plain": sc.GaussianField(CORRELATION), "heavy": sc.TukeyHField(CORRELATION)}
    table = sc.compare({name: m.fit(y, COORDS) for name, m in models.items()}, replicates=20)
    assert table.index[0] == "heavy"


def test_the_command_names_the_ties_and_saves_a_fit_that_predicts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(COORDS, columns=["x", "y"]).assign(rain=RAIN)[:150].to_csv("a.csv", index=False)
    line = "compare a.csv --value rain --coords x,y --model gaussian --model tukey-h --json"
    done = CliRunner().invoke(main, [*line.split(), "--replicates", "10", "-o", "best.spatcop"])
    assert done.exit_code == 0
    assert "collapsed on tied values" in done.stderr
    assert json.loads(done.stdout)["models"][1]["plic"] is None
    upper = sc.load("best.spatcop").predict(COORDS[150:]).quantile(0.95)
    assert np.mean(RAIN[150:] > upper) < 0.12

"""A density that collapses on tied values does not win a comparison."""

import json
import warnings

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


def copula_fit(marginal, y):
    model = sc.CopulaField(CORRELATION, copula=sc.GaussianCopula(), marginal=marginal)
    return model.fit(y[:150], COORDS[:150])


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_density_never_beats_a_mass_on_the_zeros_whatever_the_unit(unit):
    fits = {"plain": sc.GaussianField(CORRELATION).fit(unit * RAIN[:150], COORDS[:150])}
    fits["mass"] = copula_fit(sc.ZeroInflated(), unit * RAIN)
    assert (fits["plain"].loglik > fits["mass"].loglik) == (unit < 1)
    with pytest.warns(sc.SpatcopWarning, match="'plain' cannot give a probability"):
        table = sc.compare(fits, replicates=10)
    assert table["delta_plic"].to_dict() == {"mass": 0, "plain": np.inf}


def test_models_of_counts_are_ranked_among_themselves():
    y = np.random.default_rng(2).poisson(np.exp(1 + Z))
    marginals = {"poisson": sc.Poisson(), "wide": sc.NegativeBinomial(), "mass": sc.ZeroInflated()}
    with pytest.warns(sc.ConvergenceWarning, match="overdispersed"):
        fits = {name: copula_fit(marginal, y) for name, marginal in marginals.items()}
    with pytest.warns(sc.SpatcopWarning, match="^'mass' cannot give"):
        table = sc.compare(fits, replicates=10)
    assert list(table.index) == ["wide", "poisson", "mass"]
    assert np.isfinite(table["plic"]["poisson"])


@pytest.mark.parametrize(
    ("y", "hint"),
    [
        (RAIN, "ZeroInflated"),
        (np.ceil(RAIN), "NegativeBinomial"),
        (np.minimum(RAIN, 1), "inflated=True"),
        (np.sign(RAIN), "suit Binomial"),
    ],
)
def test_among_continuous_fits_it_names_the_marginal_that_is_missing(y, hint):
    fit = sc.GaussianField(CORRELATION).fit(y[:150], COORDS[:150])
    with pytest.warns(sc.SpatcopWarning, match=f"every fit here is continuous.*{hint}"):
        sc.compare({"plain": fit}, replicates=10)


def test_continuous_fits_on_a_cluster_are_ranked_without_gathering_their_data(client, tmp_path):
    pd.DataFrame(COORDS, columns=["x", "y"]).assign(z=Z).to_parquet(path := tmp_path / "a.parquet")
    fit = sc.GaussianField(CORRELATION).fit("z", ["x", "y"], data=path, client=client)
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):  # of few windows
        errors = fit.subsample(client=client)
    assert sc.compare({"only": errors})["plic"].item() == errors.plic
    assert "observed" not in vars(fit._local)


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

import json

import pytest

import spatcop as sc

FIT = "fit sites.csv --value zinc --coords x,y"


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("vecchia", sc.Vecchia()),
        ("vecchia --neighbors 5 --reml", sc.Vecchia(5, reml=True)),
        ("full --reml", sc.FullLikelihood(reml=True)),
    ],
)
def test_the_options_choose_a_joint_likelihood(run, sites, options, method):
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
    fit = model.fit("zinc", ["x", "y"], data=sites, method=method)
    record = json.loads(run(f"{FIT} --likelihood {options} --se information --json").stdout)
    assert record["loglik"] == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--reml", "--reml needs --likelihood full or"),
        ("--likelihood vecchia --cutoff 100", "takes --neighbors"),
        ("--likelihood montecarlo --cutoff 100", "takes --neighbors"),
        ("--likelihood montecarlo", "needs no chains: use --likelihood vecchia"),
        ("--likelihood vecchia --reml --model gamma+gaussian", "--reml is for models"),
    ],
)
def test_options_that_do_not_go_together_are_refused(run, options, message):
    assert message in run(f"{FIT} {options}", code=2).stderr


def test_the_chains_take_the_neighbors_and_the_seed(run, sites):
    model = sc.CopulaField(
        sc.Exponential(nugget=sc.Free()), copula=sc.ClaytonLikeCopula(nu=4), marginal=sc.Gamma()
    )
    fit = model.fit("zinc", ["x", "y"], data=sites, method=sc.MonteCarloLikelihood(8, seed=3))
    options = "--model gamma+clayton --fix nu=4 --likelihood montecarlo --neighbors 8 --seed 3"
    record = json.loads(run(f"{FIT} {options} --json").stdout)
    assert record["params"] == pytest.approx(fit.params.to_dict(), rel=1e-4)


def test_models_are_not_ranked_by_the_chains(run):
    command = f"{FIT.replace('fit', 'compare', 1)} --likelihood montecarlo"
    assert "no likelihood to rank by" in run(command, code=2).stderr

"""Isolated pairs of sites have a likelihood in closed form, which the chains must reproduce."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc
from spatcop.core.errors import InputError
from spatcop.methods.estimation.constraints import Constraints
from spatcop.methods.estimation.monte_carlo import problem as problem_module
from spatcop.methods.estimation.monte_carlo.search import Draw, find_root

QUICK = sc.MonteCarloLikelihood(neighbors=6, tolerance=0.8)
EXACT = sc.Pairwise(cutoff=5)
CORRELATION = sc.Exponential(sc.Free(start=1, lower=0.05, upper=20), nugget=0.05)
# Of the default pairs among isolated ones, nearly all are independent.
few_close_pairs = pytest.mark.filterwarnings("ignore:the data look like white noise")
T_FIELD = sc.StudentTField(sc.Exponential(), df=4)


def copula_field(copula, marginal):
    return sc.CopulaField(CORRELATION, copula=copula, marginal=marginal)


FAMILIES = {
    "clayton": (copula_field(sc.ClaytonLikeCopula(nu=4), sc.Gamma()), {"shape": 2}),
    "reflected": (
        copula_field(sc.ClaytonLikeCopula(nu=1, reflected=True), sc.Beta()),
        {"precision": 8},
    ),
    "chi-square": (copula_field(sc.ChiSquareCopula(), sc.LogNormal()), {"sill": 0.5}),
    "t": (sc.StudentTField(CORRELATION, df=4), {"sill": 2}),
    "gamma": (sc.GammaField(CORRELATION, df=3), {}),
    "auxiliary beta": (sc.AuxiliaryBetaField(CORRELATION, nu=3, alpha=2), {}),
}


def isolated_pairs(model, values, count=100):
    rng = np.random.default_rng(0)
    coords = (500.0 * np.arange(count)[:, None] + rng.uniform(size=(count, 2))).ravel()
    X = rng.normal(5, 1, (2 * count, 1)) if model._has_regression() else None
    values = values | ({} if X is None else {"coef": [-1, 0.3]})
    return model.with_params(scale=1, **values).simulate(coords, X, seed=1), coords, X


@pytest.fixture(scope="module")
def data():
    coords = np.random.default_rng(0).uniform(size=(60, 2))
    return T_FIELD.with_params(scale=0.2, sill=1, coef=0).simulate(coords, seed=0), coords


@pytest.fixture(scope="module")
def fit(data):
    return T_FIELD.fit(*data, method=QUICK)


def assert_score_is_exact(model, monkeypatch, *arguments, **keywords):
    """At a point where the score is far from zero."""

    def probe(draw, point, constraints, *_):
        away = point + 0.2 * np.cos(np.arange(len(point)))
        scores = np.hstack([draw(away).scores for _ in range(34)][4:])
        seen.update(point=away, mean=scores.mean(axis=1), error=stats.sem(scores, axis=1))
        return point, 0.0, 1

    seen = {}
    monkeypatch.setattr(problem_module, "find_root", probe)
    found = model.fit(*arguments, method=sc.MonteCarloLikelihood(neighbors=2), **keywords)
    values = found._local.prepared.problem.parameterisation.values(seen["point"])
    problem, y, _ = model.fit(*arguments, method=EXACT, **keywords)._local.prepared
    chained = found._local.prepared.problem.parameterisation.chained
    model = problem.model._replaced(values)
    exact = chained(problem.likelihood.evaluate(model, y, list(values), 1), values).gradient
    assert (np.abs(seen["mean"] - exact) < 4.5 * seen["error"]).all()
    assert np.linalg.norm(exact) > 10 * np.linalg.norm(seen["error"])


@few_close_pairs
@pytest.mark.parametrize("family", FAMILIES)
def test_the_score_from_the_chains_is_that_of_the_values(family, monkeypatch):
    model, values = FAMILIES[family]
    assert_score_is_exact(model, monkeypatch, *isolated_pairs(model, values))


@few_close_pairs
def test_the_score_holds_for_a_formula_and_a_nugget(monkeypatch):
    plain, values = FAMILIES["clayton"]
    y, coords, X = isolated_pairs(plain.with_params(nugget=0.3), values, 200)
    frame = pd.DataFrame({"value": y, "place": coords, "height": X[:, 0]})
    model = plain.with_params(shape="~ height", nugget=sc.Free(lower=0.01, upper=0.7))
    assert_score_is_exact(model, monkeypatch, "value ~ height", ["place"], data=frame)


@few_close_pairs
def test_the_estimate_is_the_maximum_of_the_likelihood():
    model, values = FAMILIES["clayton"]
    data = isolated_pairs(model, values)
    exact = model.fit(*data, method=EXACT)
    errors = exact.sandwich(100, seed=0).se
    found = model.fit(*data, method=sc.MonteCarloLikelihood(neighbors=2, tolerance=0.1))
    assert found.converged
    assert ((found.params - exact.params).abs() / errors).max() < 0.3
    assert ((model.fit(*data).params - exact.params).abs() / errors).max() > 0.6


def noisy_quadratic(top, noise):
    rng, information = np.random.default_rng(0), np.array([[100.0, 60], [60, 100]])

    def draw(point):
        score = information @ (top - point)
        return Draw(score[:, None] + noise * rng.normal(size=(2, 8)), information)

    return draw


POSITIVE = Constraints(np.eye(2), np.zeros(2))


def test_the_search_keeps_to_a_bound():
    found = find_root(noisy_quadratic([2, -1], 10), np.ones(2), POSITIVE, 0.2, 200)
    assert found.error <= 0.2
    assert found.point == pytest.approx([1.4, 0], abs=0.05)


def test_the_search_steps_back_from_where_the_model_cannot_hold():
    draw, refused = noisy_quadratic([2, 1], 10), []

    def with_a_hole(point):
        return refused.append(point) if 1.45 < point[0] < 1.55 else draw(point)

    found = find_root(with_a_hole, np.ones(2), POSITIVE, 0.2, 200)
    assert refused
    assert found.point == pytest.approx([2, 1], abs=0.08)


def test_too_much_noise_is_reported(data, monkeypatch):
    monkeypatch.setattr(problem_module, "_PATIENCE", 0)
    with pytest.warns(sc.ConvergenceWarning, match="chains left an error of about"):
        found = T_FIELD.fit(*data, method=sc.MonteCarloLikelihood(4, tolerance=1e-3))
    assert not found.converged


def test_only_the_seed_changes_the_estimate(data, fit):
    y, coords = data
    assert T_FIELD.fit(y[::-1], coords[::-1], method=QUICK, threads=2).params.equals(fit.params)
    other = T_FIELD.fit(y, coords, method=sc.MonteCarloLikelihood(6, 0.8, seed=1))
    assert (other.params != fit.params).all()


def test_units_do_not_matter(data, fit):
    y, coords = data
    scaled = T_FIELD.fit(1e6 * y + 1e8, 1e3 * coords, method=QUICK).params
    back = (scaled - [1e8, 0, 0]) / [1e6, 1e3, 1e12]
    assert back.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=0.15, abs=0.05)


def test_a_count_and_the_loglik_come_from_the_pairs():
    coords = np.random.default_rng(0).uniform(size=(150, 2))
    y = T_FIELD.with_params(scale=0.05, sill=1, coef=0).simulate(coords, seed=0)
    model = sc.StudentTField(sc.Exponential())
    pairs, found = model.fit(y, coords), model.fit(y, coords, method=QUICK)
    assert list(found.params.index) == list(pairs.params.index)
    assert (found.params["df"], found.loglik) == (pairs.params["df"], pairs.loglik)
    assert "is the pairwise maximum" in str(found.summary())


@pytest.mark.slow
def test_the_nugget_is_not_doubted_for_what_pairs_cannot_resolve(read_data):
    frame = read_data("holdout/coalash").query("fold != 1")
    model = copula_field(sc.ClaytonLikeCopula(nu=4), sc.Gamma()).with_params(
        scale=sc.Free(), nugget=sc.Free()
    )
    found = model.fit("value", ["x", "y"], data=frame, method=sc.MonteCarloLikelihood())
    assert "too smooth for pairs" not in str(found.summary())


def test_a_model_with_nothing_free_is_evaluated(data, fit):
    assert fit.model.fit(*data, method=QUICK).loglik == fit.model.fit(*data).loglik


def test_a_saved_fit_bootstraps_alike(fit, tmp_path):
    sc.save(fit, tmp_path / "fit.spatcop")
    loaded = sc.load(tmp_path / "fit.spatcop")
    assert loaded.method == QUICK
    assert str(loaded.summary()) == str(fit.summary())
    first, second = (f.bootstrap(2, seed=0, threads=1).estimates for f in (fit, loaded))
    assert first.equals(second)


@pytest.mark.slow
def test_a_cluster_takes_the_bootstrap_and_not_the_fit(data, fit, client):
    with pytest.raises(InputError, match="runs in one process"):
        T_FIELD.fit(*data, method=QUICK, client=client)
    there, here = (fit.bootstrap(3, seed=0, client=c).estimates for c in (client, None))
    assert there.equals(here)


@pytest.mark.parametrize("errors", ["sandwich", "subsample", "information"])
def test_errors_from_the_pairs_are_refused(fit, errors):
    with pytest.raises(InputError, match=r"bootstrap\(\)"):
        getattr(fit, errors)()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sc.GaussianField(CORRELATION), r"use Vecchia\(\)"),
        (sc.SkewGaussianField(CORRELATION), "not for a SkewGaussianField"),
        (sc.SkewTField(CORRELATION, skew=0.5, df=4), "not for a SkewTField"),
        (sc.TwoPieceGaussianField(CORRELATION, skew=0.5), "not for a TwoPieceGaussianField"),
        (sc.StudentTField(CORRELATION, df=sc.Free()), "whole number"),
        (sc.StudentTField(CORRELATION, df=4.5), "whole number"),
    ],
)
def test_other_models_are_refused(data, model, message):
    with pytest.raises(InputError, match=message):
        model.fit(*data, method=QUICK)


@pytest.mark.parametrize("bad", [{"neighbors": 0}, {"tolerance": 0}, {"seed": -1}, {"seed": None}])
def test_bad_options_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        sc.MonteCarloLikelihood(**bad)

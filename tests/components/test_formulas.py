"""Parameters that depend on covariates, against SciPy's distributions."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

import spatcop as sc

XY = ["x", "y"]
TRUTH = {"precision_Intercept": 2.0, "precision_elev": 0.8}


def sites(n, seed):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.uniform(size=n), "y": rng.uniform(size=n), "elev": rng.normal(size=n)}
    return pd.DataFrame(columns | {"soil": rng.choice(["clay", "sand"], n)})


def beta_field(correlation, copula=None, **given):
    marginal, copula = sc.Beta(precision="~ elev"), copula or sc.GaussianCopula()
    return sc.CopulaField(correlation, marginal=marginal, copula=copula, **given)


def beta(table):
    precision, mean = np.exp(2 + 0.8 * table["elev"].to_numpy()), special.expit(0.4)
    return stats.beta(precision * mean, precision * (1 - mean))


KNOWN = beta_field(sc.Exponential(0.1), coef=0.4, formula_coef=TRUTH)
TABLE, TARGETS = sites(400, 0), sites(6, 1)
TABLE["v"] = KNOWN.simulate(TABLE[XY], TABLE, seed=2)
RHO = np.exp(-cdist(TABLE[XY], TABLE[XY]) / 0.1)


def test_draws_and_moments_have_each_sites_own_distribution():
    draws = KNOWN.simulate(TARGETS[XY], TARGETS, size=4000, seed=0)
    assert min(stats.kstest(u, "uniform").pvalue for u in beta(TARGETS).cdf(draws).T) > 1e-3
    assert KNOWN.variance(TARGETS) == pytest.approx(beta(TARGETS).var())


def test_the_likelihood_and_the_predictions():
    fit = KNOWN.fit("v", XY, data=TABLE, method=sc.FullLikelihood())
    z = stats.norm.ppf(beta(TABLE).cdf(TABLE["v"]))
    copula = stats.multivariate_normal(cov=RHO).logpdf(z) - stats.norm.logpdf(z).sum()
    assert fit.loglik == pytest.approx(copula + beta(TABLE).logpdf(TABLE["v"]).sum())
    assert fit.pit() == pytest.approx(stats.norm.cdf(z))
    cross = np.exp(-cdist(TARGETS[XY], TABLE[XY]) / 0.1)
    weights = np.linalg.solve(RHO, cross.T).T
    latent = stats.norm(weights @ z, np.sqrt(1 - (weights * cross).sum(axis=1)))
    expected = beta(TARGETS).ppf(stats.norm.cdf(latent.ppf(0.9)))
    assert fit.predict(TARGETS).quantile(0.9) == pytest.approx(expected)
    assert fit.predict(TARGETS).cdf(expected) == pytest.approx(0.9)
    below = fit.sample(TARGETS, size=2000, seed=0) < expected
    assert below.mean(axis=0) == pytest.approx(0.9, abs=0.03)


def test_kriging_is_the_regression_that_draws_show():
    model = beta_field(sc.Exponential(2), sc.ClaytonLikeCopula(3), coef=0.4, formula_coef=TRUTH)
    draws = model.simulate(TARGETS[XY], TARGETS, size=200_000, seed=0)
    slopes = np.linalg.lstsq(np.c_[np.ones(len(draws)), draws[:, 1:]], draws[:, 0])[0]
    fit = model.fit(draws[0, 1:], XY, data=TARGETS[1:], method=sc.Independence())
    kriged = fit.krige(TARGETS[:1])
    assert kriged.mean[0] == pytest.approx(slopes @ np.r_[1, draws[0, 1:]], abs=2e-3)
    residuals = draws[:, 0] - draws[:, 1:] @ slopes[1:]
    assert kriged.variance[0] == pytest.approx(residuals.var(), rel=0.02)


@pytest.mark.parametrize(
    ("marginal", "reference"),
    [
        (sc.Gamma("~ elev"), lambda m, s: stats.gamma(s, scale=np.exp(m) / s)),
        (sc.LogNormal("~ elev"), lambda m, s: stats.lognorm(np.sqrt(s), scale=np.exp(m))),
        (sc.StudentT("~ elev", 5), lambda m, s: stats.t(5, m, np.sqrt(s))),
        (
            sc.Weibull("~ elev"),
            lambda m, s: stats.weibull_min(s, scale=np.exp(m) / special.gamma(1 + 1 / s)),
        ),
    ],
)
def test_the_maximum_is_scipys(marginal, reference):
    def at(coef):
        return reference(coef[0], np.exp(coef[1] + coef[2] * TABLE["elev"].to_numpy()))

    y = at([0.3, 0.7, 0.4]).rvs(random_state=0)
    best = optimize.minimize(lambda coef: -at(coef).logpdf(y).sum(), [0.3, 0.7, 0.4])
    model = sc.CopulaField(sc.Exponential(0.1), marginal=marginal, copula=sc.GaussianCopula())
    fit = model.fit(y, XY, data=TABLE, method=sc.Independence())
    assert fit.params.to_numpy() == pytest.approx(best.x, abs=1e-4)
    with pytest.warns(sc.SpatcopWarning, match="far from the data"):
        far = fit.predict(TARGETS.assign(x=50))
    assert far.variance == pytest.approx(fit.model.variance(TARGETS), rel=1e-4)


@pytest.mark.parametrize("approximate", [False, True])
def test_a_fields_sill_by_class(approximate):
    truth = {"sill_Intercept": 0.0, "sill_soil[T.sand]": 1.5}
    known = sc.StudentTField(sc.Exponential(0.05), sill="~ soil", df=8, coef=1, formula_coef=truth)
    table = TABLE.assign(v=known.simulate(TABLE[XY], TABLE, seed=0))
    model = sc.StudentTField(sc.Exponential(), sill="~ soil", df=8)
    fit = model.fit("v", XY, data=table, method=sc.Pairwise(5, gaussian_approx=approximate))
    gaps = fit.params - [1, 0, 1.5, 0.05]
    assert (gaps.abs() < 3 * fit.sandwich(30, seed=0).se).all()


def test_on_a_cluster_and_from_a_file(client, tmp_path):
    model = beta_field(sc.Exponential(), sc.ClaytonLikeCopula(2))
    model = model.with_params(precision="~ center(elev)")
    fit = model.fit("v ~ soil", XY, data=TABLE)
    spread = model.fit("v ~ soil", XY, data=dd.from_pandas(TABLE, npartitions=3), client=client)
    assert spread.params.to_dict() == pytest.approx(fit.params.to_dict(), rel=1e-3)
    sc.save(fit, tmp_path / "formula.spatcop")
    loaded = sc.load(tmp_path / "formula.spatcop")
    means = [each.predict(TARGETS, draws=512, seed=0).mean for each in (fit, loaded)]
    assert np.array_equal(*means)
    assert loaded.bootstrap(3, seed=0).se.equals(fit.bootstrap(3, seed=0).se)
    assert sc.plot.variogram(fit).lines
    assert sc.plot.pair_density(fit).collections


def test_a_number_takes_the_place_of_a_formula_and_its_coefficients():
    plain = KNOWN.fit("v", XY, data=TABLE).model.with_params(precision=5)
    assert list(plain.parameters) == ["Intercept", "scale", "nugget", "precision"]
    assert plain.variance() == pytest.approx(special.expit(0.4) * special.expit(-0.4) / 6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sc.ClaytonLikeCopula(nu="~ elev"), "same at every site"),
        (lambda: KNOWN.fit(TABLE["v"], TABLE[XY]), "needs a table"),
        (lambda: KNOWN.fit("v", XY, data=TABLE.drop(columns="elev")), "no column 'elev'"),
        (lambda: KNOWN.fit("v", XY, data=TABLE.assign(elev=np.nan)), "elev in rows 0"),
        (lambda: KNOWN.fit("v", XY, data=TABLE).krige(TARGETS[XY].to_numpy()), "depends on"),
        (lambda: KNOWN.correlation_at(1), "needs one value"),
        (lambda: beta_field(sc.Exponential()).fit("v", XY, data=TABLE.assign(elev=1)), "collinear"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sc.InputError, match=cause):
        call()

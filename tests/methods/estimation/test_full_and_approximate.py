"""Full likelihoods and Gaussian approximations, against SciPy's multivariate normal."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.engines.linalg import assembly

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(150, 2)), RNG.normal(size=150)
DISTANCES = cdist(COORDS, COORDS)
SHAPE = sc.GenWendland(0.4, nugget=0.2)
FULL, FREE = sc.FullLikelihood(), sc.Free()
JOINT = stats.multivariate_normal(cov=SHAPE(DISTANCES))
G = JOINT.rvs(random_state=1)
DEPENDENCE = JOINT.logpdf(G) - stats.norm.logpdf(G).sum()


@pytest.fixture(params=[False, True], ids=["dense", "sparse"])
def storage(request, monkeypatch):
    monkeypatch.setattr(assembly, "prefers_sparse", lambda *_: request.param)


def test_values(storage):
    gaussian = sc.GaussianField(SHAPE, sill=4, coef=[1, 2]).fit(
        1 + 2 * X + 2 * G, COORDS, X, method=FULL
    )
    assert gaussian.loglik == pytest.approx(JOINT.logpdf(G) - 150 * np.log(2), rel=1e-12)

    tukey = sc.TukeyHField(SHAPE, sill=1, tail=0.3, coef=0)
    jacobian = np.sum(0.15 * G**2 + np.log1p(0.3 * G**2))
    loglik = tukey.fit(G * np.exp(0.15 * G**2), COORDS, method=FULL).loglik
    assert loglik == pytest.approx(JOINT.logpdf(G) - jacobian, rel=1e-12)

    distribution = stats.gamma(3, scale=1 / 3)
    y = distribution.ppf(stats.norm.cdf(G))
    copula = sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.Gamma(3), coef=0)
    assert copula.fit(y, COORDS, method=FULL).loglik == pytest.approx(
        DEPENDENCE + distribution.logpdf(y).sum()
    )


def test_dense_and_sparse_reach_the_same_maximum(monkeypatch):
    model = sc.TukeyHField(sc.GenWendland(nugget=FREE, metric=sc.Anisotropic(angle=0)))
    fits = []
    for sparse in (False, True):
        monkeypatch.setattr(assembly, "prefers_sparse", lambda *_, sparse=sparse: sparse)
        fits.append(model.fit(G * np.exp(0.1 * G**2), COORDS, method=FULL))
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=1e-7)
    np.testing.assert_allclose(*(fit.information().se for fit in fits), rtol=1e-3)


def test_a_known_correlation_gives_generalised_least_squares(storage):
    fit = sc.GaussianField(SHAPE).fit(G, COORDS, X, method=FULL)
    design, inverse = np.column_stack([np.ones(150), X]), np.linalg.inv(SHAPE(DISTANCES))
    unscaled = np.linalg.inv(design.T @ inverse @ design)
    coef = unscaled @ design.T @ inverse @ G
    sill = (G - design @ coef) @ inverse @ (G - design @ coef) / 150
    assert fit.params.tolist() == pytest.approx([*coef, sill], abs=1e-4)
    errors = [*np.sqrt(sill * np.diag(unscaled)), sill * np.sqrt(2 / 150)]
    inference = fit.information()
    assert inference.se.tolist() == pytest.approx(errors, rel=1e-3)
    criteria = (6 - 2 * fit.loglik, 3 * np.log(150) - 2 * fit.loglik)
    assert (fit.aic, fit.bic) == (inference.plic, inference.blic) == pytest.approx(criteria)
    assert "AIC" in inference.summary()
    assert sc.compare({"only": fit})["plic"].item() == fit.aic


def test_the_sandwich_of_a_full_likelihood_counts_its_parameters():
    fit = sc.GaussianField(sc.Exponential()).fit(G[:80], COORDS[:80], method=FULL)
    assert fit.sandwich(300, seed=0).effective_params == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize(
    "model",
    [
        sc.StudentTField(SHAPE, sill=2, df=4.5, coef=1),
        sc.SkewTField(SHAPE, sill=2, skew=0.6, df=5, coef=1),
        sc.SkewGaussianField(SHAPE, sill=2, skew=-1, coef=1),
        sc.TwoPieceGaussianField(SHAPE, sill=2, skew=0.3, coef=1),
        sc.GammaField(SHAPE, df=3, coef=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_approximation_is_the_normal_distribution_with_the_same_moments(model):
    y, cov = np.exp(G), model.variance() * model.correlation_at(DISTANCES)
    full = model.fit(y, COORDS, method=sc.FullLikelihood(gaussian_approx=True))
    assert full.loglik == pytest.approx(stats.multivariate_normal.logpdf(y - model.mean(), cov=cov))
    pairs = np.argwhere(np.triu(DISTANCES < 0.05, 1))
    terms = [stats.multivariate_normal.logpdf(y[p] - model.mean(), cov=cov[p][:, p]) for p in pairs]
    pairwise = model.fit(y, COORDS, method=sc.Pairwise(cutoff=0.05, gaussian_approx=True))
    assert pairwise.loglik == pytest.approx(sum(terms))


@pytest.mark.slow
def test_the_skew_t_takes_its_shapes_from_the_margin_and_says_so():
    coords = RNG.uniform(size=(1000, 2))
    y = sc.SkewTField(sc.Exponential(0.02), sill=2, skew=0.9, df=9, coef=1).simulate(coords, seed=1)
    model = sc.SkewTField(sc.Exponential(), df=9)
    with pytest.warns(sc.SpatcopWarning, match="fitted with gaussian_approx"):
        fit = model.fit(y, coords, method=sc.Pairwise(3))
    assert fit.method == sc.Pairwise(3, gaussian_approx=True)
    assert fit.params["skew"] == model.fit(y, coords, method=sc.Independence()).params["skew"]
    assert "skew: from the marginal likelihood" in fit.summary()
    truth = {"Intercept": 1, "scale": 0.02, "sill": 2, "skew": 0.9}
    bootstrap = fit.bootstrap(100, seed=0)
    assert all(abs(fit.params[name] - truth[name]) < 3 * bootstrap.se[name] for name in truth)
    assert fit.sandwich(100, seed=0).se.tolist() == pytest.approx(bootstrap.se.tolist(), rel=0.25)


@pytest.mark.parametrize(
    ("model", "method", "expected", "loglik", "tolerance"),
    [
        (
            sc.StudentTField,
            sc.Pairwise(cutoff=150, gaussian_approx=True),
            [5.6560, 1.06427, 72.435, 7.0623],
            -11975.98,
            0.001,
        ),
        (
            sc.StudentTField,
            sc.FullLikelihood(gaussian_approx=True),
            [5.673, 1.050, 63.437, 5.385],
            None,
            0.01,
        ),
        (sc.GaussianField, FULL, [5.508, 1.060, 40.484, 10.762], -1116.19, 0.01),
    ],
)
def test_australian_temperatures(read_data, model, method, expected, loglik, tolerance):
    """Table 5 of Bevilacqua et al. (2020), whose t field has four degrees of freedom."""
    shapes = {"df": 4} if model is sc.StudentTField else {}
    field = model(sc.Exponential(metric="greatcircle"), **shapes)
    fit = field.fit("temp ~ X", ["lon", "lat"], data=read_data("austemp"), method=method)
    assert fit.params.tolist() == pytest.approx(expected, rel=tolerance)
    assert loglik is None or fit.loglik == pytest.approx(loglik, abs=0.005)


def test_what_does_not_exist_is_refused():
    clayton = sc.CopulaField(SHAPE, copula=sc.ClaytonLikeCopula(2), marginal=sc.Normal())
    t = sc.StudentTField(SHAPE, df=4)
    approximate = t.fit(G, COORDS, method=sc.FullLikelihood(gaussian_approx=True))
    smooth = sc.GaussianField(sc.PoweredExponential(5, 2))
    for call, message in [
        (lambda: t.fit(G, COORDS, method=FULL), r"FullLikelihood\(gaussian_approx=True\)"),
        (lambda: clayton.fit(G, COORDS, method=FULL), r"use Pairwise\(\)$"),
        (lambda: clayton.fit(G, COORDS, method=sc.Pairwise(gaussian_approx=True)), "exact pair"),
        (lambda: approximate.aic, "PLIC"),
        (lambda: t.fit(G, COORDS).information(), "sandwich"),
        (lambda: smooth.fit(G, COORDS, method=FULL), "Add a nugget"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()

"""A family in plain NumPy, with public names only, does what its built-in twin does."""

from dataclasses import dataclass

import numpy as np
import own_families as own
import pandas as pd
import pytest
from scipy import optimize, special, stats

import spatcop as sc
from spatcop.testing import check_family

RNG = np.random.default_rng(0)
COORDS, TARGETS = RNG.uniform(size=(150, 2)), RNG.uniform(size=(40, 2))
FREE, KNOWN = sc.Exponential(nugget=0.15), sc.Exponential(0.2, nugget=0.15)
slow = pytest.mark.slow


def field(marginal, copula=None, correlation=FREE, **coef):
    return sc.CopulaField(
        correlation, copula=copula or sc.GaussianCopula(), marginal=marginal, **coef
    )


def folded(kind, **options):
    return field(sc.Normal(), kind(reflected=True), **options)


# The family, its twin, and the truth. Units are far from 1 where a start must be found for them.
TWINS = {
    "correlation": (
        sc.GaussianField(own.Cauchy(decay=2)),
        sc.GaussianField(sc.GenCauchy(decay=2)),
        {"Intercept": 1, "sill": 2, "scale": 0.2, "exponent": 1},
    ),
    "marginal": (
        field(own.Weibull()),
        field(sc.Weibull()),
        {"Intercept": -14, "shape": 1.5, "scale": 0.2},
    ),
    "copula": (
        folded(own.FoldedCopula),
        folded(sc.ChiSquareCopula),
        {"Intercept": 1, "sill": 1, "scale": 0.2},
    ),
    "field": (own.GammaField(FREE), sc.GammaField(FREE), {"Intercept": 9, "df": 4, "scale": 0.2}),
    "heavy marginal": (
        field(own.StudentT()),
        field(sc.StudentT()),
        {"Intercept": 1e8, "sill": 1e12, "df": 2, "scale": 0.1},
    ),
    "bounded marginal": (
        field(own.Beta(support=(-1, 3))),
        field(sc.Beta(support=(-1, 3))),
        {"Intercept": 1, "precision": 3, "scale": 0.2},
    ),
    "copula of one copy": (
        field(sc.Gamma(), own.NormalCopula()),
        field(sc.Gamma()),
        {"Intercept": 1, "shape": 3, "scale": 0.2},
    ),
    "field of one copy": (
        own.NormalField(FREE),
        sc.GaussianField(FREE),
        {"Intercept": 1e-3, "sill": 1e-12, "scale": 0.2},
    ),
}
BASES, SAMPLED = list(TWINS)[:4], ["copula", "field"]


def data(name):
    _, twin, truth = TWINS[name]
    return twin.with_params(**truth).simulate(COORDS, seed=1)


def fits(name, **options):
    return [model.fit(data(name), COORDS, **options) for model in TWINS[name][:2]]


def assert_same_estimates(mine, twin):
    assert mine.loglik == pytest.approx(twin.loglik, rel=1e-8)
    pd.testing.assert_series_equal(mine.params, twin.params, rtol=2e-3, atol=0, check_like=True)


def assert_within_monte_carlo_error(mine, twin):
    errors = (mine.mean - twin.mean) / np.hypot(mine.mc_error, twin.mc_error)
    assert np.sqrt(np.mean(errors**2)) < 1.6
    assert np.mean(np.sqrt(mine.variance / twin.variance)) == pytest.approx(1, abs=0.03)
    assert mine.rhat.max() < 1.05


@pytest.mark.parametrize("name", TWINS)
def test_draws_fits_and_kriging(name):
    model, _, truth = TWINS[name]
    np.testing.assert_allclose(
        model.with_params(**truth).simulate(COORDS, seed=1), data(name), 1e-7
    )
    mine, twin = fits(name)
    assert_same_estimates(mine, twin)
    if name != "heavy marginal":  # which has no variance
        kriged, expected = mine.krige(TARGETS), twin.krige(TARGETS)
        assert np.abs((kriged.mean - expected.mean) / np.sqrt(expected.variance)).max() < 1e-3
        np.testing.assert_allclose(kriged.variance, expected.variance, rtol=1e-3)


@pytest.mark.parametrize("name", BASES)
def test_standard_errors(name):
    mine, twin = fits(name, method=sc.Pairwise(4, conditional=True))
    errors = [fit.sandwich(20, seed=0).se for fit in (mine, twin)]
    pd.testing.assert_series_equal(*errors, rtol=5e-3, atol=0)


@pytest.mark.parametrize("name", ["correlation", "marginal"])
@pytest.mark.parametrize("method", [sc.FullLikelihood(), sc.Vecchia(10)], ids=repr)
def test_joint_likelihoods(name, method):
    mine, twin = fits(name, method=method)
    assert_same_estimates(mine, twin)
    pd.testing.assert_series_equal(mine.information().se, twin.information().se, rtol=5e-3, atol=0)


@pytest.mark.parametrize("name", [name for name in TWINS if name not in SAMPLED])
def test_predictions_in_closed_form(name):
    mine, twin = (
        model.with_params(**TWINS[name][2] | ({"df": 5} if "heavy" in name else {}))
        .fit(data(name), COORDS)
        .predict(TARGETS)
        for model in TWINS[name][:2]
    )
    spread = np.sqrt(twin.variance)
    assert not mine.mc_error.any()
    assert np.abs((mine.mean - twin.mean) / spread).max() < 1e-6
    assert np.abs((mine.quantile(0.999) - twin.quantile(0.999)) / spread).max() < 1e-6
    np.testing.assert_allclose(mine.variance, twin.variance, rtol=1e-6)
    np.testing.assert_allclose(mine.cdf(twin.mean), twin.cdf(twin.mean), atol=1e-6)


@slow
@pytest.mark.parametrize("name", SAMPLED)
def test_predictions_by_chains(name):
    mine, twin = fits(name)
    expected = twin.predict(TARGETS, seed=1)
    assert_within_monte_carlo_error(mine.predict(TARGETS, seed=0), expected)
    draws = mine.sample(TARGETS, size=200, seed=0)
    errors = (draws.mean(axis=0) - expected.mean) / np.sqrt(expected.variance / 200)
    assert np.sqrt(np.mean(errors**2)) < 1.6


@slow
def test_a_construction_with_no_symmetry_is_predicted_from_its_pool():
    twin = sc.SkewGaussianField(sc.Exponential(0.2), sill=1, skew=1, coef=0)
    y = twin.simulate(COORDS, seed=1)
    mine = own.MaximumField(sc.Exponential(0.2), width=2**0.5, coef=0).fit(y, COORDS)
    assert mine.loglik == pytest.approx(twin.fit(y, COORDS).loglik, rel=1e-9)
    predictions = mine.predict(TARGETS, seed=0), twin.fit(y, COORDS).predict(TARGETS, seed=1)
    assert_within_monte_carlo_error(*predictions)


def test_a_copulas_own_parameter_is_fitted_and_rounded():
    y, method = data("field"), sc.Pairwise(4)
    fit = field(sc.Gamma(2), own.GammaCopula(), KNOWN, coef=9).fit(y, COORDS, method=method)

    def loglik(df):
        return fit.model.with_params(df=df).fit(y, COORDS, method=method).loglik

    best = optimize.minimize_scalar(lambda df: -loglik(df), bounds=(1, 90), options={"xatol": 0.01})
    assert fit.params["df"] == round(best.x)
    twin = sc.GammaField(KNOWN, df=4, coef=9).fit(y, COORDS, method=method)
    assert loglik(4) == pytest.approx(twin.loglik, rel=1e-10)


def test_a_compact_correlation_is_sparse_anisotropic_and_a_term_of_a_sum():
    shapes = [kind(metric=sc.Anisotropic(30)) for kind in (own.Ball, sc.Spherical)]
    truths = [sc.GaussianField(c.with_params(scale=0.4, ratio=2), sill=1, coef=0) for c in shapes]
    mine, y = (truth.simulate(COORDS, seed=0, method="sparse") for truth in truths)
    np.testing.assert_allclose(mine, y, atol=1e-9)
    sums = [sc.Sum([shape, sc.Exponential(0.1)], weights=[0.1]) for shape in shapes]
    assert_same_estimates(*(sc.GaussianField(each).fit(y, COORDS) for each in sums))


@slow
def test_covariates_in_the_mean_and_in_a_parameter():
    frame = pd.DataFrame(COORDS, columns=["x", "y"]).assign(z=data("bounded marginal"))
    mine, twin = (
        field(kind("~ y", (-1, 3))).fit("z ~ x", ["x", "y"], data=frame)
        for kind in (own.Beta, sc.Beta)
    )
    assert_same_estimates(mine, twin)
    targets = frame[:4] + 0.01
    np.testing.assert_allclose(mine.predict(targets).mean, twin.predict(targets).mean, rtol=1e-4)
    np.testing.assert_allclose(mine.krige(targets).mean, twin.krige(targets).mean, rtol=1e-4)


def test_an_outlier_whose_probability_rounds_to_one():
    y = data("marginal")
    y[7] = 25 * np.exp(-14)  # with a tail probability of 1e-47
    mine, twin = (
        field(kind(1.5), correlation=KNOWN, coef=-14).fit(y, COORDS)
        for kind in (own.Weibull, sc.Weibull)
    )
    assert mine.loglik == pytest.approx(twin.loglik, rel=1e-8)
    np.testing.assert_allclose(
        *(fit.predict(COORDS[7:8] + 1e-3).mean for fit in (mine, twin)), 1e-6
    )


@pytest.mark.parametrize("name", BASES)
def test_a_registered_family_is_saved(name, tmp_path, registry):
    for family in (own.Cauchy, own.Weibull, own.FoldedCopula, own.GammaField):
        sc.register(family)
    fit = TWINS[name][0].fit(data(name), COORDS)
    sc.save(fit, tmp_path / "fit.spatcop")
    loaded = sc.load(tmp_path / "fit.spatcop")
    assert loaded.model == fit.model
    np.testing.assert_array_equal(loaded.krige(TARGETS).mean, fit.krige(TARGETS).mean)


@slow
@pytest.mark.parametrize("name", BASES)
def test_on_a_cluster_that_cannot_import_the_family(name, client, sent_by_value):
    model, y, method = TWINS[name][0], data(name), sc.Pairwise(5)
    here, there = (model.fit(y, COORDS, method=method, client=c) for c in (None, client))
    assert_same_estimates(there, TWINS[name][1].fit(y, COORDS, method=method))
    errors = [here.bootstrap(4, seed=0, client=c).se for c in (None, client)]
    pd.testing.assert_series_equal(*errors, rtol=1e-6)
    means = [here.predict(TARGETS, seed=0, draws=512, client=c).mean for c in (None, client)]
    np.testing.assert_allclose(*means, rtol=1e-9)


@pytest.fixture
def sent_by_value(monkeypatch):
    """The module gets a name that no worker can import, as a notebook's classes have."""
    for value in vars(own).values():
        if getattr(value, "__module__", None) == own.__name__:
            members = vars(value).values() if isinstance(value, type) else ()
            for each in (value, *(getattr(member, "fget", member) for member in members)):
                if getattr(each, "__module__", None) == own.__name__:
                    monkeypatch.setattr(each, "__module__", "notebook")


@pytest.mark.parametrize(
    "family",
    [
        own.Cauchy(),
        own.Ball(metric=sc.Anisotropic()),
        own.Weibull(),
        own.NormalCopula(),
        own.FoldedCopula(reflected=True),
        own.NormalField(sc.Exponential()),
        pytest.param(own.Beta(8, (-1, 3)), marks=slow),
        pytest.param(own.GammaCopula(3), marks=slow),
        pytest.param(own.GammaField(sc.Exponential(), 3), marks=slow),
        pytest.param(own.MaximumField(sc.Exponential(), 2), marks=slow),
    ],
    ids=repr,
)
def test_conformance(family):
    check_family(family)


@dataclass(frozen=True)
class Shifted(own.Weibull):
    """A parameter on the whole line that is in the units of y."""

    origin: float = sc.parameter()

    support = (-np.inf, np.inf)

    def log_density(self, y, eta):
        return np.where(y > self.origin, super().log_density(y - self.origin, eta), -np.inf)

    def cdf(self, y, eta):
        return super().cdf(np.maximum(y - self.origin, 0), eta)

    def quantile(self, p, eta):
        return self.origin + super().quantile(p, eta)

    def link(self, y):
        return np.log(y - y.min() + y.std())


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_a_parameter_on_the_whole_line_may_have_any_units(unit):
    y = np.random.default_rng(0).weibull(3, 150) - 0.4
    shape, origin, _ = stats.weibull_min.fit(y)
    fit = field(Shifted()).fit(unit * y, COORDS, method=sc.Independence())
    assert fit.params[["shape", "origin"]].tolist() == pytest.approx(
        [shape, unit * origin], 2e-3, 0
    )


def test_a_formula_that_overflows_at_a_large_parameter_stops_at_a_bound():
    @dataclass(frozen=True)
    class Bessel(sc.Correlation):
        order: float = sc.parameter(0)

        def rho(self, t):
            return 2 * (t / 2) ** self.order * special.kv(self.order, t) / special.gamma(self.order)

    y = np.sin(9 * COORDS[:, 0]) + np.cos(8 * COORDS[:, 1])
    with pytest.warns(sc.ConvergenceWarning, match="order has upper bound 50"):
        sc.GaussianField(Bessel(nugget=0.01)).fit(y, COORDS, method=sc.FullLikelihood())

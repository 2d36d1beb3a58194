import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc
from spatcop.core.parameters import Parametric

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.uniform(size=(90, 3)), columns=["e", "n", "w"])
FRAME["soil"] = RNG.choice(["clay", "peat", "o'er `sand`"], 90)
FRAME["zone"] = RNG.integers(1, 4, 90)
FRAME["wet"] = FRAME["w"] > 0.4
FRAME["depth (m)"] = RNG.uniform(1, 5, 90)
FRAME["z"] = sc.CopulaField(
    sc.Exponential(0.3), copula=sc.GaussianCopula(), marginal=sc.Beta(8), coef=-0.3
).simulate(FRAME[["e", "n"]], seed=1)
FRAME["count"], FRAME["tried"] = np.floor(12 * FRAME["z"] ** 2), 12 + FRAME["zone"]
FRAME["cover"] = np.clip(2.5 * FRAME["z"] - 0.6, 0, 1)
TARGETS = FRAME[20:25].assign(e=lambda rows: rows["e"] + 0.01)
SHAPE = sc.Exponential(nugget=0.05)
NEAR = sc.Pairwise(3)


def copula(marginal, of=None):
    return sc.CopulaField(SHAPE, copula=of or sc.GaussianCopula(), marginal=marginal)


def gaussian(correlation):
    return sc.GaussianField(correlation)


MODELS = [
    sc.SkewGaussianField(SHAPE, skew=sc.Free(0.1, upper=2)),
    sc.StudentTField(SHAPE, df=sc.Free(upper=8, integer=True)),
    sc.SkewTField(SHAPE, df=5, skew=0.3),
    sc.TukeyHField(SHAPE),
    sc.TwoPieceGaussianField(SHAPE, coef=0.4),
    sc.TwoPieceTukeyHField(SHAPE, coef=0.4, tail=0.1),
    sc.GammaField(SHAPE, df=4),
    sc.AuxiliaryBetaField(SHAPE, nu=3, alpha=4),
    copula(sc.Beta(support=(-1, 1)), sc.ClaytonLikeCopula(nu=2, reflected=True)),
    copula(sc.Gamma(), sc.ChiSquareCopula(reflected=True)),
    *map(copula, [sc.Weibull(), sc.LogNormal(), sc.Normal(), sc.StudentT(df=6), sc.Uniform()]),
    copula(sc.Empirical()),
    copula(sc.ScipyMarginal(stats.gumbel_r)),
    copula(sc.ScipyMarginal(stats.gamma(4, scale=0.1))),
    gaussian(sc.Matern(smoothness=0.7, nugget=sc.Free(), metric=sc.Chordal(radius=60))),
    gaussian(sc.GenWendland(metric="greatcircle")),
    gaussian(sc.WendlandMatern(metric=sc.Anisotropic(angle=sc.Free(179), ratio=2))),
    gaussian(sc.PoweredExponential(exponent=1.2)),
    gaussian(sc.GenCauchy(exponent=1, decay=2)),
    gaussian(sc.Dagum(exponent=0.8, decay=0.5)),
    gaussian(sc.DampedCosine(wavelength=30, scale=0.3)),
    gaussian(sc.Spherical(nugget=0.05) + sc.SquaredExponential(metric=sc.Anisotropic(20, 2))),
    *map(copula, [sc.BoxCox(), sc.SinhArcsinh()]),
]
INEXACT = [
    (copula(sc.Poisson()), {"y": "count", "exposure": "depth (m)"}),
    (copula(sc.NegativeBinomial(), sc.ClaytonLikeCopula(2)), {"y": "count ~ w"}),
    (copula(sc.Binomial()), {"y": "count", "trials": "tried"}),
    (copula(sc.BetaBinomial()), {"y": "count", "trials": 15}),
    (copula(sc.ZeroInflated(sc.LogNormal(), zero="~ w")), {"y": "cover"}),
    (copula(sc.Beta(inflated=True)), {"y": "cover"}),
    (copula(sc.Gamma()), {"y": "z", "censored": "wet"}),
    (gaussian(SHAPE), {"y": sc.Interval(FRAME["count"], FRAME["count"] + FRAME["zone"] - 1)}),
]


def fitted(model, y="z", data=FRAME, **options):
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        return model.fit(y, ["e", "n"], data=data, **{"method": NEAR} | options)


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(fit):
        sc.save(fit, tmp_path / "fit.spatcop")
        return sc.load(tmp_path / "fit.spatcop")

    return through_a_file


def assert_same(fit, loaded, targets=TARGETS, X=None, **size):
    assert loaded.model.parameters == fit.model.parameters
    assert loaded.summary() == fit.summary()
    pd.testing.assert_series_equal(loaded.params, fit.params, check_exact=True)
    np.testing.assert_array_equal(loaded.residuals(), fit.residuals())
    tables = [each.krige(targets, X, **size).to_frame() for each in (loaded, fit)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def assert_same_bootstrap(fit, loaded):
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        first, second = (each.bootstrap(2, seed=1).estimates for each in (fit, loaded))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_family_comes_back_whole(model, reloaded):
    fit = fitted(model)
    assert_same(fit, reloaded(fit))


@pytest.mark.parametrize(("model", "values"), INEXACT, ids=range(len(INEXACT)))
def test_values_that_are_not_exact_come_back_whole(model, values, reloaded):
    fit = fitted(model, **values)
    loaded = reloaded(fit)
    assert_same(fit, loaded, **{name: 5 for name in ("exposure", "trials") if name in values})
    np.testing.assert_equal(loaded.data.bounds, fit.data.bounds)
    np.testing.assert_equal(loaded.data.size, fit.data.size)
    np.testing.assert_array_equal(loaded.pit(), fit.pit())


@pytest.mark.parametrize("model", [MODELS[k] for k in (1, 8, 15, 20)], ids=repr)
def test_a_seed_gives_the_same_bootstrap_and_prediction(model, reloaded):
    fit = fitted(model)
    loaded = reloaded(fit)
    assert_same_bootstrap(fit, loaded)
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        first, second = (each.predict(TARGETS[:1], neighbors=3, seed=1) for each in (fit, loaded))
    np.testing.assert_array_equal(first.quantile(0.9), second.quantile(0.9))


def test_the_models_above_hold_every_public_family():
    def kinds(part):
        return {type(part)}.union(*map(kinds, part._parts().values()))

    public = [getattr(sc, name) for name in sc.__all__]
    families = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Parametric)}
    unused = families - set().union(*map(kinds, [*MODELS, *(model for model, _ in INEXACT)]))
    bases = {sc.Correlation, sc.Marginal, sc.Copula, sc.Field}
    assert {kind for kind in unused if ".factor." not in kind.__module__} == bases


@pytest.mark.parametrize(
    "method",
    [
        sc.Pairwise(cutoff=0.2, conditional=True),
        sc.Pairwise(gaussian_approx=True),
        sc.FullLikelihood(),
        sc.Independence(),
    ],
    ids=repr,
)
def test_every_method_comes_back_and_compares_with_its_original(method, reloaded):
    fit = fitted(sc.TukeyHField(SHAPE, tail=0.1), method=method)
    loaded = reloaded(fit)
    assert_same(fit, loaded)
    table = sc.compare({"first": fit, "loaded": loaded}, replicates=20)
    assert table["delta_plic"].tolist() == [0, 0]


def test_the_model_of_an_earlier_fit_can_be_fitted_and_saved(reloaded):
    earlier = fitted(gaussian(SHAPE), "z ~ soil", method=sc.Independence())
    fit = fitted(earlier.model.with_params(sill=sc.Free()), "z ~ soil", method=sc.Independence())
    assert_same(fit, reloaded(fit))


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "w + e",
        "0 + soil",
        "soil * center(w) + wet",
        "C(zone) + scale(np.log(`depth (m)`)) + standardize(`w`)",
        "C(soil, contr.sum) + C(zone, Treatment(2)) + C(wet, levels=[True, False])",
        "poly(w, 3) + poly(e, 2, raw=True) + 2:n",
        "bs(w, df=5) + cr(`depth (m)`, df=3, constraints='center') + cc(n, df=3, constraints='center')",  # noqa: E501
        "I(w**2 / 3) + {np.sin(2 * np.pi * e)} + I((soil == 'clay') & ~wet) + Q('depth (m)')",
    ],
)
def test_a_formula_keeps_what_it_learned(right, reloaded):
    fit = fitted(gaussian(SHAPE), f"np.log(z) ~ {right}")
    loaded = reloaded(fit)
    assert_same(fit, loaded)
    assert_same(fit, reloaded(loaded), TARGETS[:1])
    assert_same(fit, pickle.loads(pickle.dumps(loaded)))


def test_classes_keep_their_order_and_type(reloaded):
    frame = FRAME.assign(zone=pd.Categorical(FRAME["zone"], categories=[3, 1, 2]))
    fit = fitted(gaussian(SHAPE), "z ~ zone", frame)
    loaded = reloaded(fit)
    assert list(loaded.params.index[:3]) == ["Intercept", "zone[T.1]", "zone[T.2]"]
    assert_same(fit, loaded)
    with pytest.raises(sc.InputError, match="not in the data of the fit: 4"):
        loaded.krige(TARGETS.assign(zone=4))


@pytest.mark.parametrize("name", ["__import__('os').getcwd()", 'x"] or 1 / 0 or ["', "a`b", "np"])
def test_a_column_named_like_code_stays_a_name(name, reloaded):
    written = f"`{name.replace('`', '``')}`"
    frame = FRAME.rename(columns={"w": name})
    fit = fitted(gaussian(SHAPE), f"z ~ {written} + scale(np.exp({written}))", frame)
    assert_same(fit, reloaded(fit), frame[:4])


@pytest.mark.parametrize(
    "X", [FRAME[["w"]].to_numpy(), pd.DataFrame({0: FRAME["w"], 1: 2.0})], ids=["array", "table"]
)
def test_arrays_of_covariates(X, reloaded):
    coords = FRAME[["e", "n"]].to_numpy()
    fit = gaussian(SHAPE).fit(FRAME["z"].to_numpy(), coords, X)
    assert_same(fit, reloaded(fit), coords[:4] + 0.01, X[:4])


def test_dropped_rows_and_notes_are_remembered(reloaded):
    frame = FRAME.assign(z=np.where(FRAME.index == 3, np.nan, RNG.normal(size=90)))
    fit = fitted(gaussian(SHAPE), data=frame, missing="drop")
    loaded = reloaded(fit)
    assert "white noise" in loaded.summary()
    assert (loaded.n_dropped, loaded.n_sites) == (1, 89)
    assert_same(fit, loaded)


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_fit_to_parquet_outlives_its_table(on_cluster, reloaded, tmp_path, request):
    FRAME.to_parquet(table := tmp_path / "sites.parquet")
    client = request.getfixturevalue("client") if on_cluster else None
    fit = fitted(gaussian(SHAPE), "z ~ soil + center(w)", table, client=client)
    loaded = reloaded(fit)
    table.unlink()
    assert_same(fit, loaded)
    assert_same_bootstrap(fit, loaded)
    assert len(sc.compare({"first": fit, "loaded": loaded}, replicates=20)) == 2


def test_the_same_fit_gives_the_same_bytes(tmp_path):
    sc.save(fitted(gaussian(SHAPE), "z ~ soil + poly(w, 2)"), tmp_path / "first")
    sc.save(sc.load(tmp_path / "first"), tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


def test_the_reference_system_still_places_the_targets(reloaded):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(5 + FRAME["e"], 51 + FRAME["n"], crs=4326)
    table = geopandas.GeoDataFrame(FRAME, geometry=points)
    fit = gaussian(SHAPE).fit("z ~ w", data=table)
    loaded = reloaded(fit)
    assert "GreatCircle" in loaded.summary()
    assert_same(fit, loaded, table[:3].to_crs(28992))
    np.testing.assert_allclose(
        loaded.krige(table[:3].to_crs(28992)).mean, fit.krige(table[:3]).mean, rtol=1e-4
    )


@pytest.mark.parametrize(
    ("factor", "options"),
    [
        (sc.ExponentialFactor(), {}),
        (sc.ExponentialFactor(lower_rate=np.inf), {"margins": "uniform"}),
        (sc.ParetoFactor(lower_scale=0), {"margins": sc.Empirical()}),
        (sc.WeibullFactor(2, 3, 1.5, 1), {"margins": sc.Beta(), "X": FRAME[["w"]][:5]}),
        (sc.StudentTFactor(), {}),
        (None, {"margins": sc.Beta(), "joint": True}),
    ],
    ids=str,
)
def test_a_factor_copula_comes_back_whole(factor, options, reloaded):
    sites = FRAME[["e", "n"]][:5]
    truth = sc.FactorCopula(sc.Exponential(0.5), sc.ExponentialFactor(1, np.inf))
    table = pd.DataFrame(truth.simulate(sites, size=60, seed=4), columns=list("abcde"))
    table.iloc[3, 2] = np.nan
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        fit = sc.FactorCopula(sc.Exponential(), factor).fit(table, sites, **options)
    loaded = reloaded(fit)
    assert (loaded.model, loaded.summary()) == (fit.model, fit.summary())
    pd.testing.assert_series_equal(loaded.params, fit.params, check_exact=True)
    pd.testing.assert_frame_equal(loaded.empirical_dependence(), fit.empirical_dependence())
    np.testing.assert_array_equal(loaded.pit(), fit.pit())
    X = TARGETS[["w"]] if "X" in options else None
    first, second = (each.predict(TARGETS, X, given=table.iloc[3]) for each in (fit, loaded))
    np.testing.assert_array_equal(first.quantile(0.9), second.quantile(0.9))
    assert_same_bootstrap(fit, loaded)


class OwnCorrelation(sc.Exponential):
    pass


class OwnDistribution(type(stats.norm)):
    pass


@pytest.mark.parametrize(
    ("model", "y", "cause"),
    [
        (gaussian(SHAPE), "z ~ I(w - w.mean())", r"uses w\.mean.*Compute the term as a column"),
        (gaussian(SHAPE), "z ~ np.cumsum(w)", r"uses np\.cumsum"),
        (gaussian(SHAPE), "z ~ C(day)", "must be text or numbers"),
        (gaussian(OwnCorrelation()), "z", "OwnCorrelation cannot be saved"),
        (copula(sc.ScipyMarginal(OwnDistribution(name="norm"))), "z", "named distributions"),
    ],
)
def test_what_would_need_code_is_refused_and_the_old_file_kept(model, y, cause, tmp_path):
    fit = fitted(model, y, FRAME.assign(day=pd.to_datetime(FRAME["zone"], unit="D")))
    (path := tmp_path / "fit.spatcop").write_text("old")
    with pytest.raises(sc.InputError, match=cause):
        sc.save(fit, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_swapped_arguments_are_explained():
    with pytest.raises(sc.InputError, match=r"save\(fit, path\)"):
        sc.save("fit.spatcop", fitted(gaussian(SHAPE)))

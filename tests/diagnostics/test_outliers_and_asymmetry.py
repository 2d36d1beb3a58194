"""The median algorithm, and the copula that asymmetry suggests."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(1000, 2))


def nearest(count):
    return cdist(COORDS, COORDS).argsort(axis=1)[:, 1 : count + 1]


def draws(copula, size=None, scale=0.4):
    model = sc.CopulaField(sc.GenWendland(scale), copula=copula, marginal=sc.Normal(1), coef=0)
    return model.simulate(COORDS, size=size, seed=1)


def test_outliers_follow_the_median_algorithm():
    y = draws(sc.ChiSquareCopula())
    difference = y - np.median(y[nearest(15)], axis=1)
    score = (difference - np.median(difference)) / stats.median_abs_deviation(
        difference, scale="normal"
    )
    found = sc.spatial_outliers(y, COORDS)
    assert_allclose(found[["difference", "score"]], np.c_[difference, score], rtol=1e-5)
    assert found["outlier"].tolist() == list(np.abs(score) > 3.29053)


def test_a_local_outlier_is_found_though_its_value_is_common_and_the_index_is_kept():
    frame = pd.DataFrame(COORDS, columns=["e", "n"], index=np.arange(1000)[::-1] * 2)
    frame["v"] = 10 * frame["e"] + np.random.default_rng(1).uniform(-1, 1, 1000)
    frame.loc[[frame["e"].idxmin(), 8], "v"] = 6, np.nan
    with pytest.warns(sc.SpatcopWarning, match="dropped 1"):
        found = sc.spatial_outliers("v", ["e", "n"], data=frame, missing="drop")
    assert found.index.equals(frame.index.drop(8))
    assert found.index[found["outlier"]].tolist() == [frame["e"].idxmin()]


def test_a_two_piece_field_has_many_outliers_and_a_gaussian_one_few():
    correlation = sc.GenWendland(0.4)
    gaussian, two_piece = (
        sc.spatial_outliers(model.simulate(COORDS, seed=1), COORDS)["outlier"].sum()
        for model in (
            sc.GaussianField(correlation, sill=1, coef=0),
            sc.TwoPieceGaussianField(correlation, sill=1, skew=0, coef=0),
        )
    )
    assert gaussian <= 8
    assert two_piece >= 20


def test_few_sites_and_tied_values_are_said_aloud():
    with pytest.warns(sc.SpatcopWarning, match="using 3 neighbours, not 15"):
        found = sc.spatial_outliers([1, 2, 4, 8], [0, 1, 2, 3])
    assert found["difference"].tolist() == [-3, -2, 2, 6]
    rain = np.where(np.arange(1000) == 5, 30.0, 0.0)
    with pytest.warns(sc.SpatcopWarning, match="mean absolute deviation"):
        assert sc.spatial_outliers(rain, COORDS).query("outlier").index.tolist() == [5]
    with pytest.warns(sc.SpatcopWarning, match="999 of 1000 values are equal"):
        sc.reflection_asymmetry(rain, COORDS)
    with pytest.raises(sc.InputError, match="alpha"):
        sc.spatial_outliers(rain, COORDS, alpha=5)
    with pytest.raises(sc.InputError, match="from 10 sites"):
        sc.reflection_asymmetry(np.arange(10), np.arange(10))


def test_asymmetry_estimates_the_copulas_own_measures():
    # Far-flung twins: each pair is an independent draw of the copula at rho = 0.8.
    copula, n = sc.ClaytonLikeCopula(nu=5), 20_000
    model = sc.CopulaField(sc.Exponential(-1 / np.log(0.8)), copula=copula, marginal=sc.Uniform())
    u = model.simulate([0, 1], size=n, seed=1)
    found = sc.reflection_asymmetry(u.ravel(), (10 * np.arange(n)[:, None] + [0, 1]).ravel(), 1)
    nodes = (np.arange(400) + 0.5) / 400
    density = np.exp(copula.logpdf(nodes[:, None], nodes, 0.8))
    skewness = np.mean((nodes[:, None] + nodes - 1) ** 3 * density)
    assert found.skewness == pytest.approx(skewness, abs=3 * found.se)
    assert found.se < abs(skewness) / 5
    assert found.spearman == pytest.approx(copula.spearman(0.8), abs=0.02)
    assert_allclose([found.lower, found.upper], copula.tail_dependence(0.8, [0.1, 0.9]), atol=0.03)
    assert found.tail == "lower"


@pytest.mark.parametrize(
    ("copula", "tail", "least"),
    [
        (sc.GaussianCopula(), None, 34),
        (sc.ClaytonLikeCopula(nu=2), None, 34),
        (sc.ClaytonLikeCopula(nu=1), "upper", 20),
        (sc.ClaytonLikeCopula(nu=6), "lower", 20),
        (sc.ClaytonLikeCopula(nu=6, reflected=True), "upper", 20),
        (sc.ChiSquareCopula(), "upper", 38),
    ],
    ids=str,
)
def test_the_suggested_copula_binds_the_true_tail(copula, tail, least):
    found = [sc.reflection_asymmetry(y, COORDS, threads=1) for y in draws(copula, 40)]
    right = [each for each in found if each.tail == tail]
    assert len(right) >= least
    if tail:
        assert {each.tail for each in found} <= {tail, None}
    lower, upper = right[0].copula.tail_dependence(0.8, [0.05, 0.95])
    assert np.sign(round(upper - lower, 6)) == {None: 0, "lower": -1, "upper": 1}[tail]
    assert repr(right[0].copula) in right[0].summary()


def test_asymmetry_uses_ranks_only_and_a_fit_removes_the_trend():
    y = draws(sc.ChiSquareCopula())
    base = sc.reflection_asymmetry(y, COORDS)
    assert sc.reflection_asymmetry(np.exp(y)[::-1], 1e3 * COORDS[::-1] + 7) == base
    assert sc.reflection_asymmetry(-y, COORDS).skewness == pytest.approx(-base.skewness)
    model = sc.CopulaField(
        sc.Exponential(1), copula=sc.GaussianCopula(), marginal=sc.LogNormal(1), coef=[0, 3]
    )
    fit = model.fit(np.exp(y + 3 * COORDS[:, 0]), COORDS, COORDS[:, 0])
    assert sc.reflection_asymmetry(fit) == base

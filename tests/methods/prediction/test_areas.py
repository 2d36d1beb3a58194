"""Means over blocks and polygons, and estimated means, against gstat and brute force."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from families import every_field, given
from scipy.spatial.distance import cdist

import spatcop as sc

K = np.arange(1, 41)
FRAME = pd.DataFrame({"x": 37.0 * K % 101, "y": (13.0 * K**2 + 7 * K) % 89})
FRAME["z"] = np.sin(FRAME["x"] / 20) + FRAME["y"] / 50 + np.cos(K**2) / 2
SITES, SHAPE = FRAME[["x", "y"]].to_numpy(), sc.Exponential(25, nugget=0.25)
POINTS, BLOCK = np.array([[30.3, 41.2], [71.6, 15.7], [120.2, 60.1]]), (20, 12)
POLYGONS = [
    shapely.Polygon([(10, 10), (61.3, 20.7), (50, 55.1), (20.9, 40)]),
    shapely.Polygon([(60, 50), (95, 50), (95, 80), (80, 80), (80, 60), (60, 60)]),
]
ESTIMATED = {"mean": "estimated"}


def fitted(formula="z ~ 1", data=FRAME, coords=("x", "y")):
    model = sc.GaussianField(
        SHAPE, sill=2, coef=1 if formula == "z ~ 1" else [0] * (2 + formula.count("+"))
    )
    return model.fit(formula, coords and list(coords), data=data, method=sc.Independence())


# From gstat 2.1.0: krige(formula, data, targets, vgm(1.5, "Exp", 25, 0.5), beta=, nmax=, block=).
GSTAT = {
    "ordinary": (
        "z ~ 1",
        POINTS,
        ESTIMATED,
        [1.975085529, 0.2584471843, 0.645957678],
        [1.145203182, 1.147429102, 1.867274655],
    ),
    "universal": (
        "z ~ x + y",
        POINTS,
        ESTIMATED,
        [1.973765792, 0.2492218782, -0.06712353825],
        [1.145205491, 1.147553823, 2.286284134],
    ),
    "local ordinary": (
        "z ~ 1",
        POINTS,
        ESTIMATED | {"neighbors": 10},
        [2.009775029, 0.214186702, 0.3072416524],
        [1.146390961, 1.15003791, 1.964873285],
    ),
    "local universal": (
        "z ~ x + y",
        POINTS,
        ESTIMATED | {"neighbors": 10},
        [2.019733065, 0.2396197225, -0.1056905335],
        [1.148724326, 1.16166875, 3.732436367],
    ),
    "simple block": (
        "z ~ 1",
        POINTS,
        {"block": BLOCK},
        [1.924895712, 0.2632693151, 0.6643006424],
        [0.3012404999, 0.2956238496, 0.8674722033],
    ),
    "ordinary block": (
        "z ~ 1",
        POINTS,
        ESTIMATED | {"block": BLOCK},
        [1.923837475, 0.2617369546, 0.6451970456],
        [0.3014985128, 0.296164899, 0.9515692959],
    ),
    "universal block": (
        "z ~ x + y",
        POINTS,
        ESTIMATED | {"block": BLOCK},
        [1.922288562, 0.2394872065, -0.06712271241],
        [0.3015026015, 0.2963738007, 1.367899544],
    ),
    "local block": (
        "z ~ 1",
        POINTS,
        ESTIMATED | {"block": BLOCK, "neighbors": 10},
        [1.965806455, 0.2096163489, 0.3095660131],
        [0.3034873, 0.2994896865, 1.047454503],
    ),
    "simple polygon": (
        "z ~ 1",
        POLYGONS,
        {},
        [1.529708029, 0.7497252073],
        [0.1360433719, 0.1116565732],
    ),
    "ordinary polygon": (
        "z ~ 1",
        POLYGONS,
        ESTIMATED,
        [1.528166867, 0.7479516375],
        [0.1365906466, 0.1123813897],
    ),
    "local polygon": (
        "z ~ 1",
        POLYGONS,
        ESTIMATED | {"neighbors": 10},
        [1.652351514, 0.7519575405],
        [0.1612799948, 0.129516661],
    ),
}


@pytest.mark.parametrize("case", GSTAT)
def test_gstats_numbers(case):
    formula, targets, options, *expected = GSTAT[case]
    fit = fitted(formula)
    for result in (fit.krige(targets, **options), fit.predict(targets, **options)):
        # gstat keeps the weights of a block's points in single precision.
        np.testing.assert_allclose([result.mean, result.variance], expected, rtol=0, atol=2e-6)


@pytest.mark.parametrize(("targets", "block"), [(POINTS, BLOCK), (POLYGONS, None)])
def test_the_joint_method_and_draws_agree_with_exact_kriging(targets, block):
    sites = np.random.default_rng(0).uniform(0, 100, (400, 2))
    model = sc.GaussianField(SHAPE, sill=2, coef=1)
    fit = given(model, model.simulate(sites, seed=0), sites)
    exact, joint = (fit.krige(targets, block=block, joint=flag) for flag in (False, True))
    assert (np.abs(joint.mean - exact.mean) < 0.3 * np.sqrt(exact.variance)).all()
    np.testing.assert_allclose(joint.variance, exact.variance, rtol=0.05)
    draws = fit.sample(targets, block=block, size=1000, seed=0)
    assert (np.abs(draws.mean(axis=0) - exact.mean) < 0.12 * np.sqrt(exact.variance)).all()
    np.testing.assert_allclose(draws.var(axis=0), exact.variance, rtol=0.15)


def lattice(centre, sides, count=20):
    offsets = (np.argwhere(np.ones((count, count))) + 0.5) / count - 0.5
    return centre + offsets * sides


def test_the_block_mean_of_a_lognormal_field_has_its_exact_moments():
    model = sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.LogNormal(0.5), coef=0)
    points = lattice(POINTS[0], BLOCK)
    cross = 0.5 * SHAPE(cdist(SITES, points))
    weights = np.linalg.solve(0.5 * SHAPE(cdist(SITES, SITES)), cross)
    joint = 0.375 * np.exp(-cdist(points, points) / 25) - cross.T @ weights
    means = np.exp(FRAME["z"].to_numpy() @ weights + (np.diag(joint) + 0.125) / 2)
    variance = (np.outer(means, means) * np.expm1(joint)).mean()
    result = given(model, np.exp(FRAME["z"]), SITES).predict(
        POINTS[0], block=BLOCK, draws=2**14, seed=0
    )
    assert abs(result.mean[0] - means.mean()) < 3 * result.mc_error[0] < 0.01 * means.mean()
    assert result.variance[0] == pytest.approx(variance, rel=0.08)
    quantiles = result.quantile((np.arange(500) + 0.5) / 500)
    assert (quantiles.mean(), quantiles.var()) == pytest.approx((means.mean(), variance), rel=0.08)


def test_independent_values_average_out_to_their_mean():
    model = sc.CopulaField(
        sc.Exponential(), copula=sc.GaussianCopula(), marginal=sc.LogNormal(0.5), coef=0
    )
    result = given(model, np.exp(FRAME["z"]), SITES).predict(POINTS, block=BLOCK, draws=512)
    np.testing.assert_allclose(
        [result.mean, result.variance], [[np.exp(0.25)] * 3, [0] * 3], atol=1e-6
    )


@pytest.mark.parametrize("name", ["clayton 4", "skew-gaussian"])
def test_a_sampled_block_has_the_mean_of_its_points(name):
    model = every_field(SHAPE)[name]
    fit = given(model, model.simulate(SITES, seed=0), SITES)
    block = fit.predict(POINTS[0], block=BLOCK, seed=0)
    points = fit.predict(lattice(POINTS[0], BLOCK, 8), seed=0)
    assert block.mean[0] == pytest.approx(
        points.mean.mean(), abs=0.08 * points.variance.mean() ** 0.5
    )
    assert block.variance[0] < 0.7 * points.variance.mean()
    assert block.converged


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gaussian", "gaussian copula"])
def test_blocks_on_a_lazy_grid_and_on_workers(name, client):
    model = every_field(SHAPE)[name]
    fit, grid = given(model, model.simulate(SITES, seed=0), SITES), sc.Grid.around(SITES, (4, 3))
    options = {"block": 10, "draws": 512, "seed": 0}
    here = fit.predict(grid, **options).to_xarray(0.1)
    lazy = fit.predict(grid, lazy=True, client=client, **options).to_xarray(0.1)
    xarray.testing.assert_allclose(lazy.compute(), here)
    kriged = fit.krige(grid, block=10, client=client)
    np.testing.assert_allclose(fit.krige(grid, block=10, lazy=True).variance, kriged.variance)


def test_a_table_of_polygons_gives_its_index_covariates_and_crs():
    data = geopandas.GeoDataFrame(
        FRAME[["z"]].assign(u=np.sin(K)), geometry=shapely.points(SITES + 2e5), crs=28992
    )
    moved = [shapely.transform(polygon, lambda xy: xy + 2e5) for polygon in POLYGONS]
    table = geopandas.GeoDataFrame({"u": [0.5, -1]}, geometry=moved, crs=28992).set_axis(["p", "q"])
    fit = fitted("z ~ u", data, None)
    result = fit.krige(table.to_crs(4326), **ESTIMATED).to_frame()
    plain = fitted("z ~ u", FRAME.assign(u=np.sin(K))).krige(POLYGONS, table[["u"]], **ESTIMATED)
    assert list(result.index) == ["p", "q"]
    np.testing.assert_allclose(result[["mean", "variance"]].T, [plain.mean, plain.variance], 0.01)


def test_a_trend_is_taken_at_the_centroid():
    model = sc.GaussianField(sc.Exponential(1e-3), sill=1, coef=[0, 1])
    fit = model.fit("z ~ x", ["x", "y"], data=FRAME, method=sc.Independence())
    for targets in (POLYGONS[1], geopandas.GeoSeries(POLYGONS[1:])):
        assert fit.krige(targets).mean == pytest.approx((350 * 77.5 + 300 * 87.5) / 650)


@pytest.mark.parametrize(
    ("polygon", "points"),
    [
        (shapely.box(0, 50, 100, 50.001), np.c_[np.arange(0.25, 100, 0.5), np.full(200, 50)]),
        (
            shapely.MultiPolygon(
                [shapely.box(5, 5, 5.01, 5.01), shapely.box(90, 80, 90.02, 80.01)]
            ),
            [[5.005, 5.005], [90.01, 80.005], [90.01, 80.005]],
        ),
    ],
    ids=["sliver", "islands"],
)
def test_awkward_polygons(polygon, points):
    assert fitted().krige(polygon).mean[0] == pytest.approx(
        fitted().krige(points).mean.mean(), abs=5e-3
    )


def test_on_a_sphere_points_are_weighted_by_their_area():
    model = sc.GaussianField(sc.Exponential(4000, metric="greatcircle"), sill=1, coef=0)
    fit = given(model, SITES[:, 1] / 40, SITES)
    points = lattice([40, 45], [40, 80], 40)
    expected = np.average(fit.krige(points).mean, weights=np.cos(np.radians(points[:, 1])))
    assert fit.krige(shapely.box(20, 5, 60, 85)).mean[0] == pytest.approx(expected, rel=0.02)
    assert fit.krige([40, 45], block=(40, 80)).mean[0] == pytest.approx(expected, rel=0.02)


def test_bad_arguments():
    fit, line = fitted(), given(sc.GaussianField(SHAPE, sill=1, coef=0), K, K)
    for block in (0, -1, np.nan, (1, 2, 3), True, "cell"):
        with pytest.raises(sc.InputError, match="block must be a positive length"):
            fit.krige(POINTS, block=block)
    for call, message in [
        (lambda: fit.krige(POLYGONS, block=1), "these are polygons"),
        (lambda: fit.predict([*POLYGONS, shapely.Point(1, 1), None]), "no area in rows 2, 3"),
        (lambda: fit.krige(shapely.box(1e5, 1e5, 2e5, 2e5)), "far from the sites"),
        (lambda: line.krige(POLYGONS), "two coordinates"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()

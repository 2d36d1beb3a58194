"""Anisotropy in three dimensions."""

import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import spatcop as sc
from spatcop.testing import check_family


def stretched(coords, angle, ratio, vertical_ratio, dip, plunge):
    axes = Rotation.from_euler("ZYX", [angle, dip, -plunge], degrees=True)
    return axes.inv().apply(coords) * [1, ratio, vertical_ratio]


def gaussian(points, scale, seed, nugget=0.05):
    matrix = (1 - nugget) * np.exp(-cdist(points, points) / scale) + nugget * np.eye(len(points))
    return np.linalg.cholesky(matrix) @ np.random.default_rng(seed).standard_normal(len(points))


def test_kriging_is_that_of_turned_and_stretched_sites():
    coords = np.random.default_rng(0).uniform(size=(60, 3))
    plain, y = stretched(coords, 30, 2, 5, 20, -40), np.random.default_rng(1).normal(size=50)
    metric = sc.Anisotropic(30, 2, vertical_ratio=5, dip=20, plunge=-40)
    model = sc.GaussianField(sc.Exponential(0.7, metric=metric), sill=1, coef=0)
    matrix = np.exp(-cdist(plain, plain) / 0.7)
    expected = matrix[50:, :50] @ np.linalg.solve(matrix[:50, :50], y)
    np.testing.assert_allclose(model.fit(y, coords[:50]).krige(coords[50:]).mean, expected)


def test_a_positive_dip_points_down_and_a_positive_plunge_lowers_the_left():
    down = sc.Anisotropic(90, 100, vertical_ratio=100, dip=45)._stretch(np.array([[0, 1.0, -1]]))
    left = sc.Anisotropic(0, 1, vertical_ratio=100, plunge=45)._stretch(np.array([[0, 1.0, -1]]))
    np.testing.assert_allclose([down[0], left[0]], 2**0.5 * np.eye(3)[:2], atol=1e-12)


def test_the_gradients():
    metric = sc.Anisotropic(30, 2, vertical_ratio=0.5, dip=20, plunge=-40)
    check_family(sc.GaussianField(sc.Exponential(1, metric=metric), sill=1, coef=0))


@pytest.mark.parametrize("method", [sc.Pairwise(), sc.Vecchia(), sc.FullLikelihood()], ids=repr)
def test_layered_ground_in_drill_holes_is_mapped_as_if_its_ratio_were_known(method, tmp_path):
    holes = np.random.default_rng(0).uniform(0, 1000, (40, 2))
    coords = np.c_[np.repeat(holes, 20, axis=0), np.tile(np.arange(20.0), 40)]
    y = gaussian(coords * [1, 1, 200], 800, seed=1)
    seen, targets = slice(600), slice(600, None)

    def error(fit, at):
        return np.sqrt(np.mean((fit.krige(at[targets]).mean - y[targets]) ** 2))

    known = coords * [1, 1, 200]
    best = sc.GaussianField(sc.Exponential(800, nugget=0.05), sill=1, coef=0)
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free(), metric=sc.Anisotropic()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on a bound")  # the true ratio of 1 is one
        fit = model.fit(y[seen], coords[seen], method=method)
    assert {"vertical_ratio", "dip"} & set(fit.params.index) == {"vertical_ratio"}
    assert 70 < fit.params["vertical_ratio"] < 600
    assert error(fit, coords) < 1.06 * error(best.fit(y[seen], known[seen]), known)
    sc.save(fit, tmp_path / "holes.spatcop")
    assert error(sc.load(tmp_path / "holes.spatcop"), coords) == error(fit, coords)


def test_tilted_axes_are_found():
    coords = np.random.default_rng(0).uniform(size=(400, 3))
    truth = stretched(coords, 200, 2, 8, 25, -30)
    y, free = gaussian(truth, 1, seed=2, nugget=0), sc.Free()
    correlation = sc.Exponential(metric=sc.Anisotropic(dip=free, plunge=free))
    fit = sc.GaussianField(correlation).fit(y, coords, method=sc.FullLikelihood())
    found = stretched(coords, *fit.params[["angle", "ratio", "vertical_ratio", "dip", "plunge"]])
    assert np.corrcoef(cdist(found, found).ravel(), cdist(truth, truth).ravel())[0, 1] > 0.98


def test_each_term_of_a_sum_gets_its_own_vertical_ratio():
    both = sc.Exponential(metric=sc.Anisotropic()) + sc.Spherical(metric=sc.Anisotropic())
    assert {"vertical_ratio_1", "vertical_ratio_2"} < both._in_dimension(3).parameters.keys()


@pytest.mark.parametrize(
    ("metric", "columns", "message"),
    [
        (sc.Anisotropic(0, 2), 3, "has no vertical_ratio"),
        (sc.Anisotropic(0, 2, vertical_ratio=3), 2, "need three columns"),
        (sc.Anisotropic(0, 2), 1, "needs two columns"),
    ],
)
def test_the_wrong_dimension_is_refused(metric, columns, message):
    model = sc.GaussianField(sc.Exponential(1, metric=metric), sill=1, coef=0)
    with pytest.raises(sc.InputError, match=message):
        model.simulate(np.random.default_rng(0).uniform(size=(9, columns)))


def test_a_cluster_estimates_the_vertical_ratio_too(client):
    coords = np.random.default_rng(0).uniform(size=(400, 3))
    y = gaussian(coords * [1, 2, 6], 1, seed=1)
    model = sc.GaussianField(sc.Exponential(nugget=0.05, metric=sc.Anisotropic()))
    here, there = (model.fit(y, coords, method=sc.Pairwise(8), client=c) for c in (None, client))
    assert "vertical_ratio" in there.params
    np.testing.assert_allclose(there.params, here.params, rtol=1e-2)

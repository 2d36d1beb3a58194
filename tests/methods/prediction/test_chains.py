"""Each kind of move must keep the data, and leave the distribution of the copies as it was."""

import numpy as np
import pytest
from families import SAMPLED, every_field, given
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop._kernels import gibbs
from spatcop._kernels.kernel import PATHS
from spatcop.methods.prediction.mcmc import groups, posterior
from spatcop.methods.prediction.mcmc.chains import Schedule

CLUSTERS, SIZE = 400, 4


@pytest.mark.parametrize(
    "path", [*(pytest.param(path, marks=pytest.mark.slow) for path in PATHS[:-1]), PATHS[-1]]
)
@pytest.mark.parametrize("step", ["draws", "overrelaxations", "bumps"])
@pytest.mark.parametrize("name", SAMPLED)
def test_copies_drawn_from_the_prior_stay_so(name, step, path):
    """Geweke's (2004) check, on many independent clusters of four sites."""
    model = every_field(sc.Matern(1, nugget=0.05))[name]
    rng, k = np.random.default_rng(0), model._n_copies()
    level_set, lags = model._constraint().level_set, cdist(*[rng.uniform(size=(SIZE, 2))] * 2)
    matrices = [c._between(lags) * (lags > 0) + np.eye(SIZE) for c in model._copy_correlations()]
    lowers = [np.linalg.cholesky(matrix) for matrix in matrices] * (k // len(matrices))
    roots = [
        sparse.block_diag([sparse.csc_array(np.tril(np.linalg.inv(lower)))] * CLUSTERS, "csc")
        for lower in lowers
    ]
    normals = rng.standard_normal((k, CLUSTERS, SIZE, gibbs.N_CHAINS))
    x = np.stack([(lower @ z).reshape(-1, 8) for lower, z in zip(lowers, normals, strict=True)], 1)
    start, residuals = x.copy(), np.ascontiguousarray(normals.reshape(k, -1, 8).swapaxes(0, 1))

    chains = gibbs.Chains(x, level_set.moves(), rng.bit_generator.random_raw(4), path)
    variances = np.column_stack([1 / root.power(2).sum(axis=0) for root in roots])
    starts, rows = roots[0].indptr.astype("i4"), roots[0].indices.astype("i4")
    chains.use(starts, rows, np.array([root.data for root in roots]), variances, residuals)
    moves = [move for move in level_set.moves() if move.is_continuous]
    moves += [("flip", move.first, 1, 0) for move in level_set.moves() if move.frees_a_sign]
    heights, members = np.tile([1, 0.9, 0.6], CLUSTERS), np.flatnonzero(np.arange(len(x)) % SIZE)
    bumps = groups._by_columns(heights, members, np.full(CLUSTERS, SIZE - 1), len(x))
    for _ in range(11):
        if step == "bumps":
            chains.block_update(bumps, moves, np.full((CLUSTERS, len(moves)), 0.4), 0)
        else:
            chains.sweep(5 if step == "overrelaxations" else 0)

    levels = [level_set.level(copies.swapaxes(0, 1)) for copies in (x, start)]
    np.testing.assert_allclose(*levels, rtol=1e-7, atol=1e-9)
    assert np.mean(x != start) > 0.05
    white = np.stack([root @ x[:, copy] for copy, root in enumerate(roots)], axis=1)
    np.testing.assert_allclose(residuals, white, atol=1e-8)
    # By position in the cluster, 3,200 independent standard normals for each copy.
    white = white.reshape(CLUSTERS, SIZE, k, -1)
    assert np.abs(white.mean(axis=(0, 3))).max() < 4 / 3200**0.5
    assert np.abs(np.square(white).mean(axis=(0, 3)) - 1).max() < 4 * (2 / 3200) ** 0.5
    assert abs(np.square(white).mean() - 1) < 4 * (2 / white.size) ** 0.5


def test_the_signs_of_a_smooth_folded_field_are_recovered():
    """Moves of single sites leave kinks where the field crosses zero, and lose a third."""
    correlation, coords = sc.Matern(0.25), np.random.default_rng(0).uniform(size=(900, 2))
    gaussian = sc.GaussianField(correlation, sill=1, coef=0)
    g = gaussian.simulate(coords, seed=2)
    folded = sc.GammaField(correlation, df=1, coef=0)
    distribution = given(folded, g[:400] ** 2, coords[:400]).predict(coords[400:], seed=0)
    told = given(gaussian, g[:400], coords[:400]).krige(coords[400:])
    assert distribution.converged
    np.testing.assert_allclose(distribution.mean, told.mean**2 + told.variance, atol=0.05)
    assert np.mean((distribution.mean - g[400:] ** 2) ** 2) < 1.05 * np.mean(
        (told.mean**2 + told.variance - g[400:] ** 2) ** 2
    )


def close_pairs():
    rng = np.random.default_rng(1)
    coords = rng.uniform(size=(60, 2))
    coords = np.vstack([coords, coords + 3e-4 * rng.standard_normal(coords.shape)])
    model = every_field(sc.Matern(0.1))["t"]
    return given(model, model.simulate(coords, seed=0), coords), rng.uniform(size=(60, 2))


def test_close_pairs_of_a_smooth_field_move_together():
    fit, targets = close_pairs()
    assert np.quantile(fit.predict(targets, draws=2048, seed=0).rhat, 0.9) < 1.1


def test_poor_mixing_is_said_aloud(monkeypatch):
    monkeypatch.setattr(posterior, "_SCHEDULES", {Schedule(1, 0, False): 1.0})
    fit, targets = close_pairs()
    with pytest.warns(sc.ConvergenceWarning, match="mix poorly"):
        distribution = fit.predict(targets, draws=1024, seed=0)
    assert not distribution.converged
    assert "NOT CONVERGED" in repr(distribution)
    with pytest.warns(sc.ConvergenceWarning, match="mix poorly"):
        fit.sample(targets, seed=0)


def test_bumps_are_centred_on_their_sites():
    points = np.random.default_rng(0).uniform(size=(50, 2))
    tree = cKDTree(points)
    heights = groups.bumps(tree, tree.query(points, [2])[0][:, 0]).toarray()
    assert (heights.max(axis=0) == 1).all()
    assert (np.count_nonzero(heights, axis=0) >= 2).all()


@pytest.mark.parametrize("name", ["clayton 4", "two-piece"])
def test_the_monte_carlo_error_is_that_seen_between_seeds(name):
    model, coords = every_field(sc.Exponential(0.3))[name], np.random.default_rng(0).random((50, 2))
    fit = given(model, model.simulate(coords[:30], seed=0), coords[:30])
    distributions = [fit.predict(coords[30:], draws=1024, seed=seed) for seed in range(12)]
    seen = np.var([distribution.mean for distribution in distributions], axis=0, ddof=1)
    stated = np.mean([distribution.mc_error**2 for distribution in distributions], axis=0)
    assert 0.5 < np.sqrt(np.mean(seen / stated)) < 1.3

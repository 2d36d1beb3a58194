"""Designs that near pairs cannot fit: the default does, and other pairs say that they cannot."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc

MODEL = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
SMOOTH = sc.GaussianField(sc.PoweredExponential(exponent=2, nugget=sc.Free()))
TEN = sc.Pairwise(neighbors=10)
on_a_bound = pytest.mark.filterwarnings("ignore:the estimate nugget = .* is on a bound")


def field(coords, scale, rng, nugget=0.1):
    rho = (1 - nugget) * np.exp(-cdist(coords, coords) / scale) + nugget * np.eye(len(coords))
    return np.linalg.cholesky(rho) @ rng.normal(size=len(coords))


def rmse(fit, targets, truth):
    return np.sqrt(np.mean((fit.krige(targets).mean - truth) ** 2))


def coverage(fit, targets, truth):
    kriged = fit.krige(targets)
    return np.mean(np.abs(kriged.mean - truth) < 1.645 * np.sqrt(kriged.variance))


def infill(seed):
    """Skewed grades on a grid, with six more samples round each of the richest nodes."""
    rng = np.random.default_rng(seed)
    nodes = np.mgrid[:12, :12].reshape(2, -1).T + rng.uniform(-0.1, 0.1, (144, 2))
    around = nodes[:, None] + rng.uniform(-0.4, 0.4, (144, 6, 2))
    coords = np.vstack([nodes, around.reshape(-1, 2), rng.uniform(0, 11, (200, 2))])
    grades = np.exp(0.8 * field(coords, 1.5, rng))
    rich = np.argsort(-grades[:144])[:30]
    rows = np.append(np.arange(144), 144 + 6 * rich[:, None] + np.arange(6))
    return (grades[rows], coords[rows]), (coords[-200:], grades[-200:])


def wells(seed, scale=0.2, gps=0.0):
    """Thirty wells, each visited twelve times."""
    rng = np.random.default_rng(seed)
    visits = np.repeat(rng.uniform(size=(30, 2)), 12, axis=0) + rng.normal(0, gps, (360, 2))
    coords = np.vstack([visits, rng.uniform(size=(200, 2))])
    z = field(coords, scale, rng)
    return (z[:360], visits), (coords[360:], z[360:])


def terrain(seed):
    """A smooth surface, surveyed with an error of 0.05."""
    rng = np.random.default_rng(seed)
    x, y = (coords := rng.uniform(0, 300, (700, 2))).T
    z = 6 * np.cos(x / 45) + 3 * np.sin(y / 40) + 0.01 * y + rng.normal(0, 0.05, 700)
    return (z[:400], coords[:400]), (coords[400:], z[400:])


@on_a_bound
@pytest.mark.parametrize("seed", range(3))
def test_infill_sampling_is_mapped_as_well_as_by_the_full_likelihood(seed):
    known, held = infill(seed)
    full = MODEL.fit(*known, method=sc.FullLikelihood())
    assert rmse(MODEL.fit(*known), *held) < 1.1 * rmse(full, *held)


@pytest.mark.filterwarnings("ignore:the prediction is all but constant")
def test_near_pairs_say_that_their_map_of_infill_sampling_is_flat():
    known, held = infill(0)
    with pytest.warns(sc.ConvergenceWarning, match="on a bound.*hardly falls.*all distances"):
        fit = MODEL.fit(*known, method=TEN)
    assert rmse(fit, *held) > 1.2 * rmse(MODEL.fit(*known), *held)


@pytest.mark.filterwarnings("ignore:the data cannot tell the range")
def test_with_repeat_visits_the_scale_follows_the_truth():
    short, long = (
        np.median([MODEL.fit(*wells(seed, scale)[0]).params["scale"] for seed in range(5)])
        for scale in (0.05, 0.3)
    )
    assert 0.025 < short < 0.1 < long < 0.6


def test_with_repeat_visits_by_gps_the_intervals_cover():
    cases = [wells(seed, gps=2e-4) for seed in range(6)]
    assert 0.84 < np.mean([coverage(MODEL.fit(*known), *held) for known, held in cases]) < 0.95


@pytest.mark.parametrize("method", [TEN, sc.Pairwise(cutoff=1e-6)], ids=repr)
def test_a_start_is_not_passed_off_as_an_estimate(method):
    with pytest.warns(sc.ConvergenceWarning, match="scale = .* only the start.*all distances"):
        fit = MODEL.fit(*wells(0)[0], method=method)
    assert any("only the start" in note for note in fit._notes)


@pytest.mark.parametrize("seed", range(5))
def test_pairs_within_each_well_say_that_they_miss_the_range(seed):
    with pytest.warns(sc.ConvergenceWarning, match="range.*all distances"):
        MODEL.fit(*wells(seed, gps=2e-4)[0], method=TEN)


def test_an_angle_that_a_transect_cannot_see_is_named():
    coords = np.column_stack([np.arange(200.0), np.zeros(200)])
    model = sc.GaussianField(sc.Exponential(metric=sc.Anisotropic(angle=0, ratio=sc.Free())))
    with pytest.warns(sc.ConvergenceWarning, match="does not depend on ratio.*Fix it"):
        model.fit(field(coords, 5, np.random.default_rng(0), 0), coords)


def test_near_pairs_at_one_distance_cannot_tell_the_range_from_the_nugget():
    coords = np.arange(300.0)[:, None]
    y = field(coords, 5, np.random.default_rng(0), nugget=0.3)
    with pytest.warns(sc.ConvergenceWarning, match="cannot tell the range from the nugget"):
        MODEL.fit(y, coords, method=sc.Pairwise(cutoff=1))
    assert MODEL.fit(y, coords).params["nugget"] == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize("method", [sc.FullLikelihood(), sc.Vecchia()], ids=repr)
def test_a_trend_has_no_range(method):
    coords = np.linspace(0, 1, 100)
    y = coords + np.random.default_rng(0).normal(0, 1e-3, 100).cumsum()
    with pytest.warns(sc.ConvergenceWarning, match="across the whole of the data.*trend"):
        sc.GaussianField(sc.Exponential()).fit(y, coords, method=method)


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_surface_gets_its_error_variance_and_honest_intervals(seed):
    known, held = terrain(seed)
    fit = SMOOTH.fit(*known)
    assert fit.params["nugget"] * fit.params["sill"] == pytest.approx(0.05**2, rel=0.4)
    assert 0.84 < coverage(fit, *held) < 0.96
    assert any("from each site given its neighbours" in note for note in fit._notes)


def test_the_resolved_nugget_maximises_the_densities_given_the_neighbours():
    (y, coords), _ = terrain(0)
    y, coords = y[:200], coords[:200]
    mean, scale, nugget, sill = SMOOTH.fit(y, coords).params
    distances, z = cdist(coords, coords), (y - mean) / np.sqrt(sill)

    def deviance(nugget):
        total = 0
        for near in np.argsort(distances, axis=1)[:, :21]:
            rho = np.exp(-((distances[np.ix_(near, near)] / scale) ** 2))
            row = np.linalg.inv((1 - nugget) * rho + nugget * np.eye(21))[0]
            total += (row @ z[near]) ** 2 / row[0] - np.log(row[0])
        return total

    assert deviance(nugget) < min(deviance(0.99 * nugget), deviance(1.01 * nugget))


def test_a_bootstrap_and_a_cluster_resolve_it_too(client):
    known, _ = terrain(0)
    fit = SMOOTH.fit(*known)
    refits = fit.bootstrap(8, seed=0).estimates
    np.testing.assert_allclose(refits["nugget"] * refits["sill"], 0.05**2, rtol=0.5)
    there = SMOOTH.fit(*known, client=client)
    assert there.params.tolist() == pytest.approx(fit.params.tolist(), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "method", "advice"),
    [
        (SMOOTH, TEN, "all distances"),
        (sc.StudentTField(SMOOTH.correlation, df=8), sc.Pairwise(), "cross-validation"),
    ],
)
def test_other_fits_of_a_smooth_surface_say_that_the_nugget_is_in_doubt(model, method, advice):
    with pytest.warns(sc.ConvergenceWarning, match=f"too smooth for pairs.*{advice}"):
        model.fit(*terrain(0)[0], method=method)

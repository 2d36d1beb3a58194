"""Standard errors and criteria against theory and against plain repetition."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.methods.estimation import optimiser

COORDS = np.random.default_rng(0).uniform(size=(300, 2))
MODEL = sc.CopulaField(sc.GenWendland(), copula=sc.ClaytonLikeCopula(3), marginal=sc.Gamma())
Y = MODEL.with_params(scale=0.3, shape=4, coef=1).simulate(COORDS, seed=1)
METHOD = sc.Pairwise(3)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(Y, COORDS, method=METHOD)


@pytest.mark.parametrize("kind", ["bootstrap", "sandwich"])
def test_the_error_of_a_mean_of_correlated_values(kind):
    model = sc.GaussianField(sc.Exponential(0.1), sill=4)
    fit = model.fit(Y, COORDS, method=sc.Independence())
    inference = getattr(fit, kind)(600, seed=0)
    total = np.exp(-cdist(COORDS, COORDS) / 0.1).sum()
    assert inference.se["Intercept"] == pytest.approx(2 * np.sqrt(total) / 300, rel=0.1)
    penalty = total / 300
    assert inference.plic == pytest.approx(
        -2 * fit.loglik + 2 * penalty, abs=3 * inference.plic_error
    )
    assert inference.plic_error == pytest.approx(2 * penalty * np.sqrt(2 / 600), rel=0.25)
    assert inference.blic - inference.plic == pytest.approx((np.log(300) - 2) * penalty, rel=0.2)


def test_with_independent_sites_and_a_covariate_the_errors_are_those_of_least_squares():
    x = 1000 + COORDS[:, 0]
    fit = sc.GaussianField(sc.Exponential()).fit(Y, COORDS, x, method=sc.Independence())
    design, sill = np.column_stack([np.ones(300), x]), fit.params["sill"]
    expected = [*np.sqrt(sill * np.diag(np.linalg.inv(design.T @ design))), sill * np.sqrt(2 / 300)]
    inference = fit.sandwich(1000, seed=0)
    assert inference.se.tolist() == pytest.approx(expected, rel=0.08)
    assert inference.effective_params == pytest.approx(3, abs=0.3)
    assert "taken as independent" in inference.summary()


def test_bootstrap_and_sandwich_match_repeated_fits(fit):
    draws = fit.model.simulate(COORDS, size=150, seed=5)
    spread = np.std([MODEL.fit(y, COORDS, method=METHOD).params for y in draws], axis=0)
    bootstrap = fit.bootstrap(150, seed=1)
    assert bootstrap.se.tolist() == pytest.approx(spread, rel=0.25)
    assert fit.sandwich(300, seed=1).se.tolist() == pytest.approx(spread, rel=0.25)
    assert (bootstrap.estimates.shape, bootstrap.n_failed) == ((150, 3), 0)
    np.testing.assert_allclose(bootstrap.cov, bootstrap.estimates.cov())


def test_intervals(fit):
    inference = fit.sandwich(50, seed=0)
    interval, reach = inference.conf_int(0.9), 1.6448536 * inference.se
    assert interval.loc["Intercept"].tolist() == pytest.approx(
        fit.params["Intercept"] + reach["Intercept"] * np.array([-1, 1])
    )
    assert interval.loc["scale"].tolist() == pytest.approx(
        fit.params["scale"] * np.exp(reach["scale"] / fit.params["scale"] * np.array([-1, 1]))
    )
    assert all(word in inference.summary() for word in ("PLIC", "BLIC", "sandwich", "shape"))


def test_a_seed_gives_the_same_replicates_on_any_number_of_threads(fit):
    one, three = (fit.bootstrap(9, seed=4, threads=threads).estimates for threads in (1, 3))
    assert one.equals(three)
    assert not one.equals(fit.bootstrap(9, seed=5).estimates)


def test_the_bootstrap_repeats_the_rounding_of_nu():
    fit = MODEL.with_params(nu=sc.Free(integer=True, upper=8)).fit(Y, COORDS, method=METHOD)
    nu = fit.bootstrap(20, seed=0).estimates["nu"]
    assert nu.nunique() > 1
    assert nu.isin(range(1, 9)).all()


def test_failed_replicates_are_counted(fit, monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_EVALUATIONS", 6)
    with pytest.warns(sc.ConvergenceWarning, match=r"\d+ of 30 replicates failed"):
        inference = fit.bootstrap(30, seed=0)
    assert 0 < inference.n_failed == 30 - len(inference.estimates)
    assert f"{inference.n_failed} failed" in inference.summary()


def test_compare_ranks_the_true_marginal_first(fit):
    normal = sc.GaussianField(sc.GenWendland()).fit(Y[::-1], COORDS[::-1], method=METHOD)
    inference = fit.sandwich(50, seed=0)
    table = sc.compare({"normal": normal, "gamma": inference}, replicates=50)
    assert table.index.tolist() == ["gamma", "normal"]
    assert table.loc["gamma", ["plic", "delta_plic"]].tolist() == [inference.plic, 0]


@pytest.mark.parametrize(
    ("y", "method"),
    [
        (Y, sc.Pairwise(4)),
        (Y, sc.Pairwise(3, conditional=True)),
        (Y, sc.Independence()),
        (2 * Y, METHOD),
    ],
)
def test_compare_refuses_other_pairs_or_data(fit, y, method):
    with pytest.raises(sc.InputError, match="different pairs or data"):
        sc.compare({"a": fit, "b": MODEL.fit(y, COORDS, method=method)})


def test_compare_refuses_ranks_against_values(fit):
    ranks = sc.CopulaField(sc.GenWendland(), copula=MODEL.copula, marginal=sc.Empirical())
    with pytest.raises(sc.InputError, match="likelihood of ranks"):
        sc.compare({"a": fit, "b": ranks.fit(Y, COORDS, method=METHOD)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (sc.GaussianField(sc.GenWendland()), METHOD),
        (sc.TukeyHField(sc.GenWendland()), sc.Pairwise(cutoff=0.5, gaussian_approx=True)),
    ],
    ids=["exact", "two stages"],
)
def test_subsampling_agrees_with_simulation_where_windows_are_wide(model, method):
    coords = np.random.default_rng(0).uniform(0, 30, size=(8000, 2))
    y = sc.TukeyHField(sc.GenWendland(1), sill=2, tail=0.04, coef=0).simulate(coords, seed=0)
    fit = model.fit(y, coords, method=method)
    windows, simulated = fit.subsample(64), fit.sandwich(100, seed=0)
    assert windows.se.tolist() == pytest.approx(simulated.se.tolist(), rel=0.35)
    assert "subsample, 64 windows" in windows.summary()
    reach = windows.conf_int().loc["Intercept", "upper"] - fit.params["Intercept"]
    assert reach == pytest.approx(1.99834 * windows.se["Intercept"], rel=1e-5)  # t, 63 degrees


def test_subsampling_warns_of_narrow_windows_and_needs_no_field(fit):
    real_nu = fit.model.with_params(nu=2.5, shape=sc.Free(), scale=1).fit(Y, COORDS, method=METHOD)
    with pytest.warns(sc.SpatcopWarning, match="errors are too small"):
        assert real_nu.subsample().se["shape"] > 0
    with pytest.raises(sc.InputError, match="too few for 100 windows"):
        fit.subsample(100)


def test_a_bootstrap_resumes_from_its_checkpoint(fit, tmp_path, monkeypatch):
    path, whole = tmp_path / "run.jsonl", fit.bootstrap(10, seed=2)
    fit.bootstrap(6, seed=2, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-20])  # as a crash in mid-line would leave it
    resumed = fit.bootstrap(10, checkpoint=path)
    assert resumed.estimates.equals(whole.estimates)
    assert resumed.plic == whole.plic
    monkeypatch.setattr(optimiser, "MAX_EVALUATIONS", 0)  # any refit would now fail
    assert fit.bootstrap(8, seed=2, checkpoint=path).estimates.equals(whole.estimates[:8])


def test_a_version_1_checkpoint_is_read_whole(tmp_path):
    model, data = sc.GaussianField(sc.Exponential(2), sill=1), (np.arange(20) % 7, np.arange(20))
    fit = model.fit(*data, method=sc.Pairwise(neighbors=10))
    saved = (Path(__file__).parent / "checkpoint_v1.jsonl").read_text()
    (path := tmp_path / "run.jsonl").write_text(saved)
    with pytest.raises(sc.InputError, match=r"fit that was saved then.*neighbors=10"):
        model.fit(*data).bootstrap(4, checkpoint=path)
    refits = [json.loads(line)[-1] for line in saved.splitlines()[1:]]
    assert fit.bootstrap(4, checkpoint=path).estimates[:3].to_numpy().tolist() == refits
    for old, new, message in [
        ('checkpoint": 1', 'checkpoint": 2', "newer spatcop"),
        (str(refits[0][0]), "NaN", "damaged"),
    ]:
        path.write_text(saved.replace(old, new))
        with pytest.raises(sc.InputError, match=message):
            fit.bootstrap(4, checkpoint=path)


def test_a_checkpoint_of_something_else_is_refused_and_kept(fit, tmp_path):
    path, notes = tmp_path / "run.jsonl", tmp_path / "notes.txt"
    fit.bootstrap(2, seed=2, checkpoint=path)
    notes.write_text("my notes\n")
    before = path.read_bytes()
    for call, message in [
        (lambda: fit.bootstrap(4, seed=3, checkpoint=path), "another fit or seed"),
        (lambda: MODEL.fit(2 * Y, COORDS).bootstrap(4, checkpoint=path), "another fit or seed"),
        (lambda: fit.bootstrap(4, checkpoint=notes), "not a checkpoint"),
        (lambda: fit.bootstrap(4, checkpoint=tmp_path / "no" / "folder"), "cannot be used"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
    assert (path.read_bytes(), notes.read_text()) == (before, "my notes\n")

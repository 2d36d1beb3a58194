"""Fits on real Dask workers against the same fits in one process."""

import itertools
import os
import pickle
import signal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import spatcop as sc
from spatcop.data.space import long_pairs
from spatcop.methods.estimation import distribute, shards

RNG = np.random.default_rng(0)
CLUSTERED = np.vstack(
    [
        RNG.normal(0, 0.01, (300, 2)),
        RNG.uniform(size=(300, 2)),
        RNG.normal(3, 0.1, (3, 2)),
        [[40, 9]],
    ]
)
RASTER = np.array([(0.1 * x + 1e6, 0.1 * y) for x in range(25) for y in range(24)])
LAYOUTS = {
    "clustered": (CLUSTERED, "euclidean", 0.05),
    "raster": (RASTER, "euclidean", 0.2),
    "repeated": (np.repeat(RNG.uniform(size=(150, 2)), 4, axis=0), "euclidean", 0.1),
    "polar": (RNG.uniform([-180, 75], [180, 90], (600, 2)), "greatcircle", 200),
    "date line": (
        (RNG.uniform([355, -5], [365, 5], (600, 2))) % [360, 99] - [180, 9],
        "chordal",
        90,
    ),
}
MODEL = sc.CopulaField(sc.Exponential(), copula=sc.ClaytonLikeCopula(2), marginal=sc.Gamma())
COORDS = RNG.uniform(size=(900, 2))
FRAME = pd.DataFrame(COORDS, columns=["x", "y"]).assign(
    w=RNG.normal(size=900),
    soil=np.where(COORDS[:, 0] < 0.2, "clay", "sand"),
    z=MODEL.with_params(scale=0.1, shape=3, coef=1).simulate(COORDS, seed=0),
)
NEAR = sc.Pairwise(4)


@pytest.fixture
def small_shards(monkeypatch):
    """About ten cells, and a pilot that is only a part of the data."""
    monkeypatch.setattr(distribute, "_PAIRS_PER_SHARD", 400)
    monkeypatch.setattr(distribute, "_SITES_PER_PATCH", 20)
    monkeypatch.setattr(distribute, "_SCATTERED_SITES", 50)


def in_pieces(frame, count=3):
    return dd.from_pandas(frame, npartitions=count, sort=False)


def assert_same(actual, expected):
    assert actual.loglik == pytest.approx(expected.loglik, rel=1e-10)
    assert actual.params.to_dict() == pytest.approx(expected.params.to_dict(), rel=1e-4, abs=1e-5)
    assert (actual.n_pairs, actual.n_sites) == (expected.n_pairs, expected.n_sites)
    assert actual._fingerprint() == expected._fingerprint()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("by_cutoff", "conditional"), [(False, False), (False, True), (True, False), (True, True)]
)
def test_halos_give_exactly_the_pairs_of_one_process(
    client, monkeypatch, layout, by_cutoff, conditional
):
    coords, metric, reach = LAYOUTS[layout]
    frame = pd.DataFrame(coords, columns=["x", "y"]).assign(
        z=np.random.default_rng(1).normal(size=len(coords))
    )
    model = sc.GaussianField(sc.Exponential(reach, nugget=0.1, metric=metric), sill=1, coef=0)
    method = sc.Pairwise(
        **{"cutoff": reach} if by_cutoff else {"neighbors": 6}, conditional=conditional
    )
    expected = model.fit("z", ["x", "y"], data=frame, method=method)
    monkeypatch.setattr(distribute, "_PAIRS_PER_SHARD", expected.n_pairs / (3 + 4 * conditional))
    table = in_pieces(frame.sample(frac=1, random_state=0), 2)
    assert_same(model.fit("z", ["x", "y"], data=table, method=method, client=client), expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("sampled", [False, True])
def test_the_default_pairs_are_those_of_one_process(client, monkeypatch, layout, sampled):
    coords, metric, reach = LAYOUTS[layout]
    frame = pd.DataFrame(coords, columns=["x", "y"]).assign(
        z=np.random.default_rng(1).normal(size=len(coords))
    )
    if sampled:
        monkeypatch.setattr(long_pairs, "_FEWEST_SAMPLED", 100)
    model = sc.GaussianField(sc.Exponential(reach, nugget=0.1, metric=metric), sill=1, coef=0)
    method = sc.Pairwise(conditional=layout == "raster")
    expected = model.fit("z", ["x", "y"], data=frame, method=method)
    monkeypatch.setattr(distribute, "_PAIRS_PER_SHARD", expected.n_pairs / 5)
    table = in_pieces(frame.sample(frac=1, random_state=0), 2)
    assert_same(model.fit("z", ["x", "y"], data=table, method=method, client=client), expected)


def test_a_parquet_folder_with_classes_and_gaps(client, small_shards, tmp_path):
    frame = FRAME.sort_values("x").reset_index(drop=True)  # so that most pieces lack a class
    frame.loc[[5, 700], "w"] = np.nan
    in_pieces(frame, 5).to_parquet(tmp_path)
    arguments = "z ~ soil + np.exp(w)", ["x", "y"]
    with pytest.raises(sc.InputError, match=r"w in row (5|700)\."):
        MODEL.fit(*arguments, data=tmp_path, client=client)
    fits = []
    for data, where in [(frame, None), (tmp_path, client), (str(tmp_path), None)]:
        with pytest.warns(sc.SpatcopWarning, match="dropped 2 of 900"):
            fits.append(MODEL.fit(*arguments, data=data, method=NEAR, missing="drop", client=where))
    assert_same(fits[1], fits[0])
    assert_same(fits[2], fits[0])
    assert "observed" not in vars(fits[1]._local)
    copy = pickle.loads(pickle.dumps(fits[1]))
    np.testing.assert_allclose(copy.residuals(), fits[0].residuals(), atol=1e-3)
    np.testing.assert_allclose(copy.krige(frame[:3]).mean, frame["z"][:3])


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (MODEL.with_params(nu=sc.Free(integer=True)), NEAR),
        (
            sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=sc.Empirical()),
            NEAR,
        ),
        (MODEL, sc.Independence()),
        (sc.SkewTField(sc.Exponential(), df=9), sc.Pairwise(4, gaussian_approx=True)),
        (sc.TwoPieceGaussianField(sc.Exponential()), NEAR),
    ],
    ids=["two-step", "ranks", "independence", "skew-t", "two-piece"],
)
@pytest.mark.slow
def test_arrays_in_memory_for_every_kind_of_fit(client, monkeypatch, model, method):
    monkeypatch.setattr(distribute, "_SITES_PER_PATCH", 20)
    monkeypatch.setattr(distribute, "_SCATTERED_SITES", 50)
    fits = [model.fit(FRAME["z"], COORDS, method=method, client=where) for where in (client, None)]
    assert_same(*fits)


@pytest.mark.parametrize(
    "truth",
    [
        sc.StudentTField(sc.Exponential(0.1), sill=1, df=4, coef=0),
        sc.SkewGaussianField(sc.Exponential(0.1, nugget=0.1), sill=1, skew=2, coef=0),
        sc.TukeyHField(sc.Exponential(0.1), sill=1, tail=0.2, coef=0),
        sc.GammaField(sc.Exponential(0.1), df=3, coef=0),
        sc.AuxiliaryBetaField(sc.Exponential(0.1), nu=3, alpha=4),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_other_fields(client, truth):
    y, model = truth.simulate(COORDS, seed=0), truth.with_params(scale=sc.Free(), coef=sc.Free())
    assert_same(*(model.fit(y, COORDS, method=NEAR, client=where) for where in (client, None)))


@pytest.mark.slow
def test_a_class_too_rare_for_the_patches(client, small_shards):
    frame = FRAME.assign(soil=np.where(FRAME.index % 400 == 7, "peat", "sand"))
    fits = [MODEL.fit("z ~ soil", ["x", "y"], data=frame, client=where) for where in (client, None)]
    assert_same(*fits)


@pytest.mark.slow
def test_a_killed_worker_costs_only_time(start_cluster, small_shards, monkeypatch):
    with start_cluster() as own:
        calls, run = itertools.count(), shards.ShardedLikelihood._run
        victim = next(iter(own.run(os.getpid).values()))

        def kill_on_the_third_pass(*arguments, **keywords):
            if next(calls) == 2:
                os.kill(victim, signal.SIGKILL)
            return run(*arguments, **keywords)

        monkeypatch.setattr(shards.ShardedLikelihood, "_run", kill_on_the_third_pass)
        fit = MODEL.fit("z", ["x", "y"], data=in_pieces(FRAME), method=NEAR, client=own)
        assert next(calls) > 3
    assert_same(fit, MODEL.fit("z", ["x", "y"], data=FRAME, method=NEAR))


def test_replicates_do_not_depend_on_where_they_run(client):
    fit = MODEL.fit(FRAME["z"][:300], COORDS[:300], method=NEAR)
    for kind in (fit.bootstrap, fit.sandwich):
        here, there = kind(12, seed=3), kind(12, seed=3, client=client)
        np.testing.assert_allclose(there.cov, here.cov, rtol=1e-6)


def test_subsampling_on_the_workers(client):
    coords = RNG.uniform(0, 30, size=(8000, 2))
    model = sc.GaussianField(sc.GenWendland())
    y = model.with_params(scale=1, sill=2, coef=0).simulate(coords, seed=0)
    fit = model.fit(y, coords, method=NEAR)
    there = fit.subsample(128, client=client)
    assert there.se.tolist() == pytest.approx(fit.subsample(128).se.tolist(), rel=0.15)


def test_bad_input_is_named_from_the_workers(client, monkeypatch, tmp_path):
    def fit(frame=FRAME, y="z", **options):
        return MODEL.fit(y, ["x", "y"], data=in_pieces(frame), client=client, **options)

    repeated = pd.concat([FRAME, FRAME[:1]], ignore_index=True)
    for call, message in [
        (lambda: fit(FRAME.assign(z=np.where(FRAME.index == 800, -1, FRAME["z"]))), "row 800"),
        (lambda: fit(repeated), "rows 0 and 900"),
        (lambda: fit(y="height"), "no column 'height'"),
        (lambda: fit(y=FRAME["z"]), "must name its columns"),
        (lambda: MODEL.fit("z", ["x", "y"], data=tmp_path / "absent"), "not a Parquet"),
        (
            lambda: sc.GaussianField(sc.Exponential()).fit(
                FRAME["z"], COORDS, method=sc.FullLikelihood(), client=client
            ),
            "one process",
        ),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
    monkeypatch.setattr("spatcop.methods.estimation.distribute._BYTES_PER_SITE", 10**12)
    with pytest.raises(sc.InputError, match=r"needs about .* GB.*Add workers"):
        fit()

"""Copied rows are named, and leave the nugget and the intervals as they were."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import spatcop as sc
from spatcop.methods.estimation import distribute

MODEL = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
COORDS = np.random.default_rng(0).uniform(size=(380, 2))
VALUES = MODEL.with_params(scale=0.2, nugget=0.2, sill=1, coef=0).simulate(COORDS, seed=0)
CLEAN = pd.DataFrame(COORDS, columns=["x", "y"]).assign(z=VALUES)[:80]
METHODS = [sc.Pairwise(), sc.Pairwise(10), sc.FullLikelihood(), sc.Vecchia()]


def fitted(frame, model=MODEL, **options):
    return model.fit("z", ["x", "y"], data=frame, **options)


def copied(rows, jitter=0.0):
    noise = np.random.default_rng(1).normal(size=(len(rows), 3)) * [jitter, jitter, 50 * jitter]
    return pd.concat([CLEAN, CLEAN.iloc[rows] + noise], ignore_index=True)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_one_copied_row_is_named_and_changes_no_estimate(method):
    clean = fitted(CLEAN, method=method)
    with pytest.warns(sc.SpatcopWarning, match=r"row 80 \(of 5\).*Remove them"):
        fit = fitted(copied([5]), method=method)
    assert [*fit.params, fit.loglik] == pytest.approx([*clean.params, clean.loglik], rel=1e-6)
    assert fit.n_sites == len(fit.residuals()) == 81
    assert "copy another's place" in fit.summary()
    widths = [np.subtract(*each.predict(COORDS[[5]]).interval(0.9)) for each in (fit, clean)]
    # At a site seen k times the variance is at most 1 + 1 / k nuggets.
    assert np.sqrt(1.5 / 2) < widths[0] / widths[1] < 1


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("rows", [[5], [5] * 40, list(range(80))], ids=["one", "parked", "all"])
def test_near_copies_leave_the_nugget_and_the_coverage(method, rows):
    with pytest.warns(sc.SpatcopWarning, match="copy another's place and value, or nearly"):
        fit = fitted(copied(rows, jitter=2e-5), method=method)
    assert fit.params["nugget"] == pytest.approx(
        fitted(CLEAN, method=method).params["nugget"], abs=0.02
    )
    lower, upper = fit.predict(COORDS[80:]).interval(0.9)
    assert np.mean((lower < VALUES[80:]) & (VALUES[80:] < upper)) > 0.8


def test_rows_are_numbered_as_in_the_input():
    frame = copied([5])
    frame.loc[2, "z"] = np.nan
    with pytest.warns(sc.SpatcopWarning) as caught:
        fitted(frame, missing="drop")
    assert "row 80 (of 5)" in str(caught[1].message)


@pytest.mark.filterwarnings("ignore:some rows copy")
def test_standard_errors_and_a_saved_fit_leave_the_copies_out_too(tmp_path):
    fit, expected = fitted(copied([5, 9])), fitted(CLEAN).sandwich(10, seed=0).se.tolist()
    sc.save(fit, tmp_path / "fit")
    for each in (fit, sc.load(tmp_path / "fit")):
        assert each.sandwich(10, seed=0).se.tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:some rows copy")
def test_a_version_1_fit_keeps_its_terms_however_often_it_is_saved(tmp_path):
    sc.save(fitted(copied([5]), method=sc.Pairwise(10)), tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        record = json.loads(new.read("fit.json")) | {"version": 1}
        del record["keeps_copies"]
        for name in new.namelist():
            old.writestr(name, json.dumps(record) if name == "fit.json" else new.read(name))
    sc.save(sc.load(tmp_path / "old"), tmp_path / "again")
    assert sc.load(tmp_path / "again")._local.prepared.counts.n_pairs == 81 * 10


def test_a_nugget_stays_positive_for_the_copies_that_prediction_keeps():
    smooth = CLEAN.assign(z=np.sin(3 * CLEAN["x"]) + CLEAN["y"])
    with pytest.warns(sc.SpatcopWarning):
        fit = fitted(pd.concat([smooth, smooth[:1]]), method=sc.FullLikelihood())
    assert fit.params["nugget"] == 1e-6
    assert fit.krige(COORDS[:1]).mean == pytest.approx(smooth["z"][0], abs=1e-3)


def test_without_a_nugget_they_are_still_refused(client):
    for where in (None, client):
        with pytest.raises(sc.InputError, match="rows 5 and 80"):
            fitted(copied([5]), sc.GaussianField(sc.Exponential()), client=where)


@pytest.mark.parametrize("jitter", [0, 2e-5])
def test_a_cluster_leaves_out_the_same_rows(client, monkeypatch, jitter):
    monkeypatch.setattr(distribute, "_PAIRS_PER_SHARD", 200)
    frame, fits, messages = copied([*range(80), 3], jitter), [], []
    for where in (None, client):
        with pytest.warns(sc.SpatcopWarning, match="and 76 more") as caught:
            fits.append(fitted(frame, client=where))
        messages.append(str(caught[0].message))
    assert messages[0] == messages[1]
    assert fits[0]._fingerprint() == fits[1]._fingerprint()
    assert (fits[1].n_sites, fits[1].n_pairs) == (161, 720)
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=1e-6)

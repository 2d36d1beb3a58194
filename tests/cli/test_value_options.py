"""Non-detects and bounds, however a table records them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc
from spatcop.cli.pieces import has_plain_values

HELD = "--coords x,y --model lognormal+gaussian --fix scale=500 --fix nugget=0.2 --neighbors 2"
FIT = f"fit lab.csv {HELD} --json"
MODEL = sc.CopulaField(
    sc.Exponential(500, nugget=0.2), copula=sc.GaussianCopula(), marginal=sc.LogNormal()
)


@pytest.fixture
def lab(run, sites):
    """A laboratory's table, with each way of saying the same thing."""
    limit = np.where(sites.index % 2, 80.5, 120.0)
    low, zinc = (sites["zinc"] < limit).to_numpy(), sites["zinc"]
    value = zinc.mask(low, limit)
    table = sites.assign(
        zinc=value,
        limit=limit,
        low=low,
        text=np.where(low, "<", "") + value.astype(str),
        word=zinc.astype(object).mask(low, "ND"),
        empty=zinc.mask(low),
        half=zinc.mask(low, limit / 2),
        ones=low * 1,
        only_ones=np.where(low, 1, np.nan),
        found=~low * 1,
        yes=np.where(low, "No", "yes"),
        sign=np.where(low, "<", ""),
        minus=low * -1,
        remark=np.where(low, "B1", np.where(zinc > 300, "E", "")),
        top=np.where(low, limit, np.nan),
    )
    table.to_csv("lab.csv", index=False)
    return table


def by_the_library(lab, y="zinc ~ 1", **options):
    options = options or {"censored": "low"}
    return MODEL.fit(y, ["x", "y"], data=lab, method=sc.Pairwise(neighbors=2), **options)


@pytest.mark.parametrize(
    "options",
    [
        "--value text",
        "--value zinc --censored low",
        "--value zinc --censored sign",
        "--value zinc --censored minus",
        "--value zinc --nondetect ONES",
        "--value zinc --nondetect only_ones",
        "--value zinc --nondetect remark=b1,U",
        "--value zinc --detected found",
        "--value zinc --detected yes",
        "--value word --detection-limit limit",
        "--formula 'word ~ 1' --detection-limit limit",
        "--value empty --nondetect ones --detection-limit limit",
        "--value half --censored sign --detection-limit limit",
        "--value text --nondetect ones --detection-limit 3",
        "--lower empty --upper zinc",
        "--value empty --upper top",
    ],
)
def test_each_way_of_recording_gives_the_same_fit(run, lab, options):
    record, expected = json.loads(run(f"{FIT} {options}").stdout), by_the_library(lab)
    assert record["n_censored"] == lab["low"].sum() > 20
    assert record["loglik"] == pytest.approx(expected.loglik, rel=1e-9)
    assert record["params"] == pytest.approx(expected.params.to_dict(), rel=1e-4)


def test_classes_of_values_with_a_covariate(run, sites):
    lower = sites["zinc"] // 50 * 50
    table = sites.assign(lower=lower, upper=(lower + 50).where(lower < 400))
    table.to_csv("lab.csv", index=False)
    record = json.loads(run(f"{FIT} --lower lower --upper upper --covariates depth").stdout)
    bounds = sc.Interval(table["lower"], table["upper"].fillna(np.inf))
    assert record["params"] == pytest.approx(
        by_the_library(table, bounds, X="depth").params.to_dict()
    )


def test_a_flag_taken_in_the_wrong_sense_is_pointed_out(run, lab):
    said = run(f"{FIT} --value zinc --censored ones").stderr
    assert f"mark {lab['low'].sum()} as above their limits" in said
    assert "give their column as --nondetect" in said
    assert "give it as --nondetect" in run(f"{FIT} --value zinc --detected ones").stderr
    assert "give it as --detected" in run(f"{FIT} --value zinc --nondetect found").stderr
    assert "Warning" not in run(f"{FIT} --value zinc --nondetect ones").stderr


def test_signs_that_are_not_used_and_flags_that_mark_nothing(run, lab):
    lab[["x", "y", "sign", "zinc"]].assign(blank="").to_csv("lab.csv", index=False)
    assert "add --censored sign." in run(f"{FIT} --value zinc").stderr
    assert "Warning: the flags mark none" in run(f"{FIT} --value zinc --nondetect blank").stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--value word --missing drop", "has 'ND' or the like in rows {0}, {1}"),
        ("--value empty --nondetect ones --missing drop", "is empty, in rows {0}, {1}"),
        ("--value word --detection-limit empty", "--detection-limit gives no limit either"),
        ("--value word --detection-limit 0", "must be a column or a positive number"),
        ("--value zinc --censored yes", "--nondetect and --detected take other marks"),
        ("--value zinc --nondetect remark", "List the marks of a non-detect"),
        ("--value zinc --nondetect remark=U", "has none of U"),
        ("--value zinc --detected only_ones", "missing or infinite values: censored in rows"),
        ("--value text --censored ones", "the flag contradicts the sign"),
        ("--value zinc --censored low --detected found", "not both"),
        ("--lower zinc --upper half", "above the upper one in rows {0}, {1}"),
        ("--value zinc --upper limit", "outside its bounds"),
        ("--lower word --upper zinc", "has 'ND' in rows {0}, {1}"),
        ("--lower empty --upper zinc --covariates soil", "'soil' holds text"),
        ("--lower empty --formula 'zinc ~ 1'", "not a --formula"),
        ("--upper zinc", "fit --model binomial+gaussian to whether each did"),
        ("--value text --likelihood vecchia", "this --likelihood needs exact values"),
        ("--value text --model student-t", "Use --model student-t+gaussian"),
        ("--value text --model empirical+gaussian", "lognormal or box-cox"),
    ],
)
def test_a_mistake_names_the_rows_and_the_options(run, lab, options, cause):
    said = run(f"{FIT} {options}", code=2).stderr
    assert cause.format(*np.flatnonzero(lab["low"]) + 2) in said
    assert "()" not in said


@pytest.mark.slow
def test_a_cluster_reads_flags_and_limits(run, lab, client):
    lab.drop(columns="word").assign(commas=lab["text"].str.replace(".", ",")).to_parquet(
        "lab.parquet"
    )
    line = f"{FIT.replace('csv', 'parquet')} --scheduler {client.scheduler.address} --value"
    for options in ("text", "commas", "zinc --censored sign", "zinc --detected found"):
        record = json.loads(run(f"{line} {options}").stdout)
        assert record["n_censored"] == lab["low"].sum()
        assert record["loglik"] == pytest.approx(by_the_library(lab).loglik, rel=1e-6)


def test_parquet_stays_in_pieces_only_if_no_cell_needs_care(run, lab):
    commas, classes = lab["text"].str.replace(".", ","), lab["text"].astype("category")
    lab.assign(word=lab["word"].astype(str), commas=commas, classes=classes).to_parquet(
        "lab.parquet"
    )
    expected = {
        ("text", None): True,
        ("classes", None): True,
        ("zinc", "low"): True,
        ("top", "sign"): True,
        ("commas", None): False,
        ("word", None): False,
        ("empty", "low"): False,
    }
    assert {key: has_plain_values(Path("lab.parquet"), *key) for key in expected} == expected


def test_the_semivariogram_heeds_the_flags(run, lab):
    result = run("variogram lab.csv --value zinc --detected yes --coords x,y --bins 3 --json")
    expected = sc.variogram("zinc", ["x", "y"], data=lab, censored="low", bins=3).to_frame()
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(result.stdout)["bins"]), expected)


@pytest.fixture
def apart(run):
    """Sites too far apart to inform each other, under a standard normal distribution."""
    Path("far.csv").write_text("well,x,z\na,0,1.5\nb,100,<0\nc,200,NA\nd,300,>1\ne,400,-0.5\n")
    run(
        "fit far.csv --value z --coords x --missing drop -o far.spatcop "
        "--fix scale=1 --fix nugget=0 --fix sill=1 --fix coef=0"
    )


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_imputed_values_follow_the_truncated_distribution(run, apart):
    table = printed(run("impute far.spatcop --quantiles 0.5"))
    expected = pd.DataFrame(
        {"data_row": [2, 4], "x": [100.0, 300], "lower_bound": [None, 1], "upper_bound": [0, None]}
    )
    pd.testing.assert_frame_equal(table.iloc[:, :4], expected)
    truth = stats.truncnorm([-np.inf, 1], [0, np.inf])
    np.testing.assert_allclose(table["mean"], truth.mean(), atol=0.05)
    np.testing.assert_allclose(table["quantile_0.5"], truth.median(), atol=0.05)


def test_imputed_values_complete_the_table_that_was_fitted(run, apart):
    table = printed(run("impute far.spatcop --data far.csv --thresholds 0"))
    assert table["well"].tolist() == list("abcde")
    np.testing.assert_array_equal(table["imputed"], [0, 1, np.nan, 1, 0])
    np.testing.assert_allclose(table["mean"], [1.5, -0.798, np.nan, 1.525, -0.5], atol=0.05)
    np.testing.assert_array_equal(table["exceedance_0"], [1, 0, np.nan, 1, 0])
    assert table["variance"][[0, 4]].tolist() == [0, 0]
    pd.read_csv("far.csv")[::-1].to_csv("sorted.csv", index=False)
    assert "table that was fitted" in run("impute far.spatcop --data sorted.csv", code=2).stderr
    assert "overwrite" in run("impute far.spatcop --data far.csv -o far.csv", code=2).stderr


def test_there_is_nothing_to_impute_among_exact_values(run, saved):
    saved()
    assert "nothing to impute" in run("impute zinc.spatcop", code=2).stderr


def test_the_chance_of_a_non_detect(run, apart):
    line = "predict far.spatcop --bounds 50:150 --shape 2"
    table = printed(run(f"{line} --below 0,-1"))
    np.testing.assert_allclose(
        table[["below_0", "below_-1"]], [stats.norm.cdf([0, -1])] * 2, atol=0.01
    )
    assert "use --below or --thresholds" in run(f"{line} --pmf 0", code=2).stderr


def test_cross_validation_scores_as_the_library_does(run, lab):
    run(f"{FIT} --value text -o lab.spatcop")
    result = run("cross-validate lab.spatcop --folds 2 --draws 512 --json -o held.csv")
    expected = sc.cross_validate(sc.load("lab.spatcop"), 2, draws=512, seed=0)
    assert json.loads(result.stdout)["scores"] == pytest.approx(expected.scores.to_dict())
    held = pd.read_csv("held.csv").sort_values("data_row")
    assert held["data_row"].tolist() == list(range(1, 121))
    assert held["censored"].tolist() == lab["low"].tolist()

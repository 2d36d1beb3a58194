"""Counts with their exposure or trials, zeros, and values on a bound."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc
from spatcop.cli.candidates import candidates
from spatcop.cli.models import families
from spatcop.data.inputs.reader import Reader
from spatcop.data.inputs.sizes import GivenSize

FAR = "--bounds 50:150 --shape 2 --draws 512"
FIXED = "--coords x --fix scale=1 --fix nugget=0 --fix coef=0 -o far.spatcop"


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture
def far(run):
    """Sites too far apart to inform a target, which therefore has the marginal distribution."""
    Path("far.csv").write_text("x,count,hours\n0,1,2\n100,0,3\n200,5,10\n")
    return f"fit far.csv --value count {FIXED}"


def test_a_map_is_for_the_median_exposure_unless_told(run, far):
    run(f"{far} --model poisson+gaussian --exposure hours")
    result = run(f"predict far.spatcop {FAR} --pmf 0,2 --below 2")
    assert "an exposure of 3, the data's median (see --exposure)" in result.stderr
    truth = stats.poisson(3)
    np.testing.assert_allclose(
        printed(result)[["pmf_0", "pmf_2", "below_2"]],
        [[*truth.pmf([0, 2]), truth.cdf(1)]] * 2,
        atol=0.01,
    )
    mean = printed(run(f"predict far.spatcop {FAR} --exposure 20"))["mean"]
    np.testing.assert_allclose(mean, 20, rtol=0.01)


def test_targets_bring_their_own_exposure(run, far):
    run(f"{far} --model poisson+gaussian --exposure hours")
    Path("new.csv").write_text("x,Hours,days,bad\n50,4,96,1\n150,NA,24,0\n250,8,48,1\n")
    line = "predict far.spatcop --targets new.csv --kriging"
    assert "lack ['Hours'] in row 3" in run(line, code=2).stderr
    np.testing.assert_allclose(printed(run(f"{line} --missing drop"))["mean"], [4, 8])
    np.testing.assert_allclose(printed(run(f"{line} --exposure days"))["mean"], [96, 24, 48])
    assert "not in row 3, such as 0" in run(f"{line} --exposure bad", code=2).stderr
    assert "give --exposure, and not --trials" in run(f"{line} --trials 4", code=2).stderr
    assert "needs a table" in run("predict far.spatcop --exposure days", code=2).stderr


def test_a_map_is_for_the_median_trials_unless_told(run, far):
    run(f"{far} --model binomial+gaussian --trials hours")
    result = run(f"predict far.spatcop {FAR}")
    assert "for 3 trials, the data's median" in result.stderr
    np.testing.assert_allclose(printed(result)["mean"], 1.5, atol=0.01)
    table = printed(run(f"predict far.spatcop {FAR} --trials 4 --pmf 4"))
    np.testing.assert_allclose(table["pmf_4"], 1 / 16, atol=0.01)


@pytest.mark.parametrize(
    "source",
    ["far.spatcop", "far.spatcop --conditional", "--model binomial+gaussian --fix scale=1"],
)
def test_draws_are_of_the_trials(run, far, source):
    run(f"{far} --model binomial+gaussian --trials hours")
    line = f"simulate {source} --bounds 1000:9000 --shape 200 --trials 100 --seed 1"
    draws = printed(run(line))["draw_1"]
    assert (draws == draws.round()).all()
    assert (draws.mean(), draws.std()) == pytest.approx((50, 5), abs=1.2)


def test_conditional_draws_lie_at_their_own_nodes(run, saved):
    fit = saved()
    line = "simulate zinc.spatcop --conditional --shape 12,7 --within 150 --size 2 --seed 1"
    table = printed(run(line))
    assert len(table) < 12 * 7
    expected = fit.sample(table[["x", "y"]], size=2, seed=1)
    np.testing.assert_allclose(table[["draw_1", "draw_2"]].T, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ("1 -2 3", "poisson+gaussian", "whole numbers from 0, and is not in row 3, such as -2"),
        ("1 2 0.5", "poisson+gaussian", "row 4, such as 0.5. Give a rate or a share as its count"),
        ("1 2 5", "binomial+gaussian --trials 4", "the value is more than its trials in row 4"),
        ("1 2 0", "binomial+gaussian", "row 3. Without --trials, a binomial value is presence"),
        ("1 2 0", "binomial+gaussian --trials 2.5", "--trials must be a column or a whole number"),
        ("1 2 0", "poisson+gaussian --exposure count", "must be positive, and is not in row 4"),
        ("1 2 0", "gaussian --exposure 2", "such as --model negative-binomial+gaussian"),
        ("1 2 0", "poisson+gaussian --trials 2", "binomial+gaussian. This one takes --exposure."),
        ("1 2 0", "gamma+gaussian", "For zeros, use --model zero-inflated-gamma+gaussian."),
        ("1 2 0", "beta+gaussian --support 0,2", "use --model inflated-beta+gaussian."),
    ],
)  # fmt: skip
def test_impossible_values_are_named_by_row(run, counts, options, cause):
    pd.DataFrame({"x": [0, 1, 2], "count": counts.split()}).to_csv("bad.csv", index=False)
    assert cause in run(f"fit bad.csv --value count {FIXED} --model {options}", code=2).stderr


def test_marginals_with_masses_have_names():
    marginals = families("marginal")
    assert marginals["zero-inflated-poisson"]() == sc.ZeroInflated(sc.Poisson())
    assert marginals["inflated-beta"](support=(0, 9)) == sc.Beta(support=(0, 9), inflated=True)
    assert marginals["beta-binomial"]() == sc.BetaBinomial()
    assert not {"zero-inflated-normal", "zero-inflated-zero-inflated"} & set(marginals)


SPREAD = np.linspace(0.5, 90.5, 40)
POSITIVE = {"zero-inflated-lognormal", "zero-inflated-gamma", "zero-inflated-weibull"}
COUNTS = {"negative-binomial", "poisson"}
HEAVY = {"skew-gaussian", "student-t", "tukey-h", "two-piece-tukey-h"}
CONTINUOUS = {"gaussian", "gamma", "lognormal", "weibull"}


@pytest.mark.parametrize(
    ("y", "options", "marginals"),
    [
        (np.arange(40) % 2, {}, {"binomial"}),
        (np.arange(40) % 9 + 1, {}, COUNTS),
        (np.arange(40) % 9, {}, COUNTS | {"zero-inflated-negative-binomial"}),
        (np.arange(100, 140), {"exposure": 2}, COUNTS),
        (np.arange(40) % 9 + 1, {"trials": 9}, {"binomial", "beta-binomial"}),
        (np.rint(SPREAD + 10), {}, CONTINUOUS),
        (np.r_[np.zeros(9), SPREAD], {}, POSITIVE),
        (np.r_[np.zeros(9), SPREAD / 100], {}, POSITIVE | {"inflated-beta"}),
        (np.r_[0, SPREAD], {}, HEAVY | {"gaussian", "normal"}),
        (np.r_[0, SPREAD], {"support": (0, np.inf)}, POSITIVE),
        (np.r_[np.zeros(5), np.rint(SPREAD), [100] * 5], {}, {"inflated-beta"}),
        (np.r_[SPREAD, 100], {"support": (0, 100)}, {"inflated-beta"}),
        (["<0.5"] * 9 + list(SPREAD), {}, CONTINUOUS),
        (["<-3", *SPREAD], {}, {"gaussian", "tukey-h", "normal"}),
    ],
)  # fmt: skip
def test_compare_offers_the_models_of_each_kind(y, options, marginals):
    size = GivenSize.of(options.get("exposure"), options.get("trials"))
    data = Reader(y, np.arange(len(y)), None, "raise", size=size).read(None)
    names, _ = candidates(data, options.get("support"))
    assert {name.partition("+")[0] for name in names} == marginals
    assert data.bounds is None or "gamma" not in names  # the field, which takes no censoring


@pytest.fixture
def zeros(run, sites):
    table = sites.assign(rain=(sites["zinc"] - sites["zinc"].quantile(0.75)).clip(lower=0))
    table.assign(cover=(sites["zinc"] - 60).clip(0, 100)).to_csv("sites.csv", index=False)
    return "compare sites.csv --coords x,y --neighbors 2 --replicates 4 --json -o best.spatcop"


def test_compare_saves_a_model_of_the_zeros(run, zeros):
    record = json.loads(run(f"{zeros} --value rain --fix nu=2").stdout)
    assert (len(record["models"]), record["failed"]) == (9, {})
    assert sc.load("best.spatcop").params["zero"] == pytest.approx(0.75, abs=0.05)


def test_a_density_does_not_win_on_ties(run, zeros):
    named = f"{zeros} --value rain --model tukey-h --model gaussian"
    said = run(named).stderr
    assert "zero-inflated-gamma+gaussian" in said
    assert "Saved gaussian" in said
    record = json.loads(run(f"{named} --model zero-inflated+gaussian").stdout)
    assert record["best"] == "zero-inflated+gaussian"


def test_compare_finds_the_bounds_of_percentages(run, zeros):
    record = json.loads(run(f"{zeros} --value cover --fix nu=2").stdout)
    assert record["best"].startswith("inflated-beta+")
    assert sc.load("best.spatcop").model.marginal.support == (0, 100)


def test_map_takes_the_exposure_of_the_data_and_of_the_targets(run, sites):
    hours = 1 + sites.index[:30] % 3
    table = sites[:30].assign(hours=hours, count=(sites["zinc"][:30] * hours / 100).round())
    table.to_csv("sites.csv", index=False)
    line = "map sites.csv --value count --coords x,y --shape 3 --within box -o map.csv --pmf 0"
    assert "needs that of the data" in run(f"{line} --target-exposure 5", code=2).stderr
    run(f"{line} --exposure hours --target-exposure 5 --save pool.spatcop")
    pool, written = sc.load("pool.spatcop"), pd.read_csv("map.csv")
    np.testing.assert_array_equal(pool.data.size, hours)
    expected = pool.predict(written[["x", "y"]], exposure=5)
    np.testing.assert_allclose(written[["mean", "pmf_0"]].T, [expected.mean, expected.pmf(0)])

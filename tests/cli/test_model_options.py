"""Sums of correlations, --vary and --error-variance, against the same fits in Python."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatcop as sc

DATA = "--value v --coords x,y --neighbors 6"
SUM = sc.Sum([sc.Exponential(100), sc.Matern(700)], [0.5], nugget=0.05)
CASES = {
    "sum": (
        "--correlation exponential+matern --fix scale_1=100 --fix nugget=0.05",
        sc.GaussianField(sc.Exponential(100, nugget=0.05) + sc.Matern()),
        None,
    ),
    "vary": (
        "--vary 'sill ~ depth + soil' --fix nugget=0.05",
        sc.GaussianField(sc.Exponential(nugget=0.05), sill="~ depth + soil"),
        None,
    ),
    "errors": (
        "--error-variance NOISE --fix nugget=0",
        sc.GaussianField(sc.Exponential()),
        "noise",
    ),
}
each_case = pytest.mark.parametrize(("options", "model", "errors"), CASES.values(), ids=CASES)


@pytest.fixture
def table(run, sites):
    values = sc.GaussianField(SUM, sill=1, coef=0).simulate(sites[["x", "y"]], seed=0)
    table = sites.assign(v=values, noise=sites["depth"] / 5).round(4)
    table.to_csv("table.csv", index=False)
    table[:4].assign(x=table["x"] + 50).to_csv("wells.csv", index=False)
    return table


def in_python(table, model, errors):
    return model.fit("v", ["x", "y"], data=table, method=sc.Pairwise(6), error_variance=errors)


@each_case
def test_fit_predict_and_simulate(run, table, options, model, errors):
    fit, wells = in_python(table, model, errors), pd.read_csv("wells.csv")
    line = f"fit table.csv {DATA} {options} --se sandwich --replicates 20 --json -o v.spatcop"
    record = json.loads(run(line).stdout)
    assert record["params"] == pytest.approx(fit.params.to_dict())
    assert record["se"] == pytest.approx(fit.sandwich(20, seed=0).se.to_dict())

    def column(command, name):
        output = run(f"{command} v.spatcop --targets wells.csv --seed 1").stdout
        return pytest.approx(pd.read_csv(io.StringIO(output))[name].to_numpy())

    assert fit.predict(wells).quantile(0.95) == column("predict", "quantile_0.95")
    assert fit.krige(wells).variance == column("predict --kriging", "variance")
    assert fit.sample(wells, seed=1) == column("simulate --conditional", "draw_1")
    X = wells if fit.data.design.variables else None
    assert fit.model.simulate(wells[["x", "y"]], X, seed=1) == column("simulate", "draw_1")


@pytest.mark.slow
def test_all_three_on_a_cluster_in_a_ranking_and_in_a_report(run, table, client):
    options = (
        f"{DATA} --correlation exponential+matern --fix scale_1=100 --fix scale_2=700 "
        "--fix nugget=0 --vary 'sill ~ depth' --error-variance noise --json"
    )
    model = sc.GaussianField(sc.Exponential(100) + sc.Matern(700), sill="~ depth")
    expected = in_python(table, model, "noise").params.to_dict()
    table.to_parquet("table.parquet")
    spread = run(f"fit table.parquet {options} --scheduler {client.scheduler.address}").stdout
    assert json.loads(spread)["params"] == pytest.approx(expected, rel=1e-3, abs=1e-4)

    models = "--model gaussian --model student-t --replicates 20"
    ranking = json.loads(run(f"compare table.csv {options} {models} -o v.spatcop").stdout)
    assert ranking["models"][0]["params"] == pytest.approx(expected)
    assert "--error-variance needs" in ranking["failed"]["student-t"]

    assert "left out" not in run("report v.spatcop --targets table.csv").stderr
    assert all(name in Path("v.html").read_text("utf-8") for name in expected)
    assert "depends on ['depth']" in run("predict v.spatcop", code=2).stderr


def test_a_sum_is_simulated_without_a_fit(run):
    fixed = {"scale_1": 100, "scale_2": 700, "weight_2": 0.5, "nugget": 0.05, "sill": 1}
    options = " ".join(f"--fix {name}={value}" for name, value in fixed.items())
    line = f"simulate --correlation exponential+matern {options} --targets sites.csv --seed 3"
    found = pd.read_csv(io.StringIO(run(line).stdout))
    expected = sc.GaussianField(SUM, sill=1, coef=0).simulate(found[["x", "y"]], seed=3)
    np.testing.assert_allclose(found["draw_1"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--correlation exponential+", "'' is not one of"),
        ("--correlation exponential+matern --fix scale=1", "scale_1, scale_2"),
        ("--vary sill", "such as 'sill ~ elev'"),
        ("--vary 'sill ~'", "such as 'sill ~ elev'"),
        ("--vary 'nugget ~ depth'", "same at every site"),
        ("--vary 'sill ~ height'", "no column 'height'"),
        ("--vary 'sill ~ depth' --fix sill=1", "named twice"),
        ("--vary 'sill ~ np.i0(depth)' -o v.spatcop", "could not be saved"),
        ("--error-variance height", "--error-variance"),
        ("--error-variance noise,depth", "takes one column"),
        ("--error-variance soil", "soil"),
        ("--error-variance v", "negative in rows"),
        ("--error-variance noise --model student-t", "Use --model gaussian"),
    ],
)
def test_refusals(run, table, options, message):
    assert message in run(f"fit table.csv {DATA} {options}", code=2).stderr

"""Families and their parameters, by the names that the command line gives them."""

import json
from pathlib import Path

import pytest

import spatcop as sc


def test_a_transform_with_anisotropy_in_depth(run, sites):
    metric = sc.Anisotropic(30, 1, vertical_ratio=200, dip=5)
    model = sc.CopulaField(
        sc.Spherical(1000, nugget=0.2, metric=metric),
        copula=sc.GaussianCopula(),
        marginal=sc.BoxCox(),
    )
    result = run(
        "fit sites.csv --value zinc --coords x,y,depth --model box-cox+gaussian --json "
        "--correlation spherical --metric anisotropic --fix angle=30 --fix ratio=1 "
        "--fix vertical_ratio=200 --fix dip=5 --fix scale=1000 --fix nugget=0.2"
    )
    expected = model.fit("zinc", ["x", "y", "depth"], data=sites).params.to_dict()
    assert json.loads(result.stdout)["params"] == pytest.approx(expected)


def test_a_family_of_ones_own_is_fitted_saved_and_mapped(run, registry):
    Path("mine.py").write_text(
        "import numpy as np, spatcop as sc\n"
        "@sc.register\n"
        "class MyDecay(sc.Correlation):\n"
        "    def rho(self, t):\n"
        "        return np.exp(-t)\n"
    )
    line = "fit sites.csv --value zinc --coords x,y --model lognormal+gaussian --json"
    mine = run(f"--families mine.py {line} --correlation my-decay -o fit.spatcop")
    expected = json.loads(run(line).stdout)["params"]
    assert json.loads(mine.stdout)["params"] == pytest.approx(expected, rel=1e-6)
    registry.clear()
    assert "use --families" in run("predict fit.spatcop -o map.csv", code=2).stderr
    run("--families mine.py predict fit.spatcop --spacing 500 -o map.csv")
    assert "mean" in Path("map.csv").read_text()

    Path("mine.py").write_text("1 / 0")
    assert "ZeroDivisionError" in run(f"--families mine.py {line}", code=2).stderr

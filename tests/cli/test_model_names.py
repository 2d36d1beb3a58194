"""Families and their parameters, by the names that the command line gives them."""

import json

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

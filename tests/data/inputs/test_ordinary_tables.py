"""Ways of holding the same table, which must give the same fit."""

import numpy as np
import pandas as pd
import pytest

import spatcop as sc

TABLE = pd.DataFrame({"x": range(12), "soil": ["peat", "sand"] * 6, "z": np.sin(range(12))})
MODEL = sc.GaussianField(sc.Exponential(1), sill=1)


@pytest.mark.parametrize("way", ["arrow", "arrow dictionary", "unused class", "home"])
def test_the_coefficients_are_the_means_of_the_classes(way, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    TABLE.astype({"soil": "category" if "dictionary" in way else object}).to_parquet(tmp_path / "t")
    data = {
        "unused class": TABLE.astype({"soil": pd.CategoricalDtype(["clay", "peat", "sand"])}),
        "home": "~/t",
    }.get(way, pd.read_parquet(tmp_path / "t", dtype_backend="pyarrow"))
    fit = MODEL.fit("z ~ soil", "x", data=data, method=sc.Independence())
    peat, sand = TABLE.groupby("soil")["z"].mean()
    np.testing.assert_allclose(fit.params, [peat, sand - peat], atol=1e-6)
    if way != "home":
        sc.save(fit, tmp_path / "fit")
        np.testing.assert_allclose(
            sc.load(tmp_path / "fit").krige(data).mean, TABLE["z"], atol=1e-6
        )

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import spatcop as sc
from spatcop.cli.main import main


@pytest.fixture(scope="session")
def sites():
    """Simulated positive values on 4 km by 2 km of the Dutch grid."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform((180e3, 330e3), (184e3, 332e3), (120, 2)), columns=["x", "y"])
    table["depth"], table["soil"] = rng.uniform(size=120), rng.choice(["clay", "peat"], 120)
    truth = sc.CopulaField(
        sc.Exponential(500, nugget=0.2),
        copula=sc.GaussianCopula(),
        marginal=sc.LogNormal(1),
        coef=5,
    )
    return table.assign(zinc=truth.simulate(table[["x", "y"]], seed=2)).round(3)


@pytest.fixture
def run(sites, tmp_path, monkeypatch):
    """Runs a command in a folder that holds sites.csv, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    sites.to_csv("sites.csv", index=False)

    def command(line, *more, code=0):
        result = CliRunner().invoke(main, [*shlex.split(line), *more], catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    return command


@pytest.fixture
def saved(run, sites):
    """Saves a lognormal fit, by the library, as zinc.spatcop."""

    def fit_and_save(formula="zinc ~ 1", crs=None, data=sites, coords=("x", "y"), **options):
        table = data.copy()
        table.attrs = {"coords": list(coords), "crs": crs}
        shape = sc.Exponential(nugget=sc.Free(), **options)
        model = sc.CopulaField(shape, copula=sc.GaussianCopula(), marginal=sc.LogNormal())
        with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
            fit = model.fit(formula, list(coords), data=table)
        sc.save(fit, "zinc.spatcop")
        return fit

    return fit_and_save

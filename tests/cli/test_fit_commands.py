import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import spatcop as sc
from spatcop.cli.candidates import suited_to
from spatcop.cli.models import families
from spatcop.core.parameters import Parametric
from spatcop.methods.estimation import optimiser

ZINC = "sites.csv --value zinc --coords x,y"
DEFAULT = sc.GaussianField(sc.Exponential(nugget=sc.Free()))


def assert_reports(result, fit, rel=1e-9):
    record = json.loads(result.stdout)
    assert record["params"] == pytest.approx(fit.params.to_dict(), rel=rel)
    assert (record["loglik"], record["converged"]) == (pytest.approx(fit.loglik), True)
    return record


def test_the_default_is_gaussian_and_exponential_with_a_free_nugget(run, sites):
    fit = DEFAULT.fit("zinc", ["x", "y"], data=sites)
    assert_reports(run(f"fit {ZINC} --json"), fit)
    assert run(f"fit {ZINC}").stdout == f"{fit.summary()}\n"


def test_the_options_reach_the_model_the_errors_and_the_file(run, sites):
    model = sc.CopulaField(
        sc.Matern(smoothness=0.6, nugget=0.1),
        copula=sc.ClaytonLikeCopula(nu=2, reflected=True),
        marginal=sc.Beta(support=(0, 9000)),
    )
    method = sc.Pairwise(3, conditional=True)
    fit = model.fit("zinc ~ depth + soil", ["x", "y"], data=sites, method=method)
    result = run(
        f"fit {ZINC} --covariates Depth,soil --model beta+reflected-clayton --support 0,9000 "
        "--correlation matern --fix smoothness=0.6 --fix nugget=0.1 --fix nu=2 --neighbors 3 "
        "--likelihood conditional --se sandwich --replicates 10 --seed 3 --json -o fit.spatcop"
    )
    record = assert_reports(result, fit)
    assert record["se"] == pytest.approx(fit.sandwich(10, seed=3).se.to_dict())
    assert record["fixed"] == {"smoothness": 0.6, "nugget": 0.1, "nu": 2}
    assert sc.load("fit.spatcop").summary() == fit.summary()


def test_a_formula_a_freed_parameter_and_a_full_likelihood(run, sites):
    model = sc.GaussianField(sc.PoweredExponential(exponent=sc.Free(0.9)))
    formula = "np.log(zinc) ~ center(depth)"
    fit = model.fit(formula, ["x", "y"], data=sites, method=sc.FullLikelihood())
    line = (
        "fit sites.csv --coords x,y --correlation powered-exponential --free exponent=0.9 "
        "--fix nugget=0 --likelihood full --se information --json --formula"
    )
    record = assert_reports(run(line, formula), fit)
    assert record["plic"] == pytest.approx(fit.aic)


def test_every_family_has_a_name():
    named = [
        getattr(kind, "func", kind)
        for base in ("field", "marginal", "copula", "correlation")
        for kind in families(base).values()
        if getattr(kind, "func", kind).__module__.startswith("spatcop.")
        and isinstance(getattr(kind, "func", kind), type)
    ]
    named += [sc.Field, sc.Marginal, sc.Copula, sc.Correlation]
    others = {sc.CopulaField, sc.ScipyMarginal, sc.Sum, sc.Anisotropic, sc.Chordal, sc.GreatCircle}
    public = [kind for kind in vars(sc).values() if isinstance(kind, type)]
    assert {kind for kind in public if issubclass(kind, Parametric)} == {*named, *others}


def test_awkward_names_and_a_spreadsheets_layout(run, sites):
    names = {"zinc": "Zn ~ `total`, mg/kg", "x": "east, m", "soil": "__import__('os')"}
    sites.rename(columns=names).to_csv("odd.csv", sep=";", decimal=",", encoding="utf-16")
    result = run(
        "fit odd.csv --json --decimal , -o fit.spatcop --value",
        *(names["zinc"], "--coords", '"east, m",Y', "--covariates", names["soil"]),
    )
    expected = DEFAULT.fit("zinc ~ soil", ["x", "y"], data=sites)
    assert json.loads(result.stdout)["loglik"] == pytest.approx(expected.loglik)
    assert sc.load("fit.spatcop").params.index[1] == "__import__('os')[T.peat]"


def test_missing_values_are_refused_or_dropped_aloud(run, sites):
    sites.assign(zinc=sites["zinc"].mask(sites.index == 4, -9999)).to_csv("sites.csv", index=False)
    line = f"fit {ZINC} --na-values -9999 --json"
    assert "row 6. Fill them, or pass --missing drop" in run(line, code=2).stderr
    result = run(f"{line} --missing drop")
    assert_reports(result, DEFAULT.fit("zinc", ["x", "y"], data=sites.drop(4)))
    assert result.stderr.startswith("Warning: dropped 1 of 120 rows")


def test_degrees_choose_the_metric_only_through_a_crs(run, sites):
    geopandas = pytest.importorskip("geopandas")
    table = sites.assign(lon=sites["x"] / 1e3 - 175, lat=sites["y"] / 1e3 - 280)
    table.to_csv("sites.csv", index=False)
    points = geopandas.points_from_xy(table["lon"], table["lat"], crs=4326)
    geopandas.GeoDataFrame(table, geometry=points).to_file("sites.gpkg")
    on_sphere = sc.GaussianField(sc.Exponential(metric="greatcircle"))
    fit = on_sphere.fit("zinc", ["lon", "lat"], data=table)

    line = "fit sites.csv --value zinc --fix nugget=0 --json --coords"
    assert_reports(run(f"{line} lon,lat --crs 4326"), fit)
    assert_reports(run("fit sites.gpkg --value zinc --fix nugget=0 --json"), fit)
    assert "on a plane" in run(f"{line} lon,lat").stderr
    assert "longitude comes first" in run(f"{line} lat,lon --crs 4326", code=2).stderr
    assert "Chordal" in run("fit sites.gpkg --value zinc --correlation matern").stdout
    assert "does not convert" in run("fit sites.gpkg --value zinc --crs 28992", code=2).stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv --value zinc --coords x,y", "does not exist"),
        ("fit sites.csv --coords x,y", "--value"),
        ("fit sites.csv --value zinc", "--coords X,Y"),
        ("fit sites.csv --value zink --coords x,y", "Did you mean 'zinc'"),
        ("fit sites.csv --value soil --coords x,y", "has text: '"),
        ("fit sites.csv --value zinc --coords x,x", "twice"),
        ("fit sites.csv --formula 'zinc ~ (' --coords x,y", "cannot be read"),
        ("fit sites.csv --formula 'zinc ~ np.cumsum(x)' --coords x,y -o f", "could not be saved"),
        (f"fit {ZINC} --formula 'zinc ~ x'", "not both"),
        (f"fit {ZINC} --model lognormal", "Did you mean lognormal+gaussian"),
        (f"fit {ZINC} --model beta+gaussian", "strictly inside the support"),
        (f"fit {ZINC} --support 0,100", "for a beta marginal"),
        (f"fit {ZINC} --fix nuget=0", "no parameter is named 'nuget'"),
        (f"fit {ZINC} --fix nugget", "a name and a number"),
        (f"fit {ZINC} --fix nugget=2", "must lie in"),
        (f"fit {ZINC} --cutoff 0.001", "--neighbors 10"),
        (f"fit {ZINC} --likelihood full --neighbors 3", "has no pairs"),
        (f"fit {ZINC} --se information", "--se sandwich"),
        (f"fit {ZINC} --metric greatcircle", "degrees"),
        (f"fit {ZINC} --workers 2 --scheduler here", "not both"),
        (f"fit {ZINC} -o sites.csv", "overwrite the input"),
        (f"fit {ZINC} -o absent/fit.spatcop", "folder does not exist"),
        (f"compare {ZINC} --support 0,100", "values are outside --support"),
        (f"compare {ZINC} --model beta+gaussian", "no model could be fitted"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(line, cause, run):
    before = Path("sites.csv").read_bytes()
    result = run(line, code=2)
    assert cause in result.stderr
    assert (result.stdout, os.listdir(), Path("sites.csv").read_bytes()) == (
        "",
        ["sites.csv"],
        before,
    )


def test_no_convergence_has_its_own_code_and_keeps_the_result(run, monkeypatch):
    monkeypatch.setattr(optimiser, "MAX_EVALUATIONS", 2)
    result = run(f"fit {ZINC} --json -o fit.spatcop", code=3)
    assert json.loads(result.stdout)["converged"] is False
    assert "did not converge" in result.stderr
    assert not sc.load("fit.spatcop").converged


@pytest.mark.parametrize(
    ("values", "wanted", "unwanted"),
    [
        ((0, np.inf, 5, 4), "weibull+clayton", "student-t"),
        ((0, np.inf, 30, 4), "student-t", "beta+gaussian"),
        ((0, 100, 60, 20), "beta+reflected-clayton", "gamma"),
        ((-np.inf, np.inf, 0, 1), "skew-gaussian", "lognormal+gaussian"),
    ],
)
def test_the_support_chooses_the_candidates(values, wanted, unwanted):
    assert {"gaussian", wanted, unwanted} - set(suited_to(*values)) == {unwanted}


def test_compare_finds_the_distribution_that_made_the_data(run):
    line = f"compare {ZINC} --neighbors 2 --replicates 8 --fix nu=2 --json -o best.spatcop"
    record = json.loads(run(line).stdout)
    assert record["best"].startswith("lognormal+")
    assert (len(record["models"]), record["failed"]) == (11, {})
    assert {model["n_pairs"] for model in record["models"]} == {240}
    assert record["models"][-1]["model"] == "gaussian"
    assert sc.load("best.spatcop").loglik == record["models"][0]["loglik"]


def test_compare_ranks_as_the_library_does_and_names_the_failures(run, sites):
    gamma = sc.GammaField(sc.Exponential(nugget=0.2))
    models = {"gaussian": DEFAULT.with_params(nugget=0.2), "gamma": gamma}
    fits = {name: model.fit("zinc", ["x", "y"], data=sites) for name, model in models.items()}
    expected = sc.compare(fits, replicates=8, seed=0).to_string(float_format="{:.1f}".format)
    names = ["gaussian", "beta+gaussian", "gamma", "empirical+gaussian"]
    line = f"compare {ZINC} --fix nugget=0.2 --replicates 8"
    printed = run(line, *(f"--model={name}" for name in names)).stdout
    assert printed.startswith(expected)
    assert "beta+gaussian: the value must lie strictly inside" in printed
    assert "empirical+gaussian: its likelihood is of another kind" in printed
    assert "Best: gamma." in printed


def test_a_scheduler_reads_parquet_in_pieces(run, sites, client):
    sites.to_parquet("sites.parquet")
    line = (
        f"fit sites.parquet --value ZINC --coords x,y --json --scheduler {client.scheduler.address}"
    )
    assert_reports(run(line), DEFAULT.fit("zinc", ["x", "y"], data=sites), rel=1e-3)
    assert client.status == "running"


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    monkeypatch.setattr("spatcop.engines.parallel.connect._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = run(f"fit {ZINC} --scheduler {address}", code=2)
    assert "no Dask scheduler answers" in result.stderr


def spatcop_process(line):
    command = [sys.executable, "-m", "spatcop", *line.split()]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_workers_start_and_stop_quietly(run, sites):
    with spatcop_process(f"fit {ZINC} --json --workers 1") as process:
        printed, said = process.communicate(timeout=300)
    assert (process.returncode, said) == (0, "")
    expected = DEFAULT.fit("zinc", ["x", "y"], data=sites)
    assert json.loads(printed)["loglik"] == pytest.approx(expected.loglik)


def test_a_signal_ends_the_command_with_no_file(run):
    with spatcop_process(f"compare {ZINC} --model gamma --replicates 100000 -o best") as process:
        assert process.stderr.readline() == "[1/1] gamma\n"
        process.send_signal(signal.SIGTERM)  # handled as Ctrl-C, which a background job ignores
        _, said = process.communicate(timeout=60)
    assert (process.returncode, os.listdir()) == (130, ["sites.csv"])
    assert said.startswith("Error: interrupted")


def test_an_interrupt_within_a_destructor_is_not_lost(run, monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def slow_read(*arguments):
        Interrupted()
        time.sleep(20)

    monkeypatch.setattr("spatcop.cli.tables.Layout.read", slow_read)
    assert "interrupted" in run(f"fit {ZINC}", code=130).stderr


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from spatcop.cli.main import main\n"
        "for name in main.commands: main([name, '--help'], standalone_mode=False)\n"
        "heavy = {'dask', 'matplotlib', 'xarray', 'formulaic', 'scipy.stats', 'pyproj', 'jinja2'}\n"
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr, result.stdout.count("Usage:")) == (0, "", 10)

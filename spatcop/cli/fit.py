"""`spatcop fit`."""

import json
from pathlib import Path
from typing import Any

import click

import spatcop
from spatcop.cli.dataset import Columns
from spatcop.cli.likelihood import LikelihoodOptions
from spatcop.cli.messages import Exit, printable, say
from spatcop.cli.models import MODEL, MODEL_HELP, Settings
from spatcop.cli.options import (
    EXISTING,
    Machine,
    json_option,
    output_option,
    replicates_option,
    require_fit_output,
    seed_option,
)
from spatcop.cli.tables import Layout
from spatcop.methods.inference.result import Inference
from spatcop.models.auto.fit import AutoFit
from spatcop.models.fit import Fit


@click.command(epilog=MODEL_HELP)
@click.argument("file", type=EXISTING)
@Columns.passed_as("columns")
@click.option("--model", type=MODEL, default="gaussian", help="See below (default: gaussian).")
@Settings.passed_as("settings")
@LikelihoodOptions.passed_as("likelihood")
@click.option(
    "--se",
    type=click.Choice(["bootstrap", "sandwich", "subsample", "information"]),
    metavar="METHOD",
    help="Add standard errors: bootstrap, sandwich, subsample or information.",
)
@replicates_option
@seed_option(0)
@output_option("Save the fit, for predict, simulate and report.")
@json_option
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def fit(
    file: Path,
    columns: Columns,
    model: str,
    settings: Settings,
    likelihood: LikelihoodOptions,
    se: str | None,
    replicates: int,
    seed: int,
    output: Path | None,
    as_json: bool,
    layout: Layout,
    machine: Machine,
) -> None:
    """Fit one model to a table of points.

    FILE is CSV or other text, Excel, Parquet, R data, a vector file or a raster. The default model
    is a Gaussian field with an exponential correlation and a free nugget.

    \b
    Examples:
      spatcop fit meuse.csv --value zinc --coords x,y --json
      spatcop fit meuse.csv --formula 'zinc ~ np.sqrt(dist)' --coords x,y \\
          --model lognormal+gaussian --se bootstrap -o zinc.spatcop
      spatcop fit plots.gpkg --value cover --model beta+clayton --support 0,100 --fix nu=4
      spatcop fit nests.csv --value eggs --exposure hours --coords x,y \\
          --model negative-binomial+gaussian
    """
    require_fit_output(output, file)
    sample = columns.sample(file, layout, in_pieces=machine.has_cluster)
    field = settings.model(model, sample.crs)
    sample.check_degrees(settings.metric)
    if output is not None:
        columns.require_savable(sample, dict(settings.vary))
    with machine.running() as work:
        fitted = sample.fitted(field, likelihood.method(field, seed), work)
        if output is not None:  # first, so that it outlasts a failure of the standard errors
            save_fit(fitted, output, "the fit")
        inference = None if se is None else inferred(fitted, se, replicates, seed, work)
    if as_json:
        print_json(fit_record(model, fitted) | ({} if inference is None else _errors(inference)))
    else:
        click.echo(printable((inference or fitted).summary()))
    if not fitted.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def inferred(
    fit: Fit[Any], method: str, replicates: int, seed: int, work: dict[str, Any]
) -> Inference[Any]:
    if method == "information":
        return fit.information()
    if method == "subsample":
        return fit.subsample(**work)
    simulated = fit.bootstrap if method == "bootstrap" else fit.sandwich
    return simulated(replicates, seed=seed, **work)


def save_fit(fit: Fit[Any] | AutoFit, path: Path, what: str) -> None:
    spatcop.save(fit, path)
    say(f"Saved {what} to {path}")


def fit_record(name: str, fit: Fit[Any]) -> dict[str, Any]:
    params = fit.params.to_dict()
    return {
        "model": name,
        "params": params,
        "fixed": {key: value for key, value in fit.model.parameters.items() if key not in params},
        "loglik": fit.loglik,
        "converged": bool(fit.converged),
        "n_sites": fit.n_sites,
        "n_dropped": fit.n_dropped,
        "n_censored": fit._counts.n_censored,
        "n_pairs": fit.n_pairs,
        "notes": list(fit._notes),
    }


def print_json(record: dict[str, Any]) -> None:
    """On one line. JSON has no infinity, so an unbounded limit is null."""
    click.echo(json.dumps(json.loads(json.dumps(record), parse_constant=lambda name: None)))


def _errors(inference: Inference[Any]) -> dict[str, Any]:
    return {
        "se": inference.se.to_dict(),
        "conf_int": inference.conf_int().T.to_dict("list"),
        "plic": inference.plic,
        "plic_error": inference.plic_error,
        "blic": inference.blic,
    }

"""`spatcop compare`."""

import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from spatcop.cli.candidates import candidates, require_within
from spatcop.cli.dataset import Columns, Dataset
from spatcop.cli.fit import fit_record, inferred, print_json, save_fit
from spatcop.cli.likelihood import LikelihoodOptions
from spatcop.cli.messages import Exit, in_options, printable, say, warn_once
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
from spatcop.components.value_sets import ValueSet
from spatcop.core.errors import InputError, with_warnings
from spatcop.diagnostics.compare import compare as ranking_of
from spatcop.methods.estimation.values import require_some_measured
from spatcop.methods.inference.result import Inference
from spatcop.models.fields.base import Field

_RANKED = ("plic", "delta_plic", "plic_error", "blic")


@click.command(epilog=MODEL_HELP)
@click.argument("file", type=EXISTING)
@Columns.passed_as("columns")
@click.option(
    "--model",
    "names",
    type=MODEL,
    multiple=True,
    help="Compare these, and not those that suit the values. May be repeated.",
)
@Settings.passed_as("settings")
@LikelihoodOptions.passed_as("likelihood")
@replicates_option
@seed_option(0)
@output_option("Save the best fit, for predict, simulate and report.")
@json_option
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def compare(
    file: Path,
    columns: Columns,
    names: tuple[str, ...],
    settings: Settings,
    likelihood: LikelihoodOptions,
    replicates: int,
    seed: int,
    output: Path | None,
    as_json: bool,
    layout: Layout,
    machine: Machine,
) -> None:
    """Fit the models that suit the values, and rank them.

    Values that are all between 0 and 1, or all positive, are taken to be so by nature. Give other
    limits with --support, as 0,100 for percentages, or -inf,inf for none. Non-detects, counts,
    presence and absence, and a mass at zero or on a bound get models of their own. Every model is
    fitted on the same pairs and ranked by PLIC, the pairwise likelihood's AIC: lowest is best.

    \b
    Examples:
      spatcop compare meuse.csv --value zinc --coords x,y -o zinc.spatcop
      spatcop compare plots.xlsx --value cover --coords east,north --support 0,100
      spatcop compare meuse.csv --value zinc --coords x,y --model gamma --model gamma+clayton
    """
    if likelihood.likelihood == "montecarlo":
        raise click.UsageError(
            "--likelihood montecarlo gives no likelihood to rank by: compare without it, and then "
            "use it in spatcop fit."
        )
    require_fit_output(output, file)
    sample = columns.sample(file, layout)
    if output is not None:
        columns.require_savable(sample, dict(settings.vary))
    sample.check_degrees(settings.metric)
    models = _models(sample, list(dict.fromkeys(names)), settings)
    with machine.running() as work:
        results, failures = _fit_all(models, sample, likelihood, replicates, seed, work)

    ranking = ranking_of(dict(results.items()))
    is_usable = ranking["converged"] & np.isfinite(ranking["plic"])
    best = next(iter(ranking.index[is_usable]), ranking.index[0])
    if output is not None:
        save_fit(results[best].fit, output, best)
    if as_json:
        records = [
            fit_record(name, results[name].fit) | {key: row[key] for key in _RANKED}
            for name, row in ranking.iterrows()
        ]
        print_json({"best": best, "models": records, "failed": failures})
    else:
        click.echo(printable(_verdict(ranking, best, results[best], failures)))
    if not results[best].fit.converged:
        raise click.exceptions.Exit(Exit.NOT_CONVERGED)


def _models(sample: Dataset, names: list[str], settings: Settings) -> dict[str, Field]:
    """Also finds, once, the faults of the data that every model would meet."""
    data = sample.observations()
    if settings.support is not None:
        require_within(data, settings.support)
    if data.bounds is not None:
        require_some_measured(ValueSet(), data.bounds)
    if not names:
        names, support = candidates(data, settings.support)
        settings = replace(settings, support=support if support.is_bounded else None)
    return settings.models(names, sample.crs)


def _fit_all(
    models: dict[str, Field],
    sample: Dataset,
    likelihood: LikelihoodOptions,
    replicates: int,
    seed: int,
    work: dict[str, Any],
) -> tuple[dict[str, Inference[Any]], dict[str, str]]:
    """What each model gave, and why the others failed."""
    results: dict[str, Inference[Any]] = {}
    failures: dict[str, str] = {}

    def attempt(model: Field) -> Inference[Any]:
        fit = sample.fitted(model, likelihood.method(model), work)
        for name, other in results.items():
            if fit._fingerprint() != other.fit._fingerprint():
                raise InputError(f"its likelihood is of another kind than that of {name}")
        method = "information" if fit._is_exact() else "sandwich"
        return inferred(fit, method, replicates, seed, work)

    for number, (name, model) in enumerate(models.items(), start=1):
        say(f"[{number}/{len(models)}] {name}")
        try:
            results[name], messages = with_warnings(partial(attempt, model))
        except InputError as error:
            failures[name] = in_options(str(error))
            continue
        for message in messages:
            warn_once(message, f"{name}: ")
    if not results:
        raise InputError(f"no model could be fitted.\n{_reasons(failures)}")
    return results, failures


def _verdict(
    ranking: pd.DataFrame, best: str, result: Inference[Any], failures: dict[str, str]
) -> str:
    gaps = (ranking["plic"] - ranking["plic"][best]).abs()
    noise = 2 * np.hypot(ranking["plic_error"], ranking["plic_error"][best])
    tied = [name for name in ranking.index[gaps <= noise] if name != best]
    verdict = f"Best: {best}."
    if not ranking["converged"].iloc[0] and result.fit.converged:
        verdict += " Those above it did not converge."
    if tied:
        verdict += f" Within Monte Carlo error of it: {', '.join(tied)}."
    verdict = textwrap.fill(verdict, 92, break_on_hyphens=False)
    failed = f"Failed:\n{_reasons(failures)}" if failures else ""
    table = ranking.to_string(float_format="{:.1f}".format)
    return "\n\n".join(filter(None, [table, failed, verdict, result.summary()]))


def _reasons(failures: dict[str, str]) -> str:
    """Each reason once, after the models that share it."""
    sharing: dict[str, list[str]] = {}
    for name, reason in failures.items():
        sharing.setdefault(reason, []).append(name)
    return "\n".join(f"  {', '.join(names)}: {reason}" for reason, names in sharing.items())

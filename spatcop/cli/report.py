"""`spatcop report` and `spatcop demo`."""

from pathlib import Path
from typing import Any

import click

import spatcop
from spatcop.cli.messages import say
from spatcop.cli.options import (
    EXISTING,
    NUMBER,
    Machine,
    label_option,
    output_option,
    require_output,
    seed_option,
)
from spatcop.cli.tables import Layout
from spatcop.cli.targets import Needs, Where, load_fit


@click.command()
@click.argument("saved", metavar="FIT", type=EXISTING)
@output_option("The HTML page (default: FIT with the ending .html).")
@click.option("--threshold", type=NUMBER, help="Add a map of the chance of exceeding it.")
@label_option
@click.option("--title", metavar="TEXT", help="The heading of the page.")
@seed_option(0)
@Where.passed_as("where")
@Layout.passed_as("layout")
@Machine.passed_as("machine")
def report(
    saved: Path,
    output: Path | None,
    threshold: float | None,
    label: str | None,
    title: str | None,
    seed: int,
    where: Where,
    layout: Layout,
    machine: Machine,
) -> None:
    """Write one HTML page of estimates, maps and diagnostics.

    FIT is a file saved by `spatcop map --save`, `fit` or `compare`. The maps cover the surroundings
    of the sites unless a grid is given. With covariates, they need --targets.

    \b
    Examples:
      spatcop report zinc.spatcop --threshold 500 --label 'zinc (mg/kg)'
      spatcop report zinc.spatcop --targets meuse_grid.csv -o zinc.html
    """
    fit, output = load_fit(saved), output or saved.with_suffix(".html")
    require_output(output, saved, *where.files)
    options: dict[str, Any] = {"threshold": threshold, "label": label, "title": title, "seed": seed}
    if where.is_given:
        targets = where.read(Needs.of(fit), layout, within="near").for_pictures()
        options |= {"targets": targets.where, "X": targets.X, **targets.size}
    with machine.running() as work:
        spatcop.report(fit, output, **options, **work)
    say(f"Wrote the report to {output}")


@click.command()
@output_option("Where to write (default: output).", default="output", metavar="FOLDER")
def demo(output: Path) -> None:
    """Map simulated data, ending with a report.

    It does what `spatcop map` does, and writes demo.png and report.html.
    """
    from spatcop.cli.demo import run

    click.echo(f"The report is in {run(output)}")

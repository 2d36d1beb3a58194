"""`spatcop cross-validate`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import spatcop
from spatcop.cli.fit import print_json
from spatcop.cli.messages import in_options, printable, say
from spatcop.cli.options import (
    COUNT,
    EXISTING,
    NUMBER,
    Machine,
    Parsed,
    json_option,
    output_option,
    require_output,
    seed_option,
)
from spatcop.cli.outputs import require_kind
from spatcop.cli.targets import load_fit
from spatcop.io.write.atomic import replacing

_FOLDS = Parsed("folds", lambda text: text if text == "loo" else int(text), "a number or loo")


@click.command("cross-validate")
@click.argument("saved", metavar="FIT", type=EXISTING)
@output_option("A .csv file, with each held-out value's prediction and scores.")
@click.option(
    "--folds", type=_FOLDS, metavar="N", help="How many, or loo for one site each (default: 10)."
)
@click.option(
    "--blocks", type=NUMBER, metavar="SIDE", help="Hold out together the sites in such squares."
)
@click.option("--refit", is_flag=True, help="Estimate the parameters anew in each fold.")
@click.option("--kriging", is_flag=True, help="Score kriging, with normal errors.")
@click.option("--neighbors", type=COUNT, metavar="N", help="Predict from the N nearest sites.")
@click.option("--draws", type=COUNT, metavar="N", help="For each value, as in predict.")
@seed_option(0)
@json_option
@Machine.passed_as("machine")
def cross_validate(
    saved: Path, output: Path | None, kriging: bool, as_json: bool, machine: Machine, **options: Any
) -> None:
    """Score a fit's predictions of values that it is not shown.

    Lower is better, but for the coverage of 90% intervals. Non-detects, zeros and counts add the
    Brier score of a non-detect or a zero. Each count is predicted for its own exposure or trials.

    \b
    Examples:
      spatcop cross-validate zinc.spatcop
      spatcop cross-validate tcdd.spatcop --folds 5 --refit -o held_out.csv
    """
    require_output(output, saved)
    require_kind(output, (".csv",))
    fit = load_fit(saved)
    given = {name: value for name, value in options.items() if value is not None}
    with machine.running() as work:
        predictor = "krige" if kriging else "predict"
        result = spatcop.cross_validate(fit, predictor=predictor, **given, **work)
    result = replace(result, _notes=tuple(map(in_options, result._notes)))
    if as_json:
        print_json({"scores": result.scores.to_dict(), "notes": list(result._notes)})
    else:
        click.echo(printable(result.summary()))
    if output is not None:
        table = result.to_frame()
        table.insert(0, "data_row", table.pop("row") + 1)
        with replacing(output) as temporary:
            table.to_csv(temporary, index=False)
        say(f"Wrote {len(table):,} held-out values to {output}")

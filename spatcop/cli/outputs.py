"""What `map` and `predict` report at each target, and writing it as a file or a picture."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import click

from spatcop.cli.messages import say
from spatcop.cli.options import NUMBERS, Group, label_option
from spatcop.cli.targets import TargetTable
from spatcop.core.errors import InputError
from spatcop.io.write.atomic import replacing
from spatcop.io.write.formats import SUFFIXES
from spatcop.methods.prediction.result import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf")
_USUAL_QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Wanted(Group):
    quantiles: tuple[float, ...] | None
    thresholds: tuple[float, ...] | None
    label: str | None

    OPTIONS: ClassVar = [
        click.option(
            "--thresholds",
            type=NUMBERS,
            metavar="T,U",
            help="Add the chance of exceeding each value.",
        ),
        click.option(
            "--quantiles", type=NUMBERS, metavar="P,Q", help="Levels (default: 0.05,0.5,0.95)."
        ),
        label_option,
    ]

    def __post_init__(self) -> None:
        if not all(0 < level < 1 for level in self.quantiles or ()):
            raise click.UsageError("--quantiles must lie between 0 and 1, as 0.95 for 95%.")

    def write(self, result: Any, name: str, targets: TargetTable, output: Path | None) -> None:
        """`name` is that of the values. Without an `output`, CSV goes to standard output."""
        thresholds = self.thresholds or ()
        if output is not None and is_picture(output):
            from spatcop.plot.sheet import map_sheet

            figure = map_sheet(result, thresholds, self.label or name)
            save_picture(figure, output)
            say(f"Drew {len(figure.axes)} maps in {output}")
            return
        if isinstance(result, Prediction):
            table = result.to_frame(self.quantiles or _USUAL_QUANTILES, thresholds)
        else:
            table = result.to_frame()
        layers = table.columns[len(targets.layers.coord_names) :]
        targets.write({layer: table[layer].to_numpy() for layer in layers}, output)


def is_picture(output: Path | None) -> bool:
    return output is not None and output.suffix.lower() in PICTURES


def require_kind(output: Path | None, suffixes: tuple[str, ...] = (*SUFFIXES, *PICTURES)) -> None:
    if output is not None and output.suffix.lower() not in suffixes:
        raise InputError(
            f"cannot tell what kind of file {str(output)!r} is to be: "
            f"end its name with one of {', '.join(suffixes)}"
        )


def save_picture(figure: "Figure", path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)

"""What `map` and `predict` report at each target, and writing it as a file or a picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import click
import numpy as np

from spatcop.cli.messages import say
from spatcop.cli.options import NUMBERS, Group, label_option
from spatcop.cli.targets import TargetTable
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.censoring import bounds_of_sides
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
    label: str | None = None
    below: tuple[float, ...] | None = None
    pmf: tuple[float, ...] | None = None

    OPTIONS: ClassVar = [
        click.option(
            "--thresholds",
            type=NUMBERS,
            metavar="T,U",
            help="Add the chance of exceeding each value.",
        ),
        click.option(
            "--below",
            type=NUMBERS,
            metavar="L,M",
            help="Add the chance of a value under each, as of a non-detect at that limit.",
        ),
        click.option(
            "--pmf",
            type=NUMBERS,
            metavar="K,L",
            help="Add the chance of exactly each count, or of a value on a mass, such as 0.",
        ),
        click.option(
            "--quantiles", type=NUMBERS, metavar="P,Q", help="Levels (default: 0.05,0.5,0.95)."
        ),
        label_option,
    ]

    def __post_init__(self) -> None:
        if not all(0 < level < 1 for level in self.quantiles or ()):
            raise click.UsageError("--quantiles must lie between 0 and 1, as 0.95 for 95%.")

    def lacking_mass(self, values: ValueSet) -> str | None:
        """The reason, if --pmf names a value whose chance is 0 everywhere."""
        if not (lacking := [k for k in self.pmf or () if not values.is_atom(np.array(k))]):
            return None
        return (
            f"--pmf {lacking[0]:g} has no chance of its own in this fit, whose values are in "
            f"{values}. It is for counts and masses; use --below or --thresholds for the rest."
        )

    def layers(self, result: Any) -> dict[str, Floats]:
        """Each has an entry for each target."""
        if isinstance(result, Prediction):
            layers = result._summary(self.quantiles or _USUAL_QUANTILES, self.thresholds or ())
        else:
            layers = dict(result._layers)
        grid = result._targets.grid
        for name, _, chances in self._chances(result):
            layers[name] = chances if grid is None else grid._gather(chances)
        return layers

    def _chances(self, result: Prediction) -> Iterator[tuple[str, str, Floats]]:
        """The name of each layer, the title of its picture, and its values."""
        for limit in self.below or ():
            under = result.cdf(bounds_of_sides(np.array([limit]), np.array([-1.0]))[0, 1])
            yield f"below_{limit:.15g}", f"Chance of being below {limit:g}", under
        for value in self.pmf or ():
            yield f"pmf_{value:.15g}", f"Chance of exactly {value:g}", result.pmf(value)

    def write(self, result: Any, name: str, targets: TargetTable, output: Path | None) -> None:
        """`name` is that of the values. Without an `output`, CSV goes to standard output."""
        if output is not None and is_picture(output):
            from spatcop.plot.sheet import map_sheet

            chances = {title: values for _, title, values in self._chances(result)}
            label = self.label or targets.label(name)
            figure = map_sheet(result, self.thresholds or (), label, chances or None)
            save_picture(figure, output)
            say(f"Drew {len(figure.axes)} maps in {output}")
        else:
            targets.write(self.layers(result), output)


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

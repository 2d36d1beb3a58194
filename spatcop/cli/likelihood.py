"""The options that choose a likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import click

from spatcop.cli.options import COUNT, NUMBER, Group, at_most_one
from spatcop.methods.estimation.methods import FullLikelihood, Independence, Method, Pairwise
from spatcop.models.fields.base import Field


@dataclass(frozen=True)
class LikelihoodOptions(Group):
    likelihood: str
    neighbors: int | None
    cutoff: float | None

    OPTIONS: ClassVar = [
        click.option(
            "--likelihood",
            type=click.Choice(["pairwise", "conditional", "full", "independence"]),
            default="pairwise",
            metavar="NAME",
            help="pairwise (the default), conditional, full or independence.",
        ),
        click.option(
            "--neighbors",
            type=COUNT,
            metavar="N",
            help="Pair each site with its N nearest (default: 10).",
        ),
        click.option(
            "--cutoff", type=NUMBER, metavar="DISTANCE", help="Or pair all sites this close."
        ),
    ]

    def __post_init__(self) -> None:
        at_most_one(neighbors=self.neighbors, cutoff=self.cutoff)
        chose_pairs = self.neighbors is not None or self.cutoff is not None
        if chose_pairs and self.likelihood in ("full", "independence"):
            raise click.UsageError(
                f"--likelihood {self.likelihood} has no pairs: leave out --neighbors and --cutoff."
            )

    def method(self, model: Field) -> Method:
        approximate = not model._HAS_PAIR_DENSITY
        if self.likelihood == "independence":
            return Independence()
        if self.likelihood == "full":
            return FullLikelihood(approximate)
        return Pairwise(self.neighbors, self.cutoff, self.likelihood == "conditional", approximate)

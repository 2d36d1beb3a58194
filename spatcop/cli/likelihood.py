"""The options that choose a likelihood."""

from dataclasses import dataclass
from typing import ClassVar

import click

from spatcop.cli.options import COUNT, NUMBER, Group, at_most_one
from spatcop.methods.estimation.joint_methods import FullLikelihood, Vecchia
from spatcop.methods.estimation.methods import Independence, Method, Pairwise
from spatcop.methods.estimation.monte_carlo.method import MonteCarloLikelihood
from spatcop.models.fields.base import Field


@dataclass(frozen=True)
class LikelihoodOptions(Group):
    likelihood: str
    neighbors: int | None
    cutoff: float | None
    reml: bool

    OPTIONS: ClassVar = [
        click.option(
            "--likelihood",
            type=click.Choice(
                ["pairwise", "conditional", "full", "vecchia", "montecarlo", "independence"]
            ),
            default="pairwise",
            metavar="NAME",
            help="pairwise (the default), conditional, full, vecchia, montecarlo or independence.",
        ),
        click.option(
            "--neighbors",
            type=COUNT,
            metavar="N",
            help="Pair each site with its N nearest only, and not at all distances. With "
            "vecchia or montecarlo, condition it on N earlier sites (default: 20).",
        ),
        click.option(
            "--cutoff", type=NUMBER, metavar="DISTANCE", help="Or pair all sites this close."
        ),
        click.option(
            "--reml", is_flag=True, help="Use restricted maximum likelihood, with full or vecchia."
        ),
    ]

    def __post_init__(self) -> None:
        at_most_one(neighbors=self.neighbors, cutoff=self.cutoff)
        chose_pairs = self.neighbors is not None or self.cutoff is not None
        if chose_pairs and self.likelihood in ("full", "independence"):
            raise click.UsageError(
                f"--likelihood {self.likelihood} has no pairs: leave out --neighbors and --cutoff."
            )
        if self.cutoff is not None and self.likelihood in ("vecchia", "montecarlo"):
            raise click.UsageError(
                f"--likelihood {self.likelihood} takes --neighbors, not --cutoff."
            )
        if self.reml and self.likelihood not in ("full", "vecchia"):
            raise click.UsageError("--reml needs --likelihood full or --likelihood vecchia.")

    def method(self, model: Field, seed: int = 0) -> Method:
        approximate = not model._HAS_PAIR_DENSITY
        if self.likelihood == "independence":
            return Independence()
        if self.likelihood == "full":
            return FullLikelihood(approximate, self.reml)
        if self.likelihood == "vecchia":
            return Vecchia(self.neighbors or Vecchia.neighbors, self.reml, approximate)
        if self.likelihood == "montecarlo":
            return MonteCarloLikelihood(self.neighbors or MonteCarloLikelihood.neighbors, seed=seed)
        return Pairwise(self.neighbors, self.cutoff, self.likelihood == "conditional", approximate)

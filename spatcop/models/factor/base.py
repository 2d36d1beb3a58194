"""What a common factor gives the likelihood, simulation and prediction.

The latent process W depends on the sites' correlation matrix S only through three numbers a
replicate: the `precision` q = 1'S^-1 1 of its generalised least squares `mean` m, and its
`spread` (w - m)'S^-1 (w - m).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric, Search


class OutOfReachError(InputError):
    """The factor's distribution cannot be computed this far into its tails."""

    @classmethod
    def of(cls, factor: "CommonFactor") -> "OutOfReachError":
        return cls(
            f"{factor!r} is too extreme to be computed this far into its tails. "
            "Give it a more moderate shape."
        )


class Statistics(NamedTuple):
    spread: Floats
    mean: Floats
    precision: Floats
    n_sites: Floats  # that have a value


class SiteDensity(NamedTuple):
    """The distribution of W at one site. Partials have a row for each parameter."""

    logit: Floats
    log_density: Floats
    slope: Floats  # of the log-density
    logit_by: Floats
    density_by: Floats


class JointDensity(NamedTuple):
    """The log-density of a replicate, less -log|S| / 2, with its partials."""

    value: Floats
    by_spread: Floats
    by_mean: Floats
    by_precision: Floats
    by_parameters: Floats


class Mixture(NamedTuple):
    """W = shift + stretch * Z, with these probabilities."""

    shift: Floats
    stretch: Floats
    weight: Floats


@dataclass(frozen=True, repr=False)
class CommonFactor(Parametric, ABC):
    """One random variable a replicate, which acts on every site of a Gaussian field."""

    # How far apart W can be at two sites, for all that quadrature can tell.
    _WIDEST_GAP: ClassVar[float] = 20.0

    @abstractmethod
    def _site_density(self, w: Floats) -> SiteDensity: ...

    @abstractmethod
    def _joint_density(self, statistics: Statistics) -> JointDensity: ...

    @abstractmethod
    def _applied(self, gaussian: Floats, rng: np.random.Generator) -> Floats:
        """W, from replicates of the Gaussian field as rows."""

    @abstractmethod
    def _posterior(self, statistics: Statistics, leverage: float) -> Mixture:
        """The factor given one replicate.

        Its error moves a prediction by at most `leverage` times the Gaussian field's own.
        """

    @abstractmethod
    def _tail_limit(self, rho: Floats, side: int) -> Floats:
        """The coefficient of tail dependence: upper for side 1, lower for -1."""

    @abstractmethod
    def _searches(self) -> dict[str, Search]: ...

    def _restarts(self, estimates: dict[str, float]) -> dict[str, float]:
        """For each tail whose factor has all but vanished, a value at which it would show."""
        return {}

    def _vanished(self, estimates: dict[str, float]) -> dict[str, float]:
        """The values to hold where the search has left no factor in a tail."""
        return {}

"""The settings of a prediction."""

import logging
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats, as_count, as_generator
from spatcop.core.errors import InputError
from spatcop.core.parameters import as_positive
from spatcop.engines.linalg.vecchia import NEIGHBORS

DRAWS = 4096
_LEAST_OF_MEMBER = 1024


def is_estimated(mean: Any) -> bool:
    if not isinstance(mean, str) or mean not in ("known", "estimated"):
        raise InputError(f'mean must be "known" or "estimated"; got {mean!r}')
    return mean == "estimated"


def log_joint(reason: str) -> None:
    logging.getLogger("spatcop").info("Using the joint approximation, as %s.", reason)


class Neighborhood(NamedTuple):
    neighbors: int | None
    radius: float | None = None
    joint: bool | None = None

    @classmethod
    def of(cls, neighbors: Any, radius: Any, joint: Any) -> Self:
        if not isinstance(joint, bool | np.bool_ | None):
            raise InputError(f"joint must be True, False or None; got {joint!r}")
        if joint and radius is not None:
            raise InputError("joint=True takes no radius: it hears from sites at all distances")
        return cls(
            None if neighbors is None else as_count(neighbors, "neighbors"),
            None if radius is None else as_positive(radius, "radius"),
            None if joint is None else bool(joint),
        )


class PredictionOptions(NamedTuple):
    asked_neighbors: int | None
    draws: int  # a power of two
    seed: tuple[int, ...]
    joint: bool | None = None
    has_nugget: bool = True  # whether the targets have
    estimates_mean: bool = False
    n_models: int = 1  # that are pooled, and share the time allowed
    adapts_variance: bool = False  # in closed form, as `LocalVariance` does

    @classmethod
    def of(
        cls,
        neighbors: Any,
        draws: Any,
        seed: Any,
        joint: Any = None,
        latent: Any = False,
        mean: Any = "known",
    ) -> Self:
        neighborhood = Neighborhood.of(neighbors, None, joint)
        if not isinstance(latent, bool | np.bool_):
            raise InputError(f"latent must be True or False; got {latent!r}")
        return cls(
            neighborhood.neighbors,
            1 << (as_count(draws, "draws", least=512) - 1).bit_length(),
            tuple(as_generator(seed).integers(2**63, size=2).tolist()),
            neighborhood.joint,
            not latent,
            is_estimated(mean),
        )

    def for_one_of(self, n_models: int, number: int) -> Self:
        """Each member of a pool has its own seed, and needs fewer draws."""
        if n_models <= 1:
            return self
        draws = min(self.draws, max(_LEAST_OF_MEMBER, self.draws // 4))
        return self._replace(draws=draws, seed=(*self.seed, number), n_models=n_models)

    @property
    def neighborhood(self) -> Neighborhood:
        return Neighborhood(self.asked_neighbors, None, self.joint)

    @property
    def neighbors(self) -> int:
        return self.asked_neighbors or NEIGHBORS

    @property
    def knots(self) -> Floats:
        """The normal quantiles at which a sampled distribution is kept, until ten draws lie beyond.

        More draws bring them closer, as a distribution with two modes has a gap to resolve.
        """
        per_unit = 10 * max(1.0, (self.draws / DRAWS) ** 0.5)
        last = int(-per_unit * special.ndtri(10 / self.draws))
        return np.arange(-last, last + 1) / per_unit

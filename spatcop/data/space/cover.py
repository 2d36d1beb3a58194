"""Areas, each stood for by some points within it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from spatcop.core.arrays import Floats

_POINTS_PER_SIDE = 4


@dataclass(frozen=True)
class Cover:
    """The mean over an area is that of its points, weighted by their shares.

    An area with fewer points than another is padded with points that have no share.
    """

    points: Floats  # (area, point, axis)
    shares: Floats  # (area, point)

    @classmethod
    def of_block(cls, sides: Floats) -> Self:
        """One box about the origin, by Gauss's rule along each side that has a length."""
        rules = [special.roots_legendre(_POINTS_PER_SIDE if side else 1) for side in sides]
        nodes, weights = (
            np.array(list(itertools.product(*each))) for each in zip(*rules, strict=True)
        )
        return cls(nodes[None] * sides / 2, (weights / 2).prod(axis=1)[None])

    @classmethod
    def of_polygons(cls, each: Sequence[tuple[Floats, Floats]]) -> Self:
        """From the points of each, and numbers in proportion to their shares."""
        width = max(len(points) for points, _ in each)
        return cls(
            np.array([np.resize(points, (width, 2)) for points, _ in each]),
            np.array([np.pad(own / own.sum(), (0, width - len(own))) for _, own in each]),
        )

    def on_sphere(self) -> "Cover":
        """For longitudes and latitudes, whose cells shrink towards the poles."""
        shares = self.shares * np.cos(np.radians(self.points[..., 1]))
        return Cover(self.points, shares / shares.sum(axis=1, keepdims=True))

    def at(self, centres: Floats) -> "Cover":
        """Copies of one area about the origin."""
        shares = np.broadcast_to(self.shares, (len(centres), self.points_each))
        return Cover(centres[:, None] + self.points, shares)

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, rows: Any) -> "Cover":
        return Cover(self.points[rows], self.shares[rows])

    @property
    def points_each(self) -> int:
        return self.shares.shape[1]

    @property
    def flat(self) -> Floats:
        """All the points, area after area."""
        return self.points.reshape(-1, self.points.shape[2])

    def moved(self, flat: Floats) -> "Cover":
        return Cover(flat.reshape(*self.shares.shape, flat.shape[1]), self.shares)

    def means(self, values: Floats) -> Floats:
        """From values whose last axis runs along `flat`."""
        each = values.reshape(*values.shape[:-1], *self.shares.shape)
        return np.einsum("...ap,ap->...a", each, self.shares)

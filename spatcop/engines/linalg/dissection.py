"""Nested dissection of points, by separators two supports wide.

Any two points within one support of a third place then meet in a front, so the inverse on the
fronts holds every entry that kriging reads.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spatcop.core.arrays import Floats, Indices

# Smaller fronts save fewer operations than they cost in copying.
_LEAF = 256


@dataclass(frozen=True, eq=False)
class Front:
    """The points eliminated together, after those of the fronts beneath.

    `members` are its own points, then the later ones within one support of its region, which
    its elimination changes, then those within two. `in_parent` places the later ones among
    the parent's members.
    """

    members: Indices
    n_own: int
    n_coupled: int
    in_parent: Indices
    children: tuple["Front", ...]

    def walk(self) -> Iterator["Front"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def inversion_flops(self) -> float:
        total = 0.0
        for front in self.walk():
            own, coupled, later = front.n_own, front.n_coupled, len(front.in_parent)
            total += own**3 + own * coupled * (4 * own + coupled + 2 * later)
        return total

    def inversion_bytes(self) -> float:
        """The rows that are kept, and the squares on the way down to the largest front."""
        sizes = [(front.n_own, len(front.members)) for front in self.walk()]
        return 8.0 * sum(own * size for own, size in sizes) + 32.0 * max(s for _, s in sizes) ** 2


def dissect(points: Floats, support: float) -> Front:
    def front(region: Indices, outer: Indices) -> Front:
        inside = points[region]
        gaps = distance_to_box(points[outer], inside)
        coupled = np.flatnonzero(gaps <= support)
        in_parent = np.append(coupled, np.flatnonzero((gaps > support) & (gaps <= 2 * support)))
        along = inside[:, np.ptp(inside, axis=0).argmax()]
        offsets = along - np.quantile(along, 0.5, method="lower")
        own, sides = region[abs(offsets) <= support], [offsets < -support, offsets > support]
        if len(region) <= _LEAF or len(own) > 0.8 * len(region):
            own, sides = region, []
        members = np.append(own, outer[in_parent])
        children = tuple(front(region[side], members) for side in sides if side.any())
        return Front(members, len(own), len(coupled), in_parent, children)

    return front(np.arange(len(points)), np.arange(0))


def distance_to_box(points: Floats, boxed: Floats) -> Floats:
    """From each of `points` to the bounding box of `boxed`."""
    return np.linalg.norm(points - np.clip(points, boxed.min(axis=0), boxed.max(axis=0)), axis=1)

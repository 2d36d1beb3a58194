"""Where an observed value constrains the Gaussian copies at its site.

A field is a monotone function of one number, its level, which is a function of the copies.
Copies lie along the first axis.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Indices

_FURTHEST = 37.0  # the last normal score whose tail is a float


class Move(NamedTuple):
    """A change of `size` copies from `first` on that keeps the level; see `_kernels/moves.pxd`."""

    kind: str
    first: int
    size: int
    value: float | Callable[[Floats, Floats | None], tuple[Floats, Indices]] = 0.0

    @property
    def is_continuous(self) -> bool:
        return self.size > 1 if self.kind == "turn" else self.kind != "pool"

    @property
    def frees_a_sign(self) -> bool:
        """Whether the level ignores the sign of copy `first`, with no way round from + to -."""
        return self.kind == "fold" or (self.kind == "turn" and self.size == 1)


class LevelSet(ABC):
    TOLERANCE: ClassVar[float] = 1e-6  # of `place`, in the latent value

    @property
    def separates(self) -> bool:
        """Whether `place` keeps of its normals only a part that is independent of their level."""
        return False

    @abstractmethod
    def level(self, copies: Floats) -> Floats: ...

    @abstractmethod
    def place(self, level: Floats, normals: Floats) -> Floats:
        """Some copies that have this level, made from standard normals."""

    @abstractmethod
    def moves(self) -> list[Move]:
        """Enough of them to reach all the copies of one level."""

    def slides(self) -> list[Move]:
        """The moves that change a level within its bounds; see `_kernels/slides.pxd`."""
        return []


class Constraint(NamedTuple):
    """A level set, and the maps between its level and the latent value, which may both fall."""

    level_set: LevelSet
    to_latent: Callable[[Floats], Floats]
    to_level: Callable[[Floats], Floats]

    @property
    def rises(self) -> bool:
        low, high = self.to_level(np.array([-1.0, 1.0]))
        return bool(low < high)

    def level_bounds(self, bounds: Floats) -> Floats:
        """From two columns of latent values, which may be infinite."""
        beyond = 1 + np.abs(np.where(np.isinf(bounds), 0, bounds))[:, ::-1]
        held = np.where(
            np.isinf(bounds), np.copysign(np.maximum(_FURTHEST, beyond), bounds), bounds
        )
        return np.sort(self.to_level(held.ravel()).reshape(bounds.shape), axis=1)

    def latent_of(self, levels: Floats) -> Floats:
        """Finite even where a level has rounded to 0 or infinity, as copies are single floats."""
        limits = np.finfo(np.float32)
        held = np.where(levels == 0, limits.tiny, np.clip(levels, limits.min, limits.max))
        return self.to_latent(held.ravel()).reshape(held.shape)


@dataclass(frozen=True)
class Sphere(LevelSet):
    """The level is |X|^2, for `size` copies."""

    size: int

    @property
    def separates(self) -> bool:
        return True

    def level(self, copies: Floats) -> Floats:
        return _squared(copies)

    def place(self, level: Floats, normals: Floats) -> Floats:
        return normals * np.sqrt(level / _squared(normals))

    def moves(self) -> list[Move]:
        return [Move("turn", 0, self.size)]

    def slides(self) -> list[Move]:
        return [Move("slide", 0, self.size, 1.0)]


@dataclass(frozen=True)
class Cone(LevelSet):
    """The level is |X|^2 / |W|^2, for `upper` copies and then `lower` more."""

    upper: int
    lower: int

    @property
    def separates(self) -> bool:
        return True

    def level(self, copies: Floats) -> Floats:
        return _squared(copies[: self.upper]) / _squared(copies[self.upper :])

    def place(self, level: Floats, normals: Floats) -> Floats:
        total = _squared(normals)
        with np.errstate(divide="ignore", over="ignore"):
            shares = 1 / (1 + 1 / level), 1 / (1 + level)
        parts = zip(shares, np.split(normals, [self.upper]), strict=True)
        return np.concatenate([Sphere(len(p)).place(total * share, p) for share, p in parts])

    def moves(self) -> list[Move]:
        turns = [Move("turn", 0, self.upper), Move("turn", self.upper, self.lower)]
        return [*turns, Move("stretch", 0, self.upper + self.lower)]

    def slides(self) -> list[Move]:
        return [Move("slide", 0, self.upper, 1.0), Move("slide", self.upper, self.lower, -1.0)]


@dataclass(frozen=True)
class Point(LevelSet):
    """The level is the one copy."""

    @property
    def separates(self) -> bool:
        return True

    def level(self, copies: Floats) -> Floats:
        return copies[0]

    def place(self, level: Floats, normals: Floats) -> Floats:
        return level + np.zeros_like(normals)

    def moves(self) -> list[Move]:
        return []

    def slides(self) -> list[Move]:
        return [Move("slide", 0, 1, 0.0)]


THE_COPY = Constraint(Point(), np.asarray, np.asarray)


@dataclass(frozen=True)
class Fold(LevelSet):
    """The level is (slant |G1| + G2) / sqrt(1 + slant^2)."""

    slant: float

    def level(self, copies: Floats) -> Floats:
        return (self.slant * np.abs(copies[0]) + copies[1]) / math.hypot(1, self.slant)

    def place(self, level: Floats, normals: Floats) -> Floats:
        spread = math.hypot(1, self.slant)
        folded = (np.maximum(self.slant * level, 0) + np.abs(normals[0])) / spread
        return np.stack([np.copysign(folded, normals[1]), spread * level - self.slant * folded])

    def moves(self) -> list[Move]:
        return [Move("fold", 0, 2, self.slant)]


@dataclass(frozen=True)
class Studentised(LevelSet):
    """The level of `numerator`, over the root mean square of `df` more copies."""

    numerator: Point | Fold
    df: int

    @property
    def separates(self) -> bool:
        return self.numerator.separates

    def level(self, copies: Floats) -> Floats:
        mean_square = _squared(copies[-self.df :]) / self.df
        return self.numerator.level(copies[: -self.df]) / np.sqrt(mean_square)

    def place(self, level: Floats, normals: Floats) -> Floats:
        above, below = np.split(normals, [-self.df])
        root = np.sqrt(_squared(normals)) / np.hypot(level, math.sqrt(self.df))
        mixing = Sphere(self.df).place(self.df * root**2, below)
        return np.concatenate([self.numerator.place(level * root, above), mixing])

    def moves(self) -> list[Move]:
        first = 1 if isinstance(self.numerator, Point) else 2
        own = [Move("turn", first, self.df), Move("stretch", 0, first + self.df)]
        return self.numerator.moves() + own


@dataclass(frozen=True)
class Signed(LevelSet):
    """The level is |G1| where G2 is below `threshold`, and -|G1| elsewhere."""

    threshold: float

    def level(self, copies: Floats) -> Floats:
        return np.copysign(copies[0], self.threshold - copies[1])

    def place(self, level: Floats, normals: Floats) -> Floats:
        beyond = np.where(level >= 0, -1, 1) * np.abs(normals[1])
        return np.stack([np.copysign(level, normals[0]), self.threshold + beyond])

    def moves(self) -> list[Move]:
        return [Move("turn", 0, 1), Move("side", 1, 1, self.threshold)]


def _squared(copies: Floats) -> Floats:
    return np.einsum("i...,i...->...", copies, copies)

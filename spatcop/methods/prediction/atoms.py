"""Integrals over predictive distributions that have atoms: counts, and masses on their ends.

A quadrature of the quantile function would blur its steps. So each atom enters with its own
probability, and Gauss's rule in z takes only what lies between or beyond them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import special

from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats, Indices, slices

Rows: TypeAlias = slice | Indices

_NODES, _WEIGHTS = special.roots_sh_legendre(32)
_REACH, _LAST_COUNT = 9.0, 6.0  # in z
# Beyond so many counts a step is small beside the spread, and the rule passes over it.
_MOST_COUNTS = 128
_ROWS_AT_ONCE = 256


class Distribution(Protocol):
    """The distributions of targets. A probability p is held as z = Phi⁻¹(p), to keep both tails.

    Arguments have a row for each of `rows` and any number of columns, and so has the result.
    """

    @property
    def values(self) -> ValueSet: ...

    def value(self, z: Floats, rows: Rows) -> Floats:
        """The quantile function."""

    def normal(self, y: Floats, rows: Rows) -> Floats:
        """The z of P(Y <= y), which is infinite outside the support."""


@dataclass(frozen=True)
class Within:
    """Each target's value, held between its own two `limits`."""

    free: Distribution
    limits: Floats  # (targets, 2)

    @property
    def values(self) -> ValueSet:
        return self.free.values._replace(at_low=True, at_high=True)

    def value(self, z: Floats, rows: Rows) -> Floats:
        return np.clip(self.free.value(z, rows), *self.ends(rows))

    def normal(self, y: Floats, rows: Rows) -> Floats:
        low, high = self.ends(rows)
        return np.where(y < low, -np.inf, np.where(y < high, self.free.normal(y, rows), np.inf))

    def ends(self, rows: Rows) -> tuple[Floats, Floats]:
        values = self.free.values
        low, high = np.clip(self.limits[rows], values.low, values.high).T[..., None]
        return (np.ceil(low), np.floor(high)) if values.is_whole else (low, high)


def just_under(y: Floats) -> Floats:
    """Where the cdf is the chance of less than y."""
    return np.where(np.isfinite(y), np.nextafter(y, -np.inf), y)


class Rule(NamedTuple):
    """A row for each target: values, their cumulative probabilities, and their weights."""

    values: Floats
    levels: Floats
    weights: Floats

    @classmethod
    def of(cls, distribution: Distribution, rows: Rows, kink: Floats) -> "Rule":
        """`kink` is a column: the z at which the continuous part is cut in two."""
        own, ones = distribution.values, np.ones_like(kink)
        low, high = own.low * ones, own.high * ones
        if isinstance(distribution, Within):
            low, high = distribution.ends(rows)
        if own.is_whole:
            low, last = np.hsplit(distribution.value(ones * [-_LAST_COUNT, _LAST_COUNT], rows), 2)
            low = low + np.arange(min((last - low).max(initial=0) + 1, _MOST_COUNTS))
        edges = distribution.normal(np.hstack([low, just_under(high)]), rows)
        edges = np.maximum.accumulate(edges, axis=1)
        if not own.at_high:
            edges[:, -1] = np.inf
        first, last = np.hsplit(np.clip(edges[:, -2:], -_REACH, _REACH), 2)
        kink = np.clip(kink, first, last)
        z = np.hstack([first + (kink - first) * _NODES, kink + (last - kink) * _NODES])
        widths = np.hstack([(kink - first) * _WEIGHTS, (last - kink) * _WEIGHTS])
        below = special.ndtr(np.hstack([-np.inf * ones, edges[:, :-1]]))
        top = special.ndtr(-edges[:, -1:])
        values = np.hstack([low, distribution.value(z, rows), high])
        weights = np.hstack(
            [np.diff(below), widths * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), top]
        )
        levels = np.hstack([(below[:, 1:] + below[:, :-1]) / 2, special.ndtr(z), 1 - top / 2])
        return cls(
            np.where(weights > 0, values, 0.0), levels, weights / weights.sum(1, keepdims=True)
        )


def moments(distribution: Distribution, rows: Indices) -> Floats:
    """A row of means and one of variances."""
    result = np.empty((2, len(rows)))
    for run in slices(len(rows), _ROWS_AT_ONCE):
        values, _, weights = Rule.of(distribution, rows[run], np.ones((len(rows[run]), 1)))
        mode = np.take_along_axis(values, weights.argmax(axis=1)[:, None], 1)
        mean = mode + np.sum(weights * (values - mode), axis=1, keepdims=True)
        result[:, run] = mean[:, 0], np.sum(weights * (values - mean) ** 2, axis=1)
    return result


def crps(distribution: Distribution, y: Floats, rows: Rows) -> Floats:
    """Twice the mean quantile loss, which is linear across an atom. `y` is a column."""
    values, levels, weights = Rule.of(distribution, rows, distribution.normal(y, rows))
    return 2 * np.sum(weights * ((values > y) - levels) * (values - y), axis=1, keepdims=True)

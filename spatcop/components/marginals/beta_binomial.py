"""The beta-binomial marginal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from spatcop.components.marginals.counts import SuccessMarginal
from spatcop.components.terms import PREDICTOR, MarginalTerms
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.core.parameters import FREE, POSITIVE, Parameter, Search
from spatcop.core.registry import register

_MOST_TRIALS = 20_000  # the cdf is a sum over them
_CELLS_AT_ONCE = 2**16


@register
@dataclass(frozen=True, repr=False)
class BetaBinomial(SuccessMarginal):
    """The successes among a row's `trials`, whose chance varies from site to site.

    That chance has a beta distribution with mean m = 1 / (1 + exp(-X'coef)). With n trials, the
    variance is n m (1 - m) (precision + n) / (precision + 1).

    Parameters
    ----------
    precision : float, Free or str
        That of the beta distribution. As it grows the counts become `Binomial`. It takes rows
        with more than one trial to estimate it.

    Examples
    --------
    >>> import spatcop as sc
    >>> even = BetaBinomial(precision=2)
    >>> model = sc.CopulaField(sc.Exponential(1), copula=sc.GaussianCopula(), marginal=even, coef=0)
    >>> far = model.fit([0, 3], [0.0, 9.0], trials=4).predict([50.0], trials=4, seed=0)
    >>> print(far.pmf([0, 2, 4]).round(1))
    [0.2 0.2 0.2]
    """

    precision: Parameter = FREE

    _DOMAINS: ClassVar = {"precision": POSITIVE}

    def _terms(self, y: Floats, eta: Floats) -> MarginalTerms:
        y, eta, precision = np.broadcast_arrays(y, eta, self._value("precision"), self._size)[:3]
        found = np.empty((3, 2, y.size))
        for rows, own, table in self._tables(eta, y.shape):
            counts = np.clip(y.flat[rows], 0, table.log_mass.shape[1] - 1).astype(np.intp)
            found[:, :, rows] = np.array(table.with_slopes())[:, :, own, counts]
        (logit, log_mass), by_a, by_b = found.reshape(3, 2, *y.shape)
        p, q = special.expit(eta), special.expit(-eta)
        by_eta, by_precision = precision * p * q * (by_a - by_b), p * by_a + q * by_b
        partials = {PREDICTOR: tuple(by_eta), "precision": tuple(by_precision)}
        return MarginalTerms(
            logit, np.where(y > np.ceil(self._size), -math.inf, log_mass), partials
        )

    def _logit(self, y: Floats, eta: Floats) -> Floats:
        y = np.broadcast_arrays(y, eta, self._value("precision"), self._size)[0]
        found = np.empty(y.size)
        for rows, own, table in self._tables(eta, y.shape):
            counts = np.clip(y.flat[rows], 0, table.log_mass.shape[1] - 1).astype(np.intp)
            found[rows] = table.logit[own, counts]
        return np.where(y < 0, -math.inf, found.reshape(y.shape))

    def _quantile(self, logit: Floats, eta: Floats) -> Floats:
        logit = np.broadcast_arrays(logit, eta, self._value("precision"), self._size)[0]
        found = np.empty(logit.size)
        for rows, own, table in self._tables(eta, logit.shape):
            short, enough = np.full(len(rows), -1), np.full(len(rows), table.logit.shape[1] - 1)
            wanted = logit.flat[rows]
            while (enough - short > 1).any():
                trial = (short + enough + 1) // 2
                reaches = table.logit[own, trial] >= wanted
                short, enough = np.where(reaches, short, trial), np.where(reaches, trial, enough)
            found[rows] = enough
        return found.reshape(logit.shape)

    def _tables(
        self, eta: Floats, shape: tuple[int, ...]
    ) -> Iterator[tuple[Indices, Indices, "_Table"]]:
        """Some positions in a flattened array of this shape, their rows of a table, and it."""
        if np.max(self._size, initial=0) > _MOST_TRIALS:
            raise InputError(
                f"BetaBinomial takes at most {_MOST_TRIALS:,} trials in a row. With more, chance "
                "adds little: fit the shares of successes with Beta(inflated=True)."
            )
        given = np.array(np.broadcast_arrays(self._size, eta, self._value("precision")))
        distinct, inverse = np.unique(given.reshape(3, -1), axis=1, return_inverse=True)
        owners = np.broadcast_to(inverse.reshape(given.shape[1:]), shape).ravel()
        order = owners.argsort(kind="stable")
        starts = np.searchsorted(owners[order], np.arange(distinct.shape[1] + 1))
        for run in slices(distinct.shape[1], _CELLS_AT_ONCE // int(np.max(self._size, initial=1))):
            rows = order[starts[run.start] : starts[min(run.stop, distinct.shape[1])]]
            yield rows, owners[rows] - run.start, _Table.of(*distinct[:, run, None])

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        mean, precision = self._size * special.expit(eta), self._value("precision")
        return mean, mean * special.expit(-eta) * (precision + self._size) / (precision + 1)

    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        if np.max(self._size) <= 1 and "precision" in self._free():
            raise InputError(
                "with one trial in each row, nothing shows the precision of a BetaBinomial: pass "
                "trials=, or use Binomial() for presence and absence"
            )
        mean = self._size * special.expit(eta)
        plain = mean * special.expit(-eta)
        share = np.sum((y - mean) ** 2 - plain) / (np.sum(plain * (self._size - 1)) or 1.0)
        return {"precision": Search((1 / float(np.clip(share, 0.01, 0.8)) - 1,), 1e-4, 1e7)}


class _Table(NamedTuple):
    """A row for each distribution, and a column for each count. `a` and `b` are beta's shapes."""

    log_mass: Floats
    below: Floats  # the log-probabilities of no more, and of more
    above: Floats
    logit: Floats
    a_factors: Floats  # of the ratio of each mass to the one before it
    b_factors: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, trials: Floats, eta: Floats, precision: Floats) -> Self:
        """Trials between whole numbers serve to interpolate."""
        counts = np.arange(math.ceil(trials.max()))
        a_factors = counts + precision * special.expit(eta)
        b_factors = np.maximum(trials - counts - 1, 0) + precision * special.expit(-eta)
        ratios = np.maximum(trials - counts, 0) / (counts + 1) * a_factors / b_factors
        log_mass = _from_zero(np.log(ratios))
        log_mass -= special.logsumexp(log_mass, axis=1, keepdims=True)
        below, above = _tails(log_mass)
        return cls(log_mass, below, above, below - above, a_factors, b_factors)

    @np.errstate(all="ignore")
    def with_slopes(self) -> list[tuple[Floats, Floats]]:
        """The logit and the log-probability, and then their partials in a and in b."""
        found = [(self.logit, self.log_mass)]
        for sign, factors in ((1, self.a_factors), (-1, self.b_factors)):
            rising = _from_zero(1 / factors)
            below, above = _tails(self.log_mass + np.log(rising))
            by_logit = np.exp(below - self.below) - np.exp(above - self.above)
            by_logit = np.where(np.isfinite(self.logit), by_logit, 0.0)
            found.append((sign * by_logit, sign * (rising - np.exp(below[:, -1:]))))
        return found


def _from_zero(steps: Floats) -> Floats:
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))


def _tails(logs: Floats) -> tuple[Floats, Floats]:
    above = np.logaddexp.accumulate(logs[:, :0:-1], axis=1)[:, ::-1]
    above = np.pad(above, ((0, 0), (0, 1)), constant_values=-math.inf)
    return np.logaddexp.accumulate(logs, axis=1), above

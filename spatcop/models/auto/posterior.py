"""A candidate's parameters under weak priors: their mode, and draws from around it.

Few sites cannot tell a range from a nugget, and the maximum of the likelihood then lies on a
bound. Priors keep it off them. They are normal in coordinates that have no bounds, where the
posterior is near enough to normal for Laplace's approximation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.methods.estimation.constraints import Constraints
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.optimiser import Optimum, maximise
from spatcop.methods.estimation.problem import Problem

MOST_TERMS = 4000  # of a Vecchia likelihood; a sample of them stands for more
_TOLERANCE = 5e-3  # of log-density: a tenth of a standard error
# With fewer sites the posterior is skewed, and its mode makes intervals too narrow.
_ENOUGH_FOR_LAPLACE, _PROPOSALS, _WIDER = 50, 96, 1.25
_SHARES = ("nugget", "weight_2")
_START_FROM_DATA = ("power", "shape", "precision", "zero", "one")
# Of log-density, for each coordinate. Under a normal posterior, a draw falls by half as much.
_MOST_FALL, _MOST_SHORTENINGS = 1.0, 6
_LEAST_SHARE = 1e-7


class Prior(NamedTuple):
    """Normal, for the logarithm of a positive parameter and the logit of a share.

    Those of `angle` and `ratio` are for log(ratio) times the sine and the cosine of twice the
    angle, which pass smoothly through isotropy. `scale` is then the geometric mean of both axes.
    """

    mean: float
    sd: float


@dataclass(frozen=True)
class Posterior:
    """The coefficients, and any parameter without a prior, have a flat one."""

    problem: Problem
    y: Floats
    priors: Mapping[str, Prior]
    predicts_mean_error: bool = True

    def mode(self) -> Optimum:
        point = np.clip([self._start(name) for name in self.names], *self._box)
        if not (current := self.evaluate(point)).is_finite():
            raise InputError(f"the likelihood of {self.model_at(point)!r} is not finite")
        rows, ends = np.vstack([np.eye(len(point)), -np.eye(len(point))]), self._box * [[1], [-1]]
        is_finite = np.isfinite(ends.ravel())
        box = Constraints(rows[is_finite], ends.ravel()[is_finite])
        return maximise(self.evaluate, point, current, box, _TOLERANCE * self._weight_of_a_term)

    def draws(self, mode: Optimum, pairs: int, rng: np.random.Generator) -> list[Model]:
        """In pairs on opposite sides of the centre, so that no error of first order remains.

        The coefficients follow the rest, where prediction allows for their error itself.
        """
        information, count = mode.evaluation.information, self._n_following
        pull = np.linalg.pinv(information[:count, :count]) @ information[:count, count:]
        follow = np.hstack([-pull.T, np.eye(size := len(mode.point) - count)])
        root = _root(linalg.pinvh(information)[count:, count:]) @ follow
        centre = mode.point
        if len(self.y) < _ENOUGH_FOR_LAPLACE:
            centre, root = self._reweighted(centre, root, rng)
        steps = _balanced_signs(pairs, size, rng) @ root
        if not self.predicts_mean_error:
            least = self.evaluate(centre).value - _MOST_FALL * len(centre)
            steps = np.array([self._plausible(centre, step, least) for step in steps])
        both = np.stack([steps, -steps], axis=1).reshape(2 * pairs, -1)
        return [self.model_at(point) for point in np.clip(centre + both, *self._box)]

    def _plausible(self, centre: Floats, step: Floats, least: float) -> Floats:
        """Shortened where the normal approximation fails, as along a ridge that curves."""
        for _ in range(_MOST_SHORTENINGS):
            ends = np.clip([centre - step, centre + step], *self._box)
            if all(self.evaluate(end).value > least for end in ends):
                return step
            step = 0.6 * step
        return 0 * step

    def _reweighted(
        self, centre: Floats, root: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The posterior's own mean and spread, by importance sampling from a wider normal."""
        normals = _even_normals(_PROPOSALS, len(root), rng)
        points = np.clip(centre + _WIDER * normals @ root, *self._box)
        logs = [self._profiled(point) for point in points] + np.sum(normals**2, axis=1) / 2
        weights = special.softmax(logs)
        shift = _WIDER * weights @ normals
        spread = _WIDER**2 * np.cov(normals.T, aweights=weights + 1e-3 / len(weights))
        return centre + shift @ root, _root(np.atleast_2d(spread)) @ root

    def _profiled(self, point: Floats) -> float:
        """The value with the coefficients moved to their best."""
        found, count = self.evaluate(point), self._n_following
        if not found.is_finite():
            return -math.inf
        slope = found.gradient[:count]
        gain = slope @ np.linalg.pinv(found.information[:count, :count]) @ slope / 2
        return found.value + float(gain)

    def evidence(self, mode: Optimum) -> float:
        """The log-likelihood integrated over the priors, less what all correlations share."""
        information, count = mode.evaluation.information, len(self.problem.free_coefficients)
        size = np.linalg.slogdet(information)[1]
        if getattr(self.problem.likelihood, "reml", False):  # which has integrated the mean
            size -= np.linalg.slogdet(information[:count, :count])[1]
        precisions = self._prior[1]
        return mode.evaluation.value + float(np.log(precisions[precisions > 0]).sum() - size) / 2

    @property
    def names(self) -> list[str]:
        return self.problem.parameterisation.names

    def model_at(self, point: Floats) -> Model:
        model = self.problem.model
        return model._replaced(model._wrapped(self._values(point)[0]))

    def evaluate(self, point: Floats) -> Evaluation:
        values, slopes = self._values(point)
        model = self.problem.model._replaced(values)
        value, dependence, gradient, information = self.problem.likelihood.evaluate(
            model, self.y, self.names, 1
        )
        means, precisions = self._prior
        pull = precisions * (point - means)
        with np.errstate(all="ignore"):
            return Evaluation(
                value - pull @ (point - means) / 2,
                dependence,
                slopes.T @ gradient - pull,
                slopes.T @ information @ slopes + np.diag(precisions),
            )

    @property
    def _n_following(self) -> int:
        return len(self.problem.free_coefficients) if self.predicts_mean_error else 0

    @property
    def _weight_of_a_term(self) -> float:
        """Where a sample of terms stands for all, finer steps would chase its noise."""
        return max(1.0, len(self.y) / MOST_TERMS)

    @cached_property
    def _prior(self) -> Floats:
        priors = [self.priors.get(name, Prior(0, math.inf)) for name in self.names]
        return np.array([(prior.mean, prior.sd**-2) for prior in priors]).T

    @cached_property
    def _box(self) -> Floats:
        searches = self.problem.parameterisation.searches
        return np.array([self._range(name, *searches[name][1:3]) for name in self.names]).T

    def _range(self, name: str, lower: float, upper: float) -> tuple[float, float]:
        if name in self.problem.free_coefficients:
            return -math.inf, math.inf
        if name in ("angle", "ratio"):
            return -5, 5
        if name in _SHARES:
            return tuple(special.logit(np.clip([lower, upper], _LEAST_SHARE, 1 - _LEAST_SHARE)))
        domain = self.problem.model._declared()[name][1]
        return domain.coordinate(lower), domain.coordinate(upper)

    def _start(self, name: str) -> float:
        if name in self.problem.free_coefficients:
            return 0.0
        if name == "ratio":  # isotropy has no angle
            return self.priors[name].mean or 1e-3
        if name in self.priors and name not in _START_FROM_DATA:
            return self.priors[name].mean
        start = self.problem.parameterisation.searches[name].starts[0]
        return self.problem.model._declared()[name][1].coordinate(start)

    def _values(self, point: Floats) -> tuple[dict[str, float], Floats]:
        """The parameters, and their derivatives in the coordinates as the likelihood wants them."""
        parameterisation, declared = self.problem.parameterisation, self.problem.model._declared()
        count, slopes = len(self.problem.free_coefficients), np.zeros((len(point), len(point)))
        values = parameterisation.values(np.append(point[:count], np.zeros(len(point) - count)))
        for k, (name, coordinate) in enumerate(zip(self.names, point.tolist(), strict=True)):
            if k < count:
                slopes[k, k] = parameterisation.searches[name].unit
            elif name in _SHARES:
                values[name] = share = float(special.expit(coordinate))
                slopes[k, k] = share * (1 - share)
            else:
                values[name] = declared[name][1].value(coordinate)
                slopes[k, k] = declared[name][1].slope(values[name])
        if "angle" in values:
            scale, angle, ratio = map(self.names.index, ("scale", "angle", "ratio"))
            sine, cosine = point[angle], point[ratio]
            size = math.hypot(sine, cosine) or 1e-100
            by_size, both = np.array([sine, cosine]) / size, [angle, ratio]
            values["angle"] = math.degrees(math.atan2(sine, cosine)) / 2
            values["ratio"] = math.exp(size)
            values["scale"] = slopes[scale, scale] = math.exp(point[scale] + size / 2)
            slopes[angle, both] = np.degrees([cosine, -sine]) / (2 * size**2)
            slopes[ratio, both] = values["ratio"] * by_size
            slopes[scale, both] = values["scale"] * by_size / 2
        return values, slopes


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _balanced_signs(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Orthogonal rows of ±1: even one moves every coordinate by just its standard deviation."""
    rows = linalg.hadamard(1 << (size - 1).bit_length())[:, :size]
    blocks = [rows * rng.choice([-1.0, 1.0], size) for _ in range(-(-count // len(rows)))]
    return np.vstack(blocks)[:count]


def _even_normals(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Standard normal rows in opposite pairs, with orthogonal directions and stratified lengths."""
    frames = np.linalg.qr(rng.normal(size=(-(-count // (2 * size)), size, size)))[0]
    squares = special.chdtri(size, (rng.permutation(count // 2) + 0.5) / (count // 2))
    half = frames.reshape(-1, size)[: count // 2] * np.sqrt(squares)[:, None]
    return np.vstack([half, -half])

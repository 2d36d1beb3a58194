"""From a fit, one replicate and some targets to a `Prediction`."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatcop.components.marginals.uniform import Uniform
from spatcop.core.arrays import Floats, as_floats, slices
from spatcop.core.errors import InputError, warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.design import Design
from spatcop.data.inputs.target_places import warn_if_far
from spatcop.data.inputs.targets import read_targets
from spatcop.data.space.sites import varying_dimension
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.predictive import mark_infinite
from spatcop.methods.prediction.result import Prediction
from spatcop.models.factor.conditional import ConditionalDistribution
from spatcop.models.factor.records import Records, by_label
from spatcop.models.factor.target_margins import (
    BlendedMargins,
    KnownMargins,
    TargetMargins,
    rank_logits,
)
from spatcop.models.factor.with_margins import FURTHEST_LOGIT, CopulaWithMargins, require_in_support

_TARGETS_PER_TASK = 256


def predict(
    fitted: CopulaWithMargins,
    records: Records,
    targets: Any,
    X: Any,
    given: Any,
    uniform: Any,
    workers: Workers,
) -> Prediction:
    if not isinstance(uniform, bool | np.bool_):
        raise InputError(f"uniform must be True or False; got {uniform!r}")
    sites, correlation, margin = records.sites, fitted.copula.correlation, fitted.margin
    logit = _logits_of(given, fitted, records)
    if uniform and X is None:  # the targets' covariates are then not needed
        sites = replace(sites, design=Design())
    where, metric = read_targets(targets, X, sites), correlation._metric
    warn_if_far(where.coords, sites.coords, where.index is not None)
    count = len(where.coords)
    require_memory(
        400.0 * count, f"Holding the distributions of {count:,} targets", "Use fewer at a time."
    )
    correlation._require_valid(varying_dimension(sites.coords, where.coords))
    points = metric._embed(where.coords, "targets")

    margins: TargetMargins
    if uniform:
        margins = KnownMargins(Uniform(), np.zeros(count))
    elif margin is None:
        margins = BlendedMargins.of(records.values, metric._embed(sites.coords, "coords"), points)
    else:
        margins = KnownMargins(margin.marginal, margin._predictor(where.matrix))
    seen = ~np.isnan(logit)
    distribution = ConditionalDistribution.of(
        correlation, fitted.copula._factor, margins, sites.coords[seen], logit[seen], points
    )
    tasks = slices(count, _TARGETS_PER_TASK)
    parts: Iterable[Floats] = map(distribution.moments, tasks)
    if len(tasks) > 1:  # setting up the workers costs more than one task
        parts = workers.map(
            partial(copy.copy, distribution), ConditionalDistribution.moments, tasks, "predicting"
        )
    moments = np.hstack([np.empty((2, 0)), *parts])
    if isinstance(margins, KnownMargins):
        mark_infinite(moments, margins.marginal._moments(margins.eta), where=distribution.sd > 0)
    return Prediction(where, distribution, *moments)


def _logits_of(given: Any, fitted: CopulaWithMargins, records: Records) -> Floats:
    if isinstance(given, pd.DataFrame) and len(given) == 1:
        given = given.iloc[0]
    row, n = as_floats(by_label(given, records.labels), "given"), records.values.shape[1]
    if row.shape not in ((n,), (1, n)):
        raise InputError(
            f"given must be one replicate, a value or NaN for each of the {n} sites; "
            f"got shape {row.shape}"
        )
    row = row.ravel()
    if np.isinf(row).any() or np.isnan(row).all():
        raise InputError("given must have at least one value, and none infinite: mark gaps as NaN")
    if fitted.margin is None:
        logit = rank_logits(records.values, row)
        beyond = (row < np.fmin.reduce(records.values)) | (row > np.fmax.reduce(records.values))
        limit = "the range of that site's record"
    else:
        require_in_support(fitted.margin, row, "given")
        logit = fitted.scores(replace(records, values=row[None]))[0].table()[0]
        beyond, limit = np.abs(logit) >= FURTHEST_LOGIT, "a tail probability of 2e-16"
    if beyond.any():
        warn(
            f"given lies beyond {limit} at the sites {np.flatnonzero(beyond).tolist()}, and is "
            "held there"
        )
    return logit

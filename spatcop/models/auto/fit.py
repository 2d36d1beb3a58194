"""`auto_fit`, and what it returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatcop.data.inputs.observations import Reader
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.models.auto.holdouts import hold_outs
from spatcop.models.auto.search import search
from spatcop.models.auto.trials import Contest
from spatcop.models.auto.values import as_fitted, support_of


def core(y, X, T):
    data = Reader(y, X, None, "raise").read(None)
    support = support_of(data, None)
    data = as_fitted(data, support)
    data = data.take(Sites(data.coords, EUCLIDEAN, values=data.y).order)
    sites = Sites(data.coords, EUCLIDEAN, values=data.y)
    contest = Contest(data, support, hold_outs(sites, T, np.random.default_rng(0)), (0,))
    return contest, search(contest, sites, Workers(1))

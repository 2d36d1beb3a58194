"""Which entrant meets which set in each part of the map benchmark."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import maps_costs as costs
import maps_ours as ours
import maps_peers as peers
import maps_sets as sets
from maps_costs import Record
from maps_scores import Entrant, Split
from maps_yardstick import yardstick

OURS: dict[str, Entrant] = {
    "default": ours.gaussian,
    "vecchia": ours.vecchia,
    "auto_fit": ours.auto_fit,
}
DENSE: dict[str, Entrant] = {
    "yardstick": yardstick,
    "gstat": peers.gstat,
    "pykrige": peers.pykrige,
    "gpboost": peers.gpboost,
}
WINDOW: dict[str, Entrant] = {
    "exact": partial(ours.window_kriging, joint=False),
    "joint": partial(ours.window_kriging, joint=True),
    "nearest": partial(ours.window_kriging, neighbors=30),
}
LARGE: dict[str, Entrant] = {
    "gpboost": partial(peers.gpboost, neighbors=20),
    "auto_fit": ours.auto_fit,
}
# GPBoost's default smoothness need not be its best in a gap.
REGION = {"gpboost_exponential": partial(peers.gpboost, neighbors=20, smoothness=0.5), **LARGE}


class Job(NamedTuple):
    part: str
    set: str
    entrant: str
    run: Callable[[], Record]


def _scoring(
    part: str, name: str, entrants: dict[str, Entrant], splits: Callable[[], list[Split]]
) -> Iterator[Job]:
    for label, entrant in entrants.items():
        yield Job(part, name, label, lambda entrant=entrant: costs.scored(entrant, splits()))


def jobs(replicates: int) -> Iterator[Job]:
    for name in sets.HOLDOUT:
        yield from _scoring("holdout", name, DENSE | OURS, partial(sets.holdout, name))
    for name in sets.SMALL:
        splits = partial(sets.small, name, replicates)
        yield from _scoring("small", name, {"yardstick": yardstick} | OURS, splits)
    yield from _scoring("gaps", "window", WINDOW, lambda: [sets.gaps(sets.CUTS["window"])])
    yield from _scoring("gaps", "region", REGION, lambda: [sets.gaps(sets.CUTS["region"])])
    yield from _scoring("bcef", "bcef", LARGE, lambda: [sets.bcef()])
    yield Job("time", "map", "yardstick", costs.reml_time)
    for label, entrant in OURS.items():
        yield Job("time", "map", label, partial(costs.map_time, entrant))
    for sites in costs.WEIGHED:
        weigh = partial(costs.memory, ours.auto_fit, sites)
        yield Job("time", f"memory-{sites}", "auto_fit", weigh)

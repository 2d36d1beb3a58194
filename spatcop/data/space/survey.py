"""The sites that a grid is laid around, and the part of it that is worth mapping."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError, warn
from spatcop.core.parameters import as_positive
from spatcop.data.space.crs import crs_text, is_geographic
from spatcop.data.space.longitudes import could_be_degrees, straddles_the_seam
from spatcop.data.space.metrics import EUCLIDEAN, Chordal, GreatCircle, Metric, unwrapped
from spatcop.data.space.outlines import Outline, read_outline
from spatcop.data.space.regions import Region, convex_hull, near, within_distance


class Survey(NamedTuple):
    """Sites, with longitudes numbered so that they lie together. `metric` is plain or an arc."""

    sites: Floats
    crs: str | None
    metric: Metric
    is_known: bool  # whether more than their numbers says what the coordinates are

    @classmethod
    def of(cls, given: Any, crs: Any = None) -> "Survey":
        """From a fit, a table or geometry that knows its places, or an array."""
        own_crs, metric = None, None
        if hasattr(type(given), "coords") and hasattr(getattr(given, "data", None), "crs"):  # a fit
            if hasattr(given, "model"):  # which one that pools several has not
                metric = given.model.correlation._metric
            given, own_crs = given.coords, given.data.crs
        elif isinstance(given, pd.DataFrame) and (names := given.attrs.get("coords")):
            is_located = set(names) <= set(given.columns) and not hasattr(given, "get_coordinates")
            given, own_crs = (given[names], given.attrs.get("crs")) if is_located else (given, None)
        if hasattr(given, "get_coordinates"):  # GeoPandas
            given, own_crs = given.get_coordinates(), given.crs and crs_text(given.crs)
        points = as_floats(given, "coords")
        if points.ndim not in (1, 2) or not points.size or not np.isfinite(points).all():
            raise InputError("coords must be a finite array of shape (n,) or (n, d)")
        crs = None if crs is None else crs_text(crs)
        if crs and own_crs and crs != own_crs:
            raise InputError(
                f"crs is {crs[:60]}, but the sites are in {own_crs[:60]}: leave it out"
            )
        return cls.at(points.reshape(len(points), -1), crs or own_crs, metric)

    @classmethod
    def at(cls, sites: Floats, crs: str | None, metric: Metric | None) -> "Survey":
        """`metric` is that of a model, if there is one."""
        is_known = crs is not None or metric is not None
        if isinstance(metric, Chordal):
            metric = GreatCircle(metric.radius)
        elif metric is None and sites.shape[1] == 2 and is_geographic(crs):
            metric = GreatCircle()
        else:
            metric = EUCLIDEAN
        if metric != EUCLIDEAN or (not is_known and straddles_the_seam(sites)):
            sites = np.column_stack([unwrapped(sites[:, 0]), sites[:, 1:]])
        return cls(sites, crs, metric, is_known)

    @property
    def in_degrees(self) -> bool:
        return self.metric != EUCLIDEAN or (
            could_be_degrees(self.sites) and is_geographic(self.crs)
        )

    @property
    def bounds(self) -> Floats:
        return np.transpose([self.sites.min(axis=0), self.sites.max(axis=0)])

    def outline(self, within: Any) -> Outline | None:
        """The polygons that `within` gives, in the sites' coordinates; None for any other kind."""
        if within is None or isinstance(within, Real) or _is_word(within):
            return None
        if self.sites.shape[1] < 2:
            raise InputError(
                "polygons need sites with two coordinates or three, and these have one"
            )
        return read_outline(within).beside(self.sites, self.crs, self.in_degrees)

    def region(self, within: Any, steps: Floats) -> Region:
        """For a word or a distance. `steps` are those of the grid."""
        if within == "hull":
            return convex_hull(self.sites, self.metric)
        if within == "near":
            per_unit = math.radians(self.metric.radius) if isinstance(self.metric, Chordal) else 1
            return near(self.sites, self.metric, per_unit * math.hypot(*steps[:2]) / 2)
        distance, extent = as_positive(within, "within"), math.hypot(*np.ptp(self.sites, axis=0))
        if not self.is_known and could_be_degrees(self.sites) and distance > extent > 0:
            warn(
                f"within={distance:g} is in the units of the coordinates, and leaves nothing out. "
                'If they are degrees, pass the fit or crs="EPSG:4326" to have it in kilometres.'
            )
        return within_distance(self.sites, distance, self.metric)


def _is_word(within: Any) -> bool:
    return isinstance(within, str) and within in ("near", "hull")

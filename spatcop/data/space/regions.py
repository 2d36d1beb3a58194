"""Parts of the plane or the sphere, which a grid keeps its nodes within."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from spatcop.core.arrays import Floats, Mask
from spatcop.core.errors import InputError
from spatcop.data.space.metrics import Chordal, Metric
from spatcop.data.space.sites import spread_sample

# Which of some points, one a row, lie in a region.
Region: TypeAlias = Callable[[Floats], Mask]


def within_distance(sites: Floats, distance: float, metric: Metric) -> Region:
    tree = cKDTree(metric._embed(sites, "coords"))
    return _within_chord(tree, metric._to_chord(distance), metric)


def near(sites: Floats, metric: Metric, least: float = 0.0) -> Region:
    """The sites' surroundings, seen from above: the usual gaps are filled, and wide ones are not.

    Beyond their hull the reach is set by the close sites, so that a sparse interior does not carry
    the map out to sea. None is under `least`, so that a coarse grid keeps a node beside every site.
    """
    tree = cKDTree(metric._embed(np.unique(sites[:, :2], axis=0), "coords"))
    gaps = tree.query(spread_sample(tree.data, 1000), [min(4, tree.n)])[0]
    extent = math.hypot(*np.ptp(tree.data, axis=0))
    reach = max(1.5 * np.quantile(gaps, 0.9), extent / 25, least)
    short = min(reach, max(3 * np.quantile(gaps, 0.25), extent / 25, least))
    wide, fringe = (_within_chord(tree, chord, metric) for chord in (reach, short))
    try:
        hull = convex_hull(sites, metric)
    except InputError:  # sites on a line are all edge
        hull = wide
    return lambda points: fringe(points[:, :2]) | (wide(points[:, :2]) & hull(points[:, :2]))


def _within_chord(tree: cKDTree, chord: float, metric: Metric) -> Region:
    reach = chord * (1 + 1e-9) + 1e-100  # the tree's bound is strict, and is squared

    def contains(points: Floats) -> Mask:
        nearest = tree.query(metric._embed(points, "the grid"), distance_upper_bound=reach)[0]
        return np.isfinite(nearest)

    return contains


def convex_hull(sites: Floats, metric: Metric) -> Region:
    """Seen from above. On a sphere its edges are great circles."""
    plan = metric._embed(sites[:, :2], "coords")
    if plan.shape[1] == 1:
        return lambda points: (plan.min() <= points[:, 0]) & (points[:, 0] <= plan.max())
    on_sphere = isinstance(metric, Chordal)
    origin = np.zeros(3) if on_sphere else plan.mean(axis=0)
    slack = 1e-9 * np.abs(plan - origin).max()
    try:
        faces = ConvexHull(np.vstack([plan, origin]) - origin).equations
    except QhullError:
        raise InputError(
            "the sites lie on a line, so their hull has no inside: keep the nodes within a "
            "distance of them instead"
        ) from None
    if on_sphere:  # the sides of the cone from the centre
        faces = faces[np.abs(faces[:, -1]) <= slack]

    def contains(points: Floats) -> Mask:
        offsets = metric._embed(points[:, :2], "the grid") - origin
        inside = np.ones(len(points), dtype=bool)
        for face in faces:
            inside &= offsets @ face[:-1] + face[-1] <= slack
        return inside

    return contains

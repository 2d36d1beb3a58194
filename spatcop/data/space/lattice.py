"""Recognise sites that lie on a regular lattice along the coordinate axes."""

from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Indices

# Where holes leave no two lines adjacent, the step is a fraction of the smallest gap.
_MOST_STEPS_IN_SMALLEST_GAP = 8


class Lattice(NamedTuple):
    """Site k is `nodes[k] * steps` from the corner. A node may hold no site, or several."""

    steps: Floats
    nodes: Indices

    @property
    def shape(self) -> Indices:
        return self.nodes.max(axis=0) + 1


def find_lattice(points: Floats) -> Lattice | None:
    """The coarsest lattice that holds the points to within rounding, if there is one.

    >>> find_lattice(np.array([[1.0], [2.0], [3.5]])).nodes.ravel()
    array([0, 2, 5])
    """
    steps, nodes = [], []
    for values in points.T:
        if (step := _step(np.unique(values))) is None:
            return None
        steps.append(step)
        nodes.append(np.rint((values - values.min()) / step).astype(np.intp))
    return Lattice(np.array(steps), np.column_stack(nodes))


def _step(lines: Floats) -> float | None:
    offsets = lines - lines[0]
    rounding = 1e-11 * offsets[-1] + 8 * np.spacing(np.abs(lines).max())
    gaps = np.diff(lines)
    gaps = gaps[gaps > rounding]
    if not len(gaps):
        return 1.0 if offsets[-1] == 0 else None
    for parts in range(1, _MOST_STEPS_IN_SMALLEST_GAP + 1):
        step = offsets[-1] / np.rint(parts * gaps / gaps.min()).sum()
        misses = np.abs(offsets - step * np.rint(offsets / step))
        # Any points at all lie on a lattice that is nearly as fine as rounding.
        if misses.max() <= rounding < 1e-3 * step:
            return float(step)
    return None


def leeway(lines: Floats, step: float) -> float:
    """How far a raster's stored axis may be from even: by a few decimals, or single precision."""
    single = 2 * float(np.spacing(np.float32(min(np.abs(lines).max(), 1e38))))
    return max(step / 100, min(single, step / 4))


def find_rounded_lattice(points: Floats) -> Lattice | None:
    """The lattice of a raster whose coordinates were rounded, so that `find_lattice` misses it.

    >>> thirds = np.array([[x, y] for x in (0, 0.333, 1) for y in (0.0, 1.0)])
    >>> find_rounded_lattice(thirds).shape
    array([4, 2])
    """
    steps, nodes = [], []
    for values in points.T:
        lines, line_of = np.unique(values, return_inverse=True)
        gaps = np.diff(lines)
        # Only many points to a line set a raster apart from a few that happen to line up.
        if not len(gaps) or 2 * len(lines) > len(points):
            return None
        counts = np.r_[0, np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).cumsum()]
        step = np.ptp(lines) / counts[-1]
        if counts[-1] > 1e9 or np.abs(lines - lines[0] - step * counts).max() > leeway(lines, step):
            return None
        steps.append(step)
        nodes.append(counts.astype(np.intp)[line_of])
    return Lattice(np.array(steps), np.column_stack(nodes))

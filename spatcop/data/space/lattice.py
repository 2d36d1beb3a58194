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

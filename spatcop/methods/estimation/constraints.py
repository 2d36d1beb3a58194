"""Linear constraints on a point, and the best step that keeps to them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from spatcop._kernels.quadratic import simple_step
from spatcop.core.arrays import Floats


class Constraints(NamedTuple):
    """rows @ x >= least, with rows of at most unit length."""

    rows: Floats
    least: Floats

    def room(self, point: Floats) -> Floats:
        return self.rows @ point - self.least

    def nearest(self, point: Floats) -> Floats | None:
        """The closest feasible point (Lawson and Hanson 1974), or None if there is none."""
        shortfall = -self.room(point)
        if (size := shortfall.max(initial=0)) <= 1e-12:
            return point
        from scipy.optimize import nnls  # slow to import, and seldom needed

        system = np.vstack([self.rows.T, np.maximum(shortfall / size, -1e8)])
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target)[0] - target
        return point - size * residual[:-1] / residual[-1] if residual[-1] < -1e-14 else None

    def best_step(
        self, point: Floats, gradient: Floats, curvature: Floats, radius: float
    ) -> Floats:
        """The top of a quadratic model, among feasible steps of at most `radius` each way."""
        step = simple_step(gradient, curvature, radius, self.rows, self.room(point))
        return self._by_active_sets(point, gradient, curvature, radius) if step is None else step

    def _by_active_sets(
        self, point: Floats, gradient: Floats, curvature: Floats, radius: float
    ) -> Floats:
        """Every iterate is feasible, however singular the model."""
        identity = np.eye(len(point))
        rows = np.vstack([self.rows, identity, -identity])
        room = np.append(np.maximum(self.room(point), 0), np.full(2 * len(point), radius))
        step = np.zeros(len(point))
        active: list[int] = []
        for _ in range(3 * len(rows)):
            free = null_space(rows[active]) if active else identity
            move = free @ _solve(free.T @ curvature @ free, free.T @ (gradient - curvature @ step))
            approach = -(rows @ move)
            closing = np.flatnonzero(approach > 1e-13 * np.abs(move).max())
            fractions = np.maximum(room + rows @ step, 0)[closing] / approach[closing]
            if fractions.min(initial=1) < 1:
                step += fractions.min() * move
                active.append(int(closing[fractions.argmin()]))
                continue
            step += move
            if not active:
                break
            pushes = np.linalg.lstsq(rows[active].T, curvature @ step - gradient)[0]
            if pushes.min() >= 0:
                break
            del active[pushes.argmin()]
        return step


def _solve(matrix: Floats, vector: Floats) -> Floats:
    """For a positive semi-definite matrix whose diagonal may span many orders."""
    sizes = np.sqrt(np.maximum(np.diag(matrix), 1e-12))
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    return vectors @ (vector / sizes @ vectors / np.maximum(values, 1e-11)) / sizes

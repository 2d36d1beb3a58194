import itertools

import numpy as np
import pytest

from spatcop._kernels.quadratic import simple_step
from spatcop.methods.estimation.constraints import Constraints


def by_every_set_of_walls(gradient, curvature, rows, room):
    """The best feasible one of the model's tops on each face."""
    n, best = len(gradient), (-np.inf, None, None)
    for count in range(n + 1):
        for walls in map(list, itertools.combinations(range(len(rows)), count)):
            if count and np.linalg.matrix_rank(rows[walls]) < count:
                continue
            system = np.block([[curvature, rows[walls].T], [rows[walls], np.zeros((count, count))]])
            step = np.linalg.solve(system, np.r_[gradient, -room[walls]])[:n]
            gain = step @ (gradient - curvature @ step / 2)
            if (rows @ step + room > -1e-12).all() and gain > best[0] + 1e-12:
                best = gain, step, count
    return best[1:]


def test_the_step_is_the_best_feasible_one():
    rng, quick = np.random.default_rng(0), set()
    for _ in range(40):
        root, rows = rng.normal(size=(5, 3)), rng.normal(size=(3, 3))
        curvature, gradient, room = root.T @ root, rng.normal(size=3), rng.uniform(0, 0.6, 3)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        boxed = np.vstack([rows, np.eye(3), -np.eye(3)]), np.r_[room, np.ones(6)]
        expected, walls = by_every_set_of_walls(gradient, curvature, *boxed)
        found = Constraints(rows, -room).best_step(np.zeros(3), gradient, curvature, 1.0)
        assert found == pytest.approx(expected, abs=1e-10)
        quick.add((min(walls, 2), simple_step(gradient, curvature, 1.0, rows, room) is not None))
    assert quick >= {(0, True), (1, True), (2, False)}

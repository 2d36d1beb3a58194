import numpy as np
import pytest

import spatcop as sc


def test_nodes_run_over_the_bounds():
    grid = sc.Grid([(0, 1), (10, 30)], (2, 3))
    assert grid.coords.tolist() == [[0, 10], [0, 20], [0, 30], [1, 10], [1, 20], [1, 30]]


def test_spacing_is_exact_and_covers_the_bounds():
    grid = sc.Grid([(0, 0.3), (0, 1)], spacing=(0.1, 0.4))
    assert grid.axes[0] == pytest.approx([0, 0.1, 0.2, 0.3])
    assert grid.axes[1] == pytest.approx([0, 0.4, 0.8, 1.2])


def test_around_with_a_margin_and_a_mask():
    grid = sc.Grid.around([[1, 1], [2, 4]], 2, margin=1, mask=np.eye(2, dtype=bool))
    assert grid.coords.tolist() == [[0, 0], [3, 5]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (0, 0, 1, 1), "shape": 5}, r"one \(low, high\) pair"),
        ({"bounds": [(1, 0)], "shape": 5}, r"one \(low, high\) pair"),
        ({"bounds": [(0, 1)]}, "either shape or spacing"),
        ({"bounds": [(0, 1)], "shape": (2, 2)}, "one for each of 1 axes"),
        ({"bounds": [(0, 1)], "spacing": 0}, "spacing must lie"),
        ({"bounds": [(0, 1)], "shape": 3, "mask": [True]}, "mask must be"),
        ({"bounds": [(0, 1), (0, 1)], "spacing": 1e-13}, "GB.*wider spacing"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Grid(**arguments)


def test_a_grid_too_large_for_memory_exists_but_does_not_list_its_nodes():
    grid = sc.Grid([(0, 1), (0, 1)], spacing=1e-6)
    assert grid.shape == (1_000_001, 1_000_001)
    with pytest.raises(sc.InputError, match=r"GB.*wider spacing"):
        _ = grid.coords

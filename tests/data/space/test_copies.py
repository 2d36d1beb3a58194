"""Which rows are copies, and which only look like them."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spatcop.data.space import copies
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites


def field(coords, rng, nugget=0.2):
    rho = (1 - nugget) * np.exp(-cdist(coords, coords) / 0.2) + nugget * np.eye(len(coords))
    return np.linalg.cholesky(rho) @ rng.normal(size=len(coords))


def found(coords, y, **options):
    return copies.find_copies(Sites(coords, EUCLIDEAN, values=y, **options), y)


def with_copies(originals, apart=0.0, unlike=0.0, visits=1):
    rng = np.random.default_rng(0)
    coords = np.repeat(rng.uniform(size=(150 // visits, 2)), visits, axis=0)
    y, count = field(coords, rng), len(originals)
    coords = np.vstack([coords, coords[originals] + rng.normal(0, apart, (count, 2))])
    return coords, np.append(y, y[originals] + rng.normal(0, unlike, count))


GROUPS = {"one": [7], "all": np.arange(150), "a parked logger": np.full(600, 7)}


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("apart", "unlike"), [(0, 0), (0, 1e-3), (5e-5, 0), (5e-5, 2e-3)])
def test_one_row_of_each_group_is_kept_in_any_order_and_unit(group, apart, unlike):
    coords, y = with_copies(GROUPS[group], apart, unlike)
    source, result = np.append(np.arange(150), GROUPS[group]), found(coords, y)
    assert sorted(np.delete(source, result.rows)) == list(range(150))
    assert (source[result.rows] == source[result.originals]).all()
    assert not np.isin(result.originals, result.rows).any()
    if apart:
        order = np.random.default_rng(1).permutation(len(y))
        moved = found(coords[order] * 1e3 + 5e6, 3 - 40 * y[order])
        assert sorted(order[moved.rows]) == sorted(result.rows)


def test_an_equal_value_is_a_copy_from_further_off():
    coords, y = with_copies([7])
    coords[150, 0] += 1.5e-3
    assert found(coords, y).named() == "row 150 (of 7)"
    y[150] += 0.01
    assert found(coords, y).named() == ""


def test_a_copy_among_repeat_visits():
    assert found(*with_copies([7], visits=5)).named() == "row 150 (of 7)"


def test_a_stray_site_hides_no_copy():
    coords, y = with_copies(np.arange(20), 5e-5, 1e-3)
    coords[100] = 1e5
    assert len(found(coords, y).rows) == 20


def test_large_data_are_judged_by_patches_and_searched_whole(monkeypatch):
    monkeypatch.setattr(copies, "_SITES_PER_PATCH", 8)
    assert len(found(*with_copies(np.arange(150), 5e-5, 1e-3)).rows) == 150


def test_known_errors_leave_only_exact_copies():
    errors = np.full(151, 1e-6)
    assert found(*with_copies([7], unlike=1e-3), error_variance=errors).named() == ""
    assert found(*with_copies([7]), error_variance=errors).named() == "row 150 (of 7)"


def test_a_message_names_the_first_few():
    assert found(*with_copies(np.arange(7))).named() == (
        "rows 150 (of 0), 151 (of 1), 152 (of 2), 153 (of 3), 154 (of 4) and 2 more"
    )


LAYOUTS = {
    "scattered": lambda rng: rng.uniform(size=(200, 2)),
    "transect": lambda rng: rng.uniform(size=(200, 1)),
    "tracks": lambda rng: np.c_[rng.uniform(size=200), np.arange(200) % 4 / 4],
    "raster": lambda rng: np.mgrid[:14, :14].reshape(2, -1).T / 14,
    "two surveys": lambda rng: rng.uniform(size=(200, 2)) + np.arange(200)[:, None] % 2 * 1e4,
    "visits": lambda rng: np.repeat(rng.uniform(size=(25, 2)), 8, axis=0),
    "visits by GPS": lambda rng: LAYOUTS["visits"](rng) + rng.normal(0, 1e-4, (200, 2)),
}
VALUES = {
    "continuous": lambda z: z,
    "rounded": lambda z: z.round(1),
    "counts": lambda z: np.exp(z).round(),
    "mostly dry": lambda z: np.maximum(z - np.quantile(z, 0.6), 0).round(2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("values", VALUES)
def test_honest_rows_are_seldom_called_copies(layout, values):
    alarms = 0
    for seed in range(20):
        coords = LAYOUTS[layout](rng := np.random.default_rng(seed))
        alarms += bool(len(found(coords, VALUES[values](field(coords, rng))).rows))
    assert alarms <= 1

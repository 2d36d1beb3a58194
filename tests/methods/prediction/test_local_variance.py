import numpy as np

import spatcop as sc
from spatcop.methods.prediction.local_variance import LocalVariance

MODEL = sc.GaussianField(sc.Exponential(0.05, nugget=0.2), sill=1, coef=0)
COORDS = np.random.default_rng(0).uniform(size=(1500, 2))
WEST = np.random.default_rng(1).uniform([0.05, 0.05], [0.35, 0.95], size=(200, 2))
EAST = np.add(WEST, [0.6, 0])


def factors(y, targets):
    given = MODEL.fit(y, COORDS, method=sc.Pairwise(neighbors=1))._conditioning_data()
    return LocalVariance(given).at(targets)


def test_a_stationary_field_keeps_its_variance():
    found = factors(MODEL.simulate(COORDS, seed=0), np.vstack([WEST, EAST]))
    assert abs(found.mean() - 1) < 0.06
    assert found.std() < 0.3


def test_the_factor_moves_about_halfway_to_the_local_variance():
    y = MODEL.simulate(COORDS, seed=0) * np.where(COORDS[:, 0] < 0.5, 0.1, 3)
    assert 0.4 < factors(y, WEST).mean() < 0.6
    assert 4 < factors(y, EAST).mean() < 6
    np.testing.assert_allclose(factors(y, np.array([[1e3, 0.5], [-1e3, 0.5]])), 1, atol=1e-3)

"""Targets on, beside and far from the data, and close to each other."""

import numpy as np
import pytest
from hard_inputs.cases import COORDS, baseline, each_family, pairs


@each_family
@pytest.mark.parametrize("neighbors", [None, 10])
def test_targets_on_beside_and_far_from_the_data(truth, neighbors):
    y, fit = baseline(truth)
    targets = np.vstack([COORDS[:2], COORDS[2:4] + 1e-14, [1e6, 1e6]])
    kriged, variance = fit.krige(targets, neighbors=neighbors), fit.model.variance()
    assert kriged.mean == pytest.approx([*y[:4], fit.model.mean()], rel=1e-6)
    assert kriged.variance == pytest.approx([0, 0, 0, 0, variance], abs=1e-6 * variance)
    assert (kriged.variance >= 0).all()
    for few, count in [(np.empty((0, 2)), 0), ([], 0), ([0.5, 0.5], 1), ([[0.5, 0.5]], 1)]:
        result = fit.krige(few, neighbors=neighbors)
        assert result.mean.shape == result.variance.shape == (len(result.to_frame()),) == (count,)
    noisy = fit.model.with_params(nugget=0.3)
    smoothed = noisy.fit(y, COORDS, method=pairs(truth)).krige(COORDS[:2], neighbors=neighbors)
    assert smoothed.variance.min() > variance * (1 - noisy.correlation_at(1e-12)) > 0

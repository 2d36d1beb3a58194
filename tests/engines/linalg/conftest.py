import os
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist


@pytest.fixture
def cholmod():
    if find_spec("sksparse") is None:
        if "CI" in os.environ:
            pytest.fail("CI must test CHOLMOD, and scikit-sparse is not installed")
        pytest.skip("scikit-sparse is not installed")


@pytest.fixture
def hide_cholmod(monkeypatch):
    """Call it to make scikit-sparse look uninstalled for the rest of the test."""
    return lambda: monkeypatch.setitem(sys.modules, "sksparse", None)


@pytest.fixture
def superlu(hide_cholmod):
    hide_cholmod()


@pytest.fixture(params=["cholmod", "superlu"])
def sparse_solver(request):
    request.getfixturevalue(request.param)


@pytest.fixture(params=["lapack", "cholmod", "superlu"])
def store(request):
    """Turns a full matrix into the argument of `factorise` that reaches each solver."""
    if request.param == "lapack":
        return lambda matrix: np.where(np.tri(len(matrix), dtype=bool), matrix, np.nan)
    request.getfixturevalue(request.param)
    return csr_array


@pytest.fixture
def covariance():
    """Wendland correlations of 300 scattered sites, with unequal variances."""
    rng = np.random.default_rng(0)
    sites, scales = rng.random((300, 2)), rng.uniform(0.5, 2, 300)
    lags = np.minimum(cdist(sites, sites) / 0.2, 1)
    return (1 - lags) ** 4 * (1 + 4 * lags) * np.outer(scales, scales)

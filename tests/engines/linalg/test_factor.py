"""The contract of `Factor`, on every solver."""

import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatcop.core.errors import InputError
from spatcop.engines.linalg import factorise

METHODS = ["solve", "whiten", "correlate"]


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def test_agrees_with_numpy(store, covariance):
    factor, b = factorise(store(covariance)), noise(300, 4)
    root = factor.correlate(np.eye(300))
    assert factor.size == 300
    assert factor.logdet() == pytest.approx(np.linalg.slogdet(covariance)[1], rel=1e-12)
    assert_allclose(root @ root.T, covariance, atol=1e-12)
    assert_allclose(factor.solve(b), np.linalg.solve(covariance, b), rtol=1e-8)
    assert_allclose(factor.whiten(b), np.linalg.solve(root, b), rtol=1e-8)


def test_one_site(store):
    factor, b = factorise(store(np.array([[4.0]]))), np.array([6.0])
    assert factor.logdet() == pytest.approx(np.log(4))
    assert_allclose([getattr(factor, method)(b) for method in METHODS], [[1.5], [3], [12]])


def test_rows_may_have_any_units(store, covariance):
    units, b = np.logspace(-20, 20, 300), noise(300)
    factor = factorise(store(covariance * np.outer(units, units)))
    assert_allclose(factor.solve(b * units) * units, np.linalg.solve(covariance, b), rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_arguments_of_any_shape_and_layout_are_left_alone(store, covariance, method):
    apply = getattr(factorise(store(covariance)), method)
    b = noise(300, 6)
    expected = apply(b)
    for part in (np.s_[:], np.s_[:, 0], np.s_[:, :1], np.s_[:, ::2], np.s_[:, :0]):
        frozen = b[part].copy("F")
        frozen.flags.writeable = False
        for given in (b[part], b[part].copy("C"), b[part].copy("F"), frozen):
            result = apply(given)
            assert_allclose(result, expected[part], rtol=1e-9, strict=True)
            assert_array_equal(given, noise(300, 6)[part])
            assert not np.shares_memory(result, given)


@pytest.mark.parametrize("method", METHODS)
def test_wrong_shapes_are_refused(store, method):
    apply = getattr(factorise(store(np.eye(3))), method)
    for shape in [(), (1,), (6,), (2, 3), (3, 1, 1)]:
        with pytest.raises(InputError, match=r"shape \(3,\) or \(3, k\)"):
            apply(np.ones(shape))


def test_threads_share_a_factor(store, covariance):
    factor = factorise(store(covariance))
    jobs = [(getattr(factor, method), b) for b in noise(30, 300, 8) for method in METHODS]
    with ThreadPoolExecutor(4) as pool:
        results = [pool.submit(*job) for job in jobs]
    for result, (apply, b) in zip(results, jobs, strict=True):
        assert_allclose(result.result(), apply(b), rtol=1e-10)


def test_pickling_keeps_the_same_root(store, covariance):
    factor, b = factorise(store(covariance)), noise(300, 2)
    loaded = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(factor))))
    assert loaded.logdet() == pytest.approx(factor.logdet(), rel=1e-12)
    for method in METHODS:
        assert_allclose(getattr(loaded, method)(b), getattr(factor, method)(b), rtol=1e-8)


def test_a_dense_matrix_is_never_copied():
    matrix, b = np.eye(1000), noise(1000)
    tracemalloc.start()
    factor = factorise(matrix)
    for method in METHODS:
        getattr(factor, method)(b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < matrix.nbytes / 4


def test_a_read_only_dense_matrix_is_left_alone(covariance):
    given = covariance.copy()
    given.flags.writeable = False
    assert factorise(given).logdet() == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert_array_equal(given, covariance)


def test_importing_does_not_load_cholmod():
    check = "import sys, spatcop.engines.linalg; assert 'sksparse' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)

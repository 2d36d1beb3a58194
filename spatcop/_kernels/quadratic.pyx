"""The optimiser's quadratic model. Its matrices are so small that NumPy would be all overhead."""

import numpy as np

from libc.math cimport sqrt


def corrected(const double[:, :] base, secants):
    """BFGS updates by each (step, fall in the gradient), with Powell's damping to stay concave."""
    cdef Py_ssize_t i, j, n = base.shape[0]
    result = np.empty((n + 2, n))
    cdef double[:, ::1] curvature = result
    cdef double* image = &curvature[n, 0]
    cdef double* bend = &curvature[n + 1, 0]
    cdef const double[:] step, fall
    cdef double expected, seen, share
    for i in range(n):
        for j in range(n):
            curvature[i, j] = base[i, j]
        # The ridge gives a finite step along a direction in which nothing changes.
        curvature[i, i] += 1e-10 * base[i, i] + 1e-12
    for step, fall in secants:
        expected = seen = 0.0
        for i in range(n):
            image[i] = 0.0
            for j in range(n):
                image[i] += curvature[i, j] * step[j]
            expected += step[i] * image[i]
            seen += step[i] * fall[i]
        if not expected > 0.0:
            continue
        share = 0.8 * expected / (expected - seen) if seen < 0.2 * expected else 1.0
        seen = max(seen, 0.2 * expected)
        for i in range(n):
            bend[i] = share * fall[i] + (1.0 - share) * image[i]
        for i in range(n):
            for j in range(n):
                curvature[i, j] += bend[i] * bend[j] / seen - image[i] * image[j] / expected
    return result[:n]


def free_step(const double[:] gradient, const double[:, :] curvature, double radius,
              const double[:, :] rows, const double[:] room):
    """Newton's step, or None if it is ill-determined, too long, or breaks rows @ step >= -room."""
    cdef Py_ssize_t i, j, k, n = gradient.shape[0]
    result = np.empty((n + 1, n))
    cdef double[:, ::1] root = result  # Cholesky's factor, and below it the step
    cdef double rest
    for i in range(n + 1):
        for j in range(min(i + 1, n)):
            rest = curvature[i, j] if i < n else gradient[j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not rest > 1e-8 * curvature[i, i] > 0.0:
                return None
            root[i, j] = sqrt(rest) if i == j else rest / root[j, j]
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            root[n, j] -= root[k, j] * root[n, k]
        root[n, j] /= root[j, j]
        if not -radius <= root[n, j] <= radius:
            return None
    for i in range(rows.shape[0]):
        rest = max(room[i], 0.0)
        for j in range(n):
            rest += rows[i, j] * root[n, j]
        if rest < 0.0:
            return None
    return result[n]

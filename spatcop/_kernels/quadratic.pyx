"""The optimiser's quadratic model. Its matrices are so small that NumPy would be all overhead."""

import numpy as np

from libc.math cimport sqrt


def corrected(const double[:, :] base, secants):
    """BFGS updates by each (step, fall in the gradient), with Powell's damping to stay concave."""
    cdef Py_ssize_t i, j, n = base.shape[0]
    result = np.empty((n + 2, n))
    cdef double[:, ::1] curvature = result
    cdef double* image = &curvature[n, 0]
    cdef double* change = &curvature[n + 1, 0]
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
            change[i] = share * fall[i] + (1.0 - share) * image[i]
        for i in range(n):
            for j in range(n):
                curvature[i, j] += change[i] * change[j] / seen - image[i] * image[j] / expected
    return result[:n]


def simple_step(const double[:] gradient, const double[:, :] curvature, double radius,
                const double[:, :] rows, const double[:] room):
    """The best step with rows @ step >= -room, if it is Newton's or presses on just one row.

    Otherwise None, as also where the step is ill-determined or too long.
    """
    cdef Py_ssize_t i, wall, n = gradient.shape[0]
    result = np.empty((n + 2, n))
    cdef double[:, ::1] root = result  # Cholesky's factor, and below it the step and a push
    cdef double* step = &root[n, 0]
    cdef double* push = &root[n + 1, 0]
    cdef double overshoot = 0.0, rate = 0.0
    if not factorise(curvature, root):
        return None
    solve(root, gradient, step)
    wall = most_broken(rows, room, step, -1, &overshoot)
    if wall >= 0:
        solve(root, rows[wall], push)
        for i in range(n):
            rate += rows[wall, i] * push[i]
        # From far beyond the wall, the way back would cancel the step's digits.
        if not overshoot < 1e3 * radius:
            return None
        for i in range(n):
            step[i] += overshoot / rate * push[i]
        if most_broken(rows, room, step, wall, &overshoot) >= 0:
            return None
    for i in range(n):
        if not -radius <= step[i] <= radius:
            return None
    return result[n]


cdef bint factorise(const double[:, :] matrix, double[:, ::1] root) noexcept:
    cdef Py_ssize_t i, j, k
    cdef double rest
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not rest > 1e-8 * matrix[i, i] > 0.0:
                return False
            root[i, j] = sqrt(rest) if i == j else rest / root[j, j]
    return True


cdef void solve(const double[:, ::1] root, const double[:] vector, double* out) noexcept:
    cdef Py_ssize_t j, k, n = vector.shape[0]
    for j in range(n):
        out[j] = vector[j]
        for k in range(j):
            out[j] -= root[j, k] * out[k]
        out[j] /= root[j, j]
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            out[j] -= root[k, j] * out[k]
        out[j] /= root[j, j]


cdef Py_ssize_t most_broken(const double[:, :] rows, const double[:] room, const double* step,
                            Py_ssize_t skipped, double* overshoot) noexcept:
    """The row that the step passes furthest, or -1 if it keeps to them all."""
    cdef Py_ssize_t i, j, worst = -1
    cdef double left
    overshoot[0] = 0.0
    for i in range(rows.shape[0]):
        left = max(room[i], 0.0)
        for j in range(rows.shape[1]):
            left += rows[i, j] * step[j]
        if i != skipped and -left > overshoot[0]:
            worst, overshoot[0] = i, -left
    return worst

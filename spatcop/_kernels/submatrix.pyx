"""Chosen rows and columns of a matrix in one pass, which NumPy's indexing makes slowly."""

import numpy as np


def submatrix(const double[:, ::1] matrix, const Py_ssize_t[::1] rows,
              const Py_ssize_t[::1] columns, const double[::1] factors):
    """matrix[np.ix_(rows, columns)] * factors."""
    result = np.empty((rows.shape[0], columns.shape[0]))
    cdef double[:, ::1] out = result
    cdef const double* row
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            row = &matrix[rows[i], 0]
            for j in range(columns.shape[0]):
                out[i, j] = row[columns[j]] * factors[j]
    return result

"""Linear algebra on many small systems at once. Arrays end in (entry, lane)."""

cdef extern from "batch.h":
    pass

cdef extern from *:
    """
    enum { WIDTH = 16 };
    """
    enum:
        WIDTH


cdef inline void add_products(const double* a, const double* b, Py_ssize_t size,
                              double* out) noexcept nogil:
    cdef double[WIDTH] total
    cdef Py_ssize_t _, lane
    for lane in range(WIDTH):
        total[lane] = 0.0
    for _ in range(size):
        for lane in range(WIDTH):
            total[lane] += a[lane] * b[lane]
        a += WIDTH
        b += WIDTH
    for lane in range(WIDTH):
        out[lane] = total[lane]


cdef inline void whiten(const double* factor, const double* reciprocals, double* row,
                        Py_ssize_t size) noexcept nogil:
    """Divide by the first `size` rows of a Cholesky factor, in place.

    `factor` holds the entries below the diagonal, by rows, and `reciprocals` inverts those on it.
    """
    cdef double[WIDTH] known
    cdef Py_ssize_t j, lane
    for j in range(size):
        add_products(row, factor, j, known)
        for lane in range(WIDTH):
            known[lane] = (row[j * WIDTH + lane] - known[lane]) * reciprocals[j * WIDTH + lane]
        for lane in range(WIDTH):
            row[j * WIDTH + lane] = known[lane]
        factor += j * WIDTH


cdef inline void substitute_back(const double* factor, const double* reciprocals, double* vector,
                                 Py_ssize_t size) noexcept nogil:
    """Divide by the transpose of such a factor, in place."""
    cdef double[WIDTH] known, rest
    cdef const double* row
    cdef Py_ssize_t i, j, lane
    for i in range(size - 1, -1, -1):
        row = factor + i * (i - 1) // 2 * WIDTH
        for lane in range(WIDTH):
            known[lane] = vector[i * WIDTH + lane] * reciprocals[i * WIDTH + lane]
        for lane in range(WIDTH):
            vector[i * WIDTH + lane] = known[lane]
        for j in range(i):
            for lane in range(WIDTH):
                rest[lane] = vector[j * WIDTH + lane] - row[j * WIDTH + lane] * known[lane]
            for lane in range(WIDTH):
                vector[j * WIDTH + lane] = rest[lane]

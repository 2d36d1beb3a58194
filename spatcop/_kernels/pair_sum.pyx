"""The one loop over pairs: gather, call the family's kernel, apply the chain rule, sum.

A pair kernel takes rho, the first site's latent numbers, then the second's. It gives
log(pair density / margins), which is zero at rho = 0, and its partials in the first site's
leading latent number, the second's, rho, and then each shape parameter.
"""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from spatcop._kernels.batch cimport BATCH, Batch, Loop, Row, dot
from spatcop._kernels.kernel cimport Kernel


cdef extern from *:
    """
    struct Job;
    PATHS(add_batch, struct Job)

    enum { STRIDE = BATCH + 8 }; /* between rows of scores */

    /* Four parameters' scores for one pair, from four slopes and four margins of each site. */
    static CYTHON_INLINE void chain_four(const double *first, const double *second, double by_first,
                                         double by_second, double second_margin, double *scores) {
        const Quad *a = (const Quad *)first, *b = (const Quad *)second;
        Quad four = by_first * a[0] + by_second * b[0] + a[1] + second_margin * b[1];
        for (int j = 0; j < 4; j++) scores[j * STRIDE] = four[j];
    }
    """
    void (*add_batch_paths[3])(Job*) noexcept nogil
    void chain_four(const double*, const double*, double, double, double, double*) nogil
    enum:
        STRIDE


cdef struct Job "Job":
    Batch batch
    Loop kernel
    Py_ssize_t start, n_sites, n_pairs
    int n_latent, n_site_rows, n_lag_rows, n_shape_rows
    double second_margin
    const int32_t* first
    const int32_t* second
    const uint8_t* counts
    const double* latent
    const double* log_density
    const double* partials  # as `by_site` lays them out
    const double* rho
    const double* d_rho
    const int32_t* shapes
    double* scores
    double* sums
    double* gradient
    double* outer


cdef inline void gather(const double* source, const int32_t* sites, int size,
                        double* out) noexcept nogil:
    cdef int k
    for k in range(size):
        out[k] = source[sites[k]]


cdef inline void run_kernel(Job* job) noexcept nogil:
    cdef Batch* batch = &job.batch
    cdef const double* rho = job.rho + job.start
    cdef const double* latent
    cdef int k, row, correlated = 0, size = batch.size
    for k in range(size):
        batch.x[0][k] = rho[k]
        correlated += rho[k] != 0.0
    if not correlated:  # pairs are sorted by distance, so whole batches lie beyond a support
        for row in range(4 + job.n_shape_rows):
            for k in range(size):
                batch.y[row if row < 4 else 4 + job.shapes[row - 4]][k] = 0.0
        return
    for row in range(job.n_latent):
        latent = job.latent + row * job.n_sites
        gather(latent, job.first + job.start, size, batch.x[1 + row])
        gather(latent, job.second + job.start, size, batch.x[1 + job.n_latent + row])
    job.kernel(batch)


cdef inline void chain_scores(Job* job) noexcept nogil:
    cdef Batch* batch = &job.batch
    cdef const int32_t* first = job.first + job.start
    cdef const int32_t* second = job.second + job.start
    cdef const double* slope
    cdef double* score = job.scores
    cdef double second_margin = job.second_margin
    cdef int k, row, size = batch.size
    for row in range(0, job.n_site_rows, 4):
        slope = job.partials + 2 * row * job.n_sites
        for k in range(size):
            chain_four(slope + 8 * <Py_ssize_t>first[k], slope + 8 * <Py_ssize_t>second[k],
                       batch.y[1][k], batch.y[2][k], second_margin, score + row * STRIDE + k)
    score += job.n_site_rows * STRIDE
    for row in range(job.n_lag_rows):
        slope = job.d_rho + row * job.n_pairs + job.start
        for k in range(size):
            score[k] = batch.y[3][k] * slope[k]
        score += STRIDE
    for row in range(job.n_shape_rows):
        slope = batch.y[4 + job.shapes[row]]
        for k in range(size):
            score[k] = slope[k]
        score += STRIDE


cdef inline void add_batch "add_batch"(Job* job) noexcept nogil:
    cdef Row counts, work
    cdef const double* score
    cdef int k, row, other, size = job.batch.size
    cdef int n_rows = job.n_site_rows + job.n_lag_rows + job.n_shape_rows
    run_kernel(job)
    chain_scores(job)
    for k in range(size):
        counts[k] = job.counts[job.start + k]
        work[k] = (job.log_density[job.first[job.start + k]]
                   + job.second_margin * job.log_density[job.second[job.start + k]])
    job.sums[0] += dot(counts, work, size)
    job.sums[1] += dot(counts, job.batch.y[0], size)
    for row in range(n_rows):
        score = job.scores + row * STRIDE
        job.gradient[row] += dot(counts, score, size)
        for k in range(size):
            work[k] = counts[k] * score[k]
        for other in range(row + 1):
            job.outer[row * n_rows + other] += dot(work, job.scores + other * STRIDE, size)


cdef double[::1] by_site(const double[:, ::1] slopes, const double[:, ::1] margins):
    """Shape (fours of rows, sites, 2, 4), so that a pair reads one cache line of each site."""
    cdef Py_ssize_t row, k, n_rows = slopes.shape[0], n = slopes.shape[1]
    cdef double[::1] packed = np.zeros((n_rows + 3) // 4 * 8 * n + 8)
    packed = packed[(64 - <size_t>&packed[0] % 64) // 8 :]
    cdef double* out
    with nogil:
        for row in range(n_rows):
            out = &packed[row // 4 * 8 * n + row % 4]
            for k in range(n):
                out[8 * k], out[8 * k + 4] = slopes[row, k], margins[row, k]
    return packed


def sum_pairs(
    Kernel kernel,
    *,
    const int32_t[::1] first,
    const int32_t[::1] second,
    const uint8_t[::1] counts,
    const double[:, ::1] latent,
    const double[::1] log_density,
    const double[:, ::1] d_latent,
    const double[:, ::1] d_log_density,
    const double[::1] rho,
    const double[:, ::1] d_rho,
    const int32_t[::1] shapes,
    bint conditional,
):
    """Sums over pairs of the margins, the dependence, the scores and their outer products.

    Scores have one entry for each row of `d_latent`, each row of `d_rho` and each of `shapes`.
    A conditional pair is the first site given the second.
    """
    cdef Job job
    cdef int row, other
    job.n_latent, job.n_sites, job.n_pairs = latent.shape[0], latent.shape[1], first.shape[0]
    job.n_site_rows, job.n_lag_rows = d_latent.shape[0], d_rho.shape[0]
    job.n_shape_rows = shapes.shape[0]
    if not (
        kernel.n_inputs == 1 + 2 * job.n_latent
        and job.n_site_rows == d_log_density.shape[0]
        and job.n_sites == log_density.shape[0] == d_latent.shape[1] == d_log_density.shape[1]
        and job.n_pairs == second.shape[0] == counts.shape[0] == rho.shape[0] == d_rho.shape[1]
    ):
        raise ValueError("the site terms, lag terms and pair kernel do not match in shape")

    cdef int n_rows = job.n_site_rows + job.n_lag_rows + job.n_shape_rows
    gradient, outer = np.zeros(n_rows), np.zeros((n_rows, n_rows))
    cdef double[::1] gradient_view = gradient
    cdef double[:, ::1] outer_view = outer, scores = np.empty((n_rows + 3, STRIDE))
    cdef double[2] sums = [0.0, 0.0]
    job.first, job.second, job.counts = &first[0], &second[0], &counts[0]
    job.latent, job.log_density = &latent[0, 0], &log_density[0]
    cdef double[::1] partials = by_site(d_latent, d_log_density)
    job.partials = &partials[0]
    job.rho, job.d_rho, job.shapes = &rho[0], &d_rho[0, 0], &shapes[0]
    job.scores, job.sums = &scores[0, 0], sums
    job.gradient, job.outer = &gradient_view[0], &outer_view[0, 0]
    job.second_margin = 0.0 if conditional else 1.0
    job.kernel, job.start = kernel.loops[kernel.path], 0
    kernel.prepare(&job.batch)
    with nogil:
        while job.start < job.n_pairs:
            job.batch.size = <int>min(<Py_ssize_t>BATCH, job.n_pairs - job.start)
            add_batch_paths[kernel.path](&job)
            job.start += BATCH
        for row in range(n_rows):
            for other in range(row):
                outer_view[other, row] = outer_view[row, other]
    return sums[0], sums[1], gradient, outer

"""The conditional distributions of a Vecchia likelihood, one term in each lane of a vector.

A term's members are its neighbours and then its own site. With K = L L' their correlation matrix,
its filter is the last row of L⁻¹, which turns their values into a standardised residual. Its
pairs are those below the diagonal, row by row. Terms share pairs, so each holds only their numbers.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t

from spatcop._kernels.lanes cimport WIDTH, add_products, substitute_back, whiten

from spatcop._kernels.kernel import DEFAULT_PATH, PATHS


cdef extern from *:
    """
    struct Terms;
    PATHS(condition, struct Terms)
    """
    void (*condition_paths[3])(Terms*) noexcept nogil


cdef struct Terms "Terms":
    Py_ssize_t size, n_partials, n_pairs
    const int32_t* pairs
    const double* rho
    const double* partials
    double* factor
    double* reciprocals
    double* filters
    double* products
    double* least


cdef inline void gather(const double* values, const int32_t* pairs, double* out) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(WIDTH):
        out[lane] = values[pairs[lane]]


cdef inline void factorise(Terms* terms) noexcept nogil:
    cdef double[WIDTH] pivot, least
    cdef double* row = terms.factor
    cdef const int32_t* pairs = terms.pairs
    cdef Py_ssize_t i, j, lane
    for lane in range(WIDTH):
        least[lane] = 1.0
    for i in range(terms.size):
        for j in range(i):
            gather(terms.rho, pairs + j * WIDTH, row + j * WIDTH)
        whiten(terms.factor, terms.reciprocals, row, i)
        add_products(row, row, i, pivot)
        for lane in range(WIDTH):
            pivot[lane] = 1.0 - pivot[lane]
            least[lane] = pivot[lane] if pivot[lane] < least[lane] else least[lane]
            pivot[lane] = 1.0 / sqrt(pivot[lane])
        for lane in range(WIDTH):
            terms.reciprocals[i * WIDTH + lane] = pivot[lane]
        row += i * WIDTH
        pairs += i * WIDTH
    for lane in range(WIDTH):
        terms.least[lane] = least[lane]


cdef inline void push(Terms* terms, const double* partial, double* out) noexcept nogil:
    """Minus a partial of K, whose diagonal is zero, times the filter."""
    cdef double[WIDTH] entry, total, rest
    cdef const double* weights = terms.filters
    cdef const int32_t* pairs = terms.pairs
    cdef Py_ssize_t i, j, lane
    for i in range(terms.size):
        for lane in range(WIDTH):
            total[lane] = 0.0
        for j in range(i):
            gather(partial, pairs, entry)
            pairs += WIDTH
            for lane in range(WIDTH):
                total[lane] -= entry[lane] * weights[j * WIDTH + lane]
                rest[lane] = out[j * WIDTH + lane] - entry[lane] * weights[i * WIDTH + lane]
            for lane in range(WIDTH):
                out[j * WIDTH + lane] = rest[lane]
        for lane in range(WIDTH):
            out[i * WIDTH + lane] = total[lane]


cdef inline void condition "condition"(Terms* terms) noexcept nogil:
    cdef Py_ssize_t j, k, lane, length = terms.size * WIDTH
    cdef double* slopes = terms.filters + length
    factorise(terms)
    for j in range(length):
        terms.filters[j] = 0.0
    for lane in range(WIDTH):
        terms.filters[length - WIDTH + lane] = 1.0
    substitute_back(terms.factor, terms.reciprocals, terms.filters, terms.size)
    # The partial of L⁻¹ is -Φ(L⁻¹ dK L'⁻¹) L⁻¹, where Φ halves the diagonal of a lower triangle.
    for k in range(terms.n_partials):
        push(terms, terms.partials + k * terms.n_pairs, slopes + k * length)
        whiten(terms.factor, terms.reciprocals, slopes + k * length, terms.size)
        for j in range(k + 1):
            add_products(slopes + k * length, slopes + j * length, terms.size - 1,
                         terms.products + (k * terms.n_partials + j) * WIDTH)
    for k in range(terms.n_partials):
        for lane in range(WIDTH):
            slopes[(k + 1) * length - WIDTH + lane] *= 0.5
        substitute_back(terms.factor, terms.reciprocals, slopes + k * length, terms.size)


def number_pairs(const uint16_t[:, ::1] members):
    """The number of each term's pairs, as (group, pair, lane), and the two sites of each number.

    An empty place among the neighbours repeats the term's own site. Its pairs have number 0.
    """
    cdef Py_ssize_t n_terms = members.shape[0], size = members.shape[1]
    cdef Py_ssize_t per_term = size * (size - 1) // 2, term, i, j, place
    cdef int bits = int(n_terms * per_term * 3 // 2 + 1).bit_length()
    numbers = np.zeros(((n_terms + WIDTH - 1) // WIDTH, per_term, WIDTH), dtype=np.int32)
    found = np.zeros(n_terms * per_term + 1, dtype=np.uint32)
    cdef int32_t[:, :, ::1] out = numbers
    cdef uint32_t[::1] keys = found
    cdef int32_t[::1] table = np.zeros(1 << bits, dtype=np.int32)
    cdef uint32_t first, second, own, key
    cdef uint64_t slot
    cdef int32_t count = 1
    with nogil:
        for term in range(n_terms):
            own = members[term, size - 1]
            for i in range(size):
                first, place = members[term, i], i * (i - 1) // 2
                if first == own and i < size - 1:
                    continue
                for j in range(i):
                    second = members[term, j]
                    if second == own:
                        continue
                    key = min(first, second) << 16 | max(first, second)
                    slot = (key * <uint64_t>0x9E3779B97F4A7C15ULL) >> (64 - bits)
                    while table[slot] and keys[table[slot]] != key:
                        slot = (slot + 1) & (table.shape[0] - 1)
                    if not table[slot]:
                        table[slot], keys[count] = count, key
                        count += 1
                    out[term // WIDTH, place + j, term % WIDTH] = table[slot]
    return numbers, (found[:count] >> 16).astype(np.uint16), found[:count].astype(np.uint16)


def filters(
    const int32_t[:, :, ::1] pairs,
    const double[::1] rho,
    const double[:, ::1] partials,
    const double[::1] weights,
    str path=DEFAULT_PATH,
):
    """Each term's filter and its partials, as (term, 1 + partial, member), and two summaries.

    The first is the expected information in the conditional means, summed with `weights`
    (Guinness 2021). The second is the least pivot. `pairs` is from `number_pairs`.
    """
    cdef Terms terms
    cdef Py_ssize_t n_terms = weights.shape[0], count = partials.shape[0]
    cdef Py_ssize_t size = <Py_ssize_t>sqrt(2 * pairs.shape[1]) + 1
    cdef Py_ssize_t g, j, k, lane, term, chosen = PATHS.index(path)
    if not (
        pairs.shape[0] == (n_terms + WIDTH - 1) // WIDTH
        and pairs.shape[1] == size * (size - 1) // 2
        and pairs.shape[2] == WIDTH
        and partials.shape[1] == rho.shape[0]
    ):
        raise ValueError("the pairs, the correlations and the weights do not match in shape")
    result, lower = np.empty((n_terms, 1 + count, size)), np.zeros((count, count))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] information = lower
    cdef double[::1] room = np.empty((pairs.shape[1] + (2 + count) * (size + count) + 2) * WIDTH)
    cdef double least = 1.0
    terms.size, terms.n_partials, terms.n_pairs = size, count, rho.shape[0]
    terms.rho, terms.partials = &rho[0], &partials[0, 0]
    terms.factor = <double*>((<size_t>&room[0] + 63) // 64 * 64)  # on a line of the cache
    terms.reciprocals = terms.factor + pairs.shape[1] * WIDTH
    terms.filters = terms.reciprocals + size * WIDTH
    terms.products = terms.filters + (1 + count) * size * WIDTH
    terms.least = terms.products + count * count * WIDTH
    with nogil:
        for g in range(pairs.shape[0]):
            terms.pairs = &pairs[g, 0, 0]
            condition_paths[chosen](&terms)
            for lane in range(min(<Py_ssize_t>WIDTH, n_terms - g * WIDTH)):
                term = g * WIDTH + lane
                least = min(least, terms.least[lane])
                for k in range(1 + count):
                    for j in range(size):
                        out[term, k, j] = terms.filters[(k * size + j) * WIDTH + lane]
                for k in range(count):
                    for j in range(k + 1):
                        information[k, j] += (
                            weights[term] * terms.products[(k * count + j) * WIDTH + lane]
                        )
    return result, lower + np.tril(lower, -1).T, least

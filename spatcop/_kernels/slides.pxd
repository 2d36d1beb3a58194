# Ways to change the level at one site, within its bounds, in the three forms of `moves.pxd`.
#
# Here x and m are all the copies of the site. The move's `value` says what the level is:
#    0   the one copy;
#    1   the squared length of the move's copies, over that of any others;
#   -1   the reciprocal of that.
# So the move changes one number r, the copy or the length, which has bounds of its own.

from libc.math cimport log as slow_log, sqrt

from spatcop._kernels.elementary cimport exp
from spatcop._kernels.moves cimport CHAINS, Move, inner, peak
from spatcop._kernels.variates cimport Stream, accepts, uniform

cdef enum:
    WIDTH = 8  # of the first bracket of a slice, in standard deviations
    MOST_SHRINKS = 200


cdef struct Line:  # in standard deviations. The density of r is r^power exp(-(r - b)^2 / 2).
    double r, b, power, low, high


cdef inline Line line_of(const Move* move, const double* x, const double* m, double v,
                         int n_copies, const double* bounds) noexcept nogil:
    cdef int last = move.first + move.size
    cdef const double* own = x + move.first * CHAINS
    cdef double over_sd = 1.0 / sqrt(v), others = 1.0
    cdef Line line
    line.power = move.size - 1.0
    if move.value == 0.0:
        line.r, line.b = x[0] * over_sd, m[0] * over_sd
        line.low, line.high = bounds[0] * over_sd, bounds[1] * over_sd
        return line
    if move.size < n_copies:
        others = inner(x, x, move.first) + inner(
            x + last * CHAINS, x + last * CHAINS, n_copies - last)
    line.r = sqrt(inner(own, own, move.size)) * over_sd
    line.b = inner(own, m + move.first * CHAINS, move.size) / (v * line.r)
    line.low = sqrt(others * bounds[0] if move.value > 0.0 else others / bounds[1]) * over_sd
    line.high = sqrt(others * bounds[1] if move.value > 0.0 else others / bounds[0]) * over_sd
    return line


cdef inline void put(const Move* move, double* x, const Line* line, double r,
                     double v) noexcept nogil:
    cdef int c
    if move.value == 0.0:
        x[0] = r * sqrt(v)
    else:
        for c in range(move.first, move.first + move.size):
            x[c * CHAINS] *= r / line.r


cdef inline double rise(const Line* line, double r, double power) noexcept nogil:
    """In the log-density, from the present point."""
    cdef double normal = (line.r - r) * ((line.r + r) / 2.0 - line.b)
    return normal + power * slow_log(r / line.r) if power else normal


cdef inline void redraw_within(const Move* move, double* x, const double* m, double v,
                               int n_copies, const double* bounds, Stream* stream) noexcept nogil:
    """A slice sampler (Neal 2003), which is as quick in a narrow interval as in a far tail."""
    cdef Line line
    cdef double low, high, depth, r
    cdef int chain, _
    for chain in range(CHAINS):
        line = line_of(move, x + chain, m + chain, v, n_copies, bounds)
        low = line.r - WIDTH * uniform(stream)
        low, high = max(low, line.low), min(low + WIDTH, line.high)
        depth = slow_log(uniform(stream))
        for _ in range(MOST_SHRINKS if low < high else 0):
            r = low + (high - low) * uniform(stream)
            if rise(&line, r, line.power) > depth:
                put(move, x + chain, &line, r, v)
                break
            low, high = (r, high) if r < line.r else (low, r)


cdef inline void mirror_within(const Move* move, double* x, const double* m, double v,
                               int n_copies, const double* bounds, Stream* stream) noexcept nogil:
    """A jump that would leave the bounds is refused."""
    cdef Line line
    cdef double r
    cdef int chain
    if move.value == 0.0:
        for chain in range(CHAINS):
            r = 2.0 * m[chain] - x[chain]
            x[chain] = r if (r > bounds[0]) & (r < bounds[1]) else x[chain]
        return
    for chain in range(CHAINS):
        line = line_of(move, x + chain, m + chain, v, n_copies, bounds)
        r = peak(line.b, move.size)
        r *= r / line.r
        if line.low < r < line.high and accepts(stream, rise(&line, r, move.size)):
            put(move, x + chain, &line, r, v)


cdef inline void flow_within(const Move* move, double* x, const double* amounts, double share,
                             int n_copies, const double* bounds, double* gain) noexcept nogil:
    cdef Line line
    cdef double r
    cdef int chain
    for chain in range(CHAINS):
        line = line_of(move, x + chain, x + chain, 1.0, n_copies, bounds)
        if move.value == 0.0:
            r = line.r + share * amounts[chain]
        else:
            r = line.r * exp(share * amounts[chain])
            gain[chain] += move.size * share * amounts[chain]
        gain[chain] += 0.0 if line.low < r < line.high else -1e100
        put(move, x + chain, &line, r, 1.0)

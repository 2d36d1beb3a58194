# Ways to change the Gaussian copies at one site that leave its observed value as it is.
#
# Copy c of chain l is x[c * CHAINS + l]. Given the other sites it is normal, with the mean at
# the same place in m and the variance v[c]. Each kind of move has three forms:
#   redraw   an exact draw, for one chain;
#   mirror   a jump to the far side of the mode (over-relaxation), for every chain;
#   flow     a shift by a given amount, undone by its negative, for moving many sites at once.

from libc.math cimport M_PI, erfc, fabs, log as slow_log, sqrt

from spatcop._kernels.elementary cimport exp, log
from spatcop._kernels.variates cimport Stream, accepts, gamma, normal, normal_above, uniform

cdef enum:
    CHAINS = 8

cdef enum:
    TURN  # keeps the length of `size` copies
    STRETCH  # keeps their direction
    SIDE  # keeps one copy on its side of `value`
    FOLD  # keeps value * |x0| + x1
    FLIP  # changes the sign of one copy; it has a flow only
    SLIDE  # changes the level, within a site's bounds; see `slides.pxd`

cdef struct Move:
    int kind, first, size
    double value


cdef inline double inner(const double* a, const double* b, int size) noexcept nogil:
    cdef double total = 0.0
    cdef int c
    for c in range(size):
        total += a[c * CHAINS] * b[c * CHAINS]
    return total


cdef inline void inners(const double* a, const double* b, int size, double* out) noexcept nogil:
    cdef double[CHAINS] total
    cdef int c, chain
    for chain in range(CHAINS):
        total[chain] = 0.0
    for c in range(size):
        for chain in range(CHAINS):
            total[chain] += a[c * CHAINS + chain] * b[c * CHAINS + chain]
    for chain in range(CHAINS):
        out[chain] = total[chain]


cdef inline void redraw_turn(double* x, const double* m, double v, int size,
                             Stream* stream) noexcept nogil:
    """Von Mises-Fisher, by Wood's (1994) rejection from a Möbius map of a uniform direction."""
    cdef double length = sqrt(inner(x, x, size)), pull = sqrt(inner(m, m, size))
    cdef double kappa = length * pull / v, rest = size - 1.0
    cdef double b, cosine, z, d, unit, along
    cdef int c
    if size == 1:
        x[0] = length if uniform(stream) * (1.0 + exp(-2.0 * length * m[0] / v)) < 1.0 else -length
        return
    b = rest / (2.0 * kappa + sqrt(4.0 * kappa * kappa + rest * rest))
    pull = 1.0 / pull if pull > 0.0 else 0.0
    while True:
        for c in range(size):
            x[c * CHAINS] = normal(stream)
        unit = 1.0 / sqrt(inner(x, x, size))
        cosine = inner(x, m, size) * unit * pull
        z = (1.0 - cosine) / 2.0
        d = (1.0 - z) + b * z
        along = 2.0 * kappa * b * (1.0 / (1.0 + b) - z / d)
        if accepts(stream, along + rest * slow_log((1.0 + b) / (2.0 * d))) or along != along:
            break
    along = length * pull * (1.0 - (1.0 + b) * z - sqrt(b) * cosine) / d
    unit *= length * sqrt(b) / d
    for c in range(size):
        x[c * CHAINS] = along * m[c * CHAINS] + unit * x[c * CHAINS]


cdef inline double peak(double b, double power) noexcept nogil:
    """The mode of r^power exp(-(r - b)^2 / 2)."""
    cdef double sum = fabs(b) + sqrt(b * b + 4.0 * power)
    return sum / 2.0 if b > 0.0 else 2.0 * power / sum


cdef inline void redraw_stretch(double* x, const double* m, double v, int size,
                                Stream* stream) noexcept nogil:
    """The density of the length has a normal factor and a gamma one: propose by the narrower."""
    cdef double length = sqrt(inner(x, x, size) / v), power = size - 1.0
    cdef double b = inner(x, m, size) / (v * length), mode = peak(b, power), r
    cdef int c
    while True:
        if b > 0.0:
            r = mode + normal(stream)
            if r > 0.0 and accepts(stream, power * (slow_log(r / mode) - r / mode + 1.0)):
                break
        else:
            r = gamma(stream, size) * mode / power
            if accepts(stream, -0.5 * (r - mode) * (r - mode)) or r != r:
                break
    for c in range(size):
        x[c * CHAINS] *= r / length


cdef inline double log_half_mass(double z) noexcept nogil:
    """The logarithm of exp(z^2 / 2) Phi(z), but for a constant."""
    if z < -30.0:
        return slow_log(sqrt(2.0 / M_PI) / -z) - 1.0 / (z * z)
    return 0.5 * z * z + (slow_log(erfc(-z / sqrt(2.0))) if z < 8.0 else slow_log(2.0))


cdef inline void redraw_fold(double* x, const double* m, const double* v, double slope,
                             Stream* stream) noexcept nogil:
    """For either sign of x0, its size is a truncated normal."""
    cdef double kept = slope * fabs(x[0]) + x[CHAINS]
    cdef double spread = 1.0 / sqrt(1.0 / v[0] + slope * slope / v[1])
    cdef double shared = spread * slope * (kept - m[CHAINS]) / v[1], own = spread * m[0] / v[0]
    cdef double odds = exp(log_half_mass(shared - own) - log_half_mass(shared + own))
    cdef double sign = 1.0 if uniform(stream) * (1.0 + odds) < 1.0 else -1.0
    cdef double centre = shared + sign * own
    cdef double size = spread * (centre + normal_above(stream, -centre))
    x[0], x[CHAINS] = sign * size, kept - slope * size


cdef inline void redraw(const Move* move, double* x, const double* m, const double* v,
                        Stream* stream) noexcept nogil:
    cdef double spread
    if move.kind == TURN:
        redraw_turn(x, m, v[0], move.size, stream)
    elif move.kind == STRETCH:
        redraw_stretch(x, m, v[0], move.size, stream)
    elif move.kind == FOLD:
        redraw_fold(x, m, v, move.value, stream)
    else:
        spread = -sqrt(v[0]) if x[0] < move.value else sqrt(v[0])
        x[0] = m[0] + spread * normal_above(stream, (move.value - m[0]) / spread)


cdef inline void mirror(const Move* move, double* x, const double* m, const double* v,
                        Stream* stream) noexcept nogil:
    cdef double[CHAINS] across, square, chance
    cdef double a, b, r, new, size
    cdef int c, chain
    if move.kind == SIDE:
        for chain in range(CHAINS):
            new = 2.0 * m[chain] - x[chain]
            x[chain] = new if (new < move.value) == (x[chain] < move.value) else x[chain]
    elif move.kind == FOLD:
        a = 1.0 / (1.0 + move.value * move.value * v[0] / v[1])
        for chain in range(CHAINS):
            size, r = fabs(x[chain]), -1.0 if x[chain] < 0.0 else 1.0
            b = move.value * (x[CHAINS + chain] - m[CHAINS + chain]) * v[0] / v[1]
            new = size + 2.0 * a * (r * m[chain] - size + b)
            new = new if new > 0.0 else size
            x[chain] = r * new
            x[CHAINS + chain] -= move.value * (new - size)
    elif move.kind == TURN and move.size > 1:
        inners(x, m, move.size, across)
        inners(m, m, move.size, square)
        for chain in range(CHAINS):
            across[chain] = 2.0 * across[chain] / square[chain] if square[chain] > 0.0 else 0.0
        for c in range(move.size):
            for chain in range(CHAINS):
                x[c * CHAINS + chain] = (
                    across[chain] * m[c * CHAINS + chain] - x[c * CHAINS + chain])
    elif move.kind == STRETCH:
        # The logarithm of the length is not quite symmetric, so the jump may be refused.
        inners(x, m, move.size, across)
        inners(x, x, move.size, square)
        for chain in range(CHAINS):
            chance[chain] = uniform(stream)
        size = move.size
        for chain in range(CHAINS):
            r = sqrt(square[chain] / v[0])
            b = across[chain] / (v[0] * r)
            a = peak(b, size) / r
            a, new = a * a, a * a * r
            new = size * log(a) - (new - r) * ((new + r) / 2.0 - b)
            across[chain] = a if chance[chain] < exp(new) else 1.0
        for c in range(move.size):
            for chain in range(CHAINS):
                x[c * CHAINS + chain] *= across[chain]


cdef inline void flow(const Move* move, double* x, const double* amounts, double share,
                      const int* planes, double* gain) noexcept nogil:
    """Shift by `share` of each chain's amount, adding the log of the Jacobian to its `gain`.

    A turn is in the planes of successive pairs of `planes`.
    """
    cdef double[CHAINS] cosine, sine
    cdef double t, a, b
    cdef double* first
    cdef double* second
    cdef int c, chain
    if move.kind == FLIP:
        for chain in range(CHAINS):
            x[chain] = -x[chain]
    elif move.kind == SIDE:
        for chain in range(CHAINS):
            a = x[chain] + share * amounts[chain]
            gain[chain] += 0.0 if (a < move.value) == (x[chain] < move.value) else -1e100
            x[chain] = a
    elif move.kind == FOLD:
        for chain in range(CHAINS):
            a = x[chain] + share * amounts[chain]
            x[CHAINS + chain] -= move.value * (fabs(a) - fabs(x[chain]))
            x[chain] = a
    elif move.kind == STRETCH:
        for chain in range(CHAINS):
            cosine[chain] = exp(share * amounts[chain])
            gain[chain] += move.size * share * amounts[chain]
        for c in range(move.size):
            for chain in range(CHAINS):
                x[c * CHAINS + chain] *= cosine[chain]
    else:
        for chain in range(CHAINS):  # Cayley's form of a rotation
            t = share * amounts[chain] / 2.0
            a = 1.0 / (1.0 + t * t)
            cosine[chain], sine[chain] = (1.0 - t * t) * a, 2.0 * t * a
        for c in range(0, move.size - 1, 2):
            first, second = x + planes[c] * CHAINS, x + planes[c + 1] * CHAINS
            for chain in range(CHAINS):
                a, b = first[chain], second[chain]
                first[chain] = cosine[chain] * a - sine[chain] * b
                second[chain] = sine[chain] * a + cosine[chain] * b

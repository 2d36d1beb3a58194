# Random numbers without the GIL, from xoshiro256++ (Blackman and Vigna 2021).
# A stream is four words, which NumPy seeds.

from libc.math cimport log, sqrt
from libc.stdint cimport uint64_t


cdef struct Stream:
    uint64_t* words
    double spare
    bint has_spare


cdef inline uint64_t _rotated(uint64_t word, int bits) noexcept nogil:
    return (word << bits) | (word >> (64 - bits))


cdef inline double uniform(Stream* stream) noexcept nogil:
    """Strictly between 0 and 1."""
    cdef uint64_t* s = stream.words
    cdef uint64_t result = _rotated(s[0] + s[3], 23) + s[0]
    cdef uint64_t shifted = s[1] << 17
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = _rotated(s[3], 45)
    return (<double><long long>(result >> 12) + 0.5) / 4503599627370496.0


cdef inline double normal(Stream* stream) noexcept nogil:
    """Marsaglia's polar method, which makes two at a time."""
    cdef double a = 0.0, b = 0.0, square = 1.0
    stream.has_spare = not stream.has_spare
    if not stream.has_spare:
        return stream.spare
    while square >= 1.0:
        a, b = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        square = a * a + b * b
    square = sqrt(-2.0 * log(square) / square)
    stream.spare = b * square
    return a * square


cdef inline bint accepts(Stream* stream, double log_chance) noexcept nogil:
    """True with that chance, and never for NaN. Most calls need no logarithm."""
    cdef double u = uniform(stream)
    return u - 1.0 <= log_chance or log(u) <= log_chance


cdef inline double normal_above(Stream* stream, double least) noexcept nogil:
    """A standard normal given that it exceeds `least` (Robert 1995)."""
    cdef double x, rate
    if least < 0.0:
        x = normal(stream)
        while x <= least:
            x = normal(stream)
        return x
    rate = (least + sqrt(least * least + 4.0)) / 2.0
    while True:
        x = least - log(uniform(stream)) / rate
        if accepts(stream, -0.5 * (x - rate) * (x - rate)) or x != x:
            return x


cdef inline double gamma(Stream* stream, double shape) noexcept nogil:
    """For a shape of at least 1 (Marsaglia and Tsang 2000)."""
    cdef double d = shape - 1.0 / 3.0, x, v
    while True:
        x = normal(stream)
        v = 1.0 + x / sqrt(9.0 * d)
        v = v * v * v
        if v > 0.0 and accepts(stream, 0.5 * x * x + d * (1.0 - v + log(v))):
            return d * v

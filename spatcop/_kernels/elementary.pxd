# Logarithms and exponentials without branches or calls, so that loops over them vectorise
# with any compiler and C library. Each is good to about two units in the last place.

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport uint64_t

from spatcop._kernels.batch cimport from_bits, to_bits


cdef inline double _reduced_expm1(double x, double* power) noexcept nogil:
    """exp(x) = power * (1 + result), where power is a power of two."""
    cdef double held = -709.0 if x < -709.0 else x
    held = 710.0 if held > 710.0 else held
    # Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
    cdef double shifted = held * 1.4426950408889634 + 6755399441055744.0
    cdef double k = shifted - 6755399441055744.0
    cdef double r = (held - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef double s = r * r
    cdef double even = 1. / 2 + s * (1. / 24 + s * (1. / 720 + s * (
        1. / 40320 + s * (1. / 3628800 + s * (1. / 479001600)))))
    cdef double odd = 1. / 6 + s * (1. / 120 + s * (1. / 5040 + s * (
        1. / 362880 + s * (1. / 39916800 + s * (1. / 6227020800.)))))
    power[0] = from_bits((to_bits(shifted) + 1023) << 52)
    return r + s * (even + r * odd)


cdef inline double exp(double x) noexcept nogil:
    """Zero below -708.7, where the result would be subnormal."""
    cdef double power
    cdef double rest = _reduced_expm1(x, &power)
    return power * (1.0 + rest)


cdef inline double expm1(double x) noexcept nogil:
    """For x below 709."""
    cdef double power
    cdef double rest = _reduced_expm1(x, &power)
    return power * rest + (power - 1.0)


cdef inline double log(double x) noexcept nogil:
    cdef double normal = x * 18014398509481984.0 if x < 1e-300 else x
    # Split at sqrt(1/2), so that x = 2^k m with m close to one.
    cdef uint64_t root_half = to_bits(0.7071067811865476)
    cdef uint64_t bits = to_bits(normal) + (to_bits(1.0) - root_half)
    cdef double m = from_bits((bits << 12 >> 12) + root_half)
    cdef double k = from_bits((bits >> 52) | to_bits(4503599627370496.0)) - (
        4503599627371573.0 if x < 1e-300 else 4503599627371519.0)
    cdef double s = (m - 1.0) / (m + 1.0)
    cdef double z = s * s
    cdef double w = z * z
    cdef double series = (
        2. / 3 + w * (2. / 7 + w * (2. / 11 + w * (2. / 15 + w * (2. / 19))))
        + z * (2. / 5 + w * (2. / 9 + w * (2. / 13 + w * (2. / 17 + w * (2. / 21))))))
    cdef double result = k * 0.6931471805599453 + (2.0 * s + s * z * series)
    cdef double invalid = -INFINITY if x == 0.0 else NAN
    result = result if x < INFINITY else x
    return result if x > 0.0 else invalid


cdef inline double log_ratio(double ratio, double excess) noexcept nogil:
    """log(ratio), keeping the digits of excess = ratio - 1 when that is small."""
    cdef double rounded = 1.0 + excess if excess > -0.5 else ratio
    cdef double lost = (excess - (rounded - 1.0)) / rounded
    return log(rounded) + (lost if fabs(excess) < 0.5 else 0.0)


cdef inline double log1p(double x) noexcept nogil:
    return log_ratio(1.0 + x, x)


cdef inline double softplus(double x, double* slope) noexcept nogil:
    """log(1 + exp(x)), and its derivative."""
    cdef double small = exp(-fabs(x))
    slope[0] = (1.0 if x > 0.0 else small) / (1.0 + small)
    return (x if x > 0.0 else 0.0) + log1p(small)


cdef inline double finite_log(double x) noexcept nogil:
    """A logarithm whose value at zero vanishes in exp() yet gives no NaN when multiplied."""
    cdef double value = log(x)
    return -1e150 if x == 0.0 else value

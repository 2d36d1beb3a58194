# The standard normal mass of a wedge, which is the bivariate normal cdf, with relative accuracy
# far into its lower tail.
#
# The wedge has half-angle w, and the mean lies at (a, b) from its vertex, a along its axis.
# The mean is then h = a sin w + b cos w inside one edge and k = a sin w - b cos w inside the
# other, and the mass is Phi2(h, k; -cos 2w). The feet of those two perpendiculars lie
# g = a cos w -+ b sin w along the edges. Nothing here is singular at a correlation of 1 or -1.

from libc.math cimport M_PI, fabs, sqrt

from spatcop._kernels.batch cimport BATCH, Row
from spatcop._kernels.elementary cimport exp


cdef extern from * nogil:
    """
    /* The Gauss-Legendre rule on [0, 1]. */
    static const double UNIT_NODES[24] = {
        0.00240639000148932, 0.012635722014345251, 0.030862723998633622, 0.056792236497799485,
        0.08999900701304854, 0.12993790421072282, 0.17595317403151223, 0.22728926430558022,
        0.2831032461869774, 0.3424786601519183, 0.40444056626319186, 0.4679715535686972,
        0.5320284464313028, 0.5955594337368082, 0.6575213398480817, 0.7168967538130225,
        0.7727107356944197, 0.8240468259684878, 0.8700620957892772, 0.9100009929869515,
        0.9432077635022005, 0.9691372760013663, 0.9873642779856547, 0.9975936099985107};
    static const double UNIT_WEIGHTS[24] = {
        0.0061706148999936, 0.014265694314466832, 0.022138719408709904, 0.02964929245771839,
        0.03667324070554015, 0.04309508076597664, 0.04880932605205694, 0.05372213505798282,
        0.0577528340268628, 0.060835236463901696, 0.06291872817341415, 0.06396909767337608,
        0.06396909767337608, 0.06291872817341415, 0.060835236463901696, 0.0577528340268628,
        0.05372213505798282, 0.04880932605205694, 0.04309508076597664, 0.03667324070554015,
        0.02964929245771839, 0.022138719408709904, 0.014265694314466832, 0.0061706148999936};
    """
    const double UNIT_NODES[24]
    const double UNIT_WEIGHTS[24]


cdef enum:
    # Within this squared distance of the vertex the series loses at most three digits, and has
    # converged in SERIES_TERMS. Beyond it, the pole in `along_edge` is too far off to matter.
    NEAR = 9
    SERIES_TERMS = 64
    EXPONENT_REACHED = 34  # where `along_edge` stops: exp(-34) is 2e-15


cdef struct Wedges:
    Row a, b, sine, cosine
    Row h, k  # given too, as the smaller could not be recovered from a and b
    # The results. All but `depth` are to be multiplied by exp(-depth), and so never underflow.
    Row depth
    Row mass
    Row by_h, by_k  # the partials of the mass
    Row vertex  # the standard normal density there


cdef struct Edges:
    double h, k, g_h, g_k, square


cdef inline Edges _edges_of(const Wedges* w, int i) noexcept nogil:
    cdef double a = w.a[i], b = w.b[i], sine = w.sine[i], cosine = w.cosine[i]
    cdef Edges e
    e.h, e.k = w.h[i], w.k[i]
    e.g_h, e.g_k = a * cosine - b * sine, a * cosine + b * sine
    e.square = a * a + b * b
    return e


cdef inline double _half_angle(double sine, double cosine) noexcept nogil:
    """The angle in [0, pi / 2]: three bisections, then the series of the arctangent."""
    cdef double run = 1.0 + cosine
    run += sqrt(2.0 * run)
    run += sqrt(run * run + sine * sine)
    cdef double t = sine / run, total = 0.0
    cdef int n
    for n in range(11):
        total = 1.0 / (21 - 2 * n) - t * t * total
    return 8.0 * t * total


cdef inline void _near_vertex(Wedges* w, int size) noexcept nogil:
    """In polar coordinates about the vertex, the integral along a ray is a power series in the
    mean's projection on the ray. Each power integrates over the angle by a recurrence:

        mass / vertex = 2w W_0 + h P(g_h) + k P(g_k),    P(g) = sum of c_n W_n g^(n-1) / n,

    with W_n = 1 + (a^2 + b^2) W_(n+2) / (n + 2), and Phi(g) / phi(g) = sum of c_n g^(n-1).
    """
    cdef double c[SERIES_TERMS + 1]
    cdef Row g_h, g_k, square, even, odd, sum_h, sum_k, ratio_h, ratio_k
    cdef double high, low, over_high, over_low, c_high, c_low
    cdef Edges e
    cdef int i, n
    c[0], c[1] = 1.0, sqrt(0.5 * M_PI)
    for n in range(2, SERIES_TERMS + 1):
        c[n] = c[n - 2] / (n - 1)
    for i in range(size):
        e = _edges_of(w, i)
        g_h[i], g_k[i], square[i] = e.g_h, e.g_k, e.square
        even[i] = odd[i] = 1.0
        sum_h[i] = sum_k[i] = ratio_h[i] = ratio_k[i] = 0.0
    for n in range(SERIES_TERMS, 0, -2):
        over_high, over_low, c_high, c_low = 1.0 / n, 1.0 / (n - 1), c[n], c[n - 1]
        for i in range(size):
            high, low = even[i] * over_high, odd[i] * over_low
            even[i], odd[i] = 1.0 + square[i] * high, 1.0 + square[i] * low
            sum_h[i] = (sum_h[i] * g_h[i] + c_high * high) * g_h[i] + c_low * low
            sum_k[i] = (sum_k[i] * g_k[i] + c_high * high) * g_k[i] + c_low * low
            ratio_h[i] = (ratio_h[i] * g_h[i] + c_high) * g_h[i] + c_low
            ratio_k[i] = (ratio_k[i] * g_k[i] + c_high) * g_k[i] + c_low
    for i in range(size):
        e = _edges_of(w, i)
        w.depth[i], w.vertex[i] = 0.5 * e.square, 0.5 / M_PI
        w.mass[i] = 0.5 / M_PI * (
            2.0 * _half_angle(w.sine[i], w.cosine[i]) * even[i] + e.h * sum_h[i] + e.k * sum_k[i])
        w.by_h[i], w.by_k[i] = 0.5 / M_PI * ratio_h[i], 0.5 / M_PI * ratio_k[i]


cdef inline void along_edge(const double* start, const double* offset, int size,
                            double* mills, double* shadow) noexcept nogil:
    """Integrals over t > |start| of exp((start^2 - t^2) / 2): alone, which is Mills' ratio, and,
    unless `shadow` is null, times offset / (offset^2 + t^2), as in Owen's T.
    """
    cdef Row length, plain, weighted
    cdef double g, s, term
    cdef int i, n
    for i in range(size):
        g = fabs(start[i])
        length[i] = 2.0 * EXPONENT_REACHED / (g + sqrt(g * g + 2.0 * EXPONENT_REACHED))
        plain[i] = weighted[i] = 0.0
    for n in range(24):
        for i in range(size):
            g, s = fabs(start[i]), length[i] * UNIT_NODES[n]
            term = UNIT_WEIGHTS[n] * exp(-s * (g + 0.5 * s))
            plain[i] += term
            if shadow != NULL:
                weighted[i] += term / (offset[i] * offset[i] + (g + s) * (g + s))
    for i in range(size):
        mills[i] = plain[i] * length[i]
        if shadow != NULL:
            shadow[i] = weighted[i] * offset[i] * length[i]


cdef inline void _far_from_vertex(Wedges* w, int size) noexcept nogil:
    """One if the mean is inside, less the signed shadow that each edge casts from it (Owen 1956).

    An edge that passes its foot casts the shadow of its whole line, less that of the remainder.
    Everything is scaled by the density at the wedge's nearest point to the mean.
    """
    cdef Row h, k, g_h, g_k, mills_h, mills_k, mills_g_h, mills_g_k, shadow_h, shadow_k
    cdef double nearest, to_vertex, gap, foot_h, foot_k, vertex, side_h, side_k
    cdef bint inside, faces_h, faces_k
    cdef Edges e
    cdef int i
    for i in range(size):
        e = _edges_of(w, i)
        h[i], k[i], g_h[i], g_k[i] = e.h, e.k, e.g_h, e.g_k
    along_edge(g_h, h, size, mills_g_h, shadow_h)
    along_edge(g_k, k, size, mills_g_k, shadow_k)
    along_edge(h, NULL, size, mills_h, NULL)
    along_edge(k, NULL, size, mills_k, NULL)
    for i in range(size):
        inside = (h[i] >= 0.0) & (k[i] >= 0.0)
        faces_h, faces_k = (h[i] < 0.0) & (g_h[i] > 0.0), (k[i] < 0.0) & (g_k[i] > 0.0)
        # Squared distances beyond the nearest are formed directly: differences would round.
        nearest, to_vertex = h[i] * h[i] + g_h[i] * g_h[i], 0.0
        gap = fabs(4.0 * w.a[i] * w.sine[i] * w.b[i] * w.cosine[i])  # of h^2 and k^2
        foot_h = foot_k = gap
        if inside:
            nearest, to_vertex, foot_h, foot_k = 0.0, nearest, h[i] * h[i], k[i] * k[i]
        if faces_h:
            nearest, to_vertex, foot_h = h[i] * h[i], g_h[i] * g_h[i], 0.0
        if faces_k:
            nearest, to_vertex, foot_k = k[i] * k[i], g_k[i] * g_k[i], 0.0
        vertex = exp(-0.5 * to_vertex) * (0.5 / M_PI)
        foot_h = exp(-0.5 * foot_h) * (sqrt(0.5 / M_PI) if g_h[i] > 0.0 else 0.0)
        foot_k = exp(-0.5 * foot_k) * (sqrt(0.5 / M_PI) if g_k[i] > 0.0 else 0.0)
        side_h, side_k = vertex if g_h[i] > 0.0 else -vertex, vertex if g_k[i] > 0.0 else -vertex
        w.depth[i], w.vertex[i] = 0.5 * nearest, vertex
        w.mass[i] = ((1.0 if inside else 0.0)
                     + foot_h * (mills_h[i] if h[i] < 0.0 else -mills_h[i])
                     + foot_k * (mills_k[i] if k[i] < 0.0 else -mills_k[i])
                     + (side_h * shadow_h[i] + side_k * shadow_k[i]))
        w.by_h[i], w.by_k[i] = foot_h - side_h * mills_g_h[i], foot_k - side_k * mills_g_k[i]


cdef inline void measure_wedges(Wedges* w, int size) noexcept nogil:
    """Fills in the results. Far wedges are packed together, so that they too vectorise."""
    cdef Wedges far
    cdef int places[BATCH]
    cdef int i, j, count = 0
    _near_vertex(w, size)
    for i in range(size):
        places[count] = i
        count += w.depth[i] > 0.5 * NEAR
    for j in range(count):
        i = places[j]
        far.a[j], far.b[j], far.sine[j], far.cosine[j] = w.a[i], w.b[i], w.sine[i], w.cosine[i]
        far.h[j], far.k[j] = w.h[i], w.k[i]
    _far_from_vertex(&far, count)
    for j in range(count):
        i = places[j]
        w.depth[i], w.mass[i], w.vertex[i] = far.depth[j], far.mass[j], far.vertex[j]
        w.by_h[i], w.by_k[i] = far.by_h[j], far.by_k[j]

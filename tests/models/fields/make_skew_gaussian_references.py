"""Writes the two tables beside this file, from the published formulas in mpmath."""

import csv
import itertools
import math
from pathlib import Path

import mpmath as mp

DIGITS = 40


def log_bivariate_cdf(h, k, rho):
    """The integral of phi(x) Phi((k - rho x) / sqrt(1 - rho^2)) up to h, which is log-concave."""
    h, k, rho = map(mp.mpf, (h, k, rho))
    width = mp.sqrt(1 - rho**2)

    def height(x):
        return mp.log(mp.npdf(x) * mp.ncdf((k - rho * x) / width))

    def slope(x):
        t = (k - rho * x) / width
        return -x - rho / width * mp.npdf(t) / mp.ncdf(t)

    low, mode = min(h, 0) - abs(k) - 10, h
    while slope(mode) < 0 and mode - low > width / 100:
        middle = (low + mode) / 2
        low, mode = (middle, mode) if slope(middle) > 0 else (low, middle)
    top, step = height(mode), 1 / (1 / width + abs(slope(mode)))
    # Pieces grow away from the mode, and from the place where Phi falls.
    offsets = [0] + [s * step * 3**j for j in range(int(mp.log(15 / step, 3)) + 2) for s in (-1, 1)]
    cuts = {centre + offset for centre in (mode, k / rho if rho else mode) for offset in offsets}
    cuts = sorted(cut for cut in cuts | {h} if cut <= h)
    total = 0
    for a, b in itertools.pairwise(cuts):
        if max(height(a), height(b)) > top - 50:

            def scaled(t, a=a, b=b):
                with mp.workdps(DIGITS):
                    return (b - a) / step * mp.exp(height(a + t * (b - a)) - top)

            with mp.workdps(16):
                total += mp.quad(scaled, [0, 1], method="gauss-legendre")
    return top + mp.log(total * step)


def pair_logpdf(y1, y2, r, skew, nugget):
    """Alegría et al. (2017), at unit sill."""
    y, skew, rho = mp.matrix([y1, y2]), mp.mpf(skew), mp.mpf(r) / (1 - nugget)
    total = 0
    for sign in (1, -1) if rho < 1 else (1,):
        folded = mp.matrix([[1, sign * rho], [sign * rho, 1]])
        A = mp.matrix([[1, r], [r, 1]]) + skew**2 * folded
        c, B = skew * folded * A**-1 * y, folded - skew**2 * folded * A**-1 * folded
        h, k = c / mp.sqrt(B[0, 0])
        orthant = mp.exp(log_bivariate_cdf(h, k, B[0, 1] / B[0, 0])) if rho < 1 else mp.ncdf(h)
        total += mp.exp(-(y.T * A**-1 * y)[0] / 2) / mp.sqrt(mp.det(A)) * orthant
    return mp.log(total / mp.pi)


def cdf_cases():
    points = [(0, 0), (0.3, -1), (-2, -2), (2, 2.5), (-9, 0), (-6, 6.1), (-40, -35), (-300, 2)]
    for rho in (-0.999999, -0.9, -0.2, 0.0, 0.6, 0.999999):
        yield from ((h, k, rho) for h, k in points)
    # The method changes 3 from the vertex; beyond, its terms change where h or its g is zero.
    for rho, radius in itertools.product((-0.95, 0.7), (2.9999, 3.0001)):
        sine, cosine = math.sqrt((1 + rho) / 2), math.sqrt((1 - rho) / 2)
        edge = math.asin(sine)
        for quarter, nudge in itertools.product(range(4), (-1e-6, 1e-6)):
            angle = edge + quarter * math.pi / 2 + nudge
            a, b = radius * math.cos(angle), radius * math.sin(angle)
            yield a * sine + b * cosine, a * sine - b * cosine, rho


def pair_cases():
    regions = {
        "centre": [(0.0, 0.0), (0.4, 1.1)],
        "short tail": [(-4.0, -3.0), (-60.0, -60.01)],
        "long tail": [(45.0, 45.01)],
        "discordant": [(-2.0, 3.0), (30.0, -25.0)],
    }
    settings = [  # r, skew, nugget
        (0.5, 1.2, 0.25),
        (-0.6, 2.0, 0.25),
        (0.0, 3.0, 0.0),
        (0.9, 1e-5, 0.0),
        (0.8, 300.0, 0.125),
        (0.999999, 0.7, 0.0),
        (0.999999, 40.0, 0.0),
        (-0.999999, 1.5, 0.0),
        (0.75 * 0.999999, 4.0, 0.25),
        (0.75, 1.2, 0.25),
        (1 - 2**-20, 25.0, 2**-20),
    ]
    for (region, points), setting in itertools.product(regions.items(), settings):
        yield from ((region, *point, *setting) for point in points)
    # At r = 0.5, skew = 1 and no nugget, an agreeing wedge is 3 away where y1 = y2 = sqrt(13.5).
    for side, nudge in itertools.product((-1, 1), (-1e-6, 1e-6)):
        y = side * math.sqrt(13.5) + nudge
        yield "switch", y, y, 0.5, 1.0, 0.0


def write(name, header, rows):
    with Path(__file__).with_name(name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


if __name__ == "__main__":
    mp.mp.dps = DIGITS
    write(
        "bivariate_normal_references.csv",
        "h k rho log_cdf",
        [(*case, float(log_bivariate_cdf(*case))) for case in cdf_cases()],
    )
    write(
        "skew_gaussian_references.csv",
        "region y1 y2 r skew nugget logpdf",
        [(*case, float(pair_logpdf(*case[1:]))) for case in pair_cases()],
    )

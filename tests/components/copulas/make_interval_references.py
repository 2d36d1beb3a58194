"""Write interval_references.csv from mpmath (about ten minutes).

Each row is the log-probability of a rectangle of the uniform scale. Where the first interval is a
point it is that of the second, given the point. A rectangle is its area plus the integral of
dC/drho at its four corners, in enough digits that nothing is lost where they cancel. A point is a
rectangle 1e-12 wide in the logit.
"""

import csv
from itertools import pairwise, product
from pathlib import Path

import mpmath as mp

TABLE = Path(__file__).with_name("interval_references.csv")
LEAST = 1e-16  # a case with a lower probability is left out
FAMILIES = [  # name, nu, reflected
    ("gaussian", 0, False),
    ("chi-square", 0, False),
    ("chi-square", 0, True),
    *(("clayton", nu, True) for nu in (4, 7.3)),
    *(("clayton", nu, False) for nu in (2, 4, 10, 50, 0.5, 1)),
]
RHOS = [0.01, 0.6, -0.9, 0.99, 0.9999]
CASES = [  # region, then the two ends of each interval
    ("central", 0.3, 0.3, 0, 0.35),
    ("central", 0.6, 0.6, 0.55, 0.8),
    ("central", 0, 0.5, 0, 0.45),
    ("central", 0.2, 0.5, 0.4, 0.9),
    ("central", 0, 0.7, 0.7, 1),
    ("tails", 1e-12, 1e-12, 0, 1e-12),
    ("tails", 1 - 1e-12, 1 - 1e-12, 1 - 2e-12, 1),
    ("tails", 1e-7, 1e-7, 2e-7, 5e-7),
    ("tails", 3e-9, 3e-9, 0, 1.4e-9),
    ("tails", 4.6e-7, 4.6e-7, 0, 2.5e-8),
    ("tails", 9.4e-9, 9.4e-9, 4.6e-9, 4.601e-9),
    ("tails", 0, 1e-6, 0, 2e-6),
    ("tails", 0, 1e-12, 0, 0.5),
    ("tails", 1 - 1e-6, 1, 1 - 1e-7, 1),
    ("tails", 1e-6, 2e-6, 1.5e-6, 1e-5),
    ("tails", 1 - 1e-5, 1 - 5e-6, 1 - 2e-5, 1 - 9e-6),
    ("discordant", 0.9, 0.9, 0, 1e-6),
    ("discordant", 1e-9, 1e-9, 0.5, 1),
    ("discordant", 0.5, 0.5, 0.53, 0.55),
    ("discordant", 0, 0.5, 0.53, 1),
    ("discordant", 0, 1e-4, 0.99, 1),
    ("discordant", 0.05, 0.1, 0.8, 0.9),
    ("narrow", 0.4, 0.4, 0.41, 0.41 + 1e-12),
    ("narrow", 0.4, 0.4, 0.4001, 0.4002),
    ("narrow", 0.8, 0.8, 0.7, 0.703),
    ("narrow", 0.3, 0.3 + 1e-6, 0.301, 0.301 + 1e-6),
    ("narrow", 0.7, 0.7 + 1e-11, 0, 0.69),
    ("narrow", 0.5, 0.5003, 0.499, 0.502),
    ("narrow", 0.2, 0.205, 0.21, 0.22),
    ("narrow", 1e-4, 1.001e-4, 1.01e-4, 1.02e-4),
]


def gaussian(u, v, _):
    """Plackett's identity."""
    x, y = (mp.sqrt(2) * mp.erfinv(2 * p - 1) for p in (u, v))
    return lambda rho: normal_density(x, y, rho)


def chi_square(u, v, _):
    x, y = (mp.sqrt(2) * mp.erfinv(p) for p in (u, v))
    return lambda rho: 2 * (normal_density(x, y, rho) - normal_density(x, y, -rho))


def normal_density(x, y, rho):
    rest = 1 - rho**2
    return mp.exp((2 * rho * x * y - x**2 - y**2) / (2 * rest)) / (2 * mp.pi * mp.sqrt(rest))


def clayton(u, v, nu):
    """As in docs/closed-forms.md."""
    a = mp.mpf(nu) / 2
    y1, y2 = u ** (1 / a), v ** (1 / a)

    def by_rho(rho):
        R = rho**2
        w, z = R * y1 * y2, R * (1 - y1) * (1 - y2)
        A = 1 + z - w
        m = 4 * z / A**2
        G, slope = mp.hyp2f1(-a / 2, (1 - a) / 2, 1, m), mp.hyp2f1(1 - a / 2, (3 - a) / 2, 2, m)
        H = a * G + (1 - m) * a * (a - 1) / 2 * slope
        ends = u * v * (1 - y1) * (1 - y2)
        return 4 * rho * (1 - R) ** a * ends * H * A ** (a - 1) * (A**2 - 4 * z) ** (-a - 0.5)

    return by_rho


def probabilities(name, nu, reflected, case):
    """At each of RHOS."""
    low1, high1, low2, high2 = (1 - mp.mpf(p) if reflected else mp.mpf(p) for p in case)
    unit = 1
    if low1 == high1:
        unit = mp.mpf(10) ** -12 * low1 * (1 - low1)
        low1, high1 = low1 - unit / 2, low1 + unit / 2
    slope = {"gaussian": gaussian, "chi-square": chi_square, "clayton": clayton}[name]
    corners = [
        (s * t, slope(u, v, nu))
        for (s, u), (t, v) in product([(-1, low1), (1, high1)], [(-1, low2), (1, high2)])
        if 0 < u < 1 and 0 < v < 1
    ]

    def integrand(t):
        rho = mp.tanh(t)
        return (1 - rho**2) * sum(sign * by_rho(rho) for sign, by_rho in corners)

    def integral(start, stop):
        count = int(abs(stop - start) / (0.7 if name == "clayton" else 0.25)) + 1
        pieces = pairwise(mp.linspace(start, stop, count + 1))
        return sum((b - a) * w * integrand(a + (b - a) * x) for a, b in pieces for x, w in RULE)

    totals = {0: (high1 - low1) * (high2 - low2)}
    for rho in sorted(RHOS if name == "gaussian" else map(abs, RHOS), key=abs):
        start = max((r for r in totals if r * rho >= 0), key=abs)
        totals[rho] = totals[start] + integral(mp.atanh(start), mp.atanh(rho))
    return [abs(totals.get(rho, totals.get(-rho)) / unit) for rho in RHOS]


mp.mp.dps = 50
RULE = [((1 + x) / 2, w / 2) for x, w in zip(*mp.gauss_quadrature(16, "legendre"), strict=True)]

if __name__ == "__main__":
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        ends = ["low1", "high1", "low2", "high2"]
        writer.writerow(["copula", "nu", "reflected", "region", *ends, "rho", "value"])
        for family, (region, *case) in product(FAMILIES, CASES):
            for rho, p in zip(RHOS, probabilities(*family, case), strict=True):
                if p > LEAST:
                    writer.writerow([*family, region, *case, rho, mp.nstr(mp.log(p), 15)])
            file.flush()

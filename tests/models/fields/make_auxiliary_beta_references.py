"""Write auxiliary_beta_references.csv from mpmath (a few minutes).

Each row is log(pair density / margins) and its partials. F4 comes from a contour integral of
elementary functions, which shares nothing with the kernel's Bessel integral. With c = a + b,
u = 1 - s and D = 1 - w / s - z / u, on a vertical line between the zeros of D,

    F4(c, c; a, b; w, z) = B(a, b) / (2 pi i) * integral s^-a u^-b D^-c (b / u + c z / (u^2 D)) ds.

It is held against the double series wherever that converges quickly.
"""

import csv
from pathlib import Path

import mpmath as mp

TABLE = Path(__file__).with_name("auxiliary_beta_references.csv")
SHAPES = [(0.1, 0.3), (0.5, 0.5), (1, 1), (3, 4.6), (0.5, 120), (37.3, 1), (17, 29), (200, 200)]
POINTS = [  # region, y1, y2, rho
    ("weak", 0.3, 0.6, 1e-9),
    ("weak", 0.9, 0.2, -0.02),
    ("central", 0.35, 0.5, 0.6),
    ("central", 0.7, 0.8, -0.93),
    ("tails", 1e-200, 1e-30, 0.9),
    ("tails", 1 - 1e-15, 1 - 1e-9, 0.999),
    ("tails", 1e-12, 0.4, 0.99),
    ("discordant", 1e-9, 1 - 1e-9, 0.95),
    ("discordant", 0.05, 0.9, 1 - 1e-6),
    ("near one", 0.4, 0.4, 1 - 1e-6),
    ("near one", 0.8, 0.801, -(1 - 1e-6)),
    ("near one", 1e-7, 3e-7, 1 - 1e-6),
    ("near one", 1 - 1e-5, 1 - 2e-5, 1 - 1e-6),
    ("near one", 0.3, 0.300001, 1 - 1e-12),
]


def arguments(y1, y2, rho, nu, alpha):
    return nu / 2, alpha / 2, rho**2 * y1 * y2, rho**2 * (1 - y1) * (1 - y2)


def contour(a, b, w, z):
    """Where the line passes through the saddle, and how far that is from a singularity."""
    root = mp.sqrt((1 - w - z) ** 2 - 4 * w * z)
    ends = low, high = (1 + w - z - root) / 2, (1 + w - z + root) / 2
    for _ in range(50):
        s = (low + high) / 2
        slope = (a + b) * (z / (1 - s) ** 2 - w / s**2) / (1 - w / s - z / (1 - s))
        low, high = (s, high) if slope - a / s + b / (1 - s) < 0 else (low, s)
    return s, min(s - ends[0], ends[1] - s)


def f4(a, b, w, z, centre, reach, step):
    c, total, k = a + b, 0, 0
    while True:
        s = mp.mpc(centre, reach * mp.sinh(k * step))
        u = 1 - s
        d = 1 - w / s - z / u
        term = s**-a * u**-b * d**-c * (b / u + c * z / (u * u * d)) * mp.cosh(k * step)
        total += term.real if k else term.real / 2
        if abs(term) < 1e-17 * abs(total):
            return mp.beta(a, b) * reach * step * total / mp.pi
        k += 1


def reference(*point):
    point = [mp.mpf(x) for x in point]
    a, b, w, z = arguments(*point)
    line, step = contour(a, b, w, z), mp.mpf(1) / 2
    coarse, fine = 0, f4(a, b, w, z, *line, step)
    while abs(coarse / fine - 1) > 1e-14:
        step /= 2
        coarse, fine = fine, f4(a, b, w, z, *line, step)
    if abs(point[2]) < 0.7:
        series = mp.hyper2d({"m+n": [a + b] * 2}, {"m": [a], "n": [b]}, w, z, maxterms=10**6)
        assert abs(fine / series - 1) < 1e-14

    def log_ratio(y1, y2, rho, nu, alpha):
        value = f4(*arguments(y1, y2, rho, nu, alpha), *line, 2 * step)
        return (nu + alpha) / 2 * mp.log(1 - rho**2) + mp.log(value)

    value, nudge = log_ratio(*point), mp.mpf(10) ** -28
    nudged = [[x + nudge * (j == k) for j, x in enumerate(point)] for k in range(5)]
    return [value, *((log_ratio(*moved) - value) / nudge for moved in nudged)]


if __name__ == "__main__":
    mp.mp.dps = 55
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        partials = [f"by_{name}" for name in ("y1", "y2", "rho", "nu", "alpha")]
        writer.writerow(["region", "y1", "y2", "rho", "nu", "alpha", "value", *partials])
        for shapes in SHAPES:
            for region, *point in POINTS:
                value, *slopes = reference(*point, *shapes)
                digits = [mp.nstr(value, 15), *(mp.nstr(slope, 10) for slope in slopes)]
                writer.writerow([region, *point, *shapes, *digits])
                file.flush()

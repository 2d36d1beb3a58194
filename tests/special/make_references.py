"""Write references.csv from mpmath: `python tests/special/make_references.py` (some minutes).

`--measure` instead prints spatcop's worst error and its times on each group of that table.
"""

import csv
import sys
import time
from pathlib import Path

import mpmath as mp
import numpy as np

TABLE = Path(__file__).with_name("references.csv")


def f4_by_series(a, b, c1, c2, x, y):
    return mp.hyper2d({"m+n": [a, b]}, {"m": [c1], "n": [c2]}, x, y, maxterms=10**5)


def kampe_by_series(a, b, c, d, e, x, y):
    upper, lower = {"m+n": [a, a], "m": [b, b], "n": [c]}, {"m+n": [d, d], "m": [e]}
    return mp.hyper2d(upper, lower, x, y, maxterms=10**5)


def integrate(function, edges):
    """mpmath's tolerance is absolute, so the integrand is scaled to a peak near one."""
    peak = max(abs(function(edge)) for edge in edges)
    with mp.workdps(20):
        value, error = mp.quad(
            mp.workdps(45)(lambda u: function(u) / peak), edges, method="gauss-legendre", error=True
        )
    assert error < 1e-18 * value
    return peak * value


def f4_by_integral(a, b, c1, c2, x, y):
    def integrand(u):
        t = mp.exp(u)
        product = mp.hyp0f1(c1, x * t * t / 4) * mp.hyp0f1(c2, y * t * t / 4)
        return t ** (a + b) * mp.besselk(a - b, t) * product

    top = mp.log((3 * (a + b) + 80) / (1 - mp.sqrt(x) - mp.sqrt(y)))
    edges = [*mp.linspace(-5 - 25 / min(a, b), -5, 6)[:-1], *mp.linspace(-5, top, 25)]
    return integrate(integrand, edges) * 2 ** (2 - a - b) / (mp.gamma(a) * mp.gamma(b))


def kampe_by_integral(a, b, c, d, e, x, y):
    """(a)_n² / (d)_n² is the n-th moment of a product of two Beta(a, d - a) variables."""
    q = d - a

    def integrand(u):
        t, rest = 1 / (1 + mp.exp(-u)), 1 / (1 + mp.exp(u))
        weight = t**a * rest ** (2 * q) * mp.hyp2f1(q, q, 2 * q, rest)
        return weight * mp.hyp2f1(b, b, e, x * t) * (1 - y * t) ** -c

    edges = mp.linspace(-5 - 48 / a, 5 + 24 / q - mp.log(1 - max(x, y)), 25)
    return integrate(integrand, edges) * (mp.gamma(d) / mp.gamma(a)) ** 2 / mp.gamma(2 * q)


def cases():
    rng = np.random.default_rng(0)

    def positive(size, low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), size)).round(3)

    for gap in (1e-2, 1e-5, 1e-10, 1e-14):
        for share in (0.5, 0.2, 1e-3, 1e-6, 1 - 1e-4):
            point = ((1 - gap) * share) ** 2, ((1 - gap) * (1 - share)) ** 2
            parameters = *positive(2, 0.3, 60), *positive(2, 0.1, 40)
            yield "f4 positive", f4_by_integral, (*parameters, *point)
    for radius in np.linspace(0.2, 0.93, 30):
        share = rng.uniform()
        point = rng.choice([-1, 1], 2) * (radius * np.array([share, 1 - share])) ** 2
        yield "f4 signed", f4_by_series, (*rng.uniform(-20, 30, 4).round(3), *point)
    for gaps in ((1e-2, 1e-2), (1e-10, 1e-10), (1e-10, 1e-4), (0.3, 1e-10), (1e-7, 1.9)) * 2:
        a, b, c, e, q = positive(5, 1, 9)
        yield "kampe positive", kampe_by_integral, (a, b, c, a + q, e, 1 - gaps[0], 1 - gaps[1])
    for radius in np.linspace(0.2, 0.9, 20):
        point = rng.permutation([rng.choice([-1, 1]), rng.uniform(-1, 1)]) * radius
        yield "kampe signed", kampe_by_series, (*rng.uniform(-10, 20, 5).round(3), *point)


def write():
    mp.mp.dps = 45
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["group", "arguments", "value"])
        for group, function, arguments in cases():
            value = function(*map(mp.mpf, arguments))
            writer.writerow([group, " ".join(str(float(v)) for v in arguments), mp.nstr(value, 18)])


def measure():
    from spatcop.special import appell_f4, kampe_de_feriet, log_appell_f4

    mp.mp.dps = 30
    functions = {"f4 positive": log_appell_f4, "f4 signed": appell_f4}
    results = {}
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        function = functions.get(row["group"], kampe_de_feriet)
        start = time.process_time()
        value = mp.mpf(function(*map(float, row["arguments"].split())))
        elapsed = time.process_time() - start
        value = mp.exp(value) if function is log_appell_f4 else value
        error = float(abs(value / mp.mpf(row["value"]) - 1))
        results.setdefault(row["group"], []).append((error, 1000 * elapsed))
    for group, rows in results.items():
        errors, times = np.transpose(rows)
        print(
            f"{group}: {len(rows)} points, worst error {errors.max():.1e}, "
            f"median {np.median(times):.1f} ms, slowest {times.max():.1f} ms"
        )


if __name__ == "__main__":
    measure() if "--measure" in sys.argv else write()

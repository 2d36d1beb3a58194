"""Families as a user would write them, with public names only. Most have a built-in twin."""

from dataclasses import dataclass

import numpy as np
from scipy import special

import spatcop as sc


@dataclass(frozen=True)
class Cauchy(sc.Correlation):
    """`GenCauchy`."""

    exponent: float = sc.parameter(0, 2, closed="upper")
    decay: float = sc.parameter(0)

    def rho(self, t):
        return (1 + t**self.exponent) ** (-self.decay / self.exponent)


class Ball(sc.Correlation):
    """`Spherical`."""

    compact = True

    def rho(self, t):
        return 1 - 1.5 * t + 0.5 * t**3


@dataclass(frozen=True)
class Weibull(sc.Marginal):
    shape: float = sc.parameter(0)

    support = (0, np.inf)

    def unit(self, eta):
        return np.exp(eta) / special.gamma(1 + 1 / self.shape)

    def log_density(self, y, eta):
        hazard = (y / self.unit(eta)) ** self.shape
        return np.log(self.shape * hazard / y) - hazard

    def cdf(self, y, eta):
        return 1 - np.exp(-((y / self.unit(eta)) ** self.shape))

    def quantile(self, p, eta):
        return self.unit(eta) * (-np.log(1 - p)) ** (1 / self.shape)


@dataclass(frozen=True)
class StudentT(sc.Marginal):
    sill: float = sc.parameter(0)
    df: float = sc.parameter(0)

    def log_density(self, y, eta):
        constant = special.betaln(0.5, self.df / 2) + np.log(self.sill * self.df) / 2
        return -constant - (self.df + 1) / 2 * np.log1p((y - eta) ** 2 / (self.sill * self.df))

    def cdf(self, y, eta):
        return special.stdtr(self.df, (y - eta) / np.sqrt(self.sill))

    def quantile(self, p, eta):
        return eta + np.sqrt(self.sill) * special.stdtrit(self.df, p)


@dataclass(frozen=True)
class Beta(sc.Marginal):
    precision: float = sc.parameter(0)
    support: tuple = (0, 1)

    def shapes(self, eta):
        return self.precision * special.expit(eta), self.precision * special.expit(-eta)

    def log_density(self, y, eta):
        (a, b), (low, high) = self.shapes(eta), self.support
        sides = (a - 1) * np.log(y - low) + (b - 1) * np.log(high - y)
        return sides - special.betaln(a, b) - (a + b - 1) * np.log(high - low)

    def cdf(self, y, eta):
        return special.betainc(*self.shapes(eta), (y - self.support[0]) / np.ptp(self.support))

    def quantile(self, p, eta):
        return self.support[0] + np.ptp(self.support) * special.betaincinv(*self.shapes(eta), p)


def normal_dependence(x, y, rho):
    return (y**2 - (y - rho * x) ** 2 / (1 - rho**2) - np.log(1 - rho**2)) / 2


def gamma_dependence(x, y, rho, shape):
    """Kibble (1941), for gamma values of unit scale."""
    rest, root = 1 - rho**2, np.maximum(np.abs(rho) * np.sqrt(x * y), 1e-30)
    bessel = np.log(special.ive(shape - 1, 2 * root / rest)) + 2 * root / rest
    constant = special.gammaln(shape) - np.log(rest)
    return constant + bessel - (shape - 1) * np.log(root) - rho**2 * (x + y) / rest


class NormalCopula(sc.Copula):
    """`GaussianCopula`."""

    n_copies = 1

    def from_copies(self, copies):
        return special.ndtr(copies[0])

    def log_density(self, u, v, rho):
        return normal_dependence(special.ndtri(u), special.ndtri(v), rho)


@dataclass(frozen=True)
class FoldedCopula(sc.Copula):
    """`ChiSquareCopula`."""

    reflected: bool = False

    n_copies = 1

    def from_copies(self, copies):
        return special.erf(np.abs(copies[0]) / np.sqrt(2))

    def log_density(self, u, v, rho):
        x, y = np.sqrt(2) * special.erfinv([u, v])
        return np.logaddexp(normal_dependence(x, y, rho), normal_dependence(x, y, -rho)) - np.log(2)


@dataclass(frozen=True)
class GammaCopula(sc.Copula):
    """With a `Gamma` marginal of shape df / 2, it makes `GammaField`."""

    df: float = sc.parameter(0, 100, default=sc.Free(integer=True), start=2)

    @property
    def n_copies(self):
        return self.df

    def from_copies(self, copies):
        return special.gammainc(self.df / 2, (copies**2).sum(axis=0) / 2)

    def log_density(self, u, v, rho):
        return gamma_dependence(*special.gammaincinv(self.df / 2, [u, v]), rho, self.df / 2)


@dataclass(frozen=True)
class GammaField(sc.Field):
    df: float = sc.parameter(0, 100, default=sc.Free(integer=True))

    support = (0, np.inf)

    @property
    def n_copies(self):
        return self.df

    def from_copies(self, copies):
        return (copies**2).mean(axis=0)

    def log_density(self, z1, z2, rho):
        a = self.df / 2
        margins = (
            (a - 1) * np.log(z1 * z2) - a * (z1 + z2) + 2 * (a * np.log(a) - special.gammaln(a))
        )
        return margins + gamma_dependence(a * z1, a * z2, rho, a)


@dataclass(frozen=True)
class NormalField(sc.Field):
    """`GaussianField`."""

    sill: float = sc.parameter(0)

    n_copies = 1

    def from_copies(self, copies):
        return np.sqrt(self.sill) * copies[0]

    def log_density(self, z1, z2, rho):
        x, y = z1 / np.sqrt(self.sill), z2 / np.sqrt(self.sill)
        return normal_dependence(x, y, rho) - (x**2 + y**2) / 2 - np.log(2 * np.pi * self.sill)


@dataclass(frozen=True)
class MaximumField(sc.Field):
    """The greater of two copies, which is the skew-Gaussian field with skew^2 = sill.

    That is (G1 + G2) / 2 + |G1 - G2| / 2. Nothing but a pool can follow its level sets.
    """

    width: float = sc.parameter(0)

    n_copies = 2

    def from_copies(self, copies):
        return self.width * copies.max(axis=0)

    def log_density(self, z1, z2, rho):
        x, y, rest = z1 / self.width, z2 / self.width, np.sqrt(1 - rho**2)
        a, b = (y - rho * x) / rest, (x - rho * y) / rest
        with np.errstate(divide="ignore", invalid="ignore"):
            owen = special.owens_t(x, a / x) + special.owens_t(y, b / y)
        both_below = (special.ndtr(x) + special.ndtr(y)) / 2 - owen - (x * y < 0) / 2
        same = np.exp(normal_dependence(x, y, rho)) * np.maximum(both_below, 0)
        crossed = special.ndtr(a) * special.ndtr(b)
        return np.log((same + crossed) / (np.pi * self.width**2)) - (x**2 + y**2) / 2

"""Exact draws on a lattice, by wrapping it onto a larger torus (Wood and Chan 1994)."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy import fft

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.data.space.lattice import Lattice
from spatcop.engines.linalg.factor import as_columns

Shape: TypeAlias = tuple[int, ...]

# Eigenvalues that are zero in theory round to either side. Setting the negative ones to zero
# moves no correlation by more than their share of the trace, which may be this much.
_ROUNDING = 1e-9
_GROWTH = 1.3
_LAGS_PER_CHUNK = 2**15


class CirculantRoot:
    """M, of shape (sites, size), with M M' the correlation matrix of a lattice's nodes.

    It is the rows for those nodes of H sqrt(D), with H the Hartley transform on the torus and
    D the eigenvalues. H is real, so a draw costs one real FFT and shares it with no other.
    """

    def __init__(self, eigenvalues: Floats, nodes: Indices) -> None:
        """`eigenvalues` is overwritten."""
        self.size, shape = eigenvalues.size, eigenvalues.shape
        np.maximum(eigenvalues, 0, out=eigenvalues)
        self._roots = np.sqrt(eigenvalues / self.size, out=eigenvalues)
        # A real FFT keeps half the last axis. The rest are conjugates of the opposite nodes.
        self._signs = np.where(nodes[:, -1] > shape[-1] // 2, -1, 1)
        half = (*shape[:-1], shape[-1] // 2 + 1)
        self._kept = np.ravel_multi_index(tuple((self._signs[:, None] * nodes % shape).T), half)

    def correlate(self, z: Floats) -> Floats:
        """M z, for z of shape (size, k)."""
        noise = as_columns(z, self.size).T.reshape(-1, *self._roots.shape)
        waves = fft.rfftn(noise * self._roots, axes=range(1, noise.ndim))
        waves = waves.reshape(len(noise), -1).take(self._kept, axis=1)
        return (waves.real + self._signs * waves.imag).T


def smallest_torus(lattice: Lattice, correlation: Correlation) -> Shape:
    """Long enough that no two sites are correlated the wrong way round."""
    spans = lattice.shape - 1
    reach = np.minimum(
        spans, np.ceil(correlation._support() * _steps_per_unit(lattice, correlation))
    )
    return _quick_shape(spans + 1 + reach)


def embed(lattice: Lattice, correlation: Correlation, most_nodes: float) -> CirculantRoot | None:
    """The root on the first torus with no negative eigenvalue, if any is small enough.

    The correlation's nugget belongs to a node, so sites that share one share their value.
    """
    for shape in _tori(lattice, correlation, most_nodes):
        # Each axis is a ring that must pass by itself, and costs far less to try.
        rings = [tuple(map(int, row)) for row in np.diag(np.subtract(shape, 1)) + 1]
        if all(_is_nonnegative(_eigenvalues(ring, lattice.steps, correlation)) for ring in rings):
            eigenvalues = _eigenvalues(shape, lattice.steps, correlation)
            if _is_nonnegative(eigenvalues):
                return CirculantRoot(eigenvalues, lattice.nodes)
            del eigenvalues
    return None


def _tori(lattice: Lattice, correlation: Correlation, most_nodes: float) -> Iterator[Shape]:
    """Ever larger shapes. The axes that the correlation is nearest to wrapping round grow first."""
    shape = smallest_torus(lattice, correlation)
    varies, density = lattice.shape > 1, _steps_per_unit(lattice, correlation)
    while math.prod(shape) <= most_nodes:
        yield shape
        if not varies.any():
            return
        length = _GROWTH * (shape / density)[varies].min()
        shape = _quick_shape(np.where(varies, np.maximum(shape, length * density), 1))


def _steps_per_unit(lattice: Lattice, correlation: Correlation) -> Floats:
    """How many steps along each axis a ball of radius one reaches, under the metric."""
    return np.linalg.norm(
        np.linalg.inv(correlation._metric._stretch(np.diag(lattice.steps))), axis=0
    )


def _quick_shape(lengths: Floats | Indices) -> Shape:
    return tuple(fft.next_fast_len(math.ceil(length), real=True) for length in lengths)


def _eigenvalues(shape: Shape, steps: Floats, correlation: Correlation) -> Floats:
    # Signed lags, as an anisotropic correlation differs between (x, y) and (x, -y).
    lags = [
        step * fft.ifftshift(np.arange(n) - n // 2) for n, step in zip(shape, steps, strict=True)
    ]
    rho = np.empty(math.prod(shape))
    for part in slices(len(rho), _LAGS_PER_CHUNK):
        nodes = np.unravel_index(np.arange(part.start, part.stop), shape)
        differences = np.array([lag[node] for lag, node in zip(lags, nodes, strict=True)]).T
        rho[part] = correlation._lag_terms(correlation._metric._lags(differences), ())[0]
    rho[0] = 1
    # The real part averages opposite lags, which differ only half way round, where no sites are.
    half = fft.rfftn(rho.reshape(shape)).real
    opposite = [-np.arange(n) % n for n in shape]
    opposite[-1] = opposite[-1][half.shape[-1] :]
    return np.concatenate([half, half[np.ix_(*opposite)]], axis=-1, out=rho.reshape(shape))


def _is_nonnegative(eigenvalues: Floats) -> bool:
    return bool(-np.minimum(eigenvalues, 0).mean() <= _ROUNDING)

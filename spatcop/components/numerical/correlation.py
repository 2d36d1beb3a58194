"""What estimation asks of a correlation, from its `rho`."""

from collections.abc import Collection

import numpy as np

from spatcop.components.numerical.contract import called, require_within
from spatcop.components.numerical.differences import STEP, partial_in, slope
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Parametric
from spatcop.data.space.metrics import Space


def evaluated(correlation: Parametric, distance: Floats, wanted: Collection[str]) -> Floats:
    """The rows of `Correlation._evaluate`. That of the scale serves the metric too."""
    scale, names = correlation._value("scale"), list(correlation._DECLARATIONS)
    flat = np.ravel(distance)
    rows = np.zeros((2 + len(names) if wanted else 1, len(flat)))
    rows[0] = _rho(correlation, flat / scale)
    if wanted:
        rows[1] = slope(lambda scale: _rho(correlation, flat / scale), scale, STEP * scale)
    for row, name in zip(rows[2:], names, strict=False):
        if name in wanted:
            row[:] = partial_in(name, correlation, lambda other: _rho(other, flat / scale))
    return rows.reshape(len(rows), *np.shape(distance))


def require_valid_in(correlation: Parametric, space: Space) -> None:
    name, most = type(correlation).__name__, getattr(correlation, "max_dimension", 3)
    if space.half_circumference is not None:
        if not getattr(correlation, "great_circle", False):
            raise InputError(
                f'{name} is not known to be valid on the great circle: use metric="chordal", or '
                "give its class great_circle = True if it is"
            )
    elif space.dimension > most:
        raise InputError(
            f"{name} is not positive definite in {space.dimension} dimensions: its max_dimension "
            f"is {most}"
        )


def _rho(correlation: Parametric, t: Floats) -> Floats:
    rho = (t == 0).astype(float)
    inside = (t > 0) & (t < (1 if getattr(correlation, "compact", False) else np.inf))
    own = called(correlation, "rho", t[inside])
    require_within(correlation, "rho", own, t[inside], -1 - 1e-9, 1 + 1e-9)
    rho[inside] = np.clip(own, -1, 1)  # of rounding alone
    return rho

"""What every correlation function shares: the scale, the nugget and the metric."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from spatcop.components.numerical import contract
from spatcop.components.numerical.correlation import evaluated, require_valid_in
from spatcop.components.numerical.searches import searches_by_range
from spatcop.core.arrays import Floats, as_floats_within
from spatcop.core.errors import InputError
from spatcop.core.parameters import (
    FREE,
    POSITIVE,
    Domain,
    Free,
    Limit,
    Parameter,
    Parametric,
    Search,
)
from spatcop.data.space.metrics import EUCLIDEAN, Metric, Space, as_metric, chosen_metric
from spatcop.data.space.sites import Sites

EXPONENT = Domain(0, 2, "(]")
EXPONENT_SEARCH = Search((1,), 0.02, 2)


@dataclass(frozen=True, repr=False)
class Correlation(Parametric):
    """The base of correlation functions. A subclass defines `rho`, of t = distance / scale.

    It declares any further parameters with `sc.parameter`, and may set three attributes:
    `compact = True` if rho is zero from t = 1, which makes matrices sparse; `max_dimension` if it
    is positive definite in fewer than three dimensions; and `great_circle = True` if it is so on
    arcs at every scale. Otherwise the great circle is refused.

    Parameters
    ----------
    scale : float or Free
        The unit of distance.
    nugget : float or Free
        A share in [0, 1). Between distinct observations rho is multiplied by 1 - nugget.
    metric : str or metric
        "euclidean", "greatcircle", "chordal", or `GreatCircle`, `Chordal` or `Anisotropic`.

    Examples
    --------
    >>> class Triangular(Correlation):
    ...     compact, max_dimension = True, 1
    ...
    ...     def rho(self, t):
    ...         return 1 - t
    >>> print(Triangular(scale=4)([1, 5]))
    [0.75 0.  ]
    """

    scale: Parameter = FREE
    _: KW_ONLY
    nugget: Parameter = 0.0
    metric: Metric | str = EUCLIDEAN

    _KIND: ClassVar[str] = "correlation"
    # A built-in family lists its own parameters here, scale first, and gives `_evaluate`.
    _FORM: ClassVar[dict[str, Domain]] = {"scale": POSITIVE}
    _LENGTHS: ClassVar[tuple[str, ...]] = ("scale",)  # the parameters in units of distance

    # Set by the module of `Sum`, which is a subclass.
    _sum_of: ClassVar[Callable[[Sequence["Correlation"]], "Correlation"]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._FORM = cls._FORM | {name: each.domain for name, each in cls._DECLARATIONS.items()}
        cls._DOMAINS = cls._FORM | {"nugget": Domain(0, 1, "[)")}

    def __post_init__(self) -> None:
        optional = "compact", "max_dimension", "great_circle"
        contract.require_contract(self, Correlation, "_evaluate", ["rho"], optional)
        super().__post_init__()
        object.__setattr__(self, "metric", as_metric(self.metric))
        self._require_valid(dimension=1)

    def __call__(self, h: ArrayLike) -> Floats:
        """The correlation at distance h, which is 1 at zero whatever the nugget."""
        distance = as_floats_within(h, "h", 0, 1e300)
        return np.where(distance == 0, 1.0, self._between(distance))[()]

    def __add__(self, other: "Correlation") -> "Correlation":
        """The weighted mean of the two, as a `Sum`."""
        if not isinstance(other, Correlation):
            return NotImplemented
        return Correlation._sum_of([self, other])

    def rho(self, t: ArrayLike) -> Floats:
        """The correlation at t = distance / scale, without the nugget.

        A subclass gets a flat array of positive t, all below 1 if it is `compact`.
        """
        unit = self._value("scale")
        return self._with_nugget(0.0)(unit * as_floats_within(t, "t", 0, 1e300))

    def _evaluate(self, distance: Floats, wanted: Collection[str]) -> Floats:
        """Rows: the correlation, then its partials in `_FORM`, at least as far as `wanted`.

        The caller may overwrite them.
        """
        return evaluated(self, distance, wanted)

    def _limits(self, space: Space) -> list[Limit]:
        """What the parameters must satisfy for the function to be positive definite there."""
        if contract.overrides(self, Correlation, "rho"):
            require_valid_in(self, space)
        return []

    def _form_searches(self, scale: Search) -> dict[str, Search]:
        """Searches for the parameters of `_FORM`, given the one that suits a length."""
        return {"scale": scale} | searches_by_range(self)

    def _support(self) -> float:
        """The distance beyond which the correlation is zero."""
        return self._value("scale") if getattr(self, "compact", False) else math.inf

    @property
    def _metric(self) -> Metric:
        return as_metric(self.metric)

    def _located(self, on_sphere: bool) -> Self:
        metric = chosen_metric(self.metric, on_sphere)
        return self if metric is self.metric else replace(self, metric=metric)

    def _on_a_line(self) -> Self:
        """The same function of the plain distance."""
        return self._with_fields(metric=EUCLIDEAN)

    def _in_dimension(self, dimension: int) -> Self:
        metric = self._metric._in_dimension(dimension)
        return self if metric is self.metric else replace(self, metric=metric)

    def _form(self) -> list[float]:
        return [self._value(name) for name in self._FORM]

    def _between(self, distance: Floats) -> Floats:
        """The correlation of distinct observations."""
        rho = self._evaluate(distance, ())[0]
        rho *= 1 - self._nugget
        return rho

    def _frames(self, points: Floats) -> list[Floats]:
        """Stretched points, with coordinates last, in each frame that distances are needed in."""
        return [points]

    def _across(self, chords: Sequence[Floats]) -> Floats:
        """The correlation of distinct rows, from the chords between them in each of `_frames`."""
        return self._between(self._metric._from_chord(chords[0]))

    def _cross(self, first: Floats, second: Floats) -> Floats:
        """The same, for each of some stretched points with each of some others."""
        return self._across(list(map(cdist, self._frames(first), self._frames(second))))

    @property
    def _nugget(self) -> float:
        return self._value("nugget")

    @property
    def _interpolates(self) -> bool:
        """Whether two exact observations of one place must be equal."""
        return self.nugget == 0

    def _with_nugget(self, nugget: float) -> Self:
        return self._replaced({"nugget": nugget})

    @property
    def _length(self) -> float:
        """A distance over which the correlation falls markedly."""
        return self._value("scale")

    def _lag_terms(self, lags: Floats, wanted: Collection[str]) -> tuple[Floats, Floats]:
        """The lag stage: the correlation of each pair, and a row for each wanted partial."""
        distance, log_distance_by = self._metric._distances(lags)
        rows = self._evaluate(distance, wanted)
        rho, shared = rows[0], 1 - self._nugget
        if shared == 1 and list(wanted) == list(self._FORM)[: len(wanted)]:
            return rho, rows[1 : 1 + len(wanted)]
        by = dict(zip(self._FORM, rows[1:], strict=False))
        if wanted and log_distance_by:
            # Stretching every distance is the same as shrinking every length.
            by_log_distance = -sum(self._value(name) * by[name] for name in self._LENGTHS)
            by |= {name: by_log_distance * row for name, row in log_distance_by.items()}
        partials = np.empty((len(wanted), len(rho)))
        for row, name in zip(partials, wanted, strict=True):
            np.multiply(*((rho, -1.0) if name == "nugget" else (by[name], shared)), out=row)
        rho *= shared
        return rho, partials

    def _searches(self, sites: Sites, spacing: float) -> dict[str, Search]:
        """Where to look for each parameter, when paired sites are typically `spacing` apart."""
        starts = spacing * 3.0 ** np.arange(-1, 8)
        scale = Search(
            tuple(starts[starts < 100 * sites.extent]), spacing / 1e3, sites.extent * 1e4
        )
        # With repeated rows the likelihood can grow without limit as the nugget vanishes.
        least = 1e-6 if isinstance(self.nugget, Free) and sites.needs_nugget else 0.0
        nugget = Search((0.1, 0.01, 0.4), least, 0.999, unit=0.2)
        return (
            self._form_searches(scale) | {"nugget": nugget} | self._metric._searches(sites.points)
        )

    def _require_valid(self, dimension: int) -> None:
        declared = self._declared()
        for limit in self._limits(self._metric._space(dimension)):
            total = 0.0
            for name, weight in limit.weights.items():
                value, domain = declared[name]
                total += math.inf if isinstance(value, Free) else weight * domain.coordinate(value)
            if total < limit.least - 1e-9:
                raise InputError(f"{self!r} is not positive definite: {limit.message}")

    def _require_valid_at(self, sites: Sites) -> None:
        self._require_valid(sites.dimension)
        if self._interpolates:
            sites.require_distinct()


def at_most_on_sphere(space: Space, **most: float) -> list[Limit]:
    """Upper limits on positive parameters that hold only for arcs (Gneiting 2013)."""
    return [
        Limit(
            {name: -1},
            -math.log(value),
            f"on the great circle {name} must be at most {value:g}. "
            'Use Exponential, or metric="chordal", which has no such limit.',
        )
        for name, value in most.items()
        if space.half_circumference is not None
    ]

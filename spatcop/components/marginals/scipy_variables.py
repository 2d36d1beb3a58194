"""SciPy's random variables, such as `stats.Normal(mu=0, sigma=1)`, as its older distributions."""

from typing import Any

import numpy as np
from scipy import stats

_OLDER_NAMES = {"Normal": "norm", "StandardNormal": "norm", "Logistic": "logistic"}


class _Variable(stats.rv_continuous):  # type: ignore[misc]
    def __init__(self, variable: Any, **options: Any) -> None:
        self._variable = variable
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:  # freezing builds it again from these
        return super()._updated_ctor_param() | {"variable": self._variable}

    def _pdf(self, x: Any) -> Any:
        return self._variable.pdf(x)

    def _logpdf(self, x: Any) -> Any:
        return self._variable.logpdf(x)

    def _cdf(self, x: Any) -> Any:
        return self._variable.cdf(x)

    def _sf(self, x: Any) -> Any:
        return self._variable.ccdf(x)

    def _ppf(self, p: Any) -> Any:
        return self._variable.icdf(p)

    def _isf(self, p: Any) -> Any:
        return self._variable.iccdf(p)

    def _stats(self) -> tuple[Any, Any, None, None]:
        return self._variable.mean(), self._variable.variance(), None, None


def as_distribution(dist: Any) -> Any:
    """A variable becomes a frozen distribution, and anything else is left as it is."""
    kind = dist if isinstance(dist, type) else type(dist)
    if not hasattr(kind, "iccdf") or "Discrete" in str(kind.__mro__):
        return dist
    name = kind.__name__ if kind.__module__.startswith("scipy.") else ""
    if dist is kind:
        return getattr(stats, _OLDER_NAMES[name]) if name in _OLDER_NAMES else dist
    low, high = dist.support()
    if np.ndim(low):
        return dist
    if name == "Uniform":
        return stats.uniform(float(low), float(high - low))
    if _OLDER_NAMES.get(name) == "norm":
        return stats.norm(float(dist.mu), float(dist.sigma))
    return _Variable(dist, a=float(low), b=float(high), name=str(dist))()

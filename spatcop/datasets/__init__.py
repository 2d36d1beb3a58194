"""Public data sets to try the package on. None is shipped with it."""

from spatcop.datasets._loading import catalog, load

__all__ = ["catalog", "load"]

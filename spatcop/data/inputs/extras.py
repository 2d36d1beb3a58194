"""The former home of `spatcop.core.extras`."""

from spatcop.core.extras import MissingExtraError, import_extra

__all__ = ["MissingExtraError", "import_extra"]

"""Libraries that are installed only on request."""

import importlib
from typing import Any

from spatcop.core.errors import InputError


class MissingExtraError(InputError, ImportError):
    """Both a missing library and something that the user can put right."""


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            f"Install it from spatcop's folder with: pip install '.[{extra}]'"
        ) from None

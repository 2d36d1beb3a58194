"""Saving fits to files, and loading them. docs/saved-fits.md defines the format."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spatcop.core.errors import InputError
from spatcop.core.version import __version__
from spatcop.io.saved.archive import Archive, damaged, entry, read_archive, write_archive
from spatcop.io.saved.auto import auto_archive, auto_from
from spatcop.io.saved.expressions import RefusedExpression
from spatcop.io.saved.factor import factor_archive, factor_from
from spatcop.io.saved.field import field_archive, field_from
from spatcop.io.saved.parts import NotRegistered, UnknownPart
from spatcop.io.write.purpose import path_for_fit
from spatcop.models.auto.fit import AutoFit
from spatcop.models.factor.fit import FactorFit
from spatcop.models.fit import Fit

_READERS: dict[str, Callable[[Archive], Any]] = {
    "field": field_from,
    "factor": factor_from,
    "auto": auto_from,
}
_WRITERS: dict[type, tuple[str, Callable[[Any], Archive]]] = {
    Fit: ("field", field_archive),
    FactorFit: ("factor", factor_archive),
    AutoFit: ("auto", auto_archive),
}


def save(fit: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit, with its data, to a file that every later release of spatcop can `load`.

    The file holds JSON and arrays of numbers, and no code. It is written whole or not at all,
    and replaces an earlier fit at `path`, but no other file. By custom its name ends in `.spatcop`.

    A formula may use columns, arithmetic, comparisons, NumPy's elementary functions, `C`,
    `center`, `scale`, `poly` and splines. Compute any other term as a column before fitting.

    >>> import tempfile, spatcop as sc
    >>> model = sc.GaussianField(sc.Exponential(scale=2), sill=1)
    >>> fit = model.fit([3, 5, 4], [0, 1, 2], method=sc.Independence())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sc.save(fit, f"{folder}/transect.spatcop")
    ...     sc.load(f"{folder}/transect.spatcop").params.round(3).to_dict()
    {'Intercept': 4.0}
    """
    if not isinstance(fit, tuple(_WRITERS)):
        raise InputError(
            f"fit must be what model.fit or auto_fit returns; got {type(fit).__name__}. "
            "The call is save(fit, path)."
        )
    path_for_fit(path)  # before the data of a fit on a cluster are fetched
    kind, archive_of = next(found for own, found in _WRITERS.items() if isinstance(fit, own))
    try:
        record, arrays = archive_of(fit)
    except RefusedExpression as error:
        raise InputError(
            f"The fit cannot be saved: {error}. Compute the term as a column, and fit again."
        ) from None
    write_archive(Archive({"kind": kind} | record, arrays), path)


def load(path: str | os.PathLike[str]) -> Any:
    """The fit that `save` wrote, able to do all that the original could.

    Nothing in the file is run, either now or when the fit predicts. A file that is damaged, of
    another kind or from a newer format raises an `InputError` that says which.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}")
    path = Path(path).expanduser()
    archive = read_archive(path)
    try:
        if (kind := entry(archive.record, "kind", str)) not in _READERS:
            raise UnknownPart(kind)
        return _READERS[kind](archive)
    except NotRegistered as error:
        raise InputError(f"{str(path)!r} needs {error}.") from None
    except UnknownPart as error:
        raise InputError(
            f"{str(path)!r} names {str(error)!r}, which this spatcop ({__version__}) does not "
            f"know. It was written by {archive.record.get('written_by')!r}: if that is newer, "
            "upgrade spatcop."
        ) from None
    except RefusedExpression as error:
        raise InputError(f"{str(path)!r} is refused, and nothing in it was run: {error}.") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise damaged(path, error) from None

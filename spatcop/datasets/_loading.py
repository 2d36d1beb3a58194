"""Finding a data set: in a local folder, in the cache, or at its publisher."""

import io
import os
from pathlib import Path

import pandas as pd

from spatcop.core.errors import InputError
from spatcop.datasets._published import DATASETS, Original

_HOST = "https://raw.githubusercontent.com"


def catalog() -> pd.DataFrame:
    """A row for each data set: `description`, `credit`, and whether it is `downloadable`.

    >>> catalog().loc["meuse", "credit"]
    'Rikken and van Rijn 1993, from the R package sp'
    """
    rows = {
        name: (dataset.description, dataset.credit, bool(dataset.originals))
        for name, dataset in DATASETS.items()
    }
    columns = ["description", "credit", "downloadable"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("name")


def load(name: str) -> pd.DataFrame:
    """One of the data sets in `catalog()`, with its credit in `attrs["credit"]`.

    It is read from `name.csv` or `name.csv.gz` in the folder `$SPATCOP_DATA`, or in a folder
    `kinds` within that, if it is there. Otherwise the published original is downloaded once,
    checked against its SHA-256 sum, and kept in `$SPATCOP_CACHE`, by default the user's cache
    folder.
    """
    if not isinstance(name, str) or name not in DATASETS:
        raise InputError(f"name must be one of {', '.join(map(repr, DATASETS))}; got {name!r}")
    dataset = DATASETS[name]
    if path := _local_copy(name):
        table = pd.read_csv(path)
    elif dataset.convert is None:
        raise InputError(
            f"{name!r} is not published in a form that can be downloaded ({dataset.credit}). "
            f"If you have it as {name}.csv, set SPATCOP_DATA to its folder."
        )
    else:
        converted = dataset.convert(*(_download(name, file) for file in dataset.originals))
        # Through text, so that the columns have the types that a local copy gives.
        text = converted.to_csv(index=False, float_format="%.17g")
        table = pd.read_csv(io.StringIO(text))
    table.attrs["credit"] = dataset.credit
    if dataset.crs:
        table.attrs |= {"crs": dataset.crs, "coords": ["x", "y"]}
    return table


def _local_copy(name: str) -> Path | None:
    if not (folder := os.environ.get("SPATCOP_DATA")):
        return None
    paths = (
        Path(folder, part, name + end) for part in ("", "kinds") for end in (".csv", ".csv.gz")
    )
    return next((path for path in paths if path.is_file()), None)


def _download(name: str, original: Original) -> Path:
    import pooch

    address = f"{_HOST}/{original.repository}/{original.commit}/{original.path}"
    cache = os.environ.get("SPATCOP_CACHE") or pooch.os_cache("spatcop")
    try:
        return Path(
            pooch.retrieve(address, f"sha256:{original.sha256}", Path(original.path).name, cache)
        )
    except OSError as error:
        cause = str(error)
    except ValueError:
        cause = "its checksum is wrong, so it was discarded"
    raise InputError(
        f"{name!r} could not be downloaded from {address}: {cause}. "
        f"Try again, or put that file in {cache}."
    )

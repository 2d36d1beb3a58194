"""Tables that stay in pieces: Dask DataFrames and Parquet files."""

import os
import sys
from pathlib import Path
from typing import Any

from spatcop.core.errors import InputError


def is_partitioned(data: Any) -> bool:
    frames = sys.modules.get("dask.dataframe")  # no Dask frame exists before it is imported
    return isinstance(data, str | os.PathLike) or (
        frames is not None and isinstance(data, frames.DataFrame)
    )


def open_table(data: Any) -> Any:
    """A Dask DataFrame, from that or from the path of a Parquet file or folder."""
    if not isinstance(data, str | os.PathLike):
        return data
    from dask.dataframe import read_parquet

    if remote := "://" in str(data):
        _require_filesystems(str(data))
    try:
        # Workers have their own working directories.
        table = read_parquet(
            str(data) if remote else str(Path(data).expanduser().resolve(strict=True))
        )
    except (OSError, ValueError) as error:
        raise InputError(f"data={str(data)!r} is not a Parquet file or folder: {error}") from None
    if not len(table.columns):
        raise InputError(f"data={str(data)!r} holds no Parquet files")
    return table


def _require_filesystems(url: str) -> None:
    """Each protocol of a URL, as in "zip::s3://...", needs a package of its own."""
    from fsspec import get_filesystem_class

    for protocol in (part.partition("://")[0] for part in url.split("::")):
        try:
            get_filesystem_class(protocol)
        except ImportError as error:
            raise InputError(
                f"data={url!r} needs a package that reads {protocol}://, here and on every "
                f"worker: {error}"
            ) from None
        except ValueError:
            raise InputError(f"data={url!r}: no filesystem is known for {protocol}://") from None


def partitions_on(client: Any, table: Any) -> list[Any]:
    """A future for each partition."""
    return client.compute(table.to_delayed())


def partitions_here(table: Any, threads: int) -> list[Any]:
    from dask.base import compute

    return list(compute(*table.to_delayed(), num_workers=threads))


def row_count(table: Any, threads: int) -> int:
    return int(table.shape[0].compute(num_workers=threads))

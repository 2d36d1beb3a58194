"""Whether a Parquet table can stay on disk, for a cluster's workers to read."""

from pathlib import Path

import numpy as np
import pandas as pd

from spatcop.data.inputs.censoring import read_sides

_PLAIN = r"^(<=?|>=?)?[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def parquet_header(path: Path) -> pd.DataFrame | None:
    """A table with the file's columns and no rows, if it is Parquet without a geometry."""
    from pyarrow import ArrowException, dataset

    if not path.is_dir() and path.suffix.lower() != ".parquet":
        return None
    try:
        schema = dataset.dataset(path, format="parquet", partitioning="hive").schema
    except (ArrowException, OSError):  # read_table says what is wrong
        return None
    is_plain = schema and b"geo" not in (schema.metadata or {})
    return schema.empty_table().to_pandas() if is_plain else None


def has_plain_values(path: Path, value: str, flag: str | None) -> bool:
    """False if a cell needs the reader's care: "<0,5", "ND", or a flag beside an empty value."""
    from pyarrow import compute, dataset, types

    stored = dataset.dataset(path, format="parquet", partitioning="hive")
    cells, kind = dataset.field(value), stored.schema.field(value).type
    if types.is_dictionary(kind) or types.is_string(kind) or types.is_large_string(kind):
        is_plain = compute.match_substring_regex(cells.cast("large_string"), _PLAIN)
        if stored.count_rows(filter=~is_plain):
            return False
    if flag is None:
        return True
    flags = stored.to_table([flag], filter=cells.is_null(nan_is_null=True)).to_pandas()
    return not (np.abs(read_sides(flags)) > 0).any()

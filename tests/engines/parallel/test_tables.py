import sys

import pytest

import spatcop as sc
from spatcop.engines.parallel.tables import open_table


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://bucket/a.parquet", "package that reads s3://.*s3fs"),
        ("simplecache::s3://bucket/a.parquet", "package that reads s3://.*s3fs"),
        ("nowhere://a.parquet", "no filesystem is known for nowhere://"),
    ],
)
def test_a_remote_path_without_its_package_is_refused_before_it_is_opened(monkeypatch, url, cause):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.setattr("dask.dataframe.read_parquet", pytest.fail)
    with pytest.raises(sc.InputError, match=cause):
        open_table(url)

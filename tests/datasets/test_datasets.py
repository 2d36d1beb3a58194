"""Data sets come from a local folder, or by download from a server that stands in on loopback."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import spatcop as sc
from spatcop.datasets import _loading
from spatcop.datasets._published import DATASETS

CATALOG = sc.datasets.catalog()


@pytest.fixture(autouse=True)
def publisher(tmp_path, monkeypatch):
    """Every download in this file goes to a folder served on loopback, at first empty."""
    folder, requests = tmp_path / "served", []
    folder.mkdir()

    class ByFileName(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            requests.append(path)
            return str(folder / Path(path).name)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(ByFileName, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(_loading, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SPATCOP_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("SPATCOP_DATA", raising=False)
        yield SimpleNamespace(folder=folder, requests=requests, cache=tmp_path / "cache")
        server.shutdown()


@pytest.fixture
def stocked(publisher, data_folder):
    for path in (data_folder / "originals").iterdir():
        shutil.copyfile(path, publisher.folder / path.name)
    return publisher


@pytest.mark.parametrize("name", CATALOG.index[CATALOG["downloadable"]])
def test_a_download_gives_the_table_of_the_csv(name, stocked, read_data, data_folder):
    for original in DATASETS[name].originals:
        if not (stocked.folder / Path(original.path).name).exists():
            pytest.skip(f"the data folder has no copy of {original.path} among its originals")
    table = sc.datasets.load(name)
    is_kind = (data_folder / f"kinds/{name}.csv").exists()  # those are written to six decimals
    local, atol = (f"kinds/{name}", 5e-7) if is_kind else (name, 1e-10)
    pd.testing.assert_frame_equal(table, read_data(local), rtol=1e-12, atol=atol)
    assert table.attrs["credit"] == CATALOG.loc[name, "credit"]


def test_a_file_is_asked_for_once_at_its_commit(stocked):
    sc.datasets.load("meuse")
    sc.datasets.load("meuse")
    assert stocked.requests == ["/cran/sp/d22a617558085f36a07b5f80ed10bbbf285caade/data/meuse.rda"]


def test_a_damaged_cache_is_replaced(stocked):
    stocked.cache.mkdir()
    (stocked.cache / "meuse.rda").write_text("half a file")
    assert len(sc.datasets.load("meuse")) == 155


def test_the_local_folder_comes_first_and_holds_the_whole_catalog(
    publisher, data_folder, monkeypatch
):
    monkeypatch.setenv("SPATCOP_DATA", str(data_folder))
    paths = [*data_folder.glob("*.csv*"), *data_folder.glob("kinds/*.csv")]
    assert set(CATALOG.index) <= {path.name.split(".")[0] for path in paths}
    for name, description in CATALOG["description"].items():
        rows = len(sc.datasets.load(name))
        assert f"{rows:,}" in description or name == "irish_wind_stations"
    assert publisher.requests == []


def test_a_folder_without_the_file_leads_to_a_download(stocked, tmp_path, monkeypatch):
    monkeypatch.setenv("SPATCOP_DATA", str(tmp_path))
    assert sc.datasets.load("meuse")["zinc"].max() == 1839


def test_a_wrong_checksum_is_refused_and_not_kept(publisher):
    (publisher.folder / "meuse.rda").write_text("something else")
    with pytest.raises(sc.InputError, match="checksum is wrong"):
        sc.datasets.load("meuse")
    assert list(publisher.cache.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("meuse", "could not be downloaded from .*404"),
        ("bcef", "not published .* set SPATCOP_DATA"),
        ("../meuse", "must be one of 'anomalies'"),
    ],
)
def test_what_cannot_be_had_says_why(name, message):
    with pytest.raises(sc.InputError, match=message):
        sc.datasets.load(name)

"""The manual's code runs, and its reference names all that is public."""

import re
import sys
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

import spatcop as sc

DOCS = Path(__file__).parents[1] / "docs"
# A block that is marked "py" is a fragment, and is not run.
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [page.name for page in sorted(DOCS.glob("*.md")) if BLOCK.search(page.read_text("utf-8"))]


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """The globals of a new module, so that its classes pickle, in an empty working folder."""
    module = ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield vars(module)
    plt.close("all")


@pytest.mark.parametrize("name", PAGES)
def test_the_code_of_a_page_runs_in_order(name, namespace, request, monkeypatch):
    text = (DOCS / name).read_text("utf-8")
    for block in BLOCK.finditer(text):
        if "datasets.load(" in block[1]:  # from the folder, or skipped: never downloaded
            folder = request.getfixturevalue("data_folder")
            monkeypatch.setenv("SPATCOP_DATA", str(request.config.invocation_params.dir / folder))
        # Blank lines make a traceback point to the line of the page.
        lines_above = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_above + block[1], DOCS / name, "exec"), namespace)


def test_the_reference_has_every_public_name():
    text = (DOCS / "api.md").read_text("utf-8")
    listed = re.findall(r"^\.\. auto\w+:: spatcop\.(\w+)$", text, re.MULTILINE)
    assert sorted(listed) == sorted({*sc.__all__, *sc._HOMES, "datasets", "plot"})


def test_the_gallery_has_every_example():
    linked = set(re.findall(r"\(examples/(\w+\.py)\)", (DOCS / "gallery.md").read_text("utf-8")))
    assert linked == {script.name for script in (DOCS / "examples").glob("*.py")}

"""Each example runs, prints what it is about, and draws its map."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(arguments, folder, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        pytest.param("ndvi", "nu was fitted as 3.73", marks=pytest.mark.slow),
        pytest.param("anomalies", "-426729.45", marks=pytest.mark.slow),
        pytest.param("australia", "-11761.78", marks=pytest.mark.slow),
        pytest.param("middle_east", "-23284.37", marks=pytest.mark.slow),
        ("meuse", "155 sites"),
        pytest.param("canopy", "188,717 sites", marks=pytest.mark.slow),
        pytest.param("missouri", "127 sites: 55 censored", marks=pytest.mark.slow),
        pytest.param("fulmar", "729 sites: 560 exactly 0", marks=pytest.mark.slow),
        pytest.param("weed", "counts, 193 exactly 0", marks=pytest.mark.slow),
        pytest.param("tree_cover", "20.1% have full cover", marks=pytest.mark.slow),
        pytest.param("irish_wind", "6,574 replicates of 12 sites", marks=pytest.mark.slow),
    ],
)
def test_on_public_data(name, expected, data_folder, tmp_path):
    if name == "irish_wind":
        pytest.importorskip("statsmodels")
    script = ROOT / f"docs/examples/{name}.py"
    assert expected in run([script], tmp_path, SPATCOP_DATA=str(data_folder.resolve()))
    assert (tmp_path / f"output/{name}.png").exists()


def test_the_readme(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert "90% intervals held" in run(["-c", code], tmp_path)

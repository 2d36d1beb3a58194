"""Prints pyproject.toml's requirements, each pinned to the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

EXTRAS = ("geo", "sklearn", "examples")
TEST_TOOLS = ("grimp", "hypothesis", "mpmath", "openpyxl", "packaging", "pytest", "pytest-xdist")
# Their later versions deprecate what the oldest Matplotlib, GeoPandas, Zarr and scikit-learn call,
# and a warning fails a test.
OF_THAT_TIME = ("pyparsing<3.3", "shapely<2.1", "numcodecs<0.16.4", "pytest<9")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [line for name in EXTRAS for line in project["optional-dependencies"][name]]
for requirement in (*project["dependencies"], *extras):
    if (floor := re.fullmatch(r"([^<>=]+)>=([\d.]+)(,.*)?", requirement)) is None:
        raise SystemExit(f"pyproject.toml gives no lowest version in {requirement!r}")
    print(f"{floor[1]}=={floor[2]}")
print(*TEST_TOOLS, *OF_THAT_TIME, sep="\n")

"""Installs the wheel, the sdist and the git repository into clean environments, and fits in each.

Each fits and kriges without scikit-sparse and then with it. The git install takes what is
committed. The fit is of the NDVI data where $SPATCOP_DATA has them, and always of a simulation.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SPATCOP_DATA", ROOT.parent / "shared" / "data")).resolve()

FIT = """
import importlib.util, pathlib, sys
import numpy as np, pandas as pd, spatcop as sc

assert sys.prefix in sc.__file__, sc.__file__
model = sc.CopulaField(
    sc.GenWendland(), copula=sc.ClaytonLikeCopula(2), marginal=sc.Beta(support=(-1, 1))
)
coords = np.random.default_rng(0).uniform(size=(4000, 2))
y = model.with_params(scale=0.06, precision=20, coef=0).simulate(coords, seed=0)
fit = model.fit(y, coords)
assert abs(fit.params["scale"] / 0.06 - 1) < 0.2, fit
assert np.allclose(fit.krige(coords[:5]).mean, y[:5])
report = "NDVI data absent"
if (ndvi := pathlib.Path(sys.argv[1]) / "ndvi.csv").exists():
    fit = model.fit("ndvi ~ 1", ["x_km", "y_km"], data=pd.read_csv(ndvi), method=sc.Pairwise(2))
    assert abs(fit.loglik - 7318.2) < 3, fit
    report = f"NDVI log-likelihood {fit.loglik:.2f}"
solver = "CHOLMOD" if importlib.util.find_spec("sksparse") else "SuperLU"
print(f"  {solver}, {sc.vector_path()}: {report}")
"""


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def run(*command: object) -> None:
            subprocess.run([str(word) for word in command], cwd=folder, check=True)

        # The wheel is built from the sdist, so a file that the sdist lacks shows here.
        run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT)
        sources = [*folder.glob("*.whl"), *folder.glob("*.tar.gz"), f"git+{ROOT.as_uri()}"]
        for number, source in enumerate(sources):
            print(source, flush=True)
            venv.create(folder / str(number), with_pip=True)
            python = folder / str(number) / "bin" / "python"
            for requirement in (source, *project["optional-dependencies"]["cholmod"]):
                run(python, "-m", "pip", "install", "--quiet", requirement)
                run(python, "-c", FIT, DATA)


if __name__ == "__main__":
    main()

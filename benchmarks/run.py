"""Times spatcop beside its peers, on one thread each, and writes the table and the chart.

Each job's result is kept in output/benchmarks, so naming some jobs reruns only those. Once every
job of a page has run beside its peer, that page is rewritten: docs/benchmarks.md with its chart, or
docs/kinds-scores.md. Reads the public data in $SPATCOP_DATA.
"""

import os

# Before any library starts its threads. R and other child processes inherit these.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.update(VECLIB_MAXIMUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import json
import platform
import re
import sys
import time
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import canopy
import fits
import geomodels
import kernels
import kinds_costs
import kinds_estimates
import kriging
import limits
import report
import semivariogram
import simulation
from harness import ROOT, Absent, Detail, Row, version_of

import spatcop as sc
from spatcop.engines.linalg.cholmod import has_cholmod

CHARTED = "benchmarks.md"
SUBJECTS = {
    CHARTED: (fits, kriging, simulation, semivariogram, canopy, kernels, limits),
    "kinds-scores.md": (kinds_costs, kinds_estimates),
}
PAGES = {
    page: {name: job for subject in subjects for name, job in subject.JOBS.items()}
    for page, subjects in SUBJECTS.items()
}
JOBS = {name: job for jobs in PAGES.values() for name, job in jobs.items()}


def setting() -> str:
    """The machine and the versions."""
    processors = Path("/proc/cpuinfo")
    named = processors.exists() and re.search(r"model name\s*: (.*)", processors.read_text())
    versions = {"spatcop": sc.__version__, "GeoModels": geomodels.version()}
    versions |= {name: version_of(name) for name in ("PyKrige", "GSTools", "GPBoost")}
    return (
        f"Measured on {named[1] if named else platform.machine()} ({sc.vector_path()}), "
        f"with Python {platform.python_version()}, {'CHOLMOD' if has_cholmod() else 'SuperLU'}, "
        f"{', '.join(f'{name} {version}' for name, version in versions.items() if version)}."
    )


def run(name: str, quick: bool) -> dict[str, Any]:
    start = time.perf_counter()
    try:
        parts = list(JOBS[name](quick))
    except Absent as reason:
        parts = [Row(name, "", str(reason))]
    rows = [part for part in parts if isinstance(part, Row)]
    detail = "".join(part.text for part in parts if isinstance(part, Detail))
    print(f"{name}, in {time.perf_counter() - start:.0f} s", *map(report.line, rows), sep="\n")
    print(detail, flush=True)
    return {"job": name, "rows": list(map(asdict, rows)), "detail": detail, "setting": setting()}


def publish(name: str, folder: Path, quick: bool) -> list[Row]:
    """Fill a page with the kept results of its jobs, and return their rows."""
    files = [folder / f"{job}.json" for job in PAGES[name]]
    results = [json.loads(file.read_text()) for file in files if file.exists()]
    rows, source = report.rows_of(results), ROOT / "docs" / name
    # The manual shows only a whole set of figures, and keeps its own if a peer is absent here.
    is_whole = len(results) == len(files) and all(row.figure is not None for row in rows)
    page = source if is_whole and not quick else folder / name
    page.write_text(report.filled(source.read_text("utf-8"), report.markdown(results)), "utf-8")
    if name == CHARTED:
        report.draw(rows, page.with_suffix(".png"))
    print(f"The table is in {page}{', and the chart beside it' * (name == CHARTED)}.")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(JOBS)}; by default all")
    parser.add_argument(
        "--quick", action="store_true", help="try the jobs on small data, and leave docs alone"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.jobs if name not in JOBS]:
        parser.error(f"no job is named {unknown[0]!r}: choose from {', '.join(JOBS)}")
    if options.quick:
        warnings.simplefilter("ignore", sc.SpatcopWarning)
    folder = ROOT / "output" / ("benchmarks-quick" if options.quick else "benchmarks")
    folder.mkdir(parents=True, exist_ok=True)
    chosen = options.jobs or list(JOBS)
    for name in chosen:
        (folder / f"{name}.json").write_text(json.dumps(run(name, options.quick), indent=1))

    pages = [page for page, jobs in PAGES.items() if jobs.keys() & chosen]
    rows = [row for page in pages for row in publish(page, folder, options.quick)]
    if differing := [row.job for row in rows if not row.agrees]:
        sys.exit(f"The results differ from the peer's in: {'; '.join(differing)}")


if __name__ == "__main__":
    main()

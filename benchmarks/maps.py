"""Scores spatcop's maps beside a plain REML kriging and its peers, on one thread each.

holdout  twelve public sets, by CRPS over the yardstick's, coverage and RMSE
small    simulated fields at 15 and 30 sites
gaps     discs cut in BCEF: ways of kriging (window), and whole fits (region)
bcef     BCEF's own hold-out, beside GPBoost
time     a map from 500 sites over one dense REML fit, and memory at two sizes

Each result is kept in output/maps, and the tables show all that are there. Entrants that are named
are run afresh. If none is named, spatcop's are, and the others only where they have no result.
Reads the public data in $SPATCOP_DATA.
"""

import os

# Before any library starts its threads. R and other child processes inherit these.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.update(VECLIB_MAXIMUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import json
import sys
import traceback
from pathlib import Path

from harness import ROOT, Absent
from maps_parts import OURS, WINDOW, Job, jobs
from maps_tables import TABLES, Results

FOLDER = ROOT / "output" / "maps"


def file_of(job: Job) -> Path:
    return FOLDER / f"{job.part}.{job.set}.{job.entrant}.json"


def is_due(job: Job, named: list[str]) -> bool:
    if job.entrant in named:
        return True
    if job.entrant == "yardstick":
        # Every ratio needs it. On the small fields it must have as many replicates as the rest.
        return job.part == "small" or not file_of(job).exists()
    return not named and (job.entrant in OURS | WINDOW or not file_of(job).exists())


def run(job: Job) -> bool:
    """Whether it went without an error. One entrant's failure does not stop the others."""
    label = f"{job.part}, {job.set}, {job.entrant}"
    print(label, file=sys.stderr, flush=True)
    try:
        file_of(job).write_text(json.dumps(job.run(), indent=1))
    except Absent as reason:
        print(f"{label}: not run, as {reason}", file=sys.stderr)
    except Exception:
        traceback.print_exc()
        # An earlier result would pass for this one's.
        file_of(job).unlink(missing_ok=True)
        return False
    return True


def kept(listed: list[Job], part: str) -> Results:
    results: Results = {}
    for job in listed:
        if job.part == part and file_of(job).exists():
            results.setdefault(job.entrant, {})[job.set] = json.loads(file_of(job).read_text())
    return results


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--entrants", nargs="+", default=[], help="such as auto_fit or gpboost")
    parser.add_argument("--sets", nargs="+", default=[], help="such as meuse, t-15 or window")
    parser.add_argument("--replicates", type=int, default=60, help="small fields at each size")
    parser.add_argument("--tables", action="store_true", help="run nothing: show what is kept")
    options = parser.parse_args()
    if options.replicates < 1:
        parser.error("--replicates must be at least 1")

    def check(kind: str, names: list[str], among: list[Job]) -> None:
        choices = dict.fromkeys(getattr(job, kind) for job in among)
        if unknown := [name for name in names if name not in choices]:
            parser.error(
                f"no {kind} here is named {unknown[0]!r}: choose from {', '.join(choices)}"
            )

    listed = list(jobs(options.replicates))
    check("part", options.parts, listed)
    chosen = [job for job in listed if not options.parts or job.part in options.parts]
    check("set", options.sets, chosen)
    chosen = [job for job in chosen if not options.sets or job.set in options.sets]
    check("entrant", options.entrants, chosen)

    FOLDER.mkdir(parents=True, exist_ok=True)
    due = [] if options.tables else [job for job in chosen if is_due(job, options.entrants)]
    failed = [job for job in due if not run(job)]
    for part in dict.fromkeys(job.part for job in chosen):
        tables = list(filter(None, TABLES[part](kept(listed, part))))
        print(f"## {part}\n", *(tables or ["No results yet.\n"]), sep="\n")
    if failed:
        sys.exit(f"These failed: {'; '.join(f'{job.entrant} on {job.set}' for job in failed)}")


if __name__ == "__main__":
    main()

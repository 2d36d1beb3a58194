"""Scores spatcop beside its peers on non-detects, zeros, counts and bounded values, on one thread.

Each entrant's held-out quantiles are kept, and the tables show all that are there. Entrants that
are named are run afresh. If none is named, spatcop's are, and the others only where they have no
result. Reads the public data in $SPATCOP_DATA.
"""

import os

# Before any library starts its threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ.update(VECLIB_MAXIMUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from harness import ROOT, Absent
from kinds_ours import OURS
from kinds_peers import Failed, peers
from kinds_scores import Entrant, Split, row_scores
from kinds_sets import SETS
from kinds_tables import summary
from report import filled

PAGE = ROOT / "docs" / "kinds-scores.md"


def entrants(splits: list[Split]) -> dict[str, Entrant]:
    return OURS | peers(splits[0].task.kind)


def run(entrant: Entrant, splits: list[Split], file: Path) -> bool:
    """Whether it went without an error. A peer that gives no forecast leaves an empty result."""
    print(f"{file.parent.name}, {file.stem}", file=sys.stderr, flush=True)
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            np.savez_compressed(file, *(entrant(split.task) for split in splits))
        for message, count in Counter(str(warning.message) for warning in caught).items():
            print(f"  warned {count} times: {message}", file=sys.stderr)
    except Absent as reason:
        print(f"not run, as {reason}", file=sys.stderr)
    except Failed:
        np.savez_compressed(file)
    except Exception:
        traceback.print_exc()
        # An earlier result would pass for this one's.
        file.unlink(missing_ok=True)
        return False
    return True


def kept(splits: list[Split], folder: Path) -> dict[str, pd.DataFrame]:
    """The scores of each row, by entrant. They are empty for a peer that gave no forecast."""
    found = {}
    for entrant in entrants(splits):
        if (file := folder / f"{entrant}.npz").exists():
            with np.load(file) as arrays:
                quantiles = list(arrays.values())
            found[entrant] = row_scores(splits, quantiles) if quantiles else pd.DataFrame()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"some of {', '.join(SETS)}; by default all")
    parser.add_argument("--entrants", nargs="+", default=[], help=f"such as {' or '.join(OURS)}")
    parser.add_argument("--tables", action="store_true", help="run nothing: show what is kept")
    parser.add_argument("--publish", action="store_true", help=f"rewrite the table of {PAGE.name}")
    parser.add_argument(
        "--folder", type=Path, default=ROOT / "output" / "kinds", help="where results are kept"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.sets if name not in SETS]:
        parser.error(f"no set is named {unknown[0]!r}: choose from {', '.join(SETS)}")
    try:
        sets = {name: SETS[name]() for name in options.sets or SETS}
    except Absent as reason:
        sys.exit(str(reason))
    choices = {entrant: None for splits in sets.values() for entrant in entrants(splits)}
    if unknown := [name for name in options.entrants if name not in choices]:
        parser.error(f"no entrant here is named {unknown[0]!r}: choose from {'; '.join(choices)}")

    failed, results, complete = [], {}, len(sets) == len(SETS)
    for name, splits in sets.items():
        for label, entrant in entrants(splits).items():
            file = options.folder / name / f"{label}.npz"
            is_due = label in (options.entrants or OURS) or not (options.entrants or file.exists())
            if is_due and not options.tables and not run(entrant, splits, file):
                failed.append(f"{label} on {name}")
        results[name] = kept(splits, options.folder / name)
        complete &= len(results[name]) == len(entrants(splits))
        if results[name]:
            means = pd.DataFrame({label: rows.mean() for label, rows in results[name].items()}).T
            shown = means.sort_values("crps").to_string(float_format="%.4f", na_rep="no forecast")
            print(f"## {name}\n\n{shown}\n", flush=True)
    table = summary(results)
    print(table)
    if failed:
        sys.exit(f"These failed: {'; '.join(failed)}")
    if options.publish:
        if not complete:
            sys.exit(f"{PAGE.name} keeps its table, which needs every entrant on every set.")
        PAGE.write_text(filled(PAGE.read_text("utf-8"), {"scores": table}), "utf-8")


if __name__ == "__main__":
    main()

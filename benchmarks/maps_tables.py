"""The map benchmark's tables, in Markdown, from whatever results there are."""

from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean

import maps_sets as sets
import numpy as np
from maps_costs import TIMED, WEIGHED, Record

# Of one part: by entrant, and then by set.
Results = dict[str, dict[str, Record]]


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not any(any(row[1:]) for row in rows):
        return ""
    lines = [f"| {' | '.join(row)} |" for row in [header, *rows]]
    lines.insert(1, "|---|" + "--:|" * (len(header) - 1))
    return "\n".join([title, "", *lines, ""])


def pooled(record: Record, score: str) -> float:
    weights = [split["targets"] for split in record]
    return float(np.average([split[score] for split in record], weights=weights))


def seconds(record: Record) -> float:
    return sum(split["seconds"] for split in record)


def holdout(results: Results) -> Iterator[str]:
    def by_set(title: str, cell: Callable[[Record], str], last: list[list[str]]) -> str:
        rows = [
            [name, *(cell(found[name]) if name in found else "" for found in results.values())]
            for name in sets.HOLDOUT
        ]
        return table(title, ["set", *results], rows + last)

    base = {name: pooled(record, "crps") for name, record in results.get("yardstick", {}).items()}
    columns = [[*base, "geometric mean", "worst"], [*(f"{v:.4g}" for v in base.values()), "", ""]]
    header = ["set", "yardstick's CRPS"]
    for entrant, found in results.items():
        ratios = {name: pooled(found[name], "crps") / base[name] for name in base if name in found}
        if entrant == "yardstick" or not ratios:
            continue
        worst = max(ratios, key=ratios.__getitem__)
        share = "" if len(ratios) == len(sets.HOLDOUT) else f" ({len(ratios)} sets)"
        cells = [f"{ratios[name]:.3f}" if name in ratios else "" for name in base]
        mean = geometric_mean(ratios.values())
        columns.append([*cells, f"{mean:.3f}{share}", f"{ratios[worst]:.3f} {worst}"])
        header.append(entrant)
    yield table("CRPS over the yardstick's:", header, list(zip(*columns, strict=True)))

    covered = [[pooled(r, "coverage") for r in found.values()] for found in results.values()]
    spans = ["range", *(f"{min(shares):.1%} to {max(shares):.1%}" for shares in covered)]
    yield by_set("Coverage of 90% intervals:", lambda r: f"{pooled(r, 'coverage'):.1%}", [spans])
    totals = [f"{sum(map(seconds, found.values())):.1f}" for found in results.values()]
    yield by_set("RMSE:", lambda r: f"{pooled(r, 'mse') ** 0.5:.4g}", [["CPU seconds", *totals]])


def small(results: Results) -> Iterator[str]:
    base = results.get("yardstick", {})

    def cell(found: dict[str, Record], names: list[str]) -> str:
        # A replicate is the same field in any run, so runs of two lengths share their start.
        pairs = [
            pair
            for name in names
            for pair in zip(found.get(name, []), base.get(name, []), strict=False)
        ]
        if not pairs:
            return ""
        coverage = np.mean([ours["coverage"] for ours, _ in pairs])
        ratio = geometric_mean(ours["crps"] / its["crps"] for ours, its in pairs)
        return f"{coverage:.1%}, {ratio:.3f} ({len(pairs)})"

    groups = {}
    for sites in sets.SIZES:
        names = [f"{family}-{sites}" for family in sets.FAMILIES]
        groups |= {name: [name] for name in names} | {f"all at {sites} sites": names}
    yield table(
        "Mean coverage of 90% intervals, geometric mean of CRPS over the yardstick's (replicates):",
        ["fields", *results],
        [[label, *(cell(f, names) for f in results.values())] for label, names in groups.items()],
    )


def _beside(results: Results, name: str, title: str, reference: str) -> str:
    """The entrants on one split, with their ratios to the `reference` among them."""
    splits = {entrant: found[name][0] for entrant, found in results.items() if name in found}
    figures = {e: np.array([s["mse"] ** 0.5, s["crps"], s["seconds"]]) for e, s in splits.items()}
    rows = []
    for entrant, own in figures.items():
        ratios = [f"{r:.3f}" for r in own / figures[reference]] if reference in figures else []
        shown = [f"{own[0]:.3f}", f"{own[1]:.3f}", f"{splits[entrant]['coverage']:.1%}"]
        rows.append([entrant, *shown, f"{own[2]:.1f}", *(ratios or [""] * 3)])
    if splits:
        title += ", from {sites:,} sites to {targets:,}:".format(**next(iter(splits.values())))
    relative = [f"{figure} / {reference}" for figure in ("RMSE", "CRPS", "time")]
    return table(title, ["entrant", "RMSE", "CRPS", "90% covers", "CPU seconds", *relative], rows)


def gaps(results: Results) -> Iterator[str]:
    yield _beside(results, "window", "Kriging into gaps at fixed parameters", "exact")
    yield _beside(results, "region", "Fitting, and predicting into gaps", "gpboost")


def bcef(results: Results) -> Iterator[str]:
    yield _beside(results, "bcef", "FCH ~ PTC on BCEF's own hold-out", "gpboost")


def time(results: Results) -> Iterator[str]:
    base = results.get("yardstick", {}).get("map")

    def cell(record: Record, row: int) -> str:
        taken = record[row]["seconds"]
        return f"{taken:.2f}" + (f" ({taken / base[row]['seconds']:.1f})" if base else "")

    timed = {entrant: found["map"] for entrant, found in results.items() if "map" in found}
    yield table(
        f"CPU seconds to fit {TIMED} sites and map 100 x 100 (over the yardstick's fit alone):",
        ["field", *timed],
        [[name, *(cell(r, i) for r in timed.values())] for i, name in enumerate(sets.FAMILIES)],
    )
    rows = []
    for entrant, found in results.items():
        if all(f"memory-{sites}" in found for sites in WEIGHED):
            few, many = (found[f"memory-{sites}"][0]["megabytes"] for sites in WEIGHED)
            rows.append([entrant, f"{few:.0f}", f"{many:.0f}", f"{many / max(few, 1):.2f}"])
    yield table(
        "Growth of peak memory over a fit and a prediction, in MB:",
        [
            "entrant",
            *(f"{n:,} sites" for n in WEIGHED),
            f"ratio ({WEIGHED[1] / WEIGHED[0]:g} is linear)",
        ],
        rows,
    )


TABLES = {part.__name__: part for part in (holdout, small, gaps, bcef, time)}

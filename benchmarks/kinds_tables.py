"""spatcop's scores beside those of the best peer of each sort."""

import pandas as pd
from kinds_ours import OURS

Scores = dict[str, pd.DataFrame]  # of each held-out row, by entrant

NAMES = {"crps": "CRPS", "crps_above": "CRPS above the limits", "brier": "Brier"}
SORTS = ("kriging", "GPBoost")


def best(scores: Scores, sort: str) -> str | None:
    """By its held-out CRPS, a choice that no user could make and that favours the peer."""
    means = {
        entrant: rows["crps"].mean()
        for entrant, rows in scores.items()
        if entrant.startswith(sort) and not rows.empty
    }
    return min(means, key=means.__getitem__, default=None)


def ratio(ours: pd.Series, theirs: pd.Series) -> str:
    """Of the means, with the delta method's error for rows that are paired and independent."""
    value = ours.mean() / theirs.mean()
    shown = f"{value:.3f} ± {(ours - value * theirs).sem() / theirs.mean():.3f}"
    return f"**{shown}**" if value > 1 else shown


def summary(results: dict[str, Scores]) -> str:
    head = ["set", "score", *SORTS, "named model", "over the best", "`auto_fit`", "over the best"]
    lines, chosen = [head, ["---"] * 2 + ["--:"] * 6], [["set", *SORTS], ["---"] * 3]
    for name, scores in results.items():
        peers = [best(scores, sort) for sort in SORTS]
        if not all(peers):
            continue
        chosen.append([name, *(peer.partition(", ")[2] or "no root" for peer in peers)])
        for column in scores[peers[0]]:
            theirs = [scores[peer][column] for peer in peers]
            least = min(theirs, key=pd.Series.mean)
            if not least.mean():  # a Brier score of an event that never happens
                continue
            cells = [name * (column == "crps"), NAMES[column]]
            cells += [f"{rows.mean():#.4g}" for rows in theirs]
            for entrant in reversed(OURS):
                ours = scores[entrant][column] if entrant in scores else None
                cells += ["", ""] if ours is None else [f"{ours.mean():#.4g}", ratio(ours, least)]
            lines.append(cells)
    tables = ("\n".join(f"| {' | '.join(row)} |" for row in rows) for rows in (lines, chosen))
    return "\n\nThe best of each sort:\n\n".join(tables)

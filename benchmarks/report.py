"""The table and the chart, from the results that the jobs left."""

import re
from pathlib import Path
from typing import Any

from harness import Row
from matplotlib.figure import Figure

from spatcop.plot.style import BLUE, GREY, VERMILION

COLORS = {"met": BLUE, "missed": VERMILION, "results differ": VERMILION, "": GREY}


def shown(figure: float | None) -> str:
    return "" if figure is None else f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def line(row: Row) -> str:
    target = f"≥ {row.at_least:g}" if row.at_least else f"≤ {row.at_most:g}" if row.at_most else ""
    verdict = f"**{row.verdict}**" if COLORS.get(row.verdict) == VERMILION else row.verdict
    cells = row.job, row.ours, row.against, shown(row.figure), target, verdict, row.check
    return f"| {' | '.join(cells)} |"


def markdown(results: list[dict[str, Any]]) -> dict[str, str]:
    """The text for each marked part of the page."""
    settings = dict.fromkeys(result["setting"] for result in results)
    table = [
        "| job | spatcop | against | figure | target | outcome | check |",
        "|---|--:|---|--:|--:|---|---|",
        *map(line, rows_of(results)),
    ]
    details = {result["job"]: result["detail"] for result in results if result["detail"]}
    return {"table": "\n".join(table) + "\n\n" + "\n\n".join(settings)} | details


def rows_of(results: list[dict[str, Any]]) -> list[Row]:
    return [Row(**row) for result in results for row in result["rows"]]


def filled(page: str, parts: dict[str, str]) -> str:
    """The page with new text between each `<!-- name -->` and `<!-- end name -->`."""
    for name, text in parts.items():
        before, _, after = re.split(f"<!-- (?:end )?{name} -->", page)
        page = f"{before}<!-- {name} -->\n\n{text}\n\n<!-- end {name} -->{after}"
    return page


def draw(rows: list[Row], path: Path) -> None:
    rows = [row for row in rows if row.peer]
    figure = Figure(figsize=(9, 1.4 + 0.33 * len(rows)), layout="constrained")
    ax = figure.subplots()
    for k, row in enumerate(rows):
        ax.barh(k, row.figure - 1, left=1, height=0.6, color=COLORS[row.verdict])
        label = f"{shown(row.figure)}{f', {row.verdict}' if row.verdict else ''}"
        end = max(row.figure, row.at_least or 1)
        ax.annotate(label, (end, k), (6, 0), textcoords="offset points", va="center")
    if targets := [(row.at_least, k) for k, row in enumerate(rows) if row.at_least]:
        ax.plot(*zip(*targets, strict=True), "k|", markersize=18, markeredgewidth=2, label="target")
        ax.legend(loc="lower right", markerscale=0.6)
    ends = [1, *(row.figure for row in rows), *(target for target, _ in targets)]
    ax.axvline(1, color=GREY, linewidth=1)
    ax.set_yticks(range(len(rows)), [f"{row.job} ({row.peer})" for row in rows])
    ax.set(xscale="log", xlim=(min(ends) / 1.5, max(ends) * 8), ylim=(len(rows) - 0.3, -0.7))
    ax.set_xlabel("the peer's time over spatcop's, on one thread each")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)

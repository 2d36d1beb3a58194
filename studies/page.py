"""A study's table as Markdown, and its place in the manual."""

import re
from pathlib import Path

import pandas as pd

from studies.study import Study


def render(study: Study, results: pd.DataFrame) -> str:
    head, *body = (f"| {' | '.join(row)} |" for row in study.tabulate(results))
    rule = "|---" * (head.count(" | ") + 1) + "|"
    tally = (
        f"`{study.name}`: {len(results.index.unique('replicate')):,} replicates, "
        f"{results['fits'].sum():,} fits; {results['error'].count()} failed, "
        f"{results['unconverged'].sum()} did not converge, "
        f"{results['warnings'].map(bool).sum()} warned."
    )
    return "\n".join([head, rule, *body, "", tally])


def publish(page: Path, study: Study, text: str, replicates: int) -> bool:
    """Replace what lies between the study's markers, unless it rests on more replicates."""
    old = page.read_text(encoding="utf-8")
    found = re.search(rf"<!-- {study.name}: (\d+) -->.*?<!-- end -->", old, re.DOTALL)
    if found is None or int(found[1]) > replicates:
        return False
    new = f"<!-- {study.name}: {replicates} -->\n\n{text}\n\n<!-- end -->"
    page.write_text(old.replace(found[0], new), encoding="utf-8")
    return True

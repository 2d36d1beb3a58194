"""The layout of printed summaries."""

import textwrap
from collections.abc import Iterable, Mapping

import pandas as pd


class Summary(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def lay_out(facts: Mapping[str, str], table: pd.DataFrame, notes: Iterable[str]) -> Summary:
    width = max(map(len, facts)) + 2
    parts = ["\n".join(_wrapped(f"{name:{width}}", text) for name, text in facts.items())]
    if len(table):
        parts.append(table.to_string(float_format=lambda value: f"{value:.5g}", col_space=11))
    if lines := [_wrapped("Note: ", note.rstrip(".") + ".") for note in notes]:
        parts.append("\n".join(lines))
    return Summary("\n\n".join(parts))


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(text, 92, initial_indent=head, subsequent_indent=" " * len(head))

"""The layout of summaries, printed and in HTML."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from html import escape
from typing import NamedTuple

import pandas as pd


class Summary(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


class Contents(NamedTuple):
    facts: Mapping[str, str]
    table: pd.DataFrame
    notes: Iterable[str] = ()


class Summarised(ABC):
    """A result that shows as its summary, at a prompt and in a notebook."""

    @abstractmethod
    def _contents(self) -> Contents: ...

    def summary(self) -> Summary:
        """The result as text."""
        return _as_text(*self._contents())

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return _as_html(*self._contents())


def _as_text(facts: Mapping[str, str], table: pd.DataFrame, notes: Iterable[str]) -> Summary:
    width = max(map(len, facts)) + 2
    parts = ["\n".join(_wrapped(f"{name:{width}}", text) for name, text in facts.items())]
    if len(table):
        parts.append(table.to_string(float_format=_number, col_space=11))
    if lines := [_wrapped("Note: ", note.rstrip(".") + ".") for note in notes]:
        parts.append("\n".join(lines))
    return Summary("\n\n".join(parts))


def _as_html(facts: Mapping[str, str], table: pd.DataFrame, notes: Iterable[str]) -> str:
    """A fragment of HTML, in which every name and value stays text."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    parts = [f"<table>{rows}</table>"]
    if len(table):
        parts.append(table.to_html(float_format=_number, border=0, escape=True))
    parts += [f"<p><strong>Note:</strong> {escape(note.rstrip('.'))}.</p>" for note in notes]
    # These classes keep MathJax, in Jupyter and in MyST, from typesetting between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:.5g}"


def _wrapped(head: str, text: str) -> str:
    indent = " " * len(head)
    return textwrap.fill(
        text, 92, initial_indent=head, subsequent_indent=indent, break_on_hyphens=False
    )

"""Text in aligned columns, where a value may hold spaces and a missing one is left blank."""

import re
import statistics
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from spatcop.io.read.layout import SAMPLE_ROWS, Row, is_unit
from spatcop.io.read.numbers import is_measurement, is_word

Span: TypeAlias = tuple[int, int]
Line: TypeAlias = tuple[int, str]  # its number, and its text

_WIDEST = 5000  # characters


class _Layout(NamedTuple):
    names: tuple[str, ...]
    spans: list[Span]
    is_aligned: bool = False  # the names stand over their columns


def fixed_width_rows(lines: list[str], header_row: int | None) -> list[Row] | None:
    """None unless the lines are aligned, and each column of numbers can be given its name."""
    filled = [(k, line.rstrip().expandtabs()) for k, line in enumerate(lines, 1) if line.strip()]
    if any(len(text) > _WIDEST for _, text in filled):
        return None
    end = len(filled)
    while end and not _count_numbers(filled[end - 1][1]):  # notes below the table
        end -= 1
    table, notes = filled[:end], [Row(k, (text.strip(),)) for k, text in filled[end:]]
    top = 0 if header_row is not None else _find_header(table[:SAMPLE_ROWS])
    if top is None or len(table) < top + 2:
        return None
    header, *below = table[top:]
    below = table if header_row == 0 else below
    if not (layout := _layout_of(None if header_row == 0 else header[1], below)):
        return None
    rows = [Row(k, _cut(text, layout.spans)) for k, text in below]
    if any(_runs_together(str(cell)) for row in rows for cell in row.cells):
        return None
    return [Row(header[0], layout.names)] * (header_row != 0) + rows + notes


def _find_header(sample: list[Line]) -> int | None:
    """Of the few lines above the data, the one that names its columns best."""
    start, scores = _start_of_data(sample), {}
    for k in range(max(0, start - 4), start):
        if layout := _layout_of(sample[k][1], sample[k + 1 :]):
            words = sum(is_word(name) and not is_unit(name) for name in layout.names)
            scores[k] = (words > 0, layout.is_aligned, words, k)
    return max(scores, key=scores.__getitem__, default=None)


def _layout_of(header: str | None, below: list[Line]) -> _Layout | None:
    """The names stand over their columns, or else there is a word for each column."""
    body = [text for _, text in below]
    body = body[1:] if body and not _count_numbers(body[0]) else body  # units
    # Single spaces line up by chance, and would then hide which value a short row lacks.
    if not any("  " in text or text[0] == " " for text in body):
        return None
    spans = _spans(body)
    numeric = {span for span in spans if _holds_numbers(body[:SAMPLE_ROWS], span)}
    if header is not None and (aligned := _under_names(header, spans, numeric)):
        return _Layout(_cut(header, aligned), aligned, is_aligned=True)
    joined = _with_text_joined(spans, numeric, body)
    if header is None:
        return _Layout((), joined)
    for words in (header.split(), re.split(r"\s\s+", header.strip())):
        for columns in (joined, spans):
            if len(words) == len(columns):
                return _Layout(tuple(words), columns)
    return None


def _count_numbers(text: str) -> int:
    return sum(map(is_measurement, text.split()))


def _start_of_data(sample: list[Line]) -> int:
    """The first of several lines that hold about as many numbers as most do."""
    counts = [_count_numbers(text) for _, text in sample]
    usual = max(statistics.median_high(counts or [0]), 1)
    starts = (k for k in range(len(counts)) if 2 * min(counts[k : k + 3]) >= usual)
    return next(starts, len(counts))


def _spans(texts: Iterable[str]) -> list[Span]:
    """The stretches between the positions that are blank on every line."""
    used = np.zeros(0, dtype=bool)
    for text in texts:
        if len(text) > len(used):
            used = np.pad(used, (0, len(text) - len(used)))
        used[: len(text)] |= np.frombuffer(text.encode("utf-32-le", "replace"), "<u4") != ord(" ")
    edges = np.flatnonzero(np.diff(used, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _cut(text: str, spans: list[Span]) -> tuple[str, ...]:
    return tuple(text[start:end].strip() for start, end in spans)


def _holds_numbers(body: list[str], span: Span) -> bool:
    cells = [text[slice(*span)].strip() for text in body]
    return sum(map(is_measurement, cells)) >= max(1, sum(map(is_word, cells)))


def _runs_together(cell: str) -> bool:
    return " " in cell and _count_numbers(cell) == len(cell.split())


def _under_names(header: str, spans: list[Span], numeric: set[Span]) -> list[Span] | None:
    drawn = ""
    for start, end in spans:
        drawn = drawn.ljust(start).ljust(end, "x")
    columns: list[Span] = []
    last: list[Span] = []
    for start, end in _spans([header, drawn]):
        inside = [span for span in spans if start <= span[0] < end]
        is_named = bool(header[start:end].strip())
        adjoins = bool(columns) and start - columns[-1][1] == 1
        if len(inside) > 1 and set(inside) & numeric:
            return None
        # The second word of a name, as in "zinc ppm", or of a value, as in "Site 1".
        is_phrase = bool(re.fullmatch(r"\S \S", header[start - 2 : start + 1]))
        ends_name = adjoins and is_phrase and not (inside and last)
        ends_value = adjoins and not is_named and not set(last) & numeric
        if ends_name or ends_value:
            columns[-1], last = (columns[-1][0], end), last + inside
        elif is_named or not columns:  # the first column may hold the names of the rows
            columns.append((start, end))
            last = inside
        else:
            return None
    return columns


def _with_text_joined(spans: list[Span], numeric: set[Span], body: list[str]) -> list[Span]:
    """The space in the longest value of a column may be blank on every other line too."""
    joined = spans[:1]
    for before, (start, end) in pairwise(spans):
        reach = [text[start - 2] != " " for text in body if text[start:end].strip()]
        if (
            start - before[1] == 1
            and before not in numeric
            and all(reach)
            and len(reach) < len(body)
        ):
            joined[-1] = (joined[-1][0], end)
        else:
            joined.append((start, end))
    return joined

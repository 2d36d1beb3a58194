"""The parts of a report: tables, pictures and notes under a heading."""

import base64
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from spatcop.core.errors import InputError, with_warnings

Result = TypeVar("Result")
_DPI = 150


class Picture(NamedTuple):
    png: str  # in base 64
    what: str
    advice: str
    width: int
    height: int


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: bool = False

    @classmethod
    def of_facts(cls, facts: Mapping[str, str]) -> "Table":
        return cls([], [list(fact) for fact in facts.items()])


@dataclass
class Section:
    title: str
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    terms: dict[str, str] = field(default_factory=dict)
    inches: tuple[float, float] = (4.8, 3.9)  # of each picture

    def run(self, step: Callable[[], Result]) -> Result:
        """The result of a step, whose warnings go on the page."""
        result, messages = with_warnings(step)
        self.warnings += [text for text in dict.fromkeys(messages) if text not in self.warnings]
        return result

    def attempt(self, what: str, step: Callable[[], Result]) -> Result | None:
        """As `run`; if the step does not suit this fit, the page says why it is missing."""
        try:
            return self.run(step)
        except InputError as error:
            self.warnings.append(f"{what} is left out: {error}")
            return None

    def draw(
        self, what: str, advice: str, plot: Callable[..., Any], *args: Any, **options: Any
    ) -> None:
        def render() -> str:
            # A bare Figure is unknown to pyplot, so no window opens and no state changes.
            figure, png = Figure(figsize=self.inches, layout="constrained"), io.BytesIO()
            plot(*args, **options, ax=figure.subplots())
            figure.savefig(png, format="png", dpi=_DPI, facecolor="white")
            return base64.b64encode(png.getvalue()).decode()

        if png := self.attempt(what, render):
            width, height = (round(_DPI * side) for side in self.inches)
            self.pictures.append(Picture(png, what, advice, width, height))

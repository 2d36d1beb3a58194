"""Monte Carlo figures with their standard errors, and how they are set beside published ones."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from studies.study import Table

# Of some 300 figures, about one lies this many standard errors out by chance.
_DISAGREEMENT = 3


class Figure(NamedTuple):
    value: float
    error: float
    replicates: int

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "none"
        if not self.error > 0:
            return f"{self.value:.4g}"
        decimals = max(0, -math.floor(math.log10(self.error / 2)))
        return f"{self.value:z.{decimals}f} ± {self.error:.{decimals}f}"

    def disagrees(self, printed: str, paper_replicates: int) -> bool:
        """Allows for the paper's rounding, and for its Monte Carlo error as well as ours."""
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        error = self.error * math.sqrt(1 + self.replicates / paper_replicates)
        return abs(self.value - float(printed)) > rounding + _DISAGREEMENT * error

    def beside(self, printed: str, paper_replicates: int) -> str:
        ours = f"**{self}**" if self.disagrees(printed, paper_replicates) else str(self)
        return f"{ours} ({printed})"

    def against(self, target: float) -> str:
        return f"**{self}**" if abs(self.value - target) > _DISAGREEMENT * self.error else str(self)


def mean(values: pd.Series) -> Figure:
    values = values.astype(float)
    return Figure(values.mean(), values.sem(), values.count())


def mean_square(values: pd.Series) -> Figure:
    return mean(values**2)


def share(events: pd.Series) -> Figure:
    """With Agresti and Coull's error, which does not vanish when all the events agree."""
    count = len(events)
    shrunk = (events.sum() + 2) / (count + 4)
    return Figure(events.mean(), math.sqrt(shrunk * (1 - shrunk) / (count + 4)), count)


def standard_deviation(values: pd.Series) -> Figure:
    deviation, squares = values.std(), mean_square(values - values.mean())
    return Figure(deviation, squares.error / (2 * deviation), squares.replicates)


def ratio_of_means(above: pd.Series, below: pd.Series) -> Figure:
    """Of values paired by replicate, with the delta method's error."""
    ratio = above.mean() / below.mean()
    return mean((above - ratio * below) / below.mean())._replace(value=ratio)


def accuracy_table(
    results: pd.DataFrame,
    names: list[str],
    published: Mapping[str, str],
    paper_replicates: int,
    spread: str = "MSE",
) -> Table:
    """`results` holds estimates less the truth; `published`, each name's bias and spread."""
    statistics = {"bias": mean, spread: mean_square if spread == "MSE" else standard_deviation}
    table = [["case", "", *(f"`{name}`" for name in names)]]
    for case, line in published.items():
        errors = results.xs(case).reindex(columns=names)
        for k, (label, statistic) in enumerate(statistics.items()):
            printed = dict(zip(names, line.split()[k::2], strict=False))
            cells = [
                _of_finite(statistic, errors[name], printed[name], paper_replicates)
                if name in printed
                else ""
                for name in names
            ]
            table.append(["" if k else case, label, *cells])
    return table


def _of_finite(
    statistic: Callable[[pd.Series], Figure], errors: pd.Series, printed: str, paper_replicates: int
) -> str:
    """A rate is infinite where the data ask for no factor. Such estimates are counted apart."""
    infinite = errors.abs() == math.inf
    cell = statistic(errors[~infinite]).beside(printed, paper_replicates)
    return f"{cell}; {infinite.sum()} infinite" if infinite.any() else cell

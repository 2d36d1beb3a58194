"""The highest peak of a likelihood that jumps wherever a residual changes sign.

Between sign changes the likelihood is smooth, so each gap along a line through the coefficients
is an ordinary constrained search. From gap to gap the heights wander like a random walk about
a smooth trend, which says which stretches can still hold the highest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatcop.core.arrays import Floats, Mask
from spatcop.methods.estimation.constraints import Constraints
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.methods.estimation.optimiser import TOLERANCE, Optimum, maximise

_CLEARANCE = 1e-8  # from a jump, in coordinates
_ROUGH_TOLERANCE = 0.3  # of log-likelihood, while gaps are only being compared
_BANDWIDTHS = (0.4, 0.2, 0.1, 0.05, 0.025)
_MOST_ROUNDS = 6


@dataclass
class PeakSearch:
    """`evaluate(point, bandwidth)` blurs the signs over `bandwidth` standard deviations.

    The residuals are `offset - columns @ point[:q]`, for q free coefficients.
    """

    evaluate: Callable[[Floats, float], Evaluation]
    constraints: Constraints
    offset: Floats
    columns: Floats
    n_evals: int = 0

    def run(self, start: Floats) -> Optimum:
        q = self.columns.shape[1]
        best = self._best_along(start, np.eye(q)[0], None)
        if q > 1:
            annealed = [self._within_cell(self._anneal(point)) for point in (start, best.point)]
            best = max(self._within_cell(best.point), *annealed, key=_height)
            best = self._polish(best)
        return best._replace(n_evals=self.n_evals)

    def _anneal(self, point: Floats) -> Floats:
        for bandwidth in _BANDWIDTHS:
            point = self._optimise(
                point, np.eye(len(point)), self.constraints, 0.01, bandwidth
            ).point
        return point

    def _polish(self, best: Optimum) -> Optimum:
        """Search the nearby gaps along the axes and other directions until none gains."""
        n, q = self.columns.shape
        rng = np.random.default_rng(0)
        for _ in range(_MOST_ROUNDS):
            before = _height(best)
            for direction in (*np.eye(q), *rng.standard_normal((q + 2, q))):
                found = self._best_along(best.point, direction, round(6 * n ** (1 / 3)))
                if _height(found) > _height(best) + 1e-6:
                    best = max(found, self._within_cell(found.point), key=_height)
            if _height(best) == before:
                break
        return best

    def _within_cell(self, point: Floats) -> Optimum:
        """Maximise in every parameter while no residual changes sign."""
        q = self.columns.shape[1]
        residuals = self.offset - self.columns @ point[:q]
        lengths = np.maximum(np.linalg.norm(self.columns, axis=1), 1e-300)
        rows = np.zeros((len(residuals), len(point)))
        rows[:, :q] = self.columns * (np.where(residuals < 0, 1, -1) / lengths)[:, None]
        room = np.maximum(np.abs(residuals) / lengths - _CLEARANCE, 0)
        return self._optimise(point, np.eye(len(point)), self._also(rows, rows @ point - room))

    def _best_along(self, origin: Floats, direction: Floats, reach: int | None) -> Optimum:
        """The highest gap within `reach` gaps of the origin, other parameters being refitted."""
        q = len(direction)
        basis = np.eye(len(origin))[:, q - 1 :]
        basis[:q, 0] = direction / np.linalg.norm(direction)
        line = basis[:, 0]
        lows, highs, sites_passed = self._gaps(origin, line, reach)
        found: dict[int, Optimum] = {}

        def maximise_in(gap: int, near: Floats, tolerance: float) -> Optimum:
            low, high = line @ origin + lows[gap], line @ origin + highs[gap]
            point = near + line * (np.clip(line @ near, low, high) - line @ near)
            walls = self._also(np.array([line, -line]), np.array([low, -high]))
            return self._optimise(point, basis, walls, tolerance)

        pending = np.unique(np.linspace(0, len(lows) - 1, 17 if reach is None else 7).round())
        while len(pending):
            # Outwards from the origin, each search starting from the nearest finished one.
            for gap in sorted(map(int, pending), key=lambda gap: abs(lows[gap])):
                nearest = min(found, key=lambda other: abs(other - gap), default=None)
                near = origin if nearest is None else found[nearest].point
                found[gap] = maximise_in(gap, near, _ROUGH_TOLERANCE)
            gaps = np.array(sorted(found))
            heights = np.array([_height(found[gap]) for gap in gaps])
            hopeful = _may_hide_the_highest(sites_passed[gaps], heights) & (np.diff(gaps) > 1)
            pending = (gaps[:-1] + gaps[1:])[hopeful] // 2
        finalists = gaps[heights >= heights.max() - 5 * _ROUGH_TOLERANCE]
        return max(
            (maximise_in(gap, found[gap].point, TOLERANCE) for gap in finalists), key=_height
        )

    def _gaps(self, origin: Floats, line: Floats, reach: int | None) -> tuple[Floats, ...]:
        """The ends of each gap, as distances along the line, and how many sites lie before it."""
        q = self.columns.shape[1]
        rates = self.columns @ line[:q]
        moving = np.abs(rates) > 1e-9 * np.abs(rates).max()
        jumps = np.sort((self.offset - self.columns @ origin[:q])[moving] / rates[moving])
        lows = np.append(jumps[0] - 1, jumps + _CLEARANCE)
        highs = np.append(jumps - _CLEARANCE, jumps[-1] + 1)
        approach = self.constraints.rows @ line
        for rate, room in zip(approach, self.constraints.room(origin), strict=True):
            if rate > 1e-12:
                lows = np.maximum(lows, -room / rate)
            elif rate < -1e-12:
                highs = np.minimum(highs, -room / rate)
        kept = np.flatnonzero(lows <= highs)  # ties and bounds close a gap
        if not len(kept):
            return np.zeros(1), np.zeros(1), np.zeros(1)
        if reach is not None:
            here = int(np.searchsorted(highs[kept], 0))
            kept = kept[max(here - reach, 0) : here + reach + 1]
        return lows[kept], highs[kept], kept.astype(float)

    def _also(self, rows: Floats, least: Floats) -> Constraints:
        own = self.constraints
        return Constraints(np.vstack([own.rows, rows]), np.append(own.least, least))

    def _optimise(
        self,
        origin: Floats,
        basis: Floats,
        walls: Constraints,
        tolerance: float = TOLERANCE,
        bandwidth: float = 0.0,
    ) -> Optimum:
        """Maximise over `origin` plus the span of `basis`."""

        def evaluate(shift: Floats) -> Evaluation:
            self.n_evals += 1
            whole = self.evaluate(origin + basis @ shift, bandwidth)
            with np.errstate(all="ignore"):
                information = basis.T @ whole.information @ basis
                return whole._replace(gradient=whole.gradient @ basis, information=information)

        shift = np.zeros(basis.shape[1])
        current = evaluate(shift)
        if not current.is_finite():
            return Optimum(origin, current._replace(value=-1e300), False, 1)
        narrowed = Constraints(walls.rows @ basis, -walls.room(origin))
        optimum = maximise(evaluate, shift, current, narrowed, tolerance)
        return optimum._replace(point=origin + basis @ optimum.point)


def _height(optimum: Optimum) -> float:
    return optimum.evaluation.value


@np.errstate(all="ignore")
def _may_hide_the_highest(positions: Floats, heights: Floats) -> Mask:
    """For each stretch, whether a Brownian bridge across it might top the best height so far."""
    widths = np.diff(positions)
    if len(heights) < 3:
        return np.ones(len(widths), dtype=bool)
    bends = np.diff(np.diff(heights) / widths) ** 2 / (1 / widths[:-1] + 1 / widths[1:])
    variance = bends[np.argsort(heights[1:-1])[-15:]].mean()
    short = heights.max() - heights
    return 2 * short[:-1] * short[1:] <= 10 * variance * widths  # a chance of exp(-10)

"""What the report's map shows: sites, targets and layers, few enough for one page."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.sizes import typical_size
from spatcop.data.space.crs import is_geographic
from spatcop.data.space.grid import Grid
from spatcop.data.space.metrics import EUCLIDEAN, Chordal, Metric, unwrapped
from spatcop.methods.prediction.result import Prediction
from spatcop.plot.labels import coord_labels, crs_label
from spatcop.plot.places import Places
from spatcop.plot.report.samples import Samples, chance_of
from spatcop.plot.report.scales import Scale

MOST_TARGETS, MOST_SITES = 40_000, 10_000
_MOST_CELLS_ACROSS = 2000
FAR_IS_BLANK = "Places far from every sample are left blank."


class Cells(NamedTuple):
    """A lattice in the plane that is shown."""

    first: Floats  # the centre of its lowest cell
    steps: Floats
    indices: Indices  # of each target, (n, 2)

    @property
    def shape(self) -> Indices:
        return self.indices.max(axis=0) + 1

    @property
    def bounds(self) -> Floats:
        corner = self.first - self.steps / 2
        return np.column_stack([corner, corner + self.steps * self.shape])


class Layer(NamedTuple):
    name: str
    legend: str
    values: Floats
    scale: Scale


@dataclass(frozen=True)
class Scene:
    label: str
    axes: list[str]  # the name of each coordinate, with its unit
    shown: list[int]  # those that are drawn: one for a transect, and otherwise two
    on_sphere: bool
    sites: Floats
    observed: Floats
    kinds: Indices  # which of them are limits
    recorded: list[str] | None  # in words, unless `observed` says all
    rows: Indices
    outliers: Indices  # among `sites`
    scale: Scale
    targets: Floats
    cells: Cells | None
    layers: dict[str, Layer]
    interval: str
    notes: list[str]

    @property
    def bounds(self) -> Floats:
        """Around everything, unless the cells are a detail of the survey."""
        points = np.vstack([self.sites, self.targets])[:, self.shown]
        if self.cells is None:
            margin = 0.02 * np.ptp(points, axis=0)
            return np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin])
        own = self.cells.bounds
        points = np.vstack([points, own.T])
        whole = np.column_stack([points.min(axis=0), points.max(axis=0)])
        return own if (np.ptp(whole, axis=1) > 2 * np.ptp(own, axis=1)).any() else whole

    @property
    def aspect(self) -> float | None:
        """The length of a unit of y in units of x; None where a map to scale would be a sliver."""
        bounds, aspect = self.bounds, 1.0
        if self.on_sphere:
            aspect = 1 / max(math.cos(math.radians(bounds[1].mean())), 0.2)
        across, up = np.ptp(bounds, axis=1)
        return aspect if 1 / 8 < aspect * up / across < 8 else None


def scene_of(
    samples: Samples,
    metric: Metric,
    result: Prediction | None,
    outliers: Indices | None,
    *,
    threshold: float | None,
    level: float,
) -> Scene:
    """`outliers` are positions in the data, the worst first."""
    data, (observed, kinds) = samples.data, samples.readings
    crs = data.crs if result is None else result._targets.crs or data.crs
    on_sphere = isinstance(metric, Chordal) or is_geographic(crs)
    axes, system = _described(data, crs, on_sphere)
    sites, targets = _together(data.coords, result, on_sphere)
    grid = None if result is None else result._targets.grid

    is_spread = np.ptp(targets if grid is not None else np.vstack([sites, targets]), axis=0) > 0
    if is_spread.sum() < 2:
        is_spread = np.ptp(np.vstack([sites, targets]), axis=0) > 0
    shown, notes = np.flatnonzero(is_spread)[:2].tolist() or [0], [system]
    kept = _worth_showing(result, metric)
    if len(kept) < len(targets):
        notes.append(FAR_IS_BLANK)
    if len(axes) == 3 and len(shown) == 2:
        (depth,) = {0, 1, 2} - set(shown)
        if grid is not None:
            cut = np.quantile(targets[kept, depth], 0.5, method="higher")
            kept = kept[targets[kept, depth] == cut]
            notes.append(f"The map is a slice at {axes[depth]} = {cut:g}.")
        if np.ptp(sites[:, depth]):
            notes.append(f"Samples at every {axes[depth]} are drawn.")

    cells = None
    if len(shown) == 2 and len(kept):
        steps = None if grid is None else grid._steps[shown]
        cells = _lattice(targets[kept][:, shown], steps)
    cells, chosen = _thinned(cells, len(kept))
    if len(chosen) < len(kept):
        notes.append(f"To keep the page small it has {len(chosen):,} of {len(kept):,} predictions.")
    kept = kept[chosen]

    outliers = np.empty(0, dtype=np.intp) if outliers is None else outliers
    drawn = np.union1d(some(len(sites), MOST_SITES), outliers[: MOST_SITES // 10])
    if len(drawn) < len(sites):
        notes.append(f"It shows {len(drawn):,} of the {len(sites):,} samples.")
    interval = f"{100 * level:g}% interval"
    if result is None:
        scale, layers = Scale.of_values(observed, np.empty(0)), {}
    else:
        layers = _layers(result, kept, samples, threshold, level, interval)
        scale = layers["prediction"].scale
    is_plain = data.bounds is None and data.size is None
    return Scene(
        samples.label,
        axes,
        shown,
        on_sphere,
        sites[drawn],
        observed[drawn],
        kinds[drawn],
        None if is_plain else [samples.value_words(row) for row in drawn],
        data.rows[drawn],
        np.flatnonzero(np.isin(drawn, outliers)),
        scale,
        targets[kept],
        cells,
        layers,
        interval,
        notes,
    )


def _layers(
    result: Prediction,
    kept: Indices,
    samples: Samples,
    threshold: float | None,
    level: float,
    interval: str,
) -> dict[str, Layer]:
    label, sizes = samples.label, result._targets.size
    # From a count of each target's exposure or trials to the map's units.
    factors = samples.size / (np.ones(len(result._targets)) if sizes is None else sizes)

    summary = result._summary([(1 - level) / 2, (1 + level) / 2], [])
    middle, _, low, high = ((values * factors)[kept] for values in summary.values())
    name = "Prediction"
    if not np.isfinite(middle).all():  # a very heavy tail has no mean
        name = "Prediction (median)"
        middle = (result._summary([0.5], [])["quantile_0.5"] * factors)[kept]
    scale, widths = Scale.of_values(samples.readings.values, middle), high - low
    layers = {
        "prediction": Layer(name, label, middle, scale),
        "width": Layer(
            "Uncertainty",
            f"width of the {interval} of {label}",
            widths,
            Scale.of_widths(widths),
        ),
        "low": Layer(f"Low end of the {interval}", label, low, scale),
        "high": Layer(f"High end of the {interval}", label, high, scale),
    }
    if samples.has_trials and (sizes is None or sizes.max() == 1):
        layers = {"prediction": layers["prediction"]}  # one trial gives 0 or 1, and no interval
    for k, (words, lower, upper) in enumerate(samples.events):
        of_target = (
            "" if samples.data.size is None else f" {samples.size_words(typical_size(sizes))}"
        )
        legend = f"chance that {samples.name}{of_target} is {words}"
        name = f"Chance of {words}" if words.startswith(("exactly", "at ")) else f"Chance {words}"
        chances = chance_of(result, lower, upper)[kept]
        layers[f"event-{k}"] = Layer(name, legend, chances, Scale.of_chances())
    if threshold is not None:
        name, legend = f"Chance above {threshold:.12g}", f"chance that {label} exceeds"
        above = samples.chance_above(result, threshold)[kept]
        layers["exceedance"] = Layer(name, f"{legend} {threshold:.12g}", above, Scale.of_chances())
    return layers


def _described(data: Observations, crs: str | None, on_sphere: bool) -> tuple[list[str], str]:
    """The names of the axes, and a sentence on the coordinates."""
    names = [str(name) for name in data.axis_names]
    if on_sphere:
        names[:2] = coord_labels(None, Chordal(), crs)
    else:
        unit = coord_labels(("",), EUCLIDEAN, crs)[0]
        names[:2] = (name + unit for name in names[:2])
    if crs is None:
        return names, f"No {'datum' if on_sphere else 'coordinate system'} was given."
    return names, f"Coordinate system: {' '.join(crs_label(crs))}."


def _together(sites: Floats, result: Prediction | None, on_sphere: bool) -> tuple[Floats, Floats]:
    """The sites and the targets, with longitudes numbered alike."""
    grid = None if result is None else result._targets.grid
    targets = sites[:0] if result is None else result._targets.coords
    points = np.vstack([sites, targets if grid is None else grid.coords])
    if on_sphere and grid is None:
        points[:, 0] = unwrapped(points[:, 0])
    elif on_sphere and grid is not None:
        points[: len(sites), 0] -= 360 * np.round((sites[:, 0] - grid.axes[0].mean()) / 360)
    return points[: len(sites)], points[len(sites) :]


def _worth_showing(result: Prediction | None, metric: Metric) -> Indices:
    """As in every picture, a grid with no mask loses what is far from the sites."""
    if result is None:
        return np.empty(0, dtype=np.intp)
    positions = result._shaped(np.arange(len(result._targets), dtype=float))
    positions = Places.of_targets(result, metric).blanked(positions, None)
    return positions[~np.isnan(positions)].astype(np.intp)


def _lattice(points: Floats, steps: Floats | None) -> Cells | None:
    """Of a grid with these steps, or of a table's rows if they are the nodes of one."""
    if not np.ptp(points, axis=0).all():
        return None
    if steps is None:
        grid = Places(points, None, EUCLIDEAN).as_cells(np.zeros(len(points)))[0].where
        if not isinstance(grid, Grid):
            return None
        steps = grid._steps
    first = points.min(axis=0)
    return Cells(first, steps, np.round((points - first) / steps).astype(np.intp))


def _thinned(cells: Cells | None, count: int) -> tuple[Cells | None, Indices]:
    """The first target in each block of cells, so that every number read is a true prediction."""
    if cells is None:
        return None, some(count, MOST_TARGETS)
    least = max(math.sqrt(count / MOST_TARGETS), cells.shape.max() / _MOST_CELLS_ACROSS)
    stride = math.ceil(least)
    while True:
        blocks = cells.indices // stride
        chosen = np.unique(blocks @ [cells.shape[1], 1], return_index=True)[1]
        if len(chosen) <= MOST_TARGETS:
            first = cells.first + cells.steps * (stride - 1) / 2
            return Cells(first, cells.steps * stride, blocks[chosen]), chosen
        stride += 1


def some(count: int, most: int) -> Indices:
    """At random, since every k-th row of an image would make stripes."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))

"""A scene as the data that `map.js` reads."""

import base64
import math
from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from spatcop.core.arrays import Floats
from spatcop.plot.marks import CENSORED
from spatcop.plot.report.pictures import BLANK
from spatcop.plot.report.scales import Scale
from spatcop.plot.report.scene import Scene
from spatcop.plot.report.wording import Rows, digits_for

_SHADES = 128
# Of each marker, to the right and downwards, for a dot of radius 1.
_CORNERS = {
    "v": [(0, 1.4), (-1.3, -0.9), (1.3, -0.9)],
    "^": [(0, -1.4), (-1.3, 0.9), (1.3, 0.9)],
    "D": [(0, 1.3), (-1.3, 0), (0, -1.3), (1.3, 0)],
}


def payload(scene: Scene, rows: Rows) -> dict[str, Any]:
    scales = list(dict.fromkeys([scene.scale, *(layer.scale for layer in scene.layers.values())]))
    spans = np.ptp(np.vstack([scene.sites, scene.targets]), axis=0)
    cells = scene.cells
    return {
        "label": scene.label,
        "axes": scene.axes,
        "shown": scene.shown,
        "decimals": [int(np.clip(4 - math.floor(math.log10(s or 1)) - 1, 0, 20)) for s in spans],
        "digits": digits_for(scene.observed),
        "bounds": scene.bounds.tolist(),
        "aspect": scene.aspect,
        "blank": BLANK,
        "interval": scene.interval,
        "scales": [_legend(scale) for scale in scales],
        "sites": {
            "coords": [_packed(axis) for axis in scene.sites.T],
            **_coloured(scene.observed, scene.scale),
            "rows": rows.at(scene.rows).tolist(),
            "outliers": scene.outliers.tolist(),
            "kinds": _text(scene.kinds.astype(np.uint8)),
            "recorded": scene.recorded,
        },
        "marks": [
            {"kind": kind, "label": mark.label, "corners": _CORNERS[mark.marker]}
            for kind, mark in CENSORED.items()
            if kind in scene.kinds
        ],
        "targets": {"coords": [_packed(a) for a in scene.targets.T]} if scene.layers else None,
        "cells": cells
        and {
            "corner": cells.bounds[:, 0].tolist(),
            "steps": cells.steps.tolist(),
            "shape": cells.shape.tolist(),
        },
        "layers": [
            {"key": key, "name": layer.name, "legend": layer.legend}
            | {"scale": scales.index(layer.scale), "is_chance": layer.scale.is_chance}
            | _coloured(layer.values, layer.scale)
            for key, layer in scene.layers.items()
        ],
    }


def _legend(scale: Scale) -> dict[str, Any]:
    ticks = scale.ticks()
    shares = scale.shares(np.array(list(ticks))).tolist()
    ramp = colormaps[scale.cmap](np.linspace(0, 1, _SHADES))
    return {
        "colors": [colors.to_hex(color) for color in ramp],
        "ticks": list(zip(shares, ticks.values(), strict=True)),
        "remark": scale.remark + ("; a few values lie beyond its ends" if any(scale.clips) else ""),
    }


def _coloured(values: Floats, scale: Scale) -> dict[str, Any]:
    shades = np.round(np.nan_to_num(scale.shares(values), nan=1) * (_SHADES - 1))
    return {"values": _packed(values), "shades": _text(shades.astype(np.uint8))}


def _packed(values: Floats) -> dict[str, Any]:
    """In single precision, from an origin and in a unit that keep the digits that differ."""
    finite = values[np.isfinite(values)]
    offset = float(finite[np.abs(finite).argmin()]) if len(finite) else 0.0
    unit = float(np.abs(finite - offset).max(initial=0)) or 1.0
    base = _text(((values - offset) / unit).astype("<f4"))
    return {"base64": base, "offset": offset, "unit": unit}


def _text(array: Any) -> str:
    return base64.b64encode(array.tobytes()).decode()

"""The data sets: who made each, where its original is, and how that becomes a table."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatcop.core.errors import ignoring

_EARTH_RADIUS_KM = 6371.0


class Original(NamedTuple):
    repository: str
    commit: str
    path: str
    sha256: str


class Dataset(NamedTuple):
    description: str
    credit: str
    originals: tuple[Original, ...] = ()
    convert: Callable[..., pd.DataFrame] | None = None  # takes the path of each original
    crs: str | None = None


def _from_r(path: Path, name: str) -> pd.DataFrame:
    """A data frame or a matrix in an .rda file."""
    import rdata

    with ignoring("Unknown encoding"):  # old files name none; it is ASCII
        stored: Any = rdata.read_rda(path)[name]
    return stored if isinstance(stored, pd.DataFrame) else stored.to_pandas()


def _ndvi(coords: Path, values: Path) -> pd.DataFrame:
    parts = [pd.read_csv(path, index_col=0) for path in (coords, values)]
    return pd.concat(parts, axis=1).set_axis(["x_km", "y_km", "ndvi"], axis=1)


def _anomalies(path: Path) -> pd.DataFrame:
    table = _from_r(path, "anomalies")
    east = np.radians(table["lon"] - (table["lon"].min() + table["lon"].max()) / 2)
    north = np.radians(table["lat"])
    table.insert(2, "x_km", _EARTH_RADIUS_KM * east * np.cos(north))  # a sinusoidal projection
    table.insert(3, "y_km", _EARTH_RADIUS_KM * north)
    return table


def _renamed(path: Path, name: str, columns: str) -> pd.DataFrame:
    return _from_r(path, name).set_axis(columns.split(), axis=1)


def _stations(path: Path) -> pd.DataFrame:
    table = _from_r(path, "wind.loc")
    return pd.DataFrame(
        {
            "station": table["Station"],
            "code": table["Code"],
            "lon": [_degrees(angle) for angle in table["Longitude"]],
            "lat": [_degrees(angle) for angle in table["Latitude"]],
            "mean_wind": table["MeanWind"],
        }
    )


def _degrees(angle: str) -> float:
    """From degrees, minutes and seconds.

    >>> _degrees("10d15'W")
    -10.25
    """
    size = sum(float(part) / 60.0**k for k, part in enumerate(re.findall(r"[\d.]+", angle)))
    return -size if angle[-1] in "WS" else size


_NDVI_FOLDER = "ealvnrz/AMH_spatial_copula", "3e6d23e22a0643ba7356731e98a71d819f6d3380"
_NDVI_COORDS = Original(
    *_NDVI_FOLDER,
    "NDVI_application/data/data_coords.csv",
    "b8d8202fb2e858aa09fed751ece69bcb331cc5691f028180e46c5bcf0dd57de0",
)
_NDVI_VALUES = Original(
    *_NDVI_FOLDER,
    "NDVI_application/data/data_z.csv",
    "74e3d96256c1476c2b56d6c8d60c6b01e9d3a9bf36fc3541df5a3e7d1c44fc6a",
)
_ANOMALIES = Original(
    "cran/GeoModels",
    "4f3b5163d25f7f5eab61f535b21d8f0b405555c4",
    "data/anomalies.rda",
    "d5ce0405a2375c30e1e004e6fb79bf9e75694071d524caa20c8829518a624fbc",
)
_AUSTEMP = Original(
    "cran/GeoModels",
    "b908a5dd5d20181444aad30852f09e35cb8189d9",
    "data/austemp.rda",
    "e7aadd5fa1417b6b66ac8c5c1deac65c736f1a8ff04de6bcfd6f7a11ad32b419",
)
_WIND = Original(
    "cran/gstat",
    "e65dbf2a8927dc5658c64bb26078579d9712eda3",
    "data/wind.rda",
    "76083bf6c9f83b01155eb4ee32cfd76467efa1fc143875e71903d313285ab8a4",
)
_MEUSE = Original(
    "cran/sp",
    "d22a617558085f36a07b5f80ed10bbbf285caade",
    "data/meuse.rda",
    "851505e553ccc0bb0f3c750fdc7ab8594bc2f45e095f98e66d51e74b9ceda80e",
)
_FULMAR = Original(
    "cran/gstat",
    _WIND.commit,
    "data/fulmar.rda",
    "6ef5039996b3b78035ae472b623651d41d22fc1a11ea7eb375b310c7f26a3f2b",
)
_MISSOURI = Original(
    "cran/CensSpatial",
    "d3efec64f9f2b5c50fbf9b30b9d74e39d094e07e",
    "data/Missouri.rda",
    "6d740e9cd723dca52b5339cf53349bb2bae4df3922362699f079a55afd7b7f68",
)
_WEED = Original(
    "cran/gcKrig",
    "5ba8e0a2673619dd727a0c4a409c4be443d70d4c",
    "data/Weed95.RData",
    "6c658f2baeadd91977fb2b8da5a361e6af621143e6e9822ac8d9b428be67e732",
)

_MEUSE_CREDIT = "Rikken and van Rijn 1993, from the R package sp"
_WIND_CREDIT = "Haslett and Raftery 1989, from the R package gstat"
_DUTCH_GRID = "EPSG:28992"

DATASETS = {
    "anomalies": Dataset(
        "Precipitation anomalies at 7,352 US stations",
        "Kaufman, Schervish and Nychka 2008, from the R package GeoModels",
        (_ANOMALIES,),
        _anomalies,
    ),
    "austemp": Dataset(
        "Maximum temperature at 446 Australian stations on 5 July 2011",
        "Kilibarda et al. 2014, from the R package GeoModels",
        (_AUSTEMP,),
        lambda path: _from_r(path, "austemp"),
    ),
    "bcef": Dataset(
        "Forest canopy height and tree cover at 188,717 sites in Alaska",
        "NASA G-LiHT and Hansen et al. 2013, from the R package spNNGP",
    ),
    "fulmar": Dataset(
        "Fulmars per km² at 1,324 points of flights over the Dutch North Sea",
        "RIKZ; Pebesma, Duin and Burrough 2005, from the R package gstat",
        (_FULMAR,),
        lambda path: _from_r(path, "fulmar").astype({"year": int}),
    ),
    "irish_wind": Dataset(
        "Daily wind speed in knots at 12 Irish stations on 6,574 days",
        _WIND_CREDIT,
        (_WIND,),
        lambda path: _from_r(path, "wind"),
    ),
    "irish_wind_stations": Dataset(
        "The stations of irish_wind, in another order: join on code",
        _WIND_CREDIT,
        (_WIND,),
        _stations,
    ),
    "meuse": Dataset(
        "Heavy metals in 155 soil samples beside the river Meuse",
        _MEUSE_CREDIT,
        (_MEUSE,),
        lambda path: _from_r(path, "meuse"),
        _DUTCH_GRID,
    ),
    "meuse_grid": Dataset(
        "The covariates of meuse at 3,103 grid nodes", _MEUSE_CREDIT, crs=_DUTCH_GRID
    ),
    "middle_east": Dataset(
        "Mean temperature at 462 stations in the Middle East on 4 July 2011",
        "GSOD and ECA&D, from the R package meteo",
    ),
    "missouri": Dataset(
        "Dioxin in 127 samples along a road, 55 of them below a detection limit",
        "US EPA; Zirschky and Harris 1986, from the R package CensSpatial",
        (_MISSOURI,),
        lambda path: _renamed(path, "Missouri", "x y tcdd transect_ft below_limit"),
    ),
    "ndvi": Dataset(
        "A vegetation index at 1,000 sites in May 2018",
        "NOAA's NDVI record, as sampled by Bevilacqua, Alvarado and Caamaño-Carrillo",
        (_NDVI_COORDS, _NDVI_VALUES),
        _ndvi,
    ),
    "weed": Dataset(
        "Counts of field pansies in 270 frames on one field",
        "Christensen and Waagepetersen 2002, from the R package gcKrig",
        (_WEED,),
        lambda path: _renamed(path, "Weed95", "x y count y_scaled organic test"),
    ),
}

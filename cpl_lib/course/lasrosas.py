"""The Las Rosas nitrogen trial (Anselin, Bongiovanni and Lowenberg-DeBoer, 2004), and its maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpl_lib.support.drawing import BLUE, GREY, panels
from cpl_lib.support.streams import stream

ZONES = {"W": "west slope", "HT": "hilltop", "E": "east slope", "LO": "low east"}
METRES_A_DEGREE = 111_200
RATE = "nitrogen (kg a hectare)"


def read(path: Path) -> pd.DataFrame:
    return _tidy(pd.read_csv(path, sep="\t"))


def stand_in() -> pd.DataFrame:
    """Synthetic rows in the trial's layout. They say nothing of Las Rosas."""
    rng = stream(0, "Las Rosas stand-in")
    year, strip, step = np.indices((2, 18, 96)).reshape(3, -1)
    level, zone = rng.permutation(6)[strip % 6], step // 24
    rate, peak = 25.0 * level, np.array([150, 200, 130, 110])[zone]
    luck = rng.normal(size=(2, 18))[year, strip] + rng.normal(0, 4, len(step))
    columns = {
        "year": 1999 + 2 * year,
        "lat": 7 * strip / METRES_A_DEGREE,
        "long": 7 * step / METRES_A_DEGREE,
        "yield": 70 - 0.0004 * (rate - peak) ** 2 + luck,
        "nitro": rate,
        "topo": np.array(list(ZONES))[zone],
        "bv": rng.normal(175, 8, len(step)),
        "rep": [f"R{each // 6 + 1}" for each in strip],
        "nf": [f"N{each}" for each in level],
    }
    return _tidy(pd.DataFrame(columns))


def _tidy(raw: pd.DataFrame) -> pd.DataFrame:
    """With plain names, and each point's place in metres from its year's south-west corner."""
    corner = raw.groupby("year")[["lat", "long"]].transform("min")
    columns = {
        "year": raw.year,
        "block": raw.rep,
        "strip": raw.rep + raw.nf,
        "east": (raw.long - corner.long) * METRES_A_DEGREE * np.cos(np.radians(corner.lat)),
        "north": (raw.lat - corner.lat) * METRES_A_DEGREE,
        "zone": raw.topo.map(ZONES),
        "brightness": raw.bv,
        "nitrogen": raw.nitro,
        "quintals": raw["yield"],
    }
    return pd.DataFrame(columns)


def maps(rows: pd.DataFrame, layers: Mapping[str, Any], limits: Any = (None, None)) -> Figure:
    """The field from above, coloured by each layer in turn, with the zones named."""
    figure, axes = panels(1, len(layers), size=(10.5, 3.6), sharey=True)
    for ax, (title, values) in zip(axes, layers.items()):
        colours = {"c": values, "vmin": limits[0], "vmax": limits[1]}
        points = ax.scatter(rows.east, rows.north, s=14, marker="s", lw=0, **colours)
        figure.colorbar(points, label=title, location="bottom", shrink=0.7)
        for zone, part in rows.groupby("zone"):
            place = (part.east.median(), part.north.quantile(0.98) + 14)
            ax.text(*place, str(zone), ha="center", size=9)
        ax.set(aspect="equal", xlabel="metres east", ylim=(-10, rows.north.max() + 35))
    axes[0].set_ylabel("metres north")
    return figure


def responses(rows: pd.DataFrame, curves: pd.DataFrame) -> Figure:
    """Each zone's column of `curves`, among its strips' mean profits. Both are less the zone's."""
    figure, axes = panels(1, len(ZONES), size=(10, 3.4), sharey=True)
    for ax, zone in zip(axes, ZONES.values()):
        part = rows[rows.zone == zone]
        strips, mean = part.groupby("strip")[["nitrogen", "profit"]].mean(), part.profit.mean()
        ax.plot(strips.nitrogen, strips.profit - mean, "o", color=GREY, ms=4)
        ax.plot(curves.index, curves[zone] - mean, color=BLUE, lw=2)
        ax.plot(curves[zone].idxmax(), curves[zone].max() - mean, "*", color=BLUE, ms=14)
        ax.set(title=zone, xlabel=RATE)
    axes[0].set_ylabel("profit less the zone's mean\n(dollars a hectare)")
    return figure


def intervals(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A titled panel for each table, and a bar for each row, from `gain` and `margin`."""
    figure, axes = panels(1, len(tables), size=(9, 3.2), sharex=True, sharey=True)
    for ax, (title, table) in zip(axes, tables.items()):
        ax.axvline(0, color="k", lw=1)
        ax.errorbar(table.gain, list(table.index), xerr=table.margin, fmt="o", color=BLUE)
        ax.set(title=title, xlabel="gain (dollars a hectare), with 95% interval")
        ax.set_ylim(len(table) - 0.5, -0.5)
    return figure

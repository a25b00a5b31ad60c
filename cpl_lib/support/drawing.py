"""The colours and the layout that every figure shares."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"  # safe for colour blindness
PALETTE = [BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9"]


def panels(rows: int = 1, columns: int = 1, size: Any = None, **options: Any) -> tuple[Figure, Any]:
    """A figure and a flat array of its axes."""
    size = size or (min(11, 2.4 + 3.2 * columns), 0.3 + 3 * rows)
    figure, axes = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    if "inline" in mpl.get_backend():
        plt.close(figure)  # a notebook shows the returned figure; it must not show it twice
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes.ravel()


def literal(name: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return name.replace("$", r"\$")


def draw_band(ax: Axes, curve: pd.DataFrame, label: str, colour: str = BLUE) -> None:
    """A curve with the columns dose, welfare and se, and its pointwise 95% band."""
    ax.plot(curve.dose, curve.welfare, color=colour, label=label)
    low, high = curve.welfare - 1.96 * curve.se, curve.welfare + 1.96 * curve.se
    ax.fill_between(curve.dose, low, high, color=colour, alpha=0.18, lw=0)

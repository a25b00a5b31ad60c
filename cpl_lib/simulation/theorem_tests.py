"""What the theorems predict, held against the stored repetitions. Errors are Monte Carlo errors."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpl_lib.simulation.roofs import ROOFS
from cpl_lib.simulation.theorems import ARMS, FIXED_H, KNOWN_R, NO_PENALTY
from cpl_lib.support.drawing import GREY, PALETTE, panels

FASTER, MISSED, AS_PREDICTED = "faster", "missed", "as predicted"


def slope(rows: pd.DataFrame, column: str) -> tuple[float, float]:
    """The slope of the log of the column's mean on log n, and its standard error."""
    sizes = rows.groupby("n")[column].agg(["mean", "sem"])
    centred = np.log(sizes.index) - np.mean(np.log(sizes.index))
    weights = centred.to_numpy() / np.sum(centred.to_numpy() ** 2)
    error = np.linalg.norm(weights * sizes["sem"] / sizes["mean"])
    return float(weights @ np.log(sizes["mean"])), float(error)


def verdict(value: float, error: float, ceiling: float) -> str:
    """Whether a value is under its ceiling, over it, or within two standard errors of it."""
    if abs(value - ceiling) <= 2 * error:
        return AS_PREDICTED
    return FASTER if value < ceiling else MISSED


def slopes(results: pd.DataFrame, column: str, ceiling: float | None = None) -> pd.DataFrame:
    """The slope for each arm and design, against the `ceiling` or else the design's rate."""
    rows = []
    for (arm, design), each in results.dropna(subset=column).groupby(["arm", "design"], sort=False):
        value, error = slope(each, column)
        limit = ROOFS[design].rate if ceiling is None else ceiling
        rows.append((arm, design, value, error, verdict(value, error, limit)))
    return pd.DataFrame(rows, columns=["arm", "design", "slope", "se", "verdict"])


def as_table(found: pd.DataFrame) -> pd.DataFrame:
    words = found.apply(lambda row: f"{row.slope:.2f} ({row.se:.2f}): {row.verdict}", axis=1)
    table = found.assign(words=words).pivot(index="arm", columns="design", values="words")
    return table.loc[found.arm.unique(), found.design.unique()]


def shares(results: pd.DataFrame, event: str, across: str) -> pd.DataFrame:
    """How often the event happened in each arm, in percent, with its standard error."""
    groups = (100.0 * results.eval(event)).groupby([results.arm, results[across]], sort=False)
    words = groups.mean().map("{:.0f}".format) + groups.sem().map(" ({:.0f})".format)
    return words.unstack().loc[results.arm.unique(), results[across].unique()]


def plot_rates(results: pd.DataFrame) -> Figure:
    """Mean regret against n, for the paper's procedures and the negative controls."""
    shown = [*ARMS, KNOWN_R, FIXED_H, NO_PENALTY]
    styles = list(zip(shown, [*PALETTE[:5], GREY, "#bbbbbb"], "osD^vx+"))
    figure, axes = panels(2, 3, size=(10, 6.2))
    for ax, (name, rows) in zip(axes, results.groupby("design", sort=False)):
        for arm, colour, marker in styles:
            regret = rows[rows.arm == arm].groupby("n").regret.agg(["mean", "sem"])
            place = (regret.index, regret["mean"], 2 * regret["sem"])
            ax.errorbar(*place, color=colour, marker=marker, ms=4, label=arm)
        n = regret.index
        start = 1.3 * rows[rows.arm.isin(ARMS)].groupby("n").regret.mean().max()
        ax.plot(n, start * (n / n[0]) ** ROOFS[name].rate, "k:", label="the predicted slope")
        ax.set(xscale="log", yscale="log", title=name, xlabel="n (people)")
        ax.set_xticks(n, [f"{each:,}" for each in n])
        ax.set_xticks([], minor=True)
    for ax in axes[::3]:
        ax.set_ylabel("mean regret (outcome units)")
    axes[-1].axis("off")
    axes[-1].legend(*axes[0].get_legend_handles_labels(), loc="center", frameon=False)
    return figure

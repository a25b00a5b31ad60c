"""Heat maps of welfare and its penalties over the (h, k) grid."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpl_lib.method.selection import best_cell
from cpl_lib.support.drawing import literal, panels

TITLES = {
    "welfare": "Welfare in sample",
    "rademacher": "Rademacher penalty",
    "holdout": "Holdout penalty",
    "cv": "Cross-validation penalty",
    "tau": "τ",
    "bias_bound": "Bias term",
    "penalized_welfare": "Penalised welfare Q",
    "regret": "True regret",
}


def plot_grid(
    fit: Any,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    h_unit: str = "share of range",
) -> Figure:
    """Draw columns of `fit.grid` as heat maps over the bandwidth h and the complexity k.

    A star marks the pair with the best penalised welfare. Hatched pairs were not searched. A better
    welfare has a lighter colour, whether the outcome is maximised or minimised.

    Parameters
    ----------
    fit : PolicyFit or DataFrame
        A fit, or a table like its `grid`.
    columns : list of str, optional
        The columns to draw. The default is the penalised welfare and each of its terms.
    unit : str, optional
        The label of the colour scale. For a fit, the default is the outcome's name.
    h_unit : str, default "share of range"
        The unit in the label of the bandwidth's axis.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_grid(fit, ["penalized_welfare"])
    """
    grid: Any = fit
    ranked = grid
    lower_is_better = False
    if not isinstance(fit, pd.DataFrame):
        grid, ranked, unit = fit.grid, fit.choice.grid, unit or fit.sample.scales.outcome
        lower_is_better = fit.sample.scales.minimise
    columns = columns or [name for name in TITLES if name in grid and grid[name].any()]
    rows, across = -(-len(columns) // 3), min(len(columns), 3)
    figure, axes = panels(rows, across, size=(1 + 3.4 * across, 3 * rows))
    for ax, name in zip(axes, columns):
        colours = "viridis_r" if lower_is_better and "welfare" in name else "viridis"
        _heat_map(ax, grid, name, literal(unit or ""), ranked, colours)
        ax.set_ylabel(f"bandwidth h ({h_unit})")
    for ax in axes[len(columns) :]:
        ax.remove()
    return figure


def _heat_map(
    ax: Axes, grid: pd.DataFrame, name: str, unit: str, ranked: pd.DataFrame, colours: str
) -> None:
    import seaborn as sns  # slow to import

    table = grid.pivot(index="h", columns="k", values=name)[::-1]
    ax.patch.set(hatch="////", edgecolor="#bbbbbb")
    ticks = {"xticklabels": True, "yticklabels": [f"{h:.2f}" for h in table.index]}
    sns.heatmap(table, cmap=colours, cbar_kws={"label": unit}, ax=ax, **ticks)
    ax.tick_params(labelrotation=0)
    ax.set(xlabel="complexity k", title=TITLES.get(name, name))
    if name == "penalized_welfare":
        h, k = best_cell(ranked)
        place = (table.columns.get_loc(k) + 0.5, table.index.get_loc(h) + 0.5)
        ax.plot(*place, "*", ms=14, c="w", mec="k")

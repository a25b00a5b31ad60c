"""The pictures that the notebooks of earlier releases draw. Today's notebooks draw their own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from cpl_lib.course import example
from cpl_lib.method.bias import BiasBound, Spectrum
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, PALETTE, draw_band, panels

DOSE, SKILL = "dose (share of the longest course)", "skill (0 to 1)"
EARNINGS, DOLLARS = "earnings (thousands of dollars)", "earnings net of cost (dollars)"
WEEKS, BANDWIDTH = "weeks of training", "bandwidth h (share of the dose range)"
TRUTHS = ("truth", "best rule")  # a curve whose label starts so is dashed and black
MOST_IN_LEGEND = 4
Curves = Mapping[str, Any]


def draw_lines(ax: Axes, x: Any, curves: Curves, xlabel: str, ylabel: str, log: str = "") -> None:
    colours = iter(PALETTE)
    for label, y in curves.items():
        style: dict[str, Any] = {"color": "k", "ls": "--", "lw": 1.3, "zorder": 3}
        style = style if label.startswith(TRUTHS) else {"color": next(colours), "lw": 2}
        ax.plot(x, np.broadcast_to(y, np.shape(x)), label=label, **style)
    ax.set(xlabel=xlabel, ylabel=ylabel, **{f"{axis}scale": "log" for axis in log})
    if "x" in log:
        ax.set_xticks(x if len(x) < 10 else ax.get_xticks(), minor=False)
        ax.set_xlim(np.min(x) / 1.1, np.max(x) * 1.1)
        ax.xaxis.set(major_formatter=FuncFormatter(_plain), minor_formatter=NullFormatter())
    if 1 < len(ax.get_legend_handles_labels()[1]) <= MOST_IN_LEGEND:
        ax.legend(frameon=False, fontsize=9)


def _plain(value: float, _: int) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:,.0f}"


def lines(x: Any, curves: Curves, xlabel: str, ylabel: str, log: str = "") -> Figure:
    figure, (ax,) = panels(size=(7, 3.8))
    draw_lines(ax, x, curves, xlabel, ylabel, log)
    return figure


def side_by_side(*plots: Sequence[Any], sharey: bool = False) -> Figure:
    """A panel for each tuple of the arguments of `lines`."""
    figure, axes = panels(1, len(plots), size=(9, 3.6), sharey=sharey)
    for ax, arguments in zip(axes, plots):
        draw_lines(ax, *arguments)
    return figure


def band(curve: pd.DataFrame, others: Curves, xlabel: str, ylabel: str, log: str = "") -> Figure:
    """An estimate with the columns dose, welfare and se, among other curves."""
    figure, (ax,) = panels(size=(7, 3.8))
    draw_band(ax, curve, "estimate, with 95% band", GREY)
    draw_lines(ax, curve.dose, others, xlabel, ylabel, log)
    return figure


def facets(x: Array, plots: Mapping[str, Curves], xlabel: str, ylabel: str, across: int) -> Figure:
    """A titled panel for each set of curves, all on one scale."""
    down = -(-len(plots) // across)
    size = (3 + 2.1 * across, 1.3 + 1.9 * down)
    figure, axes = panels(down, across, size=size, sharex=True, sharey=True)
    for ax, (title, curves) in zip(axes, plots.items()):
        draw_lines(ax, x, curves, xlabel, ylabel)
        ax.set_title(title, size=10)
        ax.label_outer()
        if ax is not axes[0] and (legend := ax.get_legend()):
            legend.remove()
    return figure


def rules(policies: Sequence[Policy], across: int = 1) -> Figure:
    """Each rule for the running example, beside the best one."""
    skills = example.SKILLS
    plots = {
        f"h = {rule.h:.2f}, k = {rule.k}: regret {example.regret(rule):.2f}": {
            "learned": rule.unit_doses(skills[:, None]),
            "best rule": example.best_dose(skills),
        }
        for rule in policies
    }
    figure = facets(skills, plots, SKILL, "dose (0 to 1)", across)
    figure.axes[0].set_ylim(-0.03, 1.03)
    return figure


def people(data: pd.DataFrame) -> Figure:
    figure, (ax,) = panels(size=(7, 4))
    own = data.earnings - 2 * data.contacts
    cloud = ax.scatter(data.skill, data.dose, c=own, s=30, marker="s", lw=0, vmin=-1, vmax=3)
    best = example.best_dose(example.SKILLS)
    ax.plot(example.SKILLS, best, color=ORANGE, lw=3, label="best rule")
    ax.set(xlabel=SKILL, ylabel=DOSE)
    ax.legend(loc="lower center", framealpha=1)
    figure.colorbar(cloud, label="earnings less contacts' part (thousands)", extend="both")
    return figure


def histograms(values: Curves, xlabel: str, weights: Curves | None = None) -> Figure:
    """The distribution of each set of values, with any weights under the same label."""
    figure, (ax,) = panels(size=(7, 3.5))
    edges = np.histogram_bin_edges(np.concatenate(list(values.values())), 24).tolist()
    for (label, each), colour in zip(values.items(), PALETTE):
        weight = (weights or {}).get(label)
        style = {"stat": "density", "element": "step", "color": colour, "alpha": 0.2}
        sns.histplot(x=each, weights=weight, bins=edges, label=label, ax=ax, **style)
    ax.set(xlabel=xlabel, ylabel="density")
    ax.legend(frameon=False)
    return figure


def landscape(heights: Array, welfare: Array, climbs: Array) -> Figure:
    """Welfare over the two end heights of a straight rule, and where some climbs stopped."""
    figure, (ax,) = panels(size=(6, 4.4))
    filled = ax.contourf(heights, heights, welfare.T, 20)
    ax.plot(*climbs.T, "o", color="w", mec="k", clip_on=False, label="where a climb stopped")
    ax.set(xlabel="dose at the lowest skill (0 to 1)", ylabel="dose at the highest skill (0 to 1)")
    figure.legend(loc="outside upper center", frameon=False)
    figure.colorbar(filled, label="estimated welfare (thousands of dollars)")
    return figure


def envelope(spectrum: Spectrum, bias: BiasBound, unit: str) -> Figure:
    figure, (ax,) = panels(size=(7, 3.8))
    window = spectrum.xi[spectrum.window]
    ax.loglog(spectrum.xi, spectrum.magnitude, color=BLUE, label="size of the transform")
    ax.loglog(window, bias.V / window ** (bias.r + 1), color=ORANGE, label="envelope")
    ax.axhline(2 * spectrum.noise, color=GREEN, ls=":", label="twice its standard error")
    ax.set(xlabel="frequency ξ (radians over the dose range)", ylabel=unit)
    ax.set_xticks([4, 6, 10, 20], ["4", "6", "10", "20"])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False)
    return figure

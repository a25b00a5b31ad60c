"""Tables and pictures of the benchmark on untidy data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from cpl_lib.simulation.untidy.study import DESIGNS, GROUPS, OURS
from cpl_lib.simulation.views import coverage
from cpl_lib.support.drawing import BLUE, GREY, ORANGE, panels

FLOOR = 0.001  # a smaller regret counts as this, so that two perfect rules tie


def comparison(results: pd.DataFrame, added: float = 0.0) -> pd.DataFrame:
    """For each design, our mean regret and that of the rival with the least, with their errors.

    Their ratio is taken after this much is `added` to each, so that tiny regrets count for less.
    """
    regrets, rows = results.groupby(["design", "method"]).regret.agg(["mean", "sem"]), {}
    for half, designs in GROUPS.items():
        for name in (each.name for each in designs if each.name in regrets.index):
            ours, rivals = regrets.loc[name, OURS], regrets.loc[name].drop(OURS)
            if rivals.empty:  # not every rival runs on every design
                continue
            rival = rivals["mean"].idxmin()
            constant = results.constant_regret[results.design == name].mean()
            rows[name] = (half, DESIGNS[name].n, *ours, rival, *rivals.loc[rival], constant)
    columns = ["half", "rows", "ours", "ours_se", "rival", "theirs", "theirs_se", "constant"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    ours, theirs = (table.ours + added).clip(FLOOR), (table.theirs + added).clip(FLOOR)
    error = np.hypot(table.ours_se / ours, table.theirs_se / theirs)
    return table.assign(ratio=ours / theirs, log_se=error)


def geometric_mean(table: pd.DataFrame) -> tuple[float, float]:
    """Of the designs' ratios, with its Monte Carlo standard error."""
    mean = float(stats.gmean(table.ratio))
    return mean, mean * float(np.linalg.norm(table.log_se)) / len(table)


def as_table(table: pd.DataFrame) -> pd.DataFrame:
    """Regret in thousandths of the status quo's, with standard errors in brackets."""

    def with_error(name: str) -> pd.Series:
        mean, error = 1000 * table[name].clip(0), 1000 * table[f"{name}_se"]
        return mean.map("{:.1f}".format) + error.map(" ({:.1f})".format)

    columns = {
        "rows": table.rows,
        "ours": with_error("ours"),
        "best rival": with_error("theirs"),
        "which is": table.rival,
        "best constant": (1000 * table.constant).round().astype(int),
    }
    return pd.DataFrame(columns)


def coverage_by_design(results: pd.DataFrame) -> pd.DataFrame:
    """Each design's worst-covered interval, and the top of a 95% interval for its coverage."""
    held = coverage(results).groupby("design", sort=False)
    covered, runs = held.sum().min(axis=1), held.size()
    top = np.where(covered < runs, stats.beta.ppf(0.975, covered + 1, runs - covered), 1.0)
    worst = held.sum().idxmin(axis=1)
    return pd.DataFrame({"interval": worst, "runs": runs, "share": covered / runs, "at most": top})


def intervals_by_design(results: pd.DataFrame) -> pd.DataFrame:
    """The percentage of samples in which each interval held, with its Monte Carlo error; and for
    the gain over the best constant, its mean width and how often it lay above zero."""
    held = (100.0 * coverage(results)).groupby("design", sort=False)
    table = held.mean().map("{:.0f}".format) + held.sem().map(" ({:.0f})".format)
    rows = results.dropna(subset="welfare_se").set_index("design")
    gain = rows.constant_regret - rows.regret + rows.gain_constant_error
    margin = rows.gain_constant_margin
    more = {
        "its width": 2 * margin.groupby("design").mean().round(3),
        "above zero, %": (100 * (gain > margin).groupby("design").mean()).round().astype(int),
    }
    return table.assign(**more, samples=held.size()).rename_axis(None)


def plot_comparison(table: pd.DataFrame) -> Figure:
    counts, size = table.groupby("half", sort=False).size(), (8, 1.6 + 0.25 * len(table))
    figure, axes = panels(len(counts), 1, size, sharex=True, height_ratios=counts.to_list())
    for ax, (half, rows) in zip(axes, table.groupby("half", sort=False)):
        rows = rows.sort_values("ratio")
        for name, label, colour, mark in (
            ("theirs", "best baseline", ORANGE, "s"),
            ("ours", "default estimator", BLUE, "o"),
        ):
            mean, error = rows[name].clip(FLOOR), 2 * rows[f"{name}_se"]
            bars = [np.minimum(error, mean - FLOOR), error]
            ax.errorbar(mean, rows.index, xerr=bars, fmt=mark, ms=5, color=colour, label=label)
        constant = rows.constant.clip(FLOOR)
        ax.plot(constant, rows.index, "|", ms=11, color=GREY, zorder=3, label="best constant dose")
        ax.set(xscale="log", title=half.capitalize())
        ax.grid(axis="y", color="#eeeeee")
    axes[-1].set_xlabel("mean regret, relative to the status quo (lower is better)")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure

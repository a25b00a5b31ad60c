"""Tables and pictures of simulated results, kept apart from the draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpl_lib.practice.inference.value import ROWS
from cpl_lib.rules.plots import sweep
from cpl_lib.rules.policy import Policy
from cpl_lib.simulation import designs
from cpl_lib.simulation.harness import VALUES
from cpl_lib.simulation.study import RULES
from cpl_lib.support.drawing import BLUE, GREEN, GREY, ORANGE, panels

COLOURS = {"best_cell": GREY, "cv": BLUE, "rademacher": ORANGE, "holdout": GREEN}


def with_sets(results: pd.DataFrame) -> pd.DataFrame:
    main = results.design.isin([design.name for design in designs.MAIN])
    return results.assign(designs=np.where(main, "development", "confirmation"))


def regret_table(results: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Mean regret in thousandths, with its standard error, one column a group."""
    rules = [name for name in RULES if name in results]  # an earlier release's table has fewer
    per_repetition = results.groupby([*np.atleast_1d(by), "repetition"], sort=False)[rules]
    groups = (1000 * per_repetition.mean()).groupby(level=by, sort=False)
    cells = groups.mean().map("{:.0f}".format) + groups.sem().map(" ({:.0f})".format)
    return cells.rename(columns=RULES).T


def ratio(rows: pd.DataFrame, rule: str, rival: str) -> tuple[float, float]:
    """One rule's mean regret over another's, with a delta-method standard error."""
    means = rows.groupby("repetition")[[rule, rival]].mean()
    value = means[rule].mean() / means[rival].mean()
    return value, (means[rule] - value * means[rival]).sem() / means[rival].mean()


def ratios(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Cross-validation's mean regret over each rival's, with its standard error."""

    def words(rows: pd.DataFrame, rival: str) -> str:
        return "{:.2f} ({:.2f})".format(*ratio(rows, "cv", rival))

    groups = results.set_index(by).groupby(level=by, sort=False)
    rivals = ("rademacher", "best_cell", "outcome_model")
    return pd.DataFrame(
        {f"relative to {RULES[each]}": groups.apply(words, each) for each in rivals}
    )


def penalty_by_design(rows: pd.DataFrame) -> pd.DataFrame:
    """The Rademacher rule's regret over two rivals', and the k chosen, simplest designs first."""

    def row(each: pd.DataFrame) -> pd.Series:
        ratios = {
            f"regret relative to {RULES[rival]}": "{:.2f} ({:.2f})".format(
                *ratio(each, "rademacher", rival)
            )
            for rival in ("no_penalty", "cv")
        }
        ks = {f"mean k, {RULES[r]}": each[f"{r}_k"].mean().round(1) for r in ("rademacher", "cv")}
        return pd.Series(ratios | ks)

    return rows.groupby("design").apply(row).sort_values(f"mean k, {RULES['cv']}", kind="stable")


def coverage(results: pd.DataFrame) -> pd.DataFrame:
    """Whether each 95% interval of `fit.value` contained the true value, in each replication.

    Parameters
    ----------
    results : DataFrame
        The table from `run_design`, or a stored study.

    Returns
    -------
    DataFrame
        One row for each replication that has intervals, indexed by the design's name. It has a
        boolean column for each row of `fit.value`, so its mean is the intervals' coverage.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> design = cpl.simulation.untidy.DESIGNS["tidy"]  # synthetic
    >>> results = cpl.simulation.run_design(design, 1, baselines=[], n_jobs=1)
    >>> cpl.simulation.coverage(results).shape
    (1, 3)
    """
    rows = results.dropna(subset="welfare_se").set_index("design")
    # An older table has no margins, and its intervals were normal.
    margins = {name: rows.get(f"{name}_margin", 1.96 * rows[f"{name}_se"]) for name in VALUES}
    held = {name: rows[f"{name}_error"].abs() <= margins[name] for name in VALUES}
    return pd.DataFrame(held).set_axis(ROWS, axis=1)


def plot_rates(results: pd.DataFrame) -> Figure:
    figure, axes = panels(1, results.design.nunique(), size=(11, 3.5), sharey=True)
    for ax, (name, rows) in zip(axes, results.groupby("design", sort=False)):
        for rule, colour in COLOURS.items():
            regret = rows.groupby("n")[rule].agg(["mean", "sem"])
            ax.errorbar(
                regret.index, regret["mean"], 2 * regret["sem"], c=colour, label=RULES[rule]
            )
        n, start = regret.index, rows[rows.n == rows.n.min()].rademacher.mean()
        ax.plot(n, start * (n / n[0]) ** (-1 / 3), "k:", label="the paper's rate, r = 1")
        ax.set(xscale="log", yscale="log", title=name, xlabel="n")
        ax.set_xticks(n, [f"{each:,}" for each in n])
        ax.minorticks_off()
    axes[0].set_ylabel("mean regret (outcome units)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure


def plot_designs(shown: Sequence[designs.Design]) -> Figure:
    """Each design's best rule along x1, at both ends of x2."""
    figure, axes = panels(-(-len(shown) // 4), 4, size=(10, 4.4), sharex=True, sharey=True)
    for ax, design in zip(axes, shown):
        for x2, style, colour in ((0, "-", BLUE), (1, "--", ORANGE)):
            x = sweep(np.array([0.0, x2]), along=0)
            ax.plot(x[:, 0], design.unit_doses(x), style, color=colour, label=f"x2 = {x2}")
        ax.set(xlabel="x1 (0 to 1)", ylabel="best dose (0 to 1)")
        ax.set_title(f"{design.name} ({design.response})", size=10)
        ax.label_outer()
    axes[0].legend(frameon=False)
    return figure


def plot_surfaces(design: designs.Design, policy: Policy) -> Figure:
    """The best rule and a learned one, over both covariates."""
    figure, axes = panels(1, 2, size=(8.5, 3.6), sharey=True)
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, 80)] * 2), axis=-1).reshape(-1, 2)
    doses = {"Best rule": design.unit_doses(x), "Learned rule": policy.unit_doses(x)}
    for ax, (title, each) in zip(axes, doses.items()):
        image = ax.imshow(each.reshape(80, 80), origin="lower", extent=(0, 1, 0, 1), vmin=0, vmax=1)
        ax.set(title=title, xlabel="x1 (0 to 1)", ylabel="x2 (0 to 1)")
    figure.colorbar(image, ax=axes, label="dose (0 to 1)")
    return figure


def plot_cells(design: designs.Design, policies: Sequence[Policy], columns: int = 1) -> Figure:
    """Each rule along x1, beside the best rule."""
    rows, x = -(-len(policies) // columns), sweep(np.full(2, 0.5), 0)
    size = (2.6 + 2.6 * columns, 1 + 2 * rows)
    figure, axes = panels(rows, columns, size=size, sharex=True, sharey=True)
    for ax, policy in zip(axes, policies):
        ax.plot(x[:, 0], design.unit_doses(x), "--", color=ORANGE, label="best rule")
        ax.plot(x[:, 0], policy.unit_doses(x), color=BLUE, label="fitted")
        ax.set(ylim=(0, 1), xlabel="x1", ylabel="dose")
        ax.set_title(
            f"h = {policy.h:.2f}, k = {policy.k}: regret {design.regret(policy):.3f}", size=10
        )
        ax.label_outer()
    axes[0].legend(frameon=False, fontsize=8)
    return figure

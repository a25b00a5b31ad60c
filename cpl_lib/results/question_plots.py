"""A picture for each of the questions that follow a rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cpl_lib.practice.inference.value import ROWS, policy_value
from cpl_lib.practice.nuisances.propensity import UNSUPPORTED_DENSITY, evaluation_bandwidth
from cpl_lib.results.fit import PolicyFit
from cpl_lib.results.plots import outcome_label
from cpl_lib.results.questions import current
from cpl_lib.rules.classes.wording import number
from cpl_lib.rules.plots import transform
from cpl_lib.support.arrays import Array
from cpl_lib.support.drawing import BLUE, GREY, ORANGE, literal, panels
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import as_frame, as_numbers, find_column, is_categorical
from cpl_lib.tables.spellings import merged

GAIN = "gain over the status quo, in {}"
NEARLY = 0.1  # of the mean gap between a person's best and worst doses
PALE_GREEN = "#CDE9E0"
MOST_PEOPLE = 6
GRID = np.linspace(0, 1, 101)


def plot_groups(fit: PolicyFit, column: str) -> Figure:
    """Each group's gain over the status quo, with its 95% interval, and its mean dose.

    Args:
        fit, column: A fit, and one of its covariates or controls.

    Example, after that of `learn_policy`:
        >>> figure = cpl.plot_groups(fit, "skill")
    """
    table, scales = current(fit).groups(column), fit.sample.scales
    size, places = (8, 1.4 + 0.35 * len(table)), np.arange(len(table))
    figure, (gains, doses) = panels(1, 2, size, sharey=True, width_ratios=[2, 1])
    gains.errorbar(table.estimate, places, xerr=_bars(table), fmt="o", color=BLUE)
    gains.axvline(0, color=GREY, lw=1)
    gains.axvline(fit.value.estimate[ROWS[1]], color=BLUE, lw=1, ls=":", label="everybody")
    gains.set_yticks(places, [literal(f"{name} ({n:,})") for name, n in table.people.items()])
    gains.set(ylim=(len(table) - 0.5, -0.5), ylabel=literal(f"{table.index.name} (people)"))
    gains.set_xlabel(literal(GAIN.format(scales.outcome)))
    figure.legend(loc="outside upper center", frameon=False)
    doses.barh(places, table.dose, height=0.5, color=GREY)
    doses.set_xlabel(literal(f"the rule's mean {scales.treatment.name}"))
    return figure


def plot_curves(fit: PolicyFit, people: pd.DataFrame | None = None) -> Figure:
    """The predicted outcome along the dose, the doses that are nearly as good, and the data.

    Args:
        fit: A fit.
        people: Up to six rows. By default, a typical person of each third of the rule's doses.

    Example, after that of `learn_policy`:
        >>> figure = cpl.plot_curves(fit)
    """
    sample, scales, dose = current(fit).sample, fit.sample.scales, fit.sample.scales.treatment
    people = _typical(fit) if people is None else as_frame(people)
    if len(people) > MOST_PEOPLE:
        raise InputError(f"people has {len(people):,} rows. Pick at most {MOST_PEOPLE} to draw.")
    doses = np.union1d(np.ravel(dose.allowed), [] if dose.only else dose.from_unit(GRID))
    unit, allowed = dose.to_unit(doses), dose.nearest_allowed(doses) == doses
    curves, given = fit.curves(people, doses.tolist()).to_numpy(), fit.predict(people)
    figure, axes = panels(1, len(people), sharey=True, size=(max(7.5, 2.6 * len(people)), 4))
    h, tolerance, reach = (
        evaluation_bandwidth(sample),
        _tolerance(fit),
        0.02 if dose.only else 0.006,
    )
    dotted, names = "between the levels" if dose.only else "few or no data", leading(fit)[:3]
    for at, (ax, curve, x) in enumerate(zip(axes, curves, scales.encode(people))):
        alike = np.argsort(np.sum((sample.x - x) ** 2, axis=1), kind="stable")[: sample.n // 3]
        t, whole = sample.t[alike], ax.get_xaxis_transform()
        seen = np.mean(np.abs(t[:, None] - unit) <= h, axis=0) / (2 * h) >= UNSUPPORTED_DENSITY
        score = np.where(seen & allowed, scales.sign * curve, -np.inf)
        nearly = unit[score > score.max() - tolerance]
        left, right = dose.from_unit(nearly - reach), dose.from_unit(nearly + reach)
        ax.bar(left, 1, right - left, align="edge", color=PALE_GREEN, transform=whole, zorder=0)
        line = {"color": BLUE, "lw": 2.2, "label": "predicted"}
        ax.plot(doses, np.where(seen, curve, np.nan), "o" if dose.only else "-", **line)
        ax.plot(doses, curve, ":", color=GREY, zorder=1, label=dotted)
        ax.axvline(given[at], color=ORANGE, lw=1.5, zorder=1, label="the rule's dose")
        rug = dose.from_unit(t[:300])
        ax.plot(rug, 0 * rug + 0.02, "|", color=GREY, alpha=0.3, transform=whole)
        ax.set_title("\n".join(_said(fit, people, name, at) for name in names), fontsize=10)
        transform(ax, "x", dose)
        ax.set(xlabel=literal(dose.name), xlim=dose.from_unit(np.array([-0.04, 1.04])))
    axes[0].set_ylabel(outcome_label(scales))
    shade = Patch(color=PALE_GREEN, label=f"within {number(tolerance, 10 * tolerance)} of the best")
    handles = [*axes[0].get_legend_handles_labels()[0], shade]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _tolerance(fit: PolicyFit) -> float:
    """The same for everybody, so that a flat curve is shaded throughout. It is at least the
    standard error of a mean over the rows near one dose, since the data tell nothing finer."""
    scores = fit.choice.scores
    noise = scores.error(scores.residuals) / np.sqrt(2 * evaluation_bandwidth(fit.sample))
    return float(max(NEARLY * scores.mean(np.ptp(scores.curves, axis=1)), noise, 1e-12))


def leading(fit: PolicyFit) -> list[str]:
    """The covariates, with those first on which the rule's doses depend most."""
    x, names = fit.sample.x[:1000], np.array([axis.name for axis in fit.sample.scales.covariates])

    def change(name: str) -> float:
        swapped = np.where(names == name, np.roll(x, len(x) // 2, axis=0), x)
        return np.abs(fit.policy.unit_doses(swapped) - fit.policy.unit_doses(x)).mean()

    return sorted(dict.fromkeys(names.tolist()), key=change, reverse=True)


def _typical(fit: PolicyFit) -> pd.DataFrame:
    """Medians and commonest labels, and so nobody's own row. The controls are left out."""
    scales, x = fit.sample.scales, fit.sample.x
    names = [*(axis.name for axis in scales.covariates), *filter(None, [scales.cost_column])]
    people = {name: merged(find_column(fit.people, name), []) for name in names}
    thirds = np.array_split(np.lexsort([x[:, 0], fit.policy.unit_doses(x)]), 3)

    def usual(column: pd.Series) -> object:
        if is_categorical(column) or column.dtype.kind == "b":
            return column.mode().iloc[0]
        return np.quantile(as_numbers(column), 0.5, method="lower")

    rows = [{name: usual(each.iloc[at]) for name, each in people.items()} for at in thirds]
    return pd.DataFrame(rows).drop_duplicates()


def _said(fit: PolicyFit, people: pd.DataFrame, name: str, at: int) -> str:
    axis = next(each for each in fit.sample.scales.covariates if each.name == name)
    column = find_column(people, name)
    value = column.iloc[at] if axis.levels else number(as_numbers(column)[at], axis.bulk)
    return literal(f"{name}: {value}")


def plot_frontier(fit: PolicyFit, budgets: Sequence[float]) -> Figure:
    """The gain of the best rule under each budget, and of one dose for all at the same spend.

    Args:
        fit, budgets: A fit, and caps on the mean dose. Each takes a search.

    Example, after that of `learn_policy`:
        >>> figure = cpl.plot_frontier(fit, [0.3])
    """
    table, scales = current(fit).frontier(budgets).sort_index(), fit.sample.scales
    score: Any = fit.evaluation and fit.evaluation.score
    dose, spent = score.scores.scales.treatment, table.dose
    doses = np.linspace(spent.min() - dose.bulk / 20, spent.max() + dose.bulk / 20, 12)
    doses = np.unique(dose.nearest_allowed(doses.clip(dose.low, dose.high)))
    if levels := scales.treatment.only:  # the line between two of them is a lottery
        doses = np.array(levels[: np.searchsorted(levels, spent.max() - 1e-9) + 1])
    one = pd.DataFrame(
        policy_value(score, dose.to_unit(t).clip(0, 1)).table.loc[ROWS[1]] for t in doses
    )
    figure, (ax,) = panels(size=(7, 4))
    ax.plot(doses, one.estimate, ".-", color=ORANGE, label="one dose for all")
    ax.fill_between(doses, one.low, one.high, color=ORANGE, alpha=0.15, lw=0)
    label = "the rule learned under each budget"
    ax.errorbar(spent, table.estimate, _bars(table), fmt="o-", color=BLUE, label=label)
    ax.axhline(0, color=GREY, lw=1)
    ax.set(xlabel=literal(f"mean {dose.name}"), ylabel=literal(GAIN.format(scales.outcome)))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, title="with 95% intervals")
    return figure


def _bars(table: pd.DataFrame) -> Array:
    return np.array([table.estimate - table.low, table.high - table.estimate])

"""Plots of the gains by group, of dose-response curves, and of the gains at several budgets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cpl_lib.practice.inference.value import OVER_STATUS_QUO, policy_value
from cpl_lib.practice.nuisances.propensity import UNSUPPORTED_DENSITY, evaluation_bandwidth
from cpl_lib.results.curves import nearly_best_margin
from cpl_lib.results.fit import PolicyFit
from cpl_lib.results.plots import dose_label, outcome_label
from cpl_lib.results.requirements import require_run, require_value
from cpl_lib.rules.classes.wording import number
from cpl_lib.rules.plots import transform
from cpl_lib.support.arrays import Array
from cpl_lib.support.drawing import BLUE, GREY, ORANGE, literal, panels
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import Scales, as_frame, as_numbers, find_column, is_categorical
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.spellings import merged

PALE_GREEN = "#CDE9E0"
MOST_PANELS = 6
CURVE_POINTS = np.linspace(0, 1, 101)
RUG_ROWS = 300


def plot_groups(fit: PolicyFit, column: str) -> Figure:
    """Plot each group's gain over the status quo with its 95% interval, and its mean dose.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    column : str
        The covariate or control that defines the groups, as in `PolicyFit.groups`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_groups(fit, "skill")
    """
    require_run(fit)
    table = fit.groups(column)
    scales = fit.sample.scales
    positions = np.arange(len(table))
    size = (8, 1.4 + 0.35 * len(table))
    figure, (gains, doses) = panels(1, 2, size, sharey=True, width_ratios=[2, 1])

    gains.errorbar(table.estimate, positions, xerr=_error_bars(table), fmt="o", color=BLUE)
    gains.axvline(0, color=GREY, lw=1)
    gains.axvline(fit.value.estimate[OVER_STATUS_QUO], color=BLUE, lw=1, ls=":", label="everybody")
    gains.set_yticks(positions, [literal(f"{name} ({n:,})") for name, n in table.people.items()])
    groups_label = f"{scales.title(str(table.index.name))} (rows)"
    gains.set(ylim=(len(table) - 0.5, -0.5), ylabel=literal(groups_label))
    gains.set_xlabel(_gain_label(scales))
    figure.legend(loc="outside upper center", frameon=False)

    doses.barh(positions, table.dose, height=0.5, color=GREY)
    doses.set_xlabel(literal(f"the rule's mean {scales.treatment.name}"))
    return figure


def plot_curves(fit: PolicyFit, people: pd.DataFrame | None = None) -> Figure:
    """Plot the predicted outcome against the dose, for a few units.

    Each panel marks the rule's dose, shades the doses that are nearly as good as the best, and
    shows the doses that similar units had.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    people : DataFrame, optional
        Up to six rows, with the rule's covariates. By default the rows are split in thirds by the
        rule's dose, and each panel shows a typical unit of one third.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_curves(fit)
    """
    _, known = require_run(fit)
    people = _typical_units(fit, known) if people is None else as_frame(people)
    if len(people) > MOST_PANELS:
        raise InputError(f"people has {len(people):,} rows. Pick at most {MOST_PANELS} to draw.")
    scales = fit.sample.scales
    axis = scales.treatment
    doses = np.union1d(np.ravel(axis.allowed), [] if axis.only else axis.from_unit(CURVE_POINTS))
    curves = fit.curves(people, doses.tolist()).to_numpy()
    rule_doses = fit.predict(people)
    x = scales.encode(people)
    tolerance = nearly_best_margin(fit)
    title_names = leading(fit)[:3]
    people = scales.completed(people)

    figure, axes = panels(1, len(people), sharey=True, size=(max(7.5, 2.6 * len(people)), 4))
    for row, ax in enumerate(axes):
        _draw_curve(ax, fit.sample, x[row], doses, curves[row], tolerance)
        ax.axvline(rule_doses[row], color=ORANGE, lw=1.5, zorder=1, label="the rule's dose")
        title = [_covariate_value(fit, people, name, row) for name in title_names]
        ax.set_title("\n".join(title), fontsize=10)
        transform(ax, "x", axis)
        ax.set(xlabel=dose_label(scales), xlim=axis.from_unit(np.array([-0.04, 1.04])))
    axes[0].set_ylabel(outcome_label(scales))

    handles, _ = axes[0].get_legend_handles_labels()
    shading = f"within {number(tolerance, 10 * tolerance)} of the best"
    handles.append(Patch(color=PALE_GREEN, label=shading))
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def plot_frontier(fit: PolicyFit, budgets: Sequence[float]) -> Figure:
    """Plot the gain of the best rule under each budget, beside the gain of one dose for all.

    Parameters
    ----------
    fit : PolicyFit
        The result of `learn_policy`.
    budgets : list of float
        Caps on the mean dose. Each one repeats the whole search.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> figure = cpl.plot_frontier(fit, [0.3])
    """
    require_run(fit)
    rules = fit.frontier(budgets).sort_index()
    constants = _constant_dose_gains(fit, rules.dose.min(), rules.dose.max())
    scales = fit.sample.scales

    figure, (ax,) = panels(size=(7, 4))
    ax.plot(constants.index, constants.estimate, ".-", color=ORANGE, label="one dose for all")
    ax.fill_between(constants.index, constants.low, constants.high, color=ORANGE, alpha=0.15, lw=0)
    label = "the rule learned under each budget"
    ax.errorbar(rules.dose, rules.estimate, _error_bars(rules), fmt="o-", color=BLUE, label=label)
    ax.axhline(0, color=GREY, lw=1)
    ax.set_xlabel(literal(f"mean {scales.treatment.name}"))
    ax.set_ylabel(_gain_label(scales))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, title="with 95% intervals")
    return figure


def leading(fit: PolicyFit) -> list[str]:
    """The names of the covariates, in order of how much permuting each changes the rule's doses."""
    x = fit.sample.x[:1000]
    names = np.array([axis.name for axis in fit.sample.scales.covariates])
    doses = fit.policy.unit_doses(x)

    def mean_change(name: str) -> float:
        permuted = np.where(names == name, np.roll(x, len(x) // 2, axis=0), x)
        return np.abs(fit.policy.unit_doses(permuted) - doses).mean()

    return sorted(dict.fromkeys(names.tolist()), key=mean_change, reverse=True)


def _draw_curve(
    ax: Axes, sample: Sample, x: Array, doses: Array, curve: Array, tolerance: float
) -> None:
    """The curve of a unit with the covariates x. It is solid where similar units had the dose."""
    axis = sample.scales.treatment
    on_unit = axis.to_unit(doses)
    full_height = ax.get_xaxis_transform()

    # The similar units are the nearest third of the sample.
    nearest_first = np.argsort(np.sum((sample.x - x) ** 2, axis=1), kind="stable")
    similar_doses = sample.t[nearest_first[: sample.n // 3]]
    h = evaluation_bandwidth(sample)
    density = np.mean(np.abs(similar_doses[:, None] - on_unit) <= h, axis=0) / (2 * h)
    is_supported = density >= UNSUPPORTED_DENSITY

    is_allowed = axis.nearest_allowed(doses) == doses
    welfare = np.where(is_supported & is_allowed, sample.scales.sign * curve, -np.inf)
    nearly_best = on_unit[welfare > welfare.max() - tolerance]
    half_width = 0.02 if axis.only else 0.006
    left = axis.from_unit(nearly_best - half_width)
    right = axis.from_unit(nearly_best + half_width)
    ax.bar(left, 1, right - left, align="edge", color=PALE_GREEN, transform=full_height, zorder=0)

    supported_part = np.where(is_supported, curve, np.nan)
    ax.plot(doses, supported_part, "o" if axis.only else "-", color=BLUE, lw=2.2, label="predicted")
    dotted_label = "between the levels" if axis.only else "few or no data"
    ax.plot(doses, curve, ":", color=GREY, zorder=1, label=dotted_label)

    rug = axis.from_unit(similar_doses[:RUG_ROWS])
    ax.plot(rug, np.full(len(rug), 0.02), "|", color=GREY, alpha=0.3, transform=full_height)


def _typical_units(fit: PolicyFit, known: pd.DataFrame) -> pd.DataFrame:
    """The covariates' medians and most common labels in each third. No real row is shown."""
    scales = fit.sample.scales
    names = [axis.name for axis in scales.given_covariates]
    names += scales.implied_controls
    columns = {name: merged(find_column(known, name), []) for name in names}

    by_dose = np.lexsort([fit.sample.x[:, 0], fit.policy.unit_doses(fit.sample.x)])
    units = []
    for rows in np.array_split(by_dose, 3):
        units.append({name: _typical(column.iloc[rows]) for name, column in columns.items()})
    return pd.DataFrame(units).drop_duplicates()


def _typical(column: pd.Series) -> object:
    if is_categorical(column) or column.dtype.kind == "b":
        return column.mode().iloc[0]
    return np.quantile(as_numbers(column), 0.5, method="lower")


def _covariate_value(fit: PolicyFit, people: pd.DataFrame, name: str, row: int) -> str:
    axis = next(each for each in fit.sample.scales.covariates if each.name == name)
    column = find_column(people, name)
    value = column.iloc[row] if axis.levels else number(as_numbers(column)[row], axis.bulk)
    return literal(f"{name}: {value}")


def _constant_dose_gains(fit: PolicyFit, lowest: float, highest: float) -> pd.DataFrame:
    """The gain over the status quo of constant doses that span this range, indexed by the dose."""
    _, score = require_value(fit)
    axis = score.scores.scales.treatment
    levels = fit.sample.scales.treatment.only
    if levels:
        # The line between two levels is the gain of a lottery between them.
        doses = np.array(levels[: np.searchsorted(levels, highest - 1e-9) + 1])
    else:
        margin = axis.bulk / 20
        doses = np.linspace(lowest - margin, highest + margin, 12).clip(axis.low, axis.high)
        doses = np.unique(axis.nearest_allowed(doses))
    values = [policy_value(score, axis.to_unit(dose).clip(0, 1)) for dose in doses]
    return pd.DataFrame([each.table.loc[OVER_STATUS_QUO] for each in values], index=doses)


def _gain_label(scales: Scales) -> str:
    unit = "\nas a reduction in" if scales.minimise else " in"
    return literal(f"gain over the status quo,{unit} {scales.outcome}")


def _error_bars(table: pd.DataFrame) -> Array:
    return np.array([table.estimate - table.low, table.high - table.estimate])

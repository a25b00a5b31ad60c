"""Two questions that follow a rule: which groups gain, and what a larger budget would buy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpl_lib.practice.inference.value import OVER_STATUS_QUO, policy_value
from cpl_lib.practice.preparing.imputation import MISSING_LABEL
from cpl_lib.practice.search.budget import spending
from cpl_lib.results.requirements import as_number_list, require_run, require_value
from cpl_lib.rules.classes.wording import number
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, suggestion
from cpl_lib.tables.columns import INDICATOR, as_numbers, find_column, is_categorical
from cpl_lib.tables.dates import as_dates
from cpl_lib.tables.spellings import merged, plain

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

MOST_GROUPS = 50
FEW_VALUES = 4  # a numeric column with no more values than this has a group for each
# A smaller group gets no estimate. `intervals` assumes at least 3 degrees of freedom.
FEWEST_ROWS = 10
FEWEST_CLUSTERS = 4


def groups(fit: "PolicyFit", name: str) -> pd.DataFrame:
    """See `PolicyFit.groups`."""
    _, people = require_run(fit)
    evaluation, score = require_value(fit)
    if plain(name) not in map(plain, people):
        raise InputError(
            f"{brief(name)} is not one of this fit's covariates and controls. "
            f"{suggestion(name, people.columns)} Or learn again with it among the controls."
        )
    column = find_column(people, name)
    labels = _grouped(column)
    indicator = f"{column.name}{INDICATOR}"
    if fit.imputed is not None and indicator in people:
        labels = _with_missing_group(column, (people[indicator] == "yes").to_numpy())

    rows = []
    for code in range(len(labels.categories)):
        among = labels.codes == code
        group = fit.sample.subset(among)
        gain = pd.Series(np.nan, evaluation.table.columns)
        if group.n >= FEWEST_ROWS and len(group.by_cluster(group.y)) >= FEWEST_CLUSTERS:
            value = policy_value(score, evaluation.doses, None, evaluation.shortfall, among=among)
            gain = value.table.loc[OVER_STATUS_QUO]
        rows.append({"people": group.n, "dose": group.mean(fit._rule_doses[among]), **gain})
    table = pd.DataFrame(rows, index=labels.categories.rename(column.name))

    weights = fit.sample.relative_weight * np.ones(fit.sample.n)
    shares = np.bincount(labels.codes, weights) / fit.sample.n
    return _adding_up(table, shares, evaluation.table.estimate[OVER_STATUS_QUO])


def frontier(fit: "PolicyFit", budgets: Sequence[float]) -> pd.DataFrame:
    """See `PolicyFit.frontier`. Each row is what `learn_policy` finds under that budget."""
    amounts = as_number_list("budgets", budgets)
    run, _ = require_run(fit)
    require_value(fit)
    runs = {amount: run.within(amount) for amount in amounts}  # checks them all before any work

    rows = fit._frontier
    for amount, run in runs.items():
        if amount in rows:
            continue
        if amount == fit.sample.scales.budget:
            choice = fit.choice
            evaluation = fit.evaluation
        else:
            choice, evaluation = run()
        assert evaluation is not None  # the run has the fit's own evaluation folds
        gain = evaluation.table.loc[OVER_STATUS_QUO]
        rows[amount] = {"dose": spending(choice.policy, fit.sample), **gain}
    index = pd.Index(list(budgets), name="budget")
    return pd.DataFrame([rows[amount] for amount in amounts], index)


def _adding_up(table: pd.DataFrame, shares: Array, overall_gain: float) -> pd.DataFrame:
    """The groups' estimates, adjusted so that their weighted mean is the overall gain.

    Each group has its own balancing weights, so the estimates need not add up. The adjustment is
    the least-squares one: group g moves in proportion to share_g × se_g².
    """
    if table.se.isna().any():
        return table
    discrepancy = overall_gain - shares @ table.estimate
    direction = shares * table.se**2
    adjustment = discrepancy * direction / (shares @ direction)
    return table.assign(
        estimate=table.estimate + adjustment,
        low=table.low + adjustment,
        high=table.high + adjustment,
    )


def _grouped(column: pd.Series) -> pd.Categorical:
    """Each row's group: its label, or its quarter of a numeric column."""
    if (dates := as_dates(column)) is not None:
        return pd.Categorical(dates.dt.year)
    if not is_categorical(column) and column.nunique() > FEW_VALUES:
        return _quarters(as_numbers(column))
    column = merged(column, [])
    if column.nunique() > MOST_GROUPS:
        raise InputError(
            f"{column.name!r} has {column.nunique():,} labels, and groups takes at most "
            f"{MOST_GROUPS}. Learn again with a control that groups them."
        )
    return pd.Categorical(column).remove_unused_categories()


def _with_missing_group(column: pd.Series, is_missing: Array) -> pd.Categorical:
    """The groups of the observed values, and one more for the rows whose value was imputed."""
    observed = _grouped(column[~is_missing])
    codes = np.full(len(column), len(observed.categories))
    codes[~is_missing] = observed.codes
    names = pd.Index([*observed.categories, MISSING_LABEL])
    return pd.Categorical.from_codes(codes, names).remove_unused_categories()


def _quarters(values: Array) -> pd.Categorical:
    """Groups split at the quartiles, and named by their ranges. Ties may leave fewer than four."""
    cuts = np.unique(np.quantile(values, [0.25, 0.5, 0.75], method="lower"))
    if cuts[0] == values.max():  # a point mass at the top is a group of its own
        cuts = values[values < cuts[0]].max(keepdims=True)
    _, codes = np.unique(np.searchsorted(cuts, values), return_inverse=True)

    ranges = pd.Series(values).groupby(codes).agg(["min", "max"])
    scale = np.diff(ranges["min"]).min()  # enough decimals to tell the groups apart
    names = []
    for lowest, highest in ranges.to_numpy():
        start = number(lowest, scale)
        end = number(highest, scale)
        names.append(start if start == end else f"{start} to {end}")
    return pd.Categorical.from_codes(codes, pd.Index(names))

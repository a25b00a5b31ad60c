"""Outliers: the few values that lie far beyond all the others, such as a 9999 for "no answer"."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import as_numbers, find_column, is_categorical, with_column
from cpl_lib.tables.sample import MIN_ROWS, Sample

# Values are outliers if they are JUMP times as far from the median as any other value, and if they
# are in at most OUTLIER_SHARE of the rows or in at most OUTLIER_ROWS rows.
JUMP = 4.0
OUTLIER_SHARE = 0.02
OUTLIER_ROWS = 3
# One or two values that many rows repeat are outliers too, if they are much further away.
CODE_JUMP = 20.0
CODE_SHARE = 0.1
FEW_VALUES = 5  # a column with fewer other values, such as 0, 1 and 9, always needs CODE_JUMP

# An outlier is plainly an error in three cases.
CODE = re.compile(r"([789])\1+[1-9]?|9[78]?")  # it has the digits of -999, 99.9, 9998, 888 or such
ABSURD_JUMP = 1e4  # it is this many times as far from the median as any other value
LONE_VALUE_CHANCE = 0.001  # it is alone, and the column's tail would reach it this seldom
TAIL_ROWS = 20  # the tail's shape is estimated from this many values

SHOWN = 3  # a warning lists this many outliers
CONSEQUENCES = {
    "dropped": (
        "A few such values can decide the result, so those rows were left out (trimmed). If the "
        "values are real, set outliers='keep', which keeps the outliers of every column."
    ),
    "capped": (
        "A few such values can distort a model, so they were moved to the nearest end of that "
        "range (winsorised), in this column's role as a covariate or control. If they are codes "
        "for missing values, replace them with NaN. If they are real, set outliers='keep', which "
        "keeps the outliers of every column."
    ),
    "kept": (
        "They were kept, as they may be real, but a few such values can decide the result. If they "
        "are errors, correct them or set outliers='trim'."
    ),
}


@dataclass(frozen=True)
class Outliers:
    """The outliers of one column, and what was done about them.

    Attributes
    ----------
    column
        The column's name.
    rows, positions
        The outliers' labels in the table's index, and their positions in the table.
    values
        The outliers themselves.
    others
        The lowest and the highest of the column's other values.
    action
        "dropped" (trimmed), "capped" (winsorised) or "kept".
    """

    column: str
    rows: tuple[object, ...]
    positions: tuple[int, ...]
    values: tuple[float, ...]
    others: tuple[float, float]
    action: str

    def __str__(self) -> str:
        cases = zip(self.rows[:SHOWN], self.values)
        listed = ", ".join(f"{value:.10g} in row {row}" for row, value in cases)
        if len(self.rows) > SHOWN:
            listed += f", and {len(self.rows) - SHOWN:,} more"
        if self.rows == self.positions:
            listed += " (counting from 0)"
        low, high = self.others
        return (
            f"Outliers in {self.column!r}: {listed}. The other values run from {low:.6g} to "
            f"{high:.6g}. {CONSEQUENCES[self.action]}"
        )


class Cleaned(NamedTuple):
    """The data once their outliers have been handled."""

    sample: Sample
    table: pd.DataFrame  # every row of the original table, to read covariates and controls from
    outliers: tuple[Outliers, ...]


def find_outliers(values: Array) -> Array:
    """A boolean mask of the outliers. A long tail has none, as its values thin out with no jump."""
    distances = np.abs(values - np.median(values))
    descending = np.sort(distances[distances > 0])[::-1]
    most_outliers = min(max(OUTLIER_ROWS, int(CODE_SHARE * len(values))), len(descending) // 5)
    is_jump = descending[:most_outliers] > JUMP * descending[1 : most_outliers + 1]

    # The jump that is nearest to the median is tried first, since it marks the most outliers.
    for last in np.flatnonzero(is_jump)[::-1]:
        beyond = distances >= descending[last]
        is_very_far = descending[last] > CODE_JUMP * descending[last + 1]
        are_few = last < max(OUTLIER_ROWS, OUTLIER_SHARE * len(values))
        if are_few and (is_very_far or len(np.unique(values[~beyond])) >= FEW_VALUES):
            return beyond
        if is_very_far and len(np.unique(values[beyond])) <= 2:
            return beyond
    return np.zeros(len(values), dtype=bool)


def plain_errors(values: Array, is_outlier: Array) -> Array:
    """A boolean mask of the outliers that cannot be real: codes, absurd sizes and lone values.

    In a Pareto tail with the index α, the largest value is r times the next with the probability
    r^(-α). Hill's estimator of 1/α is the mean log ratio of the tail's values to its smallest.
    """
    distances = np.abs(values - np.median(values))
    tail = np.sort(distances[~is_outlier & (distances > 0)])[::-1][:TAIL_ROWS]

    is_error = np.zeros(len(values), dtype=bool)
    is_error[is_outlier] = [_looks_like_code(value) for value in values[is_outlier]]
    is_error |= distances > ABSURD_JUMP * tail[0]

    remaining = is_outlier & ~is_error
    if remaining.sum() == 1:
        inverse_index = np.log(tail / tail[-1]).mean()
        is_error |= remaining & (distances > tail[0] * LONE_VALUE_CHANCE**-inverse_index)
    return is_error


def without_outliers(
    data: pd.DataFrame,
    prepare: Callable[..., Sample],
    features: Sequence[str],
    setting: str,
    of_outcome: str | None = None,
) -> Cleaned:
    """Find the outliers in every column that the fit uses, and trim or winsorise them.

    A row with an outlying dose is trimmed, and an outlying covariate or control is winsorised. The
    outcome's tail is part of its mean, so "auto" trims an outcome only if it is plainly an error.

    Parameters
    ----------
    data
        The user's table.
    prepare
        Makes a sample from a table.
    features
        The names of the covariates and controls.
    setting
        "auto", "trim" or "keep", as for `outliers` in `learn_policy`.
    of_outcome
        A setting that applies to the outcome instead.
    """
    sample = prepare(data)
    outcome = sample.scales.outcome
    trimmed_columns = [outcome, sample.scales.treatment.name]
    names = [str(find_column(data, name).name) for name in [*trimmed_columns, *features]]

    table = data
    dropped: set[int] = set()
    found: list[Outliers] = []
    for name in dict.fromkeys(names):
        column = find_column(data, name).iloc[sample.rows]
        if name not in trimmed_columns and not _is_quantity(column, sample):
            continue
        values = as_numbers(column)
        is_outlier = find_outliers(values)
        if not is_outlier.any():
            continue

        own_setting = (of_outcome or setting) if name == outcome else setting
        if name == sample.scales.cost_column and setting == "auto":
            own_setting = "keep"  # a rule must be able to tell the costly units from the others
        is_changed = _to_change(values, is_outlier, own_setting, is_outcome=name == outcome)
        others = (values[~is_outlier].min(), values[~is_outlier].max())
        if name in trimmed_columns:
            action = "dropped"
            if sample.n - len(dropped) - is_changed.sum() < MIN_ROWS:
                is_changed = np.zeros_like(is_changed)
            dropped |= set(sample.rows[is_changed])
        else:
            action = "capped"
            if is_changed.any():
                winsorised = np.full(len(table), np.nan)  # the other rows are never read
                winsorised[sample.rows] = values.clip(*others)
                table = with_column(table, name, winsorised)

        found += _records(column, sample.rows, is_changed, others, action)
        found += _records(column, sample.rows, is_outlier & ~is_changed, others, "kept")

    if any(each.action != "kept" for each in found):
        kept = np.setdiff1d(np.arange(len(data)), list(dropped))
        sample = prepare(data.iloc[kept], features_from=table.iloc[kept])
        sample = replace(sample, rows=kept[sample.rows])
    return Cleaned(sample, table, tuple(found))


def other_way(found: Sequence[Outliers], outcome: str, setting: str) -> str | None:
    """The opposite setting for the outcome's outliers, or None if there is nothing to compare."""
    actions = {each.action for each in found if each.column == outcome}
    if setting == "keep" or not actions:
        return None
    return "trim" if "kept" in actions else "keep"


def affected_rows(found: Sequence[Outliers], action: str) -> int:
    """The number of rows in which this was done to some outlier."""
    return len({row for each in found if each.action == action for row in each.positions})


def _looks_like_code(value: float) -> bool:
    digits = f"{abs(value):.10g}".replace(".", "")
    return CODE.fullmatch(digits) is not None


def _to_change(values: Array, is_outlier: Array, setting: str, is_outcome: bool) -> Array:
    if setting == "keep":
        return np.zeros_like(is_outlier)
    if setting == "auto" and is_outcome:
        return plain_errors(values, is_outlier)
    return is_outlier


def _is_quantity(feature: pd.Series, sample: Sample) -> bool:
    """Labels and dates have no outliers. Nor do the codes of clusters, as a fixed effect."""
    is_covariate = feature.name in {axis.name for axis in sample.scales.covariates}
    if feature.name == sample.scales.cluster and not is_covariate:
        return False
    return feature.dtype.kind != "M" and not is_categorical(feature)


def _records(
    column: pd.Series, positions: Array, among: Array, others: tuple[float, float], action: str
) -> list[Outliers]:
    """One record for the rows `among`, or none if there are no such rows."""
    if not among.any():
        return []
    record = Outliers(
        column=str(column.name),
        rows=tuple(column.index[among]),
        positions=tuple(positions[among].tolist()),
        values=tuple(as_numbers(column)[among].tolist()),
        others=others,
        action=action,
    )
    return [record]

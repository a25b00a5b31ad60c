"""missing="impute": fill in the covariates and controls, and reweight for missing outcomes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import (
    as_numbers,
    find_column,
    is_categorical,
    missing_indicator,
    try_numbers,
    with_column,
)
from cpl_lib.tables.dates import as_dates
from cpl_lib.tables.fixed_effects import EFFECT, MOST_INDICATORS, is_fixed_effect
from cpl_lib.tables.labels import RARE
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.spellings import merged

MISSING_LABEL = "(missing)"
LARGEST_WEIGHT = 25.0  # so the chance that an outcome is observed is taken to be at least 4%
LARGEST_VALUE = 4.0  # a standardised column is clipped here, so that no one row sets the weights
TAIL_SHARE = 0.005  # each column is first winsorised at this quantile, from both ends
MOST_INTERACTING = 10  # with more columns than this, the model of response has no products
LINEAR_PENALTY = 1.0
QUADRATIC_PENALTY = 10.0


@dataclass(frozen=True)
class Filled:
    """A table in which the covariates and controls are complete.

    Attributes
    ----------
    table
        The user's table, with the values filled in, and with the indicators as new columns.
    covariates, controls
        The user's names, followed by those of the indicators.
    fills
        Each covariate, with the value that stands for a missing one.
    was_filled
        For each row of the table, whether any value was filled in.
    """

    table: pd.DataFrame
    covariates: list[str]
    controls: list[str]
    fills: tuple[tuple[str, float | str], ...]
    was_filled: Array


def filled(
    data: pd.DataFrame,
    covariates: Sequence[str],
    controls: Sequence[str],
    never: Collection[str],
    usable: Array,
) -> Filled:
    """Fill in each column with its median or its commonest label, and add an indicator.

    A rule may use a covariate's indicator, unless few rows have it. In a control that holds labels,
    "missing" simply becomes one more label. The columns in `never` have another role too, and are
    left as they are, like a fixed effect. `usable` marks the rows that will be in the sample.
    """
    table = data
    of_rule = [str(find_column(data, name).name) for name in covariates]
    others = [str(find_column(data, name).name) for name in controls]
    names = {"covariates": list(covariates), "controls": list(controls)}
    fills = []
    was_filled = np.zeros(len(data), dtype=bool)
    for name in dict.fromkeys(of_rule + others):
        column = find_column(data, name)
        is_missing = column.isna().to_numpy()
        if name in never or not (name in of_rule or is_missing.any()):
            continue
        known = column[usable & ~is_missing]
        if name not in of_rule and names_units(known):
            continue
        value = _typical(known, is_covariate=name in of_rule)
        is_number = type(value) is float and not isinstance(column.dtype, pd.CategoricalDtype)
        if name in of_rule:
            fills.append((name, value if is_number else str(value)))
        if not is_missing.any():
            continue

        was_filled |= is_missing
        if is_number:
            values = try_numbers(column)
        else:
            values = column.astype(object) if value is MISSING_LABEL else column
        table = with_column(table, name, values.where(~is_missing, value))
        if value is not MISSING_LABEL:
            indicator = missing_indicator(column)
            _require_free(data, str(indicator.name))
            table = with_column(table, str(indicator.name), indicator)
            is_common = min(is_missing[usable].sum(), (~is_missing[usable]).sum()) >= RARE
            role = "covariates" if name in of_rule and is_common else "controls"
            names[role].append(str(indicator.name))
    return Filled(table, names["covariates"], names["controls"], tuple(fills), was_filled)


def names_units(control: pd.Series) -> bool:
    """Whether it is a fixed effect. That is never imputed: rows with no label are not one unit."""
    known = control.dropna()
    return as_dates(known) is None and is_fixed_effect(known, None)


def reweighted(sample: Sample, everybody: Sample, is_observed: Array) -> Sample:
    """The sample, with each row's weight divided by the chance that its outcome was observed.

    `everybody` also has the rows with no outcome, and `is_observed` marks its other rows.
    """
    weights = np.zeros(everybody.rows.max() + 1)
    weights[everybody.rows] = response_weights(everybody, is_observed)
    return replace(sample, survey_weight=weights[sample.rows] * sample.relative_weight)


def response_weights(everybody: Sample, is_observed: Array) -> Array:
    """1 / P(the outcome is observed | T, Z), from a logistic model with the index η = b'f(T, Z).

    The coefficients minimise the calibration loss of Tan (2020), plus a small ridge penalty:

        Σ_observed exp(-η_i) + Σ_missing η_i.

    At its minimum, the weighted observed rows have the same mean of f as all the rows.
    """
    features, penalties = _response_features(everybody)
    weights = everybody.relative_weight * np.ones(everybody.n)
    observed = features[is_observed]
    of_missing = weights[~is_observed] @ features[~is_observed]
    lowest_index = -np.log(LARGEST_WEIGHT - 1)

    def loss(coefficients: Array) -> tuple[float, Array]:
        index = observed @ coefficients
        odds = weights[is_observed] * np.exp(-np.maximum(index, lowest_index))
        # Below the lowest index the loss continues as a straight line, which caps the weights.
        total = odds @ (1 + np.maximum(lowest_index - index, 0)) + of_missing @ coefficients
        shrinkage = penalties * coefficients
        return total + shrinkage @ coefficients / 2, of_missing - odds @ observed + shrinkage

    start = np.zeros(features.shape[1])
    coefficients = optimize.minimize(loss, start, jac=True, method="L-BFGS-B").x
    return 1 + np.exp(-np.maximum(features @ coefficients, lowest_index))


def _response_features(everybody: Sample) -> tuple[Array, Array]:
    """f, which has a constant, the dose, the columns and their squares; and each one's penalty."""
    reads_no_outcome = [not name.endswith(EFFECT) for name in everybody.z_names]
    linear = np.column_stack([everybody.t, everybody.z[:, reads_no_outcome]])
    # One outlier would otherwise inflate a column's standard deviation, and hide the other values.
    linear = linear.clip(*np.quantile(linear, [TAIL_SHARE, 1 - TAIL_SHARE], axis=0))
    spreads = np.where(np.ptp(linear, axis=0) > 0, linear.std(axis=0), np.inf)
    linear = ((linear - linear.mean(axis=0)) / spreads).clip(-LARGEST_VALUE, LARGEST_VALUE)

    columns = range(linear.shape[1])
    pairs = [(each, each) for each in columns]
    if len(columns) <= MOST_INTERACTING:
        pairs = list(combinations_with_replacement(columns, 2))
    quadratic = [linear[:, first] * linear[:, second] for first, second in pairs]

    features = np.column_stack([np.ones(everybody.n), linear, *quadratic])
    # The constant has a slight penalty too, so that a minimum exists if few outcomes are observed.
    penalties = np.repeat([1e-3, LINEAR_PENALTY, QUADRATIC_PENALTY], [1, len(columns), len(pairs)])
    return features, penalties


def _typical(known: pd.Series, is_covariate: bool) -> Any:
    if known.empty:
        raise InputError(
            f"Column {known.name!r} is missing in every row that could be used, so there is "
            "nothing to impute from. Leave it out."
        )
    if not is_covariate and (dates := as_dates(known)) is not None:
        return known.iloc[np.argsort(dates.to_numpy())[len(known) // 2]]
    if not is_categorical(known):
        return float(np.quantile(as_numbers(known), 0.5, method="lower"))
    counts = merged(known, []).value_counts()
    has_room = np.count_nonzero(counts) < MOST_INDICATORS  # or one more label makes a fixed effect
    return MISSING_LABEL if has_room and not is_covariate else counts.idxmax()


def _require_free(data: pd.DataFrame, name: str) -> None:
    if name in map(str, data.columns):
        raise InputError(
            f"missing='impute' adds an indicator called {name!r}, but the table already has a "
            "column of that name. Rename that column."
        )

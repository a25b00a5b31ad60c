"""A control with many labels, such as a panel's unit, as a fixed effect.

An indicator for each label would say nothing of a unit that a fold left out. Three numbers stand
for them. Two are the unit's means of the dose and of its square, as in Mundlak (1978). Given those,
the dose's effect is learned from its changes within units. The third is the unit's effect on the
outcome, which only reduces the noise. For each row it is estimated from the unit's other rows,
since a predictor must not contain the outcome that it predicts.
"""

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.columns import is_categorical, try_numbers

MOST_INDICATORS = 30
MOST_DISTINCT_SHARE = 0.75  # of the rows. A column with more labels than this identifies rows
KNOTS = 8  # of the within regression's curve in the dose
SLOPE_FOLDS = 10  # a unit's effect uses the slopes from the units of the other folds
SWEEPS = 100  # at most, where there are several fixed effects
STRAY_SHARE = 0.1  # text in less than this share of a column's labels may be a mistake
EFFECT = "'s fixed effect"


def is_fixed_effect(control: pd.Series, cluster: object) -> bool:
    """Numbers count as labels only where they are the clusters too."""
    return control.name == cluster or (
        is_categorical(control) and control.nunique() > MOST_INDICATORS
    )


def stray_text(unit: pd.Series) -> str | None:
    """A warning, if only a few values that are not numbers have made this column a fixed effect."""
    labels = unit.drop_duplicates()
    text = labels[try_numbers(labels).isna().to_numpy()]
    if not 0 < len(text) < STRAY_SHARE * len(labels):
        return None
    return (
        f"Control {unit.name!r} is mostly numbers, but holds text such as {brief(text.iloc[0])}. "
        f"It was therefore treated as {len(labels):,} unrelated labels, with a fixed effect for "
        "each. If it is a quantity, replace that text with numbers. If it is an identifier, also "
        "name it as cluster."
    )


def fixed_effect_columns(units: list[pd.Series], y: Array, t: Array, z: Array) -> pd.DataFrame:
    """`t` is the dose on [0, 1], and `z` holds the other columns, standardised."""
    codes = [_codes(each, t) for each in units]
    knots = np.unique(np.quantile(t, np.linspace(0, 1, KNOTS)))
    curve = np.column_stack([np.interp(t, knots, each) for each in np.eye(len(knots))])
    dose = (t - t.mean())[:, None] / t.std()
    terms = np.hstack([curve, z, z * dose, z * dose**2, z**2])
    residuals = _within_residuals(terms, y, codes)

    effects = [each[:, 0] for each in _effects(residuals[:, None], codes)]
    columns = {}
    for unit, code, effect in zip(units, codes, effects):
        without_other_effects = residuals - (sum(effects) - effect)
        means = _means(np.hstack([dose, dose**2]), code)
        columns[f"{unit.name}{EFFECT}"] = _from_other_rows(without_other_effects, code)
        columns[f"{unit.name}'s mean dose"] = means[:, 0]
        columns[f"{unit.name}'s mean squared dose"] = means[:, 1]
    return pd.DataFrame(columns)


def _within_residuals(terms: Array, y: Array, codes: list[Array]) -> Array:
    """y minus the terms times their slopes, from a within regression on other units."""
    centred = np.column_stack([terms, y])
    centred = centred - centred.mean(axis=0)
    within = centred - sum(_effects(centred, codes))
    # This ridge is that of a prior in which each slope is about as large as the residuals. It keeps
    # the slopes finite for the terms that seldom or never change within a unit.
    of_all_rows = within.T @ within + np.eye(within.shape[1])

    fold = max(codes, key=np.max) % SLOPE_FOLDS
    residuals = np.empty(len(y))
    for number in np.unique(fold):
        rows = fold == number
        gram = of_all_rows - within[rows].T @ within[rows]
        slopes = np.linalg.solve(gram[:-1, :-1], gram[-1, :-1])
        residuals[rows] = centred[rows, -1] - centred[rows, :-1] @ slopes
    return residuals


def _from_other_rows(values: Array, codes: Array) -> Array:
    """The mean of the other rows with the same label, shrunk to zero as a random effect would be.

    For m other rows, the factor is m / (m + 1/ρ). Here ρ is the variance between labels divided by
    the variance within them.
    """
    others = np.bincount(codes)[codes] - 1
    sums = np.bincount(codes, values)[codes] - values
    variance_ratio = Sampled(cluster=codes).between(values)
    return sums * variance_ratio / (others * variance_ratio + 1)


def _codes(unit: pd.Series, t: Array) -> Array:
    codes, labels = pd.factorize(unit)
    if len(labels) > MOST_DISTINCT_SHARE * len(t):
        raise InputError(
            f"Control {unit.name!r} holds {len(labels):,} different labels in {len(t):,} rows, so "
            "it looks like an identifier of rows. A fixed effect needs labels that repeat. Leave "
            "it out or group its labels. If it should be numbers, correct it. If it holds dates, "
            "write them as year-month-day, and do not name it as cluster."
        )
    if np.allclose(t, _means(t[:, None], codes)[:, 0]):
        raise InputError(
            f"The dose never changes within a label of {unit.name!r}, so its fixed effects would "
            "leave nothing to compare. Give it as cluster, and not as a control. That does not "
            "adjust for how its groups differ, so add controls that describe them. If its labels "
            "are dates, convert them with pd.to_datetime and keep them as a control too."
        )
    return codes


def _means(values: Array, codes: Array) -> Array:
    return pd.DataFrame(values).groupby(codes).mean().to_numpy()[codes]


def _effects(values: Array, codes: list[Array]) -> list[Array]:
    """Each set of labels' part in each column, by alternating projections."""
    parts, rest = [0 * values for _ in codes], values
    for _ in range(SWEEPS if len(codes) > 1 else 1):
        for part, code in zip(parts, codes):
            part += (step := _means(rest, code))
            rest = rest - step
        if np.all(step.std(axis=0) <= 1e-6 * values.std(axis=0)):
            break
    return parts

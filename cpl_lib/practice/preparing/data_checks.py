"""Checks of the user's table itself. Each returns a list of warnings, which may be empty."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import as_numbers, find_column, is_categorical, try_numbers
from cpl_lib.tables.fixed_effects import MOST_INDICATORS
from cpl_lib.tables.labels import design_columns
from cpl_lib.tables.sample import Sample

MANY_DROPPED = 0.1  # as a share of the rows
FALSE_ALARM_RATE = 0.01  # of finding that some column differs, when rows are dropped at random
SMALLEST_SHIFT = 0.02  # of a column's mean, in its standard deviations, that is worth a warning
FEWEST_EXPECTED = 5  # rows with a label among those dropped, for a normal test of its share
MOST_NAMED = 4

EXACT_SHARE = 0.999  # of the dose's variance. It is below 1 to allow for rounding
MOST_ROWS = 5000  # that are examined for a determined dose
TOTAL_COST_CORRELATION = 0.7


def check_dropped_rows(
    columns: Sequence[pd.Series], kept: Array, dropped: Array, can_impute: bool
) -> list[str]:
    """Whether many rows were dropped for missing values, or the dropped rows differ from the rest.

    `kept` and `dropped` hold positions in the columns.
    """
    if len(dropped) == 0:
        return []
    total = len(kept) + len(dropped)
    differing = _differing(columns, kept, dropped)
    if len(dropped) < MANY_DROPPED * total and not differing:
        return []

    counts = {each.name: each.iloc[dropped].isna().sum() for each in columns}
    lacking = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    sentences = [
        f"{len(dropped):,} of {total:,} rows ({len(dropped) / total:.0%}) were dropped for missing "
        f"values in {_listed(lacking)}."
    ]
    if differing:
        sentences.append(
            f"The dropped rows differ from the rest in {_listed(differing)}, so the rule and its "
            "value describe only the units that remain, and not the whole population."
        )
    else:
        sentences.append("That loses precision, and the units that remain may not be typical.")
    if can_impute:
        sentences.append(
            "Set missing='impute' to keep the rows that lack a covariate, a control or the outcome."
        )
    else:
        sentences.append("Those values cannot be imputed. Recover them if you can.")
    return [" ".join(sentences)]


def check_determined_dose(data: pd.DataFrame, sample: Sample, features: Sequence[str]) -> list[str]:
    """Whether some columns give the dose exactly, by a sum, by a product, or one by itself."""
    scales = sample.scales
    rows = data.iloc[sample.rows[:: math.ceil(sample.n / MOST_ROWS)]]
    doses = as_numbers(find_column(rows, scales.treatment.name))
    columns = [find_column(rows, name) for name in features]
    columns = [each for each in columns if each.dtype.kind != "M" and each.nunique() > 1]
    numbers = {each.name: as_numbers(each) for each in columns if not is_categorical(each)}
    few_labels = [each for each in columns if each.nunique() <= MOST_INDICATORS]
    labels = {each.name: design_columns(each).to_numpy() for each in few_labels}

    treated = doses > 0
    positive = {name: each[treated] for name, each in numbers.items() if (each[treated] > 0).all()}
    ranks = stats.rankdata(doses)
    attempts = [({name: stats.rankdata(each)}, ranks) for name, each in numbers.items()]
    attempts.append((labels | numbers, doses))
    attempts.append(
        ({name: np.log(each) for name, each in positive.items()}, np.log(doses[treated]))
    )
    for regressors, target in attempts:
        if names := _determining(regressors, target):
            return [_determined(names, scales.cost_column, scales.treatment.name)]

    cost = numbers.get(scales.cost_column)
    if cost is not None and np.corrcoef(stats.rankdata(cost), ranks)[0, 1] > TOTAL_COST_CORRELATION:
        return [
            f"The cost {scales.cost_column!r} rises so closely with the dose that it may have been "
            f"computed from it. If so, the rule and its value are wrong. {_COST_PER_UNIT}"
        ]
    return []


_COST_PER_UNIT = (
    "`cost` must be the cost of one unit of dose, and not a total: divide a total by the dose."
)


def _determined(names: list[str], cost_column: str | None, treatment: str) -> str:
    remedy = "Leave out the column that was computed from the dose, or that is its consequence."
    return (
        f"The dose {treatment!r} is determined exactly by {_listed(names)}. The dose never varies "
        "while those values are held fixed, so its effect cannot be estimated. Neither the rule "
        "nor its value can be trusted. "
        f"{_COST_PER_UNIT if cost_column in names else remedy}"
    )


def _determining(regressors: dict[str, Array], target: Array) -> list[str]:
    """Names whose linear regression fits the target exactly, and all are needed; or else none."""

    def fits(names: list[str]) -> bool:
        matrix = np.column_stack([np.ones(len(target)), *(regressors[name] for name in names)])
        if len(target) < 2 * matrix.shape[1] + 10 or np.ptp(target) == 0:
            return False
        matrix[:, 1:] = (matrix - matrix.mean(axis=0))[:, 1:] / (matrix.std(axis=0)[1:] + 1e-300)
        residuals = target - matrix @ np.linalg.lstsq(matrix, target, rcond=None)[0]
        return bool(residuals.var() < (1 - EXACT_SHARE) * target.var())

    names = list(regressors)
    if not names or not fits(names):
        return []
    for name in list(names):
        others = [each for each in names if each != name]
        if fits(others):
            names = others
    return names


def _differing(columns: Sequence[pd.Series], kept: Array, dropped: Array) -> list[str]:
    """The columns whose mean, or whose share of some label, differs between the two sets."""
    differences = []
    for column in columns:
        smallest_share = FEWEST_EXPECTED / min(len(kept), len(dropped))
        values = _comparable(column.iloc[np.concatenate([kept, dropped])], smallest_share)
        stayed = values.iloc[: len(kept)]
        left = values.iloc[len(kept) :]
        gap = (left.mean() - stayed.mean()).abs() / values.std()
        statistics = gap / np.sqrt(1 / left.count() + 1 / stayed.count())
        shifts = gap * len(dropped) / len(values)
        differences += [(column.name, *each) for each in zip(statistics, shifts)]

    critical_value = stats.norm.isf(FALSE_ALARM_RATE / 2 / max(len(differences), 1))
    clear = [each for each in differences if each[1] > critical_value and each[2] > SMALLEST_SHIFT]
    return list(dict.fromkeys(name for name, _, _ in sorted(clear, key=lambda each: -each[1])))


def _comparable(column: pd.Series, smallest_share: float) -> pd.DataFrame:
    """A column as its ranks, or as an indicator for each common label. It is NaN where missing."""
    column = column.reset_index(drop=True)
    if column.dtype.kind == "M":
        return column.rank().to_frame()
    if column.nunique() > 2 and not is_categorical(column.dropna()):
        return try_numbers(column).rank().to_frame()
    shares = column.value_counts(normalize=True)
    common = shares.index[shares.between(smallest_share, 1 - smallest_share)]
    indicators = [column.isin([label]).astype(float).where(column.notna()) for label in common]
    return pd.DataFrame(dict(enumerate(indicators)), column.index)


def _listed(names: Sequence[object]) -> str:
    shown = [repr(name) for name in names[:MOST_NAMED]]
    if len(names) > MOST_NAMED:
        shown.append(f"{len(names) - MOST_NAMED} more columns")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"

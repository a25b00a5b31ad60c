"""Columns of labels: as indicators for the nuisance models, and for a rule."""

import pandas as pd

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import Axis, as_numbers, is_categorical, try_numbers

MOST_LABELS, ALWAYS_FEW, ROWS_A_LABEL = 200, 60, 20
MOST_IN_RULE, RARE = 30, 20  # labels, and rows


def design_columns(column: pd.Series) -> pd.DataFrame:
    """Numbers as they are; labels as one indicator a level, in order of first appearance."""
    if not is_categorical(column):
        return pd.DataFrame({column.name: as_numbers(column)})
    codes, levels = pd.factorize(column)
    n = len(column)
    if len(levels) > min(MOST_LABELS, n // 2, max(ALWAYS_FEW, n // ROWS_A_LABEL)):
        raise InputError(
            f"Column {column.name!r} holds {len(levels):,} different labels in {n:,} rows, so it "
            "looks like an identifier, which a rule cannot use. Group its labels, or move it to "
            "controls, where it is a fixed effect or a date. If it should be numbers, correct it."
        )
    return pd.DataFrame({f"{column.name}={v}": 1.0 * (codes == j) for j, v in enumerate(levels)})


def covariate_axes(column: pd.Series) -> list[Axis]:
    """One axis; or, for labels with no order, an indicator for each but the most common.

    A rare label has none, and so gets what the most common gets.
    """
    name, ordered = str(column.name), getattr(column.dtype, "ordered", False)
    if ordered or column.nunique() <= 2 or not is_categorical(column):
        return [Axis.of_covariate(column)]
    text = column[try_numbers(column).isna().to_numpy()]
    if 0 < len(text) < len(column) / 10:
        raise InputError(
            f"Covariate {name!r} is mostly numbers, but holds text such as {brief(text.iloc[0])}. "
            "Correct those values or mark them as missing."
        )
    design_columns(column)  # refuses an identifier
    counts = (
        column.astype(str).value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    common = counts.index[counts >= RARE]
    if not 2 <= len(common) <= MOST_IN_RULE:
        raise InputError(
            f"Covariate {name!r} has {len(common)} labels with at least {RARE} rows each, and a "
            f"rule needs from 2 to {MOST_IN_RULE}. Group its labels, or move it to controls."
        )
    seen = tuple(counts.index)
    return [
        Axis(name, 0.0, 1.0, (f"not {label}", label), False, label=label, seen=seen)
        for label in sorted(common[1:])
    ]

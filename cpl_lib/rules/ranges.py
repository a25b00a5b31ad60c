"""Warnings about new rows whose covariates are unlike those that a rule was learned on."""

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import brief
from cpl_lib.tables.columns import Axis, Scales, as_numbers, find_column

# These constants are judgements about a column's largest value, and affect only a warning.
CLEARLY_PERCENT = 5  # if it was at least this, new values that are all at most 1 are suspect
MOST_PERCENT = 1000  # if it was more, the column did not hold percentages
FEW_ROWS = 3


def range_warnings(data: pd.DataFrame, scales: Scales, used: list[int]) -> list[str]:
    """`used` holds the positions of the covariates that the rule depends on.

    Among many covariates most units are extreme in one, so an unused covariate counts only if it
    alone puts most of them outside.
    """
    found = []
    outside = np.zeros(len(data), dtype=bool)
    ranges = []
    for position, axis in enumerate(scales.covariates):
        if axis.levels:
            continue
        values = as_numbers(find_column(data, axis.name))
        if position in used:
            found += _other_scale(values[~np.isnan(values)], axis)
        beyond = (values < axis.low) | (values > axis.high)
        if beyond.sum() > (0 if position in used else len(data) / 2):
            outside |= beyond
            ranges.append(f"{beyond.sum():,} have {brief(axis.name)} outside {_span(axis)}")
    if outside.sum() > len(data) / 2:
        found.append(
            f"{outside.sum():,} of {len(data):,} people lie outside the range that the rule "
            f"was fitted on, and count as at its nearest end: {'; '.join(ranges)}. Check the "
            "units, or learn the rule on people like these."
        )
    return found


def _other_scale(values: Array, axis: Axis) -> list[str]:
    """A warning, if the rule had percentages and these look like shares, or the reverse.

    Shares can lie inside a range such as 0 to 100, so no check of the range would find them.
    """

    def mostly_inside(candidates: Array) -> bool:
        return bool(np.mean((candidates >= axis.low) & (candidates <= axis.high)) >= 0.5)

    not_zero = values[values != 0]
    if not len(not_zero):
        return []
    largest_then = max(abs(axis.low), abs(axis.high))
    largest_now = np.abs(values).max()
    largest_share = largest_then / 50  # twice what the rule's largest value would be as a share
    if largest_then >= CLEARLY_PERCENT:
        largest_share = max(largest_share, 1)
    are_tiny = largest_now <= largest_share and bool((values % 1).any())
    # A few small values are no surprise in a column that never exceeded 1.
    were_percent = largest_then <= MOST_PERCENT and (largest_then > 1 or len(not_zero) > FEW_ROWS)
    were_shares = largest_then <= MOST_PERCENT / 100
    if were_percent and are_tiny and mostly_inside(100 * not_zero):
        remedy = "multiply the column by 100"
    elif were_shares and not mostly_inside(not_zero) and mostly_inside(not_zero / 100):
        if largest_now < 10 * largest_then:  # they may just lie beyond the range
            return []
        remedy = "divide the column by 100"
    else:
        return []
    return [
        f"Column {brief(axis.name)} seems to be on another scale than in the rule's data, so the "
        f"doses may be wrong. It ran from {_span(axis)} when the rule was learned, and here it "
        f"runs from {values.min():.6g} to {values.max():.6g}. A cell shown as 45% is read as 45 "
        f"from a CSV file, and as 0.45 from a workbook. If that is the cause, {remedy}."
    ]


def _span(axis: Axis) -> str:
    return f"{axis.low:.6g} to {axis.high:.6g}"

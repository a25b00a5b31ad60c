"""Limits on the dose that differ between units.

A user's limits come from columns of the table. The limits of support come from the covariates, by
`Region`. An array of limits has shape (n, 2), and holds each row's lowest and highest dose in the
treatment's units, with ±inf for no limit.
"""

from typing import Protocol

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.columns import (
    Axis,
    Scales,
    as_numbers,
    find_column,
    refuse_missing,
    try_numbers,
)


class LimitedRows(Protocol):
    """A sample, or its scores."""

    @property
    def x(self) -> Array: ...

    @property
    def scales(self) -> Scales: ...

    @property
    def limits(self) -> Array | None: ...


def read_limits(data: pd.DataFrame, scales: Scales) -> Array | None:
    """The user's limits for these rows, or None if no column sets any."""
    if not any(scales.limit_columns):
        return None
    limits = np.tile([-np.inf, np.inf], (len(data), 1))
    for end, name in enumerate(scales.limit_columns):
        if name is not None:
            column = find_column(data, name)
            refuse_missing([column], "Fill in each unit's limit, with inf or -inf for no limit.")
            numbers = try_numbers(column).to_numpy()
            is_infinite = np.isinf(numbers)
            limits[:, end] = np.where(is_infinite, numbers, as_numbers(column.mask(is_infinite)))
    return limits


def has_no_dose(limits: Array, scales: Scales) -> Array:
    """Whether each row's limits exclude every dose that the user allows."""
    if scales.treatment.only:
        low, high = _inner_ends(limits, scales.treatment)
        return low > high
    lowest, highest = scales.common_limits
    return np.maximum(limits[:, 0], lowest) > np.minimum(limits[:, 1], highest)


def require_some_dose(limits: Array | None, scales: Scales) -> None:
    if limits is None or not (impossible := has_no_dose(limits, scales)).any():
        return
    names = " and ".join(repr(name) for name in scales.limit_columns if name)
    allowed = "dose_levels" if scales.treatment.only else "allowed_doses"
    raise InputError(
        f"In {impossible.sum():,} rows, the limits in {names} leave no dose that {allowed} "
        f"permits. Correct those limits, remove those rows, or widen {allowed}."
    )


def tightened(limits: Array, dose: Axis) -> Array:
    """Each row's lowest and highest allowed dose within its limits.

    If its limits hold no allowed dose, they are returned as they are, since they take precedence.
    """
    low, high = _inner_ends(limits, dose)
    return np.where((low <= high)[:, None], np.column_stack([low, high]), limits)


def within(doses: Array, limits: Array | None, dose: Axis) -> Array:
    """Doses on [0, 1], each moved within its row's limits. The last axis has an entry a row."""
    if limits is None:
        return doses
    low, high = dose.to_unit(tightened(limits, dose).clip(dose.low, dose.high)).T
    return np.clip(doses, low, high)


def support_limits(x: Array, scales: Scales) -> Array | None:
    """The limits of the region that each row of x lies in, or None if there are no regions."""
    if not scales.support:
        return None
    limits = np.tile([-np.inf, np.inf], (len(x), 1))
    for region in scales.support:
        limits[region.holds(x)] = region.limits
    return limits


def feasible(doses: Array, rows: LimitedRows) -> Array:
    """Doses on [0, 1], moved within each row's support, and then within the user's limits."""
    dose = rows.scales.treatment
    supported = within(doses, support_limits(rows.x, rows.scales), dose)
    return within(supported, rows.limits, dose)


def _inner_ends(limits: Array, dose: Axis) -> tuple[Array, Array]:
    """The first allowed dose from each lower limit up, and the last from each upper limit down."""
    starts, ends = np.transpose(dose.allowed or ((dose.low, dose.high),))
    low = limits[:, :1]
    high = limits[:, 1:]
    first = np.where(ends >= low, np.maximum(starts, low), np.inf).min(axis=1)
    last = np.where(starts <= high, np.minimum(ends, high), -np.inf).max(axis=1)
    return first, last

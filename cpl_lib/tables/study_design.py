"""The columns and settings that say how a study was sampled, and what limits its rule."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array, snap
from cpl_lib.support.errors import InputError, brief, require_between
from cpl_lib.tables.columns import Axis, as_numbers, find_column
from cpl_lib.tables.unit_limits import tightened

LEAST_CLUSTERS = 10
# As shares of the dose's range.
LEVEL_SLACK = 0.05  # a level may lie this far outside the observed doses
ROUNDING = 1e-6  # a file may hold 0.1 in single precision


def named_column(data: pd.DataFrame, setting: str, name: Any) -> pd.Series | None:
    if name is None:
        return None
    if not pd.api.types.is_scalar(name) or isinstance(name, bool):
        raise InputError(
            f"{setting}={brief(name)}: put the values in a column of the table, and give its name."
        )
    return find_column(data, name)


def counted_rows(weights: pd.Series) -> Array:
    """Which rows have a weight above zero."""
    values = as_numbers(weights)
    if negative := int(np.sum(values < 0)):
        raise InputError(
            f"The weights in {weights.name!r} are negative in {negative} rows. "
            "Correct or remove them."
        )
    return values > 0


def relative_weights(weights: pd.Series) -> Array | None:
    """Rounded, so that their scale cannot matter. Equal weights are no weights."""
    values = as_numbers(weights)
    return np.maximum(snap(values / values.mean(), 24), 2.0**-24) if np.ptp(values) else None


def cluster_codes(cluster: pd.Series) -> Array | None:
    codes, labels = pd.factorize(cluster)
    if len(labels) < LEAST_CLUSTERS:
        raise InputError(
            f"cluster={cluster.name!r} has {len(labels)} clusters, and the search needs at least "
            f"{LEAST_CLUSTERS}. Give the column as a control instead, which adjusts for each "
            "group's level. Use a finer grouping only if the finer groups are independent."
        )
    return codes if len(labels) < len(codes) else None


def split_limits(data: pd.DataFrame, allowed_doses: Any) -> tuple[Any, list[pd.Series | None]]:
    """The pair with None for each end that names a column, and the column of each end or None."""
    if allowed_doses is None:
        return None, [None, None]
    if not isinstance(allowed_doses, list | tuple | np.ndarray) or len(allowed_doses) != 2:
        raise InputError(f"allowed_doses={brief(allowed_doses)}: give a pair (lowest, highest).")
    numbers = [None if isinstance(end, str) else end for end in allowed_doses]
    columns = [find_column(data, end) if isinstance(end, str) else None for end in allowed_doses]
    return numbers, columns


def limited(dose: Axis, allowed_doses: Any) -> Axis:
    """The axis, allowing only those of its stretches that lie within the given pair of numbers."""
    if allowed_doses is None:
        return dose
    low, high = (
        end if each is None else each for each, end in zip(allowed_doses, (-np.inf, np.inf))
    )
    if low != -np.inf:
        require_between("allowed_doses[0]", low)
    if high != np.inf:
        require_between("allowed_doses[1]", high, low)
    stretches = dose.allowed or ((dose.low, dose.high),)
    kept = [
        (float(max(a, low)), float(min(b, high))) for a, b in stretches if a <= high and b >= low
    ]
    if not kept:
        covered = " and ".join(f"{a:g} to {b:g}" for a, b in stretches)
        raise InputError(
            f"allowed_doses=({low:g}, {high:g}) holds none of the doses that the data cover, which "
            f"are {covered}. Widen it."
        )
    return replace(dose, allowed=tuple(kept))


def checked_levels(dose_levels: Any) -> Array | None:
    """The distinct levels, in increasing order."""
    if dose_levels is None:
        return None
    if not pd.api.types.is_list_like(dose_levels) or not len(given := list(dose_levels)):
        raise InputError(
            f"dose_levels={brief(dose_levels)}: list the doses that may be given, as in [0, 5, 10]."
        )
    for each in given:
        require_between("each of dose_levels", each)
    return np.unique(np.array(given, dtype=float))


def reaching(dose: Axis, levels: Array | None) -> Axis:
    """The axis, widened to hold any level that lies just outside it."""
    if levels is None:
        return dose
    distances = np.abs(levels - levels.clip(dose.low, dose.high)) / dose.width
    if distances.max() > LEVEL_SLACK:
        raise InputError(
            f"dose_levels has {levels[distances.argmax()]:g}, but {dose.name!r} runs only from "
            f"{dose.low:g} to {dose.high:g} in the data, which say nothing of that dose. Leave it "
            "out."
        )
    ends = [dose.low, dose.high, *levels[distances > ROUNDING]]
    return replace(dose, low=float(min(ends)), high=float(max(ends)))


def at_levels(dose: Axis, levels: Array | None) -> Axis:
    """The axis, allowing only those of these doses that it allowed before."""
    if levels is None:
        return dose
    slack = ROUNDING * dose.width
    if not len(levels := levels[np.abs(dose.nearest_allowed(levels) - levels) <= slack]):
        raise InputError("None of dose_levels lies within allowed_doses. Give only one of the two.")
    return replace(dose, allowed=tuple((each, each) for each in levels.tolist()))


def require_affordable(
    dose: Axis, budget: float | None, limits: Array | None = None, weights: Array | None = None
) -> None:
    """`limits` holds each row's own lowest and highest dose, if columns set them."""
    if budget is None:
        return
    require_between("budget", budget)
    least = dose.least
    which = "the least dose that the rule may give"
    if limits is not None and limits[:, 0].max() > least:
        least = float(np.average(tightened(limits, dose)[:, 0].clip(dose.low), weights=weights))
        which = "the mean of the units' lowest allowed doses"
    if budget < least:
        raise InputError(
            f"budget={budget:g} is below {which}, which is "
            f"{least:g}. It caps the mean of {dose.name!r}: raise it."
        )

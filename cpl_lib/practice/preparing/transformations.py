"""Scales for skewed columns, and the ranges in which the data support a rule."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis, as_numbers, find_column
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.study_design import limited, require_affordable

# The gain in log-likelihood, for each row, that a transformation must bring. A log-normal column
# reaches it when the standard deviation of its logarithm is about 1/3.
SMALLEST_GAIN = 0.08
FEWEST_VALUES = 8  # a column with fewer distinct values is never transformed
MOST_ROWS = 5000  # a longer column is represented by evenly spaced quantiles

# A tail is the outer TAIL_SHARE of the rows, or the outer TAIL_ROWS rows if that is more. It is
# thin if its share of the range is over THIN_TAIL_RATIO times its share of the rows.
TAIL_SHARE = 0.005
TAIL_ROWS = 5
THIN_TAIL_RATIO = 4

# A gap is an interval with no observed dose that covers over GAP_SHARE of the range. It must also
# be GAP_RATIO times the median step between doses, so that whole numbers do not count as gaps.
GAP_SHARE = 0.1
GAP_RATIO = 3
POINT_MASS_SHARE = 0.05  # of the rows: a dose that fewer have is never a point mass
POINT_MASS_RATIO = 3


def find_transformation(values: Array) -> tuple[float, ...]:
    """The (c, s) for which asinh((v - c)/s) is closest to normal, or () if v is close enough.

    Far from c this transformation is a logarithm. The criterion is Box and Cox's: the normal
    log-likelihood of the transformed values, plus the log of the Jacobian.
    """
    step = math.ceil(len(values) / MOST_ROWS)
    values = np.sort(values)[::step]
    if len(np.unique(values)) < FEWEST_VALUES:
        return ()

    best_gain = SMALLEST_GAIN
    best: tuple[float, ...] = ()
    for centre in (values[0], np.median(values), values[-1]):
        # A point mass at c would make the likelihood unbounded as s shrinks, so it is left out.
        deviations = values[values != centre] - centre
        for scale in np.quantile(np.abs(deviations), [0.1, 0.3, 0.6, 0.9]):
            transformed_values = np.arcsinh(deviations / scale)
            log_jacobian = -np.log(np.hypot(deviations, scale)).mean()
            gain = np.log(deviations.std() / transformed_values.std()) + log_jacobian
            if gain > best_gain + 1e-9:
                best_gain = gain
                best = (float(centre), float(scale))
    return best


def find_point_mass(values: Array) -> float | None:
    """The lowest or the highest value, if far more rows have it than have any other value."""
    distinct, counts = np.unique(values, return_counts=True)
    mode = int(counts.argmax())
    if len(distinct) <= 2 or mode not in (0, len(distinct) - 1):
        return None
    next_largest_count = np.delete(counts, mode).max()
    threshold = max(POINT_MASS_SHARE * len(values), POINT_MASS_RATIO * next_largest_count)
    return float(distinct[mode]) if counts[mode] > threshold else None


def without_sparse_tails(values: Array, axis: Axis) -> tuple[float, float]:
    """The lowest and the highest value, after leaving out a thin tail at either end."""
    values = np.sort(values)
    tail_rows = max(TAIL_ROWS, int(TAIL_SHARE * len(values)))
    extremes = values[[0, -1]]
    tail_starts = values[[tail_rows, -1 - tail_rows]]
    tail_lengths = np.abs(axis.to_unit(tail_starts) - axis.to_unit(extremes))
    is_thin = tail_lengths > THIN_TAIL_RATIO * tail_rows / len(values)
    low, high = np.where(is_thin, tail_starts, extremes)
    if low >= high:
        low, high = extremes
    return float(low), float(high)


def covariate_axis(axis: Axis, values: Array) -> Axis:
    """The axis, transformed if it is skewed, and cut off at thin tails. A rule is flat beyond."""
    if axis.levels:
        return axis
    axis = replace(axis, bend=find_transformation(values))
    low, high = without_sparse_tails(values, axis)
    return replace(axis, low=low, high=high)


def transformed(sample: Sample, data: pd.DataFrame) -> Sample:
    """The sample, with the dose and the covariates on scales that suit their distributions."""
    rows = data.iloc[sample.rows]
    axes = []
    for axis in sample.scales.covariates:
        if not axis.levels:
            axis = covariate_axis(axis, as_numbers(find_column(rows, axis.name)))
        axes.append(axis)
    columns = [axis.encode(find_column(rows, axis.name)) for axis in axes]
    x = np.column_stack(columns) if columns else sample.x

    doses = as_numbers(find_column(rows, sample.scales.treatment.name))
    dose_axis = replace(sample.scales.treatment, bend=find_transformation(doses))
    scales = replace(sample.scales, treatment=dose_axis, covariates=tuple(axes))
    return replace(sample, t=dose_axis.to_unit(doses).clip(0, 1), x=x, scales=scales)


def within_support(sample: Sample, data: pd.DataFrame) -> Sample:
    """The sample, with a rule allowed no dose from a thin tail or from a gap."""
    axis = sample.scales.treatment
    doses = as_numbers(find_column(data, axis.name).iloc[sample.rows])
    low, high = without_sparse_tails(doses, axis)
    distinct = np.unique(doses[(doses >= low) & (doses <= high)])

    steps = np.diff(distinct)
    is_gap = (np.diff(axis.to_unit(distinct)) > GAP_SHARE) & (steps > GAP_RATIO * np.median(steps))
    # The outcome may jump at a common dose of zero. The data say nothing of the doses between that
    # and the next, and a table of scores cannot tell the very smallest doses from zero.
    may_jump = distinct[0] == 0 and np.mean(doses == 0) > POINT_MASS_SHARE
    if may_jump:
        is_gap[0] |= steps[0] > GAP_RATIO * np.median(steps) or find_point_mass(doses) == 0
    starts = distinct[np.append(True, is_gap)]
    ends = distinct[np.append(is_gap, True)]
    if may_jump and is_gap[0]:
        starts[1] = np.clip(axis.from_unit(axis.to_unit(0.0) + CURVE_DOSES[1]), starts[1], ends[1])

    axis = replace(axis, allowed=tuple(zip(starts.tolist(), ends.tolist())))
    axis = limited(axis, sample.scales.allowed_doses)
    require_affordable(axis, sample.scales.budget, sample.limits, sample.survey_weight)
    return replace(sample, scales=replace(sample.scales, treatment=axis))

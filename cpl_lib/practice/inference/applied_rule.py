"""The doses that any form of rule gives to the rows of a table, for `evaluate_policy`."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.practice.nuisances.given import called
from cpl_lib.practice.preparing.preparation import Preparation
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import as_numbers, find_column
from cpl_lib.tables.sample import Sample

# A dose beyond the data is moved to their nearest end. It also counts as unsupported, unless it was
# within this share of the range.
DOSE_SLACK = 0.02
# A rule whose doses have a higher rank correlation with the observed ones may depend on them.
SUSPICIOUS_CORRELATION = 0.9


class SampleDoses(NamedTuple):
    doses: Array | None  # clipped to [0, 1], or None for the status quo
    out_of_range: Array  # whether each was well outside the observed range


class AppliedRule(NamedTuple):
    """A rule's doses, with one entry for each row of the table.

    Attributes
    ----------
    argument
        "rule" or "against".
    doses
        In the treatment's units. A row that is not valued has the mean dose.
    is_status_quo
        Whether they are the observed doses.
    follows_observed
        Whether they are suspiciously close to the observed doses.
    is_control
        Whether to adjust for them, since the rule may depend on a confounder that is not a control.
        A learned rule needs no such adjustment, as its covariates are among the columns already.
    """

    argument: str
    doses: Array
    is_status_quo: bool = False
    follows_observed: bool = False
    is_control: bool = False

    def on(self, sample: Sample) -> SampleDoses:
        if self.is_status_quo:
            return SampleDoses(None, np.zeros(sample.n, dtype=bool))
        axis = sample.scales.treatment
        doses = axis.to_unit(self.doses[sample.rows])
        out_of_range = (doses < -DOSE_SLACK) | (doses > 1 + DOSE_SLACK)
        if sample.mean(out_of_range) > 0.5:
            rule = "rule" if self.argument == "rule" else "other rule"
            raise InputError(
                f"Most of the {rule}'s doses lie outside those of {axis.name!r}, which run from "
                f"{axis.low:g} to {axis.high:g}, so these data cannot value it. Check its units."
            )
        return SampleDoses(np.clip(doses, 0, 1), out_of_range)


def apply_rule(rule: Any, argument: str, data: pd.DataFrame, prepared: Preparation) -> AppliedRule:
    """`data` is the table before any imputation."""
    sample = prepared.everybody()
    try:
        given = _doses_of(rule, argument, data.iloc[sample.rows])
    except InputError:
        if prepared.filling is None:
            raise
        # The rule cannot handle missing values itself.
        given = _doses_of(rule, argument, prepared.data.iloc[sample.rows])
    doses = np.full(len(data), given.mean())
    doses[sample.rows] = given

    observed = as_numbers(find_column(data, sample.scales.treatment.name).iloc[sample.rows])
    if np.array_equal(given, observed):
        return AppliedRule(argument, doses, is_status_quo=True)
    if np.ptp(given) == 0:
        return AppliedRule(argument, doses)
    if abs(pd.Series(given).corr(pd.Series(observed), "spearman")) > SUSPICIOUS_CORRELATION:
        return AppliedRule(argument, doses, follows_observed=True)
    return AppliedRule(argument, doses, is_control=not isinstance(rule, Policy))


def _doses_of(rule: Any, argument: str, rows: pd.DataFrame) -> Array:
    if isinstance(rule, Policy):
        return rule.predict(rows)
    if isinstance(rule, str):
        return as_numbers(find_column(rows, rule))
    if isinstance(rule, Real) and not isinstance(rule, bool) and np.isfinite(float(rule)):
        return np.full(len(rows), float(rule))
    if callable(rule):
        return called(argument, rule, len(rows), rows)
    raise InputError(
        f"{argument}={brief(rule)}: give a fit, a Policy, a function of the table, the name of a "
        "column of doses, or one dose as a number."
    )

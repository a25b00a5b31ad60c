"""From a user's table to the checked arrays that the method works on."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, require_between, require_choice
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.columns import (
    VARIABLE_LABELS,
    Axis,
    Scales,
    as_frame,
    as_numbers,
    find_column,
    lost_words,
    refuse_missing,
)
from cpl_lib.tables.design_matrix import design_matrix, sort_controls
from cpl_lib.tables.labels import covariate_axes
from cpl_lib.tables.outcomes import coded, outcome_coding
from cpl_lib.tables.spellings import merged
from cpl_lib.tables.study_design import (
    at_levels,
    checked_levels,
    cluster_codes,
    counted_rows,
    limited,
    named_column,
    reaching,
    relative_weights,
    require_affordable,
    split_limits,
)
from cpl_lib.tables.unit_limits import read_limits, require_some_dose

MIN_ROWS = 50
MIN_DOSES = 5


@dataclass(frozen=True)
class Sample(Sampled):
    y: Array  # the outcome net of cost, in the user's units, and signed so that higher is better
    t: Array  # the treatment, on [0, 1]
    x: Array  # the rule's covariates, on [0, 1]
    z: Array  # covariates and controls, standardised, for the nuisance models
    z_names: tuple[str, ...]
    rows: Array  # where each row stands in the user's table
    scales: Scales
    price: Array | None = field(default=None, kw_only=True)  # in place of `scales.cost`
    limits: Array | None = field(default=None, kw_only=True)  # the user's: see `unit_limits`
    absorbs_clusters: bool = field(default=False, kw_only=True)  # by a fixed effect in z
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # words made missing, labels merged

    @property
    def n(self) -> int:
        return len(self.y)

    def paid(self, doses: Array) -> Array:
        """The cost of doses on [0, 1]: one list of them, or a row for each person."""
        price = self.scales.cost if self.price is None else self.price[:, None]
        return price * self.scales.treatment.from_unit(doses)

    def covariates_for(self, column: int) -> list[int]:
        """The columns of x that stand for a column of z. A label brings in its whole set."""
        name = self.z_names[column]
        return [
            position
            for position, axis in enumerate(self.scales.covariates)
            if name == axis.name or name in (f"{axis.name}={label}" for label in axis.seen)
        ]

    @property
    def gross(self) -> Array:
        """y before the cost of the dose, which is known and needs no model."""
        return self.y + self.paid(self.t[:, None])[:, 0]


def prepare_sample(
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    controls: Sequence[str] = (),
    cost: float | str = 0.0,
    treatment_range: tuple[float, float] | None = None,
    missing: str = "error",
    also_needed: Sequence[str] = (),
    cluster: str | None = None,
    weights: str | None = None,
    minimise: bool = False,
    budget: float | None = None,
    allowed_doses: tuple[float | str | None, float | str | None] | None = None,
    dose_levels: Sequence[float] | None = None,
    features_from: pd.DataFrame | None = None,
    for_rule: bool = True,
) -> Sample:
    """Check the columns, net the cost off the outcome, and put T and X on [0, 1].

    A row is complete only if it has a value in the `also_needed` columns too. `features_from` is a
    cleaned copy of `data`, from which only the covariates and controls are read. So a column that
    is also the cost, the weight, the cluster or a limit keeps its own values in that role. Without
    `for_rule`, no rule is to be learned, so there need be no covariate, and one that no rule could
    use becomes a control.
    """
    data = as_frame(data)
    require_choice("missing", missing, ["error", "drop"])
    require_choice("minimise", minimise, [True, False])

    # Find the column of each role.
    price = named_column(data, "cost", None if isinstance(cost, Real) else cost)
    if price is None:
        require_between("cost", cost)
    groups = named_column(data, "cluster", cluster)
    counts = named_column(data, "weights", weights)
    limit_numbers, limit_columns = split_limits(data, allowed_doses)
    y = find_column(data, outcome)
    t = find_column(data, treatment)
    used = [find_column(data, name) for name in as_list(covariates)]
    if for_rule and not used:
        raise InputError("covariates is empty. Name at least one column for the rule to use.")
    others = _controls(data, controls, used, implied=[price, *limit_columns])
    _refuse_double_roles([y, t, *used, *others])

    # Keep the complete rows.
    needed = [y, t, *used, *others, *(find_column(data, name) for name in also_needed)]
    needed += [each for each in (groups, counts) if each is not None]
    rows = _usable_rows(needed, missing, counts)
    notes = lost_words(needed)
    cleaned = data if features_from is None else features_from
    used = [merged(find_column(cleaned, each.name).iloc[rows], notes) for each in used]
    others = [merged(find_column(cleaned, each.name).iloc[rows], notes) for each in others]
    if not for_rule:
        is_usable = [_could_be_covariate(each) for each in used]
        others += [each for each, usable in zip(used, is_usable) if not usable]
        used = [each for each, usable in zip(used, is_usable) if usable]
    if groups is not None:
        groups = merged(groups.iloc[rows], notes)
    sorted_controls = sort_controls(others, groups, notes)
    if groups is None and sorted_controls.units:
        # A unit's rows inform each other's estimated effect, so no fold may part them.
        groups = max(sorted_controls.units, key=pd.Series.nunique)

    # Put the dose and the covariates on their scales.
    doses = as_numbers(t.iloc[rows])
    levels = checked_levels(dose_levels)
    observed_axis = reaching(_treatment_axis(str(t.name), doses, treatment_range), levels)
    between = limited(observed_axis, limit_numbers)
    dose_axis = at_levels(between, levels)
    _require_enough_doses(dose_axis, np.unique(doses))
    coding = outcome_coding(y)
    outcomes = as_numbers(coded(y, coding).iloc[rows])
    if np.ptp(outcomes) == 0:
        raise InputError(f"Outcome {y.name!r} is constant. Choose an outcome that varies.")
    axes = [covariate_axes(column) for column in used]
    scales = Scales(
        str(y.name),
        dose_axis,
        tuple(axis for each in axes for axis in each),
        float(cost) if price is None else 0.0,
        cost_column=_name_of(price),
        minimise=bool(minimise),
        allowed_doses=between.allowed[0] if between.allowed else None,
        cluster=_name_of(groups),
        weights=_name_of(counts),
        limit_columns=(_name_of(limit_columns[0]), _name_of(limit_columns[1])),
        limit_numbers=_finite_ends(limit_numbers),
        outcome_coding=coding,
        variable_labels=_variable_labels(data, [y, t, *used]),
    )
    limits = read_limits(data.iloc[rows], scales)
    require_some_dose(limits, scales)
    survey_weight = None if counts is None else relative_weights(counts.iloc[rows])
    require_affordable(dose_axis, budget, limits, survey_weight)

    on_unit = dose_axis.to_unit(doses)
    x = [axis.encode(column) for each, column in zip(axes, used) for axis in each]
    design = design_matrix(used, axes, sorted_controls, outcomes, on_unit)
    prices = None if price is None else as_numbers(price.iloc[rows])
    return Sample(
        y=scales.sign * outcomes - (scales.cost if prices is None else prices) * doses,
        t=on_unit,
        x=np.column_stack(x) if x else np.empty((len(rows), 0)),
        z=np.ascontiguousarray(design),
        z_names=tuple(design.columns),
        rows=rows,
        scales=replace(scales, budget=None if budget is None else float(budget)),
        price=prices,
        limits=limits,
        survey_weight=survey_weight,
        cluster=None if groups is None else cluster_codes(groups),
        absorbs_clusters=sorted_controls.absorb(groups),
        notes=tuple(dict.fromkeys(notes)),
    )


def _controls(
    data: pd.DataFrame,
    names: Sequence[str],
    covariates: list[pd.Series],
    implied: list[pd.Series | None],
) -> list[pd.Series]:
    """The controls that are not covariates. A cost or a limit is one, as it may move the dose."""
    controls = [find_column(data, name) for name in as_list(names)]
    for column in implied:
        if column is not None and column.name not in {each.name for each in controls}:
            controls.append(column)
    of_covariates = {each.name for each in covariates}
    return [each for each in controls if each.name not in of_covariates]


def _usable_rows(needed: list[pd.Series], missing: str, weights: pd.Series | None) -> Array:
    """The positions of the complete rows that have a weight above zero."""
    if missing == "error":
        remedy = (
            "Fill them in, or drop those rows with missing='drop'. With missing='impute', rows "
            "that lack only covariates, controls or the outcome are kept."
        )
        refuse_missing(needed, remedy)
    rows = np.flatnonzero(np.all([column.notna().to_numpy() for column in needed], axis=0))
    if weights is not None:
        rows = rows[counted_rows(weights.iloc[rows])]
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"Too few rows: {len(rows)} are complete, and the method needs at least {MIN_ROWS}. "
            "Add data. If values are missing, set missing='impute'. Leaving out a control that has "
            "many missing values is safe only if it is no confounder."
        )
    return rows


def _could_be_covariate(column: pd.Series) -> bool:
    try:
        covariate_axes(column)
    except InputError:
        return False
    return True


def _variable_labels(data: pd.DataFrame, columns: list[pd.Series]) -> tuple[tuple[str, str], ...]:
    labels = data.attrs.get(VARIABLE_LABELS, {})
    return tuple(
        (str(each.name), str(labels[each.name])) for each in columns if each.name in labels
    )


def _name_of(column: pd.Series | None) -> str | None:
    return None if column is None else str(column.name)


def _finite_ends(pair: Any) -> tuple[float | None, float | None]:
    ends = [None, None] if pair is None else pair
    low, high = (None if end is None or np.isinf(end) else float(end) for end in ends)
    return low, high


def either_spelling(minimise: Any, minimize: bool | None, default: bool | None) -> Any:
    require_choice("minimize", minimize, [True, False, None])
    if minimize is not None and minimise not in (default, minimize):
        raise InputError("minimise and minimize are one setting, and disagree. Give only one.")
    return minimise if minimize is None else minimize


def as_list(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def _refuse_double_roles(columns: list[pd.Series]) -> None:
    roles = {columns[1].name: " is the treatment and", columns[0].name: " is the outcome and"}
    for name, count in Counter(column.name for column in columns).items():
        if count > 1:
            raise InputError(
                f"Column {name!r}{roles.get(name, '')} is named more than once among the "
                "outcome, treatment, covariates and controls. Give each column one role."
            )


def _require_enough_doses(dose: Axis, arms: Array) -> None:
    """A few arms show no curve between them, so a rule must keep to the arms."""
    if len(arms) >= MIN_DOSES:
        return
    if not dose.only or any(np.abs(arms - each).min() > 1e-6 * dose.width for each in dose.only):
        listed = ", ".join(map("{:.10g}".format, arms))
        kind = "is binary" if len(arms) == 2 else f"has only {len(arms)} values"
        raise InputError(
            f"Treatment {dose.name!r} {kind}, and a dose between them needs at least {MIN_DOSES} "
            f"values. To choose among them, give dose_levels=[{listed}]."
        )


def _treatment_axis(name: str, doses: Array, limits: tuple[float, float] | None) -> Axis:
    if np.ptp(doses) == 0:
        raise InputError(f"Treatment {name!r} is constant. Choose a dose that varies.")
    if limits is None:
        return Axis(name, float(doses.min()), float(doses.max()))
    if np.shape(limits) != (2,):
        raise InputError(f"treatment_range={brief(limits)}: give a pair (lowest, highest).")
    require_between("treatment_range[0]", limits[0])
    require_between("treatment_range[1]", limits[1], limits[0])
    if outside := int(np.sum((doses < limits[0]) | (doses > limits[1]))):
        raise InputError(
            f"{outside} values of {name!r} lie outside treatment_range={tuple(limits)}. "
            "To limit only what the rule may give, use allowed_doses. Or widen the range."
        )
    return Axis(name, float(limits[0]), float(limits[1]))

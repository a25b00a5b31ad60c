"""From a table to a sample, for `learn_policy` and `evaluate_policy` alike."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpl_lib.practice.preparing.data_checks import check_determined_dose, check_dropped_rows
from cpl_lib.practice.preparing.imputation import Filled, filled, names_units, reweighted
from cpl_lib.practice.preparing.outliers import Outliers, without_outliers
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import require_choice
from cpl_lib.tables.columns import find_column, try_numbers, with_column
from cpl_lib.tables.outcomes import Coding, coded, outcome_coding
from cpl_lib.tables.sample import Sample, as_list, prepare_sample
from cpl_lib.tables.study_design import LEVEL_SLACK, named_column, split_limits


class Imputed(NamedTuple):
    """What missing="impute" did."""

    filled_rows: int  # of the sample, in which some covariate or control was filled in
    missing_outcomes: int  # the rows that the weights of the others stand in for


class Prepared(NamedTuple):
    sample: Sample
    features: pd.DataFrame  # the whole table, from which to read the covariates and controls
    outliers: tuple[Outliers, ...]
    imputed: Imputed | None
    determined_dose: list[str]  # warnings
    dropped_rows: list[str]


@dataclass(frozen=True, eq=False)
class Preparation:
    """A table, with any imputed values in it, and the keywords of `prepare_sample`."""

    data: pd.DataFrame
    keywords: dict[str, Any]
    filling: Filled | None  # None, unless missing="impute"
    coding: Coding = ()  # by which the outcome's words were replaced in `data`

    @classmethod
    def of(cls, data: pd.DataFrame, **keywords: Any) -> Self:
        require_choice("missing", keywords["missing"], ["error", "drop", "impute"])
        covariates = as_list(keywords["covariates"])
        controls = as_list(keywords["controls"])
        keywords |= {"covariates": covariates, "controls": controls}
        data = _with_finite_limits(data, keywords["treatment"], keywords.get("allowed_doses"))
        outcome = find_column(data, keywords["outcome"])
        if coding := outcome_coding(outcome):
            data = with_column(data, str(outcome.name), coded(outcome, coding))
        plain = cls(data, keywords, None, coding)
        if keywords["missing"] != "impute":
            return plain

        never = [plain._outcome, *plain._design_columns]
        usable = plain._has_weight & np.all([each.notna() for each in never], axis=0)
        filling = filled(data, covariates, controls, [each.name for each in never], usable)
        changes = {"covariates": filling.covariates, "controls": filling.controls}
        return cls(filling.table, keywords | changes | {"missing": "drop"}, filling, coding)

    @property
    def feature_names(self) -> list[str]:
        return self.keywords["covariates"] + self.keywords["controls"]

    def with_control(self, name: str, values: Array) -> Self:
        """With one more control, under a name that the table does not have."""
        while name in self.data:
            name += "'"
        keywords = self.keywords | {"controls": [*self.keywords["controls"], name]}
        return replace(self, data=with_column(self.data, name, values), keywords=keywords)

    def sample(self, data: pd.DataFrame, **further: Any) -> Sample:
        sample = prepare_sample(data, **self.keywords, **further)
        return replace(sample, scales=replace(sample.scales, outcome_coding=self.coding))

    def everybody(self) -> Sample:
        """The rows that the value is about. Under imputation, they need not have an outcome."""
        outcome = self._outcome
        if self.filling is None or not outcome.hasnans:
            return self.sample(self.data)
        # The outcomes of this sample are never read, so any values that vary will do.
        placeholders = np.arange(len(outcome), dtype=float)
        return self.sample(with_column(self.data, str(outcome.name), placeholders))

    def __call__(self, outliers: str, outlying_outcomes: str | None = None) -> Prepared:
        """`outlying_outcomes` is "trim" or "keep", to override `outliers` for the outcome."""
        sample, features, found = without_outliers(
            self.data, self.sample, self.feature_names, outliers, outlying_outcomes
        )
        columns = [self._outcome, *self._design_columns]
        columns += [find_column(self.data, name) for name in self.feature_names]
        columns = list({each.name: each for each in columns}.values())

        imputed = None
        if self.filling is not None:
            sample, missing_outcomes = self._with_response_weights(sample)
            sample = replace(sample, scales=replace(sample.scales, fills=self.filling.fills))
            imputed = Imputed(int(self.filling.was_filled[sample.rows].sum()), missing_outcomes)
        # Under imputation, a row is not lost for want of its outcome.
        needed = columns if imputed is None else columns[1:]
        is_complete = np.all([each.notna() for each in needed], axis=0)
        kept = np.flatnonzero(is_complete & self._has_weight)
        dropped = np.flatnonzero(~is_complete & self._has_weight)
        can_impute = imputed is None and self._has_imputable_values

        adjusted_for = self.feature_names + sample.scales.implied_controls
        return Prepared(
            sample=sample,
            features=features,
            outliers=found,
            imputed=imputed,
            determined_dose=check_determined_dose(self.data, sample, adjusted_for),
            dropped_rows=check_dropped_rows(needed, kept, dropped, can_impute),
        )

    def _with_response_weights(self, sample: Sample) -> tuple[Sample, int]:
        """The sample, weighted for the rows that lack only the outcome; and their number."""
        outcome = self._outcome
        if not outcome.hasnans:
            return sample, 0
        everybody = self.everybody()
        is_observed = outcome.notna().to_numpy()[everybody.rows]
        if is_observed.all():
            return sample, 0
        return reweighted(sample, everybody, is_observed), int((~is_observed).sum())

    @property
    def _outcome(self) -> pd.Series:
        return find_column(self.data, self.keywords["outcome"])

    @property
    def _design_columns(self) -> list[pd.Series]:
        """The columns that cannot be imputed, since a guess at one would change the question."""
        keywords = self.keywords
        cost = keywords.get("cost")
        columns = [
            find_column(self.data, keywords["treatment"]),
            named_column(self.data, "cost", cost if isinstance(cost, str) else None),
            named_column(self.data, "cluster", keywords["cluster"]),
            named_column(self.data, "weights", keywords["weights"]),
            *split_limits(self.data, keywords.get("allowed_doses"))[1],
            *(find_column(self.data, name) for name in keywords["also_needed"]),
        ]
        return [each for each in columns if each is not None]

    @property
    def _has_imputable_values(self) -> bool:
        covariates = [find_column(self.data, name) for name in self.keywords["covariates"]]
        controls = [find_column(self.data, name) for name in self.keywords["controls"]]
        controls = [each for each in controls if each.hasnans and not names_units(each)]
        never = {each.name for each in self._design_columns}
        columns = [self._outcome, *covariates, *controls]
        return any(each.hasnans and each.name not in never for each in columns)

    @property
    def _has_weight(self) -> Array:
        """False for each row with a weight of zero, which the user has left out on purpose."""
        weights = named_column(self.data, "weights", self.keywords["weights"])
        if weights is None:
            return np.ones(len(self.data), dtype=bool)
        return (try_numbers(weights) != 0).to_numpy()


def _with_finite_limits(data: pd.DataFrame, treatment: str, allowed_doses: Any) -> pd.DataFrame:
    """A limit's column is also a control, so "no limit" becomes a finite one that never binds."""
    for column in split_limits(data, allowed_doses)[1]:
        if column is None or not np.isinf(limits := try_numbers(column)).any():
            continue
        known = pd.concat([limits, try_numbers(find_column(data, treatment))])
        finite = known[np.isfinite(known)]
        margin = LEVEL_SLACK * (finite.max() - finite.min())  # a level may lie beyond the doses
        ends = {-np.inf: finite.min() - margin, np.inf: finite.max() + margin}
        data = with_column(data, str(column.name), column.mask(np.isinf(limits), limits.map(ends)))
    return data

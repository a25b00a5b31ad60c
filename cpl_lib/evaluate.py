"""evaluate_policy: the value of any rule, on any table."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.inference.applied_rule import AppliedRule, SampleDoses, apply_rule
from cpl_lib.practice.inference.best_constant import best_constant_words
from cpl_lib.practice.inference.diagnostics import overlap_warnings
from cpl_lib.practice.inference.reuse import shares_rows
from cpl_lib.practice.inference.value import (
    OVER_OTHER,
    PROPENSITY_FOLDS,
    WELFARE,
    evaluation_score,
    policy_value,
    sensitivity_table,
)
from cpl_lib.practice.nuisances.given import columns_named, given_learners
from cpl_lib.practice.nuisances.propensity import evaluation_bandwidth, fit_propensity
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.practice.preparing.outliers import Outliers, other_way
from cpl_lib.practice.preparing.preparation import Preparation
from cpl_lib.practice.preparing.sampling_checks import (
    check_cluster_confounding,
    check_clusters_near_rule,
    check_determined_outcome,
    check_sampling,
)
from cpl_lib.practice.preparing.transformations import transformed
from cpl_lib.practice.search.adaptive.levels import with_allowed_doses
from cpl_lib.practice.search.memory import explaining_memory_errors, workers_for_value
from cpl_lib.practice.search.settings import outlier_setting
from cpl_lib.results.caveats import reversed_gains
from cpl_lib.results.findings import Findings
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import Scales, as_frame, find_column
from cpl_lib.tables.sample import Sample, as_list, either_spelling

FOLLOWS_OBSERVED_DOSES = (
    "The rule's doses closely follow the observed doses. If the rule is computed from those, its "
    "value rests on the outcome model alone, and the intervals are too narrow. Use a rule that "
    "depends only on what was known before the dose was given."
)
SAME_ROWS = (
    "These rows chose the rule, so this table overstates its value. Use fit.value, which is "
    "estimated on held-out rows, or evaluate the rule on new data."
)
SAME_ROWS_FOR_OTHER = (
    "These rows chose the other rule, so this table understates the gain over it. Compare the two "
    "rules on new data."
)


def evaluate_policy(
    rule: Any,
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    controls: Sequence[str] = (),
    covariates: Sequence[str] = (),
    against: Any = None,
    cost: float | str | None = None,
    minimise: bool | None = None,
    minimize: bool | None = None,
    budget: float | None = None,
    allowed_doses: tuple[float | str | None, float | str | None] | None = None,
    dose_levels: Sequence[float] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    propensity: Any = None,
    outcome_model: Any = None,
    missing: str = "error",
    outliers: str = "auto",
    wild: str = "auto",
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Estimate the welfare of any rule, and its gains, with 95% confidence intervals.

    The estimator is the doubly robust one of `PolicyFit.value`, which docs/default.md describes.
    The rule must not have been chosen on these rows. Any problem that is found is reported as a
    Python warning, with the most serious first.

    Parameters
    ----------
    rule : PolicyFit, Policy, function, str or float
        A learned rule; a function that takes the table and returns a dose for each row; the name
        of a column of doses; or one dose for everybody. Doses are in the treatment's units. A dose
        outside the observed range is valued as the nearest end of it, and counts as unsupported.
    data : DataFrame
        One row for each unit.
    outcome, treatment : str
        The names of the outcome's column and the observed dose's column.
    controls, covariates : list of str, optional
        The columns that adjust for confounding. The two lists differ only in that the outcome model
        selects a covariate's interaction with the dose on weaker evidence than a control's. A
        learned rule's own covariates are added to `covariates`.
    against : optional
        Another rule, in any form that `rule` may have. The two are compared on the same rows, with
        the cost and the direction of the first.
    cost : float or str, optional
        The cost of one unit of dose, or the name of its column. The default is a learned rule's
        own cost, and otherwise 0.
    minimise, minimize : bool, optional
        Whether lower outcomes are better. The default is a learned rule's own setting, and
        otherwise False.
    budget, allowed_doses, dose_levels : optional
        Limits as in `learn_policy`. They apply only to the best constant dose that the rule is
        compared with. The defaults are a learned rule's own limits.
    cluster, weights, propensity, outcome_model, missing, outliers : optional
        As in `learn_policy`. With `missing="impute"`, a rule first receives the table with its
        missing values. If it cannot give every row a dose, it receives the imputed table instead.
    wild : str, optional
        An earlier name of `outliers`.
    seed, n_jobs, progress : optional
        As in `learn_policy`.

    Returns
    -------
    DataFrame
        The rows "welfare", "gain over the status quo" and "gain over the best constant dose". With
        `against`, there is also "gain over the other rule". The columns are these:

        - `estimate`, `se`, `low` and `high`: the estimate, its standard error and its interval.
        - `effective_n`: (Σw)² / Σw², for the weights w behind the rule's welfare. It is the
          number of equally weighted rows that would estimate it as precisely.
        - `unsupported`: the share of rows that get a dose that similar rows rarely had.
        - `robustness_value`: see `PolicyFit.sensitivity`. `to_erase` is its earlier name.
        - `best_constant`: the best constant dose, averaged over the folds.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["skill", "contacts"])
    >>> value = cpl.evaluate_policy(0.6, data, **roles)
    >>> bool(value.low["gain over the status quo"] > 0)
    True
    >>> tailored = lambda table: 0.3 + 0.4 * table.skill
    >>> value = cpl.evaluate_policy(tailored, data, **roles, against=0.6)
    >>> value.index[-1]
    'gain over the other rule'
    """
    outliers = outlier_setting(outliers, wild)
    require_integer("seed", seed, 0)
    data = as_frame(data)
    given = {"rule": rule} if against is None else {"rule": rule, "against": against}
    rules = {
        name: each.policy if isinstance(each, PolicyFit) else each for name, each in given.items()
    }

    objective = {
        "cost": cost,
        "minimise": either_spelling(minimise, minimize, None),
        "budget": budget,
        "allowed_doses": allowed_doses,
        "dose_levels": dose_levels,
    }
    objective = {name: value for name, value in objective.items() if value is not None}
    if isinstance(rules["rule"], Policy):
        objective = _objective_of(rules["rule"].scales) | objective

    covariates = as_list(covariates)
    also_needed = columns_named(propensity, outcome_model)
    for each in rules.values():
        if isinstance(each, Policy):
            covariates += [axis.name for axis in each.scales.given_covariates]
            also_needed += [name for name in each.scales.limit_columns if name]
        elif isinstance(each, str):
            also_needed.append(each)
    preparation = Preparation.of(
        data,
        outcome=outcome,
        treatment=treatment,
        covariates=_distinct(data, covariates),
        controls=_distinct(data, as_list(controls)),
        missing=missing,
        also_needed=also_needed,
        cluster=cluster,
        weights=weights,
        for_rule=False,
        **objective,
    )

    applied = [apply_rule(each, name, data, preparation) for name, each in rules.items()]
    for each in applied:
        if each.is_control:
            preparation = preparation.with_control(f"the doses of `{each.argument}`", each.doses)
    workers = Workers(n_jobs, progress=progress)
    pipeline = _Pipeline(applied, preparation, propensity, outcome_model, seed, workers)
    result = pipeline.evaluate(outliers)

    # Only the user knows whether an outlying outcome is real, so the value is estimated both ways.
    about_outliers = [str(each) for each in result.outliers]
    opposite = other_way(result.outliers, result.sample.scales.outcome, outliers)
    if opposite is not None:
        with contextlib.suppress(InputError):  # the other way may leave too few rows
            other = pipeline.evaluate(outliers, outlying_outcomes=opposite)
            about_outliers = _sign_changes(result.table, other.table, opposite) + about_outliers

    about_rule = [FOLLOWS_OBSERVED_DOSES] if any(each.follows_observed for each in applied) else []
    for each, warning in ((rule, SAME_ROWS), (against, SAME_ROWS_FOR_OTHER)):
        if isinstance(each, PolicyFit) and _was_chosen_on(each, preparation.data, result.sample):
            about_rule.append(warning)

    findings = replace(
        result.findings, outliers=about_outliers, rule_depends_on_these_rows=about_rule
    )
    for text in findings.in_order():
        warnings.warn(text, stacklevel=2)
    return result.table


class _Result(NamedTuple):
    table: pd.DataFrame
    sample: Sample
    outliers: tuple[Outliers, ...]
    findings: Findings


@dataclass(frozen=True, eq=False)
class _Pipeline:
    """The checked arguments of one call."""

    rules: Sequence[AppliedRule]  # the rule, and then any rule that it is compared with
    preparation: Preparation
    propensity: Any
    outcome_model: Any
    seed: int
    workers: Workers

    @explaining_memory_errors()
    def evaluate(self, outliers: str, outlying_outcomes: str | None = None) -> _Result:
        """`outlying_outcomes` is "trim" or "keep", to override `outliers` for the outcome."""
        prepared = self.preparation(outliers, outlying_outcomes)
        remedy = "Evaluate the rule on a random subsample."
        pipeline = replace(self, workers=workers_for_value(prepared.sample, self.workers, remedy))
        data = self.preparation.data
        names = self.preparation.feature_names
        sample = transformed(prepared.sample, prepared.features)
        learners, faults = given_learners(
            data, sample, self.propensity, self.outcome_model, names, prepared.features
        )
        table, findings = pipeline._value(with_allowed_doses(sample, data), learners)
        findings = replace(
            findings,
            determined_dose=prepared.determined_dose,
            dropped_rows=prepared.dropped_rows,
            faulty_propensity=faults,
            determined_outcome=check_determined_outcome(sample),
            sampling=[*check_sampling(sample), *findings.sampling],
            reading=sample.notes,
        )
        return _Result(table, sample, prepared.outliers, findings)

    def _value(self, sample: Sample, learners: Learners) -> tuple[pd.DataFrame, Findings]:
        """The table of estimates, and the warnings that come from the scores."""
        rule, *others = [each.on(sample) for each in self.rules]

        # The user's limits apply only to the best constant dose, and not to the rule.
        limits = sample.scales
        unlimited = replace(limits, treatment=replace(limits.treatment, allowed=()))
        sample = replace(sample, scales=unlimited)

        seed = self.seed
        propensity = fit_propensity(sample, learners.density, PROPENSITY_FOLDS, seed, self.workers)
        fold = evaluation_folds(sample, seed)
        score, constant = evaluation_score(
            sample, learners, fold, seed, self.workers, limits, propensity
        )
        against = [each.doses for each in others]
        evaluation = policy_value(
            score, rule.doses, constant, limits=limits, against=against, seed=seed
        )

        def unsupported(each: SampleDoses) -> Array:
            if each.doses is None:
                return each.out_of_range
            return each.out_of_range | propensity.unsupported(each.doses, bandwidth)

        bandwidth = evaluation_bandwidth(sample)
        robustness_values = sensitivity_table(evaluation, 0.0).robustness_value
        table = evaluation.table.assign(
            effective_n=evaluation.effective_n,
            unsupported=sample.mean(unsupported(rule)),
            to_erase=robustness_values,  # the released name of the next column
            robustness_value=robustness_values,
            best_constant=sample.mean(limits.treatment.from_unit(constant)),
        )
        table.attrs["best constant dose"] = best_constant_words(limits)

        effective_n = table.effective_n[WELFARE]
        overlap = overlap_warnings(
            score.scores, unsupported(rule), effective_n, name_covariate=False
        )
        for other in others:
            table.loc[OVER_OTHER, "unsupported"] = sample.mean(
                unsupported(rule) | unsupported(other)
            )
            found = overlap_warnings(score.scores, unsupported(other), np.inf, name_covariate=False)
            overlap += [f"For the other rule: {each}" for each in found]
        return table, Findings(
            cluster_confounding=check_cluster_confounding(score.scores),
            sampling=check_clusters_near_rule(sample, evaluation.effective_clusters),
            weak_overlap=overlap,
        )


def _distinct(data: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(str(find_column(data, name).name) for name in names))


def _objective_of(scales: Scales) -> dict[str, Any]:
    """The cost, the direction and the limits under which a rule was learned."""
    limits: Any = scales.allowed_doses
    if any(scales.limit_columns):
        limits = [
            name or number for name, number in zip(scales.limit_columns, scales.limit_numbers)
        ]
    return {
        "cost": scales.cost_column or scales.cost,
        "minimise": scales.minimise,
        "budget": scales.budget,
        "allowed_doses": limits,
        "dose_levels": scales.treatment.only or None,
    }


def _was_chosen_on(fit: PolicyFit, data: pd.DataFrame, sample: Sample) -> bool:
    with warnings.catch_warnings(action="ignore"):  # `predict` has already warned of new labels
        x = fit.policy.scales.encode(data.iloc[sample.rows])
    return shares_rows(fit.sample, sample, x)


def _sign_changes(value: pd.DataFrame, other: pd.DataFrame, other_setting: str) -> list[str]:
    """A warning for each gain whose sign depends on how the outcome's outliers are treated."""

    def in_words(gain: pd.Series) -> str:
        return f"{gain.estimate:.3g} (95% interval {gain.low:.3g} to {gain.high:.3g})"

    return [
        f"The outcome's outliers decide the sign of the {name}: it is {in_words(value.loc[name])}, "
        f"and with outliers={other_setting!r} it is {in_words(other.loc[name])}. Find out whether "
        "they are real before you rely on either."
        for name in reversed_gains(value, other)
    ]

"""evaluate_policy: the value of any rule, on any table."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.inference.best_constant import best_constant_words
from cpl_lib.practice.inference.diagnostics import effective_rows, overlap_warnings
from cpl_lib.practice.inference.reuse import shares_rows
from cpl_lib.practice.inference.value import (
    PROPENSITY_FOLDS,
    evaluation_score,
    policy_value,
    sensitivity_table,
)
from cpl_lib.practice.nuisances.given import called, columns_named, given_learners
from cpl_lib.practice.nuisances.propensity import evaluation_bandwidth, fit_propensity
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.practice.preparing.outliers import Outliers, other_way, without_outliers
from cpl_lib.practice.preparing.sampling_checks import (
    check_cluster_confounding,
    check_determined_outcome,
    check_sampling,
)
from cpl_lib.practice.preparing.transformations import transformed
from cpl_lib.practice.search.adaptive.levels import with_allowed_doses
from cpl_lib.practice.search.settings import outlier_setting
from cpl_lib.results.caveats import reversed_gains
from cpl_lib.results.findings import Findings
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, require_integer
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import Scales, as_frame, as_numbers, find_column
from cpl_lib.tables.sample import Sample, as_list, either_spelling, prepare_sample

DOSE_COLUMN = "the rule's doses"
# A dose beyond the data is moved to their nearest end. It also counts as unsupported, unless it was
# within this share of the range.
DOSE_SLACK = 0.02
# A rule whose doses have a higher rank correlation with the observed ones may depend on them.
SUSPICIOUS_CORRELATION = 0.9

FOLLOWS_OBSERVED_DOSES = (
    "The rule's doses closely follow the observed doses. If the rule is computed from those, its "
    "value rests on the outcome model alone, and the intervals are too narrow. Use a rule that "
    "depends only on what was known before the dose was given."
)
SAME_ROWS = (
    "These rows chose the rule, so this table overstates its value. Use fit.value, which is "
    "estimated on held-out rows, or evaluate the rule on new data."
)


def evaluate_policy(
    rule: Any,
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    controls: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cost: float | str | None = None,
    minimise: bool | None = None,
    minimize: bool | None = None,
    budget: float | None = None,
    allowed_doses: tuple[float, float] | None = None,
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
        The columns that adjust for confounding. The two lists play the same role here. A learned
        rule's own covariates are added to them.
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
        As in `learn_policy`.
    wild : str, optional
        An earlier name of `outliers`.
    seed, n_jobs, progress : optional
        As in `learn_policy`.

    Returns
    -------
    DataFrame
        The rows "welfare", "gain over the status quo" and "gain over the best constant dose", with
        these columns:

        - `estimate`, `se`, `low` and `high`: the estimate, its standard error and its interval.
        - `effective_n`: the effective number of rows whose dose was near the rule's.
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
    >>> value = cpl.evaluate_policy(lambda table: 0.3 + 0.4 * table.skill, data, **roles)
    """
    outliers = outlier_setting(outliers, wild)
    require_integer("seed", seed, 0)
    data = as_frame(data)
    policy = rule.policy if isinstance(rule, PolicyFit) else rule

    features = as_list(covariates) + as_list(controls)
    objective = {
        "cost": cost,
        "minimise": either_spelling(minimise, minimize, None),
        "budget": budget,
        "allowed_doses": allowed_doses,
        "dose_levels": dose_levels,
    }
    objective = {name: value for name, value in objective.items() if value is not None}
    if isinstance(policy, Policy):
        features += [axis.name for axis in policy.scales.covariates]
        objective = _objective_of(policy.scales) | objective
    features = list(dict.fromkeys(str(find_column(data, name).name) for name in features))

    also_needed = columns_named(propensity, outcome_model)
    if isinstance(rule, str):
        also_needed.append(rule)
    prepare = functools.partial(
        prepare_sample,
        outcome=outcome,
        treatment=treatment,
        covariates=[DOSE_COLUMN],
        controls=features,
        missing=missing,
        also_needed=also_needed,
        cluster=cluster,
        weights=weights,
        **objective,
    )
    applied = _apply_rule(policy, data, treatment, prepare, seed)
    workers = Workers(n_jobs, progress=progress)
    pipeline = _Pipeline(applied, prepare, features, propensity, outcome_model, seed, workers)
    result = pipeline.evaluate(outliers)

    # Only the user knows whether an outlying outcome is real, so the value is estimated both ways.
    about_outliers = [str(each) for each in result.outliers]
    opposite = other_way(result.outliers, result.sample.scales.outcome, outliers)
    if opposite is not None:
        with contextlib.suppress(InputError):  # the other way may leave too few rows
            other = pipeline.evaluate(outliers, outlying_outcomes=opposite)
            about_outliers = _sign_changes(result.table, other.table, opposite) + about_outliers

    about_rule = [FOLLOWS_OBSERVED_DOSES] if applied.follows_observed else []
    if isinstance(rule, PolicyFit) and _was_chosen_on(rule, data, result.sample):
        about_rule.append(SAME_ROWS)

    findings = replace(
        result.findings, outliers=about_outliers, rule_depends_on_these_rows=about_rule
    )
    for text in findings.in_order():
        warnings.warn(text, stacklevel=2)
    return result.table


class _AppliedRule(NamedTuple):
    table: pd.DataFrame  # the user's table, with DOSE_COLUMN added
    doses: Array | None  # for each row of it, in the treatment's units; None for the status quo
    follows_observed: bool


class _Result(NamedTuple):
    table: pd.DataFrame
    sample: Sample
    outliers: tuple[Outliers, ...]
    findings: Findings


@dataclass(frozen=True, eq=False)
class _Pipeline:
    """The checked arguments of one call."""

    rule: _AppliedRule
    prepare: Callable[..., Sample]  # makes a sample from a table
    features: Sequence[str]  # the names of the covariates and controls
    propensity: Any
    outcome_model: Any
    seed: int
    workers: Workers

    def evaluate(self, outliers: str, outlying_outcomes: str | None = None) -> _Result:
        """`outlying_outcomes` is "trim" or "keep", to override `outliers` for the outcome."""
        sample, data, found = without_outliers(
            self.rule.table, self.prepare, self.features, outliers, outlying_outcomes
        )
        sample = transformed(sample, data)
        learners, faults = given_learners(
            data, sample, self.propensity, self.outcome_model, self.features
        )
        doses = None if self.rule.doses is None else self.rule.doses[sample.rows]
        table, findings = self._value(with_allowed_doses(sample, data), doses, learners)
        findings = replace(
            findings,
            faulty_propensity=faults,
            determined_outcome=check_determined_outcome(sample),
            sampling=check_sampling(sample),
            reading=sample.notes,
        )
        return _Result(table, sample, found, findings)

    def _value(
        self, sample: Sample, doses: Array | None, learners: Learners
    ) -> tuple[pd.DataFrame, Findings]:
        """The table of estimates, and the warnings that come from the scores."""
        unit_doses = None
        out_of_range = np.zeros(sample.n, dtype=bool)
        if doses is not None:
            unit_doses, out_of_range = _on_unit_range(doses, sample)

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
        evaluation = policy_value(score, unit_doses, constant, limits=limits, seed=seed)

        unsupported = out_of_range
        weights = np.ones(sample.n)
        if unit_doses is not None:
            rarely_given = propensity.unsupported(unit_doses, evaluation_bandwidth(sample))
            unsupported = out_of_range | rarely_given
            weights = score.scores.weights(unit_doses, evaluation.window or score.h)
        effective_n = effective_rows(sample, weights)

        robustness_values = sensitivity_table(evaluation, 0.0).robustness_value
        table = evaluation.table.assign(
            effective_n=effective_n,
            unsupported=sample.mean(unsupported),
            to_erase=robustness_values,  # the released name of the next column
            robustness_value=robustness_values,
            best_constant=sample.mean(limits.treatment.from_unit(constant)),
        )
        table.attrs["best constant dose"] = best_constant_words(limits)
        overlap = overlap_warnings(score.scores, unsupported, effective_n, name_covariate=False)
        confounding = check_cluster_confounding(score.scores)
        return table, Findings(cluster_confounding=confounding, weak_overlap=overlap)


def _objective_of(scales: Scales) -> dict[str, Any]:
    """The cost, the direction and the limits under which a rule was learned."""
    return {
        "cost": scales.cost_column or scales.cost,
        "minimise": scales.minimise,
        "budget": scales.budget,
        "allowed_doses": scales.allowed_doses,
        "dose_levels": scales.treatment.only or None,
    }


def _apply_rule(
    rule: Any, data: pd.DataFrame, treatment: str, prepare: Callable[..., Sample], seed: int
) -> _AppliedRule:
    """The rule's dose for every complete row, and the table with DOSE_COLUMN as a covariate.

    A rule may depend on a confounder that is not a control, so we adjust for its doses too.
    `prepare_sample` always needs a covariate, so the column holds random noise in these cases:

    - The doses are not yet known.
    - They are constant, or closely follow the observed doses.
    - The rule is a learned one, whose covariates are among the controls already.
    """
    table = data.copy(deep=False)
    table[DOSE_COLUMN] = stream(seed, DOSE_COLUMN).random(len(data))
    complete = prepare(table).rows
    doses = np.full(len(data), np.nan)
    doses[complete] = _doses_of(rule, data.iloc[complete])

    observed = as_numbers(find_column(data, treatment))
    if np.array_equal(doses[complete], observed[complete]):
        return _AppliedRule(table, None, follows_observed=False)
    if np.ptp(doses[complete]) == 0:
        return _AppliedRule(table, doses, follows_observed=False)

    correlation = pd.Series(doses).corr(pd.Series(observed), "spearman")
    follows_observed = bool(abs(correlation) > SUSPICIOUS_CORRELATION)
    if not follows_observed and not isinstance(rule, Policy):
        table[DOSE_COLUMN] = np.nan_to_num(doses)
    return _AppliedRule(table, doses, follows_observed)


def _doses_of(rule: Any, rows: pd.DataFrame) -> Array:
    if isinstance(rule, Policy):
        return rule.predict(rows)
    if isinstance(rule, str):
        return as_numbers(find_column(rows, rule))
    if isinstance(rule, Real) and not isinstance(rule, bool) and np.isfinite(float(rule)):
        return np.full(len(rows), float(rule))
    if callable(rule):
        return called("rule", rule, len(rows), rows.copy())
    raise InputError(
        f"rule={brief(rule)}: give a fit, a Policy, a function of the table, the name of a "
        "column of doses, or one dose as a number."
    )


def _on_unit_range(doses: Array, sample: Sample) -> tuple[Array, Array]:
    """The doses clipped to [0, 1], and a boolean mask of those that were well outside it."""
    axis = sample.scales.treatment
    unit_doses = axis.to_unit(doses)
    out_of_range = (unit_doses < -DOSE_SLACK) | (unit_doses > 1 + DOSE_SLACK)
    if sample.mean(out_of_range) > 0.5:
        raise InputError(
            f"Most of the rule's doses lie outside those of {axis.name!r}, which run from "
            f"{axis.low:g} to {axis.high:g}, so these data cannot value it. Check its units."
        )
    return np.clip(unit_doses, 0, 1), out_of_range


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

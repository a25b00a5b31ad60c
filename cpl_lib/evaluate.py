"""evaluate_policy: the value of any rule, on any table."""

import contextlib
import functools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.inference.best_constant import best_constant_words
from cpl_lib.practice.inference.diagnostics import effective_rows, overlap_cautions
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
from cpl_lib.practice.preparing.outliers import other_way, without_outliers
from cpl_lib.practice.preparing.sampling_checks import cluster_cautions, sampling_cautions
from cpl_lib.practice.preparing.transformations import transformed
from cpl_lib.practice.search.adaptive.levels import with_its_doses
from cpl_lib.practice.search.settings import outlier_setting
from cpl_lib.results.caveats import reversed_gains
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, require_integer
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import as_frame, as_numbers, find_column
from cpl_lib.tables.sample import Sample, as_list, either_spelling, prepare_sample

DOSES = "the rule's doses"
SLACK = 0.02  # of the range: a dose this far beyond the data is held at their end without a word
FOLLOWS = 0.9  # a correlation with the observed dose, beyond which a rule is taken to depend on it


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
    """The welfare of a rule and its gains, with 95% intervals and the overlap at its doses.

    Args:
        rule: A fit, a Policy, a function of the table, the name of a column of doses, or one dose.
        data, outcome, treatment: The table, and its columns Y and T.
        controls, covariates: The columns that de-confound. A learned rule adds its own.
        cost, minimise, minimize: As in `learn_policy`. A learned rule brings its own.
        budget, allowed_doses, dose_levels: Limits on the best constant. A learned rule has its own.
        cluster, weights, propensity, outcome_model, missing, seed: As in `learn_policy`.
        outliers, wild: As in `learn_policy`; `wild` is the released name.
        n_jobs, progress: How the work is run.

    Example, after that of `learn_policy`:
        >>> value = cpl.evaluate_policy(0.6, data, **roles, covariates=["skill"])
        >>> bool(value.low["gain over the status quo"] > 0)
        True
    """
    outliers = outlier_setting(outliers, wild)
    minimise = either_spelling(minimise, minimize, None)
    require_integer("seed", seed, 0)
    data, features = as_frame(data), as_list(covariates) + as_list(controls)
    learned = rule.policy if isinstance(rule, PolicyFit) else rule
    scales = learned.scales if isinstance(learned, Policy) else None
    if scales:
        features += [axis.name for axis in scales.covariates]
        cost = (scales.cost_column or scales.cost) if cost is None else cost
        minimise = scales.minimise if minimise is None else minimise
        budget = scales.budget if budget is None else budget
        allowed_doses = scales.allowed_doses if allowed_doses is None else allowed_doses
        dose_levels = (scales.treatment.only or None) if dose_levels is None else dose_levels
    needed = columns_named(propensity, outcome_model)
    features = list(dict.fromkeys(str(find_column(data, name).name) for name in features))
    prepare = functools.partial(
        prepare_sample,
        outcome=outcome,
        treatment=treatment,
        covariates=[DOSES],
        controls=features,
        cost=0.0 if cost is None else cost,
        missing=missing,
        also_needed=[*needed, rule] if isinstance(rule, str) else needed,
        budget=budget,
        allowed_doses=allowed_doses,
        dose_levels=dose_levels,
        cluster=cluster,
        weights=weights,
        minimise=False if minimise is None else minimise,
    )
    # The rule's doses join the controls, since they may hold what no control does. Until they are
    # known, and where they are constant, noise keeps their place.
    table = data.copy(deep=False)
    table[DOSES] = stream(seed, DOSES).random(len(data))
    complete, doses = prepare(table).rows, np.full(len(data), np.nan)
    doses[complete] = _doses(learned, data.iloc[complete])
    observed = as_numbers(find_column(data, treatment))
    varies = np.ptp(doses[complete]) > 0
    follows = varies and abs(pd.Series(doses).corr(pd.Series(observed), "spearman")) > FOLLOWS
    if varies and not follows and not scales:
        table[DOSES] = np.nan_to_num(doses)
    same = np.array_equal(doses[complete], observed[complete])
    workers = Workers(n_jobs, progress=progress)

    def valued(of_outcome: str | None) -> tuple[Sample, Any, pd.DataFrame, list[str]]:
        sample, kept, found = without_outliers(table, prepare, features, outliers, of_outcome)
        sample = transformed(sample, kept)
        learners, faults = given_learners(kept, sample, propensity, outcome_model, features)
        given = None if same else doses[sample.rows]
        value, cautions = _value(with_its_doses(sample, kept), given, learners, seed, workers)
        said = [*sample.notes, *map(str, found), *sampling_cautions(sample), *faults, *cautions]
        return sample, found, value, said

    sample, found, value, said = valued(None)
    if other := other_way(found, sample.scales.outcome, outliers):
        with contextlib.suppress(InputError):  # the other way may leave too little to value
            said = _both_ways(value, valued(other)[2], other) + said
    if follows and not same:
        said.append(
            "The rule's doses closely follow those that people got. If it is computed from them, "
            "its value rests on the outcome model alone, and the intervals are too narrow."
        )
    if isinstance(rule, PolicyFit):
        with warnings.catch_warnings(action="ignore"):  # of new labels, which is said already
            x = rule.policy.scales.encode(data.iloc[sample.rows])
        if shares_rows(rule.sample, sample, x):
            said.append("These rows chose the rule, so they flatter it. Its fit.value does not.")
    for words in said:
        warnings.warn(words, stacklevel=2)
    return value


def _value(
    sample: Sample, doses: Array | None, learners: Learners, seed: int, workers: Workers
) -> tuple[pd.DataFrame, list[str]]:
    """The table and its warnings. The doses are in the user's units, and None is the status quo."""
    limits, dose = sample.scales, sample.scales.treatment
    unit = sample.t if doses is None else dose.to_unit(doses)
    beyond, unit = np.abs(unit - 0.5) > 0.5 + SLACK, np.clip(unit, 0, 1)
    if sample.mean(beyond) > 0.5:
        raise InputError(
            f"Most of the rule's doses lie outside those of {dose.name!r}, which run from "
            f"{dose.low:g} to {dose.high:g}, so these data cannot value it. Check its units."
        )
    # The limits bind the best constant dose. The rule's own doses are valued as they are.
    sample = replace(sample, scales=replace(limits, treatment=replace(dose, allowed=())))
    propensity = fit_propensity(sample, learners.density, PROPENSITY_FOLDS, seed, workers)
    fold = evaluation_folds(sample, seed)
    score, constant = evaluation_score(sample, learners, fold, seed, workers, limits, propensity)
    found = policy_value(score, None if doses is None else unit, constant, limits=limits, seed=seed)

    rare, weights = np.zeros(sample.n, dtype=bool), np.ones(sample.n)
    if doses is not None:
        rare = beyond | propensity.unsupported(unit, evaluation_bandwidth(sample))
        weights = score.scores.weights(unit, found.window or score.h)
    rows, robustness = effective_rows(sample, weights), sensitivity_table(found, 0.0).to_erase
    table = found.table.assign(
        effective_n=rows,
        unsupported=sample.mean(rare),
        to_erase=robustness,  # the released name of the next
        robustness_value=robustness,
        best_constant=sample.mean(dose.from_unit(constant)),
    )
    table.attrs["best constant dose"] = best_constant_words(limits)
    said = cluster_cautions(score.scores) + overlap_cautions(score.scores, rare, rows, who=False)
    return table, said


def _both_ways(value: pd.DataFrame, other: pd.DataFrame, setting: str) -> list[str]:
    shown = "{0.estimate:.3g} (95% interval {0.low:.3g} to {0.high:.3g})".format
    return [
        f"The outcome's outliers decide the sign of the {name}: it is {shown(value.loc[name])}, "
        f"and with outliers={setting!r} it is {shown(other.loc[name])}."
        for name in reversed_gains(value, other)
    ]


def _doses(rule: Any, rows: pd.DataFrame) -> Array:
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

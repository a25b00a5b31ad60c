"""learn_policy: the one pipeline, from a table to a rule and its value."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpl_lib.practice.inference.run import Run
from cpl_lib.practice.nuisances.given import columns_named, given_learners
from cpl_lib.practice.preparing.outliers import other_way, without_outliers
from cpl_lib.practice.search.base import Task
from cpl_lib.practice.search.plan import Plan, make_plan
from cpl_lib.practice.search.settings import Settings
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.errors import InputError, require_names
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import as_frame, find_column
from cpl_lib.tables.sample import Sample, as_list, either_spelling, prepare_sample


def learn_policy(
    data: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    controls: Sequence[str] = (),
    policy_class: PolicyClass | Sequence[PolicyClass] | None = None,
    cost: float | str = 0.0,
    cluster: str | None = None,
    weights: str | None = None,
    minimise: bool = False,
    minimize: bool | None = None,
    budget: float | None = None,
    allowed_doses: tuple[float, float] | None = None,
    dose_levels: Sequence[float] | None = None,
    seed: int = 0,
    search: str = "auto",
    penalty: str | None = Settings.penalty,
    estimator: str = Settings.estimator,
    propensity: Any = None,
    outcome_model: Any = None,
    treatment_range: tuple[float, float] | None = None,
    missing: str = "error",
    kernel: str = Settings.kernel,
    bandwidths: str | Sequence[float] = Settings.bandwidths,
    complexities: Sequence[int] | None = None,
    draws: int = Settings.draws,
    solver: str = Settings.solver,
    effort: float = Settings.effort,
    n_jobs: int = -1,
    cache: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **further: Any,
) -> PolicyFit:
    """Learn the rule π that maximises E[Y(π(X)) - cost π(X)], choosing its form from the data.

    Args:
        data: A table with a row a person.
        outcome, treatment: The columns Y and T.
        covariates, controls: The columns that the rule may use, and those that only de-confound.
        policy_class, complexities: A class of rules or a list of them, and the values of k.
        cost, minimise, minimize: The cost of a unit of dose, or its column; if lower is better.
        cluster, weights: The columns of clusters and of survey weights.
        budget, allowed_doses: A cap on the mean dose, and the (lowest, highest) dose to give.
        dose_levels: The only doses to give, such as the tablets on sale or the arms of a trial.
        search: "adaptive", the paper's "grid", or "auto": the grid only if a setting needs it.
        propensity: The dose's density, in place of ours: a column, a function or a learner.
        outcome_model: The same for the mean outcome: a regressor, a function or a dict of columns.
        penalty, estimator, kernel, bandwidths, draws, solver: The settings of the paper's grid.
        treatment_range, missing: The (lowest, highest) possible dose; "error" or "drop".
        seed, effort: What all chance is drawn from, and how hard the solver tries.
        n_jobs, cache, scheduler, progress: How the work is run. They change no result.
        further: Other settings, such as `folds` and `outliers`. docs/reference.md has them all.
            `end_correction=False` gives the paper's bias bound, without our boundary correction.

    Example:
        >>> import cpl_lib as cpl
        >>> data = cpl.course.example.draw(1000)  # synthetic, with the dose's density in "f"
        >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
        >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], propensity="f")
        >>> fit.search, list(fit.value)
        ('adaptive', ['estimate', 'se', 'low', 'high'])
    """
    keywords = [*inspect.signature(learn_policy).parameters, *(f.name for f in fields(Settings))]
    require_names("setting", further, sorted(set(keywords) - {"further"}))
    further |= {"seed": seed, "penalty": penalty, "estimator": estimator, "kernel": kernel}
    further |= {"bandwidths": bandwidths, "complexities": complexities, "draws": draws}
    plan = make_plan(search, policy_class, further | {"solver": solver, "effort": effort})
    if estimator == "ipw" and outcome_model is not None:
        raise InputError("estimator='ipw' uses no outcome_model. Leave it out, or choose 'dd'.")
    workers = Workers(n_jobs, cache, progress, scheduler)
    prepare = functools.partial(
        prepare_sample,
        outcome=outcome,
        treatment=treatment,
        covariates=covariates,
        controls=controls,
        cost=cost,
        treatment_range=treatment_range,
        missing=missing,
        cluster=cluster,
        weights=weights,
        minimise=either_spelling(minimise, minimize, False),
        budget=budget,
        allowed_doses=allowed_doses,
        dose_levels=dose_levels,
        also_needed=columns_named(propensity, outcome_model),
    )
    features = as_list(covariates) + as_list(controls)
    given = (plan, as_frame(data), prepare, features, propensity, outcome_model, workers)
    fit = _fit(*given)
    for words in fit.faults:
        warnings.warn(words, stacklevel=2)
    # Only the user knows whether an outlying outcome is real, so it is tried both ways.
    if other := other_way(fit.outliers, fit.sample.scales.outcome, plan.settings.outlier_rule):
        with contextlib.suppress(InputError):  # the other way may leave too little to learn from
            fit = replace(fit, other_way=_fit(*given, outlying_outcomes=other))
    return fit


def _fit(
    plan: Plan,
    data: pd.DataFrame,
    prepare: Callable[..., Sample],
    features: Sequence[str],
    propensity: Any,
    outcome_model: Any,
    workers: Workers,
    outlying_outcomes: str | None = None,
) -> PolicyFit:
    settings = plan.settings

    # The sample.
    sample, data, outliers = without_outliers(
        data, prepare, features, settings.outlier_rule, outlying_outcomes
    )
    sample, valued = plan.search.samples(sample, data)

    # The nuisances that the user gave. Any other is fitted where it is needed.
    learners, faults = given_learners(data, sample, propensity, outcome_model, features)

    for_value = learners
    if settings.outer_folds and valued is not sample:
        for_value, _ = given_learners(data, valued, propensity, outcome_model, features)

    # The table of scores, the search and the value.
    run = Run(
        plan.search,
        Task(sample, learners, plan.classes, settings, workers, plan.shortlist),
        valued,
        for_value,
    )
    choice, evaluation = run()

    trimmed = {row for each in outliers if each.action == "dropped" for row in each.positions}
    dropped = len(data) - sample.n - len(trimmed)
    settings = settings.for_class(choice.policy.policy_class)
    names = [*features, *filter(None, [sample.scales.cost_column])]
    columns = {each.name: each for each in (find_column(data, name) for name in names)}
    people = pd.concat([each.iloc[sample.rows] for each in columns.values()], axis=1)
    found = (evaluation, dropped, outliers, tuple(faults), plan.note)
    return PolicyFit(choice, sample, settings, *found, run=run, people=people)

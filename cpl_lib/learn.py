"""learn_policy: the one pipeline, from a table to a rule and its value."""

import contextlib
import inspect
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpl_lib.method.kernel_checks import kernel_warnings
from cpl_lib.method.kernels import Kernel
from cpl_lib.practice.inference.run import Run
from cpl_lib.practice.nuisances.given import GivenLearners, columns_named, given_learners
from cpl_lib.practice.preparing.outliers import affected_rows, other_way
from cpl_lib.practice.preparing.preparation import Preparation
from cpl_lib.practice.search.base import Task
from cpl_lib.practice.search.memory import explaining_memory_errors
from cpl_lib.practice.search.plan import Plan, make_plan
from cpl_lib.practice.search.settings import Settings
from cpl_lib.results.findings import Findings
from cpl_lib.results.fit import PolicyFit
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.errors import InputError, require_names
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import as_frame, find_column
from cpl_lib.tables.sample import Sample, either_spelling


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
    allowed_doses: tuple[float | str | None, float | str | None] | None = None,
    dose_levels: Sequence[float] | None = None,
    seed: int = 0,
    search: str = "auto",
    penalty: str | None = Settings.penalty,
    estimator: str = Settings.estimator,
    propensity: Any = None,
    outcome_model: Any = None,
    treatment_range: tuple[float, float] | None = None,
    missing: str = "error",
    kernel: str | Kernel = Settings.kernel,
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
    """Learn a rule that gives each unit a dose, and estimate what that rule would achieve.

    The rule π maximises the welfare E[Y(π(X)) - cost × π(X)], where Y(t) is the outcome that a unit
    would have at the dose t. The data choose the rule's form and its complexity. The method assumes
    that the covariates and controls include every confounder of the dose and the outcome. It does
    not handle a censored outcome, several doses at once, instruments, or two-way clustering.

    There are two searches. By default this project's own estimator runs, which docs/default.md
    describes. The other is the paper's search over a grid of bandwidths h and complexities k, which
    docs/method.md describes. For the paper's method itself, set `penalty="rademacher"` or
    `penalty="holdout"`.

    The settings under "Other Parameters" belong to the paper's grid. Changing one of them selects
    that search, except for `draws`, `holdout`, `gamma`, `lambda_k`, `lambda_h`, `centre_outcome`
    and `time_limit`, which have no effect alone. A keyword that is listed below but is not in the
    signature, such as `outliers`, is accepted through `**further`.

    Parameters
    ----------
    data : DataFrame
        One row for each unit. A polars or pyarrow table works too.
    outcome, treatment : str
        The names of the outcome's column and the dose's column. The outcome may be yes/no or
        true/false, in which case yes and true count as 1.
    covariates : list of str
        The columns that the rule may use.
    controls : list of str, optional
        Further columns that adjust for confounding. The rule may not use them. Leave out any
        column that was measured after the dose was given, or computed from it. A column of dates
        adjusts for the trend and the season.
    cost : float or str, default 0
        The cost of one unit of dose, in the outcome's units. Give a number, or a column's name.
        To charge a fixed fee for treating at all, subtract it from the outcome of the treated rows.
    minimise, minimize : bool, default False
        Set either one to True if lower outcomes are better.
    cluster : str, optional
        The column that identifies clusters of rows that are not independent, such as schools.
        There must be at least 10 clusters.
    weights : str, optional
        The column of survey weights.
    budget : float, optional
        A cap on the rule's mean dose.
    allowed_doses : (float or str, float or str), optional
        The lowest and the highest dose that the rule may give. Either may be the name of a column
        that holds each unit's own limit, or None for no limit.
    extrapolate : bool, default False
        By default, each unit's dose is kept within the range that units with similar covariates
        had. True lifts that limit, and so trusts the outcome model beyond the data. The paper's
        grid never has that limit.
    dose_levels : list of float, optional
        The only doses that the rule may give. They must lie within the range of the data, or
        within 5% of it. For a trial with two to four arms, list some or all of the arms. The
        paper's grid computes scores at evenly spaced doses, at most 1/40 of the range apart, and
        cannot distinguish two levels that are closer than that spacing.
    treatment_range : (float, float), optional
        The lowest and the highest possible dose. The default is the range in the data.
    missing : {"error", "drop", "impute"}, default "error"
        "error" refuses missing values, and "drop" drops the rows that have them. "impute" fills in
        missing covariates and controls, with indicators, and reweights the rows for outcomes that
        are missing at random. It drops a row that lacks anything else, such as its dose.
    outliers : {"auto", "trim", "keep"}, default "auto"
        "trim" drops the rows with an outlying outcome or dose, and winsorises the covariates and
        controls. "keep" changes nothing. With `penalty="cv"`, "auto" is like "trim", but drops an
        outlying outcome only if it is plainly an error. With any other penalty, "auto" means
        "keep". The fit's warnings name the outliers under every setting.
    search : {"auto", "adaptive", "grid"}, default "auto"
        "adaptive" runs the default estimator, and "grid" searches the paper's grid. "auto" runs
        the default estimator unless another setting needs the grid.
    policy_class : PolicyClass or list of PolicyClass, optional
        The class of rules, such as `cpl.Tree()`, or several classes to choose among. The default
        estimator chooses among `Additive`, `Interacting`, `Tree` and `Switching`. The default on
        the paper's grid is `Separable`.
    complexities : list of int, optional
        The values of k to search. Each class has its own default, and uses only the values that
        are valid for it.
    propensity : str, function or learner, optional
        The density of the dose given the covariates and controls, in place of our estimate:

        - The name of a column that holds the density at each row's observed dose, with the dose
          in its original units.
        - A function `f(doses, data)` that returns those same densities.
        - `NeighbourDensity()` or `LocalPolynomialDensity()`, which are the paper's estimators.
        - A scikit-learn regressor that predicts the dose. The density is then estimated from the
          rows with the nearest predicted doses.
        - An object with the methods `fit(z, t)` and `density(z, t)`. It receives the standardised
          covariates and controls `z`, and the dose `t` rescaled linearly to [0, 1].

        A learner is cross-fitted for you. If you give estimates, cross-fit them first.
    outcome_model : learner, function or dict, optional
        The mean outcome given the dose, the covariates and the controls, in place of our estimate:

        - `LinearOutcome()` or `PartitionedOutcome()`, which are the paper's estimators.
        - A scikit-learn regressor or classifier. Its first feature is the dose rescaled linearly
          to [0, 1], and the others are the standardised covariates and controls. If it fails on
          those, it is given the outcome in its own units, and then the table's own columns.
        - A function `m(doses, data)` that returns predictions, before any cost is subtracted.
        - A dict from doses to the names of columns that hold such predictions. The doses must
          reach both ends of the range.

        A learner is cross-fitted for you. If you give predictions, cross-fit them first.
    folds : int, optional
        The number of folds for cross-fitting the nuisance models. The default is `cv_folds` for
        the default estimator, and 2 on the paper's grid.
    cv_folds : int, default 5
        The number of folds for comparing the candidate rules by cross-validation.
    evaluation_folds : int, optional
        The number of folds for estimating `fit.value`. Each fold repeats the whole search, and 0
        skips the value. The default is 3 with `penalty="cv"`, and otherwise 0.
    effort : float, default 1
        How thoroughly the solver searches. Its time is roughly proportional to this number.
    seed : int, default 0
        The seed of all random numbers. A learner of yours gets it too, unless its `random_state`
        is set.
    n_jobs : int, default -1
        The number of parallel workers, where -1 means all cores. The results do not depend on it.
    cache : str or Path, optional
        A folder in which to save finished computations, so that an interrupted run can resume.
    scheduler : str, optional
        The address of a Dask scheduler, for a run on several machines.
    progress : bool, default True
        Whether to show progress bars during long steps.

    Returns
    -------
    PolicyFit
        The rule, its value and its warnings. Print it for a summary.

    Other Parameters
    ----------------
    penalty : {"cv", "rademacher", "holdout", None}, default "cv"
        How the candidate rules are compared: by cross-validation, as in the default estimator, or
        by one of the paper's two penalties. None maximises the in-sample welfare, with no penalty.
    estimator : {"dd", "ipw"}, default "dd"
        The estimator of welfare: doubly robust (the paper's "double-debiased"), or inverse
        propensity weighting.
    centre_outcome : bool, default True
        Whether inverse propensity weighting first subtracts the outcome's mean. False gives the
        paper's formula exactly.
    kernel : str or Kernel, default "flat-top"
        "flat-top", "triangular", "epanechnikov", "gaussian", or your own `Kernel`.
    boundary : {"auto", "plain", "renormalise"}, default "auto"
        "renormalise" divides the kernel by its mass inside the range of doses, and "plain" does
        not. "auto" tries both with `penalty="cv"`, and otherwise means "plain".
    bandwidths : {"exponential", "geometric"} or list of float, default "exponential"
        The grid of bandwidths. In a list, each is a share of the range of doses.
    rho : float, optional
        The paper's ρ, which sets the spacing of that grid. The default is 10^(1/6) for the
        exponential grid, and 1 for the geometric grid.
    draws : int, default 100
        The number of Rademacher draws for each fold. It must be even.
    holdout : float, default 0.2
        The share of the rows that `penalty="holdout"` sets aside for testing.
    evaluation_score : (float, bool), optional
        The bandwidth of the score with which cross-validation compares the pairs, and whether its
        kernel is renormalised, such as `(0.1, True)`. By default the data choose both.
    smoothness : (int, float), optional
        The order of smoothness r and the constant V of the bias bound, if you know them. V has the
        units of an r-th derivative of the outcome with respect to the dose. By default both are
        estimated.
    end_correction : bool, default True
        Whether the bias bound includes our boundary correction. False gives the paper's B(h).
    gamma : float, default 0.1
        An estimated bias bound is multiplied by 1 + gamma.
    lambda_k, lambda_h : float or function, default 1
        The weights in the penalty term τ. Each is a number, or a function of k or of h.
    vc_restriction : bool, default True
        Whether to search only the pairs whose VC dimension is at most n h². False searches every
        pair, and uses the larger τ of the paper's appendix.
    solver : {"multistart", "gurobi"}, default "multistart"
        Local optimisation from many starting points, or Gurobi's mixed-integer solver, which
        works only for `Separable`.
    time_limit : float, default 30
        The time limit for each Gurobi problem, in seconds.

    Raises
    ------
    InputError
        If the data or a setting cannot be used. The message names the column or the setting.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic, with the dose's density in "f"
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> list(fit.value.columns)
    ['estimate', 'se', 'low', 'high']
    >>> doses = fit.predict(data)

    The paper's method, with a known propensity and the holdout penalty:

    >>> paper = dict(penalty="holdout", propensity="f", complexities=[1, 2])
    >>> cpl.learn_policy(data, **roles, covariates=["skill"], **paper).search
    'grid'
    """
    require_names("setting", further, _keywords())
    settings = {
        **further,
        "seed": seed,
        "penalty": penalty,
        "estimator": estimator,
        "kernel": kernel,
        "bandwidths": bandwidths,
        "complexities": complexities,
        "draws": draws,
        "solver": solver,
        "effort": effort,
    }
    plan = make_plan(search, policy_class, settings)
    if estimator == "ipw" and outcome_model is not None:
        raise InputError("estimator='ipw' uses no outcome_model. Leave it out, or choose 'dd'.")
    workers = Workers(n_jobs, cache, progress, scheduler)
    preparation = Preparation.of(
        as_frame(data),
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
    pipeline = _Pipeline(plan, preparation, propensity, outcome_model, workers)

    fit = pipeline.fit()
    for fault in [*fit.about_data.in_order(), *fit.faults, *kernel_warnings(kernel)]:
        warnings.warn(fault, stacklevel=2)

    # Only the user knows whether an outlying outcome is real, so the rule is learned both ways.
    opposite = other_way(fit.outliers, fit.sample.scales.outcome, plan.settings.outlier_rule)
    if opposite is not None:
        with contextlib.suppress(InputError):  # the other way may leave too little to learn from
            fit = replace(fit, other_way=pipeline.fit(outlying_outcomes=opposite))
    return fit


@dataclass(frozen=True, eq=False)
class _Pipeline:
    """The checked arguments of one call."""

    plan: Plan
    preparation: Preparation
    propensity: Any
    outcome_model: Any
    workers: Workers

    @explaining_memory_errors()
    def fit(self, outlying_outcomes: str | None = None) -> PolicyFit:
        """`outlying_outcomes` is "trim" or "keep", to override `outliers` for the outcome."""
        plan = self.plan
        settings = plan.settings

        # Prepare the sample, on the scales of the search and on those of the value.
        prepared = self.preparation(settings.outlier_rule, outlying_outcomes)
        table = prepared.features
        sample, value_sample = plan.search.samples(prepared.sample, table, settings)

        # Take the nuisances that the user gave. The others are fitted where they are needed.
        learners, faults = self._learners(table, sample)
        value_learners = learners
        if value_sample is not sample:
            value_learners = self._learners(table, value_sample).learners

        # Compute the scores, search for the rule, and estimate its value.
        task = Task(sample, learners, plan.classes, settings, self.workers, plan.shortlist)
        run = Run(plan.search, task, value_sample, value_learners)
        choice, evaluation = run()

        trimmed = affected_rows(prepared.outliers, "dropped")
        stood_in_for = prepared.imputed.missing_outcomes if prepared.imputed else 0
        return PolicyFit(
            choice=choice,
            sample=sample,
            settings=settings.for_class(choice.policy.policy_class),
            evaluation=evaluation,
            dropped=len(table) - sample.n - trimmed - stood_in_for,
            wild=prepared.outliers,
            imputed=prepared.imputed,
            about_data=Findings(
                determined_dose=prepared.determined_dose, dropped_rows=prepared.dropped_rows
            ),
            faults=tuple(faults),
            search_note=plan.note,
            run=run,
            people=self._features_of(table, sample),
        )

    def _learners(self, table: pd.DataFrame, sample: Sample) -> GivenLearners:
        data = self.preparation.data
        names = self.preparation.feature_names
        return given_learners(data, sample, self.propensity, self.outcome_model, names, table)

    def _features_of(self, table: pd.DataFrame, sample: Sample) -> pd.DataFrame:
        """The sample's rows of the covariates, the controls and any costs and limits."""
        names = self.preparation.feature_names + sample.scales.implied_controls
        columns = [find_column(table, name).iloc[sample.rows] for name in names]
        distinct = {column.name: column for column in columns}
        features = pd.concat(distinct.values(), axis=1)
        features.attrs = table.attrs
        return features


def _keywords() -> list[str]:
    """Every keyword of `learn_policy`, so that a misspelled one can be matched to the nearest."""
    named = set(inspect.signature(learn_policy).parameters) - {"further"}
    return sorted(named | {field.name for field in fields(Settings)})

"""What learn_policy returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cpl_lib.method.kernel_checks import kernel_warnings
from cpl_lib.practice.inference.diagnostics import (
    Diagnostics,
    check_edge,
    check_held_back,
    check_overlap,
    diagnose,
)
from cpl_lib.practice.inference.run import Run
from cpl_lib.practice.inference.value import Evaluation, sensitivity_table
from cpl_lib.practice.nuisances.scores import DoublyRobustScores, EvaluationScore
from cpl_lib.practice.preparing.outliers import Outliers
from cpl_lib.practice.preparing.preparation import Imputed
from cpl_lib.practice.preparing.sampling_checks import (
    check_cluster_confounding,
    check_clusters_near_rule,
    check_determined_outcome,
    check_sampling,
)
from cpl_lib.practice.preparing.support import check_lifted_support
from cpl_lib.practice.search.base import Choice
from cpl_lib.practice.search.budget import WELFARE_COLUMNS, stretched
from cpl_lib.practice.search.settings import Settings
from cpl_lib.results import checks, questions
from cpl_lib.results.caveats import outliers_decide
from cpl_lib.results.curves import CurveModel, curve_model, curves
from cpl_lib.results.findings import Findings
from cpl_lib.results.layout import as_html, as_text
from cpl_lib.results.old_fits import upgraded
from cpl_lib.results.requirements import NO_VALUE
from cpl_lib.results.summary import summarise
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.console import printable
from cpl_lib.support.errors import InputError, require_between, require_integer
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class PolicyFit:
    """A learned rule, its estimated value, and the search that chose it.

    `learn_policy` returns one. Print it for a summary, and read `warnings` before you use the rule.

    Attributes
    ----------
    settings : Settings
        The settings that the search used.
    dropped : int
        The number of rows that were left out for missing values or a weight of zero.
    other_way : PolicyFit or None
        A second fit, which keeps the outcome's outliers if this fit trimmed them, and trims them
        if this fit kept them. It is None if no second fit was made.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"])
    >>> list(fit.value.index)
    ['welfare', 'gain over the status quo', 'gain over the best constant dose']
    >>> fit.predict(data.head(3)).shape
    (3,)
    >>> list(fit.groups("skill").columns)
    ['people', 'dose', 'estimate', 'se', 'low', 'high']
    >>> fit.curves(data.head(2), doses=[0.2, 0.5, 0.8]).shape
    (2, 3)
    >>> list(fit.balance().columns)
    ['before', 'after']
    >>> list(fit.tailoring_test().index)
    ['estimate', 'se', 'p_value']
    """

    choice: Choice  # the search's result, with its nuisances and scores
    sample: Sample  # the rows that were used, on the search's scales
    settings: Settings
    evaluation: Evaluation | None  # the value, and what it was computed from
    dropped: int
    wild: tuple[Outliers, ...] = ()  # the released name of `outliers`
    faults: tuple[str, ...] = ()  # warnings about a given propensity
    search_note: str = ""  # see `Plan.note`
    other_way: "PolicyFit | None" = None
    run: Run | None = None  # for repeating the search under another budget
    people: pd.DataFrame | None = None  # the sample's covariates and controls, as they were given
    imputed: Imputed | None = None
    about_data: Findings = Findings()  # the warnings that needed the whole table

    # The rule.

    @property
    def policy(self) -> Policy:
        """The learned rule."""
        return self.choice.policy

    def predict(self, data: pd.DataFrame) -> Array:
        """The rule's dose for each row.

        Parameters
        ----------
        data : DataFrame
            A table with the rule's covariates, which are matched by name. There is a warning if
            most of its rows lie outside the range on which the rule was fitted.

        Returns
        -------
        numpy.ndarray
            One dose for each row, in the treatment's units.
        """
        return self.policy.predict(data)

    def save(self, path: str | Path, note: str = "") -> None:
        """Write the rule to a JSON file, which `load_policy` reads.

        The file holds the covariates' ranges and labels, and no rows of the data.

        Parameters
        ----------
        path : str or Path
            Where to write it. An existing file is replaced.
        note : str, optional
            Any text to keep with the rule.
        """
        self.policy.save(path, note)

    def resample(self, count: int = 30) -> list[Policy]:
        """Fit the rule again on bootstrap samples, with its class, h and k held fixed.

        The outcome model keeps its selected terms, so these rules understate the instability.

        Parameters
        ----------
        count : int, default 30
            The number of bootstrap samples.

        Returns
        -------
        list of Policy
            One rule for each sample.
        """
        require_integer("resamples", count, 1)
        rules = self.choice.resample(self.sample, self.settings, count)
        budget = self.sample.scales.budget
        if budget is None:
            return rules
        return [stretched(rule, self.sample, budget) for rule in rules]

    # Its value.

    @property
    def value(self) -> pd.DataFrame:
        """The rule's welfare and its gains, estimated on rows that did not choose the rule.

        The rows are "welfare", "gain over the status quo" and "gain over the best constant dose".
        The columns are the `estimate`, its standard error `se`, and the ends `low` and `high` of
        the 95% confidence interval.
        """
        if self.evaluation is None:
            raise InputError(NO_VALUE)
        return self.evaluation.table

    def sensitivity(self, strength: float = 0.01) -> pd.DataFrame:
        """How far an unmeasured confounder could change each gain.

        Parameters
        ----------
        strength : float, default 0.01
            The share of the remaining variation that the confounder explains, in both the outcome
            and the estimator's weights, which reflect who gets which dose.

        Returns
        -------
        DataFrame
            One row for each gain. `low` and `high` are the ends of its interval, widened by the
            largest bias that such a confounder could cause. `to_blur` is the strength at which
            the interval would contain zero. `robustness_value` is the strength at which the
            confounder could account for the whole `estimate`.
        """
        require_between("strength", strength, 0, 1)
        if self.evaluation is None or not self.evaluation.sensitivities:
            raise InputError("This fit has no sensitivity. Learn it again with evaluation_folds=3.")
        return sensitivity_table(self.evaluation, strength)

    @property
    def shadow_price(self) -> float:
        """The gain in welfare from raising the budget by one unit. It is 0 if no budget binds."""
        return self.choice.shadow_price

    budget_price = shadow_price  # its released name

    def groups(self, column: str) -> pd.DataFrame:
        """The rule's gain over the status quo in each group of units.

        Parameters
        ----------
        column : str
            A covariate or control. Each of its labels is a group. A numeric column is split at its
            quartiles, and a column of dates by year. Rows with an imputed value are a group too.

        Returns
        -------
        DataFrame
            One row for each group, with its number of rows (`people`), the rule's mean `dose`, and
            the gain's `estimate`, `se`, `low` and `high`. A very small group has no estimate.
        """
        return questions.groups(self, column)

    def curves(self, people: pd.DataFrame, doses: Sequence[float] | None = None) -> pd.DataFrame:
        """The predicted outcome, net of cost, for some units at several doses.

        Parameters
        ----------
        people : DataFrame
            One row for each unit, with the rule's covariates. The predictions are averaged over
            any control that this table lacks.
        doses : list of float, optional
            The default is the dose levels if there are any, or else 11 doses across the range.

        Returns
        -------
        DataFrame
            One row for each unit, and one column for each dose. For a yes/no outcome, the
            predictions are kept between 0 and 1 before any cost is subtracted.
        """
        return curves(self, people, doses)

    def frontier(self, budgets: Sequence[float]) -> pd.DataFrame:
        """The gain of the best rule under each of several budgets.

        Parameters
        ----------
        budgets : list of float
            Caps on the mean dose. Each one repeats the whole search.

        Returns
        -------
        DataFrame
            One row for each budget, with the mean `dose` of the rule that is learned under it, and
            that rule's gain over the status quo as `estimate`, `se`, `low` and `high`.
        """
        return questions.frontier(self, budgets)

    def dose_response(self, doses: Sequence[float] | None = None) -> pd.DataFrame:
        """The welfare of giving everybody the same dose, by the estimator of `evaluate_policy`.

        Parameters
        ----------
        doses : list of float, optional
            The default is the dose levels, the arms of a trial, or about 21 doses across the range.

        Returns
        -------
        DataFrame
            One row for each dose, with the columns of `value`.
        """
        return checks.dose_response(self, doses)

    # Checks of the design.

    def balance(self) -> pd.DataFrame:
        """Each covariate's and control's correlation with the dose, before and after weighting.

        The weights are the stabilised inverse propensities, f(T) / f(T | Z). If the propensity is
        right, every correlation is near zero after weighting.

        Returns
        -------
        DataFrame
            One row for each column, with the correlations `before` and `after`. For a date, or for
            more than two labels, they are multiple correlations, which are never negative.
        """
        return checks.balance(self)

    def tailoring_test(self) -> pd.Series:
        """A held-out test of whether the best dose varies with the covariates.

        The null hypothesis is that one dose is best for every value of the covariates. It still
        holds if the dose matters more for some units than for others. Under a budget, the null
        hypothesis is that no rule within the budget beats the best constant dose within it. That
        can fail even if everybody has the same best dose, since a rule can favour those who gain
        most.

        Returns
        -------
        Series
            The `estimate` of the held-out rules' gain over the best constant dose, its standard
            error `se`, and the one-sided `p_value`.
        """
        return checks.tailoring_test(self)

    # The search.

    @property
    def search(self) -> str:
        """The search that ran: "adaptive" or "grid"."""
        return self.choice.search

    @property
    def h(self) -> float:
        """The chosen bandwidth, as a share of the treatment's range."""
        return self.policy.h

    @property
    def bandwidth(self) -> float:
        """The chosen bandwidth, in the treatment's units."""
        return self.h * self.sample.scales.treatment.width

    @property
    def k(self) -> int:
        """The chosen complexity."""
        return self.policy.k

    @property
    def grid(self) -> pd.DataFrame:
        """One row for each pair (h, k) that was searched in the chosen class.

        Welfare and penalties are in the outcome's units. The columns include:

        - `h`, `k` and `vc`: the bandwidth, the complexity, and the bound on the VC dimension.
        - `welfare`: the fitted rule's estimated welfare, in sample.
        - `climbs`: the number of local optimisations that the solver ran.
        - `rademacher`, `holdout` or `cv`: the penalty for overfitting, named after `penalty`.
        - `tau`: the paper's penalty term τ, or the default estimator's penalty for complexity.
        - `bias_bound`: the bias term, as it is subtracted from welfare.
        - `penalized_welfare`: the criterion by which the pair is chosen.
        """
        return self._with_outcome_sign(self.choice.grid)

    @property
    def classes(self) -> pd.DataFrame:
        """The best pair (h, k) of each class that was searched."""
        return self._with_outcome_sign(self.choice.classes)

    @property
    def left_out(self) -> pd.DataFrame:
        """The pairs (h, k) that the paper's grid excluded, as their VC dimension exceeds n h²."""
        cells = self.choice.cells
        return cells.loc[~cells.admissible, ["h", "k", "vc"]].reset_index(drop=True)

    # Reasons for caution.

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the rule or its value, in words, with the most serious first."""
        trust_density = not self.faults
        near_rule = None if self.evaluation is None else self.evaluation.effective_clusters
        findings = replace(
            self.about_data,
            faulty_propensity=self.faults,
            faulty_kernel=kernel_warnings(self.settings.kernel),
            determined_outcome=check_determined_outcome(self.sample),
            cluster_confounding=check_cluster_confounding(self.choice.scores),
            outliers=[*map(str, self.outliers), *outliers_decide(self)],
            sampling=check_sampling(self.sample) + check_clusters_near_rule(self.sample, near_rule),
            weak_overlap=check_overlap(self.choice, self.diagnostics, trust_density),
            held_back=check_held_back(self.diagnostics) + check_lifted_support(self.sample),
            edge_of_range=check_edge(self.diagnostics),
            search=self.choice.cautions(),
            reading=self.sample.notes,
        )
        return findings.in_order()

    @property
    def outliers(self) -> tuple[Outliers, ...]:
        """The outliers that were found, as records with `column`, `rows`, `values` and `action`."""
        return self.wild

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Measures of overlap and of the nuisance models' fit.

        The record's fields are `effective_n`, `floored_share`, `mean_inverse_density`,
        `log_likelihood`, `outcome_r2`, `edge_share` and `held_back_share`.
        `help(fit.diagnostics)` defines them.
        """
        effective_n = None if self.evaluation is None else self.evaluation.effective_n
        return diagnose(self.choice, effective_n)

    # What the other modules of this package share.

    @cached_property
    def _rule_doses(self) -> Array:
        """The rule's dose for each row of the sample, in the treatment's units."""
        return self.sample.scales.treatment.from_unit(self.policy.doses_on(self.sample))

    @cached_property
    def _curve_model(self) -> CurveModel:
        return curve_model(self)

    @cached_property
    def _unlimited_score(self) -> EvaluationScore[DoublyRobustScores]:
        return checks.unlimited_score(self)

    @cached_property
    def _frontier(self) -> dict[float, dict[str, float]]:
        """The rows of `frontier` so far, by budget. Each took a search, so it is kept."""
        return {}

    def _with_outcome_sign(self, table: pd.DataFrame) -> pd.DataFrame:
        """The search always maximises, so its welfare has the wrong sign if lower is better."""
        if not self.sample.scales.minimise:
            return table
        return table.assign(**{name: -table[name] for name in WELFARE_COLUMNS if name in table})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded(state))

    def __repr__(self) -> str:
        return printable(as_text(summarise(self)))

    def _repr_html_(self) -> str:
        return as_html(summarise(self))

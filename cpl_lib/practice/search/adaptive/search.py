"""The steps of the adaptive search, in order."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Nuisances, require_folds
from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR
from cpl_lib.method.selection import best_cell
from cpl_lib.practice.nuisances.outcome import SEARCH_ROWS, cross_fit_smooth, outcome_of
from cpl_lib.practice.nuisances.propensity import Propensity, fit_propensity
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.preparing.folds import cross_validation_folds, shuffled_rows
from cpl_lib.practice.preparing.support import (
    with_affordable_support,
    with_binding_support,
    with_support,
)
from cpl_lib.practice.preparing.transformations import transformed
from cpl_lib.practice.search.adaptive.choice import AdaptiveChoice
from cpl_lib.practice.search.adaptive.criterion import HeldOutRules, unit_penalty, with_criterion
from cpl_lib.practice.search.adaptive.levels import with_allowed_doses, without_doses_in_jump
from cpl_lib.practice.search.adaptive.narrowing import narrowed
from cpl_lib.practice.search.adaptive.rules import (
    Candidate,
    FittedRules,
    every_candidate,
    fit_rules,
    refit_rule,
)
from cpl_lib.practice.search.adaptive.settings import AdaptiveSettings
from cpl_lib.practice.search.adaptive.shortlist import fit_shortlist
from cpl_lib.practice.search.base import Choice, PolicySearch, Task
from cpl_lib.practice.search.budget import charged, choose_within_budget
from cpl_lib.practice.search.classes import best_of_each, winner
from cpl_lib.practice.search.memory import workers_for_default
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.additive import Additive, Interacting
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.classes.switching import Switching
from cpl_lib.rules.classes.tree import Tree
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import as_numbers, find_column
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.unit_limits import feasible

IMPORTANCE_ROWS = 1000  # on which each column's permutation importance is measured


class AdaptiveSearch(PolicySearch):
    """The search on one set of rows. Creating it fits the outcome model. `choose` does the rest.

    Attributes
    ----------
    smooth
        The smooth model, with the folds of the cross-validation.
    outcome
        The outcome model of the scores: the smooth model, or a user's.
    cross_fitted
        The cross-fitted scores of all the rows.
    rows
        The positions of the rows that fit and compare rules. A large sample is subsampled.
    scores
        The scores of those rows, in the form that a rule is fitted on.
    """

    default_classes = (Additive(), Interacting(), Tree(), Switching(2), Switching(3))
    scores: DoublyRobustScores

    @classmethod
    def configured(cls, settings: Settings, given: Collection[str]) -> Settings:
        return AdaptiveSettings.of(settings, given)

    @classmethod
    def samples(
        cls, sample: Sample, data: pd.DataFrame, settings: Settings
    ) -> tuple[Sample, Sample]:
        sample = with_allowed_doses(transformed(sample, data), data)
        if not settings.extrapolate:
            doses = as_numbers(find_column(data, sample.scales.treatment.name).iloc[sample.rows])
            sample = with_support(sample, doses)
        return sample, sample

    @classmethod
    def run(cls, task: Task, parts: Sequence[Array]) -> list[Choice]:
        sample = task.sample
        settings = task.settings
        if settings.folds != settings.cv_folds:
            require_folds(settings.folds, sample.n)
        task = replace(task, workers=workers_for_default(sample, task.workers))
        propensity = fit_propensity(
            sample, task.learners.density, settings.folds, settings.seed, task.workers
        )
        all_rows = np.ones(sample.n, dtype=bool)
        arguments = [(task, propensity, rows) for rows in (all_rows, *parts)]
        return task.workers.map("Searching", _choose_on, arguments)

    def __init__(self, task: Task, propensity: Propensity) -> None:
        sample = task.sample
        settings = task.settings

        cv_fold = cross_validation_folds(sample, settings.cv_folds, settings.seed)
        self.smooth = cross_fit_smooth(sample, cv_fold, settings.seed)
        sample = without_doses_in_jump(sample, self.smooth.full.arms)
        self.task = replace(task, sample=sample)
        for_scores = self.smooth
        if settings.folds != settings.cv_folds:
            fold = cross_validation_folds(sample, settings.folds, settings.seed)
            for_scores = self.smooth.full.cross_fitted(
                sample.z, sample.t, sample.gross, fold, sample
            )
        self.outcome = outcome_of(task.learners.outcome, settings.seed)
        self.cross_fitted, self.outcome_description = self.outcome.scores(
            sample, for_scores.fold, for_scores.without_fold, propensity
        )

        self.order = shuffled_rows(sample, settings.seed)
        self.rows = np.sort(self.order[:SEARCH_ROWS])
        self.scores = self.outcome.for_fitting(
            self.cross_fitted.subset(self.rows), sample.subset(self.rows), self.smooth.full
        )

    def choose(self, price: float) -> Choice:
        settings = self.task.settings
        whole_sample = charged(self.task.sample, price)
        whole_scores = self.cross_fitted.charged(price)
        sample = whole_sample.subset(self.rows)
        scores = whole_scores.subset(self.rows)

        # Keep each class to the covariates that are worth more than one parameter's penalty.
        best_possible_welfare = scores.mean(scores.curves.max(axis=1))
        penalty = unit_penalty(scores, best_possible_welfare, whole_sample.n)
        few = self.order[:IMPORTANCE_ROWS]
        modifiers = self.outcome.modifiers(
            whole_scores.curves[few], whole_sample.subset(few), self.smooth.full, penalty
        )
        classes = narrowed(self.task.classes, sample, modifiers, scores.curves)

        # Fit each candidate's rule.
        fitting_scores = self.outcome.for_fitting(scores, sample, self.smooth.full)
        if self.task.shortlist:
            rules = fit_shortlist(fitting_scores, classes, settings, penalty)
        else:
            rules = fit_rules(fitting_scores, classes, every_candidate(classes, settings), settings)

        # Compare the candidates on held-out rows.
        grid = _candidate_table(rules, classes, fitting_scores)
        held_out = self._cross_validate(scores, sample, classes, list(rules))
        grid = with_criterion(grid, scores, held_out, whole_sample.n)
        return self._best(grid, rules, classes)

    def demand(self, price: float) -> float:
        """The mean of each row's own best dose."""
        dose = self.task.sample.scales.treatment
        allowed = dose.nearest_allowed(CURVE_DOSES, unit=True)
        best = (self.scores.curves - price * dose.from_unit(allowed)).argmax(axis=1)
        return self.scores.mean(dose.from_unit(feasible(allowed[best], self.scores)))

    def refit(self, choice: Choice, price: float) -> list[Policy]:
        ks = sorted({int(k) for k in choice.grid.k if k <= choice.policy.k})
        return refit_rule(choice.policy, self.scores.charged(price), self.task.settings, ks)

    def _cross_validate(
        self,
        scores: DoublyRobustScores,
        sample: Sample,
        classes: Sequence[PolicyClass],
        candidates: Sequence[Candidate],
    ) -> HeldOutRules:
        """Fit every candidate without each fold, and apply it to that fold."""
        fold = self.smooth.fold[self.rows]
        weights = sample.relative_weight * np.ones(sample.n)
        doses = np.empty((len(candidates), sample.n))
        total_welfare = np.zeros(len(candidates))
        for number, model in enumerate(self.smooth.without_fold):
            held = fold == number
            training = self.outcome.for_fitting(scores.subset(~held), sample.subset(~held), model)
            rules = fit_rules(training, classes, candidates, self.task.settings)

            held_sample = sample.subset(held)
            held_doses = [rules[each].policy.doses_on(held_sample) for each in candidates]
            doses[:, held] = held_doses
            predicted = self.outcome.at(
                scores.subset(held), held_sample, model, np.column_stack(held_doses)
            )
            total_welfare += weights[held] @ predicted
        return HeldOutRules(doses, total_welfare / sample.n)

    def _best(
        self, grid: pd.DataFrame, rules: FittedRules, classes: Sequence[PolicyClass]
    ) -> AdaptiveChoice:
        """The candidate with the largest criterion, and the other candidates of its class."""
        positions = sorted(set(grid["class"]))
        grids = [grid[grid["class"] == each].drop(columns=["class", "size"]) for each in positions]
        best = winner(grids)
        best_grid = grids[best].sort_values(["h", "k"], ignore_index=True)
        policies = {
            (candidate.h, candidate.k): rule.policy
            for candidate, rule in rules.items()
            if candidate.position == positions[best]
        }
        scores = self.cross_fitted  # without any shadow price
        nuisances = Nuisances(
            density=scores.density,
            floored=scores.density == DENSITY_FLOOR,
            curves=scores.curves,
            fold=scores.fold,
            density_models=(scores.propensity.describe(),),
            outcome_models=(self.outcome_description,),
        )
        return AdaptiveChoice(
            policy=policies[best_cell(best_grid)],
            grid=best_grid,
            cells=best_grid[["h", "k", "vc"]].assign(admissible=True),
            policies=policies,
            nuisances=nuisances,
            scores=scores,
            classes=best_of_each([classes[each] for each in positions], grids),
            model=self.smooth.full,
            propensity=scores.propensity,
            outcome=self.outcome,
        )


def _choose_on(task: Task, propensity: Propensity, rows: Array) -> Choice:
    sample = with_affordable_support(task.sample.subset(rows))
    search = AdaptiveSearch(replace(task, sample=sample), propensity.subset(rows))
    choice = choose_within_budget(search)
    return replace(choice, policy=with_binding_support(choice.policy, task.sample))


def _candidate_table(
    rules: FittedRules, classes: Sequence[PolicyClass], scores: DoublyRobustScores
) -> pd.DataFrame:
    """One row for each candidate, with its complexity and its in-sample welfare."""
    covariate_count = scores.x.shape[1]
    rows = []
    for candidate, rule in rules.items():
        policy_class = classes[candidate.position]
        doses = rule.policy.doses_on(scores)
        rows.append(
            {
                "class": candidate.position,
                "h": candidate.h,
                "k": candidate.k,
                "vc": policy_class.vc_bound(candidate.k, covariate_count),
                "size": policy_class.size(candidate.k, covariate_count),
                "welfare": scores.mean(scores.at(doses, candidate.h)),
                "climbs": rule.optimisations,
            }
        )
    return pd.DataFrame(rows)

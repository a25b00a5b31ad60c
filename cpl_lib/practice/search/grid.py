"""The search on the paper's grid: its procedure with any penalty, for each of several classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from cpl_lib.method import procedure as paper
from cpl_lib.method.fitting import as_policy, fit_cells, fit_task
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.method.penalties.base import Penalty
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.scores import EvaluationScore
from cpl_lib.practice.preparing.transformations import transformed
from cpl_lib.practice.search.base import Choice, PolicySearch, Task
from cpl_lib.practice.search.budget import charged, choose_within_budget, spending
from cpl_lib.practice.search.classes import best_of_each, winner
from cpl_lib.practice.search.lepski import BOUNDARY_NAMES, GridLearners
from cpl_lib.practice.search.memory import workers_within_memory
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.classes.separable import Separable
from cpl_lib.rules.policy import Policy
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import resamples
from cpl_lib.tables.sample import Sample

ESTIMATORS = {
    "dd": "doubly robust (the paper's double-debiased)",
    "ipw": "inverse propensity weighted",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GridChoice(Choice):
    """A `Choice` with its penalty. With a holdout, `scores` covers only the estimating sample."""

    penalty: Penalty

    search = "grid"
    divides_by_density = True

    @property
    def evaluation_score(self) -> EvaluationScore[Scores] | None:
        """The score that compared the (h, k) pairs, if the penalty has one."""
        return getattr(self.penalty, "score", None)

    judge = evaluation_score  # its released name

    def cautions(self) -> list[str]:
        grid = self.grid
        policy = self.policy
        ends = {
            "the smallest h": policy.h == grid.h.min() < grid.h.max(),
            "the largest h": policy.h == grid.h.max() > grid.h.min(),
            "the largest k": policy.k == grid.k.max() > grid.k.min(),
        }
        reached = [words for words, is_reached in ends.items() if is_reached]
        if not reached:
            return []
        return [
            f"The choice is at the edge of the grid: {' and '.join(reached)} searched. "
            "A value beyond that edge might do better. To find out, search a wider range of "
            "`bandwidths` or `complexities`."
        ]

    def describe(self, settings: Settings) -> dict[str, str]:
        score = ESTIMATORS[settings.estimator]
        ends = BOUNDARY_NAMES[self.scores.renormalise]
        return {
            "Chosen by": self.penalty.describe(),
            "Score": f"{score}, {self.scores.kernel} kernel, {ends}",
        }

    def resample(self, sample: Sample, settings: Settings, count: int) -> list[Policy]:
        search = replace(settings.search, solver="multistart")
        scores = _charged(self.scores, self.shadow_price)
        draws = resamples(scores.n, count, search.seed, scores.cluster)
        return [
            _best_rule(scores.subset(rows), self.policy.h, self.policy.k, search) for rows in draws
        ]

    def best_of(self, policy_class: PolicyClass, k: int, settings: Settings) -> Policy:
        search = replace(settings.search, policy_class=policy_class, solver="multistart")
        return _best_rule(_charged(self.scores, self.shadow_price), self.policy.h, k, search)


class GridSearch(PolicySearch):
    """The search on one set of rows. Creating it makes the choice that ignores any budget."""

    default_classes = (Separable(),)

    @classmethod
    def samples(
        cls, sample: Sample, data: pd.DataFrame, settings: Settings
    ) -> tuple[Sample, Sample]:
        return sample, transformed(sample, data)

    @classmethod
    def run(cls, task: Task, parts: Sequence[Array]) -> list[Choice]:
        learners = GridLearners.of(task.learners, task.sample, task.settings.estimator)
        task = replace(task, learners=learners)
        choices = [choose_within_budget(cls(task))]
        task = replace(task, settings=replace(task.settings, solver="multistart"))
        # On fewer rows the VC restriction might admit other (h, k) pairs, or none at all.
        cells = choices[0].cells if len(task.classes) == 1 else None
        for at in task.workers.in_turn("Searching without each fold", len(parts)):
            choices.append(choose_within_budget(cls(task.on(parts[at]), cells)))
        return choices

    def __init__(self, task: Task, cells: pd.DataFrame | None = None) -> None:
        self.task = task
        self.cells = cells
        self.unconstrained = self._best_class(task.sample)
        self.scores = self.unconstrained.scores

    def choose(self, price: float) -> Choice:
        if price == 0:
            return self.unconstrained
        priced = self._best_class(charged(self.task.sample, price))
        kept = ("nuisances", "scores", "bias", "penalty")
        return replace(priced, **{name: getattr(self.unconstrained, name) for name in kept})

    def demand(self, price: float) -> float:
        """The mean dose of the unconstrained rule, if that is within the budget.

        Otherwise it is the mean dose of the rule with the largest k, refitted at this price.
        """
        sample = self.task.sample
        spent = spending(self.unconstrained.policy, sample)
        if spent <= (sample.scales.budget or 0):
            return spent
        rules = self._rules(self.unconstrained, price, self.unconstrained.grid.k.max())
        return spending(rules[-1], sample)

    def refit(self, choice: Choice, price: float) -> list[Policy]:
        return self._rules(choice, price, choice.policy.k)

    def _rules(self, choice: Choice, price: float, largest_k: int) -> list[Policy]:
        """The best rules of the choice's class and h at this price, in order of k."""
        policy = choice.policy
        grid = choice.grid
        search = replace(
            self.task.settings.search, policy_class=policy.policy_class, solver="multistart"
        )
        cells = grid.loc[(grid.h == policy.h) & (grid.k <= largest_k), ["h", "k"]]
        fits = fit_cells(
            _charged(self.scores, price), cells, search, self.task.workers, final=False
        )
        return list(fits.policies.values())

    def _best_class(self, sample: Sample) -> GridChoice:
        """The class with the largest Q. The first one's evaluation score serves them all."""
        settings = self.task.settings
        choices: list[GridChoice] = []
        for each in self.task.classes:
            choices.append(self._one_class(sample, settings.for_class(each)))
            score = choices[0].evaluation_score
            if score is not None:
                settings = replace(settings, evaluation_score=(score.h, score.scores.renormalise))
        grids = [choice.grid for choice in choices]
        return replace(choices[winner(grids)], classes=best_of_each(self.task.classes, grids))

    def _one_class(self, sample: Sample, settings: Settings) -> GridChoice:
        """The paper's procedure, after a check that it fits in memory."""
        estimating_sample = settings.chosen_penalty.split(sample, settings.seed)[0]
        bias = paper.bias_bound(estimating_sample, settings)
        cells = paper.candidate_cells(sample, bias, settings) if self.cells is None else self.cells
        workers = workers_within_memory(sample, cells, settings, self.task.workers)
        found = paper.choose_policy(sample, self.task.learners, settings, workers, cells, bias)
        return GridChoice(**vars(found), classes=pd.DataFrame())


def _best_rule(scores: Scores, h: float, k: int, search: Search) -> Policy:
    theta = fit_task(scores, h, (k,), search)[f"theta{k}"]
    return as_policy(theta, scores, h, k, search)


def _charged(scores: Scores, price: float) -> Scores:
    """The scores when each unit of dose costs a further `price`."""
    dose = scores.scales.treatment
    y = scores.y - price * dose.from_unit(scores.t)
    return replace(scores, y=y, curves=scores.curves - price * dose.from_unit(CURVE_DOSES))

"""A search and its value, kept so that they can run again under another budget."""

from dataclasses import dataclass, replace
from typing import Self

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.inference.value import Evaluation, value_of_search
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.practice.search.base import Choice, PolicySearch, Task
from cpl_lib.practice.search.memory import workers_for_value
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.study_design import require_affordable


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """All that one call of `learn_policy` computes, once its sample has been prepared.

    Attributes
    ----------
    search, task
        The search, and its inputs.
    valued
        The same rows as `task.sample`, on the scales that the value uses. The two differ on the
        paper's grid, where the search does not transform a long-tailed dose but the value does.
    learners
        The user's nuisances on those scales.
    """

    search: type[PolicySearch]
    task: Task
    valued: Sample
    learners: Learners

    def __call__(self) -> tuple[Choice, Evaluation | None]:
        """Run the search on all the rows, and again without each fold to estimate its value."""
        task = self.task
        seed = task.settings.seed
        fold_count = task.settings.outer_folds
        if fold_count == 0:
            return self.search.run(task, [])[0], None

        remedy = "Use fewer rows, or set evaluation_folds=0 to skip estimating the rule's value."
        task = replace(task, workers=workers_for_value(task.sample, task.workers, remedy))
        fold = evaluation_folds(task.sample, seed, fold_count)
        choices = self.search.run(task, [fold != each for each in range(fold_count)])
        evaluation = value_of_search(
            self.valued, self.learners, fold, choices, seed, task.workers, task.sample.x
        )
        return choices[0], evaluation

    def within(self, budget: float) -> Self:
        """The same run, with this cap on the mean dose."""
        sample = self.task.sample
        require_affordable(sample.scales.treatment, budget, sample.limits, sample.survey_weight)
        task = replace(self.task, sample=_with_budget(sample, budget))
        return replace(self, task=task, valued=_with_budget(self.valued, budget))


def _with_budget(sample: Sample, budget: float) -> Sample:
    return replace(sample, scales=replace(sample.scales, budget=float(budget)))

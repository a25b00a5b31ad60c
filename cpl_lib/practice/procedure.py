"""The paper's procedure as learn_policy runs it: with any penalty, and within the memory."""

from dataclasses import dataclass

import pandas as pd

from cpl_lib.method import procedure as paper
from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.cross_validation import CrossValidation
from cpl_lib.practice.judge import Judge
from cpl_lib.practice.memory import fit_in_memory
from cpl_lib.practice.settings import Settings
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class Choice(paper.Choice):
    @property
    def judge(self) -> Judge | None:
        """The score that compared the cells, with cross-validation."""
        return self.penalty.judge if isinstance(self.penalty, CrossValidation) else None


def choose_policy(
    sample: Sample,
    learners: Learners,
    settings: Settings,
    workers: Workers,
    cells: pd.DataFrame | None = None,
) -> Choice:
    """The paper's choice, once the cells show that it fits in memory."""
    bias = paper.bias_bound(settings.chosen_penalty.split(sample, settings.seed)[0], settings)
    cells = paper.candidate_cells(sample, bias, settings) if cells is None else cells
    workers = fit_in_memory(sample, cells, settings, workers)
    return Choice(**vars(paper.choose_policy(sample, learners, settings, workers, cells, bias)))

"""What a penalty against overfitting is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from cpl_lib.method.fitting import Fits
from cpl_lib.method.nuisances.crossfit import Learners, Nuisances
from cpl_lib.method.scores import Scores
from cpl_lib.rules.solvers.search import Search
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class Problem:
    """All that is known before any rule is fitted."""

    estimating: Sample
    testing: Sample  # the rows that the penalty set aside, if any
    learners: Learners
    nuisances: Nuisances
    scores: Scores  # of the estimating rows: the rules maximise their mean
    cells: pd.DataFrame
    search: Search
    workers: Workers


class Penalty(ABC):
    """The term R̂_{h,k} of the penalised welfare."""

    name: ClassVar[str | None]  # its value of `penalty`, and its column in the grid
    stands_alone: ClassVar[bool] = False  # whether Q goes without τ and the bias term

    def split(self, sample: Sample, seed: int) -> tuple[Sample, Sample]:
        """The estimating and the testing rows."""
        return sample, sample.subset(np.arange(0))

    def prepare(self, problem: Problem) -> tuple[Self, Problem]:
        """The penalty and the problem, after any work that must come before the fits."""
        return self, problem

    @abstractmethod
    def overfitting(self, problem: Problem, fits: Fits) -> pd.DataFrame:
        """A row a fitted cell: h, k, the penalty under its name, and any further columns."""

    @abstractmethod
    def describe(self) -> str:
        """Words that complete "Chosen by"."""

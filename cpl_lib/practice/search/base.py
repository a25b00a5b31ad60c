"""What a search is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from cpl_lib.method.bias import BiasBound
from cpl_lib.method.fitting import Cell
from cpl_lib.method.nuisances.crossfit import Learners, Nuisances
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.propensity import Propensity
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False)
class Task:
    """The inputs of a search.

    Attributes
    ----------
    sample
        The rows.
    learners
        The user's propensity and outcome model. Each may be None, for the default.
    classes
        The policy classes to search.
    settings, workers
        The other settings, and the processes that do the work.
    shortlist
        Whether the adaptive search may skip the cross-validation of a discontinuous class that
        promises no gain. This is true for the default classes, and false when the user names any.
    """

    sample: Sample
    learners: Learners
    classes: Sequence[PolicyClass]
    settings: Settings
    workers: Workers
    shortlist: bool = False

    def on(self, rows: Array) -> Self:
        """The same task on some of the rows."""
        return replace(self, sample=self.sample.subset(rows))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Choice(ABC):
    """The result of a search: the chosen rule, and what led to it.

    Attributes
    ----------
    policy
        The chosen rule.
    grid
        One row for each (h, k) that was searched in the chosen class, with its penalised welfare.
    cells
        Every (h, k) that was considered, and whether the VC restriction admitted it.
    policies
        The best rule for each (h, k) of `grid`.
    nuisances, scores
        The cross-fitted nuisances, and the scores that were made from them.
    classes
        The best (h, k) of each class that was searched.
    shadow_price
        What one more unit of mean dose would add to welfare. It is 0 unless a budget binds.
    bias
        The paper's bound on the smoothing bias. Only the grid has one.
    model, propensity
        The smooth outcome model and the propensity, which the value reuses. Only the adaptive
        search has them.
    """

    policy: Policy
    grid: pd.DataFrame
    cells: pd.DataFrame
    policies: dict[Cell, Policy]
    nuisances: Nuisances
    scores: Scores
    classes: pd.DataFrame
    shadow_price: float = 0.0
    bias: BiasBound | None = None
    model: SmoothModel | None = None
    propensity: Propensity | None = None

    search: ClassVar[str]
    divides_by_density: ClassVar[bool]  # if so, the diagnostics check the density's floor and mean

    @property
    def overlap_bandwidth(self) -> float:
        """The bandwidth at which the rule's overlap is measured."""
        return self.policy.h

    @property
    def window(self) -> float:
        """The released name of `overlap_bandwidth`."""
        return self.overlap_bandwidth

    def edges(self) -> Array:
        """The lowest and the highest dose on [0, 1], near which the estimates are weakest."""
        return self.scores.scales.treatment.nearest_allowed(np.array([0.0, 1.0]), unit=True)

    def cautions(self) -> list[str]:
        """Warnings about the search itself."""
        return []

    @abstractmethod
    def describe(self, settings: Settings) -> dict[str, str]:
        """The summary's lines on how the rule was chosen."""

    @abstractmethod
    def resample(self, sample: Sample, settings: Settings, count: int) -> list[Policy]:
        """The rule on bootstrap samples, with its class, h, k and shadow price held fixed."""

    @abstractmethod
    def best_of(self, policy_class: PolicyClass, k: int, settings: Settings) -> Policy:
        """The best rule of another class, on the same scores and at the same shadow price."""


class PolicySearch(ABC):
    """A search on one set of rows. The class methods set it up, and run it on several."""

    default_classes: ClassVar[tuple[PolicyClass, ...]]
    task: Task
    scores: Scores  # before any shadow price

    @classmethod
    def configured(cls, settings: Settings, given: Collection[str]) -> Settings:
        """The settings as this search runs them. `given` names those that the user set."""
        return settings

    @classmethod
    @abstractmethod
    def samples(
        cls, sample: Sample, data: pd.DataFrame, settings: Settings
    ) -> tuple[Sample, Sample]:
        """The sample on the scales of the search, and on those of the value."""

    @classmethod
    @abstractmethod
    def run(cls, task: Task, parts: Sequence[Array]) -> list[Choice]:
        """The choice on all the rows, and then on the rows of each boolean mask in `parts`."""

    # The rest is what `budget.choose_within_budget` needs. A price is a further cost of the dose.

    @abstractmethod
    def choose(self, price: float) -> Choice:
        """The best class, h, k and rule at this price."""

    @abstractmethod
    def demand(self, price: float) -> float:
        """A quick approximation to the mean dose of the rule that `choose` would return."""

    @abstractmethod
    def refit(self, choice: Choice, price: float) -> list[Policy]:
        """The best rules of the choice's class and h at this price, for each k up to its own."""

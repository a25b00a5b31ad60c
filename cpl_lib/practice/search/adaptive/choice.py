"""The result of the adaptive search."""

from dataclasses import dataclass

import numpy as np

from cpl_lib.practice.nuisances.outcome import SEARCH_ROWS, Outcome
from cpl_lib.practice.nuisances.propensity import evaluation_bandwidth
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.nuisances.smooth.dose_bases import possible_jump
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.practice.search.adaptive.rules import Candidate, fit_rules, refit_rule
from cpl_lib.practice.search.adaptive.settings import PLUG_IN
from cpl_lib.practice.search.base import Choice
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import resamples
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AdaptiveChoice(Choice):
    """A `Choice` that always has the smooth model, and knows which outcome model its scores use."""

    scores: DoublyRobustScores
    model: SmoothModel
    outcome: Outcome

    search = "adaptive"
    divides_by_density = False

    @property
    def overlap_bandwidth(self) -> float:
        """A narrow bandwidth. At the chosen one, usually h = 1, every row would count as close."""
        return evaluation_bandwidth(self.scores)

    def edges(self) -> Array:
        """As for any search, except that a point mass at the lowest dose is well estimated."""
        low, high = super().edges()
        if possible_jump(self.scores.t, self.scores.scales.treatment) == self.scores.t.min():
            low = -np.inf
        return np.array([low, high])

    def describe(self, settings: Settings) -> dict[str, str]:
        if self.policy.h == PLUG_IN:
            score = (
                "h = 1, so this is the plug-in rule, which the outcome model predicts to be "
                "best. No rule from a narrower bandwidth did clearly better on held-out rows"
            )
        else:
            score = (
                "doubly robust (AIPW): the outcome model, corrected by the residuals near each dose"
            )
        folds = settings.cv_folds
        return {
            "Chosen by": f"{folds}-fold cross-validation, with a penalty for complexity",
            "Score": score,
            "Kernel": f"{self.scores.kernel}, divided by its conditional mean",
        }

    def resample(self, sample: Sample, settings: Settings, count: int) -> list[Policy]:
        """The outcome model is fitted again on each bootstrap sample, with its terms held fixed."""
        draws = resamples(sample.n, count, settings.seed, sample.cluster)
        row_counts = [np.bincount(rows, minlength=sample.n) for rows in draws]
        models = self.model.refitted(sample.z, sample.t, sample.gross, row_counts, sample)
        rules = []
        for drawn, model in zip(draws, models):
            rows = drawn[:SEARCH_ROWS]
            scores = self.outcome.refitted(self.scores.subset(rows), sample.subset(rows), model)
            scores = scores.charged(self.shadow_price)
            rules += refit_rule(self.policy, scores, settings, [self.policy.k])
        return rules

    def best_of(self, policy_class: PolicyClass, k: int, settings: Settings) -> Policy:
        """The plug-in rule of that class."""
        rows = shuffled_rows(self.scores, settings.seed)[:SEARCH_ROWS]
        scores = self.scores.subset(rows).charged(self.shadow_price)
        candidate = Candidate(0, PLUG_IN, k)
        return fit_rules(scores, [policy_class], [candidate], settings)[candidate].policy

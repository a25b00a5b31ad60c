"""How strong an unmeasured confounder must be to reverse the ranking of two rules.

The bound is that of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis, "Long Story Short". The gap
in welfare is a weighted mean of outcomes, with weights α. Leaving a confounder out biases it by

    at most  sqrt(E[(Y - m)²] E[α²]) sqrt(a b / (1 - b)),

where the confounder would explain the share a of the outcome's remaining variance, and the share b
of the mean square of the weights that allow for it.
"""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from cpl_lib.support.arrays import Array


class Score(Protocol):
    """A doubly robust score: each row's term at some doses, and the weight on its residual."""

    @property
    def scores(self) -> Any: ...

    def terms(self, doses: Array | None) -> Array: ...

    def weights(self, doses: Array | None) -> Array: ...


@dataclass(frozen=True)
class Sensitivity:
    gap: float  # the first rule's welfare less the second's
    se: float
    scale: float  # sqrt(E[(Y - m)²] E[α²])

    @classmethod
    def of(cls, judge: Score, first: Any, second: Any) -> Self:
        """Each rule is one dose on [0, 1] for all, or one a row. None is the status quo."""
        scores, terms = judge.scores, judge.terms(first) - judge.terms(second)
        weights = judge.weights(first) - judge.weights(second)
        scale = np.sqrt(scores.mean(scores.residuals**2) * scores.mean(weights**2))
        error = scores.error(terms) * np.sqrt(scores.n / (scores.n - 1))
        return cls(float(scores.mean(terms)), float(error), float(scale))

    def bias(self, outcome_share: Any, dose_share: Any) -> Any:
        """The most that a confounder of this strength could move the gap."""
        return self.scale * np.sqrt(outcome_share * dose_share / (1 - dose_share))

    def strength(self, standard_errors: float = 0.0) -> float:
        """The robustness value: the a = b at which the gap, less so many errors, could be bias."""
        ratio = max(abs(self.gap) - standard_errors * self.se, 0.0) / (self.scale or 1.0)
        return float((np.sqrt(ratio**4 + 4 * ratio**2) - ratio**2) / 2)

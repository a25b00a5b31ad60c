"""The doubly robust (AIPW) score: the outcome model, corrected by the residuals near each dose.

    Γ_i(p) = m(p, X_i) + w_i(p) (Y_i - m(T_i, X_i)),   with the weights w of `propensity`.

The paper's score takes its residual at p. At the observed dose, smoothing biases the score only
through the outcome model's error.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, along_curves
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.propensity import Propensity
from cpl_lib.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class WindowScores(Scores):
    """The curves stand at the allowed doses that are nearest to CURVE_DOSES."""

    errors: Array  # Y_i - m(T_i, X_i), from a model that did not see row i
    propensity: Propensity
    guide: Array | None = None  # other curves, whose best rule starts the climbs at h < 1
    kernel: str = "trapezoid"
    renormalise: bool = True

    @property
    def residuals(self) -> Array:
        return self.errors

    def subset(self, keep: Array) -> Self:
        return replace(super().subset(keep), propensity=self.propensity.subset(keep))

    def weights(self, doses: Array, h: float) -> Array:
        return self.propensity.weights(self.t, doses, h)

    def at(self, doses: Any, h: float) -> Array:
        return EvaluationScore(self, h).at(doses)

    def charged(self, price: float) -> Self:
        """With a further cost for each unit of dose."""
        dose = self.scales.treatment
        paid = price * dose.from_unit(dose.nearest_allowed(CURVE_DOSES, unit=True))
        y = self.y - price * dose.from_unit(self.t)
        guide = None if self.guide is None else self.guide - paid
        return replace(self, y=y, curves=self.curves - paid, guide=guide)


@dataclass(frozen=True)
class EvaluationScore:
    """Γ at one bandwidth, for comparing finished rules on rows that did not fit them."""

    scores: Scores
    h: float

    def at(self, doses: Array) -> Array:
        scores, doses = self.scores, np.broadcast_to(doses, self.scores.n)
        return along_curves(scores.curves, doses) + self.weights(doses) * scores.residuals

    def terms(self, doses: Array | None) -> Array:
        """The same, or for None the status quo's terms, which are the outcomes."""
        return self.scores.y if doses is None else self.at(doses)

    def weights(self, doses: Array | None) -> Array:
        """The status quo is observed, and so has none."""
        ones = np.ones(self.scores.n)
        return 0 * ones if doses is None else self.scores.weights(doses * ones, self.h)

"""The doubly robust (AIPW) score: the outcome model, corrected by the residuals near each dose.

    Γ_i(p) = m(p, X_i) + w_i(p) (Y_i - m(T_i, X_i)),    with the weights w of `propensity`.

The paper's score has the residual Y_i - m(p, X_i). Ours takes the residual at the observed dose, so
smoothing biases the score only through the outcome model's error.
"""

from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, along_curves
from cpl_lib.method.scores import Scores
from cpl_lib.practice.nuisances.propensity import Propensity
from cpl_lib.support.arrays import Array

TRAPEZOID = "trapezoid"  # the name of the kernel in `dose_strata`
AnyScores = TypeVar("AnyScores", bound=Scores)


@dataclass(frozen=True, kw_only=True)
class DoublyRobustScores(Scores):
    """The ingredients of Γ. The curves are evaluated at the allowed doses nearest to CURVE_DOSES.

    Attributes
    ----------
    errors
        Shape (n,). Y_i - m(T_i, X_i), from a model that was fitted without row i.
    propensity
        The source of the weights.
    guide
        The smooth model's curves, if `curves` come from a user's model. The best rule under the
        guide is the starting point of the search at h < 1.
    """

    errors: Array
    propensity: Propensity
    guide: Array | None = None
    kernel: str = TRAPEZOID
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
        """The scores when each unit of dose costs a further `price`. The errors do not change."""
        dose = self.scales.treatment
        cost_on_curves = price * dose.from_unit(dose.nearest_allowed(CURVE_DOSES, unit=True))
        return replace(
            self,
            y=self.y - price * dose.from_unit(self.t),
            curves=self.curves - cost_on_curves,
            guide=None if self.guide is None else self.guide - cost_on_curves,
        )


WindowScores = DoublyRobustScores  # its released name, which pickled fits hold


@dataclass(frozen=True)
class EvaluationScore(Generic[AnyScores]):
    """Γ at one bandwidth, for comparing finished rules on rows that did not fit them.

    In the methods, `doses` holds one dose on [0, 1] for each row, or one dose for all rows. Where
    None is allowed, it stands for the status quo, in which each row keeps its observed dose.
    """

    scores: AnyScores
    h: float

    def at(self, doses: Array) -> Array:
        """Γ_i(p_i) for each row."""
        doses = np.broadcast_to(doses, self.scores.n)
        correction = self.weights(doses) * self.scores.residuals
        return along_curves(self.scores.curves, doses) + correction

    def terms(self, doses: Array | None) -> Array:
        """Each row's term in the estimate of welfare. Under the status quo it is the outcome."""
        return self.scores.y if doses is None else self.at(doses)

    def weights(self, doses: Array | None) -> Array:
        """w_i(p_i) for each row. The status quo is observed, so it needs no correction."""
        if doses is None:
            return np.zeros(self.scores.n)
        return self.scores.weights(doses * np.ones(self.scores.n), self.h)

"""A density of the dose for many covariates: neighbours in one predicted score."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.support.arrays import Array


class PredictedDoseDensity(BaseEstimator):
    """NeighbourDensity, with "near" meaning a similar predicted dose.

    One such score can stand for many covariates. `regressor` is any scikit-learn regressor.
    """

    def __init__(self, regressor: Any = None, random_state: int | None = None) -> None:
        self.regressor, self.random_state = regressor, random_state

    def fit(
        self, z: Array, t: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> Self:
        model = RidgeCV(np.geomspace(1, 1e4, 9)) if self.regressor is None else self.regressor
        # Out of fold, or a flexible model would seem to know the doses far better than it does.
        folds = KFold(5, shuffle=True, random_state=self.random_state)
        if groups is not None:
            folds = GroupKFold(min(5, len(np.unique(groups))))
        score = np.ravel(cross_val_predict(model, z, t, groups=groups, cv=folds))
        self._model, self._spread = clone(model).fit(z, t), score.std() or 1.0
        self._neighbours = NeighbourDensity(self.random_state)
        self._neighbours.fit(score[:, None] / self._spread, t, sample_weight, groups)
        self.log_likelihood = self._neighbours.log_likelihood
        return self

    def density(self, z: Array, t: Array) -> Array:
        return self._neighbours.density(
            np.reshape(self._model.predict(z), (-1, 1)) / self._spread, t
        )

    def describe(self) -> str:
        return f"{self._neighbours.describe()}, by predicted dose"

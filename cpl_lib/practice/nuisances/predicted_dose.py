"""A density of the dose for many covariates: nearest neighbours in the predicted dose."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.support.arrays import Array


class PredictedDoseDensity(BaseEstimator):
    """`NeighbourDensity`, where two rows are near if they have a similar predicted dose.

    The prediction reduces many covariates to one index. `regressor` is any scikit-learn regressor,
    and the default is a ridge regression.
    """

    def __init__(self, regressor: Any = None, random_state: int | None = None) -> None:
        self.regressor = regressor
        self.random_state = random_state

    def fit(
        self, z: Array, t: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> Self:
        model = RidgeCV(np.geomspace(1, 1e4, 9)) if self.regressor is None else self.regressor
        # In sample, a flexible model would seem to predict the doses far better than it does.
        folds = KFold(5, shuffle=True, random_state=self.random_state)
        if groups is not None:
            folds = GroupKFold(min(5, len(np.unique(groups))))
        predicted = np.ravel(cross_val_predict(model, z, t, groups=groups, cv=folds))
        self._model = clone(model).fit(z, t)
        self._spread = predicted.std() or 1.0
        self._neighbours = NeighbourDensity(self.random_state)
        self._neighbours.fit(predicted[:, None] / self._spread, t, sample_weight, groups)
        self.log_likelihood = self._neighbours.log_likelihood
        return self

    def density(self, z: Array, t: Array) -> Array:
        predicted = np.reshape(self._model.predict(z), (-1, 1))
        return self._neighbours.density(predicted / self._spread, t)

    def describe(self) -> str:
        return f"{self._neighbours.describe()}, by predicted dose"

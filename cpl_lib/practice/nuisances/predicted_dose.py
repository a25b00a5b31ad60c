"""A density of the dose for many covariates: nearest neighbours in the predicted dose."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, KFold

from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.support.learners import fitted
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.alignment import in_row_order


class PredictedDoseDensity(BaseEstimator):
    """`NeighbourDensity`, where two rows are near if they have a similar predicted dose.

    The prediction reduces many covariates to one index. `regressor` is any scikit-learn regressor,
    and the default is an unweighted ridge regression. A regressor that fails with weights is fitted
    without them. It only decides which rows are neighbours, and their density is still weighted.
    """

    def __init__(self, regressor: Any = None, random_state: int | None = None) -> None:
        self.regressor = regressor
        self.random_state = random_state

    def fit(
        self, z: Array, t: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> Self:
        model = RidgeCV(np.geomspace(1, 1e4, 9)) if self.regressor is None else self.regressor
        weights = None if self.regressor is None else sample_weight
        rows = Sampled(survey_weight=weights, cluster=groups)

        # In sample, a flexible model would seem to predict the doses far better than it does.
        folds = KFold(5, shuffle=True, random_state=self.random_state)
        if groups is not None:
            folds = GroupKFold(min(5, len(np.unique(groups))))
        predicted = np.empty(len(t))
        for train, held in folds.split(z, t, groups):
            without_fold = _fitted_copy(model, _take(z, train), t[train], rows.subset(train))
            predicted[held] = _predicted(without_fold, _take(z, held))

        self._model = _fitted_copy(model, z, t, rows)
        self._spread = predicted.std() or 1.0
        self._neighbours = NeighbourDensity(self.random_state)
        self._neighbours.fit(predicted[:, None] / self._spread, t, sample_weight, groups)
        self.log_likelihood = self._neighbours.log_likelihood
        return self

    def density(self, z: Array, t: Array) -> Array:
        predicted = _predicted(self._model, z)[:, None]
        return self._neighbours.density(predicted / self._spread, t)

    def describe(self) -> str:
        return f"{self._neighbours.describe()}, by predicted dose"


def _fitted_copy(model: Any, z: Any, t: Array, rows: Sampled) -> Any:
    if rows.survey_weight is not None:
        with suppress(InputError, TypeError, ValueError):  # any other fault is raised again below
            return fitted(clone(model, safe=False), z, t, rows)
    return fitted(clone(model, safe=False), z, t, Sampled(cluster=rows.cluster))


def _take(z: Any, positions: Array) -> Any:
    return z.iloc[positions] if isinstance(z, pd.DataFrame) else z[positions]


def _predicted(model: Any, z: Any) -> Array:
    return np.ravel(in_row_order(model.predict(z), z, "The propensity"))

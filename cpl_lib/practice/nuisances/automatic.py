"""The default nuisance models on the paper's grid. Held-out rows choose each from a few options."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.nuisances.neighbours import NeighbourDensity
from cpl_lib.practice.nuisances.predicted_dose import PredictedDoseDensity
from cpl_lib.support import learners
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.streams import stream

CENTRES = 120  # of the radial basis functions
CORRECTION_ROWS = 20_000  # a cap, which keeps the time linear in the number of rows
VALIDATION_SHARE = 0.3
PREDICTION_ROWS = 10_000  # at a time


class AutoDensity(BaseEstimator):
    """Nearest neighbours in all the columns or in the predicted dose, whichever fits better."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(
        self, z: Array, t: Array, sample_weight: Array | None = None, groups: Array | None = None
    ) -> Self:
        kinds = (NeighbourDensity, PredictedDoseDensity)
        fitted = [
            kind(random_state=self.random_state).fit(z, t, sample_weight, groups) for kind in kinds
        ]
        self._best = max(fitted, key=lambda model: model.log_likelihood)
        return self

    def density(self, z: Array, t: Array) -> Array:
        return self._best.density(z, t)

    def describe(self) -> str:
        return self._best.describe()


class AutoOutcome(RegressorMixin, BaseEstimator):
    """A linear regression, plus the correction that best predicts its held-out residuals.

    The first column of `features` is the dose on [0, 1]. The others are the standardised covariates
    and controls.
    """

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(
        self,
        features: Array,
        y: Array,
        sample_weight: Array | None = None,
        groups: Array | None = None,
    ) -> Self:
        self._linear = LinearOutcome().fit(features, y, sample_weight)
        rng = stream(self.random_state or 0, "outcome")
        rows = rng.permutation(len(y))[:CORRECTION_ROWS]
        residuals = (y - self._linear.predict(features))[rows]
        features = features[rows]
        corrections = self._corrections(features)
        held = _validation_rows(len(rows), None if groups is None else groups[rows], rng)
        weighted = Sampled(survey_weight=None if sample_weight is None else sample_weight[rows])

        def fitted(name: str, among: Array) -> Any:
            sampled = weighted.subset(among)
            return learners.fitted(corrections[name], features[among], residuals[among], sampled)

        def error(name: str) -> float:
            errors = residuals[held] - fitted(name, ~held).predict(features[held])
            return weighted.subset(held).mean(errors**2)

        self._name = min(corrections, key=error)
        self._correction = fitted(self._name, np.arange(len(rows)))
        return self

    def predict(self, features: Array) -> Array:
        blocks = np.array_split(features, math.ceil(len(features) / PREDICTION_ROWS))
        parts = [self._linear.predict(each) + self._correction.predict(each) for each in blocks]
        return np.concatenate(parts)

    def describe(self) -> str:
        return f"linear regression{self._name}"

    def _corrections(self, features: Array) -> dict[str, Any]:
        """The candidate models of the residuals, by the words that describe them."""

        def ridge(expand: Any, **options: Any) -> Any:
            expansion = FunctionTransformer(expand, kw_args=options)
            return make_pipeline(expansion, RidgeCV(np.geomspace(1e-3, 1e5, 17)))

        trees = HistGradientBoostingRegressor(
            max_iter=60, max_depth=4, early_stopping=False, random_state=self.random_state or 0
        )
        return {
            "": DummyRegressor(strategy="constant", constant=0.0),
            " with a cubic in the dose": ridge(_cubic),
            " with wide bumps": ridge(_bumps, centres=features[:CENTRES], sharpness=0.3),
            " with narrow bumps": ridge(_bumps, centres=features[:CENTRES], sharpness=1.0),
            " with boosted trees": trees,
        }


def _validation_rows(n: int, groups: Array | None, rng: np.random.Generator) -> Array:
    """A boolean mask of the held-out rows, in whole clusters. The rows are already shuffled."""
    if groups is None:
        return np.arange(n) < int(VALIDATION_SHARE * n)
    labels = rng.permutation(np.unique(groups))
    return np.isin(groups, labels[: math.ceil(VALIDATION_SHARE * len(labels))])


def _cubic(features: Array) -> Array:
    """A cubic in the dose, whose slope depends on the other columns."""
    dose = 4 * features[:, :1] - 2
    return np.hstack([dose, dose**2, dose**3, 0.5 * dose * features[:, 1:]])


def _bumps(features: Array, centres: Array, sharpness: float) -> Array:
    """Gaussian radial basis functions. The dose counts as much as all the other columns do."""
    others = features.shape[1] - 1
    scale = np.append(np.sqrt(12), np.full(others, others**-0.5))
    return rbf_kernel(features * scale, centres * scale, gamma=sharpness)

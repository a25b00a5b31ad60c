"""The nuisance models of the paper's grid: each the best of a few, on held-out rows."""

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
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled, fit_keywords
from cpl_lib.support.streams import stream

CENTRES = 120
CORRECTION_ROWS = 20_000  # a cap, which keeps the time linear in the number of rows
VALIDATION_SHARE = 0.3
PREDICTION_ROWS = 10_000


class AutoDensity(BaseEstimator):
    """Neighbours in all the columns, or in the predicted dose: whichever has more likelihood."""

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
    """A linear regression, plus the correction that best predicts its held-out residuals."""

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
        features, residuals = features[rows], (y - self._linear.predict(features))[rows]
        corrections = self._corrections(features)
        held = np.arange(len(rows)) < int(VALIDATION_SHARE * len(rows))
        if groups is not None:
            labels = rng.permutation(np.unique(groups[rows]))
            held = np.isin(groups[rows], labels[: int(np.ceil(VALIDATION_SHARE * len(labels)))])
        weighted = Sampled(survey_weight=None if sample_weight is None else sample_weight[rows])

        def fitted(name: str, among: Array) -> Any:
            keywords = fit_keywords(corrections[name], weighted.subset(among))
            return corrections[name].fit(features[among], residuals[among], **keywords)

        def error(name: str) -> float:
            errors = residuals[held] - fitted(name, ~held).predict(features[held])
            return weighted.subset(held).mean(errors**2)

        self._name = min(corrections, key=error)
        self._correction = fitted(self._name, np.arange(len(rows)))
        return self

    def predict(self, features: Array) -> Array:
        blocks = np.array_split(features, -(-len(features) // PREDICTION_ROWS))
        return np.concatenate(
            [self._linear.predict(b) + self._correction.predict(b) for b in blocks]
        )

    def describe(self) -> str:
        return f"linear regression{self._name}"

    def _corrections(self, features: Array) -> dict[str, Any]:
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


def _cubic(features: Array) -> Array:
    """A cubic in the dose, whose slope depends on the other columns."""
    dose = 4 * features[:, :1] - 2
    return np.hstack([dose, dose**2, dose**3, 0.5 * dose * features[:, 1:]])


def _bumps(features: Array, centres: Array, sharpness: float) -> Array:
    """Gaussian bumps, with the dose counting as much as all the other columns together."""
    others = features.shape[1] - 1
    scale = np.append(np.sqrt(12), np.full(others, others**-0.5))
    return rbf_kernel(features * scale, centres * scale, gamma=sharpness)

"""The linear outcome model of the paper's Section 6."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from cpl_lib.support.arrays import Array


def independent_columns(design: Array) -> list[int]:
    """The columns that are not combinations of earlier ones, by Gaussian elimination."""
    gram = design.T @ design
    size, kept = gram.diagonal().copy(), []
    for j in range(len(gram)):
        if gram[j, j] > 1e-9 * size[j]:
            kept.append(j)
            gram -= np.outer(gram[j], gram[j]) / gram[j, j]
    return kept


class LinearOutcome(RegressorMixin, BaseEstimator):
    """The outcome model of the paper's Section 6: m(t, z) = a + b t + c'z, by least squares.

    Collinear columns are left out. Pass it as `outcome_model=` to `learn_policy`.

    Examples
    --------
    >>> import cpl_lib as cpl
    >>> data = cpl.course.example.draw(1000)  # synthetic
    >>> roles = dict(outcome="earnings", treatment="dose", controls=["contacts"])
    >>> model = cpl.LinearOutcome()
    >>> fit = cpl.learn_policy(data, **roles, covariates=["skill"], outcome_model=model)
    """

    def fit(self, features: Array, y: Array, sample_weight: Array | None = None) -> Self:
        from statsmodels.regression.linear_model import OLS, WLS  # slow to import

        design = np.column_stack([np.ones(len(y)), features])
        self.kept = independent_columns(design)
        design = design[:, self.kept]
        model = OLS(y, design) if sample_weight is None else WLS(y, design, sample_weight)
        self.regression = model.fit()
        self._coefficients = np.zeros(1 + features.shape[1])
        self._coefficients[self.kept] = self.regression.params
        return self

    def predict(self, features: Array) -> Array:
        return self._coefficients[0] + features @ self._coefficients[1:]

    def describe(self) -> str:
        return "linear regression"

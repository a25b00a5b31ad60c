"""The effect of a rule on earnings, by least squares in several functional forms.

The model is E[Y | T, X] = g(T)'β + X'γ, with the paper's covariates as X. Giving the weeks a_i in
place of b_i then changes mean earnings by d'β̂, where d = mean_i[g(a_i) - g(b_i)]. The standard
error is sqrt(d' Σ̂ d), with the heteroskedasticity-robust (HC1) covariance Σ̂ of β̂.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.replication import jtpa
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError

STEPS = (2, 4, 8, 16)  # the weeks after which the step function may jump
FORMS: dict[str, Callable[[Array], list[Array]]] = {  # the columns of g(weeks)
    "linear": lambda weeks: [weeks],
    "quadratic": lambda weeks: [weeks, weeks**2],
    "cubic": lambda weeks: [weeks, weeks**2, weeks**3],
    "logarithmic": lambda weeks: [np.log(weeks)],
    "step function": lambda weeks: [1.0 * (weeks > step) for step in STEPS],
}


class Estimate(NamedTuple):
    value: float
    se: float


@dataclass(frozen=True)
class LeastSquares:
    form: str
    coefficients: Array  # β̂
    covariance: Array  # Σ̂

    @classmethod
    def of(cls, rows: pd.DataFrame, form: str) -> Self:
        """Regress earnings on g(weeks) and the paper's covariates."""
        terms = FORMS[form](rows.weeks.to_numpy())
        features = np.column_stack([*terms, jtpa.sample(rows).z])
        model = LinearOutcome().fit(features, rows.earnings.to_numpy())
        of_dose = slice(1, 1 + len(terms))  # the intercept comes first
        if model.kept[of_dose] != list(range(1, 1 + len(terms))):
            raise InputError(f"These rows' weeks do not identify the form {form!r}. Try 'linear'.")
        regression = model.regression
        return cls(form, regression.params[of_dose], regression.cov_HC1[of_dose, of_dose])

    def effect(self, weeks: Any, instead_of: Any) -> Estimate:
        """The change in mean earnings. Each argument is one dose for all, or one for each row."""
        difference = self._mean_terms(weeks) - self._mean_terms(instead_of)
        variance = difference @ self.covariance @ difference
        return Estimate(float(difference @ self.coefficients), float(np.sqrt(variance)))

    def _mean_terms(self, weeks: Any) -> Array:
        return np.mean(FORMS[self.form](np.atleast_1d(np.asarray(weeks, float))), axis=1)

"""Adapters for a user's learners. Each tries several forms of the data, until one works."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import (
    CURVE_DOSES,
    density_task,
    describe_model,
    outcome_task,
)
from cpl_lib.practice.nuisances.predicted_dose import PredictedDoseDensity
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays
from cpl_lib.support.errors import InputError
from cpl_lib.support.learners import fitted, is_classifier, seeded
from cpl_lib.tables.alignment import in_row_order
from cpl_lib.tables.columns import as_numbers, with_column
from cpl_lib.tables.sample import Sample

LONGEST_CAUSE = 200  # characters
# A learner's methods, and what an error message calls the step that each performs.
STEPS = {
    "fit": "fitting",
    "predict": "predicting",
    "predict_proba": "predicting",
    "density": "predicting",
}


def cause(error: Exception) -> str:
    """An error's type and first line. Later lines are left out, since they may print the data."""
    first = next(iter(str(error).strip().splitlines()), "")
    return f"{type(error).__name__}: {first[:LONGEST_CAUSE]}"


def first_that_works(role: str, learner: Any, forms: dict[str, Callable[[], Arrays]]) -> Arrays:
    """The result of the first attempt that succeeds. If all fail, one error reports each failure.

    `role` is the name of the user's argument. `forms` maps a description of each form of the data
    to a function that tries the learner on it.
    """
    failures: dict[str, str] = {}  # each distinct failure, and the first form that caused it
    for form, attempt in forms.items():
        try:
            return attempt()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a learner may raise anything
            last_error = error
            failures.setdefault(f"while {_step(error)} ({cause(error)})", form)
    report = "; ".join(f"given {form}, {words}" for words, form in failures.items())
    raise InputError(
        f"The {role} {type(learner).__name__} failed: {report}. Correct it, or leave {role} out."
    ) from last_error


def _step(error: Exception) -> str:
    """The outermost of the learner's methods that the error passed through."""
    names = (frame.name for frame in traceback.extract_tb(error.__traceback__))
    return next((STEPS[name] for name in names if name in STEPS), "being set up")


@dataclass(frozen=True)
class OwnOutcome:
    """A user's outcome model. It is given these forms of the data, until one works.

    1. Standardised arrays, as for our own learners. A classifier skips this form.
    2. The same features, with the outcome in its own units, as a Poisson regression needs.
    3. The table's own columns, as a pipeline that selects columns by name needs.
    """

    regressor: Any
    table: pd.DataFrame | None = None  # the dose, covariates and controls, for forms 2 and 3
    outcome: pd.Series | None = None

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        forms: dict[str, Callable[[], Arrays]] = {}
        if not is_classifier(self.regressor):
            forms["arrays"] = partial(self._standardised, train, target, seed)
        if self.table is not None:
            in_own_units = partial(self._in_own_units, train, target, seed)
            forms["the outcome in its own units"] = partial(in_own_units, by_name=False)
            forms["the table's columns"] = partial(in_own_units, by_name=True)
        return first_that_works("outcome_model", self.regressor, forms)

    def _standardised(self, train: Sample, target: Sample, seed: int) -> Arrays:
        if train.scales.cost_column is None:
            return outcome_task(self.regressor, train, target, seed)
        # Costs differ between rows, so the model predicts the outcome before them.
        found = outcome_task(self.regressor, replace(train, y=train.gross), target, seed)
        return found | {"values": found["values"] - target.paid(CURVE_DOSES)}

    def _in_own_units(self, train: Sample, target: Sample, seed: int, by_name: bool) -> Arrays:
        assert self.table is not None and self.outcome is not None
        table = self.table
        dose = train.scales.treatment

        def features(rows: Sample, doses: Any) -> Any:
            if not by_name:
                return np.column_stack([dose.linear(doses) * np.ones(rows.n), rows.z])
            return with_column(
                table.iloc[rows.rows], dose.name, dose.from_unit(doses) * np.ones(rows.n)
            )

        y = as_numbers(self.outcome.iloc[train.rows])
        model = fitted(seeded(self.regressor, seed), features(train, train.t), y, train)
        curves = np.column_stack([_mean(model, features(target, each)) for each in CURVE_DOSES])
        values = train.scales.sign * curves - target.paid(CURVE_DOSES)
        return {"values": values, "model": describe_model(model)}


def no_probabilities(classifier: Any) -> InputError:
    name = type(classifier).__name__
    return InputError(
        f"The outcome_model {name} gives no probabilities. Use one with predict_proba."
    )


def _mean(model: Any, features: Any) -> Array:
    """The predicted mean. For a classifier, it is the mean of the classes' values."""
    source = "The outcome_model"
    if is_classifier(model):
        if not hasattr(model, "predict_proba"):
            raise no_probabilities(model)
        probabilities = in_row_order(model.predict_proba(features), features, source)
        return probabilities @ np.asarray(model.classes_, dtype=float)
    return np.ravel(in_row_order(model.predict(features), features, source))


@dataclass(frozen=True)
class OwnDensity:
    """A user's density estimator or regressor for the dose.

    It is given the standardised columns, and if that fails, the table's own columns.
    """

    regressor: Any
    table: pd.DataFrame  # the covariates and controls

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        model = self.regressor
        if not hasattr(model, "density"):
            model = PredictedDoseDensity(model)
        train_table = replace(train, z=self.table.iloc[train.rows])
        target_table = replace(target, z=self.table.iloc[target.rows])
        forms = {
            "arrays": lambda: density_task(model, train, target, seed),
            "the table's columns": lambda: density_task(model, train_table, target_table, seed),
        }
        return first_that_works("propensity", self.regressor, forms)

"""A user's learners: each is given the data in a form that it takes, and its failure is named."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import (
    CURVE_DOSES,
    density_task,
    describe_model,
    outcome_task,
    seeded,
)
from cpl_lib.practice.nuisances.predicted_dose import PredictedDoseDensity
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays
from cpl_lib.support.errors import InputError
from cpl_lib.support.sampling import fit_keywords
from cpl_lib.tables.columns import as_numbers
from cpl_lib.tables.sample import Sample

LONGEST_CAUSE = 200
STEPS = {"fit": "fitting"} | dict.fromkeys(["predict", "predict_proba", "density"], "predicting")


def cause(error: Exception) -> str:
    """An error's first line, which is short of any data that it prints."""
    first = next(iter(str(error).strip().splitlines()), "")
    return f"{type(error).__name__}: {first[:LONGEST_CAUSE]}"


def first_that_works(role: str, learner: Any, forms: dict[str, Callable[[], Arrays]]) -> Arrays:
    failures: dict[str, str] = {}
    for form, attempt in forms.items():
        try:
            return attempt()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a learner may raise anything
            last = error
            failures.setdefault(f"while {_step(error)} ({cause(error)})", form)
    said = "; ".join(f"given {form}, {words}" for words, form in failures.items())
    raise InputError(
        f"The {role} {type(learner).__name__} failed: {said}. Mend it, or leave {role} out."
    ) from last


def _step(error: Exception) -> str:
    """The outermost of the learner's methods that the error passed through."""
    names = (frame.name for frame in traceback.extract_tb(error.__traceback__))
    return next((STEPS[name] for name in names if name in STEPS), "being set up")


@dataclass(frozen=True)
class OwnOutcome:
    """Tries the arrays of `outcome_task`, then the outcome as it is, then the table's columns."""

    regressor: Any
    table: pd.DataFrame | None = None  # the dose, covariates and controls
    outcome: pd.Series | None = None

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        forms = {"arrays": lambda: self._standardised(train, target, seed)}
        if hasattr(self.regressor, "predict_proba"):
            forms = {}
        if self.table is not None:
            forms["the outcome in its own units"] = lambda: self._as_it_is(
                train, target, seed, False
            )
            forms["the table's columns"] = lambda: self._as_it_is(train, target, seed, True)
        return first_that_works("outcome_model", self.regressor, forms)

    def _standardised(self, train: Sample, target: Sample, seed: int) -> Arrays:
        if train.scales.cost_column is None:
            return outcome_task(self.regressor, train, target, seed)
        found = outcome_task(self.regressor, replace(train, y=train.gross), target, seed)
        return found | {"values": found["values"] - target.paid(CURVE_DOSES)}

    def _as_it_is(self, train: Sample, target: Sample, seed: int, by_name: bool) -> Arrays:
        assert self.table is not None and self.outcome is not None
        table, dose, model = self.table, train.scales.treatment, seeded(self.regressor, seed)

        def features(rows: Sample, doses: Any) -> Any:
            if not by_name:
                return np.column_stack([dose.linear(doses) * np.ones(rows.n), rows.z])
            return table.iloc[rows.rows].assign(**{dose.name: dose.from_unit(doses)})

        y = as_numbers(self.outcome.iloc[train.rows])
        model.fit(features(train, train.t), y, **fit_keywords(model, train))
        curves = np.column_stack([_mean(model, features(target, each)) for each in CURVE_DOSES])
        values = train.scales.sign * curves - target.paid(CURVE_DOSES)
        return {"values": values, "model": describe_model(model)}


def _mean(model: Any, features: Any) -> Array:
    if hasattr(model, "predict_proba"):
        return model.predict_proba(features) @ np.asarray(model.classes_, dtype=float)
    return np.ravel(model.predict(features))


@dataclass(frozen=True)
class OwnDensity:
    """Tries the standardised columns, and then the table's own."""

    regressor: Any
    table: pd.DataFrame  # the covariates and controls

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        model = self.regressor
        model = model if hasattr(model, "density") else PredictedDoseDensity(model)
        own = [replace(each, z=self.table.iloc[each.rows]) for each in (train, target)]
        forms = {
            "arrays": lambda: density_task(model, train, target, seed),
            "the table's columns": lambda: density_task(model, own[0], own[1], seed),
        }
        return first_that_works("propensity", self.regressor, forms)

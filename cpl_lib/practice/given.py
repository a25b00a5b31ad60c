"""Nuisances that the user supplies: a known propensity, or predictions made elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Given, Learners
from cpl_lib.practice.automatic import AutoDensity, AutoOutcome
from cpl_lib.practice.predicted_dose import PredictedDoseDensity
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_between
from cpl_lib.tables.columns import as_numbers, find_column
from cpl_lib.tables.sample import Sample


def columns_named(propensity: Any, outcome_model: Any) -> list[str]:
    predictions = list(outcome_model.values()) if isinstance(outcome_model, Mapping) else []
    return [propensity] * isinstance(propensity, str) + predictions


def make_learners(
    data: pd.DataFrame, sample: Sample, propensity: Any, outcome_model: Any
) -> Learners:
    """The arguments of learn_policy, as models for the unit scale and the net outcome."""
    for name, value in {"propensity": propensity, "outcome_model": outcome_model}.items():
        if isinstance(value, type):
            raise InputError(f"{name} is a class. Add its brackets: {value.__name__}().")
    return Learners(_density(propensity, data, sample), _outcome(outcome_model, data, sample))


def _density(propensity: Any, data: pd.DataFrame, sample: Sample) -> Any:
    if propensity is None:
        return AutoDensity()
    if hasattr(propensity, "fit") and hasattr(propensity, "density"):
        return propensity
    if hasattr(propensity, "fit") and hasattr(propensity, "predict"):
        return PredictedDoseDensity(propensity)
    dose, rows = sample.scales.treatment, data.iloc[sample.rows]
    if isinstance(propensity, str):
        values, source = as_numbers(find_column(rows, propensity)), f"column {propensity!r}"
    elif callable(propensity):
        doses = as_numbers(find_column(rows, dose.name)).copy()
        values, source = _called("propensity", propensity, doses, rows), "function"
    else:
        raise InputError(
            f"propensity is a {type(propensity).__name__}. Give the name of a column of "
            "densities, a function f(doses, data), or a learner."
        )
    if bad := int(np.sum(values <= 0)):
        raise InputError(
            f"The propensity {source} is zero or negative in {bad} rows. It must be the density "
            "of the dose that each row received, which is positive. Correct or remove those rows."
        )
    return _by_row(values * dose.width, data, sample, f"given by the {source}")


def _outcome(model: Any, data: pd.DataFrame, sample: Sample) -> Any:
    if model is None:
        return AutoOutcome()
    if hasattr(model, "fit") and hasattr(model, "predict"):
        return model
    doses, rows = sample.scales.treatment.from_unit(CURVE_DOSES), data.iloc[sample.rows]
    if isinstance(model, Mapping):
        curves = _interpolated(model, doses, rows)
    elif callable(model):
        each = [_called("outcome_model", model, np.full(sample.n, dose), rows) for dose in doses]
        curves = np.column_stack(each)
    else:
        raise InputError(
            f"outcome_model={model!r}: give a scikit-learn regressor, a function m(doses, data), "
            "or a dict from doses to columns of predictions."
        )
    return _by_row(curves - sample.scales.cost * doses, data, sample, "given predictions")


def _interpolated(columns: Mapping[float, str], doses: Array, rows: pd.DataFrame) -> Array:
    for dose in columns:
        require_between("A dose in outcome_model", dose)
    known, slack = sorted(columns), 1e-9 * np.ptp(doses)
    if len(known) < 2 or known[0] > doses[0] + slack or known[-1] < doses[-1] - slack:
        raise InputError(
            f"outcome_model has predictions at the doses {known}, but the treatment runs from "
            f"{doses[0]:g} to {doses[-1]:g}. Add predictions that reach both ends."
        )
    values = np.array([as_numbers(find_column(rows, columns[dose])) for dose in known])
    return interpolate.make_interp_spline(known, values, k=1)(doses).T


def _called(name: str, function: Any, doses: Array, rows: pd.DataFrame) -> Array:
    values = np.asarray(function(doses, rows.copy()), dtype=float)
    if values.shape not in ((), doses.shape) or not np.isfinite(values).all():
        raise InputError(f"The {name} function must return one finite number for each row.")
    return np.broadcast_to(values, doses.shape)


def _by_row(values: Array, data: pd.DataFrame, sample: Sample, source: str) -> Given:
    by_row = np.full((len(data), *values.shape[1:]), np.nan)
    by_row[sample.rows] = values
    return Given(by_row, source)

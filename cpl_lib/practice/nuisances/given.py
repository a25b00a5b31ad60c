"""Nuisances that the user supplies: learners, a known propensity, or predictions made elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Given, Learners
from cpl_lib.practice.nuisances.own_learners import OwnDensity, OwnOutcome, cause, no_probabilities
from cpl_lib.practice.nuisances.propensity_check import propensity_fault
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays, is_ours
from cpl_lib.support.errors import InputError, brief, require_between
from cpl_lib.support.learners import is_classifier, may_give_probabilities
from cpl_lib.tables.alignment import in_row_order
from cpl_lib.tables.columns import as_numbers, find_column
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.spellings import merged

MOST_CLASSES = 20  # distinct outcomes, for a classifier


class GivenDensity(Given):
    """Known densities, stored for the dose as a share of its range, before any transformation."""

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        found = super().predictions(train, target, seed)
        dose = target.scales.treatment
        return found | {"values": found["values"] * dose.jacobian(target.t)}


class GivenCurves(Given):
    """Known predictions. They are stored before costs, since a budget changes the cost."""

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        found = super().predictions(train, target, seed)
        return found | {"values": found["values"] - target.paid(CURVE_DOSES)}


class GivenLearners(NamedTuple):
    learners: Learners  # each is None where the user gave nothing
    faults: list[str]  # warnings about a given propensity


def columns_named(propensity: Any, outcome_model: Any) -> list[str]:
    """The columns of the table that these two arguments of `learn_policy` name."""
    predictions = list(outcome_model.values()) if isinstance(outcome_model, Mapping) else []
    return [propensity, *predictions] if isinstance(propensity, str) else predictions


def given_learners(
    data: pd.DataFrame,
    sample: Sample,
    propensity: Any,
    outcome_model: Any,
    features: Sequence[str],
    features_from: pd.DataFrame | None = None,
) -> GivenLearners:
    """Turn any form of `propensity` and `outcome_model` into learners for the dose on [0, 1].

    `sample` was prepared from `data`, and `features` names the covariates and controls.
    `features_from` is as in `prepare_sample`.
    """
    for name, value in {"propensity": propensity, "outcome_model": outcome_model}.items():
        if isinstance(value, type):
            raise InputError(f"{name} is a class. Add its brackets: {value.__name__}().")

    # What a learner gets if it needs columns by name. The dose is the first column.
    names = [sample.scales.treatment.name, *features]
    if sample.scales.cost_column:
        names.append(sample.scales.cost_column)
    cleaned = data if features_from is None else features_from
    columns = [find_column(cleaned, name) for name in names]
    table = pd.DataFrame({each.name: merged(each, []).reset_index(drop=True) for each in columns})

    faults: list[str] = []
    if propensity is None:
        density = None
    elif _is_learner(propensity, "density") and is_ours(propensity):
        density = propensity
    elif _is_learner(propensity, "density") or _is_learner(propensity, "predict"):
        density = OwnDensity(propensity, table.iloc[:, 1:])
    else:
        density, faults = _known_density(propensity, data, sample)

    if outcome_model is None:
        outcome = None
    elif _is_learner(outcome_model, "predict"):
        outcome = _outcome_learner(outcome_model, data, sample, table)
    else:
        outcome = _known_curves(outcome_model, data, sample)
    return GivenLearners(Learners(density, outcome), faults)


def _is_learner(model: Any, method: str) -> bool:
    """A meta-estimator's class has the method, even if an unfitted instance hides it."""
    return hasattr(model, "fit") and (hasattr(model, method) or hasattr(type(model), method))


def _known_density(
    propensity: Any, data: pd.DataFrame, sample: Sample
) -> tuple[GivenDensity, list[str]]:
    """The densities from a column or a function, and any warning about them."""
    dose = sample.scales.treatment
    rows = data.iloc[sample.rows]
    if isinstance(propensity, str):
        source = f"column {propensity!r}"
        values = as_numbers(find_column(rows, propensity))
    elif callable(propensity):
        source = "function"
        doses = as_numbers(find_column(rows, dose.name)).copy()
        values = called("propensity", propensity, sample.n, doses, rows)
    else:
        raise InputError(
            f"propensity is a {type(propensity).__name__}. Give the name of a column of "
            "densities, a function f(doses, data), or a learner."
        )

    not_positive = int(np.sum(values <= 0))
    if not_positive:
        raise InputError(
            f"The propensity {source} is zero or negative in {not_positive} rows. It must be the "
            "density of the dose that each row received, which is positive. Correct or remove "
            "those rows."
        )
    on_unit_range = values * dose.width
    fault = propensity_fault(on_unit_range, sample, source)
    density = GivenDensity(_by_row(on_unit_range, data, sample), f"given by the {source}")
    return density, [] if fault is None else [fault]


def _outcome_learner(model: Any, data: pd.DataFrame, sample: Sample, table: pd.DataFrame) -> Any:
    if is_ours(model):
        return model if sample.price is None else OwnOutcome(model)
    outcome = find_column(data, sample.scales.outcome)
    if is_classifier(model):
        _require_probabilities(model, as_numbers(outcome.iloc[sample.rows]), sample)
    return OwnOutcome(model, table, outcome)


def _known_curves(model: Any, data: pd.DataFrame, sample: Sample) -> GivenCurves:
    """The predictions at CURVE_DOSES, from a function or from columns of the table."""
    doses = sample.scales.treatment.from_unit(CURVE_DOSES)
    rows = data.iloc[sample.rows]
    if isinstance(model, Mapping):
        curves = _interpolated(model, doses, rows)
    elif callable(model):
        at_each_dose = [
            called("outcome_model", model, sample.n, np.full(sample.n, dose), rows)
            for dose in doses
        ]
        curves = np.column_stack(at_each_dose)
    else:
        raise InputError(
            f"outcome_model={brief(model)}: give a scikit-learn regressor, a function "
            "m(doses, data), or a dict from doses to columns of predictions."
        )
    return GivenCurves(_by_row(sample.scales.sign * curves, data, sample), "given predictions")


def _interpolated(columns: Mapping[float, str], doses: Array, rows: pd.DataFrame) -> Array:
    """Each row's predictions at these doses, interpolated linearly between the given columns."""
    for dose in columns:
        require_between("A dose in outcome_model", dose)
    known = sorted(columns)
    slack = 1e-9 * np.ptp(doses)
    if len(known) < 2 or known[0] > doses[0] + slack or known[-1] < doses[-1] - slack:
        raise InputError(
            f"outcome_model has predictions at the doses {known}, but the treatment runs from "
            f"{doses[0]:g} to {doses[-1]:g}. Add predictions that reach both ends."
        )
    values = np.array([as_numbers(find_column(rows, columns[dose])) for dose in known])
    return interpolate.make_interp_spline(known, values, k=1)(doses).T


def _require_probabilities(classifier: Any, outcomes: Array, sample: Sample) -> None:
    name = type(classifier).__name__
    if not may_give_probabilities(classifier):
        raise no_probabilities(classifier)
    if len(np.unique(outcomes)) > MOST_CLASSES or (outcomes % 1).any():
        raise InputError(
            f"The outcome_model {name} is a classifier, but {sample.scales.outcome!r} is not a few "
            "whole numbers, such as 0 and 1. Use a regressor."
        )


def called(name: str, function: Any, n: int, *arguments: Any) -> Array:
    """Call a user's function, and check that it gives a number for each of n rows.

    The last argument is the table of those rows. The function gets a copy, which it may reorder.
    """
    *others, rows = arguments
    try:
        result = function(*others, rows.copy())
    except Exception as error:  # it may raise anything
        label = getattr(function, "__name__", type(function).__name__)
        raise InputError(
            f"The {name} function {label} failed ({cause(error)}). Correct it."
        ) from error
    ordered = in_row_order(result, rows, f"The {name} function")

    not_numbers = InputError(f"The {name} function must return one finite number for each row.")
    try:
        values = np.asarray(ordered, dtype=float)
    except (TypeError, ValueError) as error:
        raise not_numbers from error
    if values.shape not in ((), (n,), (n, 1)) or not np.isfinite(values).all():
        raise not_numbers
    return values.ravel() * np.ones(n)


def _by_row(values: Array, data: pd.DataFrame, sample: Sample) -> Array:
    """The sample's values, placed at their rows' positions in the whole table."""
    by_row = np.full((len(data), *values.shape[1:]), np.nan)
    by_row[sample.rows] = values
    return by_row

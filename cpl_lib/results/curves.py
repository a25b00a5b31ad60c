"""Dose-response curves for new units, from the fit's outcome model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Learners, along_curves, predict_nuisances
from cpl_lib.practice.nuisances.outcome import fit_smooth
from cpl_lib.practice.nuisances.propensity import UNUSED, evaluation_bandwidth
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.results.requirements import as_number_list, require_run
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import (
    Axis,
    as_frame,
    as_numbers,
    find_column,
    is_categorical,
    refuse_missing,
)
from cpl_lib.tables.dates import as_dates, date_columns
from cpl_lib.tables.sample import MIN_DOSES, Sample
from cpl_lib.tables.spellings import matched, merged, plain

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

AVERAGED_ROWS = 20  # a control that is not given is averaged over this many of the sample's rows
# A dose is nearly as good as the best if it loses less than this share of a curve's mean range.
NEARLY_BEST = 0.1
DOSE_SLACK = 0.02  # a dose may lie this share of the range beyond the data


class CurveModel(NamedTuple):
    model: SmoothModel
    mean_error: float  # it is added to every prediction, since a robust fit may miss the mean


def curves(fit: "PolicyFit", people: pd.DataFrame, doses: Sequence[float] | None) -> pd.DataFrame:
    """See `PolicyFit.curves`."""
    people = as_frame(people)
    _, known = require_run(fit)
    sample = fit.sample
    axis = sample.scales.treatment
    if doses is None:
        doses = _default_doses(axis)
    amounts = np.array(as_number_list("doses", doses))
    require_observed(sample, amounts)
    if people.empty:
        raise InputError("people has no rows. Give a table with a row for each person.")

    z = _encoded(sample.scales.completed(people), known, sample)
    # This is for its warnings about values outside the fitted range.
    replace(fit.policy, scales=replace(fit.policy.scales, limit_columns=(None, None))).predict(
        people
    )
    model, mean_error = fit._curve_model
    on_unit = axis.to_unit(amounts).clip(0, 1)
    predictions = [model.curves(each, on_unit) for each in _completed(z, sample, fit.settings.seed)]

    price: Array | float = sample.scales.cost
    if sample.scales.cost_column:
        price = as_numbers(find_column(people, sample.scales.cost_column))[:, None]
    gross = np.mean(predictions, axis=0) + mean_error
    net = _within_possible_means(gross, sample) - price * amounts
    table = pd.DataFrame(sample.scales.sign * net + 0.0, people.index, list(doses))
    return table.rename_axis(columns=axis.name)


def _within_possible_means(predictions: Array, sample: Sample) -> Array:
    """If the outcome has two values, such as 0 and 1, its mean must lie between them."""
    outcomes = sample.gross
    low, high = outcomes.min(), outcomes.max()
    distances = np.minimum(outcomes - low, high - outcomes)
    if distances.max() > 1e-9 * (high - low):  # adding the cost back leaves rounding errors
        return predictions
    return np.clip(predictions, low, high)


def curve_model(fit: "PolicyFit") -> CurveModel:
    """The smooth model on all the rows.

    A user's outcome model may be known only at the sample's rows. So that it extends to new units,
    the smooth model is then fitted to its predictions, at doses that are shuffled between the rows.
    """
    run, _ = require_run(fit)
    rows = fit.sample
    seed = fit.settings.seed
    own_model = run.task.learners.outcome
    if own_model is None:
        model = fit.choice.model or fit_smooth(rows, seed)
    else:
        workers = Workers(1, progress=False)
        own_curves = predict_nuisances(
            rows, rows, Learners(UNUSED, own_model), seed, workers
        ).curves
        t = rows.t[shuffled_rows(rows, seed)]
        rows = replace(rows, y=along_curves(own_curves, t), t=t)
        model = fit_smooth(rows, seed)
    return CurveModel(model, rows.mean(rows.gross - model.predict(rows.z, rows.t)))


def nearly_best_margin(fit: "PolicyFit") -> float:
    """How much welfare a dose may lose and still count as nearly the best.

    It is the same for every unit, so that a flat curve is shaded throughout. It is at least the
    standard error of a mean over the rows near one dose, since the data resolve nothing smaller.
    """
    scores = fit.choice.scores
    standard_error = scores.error(scores.residuals) / np.sqrt(2 * evaluation_bandwidth(fit.sample))
    mean_range = scores.mean(np.ptp(scores.curves, axis=1))
    return float(max(NEARLY_BEST * mean_range, standard_error, 1e-12))


def nearly_best_doses(fit: "PolicyFit") -> list[tuple[float, float]]:
    """The ranges of constant doses whose predicted welfare is within that margin of the rule's.

    Under a budget, only the doses within it count.
    """
    scores = fit.choice.scores
    axis = scores.scales.treatment
    on_unit = axis.nearest_allowed(CURVE_DOSES, unit=True)
    welfare = scores.mean(scores.curves.T)
    of_rule = scores.mean(along_curves(scores.curves, fit.policy.doses_on(scores)))
    doses = axis.from_unit(on_unit)
    is_good = welfare >= of_rule - nearly_best_margin(fit)
    if scores.scales.budget is not None:
        is_good &= doses <= scores.scales.budget

    stretch = np.searchsorted([low for low, _ in axis.allowed], doses + 1e-9 * axis.width)
    runs = groupby(zip(doses.tolist(), is_good, stretch), key=lambda each: each[1:])
    good_runs = [[each[0] for each in run] for (good, _), run in runs if good]
    return [(run[0], run[-1]) for run in good_runs]


def _default_doses(axis: Axis) -> list[float]:
    """The dose levels, or else 11 evenly spaced doses, rounded to about three digits."""
    if axis.only:
        return list(axis.only)
    decimals = 2 - int(np.floor(np.log10(axis.bulk)))
    rounded = axis.from_unit(np.linspace(0, 1, 11)).round(decimals)
    return np.unique(rounded + 0.0).tolist()  # adding zero turns -0.0 into 0.0


def require_observed(sample: Sample, doses: Array) -> None:
    """Refuse doses outside the observed range, and doses between the arms of a small trial."""
    axis = sample.scales.treatment
    distances = np.abs(doses - doses.clip(axis.low, axis.high))
    beyond = doses[distances > DOSE_SLACK * axis.width]
    if len(beyond):
        raise InputError(
            f"doses has {beyond[0]:g}, but {axis.name!r} runs only from {axis.low:g} to "
            f"{axis.high:g} in the data. Ask for doses in that range."
        )

    arms = axis.from_unit(np.unique(sample.t))
    if len(arms) >= MIN_DOSES:
        return
    between = doses[np.abs(doses[:, None] - arms).min(axis=1) > 1e-6 * axis.width]
    if len(between):
        listed = ", ".join(f"{arm:.10g}" for arm in arms.round(12) + 0.0)
        raise InputError(
            f"doses has {between[0]:g}, but so few arms show no curve between them. Ask for some "
            f"of [{listed}]."
        )


def _completed(z: Array, sample: Sample, seed: int) -> list[Array]:
    """Copies of z, each with its unknown entries taken from another row of the sample.

    Those rows are recentred on the sample's mean, so that a linear term is averaged exactly.
    """
    if not np.isnan(z).any():
        return [z]
    donors = sample.z[shuffled_rows(sample, seed)[:AVERAGED_ROWS]]
    donors = donors - donors.mean(axis=0) + sample.mean(sample.z.T)
    return [np.where(np.isnan(z), donor, z) for donor in donors]


def _encoded(people: pd.DataFrame, known: pd.DataFrame, sample: Sample) -> Array:
    """The matrix z for new units. An entry is NaN where a control is absent or has a new label.

    `known` holds the sample's own covariates and controls. The encoding is inferred by comparing
    them with `sample.z`.
    """
    covariates = {axis.name for axis in sample.scales.covariates}
    given = set(map(plain, people.columns))
    z = np.full((len(people), sample.z.shape[1]), np.nan)
    for name, known_column in known.items():
        if name not in covariates and plain(name) not in given:
            continue
        column = find_column(people, name)
        if name in covariates or not sample.scales.fills:
            refuse_missing([column], "Fill them in, remove those rows, or leave the column out.")
        rows = np.flatnonzero(column.notna())
        z_names = z_names_of(name, known, sample)
        if len(rows) == 0 or not z_names:  # a constant control has no column in z
            continue

        column = column.iloc[rows]
        positions = [sample.z_names.index(each) for each in z_names]
        encoded = sample.z[:, positions]
        if f"{name}'s trend" in z_names:
            values = _encoded_dates(column, known_column, encoded, z_names)
        elif z_names == [name] and not is_categorical(known_column):
            values = _encoded_numbers(column, known_column, encoded[:, 0])[:, None]
        else:
            values = _encoded_labels(column, known_column, encoded, name in covariates)
        z[rows[:, None], positions] = values
    return z


def z_names_of(name: str, known: pd.DataFrame, sample: Sample) -> list[str]:
    """The columns of z that come from one variable: itself, its dummies or its fixed effects."""
    prefixes = (f"{name}=", f"{name}'s ")
    return [
        each
        for each in sample.z_names
        if each == name or (each not in known and each.startswith(prefixes))
    ]


def _encoded_numbers(column: pd.Series, known: pd.Series, encoded: Array) -> Array:
    """The linear map from `known` to `encoded`. Like a rule, it is flat beyond the known range."""
    values = as_numbers(known)
    extremes = [values.argmin(), values.argmax()]
    return np.interp(as_numbers(column), values[extremes], encoded[extremes])


def _encoded_dates(column: pd.Series, known: pd.Series, encoded: Array, names: list[str]) -> Array:
    """The trend and the season of these dates. The trend is flat beyond the known dates."""
    both = pd.concat([known, column], ignore_index=True)
    dates = as_dates(both, however_few=True)
    if dates is None:
        raise InputError(
            f"Column {known.name!r} must hold dates of the kind that the fit had, such as "
            f"{brief(known.iloc[0])}. Correct it, or leave it out."
        )
    columns = date_columns(dates)
    old = columns.iloc[: len(known)]
    new = columns.iloc[len(known) :]
    return np.column_stack(
        [_encoded_numbers(new[name], old[name], each) for name, each in zip(names, encoded.T)]
    )


def _encoded_labels(
    column: pd.Series, known: pd.Series, encoded: Array, is_covariate: bool
) -> Array:
    """For each label, the mean encoding of the sample's rows that have it."""
    of_rows = merged(known, []).astype(str).to_numpy()
    by_label = pd.DataFrame(encoded).groupby(of_rows, sort=False).mean()
    labels = by_label.index
    in_known_spellings, _ = matched(column, list(labels))
    positions = pd.Index(labels).get_indexer(in_known_spellings)
    is_new = positions < 0
    if is_covariate and is_new.any():
        raise InputError(
            f"Column {known.name!r} has the label {brief(column[is_new].iloc[0])}, which the "
            f"fit has not seen. Recode it as one of {list(labels)}."
        )
    return np.where(is_new[:, None], np.nan, by_label.to_numpy()[positions])

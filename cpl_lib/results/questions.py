"""The questions that follow a rule: who gains, how much the dose matters, what money buys."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import Learners, along_curves, predict_nuisances
from cpl_lib.practice.inference.value import ROWS, policy_value
from cpl_lib.practice.nuisances.outcome import fit_smooth
from cpl_lib.practice.nuisances.propensity import UNUSED
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.preparing.folds import shuffled_rows
from cpl_lib.practice.search.budget import spending
from cpl_lib.rules.classes.wording import number
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, brief, require_between, suggestion
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import as_frame, as_numbers, find_column, is_categorical, refuse_missing
from cpl_lib.tables.sample import MIN_DOSES, Sample
from cpl_lib.tables.spellings import matched, merged, plain

MOST_GROUPS = 50
LEAST_ROWS, LEAST_CLUSTERS = 10, 4  # of a group with a gain; `intervals` takes 3 degrees of freedom
OTHERS = 20  # rows whose controls stand in for those that are not given


def groups(fit: Any, column: str) -> pd.DataFrame:
    found, sample = valued(fit).evaluation, fit.sample
    if plain(column) not in map(plain, fit.people):
        raise InputError(
            f"{brief(column)} is not one of this fit's covariates and controls. "
            f"{suggestion(column, fit.people.columns)} Or learn again with it among the controls."
        )
    labels = _grouped(find_column(fit.people, column))
    doses, rows = sample.scales.treatment.from_unit(fit.policy.unit_doses(sample.x)), []
    for code in range(len(labels.categories)):
        among = labels.codes == code
        gain = pd.Series(np.nan, found.table.columns)
        part = sample.subset(among)
        if part.n >= LEAST_ROWS and len(part.by_cluster(part.y)) >= LEAST_CLUSTERS:
            value = policy_value(found.score, found.doses, None, found.shortfall, among=among)
            gain = value.table.loc[ROWS[1]]
        rows.append({"people": part.n, "dose": part.mean(doses[among]), **gain})
    table = pd.DataFrame(rows, index=labels.categories.rename(find_column(fit.people, column).name))
    # Each group has its own weights. The groups must add up, and the least certain moves most.
    share = np.bincount(labels.codes, sample.relative_weight * np.ones(sample.n)) / sample.n
    if table.se.notna().all():
        gap, pull = found.table.estimate[ROWS[1]] - share @ table.estimate, share * table.se**2
        for name in ("estimate", "low", "high"):
            table[name] += gap * pull / (share @ pull)
    return table


def _grouped(column: pd.Series) -> pd.Categorical:
    if is_categorical(column) or column.nunique() <= 4:
        if (count := (column := merged(column, [])).nunique()) > MOST_GROUPS:
            raise InputError(
                f"{column.name!r} has {count:,} labels, and groups takes at most {MOST_GROUPS}. "
                "Learn again with a control that groups them."
            )
        return pd.Categorical(column).remove_unused_categories()
    values = as_numbers(column)
    cuts = np.unique(np.quantile(values, [0.25, 0.5, 0.75], method="lower"))
    if cuts[0] == values.max():  # a point mass at the top is a group of its own
        cuts = values[values < cuts[0]].max(keepdims=True)
    codes = np.unique(np.searchsorted(cuts, values), return_inverse=True)[1]
    ends = pd.Series(values).groupby(codes).agg(["min", "max"]).to_numpy()
    scale = np.diff(ends[:, 0]).min()
    names = [" to ".join(dict.fromkeys(number(end, scale) for end in each)) for each in ends]
    return pd.Categorical.from_codes(codes, pd.Index(names))


def curves(fit: Any, people: pd.DataFrame, doses: Sequence[float] | None) -> pd.DataFrame:
    people, sample, scales = as_frame(people), current(fit).sample, fit.sample.scales
    dose = scales.treatment
    if doses is None:
        even = dose.from_unit(np.linspace(0, 1, 11))
        rounded = even.round(2 - int(np.floor(np.log10(dose.bulk))))
        doses = list(dose.only) or np.unique(rounded + 0.0).tolist()
    listed = np.array(_listed("doses", doses))
    _require_known(sample, listed)
    if people.empty:
        raise InputError("people has no rows. Give a table with a row for each person.")
    z, unit = _design(fit, people), dose.to_unit(listed).clip(0, 1)
    fit.predict(people)  # for its warnings
    model, level = fit._outcome_model
    others = sample.z[
        shuffled_rows(sample, fit.settings.seed)[: OTHERS if np.isnan(z).any() else 1]
    ]
    others = others - others.mean(axis=0) + sample.mean(sample.z.T)
    gross = np.mean([model.curves(np.where(np.isnan(z), each, z), unit) for each in others], axis=0)
    price = scales.cost
    if scales.cost_column:
        price = as_numbers(find_column(people, scales.cost_column))[:, None]
    table = pd.DataFrame(scales.sign * (gross + level - price * listed), people.index, list(doses))
    return table.rename_axis(columns=dose.name)


def _require_known(sample: Sample, doses: Array) -> None:
    dose = sample.scales.treatment
    if len(beyond := doses[np.abs(doses - doses.clip(dose.low, dose.high)) > dose.width / 50]):
        raise InputError(
            f"doses has {beyond[0]:g}, but {dose.name!r} runs only from {dose.low:g} to "
            f"{dose.high:g} in the data. Ask for doses in that range."
        )
    if len(arms := dose.from_unit(np.unique(sample.t))) >= MIN_DOSES:
        return
    if len(between := doses[np.abs(doses[:, None] - arms).min(axis=1) > 1e-6 * dose.width]):
        listed = ", ".join(map("{:.10g}".format, arms.round(12) + 0.0))
        raise InputError(
            f"doses has {between[0]:g}, but so few arms show no curve between them. Ask for some "
            f"of [{listed}]."
        )


def outcome_model(fit: Any) -> tuple[SmoothModel, float]:
    """The smooth model on all the rows, and how far its mean falls short of theirs.

    A user's model may be known only at the sample's rows. So that it reaches new people, the smooth
    model is then fitted to its predictions, at doses that are shuffled between the rows.
    """
    rows, model, seed = fit.sample, fit.choice.model, fit.settings.seed
    if (own := fit.run.task.learners.outcome) is not None:
        found = predict_nuisances(
            rows, rows, Learners(UNUSED, own), seed, Workers(1, progress=False)
        )
        t = rows.t[shuffled_rows(rows, seed)]
        rows, model = replace(rows, y=along_curves(found.curves, t), t=t), None
    model = model or fit_smooth(rows, seed)
    return model, rows.mean(rows.gross - model.curves(rows.z, rows.t[:, None])[:, 0])


def _design(fit: Any, people: pd.DataFrame) -> Array:
    """z for new people, read off the sample's own rows. It is NaN where a control is unknown."""
    sample, present = fit.sample, set(map(plain, people.columns))
    z, needed = np.full((len(people), sample.z.shape[1]), np.nan), sample.scales.covariates
    for name, known in fit.people.items():
        if plain(name) not in present and name not in {axis.name for axis in needed}:
            continue
        column, made = find_column(people, name), (f"{name}=", f"{name}'s ")
        refuse_missing([column], "Fill them in or remove those rows.")
        names = [each for each in sample.z_names if each == name or each not in fit.people]
        names = [each for each in names if each == name or each.startswith(made)]
        at = [sample.z_names.index(each) for each in names]
        if names == [name] and not is_categorical(known):
            values = as_numbers(known)  # beyond their range the model is held flat, as a rule is
            ends = [values.argmin(), values.argmax()]
            z[:, at[0]] = np.interp(as_numbers(column), values[ends], sample.z[ends, at[0]])
            continue
        labels = merged(known, []).astype(str).reset_index(drop=True).drop_duplicates()
        places = pd.Index(labels).get_indexer(matched(column, list(labels))[0])
        if (places < 0).any() and name in {axis.name for axis in needed}:
            raise InputError(
                f"Column {name!r} has the label {brief(column[places < 0].iloc[0])}, which the "
                f"fit has not seen. Recode it as one of {list(labels)}."
            )
        z[:, at] = np.where(places[:, None] < 0, np.nan, sample.z[labels.index[places]][:, at])
    return z


def frontier(fit: Any, budgets: Sequence[float]) -> pd.DataFrame:
    """Each row is what `learn_policy` finds under that budget."""
    listed, rows = _listed("budgets", budgets), valued(fit)._frontier
    runs = {budget: fit.run.within(budget) for budget in listed}  # a bad one stops it at once
    for budget in (each for each in runs if each not in rows):
        own = budget == fit.sample.scales.budget
        choice, found = (fit.choice, fit.evaluation) if own else runs[budget]()
        rows[budget] = {"dose": spending(choice.policy, fit.sample), **found.table.loc[ROWS[1]]}
    return pd.DataFrame([rows[each] for each in listed], pd.Index(list(budgets), name="budget"))


def _listed(name: str, values: Any) -> list[float]:
    listed = pd.api.types.is_list_like(values, allow_sets=False) and isinstance(values, Sized)
    if not listed or isinstance(values, Mapping) or not len(values):
        raise InputError(f"{name}={brief(values)}: give a list of numbers, such as [5, 10].")
    for each in values:
        require_between(f"each of {name}", each)
    return [float(each) for each in values]


def current(fit: Any) -> Any:
    if not hasattr(fit, "run"):
        raise InputError(
            f"fit is a {type(fit).__name__}. This needs the rows, which a saved rule lacks: give "
            "the fit that learn_policy returns."
        )
    if fit.run is None:
        raise InputError("This fit is from an earlier release, and lacks that. Learn it again.")
    return fit


def valued(fit: Any) -> Any:
    if current(fit).evaluation is None:
        raise InputError("This fit has no value. Learn it again with evaluation_folds=3.")
    return fit

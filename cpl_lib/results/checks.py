"""The tables behind a fit's checks of the design, and behind its dose-response curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cpl_lib.practice.inference import design_checks
from cpl_lib.practice.inference.value import (
    PROPENSITY_FOLDS,
    WELFARE,
    evaluation_score,
    policy_value,
)
from cpl_lib.practice.nuisances.propensity import Propensity, fit_propensity
from cpl_lib.practice.nuisances.scores import DoublyRobustScores, EvaluationScore
from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.results.curves import require_observed, z_names_of
from cpl_lib.results.requirements import as_number_list, require_run, require_value
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.spellings import merged

if TYPE_CHECKING:
    from cpl_lib.results.fit import PolicyFit

CURVE_POINTS = 21


def balance(fit: "PolicyFit") -> pd.DataFrame:
    """See `PolicyFit.balance`."""
    run, known = require_run(fit)
    sample = run.valued
    doses = sample.scales.treatment.from_unit(sample.t)
    weights = {
        "before": sample.relative_weight * np.ones(sample.n),
        "after": design_checks.stabilised_weights(sample, propensity_of(fit)),
    }
    rows = {}
    for name in known:
        if z_names_of(name, known, sample):  # a constant control has no column
            rows[name] = {
                when: _correlation(name, known, sample, doses, each)
                for when, each in weights.items()
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("column")


def tailoring_test(fit: "PolicyFit") -> pd.Series:
    """See `PolicyFit.tailoring_test`."""
    evaluation, _ = require_value(fit)
    if evaluation.constant is None:
        raise InputError("This fit is from an earlier release, and lacks the test. Learn it again.")
    return design_checks.tailoring_test(evaluation, fit.settings.seed)


def dose_response(fit: "PolicyFit", doses: Sequence[float] | None) -> pd.DataFrame:
    """See `PolicyFit.dose_response`."""
    run, _ = require_run(fit)
    amounts = _default_doses(fit) if doses is None else np.array(as_number_list("doses", doses))
    require_observed(fit.sample, amounts)
    axis = run.valued.scales.treatment
    allowed = fit.sample.scales.treatment.nearest_allowed(amounts)
    # The value's own curves are known only at the doses that the rule may give.
    is_allowed = np.allclose(allowed, amounts, rtol=0, atol=1e-9 * axis.width)
    has_score = fit.evaluation is not None and fit.evaluation.score is not None
    score = require_value(fit)[1] if has_score and is_allowed else fit._unlimited_score
    values = [policy_value(score, axis.to_unit(dose).clip(0, 1)) for dose in amounts]
    rows = [each.table.loc[WELFARE] for each in values]
    return pd.DataFrame(rows, index=pd.Index(amounts, name=axis.name))


def unlimited_score(fit: "PolicyFit") -> EvaluationScore[DoublyRobustScores]:
    """The score with which `evaluate_policy` would value any dose on the fit's rows."""
    run, _ = require_run(fit)
    sample = run.valued
    dose = replace(sample.scales.treatment, allowed=())
    sample = replace(sample, scales=replace(sample.scales, treatment=dose))
    seed = fit.settings.seed
    fold = evaluation_folds(sample, seed)
    workers = run.task.workers
    propensity = propensity_of(fit)
    return evaluation_score(sample, run.learners, fold, seed, workers, propensity=propensity)[0]


def propensity_of(fit: "PolicyFit") -> Propensity:
    """The propensity that the value uses, whether or not the value was estimated."""
    run, _ = require_run(fit)
    if fit.choice.propensity is not None:
        return fit.choice.propensity
    if fit.evaluation is not None and fit.evaluation.score is not None:
        return fit.evaluation.score.scores.propensity
    density = run.learners.density
    return fit_propensity(
        run.valued, density, PROPENSITY_FOLDS, fit.settings.seed, run.task.workers
    )


def _default_doses(fit: "PolicyFit") -> Array:
    """The levels, the arms of a trial, or else evenly spaced doses. The rule may give them all."""
    sample = require_run(fit)[0].valued
    axis = sample.scales.treatment
    if axis.only:
        return np.array(axis.only)
    arms = Arms.find(sample.t, None)
    on_unit = np.linspace(0, 1, CURVE_POINTS) if arms is None else arms.doses
    doses = np.append(axis.from_unit(on_unit).clip(axis.low, axis.high), np.ravel(axis.allowed))
    doses = np.sort(axis.nearest_allowed(doses))
    return doses[np.append(True, np.diff(doses) > 1e-9 * axis.width)]


def _correlation(
    name: str, known: pd.DataFrame, sample: Sample, doses: Array, weights: Array
) -> float:
    """The weighted correlation of the doses with one covariate or control."""
    names = z_names_of(name, known, sample)
    if f"{name}'s mean dose" in names:
        # A regression on every label of a fixed effect predicts that label's weighted mean.
        codes, _ = pd.factorize(merged(known[name], []))
        means = np.bincount(codes, weights * doses) / np.bincount(codes, weights)
        return design_checks.correlation(doses, means[codes, None], weights)
    if len(names) == 2 and all(each.startswith(f"{name}=") for each in names):
        names = [max(names)]  # the later of two labels, as for a covariate
    columns = sample.z[:, [sample.z_names.index(each) for each in names]]
    return design_checks.correlation(doses, columns, weights)

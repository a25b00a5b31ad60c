"""The value of a rule. `fit.value` and `evaluate_policy` share this estimator:

    Ŵ(π) = mean_i [ m(π(X_i), X_i) + w_i (Y_i - m(T_i, X_i)) ].

Each row's outcome model m was fitted on the other folds, and the weights w come from `balancing`.
docs/default.md derives the estimator and its standard error, under "The value".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import Learners, along_curves
from cpl_lib.practice.inference.balancing import Balance, Estimator
from cpl_lib.practice.inference.best_constant import best_constant, constant_options
from cpl_lib.practice.inference.confidence import intervals
from cpl_lib.practice.inference.prior import Prior
from cpl_lib.practice.nuisances.dose_strata import KERNEL_SUPPORT
from cpl_lib.practice.nuisances.outcome import fit_smooth, outcome_of
from cpl_lib.practice.nuisances.propensity import Propensity, evaluation_bandwidth, fit_propensity
from cpl_lib.practice.nuisances.scores import DoublyRobustScores, EvaluationScore
from cpl_lib.practice.nuisances.smooth.ensemble import SmoothModel
from cpl_lib.practice.search.base import Choice
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import effective_number
from cpl_lib.support.sensitivity import Sensitivity
from cpl_lib.support.streams import stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample
from cpl_lib.tables.unit_limits import within

WELFARE = "welfare"
OVER_STATUS_QUO = "gain over the status quo"
OVER_CONSTANT = "gain over the best constant dose"
OVER_OTHER = "gain over the other rule"
ROWS = [WELFARE, OVER_STATUS_QUO, OVER_CONSTANT]
PROPENSITY_FOLDS = 5  # for a user's learner, where no search has cross-fitted it


@dataclass(frozen=True)
class Evaluation:
    """A rule's estimated value.

    Attributes
    ----------
    table
        The rows of ROWS, with the columns `estimate`, `se`, `low` and `high`, for 95% intervals.
    policies
        The rule that the search chose without each fold.
    sensitivities
        For each gain, its sensitivity to an unmeasured confounder.
    window
        The bandwidth that was chosen for the rule's weights, as a share of the dose's range.
    score, doses, shortfall
        The arguments of `policy_value`, kept so that it can be called again for a group of rows.
    constant
        That function's argument `constant`, kept for the test of tailoring.
    effective_n, effective_clusters
        Kish's effective number, (Σ w)² / Σ w², for the weights w of the rule's welfare: those of
        the rows, and the clusters' totals.
    """

    table: pd.DataFrame
    policies: list[Policy]
    sensitivities: tuple[Sensitivity, ...] = ()
    window: float | None = None
    score: EvaluationScore[DoublyRobustScores] | None = None
    doses: Array | None = None
    shortfall: Array | float = 0.0
    constant: Array | float | None = None
    effective_n: float | None = None
    effective_clusters: float | None = None


def evaluation_score(
    sample: Sample,
    learners: Learners,
    fold: Array,
    seed: int,
    workers: Workers,
    limits: Scales | None = None,
    propensity: Propensity | None = None,
    models: Sequence[SmoothModel] = (),
) -> tuple[EvaluationScore[DoublyRobustScores], Array]:
    """The cross-fitted score, and for each row the best constant dose found without its fold.

    Parameters
    ----------
    sample
        The n rows.
    learners
        The user's nuisances. Each may be None, for the default.
    fold
        Shape (n,). Each row's fold.
    seed, workers
        As in `learn_policy`.
    limits
        The budget and the allowed doses for the constant. The default is the sample's own.
    propensity, models
        The propensity, and the smooth model without each fold, if a search has already fitted them.
    """
    training = [sample.subset(fold != each) for each in range(fold.max() + 1)]
    if not models:
        models = workers.map("Outcome model", fit_smooth, [(rows, seed) for rows in training])
    if propensity is None:
        propensity = fit_propensity(sample, learners.density, PROPENSITY_FOLDS, seed, workers)
    scores, _ = outcome_of(learners.outcome, seed).scores(sample, fold, models, propensity)

    has_own_nuisance = learners.density is not None or learners.outcome is not None
    constant = np.empty(sample.n)
    for number, (rows, model) in enumerate(zip(training, models)):
        own_scores = scores.subset(fold != number) if has_own_nuisance else None
        constant[fold == number] = best_constant(
            rows, model, limits or sample.scales, seed, own_scores
        )

    # If there are only a few distinct doses, the kernel must reach the nearest of them.
    usual_step = np.median(np.diff(np.unique(sample.t)))
    narrowest = max(evaluation_bandwidth(sample), usual_step) / KERNEL_SUPPORT
    return EvaluationScore(scores, float(narrowest)), constant


def value_of_search(
    sample: Sample,
    learners: Learners,
    fold: Array,
    choices: Sequence[Choice],
    seed: int,
    workers: Workers,
    x: Array,
) -> Evaluation:
    """The value of a learned rule. Each fold evaluates the rule that was chosen without it.

    `choices` holds the choice on all the rows, and then the choice without each fold. `x` holds the
    covariates on the rules' scales, which may differ from those of `sample`.
    """
    final, *without_fold = choices
    models = [each.model for each in without_fold if each.model]
    score, constant = evaluation_score(
        sample, learners, fold, seed, workers, propensity=final.propensity, models=models
    )

    final_doses = _doses_on_scale(final.policy, x, sample)
    by_fold = np.array([_doses_on_scale(each.policy, x, sample) for each in without_fold])
    held_out_doses = by_fold[fold, np.arange(sample.n)]
    curves = final.scores.curves if final.model else score.scores.curves
    shortfall = along_curves(curves, final_doses) - along_curves(curves, held_out_doses)

    evaluation = policy_value(score, held_out_doses, constant, shortfall, seed=seed)
    return replace(evaluation, policies=[each.policy for each in without_fold])


def policy_value(
    score: EvaluationScore[DoublyRobustScores],
    doses: Array | float | None,
    constant: Array | float | None = None,
    shortfall: Array | float = 0.0,
    *,
    limits: Scales | None = None,
    among: Array | None = None,
    against: Sequence[Array | None] = (),
    seed: int = 0,
) -> Evaluation:
    """The welfare of some doses, and their gains over the status quo and the best constant dose.

    Welfare has the outcome's own sign. A gain is positive when the doses do better.

    Parameters
    ----------
    score
        The cross-fitted score of n rows, from `evaluation_score`.
    doses
        On [0, 1]: one dose for each row, or one for all rows. None evaluates the status quo.
    constant
        The best constant dose, from `evaluation_score`. With None, that gain is left out.
    shortfall
        If `doses` come from rules that were fitted without each fold, and stand in for a final rule
        that had all the rows: each row's predicted outcome at the final rule's dose, minus that at
        its entry of `doses`. Its mean widens the intervals.
    limits
        The budget and the allowed doses that `constant` kept to. The default is the score's own.
    among
        Shape (n,), boolean. Only these rows are evaluated.
    against
        Empty, or the doses of one other rule, in the form of `doses`. Its gain is the last row.
    seed
        For the posterior draws of the constant dose's regret.
    """
    scores = score.scores
    prior = Prior.of(scores, corner_width=min(KERNEL_SUPPORT * score.h, 0.5))
    keep = np.ones(scores.n, dtype=bool) if among is None else among
    rows = scores.subset(keep)

    def of_kept_rows(values: Array | float) -> Array:
        return (values * np.ones(scores.n))[keep]

    # One estimator for each row of the table.
    rule_doses = None if doses is None else of_kept_rows(doses)
    balance, of_rule, bandwidth = _welfare(rows, rule_doses, prior, score.h)
    estimators = {WELFARE: of_rule, OVER_STATUS_QUO: of_rule.minus(balance.status_quo())}
    regret = None
    if constant is not None:
        constant_doses = of_kept_rows(constant)
        limits = limits or scores.scales
        given = within(constant_doses, rows.limits, limits.treatment)
        of_constant, _ = balance.estimator(given, score.h)
        estimators[OVER_CONSTANT] = of_rule.minus(of_constant)
        rng = stream(seed, "best constant")
        regret = balance.constant_regret(
            constant_doses, constant_options(limits, rows), limits.treatment, rng
        )
    for other in against:
        other_doses = None if other is None else of_kept_rows(other)
        _, of_other, _ = _welfare(rows, other_doses, prior, score.h)
        estimators[OVER_OTHER] = of_rule.minus(of_other)

    # Each has one row for each estimator.
    weights = np.array([each.weights for each in estimators.values()])
    terms = np.array([each.plug_in for each in estimators.values()]) + weights * rows.errors
    imbalances = np.array([np.linalg.norm(each.imbalance) for each in estimators.values()])

    # Two biases remain, and we assume a range for each. The estimate is corrected by the range's
    # midpoint, and the square of half its length is added to the variance. The first bias comes
    # from valuing the held-out rules in place of the final one. Its range is ± their shortfall.
    bias_bounds = np.full(len(estimators), abs(rows.mean(of_kept_rows(shortfall))))
    if regret is not None:
        # The second comes from estimating the best constant. Its range is from 0 to the regret.
        terms[2] -= regret / 2
        bias_bounds[2] = np.hypot(bias_bounds[2], regret / 2)
    terms[0] *= scores.scales.sign

    # The sandwich variance is too small if a rare event missed the few rows with large weights, or
    # if the few clusters with large weights happen to be ordinary ones.
    shares = weights * rows.relative_weight / rows.n
    model_variances = prior.cluster_variances(rows, shares)
    table = intervals(terms, np.hypot(imbalances, bias_bounds), rows, model_variances)
    table = table.set_axis(list(estimators))
    return Evaluation(
        table=table,
        policies=[],
        sensitivities=_sensitivities(table, weights, rows),
        window=bandwidth,
        score=score,
        doses=rule_doses,
        shortfall=shortfall,
        constant=constant,
        effective_n=effective_number(shares[0]),
        effective_clusters=effective_number(rows.by_cluster(shares[0])),
    )


def sensitivity_table(evaluation: Evaluation, strength: float) -> pd.DataFrame:
    """Each gain's interval under a confounder of this strength, and the strengths that matter.

    `to_blur` is the strength at which the interval would contain zero. `robustness_value` is the
    strength at which the confounder could account for the whole estimate.
    """
    rows = {}
    gains = evaluation.table.drop(WELFARE)
    for (name, gain), sensitivity in zip(gains.iterrows(), evaluation.sensitivities):
        bias = sensitivity.bias(strength, strength)
        critical_value = (gain.high - gain.estimate) / (gain.se or 1.0)
        rows[name] = {
            "estimate": gain.estimate,
            "low": gain.low - bias,
            "high": gain.high + bias,
            "to_blur": sensitivity.strength(critical_value),
            "to_erase": sensitivity.strength(),  # the released name of `robustness_value`
            "robustness_value": sensitivity.strength(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _welfare(
    rows: DoublyRobustScores, doses: Array | None, prior: Prior, h: float
) -> tuple[Balance, Estimator, float]:
    """The balance for a rule, the estimator of its welfare, and the bandwidth that was chosen."""
    if doses is None:
        balance = Balance(rows, np.zeros(rows.n), prior)
        return balance, balance.status_quo(), 0.0
    balance = Balance(rows, doses, prior)
    return balance, *balance.estimator(doses, h)


def _sensitivities(
    table: pd.DataFrame, weights: Array, rows: DoublyRobustScores
) -> tuple[Sensitivity, ...]:
    """For each gain. A confounder's bias has the scale √(E[residual²] E[w²])."""
    scales = np.sqrt(rows.mean(rows.errors**2) * rows.mean(weights**2))
    for_each_row = [Sensitivity(*each) for each in zip(table.estimate, table.se, scales)]
    return tuple(for_each_row[1:])


def _doses_on_scale(policy: Policy, x: Array, sample: Sample) -> Array:
    """The rule's doses on the [0, 1] of this sample, which may transform the dose differently."""
    scales = sample.scales
    doses = within(policy.unit_doses(x), sample.limits, policy.scales.treatment)
    if policy.scales.treatment == scales.treatment:
        return doses
    return scales.treatment.to_unit(policy.scales.treatment.from_unit(doses)).clip(0, 1)

"""The value of a rule. `fit.value`, `evaluate_policy` and the replication share this estimator.

    Ŵ(π) = mean_i Γ_i(π(X_i)),

with a doubly robust score: an outcome model from the other folds, and the weights of `balancing`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Learners, along_curves
from cpl_lib.practice.inference.balancing import Balance, Prior
from cpl_lib.practice.nuisances.outcome import (
    SEARCH_ROWS,
    fit_smooth,
    net_curves,
    outcome_of,
    shuffled_rows,
)
from cpl_lib.practice.nuisances.propensity import Propensity, evaluation_window, fit_propensity
from cpl_lib.practice.nuisances.scores import EvaluationScore
from cpl_lib.practice.nuisances.smooth.model import SmoothModel
from cpl_lib.practice.search.adaptive import SURE
from cpl_lib.practice.search.base import Choice
from cpl_lib.practice.search.climbing import WINDOWS
from cpl_lib.rules.policy import Policy
from cpl_lib.support.arrays import Array
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.sensitivity import Sensitivity
from cpl_lib.support.streams import assign_folds, stream
from cpl_lib.support.workers import Workers
from cpl_lib.tables.columns import Scales
from cpl_lib.tables.sample import Sample

ROWS = ["welfare", "gain over the status quo", "gain over the best constant dose"]
FOLDS, PROPENSITY_FOLDS = 3, 5
REACH = 2  # the kernel ends at 2h


@dataclass(frozen=True)
class Evaluation:
    table: pd.DataFrame  # ROWS, with the columns estimate, se, low, high (95%)
    policies: list[Policy]  # the rule chosen without each fold
    sensitivities: tuple[Sensitivity, ...] = ()  # of the gains
    window: float | None = None  # that the data chose for the rule
    # What `policy_value` had, for the same question about some of the rows.
    score: EvaluationScore | None = None
    doses: Array | None = None
    shortfall: Any = 0.0


def evaluation_folds(sample: Sample, seed: int, count: int = FOLDS) -> Array:
    return assign_folds(sample.n, count, seed, "evaluation", sample.cluster)


def evaluation_score(
    sample: Sample,
    learners: Learners,
    fold: Array,
    seed: int,
    workers: Workers,
    limits: Scales | None = None,
    propensity: Propensity | None = None,
    models: Sequence[SmoothModel] = (),
) -> tuple[EvaluationScore, Array]:
    """The score, and for each row the best constant dose that was found without its fold.

    That dose keeps to the budget and the allowed doses of `limits`, or else of the sample. A
    learner is a user's, or None. The propensity and each fold's model are fitted unless given.
    """
    parts = [sample.subset(fold != each) for each in range(fold.max() + 1)]
    models = models or workers.map("Outcome model", fit_smooth, [(each, seed) for each in parts])
    if propensity is None:
        propensity = fit_propensity(sample, learners.density, PROPENSITY_FOLDS, seed, workers)
    versions, limits = [(each, 0) for each in models], limits or sample.scales
    scores, _ = outcome_of(learners.outcome, seed).scores(sample, fold, versions, propensity)

    doses, constant = _affordable(limits), np.empty(sample.n)
    allowed = limits.treatment.nearest_allowed(doses, unit=True)
    for each, part in enumerate(parts):
        few = part.subset(np.sort(shuffled_rows(part, seed)[:SEARCH_ROWS]))
        curve = few.mean(net_curves(versions[each], replace(few, scales=limits)).T)
        best = np.interp(doses, CURVE_DOSES, curve).argmax()
        if learners.density is not None or learners.outcome is not None:
            # What a user gave may know of a confounder that the smooth model does not.
            rest = scores.subset(fold != each)
            gaps = np.array([rest.at(dose, WINDOWS[-1]) for dose in allowed])
            gaps -= gaps[best]
            if rest.mean(gaps[top := rest.mean(gaps).argmax()]) > SURE * rest.error(gaps[top]):
                best = top
        constant[fold == each] = allowed[best]
    # However many the rows, the window must reach the nearest of a few distinct doses.
    h = max(evaluation_window(sample) / 2, np.median(np.diff(np.unique(sample.t))) / 2)
    return EvaluationScore(scores, float(h)), constant


def _affordable(scales: Scales) -> Array:
    """The doses on [0, 1] that a rule could give to everybody."""
    if scales.budget is None:
        return CURVE_DOSES
    dose = scales.treatment
    most = float(np.clip(dose.to_unit(scales.budget), 0, 1))
    doses = np.union1d(CURVE_DOSES, [most])
    return doses[dose.nearest_allowed(doses, unit=True) <= most + 1e-12]


def best_constant_words(scales: Scales) -> str:
    words = ["one dose for everybody"]
    if scales.treatment.only:
        words.append("among the levels")
    elif scales.allowed_doses:
        words.append("from {:g} to {:g}".format(*scales.allowed_doses))
    if scales.budget is not None:
        words.append(f"within the budget of {scales.budget:g}")
    return ", ".join(words)


def value_of_search(
    sample: Sample,
    learners: Learners,
    fold: Array,
    choices: Sequence[Choice],
    seed: int,
    workers: Workers,
    x: Array,
) -> Evaluation:
    """Each fold scores the rule that was chosen without it. `choices[0]` had all the rows.

    `x` holds the covariates on the rules' scales, which need not be the sample's.
    """
    final, *others = choices
    models = [each.model for each in others if each.model]
    score, constant = evaluation_score(
        sample, learners, fold, seed, workers, None, final.propensity, models
    )
    given = np.array([each.policy.unit_doses(x) for each in choices])
    if (dose := final.policy.scales.treatment) != sample.scales.treatment:
        given = sample.scales.treatment.to_unit(dose.from_unit(given)).clip(0, 1)
    curves = final.scores.curves if final.model else score.scores.curves
    doses = given[1 + fold, np.arange(sample.n)]
    shortfall = along_curves(curves, given[0]) - along_curves(curves, doses)
    found = policy_value(score, doses, constant, shortfall, seed=seed)
    return replace(found, policies=[each.policy for each in others])


def policy_value(
    score: EvaluationScore,
    doses: Any,
    constant: Any = None,
    shortfall: Any = 0.0,
    *,
    limits: Scales | None = None,
    among: Array | None = None,
    seed: int = 0,
) -> Evaluation:
    """The welfare of these doses on [0, 1], and their gains. Doses of None are the status quo.

    Welfare has the outcome's own sign, and a gain is positive where the doses do better. `among`
    picks some rows, and `limits` are those that the `constant` kept to.

    The doses may stand in for a final rule's, and have a `shortfall` g from them by its own outcome
    model. Of that, g³ / (g² + (2 se)²) stands out from noise and is credited. The rest is the
    winner's curse, which the weights remove only in part, so half of it is charged. The constant
    has such a curse too, but falls short of the true best by between 0 and the posterior's
    expected regret, so there half of that is charged instead. Each also enters the standard error.
    """
    scores: Any = score.scores
    prior = Prior.of(scores, min(REACH * score.h, 0.5))
    rules = [doses, None] + [constant] * (constant is not None)
    keep = np.ones(scores.n, dtype=bool) if among is None else among
    rules = [None if each is None else (each * np.ones(scores.n))[keep] for each in rules]
    rows = scores.subset(keep)
    balance = Balance(rows, np.zeros(rows.n) if rules[0] is None else rules[0], prior)
    (ours, window), *others = (balance.estimator(each, score.h) for each in rules)
    found = [ours, *(ours.less(each) for each, _ in others)]

    plug_in, weights, imbalance = map(np.array, zip(*found))
    terms, gap = plug_in + weights * rows.errors, rows.mean((shortfall * np.ones(scores.n))[keep])
    margin = 2 * np.hypot(rows.error(terms[1]), np.linalg.norm(imbalance[1]))
    credit = gap**3 / (gap**2 + margin**2 + 1e-300)
    charges = np.full(len(found), max(gap - credit, 0.0) / 2)
    doubts = abs(gap) / 2 + charges
    if len(rules) > 2 and rules[2] is not None:
        limits = limits or scores.scales
        options = limits.treatment.nearest_allowed(_affordable(limits), unit=True)
        charges[2] = balance.constant_regret(rules[2], options, stream(seed, "best constant")) / 2
        doubts[2] = np.hypot(gap / 2, charges[2])
    terms += credit - charges[:, None]
    terms[0] *= scores.scales.sign
    allowance = np.hypot(np.linalg.norm(imbalance, axis=1), doubts)
    # A rare event may not have happened in the few rows that carry the weight.
    least = np.mean(prior.variances(rows) * (weights * rows.relative_weight) ** 2, axis=1) / rows.n
    table = intervals(terms, allowance, rows, least).set_axis(ROWS[: len(terms)])
    reach = np.sqrt(rows.mean(rows.errors**2) * rows.mean(weights**2))
    gains = tuple(Sensitivity(*each) for each in zip(table.estimate, table.se, reach))[1:]
    return Evaluation(table, [], gains, window, score, rules[0], shortfall)


def intervals(
    terms: Array, allowance: Any = 0.0, rows: Sampled | None = None, least: Any = 0.0
) -> pd.DataFrame:
    """The mean of each row of terms, with its standard error and its 95% interval.

    The sampling variance is at least `least`, and `allowance` is a further, independent error.
    A few rows or clusters may carry most of that variance, so the interval has Satterthwaite's t.
    """
    rows = rows or Sampled()
    pulls, estimate = rows.pulls(terms), rows.mean(terms)
    variance, count = np.sum(pulls**2, axis=1), max(pulls.shape[1], 2)
    freedom = np.clip(3 * variance**2 / (np.sum(pulls**4, axis=1) + 1e-300), 3, max(count - 1, 3))
    se = np.sqrt(np.maximum(variance * count / (count - 1), least) + np.square(allowance))
    sampled = np.clip(variance * count / (count - 1) / (se**2 + 1e-300), 1e-3, 1)
    half = stats.t.ppf(0.975, freedom / sampled**2) * se
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "low": estimate - half, "high": estimate + half}
    )


def sensitivity_table(evaluation: Evaluation, strength: float) -> pd.DataFrame:
    """Each gain's interval under a confounder of this strength, and the strengths that matter."""
    rows = {}
    for (name, gain), each in zip(evaluation.table[1:].iterrows(), evaluation.sensitivities):
        bias, errors = each.bias(strength, strength), (gain.high - gain.estimate) / (gain.se or 1.0)
        rows[name] = (
            gain.estimate,
            gain.low - bias,
            gain.high + bias,
            each.strength(errors),
            each.strength(),
        )
    columns = ["estimate", "low", "high", "to_blur", "to_erase"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.assign(robustness_value=table.to_erase)  # `to_erase` is its released name

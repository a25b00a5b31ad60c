"""The value agrees with an implementation that was written from docs/default.md alone."""

import numpy as np
import pytest
from helpers import ROLES, best_dose, toy, true_mean
from literal_value import Rows, Value, point_mass

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.practice.inference.value import evaluation_score, policy_value
from cpl_lib.practice.nuisances.given import given_learners
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import prepare_sample

CASES = {
    "independent rows": set(),
    "point mass": {"mass"},
    "clusters and weights": {"clusters", "weights"},
    "propensity": {"propensity"},
    "shortfall": {"shortfall"},
    "everything": {"mass", "clusters", "weights", "propensity", "shortfall"},
}


def study(traits, n, seed):
    data = toy(n, seed)
    rng = np.random.default_rng([seed, 1])
    noise = data.y - true_mean(data.t, data)
    if "clusters" in traits:  # of unequal sizes, with effects on both the dose and the outcome
        data["school"] = rng.integers(0, 40, n)
        data["t"] = 0.7 * data.t + rng.uniform(0, 3, 40)[data.school]
        noise += rng.normal(0, 0.4, 40)[data.school]
    if "mass" in traits:
        data.loc[rng.random(n) < 0.25, "t"] = 0.0
    if "weights" in traits:
        data["weight"] = rng.uniform(1, 5, n)
    return data.assign(y=true_mean(data.t, data) + 0.5 * (data.t == 0) + noise)


def both(traits, n, seed):
    """The library's result, the literal estimator, and g."""
    data = study(traits, n, seed)
    sample = prepare_sample(
        data,
        **ROLES,
        cluster="school" if "clusters" in traits else None,
        weights="weight" if "weights" in traits else None,
    )
    learners = Learners(None, None)
    if "propensity" in traits:
        columns = ROLES["covariates"] + ROLES["controls"]
        learners = given_learners(data, sample, "f", None, columns).learners
    folds = evaluation_folds(sample, seed)
    score, constant = evaluation_score(sample, learners, folds, seed, Workers(1, progress=False))
    rule = best_dose(data).to_numpy() / 10
    if "mass" in traits:
        rule = np.where(data.a > 0.8, 0.0, rule)
    shortfall = 0.2 * data.b.to_numpy() if "shortfall" in traits else np.zeros(n)
    fitted = score.scores
    rows = Rows(
        y=fitted.y,
        t=fitted.t,
        e=fitted.errors,
        curves=fitted.curves,
        fold=fitted.fold,
        constant=constant,
        stratum=fitted.propensity.stratum,
        shares=fitted.propensity.strata.shares,
        survey_weight=fitted.survey_weight,
        cluster=fitted.cluster,
        density=fitted.propensity.given if "propensity" in traits else None,
    )
    assert (point_mass(rows) == 0) == ("mass" in traits)
    return policy_value(score, rule, constant, shortfall), Value(rows, rule), rows.mean(shortfall)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_value_is_what_the_page_says(case):
    result, literal, g = both(CASES[case], n=300, seed=0)
    table = result.table[["estimate", "se", "low", "high"]].to_numpy()
    assert result.window == pytest.approx(literal.bandwidth, rel=1e-6)

    # R is the only random quantity. The library's R follows from its third estimate, and then
    # determines the rest of that row.
    regret = 2 * (literal.table(g, 0.0)[2, 0] - table[2, 0])
    np.testing.assert_allclose(table, literal.table(g, regret), rtol=1e-6)

    # If the page is right, the library's R is one more draw from the distribution of these.
    # By chance, it lies over four of their standard deviations away about once in 5,000 tries.
    regrets = literal.regrets(60, np.random.default_rng(0))
    assert regret == pytest.approx(regrets.mean(), abs=4 * regrets.std(ddof=1))

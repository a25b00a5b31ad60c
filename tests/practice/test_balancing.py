"""The value's weights, on synthetic scores whose outcome model is wrong in a known way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from studies import ROLES, study

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Learners
from cpl_lib.practice.inference import balancing
from cpl_lib.practice.inference.value import (
    evaluation_score,
    intervals,
    policy_value,
)
from cpl_lib.practice.preparing.folds import evaluation_folds
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import prepare_sample


@pytest.fixture(scope="module")
def score():
    sample = prepare_sample(study(1500), **ROLES)
    fold, workers = evaluation_folds(sample, 0), Workers(1, progress=False)
    return evaluation_score(sample, Learners(None, None), fold, 0, workers)[0]


def blind(score, mean, noise, seed=0):
    """The outcome follows `mean`, and the outcome model says 0 everywhere."""
    scores = score.scores
    y = mean(scores.t) + noise * np.random.default_rng(seed).normal(size=scores.n)
    return replace(score, scores=replace(scores, y=y, errors=y, curves=0 * scores.curves))


def test_a_steep_slope_that_the_model_missed_is_right_at_the_end_of_the_range(score):
    wrong = blind(score, lambda t: 10 * t, 0.1)
    # The kernel alone is one-sided. Its mean dose is 0.78 h = 0.02 below 1, so its bias is -0.2.
    # The standard error of this mean of about 60 rows is 0.02.
    assert np.average(wrong.scores.y, weights=wrong.weights(np.ones(1))) < 9.9
    assert policy_value(wrong, 1.0).table.estimate.iloc[0] == pytest.approx(10, abs=0.1)


def test_a_sharp_curve_gets_a_narrower_bandwidth_than_noise_does(score):
    sharp = policy_value(blind(score, lambda t: -10 * np.abs(t - 0.5), 0.1), 0.5)
    flat = policy_value(blind(score, lambda t: 0 * t, 1.0), 0.5)
    assert sharp.window < flat.window
    # A model that misses the peak gives the prior no corner, so some of the kernel's bias remains.
    kernel_bias = 10 * 0.78 * sharp.window
    assert -kernel_bias < sharp.table.estimate.iloc[0] < 4 * sharp.table.se.iloc[0]


def test_intervals_cover_over_fresh_noise_and_are_not_idle(score):
    def mean(t):
        return np.sin(4 * t)

    rows = [policy_value(blind(score, mean, 1.0, seed), 0.4).table.iloc[0] for seed in range(30)]
    errors = np.array([(each.estimate - mean(0.4)) / each.se for each in rows])
    assert 0.4 < np.sqrt(np.mean(errors**2)) < 1.3


def test_storing_the_terms_changes_nothing(score, monkeypatch):
    doses = score.scores.x[:, 0]
    stored = policy_value(score, doses, CURVE_DOSES[20]).table
    monkeypatch.setattr(balancing, "MOST_STORED_ROWS", 0)
    monkeypatch.setattr(balancing, "BLOCK_ROWS", 200)
    np.testing.assert_allclose(policy_value(score, doses, CURVE_DOSES[20]).table, stored, atol=1e-8)


def test_even_terms_get_students_interval_and_one_large_term_a_wider_one():
    values = np.random.default_rng(0).uniform(size=40)
    found = intervals(values[None]).iloc[0]
    expected = stats.t.interval(0.95, 39, values.mean(), stats.sem(values))
    np.testing.assert_allclose([found.low, found.high], expected)
    found = intervals(np.append(values, 100)[None]).iloc[0]
    assert found.high - found.estimate > 3 * found.se

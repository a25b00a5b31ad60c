"""The verdicts in the report of `cpl learn`. All data are synthetic."""

from dataclasses import replace

import pandas as pd
import pytest
from helpers import ROLES, toy
from scipy import stats

import cpl_lib as cpl
from cpl_lib.app import own_data

NEGATIVE = "Why a gain can be negative"
FAST = {"effort": 0.2, "n_jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return cpl.learn_policy(toy(400), **ROLES, **FAST)


def with_gains(fit, status_quo, constant=5.0, freedom=1e9, se=1.0):
    """The fit, with these two gains in place of its own."""
    estimate = pd.Series([0.0, status_quo, constant], fit.value.index)
    half = stats.t.ppf(0.975, freedom) * se
    columns = {"estimate": estimate, "se": se, "low": estimate - half, "high": estimate + half}
    return replace(fit, evaluation=replace(fit.evaluation, table=pd.DataFrame(columns)))


def first_verdict(fit):
    return own_data.reading_of(fit).split("\n\n")[0]


@pytest.mark.parametrize(
    ("gain", "verdict", "interval"),
    [
        (2.6, "**clear evidence** that the rule does better than", None),
        (2.55, "**borderline evidence** that the rule does better than", "excludes"),
        (1.97, "**borderline evidence** that the rule does better than", "excludes"),
        (1.95, "**borderline evidence** that the rule does better than", "contains"),
        (1.66, "**borderline evidence** that the rule does better than", "contains"),
        (1.63, "**no evidence** that the rule does better or worse than", None),
        (0.0, "**no evidence** that the rule does better or worse than", None),
        (-1.63, "**no evidence** that the rule does better or worse than", None),
        (-1.66, "**borderline evidence** that the rule does worse than", "contains"),
        (-1.97, "**borderline evidence** that the rule does worse than", "excludes"),
        (-2.6, "**clear evidence** that the rule does worse than", None),
    ],
)
def test_the_verdict_follows_the_strength_of_the_evidence(fit, gain, verdict, interval):
    first, second, *_ = own_data.reading_of(with_gains(fit, gain, gain)).split("\n\n")
    assert f"{verdict} the status quo" in first and f"{verdict} the best constant dose" in second
    assert f"only just {interval} zero" in first if interval else "only just" not in first


@pytest.mark.parametrize(
    ("gain", "threshold"), [(3, "p < 0.01"), (2, "p is between 0.01 and 0.10"), (1, "p ≥ 0.10")]
)
def test_each_verdict_gives_the_estimate_the_interval_and_its_threshold(fit, gain, threshold):
    said = first_verdict(with_gains(fit, gain))
    assert f"is {gain} (95% interval {gain - 1.96:.2f} to {gain + 1.96:.2f})" in said
    assert f"({threshold})" in said


@pytest.mark.parametrize(
    ("gain", "verdict"), [(5.9, "clear"), (5.8, "borderline"), (2.4, "borderline"), (2.3, "no")]
)
def test_few_degrees_of_freedom_need_a_larger_gain(fit, gain, verdict):
    """With 3 degrees of freedom, the critical values at 1% and 10% are 5.84 and 2.35."""
    assert f"**{verdict} evidence**" in first_verdict(with_gains(fit, gain, freedom=3))


@pytest.mark.parametrize(("gain", "verdict"), [(0.0, "no"), (1.0, "clear")])
def test_a_standard_error_of_zero_has_a_verdict(fit, gain, verdict):
    assert f"**{verdict} evidence**" in first_verdict(with_gains(fit, gain, se=0.0))


@pytest.mark.parametrize(
    ("gains", "count"),
    [((1, 1), 0), ((1, -1e-9), 0), ((-1, 1), 1), ((1, -1), 1), ((-3, -3), 1)],
)
def test_a_gain_that_is_printed_as_negative_is_explained_once(fit, gains, count):
    said = own_data.reading_of(with_gains(fit, *gains))
    assert said.count(NEGATIVE) == said.count("learned from other rows") == count
    assert "your budget" not in said and "itself a constant" not in said


def test_a_loss_from_a_tight_budget_is_put_down_to_the_budget_too():
    tight = cpl.learn_policy(toy(400), **ROLES, **FAST, budget=1)
    said = own_data.reading_of(tight)
    assert "**clear evidence** that the rule does worse than the status quo" in said
    assert "your budget" in said
    assert "your budget" not in own_data.reading_of(with_gains(tight, 1, -1))


def test_a_constant_rule_is_not_expected_to_beat_the_best_constant():
    constant = cpl.learn_policy(
        toy(400), **ROLES, **FAST, policy_class=cpl.Additive(), complexities=[0]
    )
    assert "itself a constant" in own_data.reading_of(with_gains(constant, 1, -1))
    assert "itself a constant" not in own_data.reading_of(with_gains(constant, -1, 1))


def test_a_reduction_is_better_when_the_outcome_is_minimised(fit):
    losses = toy(400).assign(y=lambda data: -data.y)
    minimised = cpl.learn_policy(losses, **ROLES, **FAST, minimise=True)
    assert minimised.value.estimate["welfare"] < losses.y.mean()
    note, verdict, *_ = own_data.reading_of(minimised).split("\n\n")
    assert "a positive gain is a reduction" in note and "reduction" not in own_data.reading_of(fit)
    assert "**clear evidence** that the rule does better than the status quo" in verdict


def test_a_fit_without_a_value_says_why(fit):
    assert "`evaluation_folds` is 0" in own_data.reading_of(replace(fit, evaluation=None))


def test_the_frontier_says_that_it_needs_a_budget(fit, monkeypatch):
    said = []
    monkeypatch.setattr(own_data, "say", said.append)
    own_data.show_frontier(None, fit)
    assert len(said) == 1 and "only if you set `budget`" in said[0]


def test_the_test_of_tailoring_is_put_in_words(fit):
    assert "**the best dose varies with the covariates**" in own_data.tailoring_of(fit)
    noise = cpl.learn_policy(toy(400).assign(y=toy(400, 1).y), **ROLES, **FAST)
    assert "**no evidence** that the best dose varies" in own_data.tailoring_of(noise)
    assert "`evaluation_folds` is 0" in own_data.tailoring_of(replace(fit, evaluation=None))

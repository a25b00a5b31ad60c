"""evaluate_policy, and a fit's sensitivity. All data are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
from studies import SEARCHES, best, bump, learn, schools, study

import cpl_lib as cpl

ROLES = {"outcome": "score", "treatment": "hours", "controls": ["age", "ability"]}
pytestmark = pytest.mark.filterwarnings("error")


def confounded(n=2000, seed=0):
    return study(
        n, lambda p, rng: 40 * rng.beta(1 + (p.ability > 0), 1 + (p.ability < 0)), seed=seed
    )


def covers(row, truth):
    return abs(row.estimate - truth) < 3 * row.se < 0.6


@pytest.mark.parametrize("options", [{}, {"outcome_model": cpl.LinearOutcome()}])
@pytest.mark.parametrize("rule", [12, best], ids=["a constant", "a function"])
def test_the_welfare_and_gains_are_the_known_ones(rule, options):
    people, many = confounded(), confounded(200_000, 1)
    table = cpl.evaluate_policy(rule, people, **ROLES, **options)
    welfare = bump(rule(many) if callable(rule) else rule, many).mean()
    truths = welfare - np.array([0, many.score.mean(), bump(18, many).mean()])
    assert all(covers(row, truth) for (_, row), truth in zip(table.iterrows(), truths))
    assert 100 < table.effective_n.iloc[0] < 2000 and table.unsupported.iloc[0] == 0


@pytest.mark.slow
def test_a_column_is_a_rule_and_the_observed_dose_is_the_status_quo():
    people = confounded(800).assign(guideline=best)
    table = cpl.evaluate_policy("guideline", people, **ROLES)
    assert table.equals(cpl.evaluate_policy(best, people, **ROLES))
    observed = cpl.evaluate_policy("hours", people, **ROLES).estimate
    assert list(observed[:2]) == pytest.approx([people.score.mean(), 0])


@pytest.mark.slow
def test_a_saved_rule_brings_its_covariates_cost_and_direction(tmp_path):
    old, new = (confounded(seed=s).assign(score=lambda p: -p.score) for s in (0, 1))
    fit = learn(old, minimise=True, cost=0.05, evaluation_folds=2)
    fit.save(tmp_path / "rule.json")
    roles = ROLES | {"controls": ["ability"]}
    table = cpl.evaluate_policy(cpl.load_policy(tmp_path / "rule.json"), new, **roles)
    doses = fit.predict(new)
    assert covers(table.loc["welfare"], np.mean(0.05 * doses - bump(doses, new)))
    assert table.index.equals(fit.value.index) and list(table)[:4] == list(fit.value)
    with pytest.warns(match="These rows chose the rule"):
        cpl.evaluate_policy(fit, old, **roles)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.sort_values("hours"),
        lambda rows: rows.sample(frac=0.5, random_state=0),
        lambda rows: pd.concat([study(400, seed=1), rows], ignore_index=True),
    ],
    ids=["sorted", "half of them", "among others"],
)
def test_the_rows_that_chose_a_rule_are_known_again(change):
    people = study(400)
    with pytest.warns(UserWarning) as caught:  # so few rows may also show weak overlap
        cpl.evaluate_policy(learn(people), change(people), **ROLES, cost=0.01)
    assert "These rows chose the rule" in str(caught[0].message)


def test_coarse_rows_that_match_by_chance_are_not_taken_for_those_rows():
    old, new = ((study(600, seed=s) // [10, 9, 9, 8, 2]).astype(int) for s in (0, 1))
    fit = learn(old)
    assert len(new.merge(old.drop_duplicates())) > 0.6 * len(new)
    cpl.evaluate_policy(fit, new, **ROLES)
    with pytest.warns(match="These rows chose the rule"):
        cpl.evaluate_policy(fit, old[::-1], **ROLES)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["default", pytest.param("cv", marks=pytest.mark.thorough)])
def test_the_best_constant_dose_keeps_to_a_rules_budget_and_both_say_so(search):
    people, known = study().assign(f=1 / 40), {"propensity": "f"}
    fit = learn(people, budget=12, evaluation_folds=3, **known, **SEARCHES[search])
    table = cpl.evaluate_policy(fit.policy, people, **ROLES, **known)
    welfare = [each.estimate.iloc[0] - each.estimate.iloc[2] for each in (fit.value, table)]
    assert welfare[0] == pytest.approx(welfare[1], abs=0.05)
    assert table.best_constant.iloc[0] == pytest.approx(12)
    assert welfare[0] == pytest.approx(bump(12, people).mean(), abs=0.3)
    assert "within the budget of 12" in table.attrs["best constant dose"]
    assert "within the budget of 12" in " ".join(repr(fit).split())
    free = cpl.evaluate_policy(fit.policy, people, **ROLES, budget=40).best_constant.iloc[0]
    assert free == pytest.approx(18, abs=2)


def test_clusters_widen_the_intervals():
    """There are 40 schools of 40 pupils, and the schools' effects have the variance 4 out of 6."""
    data = schools(size=40)
    plain = cpl.evaluate_policy("hours", data, **ROLES).se["welfare"]
    clustered = cpl.evaluate_policy("hours", data, **ROLES, cluster="school").se["welfare"]
    # A standard error from 40 clusters has a relative error of 1/√78, and four of those is 0.45.
    assert clustered / plain == pytest.approx(np.sqrt(1 + 39 * 4 / 6), rel=0.45)
    # Only some schools had a dose near 20, so its welfare is known less well than the status quo's.
    with warnings.catch_warnings(action="ignore"):  # they may be few enough for weak overlap
        value = cpl.evaluate_policy(20, data, **ROLES, cluster="school")
    assert value.se["welfare"] > 0.55 * 2 / np.sqrt(40)


def test_a_rule_beyond_the_data_is_warned_of_or_refused():
    people = study(hours=lambda p, rng: np.where(p.age < 30, 15, 40) * rng.random(len(p)))
    with pytest.warns(match="Weak overlap"):
        assert cpl.evaluate_policy(30, people, **ROLES).unsupported.iloc[0] == pytest.approx(
            0.2, abs=0.1
        )
    with pytest.raises(cpl.InputError, match="lie outside those of 'hours'"):
        cpl.evaluate_policy(60, people, **ROLES)
    with pytest.raises(cpl.InputError, match="rule=<ndarray>: give a fit"):
        cpl.evaluate_policy(np.ones(1200), people, **ROLES)


def test_no_controls_are_needed_in_an_experiment():
    people = study()
    table = cpl.evaluate_policy(18, people, outcome="score", treatment="hours")
    assert covers(table.loc["welfare"], bump(18, people).mean())


@pytest.mark.slow
@pytest.mark.parametrize("search", ["default", "cv"])
def test_the_sensitivity_of_a_gain_that_is_all_confounding(search):
    """Ability raises the dose and the score, and the dose does nothing."""
    people = confounded(3000).assign(score=lambda p: p.score - bump(p.hours, p))
    fit = learn(people, controls=[], evaluation_folds=3, **SEARCHES[search])
    gain = fit.sensitivity().iloc[0]
    assert fit.value.low.iloc[1] > 0 and "An unmeasured confounder" in repr(fit)
    assert gain.to_blur < gain.robustness_value == gain.to_erase < 0.5  # ability explains half
    assert fit.sensitivity(gain.to_blur).low.iloc[0] == pytest.approx(0, abs=1e-9)
    assert fit.sensitivity(0.5).low.iloc[0] < 0

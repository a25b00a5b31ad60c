"""The default rule on untidy data. All data are synthetic, with a planted best rule."""

import numpy as np
import pandas as pd
import pytest
from studies import best, learn, miss, study

import cpl_lib as cpl
from cpl_lib.practice.preparing.outliers import find_outliers
from cpl_lib.practice.preparing.transformations import find_transformation


@pytest.mark.parametrize(
    ("column", "action"),
    [("score", "trimmed"), ("hours", "trimmed"), ("age", "winsorised"), ("ability", "winsorised")],
)
def test_an_outlier_is_named_and_does_not_decide_the_rule(column, action):
    people = study().rename(index=lambda at: f"P{at}")
    data = people.copy()
    data.loc["P17", column] = 9999
    given, fit = data.copy(), learn(data)
    assert miss(fit, people) < 1.5
    assert f"{column!r}: 9999 in row P17" in fit.warnings[0]
    assert f"1 {action} for outliers" in repr(fit) and fit.dropped == 0
    pd.testing.assert_frame_equal(data, given)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"wild": "keep"}, 300),
        ({"outliers": "keep"}, 300),
        ({"penalty": None, "outliers": "trim"}, 299),
        ({"penalty": "holdout"}, 300),
        ({"penalty": None, "wild": "tame"}, 299),
    ],
)
def test_the_keyword_and_the_penalty_say_whether_outliers_stay(options, rows):
    data = study(300)
    data.loc[17, "score"] = 9999
    fit = learn(data, effort=0.1, **options)
    assert fit.sample.n == rows and "9999 in row 17 (counting from 0)" in fit.warnings[0]
    assert ("They were kept" in fit.warnings[0]) == (rows == 300)


def test_an_outlying_row_is_found_among_rows_with_missing_values():
    data = study(300)
    data.loc[:9, "age"], data.loc[17, "score"] = np.nan, 9999
    fit = learn(data, missing="drop")
    assert fit.dropped == 10 and set(fit.sample.rows) == set(range(10, 300)) - {17}


def test_a_long_tail_is_no_outlier_but_a_repeated_code_is():
    rng = np.random.default_rng(0)
    assert np.mean([find_outliers(rng.lognormal(0, 1, 2000)).any() for _ in range(200)]) < 0.03
    assert not find_outliers(1.0 * (rng.random(2000) < 0.001)).any()
    ages = np.where(rng.random(2000) < 0.06, 9999, rng.integers(20, 60, 2000))
    np.testing.assert_array_equal(find_outliers(ages), ages == 9999)


def test_only_a_long_tail_is_transformed():
    rng = np.random.default_rng(0)
    assert find_transformation(rng.random(2000)) == find_transformation(rng.normal(size=2000)) == ()
    for sign in (1, -1):
        values = sign * rng.lognormal(0, 1, 2000)
        centre, scale = find_transformation(values)
        assert abs(pd.Series(np.arcsinh((values - centre) / scale)).skew()) < 1


def test_a_log_normal_dose_and_covariate_are_no_obstacle():
    people = study(2000)
    hours = 20 + 20 * np.clip(np.random.default_rng(1).normal(size=2000), -4, 4) / 2.5
    people["score"] = people.ability + 3 * np.exp(-0.5 * ((hours - best(people)) / 8) ** 2)
    people["score"] += np.random.default_rng(2).normal(size=2000)
    data = people.assign(hours=np.exp(hours / 8), age=np.exp(people.age / 7))
    fit = learn(data)
    assert np.abs(8 * np.log(fit.predict(data)) - best(people)).mean() < 1.5
    assert "asinh" not in repr(fit.policy) and "hours by age" in repr(fit.policy)


def test_no_dose_falls_in_a_gap_and_none_at_all_is_exactly_zero():
    people = study(
        hours=lambda p, rng: (rng.random(len(p)) > 1 / 3) * rng.uniform(12, 40, len(p)),
        effect=lambda p: (p.hours > 0) * ((p.age - 40) / 10 - ((p.hours - 20) / 15) ** 2),
    )
    fit = learn(people)
    doses = fit.predict(pd.DataFrame({"age": np.linspace(20, 60, 401)}))
    assert not ((doses > 0) & (doses < 12)).any()
    assert (doses[:130] == 0).all() and np.abs(doses[270:] - 20).mean() < 4
    assert fit.warnings == []


def test_the_data_choose_an_interaction_only_where_there_is_one():
    def crossed(p):
        return 20 + 0.7 * (p.age - 40) * p.other

    people = study(effect=lambda p: 3 * np.exp(-0.5 * ((p.hours - crossed(p)) / 8) ** 2))
    fit = learn(people, covariates=["age", "other"])
    assert type(fit.policy.policy_class) is cpl.Interacting and miss(fit, people, crossed) < 1.5
    assert list(fit.classes.index) == ["Additive", "Interacting"]
    assert "age and other together" in repr(fit.policy)
    assert len(cpl.plot_policy(fit).axes[0].lines) == 3
    assert type(learn(study(), covariates=["age", "other"]).policy.policy_class) is cpl.Additive


def test_one_dose_for_all_is_chosen_where_it_is_best():
    fit = learn(study(effect=lambda p: -(((p.hours - 25) / 10) ** 2)), covariates=["age", "other"])
    assert fit.k == 0 and "for everybody" in repr(fit.policy)
    assert fit.predict(pd.DataFrame({"age": [30], "other": [0]})) == pytest.approx(25, abs=1)


@pytest.mark.thorough
@pytest.mark.slow
def test_idle_covariates_move_the_rule_far_less_than_the_one_that_matters():
    """They do move it: docs/default.md records that limit."""
    people, moved, missed = study(), [], []
    for seed in (1, 2, 3):
        idle = pd.DataFrame(np.random.default_rng(seed).normal(size=(len(people), 30)))
        data = people.join(idle.add_prefix("x"))
        fit = learn(data, covariates=["age", *data.filter(like="x")])
        assert len(fit.policy.policy_class.used(fit.policy.parameters, 31)) < 5
        moved.append(fit.predict(data.assign(age=40)).std())
        missed.append(miss(fit, data))
    assert np.mean(moved) < best(people).std() / 4 and np.mean(missed) < 1.5


def test_a_rule_beyond_the_data_says_for_whom():
    people = study(
        hours=lambda p, rng: np.where(p.age < 30, 15, 40) * rng.random(len(p)),
        effect=lambda p: -(((p.hours - 30) / 12) ** 2),
    )
    (warning,) = learn(people, extrapolate=True).warnings
    assert "Weak overlap" in warning and "age of at most" in warning
    assert learn(study()).warnings == []


def test_a_cost_lowers_the_dose_by_the_known_amount():
    people = study(effect=lambda p: -0.02 * (p.hours - 10 - best(p)) ** 2)
    assert miss(learn(people, cost=0.4), people) < 1


@pytest.mark.slow
def test_units_and_workers_change_nothing():
    people = study(400)
    fit = learn(people, evaluation_folds=2, n_jobs=1)
    assert learn(people, evaluation_folds=2, n_jobs=2).value.equals(fit.value)
    other = people.assign(
        hours=60 * people.hours, age=people.age + 1950, score=7 * people.score + 3
    )
    np.testing.assert_allclose(learn(other).predict(other) / 60, fit.predict(people), atol=0.05)


@pytest.mark.thorough
@pytest.mark.slow
def test_the_value_of_pure_noise_is_no_gain():
    fits = [learn(study(300, effect=lambda p: 0, seed=s), evaluation_folds=3) for s in range(6)]
    scores = [(fit.value.estimate / fit.value.se).iloc[1] for fit in fits]
    assert abs(np.mean(scores)) < 3 / np.sqrt(len(fits))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"penalty": "holdout"}, {"bandwidths": np.array([0.2, 0.4])}]
)
def test_a_list_of_classes_is_searched_under_any_penalty(options):
    rising = cpl.Separable(monotone="increasing")
    classes = [cpl.Separable(monotone="decreasing"), rising]
    fit = learn(study(), policy_class=classes, complexities=[1], effort=0.2, **options)
    assert fit.policy.policy_class == fit.settings.policy_class == rising
    assert fit.classes.penalized_welfare.diff().iloc[1] > 0


def test_the_simpler_class_wins_a_tie():
    people = study(effect=lambda p: p.hours / 10)  # every class gives everybody the most
    classes = [cpl.Interacting(), cpl.Additive()]
    fit = learn(people, covariates=["age", "other"], policy_class=classes)
    assert type(fit.policy.policy_class) is cpl.Additive and fit.k == 0


def test_given_complexities_and_bandwidths_are_the_ones_searched():
    assert set(learn(study(300), complexities=[3, 5]).grid.k) == {3, 5}
    fit = learn(study(300), bandwidths=[0.3], effort=0.1)
    assert set(fit.grid.h) == {0.3} and fit.policy.policy_class == cpl.Separable()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"policy_class": []}, "empty list"),
        ({"policy_class": [cpl.Additive(), cpl.Separable]}, "with its brackets"),
        ({"wild": "tamed"}, "Did you mean 'tame'"),
        ({"outliers": "tame"}, "outliers='tame' is not known"),
        ({"judge": 0.2}, "judge=0.2: give a pair"),
        ({"evaluation_score": 0.2}, "evaluation_score=0.2: give a pair"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(cpl.InputError, match=message):
        learn(study(100), **setting)

"""Budgets, allowed doses, costs by person, minimising, and labels. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from studies import SEARCHES, agrees, best, bump, learn, miss, study

import cpl_lib as cpl

pytestmark = pytest.mark.usefixtures("shared_nuisances")


@pytest.mark.slow
@pytest.mark.parametrize("search", SEARCHES)
def test_a_budget_is_spent_where_it_does_most_and_has_the_known_price(search):
    people = study(2000, effect=lambda p: -0.02 * (p.hours - best(p) - 4) ** 2)
    fit = learn(people, budget=16, **SEARCHES[search])
    assert 15.8 < fit.predict(people).mean() <= 16 + 1e-9
    assert miss(fit, people, lambda p: best(p) - 2) < 2
    assert fit.shadow_price == pytest.approx(2 * 0.02 * 6, rel=0.35) and "one more unit" in repr(
        fit
    )
    assert all(rule.predict(people).mean() <= 16 + 1e-9 for rule in fit.resample(2))


@pytest.mark.slow
def test_a_budget_goes_to_those_who_gain_most_though_all_would_take_more():
    people = study(2000, effect=lambda p: p.hours * p.age / 300)
    fit = learn(people, budget=10, evaluation_folds=3)
    doses = fit.predict(people)
    assert doses[people.age < 44].mean() < 2 and doses[people.age > 54].mean() > 35
    truth = np.mean((doses - 10) * people.age / 300)  # over 10 hours for all, and not over 40
    assert agrees(fit.value.iloc[2], truth)


def test_a_budget_that_does_not_bind_changes_nothing():
    people = study(500)
    fit = learn(people, budget=30)
    np.testing.assert_array_equal(fit.predict(people), learn(people).predict(people))
    assert fit.shadow_price == fit.budget_price == 0 and "does not bind" in repr(fit)


@pytest.mark.parametrize("search", SEARCHES)
def test_allowed_doses_drop_nobody(search):
    people = study(2000)
    fit = learn(people, allowed_doses=(12, 20), **SEARCHES[search])
    doses = fit.predict(people)
    assert doses.min() >= 12 and doses.max() <= 20 and fit.sample.n == 2000
    assert miss(fit, people, lambda p: best(p).clip(12, 20)) < 1.2
    assert "doses from 12 to 20" in repr(fit) and "edge of the range" not in repr(fit)


@pytest.mark.slow
def test_the_best_allowed_dose_need_not_be_the_nearest_to_the_best():
    def peaks(p):
        return 4 * np.exp(-(((p.hours - 6) / 4) ** 2)) + 2 * np.exp(-(((p.hours - 32) / 5) ** 2))

    people = study(2000, effect=peaks)
    for search in ("default", "holdout"):
        fit = learn(people, allowed_doses=(15, None), **SEARCHES[search])
        assert fit.predict(people).mean() == pytest.approx(32, abs=3)


@pytest.mark.parametrize("search", ["default", "cv"])
def test_each_person_pays_their_own_price(search):
    people = study(2000, effect=lambda p: -0.02 * (p.hours - best(p) - 8) ** 2)
    people["price"] = 0.4 * (people.other > 0)
    fit = learn(people, covariates=["age", "price"], cost="price", **SEARCHES[search])
    assert miss(fit, people, lambda p: best(p) + 8 - 25 * p.price) < 1.5
    assert "net of price for each unit" in repr(fit)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["default", "holdout"])
def test_minimising_the_negative_is_maximising(search):
    people, options = study(500), SEARCHES[search] | {"cost": 0.02, "evaluation_folds": 2}
    high = learn(people, **options)
    low = learn(people.assign(score=-people.score), minimise=True, **options)
    np.testing.assert_array_equal(low.predict(people), high.predict(people))
    np.testing.assert_allclose(low.value.estimate, high.value.estimate * [-1, 1, 1])
    np.testing.assert_allclose(low.grid.penalized_welfare, -high.grid.penalized_welfare)
    assert (
        low.value.low < low.value.high
    ).all() and "minimises the mean of score, plus 0.02" in repr(low)
    curves = [cpl.plot_dose_response(fit).axes[0].lines for fit in (low, high)]
    for mine, other in zip(*curves):
        np.testing.assert_allclose(mine.get_ydata(), -np.array(other.get_ydata()))
    stars = [cpl.plot_grid(fit, ["penalized_welfare"]).axes[0].lines[0] for fit in (low, high)]
    np.testing.assert_array_equal(*(star.get_xydata() for star in stars))


def test_given_predictions_keep_the_users_sign():
    people = study(500)
    negative = people.assign(score=-people.score)
    options = {"minimise": True, "outcome_model": lambda hours, p: -p.ability - bump(hours, p)}
    assert learn(negative, **SEARCHES["holdout"], **options).diagnostics.outcome_r2 > 0.6


def regions():
    people = study(3000)
    region = pd.Series(np.random.default_rng(1).choice(["east", "north", "north", "west"], 3000))
    region[:5] = "island"
    shift = region.map({"east": 8, "west": -8}).fillna(0)
    score = people.score - bump(people.hours, people) + bump(people.hours - shift, people)
    return people.assign(region=region, score=score, wanted=best(people) + shift)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["default", "cv"])
def test_labels_with_no_order_get_doses_of_their_own(search, tmp_path):
    people = regions()
    fit = learn(people, covariates=["age", "region"], **SEARCHES[search])
    assert miss(fit, people, lambda p: p.wanted) < 1.5
    assert "east" in repr(fit.policy) and "rare or new label of region is treated as north" in repr(
        fit.policy
    )
    cpl.plot_policy(fit).canvas.draw()
    fit.save(tmp_path / "rule.json")
    new = pd.DataFrame({"age": 40, "region": ["north", "island", "moon", "east"]})
    with pytest.warns(match="1 rows of 'region'.*'moon'.*treated as 'north'"):
        doses = cpl.load_policy(tmp_path / "rule.json").predict(new)
    assert doses[0] == doses[1] == doses[2] < doses[3] - 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "search",
    [
        "default",
        "rademacher",
        *(pytest.param(each, marks=pytest.mark.thorough) for each in ("cv", "holdout")),
    ],
)
def test_all_the_options_combine_and_are_saved(search, tmp_path):
    people = regions()[:900].assign(score=lambda p: -p.score, school=np.arange(900) % 45)
    people = people.assign(price=0.01 + 0.01 * (people.other > 0), weight=people.age)
    options = {"cluster": "school", "weights": "weight", "cost": "price", "minimise": True}
    options |= {"budget": 13, "allowed_doses": (5, 25), "evaluation_folds": 2}
    fit = learn(
        people, covariates=["age", "region"], **options | SEARCHES[search] | {"complexities": [1]}
    )
    doses = fit.predict(people)
    assert 12.5 < np.average(doses, weights=people.weight) <= 13 + 1e-6
    assert 5 <= doses.min() < doses.max() <= 25 and fit.value.estimate["welfare"] < 0
    fit.save(tmp_path / "rule.json")
    loaded = cpl.load_policy(tmp_path / "rule.json")
    np.testing.assert_array_equal(loaded.predict(people), doses)
    assert loaded.scales == fit.policy.scales


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 3, "allowed_doses": (5, 30)}, "budget=3 is below the least dose.* 5"),
        ({"budget": "12"}, "budget='12': give a finite number"),
        ({"allowed_doses": (50, 60)}, "holds none of the doses"),
        ({"allowed_doses": (20, 10)}, r"allowed_doses\[1\]=10"),
        ({"allowed_doses": 20}, "give a pair"),
        ({"treatment_range": (5, 30)}, "use allowed_doses"),
        ({"cost": "prize"}, "no column 'prize'"),
        ({"minimise": "yes"}, "minimise='yes'"),
    ],
)
def test_a_bad_limit_is_named(options, message):
    with pytest.raises(cpl.InputError, match=message):
        learn(study(200), **options)


@pytest.mark.parametrize(
    "setting",
    [
        "cost",
        "budget",
        "allowed_doses",
        "cluster",
        "weights",
        "minimise",
        "seed",
        "penalty",
        "outcome",
        "treatment",
        "covariates",
        "controls",
        "policy_class",
        "treatment_range",
        "missing",
        "kernel",
        "propensity",
        "outcome_model",
        "effort",
    ],
)
@pytest.mark.parametrize("form", [list, np.array, pd.Series])
def test_no_message_prints_the_data(setting, form):
    people = study(900)
    with pytest.raises(cpl.InputError) as caught:
        learn(people, **{setting: form(people.other.tolist())})
    assert len(str(caught.value)) < 300

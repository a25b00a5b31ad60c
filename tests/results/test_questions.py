"""Who gains, how much the dose matters, and what money buys. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpl_lib as cpl
from cpl_lib.app import notebook, own_data

pytestmark = pytest.mark.xdist_group("questions")  # they share a fit

SLOPES = {"east": 0.0, "north": 1.0, "south": 0.5}
ROLES = {"outcome": "pain", "treatment": "mg", "covariates": ["age", "region"], "minimise": True}
ROLES |= {"controls": ["frail", "ward", "team"], "cost": "price", "effort": 0.2}
OPTIONS = ROLES | {"cluster": "clinic", "weights": "w", "evaluation_folds": 2}
OPTIONS |= {"policy_class": cpl.Tree(), "complexities": [1, 3]}
GAIN = "gain over the status quo"


def pain(doses, people):
    return people.frail - people.region.map(SLOPES) * (doses - doses**2 / 16)


def loss(doses, people):
    return pain(doses, people) + people.price * doses


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 800
    data = pd.DataFrame({"age": rng.uniform(20, 60, n), "region": rng.choice(list(SLOPES), n)})
    data = data.assign(frail=rng.normal(size=n), mg=rng.uniform(0, 10, n), clinic=np.arange(n) % 40)
    data = data.assign(price=rng.uniform(0.1, 0.2, n), w=np.where(data.region == "north", 4, 1))
    data["ward"] = np.where(np.arange(n) < 5, "rare", "usual")
    data["team"] = np.where(data.clinic < 2, "two clinics", "the rest")
    return data.assign(pain=pain(data.mg, data) + rng.normal(0, 0.5, n)).set_axis(np.arange(n) + 7)


@pytest.fixture(scope="module")
def fit(data):
    return cpl.learn_policy(data, **OPTIONS)


def true_gain(fit, data):
    return loss(data.mg, data) - loss(fit.predict(data), data)


def means(values, data, by):
    return (values * data.w).groupby(by).sum() / data.w.groupby(by).sum()


@pytest.mark.parametrize("column", ["region", "frail"])
def test_each_group_has_its_true_gain_and_they_add_up(fit, data, column):
    table, by = fit.groups(column), data[column]
    by = by if column == "region" else pd.qcut(by, 4, labels=False)
    assert list(table) == ["people", "dose", "estimate", "se", "low", "high"]
    assert list(table.people) == list(by.value_counts().sort_index())
    np.testing.assert_allclose(table.dose, means(fit.predict(data), data, by))
    misses = table.estimate.to_numpy() - means(true_gain(fit, data), data, by).to_numpy()
    assert (np.abs(misses) < 3 * table.se).all() and (table.se < 0.2).all()
    whole = np.average(table.estimate, weights=data.w.groupby(by).sum())
    assert whole == pytest.approx(fit.value.estimate[GAIN])


@pytest.mark.parametrize(("column", "label"), [("ward", "rare"), ("team", "two clinics")])
def test_a_group_of_few_rows_or_clusters_gets_no_gain(fit, column, label):
    gains = fit.groups(column).estimate
    assert list(gains.index[gains.isna()]) == [label]


def test_the_curves_are_each_persons_outcome_plus_cost(fit, data):
    people, doses = data[:50], [1, 5, 9]
    table, truth = fit.curves(people, doses), np.array([loss(t, people) for t in doses]).T
    assert list(table) == doses and table.index.equals(people.index)
    assert np.abs(table - truth).mean(axis=None) < 0.1
    averaged = fit.curves(people[["age", "region", "price"]], doses)
    assert np.abs(averaged - (truth - people[["frail"]].to_numpy())).mean(axis=None) < 0.15
    with pytest.warns(UserWarning, match="outside the range"):
        fit.curves(people.assign(age=500))


def test_the_curves_follow_a_users_own_model_on_the_papers_grid(data):
    def model(doses, people):
        return people.frail + 0.3 * doses

    small = {"penalty": "holdout", "bandwidths": [0.3], "complexities": [1], "evaluation_folds": 0}
    fit = cpl.learn_policy(data[:300], **ROLES, **small, outcome_model=model)
    people = data[:20]
    np.testing.assert_allclose(
        fit.curves(people, [8])[8], model(8, people) + 8 * people.price, 0.03
    )
    with pytest.raises(cpl.InputError, match="evaluation_folds=3"):
        fit.groups("region")


@pytest.mark.slow
def test_the_frontier_is_what_each_budget_would_have_learned_and_gained(fit, data):
    table, capped = fit.frontier([2, 9]), cpl.learn_policy(data, **OPTIONS, budget=2)
    assert list(table) == ["dose", "estimate", "se", "low", "high"] and list(table.index) == [2, 9]
    for row, each in zip(table.itertuples(), (capped, fit)):
        assert row.dose == pytest.approx(np.average(each.predict(data), weights=data.w))
        assert (row.estimate, row.se) == pytest.approx(tuple(each.value.loc[GAIN][:2]))
        assert abs(row.estimate - np.average(true_gain(each, data), weights=data.w)) < 3 * row.se
    one = cpl.plot_frontier(fit, [2, 9]).axes[0].lines[0]
    truth = [
        np.average(loss(data.mg, data) - loss(t, data), weights=data.w) for t in one.get_xdata()
    ]
    np.testing.assert_allclose(one.get_ydata(), truth, atol=0.25)


def test_the_plot_shades_the_doses_that_are_nearly_as_good(fit):
    people = pd.DataFrame({"age": 40, "region": ["north", "east"], "price": [0.125, 0.0]})
    north, east = ([bar.get_x() for bar in ax.patches] for ax in cpl.plot_curves(fit, people).axes)
    assert 4 < min(north) < 7 < max(north) < 9.5  # the best is 7
    assert len(east) > 90  # of 101, since the dose does nothing there


def test_a_few_arms_have_no_curve_between_them(data):
    arms = data[:200].assign(mg=np.resize([0, 4, 10], 200))
    fit = cpl.learn_policy(arms, **OPTIONS | {"evaluation_folds": 0}, dose_levels=[0, 4, 10])
    assert list(fit.curves(arms)) == list(cpl.plot_curves(fit).axes[0].lines[0].get_xdata())
    with pytest.raises(cpl.InputError, match=r"some of \[0, 4, 10\]"):
        fit.curves(arms, [7])


def test_the_report_draws_first_what_the_rule_depends_on_and_a_frontier_if_it_has_a_budget(
    fit, monkeypatch
):
    shown, run = [], notebook.Run.__new__(notebook.Run)
    monkeypatch.setattr(run, "show", lambda figure, alt: shown.append(figure.axes[0]))
    own_data.show_groups(run, fit)
    own_data.show_frontier(run, fit)
    assert [ax.get_ylabel() for ax in shown] == ["region (rows)", "age (rows)"]
    np.testing.assert_array_equal(shown[0].lines[0].get_xdata(), fit.groups("region").estimate)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, p: fit.groups("regoin"), "Did you mean 'region'"),
        (lambda fit, p: fit.curves(p, [50]), "Ask for doses in that range"),
        (lambda fit, p: fit.curves(p, 5), "give a list of numbers"),
        (lambda fit, p: fit.curves(p[:0]), "no rows"),
        (lambda fit, p: fit.curves(p.drop(columns="age")), "no column 'age'"),
        (lambda fit, p: fit.curves(p.assign(region="west")), "Recode it"),
        (lambda fit, p: fit.frontier(np.array(3)), "give a list of numbers"),
        (lambda fit, p: fit.frontier([5, -1]), "raise it"),
        (lambda fit, p: cpl.plot_curves(fit, p), "at most 6"),
        (lambda fit, p: cpl.plot_groups(fit.policy, "age"), "a saved rule lacks"),
        (lambda fit, p: replace(fit, run=None).curves(p), "earlier release"),
    ],
)
def test_bad_input_gets_a_remedy(fit, data, call, message):
    with pytest.raises(cpl.InputError, match=message):
        call(fit, data)

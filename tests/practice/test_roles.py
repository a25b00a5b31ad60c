"""Dates, fixed effects, and columns that have two roles or the wrong one."""

import cases
import numpy as np
import pandas as pd
import pytest
from cases import ROLES, learn
from studies import agrees

import cpl_lib as cpl
from cpl_lib.tables import prepare_sample

DATES = {
    "a time zone": lambda dates: dates.dt.tz_localize("Europe/Paris"),
    "periods": lambda dates: dates.dt.to_period("D"),
    "date objects": lambda dates: dates.dt.date,
    "ISO text": lambda dates: dates.dt.strftime("%Y-%m-%d"),
    "day first": lambda dates: dates.dt.strftime("%d/%m/%Y"),
    "month first": lambda dates: dates.dt.strftime("%m/%d/%Y"),
}


def noise_panel(units=300, seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=2 * units) for name in "xzty"}
    return pd.DataFrame(columns).assign(unit=[f"u{row // 2}" for row in range(2 * units)])


def test_a_date_adjusts_for_the_trend_and_the_season():
    errors = []
    for seed in range(3):
        data = cases.seasons(seed)
        fit = learn(data, controls=["date"])
        errors.append(np.mean(fit.predict(data) - 2 - 3 * data.x))
    assert abs(np.mean(errors)) < 0.4
    days = pd.DataFrame({"x": 0.5, "date": pd.to_datetime(["2022-11-15", "2022-12-15"])})
    november, december = fit.curves(days, [4]).iloc[:, 0]
    assert december - november == pytest.approx(3 * (1.5 + 0.46), abs=1)


@pytest.mark.parametrize("form", DATES)
def test_every_form_of_date_gives_the_same_columns(form):
    data = cases.seasons(n=400)
    roles = ROLES | {"controls": ["date"]}
    other = prepare_sample(data.assign(date=DATES[form](data.date)), **roles)
    np.testing.assert_allclose(other.z, prepare_sample(data, **roles).z, atol=1e-9)


def test_dates_that_could_be_read_in_two_ways_are_refused():
    data = cases.seasons(n=120)
    data["date"] = [f"1/{1 + row % 12}/{2000 + row // 12}" for row in range(120)]
    with pytest.raises(cpl.InputError, match="day first or the month first"):
        learn(data, controls=["date"])


def test_such_dates_are_labels_if_they_repeat():
    data = cases.seasons(n=400)
    data["date"] = [f"1/{1 + row % 12}/{2000 + row // 100}" for row in range(400)]
    assert "date's mean dose" in prepare_sample(data, **ROLES | {"controls": ["date"]}).z_names


def test_a_rows_fixed_effect_does_not_contain_its_own_outcome():
    data = noise_panel()
    data["y"] += np.repeat(np.random.default_rng(1).normal(0, 3, 300), 2)
    changed = data.assign(y=data.y + 5 * (data.index == 0))

    def effects(table):
        sample = prepare_sample(table, **ROLES | {"controls": ["z", "unit"]})
        return sample.z[:, sample.z_names.index("unit's fixed effect")]

    own, of_other_row = (effects(changed) - effects(data))[:2]
    assert abs(own) < 0.02 and of_other_row > 1  # standardising moves every row a little


def test_pure_noise_cannot_be_predicted_in_a_short_panel():
    assert learn(noise_panel(), controls=["z", "unit"]).diagnostics.outcome_r2 < 0.05


def test_a_short_panel_removes_confounding_by_the_unit():
    data = noise_panel(500)
    level = np.repeat(np.random.default_rng(1).normal(size=500), 2)
    data["t"] = 5 + level + 1.5 * data.t
    data["y"] += 3 * level - 0.2 * (data.t - 4) ** 2
    value = cpl.evaluate_policy(4, data, **ROLES | {"controls": ["unit"]})
    assert agrees(value.iloc[1], np.mean(0.2 * (data.t - 4) ** 2)) and value.se.iloc[1] < 0.3


@pytest.mark.parametrize(("setting", "action"), [("auto", "kept"), ("trim", "capped")])
def test_a_covariate_stays_whole_as_the_cost(setting, action):
    data = cases.a_few_costly_people()
    roles = {"covariates": ["x", "price"], "controls": [], "cost": "price"}
    fit = learn(data, **roles, outliers=setting, evaluation_folds=3)
    doses = fit.predict(data)
    assert fit.outliers[0].action == action
    np.testing.assert_array_equal(fit.sample.price, data.price)
    assert agrees(fit.value.iloc[0], np.mean(doses - doses**2 / 20 - data.price * doses))


def test_winsorising_leaves_weights_clusters_and_limits_whole():
    data = cases.own_limit(n=400).assign(z=np.arange(400) % 20, w=1.0 + np.arange(400) % 7)
    data.loc[:1, ["z", "w", "cap"]] = [[5000, 900, 800], [6000, 900, 900]]
    data.loc[2:9, "w"] = 0  # these rows are left out, and have no missing value
    options = {"cluster": "z", "weights": "w", "allowed_doses": (0, "cap")}
    sample = learn(data, controls=["z", "w", "cap"], **options).sample
    used = data[data.w > 0]
    assert len(np.unique(sample.cluster)) == 22
    np.testing.assert_allclose(sample.survey_weight, used.w / used.w.mean(), atol=1e-6)
    np.testing.assert_array_equal(sample.limits[:, 1], used.cap)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {"controls": ["other", "gap"]}, "by 'other' and 'gap'.*Leave out"),
        (
            {"ratio": lambda rows: (rows.t / rows.other).round(4)},
            {"controls": ["other", "ratio"]},
            "by 'other' and 'ratio'",
        ),
        ({"bill": lambda rows: rows.t**2}, {"controls": [], "cost": "bill"}, "'bill'.*not a total"),
        (
            {"bill": lambda rows: rows.t * rows.other},
            {"controls": [], "cost": "bill"},
            "'bill' rises so closely.*not a total",
        ),
    ],
)
def test_columns_that_determine_the_dose_are_named_first(columns, options, words):
    data = cases.control_made_from_the_dose(n=400).assign(**columns)
    with pytest.warns(UserWarning, match=words) as caught:
        fit = learn(data, **options)
    assert fit.warnings[0] == str(caught[0].message)
    assert repr(fit).splitlines()[1].startswith("  No comparison")


def test_leaving_out_that_column_ends_the_warning():
    fit = learn(cases.control_made_from_the_dose(n=400), controls=["other"])
    assert fit.about_data.determined_dose == []


def test_one_text_value_does_not_silently_make_a_fixed_effect():
    data = cases.top_coded_age()
    assert any("such as '89+'" in each for each in learn(data, controls=["age"]).warnings)
    corrected = learn(data.assign(age=data.age.replace("89+", 89)), controls=["age"])
    assert corrected.sample.z_names == ("x", "age") and corrected.sample.cluster is None


def test_a_fixed_fee_is_charged_by_subtracting_it_from_the_treated_outcomes():
    rng = np.random.default_rng(50)
    data = cases.rare_harms(n=2000)
    data["t"] *= rng.random(2000) < 0.7
    data["y"] = data.x * (4 * data.t - 0.4 * data.t**2) + rng.normal(size=2000)
    fit = learn(data.assign(y=data.y - 5 * (data.t > 0)))  # treating pays if 10x is above 5
    low, high = fit.predict(pd.DataFrame({"x": [0.3, 0.7]}))
    assert low == 0 and abs(high - 5) < 1


def test_the_advice_for_a_dose_that_varies_only_by_date_leads_to_the_right_rule():
    days = cases.seasons().iloc[::4]
    data = days.loc[days.index.repeat(10)].reset_index(drop=True)
    rng = np.random.default_rng(50)
    level = data.y + 0.06 * (data.t - 2 - 3 * data.x) ** 2
    data["x"] = rng.random(len(data))
    data["y"] = level - 0.2 * (data.t - 2 - 3 * data.x) ** 2 + rng.normal(size=len(data))
    with pytest.raises(cpl.InputError, match="as cluster.*pd.to_datetime"):
        learn(data.assign(date=data.date.astype(str)), controls=["date"])
    doses = learn(data, controls=["date"], cluster="date").predict(data)
    assert np.abs(doses - 2 - 3 * data.x).mean() < 0.5

"""Missing values: what dropping them warns of, and what imputing them recovers."""

import warnings

import cases
import numpy as np
import pandas as pd
import pytest
from cases import ROLES, learn
from studies import agrees

import cpl_lib as cpl
from cpl_lib.app.cli import main
from cpl_lib.practice.preparing.data_checks import check_dropped_rows
from cpl_lib.practice.preparing.imputation import response_weights
from cpl_lib.practice.preparing.preparation import Preparation
from cpl_lib.tables import prepare_sample

CONTROLS = [f"z{j}" for j in range(20)]


def true_welfare(doses, people):
    return np.mean(2 * people.z - 0.15 * (doses - (3 + 4 * people.x + 1.5 * people.z)) ** 2)


def with_holes(n=900):
    """Those whose x is missing do best with a dose of 8, and the others with 2 + 2x."""
    rng = np.random.default_rng(50)
    data = cases.rare_harms(n=n).assign(region=rng.choice(["east", "north", "west"], n))
    is_missing = rng.random(n) < 0.25
    data["y"] = -0.2 * (data.t - np.where(is_missing, 8, 2 + 2 * data.x)) ** 2 + rng.normal(size=n)
    return data.assign(x=data.x.mask(is_missing), region=data.region.mask(rng.random(n) < 0.1))


def test_dropping_most_rows_warns():
    with pytest.warns(UserWarning, match=r"rows \(8\d%\) were dropped.*missing='impute'"):
        fit = learn(cases.holes(), controls=CONTROLS, missing="drop")
    assert "were dropped" in fit.warnings[0] and "differ" not in fit.warnings[0]


def test_dropping_a_few_rows_warns_only_if_they_differ():
    data = cases.rare_harms(n=1000).assign(y=lambda rows: np.sin(1000 * rows.x))
    with pytest.warns(UserWarning, match="differ from the rest in 'z'"):
        learn(data.assign(y=data.y.mask(data.z > 1.7)), missing="drop")
    with warnings.catch_warnings(action="error"):
        learn(data.assign(y=data.y.mask(data.index < 45)), missing="drop")


def test_evaluate_policy_warns_of_attrition_or_corrects_it():
    data = cases.attrition()
    truth = true_welfare(5, cases.attrition(1, 100_000))
    with pytest.warns(UserWarning, match="differ from the rest in 'z'"):
        dropped = cpl.evaluate_policy(5, data, **ROLES, missing="drop")
    imputed = cpl.evaluate_policy(5, data, **ROLES, missing="impute")
    assert agrees(imputed.iloc[0], truth) and not agrees(dropped.iloc[0], truth)


def test_imputing_estimates_everybodys_welfare_and_states_its_assumption():
    data = cases.attrition()
    fit = cpl.learn_policy(data, **ROLES, missing="impute")
    people = cases.attrition(1, 100_000)
    assert agrees(fit.value.iloc[0], true_welfare(fit.predict(people), people))
    summary = " ".join(repr(fit).split())
    assert f"{data.y.isna().sum()} rows have no outcome" in summary and fit.dropped == 0
    assert "outcomes are missing at random" in summary


def test_the_response_weights_are_the_inverse_of_the_true_chances():
    data = cases.attrition(n=20_000)
    is_observed = data.y.notna().to_numpy()
    weights = response_weights(prepare_sample(data.assign(y=data.x), **ROLES), is_observed)
    true_chances = 1 / (1 + np.exp(-(0.8 + 1.3 * data.z - 0.15 * (data.t - 5))))
    assert np.abs(1 / weights - true_chances).mean() < 0.02
    balanced = np.average(data.z[is_observed], weights=weights[is_observed])
    assert balanced == pytest.approx(data.z.mean(), abs=0.01)


def test_imputing_controls_keeps_every_row_and_the_gain():
    data = cases.holes()
    before = data.copy()
    fit = learn(data, controls=CONTROLS, missing="impute")
    assert fit.sample.n == len(data)
    assert np.mean(0.06 * (fit.predict(data) - 2 - 6 * data.x) ** 2) < 0.05
    pd.testing.assert_frame_equal(data, before)


def test_a_saved_rule_treats_a_missing_covariate_as_the_fit_did(tmp_path, capsys):
    data = with_holes()
    fit = learn(data, covariates=["x", "region"], missing="impute")
    doses = fit.predict(data)
    np.testing.assert_allclose(doses, fit._rule_doses)
    assert np.abs(doses - (2 + 2 * data.x).fillna(8)).mean() < 0.4

    files = [str(tmp_path / name) for name in ("rule.json", "new.csv", "doses.csv")]
    fit.save(files[0])
    data[["x", "region"]].assign(person=data.index).to_csv(files[1], index=False)
    main(["apply", *files[:2], "--out", files[2]])
    np.testing.assert_allclose(pd.read_csv(files[2]).recommended_dose, doses, atol=1e-3)
    assert "Missing values were imputed" in capsys.readouterr().out
    assert fit.curves(data[["x", "region"]].head(9)).notna().all(axis=None)


def test_a_dose_or_a_cost_is_never_imputed():
    data = with_holes().assign(price=lambda rows: 0.01 + rows.z.abs() / 100)
    data.loc[:9, "t"] = np.nan
    data.loc[10:14, "price"] = np.nan
    fit = learn(data, covariates=["x", "price"], cost="price", missing="impute")
    assert fit.dropped == 15 and fit.sample.rows.min() == 15


def test_a_column_with_no_value_cannot_be_imputed():
    with pytest.raises(cpl.InputError, match="'z' is missing in every row"):
        learn(with_holes().assign(z=np.nan), missing="impute")


def test_a_rules_doses_do_not_reveal_which_outcomes_are_missing():
    rng = np.random.default_rng(50)
    data = cases.rare_harms(n=800)
    data["y"] = 10 * data.x - (data.t - 2 - 6 * data.x) ** 2 / 10 + rng.normal(size=800)
    data["y"] = data.y.where(rng.random(800) < 0.9 - 0.7 * data.x)
    value = cpl.evaluate_policy(lambda rows: 2 + 6 * rows.x, data, **ROLES, missing="impute")
    assert agrees(value.iloc[0], 10 * data.x.mean())


def test_a_function_sees_the_missing_values_if_it_can_handle_them():
    data = with_holes(500).assign(rule=lambda rows: (2 + 2 * rows.x).fillna(8))
    options = ROLES | {"missing": "impute"}
    by_column = cpl.evaluate_policy("rule", data, **options)
    handles = cpl.evaluate_policy(lambda rows: (2 + 2 * rows.x).fillna(8), data, **options)
    does_not = cpl.evaluate_policy(lambda rows: 2 + 2 * rows.x, data, **options)
    pd.testing.assert_frame_equal(handles, by_column)
    assert does_not.estimate.welfare < handles.estimate.welfare - 0.5


def test_imputed_rows_are_a_group_of_their_own_and_have_curves():
    data = with_holes(500)
    data["month"] = pd.Series(pd.period_range("2020-01", periods=500, freq="W")).mask(data.z > 1)
    fit = learn(data, controls=["region", "month"], missing="impute", evaluation_folds=2)
    assert "month's trend" in fit.sample.z_names
    for name in ("x", "region", "month"):
        assert fit.groups(name).people["(missing)"] == data[name].isna().sum()
    assert fit.curves(data.head(30)).notna().all(axis=None)


def test_rare_labels_raise_no_false_alarm_about_rows_dropped_at_random():
    units = pd.Series(np.arange(400) // 2, name="unit").astype("category")
    for seed in range(20):
        rows = np.random.default_rng(seed).permutation(400)
        assert check_dropped_rows([units], rows[10:], rows[:10], can_impute=True) == []


def test_one_absurd_value_does_not_spoil_the_response_weights():
    data = cases.attrition(n=3000)
    is_observed = data.y.notna().to_numpy()
    mistyped = data.assign(y=data.x, z=data.z.mask(data.index == 0, 1e9))
    weights = response_weights(prepare_sample(mistyped, **ROLES), is_observed)
    balanced = np.average(data.z[is_observed], weights=weights[is_observed])
    assert balanced == pytest.approx(data.z.mean(), abs=0.05)


def test_numeric_categories_stay_labels():
    data = with_holes(400)
    data["code"] = data.region.map({"east": 1.0, "north": 2.0, "west": 3.0}).astype("category")
    fit = learn(data, covariates=["x", "code"], missing="impute")
    assert {"1.0", "2.0", "3.0"} == {
        label for axis in fit.policy.scales.covariates for label in axis.seen
    }
    np.testing.assert_allclose(fit.predict(data), fit._rule_doses)


def with_sites(count, n=900):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(n), "t": rng.uniform(0, 10, n), "y": rng.normal(size=n)})
    sites = pd.Series([f"site {each % count}" for each in range(n)])
    return data.assign(site=sites.mask(rng.random(n) < 0.3))


def prepared(data, missing):
    roles = {"outcome": "y", "treatment": "t", "covariates": ["x"], "controls": ["site"]}
    design = {"cluster": None, "weights": None, "also_needed": []}
    return Preparation.of(data, **roles, **design, missing=missing)("keep")


@pytest.mark.parametrize("count", [29, 30])
def test_imputing_a_label_does_not_turn_a_control_into_a_fixed_effect(count):
    sample = prepared(with_sites(count), "impute").sample
    assert sample.n == 900 and sample.cluster is None


@pytest.mark.parametrize("count", [30, 31])
def test_imputation_is_advised_only_where_it_keeps_the_rows(count):
    data = with_sites(count)
    (warning,) = prepared(data, "drop").dropped_rows
    keeps_rows = prepared(data, "impute").sample.n == len(data)
    assert keeps_rows == (count == 30) == ("missing='impute'" in warning)
